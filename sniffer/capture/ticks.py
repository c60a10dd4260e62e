"""Tells the time while a live source is quiet."""

import time
from collections.abc import Iterable, Iterator

from sniffer.capture.model import Chunk, LiveBatch

CURRENT_NS = 30_000_000_000


def with_ticks(batches: Iterable[list[Chunk]], only_if_current: bool = False) -> Iterator[list[Chunk]]:
    """Tell the time while nothing comes: that of the last chunk, plus how long ago it was seen. That is never ahead.

    A pipe may bring a capture as it is made, or an old one slowly. Only in the first does a pause mean silence.
    """
    offset_ns = None
    for chunks in batches:
        if chunks and chunks[-1].time_ns is not None:
            is_old = only_if_current and abs(time.time_ns() - chunks[-1].time_ns) > CURRENT_NS
            offset_ns = None if is_old else chunks[-1].time_ns - time.monotonic_ns()
        yield chunks if chunks or offset_ns is None else LiveBatch([], time.monotonic_ns() + offset_ns)
