"""When all traffic stopped. A tap's capture has rows for that; in any other trace it shows only as a long pause."""

from typing import NamedTuple

from dissectors.kit import REQUEST, Frame

MOST = 200
SHORTEST_S, PAUSES, FEWEST_TURNS = 3.0, 10, 12
"""With no row for it, a silence is longer than the first, and than so many of the longest other pause."""
MOST_UNMARKED = 3
"""More long pauses than this are the bus's rhythm."""


class Silence(NamedTuple):
    began: float
    length_s: float
    has_ended: bool
    row: int
    summary: str
    """Of the last row before it."""
    is_telling: bool = True
    """False for a pause that the host spent waiting, or that came before any poll had come round again."""
    is_selected: bool = True
    """Whether the user's filter selects its own row, or with none, the turn before it."""


class Silences:
    def __init__(self) -> None:
        self._marked: list[Silence] = []
        self._pauses: list[Silence] = []  # the longest, with the longest first
        self._open = False
        self._turns = self._repeats = 0
        self._topics: set[object] = set()
        self.looks_for_pauses = True

    def see_turn(self, first: Frame, last: Frame, following: Frame | None, is_selected: bool) -> None:
        self._turns += 1
        if self._turns < 1000 and self._repeats < FEWEST_TURNS:
            varies = first.kind != REQUEST or first.dissector.sequence_field or first.dissector.counters
            topic = (first.address, first.command) if varies else first.wire
            self._repeats += topic in self._topics
            self._topics.add(topic)
        if last.end_time is None or following is None or following.time is None:
            return
        pause_s, pauses = following.time - last.end_time, self._pauses
        if len(pauses) <= MOST_UNMARKED or pause_s > pauses[-1].length_s:
            is_waiting = first.state not in ("", "answered") and pause_s < 3 * first.dissector.timeout_of(first)
            is_telling = not is_waiting and self._repeats >= FEWEST_TURNS / 2
            pauses.append(Silence(last.end_time, pause_s, True, last.n, last.summary, is_telling, is_selected))
            self._pauses = sorted(pauses, key=lambda pause: -pause.length_s)[: MOST_UNMARKED + 1]

    def see_row(self, row: Frame) -> None:
        """For each row with no bytes, and the first with bytes after it."""
        if self._open and (row.wire or row.flagged("data_lost") or row.event == "skipped"):
            silence, self._open = self._marked[-1], False
            self._marked[-1] = silence._replace(length_s=(row.time or 0.0) - silence.began, has_ended=True)

    def mark(self, row: Frame, last: Frame | None, heard_at: float, is_selected: bool) -> None:
        """`row` is the decoder's word that the bus is silent."""
        if len(self._marked) < MOST:
            n, summary = (last.n, last.summary) if last else (0, "")
            self._marked.append(Silence(heard_at, (row.time or 0.0) - heard_at, False, n, summary, True, is_selected))
            self._open = True

    @property
    def is_open(self) -> bool:
        return self._open

    def found(self, listened_until: float | None) -> list[Silence]:
        if self._marked or not self.looks_for_pauses:
            until = listened_until or 0.0
            return [
                one if one.has_ended else one._replace(length_s=max(one.length_s, until - one.began))
                for one in self._marked
            ]
        pauses = self._pauses
        for count in range(1, len(pauses)) if self._turns >= FEWEST_TURNS else ():
            shortest_s = pauses[count - 1].length_s
            if shortest_s > max(SHORTEST_S, PAUSES * pauses[count].length_s):
                is_rhythm = count > 1 and pauses[0].length_s < 1.1 * shortest_s
                return [] if is_rhythm else [pause for pause in pauses[:count] if pause.is_telling]
        return []
