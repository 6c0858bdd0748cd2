"""Parsing the numbers of a field, and writing them again just as the source did.

A field has a usual *style* through a file. A number that is written otherwise has a *picture*:
its characters with 9 for each digit and B for each blank, such as `9999B` or `.99`. A picture
holds no digit of a value, but it does hold whatever stands in place of a missing one.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape import fortran
from gf3tape.fortran import Numbers, read_numbers, write_numbers
from gf3tape.fortran.numbers import FLOAT_TENS, agreed
from gf3tape.runs import Floats, Indexes, Mask
from gf3tape.sources.legacy.fields import FieldValues, NumberField
from gf3tape.sources.legacy.lines import SPACE, Cells, among, as_cells, as_strings, is_blank
from gf3tape.writer.arrays import cut

MOST_DIGITS = 15  # what a double is sure to give back
_MOST_PLACES = 30
_TENS = 10 ** np.arange(MOST_DIGITS + 2, dtype=np.int64)
_SAMPLE = 200
_FILLER = re.compile(r"[-+]?(9*|0*|88)(\.(9*|0*))?B*")  # pictures that can only mean "missing"
ZERO, NINE, POINT, PLUS, MINUS = b"09.+-"


class ParsedNumbers(NamedTuple):
    """The numbers of a field, and a mask of the rows for each fault that leaves no number."""

    numbers: Numbers  # blank where there is no value
    malformed: Mask
    misplaced: Mask  # a blank stands where a digit should
    overflowed: Mask  # asterisks, which Fortran writes for a number that does not fit


class NumberStyle(NamedTuple):
    """The usual spelling of a field's numbers, and the picture of a missing one."""

    number: str
    missing: str

    @classmethod
    def of(cls, field: NumberField) -> "NumberStyle":
        """Get the style that a field declares."""
        return cls(field.style, field.missing or "B")

    def fits(self, field: NumberField) -> bool:
        """Say whether this can be a style of a field. Damaged notes may give any text."""
        is_style = (
            re.fullmatch(r"\+?9*(\.9*)?", self.number) and len(self.number) <= field.width + 1
        )
        is_filler = self.missing == field.missing or _FILLER.fullmatch(self.missing)
        return bool(is_style and is_filler)


def read_field(field: NumberField, cells: Cells, known: FieldValues) -> ParsedNumbers:
    """Read the numbers in a field's cells. `known` are the values of the fields that it needs."""
    faults = np.zeros((3, len(cells)), bool)
    if (cells == SPACE).all():  # as most fields of most files are
        blank = np.full(len(cells), fortran.ALL_BLANK, np.uint8)
        return ParsedNumbers(Numbers(np.zeros(len(cells), np.int64), 0, blank), *faults)
    chars = np.minimum(cells, 255).astype(np.uint8, copy=False)
    implied = field.implied_decimals(known)
    numbers = read_numbers(chars, "F", implied)
    odd = np.flatnonzero(numbers.flagged(fortran.INVALID | fortran.EXPONENT | fortran.INNER_BLANK))
    if len(odd):
        decimals = np.broadcast_to(implied, len(chars))[odd]
        faults[:, odd] = _classify_faults(field, chars[odd], cut(numbers, odd), decimals)
    malformed, misplaced, overflowed = faults
    if field.width > MOST_DIGITS:
        too_long = np.abs(numbers.digits) >= _TENS[MOST_DIGITS]
        malformed |= too_long | (np.abs(numbers.places) > _MOST_PLACES)
    none = malformed | misplaced | numbers.flagged(fortran.ALL_BLANK | fortran.INVALID)
    if field.missing:
        none |= numbers.to_float() == float(field.missing)
    if field.most is not None:
        none |= numbers.to_float() > field.most
    return ParsedNumbers(blanked(numbers, none), malformed, misplaced, overflowed)


def _classify_faults(
    field: NumberField, chars: Cells, numbers: Numbers, decimals: Indexes
) -> tuple[Mask, Mask, Mask]:
    """Judge cells that are not plain numbers. Gives three masks, as in `ParsedNumbers`."""
    overflowed = np.all(among(chars, "* "), axis=1)
    # A sign alone is a blank field's; WMO codes have / or X for "not observed".
    is_empty = among(chars[:, 0], "+-") & is_blank(chars[:, 1:]) & (field.width > 1)
    if field.width == 1 or field.most is not None:
        is_empty |= among(chars, "/Xx ").all(axis=1)
    has_due_exponent = among(chars, "Ee").any(axis=1) & field.exponent
    malformed = numbers.flagged(fortran.INVALID) & ~is_empty & ~overflowed
    malformed |= numbers.flagged(fortran.EXPONENT) & ~has_due_exponent
    misplaced = _misplaced_blanks(chars, field.blanks, decimals) & ~malformed
    return malformed, misplaced, overflowed


def blanked(numbers: Numbers, which: Mask) -> Numbers:
    """Give the numbers with the rows `which` blank, and no status but blank and negative zero."""
    none = which | numbers.flagged(fortran.ALL_BLANK)
    signed = numbers.flagged(fortran.NEGATIVE_ZERO) * np.uint8(fortran.NEGATIVE_ZERO)
    status = np.where(none, np.uint8(fortran.ALL_BLANK), signed)
    digits = np.where(none, 0, numbers.digits).astype(np.int64)
    places = numbers.places if isinstance(numbers.places, int) else numbers.places * ~none
    return Numbers(digits, places, status if status.any() else None)


def _misplaced_blanks(chars: Cells, allowed: str, decimals: Indexes) -> Mask:
    """Mark numbers with a blank that Fortran would read as a zero, and so multiply by ten."""
    if allowed == "any":
        return np.zeros(len(chars), bool)
    digit = chars - np.uint8(ZERO) < 10
    begun = np.logical_or.accumulate(digit | (chars == POINT), axis=1)
    blank = begun & (chars == SPACE)
    inner = (blank[:, :-1] & ~blank[:, 1:]).any(axis=1)
    too_many = blank.sum(axis=1) > (decimals if allowed == "trailing" else 0)
    return np.asarray(inner | (too_many & ~(chars == POINT).any(axis=1)))


def write_in_style(
    field: NumberField, values: Floats, style: NumberStyle, known: FieldValues
) -> Cells:
    """Write values in a style. One that does not fit comes out blank.

    The nines of a style are the least digits to write. A leading + keeps the first column for
    the sign. A point is written, with as many decimals as follow it, or else the implied ones.
    """
    missing, filler = np.isnan(values), _picture_cells(np.array([style.missing]), field.width)
    if missing.all():
        return filler.T.repeat(len(values), axis=1).T
    whole, point, fraction = style.number.lstrip("+").partition(".")
    signed = style.number.startswith("+")
    width, implied = field.width - signed, field.implied_decimals(known)
    places = len(fraction) or implied
    if field.precision and not point:
        places = _stated_decimals(known[field.precision], implied)
    if isinstance(places, np.ndarray):
        places = agreed(places)
    # The blanks after a number that has fewer decimals than its field implies.
    spare = 0 if point else implied - places
    negative = np.signbit(values) & ~missing
    room = width - bool(point) - spare - (negative & (not signed))
    sizes = np.rint(np.abs(values) * FLOAT_TENS[places])
    fits = (sizes < _TENS[np.clip(room, 0, MOST_DIGITS + 1)]) & (room >= 1)
    if point:
        fits &= room >= places
    digits = np.where(fits, sizes, 0).astype(np.int64)
    minus = negative & fits & (not signed)
    status = ~fits * np.uint8(fortran.ALL_BLANK) | minus * np.uint8(fortran.NEGATIVE_ZERO)
    if point:
        cells = write_numbers(Numbers(digits, places, status), "F", width, places)
    else:
        least = np.clip(room, 1, len(whole)) if len(whole) > 1 else 1
        cells = write_numbers(Numbers(digits, 0, status), "I", width, least)
    _move_left(cells, spare)
    if signed:
        cells = np.column_stack([np.where(negative, MINUS, PLUS).astype(np.uint8), cells])
    cells[missing] = filler
    return cells


def _stated_decimals(precision: Floats, implied: int | Indexes) -> Indexes:
    """Give the decimals that each precision digit states, but no more than the implied ones."""
    return np.where((precision >= 0) & (precision < implied), precision, implied).astype(np.intp)


def _move_left(cells: Cells, columns: int | Indexes) -> None:
    """Move each right-justified number so many columns to the left."""
    for by in range(1, int(np.max(columns)) + 1):
        rows = np.broadcast_to(columns == by, len(cells))
        cells[rows] = np.roll(cells[rows], -by, axis=1)


def pictures_of(cells: Cells, missing: Mask) -> NDArray[np.str_]:
    """Make the picture of each number: its characters with 9 for a digit and B for a blank.

    Leading blanks are dropped. Exponents, and rows that are `missing`, keep their own digits.
    """
    chars = np.where(among(cells, "ex"), cells - 32, cells).astype(np.uint8)
    hidden = (chars - np.uint8(ZERO) < 10) & _mantissa(chars) & ~missing[:, None]
    chars[hidden] = NINE
    begun = np.logical_or.accumulate(chars != SPACE, axis=1)
    begun[:, -1] = True
    chars[begun & (chars == SPACE)] = ord("B")
    return np.strings.lstrip(as_strings(chars))


def write_in_pictures(
    values: Floats, given: NDArray[np.str_], width: int, implied: Indexes
) -> Cells:
    """Write each value in the form of its picture, such as `99.9B`.

    A value that does not fit its picture comes out wrong, so the caller must read it back.
    """
    chars = _picture_cells(given, width)
    places = np.clip(read_numbers(chars, "F", implied).places, -_MOST_PLACES, _MOST_PLACES)
    nines = (chars == NINE) & _mantissa(chars) & ~np.isnan(values)[:, None]
    begun = np.logical_or.accumulate(nines | (chars == POINT), axis=1)
    counted = nines | (begun & (chars == SPACE))
    ranks = np.cumsum(counted[:, ::-1], axis=1)[:, ::-1] - 1
    sizes = np.minimum(np.rint(np.abs(np.nan_to_num(values)) * 10.0**places), 1e15)
    digits = sizes.astype(np.int64)[:, None] // _TENS.take(ranks, mode="clip") % 10
    return np.where(nines, digits + ZERO, chars).astype(np.uint8)


def _picture_cells(given: NDArray[np.str_], width: int) -> Cells:
    """Turn pictures into right-justified characters, with a blank for each B."""
    chars = np.minimum(as_cells(np.strings.rjust(given, width), width), 255).astype(np.uint8)
    chars[chars == ord("B")] = SPACE
    return chars


def _mantissa(chars: Cells) -> Mask:
    """Mark the characters that stand before any exponent."""
    return ~np.logical_or.accumulate(chars == ord("E"), axis=1)


def usual_style(
    field: NumberField, values: Floats, cells: Cells, known: FieldValues
) -> tuple[NumberStyle, Mask]:
    """Find the style in which most of a column is written, and mark the rows that differ."""

    def rows_not_in(style: NumberStyle) -> Mask:
        return np.asarray((write_in_style(field, values, style, known) != cells).any(axis=1))

    def commonest_pictures(which: Mask) -> list[str]:
        rows = np.flatnonzero(which)
        rows = rows[:: len(rows) // _SAMPLE + 1]
        found = Counter(pictures_of(cells[rows], missing[rows]).tolist() if len(rows) else ())
        return [picture for picture, _ in found.most_common(3)]

    best, missing = NumberStyle.of(field), np.isnan(values)
    wrong = rows_not_in(best)
    if not wrong.any():
        return best, wrong
    numbers = dict.fromkeys(
        s for p in commonest_pictures(wrong & ~missing) for s in _styles_like(p)
    )
    fillers = commonest_pictures(wrong & missing) if field.most is None else []
    changes = [{"number": style} for style in numbers]
    changes += [{"missing": picture} for picture in fillers if _FILLER.fullmatch(picture)]
    for change in changes:
        style = best._replace(**change)
        if wrong.any() and (still_wrong := rows_not_in(style)).sum() < wrong.sum():
            best, wrong = style, still_wrong
    return best, wrong


def _styles_like(picture: str) -> list[str]:
    """List the styles that might have written a number with this picture."""
    sign = "+" * picture.startswith("+")
    whole, point, fraction = re.sub("[^9.]", "", picture.partition("E")[0]).partition(".")
    return [f"{sign}9.{fraction}"] if point else [f"{sign}9", f"{sign}{whole}"]
