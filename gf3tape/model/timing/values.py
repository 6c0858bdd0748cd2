"""The inputs (`ClockValues`, with the zone) and the results (`Timing`) of the rules of time."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.clock import ELAPSED, PARTS, Clock, Named
from gf3tape.model.derived import Doubt, as_numbers
from gf3tape.model.schema import Column
from gf3tape.model.times import HOUR, HeaderTimes, TimeParts, Times
from gf3tape.runs import Floats, Indexes, Mask, Runs

_REMARKS = ("time-method-unstated", "time-incomplete")  # these put no delivered time in doubt


class ClockValues:
    """The numbers in a clock's columns for some runs of rows, and the header of each run."""

    def __init__(
        self, clock: Clock, columns: Mapping[Column, NDArray[Any]], runs: Runs, headers: HeaderTimes
    ) -> None:
        self.clock, self.runs, self.headers = clock, runs, headers
        self.not_digits = np.zeros(runs.total, bool)
        self._numbers: dict[Column, Floats] = {}
        for column in clock.columns:
            least_width = 2 * len(PARTS.get(column.identifier, ())) - 1
            self._numbers[column], unread = as_numbers(columns[column], least_width)
            self.not_digits |= unread

    def has_any(self, columns: Iterable[Column]) -> Mask:
        """Tell which rows have a value in at least one of the columns."""
        return np.asarray(np.any([~np.isnan(self._numbers[c]) for c in columns], axis=0))

    def has_all(self, columns: Iterable[Column]) -> Mask:
        """Tell which rows have a value in every one of the columns."""
        return np.asarray(np.all([~np.isnan(self._numbers[c]) for c in columns], axis=0))

    def microseconds(self, columns: Named, units: Mapping[str, int]) -> Floats:
        """Add up columns of hours, minutes and seconds, as microseconds for each row."""
        terms = (self._numbers[column] * units[name] for name, column in columns.items())
        return np.asarray(sum(terms, np.zeros(self.runs.total)))

    @cached_property
    def parts(self) -> TimeParts:
        """The parts of each row's date and time."""
        return self.clock.unpack(self._numbers)

    @cached_property
    def elapsed(self) -> Floats:
        """The microseconds of elapsed time, which are 0 if the clock has none."""
        return self.microseconds(self.clock.elapsed, ELAPSED)

    @cached_property
    def zone(self) -> Floats:
        """The microseconds to add for UTC."""
        if self.clock.zone is None:
            return np.zeros(self.runs.total)
        hours = self._numbers[self.clock.zone]
        return np.where(np.abs(hours) <= 24, hours * HOUR, np.nan)


class Timing(NamedTuple):
    """The times of some rows, and the rows to report."""

    times: Times
    doubts: list[Doubt]
    by_order: bool  # whether a row's time may depend on the other rows of its series

    @property
    def unsure(self) -> Mask:
        """A mask of the rows whose time is assumed, impossible, unknown or before the start."""
        rows = np.zeros(len(self.times), bool)
        for doubt in self.doubts:
            if doubt.code not in _REMARKS:
                rows |= doubt.rows
        return rows


class Survey(NamedTuple):
    """What some runs of rows tell of their series. Runs that tell nothing may be left out."""

    runs: Indexes
    facts: Any  # a named tuple of arrays, with an item for each of those runs


def concatenate(pieces: Sequence[Any]) -> Any:
    """Join arrays, or named tuples of them such as surveys."""
    if isinstance(pieces[0], np.ndarray):
        return np.concatenate(pieces)
    return type(pieces[0])(*map(concatenate, zip(*pieces, strict=True)))
