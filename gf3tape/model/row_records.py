"""Which records of a tape give rows, and in what layout."""

from typing import NamedTuple

import numpy as np

from gf3tape.model.schema import Namer, Schema
from gf3tape.records.headers import CYCLES
from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sequence.definitions import NO_AREA
from gf3tape.sequence.outline import Outline


class RowRecords(NamedTuple):
    """Records that give rows, in tape order: their series, their layouts, and how many rows."""

    records: Indexes
    series: Indexes
    schemas: Indexes
    rows: Indexes

    def take(self, which: slice | Indexes | Mask) -> "RowRecords":
        records, series, schemas, rows = self
        return RowRecords(records[which], series[which], schemas[which], rows[which])

    def series_runs(self) -> tuple[Indexes, Runs]:
        """Give the indexes of the series that have rows here, and the run of rows of each."""
        records = Runs.of_equal(self.series)
        return self.series[records.starts], Runs(records.reduce(np.add, self.rows))


def list_row_records(
    outline: Outline, header_areas: Indexes, namer: Namer
) -> tuple[RowRecords, list[Schema]]:
    """List the records that give rows, and their layouts in the order of first use."""
    areas = outline.definitions.areas
    # By the index of an area. The last item serves for NO_AREA.
    has_header_parameters = np.array(
        [bool(area.definition.header_parameters) for area in areas] + [False]
    )
    gives_rows = _gives_rows(outline, has_header_parameters)
    entries, counts = outline.data[gives_rows], outline.counts[gives_rows]
    series, own_area = outline.series_of[entries], outline.definitions.in_force[entries]

    # A layout is a record's own area, the series constants that go with it, and any cycles.
    is_cycle_record = outline.entries.kinds[entries] == CYCLES
    has_constants = is_cycle_record & has_header_parameters[header_areas[series]]
    constants, has_cycles = np.where(has_constants, header_areas[series], NO_AREA), counts > 0
    layout_keys = ((constants + 1) * len(areas) + own_area) * 2 + has_cycles
    _, firsts, key_of_record = np.unique(layout_keys, return_index=True, return_inverse=True)
    schemas = [
        namer.schema(
            areas[constants[first]] if has_constants[first] else None,
            areas[own_area[first]],
            has_cycles=bool(has_cycles[first]),
        )
        for first in np.sort(firsts)
    ]
    schema_of_key = np.argsort(np.argsort(firsts))
    records, rows = outline.entries.records[entries], np.maximum(counts, 1)
    return RowRecords(records, series, schema_of_key[key_of_record], rows), schemas


def _gives_rows(outline: Outline, has_header_parameters: Mask) -> Mask:
    """Tell which of the records that can be decoded give rows.

    Header parameters with no cycles to be repeated on still make one row: those of a cycle
    record, and those of a whole series that has no other row.
    """
    entries = outline.data
    series = outline.series_of[entries]
    has_parameters = has_header_parameters[outline.definitions.in_force[entries]]
    is_cycle_record = outline.entries.kinds[entries] == CYCLES
    gives_rows = (outline.counts > 0) | (is_cycle_record & has_parameters)
    has_only_header = ~outline.damaged
    has_only_header[series[gives_rows]] = False
    opens_series = entries == outline.series[series]
    return np.asarray(gives_rows | (opens_series & has_only_header[series] & has_parameters))
