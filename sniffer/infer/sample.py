"""The bounded part of a trace that inference works on, and what the kit's scanner makes of it."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from dissectors.kit import Framing
from sniffer.capture.model import Chunk
from sniffer.decode.leftovers import Verdict
from sniffer.decode.scanner import scan
from sniffer.infer.columns import frequencies, likeness, text_share
from sniffer.infer.model import Span

SAMPLE_BYTES = 64 << 10
FEWEST_BATCHES, SLOWEST_BEAT_S = 8, 0.04
CLEAR_STEP = 3
"""How many times as long as the gaps in frames those between must be, to be evidence on their own."""


class Read(NamedTuple):
    offset: int
    number: int
    """In the order of the trace, whatever the line."""
    time_s: float | None
    side: str | None


@dataclass
class Sample:
    """The bytes of each line, one line after the other."""

    data: bytes = b""
    lines: dict[str, range] = field(default_factory=dict)
    gaps_s: dict[int, float] = field(default_factory=dict)
    """By the offset of a read, the time since the one before it on its line."""
    opens: bool = True
    closes: bool = True
    """Whether it begins, and ends, where the trace does."""
    reads: list[Read] = field(default_factory=list)
    """A part has none."""

    @cached_property
    def usual(self) -> list[float]:
        return frequencies(self.data)

    @cached_property
    def is_text_lines(self) -> bool:
        return text_share(self.data) > 0.93 and max(map(self.data.count, b"\r\n")) > max(2, len(self.data) / 200)

    def pieces(self, spans: Sequence[Span]) -> "Sample":
        """Each as a line."""
        part = Sample(opens=False, closes=False)
        for start, end in spans:
            base = len(part.data)
            part.data += self.data[start:end]
            part.lines[str(start)] = range(base, len(part.data))
            part.gaps_s |= {at - start + base: self.gaps_s[at] for at in range(start + 1, end) if at in self.gaps_s}
        return part

    def part(self, since: float, until: float) -> "Sample":
        """Of each line, the bytes between these shares of it."""
        lines = self.lines.values()
        part = self.pieces([(it.start + int(len(it) * since), it.start + int(len(it) * until)) for it in lines])
        part.opens, part.closes = self.opens and since == 0, self.closes and until == 1
        return part

    def followed_by(self, later: "Sample") -> "Sample":
        base, count = len(self.data), len(self.reads)
        return Sample(
            self.data + later.data,
            self.lines | {f"{name} after": range(it.start + base, it.stop + base) for name, it in later.lines.items()},
            self.gaps_s | {at + base: gap for at, gap in later.gaps_s.items()},
            self.opens and later.opens,
            self.closes and later.closes,
            self.reads + [read._replace(offset=read.offset + base, number=read.number + count) for read in later.reads],
        )

    def edges(self) -> set[int]:
        """Where a line's bytes begin and end."""
        return {at for line in self.lines.values() for at in (line.start, line.stop)}

    def read_of(self, offset: int) -> Read:
        return self.reads[bisect_right(self.reads, offset, key=lambda read: read.offset) - 1]

    def silences(self, quiet_s: float) -> list[int]:
        return [at for at, gap in self.gaps_s.items() if gap > quiet_s]

    @cached_property
    def batch_s(self) -> float:
        """The longest gap that is only the adapter's doing, or 0.

        An adapter hands on what it has at a steady beat, and so cuts frames anywhere. That shows as many equal, short
        gaps, after which the bytes are far less alike than after the others.
        """
        gaps = sorted(self.gaps_s.values())
        if len(gaps) < FEWEST_BATCHES or (beat_s := gaps[len(gaps) // 10]) > SLOWEST_BEAT_S:
            return 0.0
        limit_s = max(1.5 * beat_s, beat_s + 0.001)
        short, long = (
            [self.data[at] for at, gap in self.gaps_s.items() if (gap > limit_s) == it] for it in (False, True)
        )
        chance = likeness(self.data)
        after_silence = likeness(long) if len(long) >= FEWEST_BATCHES else 2 * chance + 0.2
        return limit_s if likeness(short) - chance < (after_silence - chance) / 2 else 0.0

    @cached_property
    def quiet_times(self) -> list[tuple[float, float]]:
        """Times that may part the gaps in frames from those between, each with how wide a step it stands in."""
        gaps = sorted(max(gap, 1e-5) for gap in self.gaps_s.values() if gap > self.batch_s)
        if len(gaps) < 3:
            return []
        margin = max(2, min(10, len(gaps) // 20))
        steps = sorted(((high / low, low) for low, high in pairwise(gaps[margin:-margin])), reverse=True)
        times = [(low * step**0.5, step) for step, low in steps[:2] if step > 1.5]
        times.append((self.batch_s, CLEAR_STEP) if self.batch_s else (gaps[0] / 2, 1.0))
        return [(float(f"{time:.2g}"), step) for time, step in times]

    @cached_property
    def _pauses(self) -> set[int]:
        """The clear silences. With none, the reads, which in a log are often whole frames."""
        clear = [quiet_s for quiet_s, step in self.quiet_times if step >= CLEAR_STEP]
        return set(self.silences(clear[0])) if clear else self._long_reads

    @cached_property
    def _long_reads(self) -> set[int]:
        """Where the reads begin, unless they are single bytes, all of one size, or the adapter's batches."""
        if self.batch_s:
            return set(self.silences(self.batch_s))
        sizes = {b - a for a, b in pairwise(sorted(self.gaps_s))}
        return set(self.gaps_s) if len(sizes) > 1 and len(self.data) > 4 * len(self.gaps_s) else set()

    def after_silence(self, starts: Set[int]) -> float:
        """The share of the silences that one of these follows."""
        return len(self._pauses & starts) / len(self._pauses) if len(self._pauses) > 2 else 0.0

    def after_short_pause(self, starts: Set[int]) -> float:
        """The same for the reads after no clear silence. A response comes after such a pause."""
        others = self._long_reads - self._pauses
        return len(others & starts) / len(others) if len(others) > 2 else 0.0

    def good_frames(self, framing: Framing, line: range) -> Iterator[tuple[int, bytes]]:
        """With their offsets."""
        at = line.start
        silences = [gap - at for gap in self.silences(framing.quiet_s) if gap in line]
        for wire, verdict in scan(framing, self.data[at : line.stop], silences):
            if verdict is Verdict.GOOD:
                yield at, wire
            at += len(wire)


def take(batches: Iterable[list[Chunk]]) -> Sample:
    """The start of a trace. The rest is not read."""
    reads: dict[str, list[tuple[int, Chunk]]] = {}
    sample, room = Sample(), SAMPLE_BYTES
    for number, chunk in enumerate(chunk for batch in batches for chunk in batch if chunk.data):
        if room:
            reads.setdefault(chunk.line.name, []).append((number, chunk._replace(data=chunk.data[:room])))
        if len(chunk.data) > room:
            sample.closes = False
            break
        room -= len(chunk.data)
    for name, chunks in reads.items():
        start = at = len(sample.data)
        before_s = None
        for number, chunk in chunks:
            time_s = None if chunk.time_ns is None else chunk.time_ns / 1e9
            sample.reads.append(Read(at, number, time_s, chunk.line.side))
            if time_s is not None and before_s is not None:
                sample.gaps_s[at] = time_s - before_s
            at, before_s = at + len(chunk.data), time_s
        sample.data += b"".join(chunk.data for _, chunk in chunks)
        sample.lines[name] = range(start, len(sample.data))
    return sample
