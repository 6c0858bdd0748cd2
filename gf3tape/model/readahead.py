"""Decoding short series together, for a caller who goes through them one at a time.

Decoding costs much the same for one short series as for hundreds. So while series are asked
for in order, those that follow are decoded with them, in blocks that grow up to a fixed size.
"""

from functools import cached_property
from typing import Any

import numpy as np

from gf3tape.model.decode import decode
from gf3tape.model.row_records import RowRecords
from gf3tape.model.schema import Arrays, Level, Types
from gf3tape.model.source import TapeSource
from gf3tape.model.values import RecordDecoder
from gf3tape.records.bulk import parse_all
from gf3tape.records.headers import HEADER, Header
from gf3tape.runs import Indexes, Runs
from gf3tape.sequence.entries import LOST

_MOST_SERIES = 1024
_MOST_RECORDS = 1024
_MOST_ROWS = 1 << 17
_GROWTH = 4
_NO_LAYOUT = -1  # for a series with no rows
_STRIDE = 64  # a caller who skips fewer series than this is still going through them


class ReadAhead:
    """Gives the header, constants and cycles of a series, from a cached block of series."""

    def __init__(self, source: TapeSource) -> None:
        self.source = source
        self._block = _Block(source, range(0), source.row_records.take(slice(0)))

    @cached_property
    def _records(self) -> Runs:
        """The records that give the rows of each series."""
        return Runs(np.bincount(self.source.row_records.series, minlength=len(self.source.headers)))

    def row_records(self, series: int) -> RowRecords:
        """Give the records that hold the rows of a series."""
        edges = self._records.edges
        return self.source.row_records.take(slice(edges.item(series), edges.item(series + 1)))

    def header(self, series: int) -> Header | None:
        """Parse the header of a series, unless it is lost."""
        block = self._block_with(series)
        return block.headers[series - block.series.start]

    def constants(self, series: int) -> dict[str, Any]:
        """Decode the header parameters in the series header of a series."""
        if self.source.header_area(series) is None:
            return {}
        block = self._block_with(series)
        return dict(block.constants[series - block.series.start])

    def columns(self, series: int, schema: int, dtypes: Types) -> Arrays:
        """Decode some columns of a series whose records all have the layout numbered `schema`."""
        block = self._block_with(series)
        if len(block.series) == 1:  # it may be long, so no second copy is kept
            return decode(self.source, block.row_records, dtypes)
        return block.columns(series, schema, dtypes)

    def _block_with(self, series: int) -> "_Block":
        """Give the block that holds a series. A new block is larger if series are read in order."""
        self.source.check_open()
        block = self._block
        if series not in block.series:
            in_order = 0 <= series - block.series.stop < _STRIDE
            size = min(len(block.series) * _GROWTH, _MOST_SERIES) if in_order else 1
            block = self._block = self._new_block(series, max(size, 1))
        return block

    def _new_block(self, first: int, size: int) -> "_Block":
        """Make a block of up to `size` series from `first`, within the limits on its size."""
        edges = self._records.edges[first : first + size + 1]
        row_records = self.source.row_records.take(
            slice(edges[0], min(edges[-1], edges[0] + _MOST_RECORDS))
        )
        records_that_fit = np.searchsorted(Runs(row_records.rows).ends, _MOST_ROWS, side="right")
        series_that_fit = np.searchsorted(edges[1:], edges[0] + records_that_fit, side="right")
        count = max(int(series_that_fit), 1)
        row_records = self.source.row_records.take(slice(edges[0], edges[count]))
        return _Block(self.source, range(first, first + count), row_records)


class _Block:
    """Consecutive series, and what has been decoded of them."""

    def __init__(self, source: TapeSource, series: range, row_records: RowRecords) -> None:
        self.source, self.series, self.row_records = source, series, row_records
        self._layouts: dict[int, tuple[RowRecords, list[int], Arrays]] = {}

    @cached_property
    def headers(self) -> list[Header | None]:
        """The parsed header of each series, or None where it is lost."""
        records = self.source.headers[self.series.start : self.series.stop]
        chars = self.source.header_chars(records, 0, HEADER.width)
        parsed = zip(parse_all(HEADER, chars), (records == LOST).tolist(), strict=True)
        return [None if lost else header for header, lost in parsed]

    @cached_property
    def constants(self) -> list[dict[str, Any]]:
        """The constants of each series. Those with one definition are decoded together."""
        source, first = self.source, self.series.start
        indexes = np.arange(first, self.series.stop)
        # A series' first layout gives the names, so that they are those of its table.
        starts = Runs.of_equal(self.row_records.series).starts
        layouts = np.full(len(indexes), _NO_LAYOUT)
        layouts[self.row_records.series[starts] - first] = self.row_records.schemas[starts]
        kinds = np.column_stack([source.header_areas[indexes], layouts])
        constants: list[dict[str, Any]] = [{} for _ in indexes]
        for kind in np.unique(kinds, axis=0):
            alike = indexes[(kinds == kind).all(axis=1)]
            for name, values in _decode_constants(source, alike, kind[1]).items():
                for place, value in zip((alike - first).tolist(), values.tolist(), strict=True):
                    constants[place][name] = value
        return constants

    def columns(self, series: int, schema: int, dtypes: Types) -> Arrays:
        """Copy some columns of one series. The block's series with its layout are decoded too."""
        if schema not in self._layouts:
            row_records = self.row_records.take(self.row_records.schemas == schema)
            rows = np.bincount(
                row_records.series - self.series.start, row_records.rows, len(self.series)
            )
            self._layouts[schema] = row_records, Runs(rows).edges.tolist(), {}
        row_records, edges, arrays = self._layouts[schema]
        if not dtypes.keys() <= arrays.keys():
            arrays |= decode(self.source, row_records, dtypes)
        place = series - self.series.start
        start, stop = edges[place], edges[place + 1]
        return {name: arrays[name][start:stop].copy() for name in dtypes}


def _decode_constants(source: TapeSource, series: Indexes, layout: int) -> Arrays:
    """Decode the constants of series with one header definition, and one layout."""
    area = source.header_area(series[0])
    if area is None:
        return {}
    if layout == _NO_LAYOUT:
        schema = source.namer.schema(None, area, has_cycles=False)
    else:
        schema = source.schemas[layout]
    level = Level.RECORD if schema.area is area else Level.SERIES
    one_row = np.ones(len(series), np.intp)
    headers = RowRecords(source.headers[series], series, one_row * layout, one_row)
    decoder = RecordDecoder(source, schema, headers)
    constants = {c.name: decoder.values(c) for c in schema.columns if c.level == level}
    for batch in decoder.findings:
        source.report(batch)
    source.alert()
    return constants
