"""Notes each piece of damage in a turn: its shape, and whose frame it was. Several causes conclude from these."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from dissectors.kit import CONTROL, EVENT, JUNK, MORE, REQUEST, RESPONSE, Frame
from sniffer.diagnose.facts import Fact, Facts
from sniffer.diagnose.shapes import Shape, is_stray, shape_of
from sniffer.diagnose.turns import Device, Turn, has, is_damaged, side_of

DAMAGE = tuple(shape.value for shape in Shape)
DAMAGE_FILTER = 'kind == "junk" || check == "bad"'
THOROUGH, SPARSE = 500, 16
"""After so many pieces, the shape of only one in SPARSE is worked out, and the others count as that one."""
_NO_PAUSE_S, _MOST_IN_A_ROW = 0.002, 64
_MOST_ROWS_CUT = 2
_FOLLOWS_FROM_DAMAGE = ("no_response", "unsolicited", "retry", "late_response", "line_error")


class DamageNotes:
    def __init__(self) -> None:
        self._count = 0
        self._latest: dict[tuple[str | None, bool], tuple[Shape, str]] = {}
        self._in_a_row: deque[Frame] = deque(maxlen=_MOST_IN_A_ROW)
        """The latest damaged rows that came with nothing between them."""

    def observe(self, turn: Turn, facts: Facts) -> None:
        for rows in list(_pieces(turn)):
            data, first = b"".join(row.wire for row in rows), rows[0]
            turn.explain(*rows)
            if self._in_a_row and not _goes_on(self._in_a_row[-1], first):
                self._in_a_row.clear()
            self._in_a_row += rows
            if facts.frames and turn.following is None and rows[-1] is turn.rows[-1]:
                facts.cut_frame = _cut_frame(list(self._in_a_row))
            if is_stray(data) and first.check != "bad" and not _is_all_of_the_reply(turn, data):
                if not _is_cut_by_an_end(turn, rows, facts) or not data.strip(b"\0\xff"):
                    facts.note(Fact(Shape.STRAY, value=data.hex(" ").upper()), first, turn, _place(turn, rows))
                continue
            who = _sender(turn, rows)
            shape, value = self._shape(first, data, len(rows) == 1 and first.check == "bad", who)
            is_incomplete = first.check != "bad" or shape in (Shape.NO_LAST, Shape.NO_FIRST) or _follows_junk(turn)
            if is_incomplete and shape is not Shape.STRAY_AND_SHORT and _is_cut_by_an_end(turn, rows, facts):
                facts.note(Fact("cut by an end"), first, turn)
            else:
                device = Device.of(turn.asked) if turn.asked and who == "device" else None
                facts.note(Fact(shape, device, who, value), first, turn)
                for row in rows:
                    facts.sample.add(row)
            refusals = [row for row in turn.open if row.kind == CONTROL]
            turn.explain(*refusals, *(row for row in turn.open if _follows_from_damage(row)))

    def _shape(self, row: Frame, data: bytes, is_whole: bool, who: str | None) -> tuple[Shape, str]:
        self._count += 1
        if self._count <= THOROUGH or not self._count % SPARSE or (who, is_whole) not in self._latest:
            self._latest[who, is_whole] = Shape.OTHER, ""
            with suppress(Exception):  # a broken dissector shows its fault in its rows
                self._latest[who, is_whole] = shape_of(row.dissector.framing, data, is_whole)
        return self._latest[who, is_whole]


def _is_all_of_the_reply(turn: Turn, data: bytes) -> bool:
    """A reply begins as its request does, and may be cut after a byte or two."""
    request = turn.asked
    return bool(request and has(request, "no_response") and data.strip(b"\0\xff") and request.wire.startswith(data))


def _follows_junk(turn: Turn) -> bool:
    """The end of a cut frame can have the shape of a whole one."""
    return turn.previous is not None and turn.previous.n == 1 and turn.previous.kind == JUNK


def _follows_from_damage(row: Frame) -> bool:
    return not is_damaged(row) and all(found.code in _FOLLOWS_FROM_DAMAGE for found in row.problems)


def _pieces(turn: Turn) -> Iterator[list[Frame]]:
    """Junk and a cut frame that follow each other are one piece."""
    rows: list[Frame] = []
    for row in filter(is_damaged, turn.open):
        if rows and (not _goes_on(rows[-1], row) or rows[-1].check == "bad" == row.check):
            yield rows
            rows = []
        rows.append(row)
    if rows:
        yield rows


def _goes_on(last: Frame, row: Frame) -> bool:
    pause_s = 0.0 if row.time is None else row.time - (last.end_time or 0.0)
    return (last.n + 1, last.line) == (row.n, row.line) and pause_s <= _NO_PAUSE_S


def _cut_frame(rows: list[Frame]) -> range:
    """The last of these rows, from one that begins a frame for which more bytes are still due."""
    for place, row in enumerate(rows):
        rest = b"".join(later.wire for later in rows[place:])
        with suppress(Exception):  # a broken dissector shows its fault in its rows
            if has(row, "truncated") and row.dissector.framing.match(rest, 0, b"", False) == MORE:
                return range(row.n, rows[-1].n + 1)
    return range(0)


def _is_cut_by_an_end(turn: Turn, rows: list[Frame], facts: Facts) -> bool:
    """A capture begins and ends in the middle of a frame."""
    sound_from_here = sum(not is_damaged(row) for row in turn.rows if row.n > rows[0].n)
    is_first = facts.frames == sound_from_here and rows[0].n <= _MOST_ROWS_CUT
    is_last = turn.following is None and rows[-1] is turn.rows[-1]
    is_short = has(rows[-1], "truncated") or rows[-1].check == "bad" or len(rows[-1].wire) < 6
    is_cut = is_first != is_last and (is_first or is_short)
    return is_cut and sum(len(row.wire) for row in rows) < rows[0].dissector.framing.max_size


def _sender(turn: Turn, rows: list[Frame]) -> str | None:
    first = rows[0]
    if side := side_of(first.line):
        return side
    if first is turn.request:
        return "host"
    if turn.asked and not any(reply.asked is turn.asked for reply in turn.replies if reply.n < first.n):
        is_prompt = first.time is None or first.time - (turn.rows[turn.rows.index(first) - 1].end_time or 0) < 1
        if is_prompt and not any(reply.asked for reply in turn.replies[:1] if first.kind != RESPONSE):
            return "device"
    if first.check == "bad" and first.kind in (REQUEST, RESPONSE, EVENT):
        return "host" if first.kind == REQUEST else "device"
    return "host" if turn.request and any(has(reply, "unsolicited") for reply in turn.replies) else None


def _place(turn: Turn, rows: list[Frame]) -> str:
    """Such as `before a reply`: by the nearer of the frames beside it."""
    own = [row for row in (*turn.rows, turn.following) if row and row.line == rows[0].line and row not in rows]
    before = next((row for row in reversed(own) if row.n == rows[0].n - 1), None)
    after = next((row for row in own if row.n == rows[-1].n + 1), None)
    if before and after and rows[0].time is not None and after.time is not None:
        is_nearer_before = rows[0].time - (before.end_time or 0.0) < after.time - (rows[-1].end_time or 0.0)
        before, after = (before, None) if is_nearer_before else (None, after)
    word, beside = ("before", after) if after else ("after", before)
    noun = {REQUEST: "request", RESPONSE: "reply"}.get(beside.kind, "frame") if beside else ""
    return f"{word} a {noun}" if noun else "between frames"
