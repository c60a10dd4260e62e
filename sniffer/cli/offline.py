"""`decode` and `view`."""

from argparse import Namespace

from sniffer.analysis.pipeline import Pipeline
from sniffer.analysis.settling import settled
from sniffer.capture.source import open_trace
from sniffer.cli.choices import settings_of
from sniffer.cli.console import notify
from sniffer.cli.output import Printer


def decode(args: Namespace) -> None:
    pipeline = Pipeline(args.protocol, settings_of(args), notify)
    printer = Printer(args.format or "text")
    for frames in settled(pipeline, open_trace(args.file, notify), notify):
        printer.print(frames)
