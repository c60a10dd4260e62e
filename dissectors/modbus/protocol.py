"""Who asked what, on a bus where many responses look just like their requests."""

from collections.abc import Hashable, Iterator, Mapping
from typing import ClassVar

from dissectors.kit import (
    REQUEST,
    RESPONSE,
    UNKNOWN,
    Command,
    Envelope,
    Forms,
    Frame,
    Framing,
    Option,
    Pairing,
    Protocol,
    Reading,
    Value,
)
from dissectors.kit.declared import all_fields
from dissectors.kit.exchange import RETRY_S
from dissectors.kit.frame import Address
from dissectors.kit.sides import HOST
from dissectors.modbus import quirks
from dissectors.modbus.ascii_framing import AsciiFraming
from dissectors.modbus.commands import COMMANDS
from dissectors.modbus.fields import SHOWN
from dissectors.modbus.messages import Failure, Head, Other
from dissectors.modbus.register_map import RegisterMap, parse_map, values_in
from dissectors.modbus.rtu_framing import READS, RtuFraming
from dissectors.modbus.services import LISTEN_ONLY
from dissectors.modbus.sizes import LAYOUTS, reply_bytes
from dissectors.modbus.state import ModbusState

BROADCAST = 0
BROADCASTABLE = (5, 6, 8, 15, 16, 21, 22)
LAST_UNIT = 247
USER_DEFINED = (*range(65, 73), *range(100, 111))
"""The function codes that the standard leaves to vendors."""
COPIED = (5, 6, 21, 22)
"""Functions whose response is a copy of the request."""
IDENTIFICATION = b"\x2b\x0e"


class ModbusPairing(Pairing):
    def __init__(self, protocol: "ModbusRtu") -> None:
        super().__init__(protocol)
        self._accepted = protocol.quirks
        self._seen: set[tuple[Address, str]] = set()  # the quirks that each unit has shown

    def _has(self, unit: Address, quirk: str) -> bool:
        return quirk in self._accepted or (unit, quirk) in self._seen

    def expects_response(self, request: Frame) -> bool:
        if request.address == BROADCAST:
            return request.command in READS or self._has(BROADCAST, quirks.UNIT_ZERO)
        return request.command != 8 or request.content[2:4] != bytes([0, LISTEN_ONLY])

    def unanswered(self, request: Frame) -> str:
        if request.address == BROADCAST and not self._has(BROADCAST, quirks.UNIT_ZERO):
            return ""  # nobody need answer
        return super().unanswered(request)

    def bends_into_answer(self, request: Frame, frame: Frame) -> bool:
        """Such a reply may have the very layout of the next request. Then it takes more than its size."""
        if frame.check != "ok" or not (quirk := quirks.bent_count(request, frame.content)):
            return False
        side, content = self.sides.of(frame.line), frame.content
        waited_s = None if frame.time is None else self.waited_s(request, frame.time)
        if side == HOST or (waited_s or 0) > self.timeout_s(request):
            return False
        may_be_request = len(content) == 6 and LAYOUTS[content[1]].sane_request(content)
        is_prompt = waited_s is not None and waited_s <= RETRY_S
        is_known = self._has(frame.address, quirk) and (is_prompt or waited_s is None)
        if may_be_request and not (side or is_known or (is_prompt and quirk == quirks.WIDE_COUNT)):
            return False
        self._seen.add((frame.address, quirk))
        return True

    def answers(self, request: Frame, response: Frame) -> bool:
        if response.address == BROADCAST and response.check == "ok":
            self._seen.add((BROADCAST, quirks.UNIT_ZERO))
        return response.command == request.command

    def reads_as_answer(self, request: Frame, frame: Frame) -> bool:
        if frame.command != request.command:
            return False
        asked, content = request.content, frame.content
        if frame.command in COPIED:
            prompt = frame.time is not None and self.waited_s(request, frame.time) <= RETRY_S
            if content == asked:  # a unit that missed its last request has more likely missed this one too
                return prompt or frame.time is None or frame.address not in self.silent
            # A device may answer at once with the value that it did store. Anything else is the next request.
            return (prompt and content[2:4] == asked[2:4]) or "bad" in (frame.check, request.check)
        if frame.command == 8:
            return content[2:4] == asked[2:4]
        if frame.command in READS and len(asked) >= 6:
            return content != asked and content[2:3] == reply_bytes(asked).to_bytes(3)[2:]
        return True


def _read_map(text: str) -> RegisterMap:
    return parse_map(text, frozenset(field.name for field in all_fields(ModbusRtu)) | {"unit", "function", "checksum"})


class ModbusRtu(Protocol):
    name = "modbus-rtu"
    title = "Modbus RTU"
    device_noun = "unit"
    framing: Framing = Head.framing
    pairing: ClassVar[type[Pairing]] = ModbusPairing
    state = ModbusState
    has_bus_addresses = True
    """Whether unit 0 is a broadcast, and those above 247 are reserved."""
    commands = COMMANDS
    other_forms = (Failure,)
    unlisted = Command(0, "Function", Other, Other)
    options = [
        Option("map", "a CSV file that gives registers their names, types and scales", parse=_read_map, file=True),
        Option(
            "quirks", f"what to accept of {', '.join(quirks.QUIRKS)}; several with commas", parse=quirks.parse_quirks
        ),
    ]

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        self.quirks: frozenset[str] = self.settings.get("quirks", frozenset())
        if quirks.SWAPPED_CRC in self.quirks and isinstance(self.framing, RtuFraming):
            self.framing = RtuFraming(takes_swapped_crc=True)

    def envelope(self, content: bytes) -> Envelope:
        unit, function = content[0], content[1]
        layout = LAYOUTS.get(function)
        if layout is None or (function == 43 and content[1:3] != IDENTIFICATION):
            return RESPONSE if function & 0x80 else UNKNOWN, unit, function & 0x7F
        size, (request, response) = len(content), layout.sizes(content, 0)
        asks, answers = request == size, response == size
        if asks and answers and size >= layout.head:
            asks, answers = layout.sane_request(content), layout.sane_response(content)
        return UNKNOWN if asks == answers else REQUEST if asks else RESPONSE, unit, function

    def looks_own(self, content: bytes) -> bool:
        """Many devices share only the CRC."""
        return content[0] <= LAST_UNIT and content[1] & 0x7F in USER_DEFINED

    def command_of(self, frame: Frame) -> Command | None:
        if frame.command == 43 and (frame.asked or frame).content[1:3] != IDENTIFICATION:
            return None
        return self.by_code.get(frame.command)

    def forms(self, frame: Frame, command: Command) -> Forms:
        if frame.kind == RESPONSE:
            if frame.content[1] & 0x80:
                return (Failure,)
            size = len(frame.content)
            quirk = None if size % 2 and size > 2 and frame.content[2] == size - 3 else self._bent(frame)
            return (quirks.FORMS[frame.content[1], quirk],) if quirk else command.responses
        return command.requests

    @staticmethod
    def _bent(response: Frame) -> str | None:
        asked = response.asked
        is_sound = asked and response.command in READS and response.check == asked.check == "ok"
        return quirks.bent_count(asked, response.content) if asked and is_sound else None

    def command_text(self, code: int | str) -> str:
        return str(code)

    def topic(self, frame: Frame) -> Hashable:
        return super().topic(frame), frame.kind == REQUEST and frame.content[2:4]  # and the address

    def for_wireshark(self, frame: Frame) -> tuple[str, bytes]:
        return "mbrtu", frame.wire

    def extra_fields(self) -> Iterator[Value]:
        return (Value(entry.key, unit=entry.measure) for entry in self.settings.get("map", {}).values())

    def explain(self, frame: Frame, reading: Reading, summary: str) -> str:
        if "map" in self.settings:
            summary = self._mapped(frame, reading) or summary
        if quirk := quirks.OF_FORM.get(reading.message):
            quirks.flag(reading, quirk, self.quirks)
        if not BROADCAST < frame.content[0] <= LAST_UNIT and self.has_bus_addresses:
            if frame.address != BROADCAST:
                reading.flag("out_of_range", f"unit {frame.address} is reserved; units are 1 to {LAST_UNIT}")
            elif frame.kind == RESPONSE:
                quirks.flag(reading, quirks.UNIT_ZERO, self.quirks)
            elif frame.kind == REQUEST and quirks.UNIT_ZERO not in self.quirks:
                summary += " (broadcast)"
                if frame.command in self.by_code and frame.command not in BROADCASTABLE:
                    reading.flag("out_of_range", "a read cannot be broadcast: no unit will answer")
        return summary

    def remarks(self) -> Iterator[str]:
        yield from super().remarks()
        if skipped := getattr(self.settings.get("map"), "skipped", None):
            more = f", and {len(skipped) - SHOWN} more" * (len(skipped) > SHOWN)
            yield f"warning: {self.given['map']}: skipped, since {'; '.join(skipped[:SHOWN])}{more}"

    def _mapped(self, frame: Frame, reading: Reading) -> str | None:
        """Add the values that the map names and the frame holds whole, and give the summary with them."""
        values, table = reading.values, "input" if frame.command == 4 else "holding"
        if frame.command == 6:
            words = {values["register"]: values["value"]}
        else:
            words = {int(key): word for key, word in values.get("registers", {}).items() if key[0] != "+"}
        found, parts = list(values_in(self.settings["map"], frame.address, table, words)), []
        if not any(entry for _, entry, _ in found):
            return None
        start = len(frame.content) - 2 * len(words) - 2 * min(words)
        for address, entry, value in found:
            if entry:
                text = f"{'not a number' if value is None else value} {entry.measure}".rstrip()
                reading.add(entry.key, value, start + 2 * address, start + 2 * (address + entry.size), text)
            parts.append(f"{entry.name} {text}" if entry else f"{address}={words[address]}")
        listed = ", ".join(parts[:SHOWN]) + (f" and {len(parts) - SHOWN} more" if len(parts) > SHOWN else "")
        return f"Write {listed}" if frame.kind == REQUEST else listed + " written" * (frame.command == 6)


class ModbusAscii(ModbusRtu):
    name = "modbus-ascii"
    title = "Modbus ASCII"
    framing = AsciiFraming()

    def for_wireshark(self, frame: Frame) -> tuple[str, bytes]:
        """Wireshark does not know Modbus ASCII, so it is given the same message as RTU."""
        return ("mbrtu", ModbusRtu.framing.wrap(frame.content)) if frame.check == "ok" else ("data", frame.wire)
