"""What the benchmarks share."""

import random
from pathlib import Path

from fastcrc.crc16 import modbus as crc

from tests.support.pcaps import pcap


def modbus_pcap(path, frames):
    """Reads of 1-10 registers from 20 units, with random addresses and contents: one frame a packet, 5 ms apart."""
    rng, bodies = random.Random(1), []
    for _ in range(frames // 2):
        head, count = bytes([rng.randint(1, 20), 3]), rng.randint(1, 10)
        bodies += [
            head + rng.randrange(60000).to_bytes(2) + count.to_bytes(2),
            head + bytes([2 * count]) + rng.randbytes(2 * count),
        ]
    path.write_bytes(
        pcap((1_700_000_000 + n / 200, body + crc(body).to_bytes(2, "little")) for n, body in enumerate(bodies))
    )
    return path


def megabytes(pid, key="VmHWM"):
    return (
        next(int(line.split()[1]) for line in Path(f"/proc/{pid}/status").read_text().splitlines() if key in line)
        / 1024
    )


def cpu_s(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / 100
