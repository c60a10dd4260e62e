"""Orderly bytes that no dissector fits. Where the settings are to blame, `line_settings` has taken them."""

from collections import Counter
from collections.abc import Callable, Iterator

from dissectors.kit.text import plural
from sniffer.decode.registry import is_built_in
from sniffer.diagnose.evidence import Evidence
from sniffer.diagnose.facts import Case, Fact, Finding, term
from sniffer.diagnose.shapes import Shape
from sniffer.diagnose.turns import has

_INFER = "`sniffer infer FILE --write FILE.py` works out its frames and checksum. Or name a protocol with -p."
_WIDEN = "Look at these rows. If they are frames too, add their framing to your dissector with `kit.Several`."


def conclude(case: Case) -> Iterator[Finding]:
    facts, sample = case.facts, case.facts.sample
    for form in dict.fromkeys(fact.value for fact in case.look("undecoded")):
        parts = {fact.who or "": part for fact, part in case.take_each("undecoded", only=_shown_as(form))}
        if not (facts.bytes_were_asked_for and facts.nouns):
            yield _of_rows(case, form, list(parts), Evidence.of_all(list(parts.values())))
    others = Evidence.of_all(list(case.look(Shape.OTHER).values()))
    starts = Counter(row.wire[:2] for row in others.samples if len(row.wire) > 5 and not has(row, "truncated"))
    start, count = max(starts.items(), key=lambda item: item[1], default=(b"", 0))
    own = others.samples[0].dissector.framing.starts if others.samples else ()
    is_foreign = count >= max(3, 0.6 * len(others.samples)) and not any(mark and start.startswith(mark) for mark in own)
    is_reply = any(fact.who == "device" and fact.device for fact in case.look(Shape.OTHER))
    if (is_foreign and not is_reply) or (others.count and not facts.frames and sample.size > 24):
        count = case.take(Shape.OTHER, Shape.STRAY).count
        begin = f", and most begin with {start.hex(' ').upper()}" * is_foreign
        text = f"In {plural(count, 'place')}, the bytes belong to no {' or '.join(facts.nouns)} frame{begin}."
        is_users_own = bool(others.samples) and not is_built_in(others.samples[0].dissector)
        yield Finding("unknown_protocol", None, text, _WIDEN if is_users_own else _INFER, 'kind == "junk"', count)


def _shown_as(form: str) -> Callable[[Fact], bool]:
    return lambda fact: fact.value == form


def _of_rows(case: Case, form: str, lines: list[str], evidence: Evidence) -> Finding:
    """`form` is how they are shown: as `lines` or with `gap`."""
    facts = case.facts
    where = f" on {' and '.join(lines)}" * (len(lines) < len(facts.lines))
    beside = f", beside {' and '.join(facts.nouns)}, {evidence.when}" * bool(facts.nouns)
    what, advice = (
        ("the text", "If it is a console, read it as it is. Or " + _INFER) if form == "lines" else ("the bytes", _INFER)
    )
    text = f"No protocol {'was tried on' if facts.bytes_were_asked_for else 'fits'} {what}{where}{beside}."
    return Finding(
        "unknown_protocol", None, text, advice, term("protocol", form), 1 if facts.frames else evidence.count
    )
