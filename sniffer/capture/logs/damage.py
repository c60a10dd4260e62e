"""Notices hex that is not whole: a typing error in it, or a cut at either end."""

import re

from sniffer.capture.logs.runs import NOT_HEX
from sniffer.capture.spelling import MAX_ROW

_PAIR = r"(?:0x[0-9a-f]{1,2}|0[0-9a-f]|[a-f]\d|\d[a-f]|(?-i:[A-F]{2}))"
"""Surely hex, unlike `12` or `be`."""
_MISTYPED = r"(?:0x\w{0,3}|\d[^\W\d]|[^\W\d]\d|[0-9a-f]{1,5}|\?\?|xx|\.{2,3}|…)"
_GAP = r"[ ,:.-]{1,2}"
_BEGAN = re.compile(rf"(?<![\w:.]){_PAIR}[ ,]{{1,2}}{_MISTYPED}[ ,]{{1,2}}$|(?<![\w.])(?:\.{{3}}|…) ?$", re.IGNORECASE)
_GOES_ON = re.compile(
    rf"{_GAP}{_MISTYPED}{_GAP}{_PAIR}\b| {_PAIR}(?-i:[A-Z][a-z]{{2}})"
    rf"|\W{{1,3}}(?:crc\W{{1,2}})?{_PAIR}(?:{_GAP}[0-9a-f]{{2}})++\W?$",
    re.IGNORECASE,
)
_BREAKS_OFF = re.compile(
    rf"{_GAP}(0x?|[0-9A-F]|\d[^\W\d]|(?=.{{0,4}}\d)[0-9a-fA-F]{{3,5}})$|[ ,]{{0,2}}(?:\.{{3}}(?!\.)|…)"
)
_MANY_PAIRS = re.compile(
    rf"(?<![\w.:/-]){_PAIR}(?:{_GAP}\w{{1,4}}\b){{1,3}}?(?:{_GAP}{_PAIR}\b){{2}}|^[0-9a-f]{{11}}(?:[0-9a-f]{{2}})*+$",
    re.IGNORECASE,
)
_BETWEEN_BYTES = re.compile(r"(?<=\w)[ ,;:|-]{1,2}+(?=\w)")
_NEARLY_BYTES = re.compile(
    r"[0-9A-F]|(?=.*\d)[0-9a-fA-F]{3}|[0-9A-F]{3}|\d[^\W\d]|[^\W\d]\d|[A-F][Ool]|[Ol][A-F]|[0-9a-fA-F]{2}\w[0-9a-fA-F]{2}"
)
_WITH_UNIT = re.compile(r"\d++[sx]")
_LONG_WORD = re.compile(r"(?<![\w.:/-])(?:0x)?(\w{9,}+)(?![.:/-]\w)")
_AROUND_A_WORD = re.compile(
    r"(?<![\w.:/-])(?:[0-9a-f]{2}[ ,]){2,3}(?![0-9a-f]{2}\b)(\w{1,5})(?:[ ,][0-9a-f]{2}\b){2}", re.IGNORECASE
)

_TWO_BYTES = re.compile(
    rf"(?<=[a-z:][ =])((?:{_PAIR} [0-9a-f]{{2}}|[0-9]{{2}} {_PAIR})(?: [0-9a-f]{{2}})?)(?:$| [a-z]++=)", re.IGNORECASE
)
_MANY_NUMBERS = re.compile(r"(?:\b(?:1?\d?\d|2[0-5]\d)[ ,]{1,2}){40}")


def lacks_start(label: str) -> bool:
    return bool(_BEGAN.search(label[-16:]))


def lacks_end(tail: str, size: int) -> bool:
    found = _BREAKS_OFF.match(tail)
    return bool(_GOES_ON.match(tail) or (found and found[1] != str(size)))


def neighbours(label: str, written: str, tail: str) -> tuple[str, str]:
    """The words before and behind a list of bytes, if they are set off from it as its bytes are from each other."""
    if not (gap := _BETWEEN_BYTES.search(written)):
        return "", ""
    mark = re.escape(gap[0])
    before = re.search(rf"(?<![\w.:+-])(\w++){mark}$", label[-40:])
    behind = re.match(rf"{mark}(\w++)(?![.:]\d)", tail)
    return before[1] if before else "", behind[1] if behind else ""


def is_nearly_bytes(word: str) -> bool:
    """Whether one wrong key would explain it: `0O`, `6`, `84A`, `35x75`. A label or a count may look the same."""
    return bool(_NEARLY_BYTES.fullmatch(word.removeprefix("0x"))) and not _WITH_UNIT.fullmatch(word)


def is_mistyped_message(text: str, is_packed: bool) -> bool:
    """For a line in which no bytes were found: whether it would have some, but for one wrong key."""
    if is_packed:
        wrong_keys = {word: NOT_HEX.findall(word) for word in _LONG_WORD.findall(text[:MAX_ROW])}
        return any(
            keys in (["O"], ["l"]) or (len(keys) <= 1 and _is_surely_hex(word)) for word, keys in wrong_keys.items()
        )
    found = _AROUND_A_WORD.search(text[:MAX_ROW])
    return found is not None and is_nearly_bytes(found[1]) and _is_surely_hex(found[0])


def _is_surely_hex(text: str) -> bool:
    return bool(re.search(r"\d[a-f]|[a-f]\d", text, re.IGNORECASE))


def two_bytes(text: str) -> bytes | None:
    """Or three, side by side, and set off from the words before them."""
    found = _TWO_BYTES.search(text[:MAX_ROW])
    return bytes.fromhex(found[1]) if found and "x" not in found[1].lower() else None


def looks_like_bytes(text: str) -> bool:
    """For a line in which no bytes were found."""
    return bool(_MANY_PAIRS.search(text[:MAX_ROW]) or _MANY_NUMBERS.search(text[:MAX_ROW]))
