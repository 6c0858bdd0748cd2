"""The cells of one column: each distinct one kept once, and read as text."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gf3tape.records.layout import RECORD
from gf3tape.runs import Indexes, Mask

_MISSING = r"nan -nan na n/a n.a. #n/a #na <na> nat null none nil missing nd n.d. \n - -- --- . ?"
MISSING_WORDS = frozenset(("", "\N{EN DASH}", "\N{EM DASH}", *_MISSING.split()))
_WORTH_SHORT_CUTS = 1000  # cells
_GUARD = r"^'([' ]*[=+\-@\t\r])"  # what `export` puts before a would-be formula


Codes = NDArray[np.unsignedinteger[Any]]


class CodedValues(NamedTuple):
    """The values of the distinct cells of a column, and which of them each row has."""

    distinct: NDArray[Any]
    codes: Codes | None

    def by_row(self) -> NDArray[Any]:
        if self.codes is None:
            return self.distinct
        if len(self.distinct) == 1:
            return self.distinct.repeat(len(self.codes))
        return self.distinct.take(self.codes)


class CodedCells(NamedTuple):
    """Some rows of a column, as its distinct cells and the index of each row's cell.

    Work on text is done once for each distinct cell, and then spread to the rows. The distinct
    cells are in the order of their first rows.
    """

    distinct: pa.Array
    codes: Codes | None = None  # by row; None if each row has its own

    @classmethod
    def of(cls, cells: pa.Array) -> "CodedCells":
        """Find the distinct cells of a column, unless that would cost more than it saves."""
        is_text = pa.types.is_string(cells.type)
        is_long = len(cells) >= _WORTH_SHORT_CUTS and not cells.null_count
        if is_long and is_text and _are_single_characters(cells):  # quicker to hash as bytes
            letters, codes = hashed(pa.array(np.frombuffer(joined_bytes(cells), np.uint8)))
            return cls(letters.view(pa.binary(1)).cast(pa.string()), codes)
        if is_long and _seem_to_come_in_runs(cells):
            runs = pc.run_end_encode(cells)
            distinct, codes = hashed(runs.values)
            return cls(distinct, codes.repeat(np.diff(runs.run_ends, prepend=0)))
        if not is_text or (is_long and _are_plain_decimals(cells)):  # quicker to read than to hash
            return cls(cells)
        return cls(*hashed(cells))

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give each row the value of its distinct cell."""
        return CodedValues(values, self.codes).by_row()

    def by_row(self) -> pa.Array:
        return self.distinct if self.codes is None else self.distinct.take(self.codes)

    def take(self, rows: Indexes) -> "CodedCells":
        """Choose some rows, and find their distinct cells afresh."""
        return self.of(self.distinct.take(rows if self.codes is None else self.codes[rows]))

    def first_row(self, distinct_cell: int) -> int:
        """Find the first row that has one of the distinct cells."""
        return distinct_cell if self.codes is None else int((self.codes == distinct_cell).argmax())


def hashed(cells: pa.Array) -> tuple[pa.Array, Codes]:
    """Give the distinct cells, and for each cell its index among them."""
    coded = cells.dictionary_encode(null_encoding="encode")
    narrowest = np.min_scalar_type(len(coded.dictionary))
    return coded.dictionary, coded.indices.to_numpy().astype(narrowest)


def _are_single_characters(cells: pa.Array) -> bool:
    """Whether each cell is one character of ASCII."""
    offsets = _offsets(cells)
    return bool(offsets[-1] - offsets[0] == len(cells) and (np.diff(offsets) == 1).all())


def _seem_to_come_in_runs(cells: pa.Array) -> bool:
    """Whether the first two cells are equal, and the last two.

    Floats are left out, since they need no converting.
    """
    kinds = pa.types.is_string, pa.types.is_integer, pa.types.is_timestamp
    is_exact = any(is_kind(cells.type) for is_kind in kinds)
    return is_exact and cells[0] == cells[1] and cells[-2] == cells[-1]


def _are_plain_decimals(cells: pa.Array) -> bool:
    """Whether the cells look like decimal numbers: only digits, minus signs and points.

    There must be a point, but no more points than cells, which rules out dates like 1.2.1986.
    """
    others = joined_bytes(cells).translate(None, b"0123456789-")
    return 0 < len(others) <= len(cells) and not others.strip(b".")


def _offsets(cells: pa.Array) -> NDArray[np.int32]:
    """Give the place in Arrow's buffer where each text starts, and where the last one ends."""
    return np.frombuffer(cells.buffers()[1], np.int32)[cells.offset :][: len(cells) + 1]


class CellError(Exception):
    """Raised for a cell that cannot be read. `Sheet.locating_errors` adds its line and column."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


def as_mask(tests: pa.Array) -> Mask:
    """Make a numpy mask of Arrow's booleans, with False for a null."""
    tests = tests.fill_null(False) if tests.null_count else tests
    return np.asarray(tests.to_numpy(zero_copy_only=False))


def null_if_listed(cells: pa.Array, missing: Collection[Any]) -> pa.Array:
    """Replace with nulls the text cells that spell one of the `missing` values."""
    if not (missing and pa.types.is_string(cells.type)):
        return cells
    words = pa.array([str(word) for word in missing])
    return pc.if_else(pc.is_in(pc.utf8_trim_whitespace(cells), words), None, cells)


def refuse_cells(which: Mask, cells: pa.Array, problem: str) -> None:
    """Raise `CellError` for the first cell that `which` marks, quoting it before `problem`."""
    if which.any():
        row = int(which.argmax())
        raise CellError(row, f"{str(cells[row].as_py() or '')[:60]!r} {problem}")


def tidy_cells(cells: pa.Array) -> pa.Array:
    """Trim cells, and put nulls for every spelling of "no value"."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING_WORDS)), None, cells)


def as_text(cells: pa.Array) -> pa.Array:
    """Spell any cells as text. pandas makes floats of whole numbers that have gaps among them."""
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    return cells.cast(pa.string())


def unguarded(cells: pa.Array) -> pa.Array:
    """Remove the quote that an export puts before a cell which looks like a formula."""
    guarded = pc.starts_with(cells, "'").true_count
    return pc.replace_substring_regex(cells, _GUARD, r"\1") if guarded else cells


def joined_bytes(cells: pa.Array) -> bytes:
    """Give the characters of all the cells, end to end."""
    cells = cells.fill_null("") if cells.null_count else cells
    offsets = _offsets(cells)
    return bytes(cells.buffers()[2][offsets[0] : offsets[-1]])


def read_strings(cells: pa.Array) -> NDArray[np.str_]:
    """Make a numpy array of text, with "" for a null."""
    lengths = np.asarray(pc.binary_length(cells).fill_null(0))
    if lengths.max(initial=0) <= 1:  # flags, which are most of the text that there is
        points = np.zeros(len(cells), np.uint32)
        points[lengths > 0] = np.frombuffer(joined_bytes(cells), np.uint8)
        return points.view("U1")
    refuse_cells(lengths > RECORD, cells, "... is longer than a GF3 record.")
    coded = CodedCells.of(cells.fill_null(""))
    return coded.spread(np.array(coded.distinct.to_pylist()))
