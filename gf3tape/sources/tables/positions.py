"""Positions as navigators write them: 50°30.5'N, 4 15 30 W or S12.25."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gf3tape.runs import Floats, Mask
from gf3tape.sources.tables.cells import as_mask, as_text, null_if_listed, refuse_cells, tidy_cells
from gf3tape.sources.tables.description import SIDES

LIMITS = {"latitude": 90, "longitude": 360}
_JOINED_MINUTES = re.compile(r"dd\.?mm", re.I)
_PARTS = {"degrees": 1, "minutes": 60, "seconds": 3600}
_GAP = "[°º:'\u2032\u2019\"\u2033\u201d \xa0]"
_WORDS = r"([NSEW])(?:ORTH|OUTH|AST|EST)|DEG(?:REES?)?|MIN(?:UTES?)?"  # only the capital is kept
_PATTERN = (
    r"^(?P<before>[-+\x{2212}NSEW]?) ?(?P<degrees>\d{1,3}(?:[.,]\d+)?)"
    rf"(?:{_GAP}+(?P<minutes>[0-5]?\d(?:[.,]\d+)?)(?:{_GAP}+(?P<seconds>[0-5]?\d(?:[.,]\d+)?))?)?"
    rf"{_GAP}*(?P<after>[NSEW]?)$"
)


def refuse_joined_minutes(cells: pa.Array, axis: str, heading: str) -> None:
    """Refuse degrees and minutes in one number, as NMEA's 0030.50, which could pass for degrees.

    They show by the heading, which includes any units, or by zeros up to the width of ddmm.
    """
    if _JOINED_MINUTES.search(heading):
        cells, pattern = as_text(cells), r"^\D*\d+([.,]\d*)?\D*$"
    elif pa.types.is_string(cells.type):
        pattern = r"^\D*00[0-5]\d[.,]" if axis == "latitude" else r"^\D*00\d[0-5]\d[.,]"
    else:
        return
    if (is_joined := as_mask(pc.match_substring_regex(cells, pattern))).any():
        is_zero = as_mask(pc.match_substring_regex(cells, "^[^1-9]*$"))
        problem = "may be degrees and minutes in one number; write 50 30.5, or decimal degrees."
        refuse_cells(is_joined & ~is_zero, cells, problem)


def spelled_degrees(cells: pa.Array, axis: str) -> tuple[Floats, Mask]:
    """Read signed degrees, and tell which cells name their own hemisphere."""
    cells = tidy_cells(cells)
    text = pc.replace_substring_regex(pc.utf8_upper(cells), _WORDS, r"\1")
    found = pc.extract_regex(text, _PATTERN)
    texts = dict(zip((group.name for group in found.type), found.flatten(), strict=True))
    signs = pc.binary_join_element_wise(texts["before"], texts["after"], "")
    signs = pc.replace_substring(signs, "\u2212", "-")
    is_valid = as_mask(pc.is_in(signs, pa.array(["", "+", "-", *SIDES[axis]])))
    is_valid &= ~as_mask(pc.match_substring_regex(cells, r"[.,]\d+\D+\d"))  # 50.5 30
    problem = f"is no {axis}; write it as -4.25 or 4°15'{SIDES[axis][1]}."
    refuse_cells(~is_valid & as_mask(cells.is_valid()), cells, problem)
    degrees = np.zeros(len(cells))
    for name, divisor in _PARTS.items():
        digits = pc.replace_substring(pc.utf8_lpad(texts[name], 1, "0"), ",", ".")
        degrees += np.asarray(digits.cast(pa.float64())) / divisor
    degrees = degrees.round(12)  # or 142°24.12' would be 142.40200000000002
    negative = as_mask(pc.is_in(signs, pa.array(["-", SIDES[axis][1]])))
    return np.where(negative, 0 - degrees, degrees), as_mask(pc.ascii_is_alpha(signs))


def join_parts(
    degrees: pa.Array,
    minutes: pa.Array | None,
    seconds: pa.Array | None,
    hemisphere: pa.Array | None,
    *,
    missing: Collection[Any],
) -> pa.Array:
    """Join columns of degrees, minutes, seconds and hemisphere into one column of text."""
    numbers = [
        tidy_cells(null_if_listed(as_text(c), missing)) for c in (degrees, minutes, seconds) if c
    ]
    if len(numbers) > 1:
        numbers[0] = pc.replace_substring_regex(numbers[0], r"\.0*$", "")
    letters = [tidy_cells(as_text(hemisphere))] if hemisphere else []
    text = pc.binary_join_element_wise(*numbers, *letters, " ", null_handling="replace")
    text = pc.replace_substring_regex(text, r"(?i)^-(.* [SW][a-z]*)$", r"\1")  # said twice
    return pc.if_else(numbers[0].is_valid(), text, None)


def signed(degrees: Floats, lettered: Mask, cells: pa.Array, axis: str, positive: str) -> Floats:
    """Give degrees with north and east positive, and refuse any that are out of range.

    `positive` is the side on which the column's plain numbers lie. `lettered` marks the cells that
    named their own hemisphere, and so have their sign already.
    """
    refuse_cells(abs(degrees) > LIMITS[axis], cells, f"is no {axis}.")
    usual, other = SIDES[axis]
    if positive != other:
        return degrees
    problem = f"is negative, in degrees {other}; if minus means {other}, give the column "
    refuse_cells((degrees < 0) & ~lettered, cells, f'{problem}units = "{usual}" in --meta.')
    return np.where(lettered, degrees, 0 - degrees)
