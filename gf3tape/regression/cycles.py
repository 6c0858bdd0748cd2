"""The parameters and values of paired series, compared many series at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.regression.align import Pairs, align
from gf3tape.regression.comparison import Tally
from gf3tape.regression.digests import Words, mix, of_rows
from gf3tape.regression.meaning import ColumnMeaning, TapeMeaning, ValuesByColumn
from gf3tape.runs import Indexes, Mask, Runs, groups
from tapeimg.errors import UsageError

ALIGNED_BYTES = 16 << 20
_ALIGNMENT_BYTES = 64  # about what aligning needs for each row
_PROBE = 64  # rows compared to test a cut
_CUTS_TRIED = 8
_KEY_COLUMNS = 3


@dataclass(frozen=True)
class Tolerance:
    """How far two numbers may be apart: `absolute` plus `relative` times the old one."""

    absolute: float = 0
    relative: float = 0

    def __post_init__(self) -> None:
        for value in (self.absolute, self.relative):
            if not 0 <= value < np.inf:
                raise UsageError(f"A tolerance cannot be {value}; give a number from 0 up.")

    def __bool__(self) -> bool:
        return bool(self.absolute or self.relative)

    def differ(self, meaning: ColumnMeaning, old: NDArray[Any], new: NDArray[Any]) -> Mask:
        """Tell which values differ by more than is allowed."""
        differ: Mask = meaning.words(old) != meaning.words(new)
        if self and meaning.type == "number" and not meaning.exact:
            # As doubles, 16.38 and 16.37 are a little more than 0.01 apart.
            rounding = 2 * np.spacing(np.maximum(np.abs(old), np.abs(new)))
            with np.errstate(over="ignore"):
                allowed = self.absolute + self.relative * np.abs(old) + rounding
                near = np.abs(new - old) <= allowed
            differ &= ~near | ((old == 0) & (new == 0))  # only a hemisphere makes zeros differ
        return differ


def compare_series(
    old: TapeMeaning, new: TapeMeaning, pairs: Pairs, tolerance: Tolerance, tally: Tally
) -> None:
    """Tally the parameters, cycles and values that differ in paired series."""
    pairs = pairs.take(old.data[pairs.old] != new.data[pairs.new])
    sets = of_rows(np.column_stack([old.column_sets[pairs.old], new.column_sets[pairs.new]]))
    for alike in groups(sets):
        _AlikeSeries(old, new, pairs.take(alike), tolerance, tally).compare()


def _definition_changes(
    old: list[ColumnMeaning], new: list[ColumnMeaning]
) -> Iterator[dict[str, Any]]:
    """Say which columns were removed or added, and how the definitions of others changed."""
    only_old = [meaning for meaning in old if meaning not in new]
    only_new = [meaning for meaning in new if meaning not in old]
    for name in sorted({meaning.name for meaning in (*only_old, *only_new)}):
        before = [meaning for meaning in only_old if meaning.name == name]
        after = [meaning for meaning in only_new if meaning.name == name]
        if len(before) == len(after) == 1:
            for field, a, b in zip(ColumnMeaning._fields, before[0], after[0], strict=True):
                if a != b:
                    yield {"parameter": name, "field": field, "old": a, "new": b}
        else:
            yield from ({"parameter": name, "change": "removed"} for _ in before)
            yield from ({"parameter": name, "change": "added"} for _ in after)


class _Pieces(NamedTuple):
    """Stretches of rows that correspond: a whole pair of series, or a part of a long pair.

    Rows count through each tape.
    """

    old_firsts: Indexes
    old_stops: Indexes
    new_firsts: Indexes
    new_stops: Indexes
    old_series: Indexes
    new_series: Indexes


class _AlikeSeries:
    """Pairs of series that all have one set of columns in the old tape, and one in the new."""

    def __init__(
        self, old: TapeMeaning, new: TapeMeaning, pairs: Pairs, tolerance: Tolerance, tally: Tally
    ) -> None:
        self.old, self.new, self.pairs = old, new, pairs
        self.tolerance, self.tally = tolerance, tally
        self.meanings = old.meanings_of(pairs.old[0]), new.meanings_of(pairs.new[0])
        a, b = old.dtypes(pairs.old), new.dtypes(pairs.new)
        self.dtypes = {key: np.promote_types(a[key], b[key]) for key in b if key in a}
        by_key = {meaning.key: meaning for meaning in self.meanings[1]}
        self.shared = [by_key[key] for key in self.dtypes]
        row_bytes = _ALIGNMENT_BYTES + sum(dtype.itemsize for dtype in self.dtypes.values())
        self.batch_rows = max(_PROBE, ALIGNED_BYTES // row_bytes)

    def compare(self) -> None:
        """Tally all the differences in these pairs: of their definitions, cycles and values."""
        for change in _definition_changes(*self.meanings):
            places = (self.new.place(series) | change for series in self.pairs.new)
            self.tally.add("parameter", len(self.pairs.new), places)
        pieces = self._pieces()
        sizes = np.maximum(
            pieces.old_stops - pieces.old_firsts, pieces.new_stops - pieces.new_firsts
        )
        for first, stop in pairwise(Runs.of_equal(np.cumsum(sizes) // self.batch_rows).edges):
            self._compare_pieces(_Pieces(*(array[first:stop] for array in pieces)))

    def _pieces(self) -> _Pieces:
        """Cut the pairs into pieces that fit in a batch, in order."""
        (a, b), old, new = self.pairs, self.old.rows, self.new.rows
        whole = np.column_stack([old.starts[a], old.ends[a], new.starts[b], new.ends[b]])
        is_long = np.minimum(old.sizes[a], new.sizes[b]) > self.batch_rows + _PROBE
        cut = [self._cut_long_pair(*limits) for limits in whole[is_long]]
        counts = np.ones(len(whole), np.intp)
        counts[is_long] = list(map(len, cut))
        runs = Runs(counts)
        limits = runs.spread(whole)
        limits[runs.spread(is_long)] = np.concatenate([whole[:0], *cut])
        return _Pieces._make([*limits.T, runs.spread(a), runs.spread(b)])

    def _cut_long_pair(self, a: int, a_stop: int, b: int, b_stop: int) -> Indexes:
        """Cut one long pair of series into pieces, at rows that correspond.

        The old rows run from `a` to `a_stop`, and the new from `b` to `b_stop`. The result has
        those four limits for each piece.
        """
        cuts = [(a, b)]
        while min(a_stop - a, b_stop - b) > self.batch_rows + _PROBE:
            a, b = a + self.batch_rows, b + self.batch_rows
            if self._misfit((a, b)):
                excess = (b_stop - b) - (a_stop - a)
                from_the_end = a - min(excess, 0), b + max(excess, 0)
                a, b = min((a, b), *self._cuts_near(a, b, b_stop), from_the_end, key=self._misfit)
            cuts.append((a, b))
        cuts.append((a_stop, b_stop))
        return np.array([(a, next_a, b, next_b) for (a, b), (next_a, next_b) in pairwise(cuts)])

    def _misfit(self, cut: tuple[int, int]) -> int:
        """Count the values that differ in the first few rows after a cut (old row, new row)."""
        probe = np.arange(_PROBE)
        return int(self._cost(*self._read(cut[0] + probe, cut[1] + probe), probe, probe).sum())

    def _cuts_near(self, a: int, b: int, b_stop: int) -> list[tuple[int, int]]:
        """Propose cuts at the few new rows around `b` that are most like the old row `a`."""
        reach = self.batch_rows // 2
        rows = np.arange(b - reach, min(b + reach, b_stop - _PROBE))
        old, new = self._read(np.array([a]), rows)
        cost = self._cost(old, new, np.zeros_like(rows), np.arange(len(rows)))
        best = rows[np.lexsort([np.abs(rows - b), cost])[:_CUTS_TRIED]]
        return [(a, row) for row in best.tolist()]

    def _read(self, old: Indexes, new: Indexes) -> tuple[ValuesByColumn, ValuesByColumn]:
        """Decode the shared columns of some rows of the old tape, and some of the new."""
        return self.old.read(old, self.dtypes), self.new.read(new, self.dtypes)

    def _cost(self, old: ValuesByColumn, new: ValuesByColumn, a: Indexes, b: Indexes) -> Indexes:
        """Count the values that differ between each old row of `a` and the new row of `b`."""
        cost = np.zeros(len(a), np.intp)
        for meaning in self.shared:
            cost += self.tolerance.differ(meaning, old[meaning.key][a], new[meaning.key][b])
        return cost

    def _keys(self, old: ValuesByColumn, new: ValuesByColumn) -> Iterator[tuple[Words, Words]]:
        """Give the old and new keys to align rows by: whole rows, then each of the first columns.

        The first column is often a depth or a time, which an edit seldom changes.
        """

        def whole_rows(values: ValuesByColumn) -> Words:
            words = (meaning.words(values[meaning.key]) for meaning in self.shared)
            return reduce(lambda digest, more: mix(digest) + more, words)

        if self.shared:
            yield from [(whole_rows(old), whole_rows(new))] * 2
        for meaning in self.shared[:_KEY_COLUMNS]:
            yield meaning.words(old[meaning.key]), meaning.words(new[meaning.key])

    def _compare_pieces(self, pieces: _Pieces) -> None:
        """Align the rows of one batch of pieces, and tally how they differ."""
        old_rows, old_pieces = self._rows_to_align(pieces.old_firsts, pieces.old_stops)
        new_rows, new_pieces = self._rows_to_align(pieces.new_firsts, pieces.new_stops)
        old, new = self._read(old_rows, new_rows)
        pairs = align(old_pieces, new_pieces, self._keys(old, new), partial(self._cost, old, new))
        old_rows, new_rows = old_rows[pairs.old], new_rows[pairs.new]

        removed = _unpaired_runs(pieces.old_firsts, pieces.old_stops, old_rows)
        added = _unpaired_runs(pieces.new_firsts, pieces.new_stops, new_rows)
        self._tally_cycles("removed", removed, self.old.rows.starts[pieces.old_series], pieces)
        self._tally_cycles("added", added, self.new.rows.starts[pieces.new_series], pieces)
        series = pieces.new_series[new_pieces[pairs.new]]
        for meaning in self.shared:
            before, after = old[meaning.key][pairs.old], new[meaning.key][pairs.new]
            changed = np.flatnonzero(self.tolerance.differ(meaning, before, after))
            self._tally_values(
                meaning, series[changed], new_rows[changed], before[changed], after[changed]
            )

    def _rows_to_align(self, firsts: Indexes, stops: Indexes) -> tuple[Indexes, Indexes]:
        """List the rows of some pieces, and the piece that each row is in.

        Of a very long piece only the two ends are listed, as its partner is too short for more.
        """
        end_rows = 2 * self.batch_rows
        runs = Runs(np.minimum(stops - firsts, 2 * end_rows))
        piece, place = runs.owners, runs.places
        origins = np.where(place < end_rows, firsts[piece], (stops - runs.sizes)[piece])
        return origins + place, piece

    def _tally_cycles(
        self, change: str, runs: "_UnpairedRuns", series_starts: Indexes, pieces: _Pieces
    ) -> None:
        """Count each run of removed or added cycles as one difference."""
        differences = (
            self.new.place(pieces.new_series[piece])
            | {"change": change, "cycle": int(row - series_starts[piece]) + 1, "count": int(count)}
            for row, count, piece in zip(*runs, strict=True)
        )
        self.tally.add("cycle", len(runs.firsts), differences)

    def _tally_values(
        self,
        meaning: ColumnMeaning,
        series: Indexes,
        rows: Indexes,
        old: NDArray[Any],
        new: NDArray[Any],
    ) -> None:
        """Tally the changed values of one column. One change in a run of cycles counts once.

        Such a run comes, for example, from a changed constant.
        """
        goes_on = np.zeros(len(rows), bool)
        goes_on[1:] = (np.diff(rows) == 1) & (np.diff(series) == 0)
        for values in (old, new):
            goes_on[1:] &= np.diff(meaning.words(values)) == 0
        runs = Runs.opened_by(~goes_on)
        differences = (
            self.new.place(series[n])
            | {"cycle": int(rows[n] - self.new.rows.starts[series[n]]) + 1, "count": int(count)}
            | {"parameter": meaning.name, "old": _json_value(old[n]), "new": _json_value(new[n])}
            for n, count in zip(runs.starts, runs.sizes, strict=True)
        )
        self.tally.add("value", len(runs), differences)


class _UnpairedRuns(NamedTuple):
    """Runs of rows that have no partner in the other tape."""

    firsts: Indexes
    sizes: Indexes
    pieces: Indexes


def _unpaired_runs(firsts: Indexes, stops: Indexes, paired: Indexes) -> _UnpairedRuns:
    """Find the rows of some pieces that lie before, between and after their `paired` rows."""
    starts = np.sort(np.append(firsts, paired + 1))
    sizes = np.sort(np.append(stops, paired)) - starts
    starts, sizes = starts[sizes > 0], sizes[sizes > 0]
    return _UnpairedRuns(starts, sizes, np.searchsorted(stops, starts, side="right"))


def _json_value(value: np.generic) -> Any:
    return None if value != value else value.item()  # NaN is missing
