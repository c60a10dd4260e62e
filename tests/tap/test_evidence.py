"""A capture survives restarts, rotation, accidents and its viewers, and holds what it was made for."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time

import pytest
import serial

from sniffer.capture.model import Chunk, Line
from sniffer.capture.rotation import part_number, rotated_files
from sniffer.capture.store import Store
from sniffer.capture.target import Target
from tests.support import ROOT, eventually, records, sniffer, wire
from tests.support.bench import Pty, Running, children, recorded

pytestmark = pytest.mark.slow

READ, REPLY = wire.modbus("010300000001"), wire.modbus("0103021234")
BUS = Line("bus")


def reply(value):
    return wire.modbus(f"010302{value:04x}")


def findings(*args):
    return [found["text"] for found in json.loads(sniffer("stats", *args, "--format", "json").stdout)["findings"]]


def poll(pty, count, pause_s=0.03):
    for value in range(count):
        for frame in (READ, reply(value)):
            pty.write(frame)
            time.sleep(pause_s)


@pytest.mark.parametrize("both", [True, False])
def test_after_sigkill_the_same_command_goes_on_and_blames_nobody(tmp_path, both):
    capture = tmp_path / "bus.pcapng"
    with Pty() as pty:
        args = "tap", f"bus={pty.path}", "-w", capture, "--rotate-time", "1h", "--keep", 168, "--stop-on", "problem"
        with Running(*args, "-o", "modbus-rtu.timeout=30") as tap:
            pty.write(READ + reply(1) + READ)
            eventually(lambda: recorded(capture)["bus"].endswith(reply(1) + READ))
            for pid in children(tap.process.pid) * both + [tap.process.pid]:
                os.kill(pid, signal.SIGKILL)
        with Running(*args) as tap:
            pty.write(READ + reply(2))
            tap.prints(3)
            assert (tap.stop(), len(tap.lines), "stopping" in tap.stderr) == (0, 3, False)
    assert [part_number(part) for part in rotated_files(capture)] == [1, 2]
    rows = records(capture, "-o", "modbus-rtu.timeout=30")
    assert [row["hex"] or row["name"] for row in rows] == [
        *(frame.hex() for frame in (READ, reply(1), READ)),
        "Tap restarted",
        *(frame.hex() for frame in (READ, reply(2))),
    ]
    assert [[problem["code"] for problem in row["problems"]] for row in rows] == [[], [], [], ["data_lost"], [], []]


def test_restarts_that_hear_nothing_push_no_traffic_out(tmp_path):
    target = Target(str(tmp_path / "bus.pcapng"), rotate_s=3600, keep=2)
    for run, data in enumerate([b"oldest", b"evidence", b"", b"", b"", b"new"], 1):
        store = Store(target, [BUS])
        store.write([Chunk(BUS, run * 10**9, data)])
        store.close()
    assert recorded(target.path) == {"bus": b"evidencenew"}


def test_force_says_which_parts_it_removes(tmp_path):
    capture = tmp_path / "bus.pcapng"
    with Pty() as pty:
        args = "tap", pty.path, "-w", capture, "--rotate-time", "1h", "--duration", 0.01
        assert [sniffer(*args).returncode for _ in range(2)] == [0, 0]
        min(tmp_path.glob("*.0*.pcapng")).chmod(0o444)
        said = sniffer(*args, "--force").stderr
        assert "removes 2 files" in said and "even 1 that is read-only" in said
    assert [part_number(part) for part in rotated_files(capture)] == [1]


def test_a_port_that_is_absent_at_the_start_is_waited_for_while_the_other_is_recorded(tmp_path):
    late, capture = tmp_path / "late", tmp_path / "x.pcapng"
    assert "--wait" in sniffer("tap", late).stderr
    with (
        Pty() as host,
        Pty() as device,
        Running("tap", f"host={host.path}", f"device={late}", "--wait", "-w", capture, "--stop-on", "problem") as tap,
    ):
        assert f"waiting for {late}" in tap.stderr
        host.write(b"early")
        late.symlink_to(device.path)
        tap.hears(f"listening on {late} 9600 8N1")
        device.write(b"late")
        eventually(lambda: recorded(capture) == {"host": b"early", "device": b"late"})
        assert tap.stop() == 0
    assert [row["name"] for row in records(capture) if not row["hex"]] == ["Port gone", "Port back"]


@pytest.mark.parametrize("reach", [[], ["--before", 0, "--after", 0]])
def test_a_triggers_file_holds_the_unanswered_request_of_a_host_that_stops(tmp_path, reach):
    capture = tmp_path / "x.pcapng"
    with Pty() as pty, Running("tap", pty.path, "-w", capture, "--trigger", 'problem == "no_response"', *reach) as tap:
        poll(pty, 4)
        pty.write(READ)
        tap.hears("triggered")
        said = "Unit 1 did not answer its only request." if reach else "Unit 1 missed 1 of"
        eventually(lambda: said in " ".join(findings(capture)))  # even if the power fails now
        assert tap.stop() == 0
    assert [said in text for text in findings(capture) if "silent" not in text] == [True]
    assert len([row for row in records(capture) if row["hex"]]) == (1 if reach else 9)
    assert sniffer("convert", capture, tmp_path / "frames.pcapng", "--frames").returncode == 0
    assert said in " ".join(findings(tmp_path / "frames.pcapng"))


def test_a_silence_is_a_row_a_finding_a_trigger_and_a_failed_rule(tmp_path):
    whole, excerpt, rule = tmp_path / "whole.pcapng", tmp_path / "excerpt.pcapng", 'problem == "bus_silent"'
    with (
        Pty() as a,
        Pty() as b,
        Running("tap", a.path, "-w", whole, "--format", "jsonl") as tap,
        Running("tap", b.path, "-w", excerpt, "--trigger", rule, "--before", 0) as triggered,
    ):
        for pty in (a, b):
            poll(pty, 10)
        tap.prints(21)
        triggered.hears("triggered")
        for pid in (*children(tap.process.pid), tap.process.pid):
            os.kill(pid, signal.SIGKILL)
        assert triggered.stop() == 0
    assert (records(whole), tap.rows[-1]["name"]) == (tap.rows, "Silence")
    assert [row["hex"] or row["name"] for row in records(excerpt)] == [READ.hex(), reply(9).hex(), "Silence"]
    for capture in (whole, excerpt):
        assert "The bus fell silent" in findings(capture)[0]
        assert sniffer("check", capture, "--never", rule).returncode == 1


def test_keep_never_removes_what_stop_on_matched(tmp_path):
    capture, failure = tmp_path / "x.pcapng", wire.modbus("018304")
    with Pty() as pty:
        args = "tap", pty.path, "-w", capture, "--rotate-size", 300, "--keep", 2, "-p", "modbus-rtu"
        with Running(*args, "--stop-on", "modbus.exception") as tap:
            poll(pty, 10, 0.01)
            eventually(lambda: part_number(rotated_files(capture)[0]) > 2)
            tap.process.send_signal(signal.SIGSTOP)  # the recording gets ahead of the filter
            pty.write(READ + failure)
            poll(pty, 10, 0.01)
            assert tap.stop(signal.SIGCONT) == 0
        with Running(*args) as tap:  # and so does a later run
            poll(pty, 10, 0.01)
            assert tap.stop() == 0
    assert [row["request"] is not None for row in records(capture, "-Y", "modbus.exception")] == [True]


def test_with_a_trigger_what_stop_on_matched_is_kept_and_protected(tmp_path):
    capture, keeping = tmp_path / "x.pcapng", ("--rotate-size", 300, "--keep", 2, "--trigger", "address == 9")
    with Pty() as pty, Running("tap", pty.path, "-w", capture, *keeping, "--stop-on", "modbus.exception") as tap:
        poll(pty, 10, 0.01)
        pty.write(READ + wire.modbus("018304"))
        assert tap.process.wait(30) == 0
    assert len(records(capture, "-Y", "modbus.exception")) == 1
    assert [part for part in rotated_files(capture) if part.stat().st_mode & 0o222] == []


def test_it_records_with_standard_output_closed(tmp_path):
    with Pty() as pty:
        done = sniffer("tap", pty.path, "-w", tmp_path / "x.pcapng", "--duration", 0.2, preexec_fn=lambda: os.close(1))
    assert (done.returncode, (tmp_path / "x.pcapng").exists()) == (0, True)


@pytest.mark.parametrize("rotation", [[], ["--rotate-time", "1h"]])
def test_what_is_being_recorded_is_locked(tmp_path, rotation):
    capture = tmp_path / "x.pcapng"
    with Pty() as a, Pty() as b, Running("tap", f"bus={a.path}", "-w", capture, *rotation) as tap:
        a.write(READ)
        [file] = tmp_path.iterdir()
        for done in (
            sniffer("tap", b.path, "-w", capture, "--force", "--duration", 0.1, *rotation),
            sniffer("convert", ROOT / "captures" / "andon.hex", file, "--force"),
        ):
            assert (done.returncode, "being recorded" in done.stderr) == (2, True)
        a.write(REPLY)
        assert tap.stop() == 0
    assert recorded(capture) == {"bus": READ + REPLY}


def test_a_proxy_never_takes_the_ports_own_link_for_its_link(tmp_path):
    port, alias = tmp_path / "port", tmp_path / "alias"
    with Pty() as pty, Pty() as other:
        port.symlink_to(pty.path)
        alias.symlink_to(port)
        for device in (port, alias):
            assert sniffer("proxy", device, "--link", port, "--force", "--duration", 0.1).returncode == 2
        assert os.readlink(port) == pty.path
        assert (
            f"removed the link {port}"
            in sniffer("proxy", other.path, "--link", port, "--force", "--duration", 0.1).stderr
        )


@pytest.mark.parametrize(("output", "status"), [("closed pipe", 0), ("full disk", 2)])
def test_the_recording_outlives_its_output(tmp_path, output, status):
    capture = tmp_path / "x.pcapng"
    with Pty() as pty, open("/dev/full", "w") as full:
        stdout = full if output == "full disk" else subprocess.PIPE
        with Running("tap", f"bus={pty.path}", "-w", capture, read_output=False, stdout=stdout) as tap:
            if tap.process.stdout:
                tap.process.stdout.close()
            pty.write((READ + REPLY) * 3)
            tap.hears("goes on")
            pty.write(READ + REPLY)
            eventually(lambda: recorded(capture) == {"bus": (READ + REPLY) * 4})
            assert tap.stop() == status


@pytest.mark.parametrize("accident", ["deleted", "folder deleted", "replaced", "moved", "emptied", "cut"])
def test_a_file_that_is_harmed_in_mid_run_is_noticed_and_saved(tmp_path, accident):
    (tmp_path / "folder").mkdir()
    capture = found = tmp_path / "folder" / "x.pcapng"
    with Pty() as pty, Running("tap", f"bus={pty.path}", "-w", capture, "-p", "modbus-rtu") as tap:
        pty.write(READ + reply(1))
        tap.prints(2)
        size = capture.stat().st_size
        pty.write(READ + reply(2))
        tap.prints(4)
        if accident == "replaced":
            shutil.copy(ROOT / "tests" / "fixtures" / "capture-v1.pcapng", tmp_path / "other")
            (tmp_path / "other").replace(capture)
            found = capture.with_name("x-restored.pcapng")
        elif accident == "moved":
            found = capture.rename(tmp_path / "moved.pcapng")
        elif accident in ("emptied", "cut"):
            os.truncate(capture, (size + 5) * (accident == "cut"))
        else:
            capture.unlink() if accident == "deleted" else shutil.rmtree(capture.parent)
        tap.hears("while being recorded")
        pty.write(READ + reply(3))
        assert tap.stop() == 0
    values = [
        row["fields"].get("registers", {}).get("0", row["name"]) for row in records(found) if row["kind"] != "request"
    ]
    assert values == {"emptied": ["Data lost", 3], "cut": [1, "Data lost", 3]}.get(accident, [1, 2, 3])
    assert accident == "replaced" or "0=3" in tap.lines[-1]


def test_a_full_disk_does_not_cut_a_proxys_link_and_recording_resumes(tmp_path):
    link, capture, unlimited = tmp_path / "link", tmp_path / "x.pcapng", resource.RLIM_INFINITY
    with (
        Pty() as device,
        Running("proxy", device.path, "--link", link, "-w", capture) as proxy,
        serial.Serial(str(link), timeout=10) as program,
    ):

        def exchange(value):
            program.write(READ)
            assert device.read(10) == READ
            device.write(reply(value))
            assert program.read(7) == reply(value)

        [recorder] = children(proxy.process.pid)
        exchange(1)
        eventually(lambda: recorded(capture)["device"])
        resource.prlimit(recorder, resource.RLIMIT_FSIZE, (capture.stat().st_size + 10, unlimited))
        exchange(2)
        proxy.hears("cannot write")
        exchange(3)
        resource.prlimit(recorder, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        proxy.hears("again; the gap is marked")
        exchange(4)
        assert proxy.stop() == 2
    assert recorded(capture)["device"] == reply(1) + reply(4)
    assert "Data lost" in [row["name"] for row in records(capture)]


@pytest.mark.parametrize("how", ["renamed over", "written over", "deleted and made"])
def test_follow_goes_on_with_a_file_that_replaces_its_own(tmp_path, how):
    trace, new = (
        tmp_path / "x.hex",
        wire.timed((1.0, ">", READ), (1.1, "<", reply(2)), (2.0, ">", READ), (2.1, "<", reply(3))),
    )
    trace.write_text(wire.timed((5.0, ">", READ), (5.1, "<", reply(1))) + "\n")
    with Running("decode", trace, "--follow", "-p", "modbus-rtu", "--format", "jsonl", ready=None) as follower:
        follower.prints(2)
        if how == "deleted and made":
            trace.unlink()
            follower.hears("was deleted")
        (tmp_path / "new" if how == "renamed over" else trace).write_text(new + "\n")
        if how == "renamed over":
            (tmp_path / "new").replace(trace)
        follower.hears("was replaced")
        eventually(lambda: reply(3).hex() in "".join(follower.lines))
        assert follower.stop() == 0
    assert [row["fields"]["registers"]["0"] for row in follower.rows if row["request"]] == [1, 2, 3]


def test_a_pattern_with_endless_ways_does_not_make_a_tap_deaf():
    with Pty() as pty, Running("tap", pty.path, "-p", "lines", "-Y", 'summary ~ "(a+)+$"') as tap:
        pty.write(b"a" * 200 + b"!\n" + b"baaa\n")
        tap.prints(1)
        assert (tap.stop(signal.SIGTERM), ["baaa" in line for line in tap.lines]) == (0, [True])


@pytest.mark.parametrize("junk", [bytes.fromhex("f0e1c3a5"), b"booting, please wait\r\n"])
def test_a_frame_has_one_number_live_in_decode_and_in_check(tmp_path, junk):
    capture, failure = tmp_path / "x.pcapng", wire.modbus("018304")
    with Pty() as pty, Running("tap", pty.path, "-w", capture, "--format", "jsonl") as tap:
        for _ in range(50):
            pty.write(junk)
            time.sleep(0.05)
        poll(pty, 5)
        pty.write(READ + failure)
        eventually(lambda: failure.hex() in "".join(tap.lines))
        assert tap.stop() == 0
    assert records(capture) == tap.rows
    said = f"row {tap.rows[-1]['n']}: Read holding"
    assert said in sniffer("check", capture, "--never", "modbus.exception").stdout
    assert sniffer("check", capture, "--update").returncode == sniffer("check", capture).returncode == 0
    assert said in sniffer("check", capture, "--never", "modbus.exception").stdout
    assert len(findings(capture)) == 2  # the junk, and the failure
