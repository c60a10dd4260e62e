"""A protocol's reference, made from its declarations."""

import textwrap
from collections.abc import Iterator
from typing import Any

from scapy.fields import FlagValue

from dissectors.kit.fields import Bytes, Code, Flags, Value
from dissectors.kit.protocol import Forms, Protocol
from dissectors.kit.reader import plain


def _shown(forms: Forms) -> list[Any]:
    return [
        field for form in forms for field in (*form.fields_desc, *form.derived) if field.name not in form.reader.hidden
    ]


def as_value(field: Any) -> Value:
    """A kit field as it is; for a stock scapy field, a stand-in that says what it holds."""
    if isinstance(field, Value):
        return field
    if isinstance(field.default, FlagValue):
        return Flags(field.name, list(field.names))
    if isinstance(field.default, bytes):
        return Bytes(field.name)
    labels = getattr(field, "i2s", None)
    return (
        Code(field.name, labels)
        if isinstance(labels, dict) and labels
        else Value(field.name, default=plain(field.default or 0))
    )


def field_names(forms: Forms) -> str:
    return ", ".join(dict.fromkeys(field.name for field in _shown(forms))) or "-"


def all_fields(protocol: type[Protocol]) -> list[Any]:
    """Every field that a record of this protocol may have at its top level. Several may share a name."""
    commands = [*protocol.commands, protocol.unlisted] if protocol.commands or not protocol.other_forms else []
    forms = [form for command in commands for form in command.requests + command.responses]
    return _shown((*forms, *protocol.other_forms))


def describe(protocol: type[Protocol]) -> Iterator[str]:
    run = protocol()
    yield f"{protocol.name}: {protocol.title}" + (f" ({protocol.baud} baud)" if protocol.baud else "")
    if protocol.commands:
        yield "\nCommands (time-out; request fields -> response fields)"
    for command in protocol.commands:
        timeout = f"{command.timeout_s or run.timeout_s:g} s" if command.responses else ""
        layout = field_names(command.requests) + f" -> {field_names(command.responses)}" * bool(command.responses)
        yield f"  {run.command_text(command.code):<5} {command.name:<34} {timeout:>6}  {layout}"
    # A name whose meaning differs by command is listed once for each meaning, with its commands.
    meanings: dict[str, dict[str, list[str]]] = {field.name: {} for field in all_fields(protocol)}
    groups = [(run.command_text(command.code), command.requests + command.responses) for command in protocol.commands]
    for code, forms in (*groups, ("errors", protocol.other_forms)):
        for field in _shown(forms):
            if text := as_value(field).describe():
                meanings[field.name].setdefault(text, []).append(code)
    yield "\nFields"
    for name, texts in sorted(meanings.items()):
        for text, codes in texts.items() or [("", [])]:
            yield _entry(name, f"in {', '.join(dict.fromkeys(codes))}: {text}" if len(texts) > 1 else text)
    if options := list(protocol.all_options()):
        yield f"\nOptions (-o {protocol.name}.OPTION=VALUE)"
    for option in options:
        choices = f": {option.choices[0]} (default), {', '.join(option.choices[1:])}" if option.choices else ""
        yield _entry(option.name, option.help + choices)


def _entry(name: str, text: str) -> str:
    return textwrap.fill(text, 110, initial_indent=f"  {name:<20} ", subsequent_indent=" " * 23) or f"  {name}"
