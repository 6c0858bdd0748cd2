"""The position of each row, from its parameters or else its series header (table 7D)."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.derived import Doubt, as_numbers
from gf3tape.model.schema import Column, standard_columns
from gf3tape.runs import Floats, Mask

AXES = {"latitude": ("LATD", "LATM", 90), "longitude": ("LOND", "LONM", 360)}
"""For each axis, the parameters for degrees and minutes, and the most degrees that there are."""


class Fix(NamedTuple):
    """The columns of one position along one axis."""

    degrees: Column
    minutes: Column | None


class PositionAxis(NamedTuple):
    """The columns that give latitude, or longitude. A row takes the first fix that it has."""

    name: str
    fixes: tuple[Fix, ...]
    unusable: tuple[Column, ...]  # minutes alone, or the user's own units

    @classmethod
    def of(cls, name: str, columns: Sequence[Column]) -> Self:
        """Choose, among the columns of a layout, those that give "latitude" or "longitude"."""
        identifiers = AXES[name][:2]
        degrees, minutes = (standard_columns(columns, which) for which in identifiers)
        fixes = tuple(Fix(column, _minutes_of(column, degrees, minutes)) for column in degrees)
        related = (c for c in columns if any(map(c.parameter.is_standard, identifiers)))
        return cls(name, fixes, () if fixes else tuple(related))

    @property
    def columns(self) -> list[Column]:
        return [column for fix in self.fixes for column in fix if column] + list(self.unusable)

    def degrees(
        self, columns: Mapping[Column, NDArray[Any]], fixed: Floats
    ) -> tuple[Floats, list[Doubt]]:
        """Work out each row's decimal degrees, and list the rows that are in doubt.

        A row that says nothing of its position takes its value from `fixed`.
        """
        found, says_nothing = np.full(len(fixed), np.nan), np.ones(len(fixed), bool)
        impossible, unknown = np.zeros((2, len(fixed)), bool)
        for fix in self.fixes:
            angle, wrong, unread = self._read_fix(fix, columns)
            np.copyto(found, angle, where=says_nothing & ~wrong)
            impossible |= says_nothing & wrong
            unknown |= says_nothing & unread
            says_nothing &= np.isnan(angle) & ~wrong & ~unread
        for column in self.unusable:
            values, unread = as_numbers(columns[column])
            unknown |= unread | ~np.isnan(values)
        np.copyto(found, fixed, where=says_nothing & ~unknown)
        doubts = [
            Doubt("position-impossible", impossible, "there is no such place"),
            Doubt("position-unknown", unknown, "these do not give degrees in the standard's way"),
        ]
        return wrap_longitude(found), [doubt for doubt in doubts if doubt.rows.any()]

    def _read_fix(
        self, fix: Fix, columns: Mapping[Column, NDArray[Any]]
    ) -> tuple[Floats, Mask, Mask]:
        """Give each row's degrees from one fix, and two masks: impossible, and not a number."""
        degrees, unread = as_numbers(columns[fix.degrees])
        wrong = np.zeros(len(degrees), bool)
        if fix.minutes:
            minutes, more_unread = as_numbers(columns[fix.minutes])
            unread = unread | more_unread
            twice = (np.floor(degrees) < degrees) & (np.abs(minutes) > 0)  # a fraction in both
            wrong = twice | (np.abs(minutes) > 60)
            size = (np.abs(degrees) * 60 + np.abs(minutes)) / 60
            negative = _is_negative(degrees, fix.degrees) | _is_negative(minutes, fix.minutes)
            degrees = np.where(negative & (size > 0), -size, size)
        return degrees, wrong | (np.abs(degrees) > AXES[self.name][2]), unread


def _minutes_of(
    column: Column, degrees: Sequence[Column], minutes: Sequence[Column]
) -> Column | None:
    """Find the column of minutes that goes with a column of degrees, if there is one.

    Columns are paired in order, among those with the same method, discriminator and level. Degrees
    that have no match are paired, in order, with minutes that have none.
    """

    def fix_of(part: Column) -> tuple[object, ...]:
        return part.method, part.parameter.discriminator, part.level

    alike = [other for other in degrees if fix_of(other) == fix_of(column)]
    matching = [part for part in minutes if fix_of(part) == fix_of(column)]
    spare = [part for part in minutes if fix_of(part) not in map(fix_of, degrees)]
    if matching:
        return next(iter(matching[alike.index(column) :]), None)
    lacking = [other for other in degrees if fix_of(other) not in map(fix_of, minutes)]
    return next(iter(spare[lacking.index(column) :]), None)


def _is_negative(values: Floats, column: Column) -> Mask:
    """Tell which values are negative. A stored -0 is, unless the column's scale is negative."""
    return values < 0 if (column.parameter.scale or 1) < 0 else np.asarray(np.signbit(values))


def wrap_longitude(degrees: Floats) -> Floats:
    """Bring longitudes of up to 360 degrees either way within -180 to 180."""
    beyond = np.abs(degrees) > 180
    if not beyond.any():
        return degrees
    # Rounding takes off what the subtraction adds: 200.1 - 360 is not the double nearest -159.9.
    return np.where(beyond, np.round(degrees - np.copysign(360, degrees), 12), degrees)


def degrees_past(degrees: Floats, origin: Floats) -> Floats:
    """Give how far north or east of `origin` some degrees are, by the shorter way round."""
    return (degrees - origin + 180) % 360 - 180
