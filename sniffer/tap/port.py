"""What a recorder needs of a port, whatever is behind it."""

from typing import NamedTuple

READ_TIMEOUT_S = 0.25

Piece = tuple[bytes, str | None]
"""Bytes and a fault, as in a Chunk."""


def line_name(path: str) -> str:
    """The last part of a port's path. To `os.path` on Windows, the long form of COM10 is a drive and has none."""
    return path.replace("\\", "/").rstrip("/").rpartition("/")[2]


class Settings(NamedTuple):
    baud: int = 9600
    char_format: str = "8N1"

    def __str__(self) -> str:
        return f"{self.baud} {self.char_format}"


class Port:
    """Reading and writing raise OSError once the port is gone."""

    path: str
    settings: Settings | None = None
    """None where they are not ours to set."""

    def read(self) -> list[Piece]:
        """What has arrived, after waiting up to READ_TIMEOUT_S for it."""
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        """Only `proxy` and `replay` call this."""
        raise NotImplementedError

    def configure(self, settings: Settings) -> None:
        pass

    def reopen(self) -> bool:
        """Try once to get a lost port back."""
        return False

    def close(self) -> None:
        pass

    def __str__(self) -> str:
        return f"{self.path} {self.settings}" if self.settings else self.path
