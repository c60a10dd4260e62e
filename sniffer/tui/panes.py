"""The panes of the main screen, kept in step with the model. `main_screen` adds what the keys do."""

from collections.abc import Callable
from functools import partial

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.screen import Screen
from textual.widgets import Footer, Input, Static

from dissectors.kit.text import printable
from sniffer.filter import FilterError
from sniffer.tap.recording import Recording
from sniffer.tui.details import FieldTree, HexPane
from sniffer.tui.filterbox import FilterBox
from sniffer.tui.model.session import Job
from sniffer.tui.model.timeline import Timeline
from sniffer.tui.overview import Overview
from sniffer.tui.rows import WIDE, Rows
from sniffer.tui.status import Status

REFRESH_S = 0.1
BUSY_REFRESH_S = 0.3


class Panes(Screen[None]):
    AUTO_FOCUS = "#rows"
    DEFAULT_CSS = """
    Panes {
        #rows { height: 3fr; }
        #details { height: 2fr; }
        #tree, #hex { height: 100%; }
        #tree { width: 1fr; }
        #hex { width: 39; }
        &.wide #hex { width: 71; }
        #status { height: auto; min-height: 2; max-height: 4; }
        #status { text-wrap: nowrap; text-overflow: ellipsis; padding: 0 1; background: $panel; }
    }
    """

    def __init__(self, timeline: Timeline, recording: Recording | None) -> None:
        super().__init__()
        self.timeline, self._recording = timeline, recording
        moved = partial(self.redraw, reveal=True)
        self.filter_box, self.overview, self.rows = (
            FilterBox(timeline),
            Overview(timeline, moved),
            Rows(timeline, moved),
        )
        self.fields = FieldTree(self._light_bytes)
        self.bytes = HexPane(self.fields.find_byte)
        self._status, self._status_bar, self._status_text = (
            Status(timeline, recording),
            Static(id="status", markup=False),
            "",
        )
        self._work: tuple[str, Job] | None = None
        self._drawn: object = None
        self._detailed: object = None
        self._ticks = 0

    def compose(self) -> ComposeResult:
        yield self.filter_box
        yield self.overview
        yield self.rows
        yield Horizontal(self.fields, self.bytes, id="details")
        yield self._status_bar
        yield Footer(compact=True, show_command_palette=False)

    def on_mount(self) -> None:
        self.set_interval(REFRESH_S, self._tick)

    def on_screen_suspend(self) -> None:
        self.app.clear_notifications()

    def on_resize(self) -> None:
        self.set_class(self.size.width >= WIDE + 20, "wide")

    def say(self, text: str) -> None:
        self.app.clear_notifications()
        self.notify(printable(text), timeout=3, markup=False)

    # Keeping in step

    def _tick(self) -> None:
        if not self.is_current:
            return
        self._ticks += 1
        if self._work and not self._work[1].is_alive():
            self._work = None
        self.timeline.catch_up()
        # Drawing takes the interpreter from the workers, so a long file is drawn less often once the list is full.
        filling = not self.timeline.following and not self.timeline.is_seeking and self.timeline.count > self.rows.page
        if not filling or not self._ticks % round(BUSY_REFRESH_S / REFRESH_S):
            self.redraw()

    def redraw(self, reveal: bool = False) -> None:
        timeline, frame = self.timeline, self.timeline.frame
        selected = frame and (timeline.session, frame.n, frame.findings, frame.comments)
        self.rows.empty_text = "" if frame else self._status.empty_text()
        state = selected, timeline.last, timeline.count, len(timeline.index.problems), self.rows.empty_text
        if reveal or state != self._drawn:
            self._drawn = state
            if reveal or timeline.following or selected != self._detailed or self._filtering:
                self.rows.reveal(timeline.position)
            self.rows.redraw()
            self.overview.redraw()
        elif timeline.is_partial:
            self.overview.redraw()
        if selected != self._detailed:
            self._detailed = selected
            self.fields.show(frame)
        if (text := self._status.text(self._work, self.size.width - 2)) != self._status_text:
            self._status_bar.update(text, layout=text.count("\n") != self._status_text.count("\n"))
            self._status_text = text

    @property
    def _filtering(self) -> bool:
        return (
            self.timeline.selection is not None
            and self.timeline.selection.busy
            and not self.timeline.session.trace.growing
        )

    def _light_bytes(self) -> None:
        frame, item = self.fields.frame, self.fields.item
        earlier, index = frame.sameness[0] if frame and frame.sameness else 0, self.timeline.index
        self.bytes.compared = (index.frame(earlier) if earlier >= index.first else None) if self.bytes.marking else None
        self.bytes.show(frame.wire if frame else b"", item.span if item else range(0))

    def go(self, n: int | None) -> None:
        """Select a row, even one that the filter or a pause hides."""
        if n is None:
            return
        if n > self.timeline.last:
            self.timeline.paused_at = None
        if not self.timeline.shows(n):
            self.apply_filter("")
            self.say(f"The filter hid row {n}, and is cleared.")
        self.timeline.select(n)
        self.redraw(reveal=True)

    def go_to(self, time: float) -> None:
        self.timeline.paused_at = None
        self.timeline.go_to(time)
        self.redraw(reveal=True)

    def _start(self, name: str, work: Callable[[Job], None]) -> None:
        if self._work and self._work[0] != "saving":
            self._work[1].cancel()
        self._work = name, Job(work, self.timeline.session.notify)
        self._work[1].start()

    # Filtering

    def apply_filter(self, text: str | None) -> None:
        if text is None:
            return
        try:
            self.timeline.set_filter(text)
        except FilterError as error:
            self.filter_box.refuse(error)
            return
        self.filter_box.input.value = self.timeline.filter_text
        self.set_focus(self.rows)
        self.redraw(reveal=True)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.apply_filter(event.value)
