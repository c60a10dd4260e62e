"""Named checksums, and how a frame carries one."""

from collections.abc import Callable
from functools import reduce
from operator import xor
from typing import Literal, NamedTuple

from fastcrc import crc8, crc16, crc32

from dissectors.text import suggest


class Algorithm(NamedTuple):
    size: int
    compute: Callable[[bytes], int]


ALGORITHMS = {
    "sum8": Algorithm(1, lambda data: sum(data) & 0xFF),
    "sum16": Algorithm(2, lambda data: sum(data) & 0xFFFF),
    "lrc": Algorithm(1, lambda data: -sum(data) & 0xFF),
    "xor": Algorithm(1, lambda data: reduce(xor, data, 0)),
} | {
    f"crc{8 * size}-{name.replace('_', '-')}": Algorithm(size, getattr(module, name))
    for size, module in ((1, crc8), (2, crc16), (4, crc32))
    for name in sorted(module.algorithms_available)
}


class Checksum:
    """A named algorithm over `content[skip:stop]`, sent in `order`, as bytes or (`text`) as hex digits."""

    def __init__(
        self,
        algorithm: str,
        *,
        skip: int = 0,
        stop: int | None = None,
        order: Literal["big", "little"] = "big",
        text: bool = False,
    ) -> None:
        if algorithm not in ALGORITHMS:
            raise ValueError(f"no checksum is named {algorithm!r}; {suggest(algorithm, ALGORITHMS)}")
        self.width, self._compute = ALGORITHMS[algorithm]
        self.size = self.width * 2 if text else self.width
        self.text = text
        self._covered = slice(skip, stop)
        self._order = order

    def expected(self, content: bytes) -> bytes:
        """What the wire should carry for this content."""
        value = self._compute(content[self._covered]).to_bytes(self.width, self._order)
        return value.hex().encode() if self.text else value

    def verify(self, content: bytes, found: bytes) -> bool:
        return self.expected(content) == (found.lower() if self.text else found)

    def show(self, value: bytes) -> str:
        return value.decode("latin-1") if self.text else value.hex(" ")
