"""Plays a trace into a virtual port, at its recorded pace."""

import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from sniffer.capture.model import Chunk
from sniffer.tap.ports import READ_TIMEOUT_S, Port, SerialPort, Settings


def bundled_trace(protocol: str) -> Path:
    package = Path(__file__).parent.parent
    folder = package / "captures"  # in a wheel; a checkout has it beside the package
    return (folder if folder.is_dir() else package.parent / "captures") / f"{protocol}.hex"


class _Loop:
    """A port inside the process, for systems that have no pty."""

    def __init__(self) -> None:
        self.queue: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read(self) -> bytes:
        try:
            return self.queue.get(timeout=READ_TIMEOUT_S)
        except queue.Empty:
            return b""

    def close(self) -> None:
        pass


class VirtualPort:
    """A pty where the system has one: `port` is the end to tap, and `send` feeds it."""

    def __init__(self, settings: Settings) -> None:
        self.port: Port
        self.send: Callable[[bytes], object]
        try:
            if sys.platform == "win32":
                raise OSError
            master, slave = os.openpty()
        except OSError:
            loop = _Loop()
            self.path, self.port, self.send, self._master = "virtual port", loop, loop.queue.put, None
            return
        self._master = open(master, "wb")  # noqa: SIM115 (closed by `close`)
        self.path = os.ttyname(slave)
        try:
            self.port = SerialPort(self.path, settings)
        finally:
            os.close(slave)
        self.send = self._write

    def _write(self, data: bytes) -> None:
        assert self._master
        self._master.write(data)
        self._master.flush()

    def close(self) -> None:
        if self._master:
            self._master.close()


class Player(threading.Thread):
    def __init__(self, batches: Iterable[list[Chunk]], send: Callable[[bytes], object], speed: float) -> None:
        super().__init__(daemon=True)
        self._batches, self._send, self._speed = batches, send, speed
        self._stopping = threading.Event()

    def run(self) -> None:
        started, origin_ns = time.monotonic(), None
        for chunk in (chunk for batch in self._batches for chunk in batch):
            origin_ns = chunk.time_ns if origin_ns is None else origin_ns
            due_s = ((chunk.time_ns or 0) - (origin_ns or 0)) / 1e9 / self._speed
            if self._stopping.wait(max(0.0, started + due_s - time.monotonic())):
                return
            self._send(chunk.data)

    def stop(self) -> None:
        self._stopping.set()
        self.join()
