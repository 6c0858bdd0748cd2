"""Telling a table's measurements from its bookkeeping, and putting them in a reader's order."""

from enum import IntEnum

import numpy as np

from gf3tape.codes import describe
from gf3tape.codes.packed import SOURCE_FLAG
from gf3tape.model.clock import ELAPSED, PARTS
from gf3tape.model.levels import frequency_column, is_vertical, vertical_column
from gf3tape.model.packed import PackedSeries
from gf3tape.model.positions import AXES
from gf3tape.model.schema import Column, Level
from gf3tape.model.table import Table
from gf3tape.model.values import is_missing
from gf3tape.runs import Mask

PARTS_OF = {
    "time": (*PARTS, *ELAPSED, "ZONE"),
    "latitude": AXES["latitude"][:2],
    "longitude": AXES["longitude"][:2],
}
"""The parameters from which each coordinate of a row is worked out."""

_RECORD_KEEPING = ("CCCC", "PAIR", "CHAN")  # how the cycles lie in their records


class Role(IntEnum):
    """What a column is to a scientist, in the order in which the columns are shown."""

    LEVEL = 0  # a depth, pressure, height or frequency
    MEASURED = 1  # at each level or time
    STATION = 2  # measured once for a series or record, as the weather is
    LABEL = 3  # a bottle's number, a remark, or a flag on the time or position
    COORDINATE_PART = 4
    BOOKKEEPING = 5

    @property
    def is_measurement(self) -> bool:
        """Whether `--measurements` keeps such a column."""
        return self <= Role.LABEL


def roles(table: Table) -> dict[str, Role]:
    """Give the role of each column, in the order in which the columns are shown.

    A flag or attribute is shown with the column that it is about.
    """
    columns = table.all_columns
    axes = [c.name for s in table.schemas for c in (vertical_column(s), frequency_column(s)) if c]
    bookkeeping = _packed_bookkeeping(table) | _redundant_source_flags(table)
    coordinate_parts = _redundant_coordinate_parts(table)

    def role_by_itself(column: Column) -> Role:
        """Give a column's role, without regard to any column that it is about."""
        keeps_records = any(map(column.parameter.is_standard, _RECORD_KEEPING))
        if column.name in bookkeeping or keeps_records:
            return Role.BOOKKEEPING
        if column.name in coordinate_parts:
            return Role.COORDINATE_PART
        if column.name in axes or is_vertical(column):
            return Role.LEVEL
        if _is_label(column):
            return Role.LABEL
        return Role.MEASURED if column.level == Level.CYCLE else Role.STATION

    by_itself = {name: role_by_itself(column) for name, column in columns.items()}
    places = {name: place for place, name in enumerate(columns)}

    def rank(name: str) -> tuple[Role, bool, int, int]:
        """Give a column's sort key: role, axes first, its leader's place, side of the leader."""
        leader = _leader(name, columns, by_itself)
        role = by_itself[leader]
        if role == Role.COORDINATE_PART and leader != name:  # `time` cannot show a day's flag
            role = Role.LABEL
        # A "less than" stands before its value, where `pack` too looks for it (table 7I).
        side = -1 if columns[name].parameter.is_standard("CNQF") else int(leader != name)
        return role, leader not in axes, places[leader], side

    ranks = {name: rank(name) for name in table.columns}
    return {name: ranks[name][0] for name in sorted(ranks, key=ranks.__getitem__)}


def _leader(name: str, columns: dict[str, Column], roles: dict[str, Role]) -> str:
    """Name the column that a flag or attribute is shown with. Any other column leads itself."""
    seen = {name}
    while roles[name] not in (Role.LEVEL, Role.COORDINATE_PART, Role.BOOKKEEPING):
        described = columns[name].describes
        if described not in columns or described in seen:
            break
        seen.add(name := described)
    return name


def _is_label(column: Column) -> bool:
    """Tell whether a column is a name or a serial number, and not a measurement.

    That is text, or a known parameter with no units, whose sphere is N (not applicable).
    """
    info = describe(column.parameter.code)
    is_plain_number = info.known and not column.parameter.units
    return info.sphere == "N" and (column.is_text or is_plain_number)


def _packed_bookkeeping(table: Table) -> set[str]:
    """Name the columns that only keep the layout of a legacy file, in all series that have them."""
    declared: dict[str, Mask] = {}
    for codes, series in PackedSeries.of(table.source):
        for code in codes.bookkeeping:
            declared[code] = series | declared.get(code, series)
    found = {n for n, column in table.all_columns.items() if column.parameter.code in declared}
    for layout in table.layouts() if found else ():
        present = layout.series_indexes
        for column in layout.schema.columns:
            if column.name in found and not declared[column.parameter.code][present].all():
                found.remove(column.name)
    return found


def _redundant_source_flags(table: Table) -> set[str]:
    """Name the flag columns of a legacy file that never say more than the standard flags do."""
    packed = list(PackedSeries.of(table.source))
    columns = table.all_columns.values() if packed else ()
    idle = {c.name for c in columns if c.qualifies and c.parameter.code == SOURCE_FLAG}
    for batch in table.with_columns(idle).batches() if idle else ():
        batch.load()
        formats = [(list(codes.idle_flags), batch.rows_among(mask)) for codes, mask in packed]
        for name in list(idle):
            is_idle = batch[name] == ""
            for flags, rows in formats:
                is_idle |= rows & np.isin(batch[name], flags)
            if not is_idle.all():
                idle.remove(name)
    return idle


def _redundant_coordinate_parts(table: Table) -> set[str]:
    """Name the parts of a date or position that `time`, `latitude` or `longitude` replace.

    A part is not named if the first record of some series has it, but no coordinate. For example,
    local time with no zone gives no `time`, and would be lost without its parts.
    """
    parts = {
        coordinate: [
            name
            for name, column in table.all_columns.items()
            if column.identifier in identifiers and column.has_standard_units
        ]
        for coordinate, identifiers in PARTS_OF.items()
    }
    found = {name for names in parts.values() for name in names}
    if not found:
        return found
    for batch in table.with_columns(found).first_records().batches():
        for coordinate, names in parts.items():
            no_coordinate = batch.record_runs.reduce(np.logical_and, np.isnan(batch[coordinate]))
            for name in names if no_coordinate.any() else ():
                values = batch[name][batch.record_runs.spread(no_coordinate)]
                if not is_missing(values).all():
                    found.discard(name)
    return found
