"""`--trigger` and `--stop-on`. They read the recording for themselves, so a slow or blocked view cannot delay them."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dissectors.errors import describe_failure
from dissectors.kit import Frame
from sniffer.analysis.filter import Filter
from sniffer.analysis.pipeline import Pipeline
from sniffer.analysis.settling import settled
from sniffer.capture.model import Chunk
from sniffer.capture.store import Store
from sniffer.errors import SnifferError
from sniffer.tap.recording import Recording

_ROUNDING_NS = 100
"""A row's time is a float, which grows coarse over the years."""


class Window(NamedTuple):
    wanted: Filter
    before_s: float
    after_s: float


class Trigger:
    """Keeps the reads, just as they were, of the rows around each match."""

    def __init__(self, window: Window, store: Store) -> None:
        self.store = store
        self.matches = 0
        self._window = window
        self._chunks: deque[Chunk] = deque()
        self._recent: deque[tuple[int, int]] = (
            deque()
        )  # start and end of the rows that a match could still reach back to
        self._until_ns = -1
        self._kept = False
        self._skipped_ns: int | None = None  # of the first read that was dropped since the last that was kept

    def remember(self, batches: Iterable[list[Chunk]]) -> Iterator[list[Chunk]]:
        for chunks in batches:
            self._chunks.extend(chunk for chunk in chunks if chunk.data or chunk.fault)
            yield chunks

    def see(self, frame: Frame, origin_ns: int) -> bool:
        """Whether this row opens a new window."""
        start, end = (origin_ns + round((time or 0) * 1e9) for time in (frame.time, frame.end_time))
        recent, matched = self._recent, self._window.wanted(frame)
        recent.append((start, end))
        while recent[0][1] < start - self._window.before_s * 1e9 and len(recent) > 1:
            recent.popleft()
        while self._chunks and (self._chunks[0].time_ns or 0) < recent[0][0] - _ROUNDING_NS:
            dropped = self._chunks.popleft()
            self._skipped_ns = self._skipped_ns or dropped.time_ns
        opens = matched and start > self._until_ns
        if matched:
            self.matches += 1
            self._until_ns = end + round(self._window.after_s * 1e9)
        if start <= self._until_ns:
            self._keep(end)
            recent.clear()
        return opens

    def _keep(self, end_ns: int) -> None:
        chunks = []
        while self._chunks and (self._chunks[0].time_ns or 0) <= end_ns + _ROUNDING_NS:
            chunks.append(self._chunks.popleft())
        if chunks:
            if self._kept and self._skipped_ns:
                chunks.insert(0, Chunk(chunks[0].line, self._skipped_ns, b"", "skipped"))
            self.store.write(chunks)
            self._kept, self._skipped_ns = True, None


class Watcher(threading.Thread):
    def __init__(
        self, recording: Recording, pipeline: Pipeline, trigger: Trigger | None, stop_on: Filter | None
    ) -> None:
        super().__init__(daemon=True)
        self._recording, self._pipeline, self._trigger, self._stop_on = recording, pipeline, trigger, stop_on

    def run(self) -> None:
        recording, trigger = self._recording, self._trigger
        try:
            batches = recording.trace().batches(recording.notify)
            for frames in settled(
                self._pipeline, trigger.remember(batches) if trigger else batches, recording.notify, patient=True
            ):
                for frame in frames:
                    if trigger and trigger.see(frame, self._pipeline.origin_ns or 0):
                        recording.notify(f"triggered by row {frame.n}: {frame.summary}")
                    if self._stop_on and self._stop_on(frame):
                        recording.notify(f"stopping at row {frame.n}: {frame.summary}")
                        recording.stop()
                        self._stop_on = None
                        if not trigger:
                            return
            if trigger and not trigger.matches:
                recording.notify(f"warning: the trigger never matched, so {recording.file} holds no traffic")
        except Exception as error:  # a tap that has stopped watching must not look as if it still did
            recording.error = error if isinstance(error, SnifferError) else SnifferError(describe_failure(error))
            recording.stop()
        finally:
            if trigger:
                trigger.store.close()
