import random

import pytest

from sniffer.capture.source import open_trace
from sniffer.filter import FilterError, compile_filter
from sniffer.filter.assist import completions, equality
from sniffer.filter.names import lookup
from sniffer.output.tree import field_tree
from sniffer.tui.details import items_of
from tests.support import PROTOCOLS, ROOT, decode, records, run, sniffer, wire

MODBUS = wire.timed(
    (0.00, wire.modbus("030300640002")),
    (0.02, wire.modbus("030304aa550007")),
    (1.00, wire.modbus("050100000003")),
    (1.06, wire.modbus("05010105")),
    (2.00, wire.modbus("070300000001")),
    (3.00, wire.modbus("050300000001")),
    (3.05, wire.modbus("058302")),
    (4.00, wire.modbus("030300640002")[:-1] + b"\0"),
    (5.00, b"\xff\x0a\xa5\x50"),
)


def matching(text, protocol="modbus-rtu", trace=MODBUS):
    wanted = compile_filter(text)
    return [frame.n for frame in decode(protocol, trace) if wanted(frame)]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('address in {3, 5} && kind == "response" && !(latency > 50ms)', [2, 7]),
        ('problem == "no_response" || check == "bad"', [5, 8]),
        ("hex contains aa:55", [2]),
        ('hex contains "AA 55"', [2]),
        ('hex contains "U"', [2]),
        ("hex[1] == 83 or hex[-2:2] == a5:50", [7, 9]),
        ("n == 1 or n == 2 and n == 3", [1]),
        ("not n > 2 and not (n eq 1)", [2]),
        ("n in {1 3..4, 0x8}", [1, 3, 4, 8]),
        ("address not in {3..5}", [5]),
        ("address != 3", [3, 4, 5, 6, 7]),
        ("!address", [9]),
        ("latency", [2, 4, 7]),
        ("latency >= 0.05s && latency <= 50000us", [7]),
        ("time in {1..2.5s}", [3, 4, 5]),
        ("problem", [5, 7, 8]),
        ('problem != "no_response"', [7, 8]),
        ("severity == error && kind == response", [7]),
        ('command == "read coils"', [3, 4]),
        ("modbus-rtu.exception == 2", [7]),
        ('modbus_rtu.exception == "Illegal data address"', [7]),
        ('modbus.exception contains "illegal"', [7]),
        ("modbus.registers.101 == 7", [2]),
        ("modbus.registers > 40000", [2]),
        ("modbus.coils.1 == false && fields.coils.2 == 1", [4]),
        ('summary matches "^READ coils \\d"', [3]),
        ('name contains "coils"', [3, 4]),
        ("request == 1", [2]),
        ("modbus && n < 2", [1]),
        ("eac.temperature > -300", []),
        ("  ", list(range(1, 10))),
    ],
)
def test_a_filter_selects_its_rows(text, rows):
    assert matching(text) == rows


def test_a_label_means_what_it_does_in_that_message():
    trace = wire.toim("8401") + wire.toim("e704") + wire.toim("8d03") + wire.toim("e703")
    assert matching('toim.box == "box A"', "toim", trace) == [1, 2]
    assert matching('toim.box == "box B"', "toim", trace) == [4]


def test_nested_fields_lists_and_units():
    trace = wire.mrc02(1, 7, 1, "0a0500" + "010600") + wire.mrc02(1, 7, 2, "0a0a00" + "020100")
    assert matching("mrc02.targets.positions contains 3 && mrc02.half_period == 0.5s", "mrc02", trace) == [1]
    assert matching("eac.temperature < -4.5", "eac", wire.eac("Q01CN05") + wire.eac("Q01CP31")) == [1]


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("adress == 3", 1, "did you mean address"),
        ("n > 1 && eac.temprature > 3", 10, "did you mean eac.temperature"),
        ("modbus.func_code == 3", 1, "did you mean command"),
        ("modbus.exeption", 1, "did you mean modbus.exception"),
        ("temperature > 3", 1, "did you mean eac.temperature"),
        ('kind == "respons"', 9, "did you mean response"),
        ("modbus.quantity > 1", 1, "lists a protocol's fields"),
        ("protocol == modbus", 13, "did you mean modbus-ascii or modbus-rtu or modbus-tcp"),
        ('problem == "timeout"', 12, "choose from"),
        ('andon.status == "bad paramter"', 17, "did you mean bad parameter"),
        ("address = 3", 9, "compare with =="),
        ("address == ", 12, "expected a value"),
        ("(n == 1", 8, "expected a )"),
        ("n == 1)", 7, "expected an operator"),
        ("n in {5..1}", 7, "range is empty"),
        ("n in {}", 7, "expected a value"),
        ("address > 5ms", 11, "duration"),
        ("address == three", 12, "not a number"),
        ("latency contains 3", 9, "needs text or bytes"),
        ("hex contains abc", 14, "byte string"),
        ('name matches "("', 14, "regular expression"),
        ('name == "open', 9, "not closed"),
        ("name == summary", 9, "two names"),
        ("toim.sensors == 3", 14, "group"),
        ("__import__('os').system('true')", 1, "no name"),
        ("(" * 5000 + "n", 65, "at most 64 deep"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_error_has_its_column_and_cause(text, column, cause):
    with pytest.raises(FilterError) as caught:
        compile_filter(text)
    assert (caught.value.column, cause in caught.value.cause) == (column, True), caught.value


def test_any_text_is_an_error_or_a_filter_that_runs():
    names = ["n", "hex", "hex[1]", "command", "name", "problem", "fields.registers", "modbus.coils", "fields.status"]
    signs = ["==", "!=", "<", "contains", "matches", "in {", "not in {"]
    values = ["1", "1e999", "5ms", '"x"', "aa:55", "true", "1..2}", '"a".."z"}', '"Ping"', "-", "0x", '""']
    rng, frames, results = random.Random(1), decode("modbus-rtu", MODBUS), set()
    for _ in range(1500):
        try:
            results.update(map(compile_filter(" ".join(map(rng.choice, (names, signs, values)))), frames))
        except FilterError:
            results.add(None)
    assert results == {True, False, None}


def test_completion_of_names_and_values():
    assert completions("n > 1 && lat") == (9, ["latency"])
    assert completions("modbus.exception_") == (0, ["modbus.exception_status"])
    assert completions("eac.hum") == (0, ["eac.humidity"])
    assert completions('problem == "no_') == (11, ['"no_response"'])


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_field_has_a_name_and_a_filter_from_it_finds_its_row(protocol):
    for frame in run(protocol, open_trace(ROOT / "captures" / f"{protocol}.hex", print)):
        assert all(lookup(f"{protocol}.{name}") for name in frame.fields)
        assert field_tree(frame)
        for item in items_of(frame, 80):
            assert compile_filter(equality(item.name, item.value))(frame), item


def test_the_flag_keeps_row_numbers_and_refuses_an_unknown_name(tmp_path):
    (tmp_path / "t.hex").write_text(MODBUS)
    assert [row["n"] for row in records(tmp_path / "t.hex", "-Y", 'problem == "no_response"')] == [5]
    done = sniffer("decode", tmp_path / "t.hex", "-Y", "adress == 1")
    assert (done.returncode, done.stdout, "column 1" in done.stderr) == (2, "", True)
