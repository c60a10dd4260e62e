"""`extcap`: Wireshark calls it to list the ports, to ask for their settings, and to capture."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from argparse import Namespace
from contextlib import closing, suppress
from pathlib import Path

from dissectors import registry
from dissectors.text import printable
from sniffer import __version__
from sniffer.cli.console import notify, stop_on_signals
from sniffer.errors import SnifferError
from sniffer.tap.adapters import list_ports

ANY_PORT = "sniffer"
"""The interface whose port is typed in: for a pty, a link or a URL."""


def extcap(args: Namespace) -> None:
    if args.install:
        for folder in _folders():
            print(_install(folder))
        notify("installed; restart Wireshark, or refresh its interfaces")
    elif args.extcap_interfaces:
        print(f"extcap {{version={__version__}}}")
        for name, (_, text) in _interfaces().items():
            print(f"interface {{value={name}}}{{display={re.sub('[{}]', '', printable(text))}}}")
    elif args.extcap_dlts:
        print("dlt {number=252}{name=WIRESHARK_UPPER_PDU}{display=Serial frames}")
    elif args.extcap_config:
        _print_config(args.extcap_interface)
    elif args.capture and args.fifo:
        _capture(args)
    elif args.extcap_capture_filter is not None:  # Wireshark takes any output for the filter's fault
        from sniffer.analysis.choices import choose

        try:
            choose(None, [], args.extcap_capture_filter, lambda _: None)
        except SnifferError as error:
            print(error)
    else:
        raise SnifferError("Wireshark runs this command; to let it, run `sniffer extcap --install`")


def _interfaces() -> dict[str, tuple[str | None, str]]:
    ports = {
        f"{ANY_PORT}_{re.sub('[^a-z0-9]', '_', os.path.basename(path).lower())}": (
            path,
            f"Serial tap on {path} {text}".strip(),
        )
        for path, text in list_ports()
    }
    return {**ports, ANY_PORT: (None, "Serial tap on a port that you name")}


def _print_config(interface: str | None) -> None:
    print("arg {number=0}{call=--baud}{display=Baud rate}{type=unsigned}{default=9600}")
    print("arg {number=1}{call=--format}{display=Data bits, parity, stop bits}{type=string}{default=8N1}")
    print("arg {number=2}{call=--protocol}{display=Protocol}{type=selector}")
    for name in ("auto", *registry.BUILT_IN):
        print(f"value {{arg=2}}{{value={name}}}{{display={name}}}{{default={str(name == 'auto').lower()}}}")
    print("arg {number=3}{call=--options}{display=Options}{type=string}{tooltip=Such as mrc02.crc=kermit}")
    if interface == ANY_PORT:
        print("arg {number=4}{call=--port}{display=Port}{type=string}{required=true}")


def _capture(args: Namespace) -> None:
    from sniffer.analysis.choices import choose
    from sniffer.analysis.wireshark import as_packets, framed
    from sniffer.tap.plan import Plan
    from sniffer.tap.port import Settings, line_name
    from sniffer.tap.recording import Recording, Spool

    def quiet(message: str) -> None:
        """Wireshark shows whatever is on standard error as a failure."""

    stopped = stop_on_signals()
    # Wireshark waits for the pipe to be opened, even to learn of an error.
    with open(args.fifo, "wb") as fifo, closing(Spool()) as spool:
        path = args.port or _interfaces().get(args.extcap_interface, (None,))[0]
        if not path:
            raise SnifferError("name the port in the options of the interface")
        protocol = None if args.protocol == "auto" else args.protocol
        try:
            options = shlex.split(args.options or "")
        except ValueError as error:
            raise SnifferError(f"cannot read the options {args.options}: {str(error).lower()}") from None
        choices = choose(protocol, options, args.extcap_capture_filter, quiet)
        plan = Plan({line_name(path): path}, Settings(args.baud or 9600, args.char_format), spool.target)
        with closing(Recording(plan, quiet)) as recording:
            for blocks in as_packets(
                framed(recording.trace(), choices.pipeline(quiet), choices.wanted, quiet), recording.lines
            ):
                fifo.write(blocks)
                fifo.flush()
                if stopped.is_set():
                    recording.stop()


def _folders() -> list[Path]:
    """Wireshark 4.2 moved the folder. Where it does not say which it uses, both are served."""
    if tshark := shutil.which("tshark"):
        with suppress(OSError, subprocess.SubprocessError):
            said = subprocess.run([tshark, "-G", "folders"], capture_output=True, text=True, timeout=30).stdout
            if found := re.search(r"^Personal Extcap path:\s*(.+)$", said, re.MULTILINE):
                return [Path(found[1])]
            if found := re.search(r"^Personal configuration:\s*(.+)$", said, re.MULTILINE):
                return [Path(found[1], "extcap")]
    if sys.platform == "win32":
        return [Path(os.environ["APPDATA"], "Wireshark", "extcap")]
    config = os.environ.get("WIRESHARK_CONFIG_DIR") or Path(
        os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "wireshark"
    )
    return [Path(config, "extcap"), Path.home() / ".local/lib/wireshark/extcap"]


def _install(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        script, text = folder / "sniffer.bat", f'@"{sys.executable}" -P -m sniffer extcap %*\n'
    else:
        script, text = folder / "sniffer", f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -P -m sniffer extcap "$@"\n'
    script.write_text(text)
    script.chmod(0o755)
    return script
