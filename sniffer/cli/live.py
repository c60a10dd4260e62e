"""`tap`, `proxy` and `demo`."""

import os
import threading
import time
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing

from dissectors import registry
from sniffer.analysis.choices import Choices
from sniffer.analysis.settling import settled
from sniffer.capture.source import Trace, open_trace
from sniffer.capture.store import Store, Target
from sniffer.cli.choices import choices_of
from sniffer.cli.console import OutputStuck, notify, on_terminal, stop_on_signals
from sniffer.cli.output import Printer
from sniffer.errors import SnifferError
from sniffer.tap.opening import serial_settings
from sniffer.tap.plan import Plan
from sniffer.tap.player import VirtualPort, bundled_trace, play
from sniffer.tap.port import Port, line_name
from sniffer.tap.recording import Recording, Spool
from sniffer.tap.watch import Trigger, Watcher, Window

WINDOW_S = 10.0
GRACE_S = 3.0
"""After a signal, how long the rows may take to catch up."""
BEHIND_BYTES = 1 << 20
_NEEDS = {"rotate_size": "write", "rotate_time": "write", "trigger": "write", "before": "trigger", "after": "trigger"}


def tap(args: Namespace) -> None:
    ports: dict[str, str] = {}
    for text in args.ports:
        if text.isdecimal() and not os.path.exists(text):
            raise SnifferError(f"there is no port {text}; for a rate, write -b {text}")
        name, named, path = text.partition("=")
        if not named or "/" in name:
            name, path = line_name(text), text
        if not name or not path or name in ports or os.path.realpath(path) in map(os.path.realpath, ports.values()):
            raise SnifferError(f"{text}: give each port once, with a name of its own, as in host=/dev/ttyUSB0")
        ports[name] = path
    _listen(args, choices_of(args), ports)


def proxy(args: Namespace) -> None:
    if bool(args.link) == bool(args.host):
        raise SnifferError("give either --link PATH, for a program on this machine, or a second port, towards the host")
    _listen(args, choices_of(args), {"device": args.port, "host": args.link or args.host}, proxy=True)


def demo(args: Namespace) -> None:
    story = bundled_trace(registry.load(args.story).name)
    if not story.exists():
        raise SnifferError(f"no trace of {args.story} is bundled; try `sniffer demo modbus-rtu`")
    args.protocol = args.protocol or args.story
    choices, ended = choices_of(args), threading.Event()
    with (
        closing(VirtualPort(serial_settings(args.baud, args.char_format, choices.protocol))) as virtual,
        ExitStack() as stack,
    ):

        def start(recording: Recording) -> None:
            def run() -> None:
                play(open_trace(story, notify), virtual.send, args.speed, ended)
                recording.stop()

            player = threading.Thread(target=run, daemon=True)
            player.start()
            stack.callback(player.join)
            stack.callback(ended.set)

        _listen(
            args, choices, {"demo": virtual.path}, given={"demo": virtual.port} if virtual.port else None, started=start
        )


def _target(args: Namespace) -> Target | None:
    for flag, needed in _NEEDS.items():
        if getattr(args, flag) is not None and not getattr(args, needed):
            raise SnifferError(f"--{flag.replace('_', '-')} needs --{needed}")
    if args.keep and not (args.rotate_size or args.rotate_time):
        raise SnifferError("--keep needs --rotate-size or --rotate-time")
    if not args.write:
        return None
    if args.write == "-" or (
        os.path.exists(args.write) and not (os.path.isfile(args.write) or os.path.isdir(args.write))
    ):
        raise SnifferError(f"-w needs a file on a disk, which {args.write} is not; for a pipe, use --format jsonl")
    target = Target(args.write, args.force, args.rotate_size, args.rotate_time, args.keep)
    target.existing()
    return target


def _listen(
    args: Namespace,
    choices: Choices,
    ports: dict[str, str],
    proxy: bool = False,
    given: Mapping[str, Port] | None = None,
    started: Callable[[Recording], None] = lambda recording: None,
) -> None:
    target, stop_on = _target(args), choices.compile(args.stop_on)
    reach = (WINDOW_S if time_s is None else time_s for time_s in (args.before, args.after))
    window = Window(wanted, *reach) if (wanted := choices.compile(args.trigger)) else None
    with_tui, notices = on_terminal() and not args.no_tui and not args.format, deque[str](maxlen=1000)
    stopped = stop_on_signals()
    with ExitStack() as stack:
        spool = None if target and not window else stack.enter_context(closing(Spool()))
        where = spool.target if spool else target
        assert where
        settings, link = serial_settings(args.baud, args.char_format, choices.protocol), proxy and bool(args.link)
        plan = Plan(ports, settings, where, args.duration, args.baud == "auto", args.protocol, proxy, link, args.force)
        recording = Recording(plan, notices.append if with_tui else notify, args.write, given)
        stack.callback(recording.close)
        if window or stop_on:
            trigger = Trigger(window, Store(target, recording.lines)) if window and target else None
            watcher = Watcher(recording, choices.pipeline(lambda _: None), trigger, stop_on)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(recording.stop)
        saving = f"; recording to {args.write}" if args.write else ""
        notify(f"listening on {', '.join(line.description for line in recording.lines)}{saving}")
        started(recording)
        if not with_tui:
            _print(recording, choices, Printer(args.format, choices.wanted), stopped)
            return
        from sniffer.cli.screen import Screen

        if not Screen(recording.trace(), choices, notices).run(recording, stopped) and spool and not target:
            spool.kept = True
            notify(f"the capture had not been saved; it is kept as {spool.target.path}")


def _print(recording: Recording, choices: Choices, printer: Printer, stopped: threading.Event) -> None:
    """Rows are printed in a thread of their own, so that a signal is obeyed even while standard output is blocked."""
    trace, failures = recording.trace(), list[BaseException]()

    def show() -> None:
        try:
            for frames in settled(choices.pipeline(notify), trace.batches(notify), notify):
                printer.print(frames)
        except BaseException as error:
            failures.append(error)

    shower = threading.Thread(target=show, daemon=True)
    shower.start()
    give_up_at, warn_at = None, BEHIND_BYTES
    while shower.is_alive():
        shower.join(0.25)
        if stopped.is_set() or recording.error:  # a full disk is said even while nobody reads the rows
            recording.stop()
            give_up_at = give_up_at or time.monotonic() + GRACE_S
            if time.monotonic() > give_up_at and not recording.running:
                notify(
                    "warning: the last rows were not printed" + f"; {recording.file} has them" * bool(recording.file)
                )
                raise OutputStuck
        warn_at = _warn_if_behind(trace, warn_at)
    if failures:
        raise failures[0]


def _warn_if_behind(trace: Trace, warn_at: int) -> int:
    done, total = trace.progress()
    if total - done < warn_at:
        return warn_at if total > done else BEHIND_BYTES
    notify(f"warning: the rows are {(total - done) / 1e6:.1f} MB behind; the recording is not")
    return 4 * warn_at
