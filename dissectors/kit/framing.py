"""Framings: where a frame ends, and how its content is wrapped for the wire.

A frame's *content* is all that comes before its checksum and end marker, start marker included, with any escaping
undone. Offsets in it are therefore those of the vendor's table. A framing looks at one position at a time and
keeps no stream state; the decoder's scanner walks the stream.
"""

import copy
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from dissectors.kit.checksums import Check, Checksum
from dissectors.kit.lengths import length_field
from dissectors.kit.variants import Variants

NO = 0
"""No frame starts here."""
MORE = -1
"""Only more bytes can tell."""

Span = tuple[int, int]


class Framing:
    """What all framings share. A subclass gives `extent`.

    `likely` sees a candidate, as much of it as has arrived, and says whether it looks like the documented traffic.
    An unlikely frame is accepted only among bytes that no likely one claims, which is how a weak checksum is kept
    from swallowing good frames. What it rejects, it must still reject with more bytes.

    With `checksum_last`, the checksum follows the end marker.
    """

    literals: Mapping[bytes, str] = {}
    """Whole frames with no checksum, such as an ACK, and their names."""
    junk_size = 256
    """The most bytes in one row of junk."""
    quiet_s = 0.1
    """A silence that no USB adapter's batching explains."""

    def __init__(
        self,
        *,
        start: bytes | Sequence[bytes] = b"",
        end: bytes = b"",
        checksum: Checksum | Variants | None = None,
        min_size: int = 1,
        max_size: int = 256,
        likely: Callable[[bytes], bool] | None = None,
        timeout_s: float = 1.0,
        checksum_last: bool = False,
        literals: Mapping[bytes, str] | None = None,
    ) -> None:
        self.literals = literals or self.literals
        self.starts = (start,) if isinstance(start, bytes) else tuple(start)
        self.end = end
        self.checksum = checksum
        self.min_size, self.max_size = min_size, max_size
        self.likely = likely
        self.timeout_s = timeout_s
        self._checksum_size = checksum.size if checksum else 0
        self._after = self._checksum_size if checksum_last else 0
        self._tail = self._checksum_size + len(end)
        firsts = {marker[:1] for marker in (*self.starts, *self.literals)}
        self.opening = re.compile(b"|".join(map(re.escape, sorted(firsts))))
        self.always_checked = checksum is not None and not self.literals
        self.weak = checksum is not None and checksum.width == 1 and b"" not in firsts and not self.literals
        """Whether a cut frame can pass by borrowing bytes from the next."""

    # Finding frames

    def extent(self, data: bytes, pos: int) -> int:
        """Where a frame starting at `pos` would end (possibly past the data), or NO, or MORE."""
        raise NotImplementedError

    def match(self, data: bytes, pos: int, previous: bytes, final: bool) -> int:
        """The end of the good, likely frame at `pos`, or NO, or MORE.

        `previous` is the last frame on the line. With `final`, no more bytes will be waited for.
        """
        end = self.extent(data, pos)
        if end <= 0:
            return end
        wire = data[pos:end]
        if self.likely and len(wire) >= self.min_size and not self.likely(wire):
            return NO
        if end > len(data):
            return MORE
        return end if self.verify(wire) else NO

    def match_inside_frame(self, data: bytes, pos: int, end: int, final: bool) -> int:
        """As `match`, for a place inside a frame that passes a `weak` checksum and reaches to `end`."""
        return self.match(data, pos, b"", final)

    def resume(self, data: bytes, pos: int) -> int:
        """The next place worth trying after a failure at `pos`."""
        found = self.opening.search(data, pos + 1)
        return found.start() if found else len(data)

    def salvage(self, gap: bytes, clean_start: bool, clean_end: bool) -> Iterator[Span]:
        """Good but unlikely frames among unclaimed bytes. A clean edge borders on a frame or on silence."""
        pos = 0
        while self.likely and pos < len(gap):
            end = self.extent(gap, pos)
            if 0 < end <= len(gap) and self.verify(gap[pos:end]):
                yield pos, end
                pos = end
            else:
                pos = self.resume(gap, pos)

    def learn(self, wire: bytes) -> None:
        """A frame that `salvage` found has been accepted. Only a framing that `for_side` made may keep a note."""

    def shape(self, gap: bytes, pos: int, previous: bytes) -> int:
        """The end of a damaged frame at `pos` (past the gap if it is cut short), or NO."""
        end = self.extent(gap, pos)
        if end <= 0:
            return NO
        fills_gap = pos == 0 and end == len(gap)
        return end if fills_gap or not self.likely or self.likely(gap[pos:end]) else NO

    def ends_without_checksum(self, gap: bytes, pos: int) -> Sequence[int]:
        """Where a likely frame at `pos` may end if its checksum was left out, as documents often do."""
        return ()

    def for_side(self, side: str | None) -> "Framing":
        """The framing for a line that carries only what `host` or `device` sends (None: both, or unknown)."""
        return self

    def with_checksum(self, checksum: Checksum | Variants) -> "Framing":
        changed = copy.copy(self)
        changed.checksum = checksum
        return changed

    def _marker(self, data: bytes, pos: int) -> int:
        """The end of the start marker at `pos`, or MORE, or -2 if there is none."""
        for marker in self.starts:
            if data.startswith(marker, pos):
                return pos + len(marker)
            if len(data) - pos < len(marker) and marker.startswith(data[pos:]):
                return MORE
        return -2

    def _literal(self, data: bytes, pos: int) -> int:
        """The end of the literal at `pos`, or NO, or MORE."""
        for literal in self.literals:
            if literal.startswith(data[pos : pos + len(literal)]):
                return pos + len(literal) if pos + len(literal) <= len(data) else MORE
        return NO

    # Unwrapping and wrapping

    def content(self, wire: bytes) -> bytes:
        return wire if self.literals and wire in self.literals else wire[: len(wire) - self._tail]

    def covered(self, wire: bytes) -> bytes:
        """The content as the checksum sees it."""
        return self.content(wire)

    def checked(self, wire: bytes) -> bool:
        """Whether this frame carries a checksum."""
        return self.checksum is not None and wire not in self.literals

    def found(self, wire: bytes) -> bytes:
        """The checksum as the frame carries it."""
        if self._after:
            return wire[-self._after :]
        return wire[len(wire) - self._tail : len(wire) - len(self.end)]

    def verify(self, wire: bytes) -> bool:
        return (
            self.checksum is None or self.checksum.verify(self.content(wire), self.found(wire)) or wire in self.literals
        )

    def checks(self, wire: bytes) -> list[Check]:
        """Each checksum that the frame carries."""
        if not self.checksum or not self.checked(wire):
            return []
        return [self.checksum.check("checksum", self.trailer(wire)["checksum"], self.content(wire), self.found(wire))]

    def offsets(self, wire: bytes) -> Sequence[int]:
        """Where on the wire each content byte starts, and where the last one ends."""
        return range(len(self.content(wire)) + 1)

    def trailer(self, wire: bytes) -> dict[str, Span]:
        """Where on the wire the checksum and the end marker are."""
        if self._after:
            checksum_at = len(wire) - self._after
            return {"end": (checksum_at - len(self.end), checksum_at), "checksum": (checksum_at, len(wire))}
        end = len(wire) - len(self.end)
        return {"checksum": (self.offsets(wire)[-1], end), "end": (end, len(wire))}

    def wrap(self, content: bytes) -> bytes:
        checksum = self._expected(content)
        return content + (self.end + checksum if self._after else checksum + self.end)

    def _expected(self, content: bytes) -> bytes:
        return self.checksum.expected(content) if self.checksum else b""


class ByLength(Framing):
    """A length field (in the format `length`, at offset `length_at`) plus `overhead` gives the frame's size.

    The length may be only the bits `length_mask` of that field, and may count words of `length_step` bytes.
    Without `length_at`, every frame is `overhead` bytes long.
    """

    def __init__(
        self,
        *,
        start: bytes | Sequence[bytes] = b"",
        length_at: int | None = None,
        length: str = "B",
        overhead: int = 0,
        end: bytes = b"",
        checksum: Checksum | Variants | None = None,
        min_size: int = 1,
        max_size: int | None = None,
        likely: Callable[[bytes], bool] | None = None,
        checksum_last: bool = False,
        literals: Mapping[bytes, str] | None = None,
        length_mask: int | None = None,
        length_step: int = 1,
    ) -> None:
        self._overhead = overhead
        self._length = None if length_at is None else length_field(length_at, length, length_mask, length_step)
        header = self._length.end if self._length else 0
        super().__init__(
            start=start,
            end=end,
            checksum=checksum,
            min_size=max(min_size, header + len(end) + (checksum.size if checksum else 0)),
            max_size=max_size or overhead + (self._length.most if self._length else 255),
            likely=likely,
            checksum_last=checksum_last,
            literals=literals,
        )

    def extent(self, data: bytes, pos: int) -> int:
        if not data.startswith(self.starts, pos):
            return MORE if self._marker(data, pos) == MORE else self._literal(data, pos)
        size = self._overhead
        if self._length:
            if pos + self._length.end > len(data):
                return MORE
            size += self._length.read(data, pos)
        if not self.min_size <= size <= self.max_size:
            return NO
        end = pos + size
        return end if end > len(data) or data.endswith(self.end, pos, end - self._after) else NO

    def ends_without_checksum(self, gap: bytes, pos: int) -> Sequence[int]:
        end = self.extent(gap, pos) - self._checksum_size if self.checksum and not self.end else NO
        is_frame = pos < end <= len(gap) and gap.startswith(self.starts, pos) and b"" not in self.starts
        return [end] if is_frame and (not self.likely or self.likely(self.wrap(gap[pos:end]))) else []

    def wrap(self, content: bytes) -> bytes:
        size = len(content) + self._tail
        if size > self.max_size:
            raise ValueError(f"a frame of {size} bytes is longer than the {self.max_size} that the protocol allows")
        return super().wrap(self._length.written(content, size - self._overhead) if self._length else content)


class Delimited(Framing):
    """A frame runs from a start marker to the first end marker, with the checksum just before that, or after it."""

    def extent(self, data: bytes, pos: int) -> int:
        body = self._marker(data, pos)
        if body < 0:
            return MORE if body == MORE else self._literal(data, pos)
        found = data.find(self.end, body, pos + self.max_size)
        if found < 0:
            return len(data) + 1 if len(data) - pos < self.max_size else NO
        end = found + len(self.end) + self._after
        return end if end - pos >= self.min_size and end - body >= self._tail else NO


class BySilence(Framing):
    """A frame is what comes between two silences. It needs times, and an adapter that keeps the silences."""

    def __init__(
        self,
        *,
        quiet_s: float = 0.02,
        checksum: Checksum | Variants | None = None,
        min_size: int = 1,
        max_size: int = 1024,
    ) -> None:
        super().__init__(
            checksum=checksum, min_size=max(min_size, checksum.size + 1 if checksum else 1), max_size=max_size
        )
        self.quiet_s, self.opening = quiet_s, re.compile(b"(?!)")

    def extent(self, data: bytes, pos: int) -> int:
        return NO

    def salvage(self, gap: bytes, clean_start: bool, clean_end: bool) -> Iterator[Span]:
        if self.checksum is None:
            yield from ((pos, min(pos + self.max_size, len(gap))) for pos in range(0, len(gap), self.max_size))
        elif self.min_size <= len(gap) <= self.max_size and self.verify(gap):
            yield 0, len(gap)

    def shape(self, gap: bytes, pos: int, previous: bytes) -> int:
        return len(gap) if pos == 0 and self.min_size <= len(gap) <= self.max_size else NO
