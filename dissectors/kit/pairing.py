"""Finds each response's request.

The frames of one protocol come in order of time, from all its lines. `exchange` has the states of a request,
`roles` tells a request from a response where their bytes do not, and `rivals` places late responses.
"""

from collections.abc import Hashable

from dissectors.kit.exchange import AFTER_NEXT, ANSWERED, ECHO_S, GARBLED, OVERTAKEN, RETRY_S, WAITING, Step, take
from dissectors.kit.frame import CONTROL, JUNK, REQUEST, RESPONSE, UNKNOWN, Address, Dissector, Frame
from dissectors.kit.rivals import Rivals
from dissectors.kit.roles import role_of
from dissectors.kit.sides import DEVICE, HOST, Sides

PATIENCE_ROWS = 1000
"""After this many rows, no response is taken for a request's."""
OVERTAKEN_ROWS = 16
"""The same, once the host has sent another request."""

Open = dict[Hashable, Frame]
_RESPONSE, _DAMAGED_RESPONSE = Step.RESPONSE, Step.DAMAGED_RESPONSE


class Pairing:
    """One host that waits for each answer before it asks again. Protocols override the first group of methods."""

    pipelined = False
    """Whether the host may ask again before it has its answer."""
    responses_name_command = True
    needs_request = True
    """Whether a response would be misread through the wrong request."""

    def __init__(self, protocol: Dissector) -> None:
        self.protocol = protocol
        self.sides = Sides()
        self.last: Frame | None = None
        """The latest request."""
        self.silent: set[Address] = set()
        """The addresses that left their latest request unanswered."""
        self._open: dict[str, Open] = {}  # by the line of the request, since two lines may be two buses
        self._before_last: Frame | None = None
        self._echoed: Frame | None = None  # the latest request that was echoed
        self._damage: Frame | None = None  # junk, or a bad checksum, since the latest request
        self._rivals: Rivals | None = None
        self._quickest_s: dict[Address, float] = {}
        self._may_bend = type(self).bends_into_answer is not Pairing.bends_into_answer

    # What a protocol may change

    def key(self, frame: Frame) -> Hashable:
        """What a request and its response have in common."""
        return frame.address

    def answers(self, request: Frame, response: Frame) -> bool:
        return response.command is None or response.command == request.command

    def reads_as_answer(self, request: Frame, frame: Frame) -> bool:
        """Whether a frame that reads both ways is the response to this waiting request."""
        return frame.wire != request.wire and (not self.responses_name_command or frame.command == request.command)

    def bends_into_answer(self, request: Frame, frame: Frame) -> bool:
        """Whether a frame with no response's layout is still the response to this waiting request."""
        return False

    def expects_response(self, request: Frame) -> bool:
        return True

    def is_last(self, response: Frame) -> bool:
        """False if more responses to the same request may follow."""
        return True

    def runs_aside(self, request: Frame) -> bool:
        """Whether the host may go on with other requests while it waits for this one's response."""
        return self.pipelined

    def repeats(self, request: Frame, earlier: Frame) -> bool:
        return request.wire == earlier.wire

    def timeout_s(self, request: Frame) -> float:
        return self.protocol.timeout_of(request)

    def waiting_since(self, request: Frame) -> float | None:
        return request.end_time

    def unanswered(self, request: Frame) -> str:
        """The message of `no_response`. Empty if a response was welcome, but not due."""
        if self._damage_since(request):
            return "no valid response; damaged bytes followed"
        return "no response" if request.address is None else f"no response from address {request.address}"

    def unasked(self, response: Frame) -> None:
        if response.check != "bad" and not (self._damage and self._damage.flagged("dissector_error")):
            response.flag("unsolicited", "no request was seen for this response")

    def kind_of_damaged(self, frame: Frame) -> str:
        """For a frame with a bad checksum, on a line on which both sides may speak."""
        return frame.kind

    def control(self, frame: Frame) -> None:
        """Follow a row of kind `control`."""

    # What a protocol may call

    def excuse(self, request: Frame) -> None:
        """The exchange has ended without a response, and through no fault of the device."""
        take(request, Step.EXCUSED, self._missed)

    def forget(self, request: Frame) -> None:
        """No later response belongs to this request."""
        if self._open[request.line].get(key := self.key(request)) is request:
            self._give_up(self._open[request.line].pop(key))

    def waited_s(self, request: Frame, now: float | None) -> float:
        since = self.waiting_since(request)
        return 0.0 if since is None or now is None else round(now - since, 9)

    # What the decoder calls

    def add_line(self, line: str, side: str | None) -> None:
        if line not in self._open:
            self.sides.add_line(line, side)
            self._open[line] = {}

    def add(self, frame: Frame) -> None:
        kind = stated = frame.kind
        if kind != RESPONSE and self._may_bend:
            for request in self._requests() if self.pipelined else (self.last,):
                if request and request.state is WAITING and self.bends_into_answer(request, frame):
                    kind = frame.kind = RESPONSE
                    break
        if kind == UNKNOWN or frame.check == "bad":
            kind = frame.kind = self._role(frame)
            if kind == RESPONSE != stated and not self.responses_name_command:
                frame.command = None
        if kind == REQUEST:
            self._request(frame)
        elif kind == RESPONSE:
            self._response(frame)
        elif kind == CONTROL:
            self.control(frame)
        if frame.check == "bad" or kind == JUNK:
            self._damage = frame
        elif self.sides.matter and frame.kind == stated in (REQUEST, RESPONSE) and not frame.flagged("echo"):
            self.sides.see(frame)

    def pass_over(self, frame: Frame) -> None:
        """The dissector has failed on this frame. It may be a response, or the request of the next."""
        self._damage = frame
        for request in self._requests():
            if request.state is WAITING:
                self.excuse(request)
                self.forget(request)

    def advance(self, now: float) -> None:
        """Time has passed, and every frame before `now` has been added."""
        for request in self._requests():
            if request.state is WAITING and self._is_overdue(request, now):
                take(request, Step.TIME_UP, self._missed)
        if self._rivals and self._is_overdue(self._rivals.latest, now):
            self._end_rivalry()

    def time_up(self) -> None:
        """The host has said that its latest request timed out."""
        if self.last:
            take(self.last, Step.TIME_UP, self._missed)

    def sweep(self, n: int) -> None:
        """The capture has come to this row."""
        for request in self._requests():
            if n - request.n > PATIENCE_ROWS:
                self.forget(request)
        if self._rivals and n - self._rivals.latest.n > OVERTAKEN_ROWS:
            self._end_rivalry()

    def interrupt(self) -> None:
        """The capture ends or has a gap, so the open requests may have been answered unheard."""
        self._end_rivalry()
        for requests in self._open.values():
            for request in requests.values():
                take(request, Step.UNHEARD, self._missed)
            requests.clear()
        self.last = None

    def finish(self) -> None:
        """With no times, only the last request of a line may have been cut off by the end."""
        for requests in self._open.values():
            for request in list(requests.values())[:-1]:
                if request.time is None and (self.pipelined or not self.runs_aside(request)):
                    self.forget(request)
        self.interrupt()

    @property
    def awaits_response(self) -> bool:
        return any(request.state is WAITING for request in self._requests())

    def is_orphan(self, frame: Frame) -> bool:
        """Whether this is a response for which no request is waiting in good time."""
        is_response = frame.kind == RESPONSE or (frame.kind == UNKNOWN and self.sides.of(frame.line) == DEVICE)
        if frame.check == "bad" or not is_response or (self._rivals and self._rivals.responses):
            return False
        request = self._request_for(frame)
        return request is None or (request.waiting and self._is_overdue(request, frame.time))

    def could_pair(self, request: Frame, response: Frame) -> bool:
        if request.kind not in (REQUEST, UNKNOWN) or request.check == "bad" or self.key(request) != self.key(response):
            return False
        if response.kind == UNKNOWN:
            return self.reads_as_answer(request, response)
        return response.command in (None, request.command)

    def reopen(self, request: Frame) -> None:
        self._open[request.line][self.key(request)] = request

    # Requests

    def _requests(self) -> list[Frame]:
        return [request for requests in self._open.values() for request in requests.values()]

    def _is_overdue(self, request: Frame, now: float | None) -> bool:
        return self.waited_s(request, now) > self.timeout_s(request)

    def _damage_since(self, request: Frame) -> Frame | None:
        return self._damage if self._damage and self._damage.n > request.n else None

    def _missed(self, request: Frame) -> None:
        if request.check != "bad" and (message := self.unanswered(request)):  # it may ignore a damaged request
            request.flag("no_response", message)
            self.silent.add(request.address)

    def _give_up(self, request: Frame) -> None:
        take(request, Step.GIVEN_UP, self._missed)

    def _request(self, frame: Frame) -> None:
        last = self.last
        if last is not None and last.waiting and self._is_echo(frame, last):
            frame.flag("echo", f"echo of {last.called}")
            self._echoed = last
            return
        requests, key = self._open[frame.line], self.key(frame)
        if requests:
            self._overtake(requests, key, frame)
        if self._rivals is not None and self._rivals.latest is not frame:
            self._end_rivalry()
        self._before_last, self.last, self._damage = last, frame, None if not requests else self._damage
        if self.expects_response(frame):
            frame.state, frame.waiting = WAITING, True
            requests[key] = frame

    def _overtake(self, requests: Open, key: Hashable, frame: Frame) -> None:
        """The host asks while earlier requests are open."""
        latest = requests[next(reversed(requests))]
        repeated = latest is self.last and self.repeats(frame, latest)
        if repeated and not self._is_routine(latest):
            frame.flag("retry", f"repeats {latest.called}")
        for old_key, request in list(requests.items()):
            if old_key != key and self.runs_aside(request):
                continue
            take(request, Step.NEXT_REQUEST, self._missed)
            if old_key == key and request.waiting and self._may_be_confused(request, frame):
                self._add_rival(requests.pop(key), frame)
            elif old_key == key or not request.waiting or frame.n - request.n > OVERTAKEN_ROWS:
                self.forget(request)

    def _is_routine(self, request: Frame) -> bool:
        """A host that sends this again after a good response is not trying again because of a damaged one."""
        before, damaged = self._before_last, request.state is GARBLED or self._damage_since(request)
        return bool(damaged and before and before.state is ANSWERED and self.repeats(request, before))

    def _is_echo(self, frame: Frame, request: Frame) -> bool:
        if frame.wire != request.wire or request is not self.last or request is self._echoed:
            return False
        if frame.line != request.line:
            return self.sides.named[frame.line] is not None and self.sides.of(frame.line) != HOST
        if frame.time is None or request.end_time is None:
            return False
        return frame.n == request.n + 1 and frame.time - request.end_time < ECHO_S

    # Frames whose kind their bytes do not settle

    def _role(self, frame: Frame) -> str:
        if frame.kind not in (REQUEST, RESPONSE, UNKNOWN):
            return frame.kind
        request = self._request_for(frame)
        if request and self._is_echo(frame, request) and self._is_no_answer(frame, request):
            return REQUEST
        damage = self._damage if self._damage and self._damage.n == frame.n - 1 else None
        return role_of(self, frame, request, damage)

    def _is_no_answer(self, copy: Frame, request: Frame) -> bool:
        """A copy of a request may be its response. It is none if the one before was echoed, or it came too soon."""
        if self._echoed and self._echoed is self._before_last:
            return True
        return self.waited_s(request, copy.time) < ECHO_S and not self.reads_as_answer(request, copy)

    # Responses

    def _request_for(self, frame: Frame) -> Frame | None:
        key = self.key(frame)
        own = self._open[frame.line].get(key)
        if self.sides.matter and (own is None or own.check == "bad"):
            for line, requests in self._open.items():
                if line != frame.line and key in requests and self.sides.is_answered_elsewhere(line):
                    return requests[key]
        return own

    def _response(self, frame: Frame) -> None:
        if self._rivals and self._settle_between_rivals(self._rivals, frame):
            return
        request = self._request_for(frame)
        if request is None or not self.answers(request, frame) or (self._damage and self._damage_hides(request, frame)):
            self.unasked(frame)
        else:
            self._pair(request, frame)

    def _pair(self, request: Frame, response: Frame) -> None:
        response.asked, good = request, response.check != "bad"
        if self.silent:
            self.silent.discard(response.address)
        if response.command is None and request.check != "bad":
            response.command = request.command
        if response.time is not None and request.end_time is not None:
            response.latency = latency = round((response.time - request.end_time) * 1e9) / 1e9
            if latency < self._quickest_s.get(response.address, latency + 1):
                self._quickest_s[response.address] = latency
            if (
                latency > self.protocol.shortest_timeout_s
                and request.waiting
                and self._is_overdue(request, response.time)
            ):
                waited_s, timeout_s = self.waited_s(request, response.time), self.timeout_s(request)
                response.flag("late_response", f"came after {waited_s:g} s; the time-out is {timeout_s:g} s")
        if request.state is OVERTAKEN and not response.flagged("late_response"):
            response.flag("late_response", AFTER_NEXT)
        take(request, _RESPONSE if good else _DAMAGED_RESPONSE, self._missed)
        if good and self.is_last(response):
            requests, key = self._open[request.line], self.key(request)
            if requests.get(key) is request:
                del requests[key]

    def _damage_hides(self, request: Frame, response: Frame) -> bool:
        """Damaged bytes may hide a request. If they could have been one, the next response is left unpaired, so that
        its values are not shown under the wrong addresses.
        """
        damage = self._damage_since(request)
        if damage is None or self.runs_aside(request):
            return False
        if request.state is OVERTAKEN or self._is_overdue(request, response.time):
            return True
        if not self.needs_request:
            return False
        could_be_one = len(damage.wire) >= len(request.wire) / 2 and self.waited_s(request, damage.time) > RETRY_S
        return could_be_one or (not request.waiting and damage.asked is not request)

    # A late response that may pass for that of the next request

    def _may_be_confused(self, earlier: Frame, later: Frame) -> bool:
        sound = "bad" not in (earlier.check, later.check) and not self._damage_since(earlier)
        return sound and not self.repeats(later, earlier) and self.expects_response(later)

    def _add_rival(self, earlier: Frame, later: Frame) -> None:
        if not self._rivals or self._rivals.latest is not earlier or self._rivals.responses:
            self._end_rivalry()
            self._rivals = Rivals(self, earlier, self._quickest_s.get(earlier.address), self._pair, self._give_up)
        self._rivals.add(later)

    def _end_rivalry(self) -> None:
        if self._rivals:
            self._rivals.end()
        self._rivals = None

    def _settle_between_rivals(self, rivals: Rivals, frame: Frame) -> bool:
        """Whether they have dealt with this response. After damage, it may be that of a request that was spoilt."""
        if self.key(frame) != self.key(rivals.latest):
            return False
        taken = not self._damage_since(rivals.latest) and rivals.take(frame, self._before_last)
        if not (taken and rivals.hold(frame)):
            self._end_rivalry()
        return taken


class NoPairing(Pairing):
    """For traffic that is no conversation."""

    def add(self, frame: Frame) -> None:
        pass

    def is_orphan(self, frame: Frame) -> bool:
        return False
