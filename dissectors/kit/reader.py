"""Reads a list of scapy fields without building a Packet, which is slow, keeps no offsets and hides errors.

`Reader.read` gives the values, with one `struct` call for each run of plain fields. `Reader.nodes` is the slow way,
field by field, that also gives byte spans.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

from scapy.fields import Field, FlagValue
from scapy.packet import Packet

from dissectors.kit.fields import Mismatch, Node, Value
from dissectors.kit.frame import Problem

Values = dict[str, Any]
Step = Callable[[Any, Values], Any]


class View:
    """Stands in for the Packet that a field consults, as in `length_from=lambda pkt: pkt.size`."""

    __slots__ = ("__dict__", "get_field")

    def __init__(self, values: Values, fields: Mapping[str, Any]) -> None:
        self.__dict__ = values
        self.get_field = fields.__getitem__

    def getfieldval(self, name: str) -> Any:
        return self.__dict__[name]


def plain(value: Any) -> Any:
    """What a stock scapy field holds, in the types of the frame record."""
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, FlagValue):
        return {name: bool(int(value) >> bit & 1) for bit, name in enumerate(value.names)}
    if isinstance(value, Packet):
        return {name: plain(item) for name, item in value.fields.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value if isinstance(value, int | float | str | dict) else str(value)


def _byte_order(field: Any) -> str | None:
    """The byte order of a field that is a single `struct` value and nothing more."""
    kind = type(field)
    if isinstance(field, Field) and kind.getfield is Field.getfield and kind.m2i is Field.m2i:
        return "<" if field.fmt[0] == "<" else ">" if field.fmt[0] in "!>" else None
    return None


def _single(field: Any, siblings: Mapping[str, Any]) -> Step:
    def step(rest: Any, values: Values) -> Any:
        try:
            rest, value = field.getfield(View(values, siblings), rest)
        except struct.error:
            raise Mismatch(f"it ends before {field.name.replace('_', ' ')}") from None
        if value is not None:
            values[field.name] = value
        return rest

    return step


def _run(order: str, fields: Sequence[Any]) -> Step:
    layout = struct.Struct(order + "".join(field.fmt[1:] for field in fields))
    names, size, unpack = [field.name for field in fields], layout.size, layout.unpack_from
    singles = [_single(field, {}) for field in fields]

    def step(rest: bytes, values: Values) -> bytes:
        if len(rest) < size:
            for single in singles:  # keeps the values that are there, and names the first that is not
                rest = single(rest, values)
        values.update(zip(names, unpack(rest)))  # noqa: B905 (a keyword argument doubles the time of this call)
        return rest[size:]

    return step


def _left(rest: Any) -> int:
    """Bytes not yet wholly read. In the middle of a byte, scapy's bit fields pass on (bytes, bits used)."""
    return len(rest[0] if isinstance(rest, tuple) else rest)


class Reader:
    def __init__(self, fields: Sequence[Any]) -> None:
        self.fields = {field.name: field for field in fields}
        self._steps: list[Step] = []
        for order, group in groupby(fields, _byte_order):
            run = list(group)
            self._steps += [_run(order, run)] if order else [_single(field, self.fields) for field in run]
        self._stock = [field for field in fields if not isinstance(field, Value)]
        self._reviewed = [
            (field.name, field.sound(), field) for field in fields if isinstance(field, Value) and field.reviewed
        ]
        self.hidden = [field.name for field in fields if isinstance(field, Value) and field.hidden]

    def read(self, data: bytes, values: Values) -> bytes:
        """Fill `values` and return the bytes left over. On a Mismatch, `values` has those read so far."""
        if not self._stock:
            for step in self._steps:
                data = step(data, values)
            return data
        try:
            for step in self._steps:
                data = step(data, values)
        finally:
            for field in self._stock:
                if field.name in values:
                    values[field.name] = plain(field.i2h(View(values, self.fields), values[field.name]))
        return data

    def review(self, values: Values) -> list[Problem]:
        found: list[Problem] = []
        for name, sound, field in self._reviewed:
            if (value := values.get(name)) is not None and not (type(value) is int and value in sound):
                found += field.review(value)
        return found

    def text(self, name: str, value: Any) -> str:
        field = self.fields.get(name)
        if isinstance(field, Value):
            return field.text(value)
        labels = getattr(field, "i2s", None)  # scapy's enumerations
        return str(labels.get(value, value) if isinstance(labels, dict) else value)

    def nodes(self, data: bytes, start: int = 0) -> list[Node]:
        """The tree, as far as the bytes fit."""
        values: Values = {}
        view, nodes, end = View(values, self.fields), [], start + len(data)
        rest: Any = data
        for name, field in self.fields.items():
            before = rest
            try:
                rest, value = field.getfield(view, rest)
            except (Mismatch, struct.error):
                break
            if value is None:
                continue
            values[name] = value
            first, last = end - _left(before), end - _left(rest) + isinstance(rest, tuple)
            if isinstance(field, Value):
                last += field.overlap(view, rest)
                children = field.parts(view, data[first - start : last - start], first)
            else:
                value, children = plain(field.i2h(view, value)), []
            nodes.append(Node(name, value, self.text(name, value), first, last, children))
        return nodes
