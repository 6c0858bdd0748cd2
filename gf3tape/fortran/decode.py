"""Read I and F fields, a column at a time.

A column is held as planes: one contiguous array for each character position. Fields as Fortran
writes them are checked and converted with a few operations on whole planes. Only the others go
through the state machine, which knows all that Fortran reads.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran.numbers import (
    ALL_BLANK,
    EXPONENT,
    INNER_BLANK,
    INT64_DIGITS,
    INVALID,
    NEGATIVE_ZERO,
    Chars,
    Integers,
    Numbers,
    agreed,
    narrow,
)

MAX_EXPONENT = 324  # that of the smallest double
SPACE, MINUS, POINT, ZERO = b" -.0"
_DIGITS = "0123456789"
_SAMPLE = 32  # how many rows are looked at to find the column of the point

# Each state: the status of a field that ends in it, and where each character leads from it.
# Any other character makes the field invalid. After the first character a blank is a zero.
_TO_EXPONENT = {"EeDd": "letter", "+-": "exponent sign"}
_GRAMMAR = {
    "start": (ALL_BLANK, {" ": "start", "+-": "sign", _DIGITS: "whole", ".": "bare point"}),
    "sign": (INVALID, {" ": "sign", _DIGITS: "whole", ".": "bare point"}),
    "whole": (0, {_DIGITS + " ": "whole", ".": "point", **_TO_EXPONENT}),
    "point": (0, {_DIGITS + " ": "fraction", **_TO_EXPONENT}),
    "bare point": (INVALID, {" ": "bare fraction", _DIGITS: "fraction"}),
    "bare fraction": (INVALID, {" ": "bare fraction", _DIGITS: "fraction"}),
    "fraction": (0, {_DIGITS + " ": "fraction", **_TO_EXPONENT}),
    "letter": (INVALID, {" ": "letter", "+-": "exponent sign", _DIGITS: "exponent"}),
    "exponent sign": (INVALID, {" ": "exponent sign", _DIGITS: "exponent"}),
    "exponent": (EXPONENT, {_DIGITS + " ": "exponent"}),
    "invalid": (INVALID, {}),
}
_STATE = {name: number for number, name in enumerate(_GRAMMAR)}
_ENDINGS = np.array([status for status, _ in _GRAMMAR.values()], np.uint8)


def _transitions(last: str) -> Chars:
    """Tabulate the next state by [state, character], for the grammar up to the state `last`."""
    table = np.full((len(_STATE), 256), _STATE["invalid"], np.uint8)
    for name, (_, moves) in _GRAMMAR.items():
        for chars, target in moves.items():
            if _STATE[target] <= _STATE[last]:
                table[_STATE[name], list(chars.encode())] = _STATE[target]
    return table


_INTEGER, _REAL = _transitions("whole"), _transitions("exponent")


def read_numbers(
    chars: Chars, kind: str, decimals: int | Integers = 0, *, blank_is_zero: bool = False
) -> Numbers:
    """Read fields [rows, width] of `kind` "I" or "F", as Fortran does with BLANK='ZERO'.

    `decimals` are the implied ones of an F field, which a point in the data overrides. A field that
    is all blank converts to NaN, unless `blank_is_zero`.
    """
    planes = np.ascontiguousarray(chars.T)
    real = kind != "I"
    point = _point_column(planes) if real else None
    implied = decimals if real else 0
    numbers, odd = _read_plain(planes, point, implied)
    if odd.size:
        implied = np.broadcast_to(implied, len(numbers))[odd]
        _replace_rows(numbers, odd, _read_any(planes.take(odd, axis=1), real, implied))
    if isinstance(numbers.places, np.ndarray):
        numbers.places = agreed(numbers.places)
    if numbers.status is not None and not numbers.status.any():
        numbers.status = None
    numbers.blank_is_zero = blank_is_zero
    return numbers


def _point_column(planes: Chars) -> int | None:
    """Find where most fields seem to have their point. A wrong guess costs only time."""
    sample = planes[:, :: planes.shape[1] // _SAMPLE + 1]
    points = (sample == POINT).sum(axis=1)
    filled = np.count_nonzero(sample[-1] != SPACE)
    return int(points.argmax()) if len(planes) > 1 and 2 * points.max() > filled else None


def _read_plain(
    planes: Chars, point: int | None, implied: int | Integers
) -> tuple[Numbers, NDArray[np.intp]]:
    """Read the fields that are blank or right-justified, with any point in column `point`.

    Returns the numbers, and the rows of all other fields, whose numbers are not yet right.
    """
    values = planes - np.uint8(ZERO)
    digit, blank, minus = values < 10, planes == SPACE, planes[:-1] == MINUS
    values *= digit.view(np.uint8)
    empty, negative = blank[-1], minus.any(axis=0)
    if point is not None:
        np.equal(planes[point], POINT, out=digit[point])  # from here on it passes for a digit

    # Every character is a blank, or else a sign or a digit that a digit follows.
    sound = minus
    sound |= digit[:-1]
    sound &= digit[1:]
    sound |= blank[:-1]
    # That leaves the end: a number needs its last digit, and its point with a digit beside it.
    complete = digit[-1]
    if point is not None:
        complete = complete & digit[point]
        if point == len(planes) - 1:
            complete &= digit[point - 1]
    plain = sound.all(axis=0)
    plain &= complete | empty

    digits = _join_digits([plane for column, plane in enumerate(values) if column != point])
    status = empty * np.uint8(ALL_BLANK) if empty.any() else None
    if negative.any():
        digits *= 1 - 2 * negative.view(np.int8)
        negative &= digits == 0
        if negative.any():
            status = negative * np.uint8(NEGATIVE_ZERO) | empty * np.uint8(ALL_BLANK)
    places = implied if point is None else len(planes) - 1 - point
    return Numbers(digits, places, status), np.flatnonzero(~plain)


def _join_digits(values: list[Chars]) -> Integers:
    """Join planes of decimal digits into numbers, in the narrowest types that hold them."""
    while len(values) > INT64_DIGITS and not values[0].any():
        values = values[1:]
    final = np.int32 if len(values) <= 9 else np.int64 if len(values) <= INT64_DIGITS else object
    parts: list[Integers] = values
    base = 10
    while len(parts) > 1:
        dtype = {10: np.uint8, 100: np.uint16}.get(base, final)
        single = len(parts) % 2
        joined = parts[:single]
        for high, low in zip(parts[single::2], parts[single + 1 :: 2], strict=True):
            pair = high.astype(dtype)
            pair *= base
            pair += low
            joined.append(pair)
        parts, base = joined, base * base
    return parts[0].astype(final, copy=False)


def _read_any(planes: Chars, real: bool, implied: Integers) -> Numbers:
    """Read fields of any shape, by running the grammar over all of them at once."""
    table = _REAL if real else _INTEGER
    states = np.empty_like(planes)
    state = np.zeros(planes.shape[1], np.uint8)
    for column, plane in enumerate(planes):
        state = states[column] = table.take(state.astype(np.uint16) << 8 | plane)

    def in_states(*names: str) -> NDArray[np.bool_]:
        """Mark the characters after which a field is in any of these states."""
        return np.asarray(reduce(np.logical_or, (states == _STATE[name] for name in names)))

    values = planes - np.uint8(ZERO)
    values *= values < 10
    minus = planes == MINUS
    digits = _join_counted_digits(values, in_states("whole", "fraction"))
    exponent = np.minimum(
        _join_counted_digits(values, in_states("exponent")), MAX_EXPONENT + 1
    ).astype(np.int64)
    status = _ENDINGS.take(state)
    valid = (status & INVALID == 0) & (exponent <= MAX_EXPONENT)

    pointed = (planes == POINT).any(axis=0)
    places = np.where(pointed, in_states("bare fraction", "fraction").sum(axis=0), implied)
    places -= np.where((minus & in_states("exponent sign")).any(axis=0), -exponent, exponent)
    negative = (minus & in_states("sign")).any(axis=0)
    status |= (negative & (digits == 0)) * np.uint8(NEGATIVE_ZERO)
    status |= ((planes == SPACE) & ~in_states("start")).any(axis=0) * np.uint8(INNER_BLANK)
    status[~valid] = INVALID
    return Numbers(narrow(np.where(negative, -digits, digits) * valid), places, status)


def _join_counted_digits(values: Chars, counted: NDArray[np.bool_]) -> Integers:
    """Join planes of digits into numbers, using only the digits that `counted` marks."""
    total: Integers = np.zeros(values.shape[1], np.int64)
    for column in np.flatnonzero(counted.any(axis=1)):
        if column >= INT64_DIGITS and (total[counted[column]] >= 10 ** (INT64_DIGITS - 1)).any():
            total = total.astype(object, copy=False)
        wanted = counted[column].view(np.uint8)
        total *= wanted * np.uint8(9) + np.uint8(1)
        total += wanted * values[column]
    return total


def _replace_rows(numbers: Numbers, rows: NDArray[np.intp], odd: Numbers) -> None:
    """Overwrite some rows of `numbers` with the numbers `odd`, in a wider type if need be."""
    if numbers.digits.dtype != np.int32 or np.abs(odd.digits).max() >= 2**31:
        numbers.digits = numbers.digits.astype(np.result_type(numbers.digits, odd.digits))
    numbers.digits[rows] = odd.digits
    numbers.digits = narrow(numbers.digits)
    if numbers.status is None:
        numbers.status = np.zeros(len(numbers), np.uint8)
    numbers.status[rows] = 0 if odd.status is None else odd.status
    places = np.broadcast_to(numbers.places, len(numbers))
    odd_places = np.where(odd.flagged(INVALID), places[rows], odd.places)
    if (odd_places != places[rows]).any():
        numbers.places = places.copy()
        numbers.places[rows] = odd_places
