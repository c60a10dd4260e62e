"""Plays a trace at its recorded pace; and the bundled traces and the virtual port of the demo."""

import queue
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from sniffer.capture.model import Chunk
from sniffer.errors import SnifferError
from sniffer.tap.link import LinkPort
from sniffer.tap.port import READ_TIMEOUT_S, Piece, Port, Settings


def bundled_trace(protocol: str) -> Path:
    package = Path(__file__).parent.parent
    folder = package / "captures"  # in a wheel; a checkout has it beside the package
    return (folder if folder.is_dir() else package.parent / "captures") / f"{protocol}.hex"


class _Loop(Port):
    """A port inside the process, for systems that have no pty."""

    path = "virtual port"

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read(self) -> list[Piece]:
        try:
            return [(self._queue.get(timeout=READ_TIMEOUT_S), None)]
        except queue.Empty:
            return []

    def write(self, data: bytes) -> None:
        self._queue.put(data)


class VirtualPort:
    """A pty where the system has one. Tap `path` or, if it is not None, `port`; `send` feeds it."""

    def __init__(self, settings: Settings) -> None:
        self.port: _Loop | None = None
        try:
            self._end: Port = LinkPort(None, settings)
        except SnifferError:
            self._end = self.port = _Loop()
        self.path, self.send, self.close = self._end.path, self._end.write, self._end.close


def play(
    batches: Iterable[list[Chunk]], send: Callable[[bytes], object], speed: float, stopped: threading.Event
) -> None:
    started, origin_ns = time.monotonic(), None
    for chunk in (chunk for batch in batches for chunk in batch if chunk.data):
        origin_ns = chunk.time_ns if origin_ns is None else origin_ns
        due_s = ((chunk.time_ns or 0) - (origin_ns or 0)) / 1e9 / speed
        if stopped.wait(min(max(0.0, started + due_s - time.monotonic()), threading.TIMEOUT_MAX)):
            return
        send(chunk.data)
