"""What `infer` tells of the messages, and what the written dissector makes of them."""

import json
import random
import struct

import pytest
from crccheck.crc import Crc16Modbus

from sniffer.infer.behaviour import fields_of
from tests.support import records, sniffer

pytestmark = pytest.mark.slow


def frame(*values, layout="BB"):
    body = struct.pack(f">{layout}", *values)
    body = bytes([0xA5, len(body)]) + body
    return body + Crc16Modbus.calcbytes(body)


def exchanges(count=60, valve=0, seed=1):
    """Two stations are asked in turn for a level, which drifts about 512, and for their status."""
    rng = random.Random(seed)
    for n in range(count):
        station = 1 + n // 2 % 2
        if n % 2:
            yield frame(station, 0x21), frame(station, 0xA1, 7, valve * (station == 2), n // 4, layout="BBBBB")
        else:
            yield frame(station, 0x20), frame(station, 0xA0, 512 + rng.randint(-9, 9), layout="BBH")


def trace(path, way, **options):
    lines = []
    for n, (request, response) in enumerate(exchanges(**options)):
        for side, at_s, sent in ((">", n / 2, request), ("<", n / 2 + 0.02, response)):
            lines.append({"sides": f"{side} ", "timing": f"{at_s:.3f} ", "alternation": ""}[way] + sent.hex(" "))
    path.write_text("\n".join(lines) + "\n")
    return path


def inferred(*args):
    return json.loads(sniffer("infer", *args, "--format", "json").stdout)


@pytest.mark.parametrize("way", ["sides", "timing", "alternation"])
def test_requests_and_responses_are_told_apart_and_paired(tmp_path, way):
    path, written = trace(tmp_path / "x.hex", way), tmp_path / "tank.py"
    report = inferred(path, "--write", written)
    assert (report["roles_by"], report["may_be_chance"]) == (way, False)
    assert {it["command"]: (it["kind"], it["count"], it["answers"]) for it in report["messages"]} == {
        0x20: ("request", 30, []),
        0x21: ("request", 30, []),
        0xA0: ("response", 30, [0x20]),
        0xA1: ("response", 30, [0x21]),
    }
    rows = records(path, "-p", written)
    assert [(row["request"], row["problems"]) for row in rows[1::2]] == [(n, []) for n in range(1, 120, 2)]
    values = json.loads(sniffer("values", path, "-p", written, "--format", "json").stdout)
    last = struct.unpack(">H", list(exchanges())[-2][1][4:6])[0]
    assert (2, "value 4", last) in [(it["address"], it["name"], it["value"]) for it in values]


def test_a_cycle_of_reports_has_no_requests(tmp_path):
    rng = random.Random(1)
    sent = [frame(9, 0x30 + n % 2, 500 + rng.randrange(20), layout="BBH") for n in range(80)]
    (tmp_path / "x.bin").write_bytes(b"".join(sent))
    assert inferred(tmp_path / "x.bin", "--write", tmp_path / "x.py")["roles_by"] is None
    assert {row["kind"] for row in records(tmp_path / "x.bin", "-p", tmp_path / "x.py")} == {"event"}


def test_how_the_bytes_change():
    rng = random.Random(1)
    contents = [
        struct.pack("<HBBHBB", 0xBEEF, n % 256, 0, 760 + rng.randint(-20, 20), 0x40 * (n > 280), rng.randrange(256))
        + f"PUMP {n % 7} RUN".encode()
        for n in range(250, 310)
    ]
    assert [field[:4] for field in fields_of([contents], 0, 18)] == [
        (0, 2, "constant", "big"),
        (2, 1, "counter", "big"),
        (3, 1, "constant", "big"),
        (4, 2, "measurement", "little"),
        (6, 1, "state", "big"),
        (7, 1, "varies", "big"),
        (8, 10, "text", "big"),
    ]


def test_before_and_after_differ_only_in_what_was_done(tmp_path):
    before = trace(tmp_path / "before.hex", "timing", count=40)
    after = trace(tmp_path / "after.hex", "timing", count=40, valve=0x10, seed=2)
    with after.open("a") as file:
        file.write(f"30.0 {frame(2, 0x77).hex(' ')}\n")
    said = sniffer("infer", before, "--after", after).stdout.partition("Differences, in hex\n")[2]
    assert said.splitlines() == [
        "  command A1, 9 bytes, address 02: byte 5 was 00, and is 10",
        "  command 77, 6 bytes, address 02: only after, 1 time",
    ]
    assert inferred(before, "--after", trace(tmp_path / "same.hex", "timing", count=40, seed=3))["differences"] == []


@pytest.mark.parametrize("way", ["slow", "several", "broadcast", "ack"])
def test_the_written_dissector_finds_no_fault_in_a_healthy_bus(tmp_path, way):
    lines = []
    for n, (request, response) in enumerate(exchanges()):
        at_s, wait_s = 5 * n, 1.6 if way == "slow" else 0.02
        lines += [(at_s, ">", request), *[(at_s + 0.01, "<", b"\x06")] * (way == "ack")]
        lines += [(at_s + wait_s + k / 100, "<", response) for k in range(3 if way == "several" else 1)]
        lines += [(at_s + 3, ">", frame(0xFF, 0x20))] * (way == "broadcast" and n % 5 == 0)
    (path := tmp_path / "x.hex").write_text("".join(f"{at_s:.3f} {side} {sent.hex()}\n" for at_s, side, sent in lines))
    assert inferred(path, "--write", tmp_path / "x.py")["share"] == 1
    rows = records(path, "-p", tmp_path / "x.py", "-o", "serial.silence=off")
    assert (len(rows), [row for row in rows if row["problems"] or row["kind"] == "event"]) == (len(lines), [])


def test_a_measurement_that_swings_about_zero_is_signed():
    contents = [struct.pack(">h", value) for value in (3, -2, 9, -30, -11, 30, 4, -1)]
    assert [(field.size, field.least, field.greatest) for field in fields_of([contents], 0, 2)] == [(2, -30, 30)]


@pytest.mark.parametrize("form", [">f", "<f", ">d", "<d"])
def test_floats_are_found_and_read(tmp_path, form):
    def readings(level):
        rng = random.Random(level)
        return [(round(rng.uniform(-20, 30), 1), level + rng.random()) for _ in range(60)]

    def write(name, level):
        sent = (frame(9, struct.pack(form[0] + 2 * form[1], *it), layout=f"B{2 * size}s") for it in readings(level))
        (tmp_path / name).write_bytes(b"".join(sent))
        return tmp_path / name

    size = struct.calcsize(form)
    path, (rounds, noisy) = write("x.bin", 230), zip(*readings(230), strict=True)
    (message,) = inferred(path, "--write", tmp_path / "x.py")["messages"]
    found = [(it["offset"], it["size"], it["least"]) for it in message["fields"] if it.get("is_float")]
    assert found == [(3, size, min(rounds)), (3 + size, size, pytest.approx(min(noisy)))]
    assert tuple(row["fields"]["value_3"] for row in records(path, "-p", tmp_path / "x.py")) == rounds
    assert [it["offset"] for it in inferred(path, "--after", write("y.bin", 110))["differences"]] == [3 + size]


def test_integers_are_not_taken_for_floats():
    rng = random.Random(1)
    contents = [struct.pack(">BHHIB", 0x41, 900 + rng.randrange(40), 7, 70_000 + 3 * n, n % 2) for n in range(200)]
    assert not [it for order in ("big", "little") for it in fields_of([contents], 0, 10, order) if it.is_float]


def test_a_second_protocol_is_compared_too(tmp_path):
    def write(name, valve):
        sent = []
        for n, exchange in enumerate(exchanges(120)):
            other = bytes([0x68, 0x11, n, n * 7 % 251, 0x20, 0x30, valve])
            sent += [*exchange, (other + bytes([sum(other) % 256, 0x16])) * (n % 3 == 0)]
        (tmp_path / name).write_bytes(b"".join(sent))
        return tmp_path / name

    found = inferred(write("x.bin", 1), "--after", write("y.bin", 9))["differences"]
    assert [(it["second_protocol"], it["offset"], it["before"], it["after"]) for it in found] == [(True, 6, [1], [9])]


def test_the_values_of_a_response_with_no_address_are_those_of_the_device_that_was_asked(tmp_path):
    lines = []
    for n in range(90):
        answer = frame(0, 0xA0, 100 * (1 + n % 3) + n // 30, n, layout="BBHB")
        lines += [f"> {frame(1 + n % 3, 0x20 + n % 2).hex()}", f"< {answer.hex()}"]
    (path := tmp_path / "x.hex").write_text("\n".join(lines) + "\n")
    inferred(path, "--write", tmp_path / "x.py")
    values = json.loads(sniffer("values", path, "-p", tmp_path / "x.py", "--format", "json").stdout)
    assert {it["address"] for it in values} == {1, 2, 3} and not [it for it in values if "station" in it["name"]]


def test_reports_that_take_turns_are_no_requests_though_their_numbers_are_related(tmp_path):
    rng = random.Random(1)
    sent = [frame(0x10 + n % 4, rng.randbytes(10 + n % 2 * 8), layout=f"B{10 + n % 2 * 8}s") for n in range(160)]
    (tmp_path / "x.bin").write_bytes(b"".join(sent))
    assert inferred(tmp_path / "x.bin")["roles_by"] is None
