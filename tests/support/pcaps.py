"""Capture files put together from the formats' descriptions, with none of the product's code."""

import struct


def rtac(data, event=2):
    return bytes(8) + bytes([event, 0, 0, 0]) + data


def pcap(packets, link=147, order="<", nano=False):
    """`packets` are (seconds, bytes)."""
    out = [struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)]
    for time, data in packets:
        ticks = round(time % 1 * (1e9 if nano else 1e6))
        out.append(struct.pack(order + "IIII", int(time), ticks, len(data), len(data)) + data)
    return b"".join(out)


class Pcapng:
    def __init__(self, order="<"):
        self.order, self.data = order, b""
        self.block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))

    def block(self, kind, body, options=()):
        body += bytes(-len(body) % 4)
        for code, value in options:
            body += struct.pack(self.order + "HH", code, len(value)) + value + bytes(-len(value) % 4)
        size = struct.pack(self.order + "I", len(body) + 12)
        self.data += struct.pack(self.order + "I", kind) + size + body + size
        return self

    def interface(self, link=147, *options):
        return self.block(1, struct.pack(self.order + "HHI", link, 0, 0), options)

    def packet(self, ticks, data, interface=0, *options, length=None):
        head = struct.pack(self.order + "IIIII", interface, ticks >> 32, ticks % 2**32, len(data), length or len(data))
        return self.block(6, head + data, options)
