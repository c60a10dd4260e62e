"""Reads ports, each in a thread that does nothing else but write the capture file."""

import threading
import time
from collections.abc import Callable, Generator, Mapping
from typing import BinaryIO

from sniffer.capture.model import Chunk, Line, LiveBatch
from sniffer.capture.writer import PcapngEncoder
from sniffer.errors import SnifferError, reason
from sniffer.tap.ports import Port

TICK_S = 0.1


class Recorder:
    """It owns the ports and the file from the start, and closes them when it stops."""

    def __init__(self, ports: Mapping[Line, Port], file: BinaryIO | None) -> None:
        self.lines = list(ports)
        self.error: SnifferError | None = None
        """Why it stopped, if not because it was told to."""
        self._ports, self._file = ports, file
        self._encoder = PcapngEncoder()
        self._clock_offset_ns = time.time_ns() - time.monotonic_ns()  # so a clock step cannot reorder the capture
        self._lock = threading.Lock()
        self._chunks: list[Chunk] = []
        self._news = threading.Event()
        self._stopping = threading.Event()
        self._write(self._encoder.start(self.lines))
        self._threads = [threading.Thread(target=self._listen, args=item, daemon=True) for item in ports.items()]
        for thread in self._threads:
            thread.start()

    def batches(self, until: Callable[[], bool]) -> Generator[LiveBatch, None, None]:
        """What is read, as it comes, until `until()` or a failure. Then it stops the recording."""
        try:
            while not self._stopping.is_set() and not until():
                self._news.wait(TICK_S)
                yield self._take()
        finally:
            self.stop()
        yield self._take()
        if self.error:
            raise self.error

    def _take(self) -> LiveBatch:
        with self._lock:
            self._news.clear()
            chunks, self._chunks = self._chunks, []
            return LiveBatch(chunks, self._now_ns())

    def stop(self) -> None:
        self._stopping.set()
        threads, self._threads = self._threads, []
        for thread in threads:
            thread.join()
        if threads:
            self._record(self.lines[0], b"")  # the end time tells whether the last request had its chance
            for port in self._ports.values():
                port.close()
            self._close_file()

    def _now_ns(self) -> int:
        return time.monotonic_ns() + self._clock_offset_ns

    def _listen(self, line: Line, port: Port) -> None:
        try:
            while True:
                last = self._stopping.is_set()  # one more read, for what came in the meantime
                if data := port.read():
                    self._record(line, data)
                if last:
                    return
        except OSError:
            self._fail(f"{line.name} is gone (unplugged?); all that it gave until then is kept")

    def _record(self, line: Line, data: bytes) -> None:
        with self._lock:
            chunk = Chunk(line, self._now_ns(), data)
            self._write(self._encoder.encode(chunk))
            self._chunks.append(chunk)
            self._news.set()

    def _write(self, blocks: bytes) -> None:
        if self._file:
            try:
                self._file.write(blocks)
                self._file.flush()
            except OSError as error:
                self._fail(f"cannot write {self._file.name}: {reason(error)}; it is readable up to here")
                self._close_file()

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            try:
                file.close()
            except OSError as error:
                self._fail(f"cannot write {file.name}: {reason(error)}")

    def _fail(self, message: str) -> None:
        self.error = self.error or SnifferError(message)
        self._stopping.set()
        self._news.set()
