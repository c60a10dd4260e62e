"""Every command and flag."""

import argparse
import math
import os
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from dissectors.registry import NAMES
from dissectors.text import suggest
from sniffer import __version__
from sniffer.errors import SnifferError

ROW_FORMATS = ("text", "tree", "jsonl", "csv")
_CHAR_FORMAT = re.compile(r"[5-8][NEOMS](1|1\.5|2)", re.IGNORECASE)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise SnifferError(f"{message}; see `{self.prog} --help`")


def positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return number


def baud(text: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text) or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate in baud, such as 9600")
    return int(text)


def char_format(text: str) -> str:
    if not _CHAR_FORMAT.fullmatch(text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not data bits (5-8), parity (N, E, O, M or S) and stop bits, such as 8N1 or 7E1"
        )
    return text.upper()


def row_format(text: str) -> str:
    if _CHAR_FORMAT.fullmatch(text):
        raise argparse.ArgumentTypeError(f"this is the format of the rows; for that of the line, use -f {text}")
    return text


def _decoding(parser: Parser) -> None:
    parser.add_argument("-p", "--protocol", help=f"{', '.join(NAMES)} (default: detected)")
    parser.add_argument(
        "-o",
        "--option",
        action="append",
        default=[],
        metavar="PROTOCOL.OPTION=VALUE",
        help="see `sniffer protocols NAME`",
    )


def _trace(parser: Parser) -> None:
    parser.add_argument("file", help="pcapng, pcap, a hex trace or bare bytes; - is standard input")
    _decoding(parser)


def _rows(parser: Parser) -> None:
    parser.add_argument("--format", type=row_format, choices=ROW_FORMATS, help="how rows are printed (default: text)")


def _listening(parser: Parser) -> None:
    parser.add_argument("-b", "--baud", type=baud, help="default: the rate of the protocol named by -p, or 9600")
    parser.add_argument(
        "-f", "--char-format", type=char_format, default="8N1", metavar="8N1", help="data bits, parity, stop bits"
    )
    parser.add_argument("-w", "--write", metavar="FILE", help="record to this pcapng file")
    parser.add_argument("--force", action="store_true", help="let -w overwrite a file")
    parser.add_argument("--duration", type=positive, metavar="SECONDS", help="stop after this long")
    parser.add_argument(
        "--no-tui", action="store_true", help="print rows (the default without a terminal, or with --format)"
    )
    _rows(parser)
    _decoding(parser)


def build() -> tuple[Parser, list[str]]:
    parser = Parser(
        prog="sniffer",
        description="Tap, record and decode RS-232 and RS-485 lines.",
        epilog="`sniffer FILE` is short for `sniffer view FILE`. No hardware at hand? Try `sniffer demo`.",
    )
    parser.add_argument("--version", action="version", version=f"sniffer {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: str, text: str) -> Parser:
        added = commands.add_parser(name, help=text, description=text[0].upper() + text[1:] + ".")
        added.set_defaults(run=run)
        return added

    demo = command("demo", "live:demo", "play a bundled trace through a virtual port, and tap it")
    demo.add_argument("story", nargs="?", default="modbus-rtu", metavar="PROTOCOL", help="default: modbus-rtu")
    demo.add_argument("--speed", type=positive, default=1.0, help="play this many times as fast")
    _listening(demo)

    command("ports", "listing:ports", "list the serial ports")
    protocols = command("protocols", "listing:protocols", "list the protocols, or one's commands, fields and options")
    protocols.add_argument("name", nargs="?")

    tap = command("tap", "live:tap", "listen to ports, without ever writing to them; record and show the traffic")
    tap.add_argument("ports", nargs="+", metavar="[NAME=]PORT", help="such as /dev/ttyUSB0 or COM3")
    _listening(tap)

    _trace(command("view", "offline:view", "open a trace in the terminal interface"))

    decode = command("decode", "offline:decode", "print the rows of a trace")
    _trace(decode)
    _rows(decode)
    return parser, list(commands.choices)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser, commands = build()
    if not argv:
        parser.print_help()
        parser.exit(2)
    if argv[0] not in commands and not argv[0].startswith("-"):
        if not os.path.exists(argv[0]) and re.fullmatch(r"\w+", argv[0]):
            raise SnifferError(f"{argv[0]!r} is no command and no file; {suggest(argv[0], commands)}")
        argv = ["view", *argv]
    return parser.parse_args(argv)
