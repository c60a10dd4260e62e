"""A serial port of this machine."""

import errno
import os
import select
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import serial

from dissectors.events import MODEM_LINES, modem_event
from sniffer.errors import SnifferError
from sniffer.tap import system
from sniffer.tap.adapters import Adapter, list_ports
from sniffer.tap.marks import Unmarker
from sniffer.tap.port import READ_TIMEOUT_S, Piece, Port, Settings

STATUS_EVERY_S = 0.02
"""Asking a USB adapter for its modem lines can take a millisecond, so it is not done at every read."""
WINDOWS_BUFFER = 1 << 18
"""pyserial asks for 4 kB, which is 14 ms at 3 Mbaud."""


class LocalPort(Port):
    settings: Settings

    def __init__(self, path: str, settings: Settings, active: bool = False) -> None:
        """Only an `active` port raises DTR and RTS, as the program that it stands in for would."""
        self.settings, self._active = settings, active
        self._changing = threading.Lock()  # a proxy sets the rate in one thread, and reopens the port in another
        self._unmarker: Unmarker | None = None
        self._open(path)
        self._adapter = Adapter(path)

    def _open(self, path: str) -> None:
        self.path, self._pty = path, system.is_pty(path)
        # Opening would change the other program's settings, and each would get only some of the bytes.
        if not self._pty and os.path.exists(path) and not os.path.isfile(path) and system.holders(path):
            raise SnifferError(_why_not(path, self.settings, OSError(errno.EBUSY, "busy")))
        self._serial = port = serial.Serial(timeout=READ_TIMEOUT_S, exclusive=True)
        # Opening would raise both, which resets an Arduino and can key an RS-485 driver.
        port.dtr = port.rts = self._active
        port.port = path
        try:
            port.apply_settings(self._values(self.settings))
            port.open()
            self._watch()
            port.reset_input_buffer()  # an FF that came before the marking would be taken for a mark
        except Exception as error:  # pyserial lets termios.error and ValueError through
            port.close()
            raise SnifferError(_why_not(path, self.settings, error)) from None
        if sys.platform == "win32":
            port.set_buffer_size(WINDOWS_BUFFER, 4096)
        elif not self._pty:
            system.keep_others_out(port.fileno())
        with suppress(ValueError, OSError, AttributeError, NotImplementedError):
            port.set_low_latency_mode(True)  # takes an FTDI's batching from 16 ms to 1

    def _values(self, settings: Settings) -> dict[str, Any]:
        form = "8N" + settings.char_format[2:] if self._pty else settings.char_format  # a pty refuses the others
        return {"baudrate": settings.baud, "bytesize": int(form[0]), "parity": form[1], "stopbits": float(form[2:])}

    def _watch(self) -> None:
        marking = system.POSIX and system.mark_errors(self._serial.fileno(), self.settings.baud)
        self._unmarker = Unmarker() if marking else None
        self._counters, self._modem = self._count(), self._modem_lines()
        self._fault = "framing" if self.settings.char_format[1] == "N" else "parity"
        self._status_due = 0.0

    def configure(self, settings: Settings) -> None:
        """A port that is gone takes the settings when it is back."""
        with self._changing:
            port = self._serial
            if not port.is_open:
                self.settings = settings
                return
            try:
                if self._active and not self._pty:
                    port.flush()  # what was written goes out at the rate that it was written for
                port.apply_settings(self._values(settings))
                self.settings = settings
            except Exception as error:
                # pyserial keeps the value that was refused, and would send it again with every later change.
                for name, value in self._values(self.settings).items():
                    with suppress(Exception):
                        setattr(port, name, value)
                raise SnifferError(f"{self.path} cannot be set to {settings}: {error}") from None
            finally:
                self._watch()
            if not self._active:
                with suppress(Exception):  # if the port is gone, the next read says so
                    port.reset_input_buffer()  # what waits there was heard at the old settings

    def read(self) -> list[Piece]:
        # Asked before the wait, not after it, where it would delay the time stamp and a proxy's forwarding.
        if time.monotonic() >= self._status_due and (events := self._status()):
            return events
        data = self._receive()
        events = self._status() if self._unmarker and b"\xff\0" in data.replace(b"\xff\xff", b"") else []
        pieces = self._unmarker.feed(data, self._fault) if self._unmarker else [(data, None)] * bool(data)
        return [*pieces, *events]

    def _receive(self) -> bytes:
        # Asked for more than is waiting, pyserial would lose what it had gathered if the port went away.
        if not system.POSIX:
            return self._serial.read(self._serial.in_waiting or 1)
        fd = self._serial.fileno()
        with suppress(BlockingIOError):
            if select.select([fd], [], [], READ_TIMEOUT_S)[0]:
                if data := os.read(fd, 1 << 16):
                    return data
                # Ready, yet empty: either the port is gone, and then this raises, or another reader was quicker.
                system.modes_of(fd)
                time.sleep(0.001)
        return b""

    def _count(self) -> system.Counters | None:
        return system.counters(self._serial.fileno()) if system.POSIX else None

    def _modem_lines(self) -> int | None:
        port = self._serial
        try:
            if system.POSIX:
                states = system.modem_lines(port.fileno())
            else:
                states = {"cts": port.cts, "dcd": port.cd, "dsr": port.dsr, "ring": port.ri}
        except OSError:
            return None
        return sum(MODEM_LINES[name] for name, high in states.items() if high)

    def _status(self) -> list[Piece]:
        self._status_due = time.monotonic() + STATUS_EVERY_S
        events: list[Piece] = []
        before, pulsed = self._counters, False
        if before and (now := self._count()):
            self._counters, pulsed = now, now.modem_changes != before.modem_changes
            if (now.framing, now.parity) != (before.framing, before.parity):
                self._fault = "parity" if now.parity - before.parity > now.framing - before.framing else "framing"
            if now.overruns != before.overruns:
                events.append((b"", "overflow"))
        if self._modem is not None and (lines := self._modem_lines()) is not None and (pulsed or lines != self._modem):
            self._modem = lines
            events.append((b"", modem_event(lines)))
        return events

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def reopen(self) -> bool:
        with self._changing, suppress(SnifferError):
            if path := self._adapter.find():
                self._open(path)
                return True
        return False

    def close(self) -> None:
        with self._changing, suppress(OSError):
            if self._unmarker and self._serial.is_open:
                system.unmark_errors(self._serial.fileno())
            self._serial.close()


def _why_not(path: str, settings: Settings, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT or "FileNotFoundError" in str(error):  # on Windows, pyserial keeps only the words
        found = ", ".join(device for device, _ in list_ports())
        return f"there is no port {path}; " + (f"these exist: {found}" if found else "no serial port was found at all")
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {path}; run `sudo usermod -aG {system.group_of(path)} $USER` and log in again"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        who = ", ".join(system.holders(path)) or "another program"
        return f"{path} is busy: {who} has it open; close that, or put `sniffer proxy` between it and the port"
    if os.path.isfile(path) or os.path.isdir(path):
        return f"{path} is not a serial port; to open a trace, run `sniffer view {path}`"
    return f"cannot open {path} at {settings}: {error}"
