"""Reads the hex trace: one read a line, as an optional time, an optional `>` or `<`, and the bytes."""

import re
from collections.abc import Iterable, Iterator

from dissectors.text import printable
from sniffer.capture.model import Chunk, Line
from sniffer.errors import SnifferError

_LINE = re.compile(r"\s*(?:(\d{1,12})?\.(\d+)(?=[\s<>]|$)|(\d{1,12})\.(?=[\s<>]|$))?\s*([<>])?\s*(.*?)\s*", re.ASCII)
_NAMES = {">": "host", "<": "device", None: "bus"}


def _parse(text: str) -> tuple[int | None, str | None, bytes] | None:
    """Time, mark and bytes of a line, or None for one that says nothing. Raises ValueError."""
    text = " ".join(text.partition("#")[0].split())
    if not text:
        return None
    found = _LINE.fullmatch(text)
    assert found
    whole, fraction, bare, mark, digits = found.groups()
    time_ns = None
    if fraction or bare:
        time_ns = int(whole or bare or 0) * 1_000_000_000 + int((fraction or "")[:9].ljust(9, "0"))
    try:
        return time_ns, mark, bytes.fromhex(digits)
    except ValueError:
        word = next(word for word in digits.split() if not re.fullmatch("(?:[0-9A-Fa-f]{2})+", word))
        raise ValueError(f"{printable(word[:24])!r} is not hex bytes") from None


def looks_like_hex_trace(lines: list[str]) -> bool:
    """Whether most of these first lines are of a hex trace. One with a typing error is better refused than misread."""
    good = bad = 0
    for text in lines:
        try:
            good += _parse(text) is not None
        except ValueError:
            bad += 1
    return good >= bad if good else not bad and any(text.lstrip().startswith("#") for text in lines)


def read_hex_trace(name: str, batches: Iterable[list[str]]) -> Iterator[list[Chunk]]:
    lines = {mark: Line(line) for mark, line in _NAMES.items()}
    number, time_ns, mark = 0, None, None
    for batch in batches:
        chunks: list[Chunk] = []
        for text in batch:
            number += 1
            try:
                parsed = _parse(text)
            except ValueError as error:
                yield chunks
                hint = "a line is like `0.021 < AA 0A 02`, and `#` starts a comment"
                raise SnifferError(f"{name}, line {number}: {error}; {hint}") from None
            if parsed:
                if parsed[0] is not None:
                    time_ns, mark = parsed[:2]
                else:  # a line with only bytes continues the one before
                    mark = parsed[1] or mark
                chunks.append(Chunk(lines[mark], time_ns, parsed[2]))
        yield chunks


def hex_trace_line(chunk: Chunk) -> str:
    time = "" if chunk.time_ns is None else "{}.{:09} ".format(*divmod(chunk.time_ns, 1_000_000_000))
    return time + {"host": "> ", "device": "< "}.get(chunk.line.name, "") + chunk.data.hex(" ").upper() + "\n"
