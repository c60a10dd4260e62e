"""The protocols by name. Listing them imports none, so a command pays only for those it uses."""

from __future__ import annotations

from collections.abc import Mapping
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


def load(name: str) -> type[Protocol]:
    if name not in _CLASSES:
        raise OptionError(f"there is no protocol {name!r}; {suggest(name.lower(), NAMES)}")
    module, _, attribute = _CLASSES[name].rpartition(".")
    protocol: type[Protocol] = getattr(import_module(f"dissectors.{module}"), attribute)
    return protocol


def create(name: str, settings: Settings | None = None) -> Protocol:
    """A fresh run of a protocol, which has learned nothing yet."""
    return load(name)((settings or {}).get(name))
