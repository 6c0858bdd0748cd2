"""A table as users are given it: which columns, in what order, under what titles.

Every export, and `to_arrow`, shows a `TableView`. It adds to the table what the series headers
say, and words for what would otherwise mislead, such as a level that was never observed.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.model import levels, precision
from gf3tape.model.levels import OBSERVED, SERIES_DEPTH, VerticalAxis
from gf3tape.model.measurements import Role, roles
from gf3tape.model.packed import PackedSeries
from gf3tape.model.schema import COORDINATES, IDENTITY, KEYS, POSITION_UNITS, Column
from gf3tape.model.select import with_qualifiers
from gf3tape.model.table import Table
from gf3tape.model.titles import disputed_units, readable, titles, with_disputed_units
from gf3tape.records.definition import Parameter
from gf3tape.records.escapes import ESCAPE_START
from gf3tape.records.headers import HEADER

LEVEL_KIND, TIME_PRECISION = "level_kind", "time_precision"
SEA_FLOOR_DEPTH, PLATFORM_CODE, VALIDATION = "sea_floor_depth", "platform_code", "series_validation"

_TITLES = {
    "file": "Data file number",
    "series": "Series number in its file",
    "time": "Time",
    "latitude": "Latitude",
    "longitude": "Longitude",
    "identifier": "Series identifier",
    "platform": "Platform",
    PLATFORM_CODE: "Platform code",
    "cruise": "Cruise",
    SEA_FLOOR_DEPTH: "Sea-floor depth in the series header",
    SERIES_DEPTH: "Depth of observation in the series header",
    VALIDATION: "Validation flag in the series header",
    LEVEL_KIND: "Whether the level is observed, interpolated or guessed",
    TIME_PRECISION: "The finest part of the time that is known",
}
_NAMES = {  # the header fields that name a series, in the order of the measurements
    "identifier": "identifier",
    "platform": "platform.name",
    PLATFORM_CODE: "platform.code",
    "cruise": "platform.cruise",
}
_DEPTHS = {SEA_FLOOR_DEPTH: "sea_floor_depth", SERIES_DEPTH: "depth"}
_VALIDATIONS = {"A": "acceptable", "C": "caution"}


class ViewColumn(NamedTuple):
    """One column of a view. It can be pickled, and `read` accepts any part of the view's table."""

    name: str
    dtype: np.dtype[Any]
    read: Callable[[Table], NDArray[Any]]
    title: str
    units: str = ""
    by_series: bool = False  # `read` gives a value for each series, and not for each row
    stored: Column | None = None  # the parameter that it shows
    disputed_units: str = ""  # those that its label names, if they are not `units`

    @property
    def full_heading(self) -> str:
        """The name, and for a parameter its title and units: "TEMP7STD: Sea temperature [degC]"."""
        if not self.stored:
            return self.name
        return f"{self.name}: {self.title}" + (f" [{self.units}]" if self.units else "")

    def read_rows(self, table: Table) -> NDArray[Any]:
        """Read one value for each row, even if the column has only one for each series."""
        values = self.read(table)
        return table.series_runs.spread(values) if self.by_series else values


class TableView:
    """The columns that are shown of a table.

    Args:
        measurements: Show identity, time and place, the level and what was measured; no more.
        located: Add the levels to any choice of parameters, and the depths of the headers, as
            formats with a vertical axis need.
    """

    def __init__(self, table: Table, *, measurements: bool = False, located: bool = False) -> None:
        self.measurements, self._located = measurements, located or measurements
        self._is_selection = table.columns.keys() != table.all_columns.keys()
        self.table = with_levels(table) if self._located else table
        stored_kinds = {n for n, c in self.table.columns.items() if levels.is_stored_kind(c)}
        if stored_kinds:  # shown as `level_kind`
            self.table = self.table.with_columns(self.table.columns.keys() - stored_kinds)
        self._shows_observed = measurements or bool(stored_kinds)
        self._roles = roles(self.table) if measurements else {}
        if measurements:
            kept = [name for name, role in self._roles.items() if role.is_measurement]
            self.table = self.table.with_columns(kept)
        shown = self._measurement_columns() if measurements else self._full_columns()
        self.columns = {column.name: column for column in shown}

    @cached_property
    def axis(self) -> VerticalAxis | None:
        return VerticalAxis.of(self.table)

    def heading(self, column: ViewColumn) -> str:
        """Give the heading of a column in a flat table, which is usually just its name.

        Among measurements, a parameter in the user's own units has its title and units too, since
        the code tables cannot explain it.
        """
        stored = column.stored
        is_users = stored and column.title and not (stored.has_standard_units or stored.qualifies)
        return column.full_heading if self.measurements and is_users else column.name

    def _full_columns(self) -> Iterator[ViewColumn]:
        """Give the columns of a full view, with the parameters in the order of the tape."""
        yield from map(self._coordinate_column, (*KEYS, *COORDINATES))
        yield from map(self._identity_column, IDENTITY)
        if self._located:
            yield from self._header_depth_columns()
            yield from self._merged_axis()
        yield from map(self._parameter_column, self.table.columns)
        # The whole table of a tape has had its columns since the first release, and keeps them.
        is_newly_packed = PackedSeries.of(self.table.source).is_second_version
        if self._located or self._is_selection or is_newly_packed:
            yield from self._level_kind()
            yield from self._time_precision()
        if self._located:
            yield from self._validation()

    def _measurement_columns(self) -> Iterator[ViewColumn]:
        """Give the columns of the measurements: identity, time, place, level, then values."""

        def parameters_with_role(*wanted: Role) -> Iterator[ViewColumn]:
            return (
                self._parameter_column(name) for name, role in self._roles.items() if role in wanted
            )

        yield from map(self._coordinate_column, KEYS)
        yield from map(self._identity_column, _NAMES)
        yield self._coordinate_column("time")
        yield from self._time_precision()
        yield from map(self._coordinate_column, POSITION_UNITS)
        yield _header_depth_column(SEA_FLOOR_DEPTH)
        yield from self._merged_axis()
        if self.axis and SERIES_DEPTH in self.axis.members:
            yield _header_depth_column(SERIES_DEPTH)
        yield from parameters_with_role(Role.LEVEL)
        yield from self._level_kind()
        yield from parameters_with_role(Role.MEASURED, Role.STATION, Role.LABEL)
        yield from self._validation()

    def _coordinate_column(self, name: str) -> ViewColumn:
        """Make the column for `file`, `series`, `time`, `latitude` or `longitude`."""
        read, units = partial(_read_column, name), POSITION_UNITS.get(name, "")
        return ViewColumn(name, self.table.dtypes[name], read, _TITLES[name], units)

    def _parameter_column(self, name: str) -> ViewColumn:
        column = self.table.columns[name]
        read = _read_as_typed if self.measurements and column.is_text else _read_column
        title, units = self._titles[name], column.parameter.units or ""
        dtype = self.table.dtypes[name]
        shown = ViewColumn(name, dtype, partial(read, name), title, units, stored=column)
        return shown._replace(disputed_units=self._disputed_units.get(name, ""))

    @cached_property
    def _titles(self) -> dict[str, str]:
        return titles(self.table)

    @cached_property
    def _disputed_units(self) -> dict[str, str]:
        return disputed_units(self.table)

    def _identity_column(self, name: str) -> ViewColumn:
        """Make the column for the identifier, platform, platform code or cruise of each series."""
        width, read = HEADER.slot(_NAMES[name]).field.width, partial(_read_header, _NAMES[name])
        if self.measurements:
            whole = _name_constants(name, self.table)
            width = max([width, *(column.parameter.width for column, _ in whole)])
            read = partial(_read_name, name)
        return ViewColumn(name, np.dtype(f"U{width}"), read, _TITLES[name], by_series=True)

    def _header_depth_columns(self) -> Iterator[ViewColumn]:
        """Give a column for each depth in the series headers, unless no series has that depth."""
        return (
            c for c in map(_header_depth_column, _DEPTHS) if not np.isnan(c.read(self.table)).all()
        )

    def _merged_axis(self) -> Iterator[ViewColumn]:
        """Give one column for the vertical axis, if that is merged from several; else nothing."""
        if self.axis and self.axis.is_merged:
            quantity = self.axis.quantity
            title = with_disputed_units(
                quantity.name.replace("_", " ").capitalize(), quantity.disputed_units
            )
            read, units = partial(levels.read_levels, quantity), Parameter(quantity.code).units
            yield ViewColumn(
                quantity.name,
                np.dtype("f8"),
                read,
                title,
                units or "",
                disputed_units=quantity.disputed_units or "",
            )

    def _level_kind(self) -> Iterator[ViewColumn]:
        """Give the `level_kind` column if some level is interpolated or guessed; else nothing.

        Among measurements, or if the tape stores this column, an observed level is enough.
        """
        kind_names = [column.name for column in levels.kind_columns(self.table)]
        usual = ("",) if self._shows_observed else ("", OBSERVED)
        batches = self.table.with_columns(kind_names).batches() if kind_names else ()
        if any(not np.isin(levels.read_level_kinds(batch), usual).all() for batch in batches):
            read = levels.read_level_kinds
            yield ViewColumn(LEVEL_KIND, levels.KIND_TYPE, read, _TITLES[LEVEL_KIND])

    def _time_precision(self) -> Iterator[ViewColumn]:
        """Give the `time_precision` column if a bare date could pass for midnight; else nothing."""
        if precision.lacks_time_of_day(self.table, in_cycles_too=self.measurements):
            title = _TITLES[TIME_PRECISION]
            yield ViewColumn(TIME_PRECISION, precision.PRECISION_TYPE, precision.of_rows, title)

    def _validation(self) -> Iterator[ViewColumn]:
        """Give the `series_validation` column if a header warns of its data; else nothing."""
        if not np.isin(self.table.header_column("validation"), ("", "A")).all():
            dtype = np.array(list(_VALIDATIONS.values())).dtype
            column = ViewColumn(VALIDATION, dtype, _read_validation, _TITLES[VALIDATION])
            yield column._replace(by_series=True)


def with_levels(table: Table) -> Table:
    """Add to a table the columns that give its rows' level or frequency, with their flags.

    A profile is of no use without them, whichever parameters were chosen.
    """
    names = set(table.columns)
    for schema in table.schemas:
        vertical, frequency = levels.vertical_column(schema), levels.frequency_column(schema)
        names.update(column.name for column in (vertical, frequency) if column)
        if vertical:
            names.update(c.name for c in levels.row_levels(schema)[levels.Quantity.of(vertical)])
        else:  # a level in the user's own units is on no axis, but is all that these rows have
            names.update(
                c.name for c in schema.columns if levels.is_vertical(c) and not c.describes
            )
    if axis_of_all := VerticalAxis.of(table):
        names.update(axis_of_all.members)
    return table.with_columns(with_qualifiers(table.all_columns, names, table.schemas))


def _unescaped(texts: NDArray[np.str_]) -> NDArray[np.str_]:
    """Turn the escapes in an array of text back into the characters that they stand for."""
    escaped = np.strings.find(texts, ESCAPE_START) >= 0
    if not escaped.any():
        return texts
    distinct, which = np.unique(texts[escaped], return_inverse=True)
    texts = texts.copy()
    texts[escaped] = np.array(list(map(readable, distinct.tolist())))[which]
    return texts


def _read_column(name: str, table: Table) -> NDArray[Any]:
    return table[name]


def _read_as_typed(name: str, table: Table) -> NDArray[np.str_]:
    """Read a text column without escapes, leading blanks or a legacy format's "no value" sign."""
    texts = np.strings.lstrip(table[name], " ")
    for codes, packed in PackedSeries.of(table.source):
        if nothing := codes.nothing.get(table.columns[name].parameter.code):
            texts[(texts == nothing) & table.rows_among(packed)] = ""
    return _unescaped(texts)


def _read_header(field: str, table: Table) -> NDArray[Any]:
    return table.header_column(field)


def _header_depth_column(name: str) -> ViewColumn:
    """Make the column for the sea-floor depth, or the depth of observation, in the headers."""
    read = partial(_read_header, _DEPTHS[name])
    return ViewColumn(name, np.dtype("f8"), read, _TITLES[name], "m", by_series=True)


def _read_validation(table: Table) -> NDArray[np.str_]:
    """Give each series' validation flag as a word. An unknown flag is given unchanged."""
    flags = table.header_column("validation")
    return np.select([flags == flag for flag in _VALIDATIONS], list(_VALIDATIONS.values()), flags)


def _name_constants(name: str, table: Table) -> list[tuple[Column, NDArray[np.bool_]]]:
    """Find the constants that hold in full a name, such as "cruise", that headers cut short.

    Each column comes with a mask of the tape's series for which it does so.
    """
    return [
        (column, series)
        for codes, series in PackedSeries.of(table.source)
        for code in reversed(codes.identity.get(name, ()))
        for column in table.all_columns.values()
        if column.parameter.code == code and column.is_text
    ]


def _read_name(name: str, table: Table) -> NDArray[np.str_]:
    """Give each series its whole identifier, platform, platform code or cruise, as it was typed."""
    names = table.header_column(_NAMES[name])
    if whole := _name_constants(name, table):
        firsts = table.with_columns([column.name for column, _ in whole]).first_rows()
        for column, series in whole:
            texts = np.strings.strip(firsts[column.name])
            names = np.where(series[table.series_indexes] & (texts != ""), texts, names)
    return _unescaped(names)


def whole_names(name: str, table: Table) -> NDArray[np.str_]:
    """Give the full identifier, platform, platform code or cruise of every series of the tape.

    Series that have no rows in the table are included, with the name in their header.
    """
    names = _unescaped(table.source.header_column(_NAMES[name]))
    if _name_constants(name, table):
        whole = _read_name(name, table)
        names = names.astype(np.result_type(names, whole))
        names[table.series_indexes] = whole
    return names
