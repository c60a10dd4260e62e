"""One byte as a logic analyzer shows it. `7` may be a number or a character, so the other values decide."""

import re

from sniffer.errors import SnifferError

_NAMED = {"comma": 44, "' '": 32, "": 32, r"\0": 0, r"\a": 7, r"\b": 8, r"\t": 9, r"\n": 10, r"\v": 11, r"\f": 12}
_NAMED |= {r"\r": 13, "\\\\": 92}
_SELF_EVIDENT = [
    (re.compile(pattern, re.ASCII | re.IGNORECASE), base)
    for pattern, base in (
        (r"(?:0x|\\x)([0-9a-f]{1,4})", 16),
        (r".{0,8}\(0x([0-9a-f]{1,4})\)", 16),
        (r"\[([0-9a-f]{2})\]", 16),
        (r"0b ?([01][01 ]{0,20})", 2),
        (r"([01]{8})", 2),
        (r"'(\d{1,3})'", 10),
    )
]
_NUMBERS = {"hex": (re.compile("[0-9A-Fa-f]{2}"), 16), "dec": (re.compile("0|[1-9][0-9]{0,2}"), 10)}


def _read(text: str, radix: str) -> int | None:
    if radix == "ascii":
        return ord(text) if len(text) == 1 else _NAMED.get(text.lower())
    pattern, base = _NUMBERS[radix]
    return int(text, base) if pattern.fullmatch(text) else None


class Values:
    def __init__(self, radixes: tuple[str, ...]) -> None:
        self._votes = dict.fromkeys(radixes, 0)

    def learn(self, text: str) -> None:
        for radix in self._votes:
            self._votes[radix] += _read(text, radix) is not None

    def read(self, text: str) -> bytes:
        """Raises ValueError for what is no byte, and SnifferError for what may be either of two."""
        for pattern, base in _SELF_EVIDENT:
            if found := pattern.fullmatch(text):
                return bytes([int(found[1].replace(" ", ""), base)])
        self.learn(text)
        most = max(self._votes.values())
        leaders = [radix for radix, votes in self._votes.items() if votes == most]
        # A tool that has bare hex writes it unless it is told otherwise.
        values = {
            value for radix in (["hex"] if "hex" in leaders else leaders) if (value := _read(text, radix)) is not None
        }
        if len(values) > 1:
            raise SnifferError(f"{text!r} may be a number or a character; add --radix dec or --radix ascii")
        if not values:
            raise ValueError("not a byte")
        return bytes(values)
