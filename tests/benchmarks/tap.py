"""The rate that a tap holds, its idle cost, and the proxy's delay: `python -m tests.benchmarks.tap`.

A pty makes its writer wait where a UART would overrun. So the writer here never waits: it sends each millisecond's
bytes on time, and what the pty does not take at once counts as lost.
"""

import multiprocessing
import os
import random
import statistics
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import serial

from tests.benchmarks.common import cpu_s, megabytes
from tests.support import eventually
from tests.support.bench import Pty, Running, children, in_terminal, recorded
from tests.support.traffic import conversation

SECONDS = 10


def send(fds, data, baud):
    began, size = time.monotonic(), baud // 10_000
    for fd in fds:
        os.set_blocking(fd, False)
    for tick in range(1000 * SECONDS):
        # After a hiccup of its own the writer does not catch up in a burst, which no line could do.
        began = max(began, time.monotonic() - tick / 1000 - 0.002)
        time.sleep(max(0, began + tick / 1000 - time.monotonic()))
        start = tick * size % (len(data) - size)
        for fd in fds:
            with suppress(BlockingIOError):
                os.write(fd, data[start : start + size])


def lost_bytes(folder, data, baud):
    capture = Path(folder, "x.pcapng")
    with Pty() as a, Pty() as b:
        args = "tap", f"host={a.path}", f"device={b.path}", "-p", "modbus-rtu", "-w", capture, "--force"
        with in_terminal(*args) as (process, _, drawn):
            eventually(lambda: b"Waiting" in drawn)
            began, writer = (
                time.monotonic(),
                multiprocessing.Process(target=send, args=([a.master, b.master], data, baud)),
            )
            writer.start()
            writer.join()
            real_baud = baud * SECONDS / (time.monotonic() - began)
            memory = megabytes(process.pid), megabytes(children(process.pid)[0])
            process.terminate()
            process.wait()
    return 2 * (baud // 10_000) * 1000 * SECONDS - sum(map(len, recorded(capture).values())), real_baud, memory


def round_trips_ms(program, device):
    times = []
    for _ in range(1000):
        began = time.perf_counter()
        program.write(b"12345678")
        device.write(device.read(1))
        program.read(8)
        times.append(1000 * (time.perf_counter() - began))
        time.sleep(0.002)
    return statistics.median(times), statistics.quantiles(times, n=100)[98]


if __name__ == "__main__":
    rng = random.Random(1)
    loads = {"frames": b"".join(conversation("modbus-rtu", rng, 100_000)), "noise": rng.randbytes(2_000_000)}
    with tempfile.TemporaryDirectory() as folder:
        for name, data in loads.items():
            for baud in (3_000_000, 6_000_000, 12_000_000, 24_000_000):
                lost, real_baud, memory = lost_bytes(folder, data, baud)
                print(
                    f"2 x {real_baud / 1e6:.1f} Mbaud of {name}, TUI open: {lost} bytes lost;",
                    "TUI {:.0f} MB, recorder {:.0f} MB".format(*memory),
                )
        with Pty() as pty, Running("tap", pty.path, "-w", Path(folder, "idle.pcapng")) as tap:
            time.sleep(2)
            pids = [tap.process.pid, *children(tap.process.pid)]
            before = sum(map(cpu_s, pids))
            time.sleep(20)
            print(f"idle: {(sum(map(cpu_s, pids)) - before) / 20:.2%} of a core")
        with Pty() as pty, in_terminal("tap", pty.path) as (process, _, drawn):
            eventually(lambda: b"Waiting" in drawn)
            time.sleep(2)
            pids = [process.pid, *children(process.pid)]
            before = sum(map(cpu_s, pids))
            time.sleep(20)
            print(f"idle, TUI open: {(sum(map(cpu_s, pids)) - before) / 20:.2%} of a core")
            process.terminate()
            process.wait()
        with Pty() as pty, serial.Serial(pty.path) as program:
            direct = round_trips_ms(program, pty)
        link = f"{folder}/link"
        with Pty() as pty, Running("proxy", pty.path, "--link", link), serial.Serial(link) as program:
            proxied = round_trips_ms(program, pty)
        print(
            "proxy adds to a round trip: median {:.2f} ms, p99 {:.2f} ms".format(
                *(a - b for a, b in zip(proxied, direct, strict=True))
            )
        )
