"""Undoes the marks of PARMRK: `FF FF` is an FF, `FF 00 x` a damaged x, and `FF 00 00` a break."""

from sniffer.tap.port import Piece


class Unmarker:
    def __init__(self) -> None:
        self._rest = b""  # a mark may span two reads

    def feed(self, data: bytes, fault: str) -> list[Piece]:
        """The mark does not say whether parity or framing failed, so the caller names the `fault`."""
        data, self._rest = self._rest + data, b""
        if b"\xff" not in data.replace(b"\xff\xff", b""):
            return [(data.replace(b"\xff\xff", b"\xff"), None)] if data else []
        pieces: list[tuple[bytearray, str | None]] = [(bytearray(), None)]
        pos = 0
        while (mark := data.find(b"\xff", pos)) >= 0:
            pieces[-1][0].extend(data[pos:mark])
            tail = data[mark + 1 : mark + 3]
            if tail in (b"", b"\0"):
                self._rest, pos = data[mark:], len(data)
            elif tail[0]:  # an FF that is not doubled came before marking was switched on
                pieces[-1][0].append(0xFF)
                pos = mark + (2 if tail[0] == 0xFF else 1)
            else:
                pieces += [(bytearray(tail[1:]), fault)] if tail[1] else [(bytearray(), "break"), (bytearray(), None)]
                pos = mark + 3
        pieces[-1][0].extend(data[pos:])
        return [(bytes(piece), kind) for piece, kind in pieces if piece or kind]
