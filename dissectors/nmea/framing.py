"""Finds sentences, with or without a checksum, among any other bytes."""

import re

from dissectors.kit import MORE, NO, Checksum, Framing

_ADDRESS = rb"[$!][A-Z][A-Z0-9]{2,9}+"
_BODY = rb"[ -#%-)+-~]*+"  # printable, but for $ and *
_LINE_END = rb"(?:\r{0,2}\n|\r)"
_CHECKED = re.compile(_ADDRESS + rb"(?:,%s)?\*[0-9A-Fa-f]{2}%s?" % (_BODY, _LINE_END))
_UNCHECKED = re.compile(_ADDRESS + rb",[ \"#%%-)+-~]*+%s" % _LINE_END)
_SO_FAR = re.compile(rb"[$!][A-Z0-9]{0,10}+(?:,%s)?(?:\*[0-9A-Fa-f]{0,2})?\r{0,2}" % _BODY)
_DAMAGED = re.compile(rb"[$!][^$\n]{4,}?\*[^$\r\n]{2}(?:%s|\Z)" % _LINE_END)
_CUT = re.compile(_ADDRESS + b",")
_TRAILER = re.compile(rb"(?:\*([^\r\n]{2}))?[\r\n]{0,3}\Z")


class SentenceFraming(Framing):
    def __init__(self) -> None:
        # The standard's limit is 82 characters, which proprietary sentences pass by far.
        super().__init__(start=(b"$", b"!"), checksum=Checksum("xor", skip=1, text=True), max_size=1024)
        self.weak = False  # no $ can stand inside a sentence
        self.always_checked = False

    def match(self, data: bytes, pos: int, previous: bytes, final: bool) -> int:
        limit = pos + self.max_size
        if not final and len(data) < limit and _SO_FAR.fullmatch(data, pos):
            return MORE
        if found := _CHECKED.match(data, pos, limit):
            return found.end() if self.verify(found[0]) else NO
        return found.end() if (found := _UNCHECKED.match(data, pos, limit)) else NO

    def shape(self, gap: bytes, pos: int, previous: bytes) -> int:
        found, starts = _DAMAGED.match(gap, pos, pos + self.max_size), _CUT.match(gap, pos)
        if found and (starts or (pos == 0 and found.end() == len(gap))):
            return found.end()
        return len(gap) + 1 if starts else NO

    def _trailer(self, wire: bytes) -> re.Match[bytes]:
        found = _TRAILER.search(wire, max(0, len(wire) - 6))
        assert found
        return found

    def checked(self, wire: bytes) -> bool:
        return self._trailer(wire)[1] is not None

    def content(self, wire: bytes) -> bytes:
        return wire[: self._trailer(wire).start()]

    def found(self, wire: bytes) -> bytes:
        return self._trailer(wire)[1] or b""

    def trailer(self, wire: bytes) -> dict[str, tuple[int, int]]:
        start = self._trailer(wire).start()
        end = start + 3 * self.checked(wire)
        return {"checksum": (start, end), "end": (end, len(wire))}

    def wrap(self, content: bytes) -> bytes:
        return content + b"*" + self._expected(content).upper() + b"\r\n"
