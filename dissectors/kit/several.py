"""A protocol whose frames come in several kinds, each with a framing of its own."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain

from dissectors.kit.checksums import Check
from dissectors.kit.framing import MORE, NO, Framing, Span


def _first_end(ends: Iterable[int], final: bool) -> int:
    """That of the first framing which has a frame, or which must wait for more bytes."""
    return next((end for end in ends if end > 0 or (end == MORE and not final)), NO)


class Several(Framing):
    """`choose` is given the first `head_size` bytes of a frame, and returns the place of its framing.

    With no `choose`, a frame has the first framing in which it is good.
    """

    def __init__(
        self, framings: Sequence[Framing], *, choose: Callable[[bytes], int] | None = None, head_size: int = 1
    ) -> None:
        super().__init__(
            start=[marker for framing in framings for marker in framing.starts],
            checksum=framings[0].checksum,
            min_size=min(framing.min_size for framing in framings),
            max_size=max(framing.max_size for framing in framings),
            literals={wire: name for framing in framings for wire, name in framing.literals.items()},
            likely=self._is_likely if any(framing.likely for framing in framings) else None,
        )
        self._framings, self._choose, self._head_size = framings, choose, head_size
        self.weak = all(framing.weak for framing in framings)
        self.always_checked = all(framing.always_checked for framing in framings)

    def _of(self, wire: bytes) -> Framing:
        if self._choose:
            return self._framings[self._choose(wire[: self._head_size]) if len(wire) >= self._head_size else 0]
        good = (framing for framing in self._framings if framing.match(wire, 0, b"", True) == len(wire))
        begun = (framing for framing in self._framings if wire.startswith(framing.starts))
        return next(chain(good, begun), self._framings[0])

    def match(self, data: bytes, pos: int, previous: bytes, final: bool) -> int:
        if self._choose:
            return super().match(data, pos, previous, final)
        return _first_end((framing.match(data, pos, previous, final) for framing in self._framings), final)

    def match_inside_frame(self, data: bytes, pos: int, end: int, final: bool) -> int:
        if self._choose:
            return super().match_inside_frame(data, pos, end, final)
        return _first_end((framing.match_inside_frame(data, pos, end, final) for framing in self._framings), final)

    def checked(self, wire: bytes) -> bool:
        return wire not in self.literals and self._of(wire).checked(wire)

    def _is_likely(self, wire: bytes) -> bool:
        likely = self._of(wire).likely
        return likely is None or likely(wire)

    def extent(self, data: bytes, pos: int) -> int:
        if (end := self._literal(data, pos)) != NO:
            return end
        if (marker := self._marker(data, pos)) < 0 or pos + self._head_size > len(data):
            return NO if marker < MORE else MORE
        return self._of(data[pos : pos + (self._head_size if self._choose else self.max_size)]).extent(data, pos)

    def content(self, wire: bytes) -> bytes:
        return wire if wire in self.literals else self._of(wire).content(wire)

    def covered(self, wire: bytes) -> bytes:
        return self._of(wire).covered(wire)

    def found(self, wire: bytes) -> bytes:
        return self._of(wire).found(wire)

    def verify(self, wire: bytes) -> bool:
        return wire in self.literals or self._of(wire).verify(wire)

    def checks(self, wire: bytes) -> list[Check]:
        return [] if wire in self.literals else self._of(wire).checks(wire)

    def offsets(self, wire: bytes) -> Sequence[int]:
        return self._of(wire).offsets(wire)

    def trailer(self, wire: bytes) -> dict[str, Span]:
        return self._of(wire).trailer(wire)

    def wrap(self, content: bytes) -> bytes:
        return self._of(content).wrap(content)
