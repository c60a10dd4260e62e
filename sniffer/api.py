"""The Python API. See docs/python.md. What the commands say on standard error goes to the logger `sniffer`."""

import logging
import math
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Self

from dissectors.kit import Frame
from sniffer.analysis import plugins
from sniffer.analysis.choices import Choices, choose
from sniffer.analysis.settling import settled
from sniffer.capture.reading import parse_reading
from sniffer.capture.source import Trace
from sniffer.capture.store import Target
from sniffer.tap.link import LinkPort
from sniffer.tap.opening import serial_settings
from sniffer.tap.plan import Plan
from sniffer.tap.recording import Recording, Spool
from sniffer.tap.replay import Device, Script, Wire

PathLike = str | os.PathLike[str]
Options = Mapping[str, object] | None
_log = logging.getLogger("sniffer")


def _notify(message: str) -> None:
    _log.log(logging.WARNING if message.startswith("warning") else logging.INFO, "%s", message)


def _choose(protocol: PathLike | None, options: Options, filter_text: str | None = None) -> Choices:
    texts = [f"{name}={value}" for name, value in (options or {}).items()]
    return choose(os.fspath(protocol) if protocol else None, texts, filter_text, _notify)


def load_protocol(path: PathLike) -> str:
    """Run a dissector's file, and give the name that its protocol now goes by."""
    return plugins.resolve(os.fspath(path))


def read(
    path: PathLike,
    *,
    protocol: PathLike | None = None,
    options: Options = None,
    filter: str | None = None,
    input: str | None = None,
) -> Iterator[Frame]:
    """The rows of a trace, as a stream. The arguments are those of `-p`, `-o`, `-Y` and `--input`."""
    choices = _choose(protocol, options, filter)
    trace = Trace(os.fspath(path), reading=parse_reading([f"input={input}"] if input else []))
    batches = settled(choices.pipeline(_notify), trace.batches(_notify), _notify)
    return (frame for frames in batches for frame in frames if not choices.wanted or choices.wanted(frame))


class _Running:
    _stack: ExitStack

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Tap(_Running):
    """Listens from the moment that it is made, and never writes. Iterating gives each row once, as it comes."""

    def __init__(
        self,
        port: PathLike | Mapping[str, PathLike],
        *,
        baud: int | None = None,
        char_format: str = "8N1",
        protocol: PathLike | None = None,
        options: Options = None,
        filter: str | None = None,
        write: PathLike | None = None,
        force: bool = False,
        duration_s: float | None = None,
    ) -> None:
        """`port` is one port, or several by the names of their lines."""
        self._choices = choices = _choose(protocol, options, filter)
        ports = port if isinstance(port, Mapping) else {os.path.basename(port): port}
        with ExitStack() as stack:
            target = Target(os.fspath(write), force) if write else stack.enter_context(closing(Spool())).target
            settings = serial_settings(baud, char_format.upper(), choices.protocol)
            plan = Plan({name: os.fspath(path) for name, path in ports.items()}, settings, target, duration_s)
            self._recording = stack.enter_context(closing(Recording(plan, _notify)))
            self._batches = settled(choices.pipeline(_notify), self._recording.trace().batches(_notify), _notify)
            self._stack = stack.pop_all()
        self._rows: deque[Frame] = deque()

    def _take(self, deadline: float) -> Iterator[Frame]:
        while self._rows or time.monotonic() < deadline:
            if self._rows:
                yield self._rows.popleft()
            elif (frames := next(self._batches, None)) is not None:
                self._rows.extend(filter(self._choices.wanted, frames))
            else:
                return

    def __iter__(self) -> Iterator[Frame]:
        return self._take(math.inf)

    def wait_for(self, filter: str = "", timeout_s: float = 5.0) -> Frame:
        """The next row that matches. Those before it are passed over. Raises TimeoutError."""
        wanted = self._choices.compile(filter)
        for frame in self._take(time.monotonic() + timeout_s):
            if not wanted or wanted(frame):
                return frame
        raise TimeoutError(f"no row matched {filter!r} within {timeout_s:g} s")

    def stop(self) -> list[Frame]:
        """Stop listening, and give the rows that have not been taken."""
        self._recording.close()
        return list(self)


class ReplayedDevice(_Running):
    """Answers on a new pty, at the path `port`, as the device in a trace did."""

    def __init__(
        self, path: PathLike, *, protocol: PathLike | None = None, options: Options = None, speed: float = 1.0
    ) -> None:
        script, stopped = Script(Trace(os.fspath(path)), _choose(protocol, options), _notify), threading.Event()
        self._device, self._stack = Device(script, speed, _notify), ExitStack()
        link = self._stack.enter_context(closing(LinkPort(None, serial_settings(None, None, script.protocol.name))))
        self.port = link.path
        thread = threading.Thread(target=self._device.run, args=(Wire(link, script, echo=False), stopped), daemon=True)
        thread.start()
        self._stack.callback(thread.join)
        self._stack.callback(stopped.set)

    @property
    def unknown(self) -> list[Frame]:
        """The requests that went unanswered because the trace does not hold them."""
        return list(self._device.unknown)
