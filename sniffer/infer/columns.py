"""What the bytes at one place in many frames have in common."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import log2
from typing import TypeVar

from sniffer.infer.model import Span

NEARLY_ALL = 0.85
HEAD, TAIL = 5, 2
BREAK_BITS = 10
"""To say where junk begins, and how long it is."""
_MOST_SPANS = 300
_T = TypeVar("_T")


def spread(items: Sequence[_T], most: int) -> Sequence[_T]:
    """At most so many, from all over, and in no rhythm that a polling cycle might share."""
    if len(items) <= most:
        return items
    return [items[at] for at in sorted({int(n * 0.6180339887 % 1 * len(items)) for n in range(most)})]


def commonest(values: Iterable[_T]) -> tuple[_T, float]:
    """With its share. There must be a value."""
    counts = Counter(values)
    [(value, count)] = counts.most_common(1)
    return value, count / counts.total()


def by_size(frames: Iterable[bytes]) -> list[list[bytes]]:
    """The frames of each size, those of the commonest size first."""
    groups: dict[int, list[bytes]] = {}
    for frame in frames:
        groups.setdefault(len(frame), []).append(frame)
    return sorted(groups.values(), key=len, reverse=True)


def entropy(values: Iterable[object]) -> float:
    """Bits for them all."""
    counts = Counter(values)
    total = counts.total()
    return sum(count * log2(total / count) for count in counts.values())


def frequencies(data: bytes) -> list[float]:
    counts = Counter(data)
    return [(counts[byte] + 0.01) / (len(data) + 2.56) for byte in range(256)]


def saving(column: Sequence[int], usual: Sequence[float]) -> float:
    """The bits that are saved by knowing this column's common values, less those for naming them."""
    size, bits, rest, rest_usual = len(column), 0.0, len(column), 1.0
    for value, count in Counter(column).items():
        if (saved := count * log2(count / size / usual[value]) - 10) > 0:
            bits, rest, rest_usual = bits + saved, rest - count, rest_usual - usual[value]
    return max(0.0, bits + (rest * log2(rest / size / max(rest_usual, 1e-9)) if rest else 0))


def gain(spans: Sequence[Span], data: bytes, usual: Sequence[float], sized: bool) -> float:
    """The bits by which these frames shorten a description of the data. On random bytes it is about 0 or less.

    Frames are `sized` if their sizes follow from something else, and need not be told.
    """
    some = spread(spans, _MOST_SPANS)
    heads = [[data[start + at] for start, end in some if start + at < end - TAIL] for at in range(HEAD)]
    tails = [[data[end - 1 - at] for start, end in some if end - at > start] for at in range(TAIL)]
    breaks = len({start for start, _ in spans} - {end for _, end in spans})
    sizes = [end - start for start, end in some]
    told = 0 if sized else entropy(sizes) + 3 * len(set(sizes))
    # In repetitive traffic any column has few values, so it is those with one or two that tell of a frame.
    saved = sum(
        saving(column, usual) * min(1, 2 / 2 ** (entropy(column) / len(column))) for column in heads + tails if column
    )
    return (saved - told) * len(spans) / max(1, len(some)) - BREAK_BITS * breaks


def few(values: Sequence[bytes], most: int) -> tuple[bytes, ...]:
    """The values that nearly all have, if there are no more than `most`. Rare ones are taken for damage."""
    common = [(value, count) for value, count in Counter(values).most_common() if count > len(values) / 40]
    if len(common) > most or sum(count for _, count in common) < NEARLY_ALL * len(values):
        return ()
    return tuple(sorted(value for value, _ in common))


def constant_run(data: bytes, places: Sequence[int], direction: int, most: int, least: float = NEARLY_ALL) -> int:
    """How many bytes after these places, or with the `direction` -1 before them, are nearly always the same."""
    for size in range(1, most + 1):
        ends = ((place, place + direction * size) for place in spread(places, _MOST_SPANS))
        runs = [data[min(ends) : max(ends)] for ends in ends if 0 <= ends[1] <= len(data)]
        if len(runs) < 2 or commonest(runs)[1] < least:
            return size - 1
    return most


def constant_tail(frames: Sequence[bytes], most: int) -> bytes:
    for size in range(most, 0, -1) if frames else ():
        tail, share = commonest(frame[-size:] for frame in frames)
        if share >= NEARLY_ALL and len(tail) == size:
            return tail
    return b""


def has_top_bit_starts(frames: Sequence[bytes], end: bytes = b"") -> bool:
    """Whether the top bit is set in their first bytes, and in no others before the `end`."""
    some = spread(frames, _MOST_SPANS)
    marked = sum(frame[0] > 0x7F and frame[1 : len(frame) - len(end)].isascii() for frame in some)
    return marked > 0.95 * len(some) and text_share(b"".join(frame[1:-1] for frame in some)) < 0.98


def text_share(data: bytes) -> float:
    return 1 - len(data.translate(None, bytes(range(32, 127)) + b"\t\r\n")) / max(1, len(data))


def likeness(values: Sequence[int]) -> float:
    """The chance that two of them are equal."""
    return sum(count * (count - 1) for count in Counter(values).values()) / max(1, len(values) * (len(values) - 1))
