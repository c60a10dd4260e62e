"""A short cut for sound reads of registers, which are nearly all of the traffic on a real bus.

It must say just what their declarations in `messages` say, and a property test holds it to that.
"""

import struct
from functools import cached_property
from itertools import chain
from typing import Any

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
_JSON = ['{"registers": {' + ", ".join(['"%d": %d'] * count) + '}, "start": %d}' for count in range(MOST + 1)]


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
        _, self._start, self._count = _ASKED((frame.asked or frame).wire)
        self._words = _WORDS[self._count](frame.wire) if frame.asked else None
        self.message = RegistersRead if frame.asked else ReadRegisters

    @cached_property
    def values(self) -> dict[str, Any]:  # type: ignore[override]
        if self._words is None:
            return {"start": self._start, "count": self._count}
        return {"registers": {str(at): word for at, word in enumerate(self._words, self._start)}, "start": self._start}

    def values_as_json(self) -> str:
        if self._words is None:
            return f'{{"start": {self._start}, "count": {self._count}}}'
        layout: str = _JSON[self._count]
        return layout % (*chain.from_iterable(enumerate(self._words, self._start)), self._start)
