"""Features as CF 1.8 variables, for both NetCDF files and xarray."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.exports.features import Features
from gf3tape.exports.flags import encode_flags, flag_attributes, flag_table
from gf3tape.model.levels import Quantity, is_vertical, sensor_levels
from gf3tape.model.measurements import PARTS_OF
from gf3tape.model.names import ColumnName
from gf3tape.model.presentation import LEVEL_KIND, ViewColumn
from gf3tape.model.schema import COORDINATES, FLAGS_OF, KEYS
from gf3tape.model.table import Table
from gf3tape.model.times import SECOND

ROWS = "obs"
NANOSECOND_TIMES = np.datetime64("1677-09-22", "us"), np.datetime64("2262-04-11", "us")
"""The times that fit the type which xarray and pandas use unless they are told otherwise."""

# The instance dimension of each ragged kind, and the coordinates that one feature has one of.
_RAGGED = {
    "profile": ("profile", COORDINATES),
    "timeSeries": ("station", ("latitude", "longitude")),
    "trajectory": ("trajectory", ()),
}
_AXES = dict(zip(COORDINATES, "TYX", strict=True))
_TICKS = {SECOND: "seconds", 1000: "milliseconds", 1: "microseconds"}
_AXIS_NAMES = ("depth", "height", "height_above_mean_sea_level")  # tools take these for the axis
_MOST_MEANINGS = 16  # of a coded parameter, that its comment lists


@dataclass(frozen=True)
class Variable:
    """A CF variable, whose values are those of `column`."""

    name: str
    dimension: str
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    column: ViewColumn
    tick: int = SECOND  # for a time, its unit in microseconds

    def read(self, table: Table) -> NDArray[Any]:
        """Give the values for the rows of `table`, or for its series, in this variable's type."""
        values = (self.column.read_rows if self.dimension == ROWS else self.column.read)(table)
        if values.dtype.kind == "M" and self.dtype.kind != "M":
            return np.where(np.isnat(values), np.nan, values.view(np.int64) // self.tick)
        if values.dtype.kind == "U" and self.dtype.kind != "U":
            return encode_flags(values)
        return values.astype(self.dtype, copy=False)


def variables(features: Features) -> list[Variable]:
    """Plan the NetCDF variables of some features.

    They form a contiguous ragged array (CF 9.3.3), or plain rows for points and other data.
    """
    return list(_VariablePlan(features))


class _VariablePlan:
    """The variables of some features, with the names by which they refer to each other."""

    def __init__(self, features: Features) -> None:
        self._features, self._columns = features, features.view.columns
        self._instance, self._fixed = _RAGGED.get(features.kind, (ROWS, ()))
        self._parameters = features.table.columns
        axis = features.view.axis
        self._axis = axis.name if axis else None
        self._sensors = {
            column.name: column.describes
            for schema in features.table.schemas
            for column in sensor_levels(schema)
            if column.name in self._parameters
        }
        self._levels = [axis.name, *axis.apart] if axis else []
        self._unsteady = [name for name in self._fixed if not features.is_steady(name)]
        added = [name for name in self._columns if name not in self._parameters]
        nominal = [f"nominal_{name}" for name in self._unsteady]
        reserved = [ROWS, self._instance, "series_id", "row_size", *added, *nominal]
        self._names = {name: name for name in added} | _legal_names(self._parameters, reserved)
        self._coordinates = [
            *nominal,
            *COORDINATES,
            *(self._names[name] for name in (*self._levels, LEVEL_KIND) if name in self._names),
            *(["series_id"] if self._instance != ROWS else []),
        ]

    def __iter__(self) -> Iterator[Variable]:
        for name in COORDINATES:
            yield from self._coordinate_variables(self._columns[name])
        others = [column for name, column in self._columns.items() if name not in COORDINATES]
        of_series = [column for column in others if column.by_series or column.name in KEYS]
        for column in others:
            if column.stored:
                yield self._parameter_variable(column)
            elif column not in of_series:
                yield self._added_variable(column, ROWS)
        yield from self._ragged_array_variables()
        for column in of_series:
            yield self._added_variable(column, self._instance)

    def _coordinate_variables(self, column: ViewColumn) -> Iterator[Variable]:
        """Plan the variable for time, latitude or longitude.

        If the feature type fixes that coordinate, it has one value for each series. Where the rows
        do not keep to that value, there are two variables: the nominal one, and that of the rows.
        """
        name, facts = column.name, self._features.facts
        attributes = {
            "_FillValue": np.nan,
            "standard_name": name,
            "long_name": column.title,
            "units": column.units or f"{_TICKS[facts.tick]} since 1970-01-01 00:00:00",
            "calendar": "proleptic_gregorian" if name == "time" else None,
        }
        flags = [
            self._names[flag.name]
            for flag in self._parameters.values()
            if any(map(flag.parameter.is_standard, FLAGS_OF[name]))
            or flag.qualifies[:4] in PARTS_OF[name]
        ]
        exact = Variable(name, ROWS, np.dtype("f8"), without_blanks(attributes), column, facts.tick)
        on_axis = replace(exact, attributes=exact.attributes | {"axis": _AXES[name]})
        if name not in self._fixed:
            links = without_blanks({"ancillary_variables": " ".join(flags)})
            yield replace(on_axis, attributes=on_axis.attributes | links)
            return
        nominal = replace(
            on_axis, dimension=self._instance, column=_series_column(name, facts.bounds(name).low)
        )
        if name in self._unsteady:  # CF 9.5: the rows keep their own
            yield replace(nominal, name=f"nominal_{name}")
            yield exact
        else:
            yield nominal

    def _ragged_array_variables(self) -> Iterator[Variable]:
        """Plan `series_id` and `row_size`, which group rows into features. Plain rows have none."""
        if self._instance == ROWS:
            return
        rows, role = self._features.facts.rows, f"{self._features.kind.lower()}_id"
        for name, values, attributes in (
            (
                "series_id",
                np.arange(len(rows)) + 1,
                {"long_name": "Series number through the tape", "cf_role": role},
            ),
            ("row_size", rows, {"long_name": "Number of rows", "sample_dimension": ROWS}),
        ):
            column = _series_column(name, values)
            yield Variable(name, self._instance, np.dtype("i4"), attributes, column)

    def _added_variable(self, column: ViewColumn, dimension: str) -> Variable:
        """Plan the variable for a column that the view adds, and that is no parameter."""
        attributes: dict[str, Any] = {"long_name": column.title, "units": column.units}
        if column.dtype.kind == "f":
            attributes["_FillValue"] = np.nan
        if (axis := self._features.view.axis) and column.name == axis.name:
            info = describe(axis.quantity.code)
            attributes |= {"standard_name": info.standard_name, "units": info.udunits}
            attributes |= self._vertical_attributes(column.name, axis.quantity)
            sources = [self._names[member] for member in axis.members if axis.is_merged]
            attributes["gf3_merged_from"] = " ".join(sources)
            attributes["gf3_label_units"] = axis.quantity.disputed_units
        if column.name in KEYS and dimension != ROWS:
            column = column._replace(read=partial(_read_first_rows, column), by_series=True)
        return Variable(column.name, dimension, column.dtype, without_blanks(attributes), column)

    def _vertical_attributes(self, name: str, quantity: Quantity) -> dict[str, Any]:
        """Give the attributes that mark a column as a vertical coordinate."""
        is_axis = name == self._axis
        return {
            "positive": quantity.positive,
            "axis": "Z" if is_axis else None,
            "comment": self._features.unmerged_levels if name in self._levels else None,
        }

    def _parameter_variable(self, shown: ViewColumn) -> Variable:
        """Plan the variable for a parameter, with its CF attributes and those from GF3."""
        column, name, dtype = self._parameters[shown.name], self._names[shown.name], shown.dtype
        parameter, info = column.parameter, describe(column.parameter.code)
        attributes: dict[str, Any] = {"long_name": shown.title or column.name}
        if not column.is_text:
            # The tables give these only for a code that claims the standard's units.
            attributes |= {"_FillValue": np.nan, "standard_name": info.standard_name}
            attributes["units"] = info.udunits or self._units_of_deviation(shown.name)
        if column.name in (*self._levels, *self._sensors):
            attributes |= self._vertical_attributes(column.name, Quantity.of(column))
        elif is_vertical(column) and info.standard_name in _AXIS_NAMES:
            attributes["standard_name"] = None
        if flag_table(column):
            attributes |= flag_attributes(column, self._features.facts.flags.get(column.name, ()))
            dtype = attributes["flag_values"].dtype
        elif 0 < len(info.values) <= _MOST_MEANINGS:
            meanings = (f"{code or 'blank'}: {text}" for code, text in info.values.items())
            attributes["comment"] = "; ".join(meanings)
        if shown.disputed_units:
            doubt = f"The code means {shown.units}, but the label says {shown.disputed_units}."
            attributes["comment"] = f"{doubt} {attributes.get('comment') or ''}".strip()
        attributes |= self._link_attributes(column.name) | {
            "gf3_code": parameter.code,
            "gf3_label": parameter.label,
            "gf3_units": parameter.units,
            "gf3_label_units": shown.disputed_units,
            "gf3_method": info.method_name,
            "gf3_column": None if name == column.name else column.name,
            "gf3_describes": self._names.get(column.describes),
        }
        return Variable(name, ROWS, dtype, without_blanks(attributes), shown)

    def _units_of_deviation(self, name: str) -> str | None:
        """Give a standard deviation the units of its parameter. Any other column gets None."""
        column = self._parameters[name]
        described = self._parameters.get(column.describes)
        if described and column.parameter.code.startswith(("SDEV7", "SDEV5")):
            return describe(described.parameter.code).udunits
        return None

    def _link_attributes(self, name: str) -> dict[str, str]:
        """Give a parameter's `coordinates` (CF 5) and `ancillary_variables` (CF 3.4)."""
        own_levels = [
            self._names[level] for level, described in self._sensors.items() if described == name
        ]
        is_coordinate = self._names[name] in self._coordinates or name in self._sensors
        ancillary = [
            column
            for column in self._parameters.values()
            if column.describes == name
            and column.name not in (*self._levels, *self._sensors)
            and describe(column.parameter.code).known
        ]
        ancillary.sort(key=lambda column: not column.qualifies)
        return {
            "coordinates": "" if is_coordinate else " ".join(self._coordinates + own_levels),
            "ancillary_variables": " ".join(self._names[column.name] for column in ancillary),
        }


def _series_column(name: str, values: NDArray[Any]) -> ViewColumn:
    """Make a view column from an array that has one value for each series of the tape."""
    return ViewColumn(name, values.dtype, partial(_values_for_series, values), name, by_series=True)


def _values_for_series(values: NDArray[Any], table: Table) -> NDArray[Any]:
    """Pick, from values for all the tape's series, those of the series in a table."""
    return values.take(table.series_indexes)


def _read_first_rows(column: ViewColumn, table: Table) -> NDArray[Any]:
    """Read a column in the first row of each series of a table."""
    return column.read(table.first_rows())


def _legal_names(columns: Iterable[str], reserved: Iterable[str]) -> dict[str, str]:
    """Map each column name to a variable name that CF 2.3 allows.

    That is a letter, then letters, digits and _. The names differ from each other and from those
    that are `reserved`, even if case is ignored.
    """
    mended = {
        column: re.sub(r"^(?![A-Za-z])", "X", re.sub(r"\W", "_", column, flags=re.ASCII))
        for column in columns
    }
    taken, names = set(map(str.lower, reserved)), {}
    for column in sorted(mended, key=lambda column: column != mended[column]):
        choices = map(str, ColumnName(mended[column]).choices())
        names[column] = next(choice for choice in choices if choice.lower() not in taken)
        taken.add(names[column].lower())
    return names


def exceeds_nanoseconds(features: Features) -> bool:
    """Tell whether some time lies outside `NANOSECOND_TIMES`."""
    coverage = features.facts.extents.overall(features.series)
    return bool(coverage.start < NANOSECOND_TIMES[0] or coverage.end > NANOSECOND_TIMES[1])


def without_blanks(attributes: dict[str, Any]) -> dict[str, Any]:
    """Leave out the attributes that are None or empty."""
    return {
        name: value
        for name, value in attributes.items()
        if value is not None and not (isinstance(value, str) and not value)
    }
