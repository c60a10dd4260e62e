"""Numbers other than plain integers: of any size, floats, in BCD, or in a part of a byte."""

import math
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

from dissectors.kit.fields import Mismatch, Node, Sized, Value
from dissectors.kit.problems import Problem

Order = Literal["big", "little"]


class Number(Sized):
    """An integer of `size` bytes, which counts steps of `step`."""

    def __init__(
        self, name: str, size: int, *, order: Order = "big", signed: bool = False, step: float = 1, **options: Any
    ) -> None:
        super().__init__(name, size, **options)
        self.width, self.order, self.signed, self.step = size, order, signed, step

    def _scaled(self, steps: int) -> float:
        return round(steps * self.step, 9)

    def _steps(self, value: float) -> int:
        return value if isinstance(value, int) and self.step == 1 else round(value / self.step)

    def decode(self, data: bytes) -> Any:
        return self._scaled(int.from_bytes(data, self.order, signed=self.signed))

    def encode(self, value: Any) -> bytes:
        return self._steps(value).to_bytes(self.width, self.order, signed=self.signed)


class Float(Value):
    """IEEE 754, in a `struct` format: `f`, `<f`, `d`. What is no number, or infinite, has no value."""

    def __init__(self, name: str, fmt: str = "f", **options: Any) -> None:
        if fmt.lstrip("<>") not in ("f", "d"):
            raise ValueError(f"{name}: the format of a Float is f or d, perhaps after a <, and not {fmt!r}")
        super().__init__(name, fmt, **options)

    def m2i(self, pkt: Any, x: float) -> float | None:
        return shortest(x, self.sz) if math.isfinite(x) else None

    def i2m(self, pkt: Any, x: Any) -> Any:
        return math.nan if x is None else x


def shortest(number: float, size: int) -> float:
    """The one with the fewest digits that is sent as the same `size` bytes: 0.1, and not 0.10000000149."""
    if size == 4 and abs(number) < 3e38:  # or else rounding may take it out of range
        sent = struct.pack("f", number)
        return next(it for digits in (6, 7, 8, 9) if struct.pack("f", it := float(f"{number:.{digits}g}")) == sent)
    return number


class Bcd(Number):
    """Two decimal digits in each byte. If `signed`, the top bit is a minus. As `text`, it keeps its leading zeros."""

    def __init__(self, name: str, size: int, *, text: bool = False, **options: Any) -> None:
        super().__init__(name, size, **{"default": "0" if text else 0, **options})
        self._as_text = text
        self.digits = 2 * size * text

    def decode(self, data: bytes) -> Any:
        data = data if self.order == "big" else data[::-1]
        if self._as_text:  # an address may have wildcards, such as AA
            return data.hex().upper()
        digits = bytes([data[0] & 0x7F if self.signed else data[0], *data[1:]]).hex()
        if not digits.isdigit():
            raise Mismatch(f"{self.label} is {data.hex()}, which is not decimal digits")
        return self._scaled(-int(digits) if self.signed and data[0] & 0x80 else int(digits))

    def encode(self, value: Any) -> bytes:
        digits = str(value if self._as_text else abs(self._steps(value))).zfill(2 * self.width)
        data = bytearray.fromhex(digits)
        data[0] |= 0x80 * (self.signed and value < 0)
        return bytes(data if self.order == "big" else data[::-1])


class Packed(Value):
    """Several fields in one integer, as a dict. `parts` gives each field its mask: `{Int("priority"): 0x03}`."""

    def __init__(self, name: str, parts: Mapping[Value, int], fmt: str = "B", **options: Any) -> None:
        super().__init__(name, fmt, default={part.name: part.default for part in parts}, **options)
        self._parts = [(part, mask, mask & -mask) for part, mask in parts.items()]

    def m2i(self, pkt: Any, x: int) -> dict[str, Any]:
        return {part.name: part.m2i(pkt, (x & mask) // lowest) for part, mask, lowest in self._parts}

    def i2m(self, pkt: Any, x: Any) -> int:
        return sum(part.i2m(pkt, x.get(part.name, part.default)) * lowest & mask for part, mask, lowest in self._parts)

    def text(self, value: Mapping[str, Any]) -> str:
        return ", ".join(f"{part.label} {part.text(value[part.name])}" for part in self.members())

    def describe(self) -> str:
        return ", ".join(part.name for part in self.members())

    def members(self) -> Iterable[Value]:
        return [part for part, _, _ in self._parts]

    def review(self, value: Mapping[str, Any]) -> Iterator[Problem]:
        for part in self.members():
            yield from part.review(value[part.name])

    def parts(self, pkt: Any, data: bytes, start: int) -> list[Node]:
        values, end = self.getfield(pkt, data)[1], start + len(data)
        return [
            Node(part.name, values[part.name], part.text(values[part.name]), start, end, []) for part in self.members()
        ]
