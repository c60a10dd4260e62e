"""`infer`."""

import json
import sys
import time
from argparse import Namespace
from pathlib import Path
from shlex import quote

from sniffer.capture.files import refuse_overwrite, written_whole
from sniffer.capture.window import inside
from sniffer.cli.console import INTERRUPTED, PROGRESS_AFTER_S, catch_interrupt, end_progress, notify, show_progress
from sniffer.cli.inputs import trace_of
from sniffer.decode import plugins
from sniffer.decode.candidates import Candidates
from sniffer.errors import SnifferError
from sniffer.infer import comparison, conclusion, printing, record, source
from sniffer.infer.kinds import Traffic
from sniffer.infer.log_text import looks_like_log
from sniffer.infer.sample import Sample, take


def infer(args: Namespace) -> int:
    path = None if args.write is None else Path(args.write)
    if path:
        if path.suffix.lower() != ".py":
            raise SnifferError(f"{path} does not end in .py, so -p would not load it; choose a name such as meter.py")
        refuse_overwrite(path, args.force)
    sample = before = take(inside(trace_of(args, *args.files).batches(notify)))
    if args.after:
        sample = before.followed_by(take(inside(trace_of(args, *args.after).batches(notify))))
    found, was_interrupted = _search(sample)
    is_log = looks_like_log(sample.data) and not (found and found.sure)
    report, text = record.nothing(sample, _known(sample), is_log), None
    if found and not is_log:
        traffic = Traffic(found.answer)
        report |= record.found(found, traffic)
        if args.after:
            report["differences"] = [
                record.difference(own, it) | {"second_protocol": own is not traffic}
                for own in filter(None, (traffic, traffic.second))
                for it in comparison.differences(own, len(before.data))
            ]
        text = path and source.dissector(found, traffic, path.stem)
    print(json.dumps(report, indent=2) if args.format == "json" else "\n".join(printing.lines(report)))
    if was_interrupted:
        notify("the search was interrupted, so this is only what it had found by then")
    if path and (was_interrupted or not text):
        notify(
            f"{path} was not written, as {'the search was not finished' if was_interrupted else 'nothing was found'}"
        )
    elif path and text:
        with written_whole(path, args.force, notify) as file:
            file.write(text.encode())
        notify(f"wrote {path}; run it with `sniffer decode {quote(args.files[0])} -p {quote(str(path))}`")
    return INTERRUPTED if was_interrupted else 0


def _search(sample: Sample) -> tuple[conclusion.Conclusion | None, bool]:
    """With whether Ctrl-C has cut it short."""
    is_interrupted, began = catch_interrupt(), time.monotonic()

    def progress(share: float) -> bool:
        if sys.stderr.isatty() and time.monotonic() - began > PROGRESS_AFTER_S:
            show_progress(f"searching, {share:.0%}", share, began)
        return not is_interrupted()

    try:
        return conclusion.infer(sample, progress), is_interrupted()
    finally:
        end_progress()


def _known(sample: Sample) -> list[tuple[str, float]]:
    plugins.enable(notify)
    scores = Candidates({}, notify).fitting([sample.data[line.start : line.stop] for line in sample.lines.values()])
    best = max((score.share for score in scores), default=0)
    # Two protocols may share a line, but not the same bytes.
    return [(it.protocol.name, it.share) for it in scores if it.frames and (it.share == best or it.share + best < 1.1)]
