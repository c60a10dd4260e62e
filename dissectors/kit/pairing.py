"""Tells requests from responses, and finds each response's request.

Frames come in order of time, from all lines. A request gets `no_response` once its time is up or the host moves on,
and loses it again if a late response turns up. `Frame.waiting` says that this may still happen.
"""

from collections.abc import Hashable
from typing import TYPE_CHECKING

from dissectors.kit.frame import CONTROL, REQUEST, RESPONSE, UNKNOWN, Frame

if TYPE_CHECKING:
    from dissectors.kit.protocol import Protocol

PATIENCE_ROWS = 1000
"""After this many rows, no response is taken for a request's."""
OVERTAKEN_ROWS = 16
"""The same, once the host has sent another request."""
ECHO_S = 0.019
"""A copy this soon is the adapter's echo, at most one USB batch late. No host gives up that fast."""
RETRY_S = 0.1
"""Hardly any host gives up sooner, so what follows a request within this time is no new request."""

Open = dict[Hashable, Frame]


class Pairing:
    """One host that waits for each answer before it asks again. Protocols override the first group of methods."""

    pipelined = False
    """Whether the host may ask again before it has its answer."""
    responses_name_command = True
    needs_request = True
    """Whether a response would be misread through the wrong request."""

    def __init__(self, protocol: "Protocol") -> None:
        self.protocol = protocol
        self.sides: dict[str, str | None] = {}
        """Every line, and who sends on it where that is known: `host` or `device`."""
        self.last: Frame | None = None
        """The latest request."""
        self.silent: set[int | None] = set()
        """The addresses that left their latest request unanswered."""
        self._open: dict[str, Open] = {}  # by the line of the request, since two lines may be two buses
        self._carried: dict[str, set[str]] = {}
        self._damaged_n = 0  # the latest row of junk, or with a bad checksum
        self._damage: Frame | None = None
        self._echoed_n = -1  # the latest request that was echoed
        self._echoing = self._several = False

    # What a protocol may change

    def key(self, frame: Frame) -> Hashable:
        """What a request and its response have in common."""
        return frame.address

    def answers(self, request: Frame, response: Frame) -> bool:
        return response.command is None or response.command == request.command

    def reads_as_answer(self, request: Frame, frame: Frame) -> bool:
        """Whether a frame that reads both ways is the response to this waiting request."""
        return frame.wire != request.wire and (not self.responses_name_command or frame.command == request.command)

    def expects_response(self, request: Frame) -> bool:
        return True

    def is_last(self, response: Frame) -> bool:
        """False if more responses to the same request may follow."""
        return True

    def repeats(self, request: Frame, earlier: Frame) -> bool:
        return request.wire == earlier.wire

    def timeout_s(self, request: Frame) -> float:
        return self.protocol.timeout_of(request)

    def waiting_since(self, request: Frame) -> float | None:
        return request.end_time

    def unanswered(self, request: Frame) -> str:
        """The message of `no_response`."""
        if self._damaged_n > request.n:
            return "no valid response; damaged bytes followed"
        return "no response" if request.address is None else f"no response from address {request.address}"

    def unasked(self, response: Frame) -> None:
        if response.check != "bad":
            response.flag("unsolicited", "no request was seen for this response")

    def control(self, frame: Frame) -> None:
        """Follow a row of kind `control`."""

    # The conversation

    def add_line(self, line: str, side: str | None) -> None:
        self.sides[line] = side
        self._several = len(self.sides) > 1
        self._open[line] = {}
        self._carried[line] = set()

    def add(self, frame: Frame) -> None:
        kind = frame.kind
        if kind == UNKNOWN:
            kind = frame.kind = self._role(frame)
            if kind == RESPONSE and not self.responses_name_command:
                frame.command = None
        elif self._several and frame.check == "ok":
            self._carried[frame.line].add(kind)
        if kind == REQUEST:
            self._request(frame)
        elif kind == RESPONSE:
            self._response(frame)
        elif kind == CONTROL:
            self.control(frame)
        if frame.check == "bad" or kind == "junk":
            self._damaged_n, self._damage = frame.n, frame
        if not frame.n % PATIENCE_ROWS:
            self._sweep(frame.n)

    def advance(self, now: float) -> None:
        """Time has passed, and every frame before `now` has been added."""
        for requests in self._open.values():
            for request in requests.values():
                if request.waiting and self.waited_s(request, now) > self.timeout_s(request):
                    self._miss(request)

    def finish(self) -> None:
        """The capture is over. A request that it cut off in good time is not blamed."""
        for requests in self._open.values():
            for request in list(requests.values())[:-1]:
                if request.time is None:
                    self._miss(request)
            for request in requests.values():
                request.waiting = False

    def interrupt(self) -> None:
        """The capture has a gap, so the open requests may have been answered unheard."""
        for requests in self._open.values():
            for request in requests.values():
                request.waiting = False
            requests.clear()
        self.last = None

    def is_orphan(self, frame: Frame) -> bool:
        """Whether this is a response for which no request is waiting in good time."""
        if frame.check == "bad" or not (
            frame.kind == RESPONSE or (frame.kind == UNKNOWN and self._side(frame.line) == "device")
        ):
            return False
        request = self._find(frame)[2]
        return request is None or (request.waiting and self.waited_s(request, frame.time) > self.timeout_s(request))

    def could_pair(self, request: Frame, response: Frame) -> bool:
        if request.kind not in (REQUEST, UNKNOWN) or request.check == "bad" or self.key(request) != self.key(response):
            return False
        return (
            self.reads_as_answer(request, response)
            if response.kind == UNKNOWN
            else response.command in (None, request.command)
        )

    def reopen(self, request: Frame) -> None:
        self._open[request.line][self.key(request)] = request

    def excuse(self, request: Frame) -> None:
        """The exchange has ended without a response, and through no fault of the device."""
        request.waiting = False
        request.unflag("no_response")

    def forget(self, request: Frame) -> None:
        """No later response belongs to this request."""
        if self._open[request.line].get(self.key(request)) is request:
            self._drop(self._open[request.line], self.key(request))

    def waited_s(self, request: Frame, now: float | None) -> float:
        since = self.waiting_since(request)
        return 0.0 if since is None or now is None else round(now - since, 9)

    def _miss(self, request: Frame) -> None:
        # A device is right to ignore a damaged request.
        if request.waiting and request.check != "bad" and not request.flagged("no_response"):
            request.flag("no_response", self.unanswered(request))
            self.silent.add(request.address)

    def _drop(self, requests: Open, key: Hashable) -> None:
        request = requests.pop(key)
        self._miss(request)
        request.waiting = False

    def _sweep(self, n: int) -> None:
        for requests in self._open.values():
            for key in [key for key, request in requests.items() if n - request.n > PATIENCE_ROWS]:
                self._drop(requests, key)

    def _find(self, frame: Frame) -> tuple[Open, Hashable, Frame | None]:
        key, own = self.key(frame), self._open[frame.line]
        if key not in own:
            for line, requests in self._open.items():
                if key in requests and (self.sides[line] or RESPONSE not in self._carried[line]):
                    return requests, key, requests[key]
        return own, key, own.get(key)

    def _side(self, line: str) -> str | None:
        if self.sides[line] or len(self.sides) == 1:
            return self.sides[line]
        others = [kinds for other, kinds in self._carried.items() if other != line]
        if self._carried[line] == {RESPONSE} and {REQUEST} in others:
            return "device"
        return "host" if self._carried[line] == {REQUEST} and {RESPONSE} in others else None

    def _role(self, frame: Frame) -> str:
        """For a frame whose layout reads both ways: by the line, then by the waiting request."""
        request = self._find(frame)[2]
        if request and self._echoing and self._is_echo(frame, request):
            return REQUEST
        if side := self._side(frame.line):
            return REQUEST if side == "host" else RESPONSE
        if request and request.waiting and self.reads_as_answer(request, frame):
            if request.line != frame.line:
                return RESPONSE
            # A host repeats itself when its own time-out ends, and that may be shorter than the one assumed here.
            patience_s = self.timeout_s(request) / (2 if frame.wire == request.wire else 1)
            if request is self._latest(request.line) and self.waited_s(request, frame.time) <= patience_s:
                return RESPONSE
        return UNKNOWN if frame.check == "bad" and frame.command not in self.protocol.by_code else REQUEST

    def _latest(self, line: str) -> Frame | None:
        requests = self._open[line]
        return requests[next(reversed(requests))] if requests else None

    def _is_echo(self, frame: Frame, request: Frame) -> bool:
        if frame.wire != request.wire or request is not self.last or self._echoed_n == request.n:
            return False
        if frame.line != request.line:
            return self.sides[frame.line] == "device"
        if frame.time is None or request.end_time is None:
            return False
        return frame.n == request.n + 1 and frame.time - request.end_time < ECHO_S

    def _request(self, frame: Frame) -> None:
        last = self.last
        if last and last.waiting and self._is_echo(frame, last):
            frame.flag("echo", f"echo of row {last.n}")
            self._echoed_n, self._echoing = last.n, True
            return
        requests, key = self._open[frame.line], self.key(frame)
        if requests:
            self._overtake(requests, key, frame)
        if self._echoing:
            self._echoing = last is not None and self._echoed_n == last.n
        self.last = frame
        if self.expects_response(frame):
            frame.waiting = True
            requests[key] = frame

    def _overtake(self, requests: Open, key: Hashable, frame: Frame) -> None:
        """The host asks while earlier requests are open."""
        earlier = requests[next(reversed(requests))]
        if earlier is self.last and self.repeats(frame, earlier):
            frame.flag("retry", f"repeats row {earlier.n}")
        if key in requests:
            self._drop(requests, key)
        if self.pipelined:
            return
        for old_key, request in list(requests.items()):
            self._miss(request)
            if not request.waiting or frame.n - request.n > OVERTAKEN_ROWS:
                self._drop(requests, old_key)

    def _response(self, frame: Frame) -> None:
        requests, key = self._open[frame.line], self.key(frame)
        if (request := requests.get(key)) is None:
            requests, key, request = self._find(frame)
        if request is None or not self.answers(request, frame):
            self.unasked(frame)
            return
        overtaken = request is not self.last and not self.pipelined and self._overtaken(request)
        if self._damaged_n > request.n and (overtaken or self._in_doubt(request, frame)):
            self.unasked(frame)
            return
        frame.asked = request
        if self.silent:
            self.silent.discard(frame.address)
        if request.check != "bad" and frame.command is None:
            frame.command = request.command
        if frame.time is not None and request.end_time is not None:
            frame.latency = round((frame.time - request.end_time) * 1e9) / 1e9
        if request.waiting:
            request.waiting = False
            if request.findings:
                request.unflag("no_response")
            if frame.latency and frame.latency > self.protocol.shortest_timeout_s:
                waited_s, timeout_s = self.waited_s(request, frame.time), self.timeout_s(request)
                if waited_s > timeout_s:
                    frame.flag("late_response", f"came after {waited_s:g} s; the time-out is {timeout_s:g} s")
            if overtaken and not frame.flagged("late_response"):
                frame.flag("late_response", "came after the host had sent its next request")
        if frame.check != "bad" and self.is_last(frame):
            del requests[key]

    def _in_doubt(self, request: Frame, response: Frame) -> bool:
        """Whether damaged bytes since this request may have been another, which is the one that is answered."""
        damage = self._damage
        if self.pipelined or damage is None:
            return False
        if self.waited_s(request, response.time) > self.timeout_s(request):
            return True
        if not self.needs_request:
            return False
        could_be_one = len(damage.wire) >= len(request.wire) / 2 and self.waited_s(request, damage.time) > RETRY_S
        return could_be_one or (not request.waiting and damage.asked is not request)

    def _overtaken(self, request: Frame) -> bool:
        same_line = self.last is not None and self.last.line == request.line
        return same_line or request is not self._latest(request.line)


class NoPairing(Pairing):
    """For traffic that is no conversation."""

    def add(self, frame: Frame) -> None:
        pass

    def is_orphan(self, frame: Frame) -> bool:
        return False
