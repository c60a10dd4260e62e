"""What a filter selects. The whole trace is diagnosed all the same, since a part of it may look like another fault."""

from collections.abc import Callable

from dissectors.kit import RESPONSE, Frame
from sniffer.diagnose.evidence import Evidence
from sniffer.diagnose.facts import Fact, Finding, address_of
from sniffer.diagnose.turns import Turn


class Selection:
    """A turn is selected as a whole, if the filter wants any of its rows."""

    def __init__(self, wanted: Callable[[Frame], bool]) -> None:
        self._wanted = wanted
        self._waiting: set[int] = set()
        """The wanted rows of the turns that are open. A filter may remember rows, so it is given each in order."""
        self.rows = self.checked = self.requests = self.replies = 0

    def has_lone_row(self, row: Frame) -> bool:
        """For a row that belongs to no turn."""
        is_wanted = bool(self._wanted(row))
        self.rows += is_wanted
        return is_wanted

    def see_row_of_turn(self, row: Frame) -> None:
        if self._wanted(row):
            self._waiting.add(row.n)

    def has_turn(self, turn: Turn) -> bool:
        if not (wanted := self._waiting.intersection(row.n for row in turn.rows)):
            return False
        self._waiting -= wanted
        self.rows += len(turn.rows)
        self.checked += sum(row.check == "ok" for row in turn.rows)
        self.requests += turn.asked is not None
        self.replies += sum(row.kind == RESPONSE for row in turn.rows)
        return True


def is_about_selection(finding: Finding, grounds: dict[Fact, Evidence]) -> bool:
    """One that rests on no row, such as a file that was not read to its end, is about every selection."""
    own = [evidence for fact, evidence in grounds.items() if finding.address in (None, address_of(fact.device))]
    return not grounds or any(evidence.is_selected for evidence in own or grounds.values())
