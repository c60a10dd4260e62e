"""What every pane is drawn on. Lines are lists of (text, ink), so no text is ever read as markup."""

from collections.abc import Iterable

from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding
from textual.geometry import Size
from textual.scroll_view import ScrollView
from textual.strip import Strip

from dissectors.text import printable

Ink = tuple[str, str]
"""Text, and the names of its inks with spaces between."""
INKS = (
    "request",
    "response",
    "event",
    "error",
    "warning",
    "good",
    "muted",
    "heading",
    "cursor",
    "blurred",
    "lit",
    "changed",
)


class Canvas(ScrollView):
    COMPONENT_CLASSES = {f"ink--{name}" for name in INKS}
    DEFAULT_CSS = """
    Canvas {
        background: $background; color: $foreground;
        overflow: hidden hidden; scrollbar-size-vertical: 1; scrollbar-size-horizontal: 0;
        & > .ink--request { color: $text-primary; }
        & > .ink--response, & > .ink--good { color: $text-success; }
        & > .ink--event { color: $text-accent; }
        & > .ink--error { color: $text-error; text-style: bold; }
        & > .ink--warning { color: $text-warning; }
        & > .ink--muted { color: $foreground 60%; }
        & > .ink--heading { color: $foreground; background: $panel; text-style: bold; }
        & > .ink--cursor { color: $block-cursor-foreground; background: $block-cursor-background; text-style: bold; }
        & > .ink--blurred { background: $primary 30%; }
        & > .ink--lit { color: $background; background: $text-warning; text-style: bold underline; }
        & > .ink--changed { color: $text-accent; text-style: bold reverse; }
    }
    """

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id=id)
        self._inks: dict[str, Style] = {}

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._inks.clear()

    def _style(self, inks: str) -> Style:
        if inks not in self._inks:
            style = self.rich_style
            for name in inks.split():
                full = self.get_component_rich_style(f"ink--{name}")
                own = self.get_component_styles(f"ink--{name}")
                color, background = own.has_rule("color"), own.has_rule("background")
                style += full.without_color + Style.from_color(
                    full.color if color else None, full.bgcolor if background else None
                )
            self._inks[inks] = style
        return self._inks[inks]

    @property
    def width(self) -> int:
        return self.scrollable_content_region.width

    @property
    def height(self) -> int:
        return self.scrollable_content_region.height

    def paint(self, parts: Iterable[Ink], over: str = "") -> Strip:
        """One line, as wide as the pane. The ink `over` is laid on all of it."""
        strip = Strip([Segment(printable(text), self._style(f"{inks} {over}")) for text, inks in parts])
        left = self.scroll_offset.x
        return strip.crop_extend(left, left + self.width, self._style(over))


class CursorList(Canvas, can_focus=True):
    """Lines with a cursor. Only those in sight are ever made. A subclass gives `count` and `line`."""

    DEFAULT_CSS = "CursorList { overflow-y: auto; overflow-x: scroll; }"
    BINDINGS = [
        Binding("up,k", "move(-1)", "Up", show=False),
        Binding("down,j", "move(1)", "Down", show=False),
        Binding("pageup", "page(-1)", "Page up", show=False),
        Binding("pagedown", "page(1)", "Page down", show=False),
        Binding("home", "first", "First", show=False),
        Binding("end", "last", "Last; live, follow the newest row", show=False),
        Binding("left", "sideways(-1)", "Scroll left", show=False),
        Binding("right", "sideways(1)", "Scroll right", show=False),
    ]
    header_lines = 0
    widest = 0
    _cursor = 0

    @property
    def count(self) -> int:
        raise NotImplementedError

    @property
    def cursor(self) -> int:
        return min(self._cursor, self.count - 1)

    def move_to(self, position: int) -> None:
        self._cursor = max(0, min(position, self.count - 1))
        self.update(reveal=True)

    def line(self, position: int) -> list[Ink]:
        raise NotImplementedError

    def header(self, y: int) -> Strip:
        raise NotImplementedError

    @property
    def page(self) -> int:
        return max(1, self.height - self.header_lines)

    def update(self, reveal: bool = False) -> None:
        """Draw again, and with `reveal` bring the cursor into sight."""
        size = Size(self.widest, self.count + self.header_lines)
        if size != self.virtual_size:
            self.virtual_size = size
            self._scroll_update(size)
        top, cursor = self.scroll_offset.y, max(0, self.cursor)
        if reveal and not top <= cursor < top + self.page:
            near = top - 1 <= cursor <= top + self.page or cursor == self.count - 1
            top = (cursor if cursor < top else cursor - self.page + 1) if near else cursor - self.page // 2
            self.scroll_to(y=max(0, top), animate=False, force=True, immediate=True)
        self.refresh()

    def render_line(self, y: int) -> Strip:
        if y < self.header_lines:
            return self.header(y)
        position = self.scroll_offset.y + y - self.header_lines
        if position >= self.count:
            return self.paint([])
        return self.paint(self.line(position), self.cursor_ink() if position == self.cursor else "")

    def cursor_ink(self) -> str:
        return "cursor" if self.has_focus else "blurred"

    def on_resize(self) -> None:
        self.update(reveal=True)

    def on_focus(self) -> None:
        self.refresh()

    def on_blur(self) -> None:
        self.refresh()

    def on_click(self, event: events.Click) -> None:
        at = event.get_content_offset(self)
        if (
            at
            and at.y >= self.header_lines
            and (position := self.scroll_offset.y + at.y - self.header_lines) < self.count
        ):
            self.move_to(position)
            self.clicked(at.x + self.scroll_offset.x, event.chain)

    def clicked(self, x: int, times: int) -> None:
        """The line under the cursor was clicked."""

    def action_move(self, step: int) -> None:
        self.move_to(self.cursor + step)

    def action_page(self, step: int) -> None:
        self.move_to(self.cursor + step * self.page)

    def action_first(self) -> None:
        self.move_to(0)

    def action_last(self) -> None:
        self.move_to(self.count - 1)

    def action_sideways(self, step: int) -> None:
        self.scroll_relative(x=16 * step, animate=False, force=True, immediate=True)
