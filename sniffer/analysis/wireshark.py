"""Rows as pcapng that Wireshark decodes as it is. It reassembles nothing on a serial link, so each is one packet."""

from collections.abc import Iterable, Iterator

from dissectors.generic import LineEvent
from dissectors.kit import Frame
from sniffer.analysis.filter import Filter
from sniffer.analysis.pipeline import Pipeline
from sniffer.analysis.rows import remarks
from sniffer.analysis.settling import settled
from sniffer.capture.links import EXPORTED_PDU
from sniffer.capture.model import Chunk, Line
from sniffer.capture.source import Trace
from sniffer.capture.writer import PcapngEncoder
from sniffer.errors import Notify


def comment(frame: Frame) -> str:
    return f"{frame.summary} {remarks(frame)}".rstrip()


def framed(
    trace: Trace, pipeline: Pipeline, wanted: Filter | None, notify: Notify
) -> Iterator[Iterable[tuple[Chunk, Frame]]]:
    """Batches of rows, each with the one chunk that stands for it."""

    def chunk(frame: Frame) -> Chunk:
        time_ns = None if frame.time is None else (pipeline.origin_ns or 0) + round(frame.time * 1e9)
        event = frame.dissector.key if isinstance(frame.dissector, LineEvent) else None
        return Chunk(trace.lines.get(frame.line, Line(frame.line)), time_ns, frame.wire, event)

    batches = settled(pipeline, trace.batches(notify), notify)
    return ([(chunk(frame), frame) for frame in filter(wanted, frames)] for frames in batches)


def as_packets(batches: Iterable[Iterable[tuple[Chunk, Frame]]], lines: Iterable[Line] = ()) -> Iterator[bytes]:
    encoder = PcapngEncoder()

    def packet(chunk: Chunk, frame: Frame) -> bytes:
        if chunk.fault:
            return encoder.encode(chunk)
        dissector, payload = ("data", frame.wire) if frame.kind == "junk" else frame.dissector.for_wireshark(frame)
        from_host = {"request": True, "response": False}.get(frame.kind) if dissector != "data" else None
        return encoder.encode_frame(chunk, dissector, payload, from_host, comment(frame))

    yield encoder.start(lines, EXPORTED_PDU)
    for rows in batches:
        yield b"".join(packet(*row) for row in rows)
