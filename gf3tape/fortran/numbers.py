"""Columns of exact decimals, and the doubles nearest to them."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Chars: TypeAlias = NDArray[np.uint8]
Integers: TypeAlias = NDArray[Any]  # of any width, or Python's own in an object array

# The bits of Numbers.status.
ALL_BLANK = 1
INNER_BLANK = 2  # blanks after or among the digits, read as zeros
INVALID = 4
NEGATIVE_ZERO = 8
EXPONENT = 16

INT64_DIGITS = 18
_INTEGER_TENS = 10 ** np.arange(INT64_DIGITS + 1, dtype=np.int64)
# A double holds these powers of ten, and the integers below EXACT, without rounding.
FLOAT_TENS = np.array([float(10**power) for power in range(23)])
EXACT = 2**53
_PAST_DOUBLES = 400  # a power of ten beyond both ends of their range


@dataclass
class Numbers:
    """A column of exact decimals: value = digits / 10**places.

    `digits` is 0 where a field is blank or invalid. `places` is an int when all rows agree.
    `status` is None when every field is plain.
    """

    digits: Integers
    places: int | Integers = 0
    status: Chars | None = None
    blank_is_zero: bool = False

    @staticmethod
    def parse(texts: NDArray[Any]) -> "Numbers":
        """Read numbers from text, with every digit kept. An empty text is blank."""
        from gf3tape.fortran.decode import read_numbers  # which is built on this class

        width = max(1, int(np.strings.str_len(texts).max(initial=0)))
        if not len(texts):
            return Numbers(np.zeros(0, np.int32))
        aligned = np.strings.rjust(np.strings.strip(texts), width)  # blanks after are not zeros
        if aligned.dtype.kind == "U":
            points = aligned.astype(f"U{width}").view(np.uint32)
            chars = np.minimum(points, 255).astype(np.uint8)
        else:
            chars = aligned.astype(f"S{width}").view(np.uint8)
        return read_numbers(chars.reshape(-1, width), "F")

    def __len__(self) -> int:
        return len(self.digits)

    def flagged(self, bits: int) -> NDArray[np.bool_]:
        """Tell which rows have any of these status bits."""
        return np.zeros(len(self), bool) if self.status is None else self.status & bits != 0

    def whole(self) -> Integers:
        """Give the integer part, toward zero."""
        return shift(self.digits, -self.places)

    def has_whole_part(self, whole: int) -> NDArray[np.bool_]:
        """Tell which rows have this integer part."""
        if isinstance(self.places, np.ndarray) or self.places <= 0 or whole == 0:
            return np.asarray(self.whole() == whole)
        size, sign = abs(whole) * 10**self.places, 1 if whole > 0 else -1
        low, high = sorted((sign * size, sign * (size + 10**self.places - 1)))
        return np.asarray((self.digits >= low) & (self.digits <= high))

    def to_float(
        self,
        scale: Decimal | int = 1,
        offset: Decimal | int = 0,
        exponent: Integers | None = None,
        out: NDArray[np.float64] | None = None,
    ) -> NDArray[np.float64]:
        """Give the double nearest to (value * scale + offset) * 10**exponent, or else NaN."""
        if out is None:
            out = np.empty(len(self))
        # In integers that is (digits * factor * 10**up + term * 10**term_up) * 10**power.
        factor, factor_power = _digits_and_power(scale)
        term, term_power = _digits_and_power(offset)
        scaled_power = factor_power - np.asarray(self.places, np.int64)
        power = np.minimum(scaled_power, term_power) if term else scaled_power
        up, term_up = scaled_power - power, np.maximum(term_power - power, 0)
        if exponent is not None:
            power = power + np.clip(exponent.astype(float), -(2**31), 2**31).astype(np.int64)

        hard = _round_once(
            self.digits, _clipped_float(factor, up), _clipped_float(term, term_up), power, out
        )
        if hard.size:
            columns = np.broadcast_arrays(self.digits, up, term_up, power)
            rows = zip(*(column[hard].tolist() for column in columns), strict=True)
            out[hard] = [
                _nearest_double(n * factor * 10**a + term * 10**b, p) for n, a, b, p in rows
            ]
        if self.status is not None:
            if not term:
                out[self.flagged(NEGATIVE_ZERO)] = -0.0
            out[self.flagged(INVALID if self.blank_is_zero else INVALID | ALL_BLANK)] = np.nan
        return out


def largest(integers: Integers) -> int:
    """Give the greatest magnitude, or 0 if there are no rows."""
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def narrow(integers: Integers) -> Integers:
    """Turn Python integers into int64, if all have at most 18 digits."""
    fits = integers.dtype == object and largest(integers) < 10**INT64_DIGITS
    return integers.astype(np.int64) if fits else integers


def agreed(places: Integers) -> int | Integers:
    """Give one int if all items of an array are the same, and otherwise the array."""
    first = int(places[0]) if places.size else 0
    return first if (places == first).all() else places


def shift(digits: Integers, by: int | Integers) -> Integers:
    """Multiply by 10**by, and cut toward zero, in a type that is wide enough."""
    if not isinstance(by, np.ndarray):
        if by == 0:
            return digits
        if -9 <= by < 0 and digits.dtype.itemsize >= 4:
            return np.asarray(np.abs(digits) // 10**-by * np.sign(digits))
    up, down = np.maximum(by, 0), np.maximum(np.negative(by), 0)
    limit = _INTEGER_TENS.take(INT64_DIGITS - up, mode="clip")
    if ((-limit < digits) & (digits < limit)).all():
        size = np.abs(digits.astype(np.int64))
        size = size * _INTEGER_TENS.take(up, mode="clip") // _INTEGER_TENS.take(down, mode="clip")
    else:
        size = np.abs(digits.astype(object)) * 10 ** up.astype(object) // 10 ** down.astype(object)
    return narrow(np.where(digits < 0, -size, size))


def _digits_and_power(number: Decimal | int) -> tuple[int, int]:
    """Find the shortest integer and the power of ten whose product is this number."""
    sign, digits, power = Decimal(number).as_tuple()
    text = "".join(map(str, digits)).rstrip("0")
    return (int("-" * sign + text), int(power) + len(digits) - len(text)) if text else (0, 0)


def _clipped_float(integer: int, power: Integers) -> NDArray[np.float64]:
    """Give integer * 10**power as a double. A result of EXACT or more is only a lower bound."""
    return np.asarray(max(-EXACT, min(integer, EXACT)) * FLOAT_TENS.take(power, mode="clip"))


def _round_once(
    digits: Integers,
    factor: NDArray[np.float64],
    term: NDArray[np.float64],
    power: Integers,
    out: NDArray[np.float64],
) -> NDArray[np.intp]:
    """Set out = (digits * factor + term) * 10**power, and return the rows that may be inexact.

    IEEE arithmetic gives the nearest double as long as only the last operation has to round.
    """
    uniform = digits.dtype == np.int32 and factor.ndim == term.ndim == power.ndim == 0
    if uniform and factor == 1 and term == 0 and -len(FLOAT_TENS) < power <= 0:  # the usual case
        np.divide(digits, FLOAT_TENS[-power], out=out)
        return np.empty(0, np.intp)
    out[:] = np.clip(digits, -EXACT, EXACT) if digits.dtype == object else digits
    bound = 2**31 if digits.dtype == np.int32 else largest(digits)
    easy = np.abs(power) < len(FLOAT_TENS)
    if not (min(bound, EXACT) * np.abs(factor) + np.abs(term) < EXACT).all():
        easy = easy & (np.abs(out * factor) + np.abs(term) < EXACT)
    if (factor != 1).any() or term.any():
        out *= factor
        out += term  # even 0, which mends the -0.0 that a negative factor makes of 0
    if (power > 0).any():
        out *= FLOAT_TENS.take(power, mode="clip")
    if (power < 0).any():
        out /= FLOAT_TENS.take(-power, mode="clip")
    return np.empty(0, np.intp) if easy.all() else np.flatnonzero(~np.broadcast_to(easy, out.shape))


def _nearest_double(integer: int, power: int) -> float:
    """Give the double nearest to integer * 10**power. Python divides with one rounding."""
    power = max(-_PAST_DOUBLES - integer.bit_length(), min(power, _PAST_DOUBLES))
    try:
        return float(integer * 10**power if power >= 0 else integer / 10**-power)
    except OverflowError:
        return math.inf if integer > 0 else -math.inf
