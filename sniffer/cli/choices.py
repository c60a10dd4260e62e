"""`-p` and `-o`, checked before any port or file is opened."""

from argparse import Namespace

from dissectors import registry
from sniffer.cli.console import notify
from sniffer.errors import SnifferError


def settings_of(args: Namespace) -> registry.Settings:
    settings: dict[str, dict[str, str]] = {}
    for text in args.option:
        name, equals, value = text.partition("=")
        protocol, _, option = name.strip().rpartition(".")
        if not equals or not (protocol or args.protocol):
            raise SnifferError(f"-o {text} should be PROTOCOL.OPTION=VALUE, such as mrc02.crc=kermit")
        settings.setdefault(protocol or args.protocol, {})[option] = value.strip()
    if args.protocol:
        registry.load(args.protocol)
    for name in settings:
        registry.create(name, settings)
        if args.protocol not in (None, name):
            notify(f"warning: the options of {name} have no effect on {args.protocol}")
    return settings
