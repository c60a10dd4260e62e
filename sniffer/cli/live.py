"""`tap`, `proxy` and `demo`."""

import os
import sys
import threading
import time
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing

from sniffer.capture.files import is_device
from sniffer.capture.source import Trace, open_trace
from sniffer.capture.store import Store
from sniffer.capture.target import Target
from sniffer.choices import Choices
from sniffer.cli.choices import choices_of
from sniffer.cli.console import OutputStuck, discard, is_closed_pipe, notify, on_terminal, stop_on_signals
from sniffer.cli.output import Printer
from sniffer.decode import registry
from sniffer.errors import SnifferError, reason
from sniffer.tap import system
from sniffer.tap.opening import serial_settings
from sniffer.tap.plan import Plan
from sniffer.tap.player import VirtualPort, bundled_trace, play
from sniffer.tap.port import Port, line_name
from sniffer.tap.recording import Recording, Spool
from sniffer.tap.trigger import Trigger, Window
from sniffer.tap.watch import Watcher

WINDOW_S = 10.0
GRACE_S = 3.0
"""After a signal, how long the rows may take to catch up."""
BEHIND_BYTES = 1 << 20
_NEEDS = {"rotate_size": "write", "rotate_time": "write", "trigger": "write", "before": "trigger", "after": "trigger"}


def tap(args: Namespace) -> None:
    ports: dict[str, str] = {}
    for text in args.ports:
        if text.isdecimal() and not (system.POSIX and os.path.exists(text)):
            raise SnifferError(f"there is no port {text}; for a rate, write -b {text}")
        name, named, path = text.partition("=")
        if not named or "/" in name:
            name, path = line_name(text), text
        if not name or not path or name in ports or system.device_of(path) in map(system.device_of, ports.values()):
            raise SnifferError(f"{text}: give each port once, with a name of its own, as in host=/dev/ttyUSB0")
        ports[name] = path
    _listen(args, choices_of(args), ports)


def proxy(args: Namespace) -> None:
    if bool(args.link) == bool(args.host):
        raise SnifferError("give either --link PATH, for a program on this machine, or a second port, towards the host")
    other = args.link or args.host
    if system.device_of(other) == system.device_of(args.port):
        raise SnifferError(f"{other} is the device's own port; give {'the link' if args.link else 'the host'} another")
    if args.link and args.write and os.path.abspath(args.link) == os.path.abspath(args.write):
        raise SnifferError("give the link and the capture different names")
    _listen(args, choices_of(args), {"device": args.port, "host": other}, proxy=True)


def demo(args: Namespace) -> None:
    story = bundled_trace(registry.load(args.story).name)
    if not story.exists():
        raise SnifferError(f"no trace of {args.story} is bundled; try `sniffer demo modbus-rtu`")
    args.protocol = args.protocol or [args.story]
    choices, ended = choices_of(args), threading.Event()
    with (
        closing(VirtualPort(serial_settings(args.baud, args.char_format, choices.protocols))) as virtual,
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
    if args.write == "-" or is_device(args.write):
        raise SnifferError(f"-w needs a file on a disk, which {args.write} is not; for a pipe, use --format jsonl")
    target = Target(args.write, args.force, args.rotate_size, args.rotate_time, args.keep)
    target.in_the_way()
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
        plan = Plan(
            ports,
            serial_settings(args.baud, args.char_format, choices.protocols),
            # What --stop-on has not seen yet must not be rotated away, so then the watcher does that.
            where._replace(persistent=proxy, keep=None if stop_on and not spool else where.keep),
            args.duration,
            auto=args.baud == "auto",
            protocols=args.protocol,
            proxy=proxy,
            link=proxy and bool(args.link),
            force=args.force,
            wait=getattr(args, "wait", False),
            raised=[name for name in ("dtr", "rts") if getattr(args, name, False)],
        )
        recording = Recording(plan, notices.append if with_tui else notify, args.write, given)
        stack.callback(recording.close)
        if window or stop_on:
            trigger = None
            if window and target:
                trigger = Trigger(window, Store(target._replace(persistent=proxy), recording.lines, recording.notify))
            watcher = Watcher(recording, choices.decoder(lambda _: None), trigger, stop_on, target)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(recording.stop)
        notify(_opening_words(recording))
        started(recording)
        outlives_view = bool(target) or proxy
        if not with_tui:
            _print(recording, choices, Printer(args.format, choices.wanted, args.time), stopped, outlives_view)
            return
        from sniffer.cli.screen import Ending, Screen

        ending = Screen(recording.trace(), choices, notices, args.time).run(recording, stopped)
        if ending is not Ending.BY_USER and spool and not target:
            spool.kept = True
            notify(
                f"the capture had not been saved; its parts are kept in {spool.folder}, and "
                f"`sniffer convert {spool.target.path} FILE.pcapng` joins them"
            )
        if ending is Ending.CRASHED and outlives_view:
            recording.notify = notify
            _go_on_unseen(recording, "the screen has failed", stopped)


def _opening_words(recording: Recording) -> str:
    present = [line.description for line in recording.lines if line.name not in recording.awaited]
    absent = [line.description for line in recording.lines if line.name in recording.awaited]
    parts = {"listening on": ", ".join(present), "waiting for": ", ".join(absent), "recording to": recording.file}
    return "; ".join(f"{doing} {what}" for doing, what in parts.items() if what)


def _go_on_unseen(recording: Recording, cause: str, stopped: threading.Event) -> None:
    if recording.running and not stopped.is_set():
        work = f"the recording to {recording.file}" if recording.file else "the forwarding"
        notify(f"warning: {cause}; {work} goes on until Ctrl-C")
    while recording.running and not stopped.wait(0.1):
        pass


def _print(
    recording: Recording, choices: Choices, printer: Printer, stopped: threading.Event, outlives_view: bool
) -> None:
    """Rows are printed in a thread of their own, so that a signal is obeyed even while standard output is blocked."""
    trace, failures = recording.trace(), list[BaseException]()

    def show() -> None:
        try:
            for frames in (rows := choices.rows(trace.batches(notify), notify, trace)):
                printer.print(frames)
            if words := rows.watch.last_word():
                notify(words)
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
        if outlives_view:
            _go_on_unseen(recording, f"no more rows are printed ({_why_unprinted(failures[0])})", stopped)
        raise failures[0]


def _why_unprinted(error: BaseException) -> str:
    if not isinstance(error, OSError):
        return str(error)
    discard(sys.stdout)
    return "nobody reads them" if is_closed_pipe(error) else reason(error)


def _warn_if_behind(trace: Trace, warn_at: int) -> int:
    done, total = trace.progress()
    if total - done < warn_at:
        return warn_at if total > done else BEHIND_BYTES
    notify(f"warning: the rows are {(total - done) / 1e6:.1f} MB behind; the recording is not")
    return 4 * warn_at
