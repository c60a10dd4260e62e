"""A rotated set: `bus.pcapng` is stored as `bus.00001.pcapng`, `bus.00002.pcapng` and so on."""

import glob
import re
from pathlib import Path

_PART = re.compile(r"\.(\d{5,12})$")


def part_path(path: Path, number: int) -> Path:
    return path.with_name(f"{path.stem}.{number:05}{path.suffix}")


def part_number(path: str | Path) -> int:
    """0 for a file that is no part of a set."""
    found = _PART.search(Path(path).stem) or _PART.search(Path(path).name)
    return int(found[1]) if found else 0


def rotated_files(path: Path) -> list[Path]:
    """The parts of the set with this name, oldest first."""
    if not path.name:
        return []
    parts = path.parent.glob(f"{glob.escape(path.stem)}.[0-9]*{glob.escape(path.suffix)}")
    return sorted((part for part in parts if part == part_path(path, part_number(part))), key=part_number)
