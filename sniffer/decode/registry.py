"""The protocols by name. Listing the built-in ones imports none, so a command pays only for those it uses."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING

from dissectors.kit.errors import OptionError
from dissectors.kit.text import suggest

if TYPE_CHECKING:
    from dissectors.kit import Protocol

BUILT_IN = {
    "andon": "andon.Andon",
    "eac": "eac.Eac",
    "hmi": "hmi.Hmi",
    "modbus-ascii": "modbus.protocol.ModbusAscii",
    "modbus-rtu": "modbus.protocol.ModbusRtu",
    "mrc02": "mrc02.Mrc02",
    "nmea": "nmea.sentences.Nmea",
    "toim": "toim.Toim",
    "bacnet-mstp": "bacnet.mstp.Mstp",
    "dlt645": "dlt645.Dlt645",
    "dnp3": "dnp3.protocol.Dnp3",
    "mbus": "mbus.protocol.Mbus",
    "modbus-tcp": "modbus.tcp.ModbusTcp",
    "osdp": "osdp.Osdp",
    "rtcm3": "rtcm3.Rtcm3",
    "ubx": "ubx.Ubx",
    "gap": "generic.Gap",
    "lines": "generic.Lines",
}
RESERVED = ("andon", "eac", "hmi", "modbus-ascii", "modbus-rtu", "mrc02", "nmea", "toim", "gap", "lines")
"""A user's installed protocol may have any other name, and then takes the place of the built-in one."""
FALLBACKS = ("gap", "lines")
"""What is shown when no protocol fits."""

SERIAL = "serial"
"""The protocol of the rows that tell what happened to the line itself. It has options, but cannot be chosen."""

Settings = Mapping[str, Mapping[str, str]]
"""Option values by protocol name, then option name."""

_added: dict[str, type[Protocol]] = {}
_finders: list[Callable[[], None]] = []


def add(protocol: type[Protocol]) -> None:
    """It takes the place of any other of its name."""
    _added[protocol.name] = protocol


def add_finder(finder: Callable[[], None]) -> None:
    """It is called once, when a name is not known or all are wanted, and may `add` protocols."""
    _finders.append(finder)


def names() -> tuple[str, ...]:
    while _finders:
        _finders.pop(0)()
    return tuple({**BUILT_IN, **_added})


def detectable() -> tuple[str, ...]:
    """With no checksum, a protocol would fit too much to be chosen unasked.

    Of two that fit equally the first is taken, so a user's own come before those that they may stand in for.
    """
    chosen = [name for name in names() if load(name).framing.checksum or load(name).is_distinctive]
    return tuple(sorted(chosen, key=lambda name: name not in RESERVED and name not in _added))


def load(name: str) -> type[Protocol]:
    if name not in RESERVED and name not in _added and name not in names():
        raise OptionError(f"there is no protocol {name!r}; {suggest(name.lower(), names())}")
    if name in _added:
        return _added[name]
    module, _, attribute = BUILT_IN[name].rpartition(".")
    protocol: type[Protocol] = getattr(import_module(f"dissectors.{module}"), attribute)
    return protocol


def create(name: str, settings: Settings | None = None) -> Protocol:
    """A fresh run of a protocol, which has learned nothing yet."""
    return load(name)((settings or {}).get(name))


def is_built_in(protocol: object) -> bool:
    return type(protocol).__module__.startswith("dissectors.")
