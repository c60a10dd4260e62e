"""A port was gone, bytes were lost, or input was skipped. Nobody is blamed for what was not heard."""

from collections.abc import Iterator

from dissectors.kit import JUNK
from dissectors.kit.text import plural
from sniffer.diagnose.facts import Case, Fact, Facts, Finding, sentence
from sniffer.diagnose.shapes import CLIPPED, Shape, shape_of
from sniffer.diagnose.turns import Device, Turn, is_damaged

_UNHEARD = ("no_response", "unsolicited", "truncated", "retry", "late_response")


def observe(turn: Turn, facts: Facts) -> None:
    left_out = [row for row in turn.open if row.kind != JUNK and row.check == "none" and row.completed_wire != row.wire]
    for row in left_out:
        request = turn.asked
        if request and request.check == "ok":  # a log that leaves out checksums would leave out the request's too
            shape, _ = shape_of(row.dissector.framing, row.wire, False)
            name = shape if shape in CLIPPED else "reply with no checksum" if row.asked else Shape.OTHER
            facts.note(Fact(name, Device.of(request), "device"), row, turn)
            if name != "reply with no checksum":
                turn.explain(row, *turn.with_problem("no_response"))
        else:
            facts.note(Fact("no checksum"), row, turn)
    turn.explain(*(row for row in left_out if len(row.problems) == 1))
    if turn.is_at_gap:
        rows = [row for row in turn.open if is_damaged(row) or all(found.code in _UNHEARD for found in row.problems)]
        turn.explain(*rows)


def _excuse_wait_at_start(case: Case) -> None:
    """As with `tap --wait`, if the port then came and had traffic."""
    for fact, back in case.look("port back").items() if case.facts.frames or case.facts.sample.rows else ():
        if case.look("awaited").get(awaited := Fact("awaited", who=fact.who)) and back.first:
            case.take("awaited", only=awaited.__eq__)
            case.notes.append(f"The tap waited for the port of {fact.who} until {back.first.when()}.")


def conclude(case: Case) -> Iterator[Finding]:
    _excuse_wait_at_start(case)
    gaps = case.count("data_lost")
    for text in case.facts.unread:
        advice = "The rest of this report is only about what was read."
        yield Finding("capture_incomplete", "tap", f"Not all of the input was read: {text}.", advice, "", 1 + gaps)
    if (lost := case.take("data_lost", "awaited")).count and not case.facts.unread:
        text = f"The capture has {plural(lost.count, 'gap')}, {lost.when}: {lost.mostly}."
        advice = (
            "The capture of the network has missed packets, or cut them short. The connection itself may be well."
            if case.facts.is_network
            else "Check the tap's adapter, cable and power, and the load on its computer. The bus itself may be well."
        )
        yield Finding("capture_incomplete", "tap", text, advice, 'problem == "data_lost"', lost.count)
    if (left_out := case.take("no checksum")).count:
        text = f"The checksum is left out of {plural(left_out.count, 'frame')}, so damage cannot be ruled out."
        advice = "If they were sent like this, add the checksum that their rows give. Or else log the whole frames."
        yield Finding("capture_incomplete", None, text, advice, 'problem == "truncated"', 0.5)
    if (sent := case.take("transmitted")).count:
        advice = "Leave the tap's TX and driver-enable unconnected."
        text = sentence(f"{sent.commonest}, {sent.when}")
        yield Finding("tap_transmitted", "tap", text, advice, 'problem == "transmitted"', sent.count)
