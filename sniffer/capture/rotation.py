"""A rotated set: `bus.pcapng` is stored as `bus.00001.pcapng`, `bus.00002.pcapng` and so on."""

import os
import re
from pathlib import Path

_PART = re.compile(r"\.(\d{5,12})$")


def part_path(path: Path, number: int) -> Path:
    return path.with_name(f"{path.stem}.{number:05}{path.suffix}")


def part_number(path: str | Path) -> int:
    """0 for a file that is no part of a set."""
    name = os.path.basename(path)
    found = _PART.search(name.rpartition(".")[0]) or _PART.search(name)
    return int(found[1]) if found else 0


def rotated_files(path: Path) -> list[Path]:
    """The parts of the set with this name, oldest first. A view that follows a set asks ten times a second."""
    if not path.name:
        return []
    folder = path.parent
    part = re.compile(rf"{re.escape(path.stem)}\.([0-9]{{5}}|[1-9][0-9]{{5,11}}){re.escape(path.suffix)}")
    try:
        names = os.listdir(folder)
    except (OSError, ValueError):
        return []
    numbered = sorted((int(found[1]), found[0]) for found in map(part.fullmatch, names) if found)
    return [folder / name for _, name in numbered]


def set_of(part: Path) -> Path:
    return part.with_name(part.name.replace(f".{part_number(part):05}", "", 1))
