"""Calendar arithmetic on whole columns: from the parts of a date and time to times, and back."""

from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.records.fields import Chars, When
from gf3tape.records.headers import HEADER
from gf3tape.records.moment import FIRST_YEAR, LAST_YEAR
from gf3tape.runs import Floats, Indexes, Mask, Runs

Times = NDArray[np.datetime64]
Spans = NDArray[np.timedelta64]

SECOND = 1_000_000  # times are in microseconds
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
NAT = np.datetime64("NaT", "us")


class Part(IntEnum):
    """A part of a date and time, from the coarsest to the finest."""

    YEAR = 0
    MONTH = 1
    DAY = 2
    HOUR = 3
    MINUTE = 4
    SECOND = 5

    @property
    def dtype(self) -> str:
        """The numpy type that counts whole units of this part."""
        return f"M8[{'YMDhms'[self]}]"


class TimeParts(NamedTuple):
    """Columns for some parts of a time. Any of them may have a fraction, or be NaN."""

    values: Mapping[Part, Floats]
    day_of_year: Floats | None = None  # stands for month and day

    def finer_than(self, part: Part) -> "TimeParts":
        """Keep only the parts that are finer than the given one."""
        values = {other: column for other, column in self.values.items() if other > part}
        return TimeParts(values, self.day_of_year if part == Part.YEAR else None)

    def down_to(self, part: Part) -> "TimeParts":
        """Keep only the given part and those that are coarser."""
        values = {other: column for other, column in self.values.items() if other <= part}
        return TimeParts(values, self.day_of_year if part >= Part.DAY else None)

    def in_year(self, year: Any) -> "TimeParts":
        """Give the same parts, with the year added or replaced."""
        return TimeParts({**self.values, Part.YEAR: year}, self.day_of_year)

    def compose(self) -> Times:
        """Put the parts together, with NaT where there is no such time. The year is needed.

        Parts that are not given are at their start. 24:00 is the next midnight. A 60th second
        is the next minute: only the caller, who knows the zone, can tell whether it was real.
        """
        days, fraction, valid = self._date()
        within = fraction * DAY
        if self.values.keys() & {Part.HOUR, Part.MINUTE, Part.SECOND}:
            hours, minutes, seconds = (self.values.get(Part(n), 0.0) for n in (3, 4, 5))
            clock = hours * HOUR + minutes * MINUTE + seconds * SECOND
            valid = valid & (hours >= 0) & (minutes >= 0) & (minutes < 60)
            valid &= (seconds >= 0) & (seconds < 61) & (clock <= DAY + SECOND * (seconds > 60))
            within = within + clock
        ticks = np.rint(np.where(valid, within, 0)).astype(np.int64) + days * DAY
        times: Times = np.where(valid, ticks, NAT.astype(np.int64)).view("M8[us]")
        if self.day_of_year is not None and Part.MONTH in self.values:  # the two must agree
            date = {part: self.values[part] for part in self.values.keys() & {Part.MONTH, Part.DAY}}
            times[~TimeParts(date).agree_with((days * DAY).view("M8[us]"))] = NAT
        return times

    def _date(self) -> tuple[NDArray[np.int64], Any, Mask]:
        """Work out each date, as three arrays.

        They are the whole days since 1970, the further days that fractions of a year, month or day
        add, and a mask of the dates that exist.
        """
        year, month = self.values[Part.YEAR], self.values.get(Part.MONTH, 1.0)
        day: Any = self.values.get(Part.DAY, 1.0)
        if self.day_of_year is not None:
            month, day = 1.0, self.day_of_year
        valid = (year >= FIRST_YEAR) & (year < LAST_YEAR + 1) & (month >= 1) & (month < 13)
        whole_year, whole_month, whole_day = np.floor(year), np.floor(month), np.floor(day)
        months = np.where(valid, (whole_year - FIRST_YEAR) * 12 + whole_month - 1, 0)
        index, starts = months.astype(np.intp), _month_starts()
        first = starts[index]
        length = starts[index + (1 if self.day_of_year is None else 12)] - first
        valid = valid & (whole_day >= 1) & (whole_day <= length)
        fraction = day - whole_day
        if np.any(whole_month < month):
            fraction = fraction + (month - whole_month) * length
        if np.any(whole_year < year):
            january = index - index % 12
            fraction = fraction + (year - whole_year) * (starts[january + 12] - starts[january])
        return first + np.where(valid, whole_day - 1, 0).astype(np.int64), fraction, valid

    def agree_with(self, times: Times) -> Mask:
        """Tell which times have these parts. A year below 100 is its last two digits."""
        agree = ~np.isnat(times)
        for part, values in self.values.items():
            actual = part_of(times, part)
            if part == Part.YEAR:
                actual = np.where(is_short_year(values), actual % 100, actual)
            agree &= actual == np.floor(values)
        if self.day_of_year is not None:
            elapsed = times.astype("M8[D]") - times.astype("M8[Y]")
            agree &= elapsed.astype(np.int64) + 1 == np.floor(self.day_of_year)
        return np.asarray(agree)


@cache
def _month_starts() -> NDArray[np.int64]:
    """Tabulate the first day of each month from `FIRST_YEAR` on, in days since 1970.

    Looking them up is far faster than numpy's own casts.
    """
    years = np.arange(FIRST_YEAR - 1970, LAST_YEAR + 3 - 1970).astype("M8[Y]")
    new_years = years.astype("M8[D]").astype(np.int64)
    common = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    leap_day = np.outer(np.diff(new_years) - 365, np.arange(12) >= 2)
    return np.asarray((new_years[:-1, None] + common + leap_day).ravel())


def part_of(times: Times, part: Part) -> NDArray[np.int64]:
    """Give one part of each time as a calendar or a clock shows it."""
    whole = times.astype(part.dtype)
    if part == Part.YEAR:
        return whole.astype(np.int64) + 1970
    passed = (whole - times.astype(Part(part - 1).dtype)).astype(np.int64)
    return np.asarray(passed + 1 if part <= Part.DAY else passed)


def as_spans(microseconds: Floats) -> Spans:
    """Turn microseconds into time spans. NaN gives NaT, as does a span far beyond the calendar."""
    finite = np.abs(microseconds) < 1e18
    whole = np.rint(np.where(finite, microseconds, 0)).astype(np.int64)
    return np.where(finite, whole.view("m8[us]"), np.timedelta64("NaT", "us"))


def in_calendar(times: Times) -> Mask:
    """Tell which times have a year of four digits."""
    first, past = (np.datetime64(str(year), "us") for year in (FIRST_YEAR, LAST_YEAR + 1))
    return np.asarray((times >= first) & (times < past))


def is_short_year(years: Floats) -> Mask:
    """Tell which years are given by their last two digits."""
    return (years >= 0) & (years < 100)


class HeaderTimes(NamedTuple):
    """The start and end in some series headers, and how many parts of each are given."""

    start: Times
    start_parts: Indexes
    end: Times
    end_parts: Indexes

    @classmethod
    def read(cls, heads: Chars) -> Self:
        """Read the start and end from the characters of some headers."""
        columns: list[Any] = []
        for slot in map(HEADER.slot, ("start", "end")):
            assert isinstance(slot.field, When)
            chars = slot.cut(heads)
            columns += slot.field.column(chars).values.astype("M8[us]"), slot.field.given(chars)
        return cls(*columns)

    @classmethod
    def to_the_second(cls, start: Times, end: Times) -> Self:
        """Make header times whose start and end have every part, from year to second."""
        parts = np.full(len(start), len(Part))
        return cls(start, parts, end, parts)

    @property
    def has_end(self) -> Mask:
        """Which headers have an end that is not before their start."""
        return np.asarray(last_instant(self.end, self.end_parts) >= self.start)

    def excludes(self, times: Times, runs: Runs, finest: Part = Part.SECOND) -> Mask:
        """Tell which times lie before their header's start, or after its end.

        `runs` has the times of each header, and `finest` is the last part that they give.
        """
        start = runs.spread(self.start.astype(finest.dtype))
        end = runs.spread(last_instant(self.end, self.end_parts))
        return np.asarray((times < start) | (times > end))

    def take(self, series: Indexes | slice) -> Self:
        return type(self)(*(array[series] for array in self))  # type: ignore[arg-type]


def parts_meant(times: Times, parts_given: Indexes) -> Indexes:
    """Count the parts that each header time really gives. Zero seconds are often only padding."""
    is_filled = (parts_given == len(Part)) & (times.astype("M8[m]") == times)
    return np.asarray(parts_given - is_filled)


def last_instant(times: Times, parts_given: Indexes) -> Times:
    """Give the last microsecond of the period that each header time stands for.

    A time with only three parts stands for a whole day, and one with five for a minute.
    """
    last = times.copy()
    for part in Part:
        if (chosen := (parts_given == part + 1) & ~np.isnat(times)).any():
            following = times[chosen].astype(part.dtype).astype(np.int64) + 1
            last[chosen] = following.view(part.dtype) - np.timedelta64(1, "us")
    return last
