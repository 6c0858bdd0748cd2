"""The second pass: staged series get their layouts, a plan of records, and their characters."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran import Group, Numbers, write_numbers
from gf3tape.records.fields import BLANK, Chars
from gf3tape.records.headers import (
    CYCLE_DEFINITION,
    CYCLES,
    HEADER,
    HEADER_DEFINITION,
    NOTE,
    SERIES,
)
from gf3tape.records.layout import LINES, RECORD
from gf3tape.runs import Indexes, Mask, Runs, groups
from gf3tape.writer.arrays import cut
from gf3tape.writer.batch import WriteError
from gf3tape.writer.column_sets import ColumnSet
from gf3tape.writer.definitions import AreaLayout, fitted_layout
from gf3tape.writer.fields import OutputColumn, StoredCells
from gf3tape.writer.plan import NONE, Plan, TapePlan, steps
from gf3tape.writer.staging import IN_HEADER, IN_RECORDS, SeriesPiece, StagedFile, StagedTape
from gf3tape.writer.text import note_records, with_notes


class _SpooledCells(NamedTuple):
    """Spooled rows, as pieces that are keyed by column name, and which of those rows to use."""

    pieces: Sequence[tuple[Mapping[str, list[StoredCells]], slice]]
    which: Indexes | None = None  # None for all


class TapeEncoder:
    """Lays out the series of a staged tape, and builds any of their records.

    In its plan, `source` is the index of a column set, and `row` the first of its rows that the
    record holds. For a plain-language record, `row` counts those of its series.
    """

    def __init__(self, staged: StagedTape) -> None:
        self._staged, self._sets = staged, staged.columns.sets
        self._fitted = cache(fitted_layout)
        self._indexes: dict[AreaLayout, int] = {}
        self._runs = staged.runs.copy()
        file_layouts, in_header = self._choose_header_layouts()
        moved = in_header[staged.file_of]
        self._runs[moved] = self._runs[moved, ::-1]
        self._header_layout: Indexes = file_layouts[staged.file_of]  # of each series
        set_layouts = np.full(len(self._sets) + 1, NONE)
        for index in set(np.unique(self._runs["set"][:, IN_RECORDS]).tolist()) - {NONE}:
            set_layouts[index] = self._index_of(self._cycle_layout_for(self._sets[index]))
        self._cycle_layout: Indexes = set_layouts[self._runs["set"][:, IN_RECORDS]]
        self.layouts = list(self._indexes)

    def _index_of(self, layout: AreaLayout | None) -> int:
        """Give a layout's index, adding the layout if it is new. No layout is NONE."""
        return NONE if layout is None else self._indexes.setdefault(layout, len(self._indexes))

    def _choose_header_layouts(self) -> tuple[Indexes, Mask]:
        """Choose the layout of the series headers in each file.

        Returns the index of each file's layout, and a mask of the files whose cycles all go in
        their series headers, with no cycle records.
        """
        files, runs = Runs.of_equal(self._staged.file_of), self._runs[:, IN_RECORDS]
        highest = files.reduce(np.maximum, runs["set"])
        lowest = files.reduce(np.minimum, np.where(runs["size"], runs["set"], len(self._sets)))
        only_sets = np.where(lowest == highest, highest, NONE).tolist()
        longest = files.reduce(np.maximum, runs["size"]).tolist()
        choices = list(map(self._header_layout_for, self._staged.files, only_sets, longest))
        layouts = [self._index_of(layout) for layout, _ in choices]
        return np.array(layouts), np.array([in_header for _, in_header in choices])

    def _header_layout_for(
        self, file: StagedFile, only_set: int, longest: int
    ) -> tuple[AreaLayout | None, bool]:
        """Choose a file's series header layout, and say whether all its cycles go in the headers.

        `only_set` is the column set that all its series have, or NONE. `longest` is the most cycles
        in one series. The layout is None if the headers have nothing to hold.
        """
        # Either all the series of a file or none may do without cycle records (GF3 3.1.6).
        if file.header_layout:
            return file.header_layout, False
        constants = file.constants or ()
        cycles = None if only_set == NONE else self._sets[only_set]
        if cycles and not (cycles.layout or cycles.once):
            with suppress(WriteError):
                whole = self._fitted(HEADER_DEFINITION, constants, cycles.columns)
                if longest <= whole.area.cycles.capacity:
                    return whole, True
        return self._fitted(HEADER_DEFINITION, constants, ()) if constants else None, False

    def _cycle_layout_for(self, cycles: ColumnSet) -> AreaLayout:
        """Give the layout of a column set's cycle records: the given one, or else a fitted one."""
        once = cycles.once
        return cycles.layout or self._fitted(CYCLE_DEFINITION, once, cycles.columns[len(once) :])

    def layouts_by_file(self) -> list[list[int]]:
        """List the layouts that each file uses, that of its series headers first."""
        files = self._staged.file_of
        pairs = [np.column_stack([files, of]) for of in (self._header_layout, self._cycle_layout)]
        found: list[list[int]] = [[] for _ in self._staged.files]
        for file, layout in np.unique(np.vstack(pairs), axis=0).tolist():
            if layout != NONE:
                found[file].append(layout)
        return found

    def plan(self) -> TapePlan:
        """List every record of the series, in order."""
        notes = Runs(self._staged.note_records)
        parts = [
            self._header_steps(),
            steps(notes.total, kind=NOTE, series=notes.owners, row=notes.places),
        ]
        sets = self._runs["set"][:, IN_RECORDS]
        for series in groups(sets):
            if sets[series[0]] != NONE:
                parts.append(self._cycle_steps(self._sets[sets[series[0]]], series))
        body = np.concatenate(parts)
        body = body[np.argsort(body["series"], kind="stable")]
        body["file"] = self._staged.file_of[body["series"]]
        heads = [with_notes(file.head.tobytes(), file.notes) for file in self._staged.files]
        return TapePlan(heads, body, [layout.records for layout in self.layouts], self._encode)

    def _header_steps(self) -> Plan:
        """Plan the header records of all series. A header with many cycles takes several."""
        runs = self._runs[:, IN_HEADER]
        rooms = np.array([*(layout.area.cycles.capacity for layout in self.layouts), 0])
        room = np.maximum(rooms[self._header_layout], 1)
        plan = _steps_for_cycles(SERIES, np.arange(len(runs)), runs["row"], runs["size"], room)
        plan["opens"] = np.diff(plan["series"], prepend=-1) > 0
        plan["source"] = runs["set"][plan["series"]]
        plan["definition"] = self._header_layout[plan["series"]]
        return plan

    def _cycle_steps(self, cycles: ColumnSet, series: Indexes) -> Plan:
        """Plan the cycle records of some series that have the same column set.

        A new record starts when one is full, and wherever a header parameter changes.
        """
        runs, layout = self._runs[series, IN_RECORDS], self._cycle_layout[series[0]]
        starts = np.unique(np.concatenate([runs["row"], *cycles.breaks]))
        owners = np.searchsorted(runs["row"], starts, side="right") - 1
        ends = (runs["row"] + runs["size"])[owners]
        sizes = np.minimum(np.append(starts[1:], ends[-1]), ends) - starts
        room = self.layouts[layout].area.cycles.capacity
        plan = _steps_for_cycles(
            CYCLES, series[owners], starts, sizes, np.full(len(sizes), max(room, 1))
        )
        plan["source"], plan["definition"] = cycles.index, layout
        plan["count"] *= room > 0  # header parameters alone make a row of each record
        return plan

    def _encode(self, plan: Plan) -> Chars:
        """Build some records, all but their chain and counters."""
        records = np.full((len(plan), RECORD), BLANK, np.uint8)
        fill = {SERIES: self._fill_headers, NOTE: self._fill_notes, CYCLES: self._fill_cycles}
        alike = groups((plan["definition"].astype(np.int64) + 1) * 256 + plan["kind"])
        if len(alike) == 1:
            fill[plan["kind"][0]](records, plan)
            return records
        for rows in alike:
            some = records[rows]
            fill[plan["kind"][rows[0]]](some, plan[rows])
            records[rows] = some
        return records

    def _fetch_series(self, plan: Plan) -> tuple[list[tuple[SeriesPiece, slice]], Indexes]:
        """Fetch from the spool the series that the records of a plan belong to.

        Returns the pieces that hold them, and for each record the index of its series among them.
        """
        first, last = plan["series"][[0, -1]]
        return list(self._staged.series.between(first, last + 1)), plan["series"] - first

    def _fill_headers(self, records: Chars, plan: Plan) -> None:
        """Fill series header records that have one layout: the fixed part, constants and cycles."""
        pieces, which = self._fetch_series(plan)
        records[:, : HEADER.width] = np.concatenate([p.heads[rows] for p, rows in pieces])[which]
        if plan["definition"][0] == NONE:
            return
        layout, areas = self.layouts[plan["definition"][0]], records[:, HEADER.width :]
        _write_columns(layout.area.once, areas, None, layout.once, _choose_constants(pieces, which))
        if len(filled := plan[plan["count"] > 0]):
            _write_columns(
                layout.area.cycles, areas, plan["count"], layout.cycle, self._fetch_cycles(filled)
            )

    def _fill_notes(self, records: Chars, plan: Plan) -> None:
        """Fill plain-language records with the notes of their series."""
        pieces, which = self._fetch_series(plan)
        notes = [lines for piece, rows in pieces for lines in piece.notes[rows]]
        pages = zip(which.tolist(), (plan["row"] * LINES).tolist(), strict=True)
        text = b"".join(note_records(notes[series][at : at + LINES]) for series, at in pages)
        records[:] = np.frombuffer(text, np.uint8).reshape(-1, RECORD)

    def _fill_cycles(self, records: Chars, plan: Plan) -> None:
        """Fill the areas of data cycle records that have one layout."""
        layout, cycles = self.layouts[plan["definition"][0]], self._fetch_cycles(plan)
        areas, first_rows = records[:, layout.area.start :], plan["row"] - plan["row"][0]
        _write_columns(
            layout.area.once, areas, None, layout.once, cycles._replace(which=first_rows)
        )
        _write_columns(layout.area.cycles, areas, plan["count"], layout.cycle, cycles)

    def _fetch_cycles(self, plan: Plan) -> _SpooledCells:
        """Fetch from the spool the rows of some records that have one column set."""
        records, first = Runs(np.maximum(plan["count"], 1)), plan["row"][0]
        stop = plan["row"][-1] + records.sizes[-1]
        pieces = list(self._sets[plan["source"][0]].rows.between(first, stop))
        if stop - first == records.total:
            return _SpooledCells(pieces)
        # The rows between belong to files that are laid out in another way.
        return _SpooledCells(pieces, records.spread(plan["row"] - first) + records.places)


def _choose_constants(pieces: Sequence[tuple[SeriesPiece, slice]], which: Indexes) -> _SpooledCells:
    """Choose the constants of the series `which`, and leave out pieces that hold none of them."""
    runs = Runs([rows.stop - rows.start for _, rows in pieces])
    used = np.zeros(len(pieces), bool)
    used[runs.owner_of(which)] = True
    places = np.cumsum(runs.spread(used)) - 1
    chosen = [(p.constants, rows) for (p, rows), wanted in zip(pieces, used, strict=True) if wanted]
    return _SpooledCells(chosen, places[which])


def _steps_for_cycles(
    kind: int, series: Indexes, rows: Indexes, sizes: Indexes, room: Indexes
) -> Plan:
    """Plan the records that hold some runs of cycles. An empty run still gets one record.

    Each run has its series, its first row, its size, and the `room` for cycles in one record.
    """
    records = Runs(np.maximum(-(-sizes // room), 1))
    room = records.spread(room)
    before = records.places * room
    return steps(
        records.total,
        kind=kind,
        series=records.spread(series),
        row=records.spread(rows) + before,
        count=np.minimum(records.spread(sizes) - before, room),
    )


def _write_columns(
    group: Group,
    areas: Chars,
    counts: Indexes | None,
    columns: Sequence[OutputColumn],
    source: _SpooledCells,
) -> None:
    """Write spooled columns into a group's fields, with `counts` cycles in each of `areas`."""
    fields: list[StoredCells] = []
    for column in columns:
        by_piece = [
            column.stored([cut(cells, rows) for cells in piece[column.name]])
            if column.name in piece
            else column.missing(rows.stop - rows.start)
            for piece, rows in source.pieces
        ]
        for parts in zip(*by_piece, strict=True):  # its exponent, if it has one, and itself
            width, decimals = group.fields[len(fields)].width, group.decimals[:, len(fields)].min()
            cells = _joined(parts, width)
            if isinstance(cells, Numbers) and cells.places > decimals:
                cells = write_numbers(cells, "F", width, cells.places)
            fields.append(cells if source.which is None else cut(cells, source.which))
    group.write(areas, counts, fields)


def _joined(parts: Sequence[Any], width: int) -> StoredCells:
    """Put the cells of one field end to end. Text is padded to the field's width."""
    if not isinstance(parts[0], Numbers):
        padded = [_padded(part, width) for part in parts]
        return np.concatenate(padded) if len(parts) > 1 else padded[0]
    if len(parts) == 1:
        return parts[0]
    numbers = Numbers(np.concatenate([part.digits for part in parts]), parts[0].places)
    if any(part.status is not None for part in parts):
        marks = [np.zeros(len(p), np.uint8) if p.status is None else p.status for p in parts]
        numbers.status = np.concatenate(marks)
    return numbers


def _padded(text: Chars, width: int) -> NDArray[np.uint8]:
    spare = width - text.shape[1]
    return np.pad(text, ((0, 0), (0, spare)), constant_values=BLANK) if spare else text
