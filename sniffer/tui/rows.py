"""The list of rows."""

from datetime import datetime

from rich.cells import set_cell_size
from textual.message import Message
from textual.strip import Strip

from dissectors.kit import Frame
from sniffer.analysis.index import tone
from sniffer.analysis.rows import ARROWS, milliseconds
from sniffer.analysis.timeline import Timeline
from sniffer.tui.canvas import CursorList, Ink

TIME_MODES = ("Time", "Delta", "Clock")
MARKS = {"error": "✗", "warning": "!", None: " "}
WIDE = 110
YEAR_2000_NS = 946_684_800 * 10**9


def fit(text: str, width: int) -> str:
    return set_cell_size(text if len(text) <= width else text[: width - 1] + "…", width)


def kind_ink(frame: Frame) -> str:
    return frame.kind if frame.kind in ("request", "response", "event") else "muted"


class Moved(Message):
    """Another row is selected."""


class Rows(CursorList):
    header_lines = 1

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(id="rows")
        self.timeline = timeline
        self.time_mode = 0
        self.empty_text = ""

    @property
    def count(self) -> int:
        return self.timeline.count

    @property
    def cursor(self) -> int:
        return self.timeline.position

    def move_to(self, position: int) -> None:
        self.timeline.select_position(position)
        self.update(reveal=True)
        self.post_message(Moved())

    def action_last(self) -> None:
        super().action_last()
        self.timeline.following = self.timeline.session.trace.growing is not None

    def watch_scroll_y(self, old_value: float, new_value: float) -> None:
        super().watch_scroll_y(old_value, new_value)
        if self.timeline.following and new_value < old_value and new_value < self.max_scroll_y:
            self.timeline.select_position(self.cursor)  # the user scrolled up: stop following

    def action_sideways(self, step: int) -> None:
        self._shift = max(0, self._shift + 16 * step)
        self.refresh()

    _shift = 0
    """How far the summaries are scrolled sideways."""

    def _columns(self, n: str, time: str, line: str, arrow: str, address: str, name: str) -> tuple[str, str]:
        index, wide = self.timeline.index, self.width >= WIDE
        lines = self.timeline.session.trace.lines
        time_width = (
            12 if self.time_mode == 2 else len(f"{index.at(index.last) if index.last else 0:.{6 if wide else 3}f}")
        )
        cells = [n.rjust(max(3, len(str(index.last))))]
        cells += [time.rjust(max(time_width, 5))] * (index.timed or not index.last)
        cells += [fit(line, min(12 if wide else 7, max(4, *map(len, lines), 0)))]
        return " ".join(cells), f" {arrow} {address:>3} " + (fit(name, 25) + " " if wide else "")

    def header(self, y: int) -> Strip:
        left, middle = self._columns("No.", TIME_MODES[self.time_mode], "Line", "  ", "Adr", "Name")
        return self.paint([(fit(f"  {left}{middle}Summary", self.width - 8) + " Latency", "")], "heading")

    def _time(self, frame: Frame, position: int) -> str:
        if frame.time is None:
            return "-"
        digits = 6 if self.width >= WIDE else 3
        if self.time_mode == 1:
            before = self.timeline.frame_at(position - 1)
            return f"{frame.time - before.time if before and before.time is not None else 0:.{digits}f}"
        if self.time_mode == 2:
            origin_ns = self.timeline.session.pipeline.origin_ns or 0
            if origin_ns < YEAR_2000_NS:  # the trace's times are not from a clock
                return "no clock"
            try:
                return f"{datetime.fromtimestamp(origin_ns / 1e9 + frame.time):%H:%M:%S.%f}"[:-3]
            except (ValueError, OverflowError, OSError):
                return "no clock"
        return f"{frame.time:.{digits}f}"

    def line(self, position: int) -> list[Ink]:
        frame = self.timeline.frame_at(position)
        if frame is None:
            return []
        address, trouble, ink = "" if frame.address is None else str(frame.address), tone(frame), kind_ink(frame)
        left, middle = self._columns(
            str(frame.n), self._time(frame, position), frame.line, ARROWS[frame.kind], address, frame.name
        )
        latency = "" if frame.latency is None else " " + milliseconds(frame.latency)
        # A problem that the summary already spells out needs no code beside it.
        unsaid = [found.code for found in frame.problems if found.message not in frame.summary]
        room = max(8, self.width - 2 - len(left) - len(middle) - len(latency))
        codes = "".join(f" [{code}]" for code in dict.fromkeys(unsaid))[: max(0, room - 12)]
        summary, space = frame.summary[self._shift :], room - len(codes)
        if len(summary) > space and len(unsaid) < len(frame.problems) and not self._shift:
            summary = summary[: space // 3] + "…" + summary[space // 3 + 1 - space :]  # what went wrong stands last
        summary = fit(summary, space).rstrip()
        return [
            (MARKS[trouble] + " ", trouble or ""),
            (left, "muted"),
            (middle + summary, trouble or ink),
            (set_cell_size(codes, room - len(summary)), trouble or "muted"),
            (latency, "muted"),
        ]

    def render_line(self, y: int) -> Strip:
        if not self.count and y >= self.header_lines:
            lines = self.empty_text.split("\n")
            at = y - max(1, (self.height - len(lines) + 1) // 2)
            return self.paint([(lines[at].center(self.width), "muted" if at else "")] if 0 <= at < len(lines) else [])
        return super().render_line(y)
