"""`check` and `diff`."""

import json
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dissectors.kit.frame import Address
from dissectors.kit.text import plural, printable
from sniffer.capture.files import written_whole
from sniffer.capture.reading import Reading, reading_texts
from sniffer.capture.source import STDIN
from sniffer.capture.wallclock import local_zone_name
from sniffer.capture.window import names_a_clock
from sniffer.cli.choices import choices_of
from sniffer.cli.console import notify, with_progress
from sniffer.cli.inputs import trace_of
from sniffer.decode import plugins, registry
from sniffer.errors import SnifferError
from sniffer.output.rows import milliseconds
from sniffer.regression import expected
from sniffer.regression.check import TRACE_SUFFIXES, Check, find_traces
from sniffer.regression.diff import Comparison
from sniffer.regression.expected import Header
from sniffer.regression.rows import TraceRows
from sniffer.regression.values import ignored_paths

LISTED = 20
PASSED, FAILED, UNUSABLE = 0, 1, 2


class Result(NamedTuple):
    name: str
    status: int
    lines: list[str]
    seconds: float


def _refuse_pipe(*paths: str) -> None:
    if STDIN in paths:
        raise SnifferError(
            "this command reads a trace more than once, so it needs a file; save it with `sniffer convert`"
        )


def check(args: Namespace) -> int:
    _refuse_pipe(*args.paths)
    if args.junit:
        _refuse_other_file(Path(args.junit))
    plugins.enable(notify)
    protocols, wanted = (
        " ".join(dict.fromkeys(map(plugins.resolve, args.protocol))),
        [args.filter] if args.filter else [],
    )
    given = Header(
        protocol=[protocols] if protocols else [],
        option=args.option,
        read=reading_texts(_with_zone(trace_of(args, args.paths[0]).reading)),
        filter=wanted,
        ignore=args.ignore,
        never=args.never,
        expect=args.expect,
        fail_on=args.fail_on,
    )
    results = []
    for path in map(Path, args.paths):
        try:
            results += [_check_one(trace, given, args.update) for trace in find_traces(path)]
        except SnifferError as error:
            results.append(_unusable(path, error, 0))
    counts = [sum(result.status == status for result in results) for status in (PASSED, FAILED, UNUSABLE)]
    done = f"{counts[0] + counts[1]} updated" if args.update else f"{counts[0]} passed"
    print(f"{done}, {counts[1]} failed" + f", {counts[2]} unusable" * bool(counts[2]))
    if args.junit:
        _write_junit(Path(args.junit), results, counts)
    return max(result.status for result in results)


def _unusable(path: Path, error: SnifferError, seconds: float) -> Result:
    notify(f"error: {error}" if str(path) in str(error) else f"error: {path}: {error}")
    return Result(printable(str(path)), UNUSABLE, [printable(str(error))], seconds)


def _check_one(path: Path, given: Header, update: bool) -> Result:
    began, name = time.monotonic(), printable(str(path))
    try:
        run = Check(path, given, notify, update)
        faults = [printable(line) for line in run.run()]
    except SnifferError as error:
        return _unusable(path, error, time.monotonic() - began)
    verdict = "FAIL" if faults else "updated" if update else "ok"
    written = ["its expected file was updated all the same"] * bool(update and faults)
    print(f"{verdict} {name} ({plural(run.rows, 'row')})", *faults, *written, sep="\n  ", flush=True)
    return Result(name, FAILED if faults else PASSED, faults, time.monotonic() - began)


def _refuse_other_file(report: Path) -> None:
    """`--junit traces/*.pcapng` names the first trace as the report. Only an earlier report may be overwritten."""
    suffix = report.suffix.lower()
    if suffix in (*TRACE_SUFFIXES, expected.SUFFIX):
        raise SnifferError(f"--junit needs the name of the report to write, such as results.xml, and not {report}")
    if report.is_file():
        with report.open("rb") as file:
            if (start := file.read(4096)) and b"<testsuite" not in start:
                raise SnifferError(
                    f"--junit would overwrite {report}, which is no report; name one, such as results.xml"
                )


def _write_junit(path: Path, results: list[Result], counts: list[int]) -> None:
    from xml.etree.ElementTree import Element, ElementTree, SubElement

    root = Element("testsuites")
    suite = SubElement(
        root, "testsuite", name="sniffer", tests=str(len(results)), failures=str(counts[1]), errors=str(counts[2])
    )
    for result in results:
        case = SubElement(suite, "testcase", classname="sniffer.check", name=result.name, time=f"{result.seconds:.3f}")
        if result.status:
            SubElement(
                case, "failure" if result.status == FAILED else "error", message=result.lines[0]
            ).text = "\n".join(result.lines)
    path.parent.mkdir(parents=True, exist_ok=True)
    with written_whole(path, force=True) as file:
        ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)


def diff(args: Namespace) -> int:
    _refuse_pipe(args.a, args.b)
    choices = choices_of(args)
    traces = [trace_of(args, path) for path in (args.a, args.b)]
    sides = [
        TraceRows(trace, choices, with_progress(trace.batches(notify), trace.progress), notify) for trace in traces
    ]
    ignored = ignored_paths(args.ignore, choices.protocols or registry.names(), choices.settings)
    comparison = Comparison(sides[0], sides[1], ignored, choices.wanted)
    for trace in traces:
        trace.refuse_if_unread()
    a, b = (side.found() for side in sides)
    if not (shared := [name for name in a.protocols if name in b.protocols]):
        kinds = f"{args.a} is {' and '.join(a.protocols)} and {args.b} is {' and '.join(b.protocols)}"
        raise SnifferError(f"{kinds}; to read both as one protocol, use -p")
    ignored_paths(args.ignore, [*dict.fromkeys([*a.protocols, *b.protocols])], choices.settings)
    report = comparison.report(None if args.all or args.format == "json" else LISTED)
    report["variants"] = [
        {"option": key, "a": value, "b": b.settings[name][key]}
        for name in shared
        for key, value in a.settings[name].items()
        if b.settings[name].get(key, value) != value
    ]
    if not any(report["counts"].values()):
        raise SnifferError(f"neither trace holds a {' or '.join(shared)} exchange to compare")
    print(json.dumps(report, indent=2) if args.format == "json" else "\n".join(map(printable, _diff_lines(report))))
    return FAILED if report["differences"] or report["variants"] else PASSED


def _subject(address: Address, text: str) -> str:
    return text if address is None else f"address {address}, {text}"


def _diff_lines(report: dict[str, Any]) -> Iterator[str]:
    counts = report["counts"]
    yield from ("changed: the checksum ({option}): {a} -> {b}".format_map(found) for found in report["variants"])
    for found in report["differences"]:
        rows = ", ".join(f"{side.upper()} row {n}" for side, n in found["rows"].items() if n)
        yield f"{found['what']} ({rows}): {_subject(found['address'], found['summary'])}"
        yield from (f"  {change['field']}: {change['a']} -> {change['b']}" for change in found["fields"][:LISTED])
    if more := sum(counts.values()) - counts["same"] - len(report["differences"]):
        yield f"and {more} more, which --all lists"
    if report["fields"]:
        yield "fields that changed: " + ", ".join(
            f"{name} ({count})" for name, count in list(report["fields"].items())[:LISTED]
        )
    for shift in report["latency"]:
        subject = _subject(shift["address"], shift["name"])
        yield f"median latency of {subject}: {milliseconds(shift['a'])} -> {milliseconds(shift['b'])}"
    if any(report["junk_bytes"].values()):
        yield "junk, which is not compared: {a} bytes in A, {b} in B".format_map(report["junk_bytes"])
    yield "exchanges: " + ", ".join(f"{count} {what}" for what, count in counts.items())


def _with_zone(reading: Reading) -> Reading:
    """A window by the local clock must be the same on the machine that runs the check later."""
    if reading.zone or not names_a_clock(reading.start, reading.end):
        return reading
    return reading._replace(zone=local_zone_name())
