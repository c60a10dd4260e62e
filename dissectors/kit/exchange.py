"""The life of a request, as a table. Its `no_response` and its `waiting` follow from its state alone."""

from collections.abc import Callable
from enum import StrEnum, auto

from dissectors.kit.frame import Frame

ECHO_S = 0.019
"""A copy this soon is the adapter's echo, at most one USB batch late. No host gives up that fast."""
RETRY_S = 0.1
"""Hardly any host gives up sooner, so what follows a request within this time is no new request."""

AFTER_NEXT = "came after the host had sent its next request"


class State(StrEnum):
    WAITING = auto()
    OVERDUE = auto()
    """Its time is up. A response would be late."""
    OVERTAKEN = auto()
    """The host has sent another request. A response would be late."""
    GARBLED = auto()
    """A response came, with a bad checksum."""
    ANSWERED = auto()
    MISSED = auto()
    """No response is taken for it any more."""
    CLOSED = auto()
    """It has ended with no response, and the device is not to blame."""


class Step(StrEnum):
    RESPONSE = auto()
    DAMAGED_RESPONSE = auto()
    TIME_UP = auto()
    NEXT_REQUEST = auto()
    GIVEN_UP = auto()
    UNHEARD = auto()
    """The capture ends, or has a gap."""
    EXCUSED = auto()
    """It was refused or aborted."""


WAITING, OVERDUE, OVERTAKEN, GARBLED, ANSWERED, MISSED, CLOSED = State

# fmt: off
_TABLE = {
    #           response  damaged  time up    next request  given up  unheard   excused
    WAITING:   (ANSWERED, GARBLED, OVERDUE,   OVERTAKEN,    MISSED,   CLOSED,   CLOSED),
    OVERDUE:   (ANSWERED, GARBLED, OVERDUE,   OVERTAKEN,    MISSED,   MISSED,   CLOSED),
    OVERTAKEN: (ANSWERED, GARBLED, OVERTAKEN, OVERTAKEN,    MISSED,   MISSED,   CLOSED),
    GARBLED:   (ANSWERED, GARBLED, GARBLED,   GARBLED,      GARBLED,  GARBLED,  GARBLED),
}
# fmt: on
"""The other states are final."""

_NEXT: dict[str, dict[Step, State]] = {state: dict(zip(Step, row, strict=True)) for state, row in _TABLE.items()}
_STILL_OPEN = frozenset({WAITING, OVERDUE, OVERTAKEN})
_UNANSWERED = frozenset({OVERDUE, OVERTAKEN, MISSED})


def take(request: Frame, step: Step, missed: Callable[[Frame], None]) -> None:
    """`missed` is called when the request comes to count as unanswered."""
    if (before := request.state) in _NEXT:
        request.state = after = _NEXT[before][step]
        request.waiting = after in _STILL_OPEN
        if after in _UNANSWERED:
            if before is WAITING:
                missed(request)
        elif request.findings:
            request.unflag("no_response")
