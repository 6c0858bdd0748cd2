"""Fewer points than a tape has, with its extremes among them. Nothing is averaged."""

from math import isqrt
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.runs import Floats, Indexes, Mask, Runs


class Points(NamedTuple):
    """Values against their time, depth or the like.

    `kind` is the index of the level's kind, and `row` counts within the series and that kind.
    """

    along: Floats
    value: Floats
    series: Indexes
    row: Indexes
    kind: Indexes

    @classmethod
    def joined(cls, *pieces: Self) -> Self:
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))

    def take(self, which: Indexes | Mask | slice) -> "Points":
        if isinstance(which, np.ndarray) and which.dtype == bool:
            which = slice(None) if which.all() else np.flatnonzero(which)
        return Points._make(array[which] for array in self)

    @property
    def size(self) -> int:
        return len(self.row)


NO_POINTS = Points(np.empty(0), np.empty(0), *np.empty((3, 0), np.intp))


def thin_lines(points: Points, strides: Indexes) -> Points:
    """Thin lines, by keeping only the extremes on both axes from each run of rows.

    `strides` has the length of those runs for each series.
    """
    if not points.size:
        return NO_POINTS
    if points.kind.any():
        points = points.take(np.lexsort((points.kind, points.series)))
    changes = np.diff(points.row // strides[points.series]) | np.diff(points.series)
    runs = Runs.opened_by(np.append(True, (changes | np.diff(points.kind)) != 0))
    kept = []
    for values in (points.along, points.value):
        for pick in (np.minimum, np.maximum):
            hits = np.flatnonzero(values == runs.spread(runs.reduce(pick, values)))
            kept.append(hits[np.searchsorted(hits, runs.starts)])
    return points.take(np.unique(np.concatenate(kept)))


def thin_dots(points: Points, bounds: NDArray[Any], most: int) -> Points:
    """Thin dots to about `most`, by keeping the extremes and one in each cell of a grid."""
    if points.size <= most:
        return points
    side, cells, extremes = isqrt(most), np.zeros(points.size, np.intp), []
    for values, (low, high) in zip((points.along, points.value), bounds, strict=True):
        cells = cells * side + ((values - low) / (high - low or 1) * (side - 0.01)).astype(np.intp)
        extremes += [values.argmin(), values.argmax()]
    owners = np.full(side * side, -1)
    # A hash picks each cell's point. The first or last would crowd one edge, and make stripes.
    hashes = (points.row * 40_503 + points.series * 28_657) & 0xFFFF
    np.maximum.at(owners, cells, hashes << 32 | np.arange(points.size))
    return points.take(np.union1d(owners[owners >= 0] & 0xFFFFFFFF, extremes))
