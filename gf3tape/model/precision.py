"""How much of a time is known, so that a bare date is not taken for midnight."""

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.coordinates import clock_of
from gf3tape.model.schema import Schema
from gf3tape.model.table import Table
from gf3tape.model.times import Part
from gf3tape.records.moment import ISO_LENGTHS

_PRECISIONS = np.array(["", "year", "month", "day", "time of day"])  # by the number of parts known
_ALL_PARTS = len(_PRECISIONS) - 1
PRECISION_TYPE = _PRECISIONS.dtype
DATE_LENGTHS = {name: ISO_LENGTHS[name] for name in ("year", "month", "day")}
"""How many characters of an ISO 8601 time are known, for each precision that is coarse."""


def _parts_in_cycles(schema: Schema) -> int:
    """Count the parts of a time that a layout gives, from 0 (none) to 4 (a time of day)."""
    clock = clock_of(schema)
    if not clock.parts or clock.elapsed:
        return _ALL_PARTS if clock else 0
    stored = (column.parameter for column in clock.parts.values())
    whole = all(p.mode == "A" or (p.mode == "I" and p.scale == 1) for p in stored)
    return min(clock.finest - Part.YEAR + 1, _ALL_PARTS) if whole else _ALL_PARTS


def _parts_known(table: Table) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Count the known parts of each record's time, and tell where only the header gives it."""
    source, records = table.source, table.row_records
    in_cycles = np.array(list(map(_parts_in_cycles, source.schemas)), np.intp)[records.schemas]
    in_header = np.minimum(source.header_coordinates.times.start_parts[records.series], _ALL_PARTS)
    in_header[np.isnat(source.header_coordinates.times.start[records.series])] = 0
    return np.where(in_cycles > 0, in_cycles, in_header), in_cycles == 0


def lacks_time_of_day(table: Table, *, in_cycles_too: bool) -> bool:
    """Tell whether some row takes its time from a series header that has no time of day.

    With `in_cycles_too`, a row whose own parameters have no time of day counts as well.
    """
    parts, by_header = _parts_known(table)
    return bool(((parts > 0) & (parts < _ALL_PARTS) & (by_header | in_cycles_too)).any())


def of_series(table: Table) -> NDArray[np.str_]:
    """Give the finest precision of time, such as "day", that each series of the tape has."""
    most = np.zeros(len(table.rows_by_series), np.intp)
    np.maximum.at(most, table.row_records.series, _parts_known(table)[0])
    in_header = np.minimum(table.source.header_coordinates.times.start_parts, _ALL_PARTS)
    return _PRECISIONS.take(np.where(table.rows_by_series > 0, most, in_header))


def shown_length(precision: str | None) -> int:
    """Count the characters of an ISO 8601 time that a summary shows, to the minute at most."""
    return DATE_LENGTHS.get(precision or "", ISO_LENGTHS["minute"])


def finest(precisions: NDArray[np.str_]) -> str:
    """Pick the finest of some precisions of time."""
    return str(_PRECISIONS[np.isin(_PRECISIONS, precisions)][-1]) if len(precisions) else ""


def of_rows(table: Table) -> NDArray[np.str_]:
    """Give the precision of each row's time, such as "day", or "" if the row has no time."""
    precisions = table.record_runs.spread(_PRECISIONS[_parts_known(table)[0]])
    return np.where(np.isnat(table["time"]), "", precisions)
