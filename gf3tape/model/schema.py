"""The columns that a record's definitions give to its rows, and their names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.codes.parameters import ABOUT_THE_LAST, has_standard_units
from gf3tape.fortran import Group
from gf3tape.model.names import ColumnName
from gf3tape.records.area import Area
from gf3tape.records.definition import Parameter

Types = Mapping[str, np.dtype[Any]]
Arrays = dict[str, NDArray[Any]]

KEYS = ("file", "series")
COORDINATES = ("time", "latitude", "longitude")
FLAGS_OF = {"time": ("QTIM", "GGQF"), "latitude": ("QPOS", "GGQF"), "longitude": ("QPOS", "GGQF")}
"""The flags that are about each coordinate as a whole."""

POSITION_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
IDENTITY = {"identifier": "identifier", "platform": "platform.name", "cruise": "platform.cruise"}
"""The columns that exports add to tell series apart, and the header fields that they show."""

_FOLLOW_THEIR_SUBJECTS = (*ABOUT_THE_LAST, "MMMM")  # unless they name them (table 7A)


class Level(IntEnum):
    """How often a parameter is stored."""

    SERIES = 0  # in the series header, for the cycle records after it
    RECORD = 1
    CYCLE = 2


@dataclass(frozen=True)
class Column:
    """A parameter in its place: field number `index` of those at its level."""

    parameter: Parameter
    level: Level
    index: int
    name: str = ""
    exponent: "Column | None" = None  # the EEEE before it
    qualifies: str = ""  # for a quality flag, the name of the column that it is about
    describes: str = ""  # the same, for a flag or any other attribute (GF3 5.2.7)

    @property
    def is_text(self) -> bool:
        return self.parameter.mode == "A"

    @property
    def identifier(self) -> str:
        """The four letters that say what is measured."""
        return self.parameter.code[:4]

    @property
    def method(self) -> str:
        return self.parameter.code[5:7]

    @property
    def has_standard_units(self) -> bool:
        return has_standard_units(self.parameter.code)

    @property
    def units_label(self) -> tuple[str, ...]:
        """The words of the label if the column is in the user's own units, and otherwise none."""
        in_users_units = not self.has_standard_units and not self.is_text
        return tuple(self.parameter.label.split()) if in_users_units else ()


def standard_columns(columns: Sequence[Column], identifier: str, method: str = "") -> list[Column]:
    """List the columns of a standard parameter in its standard units, the best first.

    A column that is an attribute of another comes last. Of the rest, the finest level is best.
    """
    found = (
        column
        for column in columns
        if column.identifier == identifier
        and column.has_standard_units
        and column.method.startswith(method)
    )
    return sorted(found, key=lambda c: (bool(c.parameter.attribute_of), -c.level, c.is_text))


def standard(columns: Sequence[Column], identifier: str, method: str = "") -> Column | None:
    """Find the best numeric column of a standard parameter in its standard units, if any."""
    return next((c for c in standard_columns(columns, identifier, method) if not c.is_text), None)


@dataclass(frozen=True, eq=False)
class Schema:
    """One layout of rows: the columns that a record's `area` and its series' `constants` give."""

    constants: Area | None
    area: Area
    has_cycles: bool
    columns: tuple[Column, ...]

    @cached_property
    def by_name(self) -> Mapping[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def dtypes(self) -> Types:
        return table_dtypes(self.by_name)

    def area_of(self, level: Level) -> Area:
        """Give the user area that holds the parameters of a level."""
        area = self.constants if level == Level.SERIES else self.area
        assert area is not None
        return area

    def group_of(self, level: Level) -> Group:
        """Give the fields that hold the parameters of a level."""
        area = self.area_of(level)
        return area.cycles if level == Level.CYCLE else area.once


def table_dtypes(columns: Mapping[str, Column]) -> Types:
    """Give the type of each column of a table that has these parameter columns."""
    dtypes = dict.fromkeys(KEYS, "i4") | dict.fromkeys(COORDINATES, "f8") | {"time": "M8[us]"}
    dtypes |= {name: f"U{c.parameter.width}" if c.is_text else "f8" for name, c in columns.items()}
    return {name: np.dtype(dtype) for name, dtype in dtypes.items()}


class Namer:
    """Names the columns of one tape, so that a name means the same in all its tables."""

    def __init__(self) -> None:
        self._meanings: dict[str, object] = {}

    def schema(self, constants: Area | None, area: Area, *, has_cycles: bool) -> Schema:
        """Make a layout: name its columns, and find what each flag or attribute is about."""
        groups = [_columns_of_area(area, Level.RECORD)]
        if constants is not None:
            shared = [
                c for c in _columns_of_area(constants, Level.SERIES) if c.level == Level.SERIES
            ]
            groups.insert(0, shared)
        subjects = _subjects(groups)
        columns, names = list(subjects), self._names(subjects)
        named = []
        for column in columns:
            subject = subjects[column]
            describes = names[subject] if subject else ""
            qualifies = describes if _is_flag(column) else ""
            if has_cycles or column.level != Level.CYCLE:
                named.append(
                    replace(column, name=names[column], qualifies=qualifies, describes=describes)
                )
        return Schema(constants, area, has_cycles, tuple(named))

    def _names(self, subjects: Mapping[Column, Column | None]) -> dict[Column, str]:
        """Name the columns of one layout. `subjects` maps each to the column that it is about."""
        targets = {c: subject if _is_flag(c) else None for c, subject in subjects.items()}
        names: dict[Column, str] = {}
        taken: set[str] = set()
        # A cycle's own parameters have first claim to a name, and flags wait for their targets.
        for column in sorted(targets, key=lambda c: (targets[c] is not None, -c.level)):
            target = targets[column]
            wanted = ColumnName.of(column.parameter)
            if target:
                wanted = ColumnName.parse(names[target]).flagged()
            names[column] = self._claim(wanted, column, taken)
            taken.add(names[column])
        return names

    def names_in_order(self, parameters: Sequence[Parameter]) -> list[str]:
        """Give the column names that a reader would give to these cycle parameters."""
        columns = [Column(parameter, Level.CYCLE, n) for n, parameter in enumerate(parameters)]
        names = self._names(_subjects([columns]))
        return [names[column] for column in columns]

    def _claim(self, wanted: ColumnName, column: Column, taken: set[str]) -> str:
        """Reserve for a column the first free name, from `wanted` on.

        A name is free if it is not `taken` in this layout, and means nothing else in another.
        """
        meaning = column.parameter.code, column.is_text, column.units_label
        return next(
            name
            for name in map(str, wanted.choices())
            if name not in taken and self._meanings.setdefault(name, meaning) == meaning
        )


def _subjects(groups: Sequence[list[Column]]) -> dict[Column, Column | None]:
    """Map each column of a layout to the column that it is about, or to None.

    Each of the `groups` is the columns of one user area.
    """
    columns = [column for group in groups for column in group]
    return {column: subject_of(column, group, columns) for group in groups for column in group}


def _columns_of_area(area: Area, once: Level) -> list[Column]:
    """List the columns of a user area, not yet named. Header parameters get the level `once`."""
    definition = area.definition
    fields = [Column(p, once, n) for n, p in enumerate(definition.header_parameters)]
    fields += [Column(p, Level.CYCLE, n) for n, p in enumerate(definition.cycle_parameters)]
    return list(_fold_exponents(fields))


def _fold_exponents(fields: list[Column]) -> Iterator[Column]:
    """Attach each EEEE to the number after it. An EEEE before anything else stays a column."""
    exponent = None
    for column, following in zip(fields, [*fields[1:], None], strict=True):
        scalable = following is not None and not (
            following.is_text or _is_flag(following) or following.parameter.is_standard("EEEE")
        )
        if column.parameter.is_standard("EEEE") and scalable:
            exponent = column
        else:
            yield replace(column, exponent=exponent)
            exponent = None


def _is_flag(column: Column) -> bool:
    return column.parameter.is_standard("FFFF")


def subject_of(column: Column, group: list[Column], columns: list[Column]) -> Column | None:
    """Find the column that a flag or attribute is about, or None for any other column.

    That is the parameter that it names, or else a neighbour. `group` has the columns of its own
    user area, and `columns` all those of the layout.
    """
    parameter = column.parameter
    if not (parameter.attribute_of or is_qualifier(column) or parameter.is_standard("SALD")):
        return None
    place = next(n for n, other in enumerate(group) if other is column)
    before, after = group[:place][::-1], group[place + 1 :]
    if parameter.attribute_of:
        named = parameter.attribute_of, parameter.attribute_discriminator
        nearest = (*after[:1], *before) if parameter.is_standard("CNQF") else before
        candidates = [
            other
            for other in (*nearest, *group, *columns)
            if (other.parameter.code, other.parameter.discriminator) == named and other != column
        ]
    elif _is_flag(column):
        candidates = before
    elif any(map(parameter.is_standard, _FOLLOW_THEIR_SUBJECTS)):
        candidates = [other for other in before if not is_qualifier(other)]
    elif parameter.is_standard("CNQF"):  # as a rule it stands before its concentration (table 7I)
        sides = ([other for other in side if not is_qualifier(other)] for side in (after, before))
        neighbours = [side[0] for side in sides if side]
        candidates = sorted(neighbours, key=lambda other: not _may_be_concentration(other))
    else:  # SALD says what the units of an undefined salinity are
        candidates = [c for c in (*before, *after, *columns) if c.parameter.is_standard("USAL")]
    return next((other for other in candidates if not _is_flag(other)), None)


def is_qualifier(column: Column) -> bool:
    """Tell whether a column is of a kind that describes its neighbour, such as a flag or "<"."""
    return any(map(column.parameter.is_standard, ("CNQF", *_FOLLOW_THEIR_SUBJECTS)))


def _may_be_concentration(column: Column) -> bool:
    """Tell whether a column is numeric, and its units are unknown or of a concentration."""
    units = describe(column.parameter.code).units
    return not column.is_text and units in (None, "mmol/m3", "mg/m3")
