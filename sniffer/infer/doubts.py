"""Why an answer may be wrong, and what to record to settle it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sniffer.infer import heads, partly, splitting
from sniffer.infer.answer import Answer
from sniffer.infer.columns import commonest, text_share
from sniffer.infer.custom import ENDS, FLAGS, STARTS, is_customary_start
from sniffer.infer.evidence import SURE_BITS, SURE_FRAMES, has_fitted_constant
from sniffer.infer.model import Shape
from sniffer.infer.traits import merit
from sniffer.infer.wording import checksums_text

CLEAR_LEAD, TOLD_LEAD = 4, 6
"""In merit. A rival within the second is named."""
LEAST_COVERAGE, LEAST_PLAIN_COVERAGE, LEAST_JOINED, LONGEST_UNCOVERED = 0.87, 0.94, 0.7, 8
_VARIETY = "Record more varied traffic: other commands, addresses and values."
_TIMES = "Record with times (`sniffer tap` does), or each direction on a line of its own."

_QUIET = "Begin and end a recording while the bus is quiet, and record each direction on a line of its own."


class Doubt(NamedTuple):
    code: str
    text: str
    advice: str


class Rival(NamedTuple):
    answer: Answer
    behind: float


def is_tested(answer: Answer, searched: Answer, since: float, until: float) -> bool:
    """Whether the checksum or length that was found between these shares of each line holds in the rest too."""
    own, found = answer.shape.any_check, searched.shape.any_check
    if own and answer.checksum_bits >= answer.length_bits:
        is_same = found and (own.algorithm == found.algorithm or (own.is_crc and found.is_crc))
    else:
        is_same = bool(answer.shape.length and searched.shape.length)
    unseen = [
        end - start
        for line in answer.sample.lines.values()
        for start, end in answer.spans
        if start in line and not since <= (end - line.start) / len(line) <= until
    ]
    expected = sum(map(len, answer.frames)) * (1 - until + since)
    return bool(is_same) and len(unseen) > 1 and sum(unseen) >= 0.6 * expected


def _agreement(one: Answer, other: Answer) -> float:
    return len(set(one.spans) & set(other.spans)) / max(1, min(len(one.spans), len(other.spans)))


def rival_of(best: Answer, others: Sequence[Answer]) -> Rival | None:
    """The likeliest reading that has other boundaries, if it is close."""
    rival = next((Rival(it, merit(best) - merit(it)) for it in others if _agreement(it, best) < 0.5), None)
    return rival if rival and rival.behind < TOLD_LEAD else None


def of(answer: Answer, rival: Rival | None, is_tested: bool) -> Iterator[Doubt]:
    yield from _of_evidence(answer, is_tested, _advice(answer))
    yield from of_places(answer, rival)


def _advice(answer: Answer) -> str:
    return _QUIET if answer.sample.gaps_s else _TIMES


def partly_checked(checked: Answer) -> Doubt:
    text = f"A checksum holds for only {len(checked.frames)} of the frames, and never for some kinds of them"
    advice = "Record one kind of message at a time, to find the checksum of each."
    return Doubt("partly_checked", f"{text}: {checksums_text(checked.shape)}.", advice)


def of_places(answer: Answer, rival: Rival | None) -> Iterator[Doubt]:
    advice = _advice(answer)
    yield from (Doubt(code, text, advice) for code, text in _of_boundaries(answer, rival))
    rest = b"".join(answer.left_runs)
    is_text = text_share(rest) >= 0.95 and len(rest) > 3 * len(answer.left_runs)  # such as a device's log
    least = LEAST_COVERAGE if answer.shape.any_check else LEAST_PLAIN_COVERAGE
    if answer.coverage < least and not is_text:
        advice = "Check the wiring and the line's settings, or record each device alone."
        yield Doubt("unexplained", "Much is left unexplained: damage, other frames, or parts of these.", advice)
    elif _has_recurring_rest(answer):
        yield Doubt("unexplained", "The same bytes are left again and again, so they are no damage.", _VARIETY)
    elif answer.coverage < 0.97 and _has_further_kinds(answer):
        yield Doubt("unexplained", "Some frames that begin like these do not fit, and they are no damage.", _VARIETY)
    elif answer.joined < LEAST_JOINED and not is_text:
        yield Doubt("trailing", "Other bytes follow many of the frames, and may belong to them.", advice)


def _has_recurring_rest(answer: Answer) -> bool:
    """Whether most of what is left recurs, and is much, or stands beside many of the frames."""
    recurring = {run: count for run, count in Counter(answer.left_runs).items() if count > 1 and len(run) > 1}
    is_most = 2 * sum(len(run) * count for run, count in recurring.items()) > sum(map(len, answer.left_runs))
    return is_most and (answer.coverage < 0.95 or sum(recurring.values()) > 0.1 * len(answer.frames))


def _has_further_kinds(answer: Answer) -> bool:
    begun = [run for run in answer.left_runs if len(run) > 3 and run.startswith(answer.shape.starts)]
    return len(begun) > 0.03 * len(answer.frames) and partly.is_by_kind(answer.frames + answer.others, begun)


def _of_evidence(answer: Answer, is_tested: bool, advice: str) -> Iterator[Doubt]:
    shape = answer.shape
    if not shape.any_check and not shape.length:
        yield Doubt("unconfirmed", "No checksum or length field confirms these frames.", advice)
    elif shape.other and not shape.other.any_check and not shape.other.length:
        yield Doubt("unconfirmed", "No checksum or length field confirms the frames of the second kind.", advice)
    elif answer.distinct < SURE_FRAMES:
        yield Doubt("little_variety", f"Only {answer.distinct} distinct frames support it.", _VARIETY)
    elif answer.evidence_bits < SURE_BITS:
        what = (
            "The frames differ too little to prove the checksum"
            if shape.any_check
            else "No checksum was found, and the frames have too few sizes to prove the length"
        )
        yield Doubt("little_variety", f"{what}.", _VARIETY)
    elif not is_tested:
        yield Doubt("untested", "It was not confirmed on bytes that the search had not seen.", "Record for longer.")


def _is_start_shown(answer: Answer) -> bool:
    """Whether the capture's start or silences show where a frame begins. Otherwise only custom does."""
    starts = {at for at, _ in answer.rows + answer.extras}
    return 0 in starts or answer.sample.after_silence(starts) > 0.5


def _clear_lead(answer: Answer) -> float:
    """A rival that is closer leaves doubt. The more that shows where the frames are, the less lead it takes."""
    if not answer.shape.any_check or not _is_start_shown(answer):
        return TOLD_LEAD
    ends = {at + len(wire) for at, wire in answer.rows + answer.extras}
    return CLEAR_LEAD - (answer.sample.closes and len(answer.sample.data) in ends)


def _always_follow(answer: Answer) -> bool:
    """Of two kinds with different checksums."""
    shape, others = answer.shape, set(answer.others)
    own, other = shape.any_check, shape.other and shape.other.any_check
    ends = {at + len(wire) for at, wire in answer.extras if wire in others}
    is_apart = own and other and own.algorithm != other.algorithm
    return bool(is_apart) and sum(at in ends for at, _ in answer.rows) > 0.9 * len(answer.rows)


def _has_loose_first_byte(shape: Shape) -> bool:
    """One that varies and that the checksum leaves out may be the answer to the frame before."""
    firsts = {start[:1] for start in shape.starts}
    return bool(shape.check and shape.check.skip) and len(firsts) != 1 and not (firsts and firsts <= STARTS)


def _has_loose_head(shape: Shape) -> bool:
    """Several bytes that the checksum leaves out, and that are no customary marker."""
    is_customary = all(map(is_customary_start, shape.starts))
    return bool(shape.check and shape.check.skip > 1) and not is_customary


def _of_boundaries(answer: Answer, rival: Rival | None) -> Iterator[tuple[str, str]]:
    shape, check = answer.shape, answer.shape.check
    if check and not check.is_crc and shape.kind == "fixed" and not (shape.starts or shape.end):
        yield "boundaries", "The frames may begin elsewhere: they have no marker, and a sum fits any start."
    elif shape.start_size > 1 and answer.in_preamble > 0.2:
        yield "boundaries", "The frames may begin later: their first byte often comes twice, as in a preamble."
    elif check and has_fitted_constant(check) and shape.end not in (b"", *ENDS, *FLAGS) and not _is_start_shown(answer):
        yield "boundaries", "The frames may begin elsewhere: the checksum's constant may stand for their markers."
    elif shape.starts == (b"\0",) and shape.kind != "cobs":
        yield "boundaries", "The frames may begin later: a break on the line reads as 00 too."
    elif _has_loose_first_byte(shape) and not _is_start_shown(answer):
        yield "boundaries", "The frames may begin later: their first byte varies, and the checksum leaves it out."
    elif shape.other and _has_loose_head(shape.other):
        yield "boundaries", "The frames of the second kind may begin later: their checksum leaves their head out."
    elif answer.has_even_idle:
        yield "boundaries", "The frames may be longer: what is taken for the idle line is nearly always as long."
    elif shape.end not in (b"", *ENDS, *FLAGS) and any(wire.endswith(shape.end) for wire in shape.literals or ()):
        yield "boundaries", "The frames may begin elsewhere: their end may be the start of the short ones between."
    elif rival and rival.behind < _clear_lead(answer):
        yield "boundaries", "The frames may begin elsewhere: the runner-up fits about as well."
    if shape.other and _always_follow(answer):
        yield "parts", "The frames of one kind always follow those of the other at once, and may be their data."
    is_marker = check and has_fitted_constant(check) and 0.45 < commonest(answer.frames)[1] < 0.55
    if is_marker or (shape.kind == "trial" and not shape.starts and heads.among(answer.frames)):
        yield "parts", "Some of these frames may be the heads of the others."
    if splitting.is_suspect(answer) or splitting.finer(answer):
        yield "two_frames", "Many frames seem to hold the start of another, so they may be two."
    elif shape.uncovered > (LONGEST_UNCOVERED if shape.check else LONGEST_UNCOVERED // 2):
        yield "two_frames", "The checksum leaves much of each frame out, so each may be two frames."
