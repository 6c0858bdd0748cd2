"""Times that are counted from a date, in units such as "days since 1950-01-01" (CF 4.4)."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gf3tape.model.times import DAY, HOUR, MINUTE, NAT, SECOND, Times, in_calendar
from gf3tape.runs import Mask
from gf3tape.sources.tables.cells import CellError, refuse_cells
from gf3tape.sources.tables.dates import OUTSIDE_CALENDAR

JULIAN_DAYS = "chronological Julian days"  # which start at midnight
JULIAN_DAY_OF_1970 = 2_440_588
# All times here are in microseconds.
_TICKS = {
    "d|days?": DAY,
    "h|hrs?|hours?": HOUR,
    "mins?|minutes?": MINUTE,
    "s|secs?|seconds?": SECOND,
    "ms|msecs?|millisec(ond)?s?": 1000,
    "us|microsec(ond)?s?": 1,
    "ns|nanosec(ond)?s?": 0.001,
}
_HAS_DATE = r".*(\d{4}|\d[-/. ]?\w+[-/., ]+\d|\d[a-z]{3}\d).*"  # as "since start" has not
EPOCH = re.compile(
    rf"(?P<tick>{'|'.join(_TICKS)}) +since +(?P<origin>{_HAS_DATE})|{JULIAN_DAYS}", re.I
)
"""The units of a time that is a count."""


def counted_times(
    counts: NDArray[Any], missing: Mask, units: str, read_origin: Callable[[str], int]
) -> Times:
    """Turn counts in units such as "days since 1950-01-01" into times, with NaT if missing.

    `read_origin` reads the date in the units, as microseconds since 1970.
    """
    epoch = EPOCH.fullmatch(units)
    assert epoch is not None
    try:
        origin = read_origin(epoch["origin"]) if epoch["origin"] else -JULIAN_DAY_OF_1970 * DAY
    except CellError as error:
        raise CellError(0, f"in its units, {error.problem}") from None
    tick = tick_of(units)
    is_usable = ~missing & (np.abs(counts * float(tick)) < 2.0**62)
    since_1970 = origin + _microseconds(np.where(is_usable, counts, 0), tick)
    if tick > SECOND:  # a double of days has no microseconds to give
        since_1970 = (since_1970 + 500) // 1000 * 1000
    times = np.where(is_usable, since_1970.astype("M8[us]"), NAT)
    refuse_cells(
        np.ravel(~missing & ~in_calendar(times)), pa.array(np.ravel(counts)), OUTSIDE_CALENDAR
    )
    return times


def tick_of(units: str) -> float:
    """Give the microseconds in one of the units counted, or 0 if `units` do not match `EPOCH`."""
    epoch = EPOCH.fullmatch(units)
    word = (epoch["tick"] or "days").lower() if epoch else ""
    return next((tick for words, tick in _TICKS.items() if re.fullmatch(words, word)), 0)


def _microseconds(counts: NDArray[Any], tick: float) -> NDArray[np.int64]:
    """Turn counts of `tick` microseconds each into whole microseconds.

    Whole ticks are multiplied apart from their fractions, so that no digit is lost.
    """
    if tick < 1:
        ticks_in_one = round(1 / tick)
        return np.asarray((counts.astype(np.int64) + ticks_in_one // 2) // ticks_in_one)
    whole = counts if counts.dtype.kind in "iu" else np.floor(counts)
    fraction = np.rint((counts - whole).astype(np.float64) * tick).astype(np.int64)
    return np.asarray(whole.astype(np.int64) * int(tick) + fraction)
