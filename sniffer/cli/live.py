"""`tap` and `demo`."""

import os
import signal
import threading
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from dissectors import registry
from sniffer.analysis.pipeline import Pipeline
from sniffer.analysis.settling import settled
from sniffer.capture import writer
from sniffer.capture.model import Line
from sniffer.capture.source import open_trace
from sniffer.cli.choices import settings_of
from sniffer.cli.console import notify
from sniffer.cli.output import Printer
from sniffer.errors import SnifferError
from sniffer.tap.player import Player, VirtualPort, bundled_trace
from sniffer.tap.ports import Port, SerialPort, Settings
from sniffer.tap.recorder import Recorder


def _serial_settings(args: Namespace) -> Settings:
    documented = registry.load(args.protocol).baud if args.protocol else None
    if args.write:
        writer.refuse_overwrite(Path(args.write), args.force)
    return Settings(args.baud or documented or 9600, args.char_format)


def tap(args: Namespace) -> None:
    options, settings = settings_of(args), _serial_settings(args)
    ports: dict[Line, Port] = {}
    with ExitStack() as stack:
        for text in args.ports:
            name, _, path = text.partition("=") if "=" in text else (os.path.basename(text), "", text)
            ports[Line(name, settings.baud, f"{path} {settings}")] = stack.enter_context(
                closing(SerialPort(path, settings))
            )
        _listen(args, options, ports, lambda: None, lambda: False)


def demo(args: Namespace) -> None:
    registry.load(args.story)
    if not bundled_trace(args.story).exists():
        raise SnifferError(f"no trace of {args.story} is bundled; try `sniffer demo modbus-rtu`")
    args.protocol = args.protocol or args.story
    options, settings = settings_of(args), _serial_settings(args)
    with closing(VirtualPort(settings)) as virtual:
        player = Player(open_trace(bundled_trace(args.story), notify), virtual.send, args.speed)
        line = Line("demo", settings.baud, f"{virtual.path} {settings}")
        _listen(args, options, {line: virtual.port}, player.start, lambda: not player.is_alive())
        player.stop()


def _listen(
    args: Namespace,
    options: registry.Settings,
    ports: dict[Line, Port],
    start: Callable[[], None],
    ended: Callable[[], bool],
) -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    pipeline = Pipeline(args.protocol, options, notify)
    recorder = Recorder(ports, writer.create(Path(args.write), args.force) if args.write else None)
    notify("listening on " + ", ".join(line.description for line in ports))
    start()
    deadline = time.monotonic() + (args.duration or float("inf"))
    printer = Printer(args.format or "text")
    with closing(recorder.batches(lambda: stop.is_set() or ended() or time.monotonic() > deadline)) as batches:
        for frames in settled(pipeline, batches, notify):
            printer.print(frames)
