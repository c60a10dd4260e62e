"""What the user can say about how a trace is to be read. It imports nothing heavy, as `--help` needs it."""

from typing import NamedTuple

LOGS = (
    "docklight",
    "saleae",
    "sigrok",
    "socat",
    "jpnevulator",
    "eltima",
    "sscom",
    "uartassist",
    "modbus-poll",
    "libmodbus",
    "pymodbus",
    "esphome",
    "tio",
    "tx-rx",
    "xxd",
    "hexdump",
    "hexdump-words",
    "hex-ascii",
)
FORMATS = ("pcapng", "pcap", "hex", "raw", *LOGS)
DATE_ORDERS = ("dmy", "mdy", "ymd")
RADIXES = ("hex", "dec", "ascii")


class Reading(NamedTuple):
    """Whatever is None is worked out from the content."""

    format: str | None = None
    date_order: str | None = None
    radix: str | None = None
    sample_rate_hz: float | None = None
    logged_at: str | None = None
    """The side, `host` or `device`, that sent what the log calls sent."""


GUESSED = Reading()
