"""The record of what was found, as lines for people."""

from collections.abc import Iterator
from textwrap import wrap

from dissectors.kit.text import plural
from sniffer.infer.record import Record
from sniffer.infer.wording import in_hex

MOST_MESSAGES, MOST_FIELDS, MOST_DIFFERENCES = 12, 8, 40
_BEHAVIOURS = {
    "counter": "counts up",
    "measurement": "a measurement?",
    "state": "a few values",
    "varies": "varies",
    "text": "text",
}


def _labelled(label: str, text: str) -> list[str]:
    return wrap(text, 120, initial_indent=f"{label:<10}", subsequent_indent=" " * 10)


def _position_lines(found: list[Record]) -> Iterator[str]:
    for index, position in enumerate(found):
        offset, role, count = position["offset"], position["role"], position["distinct_values"]
        if all(other["role"] in ("data", "constant") for other in found[index:]):
            yield f"  {f'{offset}...':<6}data"
            return
        values = in_hex(bytes(sorted(position["commonest"]))) if count <= 8 else f"{count} values"
        yield f"  {offset:<6}{role + '?' * (role in ('address', 'command')):<10}{values}"


def _code(command: int | str) -> str:
    return f'"{command}"' if isinstance(command, str) else f"{command:02X}"


def _named(message: Record) -> str:
    command = "frames" if message["command"] in (None, "") else f"command {_code(message['command'])}"
    command += "" if message["answering"] is None else f" in answer to {_code(message['answering'])}"
    if message["words"] is not None:
        return f"{command}, {plural(message['words'], 'part')}"
    return command + (", of any size" if message["size"] is None else f", {plural(message['size'], 'byte')}")


def _place(offset: int, size: int) -> str:
    return f"byte {offset}" if size == 1 else f"bytes {offset}-{offset + size - 1}"


def _message_lines(message: Record) -> Iterator[str]:
    words = [plural(message["count"], "time")]
    words += [f"every {message['period']:.3g} s"] if message["period"] else []
    asked = " ".join(map(_code, message["answers"][:6]))
    answers = f" to {asked}" if asked and message["answering"] is None else ""
    words += [message["kind"] + answers] if message["kind"] in ("request", "response") else []
    changing = [field for field in message["fields"] if field["behaviour"] != "constant"]
    is_constant = message["fields"] and not changing and message["count"] > 1
    yield f"  {_named(message)}: {', '.join(words + ['always the same'] * bool(is_constant))}"
    for field in changing[:MOST_FIELDS]:
        what = _BEHAVIOURS[field["behaviour"]]
        if "least" in field:
            order = f", {field['order']}-endian" if field.get("size", 1) > 1 else ""
            what = (
                f"{what:<15}{field['least']} to {field['greatest']}{', a float' * field.get('is_float', False)}{order}"
            )
        elif field["behaviour"] == "state":
            what = f"{what:<15}{', '.join(map(_code, field['texts']))}"
        yield f"    {field.get('name') or _place(field['offset'], field['size']):<13} {what}"
    if len(changing) > MOST_FIELDS:
        yield f"    and {len(changing) - MOST_FIELDS} more"


def _difference_line(it: Record) -> str:
    message = (
        "second protocol, " * it["second_protocol"]
        + _named(it)
        + ("" if it["address"] is None else f", address {it['address']:02X}")
    )
    message += f", in answer to {bytes.fromhex(it['request']).hex(' ').upper()}" if it["request"] else ""
    if it["name"]:
        was, now = (" to ".join(dict.fromkeys(str(it[when][at]) for at in (0, -1))) for when in ("before", "after"))
        return f"  {message}: {it['name']} was {was or 'empty'}, and is {now or 'empty'}"
    if it["offset"] is None:
        when = "after" if it["after"][0] else "before"
        return f"  {message}: only {when}, {plural(it[when][0], 'time')}"

    def shown(values: list[float]) -> str:
        digits = [
            f"{value:.7g}" if isinstance(value, float) else f"{value % 256 ** it['bytes']:0{2 * it['bytes']}X}"
            for value in values
        ]
        return " or ".join(digits) if len(digits) < 3 else f"{digits[0]} to {digits[-1]}"

    was, now = ("was", "is") if it["bytes"] == 1 else ("were", "are")
    place = _place(it["offset"], it["bytes"])
    place += ", a float," * isinstance(it["before"][0], float)
    return f"  {message}: {place} {was} {shown(it['before'])}, and {now} {shown(it['after'])}"


def _rest(items: list[Record], shown: int) -> list[str]:
    return [f"  and {len(items) - shown} more, which --format json lists"] * (len(items) > shown)


def _found_lines(report: Record, sample: str) -> Iterator[str]:
    yield from _labelled("Framing", report["framing"]["description"])
    yield from _labelled("Checksum", report["checksum"]["description"] if report["checksum"] else "none found")
    if report["second_protocol"]:
        yield from _labelled("Also", f"a second protocol: {report['second_protocol']}")
    support = f"{plural(report['frames'], 'frame')}, {report['distinct_frames']} distinct"
    yield f"Explains  {report['share']:.1%} of {sample}: {support}"
    if doubts := report["doubts"]:
        yield from _labelled("Caution", " ".join(["This may be chance.", *(doubt["text"] for doubt in doubts)]))
        yield from _labelled("Next", " ".join(dict.fromkeys(doubt["advice"] for doubt in doubts)))
    if report["runner_up"]:
        yield from _labelled("Runner-up", report["runner_up"]["framing"]["description"])
    if report["differences"] is not None:
        unit = ", in hex" * any(it["offset"] is not None for it in report["differences"])
        yield f"Differences{unit}" if report["differences"] else "No byte differs, but for those that vary anyway."
        yield from map(_difference_line, report["differences"][:MOST_DIFFERENCES])
        yield from _rest(report["differences"], MOST_DIFFERENCES)
        return
    if report["positions"]:
        yield "Bytes, counted from the frame's start"
        yield from _position_lines(report["positions"])
    if any(message["fields"] or message["command"] is not None for message in report["messages"]):
        roles = f"; requests and responses are told by their {report['roles_by']}" if report["roles_by"] else ""
        yield f"Messages, with the {'bytes' if report['positions'] else 'parts'} that change{roles}"
        yield from (line for message in report["messages"][:MOST_MESSAGES] for line in _message_lines(message))
        yield from _rest(report["messages"], MOST_MESSAGES)
    if not report["roles_by"]:
        yield "No requests and responses were told apart, so the dissector cannot show a missing response."


def lines(report: Record) -> Iterator[str]:
    size = plural(report["bytes"], "byte")
    sample = size if report["whole_trace"] else f"the first {size} of the trace"
    if report["found"]:
        yield from _found_lines(report, sample)
    elif report["is_log"]:
        yield "Nothing found: this is the text of a log, and the bytes in it, if it has any, could not be read."
        yield "Say how its lines are written, as in --layout '{time} * {side} {hex}', or record the line itself."
    else:
        yield f"Nothing found in {sample}: no framing or checksum explains the bytes better than chance."
        yield "Check the baud rate and parity, or record more traffic, with times."
    for known in report["known_protocols"]:
        name = known["protocol"]
        yield f"The known protocol {name} fits ({known['share']:.0%} of the bytes): decode with -p {name}"
