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
from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sources.tables.cells import CodedCells, as_mask
from gf3tape.sources.tables.rows import RowReader, RowValues
from tapeimg.errors import UsageError

# How the rows of a series, and then its parts in each piece, come down to one value.
_FOLDS: dict[str, np.ufunc] = {
    "size": np.add,
    "present": np.logical_or,
    "varies": np.logical_or,
    "repeats": np.logical_or,
    "low": np.fmin,
    "high": np.fmax,
    "step": np.fmax,
}
_MOST_SERIES = 4096  # in a batch: headers are objects, and one-row series would make very many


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
        self._named = [*plan.by, *(plan.roles[role] for role in KEYS if role in plan.roles)]
        # Where no column is said to name the series, any change in their header fields starts one.
        self._parting = self._named if plan.by or "series" in plan.roles else reader.keys
        self._bounded = (*COORDINATES, *([str(plan.sea_floor.name)] if plan.sea_floor else []))
        self._scan()
        self._check_keys()
        file_keys = [plan.roles["file"]] if "file" in plan.roles else []
        files, series = self._ranks(file_keys), self._ranks(self._parting)
        is_scattered = (np.diff(files) < 0).any() or (np.diff(series) <= 0).any()
        if is_scattered:
            reader.reorder(np.lexsort((self.series.spread(series), self.series.spread(files))))
            self._scan()
        self.files = self._ranks(file_keys)

    def __len__(self) -> int:
        return len(self.series)

    def _scan(self) -> None:
        parts: dict[tuple[str, str], list[NDArray[Any]]] = defaultdict(list)
        keys: dict[str, list[pa.Array]] = defaultdict(list)
        lines, part_opens, before = [], [], None
        for rows in self.reader.read():
            opens = self._openings(rows, before)
            runs = Runs.opened_by(opens)
            for fold, name, values in self._row_facts(rows, before or rows, opens):
                parts[fold, name].append(runs.reduce(_FOLDS[fold], values))
            parts["size", ""].append(runs.sizes)
            firsts = np.flatnonzero(opens)
            for heading, cells in rows.keys.items():
                keys[heading].append(cells.distinct.take(_codes(cells)[firsts]))
            lines.append(rows.lines[firsts])
            part_opens.append(opens[runs.starts])
            before = rows
        if before is None:
            raise UsageError(f"{self.plan.sheet.name} has headings but no rows.")

        series_parts = Runs.opened_by(np.concatenate(part_opens))
        facts: dict[str, dict[str, NDArray[Any]]] = {fold: {} for fold in _FOLDS}
        for (fold, name), values_by_piece in parts.items():
            facts[fold][name] = series_parts.reduce(_FOLDS[fold], np.concatenate(values_by_piece))
        self.series = Runs(facts["size"][""])
        self.present, self.varies = facts["present"], facts["varies"]
        self.bounds = {name: Bounds(low, facts["high"][name]) for name, low in facts["low"].items()}
        self.longest_step, self.repeats_times = (
            facts["step"].get("time"),
            facts["repeats"].get("time"),
        )
        self.lines: Indexes = np.concatenate(lines)
        self.keys = {heading: pa.concat_arrays(cells) for heading, cells in keys.items()}

    def _openings(self, rows: RowValues, before: RowValues | None) -> Mask:
        """Mark the rows that start a series."""
        changes = {}
        for heading, cells in rows.keys.items():
            codes = _codes(cells)
            differs = before is not None and _cell(before.keys[heading], -1) != _cell(cells, 0)
            changes[heading] = np.append(differs, codes[1:] != codes[:-1])
        opens = np.zeros(len(rows.lines), bool)
        opens[0] = before is None
        for heading in self._parting:
            opens |= changes[heading]
        for heading, changed in changes.items():
            if (inside := changed & ~opens).any():
                row = int(inside.argmax())
                raise self.plan.sheet.error(
                    rows.lines[row],
                    heading,
                    f"it changes to {_cell(rows.keys[heading], row)!r} within a series, whose "
                    "header holds one value. Give every row the same, "
                    "or add the column to series.by in --meta.",
                )
        return opens

    def _row_facts(
        self, rows: RowValues, before: RowValues, opens: Mask
    ) -> Iterator[tuple[str, str, NDArray[Any]]]:
        """Give what is to be folded over each series: the fold, the column, and a value by row."""
        continues = ~opens
        for name, values in rows.values.items():
            last = before.values[name][-1:]
            now = _comparable(values)
            is_text = values.dtype.kind == "U"  # whose width may differ from piece to piece
            differs = values[:1] != last if is_text else now[:1] != _comparable(last)
            changed = np.append(differs, now[1:] != now[:-1])
            yield "present", name, _is_present(values)
            yield "varies", name, continues if name in rows.exact else changed & continues
            if name in self._bounded and not is_text:
                yield "low", name, values
                yield "high", name, values
            if name == "time" and not self.plan.sheet.exported:
                steps = np.abs(np.diff(values, prepend=last))
                yield "step", name, np.where(continues, steps, np.timedelta64(0, "us"))
                yield "repeats", name, continues & ~changed & ~np.isnat(values)

    def _check_keys(self) -> None:
        """A blank may mean "as above", as in a printed table, and must not make a series."""
        for heading in self._parting:
            blank = as_mask(pc.equal(self.keys[heading], ""))
            is_name = heading == self.plan.header.get("identifier") and not blank.all()
            if blank.any() and (is_name or heading in self._named):
                problem = "it is empty, so the row is in no series; fill it in on every row."
                raise self.plan.sheet.error(self.lines[blank.argmax()], heading, problem)

    def _ranks(self, headings: list[str]) -> Indexes:
        """Number each combination of these keys, in the order of their first appearance."""
        ranks = np.zeros(len(self), np.intp)
        for heading in headings:
            codes = self.keys[heading].dictionary_encode().indices.to_numpy()
            ranks = pa.array(ranks * len(ranks) + codes).dictionary_encode().indices.to_numpy()
            ranks = ranks.astype(np.intp)
        return ranks

    def stretches(self, groups: Indexes) -> Iterator[tuple[RowValues, slice, Indexes]]:
        """Cut pieces where the series' group changes. Give each stretch, and its rows' series."""
        starts_group = np.append(True, groups[1:] != groups[:-1])
        starts_group[::_MOST_SERIES] = True
        edges, done = self.series.starts[starts_group], 0
        for rows in self.reader.read():
            stop = done + len(rows.lines)
            first, last = self.series.owner_of([done, stop - 1])
            sizes = np.diff(self.series.edges[first : last + 2].clip(done, stop))
            owners = first + Runs(sizes).owners
            inner = edges[edges.searchsorted(done, "right") : edges.searchsorted(stop)] - done
            for start, end in pairwise([0, *inner.tolist(), len(owners)]):
                yield rows, slice(start, end), owners[start:end]
            done = stop


def _codes(cells: CodedCells) -> NDArray[Any]:
    assert cells.codes is not None
    return cells.codes


def _cell(cells: CodedCells, row: int) -> str:
    return str(cells.distinct[int(_codes(cells)[row])].as_py())


def _comparable(values: NDArray[Any]) -> NDArray[Any]:
    """View values as bits, in which NaN is itself and -0 is not 0. Flags compare faster so."""
    if values.dtype.kind != "U":
        return values.view(np.int64)
    return values.view(np.uint32) if values.itemsize == 4 else values


def _is_present(values: NDArray[Any]) -> Mask:
    if values.dtype.kind != "U":
        return np.asarray(~np.isnan(values))
    return np.asarray(values.view(np.uint32)[:: values.itemsize // 4] != 0)
