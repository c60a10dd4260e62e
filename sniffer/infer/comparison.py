"""Which bytes of which messages differ between a recording before something was done, and one after?"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import isfinite
from typing import Any, NamedTuple

from sniffer.infer.behaviour import Field
from sniffer.infer.kinds import Kind, Traffic
from sniffer.infer.seen import Key, Seen
from sniffer.infer.text_kinds import Word

ENOUGH = 3
"""Frames on each side, to say that a byte which varies has moved."""


class Difference(NamedTuple):
    key: Key
    address: int | None
    field: Field | Word | None
    """None if only one of the recordings has this message."""
    before: list[Any]
    after: list[Any]
    """The values; with no field, the count of the frames."""
    request: bytes = b""
    """The content of what was asked, where such responses answer several requests."""


def differences(traffic: Traffic, after_from: int) -> Iterator[Difference]:
    """`after_from` is the offset of the second recording in the sample."""
    asked = _questions(traffic, after_from)
    for kind in traffic.all_kinds:
        for address in dict.fromkeys(frame.address for frame in kind.frames):
            own = [frame for frame in kind.frames if frame.address == address]
            before, after = _parted(own, after_from)
            if not before or not after:
                yield Difference(kind.key, address, None, [len(before)], [len(after)])
                continue
            # Responses of one kind may tell of different things, such as registers.
            questions = dict.fromkeys(asked.get(frame.offset, b"") for frame in own)
            for question in questions:
                before, after = _parted([it for it in own if asked.get(it.offset, b"") == question], after_from)
                if before and after:
                    found = _of_words(kind, before, after) if kind.is_worded else _of_bytes(kind, before, after)
                    yield from (it._replace(request=question * (len(questions) > 1)) for it in found)


def _parted(frames: list[Seen], after_from: int) -> tuple[list[Seen], list[Seen]]:
    return [it for it in frames if it.offset < after_from], [it for it in frames if it.offset >= after_from]


def _questions(traffic: Traffic, after_from: int) -> dict[int, bytes]:
    """By a response's offset, its request, if that recurs in both recordings."""
    pairs = traffic.roles.pairs if traffic.roles else []
    before, after = (Counter(it.content for it in own) for own in _parted([asked for asked, _ in pairs], after_from))
    recurring = {content for content, count in (before & after).items() if count > 1}
    return {response.offset: request.content for request, response in pairs if request.content in recurring}


def _of_bytes(kind: Kind, before: list[Seen], after: list[Seen]) -> Iterator[Difference]:
    key = kind.key._replace(size=min(len(frame.content) for frame in before + after))
    # The jump between the recordings can hide that the bytes of a counter belong together.
    counters = (
        it for own in (before, after) for it in replace(kind, key=key, frames=own).fields if it.behaviour == "counter"
    )
    counting = {at for it in counters for at in range(it.offset, it.offset + it.size)}
    for field in replace(kind, key=key, frames=before + after).fields:
        old, new = _values(before, field), _values(after, field)
        if field.offset not in counting and _has_moved(field.behaviour, old, new, min(len(before), len(after))):
            yield Difference(kind.key, before[0].address, field, old, new)


def _of_words(kind: Kind, before: list[Seen], after: list[Seen]) -> Iterator[Difference]:
    old, new = ({it.place: it for it in replace(kind, frames=frames).words} for frames in (before, after))
    for word in (it for it in kind.words if it.place in old and it.place in new):
        was, now = old[word.place], new[word.place]
        behaviour = word.behaviour if was.is_number and now.is_number else "text"
        if _has_moved(behaviour, was.values, now.values, min(len(before), len(after))):
            yield Difference(kind.key, None, word, was.values, now.values)


def _values(frames: list[Seen], field: Field) -> list[float]:
    return sorted(it for it in {field.read(frame.content) for frame in frames} if not field.is_float or isfinite(it))


def _has_moved(behaviour: str, old: list[Any], new: list[Any], count: int) -> bool:
    """A counter always moves, and a measurement drifts by itself: it must move by more than it varied."""
    if behaviour in ("constant", "counter") or old == new or not (old and new):
        return False
    if behaviour == "text":
        return not set(old) & set(new) and min(len(old), len(new)) == 1
    if min(len(old), len(new)) == 1 and max(len(old), len(new)) <= 2:
        return len(old) == len(new) or count >= ENOUGH
    distance = max(new[0] - old[-1], old[0] - new[-1])
    return count >= ENOUGH and bool(distance > min(old[-1] - old[0], new[-1] - new[0]) / 2)
