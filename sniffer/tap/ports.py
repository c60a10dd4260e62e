"""Opens a serial port for listening. Nothing in this package writes to a port that it taps."""

import errno
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import serial
from serial.tools.list_ports import comports

from sniffer.errors import SnifferError

READ_TIMEOUT_S = 0.2


@dataclass(frozen=True)
class Settings:
    baud: int = 9600
    char_format: str = "8N1"

    def __str__(self) -> str:
        return f"{self.baud} {self.char_format}"


class Port(Protocol):
    """What a tap needs of a port."""

    def read(self) -> bytes:
        """What has arrived, after waiting a moment for it. Raises OSError if the port is gone."""

    def close(self) -> None: ...


class SerialPort:
    def __init__(self, path: str, settings: Settings) -> None:
        form = settings.char_format
        self._serial = port = serial.Serial(
            None, settings.baud, int(form[0]), form[1], float(form[2:]), READ_TIMEOUT_S, exclusive=True
        )
        # Opening would raise both, which resets an Arduino and can key an RS-485 driver.
        port.dtr = port.rts = False
        port.port = path
        try:
            port.open()
            _keep_bytes_at_break(port)
        except Exception as error:  # pyserial lets termios.error and ValueError through
            port.close()
            raise SnifferError(_why_not(path, settings, error)) from None

    def read(self) -> bytes:
        # Asked for more than is waiting, pyserial would lose what it had gathered if the port went away.
        data = self._serial.read(self._serial.in_waiting or 1)
        if len(data) == 1:
            with suppress(OSError):  # the next read reports it
                data += self._serial.read(self._serial.in_waiting)
        return data

    def close(self) -> None:
        self._serial.close()


def _keep_bytes_at_break(port: serial.Serial) -> None:
    """pyserial leaves BRKINT and IGNPAR as they were. One empties the input at a break; one drops damaged bytes."""
    if sys.platform != "win32":
        import termios

        modes = termios.tcgetattr(port.fileno())
        if modes[0] & (termios.BRKINT | termios.IGNPAR):
            modes[0] &= ~(termios.BRKINT | termios.IGNPAR)
            termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)


def _why_not(path: str, settings: Settings, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        found = ", ".join(device for device, _ in list_ports())
        return f"there is no port {path}; " + (f"these exist: {found}" if found else "no serial port was found at all")
    if code == errno.EACCES:
        return f"no permission to open {path}; add your user to its group (often dialout) and log in again"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{path} is in use by another program, and two readers would each lose bytes; close the other one"
    if os.path.isfile(path) or os.path.isdir(path):
        return f"{path} is not a serial port; to open a trace, run `sniffer view {path}`"
    return f"cannot open {path} at {settings}: {error}"


def list_ports() -> list[tuple[str, str]]:
    """Each port's device, and what the system knows of it. No port is opened."""
    return sorted(
        (port.device, "  ".join(text for text in (port.description, port.hwid) if text and text != "n/a"))
        for port in comports()
    )
