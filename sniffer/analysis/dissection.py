"""Chunks of all lines in, numbered and paired frames out, for one protocol."""

from bisect import bisect_right
from collections.abc import Iterable
from operator import itemgetter

from dissectors.kit import UNKNOWN, Frame, Protocol
from dissectors.kit.scanner import BAD, GOOD, UNSETTLED
from dissectors.text import plural
from sniffer.analysis.lines import Found, LineScan
from sniffer.capture.model import FAULTS, Chunk, Line
from sniffer.errors import Notify

HELD_ROWS = 4000
"""The most rows that wait for another line's unfinished frame, or for a checksum variant to settle."""
LEARNING_S = 1.0
"""Live, the longest that rows wait for a checksum variant to settle."""

_PLACE = itemgetter(0)


class Dissection:
    def __init__(self, protocol: Protocol, notify: Notify, origin_ns: int | None = None, rows: int = 0) -> None:
        self.protocol = protocol
        self.origin_ns = origin_ns
        """The time of the capture's first byte."""
        self.rows = rows
        self._notify = notify
        self._pairing = protocol.pairing(protocol)
        self._lines: dict[Line, LineScan] = {}
        self._found: list[Found] = []
        self._place = 0
        self._now: float | None = None
        self._announced: str | None = None

    def feed(self, chunks: Iterable[Chunk]) -> list[Frame]:
        lines, place, origin_ns, time = self._lines, self._place, self.origin_ns, self._now
        for line, time_ns, data, fault in chunks:
            scan = lines.get(line) or self._add_line(line)
            if origin_ns is None and data:
                origin_ns = self.origin_ns = time_ns
            time = None if time_ns is None or origin_ns is None else (time_ns - origin_ns) / 1e9
            if fault:
                scan.add_fault(fault)
            if data:
                place += 1
                scan.add(place, time, data)
        self._place, self._now = place, time
        for scan in lines.values():
            self._found += scan.scan()
        return self._release(patient=True)

    def tick(self, now_ns: int) -> list[Frame]:
        """Live: all that was read before this time has been fed."""
        if self.origin_ns is None:
            return []
        now = (now_ns - self.origin_ns) / 1e9
        for scan in self._lines.values():
            self._found += scan.tick(now)
        oldest = self._found[0][2].time if self._found else None
        frames = self._release(patient=oldest is None or now - oldest < LEARNING_S)
        pending = [found[2].time for found in self._found[:1]]
        pending += [scan.undecided[1] for scan in self._lines.values() if scan.undecided]
        self._pairing.advance(min([now, *(time for time in pending if time is not None)]))
        return frames

    def finish(self) -> list[Frame]:
        for line, scan in self._lines.items():
            self._found += scan.flush()
            for fault in dict.fromkeys(scan.leftover_faults()):
                self._notify(f"warning: after the last byte on {line.name}: {FAULTS[fault][1]}")
        frames = self._release(patient=False)
        if self._now is not None:
            self._pairing.advance(self._now)
        self._pairing.finish()
        return frames

    def _add_line(self, line: Line) -> LineScan:
        self._pairing.add_line(line.name, line.side)
        self._lines[line] = LineScan(line, self.protocol)
        return self._lines[line]

    def _release(self, patient: bool) -> list[Frame]:
        """Rows go out in the order of their first bytes, and only once their verdict is as sure as it will get."""
        found, variants = self._found, self.protocol.variants
        count = len(found)
        if variants:
            if patient and variants.contested and count < HELD_ROWS and any(row[1] == UNSETTLED for row in found):
                return []
            self._announce_variant()
        if len(self._lines) > 1:
            found.sort(key=_PLACE)
            for scan in self._lines.values():
                if scan.undecided and len(found) - bisect_right(found, scan.undecided[0], key=_PLACE) > HELD_ROWS:
                    found += scan.flush()
                    found.sort(key=_PLACE)
            undecided = [scan.undecided[0] for scan in self._lines.values() if scan.undecided]
            count = bisect_right(found, min(undecided), key=_PLACE) if undecided else len(found)
        self._found = found[count:]
        return self._converse(found[:count])

    def _announce_variant(self) -> None:
        variants = self.protocol.variants
        if variants and variants.votes[variants.leader] and variants.leader != self._announced:
            self._announced = variants.leader
            option = f"{self.protocol.name}.{variants.option}"
            evidence = plural(variants.votes[variants.leader], "frame")
            self._notify(f"{option}={variants.leader}, learned from {evidence}; pin it with -o {option}=VALUE")

    def _converse(self, found: list[Found]) -> list[Frame]:
        framing, envelope, add = self.protocol.framing, self.protocol.envelope, self._pairing.add
        content, literals, n = framing.content, framing.literals, self.rows
        passed = "ok" if framing.checksum else "none"
        for _, verdict, frame in found:
            frame.n = n = n + 1
            wire = frame.wire
            if verdict <= BAD:
                frame.check = "none" if literals and wire in literals else passed
                if verdict != GOOD and frame.check == "ok":
                    self._judge(frame)
                try:
                    frame.kind, frame.address, frame.command = envelope(content(wire))
                    add(frame)
                except Exception as error:
                    frame.kind = UNKNOWN
                    frame.flag("malformed", f"the dissector failed: {type(error).__name__}: {error}")
            else:
                add(frame)
        self.rows = n
        return [frame for _, _, frame in found]

    def _judge(self, frame: Frame) -> None:
        framing, variants = self.protocol.framing, self.protocol.variants
        checksum = variants.choices[variants.leader] if variants else framing.checksum
        assert checksum
        content, found = framing.content(frame.wire), framing.found(frame.wire)
        if not checksum.verify(content, found):
            frame.check = "bad"
            expected = checksum.show(checksum.expected(content))
            frame.flag("bad_checksum", f"checksum is {checksum.show(found)}, should be {expected}")
