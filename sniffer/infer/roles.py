"""Which kinds of message are requests, and which are responses?"""

from collections import Counter
from itertools import pairwise
from statistics import mean, median
from typing import NamedTuple

from dissectors.kit import EVENT, REQUEST, RESPONSE, UNKNOWN
from sniffer.infer.columns import commonest
from sniffer.infer.seen import Key, Seen

LEAST_PAIRS = 4
MOST_VARYING_BYTES = 6
"""In a request. A frame with more is rather a report."""


class Roles(NamedTuple):
    basis: str
    """`sides`, `timing` or `alternation`."""
    of: dict[Key, str]
    """A kind that is sent both ways is `unknown`."""
    pairs: list[tuple[Seen, Seen]]

    @property
    def echoes_address(self) -> bool:
        return sum(a.address == b.address for a, b in self.pairs) >= 0.9 * len(self.pairs)

    @property
    def echoes_command(self) -> bool:
        return all(a.key.command == b.key.command for a, b in self.pairs)

    @property
    def longest_wait_s(self) -> float:
        return max((b.first.time_s or 0) - (a.last.time_s or 0) for a, b in self.pairs)

    @property
    def are_answers_alike(self) -> bool:
        """Whether responses with one command answer different requests."""
        commands = {(a.key.command, b.key.command) for a, b in self.pairs}
        return len(commands) > len({own for _, own in commands})


def by_request(frames: list[Seen], found: Roles) -> tuple[list[Seen], Roles]:
    """Each response is then of a kind with those to the same request."""
    keyed = {b.offset: b._replace(key=Key(b.key.command, b.size, a.key.command)) for a, b in found.pairs}
    of = found.of | {frame.key: RESPONSE for frame in keyed.values()}
    pairs = [(a, keyed[b.offset]) for a, b in found.pairs]
    return [keyed.get(frame.offset, frame) for frame in frames], Roles(found.basis, of, pairs)


def roles(frames: list[Seen]) -> Roles | None:
    """None unless the traffic shows them."""
    return _by_lines(frames) or _by_turns(frames)


def _by_lines(frames: list[Seen]) -> Roles | None:
    pairs = [(a, b) for a, b in pairwise(frames) if (a.first.side, b.first.side) == ("host", "device")]
    if len(pairs) < LEAST_PAIRS:
        return None
    sides, answers = dict[Key, set[str | None]](), Counter(b.key for _, b in pairs)
    for frame in frames:
        sides.setdefault(frame.key, set()).add(frame.first.side)
    counts, asks = Counter(frame.key for frame in frames), Counter(a.key for a, _ in pairs)
    # A further response follows one of its own kind.
    answers.update(b.key for a, b in pairwise(frames) if a.key == b.key and answers[b.key] >= LEAST_PAIRS)

    def role(key: Key) -> str:
        if len(sides[key]) > 1:
            return UNKNOWN
        if "host" in sides[key]:
            return REQUEST if asks[key] or counts[key] <= 3 else EVENT
        return RESPONSE if answers[key] >= 0.7 * counts[key] else EVENT

    of = {key: role(key) for key in sides}
    pairs = [(a, b) for a, b in pairs if of[b.key] != EVENT]
    return Roles("sides", of, pairs) if len(pairs) >= LEAST_PAIRS else None


def _parties(frames: list[Seen]) -> list[set[Key]]:
    """Two sets of kinds that take turns as often as may be."""
    turns = Counter((a.key, b.key) for a, b in pairwise(frames) if a.key != b.key)
    party = dict(zip(turns.most_common(1)[0][0], (0, 1), strict=True)) if turns else {}
    while joining := next(((a, b) for (a, b), _ in turns.most_common() if (a in party) != (b in party)), None):
        known, new = joining if joining[0] in party else joining[::-1]
        party[new] = 1 - party[known]
    return [{key for key, own in party.items() if own == number} for number in (0, 1)]


def _taking(frames: list[Seen], askers: set[Key], others: set[Key]) -> Roles | None:
    """If nearly each frame of a responding kind comes right after a request."""
    counts = Counter(frame.key for frame in frames)
    asked = Counter(b.key for a, b in pairwise(frames) if a.key in askers)
    responses = {key for key in others if asked[key] >= 0.85 * (counts[key] - (frames[0].key == key)) and asked[key]}
    askers = counts.keys() - responses
    pairs = [(a, b) for a, b in pairwise(frames) if a.key in askers and b.key in responses]
    answered = Counter(a.key for a, _ in pairs)
    # A probe for devices that are absent is seldom answered, but by one device always.
    always = Counter((a.key, a.address) for a, _ in pairs if a.address is not None)
    sent = Counter((frame.key, frame.address) for frame in frames)
    probes = {key for (key, address), count in always.items() if count >= 0.5 * sent[key, address]}
    requests = {key for key in askers if answered[key] >= 0.3 * counts[key] or key in probes}
    pairs = [(a, b) for a, b in pairs if a.key in requests]
    of = {key: REQUEST if key in requests else RESPONSE if key in responses else EVENT for key in counts}
    is_much = len(pairs) + sum(counts[key] for key in requests) >= 0.5 * len(frames)
    return Roles("alternation", of, pairs) if len(pairs) >= LEAST_PAIRS and is_much else None


def _is_prompt(found: Roles, frames: list[Seen]) -> bool:
    """Whether responses come sooner than requests do."""
    gaps_s: dict[str, list[float]] = {REQUEST: [], RESPONSE: [], EVENT: []}
    for a, b in pairwise(frames):
        if a.last.time_s is not None and b.first.time_s is not None:
            gaps_s[found.of[b.key]].append(b.first.time_s - a.last.time_s)
    return bool(gaps_s[REQUEST] and gaps_s[RESPONSE]) and median(gaps_s[RESPONSE]) < 0.6 * median(gaps_s[REQUEST])


def _change(asked: int | str | None, answered: int | str | None) -> object:
    if isinstance(asked, int) and isinstance(answered, int):
        return asked ^ answered
    return 0 if asked == answered else (asked, answered)


def _varying_bytes(frames: list[Seen]) -> float:
    """How many bytes of a frame take several values among those of its kind, on average."""
    kinds: dict[tuple[Key, int | None, int], list[bytes]] = {}
    for frame in frames:
        kinds.setdefault((frame.key, frame.address, len(frame.content)), []).append(frame.content)
    counts = (len(own) * sum(len(set(column)) > 2 for column in zip(*own, strict=True)) for own in kinds.values())
    return sum(counts) / len(frames)


def _asks(found: Roles) -> float:
    """Any cycle of reports takes turns too. But a response repeats something of its request, or says more than it."""
    pairs, points = found.pairs, 0.0
    if _varying_bytes([asked for asked, _ in pairs]) > MOST_VARYING_BYTES:
        return 0
    for values in ([(a.key.command, b.key.command) for a, b in pairs], [(a.address, b.address) for a, b in pairs]):
        asked, answered = map(set, zip(*values, strict=True))
        is_repeated = commonest(_change(*pair) for pair in values)[1] > 0.9
        is_to_one = len(answered) == 1 and len(asked) > 2 and not asked & answered
        points += 2 * (commonest(a for a, _ in values)[1] < 0.9 and (is_repeated or is_to_one))
    varieties = [len({pair[side].content for pair in pairs}) for side in (0, 1)]
    sizes = [mean(len(pair[side].content) for pair in pairs) for side in (0, 1)]
    is_shorter = sum(len(a.content) < len(b.content) for a, b in pairs) > 0.9 * len(pairs)
    # A poll asks the same things in the same order. A report varies freely.
    is_poll = len(set(pairwise(a.content for a, _ in pairs))) <= min(1.5 * varieties[0] + 1, max(3, 0.6 * len(pairs)))
    if points < 2 and (not is_poll or (varieties[0] > varieties[1] and sizes[0] >= sizes[1])):
        return 0
    return points + (varieties[1] >= 2 * varieties[0]) + is_shorter + 0.1 * (sizes[0] < sizes[1])


def _is_kept(found: Roles, frames: list[Seen]) -> bool:
    """With only the order to go by, hardly a response may come unasked."""
    responses = sum(found.of[frame.key] == RESPONSE for frame in frames)
    return len(found.pairs) >= 0.96 * responses - 1


def _with_copies(found: Roles, frames: list[Seen]) -> Roles:
    """A request may be answered by its copy, as soon as the others are answered."""
    counts, soon_s = Counter(frame.key for frame in frames), 2 * found.longest_wait_s
    copies = Counter(
        a.key
        for a, b in pairwise(frames)
        if a.content == b.content and (b.first.time_s or 0) - (a.last.time_s or 0) <= soon_s
    )
    both_ways = (
        key for key, count in copies.items() if max(LEAST_PAIRS, 0.2 * counts[key]) <= count <= counts[key] / 2
    )
    return found._replace(of=found.of | {key: UNKNOWN for key in both_ways if found.of[key] == EVENT})


def _by_turns(frames: list[Seen]) -> Roles | None:
    first, second = _parties(frames)
    readings = [it for it in (_taking(frames, first, second), _taking(frames, second, first)) if it]
    if prompt := [it for it in readings if _is_prompt(it, frames)]:
        return _with_copies(prompt[0]._replace(basis="timing"), frames)
    readings = [it for it in readings if len(it.pairs) >= 0.25 * len(frames)]
    best = max(readings, key=_asks, default=None)
    is_clear = best and _asks(best) >= 2 and _is_kept(best, frames)
    return best if is_clear else None
