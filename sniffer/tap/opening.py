"""From what the user typed to an open port."""

from dissectors import registry
from sniffer.capture.model import Line
from sniffer.errors import SnifferError
from sniffer.tap.local import LocalPort
from sniffer.tap.port import Port, Settings
from sniffer.tap.remote import Rfc2217Port, SocketPort


def serial_settings(
    baud: int | str | None, char_format: str | None, protocol: str | None, recorded: Line | None = None
) -> Settings:
    """What the user gave; else what a trace was recorded with; else what the protocol's document says."""
    documented = registry.load(protocol).baud if protocol else None
    rate = baud if isinstance(baud, int) else (recorded and recorded.baud) or documented or Settings().baud
    return Settings(rate, char_format or (recorded and recorded.char_format) or Settings().char_format)


def open_port(path: str, settings: Settings, active: bool = False) -> Port:
    scheme, is_url, _ = path.lower().partition("://")
    if not is_url:
        return LocalPort(path, settings, active)
    if scheme == "socket":
        return SocketPort(path)
    if scheme == "rfc2217":
        return Rfc2217Port(path, settings, active)
    raise SnifferError(
        f"{path} is no kind of port that is known; use a device, socket://HOST:PORT or rfc2217://HOST:PORT"
    )
