"""Exporting the series that a search has found, from tapes that are still as they were indexed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gf3tape.archive.executors import InProcess, attempt
from gf3tape.archive.folders import Exported, fill_folder, is_folder
from gf3tape.archive.indexing import checksum
from gf3tape.archive.store import storable_text
from gf3tape.exports.csv import CSV, Cells, cells_of
from gf3tape.exports.formats import SUFFIXES, export, format_of
from gf3tape.findings import Findings
from gf3tape.model.arrow import arrow_schema, record_batches, to_array
from gf3tape.model.names import ColumnName
from gf3tape.model.presentation import TableView, ViewColumn, whole_names
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.opening import open_each
from tapeimg.errors import TapeError, UsageError
from tapeimg.inputs import FileState, Inputs, real_file
from tapeimg.output import StrPath, check_output, whole_file

_READ_DIFFERENTLY = "An earlier release read it differently; run `gf3tape catalog` again."


class _TapeOpener:
    """Opens catalogued tapes. It keeps the last file open, so that a bundle is expanded once."""

    def __init__(self) -> None:
        self._state: FileState | None = None
        self._checksum = ""
        self._tapes: dict[Path, Tape | TapeError] = {}

    def open(self, path: Path, sha256: str) -> Tape:
        """Open the tape at a path, and refuse if its file no longer has this checksum."""
        file = real_file(path)
        if not file.is_file():
            raise TapeError("It is not there. If the shelf has moved, catalogue it where it is.")
        if (state := FileState.of(file)) != self._state:
            self._tapes, self._checksum, self._state = {}, checksum(file), state
        if self._checksum != sha256:
            raise TapeError("It has changed since it was indexed; run `gf3tape catalog --reread`.")
        if path not in self._tapes:
            self._tapes = {file / member: tape for member, tape in open_each(file)}
        tape = self._tapes.get(path, TapeError(_READ_DIFFERENTLY))
        if isinstance(tape, TapeError):
            raise tape
        return tape


@dataclass
class FoundSeries:
    """The series that a search has found on one tape."""

    name: str  # the tape's path in the catalogue
    path: Path
    sha256: str
    series: Sequence[int]  # the file, number and rows of each, in turn
    identifiers: Sequence[str]

    @contextmanager
    def table(self, opener: _TapeOpener) -> Iterator[Table]:
        """Give a table of these series, and refuse if the tape has changed since it was indexed."""
        with Inputs([self.path]).watched():
            yield self._select(opener.open(self.path, self.sha256))

    def _select(self, tape: Tape) -> Table:
        """Make a table of these series, and refuse if their rows or names are not as indexed."""
        files, numbers, rows = np.asarray(self.series).reshape(-1, 3).T
        chosen, whole = tape.source.numbering.find(files, numbers), tape.table()
        if chosen is None or not np.array_equal(whole.rows_by_series[chosen], rows):
            raise TapeError(_READ_DIFFERENTLY)
        # The first release stored identifiers as their headers have them.
        identifiers = whole_names("identifier", whole), tape.source.header_column("identifier")
        if not any(np.array_equal(names[chosen], self.identifiers) for names in identifiers):
            raise TapeError(_READ_DIFFERENTLY)
        return whole.of_series(chosen)

    def export(self, opener: _TapeOpener, output: Path, *, force: bool) -> Exported:
        """Write these series to a file of their own."""
        with self.table(opener) as table:
            return Exported(self.path, export(table, output, force=force), table.source.findings)


def export_found(
    found: Sequence[FoundSeries],
    output: StrPath,
    *,
    format: str | None,
    force: bool,
    inputs: Inputs,
) -> list[Exported]:
    """Write series to one table, or to a folder with a file for each tape."""
    if not found:
        raise TapeError(f"No series matches, so nothing was written to {output}.")
    opener = _TapeOpener()
    if is_folder(output):
        writers = {tape.path: partial(tape.export, opener, force=force) for tape in found}
        return fill_folder(output, writers, format_of(SUFFIXES["csv"], format), inputs, InProcess())
    format = format_of(output, format)
    if format not in _WRITERS:
        raise UsageError(f"Only CSV and Parquet hold many tapes; for {format}, give -o FOLDER/.")
    check_output(output, force=force, inputs=inputs)
    combined = _CombinedTable(opener)
    results = [Exported.of(tape.path, attempt(combined.add, tape)) for tape in found]
    if all(result.error for result in results):
        raise TapeError(f"No tape can be exported. {results[0].tape}: {results[0].error}")
    with whole_file(output, force=force) as part:
        _WRITERS[format](combined, part)
    for result in results:
        result.outputs = [] if result.error else [Path(output)]
    return results


class _CombinedTable:
    """One table of several tapes. Columns are shared only where they mean the same."""

    def __init__(self, opener: _TapeOpener) -> None:
        self.fields: dict[str, pa.Field] = {}
        self._opener = opener
        self._tapes: list[tuple[FoundSeries, dict[str, str], Findings]] = []
        self._name_of_meaning: dict[object, ColumnName] = {}

    def add(self, found: FoundSeries) -> Exported:
        """Add a tape's columns to the combined ones, and give the result of its export.

        The findings of that result are filled in later, when `tables` reads the rows.
        """
        with found.table(self._opener) as table:
            schema = arrow_schema(TableView(table))
        renamed = self._combined_names(table)
        tape_names = {}
        for field in schema:
            name = str(renamed.get(field.name, field.name))
            self.fields.setdefault(name, field.with_name(name))
            tape_names[name] = field.name
        result = Exported(found.path)
        self._tapes.append((found, tape_names, result.findings))
        return result

    def _combined_names(self, table: Table) -> dict[str, ColumnName]:
        """Map a table's parameter columns to their names in the combined table.

        A column shares a name with one of an earlier tape only if they mean the same.
        """
        names: dict[str, ColumnName] = {}
        flags_last = sorted(table.columns.values(), key=lambda column: bool(column.qualifies))
        for column in flags_last:
            wanted, parameter = ColumnName.parse(column.name), column.parameter
            if wanted.flag and column.qualifies in names:
                wanted = names[column.qualifies].flagged(wanted.flag)
            units = parameter.units or column.units_label, parameter.disputed_units
            meaning = wanted, column.is_text, parameter.code, parameter.name, units
            if meaning not in self._name_of_meaning:
                used = set(self._name_of_meaning.values())
                self._name_of_meaning[meaning] = next(n for n in wanted.choices() if n not in used)
            names[column.name] = self._name_of_meaning[meaning]
        return names

    def tables(self) -> Iterator[tuple[str, Table, dict[str, str]]]:
        """Give each tape's name, its table, and a map from combined names to its own names."""
        for found, names, findings in self._tapes:
            with found.table(self._opener) as table:
                yield storable_text(found.name), table, names
            findings.extend(table.source.findings)


def _write_csv(combined: _CombinedTable, path: Path) -> None:
    """Write the tapes' rows under one line of headings, blank where a tape lacks a column."""

    def columns(tape: str, shown: dict[str, ViewColumn], batch: Table) -> list[Cells]:
        """Give a batch's cells: the tape's name, and then each combined column."""
        size = len(batch.series_indexes)
        first, blank = (Cells(np.full(size, cell), by_series=True) for cell in (tape, np.nan))
        return [
            first,
            *(cells_of(shown[n], batch) if n in shown else blank for n in combined.fields),
        ]

    with path.open("wb") as out:
        out.write(CSV.headings(["tape", *combined.fields]))
        for tape, table, names in combined.tables():
            view = TableView(table)
            shown = {ours: view.columns[theirs] for ours, theirs in names.items()}
            out.writelines(CSV.rows(table, partial(columns, tape, shown)))


def _write_parquet(combined: _CombinedTable, path: Path) -> None:
    """Write the tapes' rows as one Parquet table, with nulls where a tape lacks a column."""
    schema = pa.schema([pa.field("tape", pa.string()), *combined.fields.values()])
    with path.open("wb") as out, pq.ParquetWriter(out, schema, compression="zstd") as writer:
        for tape, table, names in combined.tables():
            for batch in record_batches(TableView(table)):
                arrays = [
                    batch[names[name]] if name in names else pa.nulls(len(batch), field.type)
                    for name, field in combined.fields.items()
                ]
                tapes = pa.repeat(to_array(np.array([tape]))[0], len(batch))
                writer.write_batch(pa.RecordBatch.from_arrays([tapes, *arrays], schema=schema))


_WRITERS = {"csv": _write_csv, "parquet": _write_parquet}
