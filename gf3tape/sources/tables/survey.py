"""The pass over a table that finds its series, and what is empty or constant in each."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gf3tape.model.extents import Bounds
from gf3tape.model.schema import COORDINATES, KEYS
from gf3tape.model.values import is_missing
from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sources.tables.cells import CodedCells, as_mask
from gf3tape.sources.tables.rows import RowReader, RowValues
from tapeimg.errors import UsageError

_MOST_SERIES = 4096  # in a batch: headers are objects, and one-row series would make very many


class _SeriesReduction:
    """Reduces the rows of each series to one value, though a series may span several pieces."""

    def __init__(self, operation: np.ufunc) -> None:
        self._operation = operation
        self._parts: list[NDArray[Any]] = []

    def add(self, parts: Runs, values: NDArray[Any]) -> None:
        """Reduce the rows of one piece. Each run of `parts` is a series, or a part of one."""
        self._parts.append(parts.reduce(self._operation, values))

    def by_series(self, parts_of_series: Runs) -> NDArray[Any]:
        """Give one value for each series, by reducing the parts that were added for it."""
        return parts_of_series.reduce(self._operation, np.concatenate(self._parts))


class _ColumnReductions:
    """What is learned of one column in each series. See the attributes of `SeriesSurvey`."""

    def __init__(self) -> None:
        self.present = _SeriesReduction(np.logical_or)
        self.varies = _SeriesReduction(np.logical_or)
        self.repeats = _SeriesReduction(np.logical_or)
        self.low = _SeriesReduction(np.fmin)
        self.high = _SeriesReduction(np.fmax)
        self.longest_step = _SeriesReduction(np.fmax)


class SeriesSurvey:
    """The series of a table. Each array has an item for each, and columns go by name.

    Attributes:
        series: The rows of each, in the order that `reader` now gives them.
        files: The data file of each, from 0.
        lines: The line of the first row of each.
        keys: By heading, what each has in the columns that name a series.
        present, varies: Whether it has any value in a column, and more than one.
        bounds: Its least and greatest time, latitude, longitude and sea-floor depth.
        longest_step: The longest time between one of its rows and the next.
        repeats_times: Whether two of its rows in a row have one time, as those of a cast do.
    """

    def __init__(self, reader: RowReader) -> None:
        self.reader, self.plan = reader, reader.plan
        plan = self.plan
        self._named = [*plan.by, *plan.headings_of(KEYS)]
        # Where no column is said to name the series, any change in their header fields starts one.
        self._series_keys = self._named if plan.by or "series" in plan.roles else plan.keys
        floor = plan.sea_floor
        self._bounded = (*COORDINATES, str(floor.name)) if floor and not floor.text else COORDINATES
        self._watches_steps = bool(reader.times.headings) and not plan.sheet.exported
        self._scan()
        self._refuse_blank_keys()
        file_keys = plan.headings_of(["file"])
        files, series = self._ranks(file_keys), self._ranks(self._series_keys)
        is_scattered = (np.diff(files) < 0).any() or (np.diff(series) <= 0).any()
        if is_scattered:
            reader.reorder(np.lexsort((self.series.spread(series), self.series.spread(files))))
            self._scan()
        self.files = self._ranks(file_keys)

    def __len__(self) -> int:
        return len(self.series)

    def _scan(self) -> None:
        """Go through the rows, and set the attributes."""
        reduced: dict[str, _ColumnReductions] = defaultdict(_ColumnReductions)
        keys: dict[str, list[pa.Array]] = defaultdict(list)
        lines, part_sizes, part_openings, before = [], [], [], None
        for rows in self.reader.read():
            opens = self._series_starts(rows, before)
            parts = Runs.opened_by(opens)
            self._reduce_piece(reduced, rows, before or rows, parts, continues=~opens)
            firsts = np.flatnonzero(opens)
            for heading, cells in rows.keys.items():
                keys[heading].append(cells.distinct.take(_codes(cells)[firsts]))
            lines.append(rows.lines[firsts])
            part_sizes.append(parts.sizes)
            part_openings.append(opens[parts.starts])
            before = rows
        if before is None:
            raise UsageError(f"{self.plan.sheet.name} has headings but no rows.")

        parts = Runs.opened_by(np.concatenate(part_openings))
        self.series = Runs(parts.reduce(np.add, np.concatenate(part_sizes)))
        self.lines: Indexes = np.concatenate(lines)
        self.keys = {heading: pa.concat_arrays(cells) for heading, cells in keys.items()}
        self.present = {name: column.present.by_series(parts) for name, column in reduced.items()}
        self.varies = {name: column.varies.by_series(parts) for name, column in reduced.items()}
        self.bounds = {
            name: Bounds(column.low.by_series(parts), column.high.by_series(parts))
            for name, column in reduced.items()
            if name in self._bounded
        }
        time = reduced["time"] if self._watches_steps else None
        self.longest_step = time.longest_step.by_series(parts) if time else None
        self.repeats_times = time.repeats.by_series(parts) if time else None

    def _series_starts(self, rows: RowValues, before: RowValues | None) -> Mask:
        """Mark the rows that start a series, and refuse a header value that changes within one.

        `before` is the piece above `rows`, or None for the first.
        """
        changes = {}
        for heading, cells in rows.keys.items():
            codes = _codes(cells)
            above = None if before is None else _text_at(before.keys[heading], -1)
            differs = above is not None and above != _text_at(cells, 0)
            changes[heading] = np.append(differs, codes[1:] != codes[:-1])
        opens = np.zeros(len(rows.lines), bool)
        opens[0] = before is None
        for heading in self._series_keys:
            opens |= changes[heading]
        for heading, changed in changes.items():
            if (inside := changed & ~opens).any():
                row = int(inside.argmax())
                raise self.plan.sheet.error(
                    rows.lines[row],
                    heading,
                    f"it changes to {_text_at(rows.keys[heading], row)!r} within a series, whose "
                    "header holds one value. Give every row the same, "
                    "or add the column to series.by in --meta.",
                )
        return opens

    def _reduce_piece(
        self,
        reduced: dict[str, _ColumnReductions],
        rows: RowValues,
        before: RowValues,
        parts: Runs,
        continues: Mask,
    ) -> None:
        """Add a piece to the reductions of each column. `before` is the piece above it."""
        for name, values in rows.values.items():
            column = reduced[name]
            last, now = before.values[name][-1:], _comparable(values)
            is_text = values.dtype.kind == "U"  # whose width may differ from piece to piece
            differs = values[:1] != last if is_text else now[:1] != _comparable(last)
            changed = np.append(differs, now[1:] != now[:-1])
            column.present.add(parts, ~is_missing(values))
            column.varies.add(parts, continues if name in rows.exact else changed & continues)
            if name in self._bounded:
                column.low.add(parts, values)
                column.high.add(parts, values)
            if name == "time" and self._watches_steps:
                steps = np.abs(np.diff(values, prepend=last))
                column.longest_step.add(parts, np.where(continues, steps, np.timedelta64(0, "us")))
                column.repeats.add(parts, continues & ~changed & ~np.isnat(values))

    def _refuse_blank_keys(self) -> None:
        """Refuse an empty cell in a column that names the series.

        It may mean "as above", as in a printed table, and so must not start a series.
        """
        for heading in self._series_keys:
            blank = as_mask(pc.equal(self.keys[heading], ""))
            is_name = heading == self.plan.header.get("identifier") and not blank.all()
            if blank.any() and (is_name or heading in self._named):
                problem = "it is empty, so the row is in no series; fill it in on every row."
                raise self.plan.sheet.error(self.lines[blank.argmax()], heading, problem)

    def _ranks(self, headings: list[str]) -> Indexes:
        """Number the series by their values under `headings`, in order of first appearance."""
        ranks = np.zeros(len(self), np.intp)
        for heading in headings:
            codes = self.keys[heading].dictionary_encode().indices.to_numpy()
            ranks = pa.array(ranks * len(ranks) + codes).dictionary_encode().indices.to_numpy()
            ranks = ranks.astype(np.intp)
        return ranks

    def rows_by_group(self, groups: Indexes) -> Iterator[tuple[RowValues, slice, Indexes]]:
        """Read the rows in stretches whose series are all of one group.

        Yields a piece, the slice of its rows that is the stretch, and the series of each of those.
        """
        starts_group = np.append(True, groups[1:] != groups[:-1])
        starts_group[::_MOST_SERIES] = True
        edges, done = self.series.starts[starts_group], 0
        for rows in self.reader.read():
            stop = done + len(rows.lines)
            series, parts = self.series.between(done, stop)
            owners = parts.spread(series)
            inner = edges[edges.searchsorted(done, "right") : edges.searchsorted(stop)] - done
            for start, end in pairwise([0, *inner.tolist(), len(owners)]):
                yield rows, slice(start, end), owners[start:end]
            done = stop


def _codes(cells: CodedCells) -> NDArray[Any]:
    assert cells.codes is not None
    return cells.codes


def _text_at(cells: CodedCells, row: int) -> str:
    return str(cells.distinct[int(_codes(cells)[row])].as_py())


def _comparable(values: NDArray[Any]) -> NDArray[Any]:
    """View values as integers, so that NaN equals itself and -0 differs from 0.

    Text of one character is quicker to compare so. Longer text stays as it is.
    """
    if values.dtype.kind != "U":
        return values.view(np.int64)
    return values.view(np.uint32) if values.itemsize == 4 else values
