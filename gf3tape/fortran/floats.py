"""From binary floats to exact decimals: with every digit kept, or rounded to a field's."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran.numbers import (
    ALL_BLANK,
    FLOAT_TENS,
    INT64_DIGITS,
    INVALID,
    NEGATIVE_ZERO,
    Chars,
    Integers,
    Numbers,
    agreed,
    largest,
    narrow,
    shift,
)

_SAMPLE = 64  # how many values are tried first, to learn how many places to start with
# Several roundings of a double, together, are wrong by less than one part in this.
_PRECISION = 2.0**50


def shortest(values: NDArray[Any]) -> Numbers:
    """Find the fewest decimal digits that give each float back, in its own precision.

    NaN is ALL_BLANK and an infinity INVALID. All rows get the same `places` if 18 digits allow it.
    """
    finite, status = _finite_and_status(values)
    if values.dtype.kind != "f":
        return Numbers(narrow(values.astype(np.int64 if largest(values) < 2**63 else object)))
    status = _with_negative_zeros(status, _is_negative_zero(finite))

    _, sample_places, _ = _digits_by_scaling(finite[:: len(finite) // _SAMPLE + 1], 0)
    start = int(sample_places.max(initial=0))
    if (small := _small_digits(finite, start)) is not None:
        return Numbers(small, start, status)
    digits, places, hard = _digits_by_scaling(finite, start)
    if hard.size:
        digits[hard], places[hard] = _digits_by_printing(finite[hard])
    common = int(places.max(initial=0))
    aligned = shift(digits, agreed(common - places))
    if largest(aligned) < 10**INT64_DIGITS:
        return Numbers(aligned, common, status)

    digits, places = _without_end_zeros(digits, places)
    return Numbers(digits, agreed(places), status)


def _small_digits(values: NDArray[Any], places: int) -> Integers | None:
    """Give values * 10**places as int32, or None unless all are doubles that this holds exactly.

    This is the quick way, for the usual column.
    """
    if values.dtype != np.float64 or not 0 <= places < len(FLOAT_TENS):
        return None
    if max(values.max(initial=0), -values.min(initial=0)) >= 2e9 / FLOAT_TENS[places]:
        return None
    scaled = values * FLOAT_TENS[places]
    digits = np.rint(scaled, out=scaled).astype(np.int32)
    scaled /= FLOAT_TENS[places]
    return digits if np.array_equal(scaled, values) else None


def _digits_by_scaling(
    values: NDArray[Any], start: int
) -> tuple[Integers, Integers, NDArray[np.intp]]:
    """Multiply each value by powers of ten, from 10**start up, until it is a whole number.

    Returns the digits, the decimal places, and the rows that have too many digits for this method.
    """
    # Below this limit decimals lie further apart than floats, so only one can stand for each.
    limit = min(2.0 ** np.finfo(values.dtype).nmant, _PRECISION)
    digits, places = np.zeros(len(values), np.int64), np.zeros(len(values), np.int64)
    rows, hard = np.arange(len(values)), []
    for power in range(start, len(FLOAT_TENS)):
        with np.errstate(over="ignore"):
            scaled = np.rint(values * FLOAT_TENS[power])
            found = (scaled / FLOAT_TENS[power]).astype(values.dtype, copy=False) == values
        small = np.abs(scaled) < limit
        found &= small
        if power == start and found.all():
            return scaled.astype(np.int64), places + start, rows[:0]
        digits[rows[found]], places[rows[found]] = scaled[found], power
        hard.append(rows[~small])
        again = small & ~found
        rows, values = rows[again], values[again]
        if not rows.size:
            break
    return digits, places, np.concatenate([*hard, rows])


def _digits_by_printing(values: NDArray[Any]) -> tuple[Integers, Integers]:
    """Give the digits and decimal places of values as numpy prints them. Slow, but always right."""
    with np.printoptions(legacy=False):
        numbers = Numbers.parse(values.astype("S"))
    return _without_end_zeros(numbers.digits, numbers.places)


def _without_end_zeros(digits: Integers, places: int | Integers) -> tuple[Integers, Integers]:
    """Drop the zeros at the end of each number's digits, and give the new digits and places."""
    fewest = np.where(digits == 0, 0, places)
    while (padded := (digits % 10 == 0) & (digits != 0)).any():
        digits, fewest = np.where(padded, digits // 10, digits), fewest - padded
    return digits, fewest


def quantise(
    values: NDArray[Any], scale: Decimal, offset: Decimal, decimals: int, *, kind: str | None = None
) -> Numbers:
    """Work out (value - offset) / scale exactly, and round it to `decimals` places.

    A tie goes away from zero for kind "I" (NINT) and to the even digit for "F" (formatted
    output), where a negative value also keeps its sign at zero. The kind is "I" by default if
    there are no decimals. NaN is ALL_BLANK and an infinity INVALID.
    """
    real = kind != "I" if kind else decimals > 0
    finite, status = _finite_and_status(values)
    digits, hard = _round_in_doubles(finite, float(f"1e{decimals}") / float(scale), float(offset))
    if hard.size:
        factor, origin = Fraction(10) ** decimals / Fraction(scale), Fraction(offset)
        distinct, inverse = np.unique(finite[hard], return_inverse=True)
        exact = [_round_exactly((Fraction(x) - origin) * factor, real) for x in distinct.tolist()]
        found = narrow(np.array(exact, object))
        digits = digits.astype(np.result_type(digits, found), copy=False)
        digits[hard] = found[inverse]

    negative_zero = digits == 0
    if status is not None:
        negative_zero &= status == 0
        digits *= status == 0
    if negative_zero.any():
        below = finite < np.float64(offset) if scale > 0 else finite > np.float64(offset)
        negative_zero &= (below & real) | (_is_negative_zero(finite) & (not offset))
    return Numbers(digits, decimals, _with_negative_zeros(status, negative_zero))


def _round_in_doubles(
    values: NDArray[Any], factor: float, origin: float
) -> tuple[Integers, NDArray[np.intp]]:
    """Round (values - origin) * factor to integers, in floating point.

    Also returns the rows that are too large, or too near a tie, for that to be sure. They are 0.
    """
    top = max(float(values.max(initial=0)), -float(values.min(initial=0))) + abs(origin)
    with np.errstate(over="ignore", invalid="ignore"):
        distance = np.subtract(values, origin, dtype=np.float64)
        distance *= factor
        rounded = np.rint(distance)
        distance -= rounded
        np.abs(distance, out=distance)
        # One bound on the error serves all rows, unless some are so large that it would be coarse.
        small = top * abs(factor) < 2**30
        size = top if small else np.abs(values, dtype=np.float64) + abs(origin)
        hard = np.flatnonzero(~(distance < 0.5 - size * abs(factor) / _PRECISION))
    rounded[hard] = 0
    return rounded.astype(np.int32 if small else np.int64), hard


def _round_exactly(number: Fraction, to_even: bool) -> int:
    """Round to an integer. A tie goes to the even one if `to_even`, and else away from zero."""
    return round(number) if to_even else int(number + Fraction(1 if number > 0 else -1, 2))


def _finite_and_status(values: NDArray[Any]) -> tuple[NDArray[Any], Chars | None]:
    """Give the values with 0 for NaN and the infinities, and a status that marks those rows.

    The status is None if all values are finite.
    """
    finite = np.isfinite(values)
    if finite.all():
        return values, None
    rows, status, zeroed = np.flatnonzero(~finite), np.zeros(len(values), np.uint8), values.copy()
    status[rows], zeroed[rows] = np.where(np.isnan(values[rows]), ALL_BLANK, INVALID), 0
    return zeroed, status


def _is_negative_zero(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray((values == 0) & np.signbit(values))


def _with_negative_zeros(status: Chars | None, rows: NDArray[np.bool_]) -> Chars | None:
    """Give `status` with the NEGATIVE_ZERO bit set in the marked rows."""
    if not rows.any():
        return status
    return np.asarray(rows * np.uint8(NEGATIVE_ZERO) | (0 if status is None else status))
