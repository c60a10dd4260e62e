"""Seeded random conversations, and the damage that a real line does to them."""

from functools import reduce
from operator import xor

from tests.support import standards, wire


def _andon(rng):
    station = rng.randrange(256)
    shift, quantity = bytes([rng.randint(1, 3)]), rng.randrange(10000).to_bytes(2)
    test = rng.randbytes(rng.randint(1, 8))
    request, response = rng.choice(
        [
            (b"\x12", bytes([rng.randrange(101)])),
            (b"\x13" + shift, shift + quantity),
            (b"\x16", rng.randrange(100000).to_bytes(3)),
            (b"\x17" + test, test[::-1]),
            (b"\x21" + shift + quantity, b""),
        ]
    )
    return [wire.andon(station, request), wire.andon(station, b"\0" + response)]


def _eac(rng):
    at = f"{rng.randrange(256):02X}"
    control = f"C{at}{rng.randint(351, 362)}"
    climate = f"C{rng.choice('PN')}{rng.randrange(50):02}H{rng.randrange(100):02}B{rng.randint(2000, 20000)}"
    texts = rng.choice(
        [
            (f"Q{at}C001", f"Q{at}CP{rng.randrange(50):02}"),
            (f"Q{at}A003", f"Q{at}A{rng.randrange(2001):04}"),
            (f"Q{at}004", f"Q{at}{climate}"),
            (control, control + "SC"),
            (f"R{at}851", f"R{at}" + "".join(str(rng.randint(301, 458)) for _ in range(rng.randint(1, 9)))),
        ]
    )
    return [wire.eac(text) for text in texts]


def _hmi(rng):
    port = bytes([rng.randrange(2)])
    request, response = rng.choice(
        [
            (b"\x00", b"\x00"),
            (b"\x01" + rng.randbytes(rng.randint(1, 4)), b"\x01\x00"),
            (b"\x02" + port, b"\x02" + port + rng.randbytes(rng.randint(1, 4))),
            (b"\x03" + rng.randbytes(1), b"\x03\x00" + rng.randbytes(rng.choice([4, 7, 16]))),
        ]
    )
    return [wire.hmi(0xFC, request), wire.hmi(0xFD, response)]


def _modbus(rng):
    unit, count = bytes([rng.randint(1, 12)]), rng.choice([1, 2, 2, 3, rng.randint(1, 40)])
    where = rng.choice([rng.randrange(0x600), rng.randrange(0xFF00)]).to_bytes(2) + count.to_bytes(2)
    words, bits = (bytes([size]) + rng.randbytes(size) for size in (2 * count, (count + 7) // 8))
    write = rng.randbytes(4)
    function, request, response = rng.choice(
        [
            (1, where, bits),
            (3, where, words),
            (3, where, words),
            (4, where, words),
            (6, write, write),
            (15, where + bits, where),
            (16, where + words, where),
            (7, b"", rng.randbytes(1)),
        ]
    )
    return [wire.modbus(unit + bytes([function]) + body) for body in (request, response)]


def _mrc02(rng):
    address, sequence, layer = rng.randint(1, 9), rng.randrange(256), bytes([rng.randint(1, 64)])
    slots = b"".join(bytes([n]) + rng.choice([b"\x83", b"\xe0" + rng.randbytes(7)]) for n in range(1, 16))
    code, request, responses = rng.choice(
        [
            (1, b"", [rng.randbytes(16)]),
            (3, b"\x01", [b"\0"]),
            (4, (1 << layer[0] - 1).to_bytes(8, "little"), [b"\0", layer + slots, b"\x88"]),
            (9, layer + b"\x02\0", [rng.randbytes(1)]),
        ]
    )
    replies = [wire.mrc02(address, 0x8000 | code, sequence, data) for data in responses]
    return [wire.mrc02(address, code, sequence, request), *replies]


def _toim(rng):
    state = bytes([rng.randrange(256), 0])
    request, response = rng.choice(
        [
            (b"\x82", state),
            (b"\x84" + bytes([rng.randint(1, 2)]), state + b"\x01"),
            (b"\xe3\x04\x10" + rng.randbytes(16), b""),
            (b"\xe6\x03\x02", bytes(rng.choice([0x10, 2, 3, 6, rng.randrange(256)]) for _ in range(48))),
        ]
    )
    return [wire.toim(request), wire.ACK, wire.ENQ, wire.toim(request[:1] + b"s\0" + response)]


def _modbus_ascii(rng):
    return [wire.modbus_ascii(frame[:-2]) for frame in _modbus(rng)]


def _nmea(rng):
    place = f"{rng.randrange(90):02}{rng.uniform(0, 59):07.4f},N,{rng.randrange(180):03}{rng.uniform(0, 59):07.4f},W"
    texts = [
        f"GPGLL,{place},120000,A",
        f"GNGGA,120000.00,{place},1,08,0.9,{rng.randrange(900)}.1,M,46.9,M,,",
        "PGRMZ,48,f,3",
    ]
    return [f"${text}*{reduce(xor, text.encode()):02X}\r\n".encode() for text in texts]


EXCHANGES = {
    "modbus-ascii": _modbus_ascii,
    "nmea": _nmea,
    "andon": _andon,
    "eac": _eac,
    "hmi": _hmi,
    "modbus-rtu": _modbus,
    "mrc02": _mrc02,
    "toim": _toim,
}
ALL_EXCHANGES = EXCHANGES | standards.EXCHANGES


def conversation(protocol, rng, count):
    """At least `count` frames, in whole exchanges."""
    frames = []
    while len(frames) < count:
        frames += ALL_EXCHANGES[protocol](rng)
    return frames


def damage(frames, rng, rate=0.05):
    """The stream with frames cut, bit-flipped or preceded by noise, and the (offset, frame) of those still whole."""
    stream, whole = bytearray(), set()
    for frame in frames:
        fault = rng.choice(["cut", "flip", "noise"]) if rng.random() < rate else None
        if fault == "cut":
            stream += frame[: rng.randrange(1, max(2, len(frame)))]
        elif fault == "flip":
            stream += frame
            stream[-rng.randint(1, len(frame))] ^= 1 << rng.randrange(8)
        else:
            stream += rng.randbytes(rng.randint(1, 12)) if fault else b""
            whole.add((len(stream), frame))
            stream += frame
    return bytes(stream), whole


def good_frames(frames):
    """The (offset, bytes) of the rows that are shown as good."""
    found, offset = set(), 0
    for frame in frames:
        if frame.kind != "junk" and frame.check != "bad" and not frame.flagged("truncated"):
            found.add((offset, frame.wire))
        offset += len(frame.wire)
    return found
