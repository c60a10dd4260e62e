"""Follows a log of any layout from line to line: which pieces are new traffic, and whose they are."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from string import hexdigits

from sniffer.capture.logs import words
from sniffer.capture.logs.columns import Columns, columns_of
from sniffer.capture.logs.damage import is_mistyped_message, looks_like_bytes, two_bytes
from sniffer.capture.logs.direction import SENT, Side, Weight, names_side_last, side_of
from sniffer.capture.logs.layouts import Fields, Role
from sniffer.capture.logs.pattern import stated_piece
from sniffer.capture.logs.pieces import Piece, objects_in, pieces_of, take_time
from sniffer.capture.logs.runs import NUMBERS, Spelling, are_alike, could_be_digits
from sniffer.capture.logs.shown import Shown
from sniffer.capture.logs.stamps import BLANK
from sniffer.capture.logs.style import Kind, Style
from sniffer.capture.logs.tidy import tidied
from sniffer.capture.logs.tools import SIGNS, Pymodbus, Strace, without_old_data

_DECORATION = re.compile(
    r"[^\w<>→←]*+|`{3}\w*+|</?(?:pre|code|details)>|\W*+(?:offset|addr\w*+)?\W++0?0\W++0?1\W++0?2\W++0?3\W.*0?f\b.*",
    re.IGNORECASE,
)
"""A rule, a fence, or the ruler above a dump."""
_COUNTING = re.compile(r"\b0?7 ++0?8 ++0?9 ++10 ++11 ++12\b")
"""The places of the bytes below."""
_OFFSET = re.compile(r"(?:0x([0-9a-f]{1,8})|\b([0-9a-f]{4,8})h?|\b([0-9a-f]{2,3})(?=:))\W*+$", re.IGNORECASE)
_LONGEST_HEADING = 120


@dataclass
class Note:
    """A line that gives no new bytes."""

    role: Role | None
    time: Fields = field(default_factory=dict)


@dataclass
class Row:
    """A piece in its place. With the role READ or MORE, it is traffic."""

    role: Role
    time: Fields
    piece: Piece
    kind: Kind
    side: Side | None
    port: str | None = None
    is_continuation: bool = False
    lengths: tuple[int, ...] = ()
    """The numbers around it that may be its count of bytes."""
    offset: str | None = None

    @property
    def is_traffic(self) -> bool:
        return self.role in (Role.READ, Role.MORE)

    @property
    def way(self) -> str | None:
        return self.side.way if self.side else None

    def follows(self, other: "Row") -> bool:
        """Whether the offsets show it to be the next row of a dump."""
        step = int(self.offset, 16) - int(other.offset, 16) if self.offset and other.offset else None
        return step == len(other.piece.data) in (8, 16, 32)


@dataclass
class _Heading:
    text: str
    side: Side | None
    time: Fields


class Finder:
    def __init__(self, style: Style) -> None:
        self._style, self._shown = style, Shown()
        self._pieces_of = lru_cache(1024)(partial(pieces_of, style=style))  # polls come round again
        self._pymodbus, self._strace = Pymodbus(), Strace()
        self._heading: _Heading | None = None  # the line just before, if it had no bytes
        self._columns: Columns | None = None
        self._latest: Row | None = None
        self._owed = 0  # of the length that the latest message has stated
        self._buffer = b""

    def read(self, text: str) -> list[Row | Note]:
        return [found for part in objects_in(without_old_data(tidied(text))) for found in self._line(part)]

    def _line(self, line: str) -> list[Row | Note]:
        style = self._style
        if style.pattern and (stated := stated_piece(style.pattern, line)):
            piece, time, name = stated
            return self._traffic(Row(Role.READ, time, piece, piece.kind, piece.side, name))
        text, time = take_time(line, style)
        if len(text) < 200 and (_DECORATION.fullmatch(text) or _COUNTING.search(text)) and not time:
            return [Note(Role.FRAME)]
        is_comment = style.has_comments and text.startswith(("# ", "##"))
        if (pieces := self._strace.pieces(text)) is None:
            pieces = [] if is_comment else self._pieces_of(text) if len(text) < 1000 else pieces_of(text, style)
            may_hide_bytes = not is_comment and not any(piece.is_clear for piece in pieces)
        else:
            may_hide_bytes = False
        pieces = [piece for piece in pieces if not words.is_no_traffic(piece.label) and self._counts(piece)]
        if pieces:
            pieces = [self._columns.with_side(piece, text) for piece in pieces] if self._columns else pieces
            found = [one for piece in pieces for one in self._piece(piece, time)]
            return found + [Note(Role.GAVE_UP)] * words.says_time_out(pieces[-1].tail)
        if may_hide_bytes and self._hides_bytes(text):
            return [Note(Role.UNREADABLE, time)]
        return self._no_bytes(text, time, is_comment)

    # Lines with no bytes

    def _no_bytes(self, text: str, time: Fields, is_comment: bool) -> list[Row | Note]:
        just_before = self._latest.piece if self._latest and not self._heading else None
        if again := self._pymodbus.line(text, just_before):
            return self._traffic(Row(Role.READ, time, again, again.kind, again.side))
        said = text.replace(BLANK, "")
        if columns := columns_of(said):
            self._columns = columns
            return [Note(Role.FRAME)]
        if said.count("|") > 2 and not side_of(said):  # the head of a table, below its heading
            return [Note(Role.FRAME, time)]
        side = side_of(said) if len(said) <= _LONGEST_HEADING or said.endswith(":") else None
        if side and words.is_prose(said):  # its last words count most, and even they may mislead
            side = side_of(words.last_clause(said)) or side
            side = side._replace(weight=Weight.PROSE) if side.weight > Weight.LETTER else None
        if is_comment and words.is_prose(said) and said.rstrip().endswith("."):  # a remark, and no heading
            side = None
        if side and side.weight is Weight.LETTER and len(words.words_of(said)) > 1:
            side = None
        if side or not is_comment:
            self._heading = _Heading(text, side, time)
        if words.says_time_out(text):
            self._shown.begin_anew()
            return [Note(Role.GAVE_UP, time)]
        is_known = side or is_comment or (time and not words.gist(said)) or SIGNS.search(text[:200])
        return [Note(Role.FRAME if is_known else None, time)]

    def _hides_bytes(self, text: str) -> bool:
        """Whether it has mistyped hex, or a message in a spelling that the rest of the log does not use."""
        if looks_like_bytes(text):
            return True
        main = self._style.main
        if main in (Spelling.PAIRS, Spelling.PACKED) and is_mistyped_message(text, main is Spelling.PACKED):
            return not words.is_no_traffic(text.rpartition(" ")[0])
        if self._style.main is Spelling.PAIRS and (few := two_bytes(text)) and not words.is_prose(text):
            is_from_reply = self._latest and self._latest.way != SENT and few in self._latest.piece.data
            return not is_from_reply and not words.is_no_traffic(text.rstrip(hexdigits + " "))
        for piece in pieces_of(text, Style(NUMBERS)) if side_of(text[: words.NEAR]) else ():
            if piece.side and piece.is_next_to_side and len(piece.data) > 4 and not words.is_no_traffic(piece.label):
                is_taken_from_message = self._latest is not None and self._latest.way == piece.side.way
                return not is_taken_from_message and not self._shown.has(piece, piece.kind, piece.side.way)
        return False

    # Pieces

    def _counts(self, piece: Piece) -> bool:
        """A byte or two count only where the log has bytes in that place."""
        style, size = self._style, len(piece.data)
        if piece.is_clear or piece.kind in style.one_by_one:
            return True
        is_like_the_rest = style.main is None or are_alike(piece.spelling, style.main)
        if piece.is_bare and not piece.side:
            if piece.spelling in NUMBERS and words.gist(piece.tail):
                return False
            is_whole_line = piece.spelling is style.main and not piece.label + piece.tail
            is_headed = self._heading.side is not None if self._heading else self._latest is not None
            return (
                is_like_the_rest
                and (is_headed or (size > 1 and (piece.spelling not in NUMBERS or is_whole_line)))
                and not piece.tail.startswith((". ", ") "))
            )
        if size == 1 and not style.has_own_sides and style.main and piece.data.hex().isdigit():
            return False  # the count in a heading
        if any(kind.words == piece.kind.words for kind in style.traffic) and piece.spelling is not Spelling.UNPADDED:
            return size > 1 or not _ends_with_number(piece.label)
        if not piece.side or not is_like_the_rest:
            return False
        if size in words.stated_lengths(piece.label.rstrip(" ;")) and not piece.tail and style.has_own_sides:
            return True
        if piece.spelling is Spelling.BRACKETED:  # a lone `[12]` is a line's number
            return size > 1 or piece.side.name != SENT or names_side_last(piece.label, 2)
        is_hex = (
            piece.label.rstrip().endswith(":")
            and piece.spelling is style.main is Spelling.PAIRS
            and not could_be_digits(piece.data)
        )
        is_named = names_side_last(piece.label, 3 if size > 2 or is_hex else 1) and piece.side.weight > Weight.LETTER
        return is_named and (size > 2 or not _ends_with_number(piece.label))

    def _piece(self, piece: Piece, time: Fields) -> list[Row | Note]:
        style, before = self._style, self._latest
        if (new := self._pymodbus.piece(piece)) is None:
            return [Note(Role.RESTATED, time)]
        row = self._latest = self._placed(new, time)
        self._heading = None
        was_restated = before and before.role is Role.RESTATED and before.kind not in style.previews
        is_new = was_restated and not self._shown.has_anywhere(new.data, row.kind)
        if row.is_continuation and before and not before.is_traffic and not is_new:
            row.role = before.role
        elif row.kind in style.previews:
            self._shown.expect(new.data)
            row.role = Role.RESTATED
        elif not new.is_mistyped and self._is_restated(row):
            row.role = Role.RESTATED
        elif row.kind in style.doubtful or (style.pattern and not row.is_continuation):
            row.role = Role.UNREADABLE
        else:
            self._drop_shown_start(row, before)
            return self._traffic(row)
        return [row]

    def _placed(self, piece: Piece, time: Fields) -> Row:
        """With the side, the time and the kind that it has from the lines before."""
        heading, latest = self._heading, self._latest
        row = Row(Role.READ, time, piece, piece.kind, piece.side, words.port_of(piece.label))
        row.lengths = words.stated_lengths(piece.label) + words.stated_lengths(piece.tail[:24])
        if len(piece.data) <= 32 and (offset := _OFFSET.search(piece.label[-24:])):
            row.offset = offset[offset.lastindex or 0].zfill(8)
        if heading and not (self._owed > 0 and not heading.side):
            if not piece.side and (piece.is_bare or not self._style.has_own_sides):
                row.side, row.time, row.port = heading.side, time or heading.time, words.port_of(heading.text)
                row.lengths = row.lengths or words.stated_lengths(heading.text)
                row.kind = Kind(words.gist(heading.text), piece.spelling) if piece.is_bare and row.side else row.kind
        elif latest and self._goes_on(row, latest):
            row.side, row.kind, row.port, row.is_continuation = latest.side, latest.kind, latest.port, True
        elif latest and not (piece.side or self._style.has_own_sides or latest.piece.side or time):
            row.side = latest.side  # a further message under the same heading
        return row

    def _goes_on(self, row: Row, latest: Row) -> bool:
        piece, earlier = row.piece, latest.piece
        if not are_alike(piece.spelling, earlier.spelling):
            return False
        if row.follows(latest):
            return piece.kind.words == earlier.kind.words or piece.is_bare
        if piece.side or not (latest.side or self._owed > 0):
            return False
        if piece.is_bare:
            return not (row.time and earlier.side)
        return piece.kind.words in earlier.kind.words and (not earlier.side or not row.time)

    def _is_restated(self, row: Row) -> bool:
        if words.is_derived(row.piece.label) and not self._shown.is_empty:
            return True
        if row.is_continuation or row.kind in self._style.traffic:
            return False
        piece = row.piece
        is_mentioned = self._style.has_own_sides and not piece.is_bare and not piece.is_next_to_side
        if piece.is_in_prose or is_mentioned:
            return self._shown.has_anywhere(piece.data, row.kind)
        return self._shown.has(row.piece, row.kind, row.way)

    def _drop_shown_start(self, row: Row, before: Row | None) -> None:
        shown, self._buffer = self._buffer, row.piece.data
        has_grown = len(row.piece.data) > len(shown) and row.piece.data.startswith(shown)
        if has_grown and before and before.kind == row.kind in self._style.growing:
            row.piece, row.lengths = replace(row.piece, data=row.piece.data[len(shown) :]), ()

    def _traffic(self, row: Row) -> list[Row | Note]:
        piece, size = row.piece, len(row.piece.data)
        self._latest, self._heading = row, None
        if row.is_continuation and self._owed > 0:
            row.role, row.lengths, self._owed = Role.MORE, (), self._owed - size
        elif row.lengths and row.kind in self._style.counted and not row.is_continuation:
            row.lengths = (size if size in row.lengths else row.lengths[0],)
            self._owed = row.lengths[0] - size
        else:
            self._owed = 0
        self._shown.add(piece.data, row.kind, row.way, row.is_continuation)
        gap: list[Row | Note] = [Note(Role.UNREADABLE)]
        is_cut = piece.lacks_end and self._owed <= 0  # or else the length tells it
        return [*gap * (self._shown.misses_expected() or piece.lacks_start), row, *gap * is_cut]


def _ends_with_number(label: str) -> bool:
    return bool(re.search(r"(?<![\w:])(?:0x\w++|\d++) $", label[-16:]))
