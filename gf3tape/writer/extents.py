"""Measuring where and when series lie, for the header fields that say so.

Times and positions are worked out by the reader's own rules, so a field that is filled in agrees
with what a reader will find.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag, auto
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.clock import Clock
from gf3tape.model.extents import ALL, Extents, Which
from gf3tape.model.positions import AXES, PositionAxis
from gf3tape.model.schema import Column, standard
from gf3tape.model.times import HeaderTimes, Part, Times
from gf3tape.model.timing import ClockRows
from gf3tape.records.fields import Chars
from gf3tape.runs import Mask, Runs


class Caveat(IntFlag):
    """A reason why the measured extents of a series may not cover all its rows."""

    NO_TIME = auto()  # some rows give no time, and take the header's start
    NO_POSITION = auto()
    NO_DEPTH = auto()
    BAD_TIME = auto()  # some row's time cannot be worked out, or is not sure
    TIME_BY_ORDER = auto()  # the times depend on the order of the rows, and so on all of them
    TIME_UNMEASURED = auto()  # such a series was measured in pieces
    END_MISLEADS = auto()  # a filled-in end would change the times that a reader finds
    NO_END = BAD_TIME | TIME_UNMEASURED | END_MISLEADS  # so no time may be filled in from them


@dataclass
class MeasuredExtents:
    """The extents of some series or files, each with its caveats."""

    extents: Extents
    caveats: NDArray[np.uint8]

    @classmethod
    def unknown(cls, size: int) -> Self:
        return cls(Extents.unknown(size), np.zeros(size, np.uint8))

    @classmethod
    def concatenate(cls, pieces: Sequence[Self]) -> Self:
        extents = Extents.concatenate([piece.extents for piece in pieces])
        return cls(extents, np.concatenate([piece.caveats for piece in pieces]))

    def having(self, caveats: Caveat) -> Mask:
        """Mark the series or files that have any of these caveats."""
        return np.asarray(self.caveats & caveats.value != 0)

    def mark(self, caveat: Caveat, which: Which = ALL) -> None:
        """Add a caveat to the series or files `which`."""
        self.caveats[which] |= caveat.value

    def mark_rows(self, caveat: Caveat, rows: Runs, which: Mask) -> None:
        """Add a caveat to each series that has a row which `which` marks."""
        self.mark(caveat, rows.reduce(np.logical_or, which))

    def take(self, which: Which) -> Self:
        """Choose some of the series or files."""
        return type(self)(self.extents.take(which), self.caveats[which])

    def widen(self, which: Which, more: "MeasuredExtents") -> None:
        """Widen the extents of the series `which` by those of more of their rows."""
        in_pieces = self.having(Caveat.TIME_BY_ORDER)[which] & more.having(Caveat.TIME_BY_ORDER)
        self.extents.widen(which, more.extents)
        self.caveats[which] |= more.caveats | in_pieces * np.uint8(Caveat.TIME_UNMEASURED)

    def merged(self, runs: Runs) -> Self:
        """Combine the extents and caveats of each run, such as the series of a file, into one."""
        return type(self)(self.extents.merged(runs), runs.reduce(np.bitwise_or, self.caveats))

    @property
    def bad_times(self) -> Mask:
        """Which series certainly have a row whose time a reader will report as unreadable."""
        return self.having(Caveat.BAD_TIME) & ~self.having(Caveat.TIME_UNMEASURED)


ColumnGetters = Mapping[Column, Callable[[], NDArray[Any]]]
"""The columns of some rows, each with a way to get its values if they are needed."""


def measure(heads: Chars, rows: Runs, columns: ColumnGetters) -> MeasuredExtents:
    """Work out the extents in time, position and depth of some series, from headers and rows."""
    found = MeasuredExtents.unknown(len(rows))
    _measure_times(found, HeaderTimes.read(heads), rows, columns)
    _measure_positions(found, rows, columns)
    for column in columns:
        if standard([column], "DEPH"):
            depths = columns[column]()
            found.extents.add_rows(ALL, rows, depth=depths)
            found.mark_rows(Caveat.NO_DEPTH, rows, np.isnan(depths))
    return found


def _measure_times(
    found: MeasuredExtents, headers: HeaderTimes, rows: Runs, columns: ColumnGetters
) -> None:
    """Add the rows' times to `found`, with any caveats about them."""
    clock = Clock.of(list(columns))
    if not clock:
        found.mark(Caveat.NO_TIME)
        return
    values = {column: columns[column]() for column in clock.columns}
    timing = ClockRows(clock, values, rows, headers).times()
    found.extents.add_rows(ALL, rows, time=timing.times)
    found.mark_rows(Caveat.BAD_TIME, rows, timing.unsure)
    if not timing.by_order:
        return
    found.mark(Caveat.TIME_BY_ORDER)
    lacks_end = np.isnat(headers.end)
    if lacks_end.any():
        # A reader uses a header's end, so the one that we would fill in must change no time.
        with_end = headers._replace(end=last_second(found), end_parts=np.full(len(rows), len(Part)))
        again = ClockRows(clock, values, rows, with_end).times()
        differs = again.unsure | (again.times.view(np.int64) != timing.times.view(np.int64))
        found.mark_rows(Caveat.END_MISLEADS, rows, differs & rows.spread(lacks_end))


def _measure_positions(found: MeasuredExtents, rows: Runs, columns: ColumnGetters) -> None:
    """Add the rows' positions to `found`, with a caveat where a row has none."""
    axes = [PositionAxis.of(name, list(columns)) for name in AXES]
    if not all(axis.fixes for axis in axes):
        found.mark(Caveat.NO_POSITION)
        return
    nowhere = np.full(rows.total, np.nan)
    latitude, longitude = (
        axis.degrees({column: columns[column]() for column in axis.columns}, nowhere)[0]
        for axis in axes
    )
    found.extents.add_rows(ALL, rows, latitude=latitude, longitude=longitude)
    found.mark_rows(Caveat.NO_POSITION, rows, np.isnan(latitude + longitude))


def last_second(found: MeasuredExtents) -> Times:
    """Round the last time of each series up to a whole second."""
    rounded = (found.extents.time.high + np.timedelta64(999_999, "us")).astype("M8[s]")
    return np.asarray(rounded, "M8[us]")
