"""Rows on standard output."""

import sys

from dissectors.kit import Frame
from sniffer.analysis.filter import Filter
from sniffer.analysis.rows import CSV_COLUMNS, FORMATS


class Printer:
    def __init__(self, form: str | None, wanted: Filter | None) -> None:
        self._format, self._wanted = FORMATS[form or "text"], wanted
        self._header = CSV_COLUMNS + "\n" if form == "csv" else ""

    def print(self, frames: list[Frame]) -> None:
        if frames:
            shown = filter(self._wanted, frames) if self._wanted else frames
            sys.stdout.write(self._header + "".join(map(self._format, shown)))
            sys.stdout.flush()
            self._header = ""
