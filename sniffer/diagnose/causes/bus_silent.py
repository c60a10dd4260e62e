"""All traffic stops while the tap listens."""

from collections.abc import Iterator

from sniffer.capture.wallclock import duration_text
from sniffer.diagnose.facts import Case, Finding


def conclude(case: Case) -> Iterator[Finding]:
    facts, silences = case.facts, case.facts.silences.found(case.facts.listened_until)
    if silences:
        longest = max(silences, key=lambda silence: silence.length_s)
        length = (
            f"for {duration_text(longest.length_s)}"
            if longest.has_ended
            else f"and stayed so for the last {duration_text(longest.length_s)}"
        )
        times = f"{len(silences)} times; the longest was " * (len(silences) > 1)
        last = f" The last row before it is {longest.row}, “{longest.summary}”." * bool(longest.row)
        text = f"The bus fell silent {times}at {facts.clock.text(longest.began)}, {length}.{last}"
        sender = "the host first, since it has stopped asking" if facts.requests else "the sender's power first"
        advice = (
            f"Look at {sender}. Then check the cable between it and the tap. If such pauses are normal, add "
            "-o serial.silence=off."
        )
        wanted = f'problem == "bus_silent" || n in {{{max(1, longest.row - 3)}..{longest.row + 1}}}'
        case.rest_on("silence", any(silence.is_selected for silence in silences))
        yield Finding("bus_silent", None, text, advice, wanted, len(silences) + 1)
    elif not facts.rows and not facts.unread:
        listened = f" in {duration_text(facts.listened_s)} of listening" if facts.listened_s else ""
        advice = "Check that the bus is active, and that A, B and ground are connected to the tap."
        yield Finding("bus_silent", None, f"There are no rows{listened}.", advice, "", 1)
