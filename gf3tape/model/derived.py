"""What the rules for time and for position have in common."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran import INVALID, Numbers
from gf3tape.runs import Floats, Mask


class Doubt(NamedTuple):
    """Rows whose time or position gets a finding, with its code and the reason."""

    code: str
    rows: Mask
    why: str


def as_numbers(values: NDArray[Any], least_width: int = 0) -> tuple[Floats, Mask]:
    """Give a column's values as numbers, and a mask of the rows whose text is not a number.

    A numeric column is given unchanged. Text has no dummy value, so three or more nines are
    missing. Text shorter than `least_width` is not read: "06" as HHMM could be six o'clock or six
    minutes.
    """
    if values.dtype.kind != "U":
        return values, np.zeros(len(values), bool)
    numbers, lengths = Numbers.parse(values), np.strings.str_len(values)
    nines = (np.strings.count(values, "9") > 2) & (np.strings.strip(values, " 9") == "")
    unread = (numbers.flagged(INVALID) | ((lengths > 0) & (lengths < least_width))) & ~nines
    return np.where(unread | nines, np.nan, numbers.to_float()), unread
