"""A typing error stops the reading of a hex trace. In any other log it makes a gap. No byte goes without a word."""

import random

import pytest

import sniffer
from sniffer.capture.source import Trace
from tests.capture.test_any_log import READING
from tests.support import ROOT, wire

LINES = ["0.000 > AA 0A 01 12 19 BB", "0.021 < AA 0A 02 00 64 6C BB"]


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize(("right", "typed"), [("00 64", "0O 64"), ("< AA", "< QA"), ("6C BB", "6C BN")])
def test_its_line_is_named(tmp_path, count, right, typed):
    lines = LINES * count
    lines[1] = lines[1].replace(right, typed)
    (tmp_path / "x.hex").write_text("\n".join(lines) + "\n")
    with pytest.raises(sniffer.SnifferError, match=r"line 2|:2:"):
        list(sniffer.read(tmp_path / "x.hex"))


def test_a_trace_with_remarks_loses_nothing_when_it_is_read_as_a_log():
    path = ROOT / "captures/modbus-rtu.hex"
    as_log, as_trace = (b"".join(row.wire for row in sniffer.read(path, input=it)) for it in ("log", "hex"))
    assert as_log == as_trace


LAYOUTS = [
    ("{s:.3f} {side}: {data}", " ", ""),
    ("{s} {data} ok", " ", ""),
    ("[12:00:{s:06.3f}] {side} {data} ({count} bytes)", " ", ""),
    ("2026-01-01 10:00:{s:06.3f} DEBUG serial {side}: {data}", " ", "0x"),
    ("{side}: {data}", ",", ""),
    ("{side} {data}", "", ""),
]


def mistyped(pairs, rng):
    place, half = rng.randrange(len(pairs) - 1), rng.randrange(2)
    pair, after = pairs[place : place + 2]
    wrong_key = pair[:half] + rng.choice("Ol") + pair[half + 1 :]
    typed = rng.choice([[wrong_key, after], [pair[half], after], [pair + "E", after], [f"{pair}x{after}"]])
    return pairs[:place] + typed + pairs[place + 2 :]


@pytest.mark.parametrize(("layout", "gap", "prefix"), LAYOUTS)
def test_a_log_loses_no_byte_without_a_gap(tmp_path, layout, gap, prefix):
    for seed in range(12):
        rng, lines = random.Random(seed), []
        texts = [text for k in range(5) for text in (f"0b0300{k:02x}0002", "0b0304" + rng.randbytes(4).hex())]
        frames, hit = list(map(wire.modbus, texts)), rng.randrange(len(texts))
        for k, frame in enumerate(frames):
            pairs = frame.hex(" ").upper().split()
            data = gap.join(prefix + pair for pair in (mistyped(pairs, rng) if k == hit else pairs))
            lines.append(layout.format(s=k * 0.05, side=("TX", "RX")[k % 2], data=data, count=len(frame)))
        (tmp_path / "x.txt").write_text("\n".join(lines) + "\n")
        trace = Trace(tmp_path / "x.txt", reading=READING)
        size = sum(len(chunk.data) for batch in trace.batches(lambda _: None) for chunk in batch)
        assert trace.unread or size == sum(map(len, frames)), lines[hit]


def test_a_few_bytes_count_if_their_line_ends_as_the_others_do(tmp_path):
    frames = [wire.modbus("0b0300100001"), wire.modbus("0b030200d7")] * 3 + [b"\xff\x00\xfe"]
    (tmp_path / "x.log").write_text("".join(f"0.{k} {data.hex(' ')} ok\n" for k, data in enumerate(frames)))
    assert b"".join(row.wire for row in sniffer.read(tmp_path / "x.log")) == b"".join(frames)
