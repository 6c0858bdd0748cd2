"""What to plot against what, and gathering the points in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.exports.features import split_by_kind
from gf3tape.exports.flags import is_flagged, scheme_of
from gf3tape.exports.report.thinning import NO_POINTS, Points, thin_dots, thin_lines
from gf3tape.model import levels
from gf3tape.model.measurements import PARTS_OF, Role, roles
from gf3tape.model.schema import FLAGS_OF, Column, Level, Schema
from gf3tape.model.summary import Summary
from gf3tape.model.table import Table
from gf3tape.runs import Floats, Indexes, Mask, Runs

MOST_CHARTS = 120
MOST_LINES = 150
COLOURS = 8
LINE_POINTS, DOTS = 100_000, 40_000  # on the whole page; flagged points have as many as dots

_PLOTTED = (Role.LEVEL, Role.MEASURED, Role.STATION)
_LARGEST = 1e300  # past it, the length of an axis could overflow


class PlotGroup(NamedTuple):
    """A section of plots. `shape` is the CSS class of each, and `joined` gives them lines."""

    title: str
    shape: str
    joined: bool


MAP = PlotGroup("Positions", "map", True)
SPECTRA = PlotGroup("Spectra", "square", True)
CONSTANTS = PlotGroup("Header parameters", "square", False)
BY_KIND = {
    "profile": PlotGroup("Profiles", "tall", True),
    "timeSeries": PlotGroup("Time series", "wide", True),
    "trajectory": PlotGroup("Along the track", "wide", True),
    "point": PlotGroup("Single observations", "square", False),
    "other": PlotGroup("Other data", "square", True),
}


class PlotKey(NamedTuple):
    """One plot: a column against another, "time", or "cycle" for its place in the series."""

    group: PlotGroup
    along: str
    column: str


MAP_KEY = PlotKey(MAP, "longitude", "latitude")


@dataclass
class Chart:
    """The points that are kept of one plot, and counts of them all."""

    key: PlotKey
    rows: Indexes  # by series: how many it has here
    bounds: NDArray[Any] = field(default_factory=lambda: np.array([[np.inf, -np.inf]] * 2))
    # How many points there are of each kind of level.
    kinds: Indexes = field(default_factory=lambda: np.zeros(len(levels.LEVEL_KINDS), np.intp))
    flagged: int = 0
    unplaced: int = 0  # values that cannot be drawn, as for lack of a time
    lines: Points = NO_POINTS
    dots: Points = NO_POINTS
    flags: Points = NO_POINTS

    def measure(self, points: Points) -> None:
        """Count some points, and widen the chart's bounds to include them."""
        if points.size:
            self.rows += np.bincount(points.series, minlength=len(self.rows))
            self.kinds += np.bincount(points.kind, minlength=len(self.kinds))
            for bound, values in zip(self.bounds, (points.along, points.value), strict=True):
                bound[:] = min(bound[0], values.min()), max(bound[1], values.max())

    def plan_thinning(self, charts: int, joinable: Mask, lengths: Indexes) -> None:
        """Choose the series that get a line, and how many points each line may keep.

        The page's points are divided among `charts`. The series are chosen evenly through the tape,
        from those that are `joinable`. `lengths` has the rows of each series.
        """
        room = min(12_000, LINE_POINTS // charts)
        self.most_dots = min(10_000, DOTS // charts)
        candidates = np.flatnonzero((self.rows > 0) & joinable)
        fits = self.rows[candidates].sum() <= room
        count = min(len(candidates), MOST_LINES, room // (8 if fits else 40))
        chosen = candidates[np.linspace(0, len(candidates) - 1, count).round().astype(np.intp)]
        self.line_points = room if fits else min(4000, room // max(1, count))
        self.strides = np.zeros(len(self.rows), np.intp)
        whole = (self.rows[chosen] <= self.line_points) | (self.key.group == SPECTRA)
        self.strides[chosen] = np.where(whole, 1, -(-lengths[chosen] * 4 // self.line_points))

    def add(self, points: Points, flagged: Mask) -> None:
        """Keep as many of these points as there is room for, on lines or as dots."""
        joined = self.strides[points.series] > 0
        if self.key.group == SPECTRA:  # a run of rows would mix spectra, so later ones are dots
            joined &= points.row < self.line_points
        self.lines = Points.joined(self.lines, thin_lines(points.take(joined), self.strides))
        self.dots = self._with_dots(self.dots, points.take(~joined))
        self.flags = self._with_dots(self.flags, points.take(flagged))
        self.flagged += int(flagged.sum())

    def _with_dots(self, kept: Points, more: Points) -> Points:
        """Add more dots to those kept so far, and thin them to the chart's limit."""
        more = thin_dots(more, self.bounds, self.most_dots)
        return thin_dots(Points.joined(kept, more), self.bounds, self.most_dots)


class Sample(NamedTuple):
    """Some points of one chart, and which of them are flagged."""

    key: PlotKey
    points: Points
    flagged: Mask

    @property
    def placed(self) -> Mask:
        """Which points have a place on both axes."""
        points = self.points
        return np.asarray((np.abs(points.along) < _LARGEST) & (np.abs(points.value) < _LARGEST))


class Charts:
    """The map and the plots of a table, from two passes: one for bounds and one for points."""

    def __init__(self, table: Table, summary: Summary) -> None:
        self._summary, size = summary, len(summary.rows)
        self._west, self._moves = summary.extents.overall().west, summary.extents.moves
        self._roles = roles(table)
        self._layouts: list[tuple[Table, list[PlotKey]]] = []
        self.colours = np.full(size, "c0")  # the CSS class of each series
        tracks = np.zeros(size, bool)
        for features in split_by_kind(table):
            self.colours[features.series] = _colours(len(features.series))
            tracks[features.series] = features.kind == "trajectory"
            for layout in features.table.layouts():
                self._layouts.append(
                    (layout, list(self._plots_of_layout(features.kind, layout.schema)))
                )

        wanted = dict.fromkeys(key for _, keys in self._layouts for key in keys)
        keys = sorted(wanted, key=lambda key: key.group == CONSTANTS)[:MOST_CHARTS]
        self._charts = {key: Chart(key, np.zeros(size, np.int32)) for key in (MAP_KEY, *keys)}
        self.left_off = len(wanted) - len(keys)
        self._measure()
        self._plan_thinning(table, tracks)
        self._gather()

    def _measure(self) -> None:
        """Count the points of every chart, and find their bounds."""
        for sample in self._samples(flags=False):
            chart, placed = self._charts[sample.key], sample.placed
            chart.measure(sample.points.take(placed))
            chart.unplaced += int(np.count_nonzero(~np.isnan(sample.points.value) & ~placed))

    def _plan_thinning(self, table: Table, tracks: Mask) -> None:
        """Divide the page's points among the charts. On the map, only `tracks` get lines."""
        rows, plots = self._summary.rows, len(self._charts) - 1
        for key, chart in self._charts.items():
            if key == MAP_KEY:
                chart.plan_thinning(1, tracks, rows)
            else:  # a direction wraps at 360, where a line would cross the whole plot
                joined = key.group.joined and table.parameters[key.column].units != "degree"
                chart.plan_thinning(plots, np.full(len(rows), joined), rows)

    def _gather(self) -> None:
        """Go through the points again, and let each chart keep those that it has room for."""
        for sample in self._samples(flags=True):
            placed = sample.placed
            self._charts[sample.key].add(sample.points.take(placed), sample.flagged[placed])

    def __iter__(self) -> Iterator[Chart]:
        return iter(self._charts.values())

    def _plots_of_layout(self, kind: str, schema: Schema) -> Iterator[PlotKey]:
        """Choose the plots for the columns of one layout, in series of one feature kind."""
        group, along = BY_KIND[kind], "cycle" if kind == "other" else "time"
        if axis := levels.frequency_column(schema):
            group, along = SPECTRA, axis.name
        elif kind == "profile" and (axis := levels.vertical_column(schema)):
            along = axis.name
        for column in sorted(schema.columns, key=lambda c: self._roles[c.name] == Role.LEVEL):
            seen, parameter = self._summary.ranges[column.name], column.parameter
            is_code = column.is_text or column.qualifies or describe(parameter.code).values
            is_measured = self._roles[column.name] in _PLOTTED and not is_code
            if not is_measured or not seen.count or column.name == along:
                continue
            varies = seen.minimum < seen.maximum
            if column.level == Level.CYCLE:
                if varies or parameter.units:  # a stuck sensor is worth seeing; a fixed code is not
                    yield PlotKey(group, along, column.name)
            elif varies or not schema.has_cycles:
                yield PlotKey(CONSTANTS, "time", column.name)

    def _eastward(self, longitudes: Floats) -> Floats:
        """Shift longitudes to rise from the data's western edge, even over the date line."""
        return np.asarray(longitudes - 360 * np.floor((longitudes - self._west + 1e-6) / 360))

    def _samples(self, *, flags: bool) -> Iterator[Sample]:
        """Give the points of every chart, a batch at a time. Flags are read only with `flags`."""
        places, fixed = self._summary.extents.by_series, np.flatnonzero(~self._moves)
        zeros = np.zeros_like(fixed)
        stations = Points(
            self._eastward(places.west[fixed]), places.south[fixed], fixed, zeros, zeros
        )
        yield Sample(MAP_KEY, stations, np.zeros(len(fixed), bool))
        rows_before = np.zeros((len(levels.LEVEL_KINDS), len(self._moves)), np.intp)
        for layout, keys in self._layouts:
            columns = list(layout.columns.values())
            drawn = [key for key in (MAP_KEY, *keys) if key in self._charts]
            flags_by_plot = {key: flags_in_plot(key, columns) if flags else [] for key in drawn}
            names = {name for key in drawn for name in (key.along, key.column)}
            names.update(flag.name for of_key in flags_by_plot.values() for flag in of_key)
            for batch in layout.with_columns(names).batches():
                yield from self._samples_of_batch(batch.load(), flags_by_plot, rows_before)

    def _samples_of_batch(
        self, batch: Table, flags_by_plot: dict[PlotKey, list[Column]], rows_before: Indexes
    ) -> Iterator[Sample]:
        """Give one batch's points for each plot that is a key of `flags_by_plot`.

        `rows_before` counts the rows so far, by kind of level and by series, and is brought up to
        date.
        """
        present, sizes = batch.series_indexes, batch.series_runs.sizes
        runs = Runs(sizes)
        series, kinds = runs.spread(present), _kind_numbers(batch)
        cycle = runs.places + runs.spread(rows_before[:, present].sum(axis=0))
        row = _rows_within_kind(runs, present, kinds, rows_before)
        time = batch["time"]
        axes: dict[str, Floats] = {
            "time": np.where(np.isnat(time), np.nan, time.view(np.int64)),
            "cycle": cycle + 1.0,
            "longitude": self._eastward(batch["longitude"]),
        }
        rows_of_level: dict[Level, Indexes | slice] = {
            Level.CYCLE: slice(None),
            Level.RECORD: batch.record_runs.starts,
            Level.SERIES: np.flatnonzero(cycle == 0),
        }
        for key, flags in flags_by_plot.items():
            along = axes[key.along] if key.along in axes else batch[key.along]
            level = None if key == MAP_KEY else batch.columns[key.column].level
            rows = np.flatnonzero(self._moves[series]) if level is None else rows_of_level[level]
            points = Points(along, batch[key.column], series, row, kinds)
            if level != Level.CYCLE:  # a position or a constant is never interpolated
                points = points._replace(row=cycle, kind=np.zeros_like(kinds))
            flagged = np.zeros(batch.rows, bool)
            for flag in flags:
                flagged |= is_flagged(flag, batch[flag.name])
            yield Sample(key, points.take(rows), flagged[rows])


def _colours(count: int) -> NDArray[np.str_]:
    """Give a few series a colour each, and many a shade along a ramp, as CSS classes."""
    ranks = np.arange(count)
    if count <= COLOURS:
        return np.strings.add("c", ranks.astype(str))
    return np.strings.add("r", (ranks * COLOURS // count).astype(str))


def _kind_numbers(batch: Table) -> Indexes:
    """Give each row its index in `LEVEL_KINDS`. One of no stated kind is drawn as observed."""
    numbers = np.zeros(batch.rows, np.intp)
    if levels.kind_columns(batch):
        kinds = levels.read_level_kinds(batch)
        for number, kind in enumerate(levels.LEVEL_KINDS):
            numbers[kinds == kind] = number
    return numbers


def _rows_within_kind(runs: Runs, series: Indexes, kinds: Indexes, before: Indexes) -> Indexes:
    """Number each row among those of its series that have the same kind of level.

    The numbers go on from the counts in `before`, which are brought up to date.
    """
    rows = np.zeros(runs.total, np.intp)
    for kind, counts in enumerate(before):
        chosen = kinds == kind
        of_kind = Runs(runs.reduce(np.add, chosen, dtype=np.intp))
        rows[chosen] = of_kind.places + of_kind.spread(counts[series])
        counts[series] += of_kind.sizes
    return rows


def flags_in_plot(key: PlotKey, columns: Sequence[Column]) -> list[Column]:
    """Find the flags that bear on a plot's points: those of its values, and of their place."""
    about = (key.column, key.along)
    whole = FLAGS_OF[key.along][0] if key.along in FLAGS_OF else None
    parts = (*PARTS_OF["latitude"], *PARTS_OF["longitude"]) if key == MAP_KEY else ()
    return [
        column
        for column in columns
        if column.qualifies in about
        or (column.describes in about and scheme_of(column))
        or column.identifier == whole
        or column.qualifies[:4] in parts
    ]
