"""How values are written: wording, JSON, and the one place where text from a line is made safe to show."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """Write control characters, which a terminal would obey, as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def preview(data: bytes, limit: int = 16) -> str:
    return data[:limit].hex(" ") + (" ..." if len(data) > limit else "")


_DOTS = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


def ascii_column(data: bytes) -> str:
    return data.translate(_DOTS).decode()


def runs(numbers: Iterable[int]) -> str:
    """`1-3, 5, 6` for 1, 2, 3, 5, 6."""
    groups: list[list[int]] = []
    for number in numbers:
        if groups and groups[-1][-1] == number - 1:
            groups[-1].append(number)
        else:
            groups.append([number])
    return ", ".join(f"{g[0]}-{g[-1]}" if len(g) > 2 else ", ".join(map(str, g)) for g in groups) or "none"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The way out of a misspelt name: the nearest choice, or else all of them."""
    from difflib import get_close_matches

    names = list(choices)
    family = sorted(name for name in names if name.startswith(f"{word}-"))  # modbus-ascii, modbus-rtu, modbus-tcp
    nearest = family or get_close_matches(word, names, n=1)
    return f"did you mean {' or '.join(nearest)}?" if nearest else f"choose from {', '.join(names)}"
