"""The values of each device, gathered row by row: the latest reading, the extremes, and the changes."""

import math
import re
from typing import Any

from dissectors.kit import JUNK, DeviceState, Frame, Measured
from dissectors.kit.errors import describe_failure
from dissectors.kit.text import printable
from sniffer.decode.registry import FALLBACKS
from sniffer.diagnose.trend import Trend
from sniffer.diagnose.turns import Device
from sniffer.errors import Notify

MOST_VALUES = 20_000
MOST_FINE = 1000
"""The values after these have a coarser trend."""
_DOUBTS = frozenset({"malformed", "echo"})


def place_of(frame: Frame) -> float:
    """On the axis of time, or of the rows where there are no times."""
    return frame.n if frame.time is None else frame.time


def number_text(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.10g}"


class Series:
    """One value of one device."""

    __slots__ = ("changed", "changes", "count", "device", "greatest", "latest", "least", "number", "row", "trend")

    def __init__(self, device: Device, first: Measured, row: Frame, number: int) -> None:
        self.device, self.latest, self.row, self.number = device, first, row, number
        self.changed: Frame | None = None
        """The row of the last change."""
        self.count = self.changes = 0
        self.least, self.greatest = math.inf, -math.inf
        self.trend = Trend(place_of(row), 256 if number < MOST_FINE else 16)

    def add(self, measured: Measured, row: Frame, at: float) -> None:
        value = measured.value
        if value != self.latest.value:
            self.changes, self.changed = self.changes + 1, row
        self.latest, self.row, self.count = measured, row, self.count + 1
        if not isinstance(value, str) and -1e308 < value < 1e308:
            self.trend.add(at, value)
            if value < self.least:
                self.least = value
            if value > self.greatest:
                self.greatest = value

    @property
    def name(self) -> str:
        return printable(self.latest.name)

    @property
    def is_quantity(self) -> bool:
        """Whether it has a least and a greatest that mean something."""
        return self.least <= self.greatest and not isinstance(self.latest.value, bool) and not self._is_code

    @property
    def _is_code(self) -> bool:
        return bool(self.latest.label) and not self.latest.label.startswith(str(self.latest.value))

    @property
    def text(self) -> str:
        _, value, unit, label = self.latest
        if isinstance(value, bool):
            return label or ("on" if value else "off")
        return printable(label or f"{value if isinstance(value, str) else number_text(value)} {unit}".rstrip())

    @property
    def order(self) -> tuple[Any, ...]:
        """With the numbers in a name as numbers, so that `coil 9` comes before `coil 10`."""
        parts = re.split(r"([0-9]{1,18})", self.latest.name)
        return self.device.order, [int(part) if place % 2 else part for place, part in enumerate(parts)], self.number


class Values:
    def __init__(self, notify: Notify) -> None:
        self.series: dict[tuple[Device, str, str], Series] = {}
        self.now: float | None = None
        """The time of the latest row."""
        self._states: dict[Device, DeviceState] = {}
        self._notify, self._said = notify, set[str]()

    def add(self, frame: Frame, is_wanted: bool = True) -> list[Series]:
        """Rows must come in order. Gives the values that this one has a reading of."""
        self.now = frame.time
        if frame.kind == JUNK or frame.check == "bad" or not frame.wire or frame.dissector.name in FALLBACKS:
            return []
        if any(found.code in _DOUBTS for found in frame.problems):
            return []
        device, at, read = Device.behind(frame), place_of(frame), []
        try:
            state = self._states.get(device) or self._states.setdefault(device, frame.dissector.state(frame.dissector))
            for measured in state.update(frame):  # it must follow all rows, wanted or not
                if not isinstance(measured.value, int | float | str):
                    raise TypeError(f"{measured.name} is {measured.value!r}, and must be a number, a boolean or text")
                series = self.series.get((device, measured.name, measured.unit))
                if is_wanted and (series := series or self._new(device, measured, frame)):
                    series.add(measured, frame, at)
                    read.append(series)
        except Exception as error:
            self._warn(
                f"{frame.protocol} failed to give values: {describe_failure(error, frame.dissector.defined_at_line)}"
            )
        return read

    def _new(self, device: Device, first: Measured, frame: Frame) -> Series | None:
        if len(self.series) >= MOST_VALUES:
            self._warn(f"only the first {MOST_VALUES} values are kept; choose fewer devices with -Y")
            return None
        series = self.series[device, first.name, first.unit] = Series(device, first, frame, len(self.series))
        return series

    def _warn(self, text: str) -> None:
        if text not in self._said and len(self._said) < 10:
            self._said.add(text)
            self._notify(f"warning: {text}")

    def by_device(self) -> dict[Device, list[Series]]:
        devices: dict[Device, list[Series]] = {}
        for series in sorted(self.series.copy().values(), key=lambda series: series.order):
            devices.setdefault(series.device, []).append(series)
        return devices

    def name_of(self, device: Device) -> str:
        protocols = {other.protocol for other in self._states.copy()}
        return device.name(self._states[device].protocol.device_noun, with_protocol=len(protocols) > 1)
