"""The search on one sample: the cheap and likely clues first, until an answer is settled."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from sniffer.infer import chains, cuts, escapes, markers, sums
from sniffer.infer.anchors import anchors
from sniffer.infer.answer import Answer
from sniffer.infer.clues import Clues
from sniffer.infer.columns import gain
from sniffer.infer.effort import Allowance
from sniffer.infer.evidence import SURE_BITS
from sniffer.infer.model import Span
from sniffer.infer.readings import GOOD_SHARE, Readings
from sniffer.infer.sample import Sample

FIRST_CUTS, CUTS, LENGTH_CUTS, PLAIN_CUTS, THOROUGH_CUTS = 5, 11, 6, 6, 3
CHAIN_BYTES = 3000
FOR_CLUES, WITH_A_CHECKSUM = 0.8, 0.5
"""The share of the allowance that may go to new clues; and that, once a checksum is proven."""

Cut = list[Span]
Steps = Iterator[Callable[[], object]]


class Search:
    def __init__(self, sample: Sample, allowance: Allowance) -> None:
        self.readings, self._sample, self._data = Readings(sample, allowance), sample, sample.data
        self._clues = Clues(self.readings)

    def run(self, go_on: Callable[[], bool]) -> list[Answer]:
        """The credible answers, the best first. `go_on` is asked before each step."""
        readings, data = self.readings, self._data
        if len(set(data)) < 2 or not go_on():
            return []
        # An adapter's batches hide the short pauses, so a burst may be several frames. It is then only a last clue.
        bursts, is_batched = list(cuts.bursts(self._sample)), bool(self._sample.batch_s)
        exact = [*cuts.lines(data), *bursts * (not is_batched), *cuts.between_flags(data)]
        for shape in escapes.customary(data):
            self._clues.escaping(shape)
        for cut in exact:
            self._clues.exactly(cut, False)
        steps = self._steps(exact)
        while not readings.is_settled and self._has_time() and (step := next(steps, None)):
            if not go_on():
                return readings.credible
            step()
        for cut in bursts if is_batched and not readings.is_settled else ():
            self._clues.exactly(cut, False)
        self._clues.look_closer()
        return readings.credible

    def _has_time(self) -> bool:
        best = self.readings.best
        is_proven = best and best.checksum_bits >= SURE_BITS and best.coverage > 0.5
        return self.readings.allowance.share_used < (WITH_A_CHECKSUM if is_proven else FOR_CLUES)

    def _steps(self, exact: list[cuts.Exact]) -> Steps:
        data, clues, readings = self._data, self._clues, self.readings
        by_top_bit = list(cuts.by_top_bit(data))
        yield from (partial(readings.of_cut, spans) for spans in (*by_top_bit, *sums.back_to_back(data)))
        with_length = markers.by_length(data)
        tested = _different([*with_length, *sums.up_to_next(data)])
        yield from self._near_ends(tested[:1])
        idle = list(cuts.between_idle(data))
        yield from (partial(clues.exactly, cut, False) for cut in idle if not readings.best)
        places = anchors(self._sample)
        marked = [cuts.between(some, data) for some in places[:CUTS]]
        blocks = [spans for cut in exact if cut.shape.kind == "lines" for spans in cuts.blocks(data, cut)]
        yield from self._near_ends([*marked[:2], *blocks, *tested[1:], *by_top_bit, *cuts.among_bytes(data)])
        yield from (partial(readings.of_cores, spans, None) for spans in with_length[:1])
        yield from self._follow_the_best([*exact, *idle])
        yield from self._near_ends(sums.at_fixed_place(data))
        for marker in markers.likely(data)[:1]:
            yield partial(clues.in_head, cuts.between(markers.places_of(data, marker), data))
        yield from (partial(clues.exactly, cut, False) for cut in idle)
        counted = _different([*tested[:2], *self._ranked(cuts.by_length(it, data) for it in places[:LENGTH_CUTS])])
        periodic = self._ranked(cuts.by_period(data))
        yield from self._near_ends([*counted[:2], *marked[2:FIRST_CUTS], *periodic])
        yield clues.anywhere
        yield from (partial(readings.of_cores, it, None) for it in (*counted[:4], *marked[:PLAIN_CUTS], *periodic))
        yield from self._seldom_right([*exact, *idle], counted, marked)

    def _follow_the_best(self, exact: list[cuts.Exact]) -> Steps:
        """What has been found so far is a better lead than any new clue."""
        if not (best := self.readings.best):
            return
        if best.shape.check:
            yield self._clues.look_closer
        elif _lacks_only_a_checksum(best):
            yield from self._near_ends([best.spans])
            yield partial(self._clues.inside, best.spans)
            yield partial(self._clues.near_ends, best.spans, True)
        for cut in exact:
            if cut.shape.kind == best.shape.kind != "lines":
                yield partial(self._clues.exactly, cut, True)

    def _seldom_right(self, exact: list[cuts.Exact], counted: list[Cut], marked: list[Cut]) -> Steps:
        clues, readings = self._clues, self.readings
        plain = [it for it in readings.credible if not it.shape.any_check][:2]
        yield from (partial(clues.learn_escapes, it) for it in plain)
        if plain and _lacks_only_a_checksum(plain[0]):
            plain, counted, marked = plain[:1], [], []
        leaders = _different([*(it.spans for it in plain), *counted[:1], *marked[:THOROUGH_CUTS]])[:THOROUGH_CUTS]
        yield from self._near_ends(it.spans for it in plain)
        yield from (partial(clues.spelt, it.frames, False) for it in plain)
        yield from (partial(clues.inside, spans) for spans in leaders)
        yield from (partial(clues.exactly, cut, True) for cut in exact)
        yield from (partial(clues.with_checksum, answer, True) for answer in clues.escaped[:2])
        yield from (partial(clues.near_ends, spans, True) for spans in leaders)
        yield from self._near_ends([*counted[2:4], *marked[FIRST_CUTS:]])
        if not ((best := readings.best) and best.evidence_bits >= SURE_BITS):
            chained = self._ranked(chains.by_length(self._data[:CHAIN_BYTES], self._sample.usual))[:3]
            yield from (partial(clues.chained, spans) for spans in chained)

    def _near_ends(self, found: Iterable[Cut]) -> Steps:
        return (partial(self._clues.near_ends, spans) for spans in found)

    def _ranked(self, found: Iterator[Cut]) -> list[Cut]:
        usable = _different([spans for spans in found if len(spans) > 2])
        return sorted(usable, key=lambda spans: -gain(spans, self._data, self._sample.usual, True))


def _lacks_only_a_checksum(answer: Answer) -> bool:
    return not answer.shape.any_check and answer.length_bits >= SURE_BITS and answer.coverage >= GOOD_SHARE


def _different(found: list[Cut]) -> list[Cut]:
    """Without those that only lie a little earlier or later than another."""
    kept: dict[tuple[int, ...], Cut] = {}
    for spans in filter(None, found):
        middle = spans[len(spans) // 2]
        kept.setdefault((len(spans) // 2, middle[0] // 16, middle[1] - middle[0]), spans)
    return list(kept.values())
