"""A framing and its checksums in words."""

from dissectors.kit.text import plural
from sniffer.infer.answer import Answer
from sniffer.infer.model import Check, Crc, Length, Shape

_PLAIN_NAMES = {"lrc": "lrc (the negated sum)", "lrc16": "lrc16 (the negated sum)"}


def in_hex(data: bytes) -> str:
    return data.hex(" ").upper()


def check_text(check: Check) -> str:
    if isinstance(crc := check.algorithm, Crc):
        turned = {(True, True): "reflected", (True, False): "input reflected", (False, True): "output reflected"}
        poly, init, xor_out = (f"0x{value:0{crc.bits // 4}X}" for value in (crc.poly, crc.init, crc.xor_out))
        reflection = turned.get((crc.reflect, crc.reflect_out), "not reflected")
        name = f"CRC-{crc.bits} (poly {poly}, init {init}, {reflection}, final XOR {xor_out})"
        name += " as a plain remainder" * crc.plain
    else:
        name = _PLAIN_NAMES.get(crc, crc)
    name += f" plus 0x{check.add:02X}" * bool(check.add) + f" XOR 0x{check.xor_out:02X}" * bool(check.xor_out)
    left_out = "byte" if check.stop == -1 else f"{-check.stop} bytes"
    text = f"{name} from byte {check.skip} on" + f", but not the {left_out} before it" * bool(check.stop)
    text += f", with the end marker's {in_hex(check.append)}" * bool(check.append)
    return text + f", {check.order}-endian" * (check.width > 1) + ", as hex text" * check.text


def _inner_text(shape: Shape) -> str:
    assert shape.inner
    check, at, length_at = shape.inner
    if at < 0:
        return f"{check_text(check)}, with {plural(-at - check.size, 'byte')} of unknown meaning after it"
    counted = f" and as many more as byte {length_at} says" if length_at is not None else ""
    return f"{check_text(check)}, after the first {plural(at, 'byte')}{counted}"


def checksums_text(shape: Shape) -> str:
    if not shape.check:
        return _inner_text(shape) if shape.inner else "none found"
    text = check_text(shape.check)
    if shape.kind == "hex":
        text += ", over the digits" if shape.check.of_digits else ", over the bytes that the text spells"
    if not shape.inner:
        return text
    what = f"each {shape.block_size} bytes of data" if shape.block_size else "all" if shape.covers_head else "the data"
    return f"{_inner_text(shape)}; then, of {what}, {text}"


def _length_text(shape: Shape, length: Length) -> str:
    order = {"B": "", "H": ", big-endian,", "<H": ", little-endian,"}.get(length.form, "")
    unit = {"X": "hex digit", "D": "decimal digit"}.get(length.form[-1], "byte")
    tail = len(shape.end) + (shape.check.size if shape.check else 0)
    counts = {
        length.at + tail: "itself and what follows, up to the checksum or end",
        length.at: "itself and all that follows",
        length.end + len(shape.end): "what follows it, without the end marker",
        length.end + tail: "what follows it, up to the checksum or end",
        length.end: "all that follows it",
        0: "the whole frame",
    }.get(shape.overhead)
    if not counts and shape.overhead > length.end + tail:
        counts = f"from byte {shape.overhead - tail} up to the checksum or end"
    field = f"a length of {plural(length.end - length.at, unit)}{order} at byte {length.at}"
    field += f", in the bits 0x{length.mask:02X}" * bool(length.mask)
    if shape.block_size:
        return field
    times = f"{length.step} x " * (length.step > 1)
    return f"{field}; size = {times}length + {shape.overhead}" + f" (it counts {counts})" * bool(counts)


def _cutting_text(shape: Shape, escapes: dict[bytes, bytes]) -> str:
    if shape.length:
        return _length_text(shape, shape.length)
    sizes = ", ".join(f"{key:02X}: {size}" for key, size in (shape.sizes or {}).items())
    return {
        "fixed": f"a fixed length of {plural(shape.overhead, 'byte')}",
        "table": f"the size follows from byte {shape.key_at} ({sizes})",
        "delimited": "no length",
        "lines": "text lines",
        "hex": "bytes written as hex text",
        "escaped": "escaping: " + ", ".join(f"{in_hex(byte)} as {in_hex(sent)}" for byte, sent in escapes.items()),
        "cobs": "COBS, with 00 after each frame",
        "trial": "no length: a frame ends " + ("where its checksum holds" if shape.check else "before the next start"),
        "idle": "a frame is what lies between idle bytes",
        "silence": f"silence alone, of over {shape.quiet_s * 1000:g} ms",
    }[shape.kind]


def _shape_text(shape: Shape, escapes: dict[bytes, bytes]) -> str:
    parts = [
        shape.starts and "start " + " or ".join(map(in_hex, shape.starts)),
        shape.end and f"end {in_hex(shape.end)}" + ", before the checksum" * shape.checksum_last,
        _cutting_text(shape, escapes),
        shape.literals and "control frames " + ", ".join(map(in_hex, shape.literals)),
        shape.idle and f"idle bytes {in_hex(shape.idle)} between frames",
    ]
    return "; ".join(part for part in parts if isinstance(part, str) and part)


def framing_text(answer: Answer) -> str:
    return _shape_text(answer.shape, answer.escapes)


def other_text(other: Shape) -> str:
    """For a second protocol."""
    return f"{_shape_text(other, dict(other.escapes or {}))}; checksum: {checksums_text(other)}"
