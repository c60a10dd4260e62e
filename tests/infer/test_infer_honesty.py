"""What `infer` may claim: on published recordings, and where the bytes leave room for doubt."""

import json
import random

import pytest
from crccheck.crc import Crc16Xmodem

from sniffer.infer.conclusion import infer
from sniffer.infer.log_text import looks_like_log
from sniffer.infer.sample import take
from sniffer.infer.wording import framing_text
from tests.support import PUBLIC, ROOT, needs_public, sniffer
from tests.support.families import bare, share_found
from tests.support.recordings import recording

pytestmark = pytest.mark.slow
# What the recordings' descriptions say: the checksums, and the escapes that occur.
RECORDINGS = {
    "balboa": (1, []),
    "ebus": (1, []),
    "hayward": (1, []),
    "jandy": (1, [b"\x10\0"]),
    "jk-ble": (1, []),
    "plantower": (1, []),
    "soyosource-dongle": (1, []),
    "tsip": (0, []),
    "ve-direct": (1, []),
    "votronic": (1, []),
    "zodiac": (2, []),
}


def conclusion_for(data):
    return infer(take([bare(data)]))


@needs_public
@pytest.mark.parametrize("name", RECORDINGS)
def test_a_published_recording(name):
    chunks, whole = recording(PUBLIC / "unknown" / f"{name}.bin")
    found = infer(take([chunks]))
    shape, (checksums, escapes) = found.answer.shape, RECORDINGS[name]
    assert share_found(found, chunks, whole) >= 0.95
    assert (bool(shape.check) + bool(shape.inner), list(found.answer.escapes.values())) == (checksums, escapes)
    assert checksums or not found.sure


def frames(count, start=b"\xc3", end=b"", seed=1):
    rng = random.Random(seed)
    bodies = [bytes([size := rng.randint(2, 9)]) + rng.randbytes(size) for _ in range(count)]
    return [start + body + Crc16Xmodem.calcbytes(body) + end for body in bodies]


def test_boundaries_that_could_be_shifted_are_in_doubt_until_the_ends_of_the_capture_settle_them():
    data = b"".join(frames(80, end=b"\x9d"))
    cut = conclusion_for(data[4:-4])
    readings = {framing_text(answer).partition("; a length")[0] for answer in (cut.answer, cut.rival.answer)}
    assert ([doubt.code for doubt in cut.doubts], readings) == (["boundaries"], {"start 9D C3", "start C3; end 9D"})
    whole = conclusion_for(data)
    assert (whole.sure, whole.answer.shape.end) == (True, b"\x9d")


def test_what_only_the_searched_part_shows_is_not_sure():
    found = conclusion_for(b"".join(frames(60)) + random.Random(1).randbytes(260))
    assert (len(found.answer.frames), found.doubts[0].code) == (60, "untested")


def test_two_frames_whose_sums_add_up_are_not_taken_for_one():
    rng, sent = random.Random(1), []
    for n in range(120):
        body = bytes([0xE1 + n % 2]) + rng.randbytes(3 + 4 * (n % 2))
        sent.append(body + bytes([-sum(body) % 256]))
    assert conclusion_for(b"".join(sent)).answer.frames == sent


@pytest.mark.parametrize("seed", range(3))
def test_frequent_bytes_that_merely_cut_the_stream_are_no_finding(seed):
    rng = random.Random(seed)
    data = bytes(rng.choice(b"\0\0\0\x02\x03\xff") if rng.random() < 0.4 else rng.randrange(256) for _ in range(1500))
    assert conclusion_for(data) is None


def test_prose_is_at_most_text_lines_and_never_sure():
    found = conclusion_for((ROOT / "docs" / "wiring.md").read_bytes()[:3000])
    assert (found.answer.shape.kind, found.answer.shape.check, found.sure) == ("lines", None, False)


def test_a_log_that_could_not_be_read_is_called_that(tmp_path):
    rng = random.Random(1)
    lines = [f"12:00:{n:02} DEBUG pump state is {rng.choice(['idle', 'busy'])}\n" for n in range(40)]
    (tmp_path / "x.log").write_text("".join(lines))
    done = sniffer("infer", tmp_path / "x.log", "--write", tmp_path / "x.py")
    assert "the text of a log" in done.stdout and not (tmp_path / "x.py").exists()
    report = json.loads(sniffer("infer", tmp_path / "x.log", "--format", "json").stdout)
    assert (report["found"], report["is_log"]) == (False, True)


@pytest.mark.parametrize(
    ("text", "is_log"),
    [
        ("got 01|03|00|0a|c5\n" * 3, True),
        ("[   12.500] usb 1-1: new device\n" * 3, True),
        ("T=21.5,H=40\r\n" * 3, False),
        (":010300000001FB\r\n" * 3, False),
    ],
)
def test_the_signs_of_a_log(text, is_log):
    assert looks_like_log(text.encode()) == is_log


def test_an_interrupted_search_gives_what_it_has():
    asked = []
    assert infer(take([bare(random.Random(1).randbytes(4000))]), asked.append) is None
    assert len(asked) <= 2


def test_a_start_of_00_may_be_a_break():
    rng = random.Random(1)
    bodies = (bytes([0, 0x80 + n % 3, size]) + rng.randbytes(size) for n in range(90) for size in [2 + n % 4])
    found = conclusion_for(b"".join(body + Crc16Xmodem.calcbytes(body) for body in bodies))
    assert (len(found.answer.frames), "break" in found.doubts[0].text) == (90, True)
