"""The statistics screen. Each line leads to its rows."""

import textwrap

from textual.app import ComposeResult
from textual.binding import Binding
from textual.screen import Screen
from textual.widgets import Footer

from sniffer.analysis.findings import Entry, entries
from sniffer.analysis.session import Session
from sniffer.tui.canvas import CursorList, Ink

REFRESH_S = 1.0


class Report(CursorList):
    BINDINGS = [
        Binding("enter", "choose", "Show these rows"),
        Binding("escape,q", "leave", "Back", key_display="esc"),
    ]
    _cursor = 1

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._entries: list[Entry] = []
        self._state: object = None

    @property
    def count(self) -> int:
        return len(self._entries)

    def on_mount(self) -> None:
        self.set_interval(REFRESH_S, self._gather)

    def on_resize(self) -> None:
        self._gather()

    def _gather(self) -> None:
        session, statistics = self._session, self._session.statistics
        reading = session.job.is_alive() and not session.trace.growing
        if (state := (statistics.rows, self.width, reading)) == self._state:
            return
        self._state, self._entries = state, []
        for entry in entries(statistics, statistics.report(session.trace.lines)):
            if entry.text.startswith("! "):
                lines = textwrap.wrap(entry.text, max(20, self.width - 1), subsequent_indent="  ")
                self._entries += [entry._replace(text=line) for line in lines]
            else:
                self._entries.append(
                    entry._replace(text=entry.text + " (still reading)") if reading and not self._entries else entry
                )
        self.widest = max(len(entry.text) for entry in self._entries)
        self.update()

    def line(self, position: int) -> list[Ink]:
        entry = self._entries[position]
        return [(entry.text.ljust(self.width), entry.tone)]

    def clicked(self, x: int, times: int) -> None:
        if times == 2:
            self.action_choose()

    def action_choose(self) -> None:
        if self._entries and (wanted := self._entries[self.cursor].filter):
            self.screen.dismiss(wanted)

    def action_leave(self) -> None:
        self.screen.dismiss(None)


class ReportScreen(Screen[str | None]):
    """It closes with the filter to apply."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session

    def compose(self) -> ComposeResult:
        yield Report(self._session)
        yield Footer(compact=True, show_command_palette=False)
