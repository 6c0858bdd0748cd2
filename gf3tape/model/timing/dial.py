"""A time that lacks its day, year or century, seen as a dial that turns once in that period.

A time of day is a reading on a dial that turns once a day, and to find a row's *turn* is to find
its day. A *position* is a time in microseconds, on a line where all turns are equally long: the
turn times the length of the period, plus the reading.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.clock import Clock
from gf3tape.model.times import (
    DAY,
    HOUR,
    MINUTE,
    HeaderTimes,
    Part,
    Times,
    last_instant,
    parts_meant,
)
from gf3tape.runs import Indexes, Runs

Ticks = NDArray[np.int64]  # microseconds

REFERENCE_YEAR = 2000
"""Dials are laid out from this year on. As a leap year, it has a place for every date."""
REFERENCE = np.datetime64(str(REFERENCE_YEAR), "us")


class Period(NamedTuple):
    """The time in which a dial turns once: a minute, hour, day, year or century."""

    name: str
    length: int  # in microseconds, with any leap days
    part: Part  # the part that a header must give to name one turn
    years: int = 0

    def position(self, times: Times, *, by_date: bool) -> Ticks:
        """Give the position of each time, on a line on which all turns are equally long.

        With `by_date`, the dial shows month and day, so a common year skips the 29th of February.
        """
        times = np.where(np.isnat(times), REFERENCE, times)
        if not self.years:
            return times.view(np.int64)
        years = times.astype("M8[Y]")
        turns, within = np.divmod(years.view(np.int64) + 1970, self.years)
        on_dial = (within + REFERENCE_YEAR - 1970).view("M8[Y]")
        into_year = (times - years).view(np.int64)
        if by_date:
            skipped = _days_in_year(on_dial) - _days_in_year(years)
            into_year = into_year + skipped * DAY * (into_year >= 59 * DAY)
        return np.asarray(turns * self.length + (on_dial - REFERENCE).view(np.int64) + into_year)


def _days_in_year(years: Times) -> NDArray[np.int64]:
    following = (years.view(np.int64) + 1).view("M8[Y]")
    return np.asarray(following.astype("M8[D]") - years.astype("M8[D]"), np.int64)


CENTURY = Period("century", 36_525 * DAY, Part.YEAR, years=100)
_PERIODS = {
    Part.YEAR: Period("year", 366 * DAY, Part.YEAR, years=1),
    Part.DAY: Period("day", DAY, Part.DAY),
    Part.HOUR: Period("hour", HOUR, Part.HOUR),
    Part.MINUTE: Period("minute", MINUTE, Part.MINUTE),
}


class Readings(NamedTuple):
    """What the dial shows for some rows, and what is then to be added to give UTC."""

    shown: Ticks  # since the start of the turn
    zone: Ticks
    elapsed: Ticks

    @property
    def position(self) -> Ticks:
        """The reading in UTC, so that a change of zone is not taken for a step."""
        return self.shown + self.zone

    def take(self, rows: Indexes) -> "Readings":
        return Readings(*(array[rows] for array in self))


class Window(NamedTuple):
    """The earliest and latest positions that a header's start and its end can each stand for."""

    start_low: Ticks
    start_high: Ticks
    end_low: Ticks
    end_high: Ticks


class Dial(NamedTuple):
    """The parts of a time that the cycles give: those within `period`, down to `finest`."""

    period: Period
    finest: Part
    by_date: bool  # month and day, and not the day of the year

    @classmethod
    def of(cls, clock: Clock) -> Self:
        """Make the dial of a clock. One that lacks no part needs it for two-digit years."""
        period = CENTURY if clock.lacking is None else _PERIODS[clock.lacking]
        return cls(period, clock.finest, by_date="DAYS" not in clock.parts)

    def window(self, headers: HeaderTimes, at_start: Readings, at_end: Readings) -> Window:
        """Give the range of positions that each header's start, and its end, can stand for.

        `at_start` and `at_end` are the rows that are taken to be at those times. Their zone and
        elapsed time are allowed for.
        """
        limits = []
        for times, given, row in (
            (headers.start, headers.start_parts, at_start),
            (headers.end, headers.end_parts, at_end),
        ):
            parts = parts_meant(times, given) if self.period.length > MINUTE else given
            offset = (row.zone + row.elapsed).view("m8[us]")
            low = (times - offset).astype(self.finest.dtype).astype("M8[us]")
            high = last_instant(times, parts) - offset
            limits += [self.position(limit) + row.zone for limit in (low, high)]
        return Window(*limits)

    def row_windows(self, headers: HeaderTimes, rows: Readings, runs: Runs) -> Window:
        """Give each row the window of its header. There is one header for each run of rows."""
        changes = np.zeros(runs.total, bool)
        changes[runs.starts[runs.sizes > 0]] = True
        changes[1:] |= (np.diff(rows.zone) != 0) | (np.diff(rows.elapsed) != 0)
        alike = Runs.opened_by(changes)
        firsts = rows.take(alike.starts)
        window = self.window(headers.take(runs.owner_of(alike.starts)), firsts, firsts)
        return Window(*map(alike.spread, window))

    def position(self, times: Times) -> Ticks:
        """Give the position of each time on this dial; see `Period.position`."""
        return self.period.position(times, by_date=self.by_date)

    def turns_within(self, window: Window, position: Ticks) -> tuple[Ticks, Ticks]:
        """Find the first and the last turn that put each position within its window."""
        length = self.period.length
        return -((position - window.start_low) // length), (window.end_high - position) // length
