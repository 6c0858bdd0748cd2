"""When, where and how deep series are: the least and greatest of each coordinate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.positions import wrap_longitude
from gf3tape.model.times import NAT, Times
from gf3tape.runs import Floats, Indexes, Mask, Runs

Which = slice | Indexes | Mask
ALL = slice(None)


@dataclass
class Bounds:
    """The least and greatest of one quantity for each of some series; NaN or NaT if unknown."""

    low: NDArray[Any]
    high: NDArray[Any]

    @classmethod
    def unknown(cls, size: int, missing: Any = np.nan) -> Self:
        return cls(np.full(size, missing), np.full(size, missing))

    @property
    def known(self) -> Mask:
        """Which series have any value, and so both bounds."""
        return np.asarray(~np.isnan(self.low))

    @property
    def varies(self) -> Mask:
        """Which series have more than one value."""
        return self.low < self.high

    def widen(self, series: Which, low: NDArray[Any], high: NDArray[Any]) -> None:
        """Widen the bounds of each given series to include a range. No series may repeat."""
        self.low[series] = np.fmin(self.low[series], low)
        self.high[series] = np.fmax(self.high[series], high)

    def add_rows(self, series: Which, runs: Runs, values: NDArray[Any]) -> None:
        """Widen the bounds of each given series to include its run of `values`."""
        self.widen(series, *_extremes(runs, values))

    def take(self, series: Which) -> Self:
        return type(self)(self.low[series], self.high[series])

    def merged(self, runs: Runs) -> Self:
        """Merge the bounds of the series in each run, giving one pair of bounds for each run."""
        missing = _missing_value(self.low)
        return type(self)(
            runs.reduce(np.fmin, self.low, empty=missing),
            runs.reduce(np.fmax, self.high, empty=missing),
        )


class Coverage(NamedTuple):
    """The limits of time and position that users see. Over the date line, `west` > `east`."""

    start: Any
    end: Any
    south: Any
    north: Any
    west: Any
    east: Any


@dataclass
class Extents:
    """The bounds of time, position and depth for each of some series.

    Each hemisphere has its own bounds of longitude. Only when all rows are in is it known whether
    the shorter way from one to the other is over Greenwich or over the date line.
    """

    time: Bounds
    latitude: Bounds
    western: Bounds  # of the longitudes below 0
    eastern: Bounds  # of the others
    depth: Bounds

    @classmethod
    def unknown(cls, size: int) -> Self:
        return cls(Bounds.unknown(size, NAT), *(Bounds.unknown(size) for _ in range(4)))

    @classmethod
    def concatenate(cls, pieces: Sequence[Self]) -> Self:
        """Join the extents of several groups of series, end to end."""
        return cls(
            *(
                Bounds(
                    np.concatenate([b.low for b in same]), np.concatenate([b.high for b in same])
                )
                for same in zip(*(piece._bounds() for piece in pieces), strict=True)
            )
        )

    def __len__(self) -> int:
        return len(self.time.low)

    def _bounds(self) -> Iterator[Bounds]:
        return (getattr(self, field.name) for field in fields(self))

    def add_rows(
        self,
        series: Which,
        runs: Runs,
        *,
        time: Times | None = None,
        latitude: Floats | None = None,
        longitude: Floats | None = None,
        depth: Floats | None = None,
    ) -> None:
        """Widen the extent of each given series to include its run of rows."""
        for bounds, values in ((self.time, time), (self.latitude, latitude), (self.depth, depth)):
            if values is not None:
                bounds.add_rows(series, runs, values)
        if longitude is None:
            return
        longitude = wrap_longitude(longitude)
        least, most = _extremes(runs, longitude)
        if ((least < 0) & (most >= 0)).any():
            self.western.add_rows(series, runs, np.where(longitude < 0, longitude, np.nan))
            self.eastern.add_rows(series, runs, np.where(longitude >= 0, longitude, np.nan))
        else:
            self.add_span(series, least, most)

    def add_span(self, series: Which, west: Floats, east: Floats) -> None:
        """Widen each given series' extent to include the longitudes from `west` east to `east`."""
        west, east = wrap_longitude(west), wrap_longitude(east)
        crosses = west > east
        to_date_line = west, np.where(crosses, 180, east)
        from_date_line = np.where(crosses, -180, np.nan), east
        for low, high in (to_date_line, from_date_line):
            known = ~np.isnan(low + high)
            in_west, in_east = known & (low < 0), known & (high >= 0)
            self.western.widen(series, *np.where(in_west, (low, np.minimum(high, 0)), np.nan))
            self.eastern.widen(series, *np.where(in_east, (np.maximum(low, 0), high), np.nan))

    def widen(self, series: Which, other: "Extents") -> None:
        """Widen the extent of each given series to include the matching extent in `other`."""
        for bounds, more in zip(self._bounds(), other._bounds(), strict=True):
            bounds.widen(series, more.low, more.high)

    def take(self, series: Which) -> Self:
        return type(self)(*(bounds.take(series) for bounds in self._bounds()))

    def merged(self, runs: Runs | None = None) -> Self:
        """Merge the extents of the series in each run into one. By default, merge them all."""
        runs = Runs([len(self)]) if runs is None else runs
        return type(self)(*(bounds.merged(runs) for bounds in self._bounds()))

    @property
    def longitude(self) -> Bounds:
        """The western and eastern limits. Across the date line, `low` is greater than `high`."""
        western, eastern = self.western, self.eastern
        over_greenwich = eastern.high - western.low
        over_date_line = western.high + 360 - eastern.low
        crosses = over_date_line < over_greenwich - 1e-9
        west = np.where(crosses, eastern.low, np.fmin(western.low, eastern.low))
        east = np.where(crosses, western.high, np.fmax(western.high, eastern.high))
        # To reach the date line is not to cross it, whichever sign it was given with.
        east[crosses & (east == -180)] = 180
        west[crosses & (west == 180) & (east < 180)] = -180
        return Bounds(west, east)

    @property
    def moves(self) -> Mask:
        """Which series have more than one position."""
        longitude = self.longitude
        return np.asarray(
            self.latitude.varies | (longitude.known & (longitude.low != longitude.high))
        )

    @property
    def by_series(self) -> Coverage:
        """The coverage of each series, as arrays."""
        time, latitude, longitude = self.time, self.latitude, self.longitude
        return Coverage(
            time.low, time.high, latitude.low, latitude.high, longitude.low, longitude.high
        )

    def overall(self, series: Which = ALL) -> Coverage:
        """Work out the coverage of some series together, or of them all, as single values."""
        return Coverage(*(values[0] for values in self.take(series).merged().by_series))


def _missing_value(values: NDArray[Any]) -> Any:
    """Give NaT for an array of times, and NaN for any other."""
    return NAT if values.dtype.kind == "M" else np.nan


def _extremes(runs: Runs, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Give the least and the greatest value in each run."""
    bounds = Bounds(values, values).merged(runs)
    return bounds.low, bounds.high
