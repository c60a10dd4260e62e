"""The one way from chunks to frames, live or offline.

With no protocol named, the first traffic is held and scored. If nothing fits it is shown as bytes, and later traffic
is scored in turn: a capture may well begin with noise or a boot message.
"""

from collections.abc import Iterable, Iterator

from dissectors import registry
from dissectors.kit import Frame, Protocol
from dissectors.text import plural
from sniffer.analysis.conversation import WRONG_SETTINGS
from sniffer.analysis.detection import Score, fallback, rank
from sniffer.analysis.dissection import Dissection
from sniffer.analysis.infer.watch import MisfitWatch
from sniffer.capture.model import Chunk, LiveBatch
from sniffer.errors import Notify, SnifferError

SAMPLE_BYTES = 4096
SAMPLE_CHUNKS = 2 * SAMPLE_BYTES
"""Only chunks that hold no bytes can reach this."""
OVERLAP_BYTES = 1024
"""The end of a sample that fits nothing is tried again with the next, as the first frames may be there."""
THOROUGH_BYTES = 256 << 10
"""After this much that fits nothing, only one sample in SPARSE is scored."""
SPARSE = 16
LIVE_WAIT_NS = 1_000_000_000
"""Live, the longest that bytes are held for detection. Once nothing has fitted, a quarter of that."""


class Pipeline:
    def __init__(self, protocol: str | None, settings: registry.Settings, notify: Notify) -> None:
        self._settings, self._notify = settings, notify
        self._detecting = protocol is None
        self._run = Dissection(registry.create(protocol or registry.FALLBACKS[0], settings), notify)
        self._held: list[Chunk] = []
        self._held_bytes = self._scored_bytes = self._samples = 0
        self._shown: list[Chunk] = []  # live, the latest chunks that went out as bytes
        self._gave_up = False
        self._misfits = MisfitWatch(settings, notify)
        self.now: float | None = None
        """Live, the seconds since the first byte."""

    @property
    def protocol(self) -> Protocol | None:
        """None while it is being detected."""
        return None if self._detecting else self._run.protocol

    @property
    def origin_ns(self) -> int | None:
        return self._run.origin_ns

    def feed(self, chunks: list[Chunk]) -> list[Frame]:
        if not self._detecting:
            return self._run.feed(chunks)
        frames: list[Frame] = []
        pending = chunks[::-1]
        while pending and self._detecting:
            # A sample is so many bytes, however they were cut into reads.
            chunk, room = pending.pop(), SAMPLE_BYTES - self._held_bytes
            if len(chunk.data) > room:
                pending.append(chunk._replace(data=chunk.data[room:], fault=None))
                chunk = chunk._replace(data=chunk.data[:room])
            self._held.append(chunk)
            self._held_bytes += len(chunk.data)
            if self._held_bytes == SAMPLE_BYTES or len(self._held) > SAMPLE_CHUNKS:
                self._samples += 1
                wanted = self._samples * SAMPLE_BYTES < THOROUGH_BYTES or not self._samples % SPARSE
                frames += self._decide(
                    self._rank(self._held) if wanted else [], OVERLAP_BYTES if self._held_bytes == SAMPLE_BYTES else 0
                )
        return frames + self._run.feed(pending[::-1]) if pending else frames

    def tick(self, now_ns: int) -> list[Frame]:
        """Live: all that was read before this time has been fed."""
        frames: list[Frame] = []
        if self._detecting and not self._held_bytes and (self._gave_up or any(chunk.fault for chunk in self._held)):
            frames = self._decide([])
        if self._detecting and self._held_bytes:
            overdue = now_ns - next(chunk.time_ns or 0 for chunk in self._held if chunk.data) > LIVE_WAIT_NS // (
                4 if self._gave_up else 1
            )
            if overdue or self._held_bytes != self._scored_bytes:
                self._scored_bytes = self._held_bytes
                scores = self._rank(self._held)
                if overdue or (scores and scores[0].certain):
                    shown = _last_bytes(self._shown + self._held, OVERLAP_BYTES)[1]
                    frames = self._decide(scores or self._rank(shown))
                    self._shown = shown
        held_ns = [chunk.time_ns for chunk in self._held[:1] if chunk.time_ns is not None]
        return frames + self._run.tick(min([now_ns, *held_ns]))

    def finish(self) -> list[Frame]:
        frames = self._decide(self._rank(self._held)) if self._detecting else []
        if self._detecting:
            self._misfits.finish(self._run.protocol)
        return frames + self._run.finish()

    def run(self, batches: Iterable[list[Chunk]]) -> Iterator[list[Frame]]:
        """A whole source. If it fails halfway, all before that still comes out."""
        try:
            for chunks in batches:
                frames = self.feed(chunks)
                if isinstance(chunks, LiveBatch):
                    frames += self.tick(chunks.now_ns)
                    self.now = None if self.origin_ns is None else (chunks.now_ns - self.origin_ns) / 1e9
                yield frames
        except SnifferError:
            yield self.finish()
            raise
        yield self.finish()
        if not self._run.conversation.rows:
            self._notify("no bytes were captured")

    def _rank(self, chunks: list[Chunk]) -> list[Score]:
        sample: dict[str, bytes] = {}
        for chunk in chunks:
            sample[chunk.line.name] = sample.get(chunk.line.name, b"") + chunk.data
        return rank(sample, self._settings)

    def _decide(self, scores: list[Score], keep_bytes: int = 0) -> list[Frame]:
        """Let the held chunks go: to the best protocol or, but for the last `keep_bytes`, out as bytes."""
        chunks, self._held = _last_bytes(self._held, 0 if scores else keep_bytes)
        self._held_bytes, self._scored_bytes = sum(len(chunk.data) for chunk in self._held), 0
        if not scores:
            frames = []
            if not self._gave_up and (data := b"".join(chunk.data for chunk in chunks)):
                self._gave_up, name = True, fallback(data)
                advice = "name one with -p, try `sniffer infer`" + f", or {WRONG_SETTINGS}" * (name == "gap")
                self._notify(f"no protocol fits, so the bytes are shown with `{name}`; {advice}")
                frames = self._switch(name)
            self._misfits.add(chunks, self._run.protocol)
            return frames + self._run.feed(chunks)
        frames, best = self._switch(scores[0].protocol), scores[0]
        self._detecting = False
        where = f" from row {self._run.conversation.rows + 1} on" if self._run.conversation.rows else ""
        others = "".join(f"; {other.protocol} fits too ({other.share:.0%})" for other in scores[1:])
        evidence = f"{plural(best.frames, 'good frame')}, {best.share:.0%} of the sample"
        self._notify(f"detected {best.protocol}{where} ({evidence}){others}; choose another with -p")
        return frames + self._run.feed(chunks)

    def _switch(self, name: str) -> list[Frame]:
        frames = self._run.finish()
        self._run = Dissection(registry.create(name, self._settings), self._notify, self._run)
        return frames


def _last_bytes(chunks: list[Chunk], count: int) -> tuple[list[Chunk], list[Chunk]]:
    """Split before the last `count` bytes."""
    before, after = chunks[:], list[Chunk]()
    while before and count:
        chunk = before.pop()
        if len(chunk.data) > count:
            before.append(chunk._replace(data=chunk.data[:-count]))
            chunk = chunk._replace(data=chunk.data[-count:], fault=None)
        if chunk.data or chunk.fault:
            after.append(chunk)
        count -= len(chunk.data)
    return before, after[::-1]
