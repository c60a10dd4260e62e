"""Opens any trace, by its content, as a stream of batches of chunks."""

import os
import select
import stat
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from io import FileIO
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

from sniffer.capture.files import is_port_name
from sniffer.capture.following import Followed, Replaced
from sniffer.capture.formats import read_any, tells_format
from sniffer.capture.gunzip import Gunzip
from sniffer.capture.model import Chunk, Line
from sniffer.capture.placing import EMPTY_WINDOW, Placing
from sniffer.capture.reading import GUESSED, Jump, Reading
from sniffer.capture.rotation import part_number, part_path, rotated_files
from sniffer.capture.seeking import Seeker
from sniffer.capture.steady import SteadyClock
from sniffer.capture.ticks import with_ticks
from sniffer.capture.wallclock import WallClock, zone_named
from sniffer.capture.window import (
    Batches,
    Cutter,
    Opening,
    OutsideTrace,
    Window,
    opening_of,
    refuse_unreadable,
    window_of,
)
from sniffer.errors import LeftOut, Notify, SnifferError, Unread, reason

BLOCK_SIZE = 1 << 16
STDIN = "-"
MAX_UNREAD = 20
POLL_S, IDLE_POLL_S = 0.01, 0.1
_LINE, _DATA = itemgetter(0), itemgetter(2)


class Trace:
    """A file, a rotated set of files, or standard input. Each call of `batches` reads it from its start.

    With `growing`, reading goes on at the end for as long as that returns true, and gives a LiveBatch whenever it
    has caught up.
    """

    def __init__(
        self, *paths: str | Path, growing: Callable[[], bool] | None = None, reading: Reading = GUESSED
    ) -> None:
        if port := next(filter(is_port_name, paths), None):
            raise _not_a_file(str(port))
        if twice := [path for path, count in Counter(map(str, paths)).items() if count > 1]:
            raise SnifferError(f"{twice[0]} is named twice; give each file once")
        refuse_unreadable(reading.start, reading.end)
        self.paths, self.growing, self.reading = paths, growing, reading
        self.name = "standard input" if paths[0] == STDIN else str(paths[0])
        self.block_size = BLOCK_SIZE
        self.ended: Callable[[], bool] = lambda: False
        """Once this is true, reading stops as if the source had ended."""
        self.interrupted: Callable[[], bool] | None = None
        """Once this is true, the window of time ends."""
        self.window: Window | None = None
        """In place of the one that the `reading` has in words."""
        self.found_window = Window()
        """Once the reading has begun."""
        self._stretch: range | None = None  # the window's bytes
        self.lines: dict[str, Line] = {}
        self.first_part = 0
        """Of a rotated set, the parts before this number are not read."""
        self.mends_times = True
        self.unread: list[str] = []
        """What could not be read, in words."""
        self.left_out: list[str] = []
        """What was not taken for serial traffic, in words."""
        self._file, self._position, self._is_piped = self.name, 0, False

    @property
    def part(self) -> int:
        """The number of the part that is being read."""
        return part_number(self._file)

    @property
    def _is_set(self) -> bool:
        return len(self.paths) == 1 and self.files() != list(self.paths)

    def files(self) -> list[str | Path]:
        if len(self.paths) == 1 and self.paths[0] != STDIN and not os.path.exists(self.paths[0]):
            parts = [part for part in rotated_files(Path(self.paths[0])) if part_number(part) >= self.first_part]
            return list(parts or self.paths)
        return list(self.paths)

    def progress(self) -> tuple[int, int]:
        """Bytes read, and bytes in all, of the window if there is one. Both are 0 where that cannot be known."""
        done = total = 0
        with suppress(OSError):
            # Following a set asks often, and only for how far behind it is.
            for path in self._files_from(self._file) if self.growing and self._position else self.files():
                done = total + self._position if str(path) == self._file else done
                total += os.path.getsize(path) if os.path.exists(path) else 0
        if self._stretch and not self.growing:
            done, total = max(0, done - self._stretch.start), len(self._stretch)
        return min(done, total), total

    @property
    def has_window(self) -> bool:
        return self.window is not None or self.reading.start is not None or self.reading.end is not None

    def again(self, window: Window | None = None) -> "Trace":
        """The same files as they are now, to be read beside this one: this window of them, or the one that it has."""
        trace = Trace(*self.paths, reading=self.reading)
        trace.first_part, trace.lines, trace.window = self.first_part, dict(self.lines), window or self.window
        return trace

    def seeker(self) -> Seeker | None:
        """None unless the trace is capture files whose times are in order."""
        is_bare = self.reading.format == "raw" or str(self.paths[0]).lower().endswith(".bin")
        return None if is_bare or STDIN in self.paths else Seeker.of(self.files())

    def clock(self, opening: Opening) -> WallClock:
        line, origin_ns = opening.first_row[:2]
        if origin_ns is None:
            raise SnifferError(f"{self.name} has no times, so it has no window of time; choose rows with -Y 'n > 100'")
        return WallClock.of(line, origin_ns, zone_named(self.reading.zone))

    def batches(self, notify: Notify, cancelled: Callable[[], bool] = lambda: False) -> Iterator[list[Chunk]]:
        """What is wrong with the start of the first file is raised here; what is wrong later, while it is read.

        A window comes with its margins, and with marks at its edges, which the decoder follows.
        """
        self.unread, self.left_out, notify = [], [], partial(self._note, notify)
        batches = self._from_start(notify, cancelled)
        if self.has_window or self.interrupted:
            batches = self._in_window(batches, notify, cancelled)
            if not self.growing and not self._is_piped:
                next(batches)
        return with_ticks(batches, only_if_current=not self.growing) if self.growing or self._is_piped else batches

    def _from_start(self, notify: Notify, cancelled: Callable[[], bool]) -> Iterator[list[Chunk]]:
        while True:
            first, *later = self.files()
            try:
                opened = self._open(first, notify, cancelled)
            except Replaced:
                continue
            except SnifferError:
                if self.files()[0] != first:  # it was rotated away just now
                    continue
                if not later or not self._is_set:
                    raise
                opened = self._open_later(first, notify, cancelled)
            return self._read_on(first, opened, notify, cancelled)

    def _in_window(self, batches: Batches, notify: Notify, cancelled: Callable[[], bool]) -> Batches:
        """The first batch is empty. By then it is known where the window is."""
        opening, batches = opening_of(batches) if self.has_window else (None, batches)
        clock = self.clock(opening) if opening else WallClock()
        window = self.window or (window_of(self.reading.start, self.reading.end, clock) if opening else Window())
        placing, self.found_window = Placing(self.name, window, opening, clock), window

        def read_from(path: str | Path, jump: Jump | None) -> Batches:
            return self._read_on(path, self._open(path, notify, cancelled, jump), notify, cancelled)

        if opening and (seeker := self.seeker()):
            batches = placing.seek(seeker, read_from) or batches
            self._stretch = placing.stretch
        yield []
        cutter = Cutter(window, self.interrupted or bool)
        try:
            yield from cutter.cut(batches, opening)
        except OutsideTrace:
            if cancelled():
                return
            raise placing.ends_too_soon(cutter) from None
        if cutter.was_interrupted:
            done, total = self.progress()
            how_far = f" at {done / total:.0%}" if total else ""
            notify(LeftOut(f"Reading was interrupted{how_far}, so this is not about the rest of the trace."))
        elif self.has_window and not self.window and not cutter.has_rows and not cancelled():
            notify(LeftOut(EMPTY_WINDOW))

    def _note(self, notify: Notify, notice: str) -> None:
        if isinstance(notice, Unread) and len(self.unread) < MAX_UNREAD:
            self.unread.append(notice.removeprefix("warning: "))
        elif isinstance(notice, LeftOut) and len(self.left_out) < MAX_UNREAD:
            self.left_out.append(str(notice))
        notify(notice)

    def refuse_if_unread(self) -> None:
        """For commands whose success says that all was well."""
        if self.unread:
            raise SnifferError(f"not all of the trace could be read, so it cannot pass: {self.unread[0]}")

    def stored_bytes(self) -> Iterator[bytes]:
        """The files one after the other. For pcapng, that is a capture again."""
        for path in self.files():
            with suppress(FileNotFoundError), open(path, "rb") as file:
                yield from iter(lambda: file.read(BLOCK_SIZE), b"")

    def _next_file(self, path: str | Path) -> str | Path | None:
        if len(self.paths) > 1:
            names = list(map(str, self.paths))
            return next(iter(self.paths[names.index(str(path)) + 1 :]), None)
        if str(path) == str(self.paths[0]) or not (number := part_number(path)):
            return None
        if (following := part_path(Path(self.paths[0]), number + 1)).exists():
            return following
        if self.growing and self.growing() and os.path.exists(path):  # parts go oldest first, so this is the newest
            return None
        return next((file for file in self.files() if part_number(file) > number), None)

    def _files_from(self, path: str | Path | None) -> Iterator[str | Path]:
        while path is not None:
            yield path
            path = self._next_file(path)

    def _read_on(
        self, path: str | Path, batches: Iterator[list[Chunk]], notify: Notify, cancelled: Callable[[], bool]
    ) -> Iterator[list[Chunk]]:
        clock, warned = SteadyClock(notify, self.mends_times), False
        while True:
            clock.next_file(self.name if path == STDIN else str(path))
            try:
                for chunks in map(clock.steady, batches):
                    self.lines.update((line.name, line) for line, _ in groupby(chunks, _LINE))
                    yield from _bounded(chunks) if sum(map(len, map(_DATA, chunks))) > 4 * BLOCK_SIZE else (chunks,)
            except Replaced:
                notify(f"warning: {path} was replaced or emptied; it is followed again from its start")
                yield self._gap()
                path = self.files()[0] if self._is_set else path
                batches = self._open_later(path, notify, cancelled)
                continue
            if cancelled() or (following := self._next_file(path)) is None:
                return
            if 0 < part_number(path) < part_number(following) - 1:
                if not warned:
                    notify(Unread(f"warning: files before {following} are gone; each such gap is a row `Data lost`"))
                warned = True
                yield self._gap()
            path = following
            batches = self._open_later(path, notify, cancelled)

    def _gap(self) -> list[Chunk]:
        return [Chunk(line, None, b"", "lost") for line in self.lines.values()]

    def _open_later(self, path: str | Path, notify: Notify, cancelled: Callable[[], bool]) -> Iterator[list[Chunk]]:
        """A part that cannot be read does not hide the others. A crash can leave one empty, with nothing to read."""
        try:
            batches = self._open(path, notify, cancelled)
        except SnifferError as error:
            if not part_number(path):
                raise
            empty = os.path.exists(path) and not os.path.getsize(path)
            notify(f"warning: {error}" if empty else Unread(f"warning: {error}"))
            batches = iter([] if empty else [self._gap()])
        yield from batches

    def _open(
        self, path: str | Path, notify: Notify, cancelled: Callable[[], bool], jump: Jump | None = None
    ) -> Batches:
        name = "standard input" if path == STDIN else str(path)
        blocks, gunzip = self._blocks(path, name, notify, cancelled, jump), Gunzip(name, notify, cancelled)
        suffix = Path(path).suffix.lower()
        if suffix == ".gz":
            blocks, suffix = gunzip.blocks(blocks), Path(Path(path).stem).suffix.lower()
        elif suffix != ".bin" and self.reading.format != "raw":
            blocks = gunzip.blocks(blocks)
        bare = (self.reading.format or suffix) in ("raw", ".bin")
        head, whole, since = b"", True, 0.0
        for block in blocks:
            since = since if head else time.monotonic()
            head += block
            if head and (bare or tells_format(head, time.monotonic() - since)):
                whole = False
                break
        if not head:
            raise SnifferError(f"{name} is empty")
        blocks = chain([head], blocks)
        return read_any(
            name,
            suffix,
            head,
            whole,
            blocks,
            self.reading._replace(jump=jump),
            notify,
            lambda: gunzip.cut or cancelled() or self.ended(),
        )

    def _blocks(
        self, path: str | Path, name: str, notify: Notify, cancelled: Callable[[], bool], jump: Jump | None
    ) -> Iterator[bytes]:
        """An empty block says that the end was reached for now."""
        try:
            if path != STDIN and stat.S_ISCHR(os.stat(path).st_mode):
                raise _not_a_file(name)
            with open(sys.stdin.fileno() if path == STDIN else path, "rb", buffering=0, closefd=path != STDIN) as file:
                position, idle, ending = file.seek(jump.offset) if jump else 0, 0, not self.growing
                yield from [jump.head] if jump and jump.head else ()
                piped = self._is_piped = not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
                follows = self.growing and not piped and path != STDIN
                read = Followed(file, path, notify, self.files).read if follows else file.read
                while not cancelled() and not self.ended():
                    if piped and not _has_data(file):
                        yield b""
                    elif block := read(self.block_size if position else BLOCK_SIZE):
                        position, idle = position + len(block), 0
                        self._file, self._position = name, position
                        yield block
                    elif ending:
                        return
                    elif self.growing and self.growing() and self._next_file(path) is None:
                        yield b""
                        idle += 1
                        time.sleep(min(POLL_S * idle, IDLE_POLL_S))
                    else:
                        ending = True  # once more, for what was written just before the end
        except OSError as error:
            raise SnifferError(f"cannot read {name}: {reason(error)}") from None


def _not_a_file(name: str) -> SnifferError:
    """Opened as a file, a serial port would raise DTR and echo onto the bus."""
    return SnifferError(f"{name} is a device, not a file; to listen to a port, run `sniffer tap {name}`")


def _bounded(chunks: list[Chunk]) -> Iterator[list[Chunk]]:
    """All the rows of a batch are in memory at once, so a huge read is handed on in parts."""
    for chunk in chunks:
        yield [chunk._replace(data=chunk.data[:BLOCK_SIZE])]
        for pos in range(BLOCK_SIZE, len(chunk.data), BLOCK_SIZE):
            yield [Chunk(chunk.line, chunk.time_ns, chunk.data[pos : pos + BLOCK_SIZE])]


def open_trace(path: str | Path, notify: Notify) -> Iterator[list[Chunk]]:
    return Trace(path).batches(notify)


def _has_data(file: FileIO) -> bool:
    """Whether a read would not block. Windows cannot tell that of a pipe, and there a pause goes unnoticed."""
    return sys.platform == "win32" or bool(select.select([file], [], [], IDLE_POLL_S)[0])
