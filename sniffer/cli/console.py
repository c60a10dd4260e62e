"""Standard error: everything that is not a result."""

import sys
from contextlib import suppress

from dissectors.text import printable


def notify(message: str) -> None:
    with suppress(OSError):  # a terminal that has gone must not end a recording
        print(f"sniffer: {printable(message)}", file=sys.stderr, flush=True)


def on_terminal() -> bool:
    return sys.stdout.isatty() and sys.stdin is not None and sys.stdin.isatty()
