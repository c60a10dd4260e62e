"""The main screen: what each of its keys does."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from textual.binding import Binding

from sniffer.capture.window import edge_of
from sniffer.decode import plugins, registry
from sniffer.decode.options import parse_settings
from sniffer.errors import SnifferError
from sniffer.filter.assist import equality
from sniffer.filter.names import lookup
from sniffer.output.rows import as_tree
from sniffer.tap.recording import Recording
from sniffer.tui import saving
from sniffer.tui.canvas import CursorList
from sniffer.tui.details import FieldTree
from sniffer.tui.dialogs import Ask, Choose, ChooseProtocol, Help
from sniffer.tui.keys import FILTER_HELP, KEYS
from sniffer.tui.lanes import Lanes
from sniffer.tui.model.curves import Subject, of_field
from sniffer.tui.model.search import searcher
from sniffer.tui.model.session import Job, Session
from sniffer.tui.model.timeline import Timeline
from sniffer.tui.panes import Panes
from sniffer.tui.plot import MOST_CURVES, Plot
from sniffer.tui.report import ReportScreen
from sniffer.tui.rows import TIME_MODES
from sniffer.tui.values import ValueList, ValuesScreen
from sniffer.tui.zoom import Zoomable, ZoomScreen


class MainScreen(Panes):
    BINDINGS = KEYS

    def __init__(self, timeline: Timeline, recording: Recording | None) -> None:
        super().__init__(timeline, recording)
        self._search = ""
        self._plotted: list[Subject] = []
        self._saved_rows = 0

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if self.focused is self.filter_box.input and action not in ("focus_next", "focus_previous"):
            return False
        needs = {
            "pause": self.timeline.session.trace.growing,
            "save_capture": self._recording or self.timeline.comments or None,
        }
        return needs.get(action, True) is not None

    # Filtering

    def action_edit_filter(self) -> None:
        self.set_focus(self.filter_box.input)
        self.filter_box.input.action_end()

    def action_filter_field(self) -> None:
        if item := self.fields.item:
            self.apply_filter(equality(item.name, item.value))

    def action_cancel(self) -> None:
        if self._work:
            self._work[1].cancel()
        elif self.timeline.filter_text:
            self.apply_filter("")

    # Moving

    def action_problem(self, step: int) -> None:
        timeline = self.timeline
        edge = timeline.index.at(timeline.last if step > 0 else timeline.index.first) if timeline.last else 0.0
        if n := timeline.next_problem(step):
            self.go(n)
        elif timeline.is_partial and (time := timeline.whole.extent.next_problem(edge, step)) is not None:
            self.go_to(time)
        else:
            so_far = ", as far as the trace has been read" * (not timeline.whole.is_read and timeline.is_partial)
            self.say(f"No problem {'after' if step > 0 else 'before'} this row{so_far}.")

    def action_partner(self) -> None:
        if (frame := self.timeline.frame) and (n := self.timeline.index.partner(frame.n)):
            self.go(n)
        else:
            self.say("This row has no request or response.")

    def action_along(self, step: int) -> None:
        self.overview.step(step)

    async def action_go(self) -> None:
        index, clock = self.timeline.index, self.timeline.whole.decoder.clock

        def go(text: str) -> None:
            if text.isdecimal() or not index.timed:
                if not (text.isdecimal() and len(text) < 20 and index.first <= int(text) <= index.last):
                    raise SnifferError(f"type a number from {index.first} to {index.last}")
                self.go(int(text))
            else:
                self.go_to((edge_of("the time", text, clock).ns - clock.origin_ns) / 1e9)

        times = (
            "2026-03-03 03:00, Tue 03:00, 03:00 or 90s"
            if clock.has_date
            else "03:00 or 90s"
            if clock.has_time_of_day
            else "90s"
        )
        note = f"A row from {index.first} to {index.last}" + f", or a time such as {times}" * index.timed
        await self.app.push_screen(Ask("Go to", f"{note}.", go))

    async def action_find(self) -> None:
        def find(text: str) -> None:
            if not text:
                raise SnifferError("type what to look for")
            self._search = text
            self.action_find_next(1)

        await self.app.push_screen(
            Ask("Search", "Text, or hex such as aa 55. Then n finds the next, N the previous.", find, self._search)
        )

    def action_find_next(self, step: int) -> None:
        if not self._search:
            self.say("Press f to say what to look for.")
            return
        session, text = self.timeline.session, self._search
        rows, count = self.timeline.from_here(step), self.timeline.count

        def work(job: Job) -> None:
            found = next(filter(searcher(text), session.frames(rows, count, job)), None)
            if job.cancelled or session is not self.timeline.session:
                return
            if found:
                self.app.call_from_thread(self.go, found.n)
            else:
                session.notify(f"{text!r} is in no row that is shown")

        self._start("searching", work)

    # Other views

    def action_evidence(self) -> None:
        finding = self._status.finding
        if finding and finding.filter:
            self._show_evidence(finding.filter)
            self.say(finding.advice)
        else:
            self.action_statistics()

    def action_statistics(self) -> None:
        self.app.push_screen(ReportScreen(self.timeline.whole), self._show_evidence)

    def _show_evidence(self, wanted: str | None) -> None:
        """The filter is about the whole trace, and may name rows by their numbers there."""
        timeline = self.timeline
        if wanted and timeline.is_partial and (time := timeline.first_evidence(wanted)) is not None:
            timeline.go_to(time)
        self.apply_filter("" if wanted and timeline.session.is_stretch and re.search(r"\bn in", wanted) else wanted)

    def action_values(self) -> None:
        self.app.push_screen(ValuesScreen(self.timeline), self._go_if_kept)

    def _go_if_kept(self, n: int | None) -> None:
        if n is not None and n < self.timeline.index.first:
            self.say(f"Row {n} is no longer in the view; the file has it.")
        else:
            self.go(n)

    async def action_comment(self) -> None:
        if frame := self.timeline.frame:
            note = "Leave it empty to remove it. Ctrl-S saves the comments in a copy of the trace."
            ask = Ask(f"Comment on row {frame.n}", note, partial(self.timeline.comment, frame), " ".join(frame.notes))
            await self.app.push_screen(ask)

    def action_lanes(self) -> None:
        self.app.push_screen(ZoomScreen(Lanes(self.timeline)), self.go)

    def action_plot(self, adds: bool) -> None:
        """With the cursor on a line that is no number, such as the summary, it plots the latency."""
        item = self.fields.item
        title = "latency" if item and not item.label else item.name if item else ""
        name = lookup(title, self.timeline.session.settings)
        if title == "latency" and not self.timeline.index.timed:
            self.say("This trace has no times, and so no latencies. Select a number in the field tree.")
        elif name is None or name.holds not in ("number", "flag") or (item and isinstance(item.value, dict | list)):
            self.say("Select a number in the field tree (Tab goes there), then press p.")
        else:
            subject = of_field(self.timeline, title, name)
            others = [other for other in self._plotted if adds and other.title != subject.title]
            self._plotted = [*others, subject][-MOST_CURVES:]
            self.app.push_screen(ZoomScreen(Plot(self.timeline, self._plotted)), self.go)

    def action_help(self) -> None:
        panes = [
            Binding("tab", "", "Next pane"),
            Binding("ctrl+p", "", "Command palette"),
            *CursorList.BINDINGS,
            *FieldTree.BINDINGS,
        ]
        sections = {
            "Timeline": self.BINDINGS,
            "In a pane": panes,
            "Lanes and plots": [*Zoomable.BINDINGS, *Lanes.BINDINGS],
            "Values": ValueList.BINDINGS,
        }
        self.app.push_screen(Help(sections, FILTER_HELP))

    def action_toggle_dark(self) -> None:
        self.app.action_toggle_dark()

    def action_time_mode(self) -> None:
        self.rows.time_mode = (self.rows.time_mode + 1) % len(TIME_MODES)
        self.rows.redraw()

    def action_mark_changes(self) -> None:
        self.bytes.marking = not self.bytes.marking
        self._light_bytes()

    def action_hide_repeats(self) -> None:
        text = self.timeline.filter_text
        self.apply_filter("" if text == "!repeat" else f"({text}) && !repeat" if text else "!repeat")

    def action_reload(self) -> None:
        session = self.timeline.whole
        try:
            paths = {found.name: path for found in session.decoder.protocols if (path := plugins.file_of(found.name))}
            renamed = {name: plugins.load_file(path) for name, path in paths.items()}
            names = [renamed.get(name, name) for name in session.protocols]
            given = [
                f"{owner}.{key}={value}"
                for owner, options in session.settings.items()
                for key, value in options.items()
            ]
            self.dissect_again(names, parse_settings(given, names))
            self.say(f"Reloaded {', '.join(path.name for path in paths.values())}." if paths else "Dissected again.")
        except SnifferError as error:
            self.app.clear_notifications()
            session.notify(f"error: {error}")

    def action_pause(self) -> None:
        timeline = self.timeline
        timeline.paused_at = timeline.index.last if timeline.paused_at is None else None
        self.redraw()

    def dissect_again(self, protocols: Sequence[str], settings: registry.Settings) -> None:
        old, self._plotted = self.timeline.whole, []
        self.timeline.replace(
            Session(old.trace, replace(old.choices, protocols=protocols, settings=settings, filter_text=""), old.notify)
        )
        self.timeline.session.job.start()
        self.filter_box.input.value = self.timeline.filter_text
        self.redraw(reveal=True)

    def action_protocol(self) -> None:
        session = self.timeline.session
        found = session.decoder.protocols
        self.app.push_screen(
            ChooseProtocol(found[0].name if len(found) == 1 else None, session.settings, self.dissect_again)
        )

    # Taking things out

    def action_copy(self, whole: bool) -> None:
        if frame := self.timeline.frame:
            self.app.copy_to_clipboard(as_tree(frame) if whole else frame.wire.hex(" "))
            self.say(f"Row {frame.n} was sent to the terminal's clipboard.")

    def action_save_rows(self) -> None:
        self.app.push_screen(saving.ask_to_save_rows(self.timeline, self._start))

    def action_save_capture(self, then: Callable[[], None] = lambda: None) -> None:
        def saved(path: Path) -> None:
            self._saved_rows = self.timeline.index.last
            self.timeline.session.notify(f"saved the capture to {path}")
            then()

        def saved_with_comments() -> None:
            self._saved_rows = self.timeline.index.last
            self.app.call_from_thread(then)

        if self.timeline.comments:
            self.app.push_screen(saving.ask_to_save_comments(self.timeline, self._start, saved_with_comments))
        else:
            self.app.push_screen(saving.ask_to_save_capture(self.timeline.session.trace, saved))

    def action_leave(self) -> None:
        is_kept = not self._recording or self._recording.file or self.timeline.index.last == self._saved_rows
        if self._work and self._work[0] == "saving" and self._work[1].is_alive():
            self.say("Rows are still being saved; esc cancels that.")
        elif is_kept and self.timeline.comments == self.timeline.saved_comments:
            self.app.exit()
        elif not isinstance(self.app.screen, Choose):
            choices: dict[str, Callable[[], object]] = {
                "Save it, then quit": lambda: self.action_save_capture(self.app.exit),
                "Quit without saving": self.app.exit,
                "Go back": lambda: None,
            }
            self.app.push_screen(
                Choose(
                    "Quit",
                    "The comments have not been saved." if is_kept else "This capture has not been saved.",
                    choices,
                )
            )
