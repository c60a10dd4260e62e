"""The values are the examples of IEEE 754 that any table has."""

import pytest

from dissectors import kit


class Reading(kit.Message):
    framing = kit.ByLength(start=b"\xaa", overhead=14, checksum=kit.Checksum("sum8"))
    fields_desc = [kit.Const("start", b"\xaa"), kit.Float("level", unit="m"), kit.Float("total", "<d")]


def fields(text):
    return Reading.reader.read(bytes.fromhex(f"aa{text}000000000000f83f"))[0]


@pytest.mark.parametrize(("text", "value"), [("3dcccccd", 0.1), ("c2f6e979", -123.456), ("3f800001", 1.0000001)])
def test_it_has_the_fewest_digits_and_is_built_again(text, value):
    assert fields(text) == {"level": value, "total": 1.5}
    assert bytes(Reading(level=value, total=1.5))[1:5].hex() == text


@pytest.mark.parametrize("text", ["7fc00000", "ff800000"])
def test_what_is_no_number_is_left_out(text):
    assert fields(text) == {"total": 1.5}


def test_another_format_is_refused():
    with pytest.raises(ValueError, match="is f or d"):
        kit.Float("level", "H")
