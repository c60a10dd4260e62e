"""Every call that only Linux, or only POSIX, has. Where one is lacking, there is less detail and no error."""

import os
import struct
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

POSIX = sys.platform != "win32"
LINUX = sys.platform == "linux"
if sys.platform != "win32":
    import fcntl
    import termios

_TIOCGICOUNT, _TCGETS2 = 0x545D, 0x802C542A


class Counters(NamedTuple):
    """What the driver has counted since it was loaded."""

    modem_changes: int
    framing: int
    parity: int
    overruns: int


def is_pty(path: str) -> bool:
    return os.path.realpath(path).startswith(("/dev/pts/", "/dev/ttys0"))


def mark_errors(fd: int, baud: int) -> bool:
    """Have damaged bytes marked in the stream (see `marks`). pyserial undoes this whenever a setting changes.

    It also leaves BRKINT and IGNPAR as they were, of which one empties the input at a break and one drops bytes.
    """
    if not LINUX and not hasattr(termios, f"B{baud}"):
        return False  # macOS keeps such a rate outside the modes, and writing those back may undo it
    try:
        modes = termios.tcgetattr(fd)
        modes[0] = modes[0] & ~(termios.BRKINT | termios.IGNPAR) | termios.PARMRK | termios.INPCK
        termios.tcsetattr(fd, termios.TCSANOW, modes)
        return bool(termios.tcgetattr(fd)[0] & termios.PARMRK)
    except termios.error:
        return False


def unmark_errors(fd: int) -> None:
    """A port keeps its modes when it is closed, and the next program may not expect each FF twice."""
    with suppress(termios.error):
        modes = termios.tcgetattr(fd)
        modes[0] &= ~(termios.PARMRK | termios.INPCK)
        termios.tcsetattr(fd, termios.TCSANOW, modes)


def modem_lines(fd: int) -> dict[str, bool]:
    """All four at once. pyserial asks for each, and to a USB adapter each is a round trip."""
    (bits,) = struct.unpack("I", fcntl.ioctl(fd, termios.TIOCMGET, bytes(4)))
    masks = {"cts": termios.TIOCM_CTS, "dcd": termios.TIOCM_CD, "dsr": termios.TIOCM_DSR, "ring": termios.TIOCM_RI}
    return {name: bool(bits & mask) for name, mask in masks.items()}


def modes_of(fd: int) -> list[Any]:
    """Raises OSError if the port has been hung up."""
    try:
        return termios.tcgetattr(fd)
    except termios.error as error:
        raise OSError(*error.args) from None


def keep_others_out(fd: int) -> None:
    with suppress(OSError):
        fcntl.ioctl(fd, termios.TIOCEXCL)


def counters(fd: int) -> Counters | None:
    if not LINUX:
        return None
    try:
        counts = struct.unpack("20i", fcntl.ioctl(fd, _TIOCGICOUNT, bytes(80)))
    except OSError:
        return None
    return Counters(sum(counts[:4]), framing=counts[6], parity=counts[8], overruns=counts[7] + counts[10])


def holders(path: str) -> list[str]:
    """The other processes that have this device open, as far as we may see them."""
    device, found = os.path.realpath(path), []
    for process in Path("/proc").glob("[0-9]*") if LINUX else ():
        with suppress(OSError):
            if int(process.name) != os.getpid() and any(_target(fd) == device for fd in (process / "fd").iterdir()):
                found.append(f"{(process / 'comm').read_text(errors='replace').strip()} (pid {process.name})")
    return found


def _target(link: Path) -> str:
    try:
        return os.readlink(link)
    except OSError:
        return ""


def group_of(path: str) -> str:
    with suppress(OSError, KeyError, NotImplementedError):
        if (group := Path(path).group()) not in ("root", "tty"):
            return group
    return "dialout"


def open_pty(baud: int) -> tuple[int, str]:
    """The master of a new raw pty, and the path of its other end. Raises OSError where the system has none."""
    if not POSIX:
        raise OSError("this system has no ptys")
    import tty

    master, slave = os.openpty()
    try:
        tty.setraw(slave)
        modes = modes_of(slave)
        # A fresh pty says 38400, and a program that chose that rate would go unnoticed. Nobody chooses 50.
        modes[4] = modes[5] = getattr(termios, f"B{baud}", termios.B50)
        termios.tcsetattr(slave, termios.TCSANOW, modes)
        return master, os.ttyname(slave)
    finally:
        os.close(slave)


@cache
def _named_rates() -> dict[int, int]:
    return {getattr(termios, name): int(name[1:]) for name in dir(termios) if name[0] == "B" and name[1:].isdigit()}


def pty_settings(master: int) -> tuple[int, int]:
    """The baud rate and stop bits that the program at the other end has set. A pty keeps no parity or data bits."""
    modes = modes_of(master)
    baud = modes[5]
    if LINUX:  # where the speed is a code, and any rate that has none stands in a longer structure
        named = _named_rates()
        baud = (
            named[baud] if baud in named else struct.unpack_from("I", fcntl.ioctl(master, _TCGETS2, bytes(44)), 40)[0]
        )
    return baud, 2 if modes[2] & termios.CSTOPB else 1
