"""Delimited frames whose bytes travel as hex digits."""

import re
from collections.abc import Sequence

from dissectors.kit.framing import NO, Delimited

_PAIRS = re.compile(rb"(?:[0-9A-Fa-f]{2})++")


class HexText(Delimited):
    """The content is the start marker, then the bytes that the digits spell. Give the checksum `text=True`."""

    def _digits(self, wire: bytes) -> range:
        return range(self._marker(wire, 0), len(wire) - self._tail, 2)

    def extent(self, data: bytes, pos: int) -> int:
        end = super().extent(data, pos)
        if not 0 < end <= len(data) or data[pos:end] in self.literals:
            return end
        return end if _PAIRS.fullmatch(data, self._marker(data, pos), end - self._tail) else NO

    def content(self, wire: bytes) -> bytes:
        if wire in self.literals:
            return wire
        digits = self._digits(wire)
        return wire[: digits.start] + bytes.fromhex(wire[digits.start : digits.stop].decode())

    def offsets(self, wire: bytes) -> Sequence[int]:
        digits = self._digits(wire)
        return [*range(digits.start), *digits, digits.stop]

    def wrap(self, content: bytes) -> bytes:
        body = self._marker(content, 0)
        digits, checksum = content[body:].hex().encode().upper(), self._expected(content).upper()
        return content[:body] + digits + (self.end + checksum if self._after else checksum + self.end)
