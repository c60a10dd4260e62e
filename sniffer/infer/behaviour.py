"""How the bytes of one kind of message change from frame to frame."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from math import isfinite
from statistics import median
from typing import NamedTuple

from sniffer.infer import floats
from sniffer.infer.columns import commonest
from sniffer.infer.floats import Series
from sniffer.infer.model import Order

FEW_STATES, SHORTEST_TEXT = 4, 8


class Field(NamedTuple):
    offset: int
    size: int
    behaviour: str
    """`constant`, `counter`, `measurement`, `state` (it has a few values), `text` or `varies`."""
    order: Order
    least: float
    greatest: float
    distinct: int
    is_float: bool = False

    def read(self, content: bytes) -> float:
        data = content[self.offset : self.offset + self.size]
        return (
            floats.read(data, self.order) if self.is_float else int.from_bytes(data, self.order, signed=self.least < 0)
        )


def _values(series: Series, offset: int, size: int, order: Order) -> list[list[int]]:
    return [[int.from_bytes(content[offset : offset + size], order) for content in own] for own in series]


def _steps(values: list[list[int]], size: int) -> list[int]:
    """The changes, each by the shorter way round."""
    half = 1 << 8 * size - 1
    return [(b - a + half) % (2 * half) - half for own in values for a, b in pairwise(own) if a != b]


def _carries(series: Series, offset: int, size: int, order: Order) -> bool:
    """Whether the highest of these bytes changes just when the others run over."""
    top = offset if order == "big" else offset + size - 1
    pairs = [(a, b) for own in series for a, b in pairwise(own) if a[top] != b[top]]
    steps = _steps(_values(pairs, offset, size, order), size)
    return bool(steps) and sum(abs(step) < 256 ** (size - 1) / 2.5 for step in steps) >= 0.85 * len(steps)


def is_counting(steps: Sequence[float]) -> bool:
    return len(steps) > 3 and commonest(steps)[1] >= 0.7 and sum(step < 0 for step in steps) < len(steps) / 6


def _field(series: Series, offset: int, size: int, order: Order) -> Field:
    values = _values(series, offset, size, order)
    steps, distinct = _steps(values, size), {value for own in values for value in own}
    if is_counting(steps):
        behaviour = "counter"
    elif len(distinct) <= 2 or (len(distinct) <= FEW_STATES and max(distinct) - min(distinct) >= 2 * len(distinct)):
        behaviour = "state"
    else:
        behaviour = "measurement" if steps and median(map(abs, steps)) < 256**size / 12 else "varies"
    half = 1 << 8 * size - 1
    signed = {(value ^ half) - half for value in distinct}
    changes_sign = any(min(own) < half <= max(own) for own in values)  # for one device, and not just between two
    if behaviour == "measurement" and changes_sign and max(signed) - min(signed) < (max(distinct) - min(distinct)) / 2:
        distinct = signed  # it swings about zero
    return Field(offset, size, behaviour, order, min(distinct), max(distinct), len(distinct))


def fields_of(series: Series, start: int, end: int, float_order: Order = "big") -> Iterator[Field]:
    """Bytes are joined into a number only where a carry from one to the next was seen."""
    contents = {content for own in series for content in own}
    printable = bytes(all(32 <= content[at] < 127 for content in contents) for at in range(start, end))
    text = re.search(b"\1{%d,}" % SHORTEST_TEXT, printable)
    if text and len({content[start + text.start() : start + text.end()] for content in contents}) > 1:
        yield from fields_of(series, start, start + text.start(), float_order)
        yield Field(start + text.start(), len(text[0]), "text", "big", 0, 0, 0)
        yield from fields_of(series, start + text.end(), end, float_order)
        return
    for offset, size in floats.places(series, start, end, float_order):
        yield from _integers(series, contents, start, offset)
        numbers = {floats.read(content[offset : offset + size], float_order) for content in contents}
        numbers = set(filter(isfinite, numbers))
        yield Field(offset, size, "measurement", float_order, min(numbers), max(numbers), len(numbers), True)
        start = offset + size
    yield from _integers(series, contents, start, end)


def _integers(series: Series, contents: set[bytes], start: int, end: int) -> Iterator[Field]:
    varying = [len({content[at] for content in contents}) > 1 for at in range(start, end)]
    for varies, run in groupby(range(start, end), lambda at: varying[at - start]):
        offset, *_ = places = list(run)
        if not varies:
            value = int.from_bytes(series[0][0][offset : offset + len(places)])
            yield Field(offset, len(places), "constant", "big", value, value, 1)
        while varies and offset <= places[-1]:
            wide: list[tuple[int, Order]] = [(size, order) for size in (4, 3, 2) for order in ("big", "little")]
            fitting = (it for it in wide if offset + it[0] <= places[-1] + 1 and _is_one_number(series, offset, *it))
            size, order = next(fitting, (1, "big"))
            yield _field(series, offset, size, order)
            offset += size


def _is_one_number(series: Series, offset: int, size: int, order: Order) -> bool:
    lower = offset + 1 if order == "big" else offset
    return size == 1 or (_carries(series, offset, size, order) and _is_one_number(series, lower, size - 1, order))
