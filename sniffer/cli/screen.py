"""Runs the TUI."""

import threading
from collections import deque

from sniffer.analysis.choices import Choices
from sniffer.analysis.session import Session
from sniffer.analysis.timeline import Timeline
from sniffer.capture.source import Trace
from sniffer.cli.console import notify, stop_on_signals
from sniffer.tap.recording import Recording


class Screen:
    def __init__(self, trace: Trace, choices: Choices, notices: deque[str]) -> None:
        """An unusable trace is refused here, before the terminal is taken over."""
        session = Session(trace, choices.protocol, choices.settings, notices.append)
        self._timeline = Timeline(session, choices.filter_text, following=trace.growing is not None)
        self._notices = notices

    def run(self, recording: Recording | None = None, stopped: threading.Event | None = None) -> bool:
        """Whether the user ended it, rather than a signal."""
        from sniffer.tui.app import SnifferApp

        stopped = stopped or stop_on_signals()
        app = SnifferApp(self._timeline, self._notices, recording, stopped.is_set)
        try:
            app.run()
        finally:
            for notice in (*app.said, *self._notices):  # the screen is gone, and they should not go with it
                notify(notice)
            self._notices.clear()
        return not stopped.is_set() and not app.return_code
