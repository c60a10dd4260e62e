"""What every source gives, live or stored."""

from dataclasses import dataclass
from typing import NamedTuple

SIDES = ("host", "device")


@dataclass(frozen=True, eq=False)
class Line:
    """One stream of bytes: a wire, or a shared pair."""

    name: str
    baud: int | None = None
    description: str = ""

    @property
    def side(self) -> str | None:
        """A line named `host` or `device` carries only what that side sends."""
        return self.name if self.name in SIDES else None


class Chunk(NamedTuple):
    """One read. With no data and no fault, it only says that the capture was still running at that time."""

    line: Line
    time_ns: int | None
    data: bytes
    fault: str | None = None
    """A key of FAULTS. It concerns the first byte of `data` or, with no data, the place before the next byte."""


class LiveBatch(list[Chunk]):
    """Chunks from a source that has nothing more for now: all that was read before `now_ns` has been given."""

    def __init__(self, chunks: list[Chunk], now_ns: int) -> None:
        super().__init__(chunks)
        self.now_ns = now_ns


FAULTS = {
    "lost": ("data_lost", "bytes were lost here"),
    "overflow": ("data_lost", "the receiver overran, and bytes were lost"),
    "framing": ("line_error", "framing error"),
    "parity": ("line_error", "parity error"),
    "break": ("line_error", "break on the line"),
}
"""Problem code and message."""
