"""Text as people save it: the one place that deals with encodings and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator

from sniffer.errors import SnifferError

MAX_LINE = 16 << 20
_BOMS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BREAK = re.compile(r"\r\n|\r|\n")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def encoding_of(head: bytes) -> str:
    for bom, encoding in _BOMS:
        if head.startswith(bom):
            return encoding
    if len(head) >= 8:  # UTF-16 with no mark: nearly every other byte is zero
        for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
            if zeros.count(0) > 0.8 * len(zeros) and others.count(0) < 0.05 * len(others):
                return encoding
    return "utf-8"


def first_lines(head: bytes) -> list[str] | None:
    """The lines that the start of a file holds, or None if it is not text."""
    text = codecs.getincrementaldecoder(encoding_of(head))("replace").decode(head)
    return None if _CONTROL.search(text) else _BREAK.split(text)


def read_lines(name: str, head: bytes, blocks: Iterable[bytes]) -> Iterator[list[str]]:
    """`blocks` are the whole file, and `head` is its start."""
    decoder = codecs.getincrementaldecoder(encoding_of(head))("replace")
    rest, after_cr = "", False
    for block in blocks:
        text = decoder.decode(block).replace("\x1a", "")  # DOS marks the end of a file so
        if not text:
            yield []
            continue
        lines = _BREAK.split(text.removeprefix("\n") if after_cr else text)
        lines[0], after_cr = rest + lines[0], text.endswith("\r")
        rest = lines.pop()
        yield lines
        if len(rest) > MAX_LINE:
            raise SnifferError(f"{name} has a line of over {MAX_LINE >> 20} MiB; break it up, or name bare bytes .bin")
    yield [rest + decoder.decode(b"", final=True)]
