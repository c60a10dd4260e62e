"""`decode`, `view` and `stats`."""

import json
import os
import shutil
import sys
import tempfile
import threading
from argparse import Namespace
from collections import deque
from contextlib import ExitStack
from pathlib import Path

from sniffer.capture.source import STDIN, Trace
from sniffer.choices import Rows
from sniffer.cli.choices import choices_of
from sniffer.cli.console import notify, stop_on_signals, with_progress
from sniffer.cli.inputs import interruptible, trace_of
from sniffer.cli.output import Printer
from sniffer.decode.ahead import cores
from sniffer.decode.registry import is_built_in
from sniffer.diagnose.watch import FIRST_ROWS
from sniffer.errors import SnifferError

WHOLLY_DIAGNOSED_BYTES = 500_000
"""Of a larger file, `decode` diagnoses only the start, and so can leave the rest to other cores."""


def decode(args: Namespace) -> int:
    choices = choices_of(args)
    stopped = stop_on_signals() if args.follow else None
    trace = trace_of(args, *args.files, growing=(lambda: not stopped.is_set()) if stopped else None)
    status = interruptible(trace)
    printer, batches = Printer(args.format, choices.wanted, args.time), trace.batches(notify)
    if not sys.stdout.isatty() and not args.follow:  # on a terminal, the rows show the progress
        batches = with_progress(batches, trace.progress)
    rows = choices.rows(batches, notify, trace)
    is_whole = not args.follow and trace.progress()[1] > 0
    if not args.follow and trace.progress()[1] > WHOLLY_DIAGNOSED_BYTES:
        rows.watch.most_rows = FIRST_ROWS

    def may_fork() -> bool:
        return is_whole and rows.watch.most_rows is not None and _are_built_in(rows)

    # With no filter, the words of the rows keep two cores busy.
    if cores() > (1 if choices.wanted else 2):
        rows.decoder.may_read_ahead = may_fork
    printer.print_all(rows, may_fork)
    if words := rows.watch.last_word():
        notify(words)
    return status()


def _are_built_in(rows: Rows) -> bool:
    """A user's dissector may remember what it has explained, so one process must read all of its rows."""
    return all(map(is_built_in, rows.decoder.protocols))


def stats(args: Namespace) -> int:
    from sniffer.diagnose.report import as_json, entries, wrapped
    from sniffer.diagnose.survey import survey

    choices, trace = choices_of(args), trace_of(args, *args.files)
    status = interruptible(trace)
    rows = choices.rows(with_progress(trace.batches(notify), trace.progress), notify, trace)
    rows.watch.warns = False
    statistics = survey(
        rows.batches, rows.decoder, rows.watch, choices.wanted, lambda: trace.progress()[1] > 0 and _are_built_in(rows)
    )
    verdict, report = rows.watch.diagnosis.verdict(), statistics.report(rows.watch.diagnosis, args.baud)
    if args.format == "json":
        print(json.dumps(as_json(verdict, report), indent=2))
    else:
        print("\n".join(entry.text for entry in wrapped(entries(statistics, verdict, report), 79)))
    return status()


def view(args: Namespace) -> None:
    from sniffer.cli.screen import Screen

    choices, notices = choices_of(args), deque[str]()
    with ExitStack() as stack:
        trace = trace_of(args, *args.files, growing=(lambda: True) if args.follow else None)
        if args.files == [STDIN] and sys.stdout.isatty():
            trace = _spool_input(args, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sniffer-"))))
        screen = Screen(trace, choices, notices, args.time)
        if not sys.stdout.isatty() or not sys.stdin.isatty():
            raise SnifferError(f"the view needs a terminal; to print the rows, run `sniffer decode {args.files[0]}`")
        screen.run()


def _spool_input(args: Namespace, folder: Path) -> Trace:
    """Standard input goes to a file, which can be read again, and the keyboard takes its place."""
    path, source = folder / "standard input", open(os.dup(0), "rb", buffering=0)  # noqa: SIM115
    file = path.open("wb", buffering=0)
    try:
        os.dup2(os.open("CONIN$" if sys.platform == "win32" else os.ttyname(1), os.O_RDWR), 0)
    except OSError:
        raise SnifferError("the keyboard cannot be reached while the trace is piped in; save it to a file") from None
    copying = threading.Thread(target=shutil.copyfileobj, args=(source, file), daemon=True)
    copying.start()
    return trace_of(args, path, growing=copying.is_alive)
