"""Says why a bus fails. It is given every row once, in order, and can be asked for its findings at any time."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from dissectors.kit import RESPONSE, Expert, Frame
from dissectors.kit.exchange import CLOSED
from dissectors.kit.text import plural, printable
from sniffer.capture.model import Line
from sniffer.capture.placing import EMPTY_WINDOW
from sniffer.decode.decoder import Decoder
from sniffer.decode.registry import FALLBACKS
from sniffer.diagnose import causes
from sniffer.diagnose.causes import device_silent, from_expert, second_host, slow_reply
from sniffer.diagnose.damage import DamageNotes
from sniffer.diagnose.facts import Asked, Case, Fact, Facts, Finding
from sniffer.diagnose.selection import Selection, is_about_selection
from sniffer.diagnose.turns import Device, Turn, Turns, is_damaged, message_of, side_of

CLEAN = "none"
MOST_WIRES = 256
_AT_START_S = 1.0
_EVENTS = ("data_lost", "transmitted", "line_error")


class Verdict(NamedTuple):
    findings: list[Finding]
    """The cause that explains most comes first. With nothing amiss, there is one, and its cause is `none`."""
    notes: list[str]

    @property
    def is_clean(self) -> bool:
        return self.findings[0].cause == CLEAN


class Diagnosis:
    def __init__(self, wanted: Callable[[Frame], bool] | None = None) -> None:
        """With a filter, the verdict has only the findings that touch a turn with a `wanted` row."""
        self.facts, self._selection = Facts(), Selection(wanted) if wanted else None
        self._turns, damage = Turns(), DamageNotes()
        self._observers = (*causes.BEFORE_DAMAGE, damage.observe, *causes.AFTER_DAMAGE)
        self._last: Frame | None = None
        self._heard_at = 0.0
        self._spared = range(0)
        self._amiss: set[int] = set()
        self._left_out_in_reading: list[str] = []
        self._skips = 0

    @property
    def left_out(self) -> list[str]:
        """What the trace had, or the bus carried, and the diagnosis has not seen, in words."""
        by_trigger = f"The tap left out the traffic in {plural(self._skips, 'place')}, where its trigger did not match."
        return self._left_out_in_reading + [by_trigger] * bool(self._skips)

    def see(self, rows: Iterable[Frame], now: float | None = None) -> None:
        """The rows need not be final. `now` is the capture's time, live."""
        facts, add = self.facts, self._turns.add
        for row in rows:
            if facts.silences.is_open:
                facts.silences.see_row(row)
            if not row.wire:
                self._see_event(row)
            elif row.dissector.name in FALLBACKS:
                self._see_undecoded(row)
            else:
                add(row)
                self._last = row
                if self._selection:
                    self._selection.see_row_of_turn(row)
        for turn in self._turns.ready(now):
            self._see_turn(turn)

    def spare_reading(self, rows: range, amiss: set[int]) -> None:
        """These rows have been read elsewhere, and only those in `amiss` have a problem in their values."""
        self._spared, self._amiss = rows, amiss

    def finish(self) -> None:
        for turn in self._turns.rest():
            self._see_turn(turn)

    def cover(self, decoder: Decoder, lines: dict[str, Line], unread: list[str], left_out: list[str]) -> None:
        """Take note of what no row tells: how long the tap listened, and what could not be read."""
        facts = self.facts
        facts.lines, facts.unread, self._left_out_in_reading = dict(lines), list(unread), list(left_out)
        facts.silences.looks_for_pauses &= decoder.listened_ns is None and decoder.silence_s is None
        facts.bytes_were_asked_for, facts.clock = not decoder.shows_bytes, decoder.clock
        if span_ns := decoder.listened_ns:
            facts.listened_s = (span_ns[1] - span_ns[0]) / 1e9
            facts.listened_until = None if decoder.origin_ns is None else (span_ns[1] - decoder.origin_ns) / 1e9

    def _see_event(self, row: Frame) -> None:
        if row.flagged("data_lost") or row.event == "skipped":
            self._turns.note_gap(is_on_purpose=row.event == "skipped")
            self.facts.silences.looks_for_pauses = False
        self._skips += row.event == "skipped"
        self._count_lone_row(row)
        if row.event == "reconnected":
            self._heard_at = row.time or 0.0
            self.facts.note(Fact("port back", who=row.line), row)
        if row.flagged("bus_silent"):
            heard_at = max(self._heard_at, (self._last and self._last.end_time) or 0.0)
            self.facts.silences.mark(row, self._last, heard_at, self.facts.is_selected)
        is_awaited = row.event == "unplugged" and self._last is None and (row.time or 0.0) < _AT_START_S
        for code in filter(row.flagged, _EVENTS):
            self.facts.note(
                Fact("awaited", who=row.line) if is_awaited else Fact(code), row, detail=message_of(row, code)
            )

    def _see_undecoded(self, row: Frame) -> None:
        self._last = row
        self._count_lone_row(row)
        self.facts.sample.add(row)
        self.facts.note(Fact("undecoded", who=row.line, value=row.protocol), row)
        self._note_line_error(row)

    def _count_lone_row(self, row: Frame) -> None:
        self.facts.rows += 1
        if self._selection:
            self.facts.is_selected = self._selection.has_lone_row(row)

    def _note_line_error(self, row: Frame) -> None:
        if row.flagged("line_error"):
            self.facts.note(Fact("line_error"), row, detail=message_of(row, "line_error"))

    def _see_turn(self, turn: Turn) -> None:
        facts, rows, first = self.facts, turn.rows, turn.rows[0]
        if self._selection:
            facts.is_selected = self._selection.has_turn(turn)
        facts.turns, facts.rows = facts.turns + 1, facts.rows + len(rows)
        facts.nouns[first.dissector.name], turn.place = first.dissector.device_noun, facts.turns
        if request := turn.asked:
            self._count_request(request, facts.devices[Device.of(request)], turn)
        for row in rows:
            if is_damaged(row):
                turn.open.append(row)
            else:
                self._count_frame(row, turn)
            if row.findings:
                self._note_line_error(row)
        if turn.open:
            turn.codes = frozenset([found.code for row in turn.open for found in row.problems])
        if not turn.is_at_gap:
            facts.silences.see_turn(first, rows[-1], turn.following, facts.is_selected)
        if first.dissector.expert is not Expert:
            from_expert.observe(turn, facts)
        for observe in self._observers if turn.open else ():
            observe(turn, facts)

    def _count_request(self, request: Frame, asked: Asked, turn: Turn) -> None:
        turn.place = asked.requests = asked.requests + 1
        turn.asked_before, asked.latest = asked.latest, request
        asked.commands[request.command] += 1
        if len(asked.wires) < MOST_WIRES or request.wire in asked.wires:
            asked.wires[request.wire] += 1
        turn.command_name = asked.names.get(request.command) or asked.names.setdefault(request.command, request.name)
        if request.findings:
            asked.retries += request.flagged("retry")
        is_cut_off = request.state is CLOSED and not turn.is_at_gap and not request.reading.problems
        if is_cut_off and all(row.wire == request.wire for row in turn.rows):
            self.facts.note(Fact("cut off", Device.of(request)), request, turn)
        if side_of(request.line) == "device":
            second_host.note_side(request, turn, self.facts)

    def _count_frame(self, row: Frame, turn: Turn) -> None:
        facts = self.facts
        facts.frames, facts.checked = facts.frames + 1, facts.checked + (row.check == "ok")
        facts.has_times = row.time is not None
        if row.findings or (row.n in self._amiss if row.n in self._spared else row.reading.problems):
            turn.open.append(row)
        if row.kind == RESPONSE:
            asked, request = facts.devices[Device.of(row.asked or row)], row.asked
            is_copy = request is not None and request.wire == row.wire
            if not is_copy or (row.latency or 0.0) >= 0.001 or not facts.evidence:
                asked.replies += 1
                if is_copy:
                    device_silent.note_copy(row, turn.following, asked)
            if row.latency is not None and (asked.quickest_s is None or row.latency < asked.quickest_s):
                asked.quickest_s = row.latency
            if row.time != row.end_time and slow_reply.stalls(row, turn.following) and not row.flagged("truncated"):
                slow_reply.note_stall(row, turn, facts)

    def verdict(self) -> Verdict:
        case = Case(self.facts)
        grounded = [pair for conclude in causes.CONCLUSIONS for pair in case.with_grounds(conclude)]
        findings = [finding for finding, grounds in grounded if is_about_selection(finding, grounds)]
        if self._selection and findings:
            case.notes.append("The findings count all rows, and not only those that the filter selects.")
        if others := len(grounded) - len(findings):
            case.notes.append(f"The rows that the filter leaves out have {plural(others, 'finding')} of their own.")
        findings.sort(key=lambda finding: -finding.weight)
        findings = [
            finding._replace(text=printable(finding.text), advice=printable(finding.advice)) for finding in findings
        ]
        if not self.facts.rows and EMPTY_WINDOW in self.left_out:  # the wiring is not to blame
            findings = [finding._replace(advice="Choose a wider window of time.") for finding in findings]
        return Verdict(findings or [self._clean()], case.notes + self.left_out)

    def _clean(self) -> Finding:
        facts = self._selection or self.facts
        if self._selection and not facts.rows:
            return Finding(CLEAN, None, "The filter selects no row.", "", "", 0)
        checked = [
            f"{plural(facts.checked, 'checksum')} {'holds' if facts.checked == 1 else 'hold'}",
            "every frame fits its layout",
        ][not facts.checked :]
        if facts.requests:
            checked.append(
                f"{plural(facts.requests, 'request')} got {facts.replies} "
                f"{'reply' if facts.replies == 1 else 'replies'}"
            )
            checked.append("none is late" if self.facts.has_times else "lateness cannot be judged with no times")
        but = ", but some traffic was left out" * bool(self.left_out)
        return Finding(
            CLEAN,
            None,
            f"Nothing went wrong in {plural(facts.rows, 'selected row' if self._selection else 'row')}{but}.",
            f"Checked: {'; '.join(checked)}.",
            "",
            0,
        )
