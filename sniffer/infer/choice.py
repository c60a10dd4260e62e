"""Where the reading with the most merit gives way to another that says more."""

from dataclasses import replace

from sniffer.infer import partly, splitting
from sniffer.infer.answer import Answer, confirm
from sniffer.infer.custom import ENDS
from sniffer.infer.readings import Readings
from sniffer.infer.shapes import spelt
from sniffer.infer.traits import merit

LEAST_LEAD = 0.5


def ranked(readings: Readings) -> list[Answer]:
    """The credible readings, the best first. With no checksum, the best shows only that there are frames. Then another
    that explains as much may be the likelier, though it would prove nothing alone."""
    credible = readings.credible
    best = credible[0]

    def is_likelier(other: Answer) -> bool:
        is_plain = not other.shape.any_check and not other.shape.other and other.shape.idle == best.shape.idle
        is_whole = other.coverage > best.coverage - 0.01 and not other.is_mere_numbers
        return is_plain and is_whole and merit(other) > merit(best) + LEAST_LEAD

    is_firm = best.shape.any_check or best.shape.kind in ("lines", "hex") or best.sample.is_text_lines
    return credible if is_firm else [*filter(is_likelier, readings.candidates), *credible]


def without_joined_frames(answers: list[Answer]) -> list[Answer]:
    """Where each frame of the first falls into parts that pass, and another reading has those, it is the plainer."""
    best = answers[0]
    parts = set(splitting.finer(best))
    for finer in answers[1:] if parts else ():
        found = parts & {(at, at + len(wire)) for at, wire in finer.rows + finer.extras}
        if finer.shape.any_check and finer.coverage > best.coverage - 0.03 and len(found) > 0.9 * len(parts):
            return [finer, *(it for it in answers if it is not finer and len(it.frames) > 1.1 * len(best.frames))]
    return answers


def for_all_kinds(readings: Readings, best: Answer) -> Answer | None:
    """The same frames with no checksum, if that of the best fails for whole kinds of them."""
    shape = best.shape.alone
    if not shape.check or shape.inner or (best.coverage > 1 - partly.LEAST_FAILING / 2 and not best.shape.other):
        return None
    if shape.starts and not shape.checksum_last and shape.kind in ("length", "fixed", "delimited", "lines", "escaped"):
        readings.test(replace(shape, check=None), 2)
    return partly.without_checksum(best, readings.candidates)


def as_hex(answer: Answer) -> Answer:
    """Text that is all hex digits is studied as the bytes that they spell, whatever its checksum covers."""
    shape, check = answer.shape, answer.shape.check
    if check and check.text and shape.kind != "hex" and (found := spelt(answer.frames)):
        of_digits = replace(check, of_digits=True, skip=found[0].start_size)
        hexed = confirm(replace(found[0], check=of_digits), answer.sample)
        return hexed if hexed.rows == answer.rows else answer
    return answer


def without_number_as_start(answer: Answer) -> Answer:
    """Lines may begin with digits that did not change in the recording, such as the hour."""
    shape = answer.shape
    if not shape.starts or shape.end not in ENDS or shape.other or not all(it[:1].isdigit() for it in shape.starts):
        return answer
    bare = confirm(replace(shape, starts=()), answer.sample)
    return bare if set(bare.rows) >= set(answer.rows) else answer
