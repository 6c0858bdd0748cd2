"""Runs of rows that lie end to end, such as the cycles of each series in a batch."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Indexes = NDArray[np.intp]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

CHUNK = 2048
"""Records handled at once: 4 MB fits the cache, and threads seldom wait for the GIL."""


def chunks(count: int) -> Iterator[slice]:
    """Cut so many records into slices of `CHUNK`."""
    return (slice(start, start + CHUNK) for start in range(0, count, CHUNK))


def in_chunks(records: Indexes) -> Iterator[Indexes]:
    """Cut a list of records into parts of `CHUNK`."""
    return (records[chunk] for chunk in chunks(len(records)))


class Runs:
    """Consecutive runs of rows, given by their sizes. A run may be empty.

    With sizes 2, 0, 3 the starts are 0, 2, 2, the owners 0, 0, 2, 2, 2 and the places
    0, 1, 0, 1, 2.
    """

    def __init__(self, sizes: ArrayLike) -> None:
        self.sizes: Indexes = np.asarray(sizes, np.intp)

    @classmethod
    def opened_by(cls, opens: Mask) -> Self:
        """Make a run start at each true row. Any rows before the first true one are a run too."""
        starts = np.flatnonzero(opens)
        if len(opens) and not opens[0]:
            starts = np.append(0, starts)
        edges = np.concatenate([starts, [len(opens)]])
        return cls(edges[1:] - edges[:-1])

    @classmethod
    def of_equal(cls, keys: NDArray[Any]) -> Self:
        """Make a run of each stretch of equal keys."""
        opens = np.ones(len(keys), bool)
        opens[1:] = keys[1:] != keys[:-1]
        return cls.opened_by(opens)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def edges(self) -> Indexes:
        """The first row of each run, and then the number of rows."""
        edges = np.zeros(len(self) + 1, np.intp)
        self.sizes.cumsum(out=edges[1:])
        return edges

    @property
    def starts(self) -> Indexes:
        """The first row of each run."""
        return self.edges[:-1]

    @property
    def ends(self) -> Indexes:
        """The row after each run."""
        return self.edges[1:]

    @property
    def total(self) -> int:
        """The number of rows."""
        return int(self.edges[-1])

    @property
    def owners(self) -> Indexes:
        """For each row, the run that holds it."""
        return self.spread(np.arange(len(self)))

    @property
    def places(self) -> Indexes:
        """For each row, its place in its run, from 0."""
        return np.arange(self.total) - self.starts.repeat(self.sizes)

    def owner_of(self, rows: ArrayLike) -> Indexes:
        """Find the runs that hold some rows."""
        return np.asarray(np.searchsorted(self.ends, np.asarray(rows), side="right"))

    def between(self, start: int, stop: int) -> tuple[Indexes, "Runs"]:
        """Find the runs that have rows from `start` up to `stop`.

        Returns the indexes of those runs, and the runs cut down to that range of rows.
        """
        first, last = self.owner_of([start, stop - 1])
        sizes = np.diff(self.edges[first : last + 2].clip(start, stop))
        return first + np.flatnonzero(sizes), Runs(sizes[sizes > 0])

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Repeat one value for each run on all the rows of that run."""
        return np.repeat(values, self.sizes, axis=0)

    def reduce(
        self, operation: np.ufunc, values: NDArray[Any], *, empty: Any = None, dtype: Any = None
    ) -> NDArray[Any]:
        """Fold the rows of each run into one value, as `np.fmin` does into the least.

        An empty run gives `empty`, or else the operation's identity.
        """
        filled = self.sizes > 0
        folded: NDArray[Any] = operation.reduceat(values, self.starts[filled], dtype=dtype)
        if len(folded) == len(self):
            return folded
        empty = operation.identity if empty is None else empty
        if empty is None:
            raise ValueError(f"{operation.__name__} of an empty run needs a value for `empty`.")
        result = np.full((len(self), *folded.shape[1:]), empty, folded.dtype)
        result[filled] = folded
        return result


def among(values: NDArray[Any], members: Iterable[int]) -> Mask:
    """Mark the values that equal one of a few members, many times quicker than `np.isin` does."""
    found = np.zeros(values.shape, bool)
    for member in members:
        found |= values == member
    return found


def rolled(values: NDArray[Any]) -> NDArray[Any]:
    """Give each row the value of the one before, and the first that of the last.

    This is `np.roll(values, 1)`, in a fifth of the time for a short array.
    """
    return np.concatenate([values[-1:], values[:-1]])


def groups(keys: NDArray[Any]) -> list[Indexes]:
    """List the rows that have each key, from the least key up. A group's rows keep their order."""
    if len(keys) < 2 or (keys == keys[0]).all():
        return [np.arange(len(keys))] if len(keys) else []
    order = np.argsort(keys, kind="stable")
    return np.split(order, Runs.of_equal(keys[order]).starts)[1:]


def true_spans(chosen: Mask) -> Indexes:
    """Give the start and the stop of each stretch of true rows, as two columns."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def distinct_rows(table: NDArray[Any]) -> tuple[Indexes, Indexes]:
    """Find the distinct rows of a matrix.

    Returns the index at which each first occurs, and for every row which distinct row it equals.
    """
    _, firsts, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return firsts, which.ravel()


def longest_rising(numbers: Indexes) -> Mask:
    """Mark the longest rising subsequence of some distinct numbers.

    Only the numbers that are out of order need the search, which is a patience sort.
    """
    kept = np.maximum.accumulate(numbers) == np.minimum.accumulate(numbers[::-1])[::-1]
    astray = np.flatnonzero(~kept)
    tails: list[int] = []
    lengths = []
    for number in numbers[astray].tolist():
        lengths.append(length := bisect_left(tails, number))
        tails[length : length + 1] = [number]
    wanted = len(tails) - 1
    for index, length in zip(astray[::-1].tolist(), lengths[::-1], strict=True):
        if length == wanted:
            kept[index] = True
            wanted -= 1
    return np.asarray(kept)


def distinct_values(values: NDArray[Any]) -> NDArray[Any]:
    """Sort integers or text and drop repeats, as `np.unique` does.

    That function first imports `numpy.ma`, which would add a tenth to the time of `info`.
    """
    ordered = np.sort(values, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
