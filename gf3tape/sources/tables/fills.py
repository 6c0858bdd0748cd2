"""Noticing numbers such as -999 that probably mean "no value", though nothing says so."""

import re

import numpy as np

from gf3tape.runs import Floats

_NINES = re.compile(r"-9(\.9{2,})?|-?99+(\.9+)?")
_LIMITS_OF_INTEGERS = (32767, 32768, 65535, 2147483647, 2147483648)
_SEA_BIRD = -9.99e-29
_MOST_AT_ONE_END = 4  # fill values at one end of a column's range


def is_usual_fill(value: float) -> bool:
    """Whether programs often write this number for "no value"."""
    size = abs(value)
    is_power_of_ten = size >= 1e10 and f"{size:.9e}".startswith("1.000000000")
    is_nines = bool(_NINES.fullmatch(f"{value:.15g}"))
    return is_nines or is_power_of_ten or size >= 1e30 or size in _LIMITS_OF_INTEGERS


class FillWatch:
    """Looks for undeclared fill values in one column, at the two ends of its range."""

    def __init__(self) -> None:
        self._suspects: set[float] = set()
        self._low, self._high = np.inf, -np.inf  # of the other values

    def see(self, values: Floats) -> None:
        """Take in some of the column's values, and set aside the suspects at either end."""
        if (values == _SEA_BIRD).any():
            self._suspects.add(_SEA_BIRD)
            values = values[values != _SEA_BIRD]
        for _ in range(_MOST_AT_ONE_END):
            low = np.fmin.reduce(values, initial=np.inf)
            high = np.fmax.reduce(values, initial=-np.inf)
            suspects = [
                float(end) for end in (low, high) if np.isfinite(end) and is_usual_fill(end)
            ]
            if not suspects:
                break
            self._suspects.update(suspects)
            values = values[~np.isin(values, suspects)]
        self._low, self._high = min(self._low, low), max(self._high, high)

    def fills(self) -> list[float]:
        """List the usual fill values that occur, and lie far from the column's other values.

        So 99 is a real humidity beside 98, but is a fill value beside wind speeds of 3 m/s.
        """
        return sorted(value for value in self._suspects if self._stands_apart(value))

    def _stands_apart(self, value: float) -> bool:
        """Whether a suspect is far enough from the other values to be no measurement."""
        if value == _SEA_BIRD or self._low > self._high:
            return True
        gap = max(self._low - value, value - self._high)
        is_seldom_real = value < -99 or abs(value) > 9999
        return gap > 0 and (is_seldom_real or gap > max(self._high - self._low, abs(value)) / 3)
