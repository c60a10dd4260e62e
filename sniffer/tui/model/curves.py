"""What a plot shows: a number from each of some rows."""

from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from dissectors.kit import Frame
from sniffer.diagnose.turns import Device
from sniffer.diagnose.values import Series, Values
from sniffer.filter import compile_filter
from sniffer.filter.names import Name
from sniffer.tui.model.session import Selection, Session
from sniffer.tui.model.timeline import Timeline

BLOCK = 256
GAP = 5
"""Points are joined unless they are more than so many of their usual intervals apart: a line would hide a silence."""


class Subject(NamedTuple):
    title: str
    new_measure: Callable[[], Callable[[Frame], object]]
    """What it makes is given the rows in order, and gives a number for those that have one."""


def of_field(timeline: Timeline, path: str, name: Name) -> Subject:
    """It takes the rows that the filter shows, of the selected row's device."""
    frame, text, settings = timeline.frame, timeline.filter_text, timeline.session.settings
    unit, factor = ("ms", 1000) if path == "latency" else (name.unit, 1)
    address = frame.address if frame and path != "address" else None
    title = path + f" in {unit}" * bool(unit)
    title += f" of {frame.dissector.device_noun} {address}" if frame and address is not None else ""

    def new_measure() -> Callable[[Frame], object]:
        shown = compile_filter(text, settings)

        def measure(row: Frame) -> float | None:
            if address not in (None, row.address) or row.check == "bad":  # a damaged frame is not to be believed
                return None
            number = next((value for value in name.values(row) if isinstance(value, int | float)), None)
            return number * factor if number is not None and shown(row) else None

        return measure

    return Subject(title + " (filtered)" * bool(text), new_measure)


def of_value(values: Values, series: Series) -> Subject:
    name, _, unit, _ = series.latest

    def new_measure() -> Callable[[Frame], object]:
        own = Values(lambda _: None)

        def measure(row: Frame) -> object:
            read = own.add(row) if Device.behind(row) == series.device else ()
            return next((it.latest.value for it in read if (it.latest.name, it.latest.unit) == (name, unit)), None)

        return measure

    return Subject(series.name + f" in {unit}" * bool(unit) + f" of {values.name_of(series.device)}", new_measure)


class Curve:
    def __init__(self, session: Session, subject: Subject) -> None:
        self.title, self._session = subject.title, session
        measure, self._number = subject.new_measure(), 0.0

        def has_number(frame: Frame) -> bool:
            if isinstance(found := measure(frame), int | float) and abs(found) < 1e300:
                self._number = found
                return True
            return False

        self.points = Selection(session, has_number, lambda frame: self._number)
        self._blocks: list[tuple[float, float]] = []
        self._blocks_of: object = None

    def range(self, values: Sequence[float], start: int, end: int) -> tuple[float, float]:
        """Lowest and highest. Whole blocks are remembered, so a million values are not gone through at every key."""
        if self._blocks_of is not values:
            self._blocks, self._blocks_of = [], values
        while (len(self._blocks) + 1) * BLOCK <= end:
            block = values[len(self._blocks) * BLOCK : (len(self._blocks) + 1) * BLOCK]
            self._blocks.append((min(block), max(block)))
        first, last = -(-start // BLOCK), end // BLOCK
        if first >= last:
            return min(values[start:end]), max(values[start:end])
        inner = [value for block in self._blocks[first:last] for value in block]
        found = [*values[start : first * BLOCK], *inner, *values[last * BLOCK : end]]
        return min(found), max(found)

    def interval(self, rows: Sequence[int], place: int) -> float:
        """From the point before."""
        index = self._session.index
        return index.at(rows[place]) - index.at(rows[place - 1]) if rows[place - 1] >= index.first else 0.0

    def longest_joined(self, rows: Sequence[int]) -> float:
        places = range(1, len(rows), max(1, len(rows) // 100))
        return GAP * median([self.interval(rows, place) for place in places] or [0.0])
