"""A device is asked and never heard from (`device_silent`), or answers, but not always (`device_dropout`)."""

from collections.abc import Iterator

from dissectors.kit import Frame
from dissectors.kit.exchange import RETRY_S
from sniffer.diagnose.causes.one_side_only import note_pace
from sniffer.diagnose.evidence import Evidence
from sniffer.diagnose.facts import Asked, Case, Fact, Facts, Finding, address_of, sentence, share
from sniffer.diagnose.turns import Device, Turn, side_of

_MOST_NAMED, _IN_STEP = 4, 0.1
_SILENT = "Check its address, its power, its wiring and its rate."


def observe(turn: Turn, facts: Facts) -> None:
    if (request := turn.asked) and request in turn.with_problem("no_response"):
        facts.note(Fact("missed", Device.of(request)), request, turn)
        note_pace(request, turn, facts)
        turn.explain(request, *turn.with_problem("retry"))


def note_copy(reply: Frame, following: Frame | None, asked: Asked) -> None:
    """On one wire, the retry of a write looks like its reply."""
    if not side_of(reply.line) and reply.latency and reply.latency > RETRY_S:
        asked.copies += 1
        if following and following.wire == reply.wire:
            pause_s = (following.time or 0.0) - (reply.end_time or 0.0)
            asked.copies_in_step += abs(pause_s - reply.latency) < _IN_STEP * reply.latency


def conclude(case: Case) -> Iterator[Finding]:
    facts, cut_off = case.facts, dict(case.take_each("cut off"))
    missed = {fact.device: evidence for fact, evidence in case.take_each("missed")}
    heard = {fact.device for fact in facts.evidence if fact.who == "device" or fact.name in ("wrong address", "late")}
    silent = [
        device
        for device, asked in facts.devices.items()
        if device not in heard and (_has_only_retries(asked) if asked.replies else device in missed)
    ]
    if not facts.replies and not missed and not heard and cut_off and not facts.sample.size:
        silent = [fact.device for fact in cut_off if fact.device]
    yield from _silent(case, silent, missed)
    for device, evidence in missed.items():
        if device not in silent:
            counts = share(evidence.count, facts.devices[device].requests if device else 0, "request")
            text = sentence(f"{case.name(device)} missed {counts}{case.pattern(evidence, device)}")
            wanted = case.filter(device, 'problem == "no_response"')
            yield Finding("device_dropout", "device", text, _advice(text), wanted, evidence.count, address_of(device))


def _has_only_retries(asked: Asked) -> bool:
    """Whether all that passed for its replies were the host's own retries."""
    is_shown = 2 * asked.copies_in_step >= asked.copies or (asked.copies == 1 and asked.retries > 1)
    return asked.replies == asked.copies and is_shown


def _silent(case: Case, devices: list[Device], missed: dict[Device | None, Evidence]) -> Iterator[Finding]:
    facts = case.facts
    advice = _SILENT + " Is the wire with the replies tapped?" * (not facts.replies)
    if len(devices) > _MOST_NAMED:
        count = sum(facts.devices[device].requests for device in devices)
        names = ", ".join(str(device.address) for device in devices[:8])
        names += f" and {len(devices) - 8} more" * (len(devices) > 8)
        text = f"{len(devices)} addresses answered none of {count} requests: {names}."
        yield Finding(
            "device_silent",
            "device",
            text,
            f"If the host is not scanning for devices, take each in turn. {advice}",
            'problem == "no_response"',
            count,
        )
        return
    for device in devices:
        count = facts.devices[device].requests + facts.devices[device].copies
        text = (
            f"{case.name(device)} answered none of {count} requests"
            if count > 1
            else f"{case.name(device)} did not answer its only request"
        )
        own_advice = advice.replace("its address, ", "") if device.address is None else advice
        if facts.devices[device].copies:
            text += ". The copies that show as replies come in the rhythm of the host's retries"
        elif device not in missed:
            text += ", though the trace ends before it was due"
            own_advice = f"Record for longer. If it stays silent: {own_advice[0].lower()}{own_advice[1:]}"
        wanted = case.filter(device, 'kind == "request"')
        yield Finding("device_silent", "device", sentence(text), own_advice, wanted, count, device.address)


def _advice(text: str) -> str:
    if " for “" in text:
        return "It may not support that request, or may need longer for it. Check it against the device's document."
    if "right after" in text:
        return "That command may keep it busy, or restart it. Have the host wait after it."
    if ", every " in text or ", once in every " in text:
        return "Something in or near it runs at that interval: a measurement, a write to flash, a watchdog, a motor."
    if ", all since " in text:
        return "It has stopped. Check its power and its wiring, and whether it comes back after a restart."
    return "Check its power and its connectors, and leave more time between a reply and the next request."
