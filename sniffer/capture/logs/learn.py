"""Given a log's spellings, learns the rest of its style from its first lines."""

from collections import Counter, defaultdict
from itertools import groupby, pairwise

from sniffer.capture.logs import damage, words
from sniffer.capture.logs.checked import check
from sniffer.capture.logs.direction import Weight, names_side_last, side_of
from sniffer.capture.logs.pieces import Piece, objects_in, pieces_of, take_time
from sniffer.capture.logs.runs import NUMBERS, Spelling, are_alike
from sniffer.capture.logs.stamps import find_time_column
from sniffer.capture.logs.style import Kind
from sniffer.capture.logs.trial import Message, Trial

_ONE_BY_ONE = 4
"""So many lines in a row, with a byte each, are a message."""
_MOST_KINDS_CHECKED = 16
_FEWEST_FOR_CUSTOM = 4


def learned(trial: Trial) -> Trial:
    for step in (_from_single_lines, _times, _repeats, _counts, _doubts):
        trial = step(trial)
    return trial


def _from_single_lines(trial: Trial) -> Trial:
    """The main spelling, and where the sides are named."""
    style = trial.style
    lines = [text for text in trial.lines if not (style.has_comments and text.startswith("# "))]
    parts = [part for text in lines for part in objects_in(text)]
    pieces = [piece for text in parts for piece in pieces_of(take_time(text, style)[0], style)]
    pieces = [piece for piece in pieces if not words.is_no_traffic(piece.label)]
    one_by_one = _one_by_one(pieces)
    clear = [piece for piece in pieces if piece.is_clear or piece.kind in one_by_one]
    clear = clear or [piece for piece in pieces if piece.is_next_to_side or len(piece.data) > 2]
    clear = clear or [piece for piece in pieces if len(piece.data) > 1 and not piece.label + piece.tail]
    sizes: Counter[Spelling] = Counter()
    for piece in clear:
        sizes[piece.spelling] += len(piece.data) * (3 if piece.side else 1)
    behind = [side.way for piece in clear if (side := side_of(piece.tail))]
    tails = Counter(piece.tail.strip() for piece in clear)
    has_own_sides = any(piece.side for piece in clear)
    return trial.but(
        main=max(sizes, key=sizes.__getitem__, default=None),
        has_own_sides=has_own_sides,
        sides_behind=not has_own_sides and len(set(behind)) > 1 and 2 * len(behind) > len(clear),
        one_by_one=one_by_one,
        has_clear_edges=(_is_clear_edge(clear, 0), _is_clear_edge(clear, 1)),
        endings=frozenset(tail for tail, count in tails.items() if tail and count >= max(3, len(clear) / 4)),
    )


def _is_clear_edge(pieces: list[Piece], edge: int) -> bool:
    words = [piece.neighbours[edge] for piece in pieces]
    odd = sum(word.isdigit() or damage.is_nearly_bytes(word) for word in words)
    return len(pieces) >= _FEWEST_FOR_CUSTOM and odd <= max(1, len(pieces) / 10)


def _one_by_one(pieces: list[Piece]) -> frozenset[Kind]:
    kinds: set[Kind] = set()
    for spelling, stretch in groupby(pieces, _spelling_of_single):
        counts = Counter(piece.kind for piece in stretch if spelling and _may_be_a_byte(piece))
        if counts.total() >= _ONE_BY_ONE:
            kinds |= {kind for kind, count in counts.items() if count > 1}
    return frozenset(kinds)


def _spelling_of_single(piece: Piece) -> Spelling | None:
    if len(piece.data) > 1:
        return None
    return Spelling.PAIRS if piece.spelling is Spelling.UNPADDED else piece.spelling


def _may_be_a_byte(piece: Piece) -> bool:
    if piece.spelling in NUMBERS and words.gist(piece.tail):
        return False
    return piece.is_bare or names_side_last(piece.label) or piece.kind.words.endswith(("byte", "char", "hex"))


def _times(trial: Trial) -> Trial:
    """A column of numbers, where the lines have no time of day."""
    places = list(dict.fromkeys(place for place, row in trial.rows if row.is_traffic and not row.is_continuation))
    if not places or any(row.time for row in trial.traffic):
        return trial
    starts = [trial.lines[place] for place in places]
    column = find_time_column(objects_in(starts[0]) if len(starts) == 1 else starts, trial.lines[: places[0]][-8:])
    if not column and places[0] and not trial.style.has_own_sides:
        column = find_time_column([trial.lines[place - 1] for place in places], [])
    timed = trial.but(time=column)
    return timed if timed is trial or (timed.size and timed.checked.confirmed >= trial.checked.confirmed) else trial


def _repeats(trial: Trial) -> Trial:
    """Which kinds of line show new bytes, and which show them early or again."""
    messages = trial.messages
    lines = Counter(row.kind for _, row in trial.rows if not row.is_continuation)
    new = Counter(first.kind for first, _ in messages)
    early = Counter(
        message.first.kind
        for place, message in enumerate(messages)
        if any(_is_preview(message, later) for later in messages[place + 1 : place + 3])
    )
    grown = Counter(
        one.first.kind
        for one, later in pairwise(messages)
        if one.first.kind == later.first.kind and later.data.startswith(one.data) and later.data != one.data
    )
    previews = frozenset(kind for kind in new if early[kind] > new[kind] / 2)
    trial = trial.but(
        traffic=frozenset(kind for kind in new if new[kind] > lines[kind] / 2) - previews, previews=previews
    )
    growing = trial.but(
        growing=frozenset(kind for kind in grown if "buf" in kind.words or grown[kind] >= max(3, new[kind] / 2))
    )
    return growing if growing is trial or growing.checked.share >= trial.checked.share else trial


def _is_preview(message: Message, later: Message) -> bool:
    if message.first.kind == later.first.kind or len(message.data) < 2 or message.data not in later.data:
        return False
    if not message.first.side:
        return bool(later.first.side) or message.data != later.data
    return message.data != later.data and message.first.way == later.first.way


def _counts(trial: Trial) -> Trial:
    """Lengths and offsets, where they are most often right, show what is missing where they are not."""
    stated = Counter(first.kind for first, _ in trial.messages if first.lengths)
    right = Counter(first.kind for first, data in trial.messages if len(data) in first.lengths)
    return trial.but(
        counted=frozenset(kind for kind in right if right[kind] >= stated[kind] / 2),
        has_offsets=any(later.follows(row) and not int(row.offset or "", 16) for row, later in pairwise(trial.traffic)),
    )


def _doubts(trial: Trial) -> Trial:
    """Beside its messages, a log may print keys, values or memory, which no checksum confirms."""
    by_kind: dict[Kind, list[Message]] = defaultdict(list)
    for message in trial.messages:
        by_kind[message.first.kind].append(message)
    unlikely = [kind for kind, messages in by_kind.items() if not _is_likely(trial, kind, messages)]
    confirmed = [
        kind
        for kind in unlikely[:_MOST_KINDS_CHECKED]
        if check([(None, data) for _, data in by_kind[kind]], trial.find_fit).confirmed
    ]
    doubtful = frozenset(unlikely).difference(confirmed)
    return trial.but(doubtful=doubtful, traffic=trial.style.traffic - doubtful)


def _is_likely(trial: Trial, kind: Kind, messages: list[Message]) -> bool:
    row, main = messages[0].first, trial.style.main or kind.spelling
    if 2 * sum(len(data) for _, data in messages) > trial.size:
        return True
    if row.side and all(len(data) == 1 and data[0] < 32 for _, data in messages) and row.piece.is_clear:
        return True  # a control byte, by its name
    is_plain = row.piece.is_bare or (row.piece.is_next_to_side and not row.piece.is_in_prose)
    has_their_label = any(other.kind == (kind.words, main) for other in trial.traffic)
    is_like_the_rest = kind.spelling is main or (
        are_alike(kind.spelling, main) and (has_their_label or trial.checked.share < 0.5)
    )
    if row.side and row.side.weight is Weight.ARROW and not is_like_the_rest:
        is_plain = row.piece.is_bare
    others = (other for other in trial.traffic if other.kind != kind and other.way == row.way)
    if is_like_the_rest and not row.side:
        return is_plain or len(trial.sides) < 2
    if is_like_the_rest:
        return is_plain or not any(other.piece.is_next_to_side for other in others)
    return is_plain and not any(are_alike(other.piece.spelling, main) for other in others)
