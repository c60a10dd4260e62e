"""Times as a USB adapter gives them: it hands on what it has at a steady beat, wherever the frames are."""

import random
from functools import reduce
from itertools import groupby
from operator import xor

import pytest

from sniffer.capture.model import Chunk, Line
from sniffer.infer.conclusion import infer
from sniffer.infer.sample import take
from tests.support import PUBLIC, needs_public

pytestmark = pytest.mark.slow
BYTE_S = 10 / 9600


def through_adapter(frames, beat_s):
    """Every second frame follows the one before it closely, as a response does."""
    rng, now_s, timed = random.Random(1), 0.0, []
    for n, frame in enumerate(frames):
        now_s += rng.uniform(0.003, 0.04) if n % 2 else rng.uniform(0.1, 0.5)
        timed += [(int((now_s + at * BYTE_S) / beat_s) + 1, byte) for at, byte in enumerate(frame)]
        now_s += len(frame) * BYTE_S
    batches = ((beat, bytes(byte for _, byte in own)) for beat, own in groupby(timed, lambda it: it[0]))
    return [Chunk(Line("bus"), round((beat * beat_s + rng.uniform(0, 3e-4)) * 1e9), data) for beat, data in batches]


def flagged(rng):
    return b"\xc0\x00" + bytes(rng.randrange(0x20, 0xA0) for _ in range(rng.randrange(20, 70))) + b"\xc0"


def scan(rng):
    """Long, with no checksum, and much alike, as a lidar's are."""
    return b"\xfa\xfb" + b"".join((900 + rng.randrange(4)).to_bytes(2, "little") for _ in range(50))


def summed(rng):
    body = bytes([0xA5, size := rng.randrange(3, 12)]) + rng.randbytes(size)
    return body + bytes([reduce(xor, body)])


@pytest.mark.parametrize("beat_s", [0.004, 0.016])
@pytest.mark.parametrize("frame", [flagged, scan, summed])
def test_the_adapters_batches_are_not_taken_for_frames(frame, beat_s):
    rng = random.Random(2)
    frames = [frame(rng) for _ in range(120)]
    assert infer(take([through_adapter(frames, beat_s)])).answer.frames == frames


def test_a_steady_wait_for_the_response_is_no_beat():
    rng = random.Random(2)
    chunks = [Chunk(Line("bus"), n // 2 * 500_000_000 + n % 2 * 16_000_000, summed(rng)) for n in range(120)]
    assert take([chunks]).batch_s == 0


@needs_public
def test_a_published_recording_is_no_harder_through_an_adapter():
    data, spans = ((PUBLIC / "unknown" / f"tsip.{suffix}").read_bytes() for suffix in ("bin", "frames"))
    frames = [data[slice(*map(int, line.split()))] for line in spans.splitlines()[1:]]
    assert len(set(infer(take([through_adapter(frames, 0.016)])).answer.frames) - set(frames)) < 5
