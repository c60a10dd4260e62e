"""The TUI on a million frames, as a process in a pty: `python -m tests.benchmarks.tui`.

A key's delay runs from writing the key to the terminal until the newly selected row's title is drawn.
"""

import re
import statistics
import tempfile
import time
from pathlib import Path

from tests.benchmarks.common import compile_sources, megabytes, modbus_pcap
from tests.support.bench import in_terminal

FRAMES = 1_000_000


def wait_for(drawn, pattern, start=0):
    began = time.monotonic()
    while not re.search(pattern, bytes(drawn[start:])):
        assert time.monotonic() - began < 90, pattern
        time.sleep(0.001 if time.monotonic() - began < 2 else 0.2)
    return time.monotonic() - began


def key_delays(terminal, drawn):
    delays = []
    for _ in range(15):
        time.sleep(0.15)
        start = len(drawn)
        terminal.write(b"j")
        delays.append(1000 * wait_for(drawn, rb"Row \d+:", start))
    return f"median {statistics.median(delays):.0f} ms, worst {max(delays):.0f} ms"


if __name__ == "__main__":
    compile_sources()
    with tempfile.TemporaryDirectory() as folder:
        path = modbus_pcap(Path(folder, "million.pcap"), FRAMES)
        with in_terminal("view", path) as (process, terminal, drawn):
            began = time.monotonic()
            print(f"first rows: {wait_for(drawn, b'Row 1:'):.2f} s")
            print("a key while indexing:", key_delays(terminal, drawn))
            wait_for(drawn, b"%d rows" % FRAMES, len(drawn))
            print(f"indexed: {time.monotonic() - began:.1f} s")
            terminal.write(b"/modbus.registers > 60000\r")
            began = time.monotonic()
            wait_for(drawn, b"filtering", len(drawn))
            print("a key while filtering:", key_delays(terminal, drawn))
            size = 0
            while size != (size := len(drawn)):
                time.sleep(1)
            print(f"filtered on a field: {time.monotonic() - began - 1:.0f} s")
            print(f"peak memory: {megabytes(process.pid):.0f} MB")
