"""What a tape means, with its storage left out: digests of its headers, notes and values."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.codes.parameters import is_wholly_standard
from gf3tape.model.clock import PARTS
from gf3tape.model.notes import NoteRecords
from gf3tape.model.schema import Column, Namer, Schema
from gf3tape.model.source import TapeSource
from gf3tape.model.tape import Tape
from gf3tape.records.fields import NINE, Chars, LayoutField, When, as_text
from gf3tape.records.headers import END_OF_TAPE, HEADER, TAPE_HEADER
from gf3tape.records.layout import Layout
from gf3tape.regression.digests import (
    Words,
    as_words,
    mix,
    of_rows,
    of_text,
    summed,
    weights,
)
from gf3tape.regression.pairing import Fingerprints, TapeFingerprints
from gf3tape.runs import Indexes, Runs
from gf3tape.sequence.entries import LOST

CREATION_DATES = ("created", "written", "first_written")
# Fields that only frame the rest. When one is wrong, that shows as a finding.
_FRAME = ("id", "next", "translation_table", "record_size", "series_count", "cycles", "continued")
_ANGLES = ("LATD", "LATM", "LOND", "LONM")

ColumnKey = tuple[str, str]
ValuesByColumn = dict[ColumnKey, NDArray[Any]]


class ColumnMeaning(NamedTuple):
    """All that a definition says of a column, other than how it is stored."""

    name: str
    type: str
    code: str
    label: str
    attribute_of: str

    @classmethod
    def of(cls, column: Column) -> "ColumnMeaning":
        parameter = column.parameter
        # Where the code tables say it all, the label only repeats them.
        standard = is_wholly_standard(parameter.code) and describe(parameter.code).known
        target = f"{parameter.attribute_of}_{parameter.attribute_discriminator or ''}".strip("_")
        return cls(
            column.name,
            "text" if column.is_text else "number",
            parameter.code,
            "" if standard else " ".join(parameter.label.split()),
            "" if column.qualifies else target,  # a flag's name has its target
        )

    @property
    def key(self) -> ColumnKey:
        """The name and type. Columns with one key have values that can be compared."""
        return self.name, self.type

    @property
    def seed(self) -> int:
        """A digest of the definition without the name. That of the values is added to it."""
        return of_text("\n".join((self.type, self.code, self.label, self.attribute_of)))

    @property
    def exact(self) -> bool:
        """Whether its numbers are codes or parts of a date, to which no tolerance applies."""
        return self.code[:4] in (*PARTS, "FFFF") or bool(describe(self.code).values)

    def words(self, values: NDArray[Any]) -> Words:
        """Turn each value into a 64-bit word, so that equal values have equal words.

        In an angle -0 differs from 0, since in -0 degrees 30 minutes the sign is the hemisphere.
        """
        return as_words(values, signed_zero=self.code[:4] in _ANGLES)


class HeaderDigests:
    """The digests of the headers of one kind, and of their notes.

    `records` is LOST where there is no header. `lines` has the notes of those that have any.
    """

    def __init__(
        self,
        source: TapeSource,
        layout: Layout[Any],
        records: Indexes,
        lines: Mapping[int, tuple[str, ...]],
        ignored: Collection[str],
    ) -> None:
        self.slots = [s for s in layout.slots if s.name not in ("", *_FRAME, *ignored)]
        self._chars, self._lines = source.header_chars(records, 0, layout.width), lines
        self.fields = {s.name: _field_words(s.field, s.cut(self._chars)) for s in self.slots}
        self.words = np.column_stack(list(self.fields.values()))
        self.header = of_rows(self.words)
        self.notes = np.zeros(len(records), np.uint64)
        for index, notes in lines.items():
            self.notes[index] = of_text("\n".join(notes))

    def __len__(self) -> int:
        return len(self.words)

    def lines(self, index: int) -> tuple[str, ...]:
        """Give the notes of one header."""
        return self._lines.get(index, ())

    def value(self, index: int, name: str) -> Any:
        """Read a field of one header for JSON. An invalid field is given as its raw text."""
        slot = next(slot for slot in self.slots if slot.name == name)
        text = slot.cut(self._chars[index]).tobytes().decode("latin-1")
        try:
            value = slot.field.read(text)
        except ValueError:
            return text
        return str(value) if value and isinstance(slot.field, When) else value

    def fingerprints(self, data: Words) -> Fingerprints:
        """Put the digests of the headers together with those of their `data`, for pairing."""
        return Fingerprints(
            self.fields["identifier"], self.fields["start"], self.header, self.notes, data
        )


def _field_words(field: LayoutField, chars: Chars) -> Words:
    """Turn one field of each of some headers into a word. A date's includes its precision."""
    values, invalid = field.column(chars)
    if isinstance(field, When):
        values = np.where(np.isnat(values), np.nan, values.view(np.int64) * 8 + field.given(chars))
    words = as_words(values)
    words[invalid] = as_words(as_text(chars[invalid]))
    words[(chars == NINE).all(axis=1) & field.nines] = 0
    return words


class ParameterDigests(NamedTuple):
    """One item for each parameter of each series, in the order of the series."""

    series: Indexes
    meanings: Indexes  # into `TapeMeaning.meanings`
    digests: Words  # of that meaning and its values


class TapeMeaning:
    """The digests of a tape's headers, notes and values, from one pass over it."""

    def __init__(self, tape: Tape, ignored: Collection[str] = ()) -> None:
        source = tape.source
        self._numbering, self._table = source.numbering, tape.table()
        reel_notes = dict(enumerate(reel.notes for reel in tape.reels))
        end_notes = dict(enumerate(reel.end_notes for reel in tape.reels))
        file_notes = NoteRecords.of_files(source, np.arange(len(tape.files))).read()
        series_notes = NoteRecords.of_series(source, np.arange(len(tape.series))).read()
        self.reels = HeaderDigests(source, TAPE_HEADER, source.tape_headers, reel_notes, ignored)
        self.ends = HeaderDigests(source, END_OF_TAPE, source.end_records, end_notes, ignored)
        self.files = HeaderDigests(source, HEADER, source.file_headers, file_notes, ignored)
        self.series = HeaderDigests(source, HEADER, source.headers, series_notes, ignored)
        self.rows = Runs(self._table.rows_by_series)  # a run for each series
        self._columns = {id(schema): _meanings(schema) for schema in self._table.schemas}
        self.meanings = sorted({m for columns in self._columns.values() for m in columns})
        self.parameters = parameters = self._parameter_digests()

        # For each series: one digest of all its values, and one of which columns it has.
        names = np.array([of_text(meaning.name) for meaning in self.meanings], np.uint64)
        named = mix(parameters.digests + names[parameters.meanings])
        size = len(self.series)
        self.data = summed(named, parameters.series, size) + weights(self.rows.sizes)
        self.column_sets = summed(weights(parameters.meanings), parameters.series, size)
        self.fingerprints = TapeFingerprints(
            files=self.files.fingerprints(np.zeros(len(self.files), np.uint64)),
            series=self.series.fingerprints(self.data),
            series_of_files=source.numbering.files,
            lost=(source.headers == LOST) & (self.rows.sizes == 0),
        )

    def _parameter_digests(self) -> ParameterDigests:
        """Make a digest of each parameter of each series, in one pass over the values."""
        numbers = {meaning: number for number, meaning in enumerate(self.meanings)}
        count = max(1, len(numbers))
        # A series may lie in several batches, each of which gives a part of its sums.
        keys, partial_sums = [np.empty(0, np.intp)], [np.empty(0, np.uint64)]
        for layout in self._table.layouts():
            for batch in layout.batches():
                series, runs = batch.load().series_indexes, batch.series_runs
                places = self._table.rows_of(batch) - runs.spread(self.rows.starts[series])
                factors = weights(places)
                for meaning, column in self._columns[id(layout.schema)].items():
                    terms = mix(meaning.words(batch[column.name])) * factors
                    keys.append(series * count + numbers[meaning])
                    partial_sums.append(runs.reduce(np.add, terms))
        distinct, key_of_sum = np.unique(np.concatenate(keys), return_inverse=True)
        sums = summed(np.concatenate(partial_sums), key_of_sum, len(distinct))
        series, meanings = np.divmod(distinct, count)
        seeds = np.array([meaning.seed for meaning in self.meanings], np.uint64)
        return ParameterDigests(series, meanings, sums + seeds[meanings])

    def meanings_of(self, series: int) -> list[ColumnMeaning]:
        """List what the columns of one series mean."""
        first, stop = np.searchsorted(self.parameters.series, [series, series + 1])
        return [self.meanings[number] for number in self.parameters.meanings[first:stop]]

    def dtypes(self, series: Indexes) -> dict[ColumnKey, np.dtype[Any]]:
        """Find for each column a type that holds its values in some series, given in order."""
        span, _ = self._table.cut_around(self.rows.starts[series[0]], self.rows.ends[series[-1]])
        dtypes: dict[ColumnKey, np.dtype[Any]] = {}
        for schema in span.of_series(series).schemas:
            for meaning, column in self._columns[id(schema)].items():
                dtype = np.dtype(f"U{column.parameter.width}" if column.is_text else "f8")
                dtypes[meaning.key] = np.promote_types(dtype, dtypes.get(meaning.key, dtype))
        return dtypes

    def read(self, rows: Indexes, dtypes: dict[ColumnKey, np.dtype[Any]]) -> ValuesByColumn:
        """Decode the columns in `dtypes` for some rows, numbered through the tape and in order."""
        values = {
            key: np.full(len(rows), "" if dtype.kind == "U" else np.nan, dtype)
            for key, dtype in dtypes.items()
        }
        for layout in self._table.cut_holding(rows).layouts():
            for batch in layout.batches():
                decoded = self._table.rows_of(batch)
                places = np.searchsorted(rows, decoded)
                wanted = rows.take(places, mode="clip") == decoded
                for meaning, column in self._columns[id(layout.schema)].items():
                    if meaning.key in values:
                        values[meaning.key][places[wanted]] = batch[column.name][wanted]
        return values

    def place(self, series: int) -> dict[str, Any]:
        """Say where a series is, in the fields of a `Difference`."""
        return {
            "file": int(self._numbering.file_number(series)),
            "series": int(self._numbering.series_number(series)),
            "identifier": self.series.value(series, "identifier"),
        }


def _meanings(schema: Schema) -> dict[ColumnMeaning, Column]:
    """Map the meaning of each column of a layout to that column.

    The meanings have the names that the columns would have on a tape with no other layout.
    """
    alone = Namer().schema(schema.constants, schema.area, has_cycles=schema.has_cycles)
    return dict(zip(map(ColumnMeaning.of, alone.columns), schema.columns, strict=True))
