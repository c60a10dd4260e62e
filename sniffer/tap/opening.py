"""From what the user typed to an open port."""

from sniffer.errors import SnifferError
from sniffer.tap.local import LocalPort
from sniffer.tap.port import Port, Settings
from sniffer.tap.remote import Rfc2217Port, SocketPort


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
