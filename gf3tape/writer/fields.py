"""A column on its way to the tape: its exact digits first, and its field once all are known."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran import ALL_BLANK, NEGATIVE_ZERO, Numbers
from gf3tape.fortran.numbers import Integers, largest, shift
from gf3tape.records.definition import Parameter
from gf3tape.records.escapes import CHARACTERS, conform
from gf3tape.records.fields import Chars, as_text
from gf3tape.writer.arrays import Data, cut
from gf3tape.writer.batch import WriteError

StoredCells = Numbers | Chars
"""The rows of one field, as exact digits or as characters."""


class FieldNeeds(NamedTuple):
    """What a field has to hold. The range from `low` to `high` always includes zero."""

    low: Decimal = Decimal(0)
    high: Decimal = Decimal(0)
    places: int = 0
    figures: int = 1  # significant digits; for text, characters
    missing: bool = False
    minus: bool = False
    flags: frozenset[str] = frozenset()
    filled: bool = False  # some value is not missing

    def join(self, other: "FieldNeeds") -> "FieldNeeds":
        """Give the needs of a field that must hold the values of both."""
        return FieldNeeds(
            min(self.low, other.low),
            max(self.high, other.high),
            max(self.places, other.places),
            max(self.figures, other.figures),
            self.missing or other.missing,
            self.minus or other.minus,
            self.flags | other.flags,
            self.filled or other.filled,
        )


class StagedRows(NamedTuple):
    """Some rows of a column, checked and copied. `actual` gives what a reader will find."""

    cells: list[StoredCells]  # for each of the column's fields
    needs: FieldNeeds
    actual: Callable[[], NDArray[Any]]
    changed: tuple[Any, Any] | None = None  # the first value that is changed, before and after


class FieldFormat(NamedTuple):
    """One field: its line in the definition, and how many of its digits are decimals."""

    parameter: Parameter
    places: int = 0


def stage_text(data: NDArray[np.str_]) -> StagedRows:
    """Bring text into the GF3 character set, as rows no wider than its longest value."""
    points, changed = data.view(np.uint32).reshape(len(data), data.itemsize // 4), None
    chars = points.astype(np.uint8)
    if points.max(initial=0) > 127 or chars.tobytes().translate(None, b"\0" + CHARACTERS.encode()):
        distinct, inverse = np.unique(data, return_inverse=True)
        written = np.array([conform(text) for text in distinct.tolist()])
        row = int((written != distinct)[inverse].argmax())
        changed = str(data[row]), str(written[inverse[row]])
        chars = written.view(np.uint32).reshape(len(written), -1).astype(np.uint8)[inverse]
    np.maximum(chars, ord(" "), out=chars)
    if chars.shape[1] > 1:
        used = np.flatnonzero(chars.max(axis=0, initial=0) > ord(" "))
        chars = chars[:, : used.max(initial=0) + 1]
    needs = FieldNeeds(figures=chars.shape[1], filled=bool(chars.max(initial=0) > ord(" ")))
    return StagedRows([chars], needs, lambda: as_text(chars), changed)


def scientific(numbers: Numbers) -> tuple[Numbers, Integers]:
    """Split numbers into mantissas such as 1.234, with no zeros at the end, and powers of ten."""
    sizes = np.abs(numbers.digits).astype(f"S{len(str(largest(numbers.digits)))}")
    length = np.strings.str_len(sizes).astype(np.int64)
    figures = np.maximum(np.strings.str_len(np.strings.rstrip(sizes, b"0")), 1)
    powers = np.where(numbers.digits == 0, 0, length - 1 - numbers.places)
    return Numbers(shift(numbers.digits, figures - length), figures - 1, numbers.status), powers


class OutputColumn(ABC):
    """One parameter of the tape that is being written.

    Its rows are staged in any number of pieces, on any thread. `needs` covers all of them.
    """

    def __init__(self, name: str, parameter: Parameter) -> None:
        self.name, self.parameter = name, parameter
        self.needs = FieldNeeds()

    @abstractmethod
    def stage(self, data: Data) -> StagedRows:
        """Check some rows, copy their digits or characters, and measure what their field needs."""

    @property
    @abstractmethod
    def formats(self) -> tuple[FieldFormat, ...]:
        """The column's field, after its exponent's if it has one. Ask once all rows are staged."""

    def stored(self, cells: list[StoredCells]) -> list[StoredCells]:
        """Turn staged cells into the stored values of each of `formats`."""
        return list(map(_stored_values, cells, self.formats))

    def nothing(self, rows: int) -> Data:
        """Make data with every value missing."""
        return np.full(rows, "" if self.parameter.mode == "A" else np.nan)

    def missing(self, rows: int) -> list[StoredCells]:
        """Make stored values that are all missing."""
        return self.stored(self.stage(self.nothing(rows)).cells)


def stage_rows(
    columns: Mapping[OutputColumn, Data], rows: slice = slice(None)
) -> dict[OutputColumn, StagedRows]:
    """Stage some rows of each column.

    A WriteError gets the name of its column, and its row as counted in the whole column.
    """
    staged = {}
    for column, data in columns.items():
        try:
            staged[column] = column.stage(cut(data, rows))
        except WriteError as error:
            error.column, error.parameter = column.name, column.parameter
            if error.row is not None:
                error.row += rows.start or 0
            raise
    return staged


def size_of(piece: Mapping[str, list[StoredCells]]) -> int:
    """Estimate the bytes of memory that the cells of some columns take."""
    every = (cells for of_column in piece.values() for cells in of_column)
    arrays = (
        array
        for cells in every
        for array in (vars(cells).values() if isinstance(cells, Numbers) else [cells])
    )
    return sum(100 + getattr(array, "nbytes", 0) for array in arrays)


def _stored_values(cells: StoredCells, field: FieldFormat) -> StoredCells:
    """Shift numbers to the decimals of their field, and put its dummy for the missing ones."""
    if not isinstance(cells, Numbers):
        return cells
    digits = shift(cells.digits, field.places - cells.places)
    places = field.places if field.parameter.mode == "F" else 0
    if cells.status is None:
        return Numbers(digits, places)
    if field.parameter.dummy is not None:
        dummy = field.parameter.dummy * 10**places
        wide = np.result_type(digits, np.min_scalar_type(-abs(dummy) - 1))
        digits = digits.astype(wide)
        np.putmask(digits, cells.flagged(ALL_BLANK), dummy)
    minus = cells.status & np.uint8(NEGATIVE_ZERO)
    return Numbers(digits, places, minus if minus.any() else None)
