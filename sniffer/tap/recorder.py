"""Records ports. Each has a thread that only reads; another writes the file, so a slow disk loses no byte."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from sniffer.capture.model import Chunk, Line
from sniffer.capture.store import Store
from sniffer.errors import Notify, SnifferError, reason
from sniffer.tap.plan import Plan
from sniffer.tap.port import Piece, Port, Settings

RETRY_S = 0.2
MAX_RETRY_S = 10.0
"""A busy serial server accepts and hangs up at once. Tried ever more slowly, it does not fill the capture with gaps."""
STEADY_S = 0.2
"""A port that stays for this long is really back."""
DRAIN_S = 0.5
MAX_QUEUED_BYTES = 64 << 20
"""If the disk stalls for this much, the capture gets a gap rather than the machine running out of memory."""
_CHUNK_OVERHEAD = 200


class Recorder:
    def __init__(self, plan: Plan, ports: Mapping[str, Port], notify: Notify, stopping: threading.Event) -> None:
        self.stopping = stopping
        self._plan, self._ports, self._notify = plan, ports, notify
        # A step of the clock cannot reorder the capture. On Windows, `monotonic` ticks only every 16 ms.
        self._clock_offset_ns = time.time_ns() - time.perf_counter_ns()
        self._lines = {name: self._line(name) for name in ports}
        self._arrived = threading.Condition()
        self._queue: list[Chunk] = []
        self._queued_bytes = 0
        self._overflowed: set[str] = set()
        self._failure: BaseException | None = None

    def run(self, started: Callable[[list[Line]], None]) -> None:
        """Until `stopping` is set or the duration is over. Raises SnifferError if the file cannot be written."""
        store = Store(self._plan.target, self._lines.values())
        readers = [threading.Thread(target=self._guarded, args=(name,), daemon=True) for name in self._ports]
        try:
            store.write(self._marks())
            deadline = time.monotonic() + (self._plan.duration_s or float("inf"))
            for reader in readers:
                reader.start()
            started(list(self._lines.values()))
            while not self.stopping.is_set() and (left_s := deadline - time.monotonic()) > 0:
                self._store(store, min(left_s, RETRY_S))
            self.stopping.set()
            for reader in readers:
                reader.join(4 * DRAIN_S)
            self._store(store, 0)
            store.write(self._marks())  # the end time tells whether the last request had its chance
        finally:
            self.stopping.set()
            store.close()
        if self._failure:
            raise self._failure

    def _now_ns(self) -> int:
        return time.perf_counter_ns() + self._clock_offset_ns

    def _marks(self) -> list[Chunk]:
        return [Chunk(line, self._now_ns(), b"") for line in self._lines.values()]

    def _line(self, name: str) -> Line:
        port = self._ports[name]
        return Line(name, port.settings.baud if port.settings else None, str(port))

    def _store(self, store: Store, timeout_s: float) -> None:
        with self._arrived:
            if not self._queue:
                self._arrived.wait(timeout_s)
            chunks, self._queue, self._queued_bytes = self._queue, [], 0
            chunks += [Chunk(self._lines[name], self._now_ns(), b"", "lost") for name in self._overflowed]
            self._overflowed.clear()
        if chunks:
            store.write(chunks)

    def _record(self, name: str, pieces: list[Piece], time_ns: int | None = None) -> None:
        with self._arrived:  # stamped under the lock, so that the file is in order of time
            if self._queued_bytes > MAX_QUEUED_BYTES:
                self._overflowed.add(name)
                return
            line, time_ns = self._lines[name], time_ns or self._now_ns()
            for data, fault in pieces:
                self._queue.append(Chunk(line, time_ns, data, fault))
                self._queued_bytes += len(data) + _CHUNK_OVERHEAD
            self._arrived.notify()

    def _guarded(self, name: str) -> None:
        """A tap that has gone deaf must not look as if it were listening."""
        try:
            self._listen(name)
        except BaseException as error:
            self._failure = error
            self.stopping.set()

    def _listen(self, name: str) -> None:
        port, searching = self._ports[name], self._plan.auto
        other = next((other for other in self._ports if other != name), None) if self._plan.proxy else None
        leads = self._plan.link and name == "host"
        drained_by, pause_s, back_at = None, RETRY_S, 0.0
        while drained_by is None or time.monotonic() < drained_by:
            if drained_by is None and self.stopping.is_set():
                drained_by = time.monotonic() + DRAIN_S
            try:
                if searching:
                    self._find_settings(name)
                    searching = False
                pieces = port.read()
            except OSError as error:
                if not self._await_return(name, error, pause_s):
                    return
                pause_s, back_at = min(2 * pause_s, MAX_RETRY_S), time.monotonic()
                continue
            if pause_s > RETRY_S and time.monotonic() > back_at + STEADY_S:
                pause_s = RETRY_S
            if other and leads and port.settings and self._line(name) != self._lines[name]:
                self._follow(name, other, port.settings)
            if pieces:
                self._record(name, pieces)
                if other:
                    self._forward(other, b"".join(data for data, _ in pieces))
            elif drained_by:
                return

    def _await_return(self, name: str, error: OSError, pause_s: float) -> bool:
        port = self._ports[name]
        port.close()
        self._record(name, [(b"", "unplugged")])
        self._notify(f"warning: {port.path} is gone ({reason(error)}); waiting for it to come back")
        while not self.stopping.wait(pause_s):
            pause_s = RETRY_S
            if port.reopen():
                self._lines[name] = self._line(name)
                self._record(name, [(b"", "reconnected")])
                self._notify(f"{name} is back on {port}")
                return True
        return False

    def _find_settings(self, name: str) -> None:
        from sniffer.tap.autobaud import Search

        if self._ports[name].settings is None:
            return
        self._notify(f"{name}: trying the common rates and formats; this needs traffic")
        best = Search(self._ports[name], self._plan.protocol, self._now_ns, self.stopping.is_set).run()
        if best is None:
            self._notify(f"warning: {name}: nothing was heard at any setting")
            return
        self._lines[name] = self._line(name)
        for time_ns, piece in best.heard:
            self._record(name, [piece], time_ns)
        if best.convincing:
            self._notify(f"{name}: found {best.settings} ({best.framed:.0%} good {best.protocol} frames)")
        else:
            self._record(name, [(b"", "lost")])  # while the other settings were tried
            self._notify(
                f"warning: {name}: no setting gave clean frames; using {best.settings}, which had {best.errors} line"
                f" errors in {best.size} bytes; if this is wrong, suspect A and B swapped"
            )

    def _follow(self, name: str, other: str, settings: Settings) -> None:
        """The program has changed the rate of its link."""
        self._lines[name] = self._line(name)
        try:
            self._ports[other].configure(settings)
            self._notify(f"the program set {settings}")
        except (SnifferError, OSError) as error:
            self._notify(f"warning: {error}")
        self._lines[other] = self._line(other)

    def _forward(self, name: str, data: bytes) -> None:
        with suppress(OSError, TypeError, ValueError):  # the port is gone or being closed, which its own thread reports
            self._ports[name].write(data)
