"""Places a window of time in a trace, goes there, and says why if it lies outside."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sniffer.capture.landing import CannotSeek
from sniffer.capture.reading import Jump
from sniffer.capture.seeking import Seeker
from sniffer.capture.wallclock import WallClock
from sniffer.capture.window import Batches, Cutter, Opening, OutsideTrace, Window

EMPTY_WINDOW = "No bytes came in this window of time."


class Placing:
    def __init__(self, name: str, window: Window, opening: Opening | None, clock: WallClock) -> None:
        """With no `opening`, the window is the whole trace."""
        self._name, self._window, self._clock = name, window, clock
        self.stretch: range | None = None
        """The window's bytes, where the trace has been sought."""
        if opening and window.end:
            first_ns = min(chunk.time_ns or clock.origin_ns for chunk in (*opening.before, opening.first_row))
            if window.end.ns < first_ns:
                raise OutsideTrace(f"{name} begins at {clock.text(0)}, which is after --to")

    def seek(self, seeker: Seeker, read_from: Callable[[str | Path, Jump | None], Batches]) -> Batches | None:
        """The batches from just before the window. None if they must be read from the trace's start."""
        start, end = self._window
        with suppress(CannotSeek):
            place, path, jump = seeker.start_for(start.ns) if start else (0, "", None)
            self.stretch = range(place, max(place + 1, seeker.place_of(end.ns) if end else seeker.size))
            if place:
                return read_from(path, jump)
        return None

    def ends_too_soon(self, cutter: Cutter) -> OutsideTrace:
        clock = self._clock
        last_ns = (cutter.latest and cutter.latest.time_ns) or clock.origin_ns
        reached = clock.moved(cutter.moved_ns).text((last_ns - clock.origin_ns) / 1e9, after_s=0)
        return OutsideTrace(f"{self._name} runs from {clock.text(0)} to {reached}, and so ends before --from")
