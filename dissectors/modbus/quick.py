"""A short cut for sound reads of registers, which are nearly all of the traffic on a real bus.

It must say just what their declarations in `messages` say, and a property test holds it to that.
"""

import struct

from dissectors.kit import REQUEST, Frame, Reading
from dissectors.modbus.commands import COMMANDS
from dissectors.modbus.fields import SHOWN
from dissectors.modbus.messages import ReadRegisters, RegistersRead

MOST = 125
NAMES = {command.code: command.name for command in COMMANDS if ReadRegisters in command.requests}
_ASKED = struct.Struct(">BxHHxx").unpack
_WORDS = [struct.Struct(f">xxx{count}H").unpack_from for count in range(MOST + 1)]
_LISTINGS = [
    "registers " + ", ".join(["%d=%d"] * min(count, SHOWN)) + f" and {count - SHOWN} more" * (count > SHOWN)
    for count in range(MOST + 1)
]


def brief(frame: Frame) -> tuple[str, str] | None:
    """Name and summary. None for whatever is damaged, out of range, or no such read."""
    wire, request = frame.wire, frame.asked or frame
    name = frame.check == "ok" and NAMES.get(wire[1])
    if not name or request.check != "ok" or request.kind != REQUEST or len(request.wire) != 8:
        return None
    unit, start, count = _ASKED(request.wire)
    if not (0 < count <= MOST and start + count <= 0x10000 and 0 < unit <= 247):
        return None
    if request is frame:
        return name, f"{name} {start}-{start + count - 1}" if count > 1 else f"{name} {start}"
    if not len(wire) - 5 == wire[2] == 2 * count:
        return None
    shown = count if count < SHOWN else SHOWN
    return name, _LISTINGS[count] % sum(enumerate(_WORDS[shown](wire), start), ())


class QuickReading(Reading):
    """Of a frame that has a `brief`."""

    fits = True

    def __init__(self, frame: Frame, words: tuple[str, str]) -> None:
        self.name, self.summary = words
        _, start, count = _ASKED((frame.asked or frame).wire)
        if frame.asked:
            registers = {str(address): word for address, word in enumerate(_WORDS[count](frame.wire), start)}
            self.message, self.values = RegistersRead, {"registers": registers, "start": start}
        else:
            self.message, self.values = ReadRegisters, {"start": start, "count": count}
