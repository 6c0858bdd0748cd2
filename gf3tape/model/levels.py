"""The level of each row: its depth, pressure or height, and whether it was observed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes.parameters import usual_code
from gf3tape.model.packed import PackedSeries
from gf3tape.model.schema import Column, Level, Schema
from gf3tape.model.table import Table
from gf3tape.runs import Floats

_VERTICALS = {  # identifier: the name of an axis that several columns share, and the way it grows
    "DEPH": ("depth", "down"),
    "PRES": ("pressure", "down"),
    "TOTP": ("total_pressure", "down"),
    "DPSF": ("depth_below_sea_floor", "down"),
    "HGHT": ("height", "up"),
    "ALTG": ("height_above_ground", "up"),
    "ALTS": ("altitude", "up"),
    "HTSF": ("height_above_sea_floor", "up"),
}
_FREQUENCIES = ("SPCF", "FREQ")
SERIES_DEPTH = "series_depth"  # the column that shows a series header's depth of observation

OBSERVED, INTERPOLATED, GUESSED = LEVEL_KINDS = "observed", "interpolated", "guessed"
KIND_TYPE = np.dtype(f"U{max(map(len, LEVEL_KINDS))}")
KIND_CODE, KIND_LABEL = "LVLK2XXN", "LEVEL KIND"  # how a packed export stores those words
_SELECTIONS = {"OB": OBSERVED, "ST": INTERPOLATED}  # the values of LVLS that settle it
_STANDARD_DEPTHS = ("DEPH7ID", "DEPH6ID")  # depths to which values were interpolated


class Quantity(NamedTuple):
    """What a vertical column measures. Columns of one quantity can share an axis."""

    identifier: str
    disputed_units: str | None = None

    @classmethod
    def of(cls, column: Column) -> "Quantity":
        return cls(column.identifier, column.parameter.disputed_units)

    @property
    def name(self) -> str:
        """The name of a column that merges several of this quantity, such as "depth"."""
        return _VERTICALS[self.identifier][0]

    @property
    def positive(self) -> str:
        """The direction in which the values grow: "up" or "down"."""
        return _VERTICALS[self.identifier][1]

    @property
    def code(self) -> str:
        """Its parameter code, with no method."""
        return usual_code(self.identifier)


DEPTH = Quantity("DEPH")


def is_vertical(column: Column) -> bool:
    """Tell whether a column is a depth, pressure or height, in any units."""
    return not column.is_text and any(map(column.parameter.is_standard, _VERTICALS))


def _standard_verticals(schema: Schema) -> list[Column]:
    """List a layout's depths, pressures and heights that are in their standard units."""
    return [c for c in schema.columns if is_vertical(c) and c.has_standard_units]


def row_levels(schema: Schema) -> dict[Quantity, list[Column]]:
    """Find the columns that give the level of a whole row, grouped by quantity.

    A quantity has one column for each method. They are columns of the cycles, if there are any.
    Otherwise they are header parameters, and a quantity that has more than one is left out.
    """
    found = _standard_verticals(schema)
    in_cycles = [column for column in found if column.level == Level.CYCLE]
    candidates = in_cycles or found
    if len(in_cycles) != 1:  # an attribute is the level of one sensor, not of the row
        candidates = [column for column in candidates if not column.describes]
    levels: dict[Quantity, list[Column]] = {}
    for column in candidates:
        levels.setdefault(Quantity.of(column), []).append(column)
    return {
        quantity: _methods_of_first(columns)
        for quantity, columns in levels.items()
        if in_cycles or len(columns) == 1
    }


def _methods_of_first(columns: list[Column]) -> list[Column]:
    """Keep the first column, and those that give the same level by another method.

    A column with another discriminator, or a repeated code, is another level, such as the lower
    depth of a net.
    """
    methods: dict[str, Column] = {}
    for column in columns:
        if column.parameter.discriminator == columns[0].parameter.discriminator:
            methods.setdefault(column.parameter.code, column)
    return list(methods.values())


def sensor_levels(schema: Schema) -> list[Column]:
    """Find the levels that each belong to one parameter, as on a chain of thermistors."""
    of_rows = [column for columns in row_levels(schema).values() for column in columns]
    return [c for c in _standard_verticals(schema) if c.describes and c not in of_rows]


def vertical_column(schema: Schema) -> Column | None:
    """Find the first column that gives the level of a row."""
    return next((columns[0] for columns in row_levels(schema).values()), None)


def frequency_column(schema: Schema) -> Column | None:
    """Find the frequency column of the cycles, which they have if they are a spectrum."""
    cycles = (column for column in schema.columns if column.level == Level.CYCLE)
    return next((c for c in cycles if any(map(c.parameter.is_standard, _FREQUENCIES))), None)


def has_no_vertical(schema: Schema) -> bool:
    """Tell whether a layout has no depth, pressure or height, so only its header can give one."""
    return not any(map(is_vertical, schema.columns))


def read_levels(quantity: Quantity, table: Table) -> Floats:
    """Give each row's value of a quantity, from the first method that has one.

    Rows with no vertical column take their depth from their series header.
    """
    levels = np.full(table.rows, np.nan)
    for schema in table.schemas:
        rows = table.rows_in(schema)
        for column in row_levels(schema).get(quantity, ()):
            np.copyto(levels, table.any_column(column.name), where=rows & np.isnan(levels))
        if quantity == DEPTH and has_no_vertical(schema):
            np.copyto(levels, table.series_runs.spread(table.header_column("depth")), where=rows)
    return levels


class VerticalAxis(NamedTuple):
    """The one vertical coordinate of a table: the quantity that most of its series have."""

    quantity: Quantity
    members: tuple[str, ...]  # the columns that it is taken from
    apart: tuple[str, ...]  # the columns that give the level where this quantity is lacking

    @classmethod
    def of(cls, table: Table) -> "VerticalAxis | None":
        """Choose the axis of a table, or None if nothing gives its rows a level."""
        members: dict[Quantity, dict[str, None]] = {}
        for schema in table.schemas:
            for quantity, columns in row_levels(schema).items():
                members.setdefault(quantity, {}).update(dict.fromkeys(c.name for c in columns))

        def count_series_with(quantity: Quantity) -> int:
            return int(table.series_having(lambda schema: quantity in row_levels(schema)).sum())

        quantity = max(members, key=count_series_with, default=DEPTH)
        names = list(members.get(quantity, ()))
        by_header = table.series_having(has_no_vertical)[table.series_indexes]
        if quantity == DEPTH and not np.isnan(table.header_column("depth")[by_header]).all():
            names.append(SERIES_DEPTH)
        lacking = (vertical_column(s) for s in table.schemas if quantity not in row_levels(s))
        apart = dict.fromkeys(column.name for column in lacking if column)
        return cls(quantity, tuple(names), tuple(apart)) if names else None

    @property
    def is_merged(self) -> bool:
        """Whether the axis is put together from several columns."""
        return len(self.members) > 1

    @property
    def name(self) -> str:
        """The name of the column that holds the axis: its only member, or else a merged one."""
        return self.quantity.name if self.is_merged else self.members[0]


def kind_columns(table: Table) -> list[Column]:
    """Find the columns that say if a level was observed, even those that the table leaves out."""
    declared = {codes.level_code for codes, _ in PackedSeries.of(table.source)}
    return [
        column
        for column in table.all_columns.values()
        if (column.parameter.code in declared and not column.is_text)
        or _is_level_selection(column)
        or is_stored_kind(column)
        or _is_standard_depth(column)
    ]


def is_stored_kind(column: Column) -> bool:
    """Tell whether a column is the `level_kind` of an export that was packed again."""
    parameter = column.parameter
    return column.is_text and (parameter.code, parameter.label) == (KIND_CODE, KIND_LABEL)


def _is_level_selection(column: Column) -> bool:
    """Tell whether a column is LVLS, which says how each level was chosen."""
    return column.is_text and column.parameter.code.startswith("LVLS7AA")


def _is_standard_depth(column: Column) -> bool:
    """Tell whether a column holds standard depths, to which values were interpolated."""
    return not column.is_text and column.parameter.code.startswith(_STANDARD_DEPTHS)


def read_level_kinds(table: Table) -> NDArray[np.str_]:
    """Say of each row whether its level is observed, interpolated or guessed; "" if unknown."""
    kinds = np.zeros(table.rows, KIND_TYPE)
    for column in kind_columns(table):
        values = table.any_column(column.name)
        if _is_level_selection(column):
            for selection, kind in _SELECTIONS.items():
                kinds[values == selection] = kind
        elif is_stored_kind(column):
            for kind in LEVEL_KINDS:
                kinds[values == kind.upper()] = kind
        elif _is_standard_depth(column):
            kinds[~np.isnan(values) & ~_has_another_depth(table, column)] = INTERPOLATED
        for codes, packed in PackedSeries.of(table.source):
            if codes.level_code == column.parameter.code:
                rows = table.rows_among(packed)
                for value, kind in codes.level_kinds.items():
                    kinds[rows & (values == value)] = kind
    return kinds


def _has_another_depth(table: Table, standard: Column) -> NDArray[np.bool_]:
    """Tell which rows have another depth beside their standard depth.

    A row with both is not called interpolated, nor observed.
    """
    found = np.zeros(table.rows, bool)
    for name, column in table.all_columns.items():
        is_depth = is_vertical(column) and column.parameter.is_standard("DEPH")
        if is_depth and name != standard.name and not _is_standard_depth(column):
            found |= ~np.isnan(table.any_column(name))
    return found
