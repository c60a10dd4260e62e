"""Opens any trace, by its content, as a stream of batches of chunks."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from sniffer.capture import pcap, pcapng
from sniffer.capture.hextrace import looks_like_hex_trace, read_hex_trace
from sniffer.capture.model import Chunk, Line
from sniffer.capture.textfile import first_lines, read_lines
from sniffer.errors import Notify, SnifferError, reason

BLOCK_SIZE = 1 << 16
STDIN = "-"
_NOT_TRACES = {
    b"\x1f\x8b\x08": "a gzip archive",
    b"PK\x03\x04": "a zip archive",
    b"%PDF-": "a PDF document",
    b"\x89PNG\r\n": "a PNG image",
    b"\xff\xd8\xff\xe0": "a JPEG image",
    b"\x7fELF": "a program",
}


def open_trace(path: str | Path, notify: Notify) -> Iterator[list[Chunk]]:
    """What is wrong with the start of the file is raised here; what is wrong later, while it is read."""
    name = "standard input" if path == STDIN else str(path)
    blocks = _blocks(path, name)
    head = b""
    for block in blocks:
        head += block
        if _tells_format(head):
            break
    if not head:
        raise SnifferError(f"{name} is empty")
    return _reader(name, Path(path).suffix.lower(), head, chain([head], blocks), notify)


def _blocks(path: str | Path, name: str) -> Iterator[bytes]:
    try:
        if path != STDIN and stat.S_ISCHR(os.stat(path).st_mode):
            # Opened as a file, a serial port would raise DTR and echo onto the bus.
            raise SnifferError(f"{name} is a device, not a file; to listen to a port, run `sniffer tap {name}`")
        with open(sys.stdin.fileno() if path == STDIN else path, "rb", buffering=0, closefd=path != STDIN) as file:
            while block := file.read(BLOCK_SIZE):
                yield block
    except OSError as error:
        raise SnifferError(f"cannot read {name}: {reason(error)}") from None


def _tells_format(head: bytes) -> bool:
    """A pipe may give a few bytes at a time. Text needs a whole line that is no comment."""
    if len(head) < 8:
        return False
    lines = first_lines(head)
    return lines is None or len(head) >= BLOCK_SIZE or any(line.partition("#")[0].strip() for line in lines[:-1])


def _reader(name: str, suffix: str, head: bytes, blocks: Iterable[bytes], notify: Notify) -> Iterator[list[Chunk]]:
    if suffix == ".bin":
        return _bare(blocks)
    if head.startswith(pcapng.MAGIC) and (first_lines(head) is None or suffix == ".pcapng"):
        return pcapng.read_pcapng(name, blocks, notify)
    if head[:4] in pcap.MAGICS:
        return pcap.read_pcap(name, blocks, notify)
    lines = first_lines(head)
    if lines is not None and len(head) >= BLOCK_SIZE:
        lines[-1] = lines[-1].rpartition(" ")[0] or lines[-1][:64]  # the block may end in the middle of a byte
    if lines is not None and (suffix == ".hex" or looks_like_hex_trace(lines[:1000])):
        return read_hex_trace(name, read_lines(name, head, blocks))
    what = next((what for magic, what in _NOT_TRACES.items() if head.startswith(magic)), None)
    if what or suffix in (".pcap", ".pcapng"):
        raise SnifferError(
            f"{name} is {what or 'neither pcap nor pcapng'}, so no serial trace; name it .bin to read its bare bytes"
        )
    notify(f"{name} is no capture file or hex trace; reading it as bare bytes")
    return _bare(blocks)


def _bare(blocks: Iterable[bytes]) -> Iterator[list[Chunk]]:
    line = Line("bus")
    return ([Chunk(line, None, block)] for block in blocks)
