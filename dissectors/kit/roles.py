"""Whether a frame is a request or a response, where its bytes do not settle it: it is damaged, or reads both ways."""

from itertools import takewhile
from operator import eq

from dissectors.kit.exchange import OVERTAKEN, WAITING
from dissectors.kit.frame import REQUEST, RESPONSE, UNKNOWN, Frame
from dissectors.kit.pairing_rules import PairingRules
from dissectors.kit.sides import HOST


def role_of(pairing: PairingRules, frame: Frame, request: Frame | None, damage: Frame | None) -> str:
    """By its line, and then by the open `request`. `damage` is the row just before it, if that is damaged."""
    if side := pairing.sides.of(frame.line):
        return REQUEST if side == HOST else RESPONSE
    if frame.check == "bad" and _is_damaged_copy(pairing, frame):
        return RESPONSE
    if frame.kind != UNKNOWN:
        return pairing.kind_of_damaged(frame)
    if request and request.waiting and pairing.reads_as_answer(request, frame):
        if request.line != frame.line:
            return RESPONSE
        if damage and damage is not request and _resembles(damage, request):
            return REQUEST  # the damage was the response
        # A host repeats itself when its own time-out ends, and that may be shorter than the one assumed here.
        patience_s = pairing.timeout_s(request) / (2 if frame.wire == request.wire else 1)
        if request.state is not OVERTAKEN and pairing.waited_s(request, frame.time) <= patience_s:
            return RESPONSE
    if damage and frame.check != "bad" and _was_request_of(pairing, damage, frame):
        return RESPONSE
    return UNKNOWN if frame.check == "bad" and frame.command not in pairing.protocol.by_code else REQUEST


def _resembles(damage: Frame, frame: Frame) -> bool:
    """Whether the damaged bytes may have been a frame much like this one."""
    a, b = (damage.content, frame.content) if damage.check == "bad" else (damage.wire, frame.wire)
    alike = max(sum(map(eq, a, b)), sum(map(eq, reversed(a), reversed(b))))
    return 2 * alike > len(b) or (damage.check == "bad" and damage.address == frame.address)


def _is_damaged_copy(pairing: PairingRules, frame: Frame) -> bool:
    """Of the waiting request, where a copy is its response. The damage may have changed the address."""
    last = pairing.last
    if not last or last.state is not WAITING or not pairing.reads_as_answer(last, last):
        return False
    a, b = frame.wire, last.wire
    alike = sum(takewhile(bool, map(eq, a, b))) + sum(takewhile(bool, map(eq, a[::-1], b[::-1])))
    is_alike = alike >= max(len(a), len(b)) - 2 or (len(a) == len(b) and _resembles(frame, last))
    return is_alike and pairing.waited_s(last, frame.time) <= pairing.timeout_s(last) / 2


def _was_request_of(pairing: PairingRules, damage: Frame, frame: Frame) -> bool:
    last = pairing.last
    was_response = damage.kind == RESPONSE or (last is not None and last is not damage and last.state is WAITING)
    prompt = pairing.waited_s(damage, frame.time) <= pairing.timeout_s(frame) / 2
    return not was_response and prompt and _resembles(damage, frame) and pairing.expects_response(frame)
