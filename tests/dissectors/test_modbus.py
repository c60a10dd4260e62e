"""Modbus RTU, against frames that pymodbus encodes."""

import copy

import pytest
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ExceptionResponse
from pymodbus.pdu import bit_message as bit
from pymodbus.pdu import diag_message as diag
from pymodbus.pdu import file_message as file
from pymodbus.pdu import mei_message as mei
from pymodbus.pdu import other_message as other
from pymodbus.pdu import register_message as reg

from tests.support import codes, decode, in_reads, run, wire
from tests.support.wire import modbus, timed


def rtu(pdu, unit=1):
    pdu = copy.copy(pdu)  # encoding an identification adds to its count of objects
    pdu.dev_id = unit
    return FramerRTU(DecodePDU(False)).buildFrame(pdu)


def read(start=0, count=1, unit=1):
    return rtu(reg.ReadHoldingRegistersRequest(address=start, count=count), unit)


def values(*registers, unit=1):
    return rtu(reg.ReadHoldingRegistersResponse(registers=registers), unit)


def write(value=7, unit=1):
    return rtu(reg.WriteSingleRegisterRequest(address=2, registers=[value]), unit)


BITS = [True, False, True]
RECORD = file.FileRecord(4, 7, b"\x06\xaf\x04\xbe")
MASKS = {"register": 4, "and_mask": 0xF2, "or_mask": 0x25}

# A request and its summary; the response, its summary and some of its values.
EXCHANGES = [
    (
        bit.ReadCoilsRequest(address=19, count=3),
        "Read coils 19-21",
        bit.ReadCoilsResponse(bits=BITS),
        "coils 19=on, 20=off, 21=on",
        {"coils": {"19": True, "20": False, "21": True}},
    ),
    (
        bit.ReadDiscreteInputsRequest(address=196, count=1),
        "Read discrete inputs 196",
        bit.ReadDiscreteInputsResponse(bits=[True]),
        "inputs 196=on",
        {"inputs": {"196": True}},
    ),
    (
        reg.ReadHoldingRegistersRequest(address=107, count=2),
        "Read holding registers 107-108",
        reg.ReadHoldingRegistersResponse(registers=[555, 65535]),
        "registers 107=555, 108=65535",
        {"registers": {"107": 555, "108": 65535}},
    ),
    (
        reg.ReadInputRegistersRequest(address=16, count=1),
        "Read input registers 16",
        reg.ReadInputRegistersResponse(registers=[1111]),
        "registers 16=1111",
        {"registers": {"16": 1111}},
    ),
    (
        bit.WriteSingleCoilRequest(address=172, bits=[True]),
        "Write coil 172=on",
        bit.WriteSingleCoilResponse(address=172, bits=[True]),
        "coil 172=on written",
        {"coil": 172, "value": 0xFF00},
    ),
    (
        reg.WriteSingleRegisterRequest(address=1, registers=[3]),
        "Write register 1=3",
        reg.WriteSingleRegisterResponse(address=1, registers=[3]),
        "register 1=3 written",
        {"register": 1, "value": 3},
    ),
    (
        other.ReadExceptionStatusRequest(),
        "Read exception status",
        other.ReadExceptionStatusResponse(status=0x6D),
        "exception status 01101101",
        {"exception_status": 0x6D},
    ),
    (
        diag.ReturnQueryDataRequest(b"\xa5\x37"),
        "Diagnostics: return query data 0xA537",
        diag.ReturnQueryDataResponse(b"\xa5\x37"),
        "query data 0xA537",
        {"sub_function": 0},
    ),
    (
        diag.ReturnQueryDataRequest(b"ABCD"),
        "Diagnostics: return query data, 41424344",
        diag.ReturnQueryDataResponse(b"ABCD"),
        "Diagnostics: return query data, 41424344",
        {"data": "41424344"},
    ),
    (
        diag.RestartCommunicationsOptionRequest(0xFF00),
        "Diagnostics: restart communications and clear the event log",
        diag.RestartCommunicationsOptionResponse(0xFF00),
        "Diagnostics: restart communications and clear the event log: done",
        {"sub_function": 1},
    ),
    (
        diag.ReturnDiagnosticRegisterRequest(),
        "Diagnostics: return diagnostic register",
        diag.ReturnDiagnosticRegisterResponse(0x8001),
        "diagnostic register 0x8001",
        {"value": 0x8001},
    ),
    (
        diag.ReturnBusMessageCountRequest(),
        "Diagnostics: return bus message count",
        diag.ReturnBusMessageCountResponse(300),
        "bus message count 300",
        {"value": 300},
    ),
    (
        other.GetCommEventCounterRequest(),
        "Get event counter",
        other.GetCommEventCounterResponse(count=264),
        "ready, 264 events",
        {"status": 0, "event_count": 264},
    ),
    (
        other.GetCommEventLogRequest(),
        "Get event log",
        other.GetCommEventLogResponse(False, 289, 264, [0xC0, 0]),
        "busy, 264 events, 289 messages",
        {"events": [0xC0, 0]},
    ),
    (
        bit.WriteMultipleCoilsRequest(19, BITS),
        "Write coils 19=on, 20=off, 21=on",
        bit.WriteMultipleCoilsResponse(address=19, count=3),
        "coils 19-21 written",
        {"start": 19, "count": 3},
    ),
    (
        reg.WriteMultipleRegistersRequest(address=1, registers=[10, 258]),
        "Write registers 1=10, 2=258",
        reg.WriteMultipleRegistersResponse(address=1, count=2),
        "registers 1-2 written",
        {"start": 1, "count": 2},
    ),
    (
        other.ReportDeviceIdRequest(),
        "Report server ID",
        other.ReportDeviceIdResponse(b"AB"),
        "server ID 4142ff |AB.|",
        {"server_id": "4142ff"},
    ),
    (
        file.ReadFileRecordRequest([RECORD]),
        "Read file 4 record 7 count 2",
        file.ReadFileRecordResponse([RECORD]),
        "file 4 record 7 registers 1711, 1214",
        {"records": [{"file": 4, "record": 7, "registers": [1711, 1214]}]},
    ),
    (
        file.WriteFileRecordRequest([RECORD]),
        "Write file 4 record 7 registers 1711, 1214",
        file.WriteFileRecordResponse([RECORD]),
        "file 4 record 7 registers 1711, 1214 written",
        {},
    ),
    (
        reg.MaskWriteRegisterRequest(4, 0xF2, 0x25),
        "Mask register 4: AND 0x00F2, OR 0x0025",
        reg.MaskWriteRegisterResponse(4, 0xF2, 0x25),
        "Mask register 4: AND 0x00F2, OR 0x0025: done",
        MASKS,
    ),
    (
        reg.ReadWriteMultipleRegistersRequest(3, 2, 14, [255]),
        "Write registers 14=255, then read 3-4",
        reg.ReadWriteMultipleRegistersResponse(registers=[254, 9]),
        "registers 3=254, 4=9",
        {"start": 3},
    ),
    (
        file.ReadFifoQueueRequest(1246),
        "Read FIFO queue at 1246",
        file.ReadFifoQueueResponse([440, 4740]),
        "queue: 440, 4740",
        {"queue": [440, 4740]},
    ),
    (
        file.ReadFifoQueueRequest(1246),
        "Read FIFO queue at 1246",
        file.ReadFifoQueueResponse([]),
        "queue: empty",
        {"queue": []},
    ),
    (
        mei.ReadDeviceInformationRequest(1),
        "Read device identification: basic",
        mei.ReadDeviceInformationResponse(1, {0: "Acme", 1: "T1", 2: "2.11"}),
        "vendor name Acme, product code T1, revision 2.11",
        {"count": 3},
    ),
    (
        mei.ReadDeviceInformationRequest(4, 5),
        "Read device identification: model name",
        mei.ReadDeviceInformationResponse(4, {5: "T1"}),
        "model name T1",
        {"objects": [{"id": 5, "value": "T1"}]},
    ),
]


@pytest.mark.parametrize(("asked", "says", "answer", "summary", "fields"), EXCHANGES, ids=[row[1] for row in EXCHANGES])
@pytest.mark.parametrize("read_size", [1, 256])
def test_an_exchange(asked, says, answer, summary, fields, read_size):
    request, response = run("modbus-rtu", in_reads(rtu(asked, 17) + rtu(answer, 17), read_size))
    assert (request.kind, request.address, request.command, request.summary) == (
        "request",
        17,
        asked.function_code,
        says,
    )
    assert (response.request, response.command, response.summary) == (1, asked.function_code, summary)
    assert {name: response.fields[name] for name in fields} == fields
    assert codes(request) == codes(response) == []


def test_all_functions_back_to_back():
    wires = [rtu(pdu) for row in EXCHANGES for pdu in (row[0], row[2])]
    frames = decode("modbus-rtu", b"".join(wires))
    assert [(frame.wire, codes(frame)) for frame in frames] == [(wire, []) for wire in wires]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (1, "failed, illegal function"),
        (2, "failed, illegal data address"),
        (3, "failed, illegal data value"),
        (4, "failed, server device failure"),
        (5, "acknowledge, still working"),
        (6, "failed, server device busy"),
        (7, "failed, negative acknowledge"),
        (8, "failed, memory parity error"),
        (10, "failed, gateway path unavailable"),
        (11, "failed, gateway target did not respond"),
    ],
)
def test_an_exception_between_stray_zeros(code, words):
    failure = rtu(ExceptionResponse(3, code), 6)
    frames = decode("modbus-rtu", read(256, 2, unit=6) + b"\0" + failure + b"\0" + read(unit=6))
    assert [frame.kind for frame in frames] == ["request", "junk", "response", "junk", "request"]
    response = frames[2]
    assert (response.wire, response.request, response.command, response.fields) == (failure, 1, 3, {"exception": code})
    assert (response.summary, codes(response)) == (f"Read holding registers 256-257: {words}", ["device_error"])


def test_a_long_reply_in_reads_of_32_bytes():
    registers = [n * 28403 % 65536 for n in range(40)]
    request, response = run("modbus-rtu", in_reads(read(512, 40, unit=9) + values(*registers, unit=9), 32))
    assert request.fields == {"start": 512, "count": 40}
    assert response.fields["registers"] == {str(address): value for address, value in enumerate(registers, 512)}
    assert response.summary.endswith(" and 32 more")


def test_a_reply_of_three_bytes_of_coils_is_as_long_as_a_request():
    asked, answer = (
        rtu(bit.ReadCoilsRequest(address=0, count=24)),
        rtu(bit.ReadCoilsResponse(bits=[False] * 16 + [True] * 8)),
    )
    assert len(asked) == len(answer)
    assert [frame.request for frame in decode("modbus-rtu", (asked + answer) * 2)] == [None, 1, None, 3]


def test_a_write_and_its_identical_reply():
    frames = decode("modbus-rtu", write() * 4)
    assert [(frame.request, codes(frame)) for frame in frames] == [(None, []), (1, []), (None, []), (3, [])]


def test_a_write_repeated_after_silence_is_a_retry():
    frames = decode("modbus-rtu", timed((0, write()), (1, write()), (1.03, write())))
    assert [(frame.request, codes(frame)) for frame in frames] == [(None, ["no_response"]), (None, ["retry"]), (2, [])]


def test_an_adapter_that_echoes():
    reads = [(0, read(8)), (0.002, read(8)), (0.03, values(99)), (0.1, write()), (0.102, write()), (0.13, write())]
    frames = decode("modbus-rtu", timed(*reads))
    assert [codes(frame) for frame in frames] == [[], ["echo"], []] * 2
    assert (frames[2].request, frames[5].request) == (1, 4)


def test_without_times_an_echo_is_still_a_request():
    frames = decode("modbus-rtu", read(8, unit=33) * 2 + values(99, unit=33))
    assert [frame.kind for frame in frames] == ["request", "request", "response"]
    assert frames[2].fields["registers"] == {"8": 99}


def test_a_damaged_reply_between_good_frames():
    frames = decode("modbus-rtu", read() + values(0x1234)[:-1] + b"\x12" + read() + values(0x1234))
    assert [(frame.request, codes(frame)) for frame in frames] == [
        (None, []),
        (1, ["bad_checksum"]),
        (None, ["retry"]),
        (3, []),
    ]
    assert frames[3].fields["registers"] == {"0": 4660}


def test_a_reply_without_its_request_has_offsets_for_addresses():
    [frame] = decode("modbus-rtu", values(5, 6))
    assert (frame.fields, codes(frame)) == ({"registers": {"+0": 5, "+1": 6}}, ["unsolicited"])


def test_nobody_answers_a_broadcast_or_listen_only():
    frames = decode("modbus-rtu", write(unit=0) * 2 + rtu(diag.ForceListenOnlyModeRequest()) + read())
    assert [(frame.kind, codes(frame)) for frame in frames] == [("request", [])] * 4
    assert frames[0].summary == "Write register 2=7 (broadcast)"


@pytest.mark.parametrize(
    ("wires", "expected"),
    [
        ([read(unit=0)], [["out_of_range"]]),
        ([read(unit=248)], [["out_of_range"]]),
        ([read(65535, 2)], [["out_of_range"]]),
        ([modbus("01 03 00 00 00 7E")], [["out_of_range"]]),
        ([modbus("01 05 00 01 12 34")], [["out_of_range"]]),
        ([read(count=3), values(1)], [[], ["malformed"]]),
        ([modbus("01 2B 0E 01 00"), modbus("01 2B 0E 01 01 00 00 02 00 01 41")], [[], ["malformed"]]),
        ([write(7), write(5)], [["no_response"], []]),
        ([modbus("01 08 00 00 12 34"), modbus("01 08 00 00 12 35")], [[], ["malformed"]]),
        ([read(), read(unit=2), values(1, unit=2)], [["no_response"], [], []]),
        ([read(), read(unit=2), values(1), values(1, unit=2)], [[], [], ["late_response"], []]),
    ],
)
def test_problems(wires, expected):
    assert [codes(frame) for frame in decode("modbus-rtu", b"".join(wires))] == expected


@pytest.mark.parametrize(("options", "expected"), [({}, []), ({"timeout": "0.2"}, ["late_response"])])
def test_the_time_out_is_an_option(options, expected):
    _, response = decode("modbus-rtu", timed((0, read()), (0.5, values(1))), **options)
    assert (response.latency, codes(response)) == (0.5, expected)


@pytest.mark.parametrize(("function", "data"), [(65, "010203"), (100, ""), (43, "0d0102")])
def test_a_vendor_function_is_found_by_its_crc(function, data):
    asked, answer = modbus(f"01 {function:02x} {data}"), modbus(f"01 {function:02x} 0d0b0c0d0e0f11")
    frames = decode("modbus-rtu", asked + answer + asked + rtu(ExceptionResponse(function, 1)))
    assert [(frame.command, frame.request, codes(frame)) for frame in frames] == [
        (function, None, ["unknown_command"]),
        (function, 1, []),
        (function, None, ["unknown_command"]),
        (function, 3, ["device_error"]),
    ]
    assert (frames[0].name, frames[0].fields) == (f"Function {function}", {"data": data})


def test_a_write_that_is_repeated_to_a_silent_unit_is_not_taken_for_its_own_answer():
    write = wire.modbus("010600010002")
    frames = decode(
        "modbus-rtu", wire.timed((0, wire.modbus("010300000001")), (0.3, write), (0.6, write), (0.61, write))
    )
    assert [(frame.kind, codes(frame)) for frame in frames[1:]] == [
        ("request", ["no_response"]),
        ("request", ["retry"]),
        ("response", []),
    ]


def test_a_prompt_answer_with_another_value_than_was_written_is_malformed():
    assert [codes(frame) for frame in decode("modbus-rtu", wire.timed((0, write(7)), (0.03, write(5))))] == [
        [],
        ["malformed"],
    ]
