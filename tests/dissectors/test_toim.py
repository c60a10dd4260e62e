"""The token issuer, against the command layouts and the two state tables of its document."""

import pytest

from tests.support import codes, decode
from tests.support.wire import ACK, ENQ, EOT, NAK, timed, toim

READY = "8A 00"  # the two boxes and the issuer are present, and nothing else is set
BLOCK, SECTOR = bytes(range(16)).hex(), bytes(range(48)).hex()
STATUS, FINE = toim("82"), toim(f"82 73 00 {READY}")
ISSUE, ISSUED = toim("84 01"), toim(f"84 73 00 {READY} 01")
HOPPERS = {"hopper_a": "HOPPER_A1.0_V1.2", "hopper_b": "HOPPER_A1.0_V1.3"}

# Request, the response after its head, the time-out in seconds, values of the response, and its summary.
COMMANDS = [
    ("81", f"{READY} 02", 15, {"tokens": 2}, "Initialise: done, 2 tokens"),
    ("82", READY, 1, {}, "Get status: done"),
    ("83", f"{READY} 00", 15, {"tokens": 0}, "Clear channel: done, 0 tokens"),
    ("84 01", "CA 00 01", 15, {"tokens": 1}, "Issue token from box A: done, 1 token (token at antenna)"),
    ("85", f"{READY} 01", 15, {"tokens": 1}, "Deliver token: done, 1 token"),
    ("86", f"{READY} 01", 5, {"tokens": 1}, "Retract token: done, 1 token"),
    ("87", "", 15, {"data": ""}, "Reset: done"),
    ("88", b"TOIM-001V1.0R01".hex(), 1, {"reserved": "TOIM-001", "version": "V1.0R01"}, "Get version: done, V1.0R01"),
    ("89 02", "", 1, {}, "Start emptying box B: done"),
    ("8A 01", "01 02", 1, {"tokens": 258}, "Get count emptied from box A: done, 258 tokens"),
    ("8B 01", "", 1, {}, "Stop emptying box A: done"),
    ("8C 01", "12 34", 15, {"data": "1234"}, "Escrow control: data 01: done, data 1234"),
    (
        "8D 03",
        "01 00 00 07",
        1200,
        {"tokens_a": 256, "tokens_b": 7},
        "Empty all boxes and wait: done, 256 from box A, 7 from box B",
    ),
    (
        "99 04",
        b"BOX00000000042".hex(),
        1,
        {"serial_text": "BOX00000000042"},
        "Get serial number of box A: done, BOX00000000042",
    ),
    ("99 03", BLOCK[:28], 1, {"serial": BLOCK[:28]}, f"Get serial number of box B: done, {BLOCK[:28]}"),
    (f"E3 03 08 {BLOCK}", "", 1, {}, "Write tag block 8 of box B: done"),
    ("E4 05 3E", BLOCK, 1, {"data": BLOCK}, f"Read tag block 62 of the clear-out box: done, {BLOCK}"),
    ("E5 04 02 03 01 02 03", "", 1, {}, "Write tag sector 2 of box A: done"),
    ("E6 04 0F", SECTOR, 1, {"data": SECTOR}, f"Read tag sector 15 of box A: done, {SECTOR}"),
    (
        "E7 03",
        "DE AD BE EF 04 00",
        1,
        {"uid": "deadbeef", "tag_type": "0400"},
        "Get tag ID of box B: done, deadbeef, type 0400",
    ),
    (
        "E9",
        "".join(HOPPERS.values()).encode().hex(),
        1,
        HOPPERS,
        "Get hopper versions: done, A HOPPER_A1.0_V1.2, B HOPPER_A1.0_V1.3",
    ),
]
ERRORS = {
    0x31: "invalid parameter", 0x3C: "box A empty", 0x3D: "box B empty", 0x40: "jammed", 0x42: "box A does not",
    0x43: "box B does not", 0x4A: "busy", 0x4B: "emptying failed", 0x61: "antenna area sensor", 0x63: "chute sensor",
    0x64: "solenoid 1", 0x65: "solenoid 2", 0x66: "hopper 1 serial", 0x67: "hopper 2 serial", 0x68: "solenoid 3",
    0x6B: "hopper 1 dispense", 0x6C: "hopper 2 dispense", 0x6D: "hopper 1 emptying", 0x6E: "hopper 2 emptying",
    0xA1: "not detected", 0xA2: "authentication", 0xA3: "bad parameter for the box RFID",
}  # fmt: skip
BITS = [
    "box_a_low", "reject_box_present", "box_b_low", "clear_out_box_present", "box_a_empty", "box_b_empty",
    "token_at_antenna", "issuer_present", "sorter_fault", "hopper_a_fault", "hopper_b_fault",
]  # fmt: skip


def answer_to(asked, answer):
    return decode("toim", toim(asked) + ACK + ENQ + toim(answer))[-1]


@pytest.mark.parametrize(("asked", "data", "timeout_s", "fields", "summary"), COMMANDS)
@pytest.mark.parametrize("late", [False, True])
def test_a_command_has_its_own_time_out_counted_from_enq(asked, data, timeout_s, fields, summary, late):
    answer, at = toim(f"{asked[:2]} 73 00 {data}"), 3 + timeout_s + (0.1 if late else -0.1)
    frames = decode("toim", timed((0, ">", toim(asked)), (0.01, "<", ACK), (3, ">", ENQ), (at, "<", answer)))
    assert [(frame.kind, frame.check) for frame in frames] == [
        ("request", "ok"),
        ("control", "none"),
        ("control", "none"),
        ("response", "ok"),
    ]
    response = frames[-1]
    assert (response.request, response.command, response.summary) == (1, int(asked[:2], 16), summary)
    assert {name: response.fields[name] for name in fields} == fields
    assert [codes(frame) for frame in frames] == [[], [], [], ["late_response"] * late]


@pytest.mark.parametrize(("bit", "name"), list(enumerate(BITS)))
def test_status_bit_1_is_the_least_significant(bit, name):
    fields = answer_to("82", "82 73 00" + (1 << bit).to_bytes(2, "little").hex()).fields
    assert [flag for flag, on in (fields["sensors"] | fields["faults"]).items() if on] == [name]


@pytest.mark.parametrize(("code", "words"), ERRORS.items())
def test_an_error_may_stop_after_its_code(code, words):
    response = answer_to("84 01", [0x84, ord("e"), code])
    [found] = response.problems
    assert (response.fields["status"], found.code, found.severity) == (code, "device_error", "error")
    assert words in found.message
    assert response.summary == f"Issue token from box A: failed, {found.message}"


@pytest.mark.parametrize(
    ("asked", "answer", "summary", "severities"),
    [
        ("84 02", "84 65 3D AA 00 00", "Issue token from box B: failed, box B empty", ["error"]),
        ("85", f"85 77 01 {READY} 00", "Deliver token: warning, no token at the reader, 0 tokens", ["warning"]),
        ("82", f"82 73 03 {READY}", "Get status: done, a token is at the reader", []),
        ("82", "82 73 00 89 02", "Get status: done (hopper A fault, reject box missing, box A low)", ["warning"]),
        ("8A 01", "8A 73 4A 00 00", "Get count emptied from box A: done, device busy, 0 tokens", ["warning"]),
        ("82", "82 73 00 AF 00", "Get status: done (box A low, box B empty)", []),
        ("82", "82 65 00", "Get status: failed, no reason given", ["error"]),
    ],
)
def test_a_summary_tells_what_happened(asked, answer, summary, severities):
    response = answer_to(asked, answer)
    assert response.summary == summary
    assert [(found.code, found.severity) for found in response.problems] == [("device_error", s) for s in severities]


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        *(
            (payload, "out_of_range")
            for payload in [
                "84 03",
                "8A 07",
                "8D 04",
                "99 01",
                "E4 04 07",
                "E4 04 0B",
                "E4 04 3F",
                "E6 04 01",
                "E6 04 10",
            ]
        ),
        (f"E5 04 02 31 {SECTOR} 00", "out_of_range"),
        ("E5 04 02 03 01", "malformed"),
        ("90 01", "unknown_command"),
        (f"82 73 00 {READY}", "unsolicited"),
    ],
)
def test_a_faulty_packet(payload, expected):
    assert [codes(frame) for frame in decode("toim", toim(payload))] == [[expected]]


def test_dle_is_doubled_in_the_payload_but_not_as_the_bcc():
    request, _, _, response, following = decode(
        "toim",
        """
        10 02 E4 04 10 10 10 03 F0  10 06  10 05
        10 02 E4 73 00 10 10 03 10 10 02 00 00 00 00 00 00 00 00 00 00 00 86 10 03 10
        10 02 88 10 03 88
        """,
    )
    assert request.fields == {"box": 4, "block": 16}
    assert (response.request, response.fields["data"], codes(response)) == (1, "10031002" + "00" * 11 + "86", [])
    assert (following.command, following.check) == (0x88, "ok")


def damaged(wire):
    return wire[:-1] + bytes([wire[-1] ^ 1])


# Each step is the sender, the bytes, the problems of the row, and the request that it answers.
CONVERSATIONS = {
    "NAK, and the command again": [
        (">", ISSUE),
        ("<", NAK, "device_error"),
        (">", ISSUE, "retry"),
        ("<", ACK),
        (">", ENQ),
        ("<", ISSUED, "", 3),
    ],
    "a damaged command": [
        (">", damaged(ISSUE), "bad_checksum"),
        ("<", NAK, "device_error"),
        (">", ISSUE, "retry"),
        ("<", ACK),
        (">", ENQ),
        ("<", ISSUED, "", 3),
    ],
    "NAK for a cut command": [(">", ISSUE[:3], "truncated"), ("<", NAK, "device_error"), (">", ISSUE, "retry")],
    "no ACK": [(">", ISSUE, "no_response"), (">", ISSUE, "retry"), ("<", ACK), (">", ENQ), ("<", ISSUED, "", 2)],
    "no response to ENQ": [(">", ISSUE), ("<", ACK), (">", ENQ), (">", ENQ, "retry"), ("<", ISSUED, "", 1)],
    "a damaged response": [
        (">", ISSUE),
        ("<", ACK),
        (">", ENQ),
        ("<", damaged(ISSUED), "bad_checksum", 1),
        (">", ENQ, "retry"),
        ("<", ISSUED, "", 1),
    ],
    "the response fetched again": [
        (">", ISSUE),
        ("<", ACK),
        (">", ENQ),
        ("<", ISSUED, "", 1),
        (">", ENQ, "retry"),
        ("<", ISSUED, "", 1),
    ],
    "a second response without ENQ": [
        (">", ISSUE),
        ("<", ACK),
        (">", ENQ),
        ("<", ISSUED, "", 1),
        ("<", ISSUED, "unsolicited"),
    ],
    "the same command after its response": [(">", STATUS), ("<", ACK), (">", ENQ), ("<", FINE, "", 1), (">", STATUS)],
    "a new command in place of ENQ": [
        (">", ISSUE, "no_response"),
        ("<", ACK),
        (">", STATUS),
        ("<", ACK),
        (">", ENQ),
        ("<", FINE, "", 3),
    ],
    "EOT after the command": [(">", ISSUE), (">", EOT), (">", ISSUE)],
    "EOT after ENQ": [(">", ISSUE), ("<", ACK), (">", ENQ), (">", EOT), ("<", ISSUED, "unsolicited")],
    "EOT in mid-packet": [(">", ISSUE[:3], "truncated"), (">", EOT), (">", STATUS)],
    "STX in mid-command": [(">", ISSUE[:3], "truncated"), (">", STATUS), ("<", ACK), (">", ENQ), ("<", FINE, "", 2)],
    "STX in mid-response": [(">", STATUS), ("<", ACK), (">", ENQ), ("<", FINE[:4], "truncated"), ("<", FINE, "", 1)],
}


@pytest.mark.parametrize("steps", CONVERSATIONS.values(), ids=CONVERSATIONS)
@pytest.mark.parametrize("marked", [True, False])
def test_the_state_tables(steps, marked):
    frames = decode("toim", timed(*((0.05 * n, mark * marked, wire) for n, (mark, wire, *_) in enumerate(steps))))
    expected = [(*step[1:], *("", None)[len(step) - 2 :]) for step in steps]
    assert [(frame.wire, " ".join(codes(frame)), frame.request) for frame in frames] == expected


@pytest.mark.parametrize(
    ("before", "summary"),
    [
        (ISSUE + ACK + ENQ, "Issue token: aborted by the host"),
        (ISSUE + ACK + ENQ + ISSUED + STATUS[:3], "The host aborts"),
    ],
)
def test_eot_names_only_a_command_that_is_under_way(before, summary):
    assert decode("toim", before + EOT)[-1].summary == summary


@pytest.mark.parametrize(("after_s", "expected"), [(4.9, []), (5.1, ["late_response"])])
def test_an_ack_is_due_in_five_seconds(after_s, expected):
    assert codes(decode("toim", timed((0, ISSUE), (after_s, ACK)))[1]) == expected


@pytest.mark.parametrize(
    ("seen", "message"),
    [(b"", "no ACK"), (ACK, "acknowledged, but the host sent no ENQ"), (ACK + ENQ, "no response")],
)
def test_no_response_says_where_the_exchange_stopped(seen, message):
    request = decode("toim", ISSUE + seen + STATUS)[0]
    assert [(found.code, found.message) for found in request.problems] == [("no_response", message)]
