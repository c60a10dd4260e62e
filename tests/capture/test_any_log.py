"""Logs whose layout no rule describes. The layouts are like those in bug reports; the lines are composed."""

import json
import random
import subprocess
import sys
import tomllib

import pytest

from sniffer.capture.reading import Reading
from sniffer.capture.source import Trace
from sniffer.decode.fit import knowing_protocols
from sniffer.errors import SnifferError, Unread
from tests.support import PUBLIC, codes, needs_public, needs_tool, records, run, sniffer, wire
from tests.support.log_layouts import random_log

ASK, ANSWER = wire.modbus("0b0300100001"), wire.modbus("0b030200d7")
ASK_2, ANSWER_2 = wire.modbus("0b0300200001"), wire.modbus("0b0302002a")
WRITE = wire.modbus("0b0600300041")
EXCHANGE = [("host", ASK), ("device", ANSWER)]
GAP = "gap"
READING = knowing_protocols(Reading())


class Spelled:
    """`{q}` is spaced hex; `{q:0x}`, `{q:dec}`, `{q:packed}`, `{q:repr}` and `{q:.}` are other spellings."""

    def __init__(self, data):
        self.data = data

    def __format__(self, how):
        forms = {
            "": self.data.hex(" ").upper(),
            "0x": " ".join(map(hex, self.data)),
            "dec": ", ".join(map(str, self.data)),
            "packed": self.data.hex(),
            "repr": repr(self.data),
            "[]": "".join(f"[{byte:02X}]" for byte in self.data),
            "<>": "".join(f"<{byte:02X}>" for byte in self.data),
        }
        return forms[how] if how in forms else self.data.hex(how)


NAMES = {"q": ASK, "a": ANSWER, "q2": ASK_2, "a2": ANSWER_2, "w": WRITE}
NAMES |= {"a_start": ANSWER[:3], "a_end": ANSWER[3:], "q_inner": ASK[1:-2], "a_inner": ANSWER[1:-2]}


@pytest.fixture
def log(tmp_path):
    class Log:
        path = tmp_path / "log.txt"

        def chunks(self, text, **reading):
            self.path.write_text(text.format(**{name: Spelled(data) for name, data in NAMES.items()}), "utf-8")
            self.notices = []
            batches = Trace(self.path, reading=READING._replace(**reading)).batches(self.notices.append)
            return [chunk for batch in batches for chunk in batch]

        def __call__(self, text, **reading):
            """What each side said in turn, and the gaps."""
            turns = []
            for line, _, data, fault, _ in self.chunks(text, **reading):
                if fault == "lost":
                    turns.append(GAP)
                elif data:
                    turns.append((line.name, (turns.pop()[1] if turns and turns[-1][0] == line.name else b"") + data))
            return turns

        def frames(self, text, **reading):
            return run(None, [self.chunks(text, **reading)])

        def said(self, words):
            return any(words in notice for notice in self.notices)

    return Log()


def reads_as_written(tmp_path, seed):
    log = random_log(random.Random(seed))
    (tmp_path / "log").write_text(log.text, "utf-8")
    batches = Trace(tmp_path / "log", reading=READING).batches(lambda _: None)
    chunks = [chunk for batch in batches for chunk in batch if chunk.data or chunk.fault]
    assert [(chunk.line.name, chunk.data) for chunk in chunks] == log.reads, log.text
    if log.seconds:
        times = [log.seconds[0] + (chunk.time_ns - chunks[0].time_ns) / 1e9 for chunk in chunks]
        assert times == pytest.approx(log.seconds), log.text
    else:
        assert {chunk.time_ns for chunk in chunks} == {None}, log.text


@pytest.mark.parametrize("first", [0, 50, *(pytest.param(n, marks=pytest.mark.slow) for n in range(100, 800, 50))])
def test_random_layouts(tmp_path, first):
    for seed in range(first, first + 50):
        reads_as_written(tmp_path, seed)


@pytest.mark.parametrize(
    "text",
    [
        "Will write to instrument (expecting 7 bytes back): {q} (8 bytes)\nResponse from instrument: {a}, 21 ms\n",
        "Writing: {q:repr} ({q})\nResponse: {a:repr} ({a}) (7 bytes). Timeout for reading: 200.0 ms.\n",
        "ERROR: no good. >>>>> send: {q:0x} >>>>> recv: {a:0x} extra data:\n",
        "I send {q} and get {a} back.\n",
        "Request:\n\n```\n{q}\n```\n\nResponse:\n```text\n{a}\n```\n",
        "> 000004-Tx:0B 03 **00 10 00 01** 85 65\n> 000005-Rx:{a}\n",
        "pump: {q:[]}\nWaiting for a confirmation...\n{a:<>}Confirmation to ignore\n",
        "{q:[]}\n&lt;0B&gt;&lt;03&gt;&lt;02&gt;&lt;00&gt;&lt;D7&gt;&lt;60&gt;&lt;1B&gt;\n",
        "[0;36m[D][uart:1]: >>> {q::}[0m\n[0;36m[D][uart:1]: <<< {a_start::}\n{a_end::}[0m\n",
        "11\t0.00007\tx.exe\tIRP_MJ_WRITE\tSUCCESS\tLength 8: {q}\n"
        "12\t0.00002\tx.exe\tIRP_MJ_READ\tSUCCESS\tLength 7: {a}\n",
        "[V] write: {q:.} (8)\n" + "".join(f"[V] received Byte  {byte} (0X{byte:x})\n" for byte in ANSWER),
        "Send: . [0b] . [03] . [00] . [10] . [00] . [01] . [85] e [65]\n"
        + "".join(f"Recv: . [{b:02x}]\n" for b in ANSWER),
        "10:00:00.1 -> Sent packet: @3FFC0010/8:\n10:00:00.1 -> | 0000: {q} |.......e|\n"
        "10:00:00.2 -> Raw buffer received: @3FFC0010/7:\n10:00:00.2 -> | 0000: {a}  |.....`. |\n",
        "000000.000 TX   0000  {q}   .......e\n"
        "000000.021 RX   0000  {a_start}   ...\n000000.022 RX   0000  {a_end}   ..`.\n",
        '[{{"data":[{q:dec}],"dir":"out"}},{{"data":[{a:dec}],"dir":"in"}}]',
        '{{"log":"TX: {q}\\n","stream":"stderr"}}\n{{"log":"RX: {a}\\n","stream":"stderr"}}\n',
        "主机发送\uff1a{q}\n从机返回\uff1a{a}\n",
        "MASTER send:\n{q}\nSLAVE (a sketch) send back:\n{a}\n",
        "send:8\n{q}\nreceive:7\n{a}\n",
        "A: {q}\nB: {a}\n",
        "It is no valid response that I get for this:\n{q}\nThe firmware that was written by me has this:\n{a}\n",
        ">>>>> send: {q:0x}\n>>>>> recv: 0xb extra data:\n>>>>> extra:  unexpected data: 0xb\n>>>>> recv: 0x3 0x2 0x0"
        " extra data: 0xb\n>>>>> recv: 0xd7 extra data: 0xb 0x3 0x2 0x0\n>>>>> recv: 0x60 0x1b extra data: 0xb 0x3\n",
        "//  0  1  2  3  4  5  6  7  8  9 10 11 12 13 14\nTX {q}\nRX {a}\n",
        "10:11:12 {q} => {a}\n",
        "Time,TX,RX\n0.100,{q},\n0.135,,{a}\n",
        "| # | Request | Response |\n|--|--|--|\n| 1 | `{q}` | `{a}` |\n",
        "问询帧\uff1a\n| 地址 | 功能 | 其他 |\n|--|--|--|\n| {q} |\n应答帧\uff1a\n| 地址 | 功能 | 其他 |\n| {a} |\n",
        "TX addr=0B func=03 data=00 10 00 01 crc=8565\nRX addr=0B func=03 data=02 00 D7 crc=601B\n",
        "TX: 0B 03 00 10 00 01 [CRC 85 65]\nRX: 0B 03 02 00 D7 [CRC 60 1B]\n",
        "send: 0b 03 00 10 00 01 ffffff85 65 be quiet\nrecv: 0b 03 02 00 ffffffd7 *60 1b*\n",
        "write: <<{q:dec}>>\nrecv: <<{a:dec}>>\n",
        '{{"tx": true, "bytes": [{q:dec}]}}\n{{"tx": false, "bytes": [{a:dec}]}}\n',
        "Sent #$0B#$03#$00#$10#$00#$01#$85#$65\nRcvd [16#0B, 16#03, 16#02, 16#00, 16#D7, 16#60, 16#1B]\n",
        "[011][003][000][016][000][001][133][101]\nRX [011][003][002][000][215][096][027]\n",
        "TX {q}\n" + "".join(f"rxBuf[{k}] = {byte:X}\n" for k, byte in enumerate(ANSWER)),
        "15:17:36 [ {q} ]; [ {a} ]; [ 46 ms] OK\n",
        "04:18:04.281 > {q}\n04:18:04.330 : {a}\n",
        "→ < {q} >\n← < {a} > 7 bytes\n",
        "TX 0B 03 0010 0001 8565\nRX 0B 03 02 00D7 601B\n",
        "TX 0B | 03 | 00 10 | 00 01 | 85 65\nRX 0B | 03 | 02 | 00 D7 | 60 1B\n",
        "    # DEBUG -> 11-3-0-16-0-1-133-101\n    # DEBUG <- 11-3-2-0-215-96-27\n",
        "TX 08 {q}\nRX 07 {a}\n",
        "TX {q} 08\nRX {a} 07\n",
        "mac: 02:00:5e:10:20:30\nip 10.10.10.10, see https://example.org/53166372-c6bf\nTX {q}\nRX {a}\nCRC: 60 1B\n",
        'openat(AT_FDCWD, "/dev/ttyUSB0", O_RDWR) = 3\nopenat(AT_FDCWD, "/etc/x", O_RDONLY) = 4\n'
        'read(4, "\\1\\2\\3\\4", 9) = 4\nwrite(3, "\\v\\3\\0\\20\\0\\1\\205e", 8) = 8\nwrite(1, "polling\\n", 8) = 8\n'
        'read(3, 0x7ffd3c1e2a40, 256) = -1 EAGAIN\nread(3, "\\v\\3\\2\\0\\327`\\33", 256) = 7\n',
    ],
)
def test_one_exchange(log, text):
    assert log(text) == EXCHANGE
    assert not [notice for notice in log.notices if isinstance(notice, Unread)]


@pytest.mark.parametrize(
    "text",
    [
        "SEND: {q:0x}\nRECV: {a:0x}\nGetting Frame - {a_inner:0x}\nProcessing: {a:0x}\n",
        "Sent PDU: 0x{q_inner:packed}\nSent ADU: 0x{q:packed}\nResponse buffer: {a:packed}\nReceived ADU: {a:packed}\n",
        "Assembled {q}\nSending {q}\nRX {a_start}\nRX {a_end}\nframe {a}\n",
        "TX {q}\nrx buffer {a_start}\nrx buffer {a}\n",
        "TX {q}\nRX {a}\nWhy is {a} wrong? It is what the manual has.\n",
    ],
)
def test_bytes_that_are_shown_again_were_sent_once(log, text):
    assert log(text) == EXCHANGE


def test_a_retry_an_echo_and_a_copy_as_reply_are_no_repeats(log):
    assert log("TX {q}\nTX {q}\nResending {q}\nRX {a}\n") == [("host", ASK * 3), ("device", ANSWER)]
    assert log("TX {q}\nRX {q} {a}\n") == [("host", ASK), ("device", ASK + ANSWER)]
    assert log("first {w}\nsecond {w}\n") == [("bus", WRITE * 2)]


def test_a_few_bytes_that_their_label_confirms(log):
    assert log("Req: {q}\nResp: 0B 83 02 <no crc>\n") == [("host", ASK), ("device", b"\x0b\x83\x02")]
    assert log("SERIAL » 0x01030002fe\nSERIAL « [ACK]  (0x06)\nDRIVER « settings (0x02)\n")[1:] == [("device", b"\6")]


def test_a_byte_or_two_under_a_label_of_their_own(log):
    text = "TX frame: {q}\nRX stray byte: FF\nRX data={a}\nSending control: 05\nRX data=0B 03 status=short\n"
    assert log(text) == [("host", ASK), ("device", b"\xff" + ANSWER), ("host", b"\5"), ("device", b"\x0b\3")]
    assert log("45 21\n46 21\n46 22\n", radix="dec") == [("bus", bytes([45, 21, 46, 21, 46, 22]))]


def test_values_after_a_reply_are_not_traffic(log):
    assert log("TX {q}\nRX {a}\nReceived registers: [1, 2, 3, 4, 5, 6]\n") == EXCHANGE


def test_a_buffer_that_pymodbus_prints_again(log):
    text = "SEND: {q:0x}\nProcessing: {a_start:0x}\nProcessing: {a:0x}\nProcessing: {a:0x}\n"
    assert log(text) == EXCHANGE
    assert log("Processing: {q:0x}\nCleanup recv buffer before send: {a:0x}\n") == [("bus", ASK + ANSWER)]


@pytest.mark.parametrize(
    "middle",
    [
        "TX 0B 03 00 2O 00 01 85 6A",
        "TX 0B 03 0 20 00 01 85 6A",
        "TX 0B 03 00 20 ...",
        "TX 0B 03 00 20 0",
        "TX 0B 03 00 20 00 01Connected with code 0",
        "table: 5A 11 7E 03 9C 44",
        "WARN short read, discarding 0B 03",
    ],
)
def test_nothing_is_paired_across_bytes_that_are_not_read(log, middle):
    frames = log.frames(f"TX {{q}}\nRX {{a}}\nTX {{q}}\n{middle}\nRX {{a2}}\n")
    assert any("data_lost" in codes(frame) for frame in frames)
    assert frames[-1].wire == ANSWER_2 and frames[-1].asked is None
    assert sniffer("check", log.path, "--never", "check == 'bad'").returncode == 2
    assert "nothing went wrong" not in sniffer("stats", log.path).stdout.lower()


def test_stated_lengths_and_offsets_show_what_is_missing(log):
    assert log("TX len=8: {q}\nRX len=7: {a}\nTX len=8: {q}\nRX len=7: {a_start}\n")[-2:] == [
        ("device", ANSWER[:3]),
        GAP,
    ]
    row = bytes(range(0xA0, 0xA8))
    text = "".join(f"RX {offset:04x}: {row.hex(' ')}\n" for offset in (0, 8, 24))
    assert log(text) == [("device", row * 2), GAP, ("device", row)]
    assert log('write(3, "\\v\\3\\0\\20"..., 8) = 8\n') == [("host", ASK[:4]), GAP]


def test_a_string_with_an_escape_that_is_not_known(log):
    assert log('write(3, "\\v\\3", 2) = 2\nread(3, "\\q", 9) = 1\n') == [("host", ASK[:2]), GAP]


def test_checksums_choose_between_hex_and_decimal(log):
    frame = next(
        frame
        for n in range(90**2)
        if min(frame := wire.modbus([11, 15, 10 + n // 90, 10 + n % 90, 10, 10])) >= 10 and max(frame) < 100
    )
    assert log(f"RX {' '.join(map(str, frame))}\n") == [("device", frame)]
    sums = [bytes([19, 38, n, 19 + 38 + n]) for n in (15, 16, 17, 18)]
    assert log("".join(f"RX {' '.join(map(str, data))}\n" for data in sums)) == [("device", b"".join(sums))]


def test_where_nothing_chooses_the_option_is_named(log):
    text = "TX 21 45 99 10\nRX 22 46 98 11\n"
    assert log(text)[0] == ("host", b"\x21\x45\x99\x10") and log.said("--radix dec")
    assert log(text, radix="dec")[0] == ("host", bytes([21, 45, 99, 10])) and not log.said("--radix")
    assert log("packet a5 01 02 0c\n") == [("bus", b"\xa5\1\2\x0c")] and log.said("--input raw")
    assert log("TX {q}\nRX {a}\n") == EXCHANGE and len(log.notices) == 1


def test_a_stray_byte_before_each_reply_is_kept(log):
    assert log("RX 00 {a}\nRX 00 {a2}\n") == [("device", b"\0" + ANSWER + b"\0" + ANSWER_2)]


@pytest.mark.parametrize(
    "text",
    [
        "boot: entry 0x400805e4\r\nwifi: mac 02:00:5e:10:20:30\r\nheap: 3FFAE6E0 len 00001920\r\nsensor: 21.5 C\r\n",
        "21,45,99\r\n22,45,98\r\n21,46,97\r\n",
        "21, 45, 99, 7\n22, 45, 130, 8\n",
        "ST,GS,+0012.50kg\r\nST,GS,+0012.55kg\r\n",
        "AT+CMGR=1\r\n+CMGR: 0,,24\r\n07911326040000F0040B911346610089F6\r\nOK\r\n",
        '{{"t":21.5,"rgb":[12,200,31,4]}}\n{{"t":21.6,"rgb":[12,201,30,4]}}\n',
        "Exception (9):\n>>>stack>>>\n3fff1120:  3fffdad0 00000000 3fff0124 3fff012c\n<<<stack<<<\n",
        "0;255;3;0;9;MCO:BGN\n0;255;3;0;9;TSF:MSG:READ,5-5-255\n0;255;3;0;9;TSF:MSG:SEND,0-0-5-5\n",
        "45 21\n46 21\n46 22\n",
        "001234\n001236\n001240\n",
        "eth0 HWaddr B8:27:EB:12:34:56\n RX packets:120 errors:0\n TX bytes:8812\n",
        "Card 04A1B2C3\r\nCard 04A1B2C4\r\n",
    ],
)
def test_text_that_is_the_traffic(log, text):
    assert log(text) == [("bus", log.path.read_bytes())]


def test_logs_of_text_protocols(log):
    modem = [("host", b"AT\r"), ("device", b"\r\nOK\r\n")]
    assert log("--> 'AT<CR>'\nalready in 'on' state\n<-- '<CR><LF>OK<CR><LF>'\n") == modem
    assert log('[D] >>> "AT\\r"\n[D] <<< "\\r\\nOK\\r\\n"\n') == modem
    assert log("10:00:00.1 [TX] - AT<CR>\n10:00:00.2 [RX] - <CR><LF>OK<CR><LF>\n") == modem
    ask, answer = wire.modbus_ascii("0b0300100001"), wire.modbus_ascii("0b030200d7")
    assert log(f"TX {ask.decode()}RX {answer.decode()}") == [("host", ask), ("device", answer)]


def test_the_protocol_tells_where_the_log_was_made(log):
    assert log("RX {q}\nTX {a}\n") == EXCHANGE and log.said("made at the device")
    assert log("< {q::} ok\n> {a::} ok\n") == EXCHANGE
    assert log("Received request A5 01 02 03\nSending reply A5 02 02 04\n")[0] == ("host", b"\xa5\1\2\3")
    assert log("RX {q}\nTX {a}\n", logged_at="host") == [("device", ASK), ("host", ANSWER)]


def test_a_logger_that_only_listens_hears_both_sides(log):
    frames = log.frames("<<< {q::}\n<<< {a::}\n<<< {w::}\n<<< {w::}\n")
    assert [(frame.line, frame.kind, codes(frame)) for frame in frames] == [
        ("bus", "request", []),
        ("bus", "response", []),
    ] * 2


@pytest.mark.parametrize(
    ("text", "is_blamed"),
    [
        ("{q:[]}\nWaiting for a confirmation...\nERROR Connection timed out: select\n", True),
        ("发送 {q}\n读取超时\n", True),
        ("10:00:00.000 TX {q}\n10:00:05.000 closing the port\n", True),
        ("10:00:00.000 TX {q}\n10:00:00.010 closing the port\n", False),
        ("TX {q}\ntimeout = 3\n", False),
        ("TX {q}\n", False),
    ],
)
def test_a_time_out_is_evidence(log, tmp_path, text, is_blamed):
    assert [codes(frame) for frame in log.frames(text)] == [["no_response"] * is_blamed]
    for copy in (tmp_path / "copy.pcapng", tmp_path / "copy.hex"):
        assert sniffer("convert", log.path, copy).returncode == 0
        assert [len(row["problems"]) for row in records(copy)] == [is_blamed]


@pytest.mark.parametrize(
    ("text", "step_ms"),
    [
        ("# [timestamp_ms] direction bytes\n[0000001200] W {q:|}\n[0000001251] R {a:|}\n", 51),
        ("time,dir,hex\n1700000000,tx,{q:packed}\n1700000010,rx,{a:packed}\n", 10_000),
        ("1700000000123 {q}\n1700000000150 {a}\n", 27),
        ("time (us);dir;data\n1000;tx;{q}\n3500;rx;{a}\n", 2.5),
        ("serial send {q} +0ms\nserial waiting +10ms\nserial recv {a} +12ms\n", 22),
        ("[00:00:01.200,000] <dbg> tx {q}\n[00:00:01.200,500] <dbg> rx {a}\n", 0.5),
        ("125:59:59.9 tx {q}\n126:00:00.1 rx {a}\n", 200),
        ("2 Mar 2026 23:59:59 tx {q}\n4 Mar 2026 00:00:00 rx {a}\n", 86_401_000),
        ("2026-03-04_10-11-12-100 TX {q:-}\n2026-03-04_10-11-12-135 RX {a:-}\n", 35),
        ("20260304101112100 S {q:packed}\n20260304101112135 R {a:packed}\n", 35),
        ("data,length,direction,time\n{q},8,TX,0.100\n{a},7,RX,0.130\n", 30),
        ("Time [s];dir;data\n0,100;TX;{q}\n0,130;RX;{a}\n", 30),
        ("Time [s],Direction,Data\n0.100,TX,{q:packed}\n0.130,RX,{a:packed}\n", 30),
        ("time,dir,data\n1.00E-01,TX,{q}\n1.30E-01,RX,{a}\n", 30),
        (
            '{{"tv_sec": 1700000000, "tv_nsec": 990000000, "io": "tx", "data": "{q}"}}\n'
            '{{"tv_sec": 1700000001, "tv_nsec": 20000000, "io": "rx", "data": "{a}"}}\n',
            30,
        ),
        ("59:59.900 tx {q}\n60:00.100 rx {a}\n", 200),
    ],
)
def test_times(log, text, step_ms):
    first, second = log.chunks(text)
    assert (first.data, second.data, (second.time_ns - first.time_ns) / 1e6) == (ASK, ANSWER, step_ms)


def test_a_count_of_lines_is_no_time(log):
    assert {chunk.time_ns for chunk in log.chunks("001041 TX {q}\n001042 RX {a}\n001043 TX {q}\n")} == {None}


def test_a_stated_layout(log):
    text = "17 ch=L 09 {q} ;x\nrestarting\n20 ch=K 09 {a} ;x\n"
    assert log(text, layout="{ms} ch={L|K} 09 {hex}") == EXCHANGE
    assert [chunk.time_ns for chunk in log.chunks(text, layout="{ms} *={side} 09 {hex}")] == [17_000_000, 20_000_000]
    assert [name for name, _ in log(text, layout="{ms} *={side} 09 {hex}")] == ["L", "K"]
    assert log("TX=AT;\nRX=OK;\n", layout="{side}={text};") == [("host", b"AT"), ("device", b"OK")]
    assert log("TX {q:dec}\nother {a}\n", layout="{side} {dec}") == [("host", ASK), GAP]


@pytest.mark.parametrize(
    ("layout", "cause"), [("{side}", "needs one of"), ("{hexx}", "did you mean hex"), ("! {hex}", "no bytes")]
)
def test_a_wrong_layout_names_the_cause(log, layout, cause):
    with pytest.raises(SnifferError, match=cause):
        log("TX {q}\n", layout=layout)


def test_an_expected_file_keeps_the_layout(log):
    log("17 ch=L 09 {q}\n20 ch=K 09 {a}\n")
    assert sniffer("check", log.path, "--layout", "{ms} ch={L|K} 09 {hex}", "--update").returncode == 0
    assert sniffer("check", log.path).returncode == 0


def test_bytes_that_begin_far_down(log):
    assert log("10:00:00 INFO starting a service\n" * 5000 + "10:00:01 TX {q}\n10:00:01 RX {a}\n") == EXCHANGE


def test_a_comment_header_before_the_traffic(tmp_path):
    for traffic in (ASK + ANSWER, b"$GPGLL,,,,,,V*06\r\n"):
        (tmp_path / "x.log").write_bytes(b"# Name: a meter\n#\n# Date: 2026-03-02\n" + traffic)
        assert "".join(row["hex"] for row in records(tmp_path / "x.log")) == traffic.hex()


@pytest.mark.parametrize(
    "unit", ["01 ", "0x1 ", "'", '"a', "TX ", "1-", "[01] a ", "10:00:00 ", "<a", "},{", "** ", "(1)"]
)
def test_a_very_long_line(log, unit):
    """Were it read in quadratic time, it would pass the limit for a test that hangs."""
    long = unit.replace("{", "{{").replace("}", "}}") * 20_000
    assert log("TX {q}\nRX {a}\n" + f"TX {long}\nTX {{q}}\nRX {{a}}\n")[-1] == ("device", ANSWER)


@needs_tool("strace")
def test_what_strace_writes(tmp_path):
    script = (
        "import os, tty; ours, theirs = os.openpty(); port = os.open(os.ttyname(theirs), os.O_RDWR); tty.setraw(port)\n"
        f"os.write(port, {ASK!r}); print('polling'); os.write(ours, {ANSWER!r}); os.read(port, 99)"
    )
    subprocess.run(
        ["strace", "-tt", "-o", tmp_path / "log", sys.executable, "-c", script], check=True, capture_output=True
    )
    assert [(row["line"], bytes.fromhex(row["hex"])) for row in records(tmp_path / "log")] == EXCHANGE


@needs_public
def test_the_layouts_of_the_field():
    field = PUBLIC.parent / "field"
    for case in tomllib.loads((field / "logs.toml").read_text())["file"]:
        chunks = [chunk for batch in Trace(field / case["name"], reading=READING).batches(print) for chunk in batch]
        for key in case.keys() & {"bytes", "host", "device"}:
            found = b"".join(chunk.data for chunk in chunks if key in ("bytes", chunk.line.name))
            assert found == bytes.fromhex(case[key]), json.dumps(case)


@needs_public
@pytest.mark.parametrize("name", ["jandy", "votronic", "soyosource-dongle"])
def test_published_logs_give_their_published_bytes(name):
    notices = []
    batches = Trace(PUBLIC / "logs" / f"{name}.txt", reading=READING).batches(notices.append)
    data, published = b"".join(chunk.data for batch in batches for chunk in batch), PUBLIC / "unknown" / f"{name}.bin"
    assert data[: 32 << 10] == published.read_bytes()
    assert not [notice for notice in notices if isinstance(notice, Unread)]


@pytest.mark.parametrize("host", ["PC", "host", "PLC"])
def test_an_arrow_between_two_names_needs_no_colon(log, host):
    assert log(f"{host} -> meter {{q}}\nmeter -> {host} {{a}}\n" * 2) == EXCHANGE * 2
