"""One connection: its segments become the bytes of two sides, in order, once each, and with Telnet taken off."""

import re
from typing import NamedTuple

from sniffer.capture import telnet
from sniffer.capture.network.packets import ACK, FIN, RST, SYN, TCP, End, Segment

MAX_EARLY = 64
"""So many segments wait for an earlier one. Then it counts as lost."""
_TELNET_START = re.compile(rb"\xff[\xfa-\xfe](?:%c|[\0\1\3](?:\xff[\xfa-\xfe]|\Z))" % telnet.COM_PORT)
"""One command alone, with other bytes behind it, may as well begin a frame."""

SERVER_PORTS = (23, 502, 20000)
"""Of Telnet, Modbus and DNP3."""


class Item(NamedTuple):
    """Bytes; or the value of an RFC 2217 `command`; or with neither, a gap."""

    side: str
    data: bytes
    command: int | None = None


class _Stream:
    """One direction of TCP. It gives bytes, and empty bytes for a gap."""

    def __init__(self) -> None:
        self._next: int | None = None
        self._early: dict[int, Segment] = {}

    def _ahead(self, sequence: int) -> int:
        """Sequence numbers wrap around."""
        return (sequence - (self._next or 0) + 2**31) % 2**32 - 2**31

    def add(self, segment: Segment) -> list[bytes]:
        if segment.flags & SYN:
            segment = segment._replace(sequence=segment.sequence + 1)
        if self._next is None:
            self._next = segment.sequence
        if not (segment.size or segment.flags & FIN):
            return []
        if self._ahead(segment.sequence) <= 0:
            return self._take(segment) + (self._drain() if self._early else [])
        self._early[segment.sequence] = max(segment, self._early.get(segment.sequence, segment), key=lambda it: it.size)
        return self.skip_to(min(self._early, key=self._ahead)) if len(self._early) > MAX_EARLY else []

    def _take(self, segment: Segment) -> list[bytes]:
        known = -self._ahead(segment.sequence)
        if known >= segment.size + (segment.flags & FIN):
            return []
        self._next, data = segment.sequence + segment.size + (segment.flags & FIN), segment.data[known:]
        return [data] * bool(data) + [b""] * (max(known, len(segment.data)) < segment.size)

    def _drain(self) -> list[bytes]:
        pieces = []
        while self._early and self._ahead(first := min(self._early, key=self._ahead)) <= 0:
            pieces += self._take(self._early.pop(first))
        return pieces

    def skip_to(self, sequence: int) -> list[bytes]:
        """What is missing before this will not be captured any more."""
        pieces: list[bytes] = []
        while self._next is not None and self._ahead(sequence) > 0:
            self._next = min([sequence, *self._early], key=self._ahead)
            pieces += [b"", *self._drain()]
        return pieces

    def finish(self) -> list[bytes]:
        return self.skip_to(max(self._early, key=self._ahead)) if self._early else []


class Connection:
    def __init__(self, first: Segment) -> None:
        """The host is the side that connects. If that was not captured, its port is the less like a server's."""
        source, destination = ((end.port not in SERVER_PORTS, end.port) for end in (first.source, first.destination))
        opens = first.flags & (SYN | ACK) == SYN if first.flags & SYN else source >= destination
        self.host: End = first.source if opens else first.destination
        self.device: End = first.destination if opens else first.source
        self.is_closed = False
        self._streams = {"host": _Stream(), "device": _Stream()}
        self._is_telnet: bool | None = None if first.transport == TCP else False
        self._unfinished = {"host": b"", "device": b""}

    def add(self, segment: Segment) -> list[Item]:
        side, other = ("host", "device") if segment.source == self.host else ("device", "host")
        if segment.transport != TCP:
            return self._items(side, [segment.data] * bool(segment.data) + [b""] * (len(segment.data) < segment.size))
        self.is_closed |= bool(segment.flags & (FIN | RST))
        if segment.flags & RST:
            return []
        # Bytes that answer what the capture lacks must come after the gap.
        missed = self._streams[other].skip_to(segment.acknowledged) if segment.size and segment.flags & ACK else []
        own = self._streams[side].add(segment)
        return self._items(other, missed) + self._items(side, own) if missed else self._items(side, own)

    def finish(self) -> list[Item]:
        return [item for side, stream in self._streams.items() for item in self._items(side, stream.finish())]

    def _items(self, side: str, pieces: list[bytes]) -> list[Item]:
        items = []
        for data in pieces:
            if self._is_telnet is None and data:
                self._is_telnet = bool(_TELNET_START.match(data))
            items += self._without_telnet(side, data) if self._is_telnet and data else [Item(side, data)]
        return items

    def _without_telnet(self, side: str, data: bytes) -> list[Item]:
        parts, rest = telnet.split(self._unfinished[side] + data)
        too_long = len(rest) > telnet.MAX_COMMAND
        self._unfinished[side] = b"" if too_long else rest
        items = [Item(side, part.data, part.command) for part in parts if not part.negotiation]
        return items + [Item(side, b"")] * too_long
