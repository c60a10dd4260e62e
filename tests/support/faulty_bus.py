"""A simulated bus, in which faults are planted. Its frames come from `wire`, and so from the documents alone."""

from dataclasses import dataclass, field, replace
from functools import reduce
from operator import xor

from crccheck.crc import Crc16Kermit

from dissectors import kit
from sniffer.capture.model import Chunk, Line
from sniffer.choices import Rows
from sniffer.decode.decoder import Decoder
from sniffer.diagnose.diagnosis import Diagnosis
from sniffer.diagnose.watch import Watch
from tests.support import wire
from tests.support.uart import heard

ADDRESSES = (3, 7, 12)
VICTIM = 7
BYTE_S, LATENCY_S, PERIOD_S = 1 / 960, 0.03, 0.4


class _Head(kit.Message):
    framing = kit.ByLength(start=b"\xf5", length_at=1, overhead=4, checksum=kit.Checksum("crc16-kermit"), min_size=6)
    fields_desc = [kit.Const("start", b"\xf5"), kit.Int("size"), kit.Int("pump"), kit.Int("code")]


class _Ask(_Head):
    fields_desc = [kit.Int("channel", valid=range(4))]


class _Tell(_Head):
    fields_desc = [kit.Code("status", {0: "done", 1: "jammed"}, ok={0}), kit.Int("level", "H")]


class Pump(kit.Protocol):
    """As a user would write it."""

    name = "pump"
    framing = _Head.framing
    commands = [kit.Command(1, "Get level", _Ask, _Tell), kit.Command(2, "Get flow", _Ask, _Tell)]

    def envelope(self, content):
        return kit.RESPONSE if content[3] & 0x80 else kit.REQUEST, content[2], content[3] & 0x7F


def _pump(body):
    head = bytes([0xF5, len(body), *body])
    return head + Crc16Kermit.calc(head).to_bytes(2)


# Each gives a request and its reply. `how` is "refused", "forbidden" (the request) or "misfit" (the reply).


def modbus_rtu(at, k, n, value, how=None, wrap=wire.modbus):
    count = 200 if how == "forbidden" else 2 + k
    request = bytes([at, 3 + k, 0, 10 + 20 * k, 0, count])
    data = (value + n).to_bytes(2) * (count + 2 * (how == "misfit"))
    is_refused = how in ("refused", "forbidden")
    return wrap(request), wrap(bytes([at, 0x83 + k, 3]) if is_refused else bytes([at, 3 + k, len(data)]) + data)


def modbus_ascii(*args, **options):
    return modbus_rtu(*args, **options, wrap=wire.modbus_ascii)


def andon(at, k, n, value, how=None):
    request = bytes([0x18, 9, 1, 1, 26, 1, 1, 1] if how == "forbidden" else [0x13 + 2 * k, 1])
    reply = b"\x82" if how in ("refused", "forbidden") else b"\0\1" + value.to_bytes(2) + b"\1\2" * (how == "misfit")
    return wire.andon(at, request), wire.andon(at, reply)


def eac(at, k, n, value, how=None):
    if how == "refused":
        return wire.eac(f"C{at:02X}351"), wire.eac(f"C{at:02X}351SF")
    if how == "forbidden":
        return wire.eac(f"Q{at:02X}777"), wire.eac(f"U{at:02X}UC")
    ask, tell = (("C001", f"CP{value % 50:02}"), ("A003", f"A{value % 2000:04}"))[k]
    return wire.eac(f"Q{at:02X}{ask}"), wire.eac(f"Q{at:02X}{'ZZ9' if how == 'misfit' else tell}")


def hmi(at, k, n, value, how=None):
    if how in ("refused", "forbidden"):
        return wire.hmi(0xFC, b"\2\7" if how == "forbidden" else b"\1\3"), wire.hmi(
            0xFD, b"\2\7\0" if how == "forbidden" else b"\1\1"
        )
    reply = b"\2" if how == "misfit" else bytes([2, k]) + value.to_bytes(2)
    return wire.hmi(0xFC, bytes([2, k])), wire.hmi(0xFD, reply)


def mrc02(at, k, n, value, how=None):
    if how or k:
        request, status = "09" if how == "forbidden" else "01", {"misfit": "000000", None: "00"}.get(how, "01")
        return wire.mrc02(at, 3, n % 256, request), wire.mrc02(
            at, 0x9003 if status == "01" else 0x8003, n % 256, status
        )
    return wire.mrc02(at, 1, n % 256), wire.mrc02(at, 0x8001, n % 256, value.to_bytes(2) * 8)


def toim(at, k, n, value, how=None):
    if how in ("refused", "forbidden"):
        return wire.toim(b"\x84\3" if how == "forbidden" else b"\x84\1"), wire.toim(b"\x84e\x31")
    request, reply = ((b"\x82", b"\x82s\0\x8a\0"), (b"\x8a\1", b"\x8as\0" + value.to_bytes(2)))[k]
    return wire.toim(request), wire.toim(reply + b"\1\2\3" * (how == "misfit"))


def pump(at, k, n, value, how=None):
    reply = bytes([at, 0x81 + k, how in ("refused", "forbidden")]) + value.to_bytes(2) + b"\1" * (how == "misfit")
    return _pump([at, 1 + k, 9 if how == "forbidden" else k]), _pump(reply)


def nmea(at, k, n, value, how=None):
    text = f"GPGLL,49{value % 60:02}.45,N,12311.12,W,{n // 60:04}{n % 60:02},A" if k else f"PGRMZ,{value},f,3"
    return None, f"${text}*{reduce(xor, text.encode()):02X}\r\n".encode()


PROTOCOLS = {
    make.__name__.replace("_", "-"): make
    for make in (modbus_rtu, modbus_ascii, andon, eac, hmi, mrc02, toim, pump, nmea)
}
ADDRESSED = set(PROTOCOLS) - {"hmi", "toim", "nmea"}
ASKING = set(PROTOCOLS) - {"nmea"}


@dataclass
class Read:
    delay_s: float
    """From the start of its poll."""
    side: str
    data: bytes
    event: str | None = None


@dataclass
class Poll:
    protocol: str
    at: int
    k: int
    n: int
    value: int
    reads: list[Read] = field(default_factory=list)
    length_s: float = PERIOD_S

    def make(self, how=None, at=None, value=None):
        return PROTOCOLS[self.protocol](at or self.at, self.k, self.n, value or self.value, how)

    def play(self, how=None):
        request, reply = self.make(how)
        self.reads = [Read(0, "host", request)] if request else []
        if self.protocol == "toim":
            self.reads += [Read(0.01, "device", wire.ACK), Read(0.02, "host", wire.ENQ)]
        self.reads.append(Read(LATENCY_S + 0.02 + self.value % 7 / 1000, "device", reply))
        return self

    def change_reply(self, change):
        if self.reads and self.reads[-1].side == "device" and len(self.reads[-1].data) > 2:
            self.reads[-1].data = change(self.reads[-1].data)


def _damaged(data, rng):
    """A bit is flipped, or all but the start is garbage. In text, neither case nor the line's end would matter."""
    place = rng.randrange(len(data.rstrip(b"\r\n") or data))
    flipped = data[:place] + bytes([data[place] ^ 1 << rng.choice([0, 1, 2, 3, 4, 6])]) + data[place + 1 :]
    return flipped if rng.random() < 0.7 else data[:2] + rng.randbytes(5)


def _no_reply(poll, rng):
    poll.reads, poll.length_s = poll.reads[:1], 6.0 if poll.protocol == "toim" else 1.2


def _noise(poll, rng):
    if reads := [read for read in poll.reads if len(read.data) > 2]:
        read = rng.choice(reads)
        read.data = _damaged(read.data, rng)
        if read is poll.reads[0] and poll.protocol != "nmea":
            _no_reply(poll, rng)


def _garble_reply(poll, rng):
    poll.change_reply(lambda data: _damaged(data, rng))


def _no_enq(poll, rng):
    poll.reads, poll.length_s = poll.reads[:2], 12.0


def _slow(poll, rng):
    poll.reads[-1].delay_s += 1.3
    poll.length_s = 1.8


def _echo(poll, rng):
    poll.reads += [Read(read.delay_s + 0.001, "device", read.data) for read in poll.reads if read.side == "host"]
    poll.reads.sort(key=lambda read: read.delay_s)


def _loopback(poll, rng):
    _no_reply(poll, rng)
    _echo(poll, rng)


def _second_host(poll, rng):
    other = replace(poll, at=20, n=poll.n + 100).play()
    poll.reads += [Read(read.delay_s + 0.2, "device", read.data) for read in other.reads]


def _checksum_at(protocol):
    return {"modbus-ascii": -3, "eac": -2, "andon": -2, "nmea": -3}.get(protocol, -1)


def _wrong_checksum(poll, rng):
    def one_more(data):
        if poll.protocol in ("modbus-rtu", "pump"):
            return data[:-2] + data[:-3:-1]
        if poll.protocol == "mrc02":
            return data[:-2] + Crc16Kermit.calc(data[1:-2]).to_bytes(2, "little")
        at = len(data) + _checksum_at(poll.protocol)
        if poll.protocol in ("andon", "hmi", "toim"):
            return data[:at] + bytes([data[at] ^ 0xFF if poll.protocol != "hmi" else -data[at] % 256]) + data[at + 1 :]
        return data[: at - 1] + b"%02X" % (int(data[at - 1 : at + 1], 16) ^ 0xFF) + data[at + 1 :]

    poll.change_reply(one_more)


def _gone(poll, rng):
    poll.reads = [*poll.reads[:1], Read(0.001, "device", b"", "unplugged"), Read(0.3, "device", b"", "reconnected")]


def _garbled_by(**receiver):
    def plant(poll, rng):
        for read in poll.reads:
            read.data = heard(read.data, **receiver)

    return plant


def _swap_sides(poll, rng):
    for read in poll.reads:
        read.side = {"host": "device", "device": "host"}[read.side]


def _keep(side):
    return lambda poll, rng: setattr(poll, "reads", [read for read in poll.reads if read.side == side])


def _pause(poll, rng):
    poll.length_s = 40.0


def _tcp_header(poll, rng):
    poll.reads = [Read(0, "host", poll.n.to_bytes(4, "little") + b"\0\6" + poll.reads[0].data[:-2])]


def _private(poll, rng):
    for read in poll.reads:
        body = bytes([0x5B, poll.at, poll.k, *poll.value.to_bytes(2) * (read.side == "device")])
        read.data = body + bytes([sum(body) % 256])


@dataclass(frozen=True)
class Fault:
    cause: str
    plant: object
    protocols: frozenset = frozenset(PROTOCOLS)
    rates: tuple = (1.0, 0.3, 0.08)
    of_victim: bool = False
    """Only one device has it."""
    needs: str = ""
    """`times`, `wires` (two), or both."""
    is_once: bool = False


def _on(protocols):
    return frozenset(protocols)


ALWAYS = (1.0,)
TEXT = {"modbus-ascii", "eac", "nmea"}
FAULTS = {
    "dead device": Fault("device_silent", _no_reply, _on(ASKING), ALWAYS, of_victim=True),
    "dropouts": Fault("device_dropout", _no_reply, _on(ASKING), (0.5, 0.2, 0.08), of_victim=True),
    "one garbled": Fault("device_garbled", _garble_reply, _on(ADDRESSED), (1.0, 0.6, 0.3), of_victim=True),
    "two at one address": Fault(
        "address_clash",
        lambda p, rng: p.reads.append(Read(0.1, "device", p.make(value=p.value + 1)[1])),
        _on(ADDRESSED),
        of_victim=True,
    ),
    "another address": Fault(
        "wrong_address", lambda p, rng: p.change_reply(lambda _: p.make(at=1)[1]), _on(ADDRESSED), of_victim=True
    ),
    "slow": Fault("slow_reply", _slow, _on(ASKING), of_victim=True, needs="times"),
    "silence": Fault("bus_silent", _pause, rates=ALWAYS, needs="times", is_once=True),
    "second host": Fault("second_host", _second_host, _on(ADDRESSED), needs="wires"),
    "echo": Fault("echo", _echo, _on(ASKING), ALWAYS),
    "loopback": Fault("loopback", _loopback, _on(ASKING), ALWAYS, needs="wires"),
    "device's wire only": Fault("one_side_only", _keep("device"), _on(ASKING), ALWAYS),
    "host's wire only": Fault("one_side_only", _keep("host"), _on(ADDRESSED | {"toim"}), ALWAYS),
    "sides swapped": Fault("sides_swapped", _swap_sides, _on(ASKING), ALWAYS, needs="wires"),
    "00 before": Fault("stray_bytes", lambda p, rng: p.change_reply(lambda data: b"\0" + data)),
    "FF after": Fault("stray_bytes", lambda p, rng: p.change_reply(lambda data: data + b"\xff")),
    "first byte lost": Fault("clipped_frames", lambda p, rng: p.change_reply(lambda data: data[1:]), _on(ASKING)),
    "last byte lost": Fault(
        "clipped_frames", lambda p, rng: p.change_reply(lambda data: data[:-1]), _on(ASKING - {"modbus-ascii"})
    ),
    "noise": Fault("noise", _noise, rates=(0.3, 0.1, 0.02)),
    "twice as fast": Fault("line_settings", _garbled_by(speed=2), rates=ALWAYS),
    "four times as fast": Fault("line_settings", _garbled_by(speed=4), rates=ALWAYS),
    "half as fast": Fault("line_settings", _garbled_by(speed=0.5), rates=ALWAYS, needs="times"),
    "A and B": Fault("line_settings", _garbled_by(inverted=True), rates=ALWAYS),
    "7E1": Fault("line_settings", _garbled_by(sent_as="7E1"), _on(TEXT), ALWAYS),
    "checksum": Fault("wrong_checksum", _wrong_checksum, rates=ALWAYS),
    "misfit": Fault("wrong_layout", lambda p, rng: p.play("misfit"), _on(ASKING), of_victim=True),
    "TCP header": Fault("wrong_transport", _tcp_header, _on({"modbus-rtu"}), ALWAYS),
    "no ENQ": Fault("broken_exchange", _no_enq, _on({"toim"})),
    "sequence": Fault(
        "broken_exchange", lambda p, rng: p.change_reply(lambda _: replace(p, n=p.n + 77).make()[1]), _on({"mrc02"})
    ),
    "forbidden": Fault("bad_request", lambda p, rng: p.play("forbidden"), _on(ASKING), of_victim=True),
    "refused": Fault("device_error", lambda p, rng: p.play("refused"), _on(ASKING), of_victim=True),
    "box empty": Fault(
        "device_alarm",
        lambda p, rng: p.k or p.change_reply(lambda _: wire.toim(b"\x82s\0\x9b\0")),
        _on({"toim"}),
        ALWAYS,
    ),
    "private protocol": Fault("unknown_protocol", _private, _on({"modbus-rtu"}), ALWAYS),
    "unplugged": Fault("capture_incomplete", _gone, rates=(0.1, 0.02)),
}


def applies(name, protocol, wires, timed):
    fault = FAULTS[name]
    return (
        protocol in fault.protocols
        and ("times" not in fault.needs or timed)
        and ("wires" not in fault.needs or wires == 2)
    )


def chunks_of(protocol, planted, rng, wires=1, timed=True, polls=120):
    """`planted` has the name and the rate of each fault. Each occurs at least once."""
    addresses = ADDRESSES if protocol in ADDRESSED else (VICTIM,)
    cycle = [(at, k) for k in range(2) for at in addresses]
    played = [Poll(protocol, *cycle[n % len(cycle)], n, rng.randrange(1, 5000)).play() for n in range(polls)]
    for name, rate in planted:
        fault = FAULTS[name]
        open_to = [poll for poll in played if not fault.of_victim or poll.at == VICTIM]
        count = 1 if fault.is_once else max(1, round(rate * len(open_to)))
        for poll in (
            open_to if count == len(open_to) else rng.sample(open_to[len(open_to) // 4 * fault.is_once + 1 : -1], count)
        ):
            fault.plant(poll, rng)
    chunks, start_s = [], 0.0
    for poll in played:
        for read in poll.reads:
            time_ns = round((start_s + read.delay_s) * 1e9) if timed else None
            if read.data or read.event:
                chunks.append(Chunk(Line(read.side if wires == 2 else "bus"), time_ns, read.data, read.event))
        start_s += poll.length_s
    return chunks


class _Trace:
    growing = False

    def __init__(self, chunks):
        self.lines, self.unread, self.left_out = {chunk.line.name: chunk.line for chunk in chunks}, [], []


def verdict_of(chunks, protocol=None, settings=None, wanted=None):
    """The protocol is detected, unless it is the user's own."""
    decoder, diagnosis = Decoder([Pump()] * (protocol == "pump"), settings or {}, lambda _: None), Diagnosis(wanted)
    for _ in Rows(decoder, [chunks], lambda _: None, Watch(diagnosis, lambda _: None, _Trace(chunks))):
        pass
    return diagnosis.verdict()
