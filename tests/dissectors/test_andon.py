"""The counter display, against the example frames of its document."""

import pytest

from tests.support import codes, decode
from tests.support.wire import andon, timed

DONE = "AA 0A 01 00 0B BB"
DAY = {"shift": 1, "begins": "07:00:00", "ends": "15:00:00"}
BREAK = DAY | {"session": 1}
MORNING, NIGHT = {"clock": "2010-04-22T11:30:45"}, {"clock": "2010-04-22T23:30:45"}
FULL = {"shift": 1, "quantity": 9999}
GET_RATIO, RATIO = andon(10, "12"), andon(10, "00 64")

READS = [
    ("AA 0A 01 10 1B BB", "AA 0A 02 00 0A 02 BB", {"device_id": 10}, "address 10"),
    ("AA 0A 01 11 1A BB", "AA 0A 07 00 16 04 0A 0B 1E 2D 2D BB", MORNING, "clock 2010-04-22T11:30:45"),
    ("AA 0A 01 11 1A BB", "AA 0A 08 00 16 04 0A 0B 1E 2D 01 23 BB", NIGHT, "clock 2010-04-22T23:30:45"),
    ("AA 0A 01 12 19 BB", "AA 0A 02 00 64 6C BB", {"ratio": 100}, "ratio 100 %"),
    ("AA 0A 02 13 01 1A BB", "AA 0A 04 00 01 27 0F 27 BB", FULL, "shift 1: 9999 planned"),
    ("AA 0A 01 14 1F BB", "AA 0A 03 00 27 0F 21 BB", {"track_time": 99.99}, "line track time 99.99"),
    ("AA 0A 01 14 1F BB", "AA 0A 04 00 01 86 9F 16 BB", {"track_time": 999.99}, "line track time 999.99"),
    ("AA 0A 02 15 01 1C BB", "AA 0A 04 00 01 27 0F 27 BB", FULL, "shift 1: 9999 made"),
    ("AA 0A 01 16 1D BB", "AA 0A 04 00 01 86 9F 16 BB", {"track_time": 999.99}, "actual track time 999.99"),
    ("AA 0A 03 17 AA 55 E1 BB", "AA 0A 03 00 55 AA F6 BB", {"data": "55aa"}, "link good: 55aa"),
    ("AA 0A 02 0E 01 07 BB", "AA 0A 08 00 01 07 00 00 0F 00 00 0B BB", DAY, "shift 1: 07:00:00 to 15:00:00"),
    ("AA 0A 02 0E 01 07 BB", "AA 0A 0A 00 01 07 00 00 00 03 00 00 01 04 BB", DAY, "shift 1: 07:00:00 to 15:00:00"),
    # The document prints no reply to 0x0F. These two mirror the data of 0x1D.
    (
        "AA 0A 03 0F 01 01 06 BB",
        "AA 0A 09 00 01 01 07 00 00 0F 00 00 0B BB",
        BREAK,
        "shift 1, break 1: 07:00:00 to 15:00:00",
    ),
    (
        "AA 0A 03 0F 01 01 06 BB",
        "AA 0A 0B 00 01 01 07 00 00 00 03 00 00 01 04 BB",
        BREAK,
        "shift 1, break 1: 07:00:00 to 15:00:00",
    ),
]
WRITES = [
    ("AA 0A 08 18 07 16 04 0A 0B 1E 2D 3D BB", MORNING | {"weekday": 7}, "Set clock to Saturday 2010-04-22T11:30:45"),
    ("AA 0A 09 18 07 16 04 0A 0B 1E 2D 01 3D BB", NIGHT | {"weekday": 7}, "Set clock to Saturday 2010-04-22T23:30:45"),
    ("AA 0A 04 1A 01 0F 27 3D BB", {"shift": 1, "quantity": 3879}, "Set planned quantity of shift 1 to 3879"),
    ("AA 0A 02 1B 0B 18 BB", {"device_id": 11}, "Set address to 11"),
    ("AA 0A 08 1C 01 07 00 00 0F 00 00 17 BB", DAY, "Set shift 1 to 07:00:00-15:00:00"),
    ("AA 0A 0A 1C 01 07 00 00 00 03 00 00 01 18 BB", DAY, "Set shift 1 to 07:00:00-15:00:00"),
    ("AA 0A 09 1D 01 01 07 00 00 0F 00 00 16 BB", BREAK, "Set break 1 of shift 1 to 07:00:00-15:00:00"),
    ("AA 0A 0B 1D 01 01 07 00 00 00 03 00 00 01 19 BB", BREAK, "Set break 1 of shift 1 to 07:00:00-15:00:00"),
    ("AA 0A 01 1E 15 BB", {}, "Pause counting"),
    ("AA 0A 01 1F 14 BB", {}, "Start counting"),
    ("AA 0A 01 20 2B BB", {}, "Reset counting"),
    ("AA 0A 04 21 01 20 0F 01 BB", {"shift": 1, "quantity": 8207}, "Set actual quantity of shift 1 to 8207"),
]


@pytest.mark.parametrize(("asked", "answer", "fields", "summary"), READS)
def test_a_reply_is_read_through_its_request(asked, answer, fields, summary):
    request, response = decode("andon", f"{asked} {answer}")
    assert (request.kind, request.address, request.command) == ("request", 10, request.wire[3])
    assert (response.request, response.command) == (1, request.command)
    assert (response.fields, response.summary) == ({"status": 0} | fields, summary)
    assert codes(request) == codes(response) == []


@pytest.mark.parametrize(("asked", "fields", "summary"), WRITES)
def test_a_write(asked, fields, summary):
    request, response = decode("andon", f"{asked} {DONE}")
    assert (request.command, request.fields, request.summary) == (request.wire[3], fields, summary)
    assert (response.request, response.summary) == (1, f"{summary}: done")
    assert codes(request) == codes(response) == []


def test_each_reply_in_a_run_finds_its_own_request():
    frames = decode("andon", " ".join(f"{asked} {answer}" for asked, answer, *_ in READS))
    assert [(frame.request, frame.summary) for frame in frames[1::2]] == [
        (2 * i + 1, row[3]) for i, row in enumerate(READS)
    ]


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        ("AA 0A 01 11 1A BB  AA 0A 07 00 16 04 0A 0B 1E 2D 2C BB", "checksum is 2c, should be 2d"),
        ("AA 0A 02 13 01 1A BB  AA 0A 04 00 01 27 0F 2A BB", "checksum is 2a, should be 27"),
    ],
)
def test_a_misprinted_checksum_is_bad(trace, message):
    _, response = decode("andon", trace)
    assert (response.kind, response.check) == ("response", "bad")
    assert [(found.code, found.message) for found in response.problems] == [("bad_checksum", message)]


def test_the_misprinted_reply_without_a_status_does_not_swallow_the_next_request():
    frames = decode("andon", f"AA 0A 04 21 01 20 0F 01 BB  AA 0A 01 0B BB  AA 0A 01 1F 14 BB  {DONE}")
    assert [(frame.check, frame.command) for frame in frames] == [
        ("ok", 0x21),
        ("none", None),
        ("ok", 0x1F),
        ("ok", 0x1F),
    ]


def test_a_track_time_of_four_bytes_is_little_endian():
    _, response = decode("andon", "AA 0A 01 14 1F BB  AA 0A 05 00 EB 49 08 00 A5 BB")
    assert (response.fields["track_time"], codes(response)) == (5432.11, ["out_of_range"])


def test_planned_order_changes_only_the_planned_write():
    trace = f"AA 0A 04 1A 01 0F 27 3D BB {DONE} AA 0A 04 21 01 20 0F 01 BB {DONE}"
    assert [frame.fields["quantity"] for frame in decode("andon", trace, planned_order="little")[::2]] == [9999, 8207]


def test_midnight_and_noon_in_the_12_hour_form():
    [frame] = decode("andon", andon(1, "1C 01 0C 00 00 00 0C 1E 00 01"))
    assert (frame.fields["begins"], frame.fields["ends"], codes(frame)) == ("00:00:00", "12:30:00", [])


@pytest.mark.parametrize("body", ["17 AA BB", "17 BB AA", "1B B9", "1B A8"])
def test_markers_in_the_data_and_as_the_checksum(body):
    wire = andon(0x1B, body)
    assert [(frame.wire, frame.check) for frame in decode("andon", wire + GET_RATIO)] == [
        (wire, "ok"),
        (GET_RATIO, "ok"),
    ]


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (0x80, "command timed out before it was whole"),
        (0x81, "unknown error"),
        (0x82, "bad parameter"),
        (0x83, "unknown command"),
        (0xFF, "command received with an error"),
    ],
)
def test_a_silent_station_then_an_error_status(status, words):
    silent, _, response = decode("andon", andon(3, "12") + andon(4, "1B 05") + andon(4, [status]))
    assert codes(silent) == ["no_response"]
    assert (response.request, response.summary, codes(response)) == (
        2,
        f"Set address to 5: failed, {words}",
        ["device_error"],
    )


@pytest.mark.parametrize(
    ("bodies", "expected"),
    [
        (["12", "00 65"], [[], ["out_of_range"]]),
        (["21 01 27 10"], [["out_of_range"]]),
        (["18 08 16 04 0A 0B 1E 2D"], [["out_of_range"]]),
        (["18 01 1E 02 0A 0B 1E 2D"], [["out_of_range"]]),
        (["1C 01 18 00 00 0F 00 00"], [["out_of_range"]]),
        (["17 AA 55", "00 AA 55"], [[], ["malformed"]]),
        (["13 01", "00 02 00 01"], [[], ["malformed"]]),
        (["12", "00 01 02"], [[], ["malformed"]]),
        (["12", "19 01", "83"], [["no_response"], ["unknown_command"], ["device_error"]]),
        (["12", "84"], [[], ["device_error", "out_of_range"]]),
        (["12", "12", "00 64"], [["no_response"], ["retry"], []]),
    ],
)
def test_problems(bodies, expected):
    assert [codes(frame) for frame in decode("andon", b"".join(andon(10, body) for body in bodies))] == expected


def test_a_reply_without_a_request_shows_only_status_and_bytes():
    [frame] = decode("andon", RATIO)
    assert (frame.kind, frame.command, frame.fields, codes(frame)) == (
        "response",
        None,
        {"status": 0, "data": "64"},
        ["unsolicited"],
    )


@pytest.mark.parametrize(("options", "expected"), [({}, ["late_response"]), ({"timeout": "2"}, [])])
def test_a_slow_reply(options, expected):
    assert [codes(frame) for frame in decode("andon", timed((0, GET_RATIO), (1.5, RATIO)), **options)] == [[], expected]


def test_an_echo_is_no_retry():
    frames = decode("andon", timed((0, GET_RATIO), (0.002, GET_RATIO), (0.03, RATIO)))
    assert ([codes(frame) for frame in frames], frames[2].request) == ([[], ["echo"], []], 1)
