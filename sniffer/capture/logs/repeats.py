"""Logs that say bytes less often or more often than they were sent: a dump's `*`, and a buffer logged as it fills."""

from sniffer.errors import SnifferError

MAX_REPEATED = 16 << 20
"""All that the `*` lines of one file may stand for."""
_MAX_OVERLAP = 1024


class Offsets:
    """Follows the offsets of a dump. They are hex, but octal from `od`."""

    def __init__(self) -> None:
        self._start, self._row, self._repeated = "", b"", 0
        self._base: int | None = None
        self.starred = False

    def fits(self, offset: str) -> bool:
        """A number or a word of another width is no offset."""
        return not self._start or len(offset) == len(self._start) or self._missing(offset, self._base or 16) == 0

    def _missing(self, offset: str, base: int) -> int | None:
        try:
            return int(offset, base) - int(self._start, base) - len(self._row)
        except ValueError:
            return None

    def advance(self, offset: str, row: bytes, likely_base: int) -> tuple[bytes, int]:
        """What a `*` before this row stands for, and how many bytes are then missing; below 0, are too many."""
        repeats, missing = b"", 0
        if self._start and int(offset, 16):  # at 0, another dump begins
            if self._base is None and not self.starred:
                fitting = [base for base in (16, 8, 10) if self._missing(offset, base) == 0]
                self._base = fitting[0] if len(fitting) == 1 else None
            found = self._missing(offset, self._base or likely_base)
            missing = (self._missing(offset, 16) or 0) if found is None else found
            if self.starred and missing > 0 and self._row:
                self._repeated += missing
                if self._repeated > MAX_REPEATED:
                    limit = f"over {MAX_REPEATED >> 20} MiB"
                    raise SnifferError(
                        f"the `*` lines stand for {limit}; read the file that was dumped, or use hexdump -v"
                    )
                repeats, missing = (self._row * (missing // len(self._row) + 1))[:missing], 0
        self._start, self._row, self.starred = offset, row, False
        return repeats, missing


class Buffer:
    """A receive buffer that is logged whole after each read."""

    def __init__(self) -> None:
        self._data, self._trimmed = b"", False

    def empty(self) -> None:
        self._data, self._trimmed = b"", False

    def trim(self) -> None:
        self._trimmed = True

    def added(self, data: bytes) -> bytes:
        before, self._data = self._data, data
        if data.startswith(before):
            return data[len(before) :]
        trimmed, self._trimmed = self._trimmed, False
        sizes = range(min(len(before), _MAX_OVERLAP) if trimmed else 0, 0, -1)
        return data[next((size for size in sizes if data.startswith(before[-size:])), 0) :]
