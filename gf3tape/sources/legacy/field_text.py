"""A file's fields while they are still characters, and the faults that are found in them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gf3tape.findings import Finding, Findings, catalogue
from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sources.legacy.fields import LegacyField
from gf3tape.sources.legacy.lines import (
    SPACE,
    Cells,
    TextLines,
    as_cells,
    as_strings,
    is_blank,
    map_distinct,
    overlay,
)

_ROWS_IN_CACHE = 512


class InputFaults:
    """The findings of one file, and the stations and lines that must be left out for errors."""

    def __init__(self, source: str, lines_before: int = 0) -> None:
        self.source, self.findings = source, Findings()
        self.lines_before = lines_before  # of the files that come before it in a joined input
        self.bad_stations: set[int] = set()
        self.bad_lines: set[int] = set()  # left out alone, while their stations are kept

    def add(
        self,
        code: str,
        lines: TextLines,
        which: Mask,
        owners: Indexes | None,
        columns: tuple[int, int] | None,
        message: str,
        *values: ArrayLike,
    ) -> None:
        """Add a finding for each of the `lines` that `which` marks.

        If the code is an error, the line's station, from `owners`, is marked as bad. Without
        `owners`, only the line is. Each of `values` fills a {} of the message, and is either one
        value for all lines or one for each.
        """
        rows = np.flatnonzero(which)
        if catalogue()[code].severity == "error":
            if owners is None:
                self.bad_lines.update(lines.numbers[rows].tolist())
            else:
                self.bad_stations.update(owners[rows].tolist())

        def finding(row: int) -> Finding:
            line, *span = lines.place(row, *(columns or (1, 1)))
            place = {"line": self.lines_before + line, "columns": tuple(span) if columns else None}
            words = (np.broadcast_to(value, len(lines))[row].item() for value in values)
            return Finding.of(code, message.format(*words), source=self.source, **place)

        self.findings.add_many(code, len(rows), map(finding, map(int, rows)))


class FieldText:
    """The characters of each field, with a row for each station of a file, or for each level."""

    def __init__(
        self, fields: Iterable[LegacyField], owners: Indexes, *, rows_stand_alone: bool = False
    ) -> None:
        self.fields = {field.name: field for field in fields}
        self.owners = owners  # the station of each row
        self.bad_rows = np.zeros(len(owners), bool)
        self._rows_stand_alone = rows_stand_alone  # a bad row is left out, and its station kept
        self.cells: dict[str, Cells] = {
            name: np.full((len(owners), last - first + 1), SPACE, np.uint8, "F")
            for field in self.fields.values()
            for name, first, last in field.spans()
        }
        self._origins: dict[str, list[tuple[Indexes, TextLines]]] = defaultdict(list)

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def places(self) -> Indexes:
        """The number of each row within its station, from 0."""
        return Runs.of_equal(self.owners).places

    def cut(
        self, fields: Iterable[LegacyField], lines: TextLines, rows: Indexes | None = None
    ) -> None:
        """Fill some fields with the characters in their columns of `lines`.

        There is one line for each of `rows`, or for every row if `rows` is None.
        """
        rows = np.arange(len(self)) if rows is None else rows
        lines = replace(lines, cells=_column_major(lines.cells))
        for field in _with_columns(fields):
            holders, targets = lines, rows
            if field.when:
                chosen = _columns_match(lines.cells, *field.when)
                holders, targets = lines.take(chosen), rows[chosen]
            for name, first, last in field.spans():
                self.put(name, holders.part(first, last), targets)

    def put(self, name: str, pieces: TextLines, rows: Indexes) -> None:
        """Fill one field or flag in `rows`, which are in order, and note where it came from."""
        if len(rows) == len(self):
            self.cells[name] = np.asfortranarray(pieces.cells)
        else:
            self.cells[name] = overlay(self.cells[name], rows, slice(None), pieces.cells)
        self._origins[name].append((rows, pieces))

    def paste(
        self, fields: Iterable[LegacyField], template: str, rows: Indexes | None = None
    ) -> Cells:
        """Make a line for each of `rows`: the template, with these fields in their columns."""
        chosen = slice(None) if rows is None else rows
        lines = as_cells([template], len(template)).repeat(len(self.owners[chosen]), axis=0)
        for field in _with_columns(fields):
            for name, first, last in field.spans():
                characters = self.cells[name][chosen]
                lines = overlay(lines, slice(None), slice(first - 1, last), characters)
        return lines

    def stations_spoiled_by(self, rows: Indexes) -> Indexes | None:
        """Give the station that an error in each row would spoil. None if only the row is lost."""
        return None if self._rows_stand_alone else self.owners[rows]

    def report(
        self, faults: InputFaults, code: str, name: str, which: Mask, why: str | NDArray[np.str_]
    ) -> None:
        """Add the finding "The NAME is TEXT, WHY." for a field, in the rows that `which` marks.

        If the code is an error, those rows are marked as bad.
        """
        if not which.any():
            return
        texts = np.strings.lstrip(as_strings(self.cells[name]), " ")
        shown = map_distinct(lambda text: repr(text) if text else "blank", texts)
        if catalogue()[code].severity == "error":
            self.bad_rows |= which
        for rows, pieces in self._origins[name]:
            owners = self.stations_spoiled_by(rows)
            columns = 1, pieces.cells.shape[1]
            words = name, shown[rows], np.broadcast_to(why, len(self))[rows]
            faults.add(code, pieces, which[rows], owners, columns, "The {} is {}, {}.", *words)

    def expect_blank(self, faults: InputFaults, name: str) -> None:
        """Warn of each row in which the filler field `name` is not blank."""
        self.report(faults, "source-padding", name, ~is_blank(self.cells[name]), "not blank")

    def only(self, stations: Mask) -> "FieldText":
        """Keep the sound rows of some stations, and number those stations afresh."""
        rows = stations[self.owners] & ~self.bad_rows
        new_numbers = np.cumsum(stations) - 1
        kept = FieldText(self.fields.values(), new_numbers[self.owners[rows]])
        kept.cells = {name: cells[rows] for name, cells in self.cells.items()}
        return kept


def _column_major(cells: Cells) -> Cells:
    """Copy a matrix so that each column is contiguous, which makes work on narrow fields quick."""
    turned = np.empty_like(cells, order="F")
    for first in range(0, len(cells), _ROWS_IN_CACHE):
        turned[first : first + _ROWS_IN_CACHE] = cells[first : first + _ROWS_IN_CACHE]
    return turned


def _with_columns(fields: Iterable[LegacyField]) -> list[LegacyField]:
    """Choose the fields that have columns in a record, and are not worked out from others."""
    return [field for field in fields if field.first]


def _columns_match(lines: Cells, first: int, last: int, pattern: str) -> Mask:
    """Mark the lines whose columns `first` to `last` match a pattern."""
    cells = lines[:, first - 1 : last]
    width, match = cells.shape[1], re.compile(pattern, re.IGNORECASE).fullmatch
    return map_distinct(lambda text: bool(match(text.ljust(width))), as_strings(cells))
