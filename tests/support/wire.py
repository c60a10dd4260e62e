"""Frames put together from the protocols' documents alone, with none of the product's code."""

from functools import reduce
from operator import xor

from crccheck.crc import Crc16Modbus, Crc16Xmodem


def _bytes(data):
    return bytes.fromhex(data) if isinstance(data, str) else bytes(data)


def andon(station, body):
    inner = bytes([station, len(_bytes(body))]) + _bytes(body)
    return b"\xaa" + inner + bytes([reduce(xor, inner)]) + b"\xbb"


def eac(text):
    return f"{text}{sum(text.encode()) % 256:02x}*".encode()


def hmi(tag, body, header_only=False):
    head = bytes([tag, len(_bytes(body)) + 3]) + _bytes(body)
    return head + bytes([-sum(head[:3] if header_only else head) % 256])


def modbus(body):
    return _bytes(body) + Crc16Modbus.calc(_bytes(body)).to_bytes(2, "little")


def modbus_ascii(body):
    return b":%s%02X\r\n" % (_bytes(body).hex().upper().encode(), -sum(_bytes(body)) % 256)


def mrc02(address, code, sequence, data="", crc=Crc16Xmodem, order="big"):
    data = _bytes(data)
    inner = (5 + len(data)).to_bytes(2) + address.to_bytes(2) + code.to_bytes(2) + bytes([sequence]) + data
    return b"\x1b" + inner + crc.calc(inner).to_bytes(2, order)


def toim(payload):
    payload = _bytes(payload)
    return b"\x10\x02" + payload.replace(b"\x10", b"\x10\x10") + b"\x10\x03" + bytes([reduce(xor, payload)])


ACK, NAK, ENQ, EOT = b"\x10\x06", b"\x10\x15", b"\x10\x05", b"\x10\x04"


def timed(*reads):
    """A hex trace from (time, bytes) or (time, mark, bytes)."""
    return "\n".join(f"{time:.6f} {' '.join(mark)} {data.hex(' ')}" for time, *mark, data in reads)
