"""What is shown when no protocol fits."""

import re

from dissectors.kit import NO, Frame, Framing, Protocol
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
