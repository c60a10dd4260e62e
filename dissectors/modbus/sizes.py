"""How long each function's request and response are, without the checksum, as far as their own bytes tell."""

from collections.abc import Callable
from typing import NamedTuple

Sizer = Callable[[bytes, int], int]
"""The size of the message at a position. If the bytes that decide it are yet to come, any size beyond the data."""


def fixed(size: int) -> Sizer:
    return lambda data, pos: size


def counted(at: int) -> Sizer:
    """A byte count at this offset, then that many bytes."""
    return lambda data, pos: at + 1 + (data[pos + at] if pos + at < len(data) else 0)


def _fifo(data: bytes, pos: int) -> int:
    return 4 + int.from_bytes(data[pos + 2 : pos + 4])


def _identification(data: bytes, pos: int) -> int:
    """Eight bytes, the last of which counts the objects. Each of those is an ID, a length and a value."""
    size = 8
    for _ in range(data[pos + 7] if pos + 7 < len(data) else 0):
        if pos + size + 2 > len(data) or size > 256:
            return size + 2
        size += 2 + data[pos + size + 1]
    return size


def _count(head: bytes, at: int = 4) -> int:
    return head[at] << 8 | head[at + 1]


class Layout(NamedTuple):
    request: Sizer
    response: Sizer
    sane_request: Callable[[bytes], bool] = lambda head: True
    """Whether the first `head` bytes make sense in a request."""
    sane_response: Callable[[bytes], bool] = lambda head: True
    head: int = 2
    """No more than the shortest frame of the function, so waiting for these bytes delays nothing."""


def reply_bytes(request: bytes) -> int:
    """The byte count that the response to a read should have."""
    return (_count(request) + 7) // 8 if request[1] in (1, 2) else 2 * _count(request)


_BITS = Layout(fixed(6), counted(2), lambda h: 0 < _count(h) <= 2000, lambda h: 0 < h[2] <= 250, 6)
_WORDS = Layout(fixed(6), counted(2), lambda h: h[4] == 0 < h[5] <= 125, lambda h: h[2] % 2 == 0 < h[2] <= 250, 6)

LAYOUTS = {
    1: _BITS,
    2: _BITS,
    3: _WORDS,
    4: _WORDS,
    5: Layout(fixed(6), fixed(6)),
    6: Layout(fixed(6), fixed(6)),
    7: Layout(fixed(2), fixed(3)),
    8: Layout(fixed(6), fixed(6)),
    11: Layout(fixed(2), fixed(6)),
    12: Layout(fixed(2), counted(2), sane_response=lambda h: 6 <= h[2] <= 70, head=3),
    15: Layout(counted(6), fixed(6), lambda h: 0 < h[6] == (_count(h) + 7) // 8, lambda h: 0 < _count(h) <= 1968, 7),
    16: Layout(counted(6), fixed(6), lambda h: 0 < h[6] == 2 * _count(h), lambda h: 0 < _count(h) <= 123, 7),
    17: Layout(fixed(2), counted(2)),
    20: Layout(counted(2), counted(2), lambda h: h[3] == 6, lambda h: h[4] == 6, 5),
    21: Layout(counted(2), counted(2), lambda h: h[3] == 6, lambda h: h[3] == 6, 4),
    22: Layout(fixed(8), fixed(8)),
    23: Layout(counted(10), counted(2), _WORDS.sane_request, _WORDS.sane_response, 6),
    24: Layout(fixed(4), _fifo, sane_response=lambda h: _count(h, 2) == 2 + 2 * _count(h), head=6),
    43: Layout(fixed(5), _identification, lambda h: h[2] == 14, lambda h: h[2] == 14, 3),
}
EXCEPTION_SIZE = 3
