"""Checks one trace against its expected file and its rules, as a stream."""

import json
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from dissectors.kit import Frame
from dissectors.kit.options import FileName
from sniffer.capture.reading import parse_reading
from sniffer.capture.rotation import part_number, set_of
from sniffer.capture.source import Trace
from sniffer.capture.wallclock import zone_named
from sniffer.choices import Choices
from sniffer.decode import plugins, registry
from sniffer.decode.fit import knowing_protocols
from sniffer.decode.options import parse_settings
from sniffer.errors import Notify, SnifferError, reason
from sniffer.regression import expected
from sniffer.regression.alignment import align
from sniffer.regression.causes import causes_named, failures
from sniffer.regression.expected import ExpectedFile, Header
from sniffer.regression.rows import TraceRows
from sniffer.regression.rules import Rule
from sniffer.regression.values import PROTOCOL, Paths, Values, changes, ignored_paths, show, values_of, without

TRACE_SUFFIXES = (".pcapng", ".pcap", ".hex", ".bin", ".gz")
SHOWN = 5
WINDOW_ROWS = 200
"""From the first difference on, so many rows are lined up to explain it."""


def _refuse_folder(error: OSError) -> None:
    raise SnifferError(f"cannot search {error.filename}: {reason(error)}")


def find_traces(path: Path) -> list[Path]:
    """In a folder: what is named like a trace, and whatever an expected file is for, even if it is missing."""
    if not path.is_dir():
        return [path.with_suffix("") if path.suffix == expected.SUFFIX else path]
    found = set()
    for folder, inner, names in os.walk(path, onerror=_refuse_folder):
        inner[:] = [name for name in inner if not name.startswith(".")]
        for file in (Path(folder, name) for name in names if not name.startswith(".")):
            if file.suffix == expected.SUFFIX or file.suffix.lower() in TRACE_SUFFIXES:
                found.add(file.with_suffix("") if file.suffix == expected.SUFFIX else file)
    # The parts of a rotated set are one trace, unless they are checked one by one.
    found = {set_of(file) if part_number(file) and not expected.beside(file).exists() else file for file in found}
    if not found:
        raise SnifferError(f"{path} holds no trace (*{', *'.join(TRACE_SUFFIXES)}), and no expected file")
    return sorted(found)


class Check:
    def __init__(self, path: Path, given: Header, notify: Notify, update: bool = False) -> None:
        """`given` is from the command line, and is added to what the expected file says."""
        self.rows = 0
        self._notify, self._update, self._path = notify, update, expected.beside(path)
        self._file = ExpectedFile(self._path) if self._path.exists() else None
        if self._file and self._file.is_blank and not update:
            raise SnifferError(f"{self._path} is empty, so it has no expected rows; write it again with --update")
        stored = self._file.header if self._file else Header()
        self._header = header = stored + given
        # One -p FILE.py can serve a folder of several protocols.
        if stored.protocol and not update and all(map(plugins.file_of, " ".join(given.protocol).split())):
            header.protocol = stored.protocol
        self._trace = Trace(path, reading=knowing_protocols(parse_reading(header.read)))
        self._trace.batches(lambda _: None)  # a missing trace is the first thing to say
        self._has_rules = bool(header.never or header.expect)
        self._causes = causes_named(header.fail_on)
        if not update and not self._has_rules and not self._causes and not (self._file and self._file.has_rows):
            raise SnifferError(f"{path} has no expected rows and no rule; write {self._path.name} with --update")
        named = "".join(header.protocol[-1:]).split()
        for name in named:
            if name not in registry.BUILT_IN and name not in registry.names():
                raise SnifferError(
                    f"{self._path} needs the protocol {name!r}; give its file with -p FILE.py, or install it"
                )
        settings = parse_settings(stored.option, named, path.parent)
        for owner, options in parse_settings(given.option, named).items():
            settings[owner] = settings.get(owner, {}) | options
        zone, detects = zone_named(self._trace.reading.zone), " ".join(named) in header.detected
        self._choices = Choices(named, settings, "".join(header.filter[-1:]), detects, zone)
        self._rules = [
            Rule(keyword, text, settings) for keyword in ("never", "expect") for text in vars(header)[keyword]
        ]
        if update:
            self._choices = self._surveyed()
        self._ignored = self._fit_to(self._choices.protocols or registry.names())
        self._decoded = False

    def _surveyed(self) -> Choices:
        """Reads the trace once, and notes in the header what it holds."""
        rows = TraceRows(self._trace, self._choices, self._trace.batches(lambda _: None), self._notify)
        deque(rows, maxlen=0)
        choices, header = rows.found(), self._header
        header.protocol = [" ".join(choices.protocols)]
        header.detected = header.protocol * choices.detect
        header.option = [
            f"{owner}.{name}={_portable(value, self._path.parent)}"
            for owner in (*choices.protocols, registry.SERIAL)
            for name, value in choices.settings.get(owner, {}).items()
        ]
        return choices

    def _fit_to(self, protocols: Sequence[str]) -> Paths:
        """Refuses rules and fields that are of none of these protocols. Gives what is not compared."""
        for rule in self._rules:
            rule.refuse_foreign(protocols)
        ignored = ignored_paths(self._header.ignore, protocols, self._choices.settings)
        return ignored if len(self._choices.protocols) > 1 else [*ignored, PROTOCOL]

    def run(self) -> list[str]:
        """What differs, in lines for the user. Empty if it passes."""
        rows = TraceRows(
            self._trace, self._choices, self._trace.batches(self._notify), self._notify, bool(self._causes)
        )
        frames, file = self._frames(rows), self._file
        faults: list[str] = []
        if self._update:
            rules_only = (
                file is not None
                and not file.has_rows
                and bool(file.header.never or file.header.expect or file.header.fail_on)
            )
            if rules_only:
                self._notify(f"{self._path} has only rules; to get rows too, end it with a line `{expected.ROWS}`")
            with expected.writing(self._path, self._header, file.comments if file else (), not rules_only) as out:
                lines = (
                    f"{expected.format_row(frame, values_of(frame, self._ignored))}\n".encode() for frame in frames
                )
                out.writelines(() if rules_only else lines)
                if not rules_only and not self.rows:
                    raise SnifferError(
                        f"{self._trace.name} gives no row, and an expected file of none would pass anything"
                    )
        elif file and file.has_rows:
            faults = _compare(file, frames, self._ignored)
        deque(frames, maxlen=0)
        if self._causes and (found := failures(self._causes, rows.diagnosis)):
            return faults + found
        self._fit_to(protocols := rows.found().protocols)
        if self._has_rules and not self._decoded:  # or a dead line would keep every `never`
            faults.append(f"it holds no good {' or '.join(protocols)} frame to hold the rules to")
        return faults + [line for rule in self._rules for line in rule.faults(list(self._trace.lines))]

    def _frames(self, rows: Iterable[Frame]) -> Iterator[Frame]:
        for frame in filter(self._choices.wanted, rows):
            self._decoded = self._decoded or (frame.kind != "junk" and frame.check != "bad" and bool(frame.wire))
            for rule in self._rules:
                rule.see(frame)
            if not frame.flagged("bus_silent"):  # that is a matter of time, which only a rule looks at
                self.rows += 1
                yield frame
        self._trace.refuse_if_unread()


def _portable(value: str, folder: Path) -> str:
    return Path(os.path.relpath(value, folder)).as_posix() if isinstance(value, FileName) else value


def _differences(wanted: Values, got: Values) -> list[str]:
    if wanted == got:
        return []
    return [
        f"{path} is {show(new)}, expected {show(old)}" for path, old, new in changes(wanted, got, added_counts=False)
    ]


def _compare(file: ExpectedFile, frames: Iterator[Frame], ignored: Paths) -> list[str]:
    wanted = ((number, text, without(values, ignored)) for number, text, values in file.rows())
    got = ((frame, values_of(frame, ignored)) for frame in frames)
    while True:
        old, new = next(wanted, None), next(got, None)
        if old is None and new is None:
            return []
        if old is None or new is None or _differences(old[2], new[1]):
            olds, news = (
                [*[old] * bool(old), *islice(wanted, WINDOW_ROWS)],
                [*[new] * bool(new), *islice(got, WINDOW_ROWS)],
            )
            return _explain(file.path.name, [row for row in olds if row], [row for row in news if row])


def _explain(name: str, wanted: list[tuple[int, str, Values]], got: list[tuple[Frame, Values]]) -> list[str]:
    items: dict[str, int] = {}
    kinds: dict[str, int] = {}
    kind_of: list[int] = []

    def item(values: Values) -> int:
        if (text := json.dumps(values, sort_keys=True)) not in items:
            items[text] = len(items)
            kind_of.append(
                kinds.setdefault(
                    repr([values.get(key) for key in ("kind", "protocol", "address", "command")]), len(kinds)
                )
            )
        return items[text]

    faults: list[list[str]] = []
    for i, j in align([item(row[2]) for row in wanted], [item(row[1]) for row in got], kind_of):
        if len(faults) == SHOWN:
            faults.append([f"only the first {SHOWN} differences are shown"])
        if len(faults) > SHOWN or (faults and WINDOW_ROWS in (i, j)):  # the window's end is not the trace's
            break
        if i is not None and j is not None:
            if found := _differences(wanted[i][2], got[j][1]):
                faults.append(
                    [
                        f"row {got[j][0].n} ({got[j][0].name}) differs from {name}:{wanted[i][0]}",
                        *(f"  {line}" for line in found[:SHOWN]),
                    ]
                )
        elif i is not None:
            faults.append([f"{name}:{wanted[i][0]} is missing from the trace", f"  {wanted[i][1]}"])
        elif j is not None:
            faults.append([f"row {got[j][0].n} is not expected", f"  {expected.format_row(*got[j])}"])
    return [line for fault in faults for line in fault] or [
        f"the rows are in another order from {name}:{wanted[0][0]} on"
    ]
