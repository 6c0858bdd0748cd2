"""Rows of a tape as named columns, decoded when first asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.extras import require
from gf3tape.model.decode import decode
from gf3tape.model.row_records import RowRecords
from gf3tape.model.schema import (
    COORDINATES,
    KEYS,
    Arrays,
    Column,
    Level,
    Schema,
    Types,
    table_dtypes,
)
from gf3tape.model.source import TapeSource
from gf3tape.records.definition import Parameter
from gf3tape.records.headers import HEADER
from gf3tape.runs import Indexes, Mask, Runs, distinct_values, groups

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

BATCH_BYTES = 16 << 20


def load_view(name: str) -> ModuleType:
    """Load the module that shows tapes, series and tables in some form, such as "arrow".

    Views are built on these classes, which know them only by name and load them when first used.
    """
    return import_module(f"gf3tape.model.{name}")


def columns_of(source: TapeSource, row_records: RowRecords) -> dict[str, Column]:
    """Gather by name the columns of some records' layouts. Of text columns, keep the widest."""
    columns: dict[str, Column] = {}
    for index in distinct_values(row_records.schemas):
        for column in source.schemas[index].columns:
            known = columns.setdefault(column.name, column)
            if column.is_text and column.parameter.width > known.parameter.width:
                columns[column.name] = column
    return columns


class Tabular(ABC):
    """Something with a table, which Arrow, pandas, polars and DuckDB can take."""

    @abstractmethod
    def _as_table(self) -> "Table":
        """Give all the rows of this tape, series or table."""

    def _arrow_batches(self, *, measurements: bool = False) -> "pa.RecordBatchReader":
        shown = load_view("presentation").TableView(self._as_table(), measurements=measurements)
        return load_view("arrow").record_batches(shown)

    def to_arrow(self, *, measurements: bool = False) -> "pa.Table":
        """Give the table that an export has, with nulls where values are missing.

        `measurements` keeps identity, time, place, level and what was measured, in that order.
        """
        return self._arrow_batches(measurements=measurements).read_all()

    def to_pandas(self, *, measurements: bool = False) -> "pd.DataFrame":
        """Give the columns of `to_arrow` as a frame, with times in UTC."""
        require("netcdf", "pandas")
        return self.to_arrow(measurements=measurements).to_pandas()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._arrow_batches().__arrow_c_stream__(requested_schema)


class Table(Tabular, Mapping[str, NDArray[Any]]):
    """Columns by name: `file`, `series`, `time`, `latitude`, `longitude`, then the parameters.

    Numbers are float64 with NaN where missing, times are UTC `datetime64[us]` with NaT, and
    text is "" where blank. `len(table)` counts columns, as for any mapping; see `rows`.
    """

    def __init__(
        self, source: TapeSource, row_records: RowRecords, columns: dict[str, Column] | None = None
    ) -> None:
        self.source, self.row_records = source, row_records
        self.columns = columns_of(source, row_records) if columns is None else columns
        self._arrays: dict[str, NDArray[Any]] = {}

    @classmethod
    def of_tape(cls, source: TapeSource) -> "Table":
        """Make the table of all the rows of a tape."""
        return cls(source, source.row_records)

    @property
    def rows(self) -> int:
        return int(self.row_records.rows.sum())

    @cached_property
    def parameters(self) -> Mapping[str, Parameter]:
        """The definition of each parameter column: its code, name, units and storage."""
        return {name: column.parameter for name, column in self.columns.items()}

    @cached_property
    def dtypes(self) -> Types:
        """The type of each column, known without decoding it."""
        return table_dtypes(self.columns)

    def __iter__(self) -> Iterator[str]:
        return iter(self.dtypes)

    def __len__(self) -> int:
        return len(self.dtypes)

    def __contains__(self, name: object) -> bool:
        return name in self.dtypes

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            if name not in self.dtypes:
                raise KeyError(f"{name!r} is not among the columns: {', '.join(self)}")
            # One pass over the records for all their fields is quicker than a pass for each.
            self._load(next(names for names in (KEYS, COORDINATES, self.columns) if name in names))
        return self._arrays[name]

    def load(self) -> "Table":
        """Decode every column now, in one pass, so that the table outlives its tape."""
        self._load(self)
        return self

    def _load(self, names: Iterable[str]) -> None:
        """Decode and keep those of the named columns that are not decoded yet."""
        dtypes, loaded = self.dtypes, self._arrays
        wanted = {name: dtypes[name] for name in names if name not in loaded}
        if "file" in wanted:
            series, runs = self._series_and_runs
            numbering = self.source.numbering
            numbers = numbering.file_number(series), numbering.series_number(series)
            for name, by_series in zip(KEYS, numbers, strict=True):
                loaded[name] = runs.spread(by_series.astype(wanted.pop(name)))
        if wanted:
            loaded |= self._decode(wanted)

    def _decode(self, dtypes: Types) -> Arrays:
        return decode(self.source, self.row_records, dtypes)

    def stored(self, name: str) -> NDArray[Any]:
        """Read a parameter as the tape holds it: before scale and exponent, with its dummies."""
        dtypes = {self.columns[name].name: self.dtypes[name]}
        return decode(self.source, self.row_records, dtypes, stored=True)[name]

    @cached_property
    def _series_and_runs(self) -> tuple[Indexes, Runs]:
        return self.row_records.series_runs()

    @property
    def series_indexes(self) -> Indexes:
        """The series that have rows here, counted from 0 through the tape."""
        return self._series_and_runs[0]

    @property
    def series_runs(self) -> Runs:
        """The rows of each of `series_indexes`."""
        return self._series_and_runs[1]

    def rows_among(self, series: Mask) -> Mask:
        """Tell which rows belong to the chosen series. The mask covers all the tape's series."""
        return self.series_runs.spread(series[self.series_indexes])

    @property
    def rows_by_series(self) -> Indexes:
        """How many rows each series of the tape has here, which may be none."""
        size = len(self.source.headers)
        return np.bincount(self.row_records.series, self.row_records.rows, size).astype(np.intp)

    @property
    def record_runs(self) -> Runs:
        """The rows that each record gives."""
        return Runs(self.row_records.rows)

    @cached_property
    def schemas(self) -> list[Schema]:
        """The layouts that these rows have."""
        return [self.source.schemas[index] for index in distinct_values(self.row_records.schemas)]

    @property
    def schema(self) -> Schema:
        """The layout of a table that has only one, as those of `layouts` do."""
        (schema,) = self.schemas
        return schema

    def series_having(self, test: Callable[[Schema], object]) -> Mask:
        """Tell which series of the tape have rows here in a layout that passes a test."""
        passes = np.array([bool(test(schema)) for schema in self.source.schemas], bool)
        having = np.zeros(len(self.source.headers), bool)
        having[self.row_records.series[passes[self.row_records.schemas]]] = True
        return having

    def layouts(self) -> list["Table"]:
        """Split into one table for each layout, in the order in which they occur on the tape."""
        tables = []
        for row_records in map(self.row_records.take, groups(self.row_records.schemas)):
            schema = self.source.schemas[row_records.schemas[0]]
            columns = {c.name: c for c in schema.columns if c.name in self.columns}
            tables.append(Table(self.source, row_records, columns))
        return tables

    def of_series(self, series: Mask | Indexes) -> "Table":
        """Keep the rows of some series of the tape, and the columns that those rows have."""
        chosen = np.zeros(len(self.source.headers), bool)
        chosen[series] = True
        row_records = self.row_records.take(chosen[self.row_records.series])
        present = columns_of(self.source, row_records)
        return Table(
            self.source, row_records, {n: c for n, c in self.columns.items() if n in present}
        )

    @property
    def record_numbers(self) -> Indexes:
        """The records that give the rows. `of_records` makes the same table again from them."""
        return self.row_records.records

    @classmethod
    def of_records(
        cls, source: TapeSource, records: Indexes, columns: dict[str, Column]
    ) -> "Table":
        """Make a table of the rows of some records."""
        return cls(
            source,
            source.row_records.take(source.row_records.records.searchsorted(records)),
            columns,
        )

    def first_records(self) -> "Table":
        """Keep the rows of the first record of each series."""
        firsts = Runs.of_equal(self.row_records.series).starts
        return Table(self.source, self.row_records.take(firsts), self.columns)

    def first_rows(self) -> "Table":
        """Keep the first row of each series, which is enough to read its constants."""
        firsts = Runs.of_equal(self.row_records.series).starts
        row_records = self.row_records.take(firsts)._replace(rows=np.ones(len(firsts), np.intp))
        return Table(self.source, row_records, self.columns)

    def with_columns(self, names: Collection[str]) -> "Table":
        """Make a table of the same rows with only the named parameters, from `all_columns`."""
        columns = {name: column for name, column in self.all_columns.items() if name in names}
        return Table(self.source, self.row_records, columns)

    @cached_property
    def all_columns(self) -> dict[str, Column]:
        """All the parameter columns that these rows have, even those that were not selected."""
        return columns_of(self.source, self.row_records) | self.columns

    def any_column(self, name: str) -> NDArray[Any]:
        """Read a column of these rows, even one that was not selected for this table."""
        return self[name] if name in self else self.with_columns([name])[name]

    def rows_in(self, schema: Schema) -> Mask:
        """Tell which rows have the given layout."""
        return self.record_runs.spread(
            self.row_records.schemas == self.source.schemas.index(schema)
        )

    def cut_around(self, start: int, stop: int) -> tuple["Table", slice]:
        """Cut out the records that hold a range of rows. Give their table, and the range in it."""
        edges = self._record_edges
        first = int(np.searchsorted(edges, start, side="right")) - 1
        last = max(int(np.searchsorted(edges, stop)), first)
        table = Table(self.source, self.row_records.take(slice(first, last)), self.columns)
        return table, slice(start - int(edges[first]), stop - int(edges[first]))

    def cut_holding(self, rows: Indexes) -> "Table":
        """Cut out the records that hold some rows, as a table. The row numbers must rise."""
        records = np.searchsorted(self._record_edges, rows, side="right") - 1
        distinct = records[Runs.of_equal(records).starts]
        return Table(self.source, self.row_records.take(distinct), self.columns)

    def rows_of(self, cut: "Table") -> Indexes:
        """Give, for each row of a table that was cut from this one, its row number in this one."""
        firsts = self._record_edges[
            np.searchsorted(self.row_records.records, cut.row_records.records)
        ]
        runs = cut.record_runs
        return np.asarray(runs.spread(firsts) + runs.places)

    @cached_property
    def _record_edges(self) -> Indexes:
        return self.record_runs.edges

    def locate(self, column: Column, rows: Indexes) -> tuple[Indexes, Indexes]:
        """Give the records, and the offsets in them, that store a column's value in some rows.

        The table must have one layout. No place is given twice, and a series constant is given only
        for rows in the first record of its series.
        """
        owners = self.record_runs.owner_of(rows)
        records, everything = self.row_records.records[owners], self.source.row_records
        start = self.schema.area_of(column.level).start
        offsets = start + self.schema.group_of(column.level).offsets[:, column.index]
        if column.level == Level.CYCLE:
            return records, offsets[rows - self._record_edges[owners]]
        if column.level == Level.SERIES:
            series = self.row_records.series[owners]
            is_first = records == everything.records[everything.series.searchsorted(series)]
            records = self.source.headers[series[is_first]]
        records = distinct_values(records)
        return records, np.full(len(records), offsets[0])

    def header_column(self, field: str) -> NDArray[Any]:
        """Read a header field, such as "platform.name", for each series of `series_indexes`."""
        return self.source.fixed_column(self.source.headers[self.series_indexes], HEADER, field)

    def batches(self, rows: int | None = None) -> Iterator["Table"]:
        """Give the same columns in runs of about `rows` rows; by default, of about 16 MB."""
        rows = rows or max(1, BATCH_BYTES // sum(dtype.itemsize for dtype in self.dtypes.values()))
        for first, stop in pairwise(Runs.of_equal((self.record_runs.ends - 1) // rows).edges):
            yield Table(self.source, self.row_records.take(slice(first, stop)), self.columns)

    def _as_table(self) -> "Table":
        return self

    def _repr_html_(self) -> str:
        return str(load_view("html").table_html(self))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Table)
            and list(self) == list(other)
            and all(np.array_equal(a, other[n], a.dtype.kind in "fM") for n, a in self.items())
        )

    def __repr__(self) -> str:
        return f"<Table of {self.rows} rows: {', '.join(self)}>"
