"""From CF's discrete sampling geometries to rows (CF 9).

Each row has an index along every dimension. In a multidimensional array the rows are all the
combinations of indexes, and in a ragged one a count or index variable gives the index of a row's
profile or station. A variable's column is then its array at those indexes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gf3tape.runs import Indexes, Mask
from gf3tape.sources.tables.netcdf import coordinates
from gf3tape.sources.tables.netcdf.coordinates import AXES, VERTICAL
from gf3tape.sources.tables.netcdf.dimensions import (
    NO_INDEX,
    DimensionLinks,
    Dimensions,
    is_ragged_link,
)
from gf3tape.sources.tables.netcdf.flags import is_flag
from gf3tape.sources.tables.netcdf.variables import NetcdfVariable, check_size
from tapeimg.errors import UsageError

_ONE_ROW = ""  # in place of a dimension, where every variable has a single value


def geometries(variables: Sequence[NetcdfVariable], feature_type: str) -> Iterator["Geometry"]:
    """Yield the tables that a file's variables make, starting with the one that has the most.

    A further table is made only along dimensions that have a time, a place or a level. So a
    mooring's currents at other depths than its temperatures get one, and a float's history none.
    """
    links = DimensionLinks(variables)
    usable = [v for v in variables if not is_ragged_link(v) and 0 not in v.shape]
    located = frozenset(links.parents).union(*map(links.of, filter(_is_coordinate, usable)))

    def widest(among: Sequence[NetcdfVariable]) -> Dimensions:
        """Choose the dimensions that the most of these variables fit in."""
        shapes = [links.of(variable) for variable in among if variable.dtype.kind != "S"]

        def rank(shape: Dimensions) -> tuple[bool, int, int]:
            spanned = links.with_parents(shape)
            return bool(shape) and shape <= located, sum(s <= spanned for s in shapes), -len(shape)

        return max(dict.fromkeys(shapes), key=rank, default=frozenset())

    waiting, rows = usable, widest(usable)
    while True:
        spanned = links.with_parents(rows)
        candidates = [v for v in usable if v in waiting or _is_coordinate(v)]
        fitting = [v for v in candidates if links.of(v) <= spanned]
        yield Geometry(fitting, links, rows, feature_type.lower())
        waiting = [variable for variable in waiting if variable not in fitting]
        rows = widest([v for v in waiting if v.is_number and not (_is_coordinate(v) or is_flag(v))])
        if not (rows and rows <= located):
            return


class Geometry:
    """The rows that some variables make, in the order of their series.

    Attributes:
        variables: Each has a value for every row, or for every series.
        axes: Which of them is the time, the latitude, the longitude and the vertical.
        series: For each row the number of its series, or None if the dimensions make only one.
    """

    def __init__(
        self,
        variables: Sequence[NetcdfVariable],
        links: DimensionLinks,
        rows: Dimensions,
        feature_type: str,
    ) -> None:
        self.variables, self._links, self._rows = variables, links, rows
        chosen = {axis: coordinates.choose(axis, variables) for axis in AXES}
        self.axes = {axis: variable for axis, variable in chosen.items() if variable}
        self._refuse_grid()
        self._are_profiles = self._look_like_profiles(feature_type)
        self._element = self._element_dimension()
        self._indexes, self.series = self._all_rows()

    def __len__(self) -> int:
        return len(self._indexes[self._element])

    def column(self, variable: NetcdfVariable, values: NDArray[Any], missing: Mask) -> pa.Array:
        """Give each row its item of a variable's values. A time is in UTC."""
        rows = np.ascontiguousarray(self._at_rows(variable, values))
        kind = pa.timestamp("us", "UTC") if values.dtype.kind == "M" else None
        return pa.array(rows, kind, mask=self._absent(variable, missing))

    def is_of_series(self, variable: NetcdfVariable) -> bool:
        """Say whether a variable has one value for each series."""
        return self._element not in self._links.of(variable)

    def drop_padding(self) -> int:
        """Drop the rows that only pad an array, and give how many series are left with no rows.

        A coordinate that all series share is no evidence that one of them has that row.
        """
        present = np.full(len(self), self._element == _ONE_ROW)
        for variable in self.variables:
            is_shared = _is_coordinate(variable) and not self._links.of(variable) >= self._rows
            if not (self.is_of_series(variable) or is_shared or is_flag(variable)):
                present |= ~self._absent(variable, variable.missing)
        empty = 0 if self.series is None else self._count_empty(self.series, present)
        self._indexes = {name: index[present] for name, index in self._indexes.items()}
        if self.series is not None:
            self.series = self.series[present]
            if orphans := np.count_nonzero(self.series == NO_INDEX):
                raise UsageError(
                    f"{orphans:,} of its samples have values, but no count or index variable says "
                    "which series they belong to."
                )
        if self._are_profiles:
            self._prefer_complete_axes()
        return empty

    def _count_empty(self, series: Indexes, present: Mask) -> int:
        """Count the series that have no `present` row.

        A series with no time or place is only unused room in the file, and is not counted (CF 9.3).
        """
        exists = present.copy()
        for variable in filter(self.is_of_series, self.axes.values()):
            exists |= ~self._absent(variable, variable.missing)
        return len(np.setdiff1d(series[exists & (series != NO_INDEX)], series[present]))

    def _prefer_complete_axes(self) -> None:
        """Go by a profile's own time and place where those of its levels have gaps (CF 9.5)."""
        for axis, variable in self.axes.items():
            if axis != VERTICAL and self._absent(variable, variable.missing).any():
                nominal = coordinates.choose(axis, filter(self.is_of_series, self.variables))
                self.axes[axis] = nominal or variable

    def _index(self, name: str) -> Indexes:
        """Give each row's index along a dimension, which may be NO_INDEX."""
        main = self._links.main_name(name)
        indexes = self._indexes.get(main, np.zeros(len(self), np.intp))
        return indexes if main == name else self._links.stand_ins[name].indexes[indexes]

    def _at_rows(self, variable: NetcdfVariable, array: NDArray[Any]) -> NDArray[Any]:
        """Give each row its item of an array that has a variable's dimensions."""
        return np.broadcast_to(array[tuple(map(self._index, variable.dimensions))], len(self))

    def _absent(self, variable: NetcdfVariable, missing: Mask) -> Mask:
        """Tell which rows have no value of a variable."""
        absent = self._at_rows(variable, missing).copy()
        for name in variable.dimensions:
            absent |= self._index(name) == NO_INDEX
        return absent

    def _dimensions_of_axis(self, axis: str) -> Dimensions:
        return self._links.of(self.axes[axis]) if axis in self.axes else frozenset()

    def _refuse_grid(self) -> None:
        """Refuse variables whose latitude and longitude run along different dimensions."""
        north, east = (
            self._links.with_parents(self._dimensions_of_axis(a)) for a in ("latitude", "longitude")
        )
        if north and east and not north & east:
            raise UsageError(
                "it is a grid of latitudes and longitudes, and not profiles, time series or "
                "trajectories. Choose places from it with xarray, and give that to gf3tape.write."
            )

    def _look_like_profiles(self, feature_type: str) -> bool:
        """Say whether each series runs along the vertical, and not along time."""
        if any(word in feature_type for word in ("profile", "timeseries", "trajectory")):
            return "profile" in feature_type
        time, level, place = (
            self._dimensions_of_axis(axis) for axis in ("time", VERTICAL, "latitude")
        )
        is_moored = not place and any(variable.name in time for variable in self.axes.values())
        return bool(level - time) and not is_moored

    def _element_dimension(self) -> str:
        """Choose the dimension that the rows of one series run along."""
        rows, links = self._rows, self._links
        time, level, place = (
            self._dimensions_of_axis(axis) for axis in ("time", VERTICAL, "latitude")
        )
        of_series = [links.of(variable) for variable in self.variables if variable.text("cf_role")]
        if self._are_profiles:
            of_series += [place, time]
        elif place != time:
            of_series.append(place)
        free = rows.difference(*(shape for shape in of_series if shape < rows))
        along = level if self._are_profiles else time
        stored = next((v.dimensions for v in self.variables if links.of(v) == rows), ())
        last_first = [links.main_name(name) for name in reversed(stored)]
        choices = (rows & links.parents.keys(), free & along, free, rows)
        return next((name for choice in choices for name in last_first if name in choice), _ONE_ROW)

    def _all_rows(self) -> tuple[dict[str, Indexes], Indexes | None]:
        """List every row, padding too, in the order of the series.

        The result is each row's index along each dimension, and each row's series number, which is
        None if there is only one series.
        """
        names = [*sorted(self._rows - {self._element}), self._element]
        shape = [self._links.sizes.get(name, 1) for name in names]
        check_size(math.prod(shape) * len(self.variables), "The table")
        indexes = dict(zip(names, np.indices(shape, np.intp).reshape(len(shape), -1), strict=True))
        for child in names:  # which grows, for a parent may have one of its own
            parent = self._links.parents.get(child)
            if parent and parent.dimension not in indexes:
                indexes[parent.dimension] = np.append(parent.indexes, NO_INDEX)[indexes[child]]
                names.append(parent.dimension)
        keys = [indexes[name] for name in names if name != self._element]
        if not keys:
            return indexes, None
        order = np.lexsort(keys)  # which is stable
        changes = np.any([np.diff(key[order], prepend=NO_INDEX) != 0 for key in keys], axis=0)
        series: Indexes = np.cumsum(changes)
        series[np.any([key[order] == NO_INDEX for key in keys], axis=0)] = NO_INDEX
        return {name: index[order] for name, index in indexes.items()}, series


def _is_coordinate(variable: NetcdfVariable) -> bool:
    """Say whether a variable tells where or when its dimensions are, or names a series."""
    is_axis = any(coordinates.may_be(axis, variable) for axis in AXES)
    return is_axis or variable.dimensions == (variable.name,) or bool(variable.text("cf_role"))
