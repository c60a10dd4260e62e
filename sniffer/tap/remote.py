"""Ports on the network: `socket://` (bare TCP) and `rfc2217://` (Telnet with serial settings).

pyserial has both, but drops what arrives just after the connection opens and just before it closes.
"""

import re
import select
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from dissectors.events import MODEM_LINES, modem_event
from sniffer.errors import SnifferError, reason
from sniffer.tap.port import READ_TIMEOUT_S, Piece, Port, Settings

CONNECT_TIMEOUT_S = 3.0
KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3}
"""A tap sends nothing, so without these it would never learn that the server has lost its power.

The second is the name that macOS has for the first.
"""


class SocketPort(Port):
    def __init__(self, url: str) -> None:
        self.path = url
        try:
            parts = urlsplit(url)
            if not parts.hostname or not parts.port:
                raise ValueError
            self._address = parts.hostname, parts.port
            self._connect()
        except ValueError:
            raise SnifferError(f"{url} should be like {url.partition(':')[0]}://HOST:PORT") from None
        except OSError as error:
            raise SnifferError(f"cannot connect to {url}: {reason(error)}; is the serial server running?") from None

    def _connect(self) -> None:
        self._socket = link = socket.create_connection(self._address, CONNECT_TIMEOUT_S)
        if link.getsockname() == link.getpeername():  # retrying a closed local port can connect it to itself
            link.close()
            raise ConnectionRefusedError("connection refused")
        link.settimeout(None)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in KEEPALIVE.items():
            with suppress(AttributeError, OSError):
                link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def _receive(self) -> bytes:
        if not select.select([self._socket], [], [], READ_TIMEOUT_S)[0]:
            return b""
        if data := self._socket.recv(1 << 16):
            return data
        raise ConnectionError("the server closed the connection")

    def read(self) -> list[Piece]:
        return [(data, None)] if (data := self._receive()) else []

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def reopen(self) -> bool:
        with suppress(OSError):
            self._connect()
            return True
        return False

    def close(self) -> None:
        self._socket.close()


IAC, DONT, DO, WONT, WILL, SB, SE = 255, 254, 253, 252, 251, 250, 240
BINARY, NO_GO_AHEAD, COM_PORT = 0, 3, 44
SET_BAUD, SET_DATA_SIZE, SET_PARITY, SET_STOP_SIZE, SET_CONTROL, SET_LINE_STATE_MASK = 1, 2, 3, 4, 5, 10
LINE_STATE, MODEM_STATE = 106, 107
NO_FLOW_CONTROL, DTR_ON, DTR_OFF, RTS_ON, RTS_OFF = 1, 8, 9, 11, 12
_LINE_FAULTS = {0x02: "overflow", 0x04: "parity", 0x08: "framing", 0x10: "break"}
_MODEM_BITS = {0x10: "cts", 0x20: "dsr", 0x40: "ring", 0x80: "dcd"}
_TELNET = re.compile(
    rb"(?s)((?:[^\xff]++|\xff\xff)++)|\xff([\xfb-\xfe].)|\xff\xfa((?:[^\xff]|\xff[^\xf0])*+)\xff\xf0|\xff[^\xfa-\xff]"
)
MAX_COMMAND = 4096


class Rfc2217Port(SocketPort):
    settings: Settings

    def __init__(self, url: str, settings: Settings, active: bool = False) -> None:
        self.settings, self._active = settings, active
        super().__init__(url)

    def _connect(self) -> None:
        super()._connect()
        self._rest, self._agreed = b"", False
        self._modem: int | None = None
        self._answered = {(verb, option) for verb in (WILL, DO) for option in (BINARY, NO_GO_AHEAD)} | {
            (WILL, COM_PORT)
        }
        self._socket.sendall(b"".join(bytes([IAC, *pair]) for pair in sorted(self._answered)))

    def _send(self, command: int, value: bytes) -> None:
        self._socket.sendall(
            bytes([IAC, SB, COM_PORT, command]) + value.replace(b"\xff", b"\xff\xff") + bytes([IAC, SE])
        )

    def configure(self, settings: Settings) -> None:
        self.settings, form = settings, settings.char_format
        if self._agreed:
            self._send(SET_BAUD, settings.baud.to_bytes(4))
            self._send(SET_DATA_SIZE, bytes([int(form[0])]))
            self._send(SET_PARITY, bytes(["NOEMS".index(form[1]) + 1]))
            self._send(SET_STOP_SIZE, bytes([["1", "2", "1.5"].index(form[2:]) + 1]))

    def read(self) -> list[Piece]:
        data, pos, pieces = self._rest + self._receive(), 0, list[Piece]()
        while found := _TELNET.match(data, pos):
            pos = found.end()
            if found[1]:
                pieces.append((found[1].replace(b"\xff\xff", b"\xff"), None))
            elif found[2]:
                self._negotiate(*found[2])
            elif found[3] and len(found[3]) > 2 and found[3][0] == COM_PORT:
                pieces += [(b"", event) for event in self._events(found[3][1], found[3][2])]
        self._rest = data[pos:]
        if len(self._rest) > MAX_COMMAND:
            raise ConnectionError("the server does not speak Telnet")
        return pieces

    def _negotiate(self, verb: int, option: int) -> None:
        if (verb, option) == (DO, COM_PORT) and not self._agreed:
            self._agreed = True
            for control in (DTR_ON, RTS_ON) if self._active else (DTR_OFF, RTS_OFF):
                self._send(SET_CONTROL, bytes([control]))
            self._send(SET_CONTROL, bytes([NO_FLOW_CONTROL]))
            self._send(SET_LINE_STATE_MASK, bytes([sum(_LINE_FAULTS)]))
            self.configure(self.settings)
        elif verb in (DO, WILL) and (WILL if verb == DO else DO, option) not in self._answered:
            self._answered.add((WILL if verb == DO else DO, option))
            refusal = WONT if verb == DO else DONT
            self._socket.sendall(bytes([IAC, DO if option == COM_PORT else refusal, option]))

    def _events(self, command: int, state: int) -> list[str]:
        if command == LINE_STATE:
            return [fault for bit, fault in _LINE_FAULTS.items() if state & bit]
        if command != MODEM_STATE:
            return []
        before, self._modem = self._modem, sum(MODEM_LINES[name] for bit, name in _MODEM_BITS.items() if state & bit)
        return [modem_event(self._modem)] if before not in (None, self._modem) else []

    def write(self, data: bytes) -> None:
        super().write(data.replace(b"\xff", b"\xff\xff"))
