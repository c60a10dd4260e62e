"""What is known of how one log is written. `discover` works it out, and `finder` reads by it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from sniffer.capture.logs.runs import UNMISTAKABLE, Spelling
from sniffer.capture.logs.stamps import TimeColumn


class Kind(NamedTuple):
    """Lines of one kind come from one print statement."""

    words: str
    spelling: Spelling


@dataclass(frozen=True)
class Style:
    spellings: frozenset[Spelling] = UNMISTAKABLE
    main: Spelling | None = None
    """Of most of the bytes."""
    pattern: re.Pattern[str] | None = None
    """The user's own statement of the layout."""
    time: TimeColumn | None = None
    first_is_byte: bool | None = None
    """Whether the first number of a list is a byte, or a count. With None, the words and spaces decide."""
    last_is_byte: bool = True
    has_clear_edges: tuple[bool, bool] = (False, False)
    """Whether hardly a number stands right before, and right behind, a list of bytes. Then one is a typing error."""
    endings: frozenset[str] = frozenset()
    """The words that often follow the bytes."""
    separators: re.Pattern[str] | None = None
    """Arrows that name no side."""
    has_comments: bool = True
    """Whether lines that begin with `# ` are remarks."""
    has_colons: bool = False
    """Whether colons stand between bytes, so that `10:20:30` may be three."""
    has_commas: bool = False
    """Whether commas stand between hex bytes, so that `21,45,99` is hex too."""
    sides_behind: bool = False
    """Whether a side is named after its bytes."""
    has_own_sides: bool = False
    """Whether lines name their side themselves, rather than by a heading."""
    has_offsets: bool = False
    traffic: frozenset[Kind] = frozenset()
    """Their bytes are new, however few."""
    one_by_one: frozenset[Kind] = frozenset()
    """They have a byte each."""
    doubtful: frozenset[Kind] = frozenset()
    """They have bytes that may not have been on the wire."""
    previews: frozenset[Kind] = frozenset()
    """They show bytes that a later line shows in full."""
    growing: frozenset[Kind] = frozenset()
    """They show a buffer again, each time that it has grown."""
    counted: frozenset[Kind] = frozenset()
    """They state how many bytes they have."""
