"""Serial traffic in captures of a network. The packets are built by scapy."""

import json
import random
import subprocess
import time

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop
from scapy.layers.l2 import ARP, CookedLinux, CookedLinuxV2, Dot1Q, Ether, Loopback

import sniffer as api
from sniffer.capture.reading import Reading
from sniffer.capture.source import Trace
from sniffer.errors import SnifferError
from tests.support import PUBLIC, SNIFFER, codes, needs_public, needs_tool, records, sniffer, wire
from tests.support.pcaps import Pcapng, pcap

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
LINKS = {
    "Ethernet": (1, ETHER),
    "two VLANs": (1, ETHER / Dot1Q() / Dot1Q()),
    "cooked": (113, CookedLinux()),
    "cooked 2": (276, CookedLinuxV2()),
    "loopback": (0, Loopback()),
    "bare": (101, None),
}


def ask(register):
    return wire.modbus(f"0103{register:04x}0001")


def tell(register):
    return wire.modbus(f"010302{register:04x}")


class Talk:
    """Side 0 connects to side 1."""

    def __init__(self, ports=(50000, 4001), six=False, udp=False):
        self.ports, self.six, self.udp, self.next = ports, six, udp, [2**32 - 20, 7000]

    def send(self, side, data=b"", flags="PA"):
        hosts = ["2001:db8::1", "2001:db8::2"] if self.six else ["192.0.2.1", "192.0.2.2"]
        ends, ports = (
            {"src": hosts[side], "dst": hosts[1 - side]},
            {"sport": self.ports[side], "dport": self.ports[1 - side]},
        )
        head = UDP(**ports) if self.udp else TCP(seq=self.next[side], ack=self.next[1 - side], flags=flags, **ports)
        self.next[side] = (self.next[side] + len(data) + ("S" in flags or "F" in flags)) % 2**32
        return (IPv6(**ends) / IPv6ExtHdrHopByHop() if self.six else IP(**ends)) / head / data

    def open(self):
        return [self.send(0, flags="S"), self.send(1, flags="SA")]

    def poll(self, *registers):
        return [
            packet for register in registers for packet in (self.send(0, ask(register)), self.send(1, tell(register)))
        ]


def save(path, packets, link="Ethernet"):
    number, head = LINKS[link]
    frames = (bytes(head / packet if head else packet).ljust(60 * (number == 1), b"\0") for packet in packets)
    path.write_bytes(pcap(((1_700_000_000 + n / 100, frame) for n, frame in enumerate(frames)), number))
    return path


def told(path):
    """For each response: its line and its registers. For each other row with a problem, that."""
    rows = (frame for frame in api.read(path) if frame.kind == "response" or frame.problems)
    return [(frame.line, frame.fields.get("registers"), *codes(frame)) for frame in rows]


def right(*registers, line="device"):
    return [(line, {str(register): register}) for register in registers]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("six", [False, True])
@pytest.mark.parametrize("udp", [False, True])
def test_every_link_and_transport(tmp_path, link, six, udp):
    assert told(save(tmp_path / "x.pcap", Talk(six=six, udp=udp).poll(1, 2, 3), link)) == right(1, 2, 3)


@needs_tool("tshark")
def test_retransmitted_and_reordered_segments_give_the_bytes_that_tshark_gives(tmp_path):
    rng, talk = random.Random(1), Talk()
    packets, sent = talk.open(), b"".join(map(ask, range(40)))
    parts = [talk.send(0, sent[at : at + 5]) for at in range(0, len(sent), 5)]
    packets += sorted(parts + rng.sample(parts, 20), key=lambda part: parts.index(part) + rng.uniform(0, 4))
    path = save(tmp_path / "x.pcap", packets)
    follow = subprocess.run(["tshark", "-r", path, "-qz", "follow,tcp,raw,0"], capture_output=True, text=True).stdout
    assert "".join(frame.hex for frame in api.read(path)) == "".join(follow.splitlines()[6:-1]) == sent.hex()


def test_nothing_is_paired_across_what_the_capture_missed(tmp_path):
    packets = Talk().poll(1, 2, 3, 4, 5)
    del packets[5:7]
    assert [row for row in told(save(tmp_path / "x.pcap", packets)) if row[1]] == [
        *right(1, 2),
        ("device", {"+0": 4}, "unsolicited"),
        *right(5),
    ]


def test_connections_in_turn_share_their_lines_and_those_at_one_time_do_not(tmp_path):
    packets = []
    for register in (1, 2):
        talk = Talk((50000 + register, 4001))
        packets += [*talk.open(), *talk.poll(register), talk.send(0, flags="FA"), talk.send(1, flags="FA")]
    (a, b), (c, d) = Talk((50008, 4001)).poll(3), Talk((50009, 4001)).poll(4)
    assert told(save(tmp_path / "x.pcap", [*packets, a, c, b, d])) == right(1, 2, 3) + right(4, line="device.2")


def test_rfc_2217_is_taken_off_and_gives_the_settings(tmp_path):
    talk, settings = Talk(), "fffa2c6500004b00fff0 fffa2c6608fff0 fffa2c6703fff0 fffa2c6801fff0"
    packets = [talk.send(0, b"\xff\xfb\x2c"), talk.send(1, bytes.fromhex("fffd2c" + settings))]
    for side, frame in enumerate([ask(0xFF), tell(0xFF)]):
        before, _, after = frame.replace(b"\xff", b"\xff\xff").partition(b"\xff")
        packets += [talk.send(side, before + b"\xff"), talk.send(side, after)]
    path = save(tmp_path / "x.pcap", packets)
    assert told(path) == right(0xFF)
    lines = {chunk.line for batch in Trace(path).batches(print) for chunk in batch}
    assert {(line.baud, line.char_format) for line in lines} == {(19200, "8E1")}


def test_other_traffic_is_listed_and_can_be_chosen(tmp_path):
    web, noise, meter = Talk((50001, 8080)), Talk((50002, 443)), Talk()
    others = [ARP(hwsrc=ETHER.src, psrc="192.0.2.1"), web.send(0, b"GET / HTTP/1.1\r\n\r\n")]
    others += [noise.send(1, random.Random(n).randbytes(1400)) for n in range(9)]
    path = save(tmp_path / "x.pcap", others + meter.poll(1, 2))
    assert told(path) == right(1, 2)
    said = sniffer("decode", path).stderr
    assert "reading tcp 192.0.2.1 to 192.0.2.2:4001" in said
    assert "2 flows that no protocol fits: tcp 192.0.2.1 to 192.0.2.2:443" in said
    assert "GET / HTTP/1.1" in sniffer("decode", path, "--flow", "8080").stdout
    with pytest.raises(SnifferError, match="Choose one with --flow"):
        told(save(path, others))
    assert [frame.protocol for frame in api.read(save(path, others[:2]))] == ["lines"] * 2


@needs_public
@needs_tool("tshark")
@pytest.mark.parametrize("name", ["full_exchange", "read_and_response"])
def test_a_recording_has_the_payloads_that_tshark_shows(name):
    path = PUBLIC / "dnp3" / f"{name}.pcap"
    theirs = subprocess.run(["tshark", "-r", path, "-Tfields", "-etcp.payload"], capture_output=True, text=True).stdout
    chunks = [chunk for batch in Trace(path, reading=Reading(flow="all")).batches(print) for chunk in batch]
    assert [chunk.data.hex() for chunk in chunks] == theirs.split() != []


def test_damaged_packets_never_crash_the_reader(tmp_path):
    rng, talk, outcomes = random.Random(1), Talk(), set()
    whole = save(
        path := tmp_path / "x.pcap", [*talk.open(), talk.send(0, b"\xff\xfb\x2c"), *talk.poll(1, 2)]
    ).read_bytes()
    for _ in range(400):
        path.write_bytes(whole[:24] + bytes(rng.randrange(256) if rng.random() < 0.02 else byte for byte in whole[24:]))
        try:
            outcomes.add(any(Trace(path).batches(print)) and bool(list(Trace(path).batches(print))))
        except SnifferError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_statistics_keep_ports_apart_and_say_what_was_left_out(tmp_path):
    first, second, web = Talk(), Talk((50001, 4002)), Talk((50002, 80))
    packets = [*first.poll(1, 2, 3), *second.poll(4, 5), web.send(0, b"GET / HTTP/1.1\r\n\r\n")]
    (tmp_path / "x").write_bytes(pcap([(k / 100, bytes(packet)) for k, packet in enumerate(packets)], 101))
    report = json.loads(sniffer("stats", tmp_path / "x", "--format", "json").stdout)
    assert [(device["port"], device["address"], device["answers"]) for device in report["devices"]] == [
        (1, 1, 3),
        (2, 1, 2),
    ]
    assert ":80" in report["left_out"][0] and ":80" in sniffer("stats", tmp_path / "x").stdout


def test_a_capture_on_a_pipe_is_decoded_as_it_comes():
    """As from `dumpcap -w -`."""
    talk, capture = Talk(), Pcapng().interface(101)
    with subprocess.Popen(
        [*SNIFFER, "decode", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as decode:
        for k, packet in enumerate(talk.poll(1, 2, 3, 4), -8):
            capture.packet(time.time_ns() // 1000 + k * 10_000, bytes(packet))
        decode.stdin.write(capture.data)
        assert b"Read holding" in decode.stdout.readline() and decode.poll() is None


def test_a_frame_that_begins_like_telnet_is_kept(tmp_path):
    talk, frames = Talk(), [bytes.fromhex("fffb01a510"), bytes.fromhex("fffd81a52011")]
    path = save(tmp_path / "x.pcap", [talk.send(side, data) for side, data in enumerate(frames)])
    assert [frame.wire for frame in api.read(path)] == frames


def test_a_well_known_port_is_the_device_even_if_it_is_the_higher(tmp_path):
    path = save(tmp_path / "x.pcap", Talk(ports=(1128, 20000)).poll(1, 2))
    rows = records(path, "--flow", "20000")
    assert [(row["line"], row["kind"]) for row in rows] == [("host", "request"), ("device", "response")] * 2


def test_a_missing_segment_is_not_laid_on_an_adapter(tmp_path):
    packets = Talk().poll(1, 2, 3, 4)
    said = sniffer("stats", save(tmp_path / "x.pcap", packets[:3] + packets[4:])).stdout
    assert "missed packets" in " ".join(said.split()) and "adapter" not in said
