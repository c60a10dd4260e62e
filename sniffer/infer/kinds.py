"""The kinds of message in an answer: frames with the same command and size."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from statistics import median

from dissectors.kit import Token
from sniffer.infer import floats
from sniffer.infer.answer import Answer
from sniffer.infer.behaviour import Field, fields_of
from sniffer.infer.columns import commonest, text_share
from sniffer.infer.model import Order
from sniffer.infer.positions import Position, parties, positions
from sniffer.infer.roles import by_request, roles
from sniffer.infer.seen import Key, Seen
from sniffer.infer.text_kinds import Word, has_words, label_of, label_pattern, words_of

MOST_SIZES, MOST_KINDS, LONGEST_HEAD = 4, 40, 12
"""Of a command with more sizes, the rare ones are one kind, of any size."""


@dataclass
class Kind:
    key: Key
    frames: list[Seen]
    head_size: int
    is_worded: bool = False
    float_order: Order = "big"

    @cached_property
    def words(self) -> list[Word]:
        has_layout = self.is_worded and self.key.size is not None
        return list(words_of([it.content for it in self.frames], str(self.key.command).encode())) if has_layout else []

    @cached_property
    def fields(self) -> list[Field]:
        """After the head."""
        if (size := self.key.size) is None or self.is_worded:
            return []
        return list(fields_of(self.series, self.head_size, size, self.float_order))

    @cached_property
    def _by_device(self) -> list[list[Seen]]:
        by_address: dict[int | None, list[Seen]] = {}
        for frame in self.frames:
            by_address.setdefault(frame.address, []).append(frame)
        return list(by_address.values())

    @property
    def series(self) -> floats.Series:
        return [[frame.content for frame in own] for own in self._by_device]

    @property
    def period_s(self) -> float | None:
        """For one device."""
        times = ([it.first.time_s for it in own if it.first.time_s is not None] for own in self._by_device)
        steps = [b - a for own in times for a, b in pairwise(own)]
        return median(steps) if len(steps) > 1 else None


def _with_others(answer: Answer) -> Answer:
    return replace(answer, rows=sorted(answer.rows + answer.other_rows), is_mixed=True)


def _takes_turns(answer: Answer) -> bool:
    """Whether the frames of the second protocol are many, and come one at a time."""
    others = set(answer.others)
    order = [frame in others for frame in _with_others(answer).frames] if others else []
    turns = sum(a != b for a, b in pairwise(order))
    return turns > 0.5 * len(order) and turns > 1.7 * len(answer.others)


class Traffic:
    def __init__(self, answer: Answer) -> None:
        self.has_sides = _takes_turns(answer)
        """Whether the second protocol is rather the other side. Frames of both are then told by their start."""
        self.answer = answer = _with_others(answer) if self.has_sides else answer
        shape = answer.shape
        self.is_text = text_share(b"".join(content[shape.start_size :] for content in answer.contents[:200])) > 0.95
        self.label = label_pattern(answer.contents) if self.is_text and has_words(answer.contents) else None
        """For frames of words and numbers, the regular expression that finds their command."""
        has_head = not self.label and not self.has_sides
        self.parties = parties(answer) if has_head else None
        self.positions = positions(answer, self.parties) if has_head else []
        self.head = self._head()
        places = {position.role: position.offset for position in reversed(self.head)}
        self.address_at = places.get("address")
        has_many_starts = self.has_sides or len({start[0] for start in shape.starts}) > 1
        self.command_at = places.get("command", 0 if has_many_starts and not self.label else None)
        self.has_commands = self.command_at is not None or bool(self.label)
        self.frames = self._frames()
        """In the order of the trace, whatever the line."""
        self.tail_size = commonest(len(a) - len(b) for a, b in zip(answer.frames, answer.contents, strict=True))[0]
        self.roles = roles(self.frames)
        if self.roles and self.has_commands and self.roles.are_answers_alike:
            self.frames, self.roles = by_request(self.frames, self.roles)
        self.all_kinds = self._kinds()
        """The commonest first."""
        self.kinds = self.all_kinds[:MOST_KINDS]

    @cached_property
    def second(self) -> "Traffic | None":
        """That of a second protocol, if its frames are not among these."""
        answer = self.answer
        if not answer.shape.other or self.has_sides or not answer.other_rows:
            return None
        return Traffic(Answer(answer.shape.other, answer.sample, answer.other_rows, [], []))

    def frame_size(self, key: Key) -> int | None:
        return None if key.size is None or self.label else key.size + self.tail_size

    def _head(self) -> list[Position]:
        """Up to the last byte with a role, as far as every frame has it."""
        shortest = min(map(len, self.answer.contents))
        found = [position for position in self.positions[:LONGEST_HEAD] if position.offset < shortest]
        data_at = next((it.offset for it in found if it.role == "data"), len(found))
        named = (
            it for it in found if it.role not in ("data", "constant") and (it.role != "counter" or it.offset < data_at)
        )
        return found[: max((it.offset + 1 for it in named), default=0)]

    def _frames(self) -> list[Seen]:
        answer, sample = self.answer, self.answer.sample

        def byte(content: bytes, at: int | None) -> int | None:
            return None if at is None else content[at]

        def told(content: bytes) -> tuple[int | str | None, int]:
            if self.label:
                return label_of(self.label, content), len(Token.split(content))
            return byte(content, self.command_at), len(content)

        pairs = Counter(keys := list(map(told, answer.contents)))
        sizes, frames = Counter(command for command, _ in pairs), []
        for (start, end), content, (command, size) in zip(answer.spans, answer.contents, keys, strict=True):
            is_usual = sizes[command] <= MOST_SIZES or pairs[command, size] > len(answer.frames) / 30
            key, reads = Key(command, size if is_usual else None), (sample.read_of(start), sample.read_of(end - 1))
            address = self.parties.device(content) if self.parties else byte(content, self.address_at)
            frames.append(Seen(key, address, content, size, start, *reads))
        return sorted(frames, key=lambda frame: (frame.first.number, frame.offset))

    def _kinds(self) -> list[Kind]:
        groups: dict[Key, list[Seen]] = {}
        for frame in self.frames:
            groups.setdefault(frame.key, []).append(frame)
        kinds = [Kind(key, own, len(self.head), bool(self.label)) for key, own in groups.items()]
        kinds.sort(key=lambda it: -len(it.frames))
        sized = (it for it in kinds[:MOST_KINDS] if not self.label)
        order = floats.usual_order((it.series, it.head_size, it.key.size or 0) for it in sized)
        return [replace(it, float_order=order) for it in kinds]
