"""The header and notes of each series, from a table's columns, its metadata and what it stored."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gf3tape.findings import Findings
from gf3tape.model.levels import KIND_CODE
from gf3tape.model.presentation import TIME_PRECISION
from gf3tape.model.schema import KEYS
from gf3tape.records.escapes import conform
from gf3tape.records.fields import Text
from gf3tape.records.headers import Header
from gf3tape.records.remarks import SECOND_VERSION, write_remarks
from gf3tape.runs import Indexes, Runs
from gf3tape.sources.tables.description import SEA_FLOOR
from gf3tape.sources.tables.header_fields import (
    HEADER_FIELDS,
    Fields,
    header_value,
    joined_notes,
    with_fields,
)
from gf3tape.sources.tables.meta import Meta
from gf3tape.sources.tables.short_texts import ShortTexts
from gf3tape.sources.tables.stored import StoredFile
from gf3tape.sources.tables.survey import SeriesSurvey

_NOT_STORED = StoredFile()
_DEEPEST = 99_999  # metres, in a header's six digits of tenths


class _FieldColumn(NamedTuple):
    """A header field that a column gives."""

    values: list[Any]  # the distinct ones; None for an empty cell
    codes: Indexes  # which of them each series has


class SeriesHeaders:
    """Gives what is known of each series and each data file, apart from time and position."""

    def __init__(
        self, survey: SeriesSurvey, meta: Meta, short_texts: ShortTexts, findings: Findings
    ) -> None:
        self._survey, self._plan, self._sheet = survey, survey.plan, survey.plan.sheet
        self._meta, self._short_texts, self._findings = meta, short_texts, findings
        self._file_notes: dict[int, list[str]] = defaultdict(list)
        self._columns = {name: self._field_column(name) for name in self._plan.header}
        self._numbers = np.column_stack([self._numbered(role) for role in KEYS])
        self._long_texts = {
            self._plan.descriptions[heading].name or heading: survey.keys[heading].to_pylist()
            for heading in self._plan.noted
        }
        files = Runs.of_equal(survey.files)
        counted = np.column_stack([survey.files, files.places]) + 1
        if self._sheet.exported and not np.array_equal(self._numbers, counted):
            findings.add("table-renumbered", "Some numbers are left out.", source=self._sheet.name)

    def _numbered(self, role: str) -> Indexes:
        """Give each series its number in the "file" or "series" column; 0 with no such column."""
        if heading := self._plan.roles.get(role):
            return np.asarray(self._survey.keys[heading].cast("int64"))
        return np.zeros(len(self._survey), np.intp)

    def _field_column(self, name: str) -> _FieldColumn:
        """Read the column that gives a header field, and refuse a value that does not fit."""
        heading, slot = self._plan.header[name], HEADER_FIELDS[name]
        coded = self._survey.keys[heading].dictionary_encode()
        cells, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        if isinstance(slot, Text) and slot.width >= 8:  # a shorter field holds a code, not a name
            cells = self._shortened(name, cells, codes, slot.width)
        values = []
        for code, cell in enumerate(cells):
            try:
                values.append(header_value(slot, cell) if cell else None)
            except ValueError as error:
                line = self._survey.lines[(codes == code).argmax()]
                advice = "mend it, or map the column to a parameter in --meta."
                raise self._sheet.error(line, heading, f"{error}; {advice}") from None
        return _FieldColumn(values, codes)

    def _shortened(self, name: str, cells: list[str], codes: Indexes, width: int) -> list[str]:
        """Make texts fit a field, and note in each file what its short forms stand for."""
        short = self._short_texts.fit(name, cells, width)
        changed = np.flatnonzero([new != old for new, old in zip(short, cells, strict=True)])
        if not len(changed):
            return cells
        uses = np.column_stack([self._survey.files, codes])[np.isin(codes, changed)]
        what = name.replace("platform.name", "platform").rpartition(".")[2].upper()
        for file, code in np.unique(uses, axis=0).tolist():
            self._file_notes[file].append(f"{what} {short[code]} IS {cells[code]}")
        self._findings.add(
            "table-text-shortened",
            f"{self._plan.header[name]!r} has text longer than the header's {width} characters: "
            f"{cells[changed[0]]!r} is written as {short[changed[0]]!r}.",
            source=self._sheet.name,
        )
        return short

    def take_sea_floor(self) -> None:
        """Put the sea-floor depth in the headers, and drop its column if that loses nothing."""
        column = self._plan.sea_floor
        if column is None or column.text:
            return
        name, parameter = str(column.name), column.parameter
        metres = self._survey.bounds[name].low * float(parameter.scale or 1)
        tenths = np.round(metres, 1)
        is_depth = ~self._survey.varies[name] & (tenths > 0) & (tenths < _DEEPEST)
        depths, codes = np.unique(np.where(is_depth, tenths, 0), return_inverse=True)
        self._columns[SEA_FLOOR] = _FieldColumn([d or None for d in depths.tolist()], codes)
        is_whole = (is_depth & (tenths == metres)) | ~self._survey.present[name]
        is_qualified = any(
            other is not column and column.code == other.parameter.attribute_of
            for other in self._plan.columns
        )
        if is_whole.all() and not is_qualified and len(self._plan.columns) > 1:
            self._plan.columns.remove(column)

    def _stored_file(self, series: int) -> StoredFile:
        return self._sheet.stored.files.get(self._numbers[series, 0], _NOT_STORED)

    def of_file(self, first_series: int) -> tuple[Header, Sequence[str]]:
        """Make the header and notes of the data file that starts with this series."""
        stored, from_meta = self._stored_file(first_series).about_file, self._meta.file
        header = with_fields(Header(), from_meta.inherited | stored.fields | from_meta.fields)
        of_table = [*self._sheet.description.notes, *self._sheet.comments, *self._plan.notes]
        of_file = self._file_notes.get(int(self._survey.files[first_series]), [])
        notes = joined_notes(stored.notes, from_meta.notes)
        has_kinds = any(column.code == KIND_CODE for column in self._plan.columns)
        if has_kinds or TIME_PRECISION in self._plan.roles:  # so that its export has them again
            of_file = [*of_file, *(n for n in write_remarks([SECOND_VERSION]) if n not in notes)]
        more = [*(of_table if first_series == 0 else []), *of_file]
        return header, (*notes, *_escaped(more))

    def stated(self, series: int) -> tuple[Fields, Sequence[str]]:
        """Give the header fields and notes of a series that are stored or in the metadata."""
        stored = self._stored_file(series).series(self._numbers[series, 1])
        from_meta = self._meta.series
        return stored.fields | from_meta.fields, joined_notes(stored.notes, from_meta.notes)

    def of_series(self, series: int, coordinates: Fields) -> tuple[Header, Sequence[str]]:
        """Make the header and notes of a series, with these fields of time and position."""
        stated, notes = self.stated(series)
        fields = self._meta.series.inherited | stated
        for name, (values, codes) in self._columns.items():
            if values[codes[series]] is not None:
                fields[name] = values[codes[series]]
        texts = [
            f"{name}: {cells[series]}" for name, cells in self._long_texts.items() if cells[series]
        ]
        return with_fields(Header(), fields | coordinates), (*notes, *_escaped(texts))


def _escaped(notes: Sequence[str]) -> list[str]:
    """Escape the notes that are taken from a table. That loses nothing, so it needs no warning."""
    lines = (line for note in notes for line in note.splitlines() or [""])
    return [conform(line, lower_case=True) for line in lines]
