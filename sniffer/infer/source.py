"""Writes an answer as a dissector.

Only numbers, escaped bytes and this package's own words go into it. Of the file's name, and of a text protocol's
words, it has only letters, digits and a few harmless signs.
"""

import re
import textwrap
from collections.abc import Iterable, Iterator

from dissectors import kit
from dissectors.kit import _public
from sniffer.decode.registry import BUILT_IN
from sniffer.infer import floats
from sniffer.infer.behaviour import FEW_STATES, Field
from sniffer.infer.calls import WIDTH, literal
from sniffer.infer.conclusion import Conclusion
from sniffer.infer.kinds import Kind, Traffic
from sniffer.infer.roles import Roles
from sniffer.infer.seen import Key
from sniffer.infer.text_kinds import Word
from sniffer.infer.wording import checksums_text, framing_text

_TEMPLATE = '''"""Worked out by `sniffer infer`. It is a draft: a fault that it shows may be its own.

Rename the messages and fields as you learn what they are. To use more of the kit, add to the names that are imported.

{summary}
"""

{standard}from dissectors.kit import (
{imports}
)

{body}'''
_FIELD_NAMES = {"command": "opcode", "address": "station"}
_FORMATS = {1: "B", 2: "H", 4: "I"}
_NOUNS = {"constant": "fixed", "measurement": "value", "varies": "data"}
MOST_SAID = 4
_COMMAND = '''def command(code, name, requests, responses):
    """A frame has the first of the forms that fits its size."""
    return Command(code, name, (*requests, AnyFrame, Unknown), (*responses, AnyFrame, Unknown))
'''
_ANY_COMMAND = """
    responses_name_command = False

    def answers(self, request, response):
        return True
"""
_ANY_ADDRESS = """
    def key(self, frame):
        return None  # a response does not repeat its request's address
"""
_COPIES = """
    def reads_as_answer(self, request, frame):
        return frame.wire == request.wire  # some requests are answered by their copy
"""
_BROADCASTS = {0x00, 0xFF}
_BROADCAST = """
    def expects_response(self, request):
        return request.address != 0x{address:02X}  # it never got one, and so may be a broadcast
"""
_SEVERAL = """
    def is_last(self, response):
        return False  # a request may get several responses
"""
_OTHER_FORMS = """
    def forms(self, frame, command):
        return (Unknown,) if frame.content.startswith(OTHER_STARTS) else super().forms(frame, command)
"""


def protocol_name(stem: str) -> str:
    name = "-".join(re.findall("[a-z0-9]+", stem.lower()))[:40].rstrip("-")
    return name if name[:1].isalpha() and name not in BUILT_IN else f"inferred-{name}".rstrip("-")


def _listed(items: Iterable[str], depth: int) -> str:
    return "".join(f"{' ' * depth}{item},\n" for item in items)


def _flowed(items: Iterable[str], depth: int) -> str:
    """As many on a line as fit. No item has a NUL."""
    text, indent = " ".join(f"{item},".replace(" ", "\0") for item in items), " " * depth
    lines = textwrap.wrap(text, WIDTH - depth, break_long_words=False, break_on_hyphens=False)
    return "".join(indent + line.replace("\0", " ") + "\n" for line in lines)


def _head_fields(traffic: Traffic) -> Iterator[tuple[str, str]]:
    """The name of each, and its declaration."""
    shape, used = traffic.answer.shape, set()
    hidden = ("length",) if traffic.roles and not traffic.roles.echoes_command else ("length", "command")
    for offset, role, _ in traffic.head:
        if role == "start":
            if not offset:
                yield "start", f'Bytes("start", {shape.start_size}{", hidden=True" * (len(shape.starts) == 1)})'
        elif shape.length and shape.length.at <= offset < shape.length.end <= len(traffic.head):
            if offset == shape.length.at and shape.length.is_text:
                yield "length", f'Text("length", {shape.length.end - offset}, hidden=True)'
            elif offset == shape.length.at:  # what shares its bytes must be seen
                form = f", {literal(shape.length.form)}" * (shape.length.form != "B")
                yield "length", f'Int("length"{form}{", hidden=True" * (not shape.length.mask)})'
        else:
            name = {"constant": f"fixed_{offset}", "data": f"byte_{offset}"}.get(role) or _FIELD_NAMES.get(role, role)
            name = "other_station" if traffic.parties and offset == traffic.parties.other else name
            name += f"_{offset}" * (name in used or role == "length")
            yield name, f'Int("{name}"{", hidden=True" * (role in hidden)})'
            used.add(name)


def _named(traffic: Traffic, kind: Kind) -> dict[str, Field | Word]:
    """What a request asks for stands before its response's values. What seldom recurs in it is named apart."""
    is_request = traffic.roles and traffic.roles.of[kind.key] == kit.REQUEST
    most = max(FEW_STATES, len(kind.frames) / 3) if is_request else len(kind.frames)
    named: dict[str, Field | Word] = {}
    for field in kind.fields:
        noun = "sent" if field.distinct > most else _NOUNS.get(field.behaviour, field.behaviour)
        named[f"{noun}_{field.offset}"] = field
    return named | {f"sent_{word.place}" if len(word.values) > most else word.name: word for word in kind.words}


def _declared(name: str, field: Field | Word) -> str:
    if isinstance(field, Word):
        call = f'Token("{name}"' + f", {literal(field.before)}" * bool(field.before)
        return f"{call}, number=True),  # {field.values[0]} to {field.values[-1]}" if field.is_number else f"{call}),"
    if field.behaviour in ("constant", "text"):
        return f'{"Text" if field.behaviour == "text" else "Bytes"}("{name}", {field.size}),'
    is_little = field.order == "little"
    if field.is_float:
        call = f'Float("{name}", "{floats.form_of(field.size, field.order)}"'
    elif field.size == 3:
        call = f'Number("{name}", 3' + ', order="little"' * is_little + ", signed=True" * (field.least < 0)
    else:
        form = "<" * is_little + (_FORMATS[field.size].lower() if field.least < 0 else _FORMATS[field.size])
        call = f'Int("{name}"' + f', "{form}"' * (form != "B")
    return f"{call}),  # {field.least} to {field.greatest}"


def _in_name(code: int | str) -> str:
    """Two words may differ in their signs alone, so each sign has a spelling of its own."""
    if isinstance(code, int):
        return f"{code:02X}"
    return "_" + code.replace("_", "__").replace(".", "_").replace(":", "_c").replace("-", "_m")


def _class_name(traffic: Traffic, key: Key) -> str:
    role = traffic.roles.of.get(key) if traffic.roles else None
    name = role.capitalize() if role in (kit.REQUEST, kit.RESPONSE) else "Message"
    name += "" if key.command is None else _in_name(key.command)
    name += "" if key.answering is None else f"To{_in_name(key.answering)}"
    return name + (f"_Parts{key.size}" if traffic.label else f"Size{traffic.frame_size(key)}")


def _message(traffic: Traffic, kind: Kind) -> str:
    named = _named(traffic, kind)
    said = [name for name, field in named.items() if field.behaviour != "constant"]
    said = said or [name for name in named if not name.startswith("fixed_")]
    values = ", ".join(f"{name}={{{name}}}" for name in said[:MOST_SAID]) + ", ..." * (len(said) > MOST_SAID)
    fields = "".join(f"        {_declared(*item)}\n" for item in named.items())
    text = f"class {_class_name(traffic, kind.key)}(Head):  # seen {kit.plural(len(kind.frames), 'time')}\n"
    text += f'    says = "{values}"\n' if said else '    says = "{name}"\n'
    return text + f"    fields_desc = [\n{fields}    ]\n" * bool(fields)


def _kinds_table(roles: Roles) -> str:
    """A command that only one side sends is known in any size."""
    known = {key: role for key, role in roles.of.items() if role != kit.EVENT}
    sides = {key.command: {role for it, role in roles.of.items() if it.command == key.command} for key in known}
    table = {(key.command, key.size if len(sides[key.command]) > 1 else None): role for key, role in known.items()}
    entries = sorted(f"({literal(code, True)}, {size}): {role.upper()}" for (code, size), role in table.items())
    return f"# By the command, and the size.\nKINDS = {{\n{_flowed(entries, 4)}}}\n"


def _pairing(traffic: Traffic, roles: Roles) -> str:
    text = f'class Exchanges(Pairing):\n    """Requests and responses were told apart by their {roles.basis}."""\n'
    text += _ANY_COMMAND * (not roles.echoes_command) + _ANY_ADDRESS * (not roles.echoes_address)
    text += _COPIES * (roles.basis == "timing" and kit.UNKNOWN in roles.of.values())
    kinds = [(frame, roles.of[frame.key]) for frame in traffic.frames]
    unanswered = {frame.address for frame, kind in kinds if kind == kit.REQUEST} - {a.address for a, _ in roles.pairs}
    for address in sorted(_BROADCASTS & unanswered)[:1]:
        text += _BROADCAST.format(address=address)
    return text + _SEVERAL * (sum(kind == kit.RESPONSE for _, kind in kinds) > 1.2 * len(roles.pairs))


def _envelope(traffic: Traffic) -> Iterator[str]:
    shape, roles = traffic.answer.shape, traffic.roles
    address, command = ("None" if at is None else f"content[{at}]" for at in (traffic.address_at, traffic.command_at))
    if both := traffic.parties:
        address = "device"
    size = "len(Token.split(content))" if traffic.label else "len(content)"
    if shape.literals or shape.idle:
        yield from ("if content in self.framing.literals:", "    return CONTROL, None, None")
    if shape.other and not traffic.has_sides:
        is_poll = any(frame.startswith(shape.other.starts) for frame in traffic.answer.frames)  # answered, it is longer
        is_other = "content in OTHER_STARTS" if is_poll else "content.startswith(OTHER_STARTS)"
        yield from (f"if {is_other}:", "    return EVENT, None, None")
    if traffic.head:
        yield from (f"if len(content) < {len(traffic.head)}:", "    return UNKNOWN, None, None")
    if both:
        yield f"one, other = content[{both.one}], content[{both.other}]"
        yield f"device = other if one == 0x{both.host:02X} else one  # that one seems to be the host"
    if traffic.label:
        yield f'{(command := "word")} = re.match(rb"{traffic.label.decode()}", content)[1].decode()'
    if roles:
        yield f"kind = KINDS.get(({command}, {size})) or KINDS.get(({command}, None), EVENT)"
        own = (
            address if roles.echoes_address else "None",
            "None" if any(key.answering is not None for key in roles.of) else command,
        )
        if own != (address, command):
            yield from (
                "if kind == RESPONSE:  # only its request tells what is None here",
                f"    return kind, {own[0]}, {own[1]}",
            )
    yield f"return {'kind' if roles else 'EVENT'}, {address}, {command}"


def _commands(traffic: Traffic, kinds: list[Kind]) -> Iterator[str]:
    forms: dict[int | str, tuple[list[str], list[str]]] = {}
    for key in (kind.key for kind in kinds):
        role = traffic.roles.of[key] if traffic.roles else kit.EVENT
        code = key.command if key.answering is None else key.answering
        assert code is not None
        requests, responses = forms.setdefault(code, ([], []))
        requests += [_class_name(traffic, key)] * (role != kit.RESPONSE)
        responses += [_class_name(traffic, key)] * (role in (kit.RESPONSE, kit.UNKNOWN))
    for code, sides in sorted(forms.items()):
        lists = ", ".join("[" + ", ".join(names) + "]" for names in sides)
        name = f"Command 0x{code:02X}" if isinstance(code, int) else code or "Values"
        yield f'command({literal(code, True)}, "{name}", {lists})'


def _protocol(traffic: Traffic, kinds: list[Kind], name: str) -> str:
    pairing = "Exchanges" if traffic.roles else "NoPairing  # nothing showed requests and responses"
    text = f'class Inferred(Protocol):\n    name = "{name}"\n    framing = FRAMING\n    state = State\n'
    text += f"    pairing = {pairing}\n"
    if traffic.roles and (wait_s := traffic.roles.longest_wait_s) > kit.Protocol.timeout_s / 2:
        text += f"    timeout_s = {2 * wait_s:.1f}  # twice the longest wait that was seen\n"
    text += '    sequence_field = "counter"\n' * any(position.role == "counter" for position in traffic.head)
    if not traffic.has_commands or not kinds:
        forms = [*(_class_name(traffic, kind.key) for kind in kinds), "AnyFrame", "Unknown"]
        text += f"    other_forms = (\n{_flowed(forms, 8)}    )\n"
    else:
        text += f"    commands = [\n{_listed(_commands(traffic, kinds), 8)}    ]\n"
        text += '    unlisted = command(0, "Command", [], [])\n    lists_every_command = False\n'
    text += "\n    def envelope(self, content):\n" + "".join(f"        {line}\n" for line in _envelope(traffic))
    return text + _OTHER_FORMS * bool(traffic.answer.shape.other and not traffic.has_sides)


def _state(traffic: Traffic, head: Iterable[str], kinds: list[Kind]) -> str:
    names = [name for name in head if not name.startswith("byte_")]
    names += (name for kind in kinds for name in _named(traffic, kind) if name.startswith(("fixed_", "sent_")))
    ignored = (f'"{name}"' for name in dict.fromkeys(names))
    return f"class State(DeviceState):\n    ignored = [\n{_flowed(ignored, 8)}    ]\n"


def _parts(traffic: Traffic, name: str) -> Iterator[str]:
    shape, roles, head = traffic.answer.shape, traffic.roles, dict(_head_fields(traffic))
    kinds = sorted((it for it in traffic.kinds if it.key.size is not None), key=lambda it: _class_name(traffic, it.key))
    text = f"FRAMING = {shape.call().broken()}\n"
    if shape.other and not traffic.has_sides:
        text += f"OTHER_STARTS = ({', '.join(map(literal, shape.other.starts))},)\n"
    yield text + (_kinds_table(roles) if roles else "")
    fields = f"    fields_desc = [\n{_listed(head.values(), 8)}    ]\n"
    yield "class Head(Message):\n    framing = FRAMING\n" + fields * bool(head)
    yield from (_message(traffic, kind) for kind in kinds)
    yield f'class AnyFrame(Head):\n    fields_desc = [{"Text" if traffic.is_text else "Bytes"}("data")]\n'
    yield 'class Unknown(Message):\n    framing = FRAMING\n    fields_desc = [Bytes("data")]\n'
    yield _state(traffic, head, kinds)
    yield from [_pairing(traffic, roles)] if roles else []
    yield from [_COMMAND] * bool(traffic.has_commands and kinds)
    yield _protocol(traffic, kinds, name)


def dissector(conclusion: Conclusion, traffic: Traffic, stem: str) -> str:
    answer, body = conclusion.answer, "\n\n".join(_parts(traffic, protocol_name(stem)))
    code = re.sub(r'"[^"\n]*"|#.*', "", body)
    names = set(re.findall(r"(?<![.\w])\w+", code)).intersection(_public.__all__)
    summary = [
        f"Framing: {framing_text(answer)}.",
        f"Checksum: {checksums_text(answer.shape)}.",
        f"It explained {answer.share:.1%} of the bytes, with {answer.distinct} distinct frames.",
        *(f"In doubt: {doubt.text}" for doubt in conclusion.doubts),
    ]
    return _TEMPLATE.format(
        summary="\n".join(textwrap.fill(line, WIDTH) for line in summary),
        imports=_listed(sorted(names, key=lambda name: (not name.isupper(), name.islower(), name.lower())), 4).rstrip(),
        standard="import re\n\n" * bool(traffic.label),
        body=body,
    )
