"""Modbus RTU: who asked what, on a bus where many responses look just like their requests."""

from dissectors.kit import REQUEST, RESPONSE, UNKNOWN, Command, Envelope, Forms, Frame, Pairing, Protocol, Reading
from dissectors.modbus.framing import READS
from dissectors.modbus.messages import COMMANDS, LISTEN_ONLY, Failure, Head, Other
from dissectors.modbus.sizes import LAYOUTS, reply_bytes

BROADCAST = 0
BROADCASTABLE = (5, 6, 8, 15, 16, 21, 22)
LAST_UNIT = 247
COPIED = (5, 6, 21, 22)
"""Functions whose response is a copy of the request."""
IDENTIFICATION = b"\x2b\x0e"


class ModbusPairing(Pairing):
    def expects_response(self, request: Frame) -> bool:
        return request.address != BROADCAST and request.wire[1:4] != bytes([8, 0, LISTEN_ONLY])

    def reads_as_answer(self, request: Frame, frame: Frame) -> bool:
        if frame.command != request.command:
            return False
        if frame.command in COPIED:
            # A device may answer with the value that it did store, but another address means another request.
            return frame.wire[2:4] == request.wire[2:4] or "bad" in (frame.check, request.check)
        if frame.command == 8:
            return frame.wire[2:4] == request.wire[2:4]
        if frame.command in READS and len(request.wire) >= 8:
            return frame.wire != request.wire and frame.wire[2] == reply_bytes(request.wire)
        return True


class ModbusRtu(Protocol):
    name = "modbus-rtu"
    title = "Modbus RTU"
    device_noun = "unit"
    framing = Head.framing
    pairing = ModbusPairing
    commands = COMMANDS
    other_forms = (Failure,)
    unlisted = Command(0, "Function", Other, Other)

    def envelope(self, content: bytes) -> Envelope:
        unit, function = content[0], content[1]
        if function & 0x80:
            return RESPONSE, unit, function & 0x7F
        layout = LAYOUTS.get(function)
        if layout is None or (function == 43 and content[1:3] != IDENTIFICATION):
            return UNKNOWN, unit, function
        size = len(content)
        asks, answers = layout.request(content, 0) == size, layout.response(content, 0) == size
        if asks and answers and size >= layout.head:
            asks, answers = layout.sane_request(content), layout.sane_response(content)
        return UNKNOWN if asks == answers else REQUEST if asks else RESPONSE, unit, function

    def command_of(self, frame: Frame) -> Command | None:
        if frame.command == 43 and (frame.asked or frame).wire[1:3] != IDENTIFICATION:
            return None
        return self.by_code.get(frame.command)

    def forms(self, frame: Frame, command: Command) -> Forms:
        if frame.wire[1] & 0x80:
            return (Failure,)
        return command.responses if frame.kind == RESPONSE else command.requests

    def command_text(self, code: int | str) -> str:
        return str(code)

    def read(self, frame: Frame) -> Reading:
        reading = super().read(frame)
        if frame.address is not None and not BROADCAST < frame.address <= LAST_UNIT and frame.check == "ok":
            if frame.address != BROADCAST:
                reading.flag("out_of_range", f"unit {frame.address} is reserved; units are 1 to {LAST_UNIT}")
            elif frame.kind == REQUEST:
                reading.summary += " (broadcast)"
                if frame.command in self.by_code and frame.command not in BROADCASTABLE:
                    reading.flag("out_of_range", "a read cannot be broadcast: no unit will answer")
        return reading
