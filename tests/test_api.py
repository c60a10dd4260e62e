"""The Python API and the pytest plugin."""

import shutil
import subprocess
import sys

import pytest
from pymodbus.client import ModbusSerialClient

import sniffer
from tests.support import PROTOCOLS, ROOT, decode, records, wire
from tests.support.bench import Pty

MODBUS = ROOT / "captures" / "modbus-rtu.hex"


def test_read_gives_what_decode_prints():
    frames = list(sniffer.read(MODBUS, filter="address == 2 && problem"))
    assert [frame.record() for frame in frames] == records(MODBUS, "-Y", "address == 2 && problem") != []
    assert all(getattr(frames[0], key) == value for key, value in frames[0].record().items() if key != "problems")


@pytest.mark.parametrize(
    "mistake", [{"filter": "adress"}, {"protocol": "nope"}, {"options": {"andon.x": 1}}, {"input": "nope"}]
)
def test_a_mistake_is_raised_at_the_call(mistake):
    with pytest.raises(sniffer.SnifferError):
        sniffer.read(MODBUS, **mistake)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_packet_builds_back_to_its_frame(protocol):
    frames = [frame for frame in sniffer.read(ROOT / "captures" / f"{protocol}.hex") if frame.check == "ok"]
    assert [bytes(frame.packet) for frame in frames] == [frame.wire for frame in frames]


@pytest.mark.parametrize(
    ("protocol", "sent", "change", "built"),
    [
        ("modbus-rtu", wire.modbus("0103021234"), {"registers": [1, 2]}, wire.modbus("01030400010002")),
        ("modbus-ascii", wire.modbus_ascii("010600020007"), {"value": 9, "unit": 3}, wire.modbus_ascii("030600020009")),
        ("toim", wire.toim("e40408"), {"block": 16}, wire.toim("e40410")),
        ("hmi", wire.hmi(0xFC, "010501"), {"channels": [2]}, wire.hmi(0xFC, "010200")),
        ("eac", wire.eac("Q01FP098"), {"module": 26}, wire.eac("Q1AFP098")),
        ("andon", wire.andon(1, "17aa55")[:-2] + b"\0\xbb", {"data": "010203"}, wire.andon(1, "17010203")),
    ],
)
def test_a_packet_can_be_changed_and_built_into_a_valid_frame(protocol, sent, change, built):
    packet = decode(protocol, sent)[0].packet
    for name, value in change.items():
        setattr(packet, name, value)
    assert bytes(packet) == built


def test_a_tap_as_a_context_manager(tmp_path):
    with Pty() as pty, sniffer.Tap(pty.path, protocol="andon", write=tmp_path / "x.pcapng") as tap:
        with pytest.raises(TimeoutError):
            tap.wait_for(timeout_s=0.1)
        pty.write(wire.andon(1, "12") + wire.andon(1, "0064") + wire.andon(1, "1e"))
        assert tap.wait_for("andon.ratio", timeout_s=30).fields["ratio"] == 100
        assert [frame.name for frame in tap.stop()] == ["Pause counting"]
    assert len(records(tmp_path / "x.pcapng")) == 3


def test_the_fixtures(replayed_device, serial_tap):
    device = replayed_device(MODBUS)
    with ModbusSerialClient(device.port, timeout=10, retries=0) as client:
        assert client.read_holding_registers(0, count=2, device_id=1).registers == [0xD6, 0x1C4]
    assert device.unknown == []
    with Pty() as pty:
        tap = serial_tap({"bus": pty.path}, filter="kind == response")
        pty.write(wire.andon(1, "12") + wire.andon(1, "0064"))
        assert next(iter(tap)).summary == "ratio 100 %"


def test_pytest_collects_traces_and_imports_nothing_more_until_then(tmp_path):
    def run():
        return subprocess.run(
            [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
        ).stdout

    (tmp_path / "other.expected").write_text("another tool's")
    (tmp_path / "test_light.py").write_text(
        "import sys\nloaded = {m for m in sys.modules if m.startswith(('sniffer', 'dissectors', 'scapy', 'serial'))}\n"
        "def test(): assert loaded == {'sniffer', 'sniffer.pytest_plugin'}"
    )
    for name in ("trace-v1.hex", "trace-v1.hex.expected"):
        shutil.copy(ROOT / "tests" / "fixtures" / name, tmp_path)
    assert "2 passed" in run()
    (tmp_path / "trace-v1.hex").write_text((wire.andon(10, "12") + wire.andon(10, "0063")).hex(" "))
    assert "ratio is 99, expected 100" in run()
