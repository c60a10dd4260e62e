"""What a filter can name: the keys of the frame record, `problem`, and each protocol's fields."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from operator import attrgetter
from typing import Any

from dissectors.kit import Bytes, Code, Frame, Protocol, Value
from dissectors.kit.declared import all_fields, as_value
from dissectors.kit.problems import SEVERITIES
from sniffer.decode import registry

ANY_PROTOCOL = "fields"
Settings = registry.Settings | None
"""Options can bring fields of their own, as a register map does."""
_CALLED = {
    "address": "unit unit_id station module board slave addr id",
    "command": "function func_code func opcode cmd sentence",
    "check": "crc checksum",
    "kind": "direction dir",
    "n": "number row",
    "timestamp": "date datetime",
}
"""What the field tree, or Wireshark, calls the keys of the record."""


@dataclass
class Name:
    holds: str
    """`number`, `text`, `bytes`, `flag`, `time` or `group`."""
    one: Callable[[Frame], Any] | None = None
    """The value or None, for a name that never has more than one."""
    every: Callable[[Frame], list[Any]] | None = None
    unit: str = ""
    choices: tuple[str, ...] = ()
    """All the values that a text can have, where those are known."""
    labels: Callable[[], set[str]] = field(default=set)
    labelled: Callable[[Frame], list[str]] | None = None
    """The labels of the frame's values."""
    protocols: tuple[str, ...] = ()
    """For a field: the protocols that have it."""
    may_be_text: bool = False
    """Whether some protocols have text for this number."""
    digits: tuple[int, ...] = ()
    """For a number that is kept as text: how many digits it may have."""
    reports_failure: bool = False
    """Whether it is a device's verdict, which a healthy one may never send."""

    def values(self, frame: Frame) -> list[Any]:
        if self.every:
            return self.every(frame)
        value = self.one(frame) if self.one else None
        return [] if value is None else [value]


def _key(holds: str, key: str, **options: Any) -> Name:
    return Name(holds, attrgetter(key), **options)


def _address(frame: Frame) -> int | str | None:
    """Text that is all digits counts as that number, so that its leading zeros may be left out."""
    address = frame.address
    return int(address) if type(address) is str and address.isdecimal() and len(address) < 100 else address


def _address_text(frame: Frame) -> list[str]:
    return [] if frame.address is None else [str(frame.address)]


def _command_name(frame: Frame) -> list[str]:
    return [] if frame.command is None else [str(frame.command), frame.name]


def _command_names() -> set[str]:
    commands = [command for name in registry.names() for command in registry.load(name).commands]
    return {command.name for command in commands} | {c.code for c in commands if isinstance(c.code, str)}


_PROBLEM = Name("text", every=lambda frame: [found.code for found in frame.problems], choices=tuple(SEVERITIES))
KEYS = {
    "n": _key("number", "n"),
    "time": _key("number", "time", unit="s"),
    "timestamp": _key("time", "timestamp"),
    "line": _key("text", "line"),
    "protocol": _key("text", "protocol"),
    "kind": _key("text", "kind", choices=("request", "response", "event", "control", "unknown", "junk")),
    "address": Name("number", _address, labelled=_address_text, may_be_text=True),
    "command": _key("number", "command", labels=_command_names, labelled=_command_name),
    "name": _key("text", "name"),
    "summary": _key("text", "summary"),
    "hex": _key("bytes", "hex"),
    "check": _key("text", "check", choices=("ok", "bad", "none")),
    "fields": Name("group", lambda frame: frame.fields or None),
    "request": _key("number", "request"),
    "latency": _key("number", "latency", unit="s"),
    "repeat": Name("flag", lambda frame: True if frame.sameness and frame.sameness[1] else None),
    "comment": Name("text", every=lambda frame: frame.notes),
    "problem": _PROBLEM,
    "problems": _PROBLEM,
    "severity": Name(
        "text", every=lambda frame: [found.severity for found in frame.problems], choices=("error", "warning", "note")
    ),
}


def _walk(declared: Value, prefix: str = "") -> Iterator[tuple[str, Value]]:
    yield prefix + declared.name, declared
    for member in declared.members():
        yield from _walk(member, f"{prefix}{declared.name}.")


_PATHS: dict[type[Protocol], dict[str, list[Value]]] = {}


def _declared(name: str, settings: Settings) -> dict[str, list[Value]]:
    protocol = registry.load(name)
    if protocol not in _PATHS:
        paths: dict[str, list[Value]] = {}
        for top in (*all_fields(protocol), Bytes("unread")):
            for path, declared in _walk(as_value(top)):
                paths.setdefault(path, []).append(declared)
        _PATHS[protocol] = paths
    extra = registry.create(name, settings).extra_fields() if settings and settings.get(name) else ()
    return _PATHS[protocol] | {declared.name: [declared] for declared in extra}


def protocols_of(prefix: str) -> list[str]:
    """`modbus-rtu`, `modbus_rtu`, or `modbus` for the whole family."""
    if prefix == ANY_PROTOCOL:
        return list(registry.names())
    prefix = prefix.replace("_", "-")
    return [name for name in registry.names() if prefix in (name.replace("_", "-"), name.partition("-")[0])]


def _reach(value: Any, path: list[str]) -> list[Any]:
    """The values at a path. Lists are looked through, and so are items under their addresses."""
    if isinstance(value, list):
        return [found for item in value for found in _reach(item, path)]
    if path:
        return _reach(value[path[0]], path[1:]) if isinstance(value, dict) and path[0] in value else []
    if (
        isinstance(value, dict)
        and next(iter(value), "x")[-1].isdigit()
        and all(key.lstrip("+").isdigit() for key in value)
    ):
        return list(value.values())
    return [] if value is None else [value]


def lookup(text: str, settings: Settings = None) -> Name | None:
    if text == "protocol":
        return _key("text", "protocol", choices=(*registry.names(), registry.SERIAL))
    if text in KEYS:
        return KEYS[text]
    prefix, _, rest = text.partition(".")
    protocols = protocols_of(prefix)
    if protocols and not rest:
        return Name("group", lambda frame: frame.protocol in protocols or None, protocols=tuple(protocols))
    path = rest.split(".")
    pattern = ".".join("*" if step.lstrip("+").isdigit() else step for step in path)
    declared = [found for owner in protocols for found in _declared(owner, settings).get(pattern, ())]
    if not declared:
        return None

    def every(frame: Frame) -> list[Any]:
        return _reach(frame.fields, path) if frame.protocol in protocols else []

    def labelled(frame: Frame) -> list[str]:
        # One name may stand for different codes in different messages, so the frame's own layout decides.
        message = frame.reading.message
        own = message.reader.fields.get(rest) if message else None
        tables = [as_value(own).labels] if own else [found.labels for found in declared]
        return [table[value] for value in every(frame) for table in tables if value in table]

    labels = {label for found in declared for label in found.labels.values()}
    name = Name(declared[0].holds, None, every, declared[0].unit, (), lambda: labels, labelled if labels else None)
    name.protocols = tuple(owner for owner in protocols if pattern in _declared(owner, settings))
    name.digits = tuple({found.digits for found in declared} - {0})
    name.reports_failure = any(isinstance(found, Code) and found.ok is not None for found in declared)
    return name


def all_names(settings: Settings, first: Container[str] = ()) -> list[str]:
    """Every name, with the fields of the protocols `first` before those of the others."""
    protocols = sorted(registry.names(), key=lambda name: name not in first)
    paths = (f"{name}.{path}" for name in protocols for path in sorted(_declared(name, settings)))
    return [*KEYS, *(path for path in paths if "*" not in path), *protocols]


def nearest(text: str, settings: Settings) -> str | None:
    names = all_names(settings)
    leaf = text.lower().rpartition(".")[2]
    for key, words in _CALLED.items():
        if leaf in words.split():
            return key
    if "." in text and (owners := protocols_of(prefix := text.partition(".")[0])):  # then no other protocol's will do
        own = [f"{prefix}.{name.partition('.')[2]}" for name in names if name.partition(".")[0] in owners]
        same_leaf = [name for name in own if name.endswith("." + leaf)]
        return next(
            iter(get_close_matches(text.lower(), own, n=1, cutoff=0.8) + same_leaf + [leaf] * (leaf in KEYS)), None
        )
    close = get_close_matches(text.lower(), names, n=1, cutoff=0.8)
    same_leaf = [name for name in names if name.endswith("." + leaf)]
    by_leaf = {name.rpartition(".")[2]: name for name in reversed(names)}
    loose = [by_leaf[found] for found in get_close_matches(leaf, by_leaf, n=1, cutoff=0.6)]
    common = get_close_matches(text.lower(), [name for name in names if "." not in name], n=1, cutoff=0.6)
    return next(iter(close + same_leaf + common * (len(leaf) <= 3) + loose), None)
