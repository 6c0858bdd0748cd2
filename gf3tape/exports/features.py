"""Which of CF's feature types each series is (CF 9.1), judged from its values."""

from dataclasses import dataclass

import numpy as np

from gf3tape.exports.flags import encode_flags, flag_table
from gf3tape.findings import warn
from gf3tape.model.extents import Bounds, Extents
from gf3tape.model.levels import (
    Quantity,
    frequency_column,
    read_levels,
    row_levels,
    vertical_column,
)
from gf3tape.model.presentation import TableView, with_levels
from gf3tape.model.schema import COORDINATES, Level, Schema, standard
from gf3tape.model.table import Table
from gf3tape.model.times import DAY, SECOND
from gf3tape.runs import Indexes, Mask, Runs

KINDS = ("profile", "timeSeries", "trajectory", "point", "other")
PROFILE, TIME_SERIES, TRAJECTORY, POINT, OTHER = range(len(KINDS))

_CAST = 10  # metres or decibars; a moored sensor seldom moves so far within a day
_MOST_FLAGS = 300  # more than one character can have; past it, a numeric flag is no flag


class SeriesFacts:
    """What an export must know of each series before it writes any, gathered in one pass."""

    def __init__(self, table: Table) -> None:
        self.rows = table.rows_by_series
        size = len(self.rows)
        self.extents = Extents.unknown(size)  # its depth is the first level, of any quantity
        self.levels: dict[Quantity, Bounds] = {}
        self.counts = {name: np.zeros(size, np.intp) for name in COORDINATES}  # rows that have it
        self.stalls = np.zeros(size, np.intp)  # rows that are no later than the one before
        self.tick = SECOND  # in microseconds; every time is a whole number of them
        self.flags: dict[str, set[float]] = {}  # the values that each flag takes
        for layout in table.layouts():
            levels = row_levels(layout.schema)
            flags = [name for name in layout.columns if flag_table(table.columns[name])]
            needed = [column.name for columns in levels.values() for column in columns]
            for batch in layout.with_columns(needed + flags).batches():
                self._add_coordinates(batch.load(), list(levels))
                self._add_flags(batch, flags)

    def _add_coordinates(self, batch: Table, quantities: list[Quantity]) -> None:
        """Add one batch's times, positions and levels to the extents and the counts."""
        series, sizes = batch.series_indexes, batch.series_runs.sizes
        runs, times = Runs(sizes), batch["time"]
        levels = [read_levels(quantity, batch) for quantity in quantities]
        coordinates = {name: batch[name] for name in COORDINATES}
        self.extents.add_rows(series, runs, **coordinates, depth=levels[0] if levels else None)
        for quantity, values in zip(quantities, levels, strict=True):
            if quantity not in self.levels:
                self.levels[quantity] = Bounds.unknown(len(self.rows))
            self.levels[quantity].add_rows(series, runs, values)
        for name, values in coordinates.items():
            self.counts[name][series] += runs.reduce(np.add, ~np.isnan(values), dtype=np.intp)
        stalled = np.append(False, times[1:] <= times[:-1])
        stalled[runs.starts] = False
        self.stalls[series] += runs.reduce(np.add, stalled, dtype=np.intp)
        microseconds = times[~np.isnat(times)].view(np.int64)
        while (microseconds // self.tick * self.tick != microseconds).any():
            self.tick //= 1000

    def _add_flags(self, batch: Table, names: list[str]) -> None:
        """Note the values that the named flag columns take in one batch."""
        for name in names:
            seen, values = self.flags.setdefault(name, set()), batch[name]
            if values.dtype.kind == "U":
                seen.update(np.flatnonzero(np.bincount(encode_flags(values))).tolist())
            elif len(seen) < _MOST_FLAGS:
                seen.update(np.unique(values[~np.isnan(values)])[:_MOST_FLAGS].tolist())

    def bounds(self, coordinate: str) -> Bounds:
        """Give the least and greatest time, latitude or longitude of each series."""
        bounds: Bounds = getattr(self.extents, coordinate)
        return bounds


@dataclass(frozen=True)
class Features:
    """The series of a table that are of one CF feature type, which is one of `KINDS`."""

    kind: str
    view: TableView
    facts: SeriesFacts

    @classmethod
    def of(cls, kind: str, table: Table, facts: SeriesFacts, measurements: bool) -> "Features":
        return cls(kind, TableView(table, measurements=measurements, located=True), facts)

    @property
    def table(self) -> Table:
        return self.view.table

    @property
    def series(self) -> Indexes:
        return self.table.series_indexes

    def is_steady(self, coordinate: str) -> bool:
        """Tell whether a coordinate is the same on all rows of each series, or missing on all."""
        bounds, count = self.facts.bounds(coordinate), self.facts.counts[coordinate]
        varies = bounds.known & (bounds.low != bounds.high)
        has_gaps = (count > 0) & (count < self.facts.rows)
        return not (varies | has_gaps)[self.series].any()

    @property
    def unmerged_levels(self) -> str:
        """A sentence on the series that are not on the vertical axis, or "" if none is."""
        axis = self.view.axis
        if axis is None or not axis.apart:
            return ""
        return (
            f"The vertical axis is {axis.name}, but some series have only "
            f"{' or '.join(axis.apart)}, which cannot be merged with it."
        )

    def caution(self, code: str, message: str) -> None:
        """Add a finding about this export, and warn of it unless errors are ignored."""
        source = self.table.source
        if not any(found.message == message for found in source.findings):
            source.findings.add(code, message)
        if source.errors != "ignore":
            warn(message, stacklevel=2)

    def check_levels(self) -> None:
        """Warn if some series have no place on the vertical axis."""
        if self.unmerged_levels:
            self.caution("export-levels-apart", self.unmerged_levels)


def split_by_kind(table: Table, *, measurements: bool = False) -> list[Features]:
    """Sort the series of a table by kind. An empty table is of the kind "other"."""
    facts = SeriesFacts(with_levels(table))
    kinds = classify(table, facts)
    found = np.unique(kinds[facts.rows > 0]).tolist() or [OTHER]
    return [
        Features.of(KINDS[kind], table.of_series(kinds == kind), facts, measurements)
        for kind in found
    ]


def _has_levels_in_cycles(schema: Schema) -> bool:
    column = vertical_column(schema)
    return column is not None and column.level == Level.CYCLE


def classify(table: Table, facts: SeriesFacts) -> Indexes:
    """Give each series of the tape its index in `KINDS`.

    The result means nothing for a series that has no rows in the table.
    """
    time, levels = facts.extents.time, facts.extents.depth
    time_varies, moves, level_varies = time.varies, facts.extents.moves, levels.varies
    advances = time_varies & (facts.stalls * 2 < facts.counts["time"])
    brief = time.high - time.low < np.timedelta64(DAY, "us")
    is_cast = level_varies & (~time_varies | (brief & (levels.high - levels.low > _CAST)))
    could_move = table.series_having(lambda schema: standard(schema.columns, "LATD"))
    has_several_rows = facts.rows > 1
    unplaced = (facts.counts["time"] == 0) | (facts.counts["latitude"] == 0)
    # The first rule that holds gives the kind, and whether the series' own values settle it.
    rules = [
        (table.series_having(frequency_column), OTHER, True),
        (moves & advances, TRAJECTORY, True),
        (moves, POINT, True),
        (is_cast, PROFILE, True),
        (advances & (could_move | (level_varies & brief)), TIME_SERIES, False),
        (advances, TIME_SERIES, True),
        (time_varies & level_varies, POINT, False),
        (
            ~time_varies & has_several_rows & table.series_having(_has_levels_in_cycles),
            PROFILE,
            False,
        ),
        (has_several_rows | unplaced, OTHER, False),
        (~has_several_rows, POINT, False),
    ]
    conditions, kind_of_rule, rule_settles = zip(*rules, strict=True)
    rule = np.argmax(conditions, axis=0)
    kinds: Indexes = np.array(kind_of_rule)[rule]
    settled = np.array(rule_settles)[rule]
    # A cast of one bottle is still a cast, and so is a station that has only its constants.
    layouts = np.zeros(len(kinds), np.intp)
    for number, layout in enumerate(table.layouts()):
        layouts[layout.series_indexes] = number
    _adopt_commonest_kind(kinds, layouts, settled, ~settled)
    _adopt_commonest_kind(kinds, layouts, has_several_rows, ~has_several_rows)
    has_cycles = table.series_having(lambda schema: schema.has_cycles)
    _adopt_commonest_kind(
        kinds, table.source.numbering.files.owners, has_cycles, ~has_cycles & ~settled
    )
    return kinds


def _adopt_commonest_kind(kinds: Indexes, groups: Indexes, leaders: Mask, followers: Mask) -> None:
    """Set each follower's kind to the commonest among the leaders of its group, if any."""
    votes = np.zeros((groups.max(initial=0) + 1, len(KINDS)), np.intp)
    np.add.at(votes, (groups[leaders], kinds[leaders]), 1)
    led = followers & (votes.sum(axis=1) > 0)[groups]
    kinds[led] = votes.argmax(axis=1)[groups[led]]
