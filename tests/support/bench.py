"""A test bench of real parts: ptys, `sniffer` as a process, and a pymodbus server."""

import fcntl
import json
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import termios
import threading
import tty
from contextlib import contextmanager
from pathlib import Path

from sniffer.capture.source import Trace
from tests.support import SNIFFER, eventually


class Pty:
    """`path` is a serial port. The test stands at the other end of its cable."""

    def __init__(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.path = os.ttyname(self.slave)

    def write(self, data):
        view = memoryview(data)
        while view:
            view = view[os.write(self.master, view) :]

    def read(self, timeout_s=0.0):
        return os.read(self.master, 65536) if select.select([self.master], [], [], timeout_s)[0] else b""

    def close(self):
        for fd in (self.master, self.slave):
            if fd is not None:
                os.close(fd)
        self.master = self.slave = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class Running:
    """`sniffer ARGS` in the background, with its output gathered as it comes."""

    def __init__(self, *args, ready="listening", read_output=True, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([*SNIFFER, *map(str, args)], **pipes | options)
        self.lines, self.notices = [], []
        streams = [(self.process.stderr, self.notices)] + [(self.process.stdout, self.lines)] * read_output
        self._readers = [threading.Thread(target=self._gather, args=pair, daemon=True) for pair in streams]
        for reader in self._readers:
            reader.start()
        if ready:
            self.hears(ready)

    @staticmethod
    def _gather(stream, lines):
        for line in stream:
            lines.append(line)

    @property
    def stderr(self):
        return "".join(self.notices)

    @property
    def rows(self):
        return [json.loads(line) for line in self.lines]

    def hears(self, text, times=1):
        eventually(lambda: self.stderr.count(text) >= times or not self._readers[0].is_alive())
        assert self.stderr.count(text) >= times, self.stderr

    def prints(self, count):
        eventually(lambda: len(self.lines) >= count or self.process.poll() is not None)

    def wait(self):
        status = self.process.wait(60)
        for reader in self._readers:
            reader.join(10)
        assert "Traceback" not in self.stderr
        return status

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


@contextmanager
def shared_pair(*talkers, listeners=()):
    """An RS-485 pair: what one talker sends, all the others hear."""
    stopping = threading.Event()

    def carry():
        while not stopping.is_set():
            for fd in select.select([pty.master for pty in talkers], [], [], 0.05)[0]:
                data = os.read(fd, 4096)
                for pty in (*listeners, *talkers):
                    if pty.master != fd:
                        pty.write(data)

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


_SERVER = """
import asyncio, json, sys
from pymodbus import ModbusDeviceIdentification
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

async def main():
    bits = lambda: [SimData(0, values=[True, False, False] * 16, datatype=DataType.BITS)]
    words = lambda: [SimData(100, values=json.loads(sys.argv[2]), datatype=DataType.REGISTERS)]
    identity = ModbusDeviceIdentification(info_name={"VendorName": "Acme", "ProductCode": "P1"})
    device = SimDevice(7, simdata=(bits(), bits(), words(), words()), identity=identity)
    server = ModbusSerialServer(device, port=sys.argv[1], identity=identity, ignore_missing_devices=True)
    await server.serve_forever(background=True)
    print("ready", flush=True)
    await asyncio.Event().wait()

asyncio.run(main())
"""


@contextmanager
def modbus_server(path, registers):
    """pymodbus as unit 7, with these registers from address 100."""
    command = [sys.executable, "-c", _SERVER, path, json.dumps(registers)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout.readline() == "ready\n"
            yield
        finally:
            server.kill()


@contextmanager
def in_terminal(*args, **options):
    """`sniffer ARGS` with a pty as its terminal. Gives the process, the terminal, and all that was drawn."""
    with Pty() as terminal:
        fcntl.ioctl(terminal.slave, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal.slave) | options
        process, drawn = subprocess.Popen([*SNIFFER, *map(str, args)], **streams), bytearray()

        def gather():
            while process.poll() is None:
                drawn.extend(terminal.read(0.05))

        reader = threading.Thread(target=gather)
        reader.start()
        try:
            yield process, terminal, drawn
        finally:
            process.kill()
            reader.join()


def recorded(*paths):
    """The bytes in a capture, by line."""
    lines = {}
    for chunks in Trace(*paths).batches(lambda notice: None):
        for chunk in chunks:
            lines.setdefault(chunk.line.name, bytearray()).extend(chunk.data)
    return lines


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def children(pid):
    return [
        int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
