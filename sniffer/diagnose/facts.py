"""What has been seen so far. A cause's `observe` notes facts here, and its `conclude` takes them from a `Case`."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dissectors.kit import Expert, Frame
from dissectors.kit.frame import Address
from dissectors.kit.text import plural
from sniffer.capture.model import Line
from sniffer.capture.wallclock import WallClock
from sniffer.diagnose.evidence import Evidence
from sniffer.diagnose.sample import Sample
from sniffer.diagnose.silences import Silences
from sniffer.diagnose.turns import Device, Turn
from sniffer.filter.assist import quote

MOST_FACTS = 4000
_CHANCE, _NEARLY_ALWAYS = 0.02, 0.75


class Finding(NamedTuple):
    cause: str
    who: str | None
    text: str
    advice: str
    filter: str
    weight: float
    """How much it explains: mostly a count of turns."""
    address: Address = None
    first_row: int = 0
    """Where the `filter` also selects earlier rows, which another finding explains."""


class Fact(NamedTuple):
    name: str
    device: Device | None = None
    who: str | None = None
    value: str = ""


@dataclass
class Asked:
    """What one device was asked, and how it went."""

    requests: int = 0
    replies: int = 0
    """Sound ones. A copy of the request that may be its echo is none."""
    copies: int = 0
    """Those of the replies that have the bytes of their request, and so may be the host's own retry."""
    copies_in_step: int = 0
    """Those of them that the request follows again, after the same time."""
    retries: int = 0
    commands: Counter[int | str | None] = field(default_factory=Counter)
    names: dict[int | str | None, str] = field(default_factory=dict)
    wires: Counter[bytes] = field(default_factory=Counter)
    """How often each of its first requests was sent."""
    latest: Frame | None = None
    quickest_s: float | None = None


@dataclass
class Facts:
    evidence: dict[Fact, Evidence] = field(default_factory=dict)
    devices: dict[Device, Asked] = field(default_factory=lambda: defaultdict(Asked))
    nouns: dict[str, str] = field(default_factory=dict)
    """For each protocol that has rows, what it calls a device."""
    experts: dict[tuple[object, str], Expert] = field(default_factory=dict)
    sample: Sample = field(default_factory=Sample)
    silences: Silences = field(default_factory=Silences)
    lines: dict[str, Line] = field(default_factory=dict)
    turns: int = 0
    rows: int = 0
    frames: int = 0
    """Sound ones, and below, those of them that have a checksum."""
    checked: int = 0
    has_times: bool = False
    cut_frame: range = range(0)
    """The rows of the frame that the trace's end has cut."""
    bytes_were_asked_for: bool = False
    """Whether the user has named `gap` or `lines`, rather than no protocol fitting."""
    unread: list[str] = field(default_factory=list)
    listened_s: float | None = None
    listened_until: float | None = None
    clock: WallClock = field(default_factory=WallClock)
    is_selected: bool = True
    """Whether the user's filter selects the turn or the row that is being seen."""

    def note(self, fact: Fact, row: Frame, turn: Turn | None = None, detail: str = "") -> None:
        if fact not in self.evidence and len(self.evidence) >= MOST_FACTS:
            fact = Fact(fact.name, who=fact.who) if fact.device else fact._replace(value="")
        if not (evidence := self.evidence.get(fact)):
            evidence = self.evidence[fact] = Evidence()
        evidence.add(row, turn, detail)
        evidence.is_selected |= self.is_selected

    def samples(self) -> list[Frame]:
        """The first rows of every fact, in order."""
        rows = {row.n: row for evidence in self.evidence.copy().values() for row in evidence.samples[:]}
        return [rows[n] for n in sorted(rows)]

    @property
    def is_network(self) -> bool:
        return any(line.description.startswith(("tcp ", "udp ")) for line in self.lines.values())

    @property
    def requests(self) -> int:
        return sum(asked.requests for asked in self.devices.values())

    @property
    def replies(self) -> int:
        return sum(asked.replies for asked in self.devices.values())


def address_of(device: Device | None) -> Address:
    return device.address if device else None


def term(name: str, value: int | str | None) -> str:
    return f"!{name}" if value is None else f"{name} == {quote(value) if isinstance(value, str) else value}"


def rows_filter(evidence: Evidence) -> str:
    return f"n in {{{', '.join(map(str, dict.fromkeys(evidence.rows)))}}}"


class Case:
    """The facts that no finding has explained yet. Those that one takes are gone for the causes after it."""

    def __init__(self, facts: Facts) -> None:
        self.facts, self._left = facts, dict(facts.evidence)
        self.notes: list[str] = []
        """What is worth knowing, and no fault."""
        self._taken: dict[Fact, Evidence] = {}

    def with_grounds(
        self, conclude: Callable[["Case"], Iterator[Finding]]
    ) -> Iterator[tuple[Finding, dict[Fact, Evidence]]]:
        """Each finding, with the facts that were taken for it. Those that follow with none of their own share them."""
        grounds: dict[Fact, Evidence] = {}
        self._taken = {}
        for finding in conclude(self):
            grounds, self._taken = self._taken or grounds, {}
            yield finding, grounds

    def rest_on(self, name: str, is_selected: bool) -> None:
        """For the next finding, if its grounds are not among the facts."""
        self._taken[Fact(name)] = Evidence(is_selected=is_selected)

    def look(self, *names: str) -> dict[Fact, Evidence]:
        return {fact: evidence for fact, evidence in self._left.items() if fact.name in names}

    def count(self, *names: str) -> int:
        return sum(evidence.count for evidence in self.look(*names).values())

    def take_of(self, device: Device | None, *names: str) -> Evidence:
        return self.take(*names, only=lambda fact: fact.device == device)

    def take_each(self, *names: str, only: Callable[[Fact], bool] = bool) -> Iterator[tuple[Fact, Evidence]]:
        for fact in filter(only, self.look(*names)):
            self._taken[fact] = self._left.pop(fact)
            yield fact, self._taken[fact]

    def take(self, *names: str, only: Callable[[Fact], bool] = bool) -> Evidence:
        """Its count is 0 if there are none."""
        return Evidence.of_all([evidence for _, evidence in self.take_each(*names, only=only)])

    # Words

    def name(self, device: Device | None) -> str:
        """`unit 7`, with its protocol and its port where there are several."""
        if device is None:
            return "the device"
        noun = self.facts.nouns.get(device.protocol, "device")
        return "the " * (device.address is None) + device.name(noun, with_protocol=len(self.facts.nouns) > 1)

    def filter(self, device: Device | None, *terms: str) -> str:
        chosen = []
        if device and len(self.facts.nouns) > 1:
            chosen.append(term("protocol", device.protocol))
        if device and any(other.port for other in self.facts.devices):
            chosen.append(f'line in {{"host{device.port}", "device{device.port}"}}')
        return " && ".join([*chosen, *[term("address", device.address)] * bool(device), *terms] if device else terms)

    def pattern(self, evidence: Evidence, device: Device | None) -> str:
        """Since when, how often, or after what, as far as the evidence shows. It begins with a comma."""
        asked = self.facts.devices.get(device) if device else None
        parts = [self._for_or_after(evidence, asked)] if asked else []
        if evidence.count >= _NEARLY_ALWAYS * (asked.requests if asked else self.facts.turns):
            parts.append(evidence.when)
        elif len(evidence.stretches) == 1 < evidence.count and asked:
            goes_on = evidence.last_place >= asked.requests - 1 and evidence.stretches[0].place > 1
            parts.append(
                f"all {evidence.since}"
                if goes_on
                else f"in one stretch, {evidence.when}"
                if evidence.count < asked.requests
                else evidence.when
            )
        else:
            parts += [evidence.rhythm or evidence.bursts, evidence.when]
        return "".join(f", {part}" for part in parts if part)

    def _for_or_after(self, evidence: Evidence, asked: Asked) -> str:
        return self._only_for(evidence, asked, 0) or self._after(evidence) or self._only_for(evidence, asked, _CHANCE)

    def _only_for(self, evidence: Evidence, asked: Asked, chance: float) -> str:
        """A request that always fails, or so often that it can hardly be `chance`, while others do not."""
        if len(evidence.commands) != 1 or not 2 <= evidence.count < asked.requests:
            return ""
        (name,), (summary, *others) = evidence.commands, evidence.requests
        of_command = sum(count for code, count in asked.commands.items() if asked.names.get(code) == name)
        of_request = 0 if others else asked.wires[evidence.request]
        for times, what in ((of_request, summary), (of_command, name if others else summary)):
            if times and (times == evidence.count or (times / asked.requests) ** evidence.count < chance):
                return f"only for “{what}”"
        return ""

    def _after(self, evidence: Evidence) -> str:
        """A rare command that comes before each stretch."""
        devices, stretches = self.facts.devices.values(), len(evidence.stretches)
        for name in sorted(evidence.before) if evidence.count > 1 else ():
            times = sum(count for one in devices for code, count in one.commands.items() if one.names[code] == name)
            if 0 < times <= 1.5 * stretches and (times / self.facts.requests) ** stretches < 0.1:
                return f"{'each time ' * (stretches > 1)}right after “{name}”"
        return ""


def share(count: int, total: int, noun: str) -> str:
    return f"{count} of {plural(max(count, total), noun)}"


def sentence(text: str) -> str:
    return text[0].upper() + text[1:] + "."
