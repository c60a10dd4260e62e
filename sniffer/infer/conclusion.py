"""Inference as a whole: a search on one part of the sample, a test on the rest, and the choice among close readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sniffer.infer import choice, doubts, escapes, second, second_look
from sniffer.infer.answer import Answer
from sniffer.infer.columns import text_share
from sniffer.infer.doubts import Doubt, Rival
from sniffer.infer.effort import Allowance
from sniffer.infer.evidence import SURE_BITS
from sniffer.infer.readings import GOOD_SHARE, Readings, best_of
from sniffer.infer.sample import Sample
from sniffer.infer.search import Search
from sniffer.infer.traits import merit

SEARCHED_BYTES, SEARCHED_SHARE = 10 << 10, 0.7
CARRIED, CARRIED_LEAD, FINAL_PLACINGS = 4, 6, 6
CARRIED_BYTES = 60_000
WHOLE_S, PART_S, OTHER_S = 5.5, (3.5, 1.5), 0.8
"""The allowances: for everything, for each part that is searched, and for a second protocol."""
TEXT_SHARE = 0.4
"""Of a part's allowance, for lines of nothing but text. Their ends are known, so little is left to search for."""

Progress = Callable[[float], bool]
"""Is given the share that is done, and says whether to go on."""
Searched = tuple[list[Answer], float, float]
"""What was found in a part, and between which shares of the sample that lies."""


@dataclass
class Conclusion:
    answer: Answer
    doubts: list[Doubt]
    rival: Rival | None
    tried: list[Answer]
    """All the readings of the whole sample."""

    @property
    def sure(self) -> bool:
        return not self.doubts


def infer(sample: Sample, progress: Progress = lambda _: True) -> Conclusion | None:
    """The best account of the sample, if there is one that beats chance."""
    if not sample.data:
        return None
    readings, share = Readings(sample, Allowance(WHOLE_S)), min(SEARCHED_SHARE, SEARCHED_BYTES / len(sample.data))

    def go_on() -> bool:
        return progress(min(0.95, readings.allowance.share_used))

    is_plain_text = sample.is_text_lines and text_share(sample.data) == 1
    # A trace may open with a boot message or noise, and a short one may have too little in any part.
    parts, searches = [(0.0, share), (1 - share, 1.0) if share < 0.5 else (0.0, 1.0)], list[Searched]()
    for (since, until), seconds in zip(parts, PART_S, strict=True):
        search = Search(sample.part(since, until), Allowance(seconds * (TEXT_SHARE if is_plain_text else 1)))
        if found := search.run(go_on):
            searches.append((found, since, until))
            _carry_over(search.readings, readings)
            for answer in readings.leaders(3):
                _add_other(readings, answer, go_on)
            second.add_plain_others(readings)
            if (best := readings.best) and (_is_enough(best, found[0]) or readings.allowance.share_used > 0.75):
                break
    return _concluded(readings, searches) if readings.best else None


def _concluded(readings: Readings, searches: list[Searched]) -> Conclusion:
    best, *others = choice.without_joined_frames(choice.ranked(readings))
    if plain := choice.for_all_kinds(readings, best):
        rival = doubts.rival_of(plain, [it for it in others if not it.shape.any_check])
        found = [doubts.partly_checked(best), *doubts.of_places(plain, rival)]
        return Conclusion(plain, found, rival, readings.candidates)
    is_tested = any(doubts.is_tested(best, it, since, until) for answers, since, until in searches for it in answers)
    rival, best = doubts.rival_of(best, others), choice.as_hex(choice.without_number_as_start(best))
    return Conclusion(best, list(doubts.of(best, rival, is_tested)), rival, readings.candidates)


def _carry_over(part: Readings, whole: Readings) -> None:
    """The shorter the sample, the more readings can be tested on all of it."""
    found, more = part.credible, part.candidates[: CARRIED_BYTES // len(whole.sample.data)]
    close = [it for it in found[:CARRIED] if merit(it) > merit(found[0]) - CARRIED_LEAD]
    if best := best_of(whole.test(replace(it.shape.alone, other=it.shape.other), 2) for it in (*close, *more)):
        second_look.add_heads(whole, best)
        second_look.split(whole, best := whole.widened(best))
        second_look.turn(whole, best, FINAL_PLACINGS)
        _add_escapes(whole, best)


def _is_enough(best: Answer, searched: Answer) -> bool:
    """With few distinct frames in the searched part, a checksum may have been missed."""
    if best.checksum_bits >= SURE_BITS:
        return best.coverage >= (0.6 if searched.distinct > 40 else GOOD_SHARE)
    return best.coverage >= GOOD_SHARE and (searched.distinct > 12 or best.distinct <= searched.distinct + 1)


def _add_escapes(readings: Readings, answer: Answer) -> None:
    """An escape may be so rare that only the whole sample has one."""
    shape = answer.shape
    if shape.kind in ("delimited", "trial", "length", "table", "fixed") and not shape.inner and shape.starts:
        learned = escapes.learned(shape, answer.sample.data) if shape.check else ()
        for scheme in (*escapes.customary(answer.sample.data), *learned):
            if scheme.end == shape.end and scheme.starts and shape.starts[0].startswith(scheme.starts[0]):
                checked = replace(scheme, check=shape.check, checksum_last=shape.checksum_last)
                if escapes.uncovered(checked, answer.sample):
                    readings.test(checked)


def _add_other(readings: Readings, answer: Answer, go_on: Callable[[], bool]) -> None:
    """What the answer leaves may be a second protocol."""
    best = readings.best
    is_open = best and not best.shape.other and (best is answer or not readings.is_settled)
    if is_open and readings.allowance.is_left and (rest := second.rest_of(answer)):
        search = Search(rest, Allowance(OTHER_S))
        search.readings.of_lines(answer.shape.check)
        if not search.readings.is_settled:
            search.run(go_on)
        second.add_others(readings, answer, search.readings)
