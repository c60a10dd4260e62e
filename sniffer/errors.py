"""How a command speaks to the user, other than through its results."""

from collections.abc import Callable

Notify = Callable[[str], None]
"""Takes a line that the user should see: a choice that was made for them, or a warning."""


class SnifferError(Exception):
    """Unusable input or a wrong request. The message names the cause and the way out."""


def reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
