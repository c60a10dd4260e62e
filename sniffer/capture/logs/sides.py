"""Names the lines for what a log sent and received. `host` and `device` force a role on frames."""

import re
from itertools import groupby

from sniffer.capture.logs.layouts import Layout, Role, match
from sniffer.capture.model import SIDES
from sniffer.errors import Notify

_FEW_TURNS, _MANY_TURNS = 4, 50


def name_sides(layout: Layout, sample: list[str], logged_at: str | None, notify: Notify) -> tuple[str, str]:
    """The line for what was sent, and that for what was received."""
    if logged_at:
        return SIDES if logged_at == "host" else SIDES[::-1]
    if layout.at_device and any(re.search(layout.at_device, text[:400], re.IGNORECASE) for text in sample):
        notify("the log was made at the device, so what it sent is the line `device`; see --logged-at")
        return SIDES[::-1]
    if layout.sides == SIDES and _only_answers(layout, sample):
        notify("the log may have been made at the device, so its lines are `tx` and `rx`; settle it with --logged-at")
        return "tx", "rx"
    return layout.sides


def _only_answers(layout: Layout, sample: list[str]) -> bool:
    """Whether the other side speaks first and this one last. Of a long log, only the start is known."""
    reads = (found[1] for text in sample if (found := match(layout, text.strip())) and found[0] is Role.READ)
    turns = [sent for sent, _ in groupby(bool(fields.get("sent")) for fields in reads)]
    return len(turns) >= _FEW_TURNS and not turns[0] and (turns[-1] or len(turns) >= _MANY_TURNS)
