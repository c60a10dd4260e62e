"""Stands in for the device or the host of a recorded conversation. Unlike a tap, this transmits."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from dissectors.kit import Frame
from sniffer.analysis.choices import Choices, pinned
from sniffer.analysis.regression.exchanges import Exchange, differences, exchanges, meaning
from sniffer.analysis.regression.values import Paths
from sniffer.analysis.settling import settled
from sniffer.capture.model import Chunk, Line
from sniffer.capture.source import Trace
from sniffer.errors import Notify, SnifferError
from sniffer.tap.port import Port

TURNAROUND_S = 0.005
"""The least pause before a request: an RS-485 device needs time to let go of the pair."""


@dataclass
class Turn:
    """A frame of the host, and what the device sent upon it."""

    sent: Frame
    replies: list[Frame] = field(default_factory=list)


def _gap_s(before: Frame, after: Frame) -> float:
    return max(0.0, (after.time or 0.0) - (before.end_time or 0.0))


class Script:
    def __init__(self, trace: Trace, choices: Choices, notify: Notify) -> None:
        self.choices = choices = pinned(choices, trace, notify)  # live, there is no time to learn it again
        pipeline = choices.pipeline(notify)
        frames = [frame for rows in settled(pipeline, trace.batches(notify), notify) for frame in rows]
        assert pipeline.protocol
        self.protocol = protocol = pipeline.protocol
        self.exchanges: list[tuple[Exchange, list[Turn]]] = []
        for exchange in exchanges(frames):
            if exchange[0].kind == "request" and exchange[0].check != "bad":
                self.exchanges.append((exchange, []))
            elif exchange[0].kind != "event" or not self.exchanges:
                continue
            turns = self.exchanges[-1][1]
            for frame in exchange:
                if protocol.sender(frame) == "host":
                    turns.append(Turn(frame))
                else:
                    turns[-1].replies.append(frame)
        if not self.exchanges:
            raise SnifferError(f"{trace.name} holds no {protocol.name} request; to play its bytes, leave out --as")


class Wire:
    """A port whose traffic is dissected the moment that a frame is whole."""

    def __init__(self, port: Port, script: Script, echo: bool) -> None:
        self._port, self._echo = port, echo
        self._start = partial(script.choices.pipeline, lambda _: None)
        self._pipeline = self._start()
        self._quiet_ns = round(1.01e9 * script.protocol.framing.quiet_s)
        self._echo_left = 0

    def _see(self, line: str, data: bytes) -> list[Frame]:
        now_ns = time.monotonic_ns()
        frames = self._pipeline.feed([Chunk(Line(line), now_ns, data)]) if data else []
        return frames + self._pipeline.tick(now_ns + self._quiet_ns)

    def send(self, data: bytes, line: str | None = None) -> list[Frame]:
        """With a `line`, what is sent is dissected too."""
        self._port.write(data)
        self._echo_left += len(data) * self._echo
        return self._see(line, data) if line else []

    def cut(self) -> list[Frame]:
        """End an exchange, so that nothing of it is taken for part of the next."""
        ended, self._pipeline = self._pipeline, self._start()
        return ended.finish()

    def receive(self, line: str) -> list[Frame]:
        data = b"".join(data for data, _ in self._port.read())
        data, self._echo_left = data[self._echo_left :], max(0, self._echo_left - len(data))
        return self._see(line, data)


class Device:
    """A request that was recorded several times gets its replies in their order, and then from the first again."""

    def __init__(self, script: Script, speed: float, notify: Notify) -> None:
        self.answered = 0
        self.unknown: deque[Frame] = deque(maxlen=1000)
        """The latest requests that the trace does not hold."""
        self._script, self._speed, self._notify = script, speed, notify
        self._recorded: dict[bytes, deque[list[Turn]]] = {}
        for exchange, turns in script.exchanges:
            options = self._recorded.setdefault(script.protocol.identity(exchange[0]), deque())
            # A request that the end of the capture cut off says nothing of the device.
            if len(exchange) > 1 or exchange[0].flagged("no_response") or not options:
                options.append(turns)

    def run(self, wire: Wire, stopped: threading.Event) -> None:
        protocol, turns, request = self._script.protocol, list[Turn](), None
        while not stopped.is_set():
            for frame in wire.receive("host"):
                if frame.kind == "request" and frame.check != "bad":
                    if not (options := self._recorded.get(protocol.identity(frame))):
                        self.unknown.append(frame)
                        self._notify(f"warning: not in the trace, so not answered: {frame.summary} ({frame.hex})")
                        turns = []
                        continue
                    request, (turn, *turns) = frame, options[0]
                    options.rotate(-1)
                    self.answered += bool(turn.replies)
                elif frame.check == "bad":
                    turns = []
                    continue
                elif fitting := [turn for turn in turns if turn.sent.wire == frame.wire]:
                    turn = fitting[0]
                    turns = [other for other in turns if other is not turn or len(fitting) == 1]
                else:
                    continue
                for before, reply in zip([turn.sent, *turn.replies], turn.replies, strict=False):
                    if stopped.wait(_gap_s(before, reply) / self._speed):
                        return
                    wire.send(_renewed(reply, request))


def _renewed(reply: Frame, request: Frame | None) -> bytes:
    """With the live request's sequence number. A reply that was damaged is sent as it was."""
    name = reply.dissector.sequence_field
    if name and request and name in request.fields and reply.check == "ok" and reply.asked and (packet := reply.packet):
        setattr(packet, name, request.fields[name])
        return bytes(packet)
    return reply.wire


def as_host(
    script: Script, wire: Wire, speed: float, ignored: Paths, stopped: threading.Event
) -> Iterator[tuple[Frame, list[tuple[str, str, str]] | None]]:
    """Each recorded request, and how the device's answer differs. None where the trace has no answer to go by."""
    previous = None
    for place, (recorded, turns) in enumerate(script.exchanges):
        request, live = recorded[0], list[Frame]()
        if stopped.wait(max(TURNAROUND_S, _gap_s(previous, request) / speed if previous else 0)):
            return
        timeout_s, last = script.protocol.timeout_of(request), place == len(script.exchanges) - 1
        silent, previous = request.flagged("no_response"), recorded[-1]
        for turn in turns:
            wanted = [reply for reply in turn.replies if reply.asked]
            listening = bool(wanted) or (turn is turns[-1] and (silent or (len(recorded) == 1 and last)))
            patience_s = max([timeout_s, *(2 * _gap_s(turn.sent, reply) for reply in wanted)])
            live += wire.send(turn.sent.wire, "host")
            heard, deadline = len(live), time.monotonic() + patience_s * listening
            while time.monotonic() < deadline and not stopped.is_set():
                live += wire.receive("device")
                if sum(frame.asked is not None and frame.line == "device" for frame in live[heard:]) >= max(
                    1, len(wanted)
                ):
                    break
            if silent:
                previous = None  # the wait has stood in for the pause
        if stopped.is_set():
            return
        live += (wire.receive("device") if last else []) + wire.cut()
        ours = next((exchange for exchange in exchanges(live) if exchange[0].line == "host"), [request])
        responses = [frame for frame in recorded if frame.kind == "response"]
        unknown = any(frame.check == "bad" for frame in responses) or (not responses and not silent and len(ours) > 1)
        unknown = unknown or any("damaged" in found.message for found in request.findings)
        stray = [("a response to no request", "none", frame.hex) for frame in live if frame.flagged("unsolicited")]
        yield request, None if unknown else differences(meaning(recorded, ignored), meaning(ours, ignored)) + stray
