"""The protocols by name. Listing them imports none, so a command pays only for those it uses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING

from dissectors.errors import OptionError
from dissectors.text import suggest

if TYPE_CHECKING:
    from dissectors.kit import Protocol

RAW = "raw"
_CLASSES = {
    "andon": "andon.Andon",
    "eac": "eac.Eac",
    "hmi": "hmi.Hmi",
    "modbus-rtu": "modbus.rtu.ModbusRtu",
    "mrc02": "mrc02.Mrc02",
    "toim": "toim.Toim",
    RAW: "generic.Raw",
}
NAMES = tuple(_CLASSES)

Settings = Mapping[str, Mapping[str, str]]
"""Option values by protocol name, then option name."""


def names() -> tuple[str, ...]:
    return tuple(_CLASSES)


def detectable() -> tuple[str, ...]:
    return tuple(name for name in names() if name != RAW)


def load(name: str) -> type[Protocol]:
    if name not in _CLASSES:
        raise OptionError(f"there is no protocol {name!r}; {suggest(name.lower(), NAMES)}")
    module, _, attribute = _CLASSES[name].rpartition(".")
    protocol: type[Protocol] = getattr(import_module(f"dissectors.{module}"), attribute)
    return protocol


def create(name: str, settings: Settings | None = None) -> Protocol:
    """A fresh run of a protocol, which has learned nothing yet."""
    return load(name)((settings or {}).get(name))


def parse_settings(texts: Iterable[str], protocol: str | None) -> dict[str, dict[str, str]]:
    """From `PROTOCOL.OPTION=VALUE`, or `OPTION=VALUE` for `protocol`. Every name and value is checked."""
    settings: dict[str, dict[str, str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        owner, _, option = name.strip().rpartition(".")
        if not equals or not (owner := owner or protocol or ""):
            raise OptionError(f"the option {text} should be PROTOCOL.OPTION=VALUE, such as mrc02.crc=kermit")
        settings.setdefault(owner, {})[option] = value.strip()
    for name in settings:
        create(name, settings)
    return settings
