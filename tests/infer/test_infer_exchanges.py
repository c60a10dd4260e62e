"""What the written dissector and `--after` make of requests and responses on one wire."""

import json

import pytest
from crccheck.crc import Crc16Xmodem

from tests.support import records, sniffer

pytestmark = pytest.mark.slow


def frame(address, command, *data):
    body = bytes([address, command, len(data), *data])
    return b"\x55\xaa" + body + Crc16Xmodem.calcbytes(body)


def trace(path, exchanges):
    rows = ((n * 0.2 + at * 0.022, it) for n, exchange in enumerate(exchanges) for at, it in enumerate(exchange))
    path.write_text("".join(f"{time:.3f} {it.hex(' ')}\n" for time, it in rows))
    return path


def drafted(path):
    sniffer("infer", path, "--write", path.with_suffix(".py"))
    return records(path, "-p", path.with_suffix(".py"))


def unanswered(rows):
    return {(row["address"], row["command"]) for row in rows for it in row["problems"] if it["code"] == "no_response"}


def test_polls_are_paired_where_most_go_unanswered(tmp_path):
    polls = ([frame(1 + n % 5, 1)] + [frame(1, 0x81, 1, n)] * (n % 5 == 0) for n in range(150))
    assert unanswered(drafted(trace(tmp_path / "x.hex", polls))) == {(2, 1), (3, 1), (4, 1), (5, 1)}


def test_a_write_that_its_copy_answers_is_paired(tmp_path):
    def exchanges():
        for n in range(90):
            address = 1 + n % 3
            yield [frame(address, 1), frame(address, 1, 1, 100 + n)]
            yield [frame(address, 6, 0, n)] * (1 if address == 2 else 2)

    assert unanswered(drafted(trace(tmp_path / "x.hex", exchanges()))) == {(2, 6)}


def test_one_register_of_several_is_seen_to_change(tmp_path):
    def reads(values):
        for n in range(90):
            address, register = 1 + n // 3 % 3, n % 3
            yield [frame(address, 3, register), frame(address, 0x83, 0, values[register])]

    before, after = trace(tmp_path / "a.hex", reads([9, 50, 200])), trace(tmp_path / "b.hex", reads([9, 90, 200]))
    found = json.loads(sniffer("infer", before, "--after", after, "--format", "json").stdout)["differences"]
    assert [(it["address"], it["request"][-2:], it["before"], it["after"]) for it in found] == [
        (address, "01", [50], [90]) for address in (1, 2, 3)
    ]


def test_a_word_that_is_always_or_sometimes_empty_is_no_fault(tmp_path):
    def line(text):
        return b"$%s*%02X\r\n" % (text, sum(text) % 256)

    exchanges = ([line(b"GET,TEMP"), line(b"TEMP,%s,OK" % (b"%d" % (200 + n) * bool(n % 7)))] for n in range(60))
    rows = drafted(trace(tmp_path / "x.hex", exchanges))
    assert (len(rows), [it for row in rows for it in row["problems"]]) == (120, [])


def test_a_head_with_destination_and_source_gives_the_device_and_the_command(tmp_path):
    def exchanges():
        for n in range(90):
            unit, command = 1 + n % 3, 0x10 + n // 3 % 2
            answer = [frame(0xF0, unit, command | 0x80, n, *[7] * (command & 1))] * (n != 40)
            yield [frame(unit, 0xF0, command), *answer]

    rows = drafted(trace(tmp_path / "x.hex", exchanges()))
    assert {(row["address"], row["command"]) for row in rows if row["kind"] == "request"} == {
        (unit, command) for unit in (1, 2, 3) for command in (0x10, 0x11)
    }
    assert unanswered(rows) == {(2, 0x11)}


def test_short_pauses_settle_that_a_request_and_its_response_are_two(tmp_path):
    exchanges = (
        [frame(1 + n % 3, 1), frame(1 + n % 3, 0x81, 2, n) if n % 15 else frame(1, 0xFF, 5)] for n in range(180)
    )
    report = json.loads(sniffer("infer", trace(tmp_path / "x.hex", exchanges), "--format", "json").stdout)
    assert (report["frames"], report["doubts"]) == (360, [])
    assert [it["period"] for it in report["messages"] if it["command"] == 1] == [pytest.approx(0.6)]
