"""Diagnoses rows as they go by, and speaks up early if they begin with nothing but damage."""

from dissectors.kit import JUNK, Frame
from sniffer.capture.source import Trace
from sniffer.decode.decoder import Decoder
from sniffer.diagnose.diagnosis import Diagnosis
from sniffer.diagnose.facts import Finding
from sniffer.errors import Notify

FIRST_ROWS = 2000
EARLY_BYTES = (200, 2000)
"""Of damage or of no protocol. At each, the findings are looked at."""
_URGENT = ("line_settings", "wrong_checksum", "wrong_transport", "unknown_protocol")
"""Whoever taps had better hear of these at once, since the recording may be useless."""


def one_line(finding: Finding) -> str:
    return f"{finding.text} {finding.advice}".rstrip()


class Watch:
    def __init__(self, diagnosis: Diagnosis, notify: Notify, trace: Trace | None, most_rows: int | None = None) -> None:
        self.diagnosis, self._notify, self._trace = diagnosis, notify, trace
        self.most_rows = most_rows
        """After so many, rows with a problem are only counted, since reading their values takes as long again."""
        self.warns = True
        self._rows = self._diagnosed = self._later_problems = 0
        self._marks = list(EARLY_BYTES)
        self._said: str | None = None

    def see(self, rows: list[Frame], decoder: Decoder) -> None:
        room = len(rows) if self.most_rows is None else max(0, self.most_rows - self._rows)
        self._rows += len(rows)
        if len(rows) > room:
            self._later_problems += len([row for row in rows[room:] if row.findings or row.kind == JUNK])
        if room or self.most_rows is None:
            self._diagnosed += min(room, len(rows))
            is_live = not self._trace or self._trace.growing
            self.diagnosis.see(rows[:room], decoder.now if is_live else None)
            self._cover(decoder)
        if self._marks and self.diagnosis.facts.sample.size >= self._marks[0]:
            self._marks.pop(0)
            self._warn()

    def _cover(self, decoder: Decoder) -> None:
        trace = self._trace
        self.diagnosis.cover(decoder, *(trace.lines, trace.unread, trace.left_out) if trace else ({}, [], []))

    def _warn(self) -> None:
        facts = self.diagnosis.facts
        if self.warns and not (facts.bytes_were_asked_for and not facts.nouns) and facts.sample.rows > facts.frames / 2:
            top = self.diagnosis.verdict().findings[0]
            if top.cause in _URGENT and top.cause != self._said:
                self._notify(f"warning: {one_line(top)}")
                self._said = top.cause

    def finish(self, decoder: Decoder) -> None:
        self.diagnosis.finish()
        self._cover(decoder)
        if not self._trace and self.diagnosis.facts.sample.size:  # nobody will ask for the last word
            self._warn()

    def last_word(self) -> str | None:
        """The top finding, unless all is well or it has been said."""
        verdict = self.diagnosis.verdict()
        top, others = verdict.findings[0], len(verdict.findings) - 1
        if self._later_problems:
            start = "" if verdict.is_clean else f"In the first {self._diagnosed} rows: {top.text} "
            return (
                f"{start}{self._later_problems} rows after row {self._diagnosed} have a problem; `sniffer stats` "
                "says why."
            )
        is_asked_for = top.cause == "unknown_protocol" and self.diagnosis.facts.bytes_were_asked_for
        if (
            verdict.is_clean
            or is_asked_for
            or (top.cause == self._said and not others)
            or not self.diagnosis.facts.rows
        ):
            return None
        return one_line(top) + f" `sniffer stats` has {others} more." * bool(others)
