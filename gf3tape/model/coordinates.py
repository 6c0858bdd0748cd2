"""The time and position of the rows of a tape, a few records at a time."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from threading import RLock
from typing import Any

import numpy as np

from gf3tape.model import timing
from gf3tape.model.clock import Clock
from gf3tape.model.derived import Doubt
from gf3tape.model.positions import AXES, PositionAxis, degrees_past
from gf3tape.model.row_records import RowRecords
from gf3tape.model.schema import Column, Schema
from gf3tape.model.source import FindingBatch, TapeSource
from gf3tape.model.times import NAT, Times
from gf3tape.model.timing import Survey
from gf3tape.model.values import RecordDecoder
from gf3tape.runs import Floats, Indexes, Mask, Runs

_SURVEY_ROWS = 1 << 16  # at a time, so that the survey's many arrays stay in the cache
STATION_DRIFT = 0.1  # degrees from a fixed position; a ship on station drifts less


@lru_cache(maxsize=1024)
def clock_of(schema: Schema) -> Clock:
    """Choose the columns that give the time of a layout's rows."""
    return Clock.of(schema.columns)


@lru_cache(maxsize=1024)
def axis_of(schema: Schema, name: str) -> PositionAxis:
    """Choose the columns that give the latitude, or the longitude, of a layout's rows."""
    return PositionAxis.of(name, schema.columns)


def row_times(decoder: RecordDecoder) -> Times:
    """Give the time of each row, and leave any findings with the decoder."""
    clock = clock_of(decoder.schema)
    if not clock:
        series, runs = decoder.series
        return runs.spread(decoder.source.header_coordinates.times.start[series])
    times, doubts, _ = _decode_clock(decoder, clock).times(partial(_anchors_of_records, decoder))
    _report_doubts(decoder, "time", doubts, clock.columns)
    return times


def row_degrees(decoder: RecordDecoder, name: str) -> Floats:
    """Give the latitude or longitude of each row, and leave any findings with the decoder."""
    (series, runs), axis = decoder.series, axis_of(decoder.schema, name)
    fixed: Floats = runs.spread(getattr(decoder.source.header_coordinates, name)[series])
    if not axis.columns:
        return fixed
    values = {column: decoder.values(column) for column in axis.columns}
    degrees, doubts = axis.degrees(values, np.full(len(fixed), np.nan))
    if (np.isnan(degrees) & ~np.isnan(fixed)).any():
        # On a track, the header's position is at best that of some other row.
        fixed[
            runs.spread(decoder.source.shared(_WholeSeriesCache).moving(decoder.schema)[series])
        ] = np.nan
        degrees, _ = axis.degrees(values, fixed)
    _report_doubts(decoder, name, doubts, axis.columns)
    return degrees


def _decode_clock(decoder: RecordDecoder, clock: Clock) -> "timing.ClockRows":
    """Decode the time columns of the decoder's records, and put each with its series header."""
    source, row_records = decoder.source, decoder.row_records
    headers = source.header_coordinates.times.take(row_records.series)
    # The part of a date that is not in the cycles may have been among the lost constants.
    headers.start[source.outline.constants_lost[row_records.series]] = NAT
    columns = {column: decoder.values(column) for column in clock.columns}
    return timing.ClockRows(clock, columns, Runs(row_records.rows), headers)


def _anchors_of_records(decoder: RecordDecoder, clock: Clock) -> Any:
    """Look up the anchors of the decoder's records. `timing` explains what an anchor is."""
    records, anchors = decoder.source.shared(_WholeSeriesCache).anchors(decoder.schema, clock)
    chosen = np.searchsorted(records, decoder.row_records.records)
    return type(anchors)(*(field[chosen] for field in anchors))


class _WholeSeriesCache:
    """What has been worked out from whole series of one tape, for each layout that needed it."""

    def __init__(self, source: TapeSource) -> None:
        self._source, self._lock = source, RLock()
        self._anchors_of_records: dict[tuple[Schema, Clock], tuple[Indexes, Any]] = {}
        self._moving: dict[Schema, Mask] = {}

    def moving(self, schema: Schema) -> Mask:
        """Give the result of `_find_moving` for a layout, working it out only once."""
        with self._lock:
            if schema not in self._moving:
                self._moving[schema] = _find_moving(self._source, schema)
            return self._moving[schema]

    def anchors(self, schema: Schema, clock: Clock) -> tuple[Indexes, Any]:
        """Give the result of `_find_anchors` for a layout and clock, working it out only once."""
        with self._lock:
            if (schema, clock) not in self._anchors_of_records:
                self._anchors_of_records[schema, clock] = _find_anchors(self._source, schema, clock)
            return self._anchors_of_records[schema, clock]


def _batch_decoders(source: TapeSource, schema: Schema) -> Iterator[RecordDecoder]:
    """Give a decoder for each batch of the tape's records that have one layout.

    The findings of these decoders are dropped. They are reported when the rows are asked for.
    """
    row_records = source.row_records.take(
        source.row_records.schemas == source.schemas.index(schema)
    )
    for first, stop in pairwise(Runs.of_equal(Runs(row_records.rows).starts // _SURVEY_ROWS).edges):
        yield RecordDecoder(source, schema, row_records.take(slice(first, stop)))


def _find_anchors(source: TapeSource, schema: Schema, clock: Clock) -> tuple[Indexes, Any]:
    """List all the records of a layout, and work out the anchor in time of each.

    It takes one pass, which keeps only a few numbers for each record.
    """
    batches, surveys, count = [], [], 0
    for decoder in _batch_decoders(source, schema):
        runs, facts = _decode_clock(decoder, clock).survey(partial(_anchors_of_records, decoder))
        surveys.append(Survey(runs + count, facts))
        batches.append(decoder.row_records)
        count += len(decoder.row_records.records)
    row_records: RowRecords = timing.concatenate(batches)
    survey, headers = timing.concatenate(surveys), source.header_coordinates.times
    anchors = timing.anchors(
        clock, survey, row_records.series, headers, source.after_loss(row_records)
    )
    return row_records.records, anchors


def _find_moving(source: TapeSource, schema: Schema) -> Mask:
    """Tell which series have a row, in one layout, that is far from their header's position."""
    moving = np.zeros(len(source.headers), bool)
    for decoder in _batch_decoders(source, schema):
        series, runs = decoder.series
        for axis in (axis_of(schema, name) for name in AXES):
            fixed = runs.spread(getattr(source.header_coordinates, axis.name)[series])
            degrees, _ = axis.degrees({c: decoder.values(c) for c in axis.columns}, fixed)
            far = np.abs(degrees_past(degrees, fixed)) > STATION_DRIFT
            moving[series] |= runs.reduce(np.logical_or, far)
    return moving


def _report_doubts(
    decoder: RecordDecoder, coordinate: str, doubts: list[Doubt], columns: Iterable[Column]
) -> None:
    """Leave with the decoder a finding for each row whose time or position is in doubt."""
    if not doubts:
        return
    values = {column.name: decoder.values(column) for column in columns}

    def describe(rows: Indexes, why: str, n: int) -> tuple[str, None, int]:
        shown = ", ".join(
            f"{name} {_spell_value(column[rows[n]])}" for name, column in values.items()
        )
        return f"The {coordinate} of a cycle with {shown}: {why}.", None, 0

    for code, which, why in doubts:
        rows = np.flatnonzero(which)
        records = decoder.row_records.records[Runs(decoder.row_records.rows).owner_of(rows)]
        batch = FindingBatch(code, (coordinate, why), records, partial(describe, rows, why))
        decoder.findings.append(batch)


def _spell_value(value: Any) -> str:
    """Spell a value for a message: text in quotes, a number, or "missing"."""
    if isinstance(value, str):
        return repr(str(value))
    return "missing" if np.isnan(value) else f"{value:.12g}"
