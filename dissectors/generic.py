"""Rows that belong to no protocol: bytes that nothing fits, and what happened to the line itself."""

import re

from dissectors.events import describe_event
from dissectors.kit import EVENT, NO, Frame, Framing, Protocol, Reading
from dissectors.text import ascii_column


class NoFrames(Framing):
    junk_size = 16

    def __init__(self) -> None:
        super().__init__(max_size=self.junk_size)
        self.opening = re.compile(b"(?!)")

    def extent(self, data: bytes, pos: int) -> int:
        return NO


class Raw(Protocol):
    name = "raw"
    title = "No decoding: the bytes as hex and text"
    framing = NoFrames()

    def explain_junk(self, frame: Frame) -> tuple[str, str]:
        return "Bytes", f"{frame.wire.hex(' '):47}  |{ascii_column(frame.wire)}|"


class LineEvent(Protocol):
    """An instance stands for one kind of event. Its rows have no bytes."""

    name = "serial"
    framing = NoFrames()

    def __init__(self, key: str) -> None:
        super().__init__()
        self._event, self._lines = describe_event(key)

    def row(self, line: str, time: float | None) -> Frame:
        frame = Frame(self, 0, line, time, time, b"")
        frame.kind = EVENT
        if self._event.problem:
            frame.flag(self._event.problem, self._event.text)
        return frame

    def read(self, frame: Frame) -> Reading:
        reading = Reading(frame, self._event.name)
        reading.summary, reading.values = self._event.text, dict(self._lines)
        return reading
