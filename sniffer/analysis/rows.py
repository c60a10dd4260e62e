"""How a row is worded, for the terminal and the TUI alike."""

from dissectors.kit import Frame

ARROWS = {"request": "->", "response": "<-", "event": "<!", "control": "--", "unknown": "??", "junk": ".."}


def clock(time: float | None) -> str:
    return "-" if time is None else f"{time:.6f}"


def milliseconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds * 1000:.1f} ms"


def remarks(frame: Frame) -> str:
    """The problems. One whose message the summary already has gives only its code."""
    summary = frame.summary
    return " ".join(
        f"[{found.code}]" if found.message in summary else f"[{found.code}: {found.message}]"
        for found in frame.problems
    )
