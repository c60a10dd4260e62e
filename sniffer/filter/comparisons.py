"""Builds the test for `name operator value`. A value is read as whatever the name holds.

A name that a row lacks makes every comparison false. Where a name has several values, any one may satisfy a
comparison, but for `!=`, which needs all to differ.
"""

import operator
import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Any

from dissectors.kit import Frame
from dissectors.kit.text import suggest
from sniffer.capture.wallclock import parse_moment
from sniffer.filter.names import Name, lookup
from sniffer.filter.patterns import searcher
from sniffer.filter.tokens import Token

Filter = Callable[[Frame], bool]
ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

_DECIMAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)([a-zµ]*)", re.ASCII)
_INTEGER = re.compile(r"[-+]?(?:0x[0-9a-f]{1,64}|0b[01]{1,64})")
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{2}|.)")
_FLAGS = {"true": True, "1": True, "on": True, "yes": True, "false": False, "0": False, "off": False, "no": False}


def _unquoted(token: Token) -> str:
    return token.source if token.kind == "word" else token.source.removeprefix("r")[1:-1]


def text_of(token: Token) -> str:
    if token.kind == "word" or token.source[0] == "r":
        return _unquoted(token)
    simple = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\", '"': '"', "'": "'"}
    return _ESCAPE.sub(lambda m: chr(int(m[1][1:], 16)) if len(m[1]) == 3 else simple.get(m[1], m[0]), _unquoted(token))


def _number(token: Token, name: Name) -> float | None:
    text = text_of(token).lower()
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    found = _DECIMAL.fullmatch(text)
    if not found or (found[2] and found[2] not in SECONDS):
        return None
    if not found[2]:
        return int(text) if text.isdecimal() and len(text) < 100 else float(found[1])
    if name.unit not in SECONDS:
        raise token.error(f"{token.source} is a duration, but this name does not hold one")
    return round(float(found[1]) * SECONDS[found[2]] / SECONDS[name.unit], 12)


def _bytes(token: Token) -> str:
    """As hex. Quoted text that is not hex stands for its characters."""
    text = text_of(token)
    digits = re.sub(r"0x|[:\s.-]", "", text.lower())
    if re.fullmatch("(?:[0-9a-f]{2})+", digits):
        return digits
    if token.kind == "word":
        raise token.error(f"{text!r} is not a byte string, such as aa:55")
    return text.encode("latin-1" if max(text, default=" ") <= "\xff" else "utf-8", "replace").hex()


def _value(token: Token, name: Name) -> Any:
    if name.holds == "bytes":
        return _bytes(token)
    text = text_of(token)
    if name.holds == "flag":
        if text.lower() not in _FLAGS:
            raise token.error(f"this name is true or false, not {text!r}")
        return _FLAGS[text.lower()]
    if name.holds == "number":
        if name.may_be_text and not text.isdecimal() and token.kind != "word" and not _INTEGER.fullmatch(text.lower()):
            return text
        if (number := _number(token, name)) is None:
            if name.may_be_text:
                raise token.error(f'{text!r} is not a number; for an address that is text, write "{text}"')
            labels = sorted(name.labels())
            raise token.error(f"{text!r} is not a number" + (f" or a label; {suggest(text, labels)}" if labels else ""))
        return number
    if name.choices and text not in name.choices:
        raise token.error(f"{text!r} is none of its values; {suggest(text, name.choices)}")
    if token.kind == "word" and not name.choices and lookup(text):
        raise token.error(f'two names cannot be compared; for the text, write "{text}"')
    return text


def _spelt_out(token: Token, name: Name) -> list[str]:
    """With its leading zeros."""
    text = text_of(token)
    if not (found := re.fullmatch("(?:0x)?([0-9a-f]+)", text.lower())):
        labels = sorted(name.labels())
        raise token.error(f"{text!r} is not digits" + (f" or a label; {suggest(text, labels)}" if labels else ""))
    return [found[1].upper().zfill(count) for count in name.digits]


def _label(token: Token, name: Name) -> str | None:
    text = text_of(token).lower()
    if name.labelled and _number(token, name) is None and text in {label.lower() for label in name.labels()}:
        return text
    return None


def _any(name: Name, holds: Callable[[Any], Any]) -> Filter:
    if one := name.one:
        return lambda frame: (value := one(frame)) is not None and bool(holds(value))
    return lambda frame: any(map(holds, name.values(frame)))


def present(name: Name) -> Filter:
    return _any(name, lambda value: True)


def among(name: Name, members: list[tuple[Token, Token | None]]) -> Filter:
    """`==` and `in`. A member is a value, a label, or the two ends of a range."""
    if name.holds == "time":
        spans = [
            (_time_test(first, operator.ge), _time_test(last or first, operator.lt, True)) for first, last in members
        ]
        return lambda frame: any(begun(frame) and not_over(frame) for begun, not_over in spans)
    values, labels, ranges = set(), set(), []
    for first, last in members:
        if last:
            ranges.append(_span(name, first, last))
        elif (label := _label(first, name)) is not None:
            labels.add(label)
        elif name.digits:
            values.update(_spelt_out(first, name))
        else:
            values.add(_value(first, name))
            values.update([text_of(first)] * name.may_be_text)
    if name.one and not labels and not ranges:
        one = name.one
        if name.may_be_text:  # the commonest filter of all, so it saves a call
            return lambda frame: frame.address in values or (type(frame.address) is str and one(frame) in values)
        return lambda frame: one(frame) in values
    by_value = _any(name, lambda value: value in values or any(_within(value, *span) for span in ranges))
    if not labels or not (labelled := name.labelled):
        return by_value
    return lambda frame: by_value(frame) or any(label.lower() in labels for label in labelled(frame))


def _time_test(token: Token, compare: Callable[[Any, Any], bool], at_its_end: bool = False) -> Filter:
    """`03:00` ends a minute later. One that names no zone is compared with what the row's own clock shows."""
    try:
        moment, step = parse_moment(text_of(token)) or (None, timedelta())
    except ValueError as error:
        raise token.error(f"{token.source} is no time: {error}") from None
    if moment is None:
        raise token.error(
            f'{token.source} is no time; write it like "2026-03-03 03:00", "03:00" or "2026-03-03T03:00:00Z"'
        )
    zone, has_date = moment.tzinfo, isinstance(moment, datetime)
    bound = (moment if isinstance(moment, datetime) else datetime.combine(date.min, moment)).replace(tzinfo=None)
    bound += min(step, datetime.max - bound) * at_its_end

    def test(frame: Frame) -> bool:
        if not frame.clock or not frame.timestamp or not (own := frame.clock.moment(frame.time)):
            return False
        own = own.astimezone(zone) if zone else own
        return compare(datetime.combine(own.date() if has_date else date.min, own.time()), bound)

    return test


def _span(name: Name, first: Token, last: Token) -> tuple[Any, Any]:
    low, high = _value(first, name), _value(last, name)
    if low > high:
        raise first.error("this range is empty: its first end is above its last")
    return low, high


def _within(value: Any, low: Any, high: Any) -> bool:
    return isinstance(value, str) == isinstance(low, str) and bool(low <= value <= high)


def not_among(name: Name, members: list[tuple[Token, Token | None]]) -> Filter:
    there, equal = present(name), among(name, members)
    return lambda frame: there(frame) and not equal(frame)


def ordered(name: Name, sign: Token, token: Token) -> Filter:
    if name.holds == "flag" or name.choices:
        raise sign.error("these values have no order; use == or in")
    if name.holds == "time":
        return _time_test(token, ORDERINGS[sign.kind])
    bound, compare = _value(token, name), ORDERINGS[sign.kind]
    textual = isinstance(bound, str)
    return _any(name, lambda value: isinstance(value, str) == textual and compare(value, bound))


def holds_bytes(digits: str, wanted: str) -> bool:
    """Both are hex, and only whole bytes count."""
    return wanted in digits and bytes.fromhex(wanted) in bytes.fromhex(digits)


def contains(name: Name, sign: Token, token: Token) -> Filter:
    if name.holds == "bytes":
        wanted = _bytes(token)
        return _any(name, lambda value: holds_bytes(value, wanted))
    if name.holds == "number" and name.every and _number(token, name) is not None:
        return among(name, [(token, None)])  # a list of numbers contains one
    text = text_of(token)
    return _any(_as_text(name, sign), lambda value: text in value)


def matches(name: Name, sign: Token, token: Token) -> Filter:
    try:
        search = searcher(_unquoted(token))
    except (re.error, RecursionError, OverflowError) as error:
        raise token.error(f"this is not a regular expression that can be used: {error}") from None
    return _any(_as_text(name, sign), search)


def _as_text(name: Name, sign: Token) -> Name:
    if name.holds in ("text", "bytes", "time"):
        return Name("text", every=lambda frame: [str(value) for value in name.values(frame)])
    if not name.labelled:
        raise sign.error(f"{sign.kind} needs text or bytes, and this name holds a {name.holds}")
    return Name("text", every=name.labelled)
