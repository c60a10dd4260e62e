"""Of all the runs that a line may have, those that it does have: the longest, without an ASCII column, and joined."""

import re

from dissectors.kit.text import ascii_column
from sniffer.capture.logs.direction import Weight, names_side_last, side_of
from sniffer.capture.logs.runs import LISTS, NOT_HEX, TEXTS, Run, Spelling, could_be_digits, find_runs, text_run
from sniffer.capture.logs.style import Style
from sniffer.capture.logs.words import NEAR
from sniffer.capture.spelling import MAX_ROW, letters

_ORDER = {spelling: place for place, spelling in enumerate(Spelling)}
_TEXT_LABEL = re.compile(
    r".{0,120}?(?:(?<![a-z])(?:[tr]xd?|sen[dt]|sending|recv|received?|request|response|reply|发送|接收)\b[\])]?"
    r"(?::| ?(?:[-=]*+[<>]++|<[-=]|[-:](?= )))?|(?:[-=]*+>++|<++[-=]*+|[→←])(?= ))[ \t]*+",
    re.IGNORECASE,
)
_ENDS_WITH_CONTROL = re.compile(r"\\[rn]$|[<\[](?:CR|LF)[>\]]$")
_GAP = re.compile(r"[ \t|;]++")
_BETWEEN_FIELDS = re.compile(r"[-|,\[\] ]{1,7}| ?[|\]]->[|\[]")


def choose_runs(text: str, style: Style) -> list[Run]:
    """From left to right."""
    spellings = style.spellings
    if spellings & TEXTS:
        return _rest_as_text(text, *spellings & TEXTS)
    if _ENDS_WITH_CONTROL.search(text[-4:]) and (rest := _rest_as_text(text, Spelling.TEXT)) and '"' not in text:
        return [rest[0]._replace(spelling=Spelling.ESCAPED, is_text=True)]
    order = _ORDER if Spelling.PAIRS in spellings else _ORDER | {Spelling.DECIMAL: -1}
    runs = [run for run in find_runs(text, spellings) if _is_possible(text, run, style)]
    taken, chosen = bytearray(len(text)), []
    for run in sorted(runs, key=lambda run: (run.start - run.end, order[run.spelling])):
        if taken.find(1, run.start, run.end) < 0:
            taken[run.start : run.end] = b"\1" * (run.end - run.start)
            chosen.append(run)
    return _joined(text, _without_ascii_column(text, sorted(chosen)))


def _rest_as_text(text: str, spelling: Spelling) -> list[Run]:
    """All that follows the words for a side."""
    label = _TEXT_LABEL.match(text)
    if label and (second := _TEXT_LABEL.match(text, label.end())) and second.end() - label.end() < 12:
        label = second  # `--> Sending:`
    run = text_run(text, label.end(), spelling) if label and side_of(text[: label.end()]) else None
    return [run] if run else []


def _is_possible(text: str, run: Run, style: Style) -> bool:
    if run.spelling is Spelling.PAIRS and "," in text[run.start : run.start + 4] and not style.has_commas:
        return not could_be_digits(run.data)
    if run.spelling is Spelling.BRACKETED and len(run.data) == 1:
        return Spelling.DECIMAL not in style.spellings
    return not run.is_text or _is_payload(text, run)


def _is_payload(text: str, run: Run) -> bool:
    """Any line may quote a word. It is traffic only right after a side, and if it is no key of JSON."""
    label = text[max(0, run.start - NEAR) : run.start]
    side = side_of(label) if not text.startswith(":", run.end) and names_side_last(label, 1) else None
    return side is not None and side.weight > Weight.LETTER


def _without_ascii_column(text: str, runs: list[Run]) -> list[Run]:
    for place, run in enumerate(runs if len(text) <= MAX_ROW else ()):
        is_row = run.spelling in (Spelling.PAIRS, Spelling.GROUPS, Spelling.PACKED) and text[run.start + 1] not in "xX"
        if is_row and (data := _before_column(text, run)):
            return [*runs[:place], Run(run.start, len(text), run.spelling, data, is_certain=True)]
    return runs


def _before_column(text: str, run: Run) -> bytes | None:
    """That column can look like hex, so it is known by what it says: the characters of the bytes before it."""
    if run.end == len(text) and "  " not in text[run.start :] and "\t" not in text:
        return None
    for gap in reversed([gap for gap in _GAP.finditer(text, run.start) if gap.start() <= run.end]):
        column = text[gap.end() :].rstrip(" |")
        if len(column) > len(run.data) + 2:
            break
        data = run.data[: len(NOT_HEX.sub("", text[run.start : gap.start()])) // 2]
        is_set_apart = len(gap[0]) > 1 or gap[0] == "\t" or (run.end < len(text) and len(data) > 3)
        if is_set_apart and 0 < len(column) <= len(data) + 2 and letters(column) == letters(ascii_column(data)):
            return data if letters(column) or len(column) == len(data) else None
    return None


def _joined(text: str, runs: list[Run]) -> list[Run]:
    """A dash in the middle of a row, or a bar between fields, does not end a message."""
    groups: list[list[Run]] = []
    for run in runs:
        if groups and _goes_on(text, groups[-1], run, run is runs[-1]):
            groups[-1].append(run)
        else:
            groups.append([run])
    return [
        first._replace(end=group[-1].end, data=b"".join(run.data for run in group))
        for group in groups
        for first in group[:1]
    ]


def _goes_on(text: str, group: list[Run], run: Run, is_last: bool) -> bool:
    last = group[-1]
    is_glued_on = run.spelling is Spelling.BRACKETED and text[run.start - 1] == "]"
    if (last.spelling is not run.spelling and not is_glued_on) or last.spelling not in LISTS:
        return False
    if last.spelling is Spelling.BRACKETED and text[last.start] != text[run.start]:
        return False
    if not (gap := _BETWEEN_FIELDS.fullmatch(text, last.end, run.start)) or len(group[0].data) < 2:
        return False
    written = text[run.start : run.end]
    may_be_count = (
        (is_last or text[run.end : run.end + 2] not in (" -", " |"))
        and len(run.data) == 1
        and written.isdigit()
        and written[0] != "0"
    )
    return not may_be_count or gap[0].replace(" ", "") == "],[" or (gap[0] == "-" and len(last.data) == 8)
