import pytest

from tests.support import decode, in_reads, run


@pytest.mark.parametrize(
    ("options", "texts"),
    [
        ({}, ["AT", "OK", "a;b", "", "é\\xff", "> "]),
        ({"terminator": "crlf"}, ["AT\r", "OK\na;b\r\n"[:-2], "", "é\\xff\r> "]),
        ({"terminator": "3b"}, ["AT\r\r\nOK\na", "b\r\n\r\né\\xff\r> "]),
    ],
)
def test_lines(options, texts):
    data = b"AT\r\r\nOK\na;b\r\n\r\n\xc3\xa9\xff\r> "
    for size in (1, 100):
        frames = run("lines", in_reads(data, size), **options)
        assert [frame.fields["text"] for frame in frames] == texts
        assert b"".join(frame.wire for frame in frames) == data


def test_gap_splits_at_silence_and_with_no_times_where_the_direction_changes():
    trace = "0.000 01 02\n0.016 03\n0.050 04\n0.900 05"
    assert [frame.hex for frame in decode("gap", trace)] == ["010203", "04", "05"]
    assert [frame.hex for frame in decode("gap", trace, silence="100ms")] == ["01020304", "05"]
    assert [frame.hex for frame in decode("gap", "> 01\n> 02\n< 03\n> 04")] == ["0102", "03", "04"]
    assert [len(frame.wire) for frame in run("gap", in_reads(bytes(40), 7))] == [16, 16, 8]


@pytest.mark.parametrize(("data", "shown_with"), [(b"ATI\r\nModem 1.0\r\nOK\r\n", "lines"), (bytes(range(200)), "gap")])
def test_they_are_shown_when_detection_finds_nothing(data, shown_with):
    notices = []
    assert {frame.protocol for frame in decode(None, data, notices)} == {shown_with}
    assert f"shown with `{shown_with}`" in notices[0]
