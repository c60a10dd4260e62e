"""A capture being written: one file or a rotated set, of which every byte on disk is in a whole block."""

import errno
import os
import stat
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate, count
from pathlib import Path
from typing import BinaryIO

from dissectors.kit.text import plural
from sniffer.capture.correction import Corrections
from sniffer.capture.events import CLOCK_SET, number_of
from sniffer.capture.files import describe_files, lock
from sniffer.capture.model import Chunk, Line
from sniffer.capture.pcapng import MAGIC
from sniffer.capture.pruning import Pruner
from sniffer.capture.rotation import part_number, part_path, rotated_files
from sniffer.capture.syncing import Syncer
from sniffer.capture.target import Target
from sniffer.capture.writer import PcapngEncoder
from sniffer.errors import Notify, SnifferError, reason

INSPECT_S = 0.5
"""How often the file is looked at, to see that it is still there."""
RETRY_S = 2.0
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_NEW_FILE = os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_APPEND | getattr(os, "O_BINARY", 0)
_COPY_BYTES = 1 << 20


def _whole_size(file: BinaryIO) -> int:
    """Where the last whole block ends, in a capture that was written here."""
    size, end = file.seek(0, os.SEEK_END), file.seek(0)
    if file.read(4) == MAGIC:
        while file.seek(end + 4) and 0 < (length := int.from_bytes(file.read(4), "little")) <= size - end:
            end += length
    return end


class Store:
    def __init__(self, target: Target, lines: Iterable[Line], notify: Notify = lambda notice: None) -> None:
        self.pruner = Pruner(Path(target.path), target.keep) if target.keep else None
        self._target, self._lines, self._notify = target, {line.name: line for line in lines}, notify
        self._path = Path(target.path)
        self._fd = -1
        self._size = 0
        self._opened_ns: int | None = None  # of the part's first traffic
        self._inspect_at = self._retry_at = 0.0
        self._moved, self._corrections = False, Corrections()
        self._failure: SnifferError | None = None
        self._gap: list[Chunk] | None = None  # once writing has failed: the rows that are to say so
        unwanted, self._syncer = target.in_the_way(), Syncer(self._path.parent, target.durable)
        try:
            self._remove(unwanted)
            self.number = max(map(part_number, rotated_files(self._path)), default=0)
            """Of the part being written; 0 where the capture is one file."""
            self._resumed = self.number > 0
            self._next_file()
        except OSError as error:
            self._syncer.close()
            if self._fd >= 0:
                self._path.unlink(missing_ok=True)  # or the next try would find it in the way
            raise SnifferError(f"cannot write {self._path}: {reason(error)}") from None
        if self._resumed:
            notify(f"{target.path} has earlier parts; going on with {self._path}")

    def write(self, chunks: list[Chunk]) -> None:
        """Call it with no chunks too, now and then. Raises SnifferError, unless the target is `persistent`."""
        if self._gap is not None and (not chunks or time.monotonic() < self._retry_at):
            return
        try:
            if os.fstat(self._fd).st_size < self._size:
                self._mend_cut(chunks)
            if time.monotonic() >= self._inspect_at:
                self._inspect()
            if self._gap is not None:
                self._begin_section()
            self._write_chunks((self._gap or []) + chunks)
            if error := self._syncer.error:
                self._syncer.error = None
                raise error
        except OSError as error:
            self._fail(error, chunks)
        else:
            if self._gap is not None:
                self._gap = None
                self._notify(f"recording to {self._path} again; the gap is marked")

    def close(self) -> None:
        """Raises SnifferError if a part of the recording was lost."""
        try:
            self._inspect_at = 0.0
            self.write([])
        finally:
            self._syncer.close()
        if self._failure and self._target.persistent:
            raise self._failure

    def _remove(self, files: list[Path]) -> None:
        if files:
            hint = "; without it, a rotated set is continued" * (self._target.rotated and files != [self._path])
            protected = sum(not file.stat().st_mode & stat.S_IWUSR for file in files)
            even = f", even {protected} that {'is' if protected == 1 else 'are'} read-only" * bool(protected)
            self._notify(f"--force removes {describe_files(files)}{even}{hint}")
        for file in files:
            if sys.platform == "win32":
                file.chmod(0o600)  # it removes no file that is read-only
            (file if self._target.rotated else file.resolve()).unlink()

    def _write_chunks(self, chunks: list[Chunk]) -> None:
        if self._resumed and chunks:
            chunks, self._resumed = [*self._events("restarted", chunks), *chunks], False
        blocks, size = list[bytes](), self._size
        for chunk in chunks:
            if self._target.rotated and self._is_full(size, chunk):
                self._append(blocks)
                self._next_file()
                blocks, size = [], self._size
            if self._opened_ns is None and chunk.data:
                self._opened_ns = chunk.time_ns
                self._prune()
            self._lines[chunk.line.name] = chunk.line
            blocks.append(self._encoder.encode(chunk))
            size += len(blocks[-1])
            if step_ns := number_of(chunk.fault, CLOCK_SET):
                self._append(blocks)
                self._note_clock_set(step_ns)
                blocks, size = [], self._size
        self._append(blocks)

    def _note_clock_set(self, step_ns: int) -> None:
        self._opened_ns = self._opened_ns and self._opened_ns + step_ns
        self._corrections.end(self._size)
        self._corrections.add(step_ns)
        self._begin_section()

    def _events(self, key: str, before: list[Chunk]) -> list[Chunk]:
        time_ns = before[0].time_ns if before else time.time_ns()
        return [Chunk(line, time_ns, b"", key) for line in self._lines.values()]

    def _is_full(self, size: int, chunk: Chunk) -> bool:
        """A silent bus begins no new part, so the last traffic is not rotated away."""
        target = self._target
        if self._opened_ns is None:
            return False
        if target.rotate_bytes and (chunk.data or chunk.fault) and size + len(chunk.data) + 48 > target.rotate_bytes:
            return True
        return bool(target.rotate_s and chunk.data and (chunk.time_ns or 0) - self._opened_ns >= target.rotate_s * 1e9)

    def _prune(self) -> None:
        if self.pruner and len(removed := self.pruner.prune(self.number)) > 1:
            self._notify(f"--keep removed {plural(len(removed), 'file')}, {removed[0]} to {removed[-1]}")

    def _next_file(self) -> None:
        target, number = self._target, self.number + self._target.rotated
        self._corrections.end(self._size)
        self._create(part_path(Path(target.path), number) if target.rotated else Path(target.path))
        self.number, self._opened_ns = number, None
        self._begin_section()

    def _create(self, path: Path) -> None:
        self._fd, self._path = os.open(os.path.realpath(path), _NEW_FILE, 0o666), path
        self._size, self._moved = 0, False
        lock(self._fd)
        self._syncer.take(self._fd)

    def _begin_section(self) -> None:
        self._encoder = PcapngEncoder()
        start, head = self._size, self._encoder.start(self._lines.values(), is_live=True)
        self._corrections.end(start)
        self._append([head])
        self._corrections.begin(self._path, start, head)

    def _append(self, blocks: list[bytes]) -> None:
        data, done = memoryview(b"".join(blocks)), 0
        try:
            while done < len(data):
                done += os.write(self._fd, data[done:])
        except OSError:
            done = max(end for end in accumulate(map(len, blocks), initial=0) if end <= done)
            with suppress(OSError):
                os.ftruncate(self._fd, self._size + done)
            raise
        finally:
            self._size += done
            if done:
                self._syncer.written()

    def _fail(self, error: OSError, chunks: list[Chunk]) -> None:
        advice = "; free some space, or rotate with --rotate-size and --keep" if error.errno in _NO_ROOM else ""
        self._failure = SnifferError(f"cannot write {self._path}: {reason(error)}; it is whole up to here{advice}")
        if not self._target.persistent:
            raise self._failure from None
        if self._gap is None:
            self._gap = self._events("lost", chunks[-1:])
            self._notify(f"error: {self._failure}. Forwarding goes on, and recording is tried again.")
        self._failure = SnifferError(f"{self._path} could not always be written ({reason(error)}), so it has a gap")
        self._retry_at = time.monotonic() + RETRY_S

    def _mend_cut(self, coming: list[Chunk]) -> None:
        self._notify(f"warning: {self._path} was emptied or cut while being recorded; the recording goes on in it")
        with open(self._fd, "rb", closefd=False) as file:
            self._size = _whole_size(file)
        os.ftruncate(self._fd, self._size)  # nothing can be read behind a block that is cut
        self._begin_section()
        self._append([self._encoder.encode(chunk) for chunk in self._events("lost", coming)])

    def _inspect(self) -> None:
        """Someone may have deleted or moved the file."""
        self._inspect_at, own = time.monotonic() + INSPECT_S, os.fstat(self._fd)
        with suppress(OSError):
            if os.path.samestat(own, self._path.stat()):
                return
        if not own.st_nlink:
            self._restore()
        elif not self._moved:
            self._moved = True
            self._notify(
                f"warning: {self._path} was moved while being recorded; the recording goes on in the moved file"
            )

    def _restore(self) -> None:
        """A deleted file can still be read by whoever has it open."""
        gone = self._path
        names = (gone.with_stem(f"{gone.stem}-restored{number or ''}") for number in count())
        path = next(name for name in names if not name.exists()) if gone.exists() else gone
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(os.dup(self._fd), "rb") as old:
            self._create(path)
            old.seek(0)
            while block := old.read(_COPY_BYTES):
                self._append([block])
        self._notify(f"warning: {gone} was deleted while being recorded; it is restored, whole, as {path}")
