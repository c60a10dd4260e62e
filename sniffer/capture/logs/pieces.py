"""Cuts one line of any log into its time and its pieces: bytes, each with the words before and behind them."""

import re
from dataclasses import dataclass
from functools import cached_property

from sniffer.capture.logs import damage, words
from sniffer.capture.logs.choose_runs import choose_runs
from sniffer.capture.logs.direction import RECEIVED, SENT, Side, Weight, names_side_last, side_of
from sniffer.capture.logs.escapes import CONTROL_CODES
from sniffer.capture.logs.layouts import Fields
from sniffer.capture.logs.runs import LISTS, Run, Spelling, could_be_digits
from sniffer.capture.logs.stamps import take_stamp
from sniffer.capture.logs.style import Kind, Style
from sniffer.capture.logs.words import NEAR

_FEWEST = {Spelling.PREFIXED: 3, Spelling.BRACKETED: 3, Spelling.ESCAPED: 2}
"""So many bytes in a row are clearly a message. In the other spellings it takes four."""
_ONLY_A_REMARK = re.compile(
    r"""[\s\])}"'`*|,;.□>]*+(?:$|[(\[#]|//|/\*|\s--?\s|(?<=[,;|\t])\W*+[a-z]|ERROR|\+\d)""", re.IGNORECASE
)
_WIDE_FIRST_GAP = re.compile(r"\d\d(?:\t|  )\s*+\w\w \w\w \w")
_BETWEEN_OBJECTS = re.compile(r"(?<=\}), ?(?=\{)")
_UNIT = re.compile(r" ?(?:bytes?|ms|s|us|chars|字节)\b", re.IGNORECASE)


@dataclass
class Piece:
    label: str
    tail: str
    spelling: Spelling
    data: bytes
    side: Side | None = None
    is_clear: bool = True
    """False for a byte or two, which may as well be numbers."""
    lacks_start: bool = False
    lacks_end: bool = False
    is_mistyped: bool = False
    place: int = 0
    """How many pieces stand before it in its line."""
    start: int = 0
    neighbours: tuple[str, str] = ("", "")
    """The words right before and behind a list."""

    @cached_property
    def kind(self) -> Kind:
        return Kind(words.gist(self.label), self.spelling)

    @property
    def is_bare(self) -> bool:
        """At most a time, an offset or a rule stands before it."""
        return not words.gist(self.label)

    @property
    def is_in_prose(self) -> bool:
        return words.is_prose(self.label + " " + self.tail)

    @property
    def is_next_to_side(self) -> bool:
        return self.side is not None and (self.spelling is Spelling.BRACKETED or names_side_last(self.label))


def objects_in(text: str) -> list[str]:
    """Each object in an array of JSON is read as a line of its own."""
    return _BETWEEN_OBJECTS.split(text) if "}," in text else [text]


def take_time(text: str, style: Style) -> tuple[str, Fields]:
    """The line with its time and its mere separators blanked, and that time."""
    if style.has_colons and len(text) == len("00:00:00"):
        return text, {}
    text, time = take_stamp(text)
    if style.time and (not time or style.time.is_interval):
        text, number = style.time.take(text)
        time = time or number
    return style.separators.sub(";", text).strip("; ") if style.separators else text, time


def pieces_of(text: str, style: Style) -> list[Piece]:
    """`text` is from `take_time`. Where nothing in it is clear, its likeliest short run is given."""
    runs = choose_runs(text, style)
    if not (clear := [run for run in runs if _is_clear(text, run)]):
        runs = [run for run in runs if run.spelling in style.spellings and _may_stand_alone(text, run, style)]
    elif any(run.spelling is not Spelling.PACKED and not words.is_no_traffic(_before(text, run)) for run in clear):
        # Beside a list of bytes, it is an address.
        clear = [run for run in clear if run.spelling is not Spelling.PACKED or run.is_certain]
    runs = clear or sorted(runs, key=lambda run: (len(run.data), run.spelling is Spelling.PREFIXED, run.start))[-1:]
    pieces: list[Piece] = []
    label_starts, tail_ends = [0, *(run.end for run in runs)], [*(run.start for run in runs[1:]), len(text)]
    for run, label_start, tail_end in zip(runs, label_starts, tail_ends, strict=False):
        label = text[max(label_start, run.start - NEAR) : run.start]
        piece = Piece(label, text[run.end : min(tail_end, run.end + NEAR)], run.spelling, run.data, None, bool(clear))
        if piece.tail.lstrip().startswith(">") and label.rstrip().endswith("<"):
            piece.label = label.rstrip().removesuffix("<<" if piece.tail.startswith(">>") else "<")
        _drop_counts(piece, text[run.start : run.end], style)
        piece.side = _side(piece, text[run.start], style)
        if piece.side and piece.is_in_prose and piece.side.weight is not Weight.ARROW:
            piece.side = piece.side._replace(weight=Weight.PROSE)
        if run.spelling in (Spelling.PAIRS, Spelling.PREFIXED, Spelling.PACKED, Spelling.ESCAPED):
            _note_damage(piece, label, text[run.start : run.end], style)
        piece.place, piece.start = len(pieces), run.start
        pieces.append(piece)
    return pieces


def _note_damage(piece: Piece, label: str, written: str, style: Style) -> None:
    if piece.spelling in LISTS:
        piece.neighbours = damage.neighbours(label, written, piece.tail)
    before, behind = (
        is_clear and damage.is_nearly_bytes(word) and word != str(len(piece.data))
        for is_clear, word in zip(style.has_clear_edges, piece.neighbours, strict=True)
    )
    piece.is_mistyped = before or behind
    piece.lacks_start = before or damage.lacks_start(label)
    piece.lacks_end = behind or damage.lacks_end(piece.tail, len(piece.data))


def _before(text: str, run: Run) -> str:
    return text[max(0, run.start - NEAR) : run.start]


def _is_clear(text: str, run: Run) -> bool:
    if run.is_certain or run.is_text or text.endswith("<Buffer ", 0, run.start):
        return True
    if len(run.data) < 4 and _label_shows_bytes(_before(text, run), run):
        return True
    is_address = run.spelling is Spelling.PACKED and len(run.data) == 4 and text[run.start + 1] in "xX"
    return len(run.data) >= _FEWEST.get(run.spelling, 4) and not is_address


def _label_shows_bytes(label: str, run: Run) -> bool:
    """As in `RX: 0A 81`, or in `ACK (0x06)`."""
    if len(run.data) == 1:
        is_named = CONTROL_CODES.get(words.gist(label).rpartition(" ")[2].upper()) == run.data[0]
        is_set_off = run.spelling is Spelling.BRACKETED or label.endswith(": ")
        return is_named and is_set_off and side_of(label) is not None
    is_hex = (
        run.spelling is Spelling.PAIRS and not could_be_digits(run.data) and label.rstrip().endswith((":", ">", "<"))
    )
    return is_hex and names_side_last(label, 1)


def _may_stand_alone(text: str, run: Run, style: Style) -> bool:
    label = _before(text, run)
    if len(run.data) > 1 and words.gist(label) and Kind(words.gist(label), run.spelling) in style.traffic:
        return True
    if run.spelling is Spelling.BRACKETED and text[run.start] == "<" and run.end - run.start > len("<a>"):
        return not label[-1:].isalnum()  # libmodbus goes on with a message, and no space
    is_last = bool(_ONLY_A_REMARK.match(text, run.end)) or text[run.end :].strip() in style.endings
    return is_last and not words.ends_with_quantity(label)


def _drop_counts(piece: Piece, written: str, style: Style) -> None:
    """A count before or behind a list may be written like its bytes."""
    if piece.spelling not in LISTS or len(piece.data) < 3:
        return
    first_is_byte = style.first_is_byte
    if first_is_byte is None:
        counts_the_rest = written[:2] == str(len(piece.data) - 1).zfill(2) and words.ends_with_quantity(piece.label)
        first_is_byte = not (counts_the_rest or _WIDE_FIRST_GAP.match(written))
    has_unit = _UNIT.match(piece.tail) and re.search(r"[ ,]\d++$", written[-4:])
    piece.data = piece.data[not first_is_byte : len(piece.data) - bool(has_unit or not style.last_is_byte)]


def _side(piece: Piece, opening: str, style: Style) -> Side | None:
    side = side_of(piece.tail if style.sides_behind else piece.label)
    is_named = side and names_side_last(piece.label, 3 if side.weight >= Weight.ARROW else 1)
    if piece.spelling is Spelling.BRACKETED and opening in "[<" and not is_named:
        return Side(SENT if opening == "[" else RECEIVED, Weight.ARROW)  # as libmodbus began it
    return side
