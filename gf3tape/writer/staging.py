"""The first pass: batches are checked, measured and set aside until the whole tape is known."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.decode import in_threads
from gf3tape.model.schema import Column, Level
from gf3tape.records.fields import Chars
from gf3tape.records.headers import CYCLE_DEFINITION, HEADER_DEFINITION
from gf3tape.records.layout import LINES
from gf3tape.runs import Indexes, Runs
from gf3tape.writer.arrays import Data, cut
from gf3tape.writer.batch import Batch, Cycles, FileHeading, WriteError
from gf3tape.writer.column_sets import TapeColumns, differs, joined_in_order, paired
from gf3tape.writer.definitions import AreaLayout
from gf3tape.writer.extents import MeasuredExtents, measure
from gf3tape.writer.fields import OutputColumn, StagedRows, StoredCells, size_of, stage_rows
from gf3tape.writer.header_extents import FileExtents, fill, lacks
from gf3tape.writer.headers import file_headers, report_unknown, series_headers
from gf3tape.writer.plan import NONE
from gf3tape.writer.spool import Spool, SpooledRows
from gf3tape.writer.text import TextConverter

_PIECE = 1 << 21  # values that are staged at once, over all columns

IN_HEADER, IN_RECORDS = 0, 1
"""The two places where a series can have cycles."""

CYCLE_RUN = np.dtype([("set", "i4"), ("row", "i8"), ("size", "i8")])
"""The cycles of one series in one of those places, as rows of a column set."""

Staged = dict[OutputColumn, StagedRows]


class SeriesPiece(NamedTuple):
    """Some series as they are spooled. `constants` is keyed by column name."""

    heads: Chars
    constants: dict[str, list[StoredCells]]
    notes: list[list[str]]


@dataclass
class StagedFile:
    """A data file. Its series share one header definition (GF3 5.1.3), with all their constants."""

    head: Chars
    notes: list[str]
    constants: tuple[OutputColumn, ...] | None = None  # None until it has a series
    header_layout: AreaLayout | None = None  # if one was given


class _LatestSeries:
    """The series of the latest batch, the last of which the next batch may continue."""

    def __init__(
        self, heads: Chars, files: Indexes, constants: Staged, notes: list[list[str]]
    ) -> None:
        self.heads, self.files, self.constants, self.notes = heads, files, constants, notes
        self.runs = np.zeros((len(heads), 2), CYCLE_RUN)
        self.runs["set"] = NONE
        self.measured = MeasuredExtents.unknown(len(heads))

    def measure(self, series: Indexes, rows: Runs, cycles: Staged) -> MeasuredExtents:
        """Work out the extents of some of the series. `rows` divides `cycles` among them."""

        def spread(constant: StagedRows) -> NDArray[Any]:
            return rows.spread(constant.actual()[series])

        getters: dict[Column, Callable[[], NDArray[Any]]] = {}
        for index, (column, staged) in enumerate(self.constants.items()):
            getters[Column(column.parameter, Level.SERIES, index)] = partial(spread, staged)
        for index, (column, staged) in enumerate(cycles.items()):
            getters[Column(column.parameter, Level.CYCLE, index)] = staged.actual
        return measure(self.heads[series], rows, getters)

    def measure_constants_alone(self) -> None:
        """Measure the series that have no cycles, whose constants make one row."""
        if len(bare := np.flatnonzero(~self.runs["size"].any(axis=1))):
            self.measured.widen(bare, self.measure(bare, Runs(np.ones(len(bare))), {}))

    def continue_from(self, before: "_LatestSeries") -> None:
        """Join the last series of the batch `before` to the start of this batch's first series.

        Raises WriteError if their constants or columns differ.
        """
        old, new = before.runs[-1], self.runs[0]
        same_constants = before.constants.keys() == self.constants.keys() and not any(
            differs(before.constants[column].actual()[-1], staged.actual()[0])
            for column, staged in self.constants.items()
        )
        in_both = (old["size"] > 0) & (new["size"] > 0)
        if not same_constants or (old["set"] != new["set"])[in_both].any():
            raise WriteError("A series that is continued must keep its constants and its columns.")
        sizes = old["size"] + new["size"]
        new[old["size"] > 0] = old[old["size"] > 0]
        new["size"] = sizes
        self.measured.widen(slice(1), before.measured.take(slice(-1, None)))
        more_notes = self.notes[0] if self.notes[0] != before.notes[-1] else []
        self.notes[0] = before.notes[-1] + more_notes


class StagedTape:
    """All the series of a tape, with their values waiting in a spool.

    Once it is closed, `runs`, `file_of` and `note_records` have an item for each series.
    """

    runs: NDArray[np.void]
    file_of: Indexes
    note_records: Indexes

    def __init__(self, spool: Spool, text: TextConverter, now: datetime | None) -> None:
        self._text, self._now = text, now
        self.columns = TapeColumns(spool)
        self.series = SpooledRows(spool)
        self.files: list[StagedFile] = []
        self._first_series: list[int] = []  # of each file
        self._latest: _LatestSeries | None = None
        self._spooled: list[tuple[NDArray[np.void], Indexes, Indexes]] = []
        self._file_extents: list[tuple[Indexes, FileExtents]] = []

    def __len__(self) -> int:
        return len(self.series) + (len(self._latest.heads) if self._latest else 0)

    def begin_file(self, heading: FileHeading) -> None:
        """Start a data file with the next series."""
        self._spool_latest()
        self._begin_files({len(self): heading})

    def _begin_files(self, headings: Mapping[int, FileHeading]) -> None:
        """Start data files. `headings` is keyed by the index of each one's first series."""
        firsts = sorted(headings)
        if self.files and firsts[0] == self._first_series[-1]:
            self._refuse_empty_file()
        headers = [headings[first].header for first in firsts]
        try:
            heads = file_headers(headers, self._text, created=self._now)
        except WriteError as error:
            error.place = f"The header of file {len(self.files) + (error.row or 0) + 1}"
            raise
        notes = (self._text.lines(headings[first].notes) for first in firsts)
        self.files += map(StagedFile, heads, notes)
        self._first_series += firsts

    def _refuse_empty_file(self) -> None:
        raise WriteError(f"File {len(self.files)} has no series; a data file needs at least one.")

    def add(self, batch: Batch) -> None:
        """Check and stage some series."""
        if not len(batch.headers):
            return
        continued = self._latest if batch.continues else None
        first_series = len(self) - bool(continued)
        open_file = len(self.files) - 1 + (0 in batch.new_files)  # that of its first series
        if continued is None:
            self._spool_latest()
        if batch.new_files:
            self._begin_files(
                {first_series + at: heading for at, heading in batch.new_files.items()}
            )
        # The file of each series, counted from the one that the batch starts in.
        files = np.cumsum([at > 0 and at in batch.new_files for at in range(len(batch.headers))])
        locate_errors = partial(self._locate_errors, batch, first_series)
        with locate_errors("headers"):
            heads, notes = self._headings(batch, self.files[open_file:], files)
        if continued:
            heads[0] = continued.heads[-1]
        with locate_errors("constants"):
            constants = self._constant_columns(batch, self.files[open_file:])
            _check_lengths(constants, len(heads))
            staged = self._record_needs(stage_rows(constants))
        latest = _LatestSeries(heads, open_file + files, staged, notes)
        for cycles in batch.cycles:
            with locate_errors("cycles", cycles):
                self._add_cycles(latest, cycles, *self._cycle_columns(batch, cycles))
        latest.measure_constants_alone()
        if continued:
            with locate_errors("constants"):
                latest.continue_from(continued)
            self._spool_latest(keep=len(continued.heads) - 1)
        self._latest = latest

    def _headings(
        self, batch: Batch, files: Sequence[StagedFile], file_of: Indexes
    ) -> tuple[Chars, list[list[str]]]:
        """Build the header and the lines of notes of each series, given its file."""
        file_heads = np.array([file.head for file in files])
        heads = series_headers(batch.headers, self._text, file_heads[file_of])
        notes = [self._text.lines(lines) for lines in batch.notes] or [[]] * len(heads)
        if len(notes) != len(heads):
            raise WriteError(f"There are {len(heads)} series, but notes for {len(notes)}.")
        return heads, notes

    @contextmanager
    def _locate_errors(
        self, batch: Batch, first: int, part: str, cycles: Cycles | None = None
    ) -> Iterator[None]:
        """Add the file, series and row to any WriteError that the `with` block raises.

        `part` names the field of `batch` that is being staged, and `first` is the index on the tape
        of the batch's first series.
        """
        try:
            yield
        except WriteError as error:
            series, row = error.row or 0, ""
            if error.row is not None and cycles is not None:
                runs = Runs(cycles.sizes)
                series = int(runs.owner_of(error.row))
                earlier = 0
                if self._latest and not series:
                    earlier = self._latest.runs["size"][-1, _place_of(cycles)]
                row = f", row {earlier + error.row - runs.starts[series] + 1}"
            error.batch, error.part = batch, part
            error.place = "File {}, series {}{}".format(
                *self._file_and_series_number(first + series), row
            )
            raise

    def _file_and_series_number(self, series: int) -> tuple[int, int]:
        """Turn a series' index on the tape into its file number and series number, both from 1."""
        file = int(np.searchsorted(self._first_series, series, side="right"))
        return file, series - self._first_series[file - 1] + 1

    def _constant_columns(
        self, batch: Batch, files: Sequence[StagedFile]
    ) -> dict[OutputColumn, Data]:
        """Find the columns of a batch's constants, and add them to those of its files."""
        given = batch.header_definition
        layout = self.columns.given(HEADER_DEFINITION, given) if given else None
        if layout:
            columns = paired(layout.once, batch.constants)
        else:
            columns = self.columns.fitted(Level.SERIES, batch.constants)
        in_order = tuple(columns)
        for file in files:
            if file.constants is None:
                file.constants, file.header_layout = in_order, layout
            elif file.header_layout is not layout:
                raise WriteError("A file has one series header definition; begin another file.")
            elif file.constants != in_order:
                lacking = [c for c in columns if c not in file.constants]
                lacking += [c for c in file.constants if c not in columns]
                file.constants = _joined_constants(file.constants, in_order)
                self._record_needs(stage_rows({column: column.nothing(1) for column in lacking}))
        return columns

    def _cycle_columns(
        self, batch: Batch, cycles: Cycles
    ) -> tuple[dict[OutputColumn, Data], AreaLayout | None]:
        """Find the columns of some cycles, and their layout if it is given."""
        if not cycles.columns:
            return {}, None
        if cycles.in_header:
            layout = self.files[-1].header_layout
            return paired(layout.cycle if layout else (), cycles.columns), layout
        if batch.cycle_definition is None:
            return self.columns.fitted(Level.CYCLE, cycles.columns), None
        layout = self.columns.given(CYCLE_DEFINITION, batch.cycle_definition)
        return paired([*layout.once, *layout.cycle], cycles.columns), layout

    def _add_cycles(
        self,
        latest: _LatestSeries,
        cycles: Cycles,
        columns: dict[OutputColumn, Data],
        layout: AreaLayout | None,
    ) -> None:
        """Stage, measure and spool the cycles that some of the latest series have."""
        series = Runs(cycles.sizes)
        if series.sizes.shape != (len(latest.heads),) or series.sizes.min() < 0:
            raise WriteError(f"Each of the {len(latest.heads)} series needs a number of cycles.")
        _check_lengths(columns, series.total)
        if not series.total:
            return
        if not columns:
            raise WriteError("The series has cycles, but no column for them.")
        column_set = self.columns.column_set(list(columns), layout)
        runs, filled = latest.runs[:, _place_of(cycles)], series.sizes > 0
        if (runs["set"] == column_set.index).any() or runs["size"][filled].any():
            raise WriteError("Some series spell the same columns in different ways; use one.")
        runs["set"][filled], runs["size"][filled] = column_set.index, series.sizes[filled]
        runs["row"][filled] = len(column_set.rows) + series.starts[filled]

        def stage_piece(rows: slice) -> tuple[Staged, Indexes, MeasuredExtents]:
            staged = stage_rows(columns, rows)
            within, runs = series.between(rows.start, rows.stop)
            return staged, within, latest.measure(within, runs, staged)

        pieces = _pieces(series, max(_PIECE // max(len(columns), 8), 1))
        for staged, within, found in (in_threads if len(pieces) > 1 else map)(stage_piece, pieces):
            latest.measured.widen(within, found)
            column_set.append(self._record_needs(staged))

    def _record_needs(self, staged: Staged) -> Staged:
        """Widen the needs of some columns by their new rows, and report what was changed."""
        log = self._text.log
        for column, rows in staged.items():
            column.needs = column.needs.join(rows.needs)
            if rows.changed and column.parameter.mode == "A":
                log.text_changed(column.name, *rows.changed, is_value=True)
            elif rows.changed:
                message = "In {}, {!r} is written as {!r}.".format(column.name, *rows.changed)
                log.once("value-rounded", column.name, message)
        return staged

    def _spool_latest(self, keep: int | None = None) -> None:
        """Finish the headers of the latest series, or of the first `keep`, and spool them."""
        latest, self._latest, done = self._latest, None, slice(keep)
        if latest is None or keep == 0:
            return
        heads, files, notes = latest.heads[done], latest.files[done], latest.notes[done]
        found = latest.measured.take(done)
        fill(heads, found)
        self._report_unknowns(heads, files, found)
        by_file = Runs.of_equal(files)
        extents = FileExtents.of_series(heads, found).merged(by_file)
        self._file_extents.append((files[by_file.starts], extents))

        constants = {
            column.name: [cut(cells, done) for cells in rows.cells]
            for column, rows in latest.constants.items()
        }
        lines = np.array(list(map(len, notes)), np.intp)
        size = heads.nbytes + size_of(constants) + 128 * int(lines.sum())
        self.series.append(len(heads), SeriesPiece(heads, constants, notes), size)
        self._spooled.append((latest.runs[done], files, -(-lines // LINES)))

    def _report_unknowns(self, heads: Chars, files: Indexes, found: MeasuredExtents) -> None:
        """Report series with an unreadable time, and headers that have no start or no position."""
        log, bad = self._text.log, np.flatnonzero(found.bad_times)
        for first in bad[Runs.of_equal(files[bad]).starts].tolist():
            file, series = self._file_and_series_number(len(self.series) + first)
            message = f"In file {file}, series {series} has a time that cannot be read."
            log.once("time-unreadable", str(file), message)
        for name, fields in (("start", ["start"]), ("position", ["latitude", "corners"])):
            if lacks(heads, *fields).any():
                report_unknown(log, "series header", name)

    def close(self) -> None:
        """Finish the file headers, and settle what each column needs."""
        self._spool_latest()
        if not self.files:
            raise WriteError("There is nothing to write; a tape needs at least one series.")
        if self._first_series[-1] == len(self):
            self._refuse_empty_file()
        self.runs, self.file_of, self.note_records = map(
            np.concatenate, zip(*self._spooled, strict=True)
        )
        files, extents = zip(*self._file_extents, strict=True)
        heads = np.array([file.head for file in self.files])
        FileExtents.concatenate(extents).merged(Runs.of_equal(np.concatenate(files))).fill(heads)
        self.files = [
            replace(file, head=head) for file, head in zip(self.files, heads, strict=True)
        ]
        self.columns.settle()


def _place_of(cycles: Cycles) -> int:
    """Give IN_HEADER or IN_RECORDS, for where some cycles are to be written."""
    return IN_HEADER if cycles.in_header else IN_RECORDS


def _pieces(series: Runs, step: int) -> list[slice]:
    """Cut the rows of some series into pieces of about `step` rows.

    The cuts are between series, except in a series that has more than `step` rows.
    """
    cuts = np.arange(0, series.total, step)
    owners = series.owner_of(cuts)
    cuts = np.where(series.sizes[owners] > step, cuts, series.starts[owners])
    return [slice(*ends) for ends in pairwise([*np.unique(cuts).tolist(), series.total])]


def _joined_constants(
    known: Sequence[OutputColumn], more: Sequence[OutputColumn]
) -> tuple[OutputColumn, ...]:
    """Add new constants to those of a file. Raises WriteError if a name is defined in two ways."""
    names = {column.name for column in known}
    for column in more:
        if column not in known and column.name in names:
            why = "It is defined in two ways within one file; begin another file."
            raise WriteError(why, column=column.name, parameter=column.parameter)
    return tuple(joined_in_order(known, more, lambda column: column.parameter))


def _check_lengths(columns: Mapping[OutputColumn, Data], length: int) -> None:
    """Raise WriteError unless every column has `length` values."""
    for column, data in columns.items():
        if len(data) != length:
            why = f"It has {len(data)} values, where {length} are needed."
            raise WriteError(why, column=column.name, parameter=column.parameter)
