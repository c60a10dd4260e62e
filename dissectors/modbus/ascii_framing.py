"""Modbus ASCII: a colon, the message and its LRC as hex digits, then CR LF. Its content is the same as RTU's."""

import re
from collections.abc import Sequence

from dissectors.kit import Checksum, Delimited

_WHOLE = re.compile(rb":(?:[0-9A-Fa-f]{2})++\r\n")
_SO_FAR = re.compile(rb":[0-9A-Fa-f]*+(?:\r\n?)?")
_DIGITS = bytes(byte if chr(byte) in "0123456789ABCDEFabcdef" else ord("0") for byte in range(256))


class AsciiFraming(Delimited):
    def __init__(self) -> None:
        checksum = Checksum("lrc", text=True)
        super().__init__(start=b":", end=b"\r\n", checksum=checksum, min_size=9, max_size=521, likely=self._is_hex)
        self.weak = False  # no colon can stand inside a frame

    @staticmethod
    def _is_hex(wire: bytes) -> bool:
        return _SO_FAR.fullmatch(wire) is not None

    def content(self, wire: bytes) -> bytes:
        """In a damaged frame, what is no hex digit is read as 0."""
        digits = wire[1:-4].translate(_DIGITS)
        return bytes.fromhex(digits[: len(digits) & ~1].decode())

    def verify(self, wire: bytes) -> bool:
        return _WHOLE.fullmatch(wire) is not None and super().verify(wire)

    def offsets(self, wire: bytes) -> Sequence[int]:
        return range(1, len(wire) - 3, 2)

    def wrap(self, content: bytes) -> bytes:
        return b":" + (content.hex().encode() + self._expected(content)).upper() + self.end
