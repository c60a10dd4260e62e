"""Frames with no length and no escaping, whose markers may also stand in their data."""

from collections.abc import Iterator, Mapping
from typing import Any

from dissectors.kit.framing import MORE, NO, Framing


class ByTrial(Framing):
    """A frame ends at the first possible place where its checksum holds.

    The possible places are its end markers; with none, the start markers that follow; with neither, every byte,
    which takes a checksum of 16 bits or more. With no checksum, a frame ends at the last end marker before the next
    start marker.
    """

    def _ends(self, data: bytes, pos: int, final: bool) -> Iterator[int]:
        """The possible ends of a frame at `pos`, and then MORE if there may be others."""
        body = self._marker(data, pos)
        if body < 0:
            if end := MORE if body == MORE else self._literal(data, pos):
                yield end
            return
        first, limit = max(pos + self.min_size, body + max(1, self._tail)), pos + self.max_size
        stop = min(limit, len(data))
        if self.end:
            reach = len(self.end) + self._after
            at = first - reach
            while (at := data.find(self.end, at, stop - self._after)) >= 0:
                yield at + reach
                at += 1
        elif body == pos:
            yield from range(first, stop + 1)
        else:
            while (found := self.opening.search(data, first, stop + 1)) and found.start() <= stop:
                first = found.start()
                if (marker := self._marker(data, first)) == MORE and not final:
                    yield MORE
                    return
                if marker > 0 or self._literal(data, first):
                    yield first
                first += 1
            if final and first <= len(data) <= limit:
                yield len(data)
        if len(data) <= limit and not final:
            yield MORE

    def extent(self, data: bytes, pos: int) -> int:
        return next(self._ends(data, pos, True), NO)

    def match(self, data: bytes, pos: int, previous: bytes, final: bool) -> int:
        if self.checksum or not self.end or self._marker(data, pos) < 0:
            return next((end for end in self._ends(data, pos, final) if end < 0 or self.verify(data[pos:end])), NO)
        last = NO
        for end in self._ends(data, pos, final):
            if last and any(data.find(start, last, len(data) if end < 0 else end) >= 0 for start in self.starts):
                break
            last = end
        return last

    def match_inside_frame(self, data: bytes, pos: int, end: int, final: bool) -> int:
        """Only that end is tried. Among many, one would pass by chance."""
        is_long_enough = end - pos >= self.min_size and pos <= self._marker(data, pos) < end - self._tail
        return end if is_long_enough and self.verify(data[pos:end]) else NO

    def shape(self, gap: bytes, pos: int, previous: bytes) -> int:
        if self.end or self.starts != (b"",):
            return super().shape(gap, pos, previous)
        return len(gap) if pos == 0 and self.min_size <= len(gap) <= self.max_size else NO


class ByTable(ByTrial):
    """The byte at `key_at`, such as the start or the command, says by `sizes` how long the whole frame is.

    A frame whose byte is not listed is found as in `ByTrial`.
    """

    def __init__(self, *, key_at: int, sizes: Mapping[int, int], **others: Any) -> None:
        super().__init__(**others)
        self._key_at, self._sizes = key_at, sizes
        self.max_size = max(self.max_size, *sizes.values())

    def _ends(self, data: bytes, pos: int, final: bool) -> Iterator[int]:
        if self._marker(data, pos) < 0 or (pos + self._key_at >= len(data) and final):
            yield from super()._ends(data, pos, final)
        elif pos + self._key_at >= len(data):
            yield MORE
        elif (size := self._sizes.get(data[pos + self._key_at])) is None:
            yield from super()._ends(data, pos, final)
        elif pos + size > len(data):
            yield MORE
        elif data.endswith(self.end, pos, pos + size - self._after):
            yield pos + size

    def match_inside_frame(self, data: bytes, pos: int, end: int, final: bool) -> int:
        """Only a frame of a listed size counts."""
        if pos + self._key_at >= len(data) and not final:
            return MORE
        is_listed = pos + self._key_at < len(data) and data[pos + self._key_at] in self._sizes
        return self.match(data, pos, b"", final) if is_listed else NO

    def extent(self, data: bytes, pos: int) -> int:
        end = super().extent(data, pos)
        return len(data) + 1 if end == MORE else end
