"""Axes: the stretch of values that each one covers, and its ticks."""

import math
from collections.abc import Callable
from datetime import datetime, time
from typing import Any, NamedTuple

import numpy as np

GRID = 1000
"""Steps across a drawing, which the page stretches to fit."""

_TICKS = 6
# For each numpy unit, the multiples of it that make round steps.
_CALENDAR = {
    "s": (1, 2, 5, 10, 30),
    "m": (1, 2, 5, 10, 30),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 4, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 200, 500, 2000),
}


class PlotAxis(NamedTuple):
    """An axis from `start`, at the left or top, to `end`, with a text for each tick."""

    start: float
    end: float
    ticks: dict[float, str]

    def fraction(self, values: Any) -> Any:
        """Say how far along the axis values lie: 0 at its start and 1 at its end."""
        return (values - self.start) / (self.end - self.start)

    def flipped(self) -> "PlotAxis":
        return PlotAxis(self.end, self.start, self.ticks)


def _padded(low: float, high: float, least: float) -> tuple[float, float]:
    """Widen a range by a small margin, and to at least the length `least`."""
    margin = max((high - low) * 0.03, (least - (high - low)) / 2)
    return low - margin, high + margin


def stepped(low: float, high: float, step: float, label: Callable[[float], str]) -> PlotAxis:
    """Make an axis with a tick at each multiple of `step`."""
    ticks = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return PlotAxis(low, high, {tick: label(tick) for tick in ticks})


def numbers(low: float, high: float) -> PlotAxis:
    """Make an axis of numbers, with round ticks."""
    size = max(abs(low), abs(high))
    flat = high - low <= max(size * 1e-9, 1e-200)
    low, high = _padded(low, high, (size / 5 if size > 1e-200 else 2) if flat else 0)
    rough = (high - low) / (_TICKS - 1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(n * power for n in (1, 2, 5, 10) if n * power >= rough)
    digits = 6 + max(0, math.floor(math.log10(max(size, step) / step)) - 4)
    return stepped(low, high, step, lambda tick: f"{tick:.{digits}g}")


def times(low: float, high: float) -> PlotAxis:
    """Make an axis of microseconds since 1970, with ticks at round dates or times."""
    low, high = _padded(low, high, 4e6 if low < high else 7200e6)
    ends = np.array([low, high]).astype("M8[us]")
    for unit, multiples in _CALENDAR.items():
        first, last = ends.astype(f"M8[{unit}]").astype(np.int64)
        if step := next((n for n in multiples if last - first <= n * _TICKS), 0):
            epoch = 1970 if unit == "Y" else 0  # round years are counted from the year 0
            first += 1
            first += -(first + epoch) % step
            ticks = np.arange(first, last + 1, step).astype(f"M8[{unit}]").astype("M8[us]")
            ticks = ticks[(ticks >= np.datetime64("0001")) & (ticks < np.datetime64("9999"))]
            return PlotAxis(
                low, high, {float(t.astype(int)): _time_label(t.item(), unit) for t in ticks}
            )
    return PlotAxis(low, high, {})


def _time_label(tick: datetime, unit: str) -> str:
    """Label a tick in its numpy `unit`. Midnight shows the date, and January the year."""
    if unit in "MY":
        return f"{tick:%b}" if tick.month > 1 else str(tick.year)
    if tick.time() == time():
        return f"{tick.day} {tick:%b}"
    return f"{tick:%H:%M:%S}" if unit == "s" else f"{tick:%H:%M}"


def angle(degrees: float, sides: str) -> str:
    """Spell an angle, as in 12.5°W. `sides` is "NS" or "EW". A longitude may be past 180."""
    signed = round((degrees + 180) % 360 - 180, 3)
    return f"{abs(signed):g}°{sides[int(signed < 0)] if signed % 180 else ''}"
