"""Damage that no other cause has explained, even of one frame."""

from collections.abc import Iterator
from itertools import pairwise

from dissectors.kit.text import plural
from sniffer.diagnose.damage import DAMAGE, DAMAGE_FILTER
from sniffer.diagnose.evidence import Evidence
from sniffer.diagnose.facts import Case, Fact, Facts, Finding
from sniffer.diagnose.shapes import Shape
from sniffer.diagnose.turns import Turn

_DAMAGED_FOR_EACH_LOST = 20
_DAMAGE_THAT_FAKES_A_FRAME = 50


def observe(turn: Turn, facts: Facts) -> None:
    for row in turn.with_problem("truncated"):  # such as a sentence that has lost its checksum
        if turn.following:  # or else the trace's end has cut it
            facts.note(Fact(Shape.OTHER), row, turn)
        turn.explain(row)
    turn.explain(*(row for row in turn.with_problem("line_error") if len(row.problems) == 1))


def dismiss_chance(case: Case) -> Iterator[Finding]:
    """Among many damaged pieces, one may pass its checksum by chance, with an address that is never seen again."""
    if case.count(*DAMAGE) >= _DAMAGE_THAT_FAKES_A_FRAME:
        once = {device for device, asked in case.facts.devices.items() if asked.requests + asked.replies == 1}
        case.take("bad request", "refused", "unasked", "wrong address", only=lambda fact: fact.device in once)
    _dismiss_cut_frame(case)
    yield from ()


def _dismiss_cut_frame(case: Case) -> None:
    """The frame that the trace's end has cut may have fallen into several rows, if its data hold its start."""
    rows = case.facts.cut_frame
    inside = [
        fact
        for fact, evidence in case.look(*DAMAGE).items()
        if evidence.last and evidence.rows[0] in rows and evidence.last.n in rows
    ]
    case.take(*DAMAGE, only=inside.__contains__)


def conclude(case: Case) -> Iterator[Finding]:
    found = case.look(*DAMAGE)
    senders = {fact.who for fact in found}
    evidence, errors = case.take(*DAMAGE), case.take("line_error")
    advice = "Check the termination, the ground and the shield, and keep the cable away from motors and drives."
    if evidence.count:
        where = (
            {"host": ", all of the host", "device": ", all replies"}.get(senders.pop() or "", "")
            if len(senders) == 1
            else ""
        )
        pattern = evidence.rhythm or evidence.bursts or _bursts(evidence, case.facts)
        text = f"The traffic is damaged in {plural(evidence.count, 'place')}{where * (evidence.count > 2)}"
        text += f" ({case.facts.frames} frames are sound){f', {pattern}' * bool(pattern)}, {evidence.when}."
        if lost := _take_lost_frames(case, evidence.count):
            text += f" {plural(lost, 'more frame')} {'is' if lost == 1 else 'are'} missing altogether."
        yield Finding(
            "noise", "line", text, advice, DAMAGE_FILTER, evidence.count + lost, first_row=min(evidence.rows, default=0)
        )
    elif errors.count:
        text = f"The line had an error in {plural(errors.count, 'place')}, {errors.when}: {errors.mostly}."
        yield Finding("noise", "line", text, advice, 'problem == "line_error"', errors.count)


def _take_lost_frames(case: Case, damaged: int) -> int:
    """Noise that damages many frames wipes out a few. No device is blamed for those, unless they have a pattern."""
    found = case.look("missed", "unasked")

    def is_lost(fact: Fact) -> bool:
        evidence, is_heard = found[fact], fact.device and case.facts.devices[fact.device].replies
        is_scattered = all(stretch.length < 3 for stretch in evidence.stretches) and not evidence.rhythm
        return bool(is_heard) and is_scattered and _DAMAGED_FOR_EACH_LOST * evidence.count <= damaged

    return case.take("missed", "unasked", only=is_lost).count


def _bursts(evidence: Evidence, facts: Facts) -> str:
    """By how near each other its first rows are."""
    rows = sorted(row.n for row in evidence.samples)
    usual = facts.rows / evidence.count
    near = sum(later - one < usual / 5 for one, later in pairwise(rows))
    return "in bursts" if len(rows) > 5 and usual > 10 and near >= 0.6 * len(rows) else ""
