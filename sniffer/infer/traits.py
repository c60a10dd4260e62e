"""What speaks for a reading of the bytes, and what against it.

Each trait is a number that is greater where the reading is likelier. `weights` says how much each counts.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from math import log2

from sniffer.infer import custom
from sniffer.infer.answer import Answer
from sniffer.infer.boundaries import idle_bits
from sniffer.infer.columns import commonest, has_top_bit_starts, spread, text_share
from sniffer.infer.evidence import SURE_BITS, cost_bits, has_fitted_constant
from sniffer.infer.model import LONGEST_FRAME, Length, Shape
from sniffer.infer.weights import WEIGHTS

SOME, USUAL_SIZE, USUAL_UNCOVERED = 100, 32, 4
Traits = Iterator[tuple[str, float]]


def _proof(bits: float) -> float:
    return min(1, max(0, bits) / SURE_BITS)


@lru_cache(4096)
def merit(answer: Answer) -> float:
    """A reading whose merit is greater by 1 is e times as likely."""
    return sum(WEIGHTS.get(name, 0) * value for name, value in traits(answer).items())


def traits(answer: Answer) -> dict[str, float]:
    parts = (_of_coverage, _of_evidence, _of_cutting, _of_starts, _of_ends, _of_checksum, _of_places)
    return {name: float(value) for part in parts for name, value in part(answer)}


def _of_coverage(answer: Answer) -> Traits:
    runs = answer.left_runs
    yield "coverage", answer.coverage
    yield "full_coverage", -log2(1.02 - answer.coverage)
    yield "joined", answer.joined
    yield "few_breaks", -log2(1 + len(runs))
    rest = Counter(runs)
    yield "no_recurring_rest", -min(1, (len(runs) - len(rest)) / len(answer.frames))  # damage does not repeat itself
    yield "recurring_frames", -log2(sum(map(len, {*answer.frames, *rest, *(wire for _, wire in answer.extras)})))


def _vouched(answer: Answer) -> float:
    """The share of the explained bytes that a checksum covers, or that stand as close to one as markers do."""
    shape, own = answer.shape, sum(map(len, answer.frames))
    others = sum(map(len, answer.others))
    loose = max(0, shape.uncovered - USUAL_UNCOVERED) * len(answer.frames)
    if shape.other and not shape.other.any_check:
        loose += sum(max(0, len(frame) - USUAL_UNCOVERED) for frame in answer.others)
    return 1 - loose / (own + others)


def _of_evidence(answer: Answer) -> Traits:
    shape, count = answer.shape, len(answer.frames) + len(answer.others)
    checked, counted = _proof(answer.checksum_bits), _proof(answer.length_bits)
    yield "checksum", bool(shape.any_check)
    yield "proven_checksum", checked * answer.coverage
    yield "checksum_covers_all", checked * (_vouched(answer) - 1)
    yield "checksum_bits", log2(1 + max(0, answer.checksum_bits))
    yield "proven_length", counted * answer.coverage * (1 - checked)
    if shape.starts and shape.kind in ("fixed", "table"):  # each new frame ends just where the next start is
        yield "proven_size", _proof(answer.distinct - 4 * len(shape.sizes or " ")) * answer.joined * (1 - checked)
    if (check := shape.any_check) and has_fitted_constant(check):  # that may be all that makes the commonest pass
        count -= Counter(answer.frames).most_common(1)[0][1] - 1
    fineness = log2(count / len(answer.sample.data) * USUAL_SIZE)
    yield "many_frames", max(-3, min(1, fineness))
    yield "many_checked_frames", checked * answer.coverage * max(0, fineness + log2(LONGEST_FRAME / USUAL_SIZE))
    yield "alike_heads", (1 - checked) * min(1.5, max(0, answer.gain) / len(answer.sample.data))
    yield "alike_frames", log2(1 + max(0, answer.gain) / len(answer.frames))
    yield "no_tiny_frames", -sum(len(frame) < 4 for frame in answer.frames) / len(answer.frames)


def _is_mere_byte(shape: Shape) -> bool:
    """Whether only an end marker of no customary kind says where the frames end."""
    return not shape.any_check and shape.end not in (*custom.ENDS, *custom.FLAGS) and len(shape.end) == 1


def _of_cutting(answer: Answer) -> Traits:
    shape = answer.shape
    yield f"{shape.kind}_{'with' if shape.any_check else 'without'}_checksum", 1
    yield "small_table", -len(shape.sizes or ()) / len(answer.frames) ** 0.5
    yield "no_control_frames", -sum(wire[-1] not in custom.CONTROL_NAMES for wire in shape.literals or ())
    yield "no_idle_byte", -(bool(shape.idle) and shape.kind != "idle")
    yield "varied_idle", -answer.has_even_idle
    yield "customary_idle_byte", -(shape.idle not in (b"", *custom.IDLE_BYTES))
    is_open = shape.kind in ("table", "trial", "delimited") and (not shape.end or _is_mere_byte(shape))
    yield "few_sizes", -log2(len(set(map(len, answer.frames)))) * is_open
    if shape.other:
        yield "one_protocol", -1
        yield "firm_second_protocol", bool(shape.other.any_check or shape.other.length)
    if length := shape.length:
        tail = len(shape.end) + (shape.check.size if shape.check else 0)
        usual = (0, length.at, length.end, length.at + tail, length.end + tail, length.end + len(shape.end))
        yield "customary_overhead", shape.overhead in usual
        yield "early_length", -length.at / 4
        yield "plain_length_field", -(bool(length.mask) + (length.step > 1))
    elif shape.kind == "fixed":
        fields = (Length(at, form) for at in range(6) for form in ("B", "H", "<H"))
        told = ((it.end, it.read(answer.frames[0])) for it in fields)
        yield "constant_length", any(0 <= shape.overhead - size <= end + 4 and size > 3 for end, size in told)


def _is_covered_from_start(shape: Shape) -> bool:
    """Then the checksum itself shows that the first bytes belong to the frame."""
    return bool(shape.check and not shape.check.skip and not has_fitted_constant(shape.check))


def _is_pattern(pair: bytes) -> bool:
    """A byte twice, two that count up, or one and its complement."""
    return len(pair) == 2 and pair[0] > 0 and (0 <= pair[1] - pair[0] <= 2 or pair[0] ^ pair[1] == 0xFF)


def _of_starts(answer: Answer) -> Traits:
    shape, some = answer.shape, spread(answer.frames, SOME)
    firsts = {start[:1] for start in shape.starts}
    if not firsts:
        # A marker at the second or third byte is rather the start.
        later = (commonest(frame[at : at + 1] for frame in some) for at in range(1, 5))
        yield "no_later_marker", -any(share > 0.95 and byte != b"\0" for byte, share in later)
        yield "covered_from_first_byte", -min(4, shape.check.skip) if shape.check else 0
        return
    yield "start", 1
    by_top_bit = has_top_bit_starts(some, shape.end)
    yield "top_bit_start", by_top_bit * min(1, answer.distinct / 15)
    yield "few_starts", -log2(len(firsts)) * (not by_top_bit)
    yield "no_zero_start", -(b"\0" in firsts)
    customary = [start for start in shape.starts if custom.is_customary_start(start)]
    yield "customary_start", len(customary) / len(firsts)
    yield "customary_long_start", shape.start_size > 1 and all(start[:2] in custom.STARTS for start in shape.starts)
    pair, share = commonest(frame[:2] for frame in some)
    yield "patterned_start", share > 0.95 and _is_pattern(pair)
    yield "high_start", sum(first >= b"\x80" for first in firsts) / len(firsts)
    if not (_is_covered_from_start(shape) and pair == b"\r\n"):
        yield "no_end_as_start", -any(first in (b"\x03", b"\x04", b"\x06", b"\r", b"\x16") for first in firsts)
    if len(firsts) > 1:
        yield "no_marker_after_starts", -(commonest(frame[1:2] for frame in some)[1] > 0.95)
    yield "no_start_inside", -sum(any(pair) and pair in frame[2:] for frame in some) / len(some)
    yield "rare_start", len(answer.frames) / sum(map(answer.sample.data.count, shape.starts))


def _is_customary_end(shape: Shape, frame: bytes) -> bool:
    if shape.end in custom.FLAGS:
        return shape.starts in ((), (shape.end,))
    if shape.end == b"\r\n":
        return shape.end not in frame[:-2]
    if shape.end in (b"\r", b"\n"):  # in other bytes than text, it may be any number
        return bool(shape.any_check) or text_share(frame) > 0.8
    return shape.end in custom.ENDS


def _parts_a_run(end: bytes, frame: bytes) -> bool:
    """Whether equal bytes are shared out between the end and the next start, other than as a flag at each end."""
    is_flag = frame.startswith(end) and (len(end) == 1 or frame[0] != frame[1])
    return end[-1] == frame[0] and not is_flag


def _parts_an_end(shape: Shape, frame: bytes) -> bool:
    """Whether a customary end of two bytes is torn apart, or stands elsewhere than at the end."""
    head, end = b"" if _is_covered_from_start(shape) else frame[:3], b"" if shape.checksum_last else shape.end
    return any(frame[-1:] + frame[:1] == it or it in head or it in end[:-1] for it in (b"\r\n", b"\x10\x03"))


def _of_ends(answer: Answer) -> Traits:
    shape, frame = answer.shape, answer.frames[len(answer.frames) // 2]
    end = b"" if shape.checksum_last else shape.end
    if end:
        is_customary = _is_customary_end(shape, frame)
        yield "customary_end", is_customary
        yield "no_odd_end", -(not is_customary)
        yield "whole_run", -_parts_a_run(end, frame)
        yield "short_end", -log2(len(end))
        yield "no_zero_end", -(end[-1] == 0)
        yield "markers_of_one_size", len(end) == shape.start_size in (2, 4)
        yield "no_padding_in_end", -end.startswith(b"\0")
        yield "end_follows_start", any(0 < end[-1] - start[0] <= 4 for start in shape.starts[:1]) and end != b"\r"
        inside = [end in it[shape.start_size : -len(end) - 1] for it in spread(answer.frames, SOME)]
        yield "no_end_inside", -sum(inside) / len(inside) * (not shape.length)
    if shape.checksum_last:
        yield "checksum_before_end", -(shape.end not in custom.ENDS)
    some = spread(answer.frames, SOME)
    yield "whole_end", -sum(_parts_an_end(shape, it) for it in some) / len(some)
    yield "no_ack_in_frame", -(custom.ACK in (frame[:1], end[-1:]))
    if not shape.any_check:
        # Many frames end with a checksum of an unknown kind, which varies more than the other bytes.
        variety = [len({it[: len(it) - len(end)][at:][:1] for it in some}) for at in (-1, 0, 1)]
        yield "lively_last_byte", max(-1.5, min(1.5, log2(variety[0] / max(variety[1:]))))
        last, share = commonest(it[-1] for it in some)
        yield "no_marker_left_at_end", -(not end and share > 0.95 and last > 0)
        is_text = text_share(b"".join(some)) > 0.9
        yield "text_with_line_end", is_text and end[-1:] in (b"\r", b"\n")
        yield "no_line_end_inside", -(is_text and sum(bool(re.search(rb"\w[\r\n]+\w", it)) for it in some) / len(some))


def _of_checksum(answer: Answer) -> Traits:
    shape = answer.shape
    if not (check := shape.any_check):
        return
    yield "wide_checksum", log2(check.width)
    yield "plain_checksum", -min(20, cost_bits(check) - 8 * (check.width - 1) * check.is_crc) / 10
    yield "no_fitted_constant", -any(has_fitted_constant(it) for it in (check, shape.inner and shape.inner.check) if it)
    yield "customary_range", check.skip in (0, shape.start_size)
    if check.skip >= USUAL_UNCOVERED and not shape.inner:  # what it leaves out may pass it as a frame of its own
        heads = [frame[: check.skip] for frame in spread(answer.frames, SOME)]
        own = replace(check, skip=0)
        yield "no_frame_as_head", -sum(len(set(it)) > 2 and own.holds(it) for it in heads) / len(heads)
    yield "two_checksums", bool(shape.check and shape.inner)
    if shape.inner and not shape.check:
        yield "checksum_at_end", -1
        if shape.kind == "fixed" and shape.inner.at > 0:
            yield "little_after_checksum", shape.inner.at / shape.overhead - 1
    yield "strong_trial", -(shape.kind == "trial" and check.width == 1)


def _of_places(answer: Answer) -> Traits:
    sample, rows = answer.sample, answer.rows + answer.extras
    starts, ends = {at for at, _ in rows}, {at + len(wire) for at, wire in rows}
    # The shorter the frames, the likelier it is that a capture's end falls between two by chance.
    each = min(4.5, log2(len(sample.data) / len(answer.frames))) / max(1, len(sample.lines) / 2)
    opened: float = sample.opens * sum(line.start in starts for line in sample.lines.values())
    closed = sample.closes * sum(line.stop in ends for line in sample.lines.values())
    shape = answer.shape
    if not shape.any_check and not shape.length and shape.kind in ("trial", "delimited", "lines", "idle", "silence"):
        # A frame that needs no marker there fits any edge, and a start may have been taken from the first bytes.
        opened, closed = opened * bool(shape.starts) * (1 if shape.end else 0.5), closed * bool(shape.end)
    yield "opens_the_capture", each * opened
    yield "closes_the_capture", each * closed
    yield "fills_the_capture", bool(opened and closed)
    yield "follows_silence", sample.after_silence(starts) + sample.after_short_pause(starts) / 2
    yield "no_idle_in_frame", idle_bits(sample.data, answer.spans) / 10
    yield "no_preamble", -answer.in_preamble
