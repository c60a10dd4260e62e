"""Bytes that read as IEEE 754 numbers, as measurements often do."""

import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from statistics import median

from dissectors.kit.numbers import shortest
from sniffer.infer.model import Order

FEWEST_VALUES, MOST_FRAMES = 6, 200
_SMALLEST, _GREATEST, _MOST_STEP, _ROUND_DIGITS = 1e-4, 1e8, 0.2, 5
_ORDERS: tuple[Order, ...] = ("big", "little")

Series = Sequence[Sequence[bytes]]
"""The contents, in order, for each device."""


def form_of(size: int, order: Order) -> str:
    """As in `struct`."""
    return (">" if order == "big" else "<") + ("f" if size == 4 else "d")


def read(data: bytes, order: Order) -> float:
    return shortest(struct.unpack(form_of(len(data), order), data)[0], len(data))


def places(series: Series, start: int, end: int, order: Order) -> Iterator[tuple[int, int]]:
    """The offset and size of each."""
    free = start
    for offset, size in product(range(start, end), (8, 4)):
        if offset < free or offset + size > end:
            continue
        exponent = series[0][0][offset if order == "big" else offset + size - 1] & 0x7F
        is_possible = exponent == 0 or 0x38 <= exponent <= 0x4C  # a quick look, before all frames are read
        if is_possible and _are_floats(
            [[it[offset : offset + size] for it in own[:MOST_FRAMES]] for own in series], order
        ):
            free = offset + size
            yield offset, size


def usual_order(kinds: Iterable[tuple[Series, int, int]]) -> Order:
    """A protocol has one. In the other, a few floats are found by chance."""
    counts = Counter(order for kind in kinds for order in _ORDERS for _ in places(*kind, order))
    return max(_ORDERS, key=counts.__getitem__)


def _are_floats(series: list[list[bytes]], order: Order) -> bool:
    """They have usual sizes. And they are round in decimal, or they drift while their lowest bytes are noise."""
    parts = {part for own in series for part in own if any(part)}
    if len(parts) < FEWEST_VALUES:
        return False
    form = form_of(size := len(series[0][0]), order)
    if not all(_SMALLEST <= abs(struct.unpack(form, part)[0]) <= _GREATEST for part in parts):
        return False
    lowest = [part[size // 2 :] if order == "big" else part[: size // 2] for part in parts]
    numbers = {part: read(part, order) for part in parts}
    if all(float(f"{it:.{_ROUND_DIGITS}g}") == it for it in numbers.values()):
        return len(set(lowest)) > 2
    is_noise = all(_is_noise(column) for column in zip(*lowest, strict=True))
    pairs = ((numbers[a], numbers[b]) for own in series for a, b in pairwise(own) if a != b and any(a) and any(b))
    steps = [abs(a - b) / max(abs(a), abs(b)) for a, b in pairs]
    return is_noise and bool(steps) and median(steps) < _MOST_STEP


def _is_noise(column: Sequence[int]) -> bool:
    return len(set(column)) >= 0.5 * min(len(column), 128) and max(column) - min(column) > 128
