"""What was found, as a record for JSON."""

from collections import Counter
from dataclasses import asdict
from typing import Any

from sniffer.infer.answer import Answer
from sniffer.infer.behaviour import FEW_STATES, Field
from sniffer.infer.comparison import Difference
from sniffer.infer.conclusion import Conclusion
from sniffer.infer.kinds import Kind, Traffic
from sniffer.infer.model import Check, Crc
from sniffer.infer.sample import Sample
from sniffer.infer.seen import Key
from sniffer.infer.text_kinds import Word
from sniffer.infer.wording import checksums_text, framing_text, other_text

Record = dict[str, Any]


def nothing(sample: Sample, known: list[tuple[str, float]], is_log: bool) -> Record:
    """`known` are the protocols that fit, each with its share."""
    return {
        "found": False,
        "bytes": len(sample.data),
        "whole_trace": sample.closes,
        "share": 0.0,
        "frames": 0,
        "distinct_frames": 0,
        "may_be_chance": False,
        "doubts": [],
        "is_log": is_log,
        "framing": None,
        "checksum": None,
        "runner_up": None,
        "second_protocol": None,
        "positions": [],
        "roles_by": None,
        "messages": [],
        "differences": None,
        "known_protocols": [{"protocol": name, "share": round(share, 4)} for name, share in known],
    }


def _framing(answer: Answer) -> Record:
    shape = answer.shape
    length: Record | None = None
    if field := shape.length:
        length = {"at": field.at, "width": field.end - field.at, "order": "little" if "<" in field.form else "big"}
        length |= {"overhead": shape.overhead, "mask": field.mask or None, "step": field.step}
        length |= {"digits": {"X": "hex", "D": "decimal"}.get(field.form[-1])}
    return {
        "kind": shape.kind,
        "description": framing_text(answer),
        "start": [start.hex() for start in shape.starts],
        "end": shape.end.hex(),
        "length": length,
        "size": shape.overhead if shape.kind == "fixed" else None,
        "sizes": shape.sizes
        and {"at": shape.key_at, "by_value": {f"{key:02x}": it for key, it in shape.sizes.items()}},
        "escapes": {byte.hex(): sent.hex() for byte, sent in answer.escapes.items()},
        "silence": shape.quiet_s or None,
        "idle": shape.idle.hex(),
        "control_frames": [literal.hex() for literal in shape.literals or ()],
    }


def _algorithm(check: Check) -> Record:
    crc = check.algorithm._asdict() if isinstance(check.algorithm, Crc) else None
    name = f"crc{8 * check.width}" if crc else check.algorithm
    return asdict(check) | {"algorithm": name, "crc": crc, "append": check.append.hex()}


def _checksum(answer: Answer) -> Record | None:
    shape = answer.shape
    if not (check := shape.any_check):
        return None
    inner = shape.inner and _algorithm(shape.inner.check) | {"at": shape.inner.at, "length_at": shape.inner.length_at}
    return _algorithm(check) | {
        "after_end": shape.checksum_last,
        "inner": inner,
        "description": checksums_text(shape),
        "evidence_bits": round(answer.checksum_bits),
    }


def _field(field: Field) -> Record:
    place = {"offset": field.offset, "size": field.size, "order": field.order, "behaviour": field.behaviour}
    if field.behaviour == "text":
        return place
    if field.behaviour == "constant":
        return place | {"hex": int(field.least).to_bytes(field.size).hex()}
    values = {"least": field.least, "greatest": field.greatest, "distinct_values": field.distinct}
    return place | values | {"is_float": field.is_float}


def _word(word: Word) -> Record:
    record: Record = {"word": word.place, "name": word.name, "behaviour": word.behaviour}
    if word.is_number:
        return record | {"least": word.values[0], "greatest": word.values[-1], "distinct_values": len(word.values)}
    return record | {"texts": word.values[:FEW_STATES], "distinct_values": len(word.values)}


def _named(traffic: Traffic, key: Key) -> Record:
    words = key.size if traffic.label else None
    return {"command": key.command, "size": traffic.frame_size(key), "words": words, "answering": key.answering}


def _message(traffic: Traffic, kind: Kind) -> Record:
    roles = traffic.roles
    asked = Counter(a.key.command for a, b in roles.pairs if b.key == kind.key) if roles else Counter()
    return _named(traffic, kind.key) | {
        "count": len(kind.frames),
        "period": kind.period_s and round(kind.period_s, 6),
        "kind": roles.of[kind.key] if roles else None,
        "answers": [command for command, _ in asked.most_common() if command is not None],
        "fields": [*map(_field, kind.fields), *map(_word, kind.words)],
    }


def found(conclusion: Conclusion, traffic: Traffic) -> Record:
    answer, rival = conclusion.answer, conclusion.rival
    return {
        "found": True,
        "share": round(answer.share, 4),
        "frames": len(answer.rows) + sum(bool(wire.strip(answer.shape.idle)) for _, wire in answer.extras),
        "distinct_frames": answer.distinct,
        "may_be_chance": not conclusion.sure,
        "doubts": [doubt._asdict() for doubt in conclusion.doubts],
        "framing": _framing(answer),
        "checksum": _checksum(answer),
        "runner_up": rival and {"framing": _framing(rival.answer), "checksum": _checksum(rival.answer)},
        "second_protocol": answer.shape.other and other_text(answer.shape.other),
        "positions": [
            {"offset": offset, "role": role, "distinct_values": len(values), "commonest": values[:8]}
            for offset, role, values in traffic.positions
        ],
        "roles_by": traffic.roles and traffic.roles.basis,
        "messages": [_message(traffic, kind) for kind in traffic.kinds],
    }


def difference(traffic: Traffic, it: Difference) -> Record:
    field, name = (None, it.field.name) if isinstance(it.field, Word) else (it.field, None)
    place = {"offset": field and field.offset, "bytes": field and field.size, "name": name}
    place |= {"request": it.request.hex() or None}
    return _named(traffic, it.key) | {"address": it.address, **place, "before": it.before, "after": it.after}
