"""Counts the lines that were not read as they stand, for one warning of each kind."""

from dissectors.text import plural, printable
from sniffer.errors import Notify

SKIPPED = "skipped {} with no bytes to read"


class Tally:
    def __init__(self, name: str, notify: Notify) -> None:
        self._name, self._notify = name, notify
        self._counts: dict[str, int] = {}
        self._firsts: dict[str, str] = {}
        self._told: dict[str, int] = {}

    def add(self, kind: str, number: int, text: str) -> None:
        """`kind` is the warning, with `{}` in place of the count of lines."""
        self._counts[kind] = self._counts.get(kind, 0) + 1
        if kind not in self._firsts:
            self._firsts[kind] = f"line {number}: {printable(text.strip()[:40])!r}"

    def first(self, kind: str) -> str | None:
        return self._firsts.get(kind)

    def report(self, final: bool) -> None:
        """A source that is followed may never end, so each kind is also told once at a pause."""
        for kind, count in self._counts.items():
            if kind not in self._told or (final and count > self._told[kind]):
                self._told[kind] = count
                what = kind.format(plural(count, "line"))
                self._notify(f"warning: {self._name}: {what} ({'the first is ' * (count > 1)}{self._firsts[kind]})")
