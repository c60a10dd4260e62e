"""Takes out of a line what mail, Markdown and terminals have added, and writes rare forms in the usual way."""

import html
import re

from sniffer.capture.logs.direction import arrows_in
from sniffer.capture.logs.stamps import BLANK

_PASTED_COLOUR = re.compile(r"(?:\\033|\\x1b|\\e|\\u001b|\^\[|␛|\ufffd)?\[\d{1,2}(?:;\d{1,3}){0,4}m")
_ENTITY = re.compile(r"&(?:lt|gt|quot|amp|nbsp|#\d{2,3}|#x[0-9a-f]{2});")
_EMPHASIS = re.compile(r"(?<![^\s:,-])(\*\*?+)_?+([^*\s][^*]{0,400}?)_?+\1(?![^\s:,.-])")
_SIGN_EXTENDED = re.compile(
    r"(?:(?<=\b[0-9a-f]{2} )f{6}(?=[89a-f][0-9a-f]\b)|\bf{6}(?=[89a-f][0-9a-f] [0-9a-f]{2}\b))", re.IGNORECASE
)
"""C prints a negative `char` so."""
_ODD_STAMP = re.compile(
    r"\b(20\d\d)-?([01]\d)-?([0-3]\d)[_T -]?([0-2]\d)[-._]?([0-5]\d)[-._]?([0-5]\d)(?:[-._]?(\d{3}(?:\d{3})?))?\b"
)
_SECONDS_AND_NANOS = re.compile(
    r'"\w{0,12}sec\w{0,6}" ?: ?"?(\d{9,10})"?, ?"\w{0,12}(?:nano|nsec)\w{0,8}" ?: ?"?(\d{1,9})"?', re.IGNORECASE
)
_CHINESE_CLOCK = re.compile(r"(\d\d?)时(\d\d)分(\d\d(?:\.\d+)?)秒")
_LINK = re.compile(r"https?://\S++")
_WIDE_SIGNS = str.maketrans("\xa0\u3000\uff1a\uff0c", "  :,")
_BYTES = re.compile(r"(?:\b(?:0x)?[0-9a-f]{2}\b\W{1,2}){2}|[0-9a-f]{8}", re.IGNORECASE)
_MIRRORS = {">": "<", "->": "<-", "=>": "<="}


def tidied(text: str) -> str:
    if "&" in text:
        text = _ENTITY.sub(lambda found: html.unescape(found[0]), text)
    if not text.isascii():
        text = _CHINESE_CLOCK.sub(r"\1:\2:\3", text.translate(_WIDE_SIGNS))
    if text.startswith("{"):
        text = _SECONDS_AND_NANOS.sub(lambda found: f'"time": {found[1]}.{found[2]:0>9}', text)
    if "://" in text:
        text = _LINK.sub("link", text)
    if "*" in text:
        text = _EMPHASIS.sub(r"\2", text)
    while "ffffff" in text.lower() and (shorter := _SIGN_EXTENDED.sub("", text)) != text and len(text) < 4000:
        text = shorter
    if text.startswith(("20", "[20")) and (found := _ODD_STAMP.search(text, 0, 32)) and found.end() < len(text):
        year, month, day, hours, minutes, seconds, fraction = found.groups("0")
        text = (
            f"{text[: found.start()]}{year}-{month}-{day} {hours}:{minutes}:{seconds}.{fraction}{text[found.end() :]}"
        )
    return (_PASTED_COLOUR.sub("", text) if "[" in text else text).strip()


def mere_separators(lines: list[str]) -> re.Pattern[str] | None:
    """The arrows whose mirror image never occurs. They quote a mail, or follow a time, and name no side."""
    seen = {arrow for text in lines for arrow in arrows_in(text[:200])}
    lone = [arrow for arrow, mirror in _MIRRORS.items() if arrow in seen and mirror not in seen]
    lone = [arrow for arrow in lone if not _marks_one_side(arrow, lines)]
    between_names = r"(?<=[^\W\d] )\S++ [^\W\d]\w*+:"  # `pump -> meter:`
    lone = [arrow for arrow in lone if not _joins_parties(arrow, lines)]
    return re.compile(rf"(?<![^\s{BLANK}])(?!{between_names})(?:{'|'.join(lone)})(?!\S)") if lone else None


def _joins_parties(arrow: str, lines: list[str]) -> bool:
    """It does if two names change places around it: `PC -> meter`, and then `meter -> PC`."""
    around = re.compile(rf"([^\W\d]\w*+) ++{arrow} ++([^\W\d]\w*+)")
    pairs = {pair for text in lines for pair in around.findall(text[:200]) if not _BYTES.match(" ".join(pair) + " ")}
    return any(one != other and (other, one) in pairs for one, other in pairs)


def _marks_one_side(arrow: str, lines: list[str]) -> bool:
    """It does if it stands only before bytes, and a fair share of the bytes go without it."""
    marked = [text.partition(arrow)[2] for text in lines if arrow in arrows_in(text[:200])]
    unmarked = sum(bool(_BYTES.search(text[:200])) for text in lines) - len(marked)
    return all(_BYTES.match(text.lstrip()) for text in marked) and 4 * unmarked >= len(marked)
