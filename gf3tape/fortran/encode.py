"""Write I and F fields, a column at a time, as gfortran does."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran.decode import MINUS, POINT, SPACE, ZERO
from gf3tape.fortran.numbers import (
    ALL_BLANK,
    INVALID,
    NEGATIVE_ZERO,
    Chars,
    Integers,
    Numbers,
    largest,
    shift,
)

# Most columns hold small integers, which are quicker to look up than to spell.
_LISTED = range(-9999, 100_000)
_LISTED_WIDTH = 8
_WORTH_LISTING = 2000


class FitError(ValueError):
    """A value cannot be written in full. `field` and `row` are indexes, from 0."""

    def __init__(self, field: int, row: int) -> None:
        super().__init__(field, row)
        self.field = field
        self.row = row

    def __str__(self) -> str:
        return f"the value in row {self.row + 1} does not fit field {self.field + 1}"


def write_numbers(numbers: Numbers, kind: str, width: int, decimals: int | Integers = 0) -> Chars:
    """Write numbers as characters [rows, width], as Fortran does under Fw.d or Iw.m.

    `kind` is "F" or "I", and `decimals` is the d or the m. Blank rows come out blank. Nothing is
    rounded here: a value that is too wide, has too many decimals or is invalid raises FitError.
    Unlike Fortran's, an integer zero keeps its sign, and is never written as blanks.
    """
    if kind == "I" and len(numbers) >= _WORTH_LISTING and width <= _LISTED_WIDTH:
        plain = numbers.status is None and not (np.any(decimals) or np.any(numbers.places))
        least, most = max(_LISTED.start, 1 - 10 ** (width - 1)), min(_LISTED.stop, 10**width)
        if plain and least <= numbers.digits.min() and numbers.digits.max() < most:
            words = _spellings_table().take(numbers.digits.astype(np.intp), mode="wrap")
            return words.view(np.uint8).reshape(-1, _LISTED_WIDTH)[:, -width:]
    return _spell(numbers, kind, width, decimals)


@cache
def _spellings_table() -> NDArray[np.uint64]:
    """Make a look-up table of the 8-byte spelling of each integer in `_LISTED`.

    The negative ones are at the end, so that an integer is its own index.
    """
    integers = np.roll(np.arange(_LISTED.start, _LISTED.stop), _LISTED.start)
    chars = _spell(Numbers(integers), "I", _LISTED_WIDTH, 0)
    return np.ascontiguousarray(chars).view(np.uint64).ravel()


def _spell(numbers: Numbers, kind: str, width: int, decimals: int | Integers) -> Chars:
    """Spell fields digit by digit, for any numbers that `write_numbers` takes."""
    real = kind != "I"
    places = decimals if real else 0
    digits = shift(numbers.digits, places - numbers.places)
    negative = (numbers.digits < 0) | numbers.flagged(NEGATIVE_ZERO)
    blank = numbers.flagged(ALL_BLANK)
    columns = width - real

    planes, too_long = _digit_planes(np.abs(digits), columns)
    shown = planes != 0
    for column in range(1, columns):
        shown[column] |= shown[column - 1]
    after = np.asarray(decimals, np.int16)  # narrow, as it is added to whole columns
    needed = np.maximum(after, 1)
    # Fortran writes a zero before the point only if the field has room for it.
    wanted = after + (after + negative < columns) if real else needed
    for column in range(max(columns - int(np.max(wanted, initial=0)), 0), columns):
        shown[column] |= wanted >= columns - column

    bad = too_long | (needed + negative > columns) | numbers.flagged(INVALID)
    bad |= negative & shown[:1].any(axis=0)
    if np.any(places < numbers.places):
        bad |= shift(digits, numbers.places - places) != numbers.digits
    bad &= ~blank
    if bad.any():
        raise FitError(0, int(bad.argmax()))

    planes += shown * np.uint8(ZERO - SPACE) + np.uint8(SPACE)
    if negative.any():
        planes[:-1] += (shown[1:] & ~shown[:-1] & negative) * np.uint8(MINUS - SPACE)
    if real:
        planes = _insert_point(planes, decimals)
    if blank.any():
        planes[:, blank] = SPACE
    return planes.T


def _digit_planes(sizes: Integers, columns: int) -> tuple[Chars, NDArray[np.bool_]]:
    """Split numbers into their last `columns` digits, as [columns, rows].

    Also marks the numbers that have more digits than that.
    """
    planes = np.zeros((columns, len(sizes)), np.uint8)
    bound = largest(sizes)
    for plane in planes[::-1]:
        if not bound:
            break
        sizes = sizes.astype(np.min_scalar_type(bound), copy=False)  # narrow types divide faster
        tens = sizes // 10
        plane[:] = sizes - tens * 10
        sizes, bound = tens, bound // 10
    return planes, sizes != 0


def _insert_point(planes: Chars, decimals: int | Integers) -> Chars:
    """Put a point before the last `decimals` planes."""
    point = np.maximum(len(planes) - decimals, 0)
    if not isinstance(point, np.ndarray):
        return np.insert(planes, point, POINT, axis=0)
    column = np.arange(len(planes) + 1)[:, None]
    before, after = np.pad(planes, ((0, 1), (0, 0))), np.pad(planes, ((1, 0), (0, 0)))
    return np.select([column < point, column > point], [before, after], np.uint8(POINT))
