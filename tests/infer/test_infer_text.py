"""Protocols of words and numbers: their kinds of message, and the values that the written dissector reads."""

import json
import random

import pytest

from dissectors import kit
from sniffer.infer.evidence import SURE_BITS, predicted_bits
from sniffer.infer.model import Check
from sniffer.infer.text_kinds import label_of, label_pattern, words_of
from tests.support import records, sniffer

RNG = random.Random(1)
LEVELS = [round(RNG.uniform(-30, 130), 1) for _ in range(40)]


def inferred(folder, data, *args):
    (folder / "x.bin").write_bytes(data)
    done = sniffer("infer", folder / "x.bin", "--write", folder / "x.py", "--format", "json", *args)
    return json.loads(done.stdout), records(folder / "x.bin", "-p", folder / "x.py")


@pytest.mark.parametrize(
    ("form", "label"),
    [("T{:.1f}", "T"), ("H12\t{}", "H12"), ("1-0:1.8.0({:08.1f}*kWh)", "1-0:1.8.0"), ("T:{}", "T"), ("{:7} g", "")],
)
def test_a_label_leaves_its_value_out(form, label):
    contents = [form.format(abs(level)).encode() for level in LEVELS]
    assert {label_of(label_pattern(contents), content) for content in contents} == {label}


def test_a_value_is_named_by_its_key_and_keeps_its_unit_out():
    words = words_of([f"OK rpm={n * 7},temp={level}C".encode() for n, level in enumerate(LEVELS)], b"OK")
    assert [(it.name, it.behaviour) for it in words if it.is_number] == [
        ("rpm_2", "counter"),
        ("temp_4", "measurement"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "form", ["ST,GS,{:=+8.1f}kg", "{:7.1f} g", "$X;{};;ok", 'a"b\\\\c={}', "{{air}} temperature:{} \xb0C"]
)
def test_the_written_dissector_reads_the_numbers(tmp_path, form):
    report, rows = inferred(tmp_path, "".join(form.format(level) + "\r\n" for level in LEVELS).encode("latin-1"))
    assert (report["framing"]["kind"], report["roles_by"]) == ("lines", None)
    assert [[it for it in row["fields"].values() if isinstance(it, float)] for row in rows] == [[it] for it in LEVELS]


@pytest.mark.slow
def test_two_reports_that_take_turns_are_no_exchange(tmp_path):
    text = "".join(f"H:{RNG.randrange(40, 46)}\nTEMP {level}\n" for level in LEVELS)
    report, _ = inferred(tmp_path, text.encode())
    assert [(it["command"], it["kind"]) for it in report["messages"]] == [("H", None), ("TEMP", None)]


@pytest.mark.slow
def test_the_word_that_changed_is_named(tmp_path):
    before, after = ("".join(f"S pump={on} t={level}\n" for level in LEVELS).encode() for on in ("off", "on"))
    (tmp_path / "after.bin").write_bytes(after)
    report, _ = inferred(tmp_path, before, "--after", tmp_path / "after.bin")
    assert [(it["name"], it["before"], it["after"]) for it in report["differences"]] == [("pump_2", ["off"], ["on"])]


@pytest.mark.slow
def test_hex_digits_are_read_as_bytes_though_the_checksum_covers_the_digits(tmp_path):
    bodies = [b"2001%04X%02X" % (500 + n, RNG.randrange(256)) for n in range(60)]
    report, rows = inferred(tmp_path, b"".join(b"~%s%04X\r" % (it, -sum(it) & 0xFFFF) for it in bodies))
    assert (report["framing"]["kind"], report["checksum"]["of_digits"]) == ("hex", True)
    assert [row["check"] for row in rows] == ["ok"] * 60


def test_a_token_may_be_padded_or_empty():
    class Weight(kit.Message):
        framing = kit.Delimited(end=b"\n")
        fields_desc = [kit.Token("state"), kit.Token("tare", b",", number=True), kit.Token("net", b",", number=True)]

    assert Weight.reader.read(b"ST ,,-  1.50 ") == ({"state": "ST", "net": -1.5}, (), b"")
    assert bytes(Weight(state="US", net=2)) == b"US,,2\n"


def test_the_last_digit_of_a_number_is_no_proof_of_a_checksum():
    bodies = {b"21.80%02d" % n for n in range(30)}
    assert predicted_bits(Check("xor", 1), bodies) < SURE_BITS


def test_lines_do_not_begin_with_the_hour_at_which_they_were_recorded(tmp_path):
    def lines(hour):
        rng = random.Random(hour)
        bodies = (b"%02d27%02d%+05d%04d" % (hour, n, rng.randint(-900, 900), rng.randrange(9999)) for n in range(60))
        return b"".join(b"%s%02X\r\n" % (body, sum(body) % 256) for body in bodies)

    (tmp_path / "x.bin").write_bytes(lines(22))
    (tmp_path / "later.bin").write_bytes(lines(9))
    sniffer("infer", tmp_path / "x.bin", "--write", tmp_path / "x.py")
    assert [row["check"] for row in records(tmp_path / "later.bin", "-p", tmp_path / "x.py")] == ["ok"] * 60
