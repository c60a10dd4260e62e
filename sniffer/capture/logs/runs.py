"""Finds the stretches of a line that may be bytes, in every usual spelling. Whether they are is decided elsewhere.

Every repeat is possessive or bounded, so that a line takes linear time.
"""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from enum import StrEnum
from itertools import groupby
from typing import NamedTuple

from sniffer.capture.logs.escapes import has_binary_escape, has_control_name, with_controls


class Spelling(StrEnum):
    """Of two that cover the same text, the earlier is taken."""

    PAIRS = "hex"  # 01 0A, 01-0A, '01', '0A'
    PREFIXED = "hex with a prefix or suffix"  # 0x1, 0x0A; $01; 01h
    BRACKETED = "hex in brackets"  # [01][0A], <01><0A>
    DECIMAL = "decimal"  # 1, 10, -124
    UNPADDED = "hex with no leading zeros"  # 1 A
    PACKED = "hex with no spaces"  # 010A
    GROUPS = "hex in groups"  # 01 03 000A
    FIELDS = "hex in named fields"  # addr=01 data=00 0A crc=840A
    ESCAPED = "escaped strings"  # "\x01\n"
    QUOTED = "quoted text"  # "AT\r\n"
    TEXT = "text"  # AT<CR><LF>
    TEXT_LINES = "lines of text"  # the same, where the log has left out the line's end


UNMISTAKABLE = frozenset({Spelling.PAIRS, Spelling.PREFIXED, Spelling.BRACKETED, Spelling.ESCAPED})
"""Nothing but bytes is written like this, once there are a few of them."""


NUMBERS = frozenset({Spelling.DECIMAL, Spelling.UNPADDED, Spelling.PACKED, Spelling.GROUPS})
"""Values, addresses and names are written like this too."""
TEXTS = frozenset({Spelling.TEXT, Spelling.TEXT_LINES})
LISTS = frozenset({Spelling.PAIRS, Spelling.PREFIXED, Spelling.BRACKETED, Spelling.DECIMAL, Spelling.UNPADDED})
_FAMILIES = (
    {Spelling.PAIRS, Spelling.PACKED, Spelling.GROUPS},
    {Spelling.PAIRS, Spelling.UNPADDED},
    {Spelling.PAIRS, Spelling.FIELDS},
    {Spelling.ESCAPED, Spelling.QUOTED},
)


def are_alike(one: Spelling, other: Spelling) -> bool:
    """Whether one program may write some of its messages in the one, and some in the other."""
    return one is other or any(one in family and other in family for family in _FAMILIES)


def could_be_digits(pairs: bytes) -> bool:
    """Whether these bytes, written as hex, look like decimal numbers."""
    return pairs.hex().isdigit() and min(pairs) >= 0x10


class Run(NamedTuple):
    start: int
    end: int
    spelling: Spelling
    data: bytes
    is_text: bool = False
    """A string with no escape that only bytes would need."""
    is_certain: bool = False
    """An ASCII column confirms it."""


def _compile(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("H", "[0-9a-f]"), re.ASCII | re.IGNORECASE)


NOT_HEX = re.compile(r"[^0-9a-fA-F]")
_START, _END = r"(?<![\w\\$])(?<!\d[./])", r"(?!\w|[.:]\d)"
_NUMBER = r"(?:H{1,3}+|-\d{1,3}+)"
_BLANKS = _compile(rf"{_START}{_NUMBER}{_END}(?:[ \t]{{1,12}}+{_NUMBER}{_END})*+")
_LISTS = {
    mark: _compile(rf"(?<![\w\\$]){item}(?![0-9a-z])(?:{gap}{item}(?![0-9a-z]){after})++")
    for mark, item, gap, after in (
        (",", _NUMBER, r"""["']?+ ?+,[ \t]{0,4}+["']?+""", r"(?!\.\d)"),
        *((mark, "H{1,3}+", rf" ?+\{mark} ?+", "") for mark in ";|-"),
        *((mark, "H{1,3}+", rf"\{mark}", "") for mark in ":._/"),
    )
}
_ITEM, _SIGNED_ITEM = _compile(r"H++"), _compile(r"-?H++")
_GAP = r"""(?:["']?+[ \t]{0,8}+[-,;:.|_]?+[ \t]{0,8}+["']?+)"""
_AFFIXED = [
    (sign, _compile(rf"(?<![\w\\]){item}(?:{_GAP}{item})*+"), _compile(item))
    for sign, item in (
        ("0x", r"(?:\(byte\) ?)?0x(?:0x|f{6})?(H{1,2})(?:(?=0x)|u?(?![0-9a-z]))"),
        ("16#", r"16#(H{1,2})\b"),
        ("#$", r"#\$(H{2})\b"),
        ("$", r"\$(H{2})\b"),
        ("#", r"#(H{2})\b"),
        ("%", r"%(H{2})\b"),
        ("&h", r"&h(H{1,2})\b"),
        ("h", r"0?(H{2})h\b"),
    )
]
_BRACKETS = [
    (left, _compile(rf"(?!.[a-f]\W){item}(?:(?: [ -~] |[ ,]{{0,3}}+){item})*+"), _compile(item.replace("(?:H", "(H")))
    for left, right in ("[]", "<>", "{}", "()")
    for item in [rf"\{left} ?(?:0x)?(?:H{{1,2}}) ?\{right}"]
]
_DECIMAL_BRACKETS = _compile(r"(?:\[(?:[01]\d\d|2[0-4]\d|25[0-5])\]){3,}+")
_FIELD = r"(?:\W{1,3}+(?:[a-z]{3,12}+\W{1,2})?(?:0x)?((?:HH)++)\b)"
_FIELDS, _ONE_FIELD = _compile(rf"(?<=[=: ])(?:0x)?((?:HH)++)\b{_FIELD}++"), _compile(_FIELD)
_PACKED = _compile(r"(?<![\w\\.@])(?!0b[01]{8}\b)(?:0x)?((?:HH){2,}+)(?!\w|\.\d)")
_GROUPS = _compile(rf"{_START}(?:0x)?(?:HH)++(?!\w)(?:[-\][ \t|,_]{{1,8}}+(?:0x)?(?:HH)++{_END})++")
_GROUP = _compile(r"(?:0x)?(H++)")
_STRING = re.compile(r"""(?<![\w\\])b?(?:"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)')""")
_BARE_ESCAPES = _compile(r"\\\\?xH{1,2}(?: ?\\\\?xH{1,2})*+(?!\S)")
_ONLY_HEX = _compile(r"(?:0x|H|[ ,:.-])*+")
_NUMBER_OR_ADDRESS = re.compile(r"\d++\W++\d++|(?:(?:0|[1-9]\d*+)[./]){2,3}\d++")
"""Such as 12.34, 10:30, a version or an IP address."""
_BEFORE_A_WORD = re.compile(r" [a-z]{2}")
_WORDS = re.compile(r"a|be|de")


def find_runs(text: str, wanted: Collection[Spelling]) -> list[Run]:
    """They may overlap. The unmistakable spellings are always looked for."""
    runs = [run for found in _number_lists(text) for run in _readings(found, wanted)]
    lower = text.lower()
    for spelling, table in ((Spelling.PREFIXED, _AFFIXED), (Spelling.BRACKETED, _BRACKETS)):
        for sign, pattern, digits in table:
            for found in pattern.finditer(text) if sign in lower else ():
                runs.append(Run(*found.span(), spelling, bytes(int(item, 16) for item in digits.findall(found[0]))))
    for found in _DECIMAL_BRACKETS.finditer(text) if "][" in text else ():
        runs.append(Run(*found.span(), Spelling.BRACKETED, bytes(map(int, _ITEM.findall(found[0])))))
    if Spelling.FIELDS in wanted:
        runs += _fields(text)
    if Spelling.PACKED in wanted:
        runs += [Run(*found.span(), Spelling.PACKED, bytes.fromhex(found[1])) for found in _PACKED.finditer(text)]
    if Spelling.GROUPS in wanted:
        for found in _GROUPS.finditer(text):
            first, *others = _GROUP.findall(found[0])
            is_unlike = len(first) > 2 or found[0].lower().count("0x") == found[0].lower().startswith("0x") == 1
            is_punctuated = not is_unlike and not found[0].replace(" ", "").isalnum()
            if is_punctuated or any(len(group) > 2 for group in others):  # or else it is pairs, perhaps after an offset
                runs.append(Run(*found.span(), Spelling.GROUPS, bytes.fromhex("".join([first, *others]))))
    runs += _bare_escapes(text)
    if "'" in text or '"' in text:
        runs += [
            run for run in _strings(text, 0, len(text)) if run.spelling in {Spelling.ESCAPED, *wanted} and run.data
        ]
    return runs


def _number_lists(text: str) -> Iterator[list[re.Match[str]]]:
    """The items of each list. A lone number is a list too."""
    for found in _BLANKS.finditer(text):
        yield list(_SIGNED_ITEM.finditer(text, *found.span()))
    for mark, pattern in _LISTS.items():
        for found in pattern.finditer(text) if mark in text else ():
            items = list((_SIGNED_ITEM if mark == "," else _ITEM).finditer(text, *found.span()))
            if mark in ",;|" or not _NUMBER_OR_ADDRESS.fullmatch(found[0]):
                yield items


def _readings(items: list[re.Match[str]], wanted: Collection[Spelling]) -> Iterator[Run]:
    """`12 34` is hex or decimal, and `1 A` is unpadded. A leading zero shows that every byte has two digits."""
    if len(items) > 1 and _WORDS.fullmatch(items[0][0]) and _follows_a_word(items[0]):
        items = items[1:]
    if len(items) > 2 and _WORDS.fullmatch(items[-1][0]) and _BEFORE_A_WORD.match(items[-1].string, items[-1].end()):
        items = items[:-1]
    if pairs := _inner(items, _is_pair):
        yield _run(pairs, Spelling.PAIRS, 16)
    is_padded = any(len(item[0]) == 2 and item[0][0] == "0" for item in items)
    if Spelling.UNPADDED in wanted and not (is_padded and pairs) and (short := _inner(items, _is_short)):
        yield _run(short, Spelling.UNPADDED, 16)
    if Spelling.DECIMAL in wanted and not (is_padded and pairs and len(pairs) > 2):
        numbers = _inner(items, lambda text: not text.isalpha())
        if numbers and all(item[0].lstrip("-").isdigit() and -128 <= int(item[0]) < 256 for item in numbers):
            yield _run(numbers, Spelling.DECIMAL, 10)


def _follows_a_word(item: re.Match[str]) -> bool:
    before = item.string[max(0, item.start() - 3) : item.start()]
    return before[:2].isalpha() and before[:2].islower() and before[2:] == " "


def _is_pair(text: str) -> bool:
    return len(text) == 2 and text[0] != "-"


def _is_short(text: str) -> bool:
    return len(text) <= 2 and text[0] != "-"


def _inner(items: list[re.Match[str]], fits: Callable[[str], bool]) -> list[re.Match[str]]:
    """Without the counts or words at its ends: the longest stretch that fits, if that is the most of it."""
    stretches = (list(stretch) for fitting, stretch in groupby(items, lambda item: fits(item[0])) if fitting)
    longest = max(stretches, key=len, default=[])
    return longest if 2 * len(longest) > len(items) or len(items) == 2 else []


def _run(items: list[re.Match[str]], spelling: Spelling, base: int) -> Run:
    return Run(items[0].start(), items[-1].end(), spelling, bytes(int(item[0], base) & 0xFF for item in items))


def _fields(text: str) -> Iterator[Run]:
    for found in _FIELDS.finditer(text):
        later = _ONE_FIELD.findall(text, found.end(1), found.end())
        yield Run(*found.span(), Spelling.FIELDS, bytes.fromhex("".join([found[1], *later])))


def _strings(text: str, start: int, end: int) -> Iterator[Run]:
    for found in _STRING.finditer(text, start, end):
        body = found[found.lastindex or 0]
        inner = _strings(text, *found.span(found.lastindex or 0)) if found[1] else ()
        if quoted := [run for run in inner if not run.is_text]:  # a message in JSON that quotes a string itself
            yield from quoted
        elif not _ONLY_HEX.fullmatch(body):
            is_marked = found[0][0] == "b" or has_control_name(body)
            spelling = Spelling.ESCAPED if is_marked else Spelling.QUOTED
            with suppress(ValueError):
                yield Run(*found.span(), spelling, with_controls(body, is_quoted=True), not has_binary_escape(body))


def _bare_escapes(text: str) -> Iterator[Run]:
    """With no quotes, only a row of `\\x01` shows where it ends."""
    start = text.find("\\")
    if start >= 0 and not text[start - 1 : start].isalnum() and (found := _BARE_ESCAPES.match(text, start)):
        yield Run(
            start,
            found.end(),
            Spelling.ESCAPED,
            bytes(int(pair, 16) for pair in _ITEM.findall(found[0])),
        )


def text_run(text: str, start: int, spelling: Spelling) -> Run | None:
    """The rest of the line, as the characters that were sent."""
    try:
        data = with_controls(text[start:])
    except ValueError:
        return None
    if spelling is Spelling.TEXT_LINES and not has_control_name(text[start:]):
        data += b"\r\n"
    return Run(start, len(text), spelling, data) if start < len(text) else None
