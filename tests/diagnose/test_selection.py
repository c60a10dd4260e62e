"""A filter chooses among the findings of the whole trace, and makes up none."""

import random

import pytest

from sniffer.filter import compile_filter
from tests.diagnose.test_causes import polls
from tests.support import sniffer, wire
from tests.support.faulty_bus import FAULTS, applies, chunks_of, verdict_of


@pytest.fixture
def trace(tmp_path):
    path = tmp_path / "bus.hex"
    path.write_text(wire.timed(*polls(20, lambda k: k in (3, 8, 9, 15, 17))))
    return path


def test_the_unanswered_requests_alone_do_not_look_like_a_dead_bus(trace):
    for command in ("stats", "decode"):
        done = sniffer(command, trace, "-Y", 'problem == "no_response"')
        assert "Unit 7 missed 5 of 20 requests" in done.stdout + done.stderr


def test_a_fault_of_another_device_is_only_mentioned(trace):
    text = " ".join(sniffer("stats", trace, "-Y", "address == 2").stdout.split())
    assert "Nothing went wrong in 40 selected rows." in text and "20 requests got 20 replies" in text
    assert "leaves out have 1 finding" in text and "Unit 7" not in text


@pytest.mark.parametrize(("wanted", "status"), [("address == 2", 0), ("address == 7", 1), ("address == 9", 0)])
def test_a_check_fails_only_for_what_it_selects(trace, wanted, status):
    assert sniffer("check", trace, "--fail-on", "any", "-Y", wanted).returncode == status


def test_the_wiring_is_not_blamed_if_nothing_is_selected(trace):
    assert "✓ The filter selects no row." in sniffer("stats", trace, "-Y", "address == 9").stdout


@pytest.mark.parametrize("name", [name for name, fault in FAULTS.items() if "modbus-rtu" in fault.protocols])
def test_no_filter_changes_a_finding_and_its_own_keeps_it(name):
    wires = 1 if applies(name, "modbus-rtu", 1, True) else 2
    chunks = chunks_of("modbus-rtu", [(name, FAULTS[name].rates[0])], random.Random(2), wires)
    whole = verdict_of(chunks).findings
    for text in ("problem", 'kind == "response"', "n < 30"):
        verdict = verdict_of(chunks, wanted=compile_filter(text))
        assert verdict.is_clean or all(found in whole for found in verdict.findings)
    if whole[0].filter:
        assert whole[0] in verdict_of(chunks, wanted=compile_filter(whole[0].filter)).findings
