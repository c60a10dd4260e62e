"""The occurrences of one fact, in bounded memory, and the pattern in them."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from dissectors.kit import Frame
from dissectors.kit.text import plural
from sniffer.diagnose.turns import Turn

KEPT_ROWS, KEPT_WORDS, KEPT_STRETCHES = 20, 64, 200
FEWEST_FOR_PATTERN = 3


@dataclass(slots=True)
class Stretch:
    """Occurrences in turns that follow each other."""

    place: int
    time: float | None
    length: int = 1
    end_time: float | None = None


def count_within_bounds(counter: Counter[str], word: str) -> None:
    if word in counter or len(counter) < KEPT_WORDS:
        counter[word] += 1


@dataclass
class Evidence:
    count: int = 0
    rows: list[int] = field(default_factory=list)
    first: Frame | None = None
    last: Frame | None = None
    details: Counter[str] = field(default_factory=Counter)
    commands: Counter[str] = field(default_factory=Counter)
    """The names of the requests, and below, their summaries."""
    requests: Counter[str] = field(default_factory=Counter)
    before: set[str] = field(default_factory=set)
    """The names of requests that came before every stretch, as the last on the bus or the last to the same device."""
    request: bytes = b""
    """The latest one's bytes."""
    stretches: list[Stretch] = field(default_factory=list)
    last_place: int = 0
    samples: list[Frame] = field(default_factory=list)
    """The first rows, for a rule that must look at their bytes again."""
    is_selected: bool = False
    """Whether any occurrence is among the rows that the user's filter selects."""

    def add(self, row: Frame, turn: Turn | None, detail: str) -> None:
        self.count += 1
        if len(self.rows) < KEPT_ROWS:
            self.rows.append(row.n)
        if len(self.samples) < KEPT_WORDS:
            self.samples.append(row)
        self.first, self.last = self.first or row, row
        if detail:
            count_within_bounds(self.details, detail)
        if turn:
            self._note_turn(turn, row)

    def _note_turn(self, turn: Turn, row: Frame) -> None:
        if request := turn.asked:
            count_within_bounds(self.commands, turn.command_name)
            if len(self.requests) < KEPT_WORDS:
                self.requests[request.summary] += 1
            self.request = request.wire
        if self.stretches and turn.place - self.last_place in (0, 1):
            self.stretches[-1].length, self.stretches[-1].end_time = self.stretches[-1].length + 1, row.time
        else:
            if self.before or not self.stretches:
                names = {earlier.name for earlier in (turn.previous, turn.asked_before) if earlier}
                self.before = self.before & names if self.stretches else names
            self.stretches.append(Stretch(turn.place, row.time, 1, row.time))
            del self.stretches[:-KEPT_STRETCHES]
        self.last_place = turn.place

    @classmethod
    def of_all(cls, parts: "list[Evidence]") -> "Evidence":
        if len(parts) == 1:
            return parts[0]
        whole = cls(sum(part.count for part in parts), sorted(n for part in parts for n in part.rows)[:KEPT_ROWS])
        ends = sorted((row for part in parts for row in (part.first, part.last) if row), key=lambda row: row.n)
        whole.first, whole.last = (ends[0], ends[-1]) if ends else (None, None)
        for part in parts:
            whole.details += part.details
            whole.commands += part.commands
            whole.requests += part.requests
            whole.samples += part.samples
        return whole

    @property
    def commonest(self) -> str:
        return self.details.most_common(1)[0][0] if self.details else ""

    @property
    def mostly(self) -> str:
        """The details in words."""
        return self.commonest if len(self.details) <= 1 else f"most often {self.commonest}"

    @property
    def when(self) -> str:
        first, last = self.first, self.last
        if not first or not last or first.time is None or last.time is None:
            return f"in row {self.rows[0]}" if self.count == 1 else f"first in row {self.rows[0]}"
        if last.time - first.time < 0.1:
            return f"at {first.when()}"
        return f"from {first.when()} to {last.when(after=first)}"

    @property
    def since(self) -> str:
        return (
            f"since {self.first.when()}" if self.first and self.first.time is not None else f"since row {self.rows[0]}"
        )

    @property
    def rhythm(self) -> str:
        """`every 10.0 s`, or empty."""
        if len(self.stretches) < FEWEST_FOR_PATTERN:
            return ""
        steps = [later.place - one.place for one, later in pairwise(self.stretches)]
        times = [stretch.time for stretch in self.stretches if stretch.time is not None]
        pauses = [later - one for one, later in pairwise(times)]
        if pauses and (usual := median(pauses)) > 0 and all(abs(pause - usual) <= usual / 10 for pause in pauses):
            return f"every {usual:.1f} s" if len(pauses) > 2 or len(set(steps)) == 1 else ""
        return f"once in every {steps[0]}" if len(set(steps)) == 1 else ""

    @property
    def bursts(self) -> str:
        comes_in_bursts = self.count >= 2 * FEWEST_FOR_PATTERN and 0 < len(self.stretches) <= self.count / 3
        return f"in {plural(len(self.stretches), 'burst')}" if comes_in_bursts else ""
