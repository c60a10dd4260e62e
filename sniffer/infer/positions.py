"""What each byte of the frames' head looks like. These are guesses from statistics, and no more."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from sniffer.infer import floats
from sniffer.infer.answer import Answer
from sniffer.infer.columns import entropy

MAX_POSITIONS, HEAD_BYTES, FEW_VALUES = 32, 8, 32
_MOST_HEADS = 400


class Position(NamedTuple):
    offset: int
    role: str
    """`start`, `length`, `constant`, `address`, `command`, `counter`, `checksum` or `data`."""
    values: list[int]
    """The commonest first."""


class Parties(NamedTuple):
    """Where a head names both the sender and the receiver. Which is which does not matter here."""

    one: int
    other: int
    host: int
    """The value that nearly every frame has in one of them."""

    def device(self, content: bytes) -> int:
        return content[self.other if content[self.one] == self.host else self.one]


def _counts_up(column: Sequence[int]) -> bool:
    """A response may repeat its request's number, or each side may have a count of its own."""
    for stride in (1, 2):
        steps = Counter(b - a & 0xFF for at in range(stride) for a, b in pairwise(column[at::stride]))
        moves = steps.total() - steps[0]
        if len(set(column)) > 7 and steps[1] >= 0.75 * moves and (len(set(column)) > 32 or steps[1] < len(set(column))):
            return True
    return False


def _role(answer: Answer, offset: int, contents: list[bytes]) -> str:
    shape, column = answer.shape, [content[offset] for content in contents]
    values = len(set(column))
    echoed = sum(a == b for a, b in pairwise(column)) > 0.4 * len(column)
    if offset < shape.start_size:
        # One of many starts that the next frame repeats is rather an address or a command. Two are the sides.
        is_selector = shape.start_size == 1 and values > 2 and echoed and not (shape.sizes and shape.key_at == 0)
        return "address" if is_selector and Counter(column).most_common(1)[0][1] < 0.6 * len(column) else "start"
    if shape.length and shape.length.at <= offset < shape.length.end:
        return "length"
    if (
        shape.inner
        and not shape.check
        and shape.inner.length_at is None
        and 0 <= offset - shape.inner.at < shape.inner.check.size
    ):
        return "checksum"
    if Counter(column).most_common(1)[0][1] >= (1 if shape.check else 0.98) * len(column):
        return "constant"
    if Counter(len(content) - content[offset] for content in contents).most_common(1)[0][1] >= 0.98 * len(column):
        return "length"
    if _counts_up(column):
        return "counter"
    if len(contents) < 0.98 * len(answer.contents) or offset >= HEAD_BYTES:
        return "data"
    return (
        "address"
        if values <= max(min(FEW_VALUES, len(column) / 3), min(128, len(column) / 20)) or (echoed and len(column) > 20)
        else "data"
    )


def _size_bits(answer: Answer, position: Position) -> float:
    """To tell the frames' sizes to one who knows this byte."""
    pairs = [(content[position.offset : position.offset + 1], len(content)) for content in answer.contents]
    return entropy(pairs) - entropy(value for value, _ in pairs) + 2 * len(position.values)


def _tells_size(answer: Answer, position: Position) -> bool:
    return _size_bits(answer, position) < entropy(map(len, answer.contents)) / 2


def _in_floats(answer: Answer) -> set[int]:
    """A float's exponent has few values, as an address or a command has."""
    kind = [answer.contents], answer.shape.start_size, min(HEAD_BYTES + 8, *map(len, answer.contents))
    return {
        at for offset, size in floats.places(*kind, floats.usual_order([kind])) for at in range(offset, offset + size)
    }


def parties(answer: Answer) -> Parties | None:
    """A response has its request's destination and source the other way round."""
    sample = answer.sample
    in_order = sorted(zip(answer.spans, answer.contents, strict=True), key=lambda it: sample.read_of(it[0][0]).number)
    heads = [content[:HEAD_BYTES] for _, content in in_order[:_MOST_HEADS]]
    places = range(answer.shape.start_size * (len(answer.shape.starts) == 1), min(map(len, heads)))
    swaps = Counter(
        (one, other)
        for a, b in pairwise(heads)
        for one, other in combinations(places, 2)
        if a[one] == b[other] != a[other] == b[one]
    )
    for (one, other), count in swaps.most_common(1):
        host, times = Counter(byte for head in heads for byte in {head[one], head[other]}).most_common(1)[0]
        is_length = answer.shape.length and answer.shape.length.at in (one, other)
        if count >= max(4, 0.3 * len(heads)) and times >= 0.9 * len(heads) and not is_length:
            both = {byte for head in heads for byte in (head[one], head[other])}
            # Of only two, the host is the one at either end of the range.
            return Parties(one, other, min(both, key=lambda it: min(it, 0x100 - it)) if len(both) == 2 else host)
    return None


def positions(answer: Answer, both: Parties | None = None) -> list[Position]:
    shape, found, in_floats = answer.shape, list[Position](), _in_floats(answer)
    for offset in range(MAX_POSITIONS):
        contents = [content for content in answer.contents if len(content) > offset]
        if len(contents) < max(2, len(answer.contents) / 2):
            break
        values = [value for value, _ in Counter(content[offset] for content in contents).most_common()]
        role = _role(answer, offset, contents)
        found.append(Position(offset, "data" if role == "address" and offset in in_floats else role, values))

    data_at = next((position.offset for position in found if position.role == "data"), len(found))
    reach = min(data_at + 2, *map(len, answer.contents))  # every frame must have it
    selectors = [position for position in found if position.role == "address" and position.offset < reach]
    if both:
        return _beside_parties(answer, found, selectors, both)
    selectors = selectors[:2]
    roles = {position.offset: "address" for position in selectors}
    if codes := [position for position in selectors if len(position.values) <= FEW_VALUES]:
        # The command tells more about the frame's size than the address does, and mostly comes after it.
        first, last = codes[0], codes[-1]
        code = first if _size_bits(answer, first) < _size_bits(answer, last) - len(answer.contents) / 4 else last
        if len(selectors) > 1 or not shape.length or code.offset > shape.length.at or _tells_size(answer, code):
            roles[code.offset] = "command"
    if shape.sizes and shape.key_at < shape.start_size:  # the start is the command
        roles = {}
    elif shape.sizes and shape.key_at < len(found):
        roles = dict.fromkeys(list(roles.keys() - {shape.key_at})[:1], "address") | {shape.key_at: "command"}
        found[shape.key_at] = found[shape.key_at]._replace(role="address")
    return [
        position._replace(role=roles.get(position.offset, "data")) if position.role == "address" else position
        for position in found
    ]


def _beside_parties(answer: Answer, found: list[Position], selectors: list[Position], both: Parties) -> list[Position]:
    """The command is then among the other bytes that have few values."""
    roles = {both.one: "address", both.other: "address"}
    codes = [it for it in selectors if it.offset not in roles and len(it.values) <= FEW_VALUES]
    if answer.shape.sizes and answer.shape.key_at not in roles:
        roles[answer.shape.key_at] = "command"
    elif codes:
        roles[min(codes[:2], key=lambda it: round(4 * _size_bits(answer, it) / len(answer.contents))).offset] = (
            "command"
        )
    return [it._replace(role=roles.get(it.offset, "data" if it.role == "address" else it.role)) for it in found]
