"""A second family of protocols: layouts met in the field, as lists of parts, with awkward traffic.

Markers abound in the data, frames are damaged, and the capture may stop in mid-frame as well as begin there.
"""

import random

from crccheck import checksum, crc

from tests.support.families import bare, fletcher

LAYOUTS = [
    "start length station code data check end",
    "start station code length data check",
    "start station counter code length data end check",
    "start length length start station code data check end",
    "start code station counter zero length data check end",
    "station code length data check",
    "length code data check",
    "start station code data end check",
    "start code data check end",
    "start station code block check",
    "start counter block check end",
    "start length code data check ack",
    "hdlc",
    "stuffed",
    "words",
]
CHECKS = [crc.Crc8Bluetooth, crc.Crc8SaeJ1850, crc.Crc16Ibm3740, crc.Crc16Usb, crc.Crc16Arc, crc.Crc32Mpeg2]
CHECKS += [checksum.Checksum8, checksum.ChecksumXor8] * 2


def _checker(rng):
    width, order, seed = rng.choice([1, 2]), rng.choice(["big", "little"]), rng.randrange(1, 256)
    ones, turn = 256**width - 1, rng.random() < 0.5
    own = crc.Crc(8 * width, rng.randrange(3, ones, 2), rng.choice([0, ones, seed]), turn, turn, rng.choice([0, ones]))
    named = rng.choice(CHECKS)
    return rng.choice(
        [
            *[lambda data: named.calcbytes(data, byteorder=order)] * 5,
            *[lambda data: own.calc(data).to_bytes(width, order)] * 2,
            lambda data: bytes([(seed - sum(data)) % 256]),
            lambda data: fletcher(data, 256).to_bytes(2, order),
            lambda data: b"%02x" % (sum(data) % 256),
            lambda data: b"",
        ]
    )


class FieldProtocol:
    def __init__(self, seed):
        self.rng = rng = random.Random(f"field {seed}")
        self.layout, self.check = rng.choice(LAYOUTS), _checker(rng)
        starts = [b"\x02", b"\x68", b"\xaa\x55", b"\xa5", b"\xfe\xfe", b"\x7e", rng.randbytes(1), rng.randbytes(2)]
        self.start, self.end = rng.choice(starts), rng.choice([b"\x03", b"\x16", b"\r", b"\r\n", b"\x55", b"\xed"])
        self.reply = self.start[:-1] + bytes([self.start[-1] ^ rng.choice([0, 0, 1, 0x80])])
        self.length = rng.choice([(1, "big"), (1, "big"), (2, "big"), (2, "little")])
        self.counts_all, self.first_covered = rng.random() < 0.3, rng.randrange(3)
        self.sizes = {code: rng.choice([0, 1, 2, 4, 6, 8, 16, 32, 60]) for code in rng.sample(range(1, 200), 6)}
        self.style, self.block = rng.choice(["random", "markers", "sensor", "stuck"]), rng.randint(2, 12)

    def __str__(self):
        return f"{self.layout}; {self.style}; check of {len(self.check(b'a'))}"

    def _data(self, size):
        rng = self.rng
        if self.style == "markers":
            return bytes(rng.choice(self.start + self.end) if rng.random() < 0.04 else b for b in rng.randbytes(size))
        if self.style == "sensor":
            return b"".join(int(rng.gauss(500, 20)).to_bytes(2) for _ in range(size))[:size]
        return rng.randbytes(size) if self.style == "random" else random.Random(size).randbytes(size)

    def _frames(self, n, station, code):
        data = self._data(self.sizes[code] if n % 2 else 2)
        plain = bytes([station, code]) + data
        if self.layout == "words":
            text = f"#{station:02}{'RW'[code % 2]}{code}={data.hex()[:12]};".encode()
            return [text + self.check(text).hex().upper().encode() + b"\r"]
        if self.layout in ("hdlc", "stuffed"):
            start, end, escape = b"\x7e\x7e\x7d" if self.layout == "hdlc" else b"\x02\x03\x1b"
            body = ([escape, b ^ 0x20] if b in (start, end, escape) else [b] for b in plain + self.check(plain))
            return [bytes([start, *(b for unit in body for b in unit), end])]
        names = self.layout.removesuffix(" ack").split()
        values = {
            "start": self.reply if n % 2 else self.start,
            "end": self.end,
            "station": bytes([station]),
            "code": bytes([code]),
            "counter": bytes([n // 2 % 256]),
            "zero": b"\0",
            "data": data,
            "block": self._data(self.block),
            "length": bytes(self.length[0]),
            "check": self.check(b"a"),
        }
        size = sum(len(values[name]) for name in names) if self.counts_all else len(data)
        values["length"] = size.to_bytes(*self.length)
        values["check"] = self.check(b"".join(values[n] for n in names[self.first_covered : names.index("check")]))
        return [b"".join(map(values.get, names))] + [b"\x06"] * (self.layout.endswith("ack") and n % 2 == 0)

    def capture(self, count=300):
        """As `RandomProtocol.capture`."""
        rng, frames, stream, whole = self.rng, [], b"", set()
        for n in range(0, count, 2):
            station, code = rng.randint(1, 3), rng.choice(list(self.sizes))
            frames += self._frames(n, station, code) + self._frames(n + 1, station, code)
        rate, cut_short = rng.choice([0, 0.01, 0.03]), rng.random() < 0.3
        for index, frame in enumerate(frames):
            if index == 0:
                stream += frame[len(frame) // 2 :]
            elif (index == len(frames) - 1 and cut_short) or rng.random() < rate / 3:
                stream += frame[: len(frame) // 2]
            elif rng.random() < rate / 3:
                stream += frame[:-2] + bytes([frame[-2:][0] ^ 4]) + frame[-1:]
            else:
                stream += rng.randbytes(rng.randint(1, 20)) if rng.random() < rate / 3 else b""
                whole.add((len(stream), frame))
                stream += frame
        return bare(stream), whole
