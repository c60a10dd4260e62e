"""A late response that may pass for that of the next request to the same device."""

from collections.abc import Callable

from dissectors.kit.exchange import AFTER_NEXT, ECHO_S, RETRY_S
from dissectors.kit.frame import Frame
from dissectors.kit.pairing_rules import PairingRules

MOST_RIVALS = 4


class Rivals:
    """Different requests to one device, of which all but the last went unanswered. A response may be that of any."""

    def __init__(
        self,
        pairing: PairingRules,
        first: Frame,
        quickest_s: float | None,
        pair: Callable[[Frame, Frame], None],
        give_up: Callable[[Frame], None],
    ) -> None:
        """`quickest_s` is that of the device's responses before."""
        self._pairing, self._quickest_s, self._pair, self._give_up = pairing, quickest_s, pair, give_up
        self._requests = [first]
        self.responses: list[Frame] = []
        """For now, they are given to the last requests."""

    @property
    def latest(self) -> Frame:
        return self._requests[-1]

    def add(self, request: Frame) -> None:
        self._requests.append(request)
        if len(self._requests) > MOST_RIVALS:
            self._give_up(self._requests.pop(0))

    def end(self) -> None:
        for request in self._requests[:-1]:
            self._give_up(request)
        for response in self.responses:
            response.waiting = False

    def take(self, frame: Frame, before_last: Frame | None) -> bool:
        """Whether it has dealt with this response. Several that come in a row are those of the requests, in order."""
        if not self._may_be_late(frame):
            return False
        if not self.responses:
            return self._give_first(frame, before_last)
        responses = [*self.responses, frame]
        return self._give_in_order(self._requests[-len(responses) :], responses)

    def hold(self, frame: Frame) -> bool:
        """Keep a response that it has taken, if a further one would show it to be that of an earlier request."""
        is_open = len(self.responses) + 1 < len(self._requests) and frame.asked in (None, self.latest)
        if is_open:
            self.responses.append(frame)
            frame.waiting = True
        return is_open

    def _may_be_late(self, frame: Frame) -> bool:
        """A further response may also be that of a request which was not captured, or be sent twice."""
        pairing, timeout_s = self._pairing, self._pairing.timeout_s(self.latest)
        if frame.check == "bad" or not pairing.is_last(frame) or pairing.waited_s(self.latest, frame.time) > timeout_s:
            return False
        if not self.responses:
            return True
        before, usual_s = self.responses[-1], self._quickest_s or timeout_s
        follows_at_once = frame.time is None or frame.time - (before.end_time or 0.0) <= max(RETRY_S, 3 * usual_s)
        return follows_at_once and frame.wire != before.wire

    def _fits(self, request: Frame, response: Frame) -> bool:
        """Whether the response has the layout that this request calls for."""
        before = response.command, response.asked
        if response.command is None or not self._pairing.responses_name_command:
            response.command = request.command
        response.asked = request
        problems, answers = self._pairing.protocol.read(response).problems, self._pairing.answers(request, response)
        response.command, response.asked = before
        return answers and not any(found.code == "malformed" for found in problems)

    def _give_first(self, frame: Frame, before_last: Frame | None) -> bool:
        """To the latest request that it fits, unless it comes far sooner after that one than any response has."""
        *earlier, last = self._requests
        if not (fitting := [request for request in earlier if self._fits(request, frame)]):
            return False
        quickest_s = self._quickest_s or 0.0
        waited_s = self._pairing.waited_s(last, frame.time)
        too_soon = frame.time is not None and waited_s < min(quickest_s / 2, quickest_s - ECHO_S)
        if not self._fits(last, frame):
            self._pair(fitting[-1], frame)
        elif too_soon and fitting[-1] is before_last:
            frame.flag("late_response", f"it may answer {fitting[-1].called}, or {last.called}")
        else:
            self._pair(last, frame)
        return True

    def _give_in_order(self, requests: list[Frame], responses: list[Frame]) -> bool:
        if not all(map(self._fits, requests, responses)):
            return False
        for request, response in zip(requests, responses, strict=True):
            response.unflag("late_response")
            response.command = request.command
            response.forget_reading()
            self._pair(request, response)
            if request is not requests[-1] and not response.flagged("late_response"):
                response.flag("late_response", AFTER_NEXT)
        return True
