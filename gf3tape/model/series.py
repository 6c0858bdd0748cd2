"""Reels, data files and series: light views that read their records when asked."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TypeVar, overload

from gf3tape.model.readahead import ReadAhead
from gf3tape.model.row_records import RowRecords
from gf3tape.model.schema import Arrays, Types
from gf3tape.model.source import TapeSource
from gf3tape.model.table import Table, Tabular, load_view
from gf3tape.records.definition import Definition
from gf3tape.records.headers import (
    CYCLES,
    END_OF_TAPE,
    HEADER,
    TAPE_HEADER,
    Header,
    TapeHeader,
)
from gf3tape.records.layout import Layout
from gf3tape.records.notes import read_notes
from gf3tape.sequence.entries import LOST

T = TypeVar("T")


class Lazy(Sequence[T]):
    """A sequence whose items are made on demand."""

    def __init__(self, make: Callable[[int], T], indexes: range) -> None:
        self._make, self._indexes = make, indexes

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> "Lazy[T]": ...
    def __getitem__(self, index: int | slice) -> "T | Lazy[T]":
        if isinstance(index, slice):
            return Lazy(self._make, self._indexes[index])
        return self._make(self._indexes[index])

    def __iter__(self) -> Iterator[T]:
        return map(self._make, self._indexes)

    def __len__(self) -> int:
        return len(self._indexes)

    def __repr__(self) -> str:
        more = f", ... {len(self)} in all" if len(self) > 3 else ""
        return f"[{', '.join(map(repr, self[:3]))}{more}]"


class _Headed:
    """A reel, data file or series: it opens with a header, which plain language may follow."""

    def __init__(self, source: TapeSource, entry: int) -> None:
        self._source, self._entry = source, entry

    def _parse_entry(self, layout: Layout[T], entry: int) -> T | None:
        """Parse the record of an entry by a fixed layout, or give None if the record is lost."""
        record = self._source.outline.entries.records[entry]
        return None if record == LOST else layout.from_bytes(self._source.stream.record(record))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Lines of plain language: any in the header itself, then those of the records after it."""
        return read_notes(self._source.outline.text_records(self._entry))


class Reel(_Headed):
    """One reel of a tape, which is a complete GF3 tape itself."""

    def __init__(self, source: TapeSource, index: int) -> None:
        super().__init__(source, source.outline.reels[index])
        self._index = index

    @cached_property
    def header(self) -> TapeHeader | None:
        """The tape header, or None if it is lost."""
        return self._parse_entry(TAPE_HEADER, self._entry)

    @cached_property
    def next_reel(self) -> str:
        """The name of the reel on which the data goes on, or ""."""
        entry = self._source.end_entries[self._index]
        end = None if entry == LOST else self._parse_entry(END_OF_TAPE, entry)
        return end.next_reel if end else ""

    @cached_property
    def end_notes(self) -> tuple[str, ...]:
        """The plain language in the end-of-tape record."""
        entry = self._source.end_entries[self._index]
        return () if entry == LOST else read_notes(self._source.outline.text_records(entry))

    def __repr__(self) -> str:
        return f"<Reel {self.header.name if self.header else 'with no header'}>"


class DataFile(_Headed):
    """A data file. Its `number` counts from 1 through the tape."""

    def __init__(self, source: TapeSource, index: int) -> None:
        super().__init__(source, source.outline.files[index])
        self.number = index + 1
        indexes = source.numbering.series_in(index)
        self.series: Sequence[Series] = Lazy(partial(Series, source), indexes)

    @cached_property
    def header(self) -> Header | None:
        """The file header, or None if it is lost."""
        return self._parse_entry(HEADER, self._entry)

    def __repr__(self) -> str:
        return f"<DataFile {self.number} of {len(self.series)} series>"


class Series(_Headed, Tabular):
    """A series. Its `number` counts from 1 within the data file numbered `file`."""

    def __init__(self, source: TapeSource, index: int) -> None:
        super().__init__(source, source.outline.series.item(index))
        self.index, self._ahead = index, source.shared(ReadAhead)

    @property
    def file(self) -> int:
        return int(self._source.numbering.file_number(self.index))

    @property
    def number(self) -> int:
        return int(self._source.numbering.series_number(self.index))

    @cached_property
    def header(self) -> Header | None:
        """The series header, or None if it is lost."""
        return self._ahead.header(self.index)

    @property
    def damaged(self) -> bool:
        """Whether some of its records are known to be lost or unusable."""
        return bool(self._source.damaged[self.index])

    @cached_property
    def constants(self) -> Mapping[str, float | str]:
        """The header parameters of the series header, by column name."""
        return self._ahead.constants(self.index)

    @cached_property
    def cycles(self) -> Table:
        """Its rows of the tape's table: the cycles, with the constants repeated on each."""
        row_records = self._ahead.row_records(self.index)
        layouts = set(row_records.schemas.tolist())
        if len(layouts) != 1:
            return Table(self._source, row_records)
        return _SeriesTable(self._ahead, self.index, row_records, layouts.pop())

    @property
    def header_definition(self) -> Definition | None:
        """The definition in force for the area of its series header."""
        area = self._source.header_area(self.index)
        return area.definition if area else None

    @property
    def cycle_definition(self) -> Definition | None:
        """The definition of its data cycle records, if it has any."""
        areas = [self._source.schemas[index].area for index in self.cycles.row_records.schemas[-1:]]
        return next((area.definition for area in areas if area.record_id == CYCLES), None)

    def _as_table(self) -> Table:
        return self.cycles

    def _repr_html_(self) -> str:
        return str(load_view("html").series_html(self))

    def __repr__(self) -> str:
        return f"<Series {self.number} of file {self.file}: {self.cycles.rows} rows>"


class _SeriesTable(Table):
    """The rows of one series with one layout, which are decoded with those of its neighbours."""

    def __init__(self, ahead: ReadAhead, series: int, row_records: RowRecords, layout: int) -> None:
        schema = ahead.source.schemas[layout]
        super().__init__(ahead.source, row_records, dict(schema.by_name))
        self.dtypes = schema.dtypes
        self._ahead, self._series, self._layout = ahead, series, layout

    def _decode(self, dtypes: Types) -> Arrays:
        return self._ahead.columns(self._series, self._layout, dtypes)
