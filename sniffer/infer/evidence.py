"""What it proves that a checksum holds.

Evidence is counted in bits. Each distinct value that a checksum predicts brings its width; each choice that was
free, such as the algorithm, the range or a constant, takes away the bits needed to name it.
"""

from collections.abc import Collection, Sequence
from math import log2
from operator import add, sub, xor

from sniffer.infer.columns import commonest, spread
from sniffer.infer.model import Check, Crc

FRAMING_BITS = 5
"""For the framings that each search is repeated on."""
WORTH_TELLING_BITS, SURE_BITS, SURE_FRAMES = 2, 24, 8
_USUAL = ("sum8", "lrc", "xor", "sum16", "lrc16")
_COPY_VALUES, _DIGIT_BITS = 1.5, log2(10)


def cost_bits(check: Check) -> float:
    bits, algorithm = 8 * check.width, check.algorithm
    if isinstance(algorithm, Crc):
        choice, constants = bits + 3 + 2 * algorithm.plain, [algorithm.init, algorithm.xor_out]
    else:
        choice, constants = 2 if algorithm in _USUAL else 5, [check.add, check.xor_out]
    choice += sum(0 if not value else 2 if value in ((1 << bits) - 1, 0x7F) else bits + 1 for value in constants)
    return FRAMING_BITS + choice + 2 + log2(1 + check.skip) + (check.width > 1) + bool(check.stop)


def has_fitted_constant(check: Check) -> bool:
    return bool({check.add, check.xor_out} - {0, (1 << 8 * check.width) - 1})


def value_of(check: Check, body: bytes) -> bytes:
    found = body[-check.size :]
    return bytes.fromhex(found.decode()) if check.text else found


def is_copy(check: Check, bodies: Sequence[bytes]) -> bool:
    """Whether the value only follows one other byte. A sum does where nothing else changes, but so does a field
    that is sent twice."""
    bodies = spread(bodies, 24)
    columns = list(zip(*(value_of(check, body) for body in bodies), strict=True))
    own = max(columns, key=lambda column: len(set(column)))
    covered = [body[check.skip : -check.size] for body in bodies]
    others = (*zip(*covered, strict=False), *zip(*(data[::-1] for data in covered), strict=False))
    return any(
        commonest(value & 0xFF for value in map(relation, own, other))[1] >= 0.9
        for other in others
        if len(set(other)) > 1
        for relation in (add, sub, xor)
    )


def _bits_of(column: set[int]) -> int:
    return 8 - (max(column) < 0x80 and len(column) > 6)


def predicted_bits(check: Check, bodies: Collection[bytes], tries: float = 1) -> float:
    """For distinct bodies that pass, each after so many `tries`. The cost of the check is not taken off."""
    values = {value_of(check, body) for body in bodies}
    # Where the data allow only a few values, and as many ends are tried, some end always passes.
    if not values or (len(bodies) > 4 * len(values) and tries >= max(2, len(values) / 2)):
        return 0.0
    columns = [set(column) for column in zip(*values, strict=True)]
    each = sum(_bits_of(column) for column in columns if len(column) > 1) - log2(tries)
    if len(values) > 5 and all(body[-check.size :].isdigit() for body in bodies):
        each = min(each, _DIGIT_BITS * check.size) / 2  # a checksum would have letters too, so this is rather a number
    # A byte that never changes may be a marker or data. It counts once, and not if a constant was fitted to it.
    once = 0 if has_fitted_constant(check) else sum(8 if any(column) else 3 for column in columns if len(column) == 1)
    once = once if check.is_crc else min(8, once)  # a sum of one word is a copy of it
    # Frames that share a value are mostly variants that differ outside the range, and so count for little.
    return once + (
        _COPY_VALUES * min(8, each)
        if is_copy(check, list(bodies))
        else each * len(values) + (len(bodies) - len(values)) / 4
    )
