"""Lines of text as matrices of characters, so that a column of all lines is one array."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.runs import Indexes, Mask, Runs

Cells = NDArray[Any]
"""Rows of code points: uint8 while that holds them all, and otherwise uint32."""

SPACE = ord(" ")


def tidy(text: str) -> str:
    """Clean a text of what joining and copying files leave in it.

    A Ctrl-Z or byte-order mark at the start of a line is removed, a no-break space becomes a blank,
    and a NUL becomes the replacement character.
    """
    if "\x1a" in text or "\ufeff" in text:
        text = re.sub("(?m)^[\x1a\ufeff]+", "", text)
    return text.replace("\xa0", " ").replace("\0", "\ufffd")  # numpy takes a NUL for padding


def as_cells(strings: Sequence[str] | NDArray[np.str_], width: int) -> Cells:
    """Make a matrix of strings, each cut or padded to one width."""
    points: Cells
    if isinstance(strings, list) and all(map(str.isascii, strings)):  # a quarter of the bytes
        points = np.array(strings, f"S{width}").view(np.uint8)
    else:
        points = np.array(strings, f"U{width}").view(np.uint32)
        points = points.astype(np.uint8) if points.max(initial=0) < 256 else points
    points |= (points == 0) * np.uint8(SPACE)
    return points.reshape(len(strings), width)


def as_strings(cells: Cells) -> NDArray[np.str_]:
    """Turn the rows of a matrix into strings, without their trailing blanks."""
    points = np.ascontiguousarray(cells, np.uint32)
    return np.strings.rstrip(points.view(f"U{cells.shape[1]}")[:, 0], " ")


def map_distinct(function: Callable[[str], Any], strings: NDArray[np.str_]) -> NDArray[Any]:
    """Apply a function to every string, calling it only once for each different one."""
    repeats = Runs.of_equal(strings)  # sorting is slow, so only the first of a run is sorted
    distinct, inverse = np.unique(strings[repeats.starts], return_inverse=True)
    results = np.array([function(text) for text in distinct.tolist() or [""]])
    return np.asarray(results[repeats.spread(inverse)])


def among(points: Cells, characters: str) -> Mask:
    """Mark the cells that hold one of some characters."""
    table = np.zeros(max(map(ord, characters)) + 2, bool)
    table[list(map(ord, characters))] = True
    return table.take(points, mode="clip")


def is_blank(cells: Cells) -> Mask:
    """Mark the rows that hold only blanks."""
    return np.asarray((cells == SPACE).all(axis=1))


def overlay(under: Cells, rows: Indexes | slice, columns: slice, over: Cells) -> Cells:
    """Write the characters of `over` that are not blank into part of `under`, and return that.

    The result is a copy if `under` needed a wider type to hold the characters.
    """
    under = under.astype(np.result_type(under, over), copy=False)
    under[rows, columns] = np.where(over == SPACE, under[rows, columns], over)
    return under


@dataclass(frozen=True)
class TextLines:
    """Lines, or pieces of lines, with their places in the source, which messages need."""

    cells: Cells
    numbers: Indexes  # of the lines in the source, from 1
    offsets: Indexes  # how many columns of its line stand before each piece
    lengths: Indexes  # in the source, up to the last character that is not blank
    widths: Indexes  # the same, with the trailing blanks

    @classmethod
    def of(cls, text: str, width: int) -> Self:
        """Make a row of `width` columns from each line of a text that is not blank."""
        stored = text.split("\n")
        lines = list(map(str.rstrip, stored))
        lengths = np.fromiter(map(len, lines), np.intp, len(lines))
        widths = np.fromiter(map(len, stored), np.intp, len(lines))
        filled = np.flatnonzero(lengths)
        cells = as_cells(list(filter(None, lines)), width)
        return cls(cells, filled + 1, np.zeros_like(filled), lengths[filled], widths[filled])

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: Indexes | Mask | slice) -> Self:
        """Choose some of the lines."""
        return replace(self, **{name: array[rows] for name, array in vars(self).items()})

    def part(self, first: int, last: int) -> Self:
        """Choose some columns, which are then counted from 1."""
        cells = self.cells[:, first - 1 : last]
        return replace(self, cells=cells, offsets=self.offsets + first - 1)

    def column(self, number: int) -> Cells:
        """Get one column as code points."""
        return self.cells[:, number - 1]

    def letters(self, number: int) -> NDArray[np.str_]:
        """Get one column as text, for messages."""
        return self.column(number).astype(np.uint32).view("U1")

    def place(self, row: int, first: int, last: int) -> tuple[int, int, int]:
        """Find the line and columns of the source that these columns of a row came from."""
        offset = int(self.offsets[row])
        return int(self.numbers[row]), first + offset, last + offset


def station_starts(first: Mask, second: Mask, known: Mask) -> Mask:
    """Mark the lines where stations begin, in a format with a first and a second header record.

    `known` marks the lines of any valid type. A station whose first header is damaged or lost
    must not be taken for a part of the station before.
    """
    before_a_second = np.append(second[1:], False)
    starts = first | (before_a_second & ~known)
    after_a_start = np.append(False, starts[:-1])
    return np.asarray(starts | (second & ~after_a_start))


def interleave(*groups: tuple[Cells, Iterable[Any]]) -> Iterator[str]:
    """Sort lines of several kinds into one text. Each group has its lines and their sort keys."""
    lines = [line for cells, _ in groups for line in as_strings(cells).tolist()]
    keys = [np.column_stack(np.broadcast_arrays(*keys)) for _, keys in groups]
    order = np.lexsort(np.concatenate(keys).T[::-1])
    return map(lines.__getitem__, order.tolist())
