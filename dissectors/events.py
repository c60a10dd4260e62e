"""What can happen to a line apart from bytes, by the key that a chunk carries."""

from typing import NamedTuple


class Event(NamedTuple):
    name: str
    text: str
    problem: str | None = None


EVENTS = {
    "parity": Event("Parity error", "parity error", "line_error"),
    "framing": Event("Framing error", "framing error", "line_error"),
    "break": Event("Break", "break on the line", "line_error"),
    "overflow": Event("Overrun", "the receiver overran, and bytes were lost", "data_lost"),
    "lost": Event("Data lost", "bytes were lost here", "data_lost"),
    "unplugged": Event("Port gone", "the port is gone; nothing is heard until it is back", "data_lost"),
    "reconnected": Event("Port back", "the port is back"),
    "skipped": Event("Left out", "traffic is left out here, as no trigger matched it"),
}
GAPS = frozenset({"overflow", "lost", "unplugged", "skipped"})
"""Bytes are missing at these."""
MODEM_LINES = {"cts": 0x01, "dcd": 0x02, "dsr": 0x04, "rts": 0x08, "dtr": 0x10, "ring": 0x20}
_MODEM = "modem:"


def modem_event(bits: int) -> str:
    return f"{_MODEM}{bits}"


def modem_bits(key: str | None) -> int | None:
    return int(key[len(_MODEM) :]) if key and key.startswith(_MODEM) else None


def describe_event(key: str) -> tuple[Event, dict[str, bool]]:
    """The event and its fields."""
    bits = modem_bits(key)
    if bits is None:
        return EVENTS[key], {}
    lines = {name: bool(bits & bit) for name, bit in MODEM_LINES.items()}
    high = ", ".join(name.upper() for name, on in lines.items() if on)
    return Event("Modem lines", f"modem lines changed; now high: {high or 'none'}"), lines
