"""Charts as the axes and SVG paths that the template lays out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.exports.flags import scheme_of
from gf3tape.exports.report import axes, maps
from gf3tape.exports.report.charts import MAP, SPECTRA, Chart, flags_in_plot
from gf3tape.exports.report.thinning import Points
from gf3tape.model.levels import LEVEL_KINDS, Quantity
from gf3tape.model.schema import Column
from gf3tape.runs import Mask

_SPARSE = 50  # points; a line of so few shows each of them
_NAMED = 60  # series; a map of more names none
_LOCATOR_STEPS = 125  # across the small map of the world
_GAP = 10  # usual steps; a line is not drawn across a longer one


class Figure:
    """One chart, ready to draw. `colours` has the CSS class of each series of the tape."""

    def __init__(self, chart: Chart, columns: Mapping[str, Column], colours: NDArray[Any]) -> None:
        self.chart, self._colours = chart, colours
        self.group, self.along, self.column = chart.key
        self.total = int(chart.rows.sum())
        self.series = np.flatnonzero(chart.rows)
        flags = flags_in_plot(chart.key, list(columns.values()))
        self.unknown_flags = [flag.name for flag in flags if not scheme_of(flag)]
        counts = zip(LEVEL_KINDS, chart.kinds.tolist(), strict=True)
        self.estimates = {kind: count for kind, count in list(counts)[1:] if count}
        self.upright = self.group.shape == "tall"
        if not self.total:
            return
        along, values = chart.bounds.tolist()
        if self.group == MAP:
            self.map = maps.projection(*along, *values)
            self.x, self.y = self.map.x, self.map.y
            return
        self.x = (axes.times if self.along == "time" else axes.numbers)(*along)
        self.y = axes.numbers(*values).flipped()
        if self.upright:
            upward = self.along in columns and Quantity.of(columns[self.along]).positive == "up"
            self.x, self.y = self.y.flipped(), self.x.flipped() if upward else self.x

    @property
    def period(self) -> NDArray[np.datetime64]:
        """The first and last time on a chart that is plotted against time."""
        return np.asarray(self.chart.bounds[0]).astype("M8[us]")

    def _project(self, points: Points) -> tuple[Any, Any]:
        """Give the x and y of points, as fractions of the drawing's width and height."""
        if self.group == MAP:
            return self.map.project(points.along, points.value)
        x, y = (points.value, points.along) if self.upright else (points.along, points.value)
        return self.x.fraction(x), self.y.fraction(y)

    def _grid_pairs(self, points: Points) -> list[str]:
        """Spell each point as "x y" on the SVG grid."""
        x, y = (
            np.rint(fraction * axes.GRID).astype(int).tolist() for fraction in self._project(points)
        )
        return list(map("{} {}".format, x, y))

    def marks(self, points: Points) -> str:
        """Draw points as strokes of no length, which keep their shape when a plot is stretched."""
        return "".join(f"M{pair}h0" for pair in dict.fromkeys(self._grid_pairs(points)))

    def dots(self) -> Iterator[tuple[str, str, str]]:
        """Give the colour, kind of level and path of the points that are on no line."""
        for kind, dots in _by_kind(self.chart.dots):
            colours = self._colours[dots.series]
            for colour in np.unique(colours):
                yield colour, kind, self.marks(dots.take(colours == colour))

    def lines(self) -> Iterator[tuple[int, str, str, str]]:
        """Give each line's series, kind of level and path, and marks for lone or few points."""
        for kind, lines in _by_kind(self.chart.lines):
            for series in np.unique(lines.series).tolist():
                yield series, kind, *self._line(lines.take(lines.series == series))

    def _line(self, points: Points) -> tuple[str, str]:
        """Draw one series' points: give the path of its line, and marks for lone or few points."""
        starts = np.append(True, self._breaks(points))
        steps = zip(np.where(starts, "M", " ").tolist(), self._grid_pairs(points), strict=True)
        few = self.chart.rows[points.series[0]] <= _SPARSE and self.chart.lines.size <= 20 * _SPARSE
        lone = starts & np.append(starts[1:], True)
        lone[0] |= self.group == MAP  # where a track starts
        return "".join(map("".join, steps)), self.marks(points.take(lone | few))

    def _breaks(self, points: Points) -> Mask:
        """Tell between which neighbouring points the line must break, as values are missing."""
        steps = np.diff(points.along)
        runs = np.diff(points.row // self.chart.strides[points.series])
        missing = runs > 1
        if self.group == MAP:
            return np.asarray((np.abs(steps) > 180) & isinstance(self.map, maps.Cylindrical))
        if not steps.any() or (self.upright and points.size <= _SPARSE):
            return np.asarray(runs > 3)  # not every bottle of a cast is sampled for everything
        if self.group == SPECTRA:
            return np.asarray(missing | (steps * np.median(steps) < 0))
        # Thinned points come in pairs, and levels spread with depth: judge by the longer steps.
        usual = np.quantile(np.abs(steps[steps != 0]), 0.8, method="lower")
        return np.asarray(missing | (np.abs(steps) > _GAP * usual))

    def locator(self) -> tuple[str, str]:
        """Draw the whole world, coarsely: the paths of its land and of the map's positions."""
        world = maps.locator(*self.chart.bounds[0])
        points = Points.joined(self.chart.dots, self.chart.lines)
        longitudes = (points.along - world.x.start) % 360 + world.x.start
        places = np.rint(np.column_stack(world.project(longitudes, points.value)) * 100).astype(int)
        marks = np.unique(places, axis=0) * (axes.GRID // 100)
        return world.land(_LOCATOR_STEPS), "".join(f"M{x} {y}h0" for x, y in marks.tolist())

    def labels(self) -> Iterator[tuple[int, float, float]]:
        """Give each series whose name has room on the map, with the x and y for that name.

        A map with many series names none.
        """
        if len(self.series) > _NAMED:
            return
        points = Points.joined(self.chart.dots, self.chart.lines)
        points = points.take(np.unique(points.series, return_index=True)[1])
        xs, ys = self._project(points)
        named = np.zeros(points.size, bool)
        for n, (x, y) in enumerate(zip(xs, ys, strict=True)):
            near = (np.abs(xs - x) < 0.15) & (np.abs(ys - y) < 0.07)
            covered = near & (xs > x) & (np.abs(ys - y) < 0.03)
            if x < 0.88 and not (near & named | covered).any():
                named[n] = True
                yield points.series[n], x, y


def _by_kind(points: Points) -> Iterator[tuple[str, Points]]:
    """Split points by the kind of their level, with the observed last, to be drawn on top."""
    for number in np.unique(points.kind)[::-1]:
        yield LEVEL_KINDS[number], points.take(points.kind == number)
