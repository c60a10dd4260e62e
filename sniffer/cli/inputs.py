"""The flags that say how a trace is to be read."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sniffer.capture.source import Trace


def add_input_flags(parser: ArgumentParser) -> None:
    pass


def trace_of(args: Namespace, *paths: str | Path, growing: Callable[[], bool] | None = None) -> Trace:
    from sniffer.capture.source import Trace

    return Trace(*paths, growing=growing)
