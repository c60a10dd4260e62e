"""`-p`, `-o` and `-Y`, checked before any port or file is opened."""

from argparse import Namespace
from dataclasses import dataclass

from dissectors import registry
from sniffer.analysis.filter import Filter, compile_filter
from sniffer.analysis.pipeline import Pipeline
from sniffer.cli.console import notify


@dataclass
class Choices:
    protocol: str | None
    settings: registry.Settings
    filter_text: str
    wanted: Filter | None

    def pipeline(self) -> Pipeline:
        return Pipeline(self.protocol, self.settings, notify)


def choices_of(args: Namespace) -> Choices:
    protocol = args.protocol and registry.load(args.protocol).name
    settings = registry.parse_settings(args.option, protocol)
    for name in settings:
        if protocol not in (None, name):
            notify(f"warning: the options of {name} have no effect on {protocol}")
    text = getattr(args, "filter", None) or ""
    return Choices(protocol, settings, text, compile_filter(text) if text.strip() else None)
