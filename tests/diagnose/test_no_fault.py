"""What the tap or the end of a trace has done is not laid on the bus."""

from dissectors import kit
from sniffer.capture.model import Chunk, Line
from sniffer.decode.decoder import Decoder
from sniffer.diagnose.diagnosis import Diagnosis
from tests.diagnose.test_causes import ASK, first, polls
from tests.support.faulty_bus import verdict_of

BUS = Line("bus")


def traffic(start_s):
    return [Chunk(BUS, round((start_s + time) * 1e9), data) for time, data in polls(5)]


def event(time_s, key):
    return Chunk(BUS, round(time_s * 1e9), b"", key)


def own_verdict(framing, data):
    protocol = type("Mine", (kit.Protocol,), {"name": "mine", "framing": framing})
    decoder, diagnosis = Decoder([protocol()], {}, print), Diagnosis()
    diagnosis.see([*decoder.feed([Chunk(BUS, None, data)]), *decoder.finish()])
    diagnosis.finish()
    return diagnosis.verdict()


def test_the_wait_for_a_port_at_the_start_is_a_note():
    verdict = verdict_of([event(0, "unplugged"), event(9, "reconnected"), *traffic(9.1)])
    assert verdict.is_clean and verdict.notes == ["The tap waited for the port of bus until 9.0 s."]


def test_a_port_that_never_comes_or_that_goes_later_is_a_gap():
    for chunks in ([event(0, "unplugged")], [*traffic(0), event(5, "unplugged"), event(6, "reconnected"), *traffic(7)]):
        assert verdict_of(chunks).findings[0].cause == "capture_incomplete"


def test_the_verdict_says_that_a_trigger_left_traffic_out():
    verdict = verdict_of([*traffic(0), event(5, "skipped"), *traffic(60)])
    assert verdict.findings[0].text == "Nothing went wrong in 41 rows, but some traffic was left out."
    assert verdict.notes == ["The tap left out the traffic in 1 place, where its trigger did not match."]


def test_a_request_at_the_very_end_calls_for_a_longer_recording():
    assert first((0, ASK)).advice.startswith("Record for longer.")


def test_bytes_beside_a_users_protocol_call_for_a_wider_dissector():
    framing = kit.ByLength(start=b"\xaa", overhead=5, checksum=kit.Checksum("crc8"))
    data = b"".join(framing.wrap(bytes([0xAA, 1, k, 2])) * 2 + bytes([0x51, 0x52, k, 1, 2, 3, 4]) for k in range(9))
    found = own_verdict(framing, data + framing.wrap(b"\xaa\1\2\3")).findings[0]
    assert found.cause == "unknown_protocol" and "your dissector" in found.advice


def test_the_rest_of_the_last_frame_is_no_damage_of_its_own():
    framing = kit.ByTable(start=b"\r", key_at=2, sizes={0x50: 40}, checksum=kit.Checksum("lrc"))
    frame = framing.wrap(b"\r\nPID\t0x203\r\nV\t12065\r\nI\t-7625\r\nChecksum"[:39])
    for size in range(3, 40):
        verdict = own_verdict(framing, frame * 5 + frame[:size])
        assert "noise" not in [found.cause for found in verdict.findings], size
