"""Groups rows into turns: a request, and all that follows it up to the next."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from operator import ne
from typing import NamedTuple

from dissectors.kit import CONTROL, JUNK, REQUEST, RESPONSE, Frame
from dissectors.kit.exchange import RETRY_S
from dissectors.kit.frame import Address
from sniffer.capture.model import Line

MOST_ROWS = 200
MOST_WAITING = 2000
LIVE_PATIENCE_S = 5.0
"""Live, a request that has timed out is judged after this, though a response may still come."""


@lru_cache(256)
def port_of(line: str) -> str:
    return Line(line).port


@lru_cache(256)
def side_of(line: str) -> str | None:
    return Line(line).side


def is_damaged(row: Frame) -> bool:
    return row.kind == JUNK or row.check == "bad"


def has(row: Frame, *codes: str) -> bool:
    return any(found.code in codes for found in row.problems)


def message_of(row: Frame, *codes: str) -> str:
    return next(found.message for found in row.problems if found.code in codes)


def order_of(value: int | str | None) -> tuple[int, str]:
    return (value, "") if isinstance(value, int) else (-1, value or "")


class Device(NamedTuple):
    protocol: str
    address: Address
    port: str = ""
    """As in `Line.port`: `.2` for the second."""

    @property
    def order(self) -> tuple[int, str, tuple[int, str]]:
        return int(self.port[1:] or 1), self.protocol, order_of(self.address)

    def name(self, noun: str, with_protocol: bool) -> str:
        """`unit 7`, with its port if that is not the first."""
        name = "device" if self.address is None else f"{noun} {self.address}"
        return f"{self.protocol} " * with_protocol + name + f" on port {self.port[1:]}" * bool(self.port)

    @classmethod
    def of(cls, frame: Frame) -> "Device":
        return _device(frame.dissector.name, frame.address, frame.line)

    @classmethod
    def behind(cls, frame: Frame) -> "Device":
        """A response that does not name its device is from the one that was asked."""
        return cls.of(frame.asked if frame.address is None and frame.asked and frame.asked.check != "bad" else frame)


DAMAGE_LANE = Device("", None)
"""Stands for junk and bad checksums, whose addresses cannot be trusted."""


@lru_cache(1024)
def _device(protocol: str, address: Address, line: str) -> Device:
    return Device(protocol, address, port_of(line))


@dataclass(slots=True)
class Turn:
    rows: list[Frame]
    request: Frame | None
    """The first row, if it is a request, damaged or not. Where there are no requests, each frame is a turn."""
    previous: Frame | None
    """The first row of the turn before."""
    following: Frame | None = None
    """The first row of the next turn. None at the trace's end."""
    is_at_gap: bool = False
    """Whether bytes are missing within it, or just before it."""
    open: list[Frame] = field(default_factory=list)
    """The rows that have something wrong with them, and that no cause has explained yet."""
    codes: frozenset[str] = frozenset()
    """Of the problems that those rows had to begin with."""
    place: int = 0
    """Among the turns of the device that is asked."""
    command_name: str = ""
    asked_before: Frame | None = None
    """The request before, to the same device."""

    @property
    def asked(self) -> Frame | None:
        """The request, if it is sound."""
        return self.request if self.request and self.request.check != "bad" else None

    @property
    def replies(self) -> list[Frame]:
        """The sound ones, whatever they answer."""
        return [row for row in self.rows if row.kind == RESPONSE and row.check != "bad"]

    def with_problem(self, *codes: str) -> list[Frame]:
        return [] if self.codes.isdisjoint(codes) else [row for row in self.open if has(row, *codes)]

    def explain(self, *rows: Frame | None) -> None:
        self.open = [row for row in self.open if row not in rows]


class Turns:
    """A protocol on a port has turns of its own. A turn is given out once none of its rows can change."""

    def __init__(self) -> None:
        self._current: dict[tuple[object, str], Turn] = {}
        self._ended: deque[Turn] = deque()
        self._after_gap: set[tuple[object, str]] = set()

    def add(self, row: Frame) -> None:
        key = row.dissector, port_of(row.line)
        turn = self._current.get(key)
        is_request = row.kind == REQUEST and not (row.findings and row.flagged("echo"))
        if is_request and row.check != "ok" and turn and _is_spoilt_reply(row, turn):
            is_request = False
        if turn and not is_request and len(turn.rows) < MOST_ROWS:
            is_own_turn = not turn.request and row.kind not in (JUNK, CONTROL) and turn.rows[-1].kind != JUNK
            if not is_own_turn and (turn.request or row.kind in (JUNK, CONTROL) or turn.rows[0].kind == JUNK):
                turn.rows.append(row)
                return
        new = self._current[key] = Turn([row], row if is_request else None, turn.rows[0] if turn else None)
        if turn:
            turn.following = row
            self._ended.append(turn)
        if key in self._after_gap:
            self._after_gap.discard(key)
            new.is_at_gap = not is_request or row.check == "bad"

    def note_gap(self, is_on_purpose: bool) -> None:
        """Bytes may have been lost a while before that was noticed. What a trigger leaves out begins at its mark."""
        for turn in self._current.values():
            turn.is_at_gap |= not (is_on_purpose and turn.rows[0].flagged("no_response"))
        self._after_gap = set(self._current)

    def ready(self, now: float | None) -> Iterator[Turn]:
        """`now` is given live. Then the last turn of a bus that has stopped is given too."""
        if now is not None:
            for key, turn in list(self._current.items()):
                if _is_stale(turn, now) and (not turn.rows[0].waiting or turn.rows[0].flagged("no_response")):
                    turn.following = turn.rows[-1]  # nothing was cut off
                    self._ended.append(self._current.pop(key))
        ended = self._ended
        while ended:
            turn = ended[0]
            if (turn.rows[0].waiting or turn.rows[-1].waiting) and len(ended) < MOST_WAITING:
                has_timed_out = now is not None and _is_stale(turn, now) and turn.rows[0].flagged("no_response")
                if not has_timed_out:
                    return
            yield ended.popleft()

    def rest(self) -> list[Turn]:
        turns = [*self._ended, *self._current.values()]
        self._ended.clear()
        self._current.clear()
        return turns


def _is_spoilt_reply(row: Frame, turn: Turn) -> bool:
    """Damage can give a reply the shape of a request. It is told by its line, its time, or whom it names."""
    request = turn.asked
    if not request or not request.state or request.check != "ok" or len(turn.rows) > 1 or not row.findings:
        return False
    if not row.flagged("bad_checksum") and not row.flagged("truncated"):
        return False
    if side_of(row.line) or side_of(request.line):
        return side_of(row.line) == "device"
    if row.time is not None and request.end_time is not None:
        return row.time - request.end_time < RETRY_S
    is_repeat = sum(map(ne, row.wire, request.wire)) <= 2
    return (row.address, row.command) == (request.address, request.command) and not is_repeat


def _is_stale(turn: Turn, now: float) -> bool:
    return now - (turn.rows[-1].end_time or 0.0) > max(LIVE_PATIENCE_S, 2 * turn.rows[0].dissector.timeout_s)
