"""Cuts one line's bytes into rows.

Every byte fed comes out in exactly one row, in order, and the rows do not depend on how the bytes were cut into
calls. Good frames are found first: a candidate that fails consumes nothing. Only the bytes that they leave unclaimed
are then searched for a further protocol, and handed to `leftovers`. A silence separates unclaimed bytes, but never
splits a good frame. The buffer is bounded and the time linear.
"""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from dissectors.kit import MORE, NO, Framing
from sniffer.decode.leftovers import Run, Speaker, Verdict, junk_runs, sort_out

FindFraming = Callable[[bytes], Framing | None]
"""Is given unclaimed bytes, and may name a framing that the line has not had so far."""


class Scanner:
    def __init__(self, framings: Sequence[Framing], find_another: FindFraming | None = None) -> None:
        """A framing with no checksum would claim anything. Beside one that has, it only gets what would be junk."""
        checked = [framing for framing in framings if framing.checksum] or framings[:1]
        self._filler = next((framing for framing in framings if framing not in checked), None)
        self._speakers: list[Speaker] = []  # that of the latest good frame comes first
        self._find_another = find_another
        for framing in reversed(checked):
            self._admit(framing)
        self._data = b""
        self._base = 0  # stream offset of _data[0]
        self._cursor = 0  # no likely frame starts in _data before this
        self._silences: deque[int] = deque()  # stream offsets
        self._clean = True  # whether the unclaimed bytes begin at a frame's end or a silence

    def _admit(self, framing: Framing) -> None:
        self._speakers.insert(0, Speaker(framing))
        framings = [speaker.framing for speaker in self._speakers]
        self._longest = max(framing.max_size for framing in framings)
        self._window = max(4096, 4 * self._longest)
        if len(framings) > 1:
            patterns = (framing.opening.pattern.removeprefix(b"(?s)") for framing in framings)
            self._any_opening = re.compile(b"|".join(patterns), re.DOTALL)

    def feed(self, data: bytes, silences: Iterable[int] = ()) -> list[Run]:
        """The rows that `data` completes. `silences` are stream offsets before which the line was quiet."""
        self._data += data
        self._silences.extend(silences)
        return self._scan(0)

    def expire(self, offset: int) -> list[Run]:
        """Stop waiting for frames that began before this stream offset."""
        return self._scan(offset - self._base)

    def flush(self) -> list[Run]:
        return self._scan(len(self._data))

    def went_quiet(self) -> list[Run]:
        """If the line did so right after a good frame, nothing else is under way."""
        data, tail = self._data, range(self._cursor, len(self._data))
        for speaker in self._speakers:
            framing = speaker.framing
            if any(framing.match(data, pos, speaker.previous, True) == len(data) for pos in tail):
                return self.flush()
            if any(end == len(data) for _, end in framing.salvage(data, self._clean, True)):
                return self.flush()
        return []

    def abandon(self) -> list[Run]:
        """A framing has raised an exception: all that is held becomes junk."""
        runs = junk_runs(self._speakers[0].framing, self._data)
        self._base, self._data, self._cursor = self._base + len(self._data), b"", 0
        return runs

    def _scan(self, expired: int) -> list[Run]:
        data, pos, done = self._data, self._cursor, 0
        runs: list[Run] = []
        while True:
            known = len(self._speakers)
            start, speaker, end = self._next_frame(pos, expired, done)
            if done < start:
                done = self._unclaimed(runs, done, start, closed=speaker is not None or expired >= len(data))
            if len(self._speakers) > known:  # the bytes from here on are looked at again
                pos = done
            elif speaker:
                pos = done = self._take_frames(runs, speaker, start, end, expired)
            else:
                break
        self._data, self._cursor = data[done:], start - done
        self._base += done
        while self._silences and self._silences[0] <= self._base:
            self._silences.popleft()
        return runs

    def _next_frame(self, pos: int, expired: int, done: int) -> tuple[int, Speaker | None, int]:
        """Where the next good frame starts, whose it is, and its end. With none, where the search is to go on."""
        data, speakers = self._data, self._speakers
        while pos < len(data):
            for speaker in speakers:
                framing = speaker.framing
                end = framing.match(data, pos, speaker.previous, pos < expired)
                if end > 0 and framing.weak:
                    end = self._unless_overlapped(framing, pos, end, pos < expired)
                # Two bytes such as an ACK come about by chance in another protocol's damage.
                if end > 0 and (
                    speaker is speakers[0] or framing.checked(data[pos:end]) or _follows_own(framing, data[done:pos])
                ):
                    return pos, speaker, end
                if end == MORE and pos >= expired:
                    return pos, None, NO
            if len(speakers) == 1:
                pos = framing.resume(data, pos)
            else:
                pos = found.start() if (found := self._any_opening.search(data, pos + 1)) else len(data)
        return pos, None, NO

    def _take_frames(self, runs: list[Run], speaker: Speaker, pos: int, end: int, expired: int) -> int:
        """The frame from `pos` to `end`, and those of its protocol that follow with nothing in between."""
        data, framing, wires = self._data, speaker.framing, list[bytes]()
        size, match, weak, append = len(data), framing.match, framing.weak, wires.append
        while end > 0:
            append(wire := data[pos:end])
            pos = end
            end = match(data, pos, wire, pos < expired) if pos < size else NO
            if weak and end > 0:
                end = self._unless_overlapped(framing, pos, end, pos < expired)
        speaker.previous = wire
        self._speakers.sort(key=lambda other: other is not speaker)
        runs.append(Run(framing, Verdict.GOOD, wires))
        return pos

    def _unless_overlapped(self, framing: Framing, pos: int, end: int, final: bool) -> int:
        """A frame loses to a good one that starts inside it and reaches its end: it was cut, and passed by chance.

        If the other reaches further, and a good frame follows this one at once, it was the other that did.
        """
        data, inside = self._data, pos
        while found := framing.opening.search(data, inside + 1, end):
            inside = found.start()
            rival = framing.match_inside_frame(data, inside, end, final)
            following = framing.match(data, end, data[pos:end], final) if rival > end else NO
            if MORE in (rival, following) and not final:
                return MORE
            if rival >= end and following <= 0:
                return NO
        return end

    def _unclaimed(self, runs: list[Run], start: int, stop: int, closed: bool) -> int:
        """Make rows of `_data[start:stop]`, burst by burst, and say how far that got.

        Unless `closed`, the last burst may yet grow. It also stops at a burst in which a further protocol is found.
        """
        silences = self._silences
        while start < stop:
            while silences and silences[0] - self._base <= start:
                silences.popleft()
            silent = bool(silences) and silences[0] - self._base <= stop
            end = silences[0] - self._base if silent else stop
            whole = end - start <= self._window
            if whole and not silent and not closed:
                break
            burst = self._data[start : min(end, start + self._window)]
            if self._find_another and (another := self._find_another(burst)):
                self._admit(another)
                break
            start += self._burst(runs, burst, whole)
        return start

    def _burst(self, runs: list[Run], burst: bytes, whole: bool) -> int:
        """Make rows of a burst, and say how many bytes they took: all, if it is `whole`."""
        # What starts near the end of a window may be a frame that the window cuts. The next window has it whole.
        limit, taken = len(burst) if whole else len(burst) - self._longest, 0
        for run in sort_out(burst, self._speakers, self._clean, whole, self._fill if self._filler else junk_runs):
            for wire in run.wires:
                if taken >= limit or (not whole and taken + len(wire) == len(burst)):
                    return taken
                runs.append(run._replace(wires=[wire]))
                taken, self._clean = taken + len(wire), whole or run.verdict in (Verdict.GOOD, Verdict.UNCHECKED)
        return taken

    def _fill(self, _: Framing, junk: bytes) -> list[Run]:
        assert self._filler
        scanner = Scanner([self._filler])
        return scanner.feed(junk) + scanner.flush()


def _follows_own(framing: Framing, unclaimed: bytes) -> bool:
    """Whether these bytes, which come before a literal, are none, or a damaged frame of its protocol."""
    return not unclaimed or framing.shape(unclaimed, 0, b"") >= len(unclaimed)


def scan(framing: Framing, data: bytes, silences: Iterable[int] = ()) -> Iterator[tuple[bytes, Verdict]]:
    """The rows of all of these bytes."""
    scanner = Scanner([framing])
    return ((wire, run.verdict) for run in scanner.feed(data, silences) + scanner.flush() for wire in run.wires)
