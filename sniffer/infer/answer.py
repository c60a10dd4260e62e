"""Confirms a hypothesis with the kit's scanner, as the written dissector will run, and weighs what it found."""

import re
from dataclasses import dataclass
from functools import cached_property
from math import log2

from dissectors.kit import Checksum, Framing
from sniffer.infer import custom, effort, lengths
from sniffer.infer.columns import commonest, gain, has_top_bit_starts, spread
from sniffer.infer.evidence import SURE_BITS, SURE_FRAMES, WORTH_TELLING_BITS, cost_bits, predicted_bits
from sniffer.infer.model import Shape, Span
from sniffer.infer.sample import Sample

MIN_GAIN_BITS, MIN_SHARE, PLAIN_MIN_SHARE = 60, 0.3, 0.6
_MOST_WEIGHED, _MARKED_GAIN_BITS = 200, 12
_SHORTEST_PLAIN = 2.5
"""The mean size of frames with no checksum."""
_NEXT_MARKER_BITS = 7
"""For a length that leads to the very next marker, and not just to one of many."""

Row = tuple[int, bytes]


@dataclass(eq=False)
class Answer:
    shape: Shape
    sample: Sample
    rows: list[Row]
    """The good frames, with their offsets."""
    extras: list[Row]
    """Control frames, idle runs, and the frames of a second protocol."""
    leftovers: list[Span]
    is_mixed: bool = False
    """Whether the `rows` have the second protocol's frames too."""

    @cached_property
    def frames(self) -> list[bytes]:
        return [wire for _, wire in self.rows]

    @cached_property
    def spans(self) -> list[Span]:
        return [(at, at + len(wire)) for at, wire in self.rows]

    @cached_property
    def other_rows(self) -> list[Row]:
        """Those of the second protocol."""
        other = self.shape.other
        return [(at, wire) for at, wire in self.extras if wire.startswith(other.starts)] if other else []

    @cached_property
    def others(self) -> list[bytes]:
        return [wire for _, wire in self.other_rows]

    @cached_property
    def contents(self) -> list[bytes]:
        content = (self.shape if self.is_mixed else self.shape.alone).framing().content
        known = {frame: content(frame) for frame in set(self.frames)}
        return [known[frame] for frame in self.frames]

    @cached_property
    def distinct(self) -> int:
        return len(set(self.frames))

    @cached_property
    def escapes(self) -> dict[bytes, bytes]:
        """Those that occur in its frames."""
        if not (escapes := (shape := self.shape).escapes):
            return {}
        sequence = re.compile(b"|".join(map(re.escape, escapes.values())))
        bodies = (frame[shape.start_size : len(frame) - len(shape.end)] for frame in set(self.frames))
        seen = {found for body in bodies for found in sequence.findall(body)}
        return {byte: sent for byte, sent in escapes.items() if sent in seen}

    @cached_property
    def share(self) -> float:
        return 1 - sum(end - start for start, end in self.leftovers) / max(1, len(self.sample.data))

    @cached_property
    def inner_leftovers(self) -> list[Span]:
        """A capture may begin and end in a frame, and that is no fault of the framing."""
        edges, longest = self.sample.edges(), max(map(len, self.frames), default=0)
        return [(start, end) for start, end in self.leftovers if end - start >= longest or not {start, end} & edges]

    @cached_property
    def left_runs(self) -> list[bytes]:
        """The bytes of each of the `inner_leftovers`."""
        return [self.sample.data[start:end] for start, end in self.inner_leftovers]

    @cached_property
    def coverage(self) -> float:
        """The share of the bytes that are explained, of those that are not idle or cut by the capture's ends."""
        idle = self.shape.idle
        explained = sum(map(len, self.frames)) + sum(len(wire) for _, wire in self.extras if wire.strip(idle))
        return explained / max(1, explained + sum(end - start for start, end in self.inner_leftovers))

    @cached_property
    def joined(self) -> float:
        """The share of the frames that no unexplained bytes follow."""
        broken = {start for start, _ in self.inner_leftovers}
        return sum(end not in broken for _, end in self.spans) / max(1, len(self.rows))

    @cached_property
    def in_preamble(self) -> float:
        """The share of the frames whose first byte also stands before them, and ends no frame there."""
        data, ends = self.sample.data, {0, *(end for _, end in self.spans)}
        return sum(at not in ends and data[at - 1] == data[at] for at, _ in self.rows) / len(self.rows)

    @cached_property
    def has_even_idle(self) -> bool:
        """Whether the runs of idle bytes are nearly all of one length. Then they may be a part of the frames."""
        runs = [wire for _, wire in self.extras if self.shape.idle and not wire.strip(self.shape.idle)]
        return len(runs) > len(self.rows) / 4 and commonest(runs)[1] > 0.8

    @cached_property
    def gain(self) -> float:
        is_sized = self.shape.kind in ("length", "fixed", "table", "silence")
        return gain(self.spans, self.sample.data, self.sample.usual, is_sized) + 10 * len(self.extras)

    @cached_property
    def _tries(self) -> float:
        """The scanner tries every place until one passes, so each frame that it had to look for proves less."""
        shape, data = self.shape, self.sample.data
        frames = b"".join(set(self.frames))
        rest = b"".join(set(self.left_runs))

        def count(markers: tuple[bytes, ...], within: bytes) -> int:
            return sum(map(within.count, markers)) if markers else len(within)

        failed = count(shape.starts, rest) / (1 if shape.kind == "trial" or not shape.end else 16)
        if shape.kind != "trial":
            return 1 + failed / self.distinct
        ends = (shape.end,) if shape.end else shape.starts
        in_reach = max(1, count(ends, data) * min(1, shape.max_size / len(data)))
        return max(1, (count(ends, frames) + failed * in_reach) / self.distinct)

    @cached_property
    def checksum_bits(self) -> float:
        """As `evidence` counts them."""
        some = list(spread(list(dict.fromkeys(self.frames)), _MOST_WEIGHED))
        tries = self._tries if some else 1
        parts = [
            predicted_bits(check, {body for body in bodies if len(body) > check.size}, tries) - cost_bits(check)
            for check, bodies in self.shape.bodies(some)
        ]
        # A size in a table, or a further start, was chosen because the checksum then holds.
        chosen = 5 * len(self.shape.sizes or ()) + 3 * len(self.shape.starts[1:]) if parts else 0
        return (sum(part for part in parts if part > 0) or min(parts, default=0)) - chosen

    @cached_property
    def length_bits(self) -> float:
        """Each value of the length field that leads to a marker is a prediction, like that of a checksum."""
        shape, data = self.shape, self.sample.data
        if not shape.length or self.joined < 0.6:
            return 0.0
        broken = {start for start, _ in self.leftovers}
        sizes = {end - start for start, end in self.spans if end not in broken}

        def bits(markers: tuple[bytes, ...]) -> float:
            places = sum(map(data.count, markers))
            each = _NEXT_MARKER_BITS if places <= 1.2 * len(self.frames) else log2(len(data) / places)
            return (len(sizes) - len(markers) + 1) * min(each, _NEXT_MARKER_BITS)

        own = (shape.end,) if shape.end and not shape.starts else tuple(shape.end + it for it in shape.starts)
        found = [bits(markers) for markers in (own, self._constant_byte() * (len(own) != 1)) if markers]
        if shape.length.is_text and not self.sample.is_text_lines:  # it leads to the next digits
            found.append(len(sizes) * _NEXT_MARKER_BITS)
        return max(found) - lengths.cost_bits(shape.length) - 3 if found else 0.0

    def _constant_byte(self) -> tuple[bytes, ...]:
        """In frames with no start, or with many, it serves as a marker."""
        some = spread(self.frames, _MOST_WEIGHED)
        columns = (commonest(frame[at : at + 1] for frame in some) for at in range(lengths.MAX_LENGTH_AT))
        return next(((byte,) for byte, share in columns if share > 0.95 and byte.strip(b"\0")), ())

    @property
    def evidence_bits(self) -> float:
        return max(self.checksum_bits, self.length_bits)

    @cached_property
    def is_credible(self) -> bool:
        """Whether it is worth telling of. A weak checksum is, where the bytes are plainly not random."""
        if len(self.frames) < 3 or self.coverage < (MIN_SHARE if self.shape.any_check else PLAIN_MIN_SHARE):
            return False
        if self.shape.other and not self._has_plausible_others():
            return False
        if not self.shape.any_check:
            return self._is_plainly_framed()
        if self.checksum_bits >= SURE_BITS + 12:
            return True
        patterned = len(self.frames) >= 2 * self.distinct or self.gain > MIN_GAIN_BITS or self.length_bits > 0
        needed = WORTH_TELLING_BITS if self.shape.starts or self.shape.end or self.shape.length else SURE_BITS * 0.6
        return patterned and self.coverage > 0.5 and self.checksum_bits >= needed

    @property
    def is_mere_numbers(self) -> bool:
        """Pieces of about two bytes, with no checksum, are rather the numbers in a frame."""
        return not self.shape.any_check and sum(map(len, self.frames)) < _SHORTEST_PLAIN * len(self.frames)

    def _has_plausible_others(self) -> bool:
        """With no checksum, the remains of a few damaged frames may pass for a second kind, and so may a preamble."""
        if self.shape.other and self.shape.other.any_check:
            return bool(self.others)
        is_firm = self.shape.other and self.shape.other.length and len(self.others) > 7
        return (is_firm or len(self.others) >= max(4, 0.2 * len(self.frames))) and len(set(b"".join(self.others))) > 2

    def _is_plainly_framed(self) -> bool:
        """Frequent bytes that merely cut the stream into pieces are no finding."""
        shape, sample = self.shape, self.sample
        if shape.kind in ("lines", "hex") or self.length_bits >= SURE_BITS:
            return True
        if self.is_mere_numbers:
            return False
        if shape.starts and self.distinct >= SURE_FRAMES and has_top_bit_starts(self.frames, shape.end):
            return self.coverage > 0.9 and self.gain > MIN_GAIN_BITS
        if sample.is_text_lines and (shape.kind != "delimited" or shape.end not in custom.ENDS):
            return False  # lines of one size, or with one unit at their end, are still lines
        is_parted = len(self.frames) >= 10 and sample.after_silence({at for at, _ in self.rows}) > 0.8
        is_patterned = self.gain > _MARKED_GAIN_BITS / 2 * len(self.frames)
        # With enough starts, a start of 00 or an idle byte, any bytes can be laid out as frames.
        is_loose = (
            len(shape.starts) > 2
            or (shape.length and not shape.starts and not shape.end and not is_patterned)
            or b"\0" in shape.starts
            or (shape.idle and shape.kind in ("fixed", "table", "length"))
        )
        if is_loose and not is_parted and self.length_bits < 8 and shape.end not in custom.ENDS:
            return False
        if shape.kind in ("delimited", "trial") and not is_parted:
            is_customary = shape.end in custom.ENDS or shape.end == b"".join(shape.starts)
            opens_it = sample.opens and self.rows[0][0] == 0 and len(set(b"".join(shape.starts) + shape.end)) > 1
            is_rare = shape.start_size > 1 and self.gain > _MARKED_GAIN_BITS * len(self.frames)
            if not shape.starts or not (is_customary or opens_it or is_rare):
                return False
        needed = 0 if shape.kind in ("cobs", "escaped") and self.coverage > 0.9 and self.distinct > 7 else MIN_GAIN_BITS
        return is_parted or self.gain > max(needed, len(self.frames) * bool(needed))


class _TooManyTries(Exception):
    pass


def _limited(shape: Shape, most_tries: float) -> Framing:
    """A wrong guess is slow to refute by trial, as each false start is tried with every possible end."""

    class Counted(Checksum):
        def verify(self, content: bytes, found: bytes) -> bool:
            nonlocal most_tries
            effort.spend("tried checksum", 1 + len(content) * weight)
            if (most_tries := most_tries - 1 - len(content) * weight) < 0:
                raise _TooManyTries
            return super().verify(content, found)

    is_quick = shape.check and shape.check.is_crc and isinstance(shape.check.algorithm, str)
    weight = 0.002 if is_quick else 0.02
    framing: Framing = shape.call().build({Checksum: Counted})
    return framing


def confirm(shape: Shape, sample: Sample, patience: float = 1) -> Answer:
    """It has no frames if they take too long to find."""
    framing = _limited(shape, patience * (20_000 + 6 * len(sample.data)))
    answer, own = Answer(shape, sample, [], [], []), shape.other and shape.alone.framing()
    effort.spend("scanned byte", len(sample.data))
    try:
        for line in sample.lines.values():
            done = line.start
            for at, wire in sample.good_frames(framing, line):
                answer.leftovers += [(done, at)] * (at > done)
                is_extra = wire in framing.literals or (own and own.match(wire, 0, b"", True) != len(wire))
                (answer.extras if is_extra else answer.rows).append((at, wire))
                done = at + len(wire)
            answer.leftovers += [(done, line.stop)] * (line.stop > done)
    except _TooManyTries:
        return Answer(shape, sample, [], [], [(0, len(sample.data))])
    effort.spend("scanned row", len(answer.rows) + len(answer.leftovers) + len(sample.lines))
    effort.spend("weighed frame", min(len(answer.rows), _MOST_WEIGHED))
    return answer
