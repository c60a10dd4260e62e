import shutil
from xml.etree import ElementTree

import pytest
from crccheck.crc import Crc16Kermit, Crc16Xmodem

from sniffer.regression.check import Check
from sniffer.regression.expected import Header
from tests.support import ROOT, sniffer, wire


def polls(values, latency=0.02):
    reads = [
        (k + late, data) for k, value in enumerate(values) for late, data in ((0, "12"), (latency, f"00{value:02x}"))
    ]
    return wire.timed(*((time, wire.andon(10, body)) for time, body in reads))


@pytest.fixture
def trace(tmp_path):
    (tmp_path / "run.hex").write_text(polls([10, 20, 30]))
    assert sniffer("check", "--update", tmp_path).returncode == 0
    return tmp_path / "run.hex"


def expected(trace):
    return trace.with_name("run.hex.expected")


def test_the_expected_file_is_plain_text_with_one_row_a_line(trace):
    assert expected(trace).read_text().splitlines()[:6] == [
        "sniffer-expected 1",
        "protocol andon",
        "",
        "rows",
        "request address=10 command=18  # Get ratio",
        "response address=10 command=18 | status=0 ratio=10  # ratio 10 %",
    ]


def test_timing_wording_and_added_fields_break_no_test(trace):
    trace.write_text(polls([10, 20, 30], latency=0.3))
    older = expected(trace).read_text().replace("status=0 ", "").replace("# ratio", "# the share is")
    expected(trace).write_bytes(older.replace("\n", "\r\n").encode("utf-8-sig"))
    assert sniffer("check", trace).returncode == 0


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ([10, 21, 30], ["row 4 (Get ratio) differs from run.hex.expected:8", "ratio is 21, expected 20"]),
        ([10, 30], ["is missing from the trace", "ratio=20"]),
        ([10, 20, 30, 40], ["row 8 is not expected", "ratio=40"]),
    ],
)
@pytest.mark.slow
def test_a_failure_shows_the_rows_and_the_field(trace, tmp_path, values, said):
    trace.write_text(polls(values))
    done = sniffer("check", tmp_path, "--junit", tmp_path / "out" / "junit.xml")
    assert (done.returncode, [text for text in said if text not in done.stdout]) == (1, []), done.stdout
    assert said[1] in ElementTree.parse(tmp_path / "out" / "junit.xml").find("testsuite/testcase/failure").text


def test_a_field_that_was_absent_and_appears_is_a_difference(tmp_path):
    (tmp_path / "x.bin").write_bytes(wire.mrc02(1, 9, 1, "010200"))
    Check(tmp_path / "x.bin", Header(), print, update=True).run()
    (tmp_path / "x.bin").write_bytes(wire.mrc02(1, 9, 77, "010200"))
    assert Check(tmp_path / "x.bin", Header(), print).run() == []
    (tmp_path / "x.bin").write_bytes(wire.mrc02(1, 9, 1, "010200" + "01020304050607e0"))
    assert "expected absent" in Check(tmp_path / "x.bin", Header(), print).run()[1]


@pytest.mark.slow
def test_rules_work_alone_and_are_kept_by_update(trace, tmp_path):
    fresh = shutil.copy(trace, tmp_path / "fresh.txt")
    assert sniffer("check", fresh, "--never", 'check == "bad"', "--expect", "command == 0x12").returncode == 0
    done = sniffer("check", fresh, "--never", "latency > 10ms", "--expect", "command == 0x84")
    assert (done.returncode, "matched by 3 rows" in done.stdout, "no row matches" in done.stdout) == (1, True, True)
    sniffer("check", "--update", trace, "--never", "latency > 50ms", "--ignore", "ratio", "-o", "andon.timeout=2")
    sniffer("check", "--update", trace)
    assert "option andon.timeout=2\nignore ratio\nnever latency > 50ms\n" in expected(trace).read_text()
    for latency, status in ((0.04, 0), (0.06, 1)):
        trace.write_text(polls([1, 2, 3], latency))
        assert sniffer("check", trace).returncode == status
    expected(trace).write_text("sniffer-expected 1\nexpect andon.ratio == 2\n")
    assert sniffer("check", trace).returncode == 0


def test_what_was_not_checked_never_passes(trace, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "dead.txt").write_text("0.0 00 00")
    assert sniffer("check", tmp_path / "empty").returncode == 2
    assert sniffer("check", tmp_path / "dead.txt", "-p", "andon", "--never", "problem").returncode == 1
    assert sniffer("check", tmp_path / "dead.txt", "--never", "problem").returncode == 2
    trace.rename(tmp_path / "new.hex")
    done = sniffer("check", tmp_path)
    assert (done.returncode, "--update" in done.stderr, "no such file" in done.stderr) == (2, True, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no expected rows"),
        ("hello", "line 1: an expected file begins"),
        ("sniffer-expected 2", "later release"),
        ("sniffer-expected 1\nnevr problem", "did you mean never"),
        ("sniffer-expected 1\nnever adress == 1", "did you mean address"),
        ("sniffer-expected 1\nignore ration\nrows", "did you mean andon.ratio"),
        ("sniffer-expected 1\nread input=nonsense\nrows", "input"),
        ("sniffer-expected 1\nrows\nrequest address=ten", "line 3: this is not a row"),
        ("sniffer-expected 1\nprotocol evil.py\nrows", "never run"),
    ],
)
@pytest.mark.slow
def test_a_faulty_expected_file_is_refused(trace, text, cause):
    trace.with_name("evil.py").write_text("open('ran', 'w')")
    expected(trace).write_text(text)
    done = sniffer("check", trace, cwd=trace.parent)
    assert (done.returncode, cause in done.stderr, trace.with_name("ran").exists()) == (2, True, False), done.stderr


def test_a_map_is_found_from_the_expected_file_wherever_the_check_runs(tmp_path):
    (tmp_path / "t").mkdir()
    (tmp_path / "map.csv").write_text("address,name\n0,speed\n")
    (tmp_path / "t" / "x.bin").write_bytes(wire.modbus("010300000001") + wire.modbus("0103021234"))
    sniffer("check", "--update", "t", "-o", "modbus-rtu.map=map.csv", cwd=tmp_path)
    assert "speed=4660" in (tmp_path / "t" / "x.bin.expected").read_text()
    assert sniffer("check", tmp_path / "t").returncode == 0


def test_the_bundled_traces_and_the_files_of_every_format_version_pass():
    done = sniffer("check", ROOT / "captures", ROOT / "tests" / "fixtures" / "trace-v1.hex")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (
        0,
        f"{len(list(ROOT.glob('captures/*.hex'))) + 1} passed, 0 failed",
    )


@pytest.mark.parametrize(
    ("content", "args", "status"),
    [
        (wire.timed(*((time, wire.andon(1, "12")) for time in range(4))), ["--never", "latency > 50ms"], 1),
        (wire.andon(1, "12").hex() + wire.andon(1, "0064").hex(), ["--never", "latency > 50ms"], 1),
        (polls([1]), ["--never", "eac.temperature > 5"], 2),
        (polls([1]), ["--update", "-Y", "address == 9"], 2),
    ],
)
def test_a_test_that_could_not_fail_does_not_pass(tmp_path, content, args, status):
    (tmp_path / "x.hex").write_text(content)
    assert (sniffer("check", tmp_path / "x.hex", *args).returncode, len(list(tmp_path.iterdir()))) == (status, 1)


def test_a_protocol_that_is_named_is_used(trace):
    assert sniffer("check", trace, "-p", "hmi").returncode == 1


def test_firmware_that_changes_its_checksum_is_caught(tmp_path):
    for name, crc in (("a.bin", Crc16Xmodem), ("b.bin", Crc16Kermit)):
        (tmp_path / name).write_bytes(b"".join(wire.mrc02(1, code, 1, "00", crc) for code in (3, 0x8003)))
    sniffer("check", "--update", tmp_path / "a.bin")
    assert "xmodem -> kermit" in (done := sniffer("diff", tmp_path / "a.bin", tmp_path / "b.bin")).stdout
    shutil.copy(tmp_path / "b.bin", tmp_path / "a.bin")
    assert (done.returncode, sniffer("check", tmp_path / "a.bin").returncode) == (1, 1)


def test_a_rotated_set_in_a_folder_is_one_trace(trace, tmp_path):
    for number in (7, 8):
        sniffer("convert", trace, tmp_path / f"bus.{number:05}.pcapng")
    assert "bus.pcapng (12 rows)" in sniffer("check", "--update", tmp_path).stdout
    assert sniffer("check", tmp_path).stdout.splitlines()[-1] == "2 passed, 0 failed"


def test_an_update_that_breaks_a_rule_says_that_it_was_made(trace):
    done = sniffer("check", "--update", trace, "--never", "latency > 10ms")
    assert (done.returncode, expected(trace).exists()) == (1, True)
    assert done.stdout.endswith("updated all the same\n1 updated, 1 failed\n")
