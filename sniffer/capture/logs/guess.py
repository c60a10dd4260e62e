"""Tells from its first lines what a text is: a tool's log, hex, or the traffic itself."""

import re
from collections import Counter

from sniffer.capture import hextrace
from sniffer.capture.logs.layouts import LAYOUTS, Layout, Role, match
from sniffer.capture.spelling import split_row

SAMPLE_LINES = 400
_TRAFFIC = re.compile(r"[$!][A-Z][A-Z0-9]{2,9},|:[0-9A-Fa-f]{6}|AT(?:[-+&A-Z0-9]|$)|OK$|[A-Za-z][0-9A-Za-z]{4,200}+\*")
_PLAIN = re.compile(r"[\s<>.0-9A-Fa-f]*+(?:#|$)")
_LOOSE = ("tio", "tx-rx", "hex-ascii")
"""A few lines of any text may look like these."""
_DENSE = (*_LOOSE, "jpnevulator", "xxd", "hexdump", "hexdump-words")
"""These have little else in them. A few such lines among many others are part of a device's console output."""


def is_traffic(text: str) -> bool:
    return bool(_TRAFFIC.match(text))


def is_plain_hex_trace(lines: list[str]) -> bool:
    """A column of decimal numbers is a valid one too, but may be what a scale or a counter sent."""
    lines = lines[:SAMPLE_LINES]
    return all(map(_PLAIN.match, lines)) and not all(text.strip().isdigit() for text in lines if text.strip())


def guess(lines: list[str]) -> str | None:
    """The name of a layout, `hex`, `raw` for text that is known to be traffic, or None."""
    lines = [text for text in map(str.strip, lines) if text]
    commented = any(text[0] == "#" for text in lines)
    if any(text.startswith(hextrace.NOTE) for text in lines):
        return "hex"
    lines = [text for text in lines if text[0] != "#"][:SAMPLE_LINES]
    if not lines:
        return "hex" if commented else None
    kinds = Counter(map(_kind, lines))
    good, traffic = kinds["bytes"] + kinds["number"], kinds["traffic"]
    scores = {name: _score(name, layout, lines) for name, layout in LAYOUTS.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best] and scores[best] >= max(good, traffic):
        return best
    room_for_prose = 3 * kinds["bytes"] + 3 if kinds["bytes"] else good // 4
    if good and good >= kinds["bad"] and good > 2 * traffic and kinds["prose"] <= room_for_prose:
        return "hex"
    if kinds["doubtful"] == len(lines) and any(char.isdigit() for char in lines[0]):
        return "hex"
    return "raw" if traffic else None


def _kind(text: str) -> str:
    try:
        time_ns, mark, data = hextrace.parse(text) or (None, None, b"")
    except ValueError:
        return "traffic" if is_traffic(text) else "prose" if hextrace.is_prose(text) else "bad"
    if not data and not mark:
        return "number" if hextrace.NOTE in text else "time"
    if time_ns is None and not mark and hextrace.is_doubtful(text):
        return "doubtful"
    return "number" if text.isdigit() and len(text) < 8 else "bytes"


def _score(name: str, layout: Layout, lines: list[str]) -> int:
    """How many lines the layout accounts for."""
    signs = reads = more = others = 0
    for text in lines:
        role, fields = match(layout, text) or (None, {})
        if role in (Role.READ, Role.BUFFER):
            # A log that is not in hex is still that tool's, and is better refused than read as bare bytes.
            readable = name not in _LOOSE or _has_bytes(name, layout, fields["data"] or "")
            reads, others = reads + readable, others + (not readable)
        elif role in (Role.COLUMNS, Role.NOT_HEX):
            return len(lines)
        signs += role is Role.SIGN
        others += role is Role.OTHER
        more += role is Role.MORE and reads > 0
    if name == "hex-ascii":  # the column of a row may be blank, or have signs that are not known
        return reads + others if reads >= others else 0
    if name in _LOOSE and others > reads + 4:
        return 0
    if name in _DENSE and len(lines) > 10 * (reads + more) + 4:
        return 0
    return signs + reads + more


def _has_bytes(name: str, layout: Layout, text: str) -> bool:
    try:
        return split_row(text)[1] if name == "hex-ascii" else bool(layout.spelling(text))
    except ValueError:
        return False
