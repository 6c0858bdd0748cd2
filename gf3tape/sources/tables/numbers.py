"""Numbers as tables spell them. A column is seen whole before any of it is read."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gf3tape.fortran import Numbers, shortest
from gf3tape.fortran.numbers import shift
from gf3tape.runs import Floats, Mask
from gf3tape.sources.tables.cells import (
    as_mask,
    joined_bytes,
    null_if_listed,
    read_strings,
    refuse_cells,
    tidy_cells,
    unguarded,
)

ONE_DIGIT = r"^(\d)([.,]0*)?$"  # a flag, even if it has been a float
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EXPONENT = r"([eEdD][-+]?\d{1,3})?"
_SPACES = " '\u00a0\u2009\u202f\u2019"
_DOUBLE_DIGITS = 15  # any decimal of so many digits comes back from a double
_OTHER = {".": ",", ",": "."}
_THOUSANDS_OR_DECIMALS = r"[1-9]\d?\d?[.,]\d\d\d"


def _matches(cells: pa.Array, pattern: str) -> Mask:
    """Tell which cells match a pattern for a number, after any sign."""
    return as_mask(pc.match_substring_regex(cells, f"^[-+\u2212]?({pattern})$"))


def _plain_pattern(mark: str) -> str:
    return rf"(\d+[{mark}]?\d*|[{mark}]\d+){_EXPONENT}"


def _grouped_pattern(mark: str, separators: str) -> str:
    return rf"[1-9]\d?\d?([{separators}]\d\d\d)+([{mark}]\d*)?"


def _plain_doubles(cells: pa.Array) -> pa.Array | None:
    """Read cells as doubles, or give None unless all are empty or plain finite numbers."""
    try:
        empty = pc.equal(pc.binary_length(cells), 0)
        numbers = (pc.if_else(empty, None, cells) if empty.true_count else cells).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return None if pc.is_finite(numbers).false_count else numbers


def split_signs(cells: pa.Array, signs: str) -> tuple[pa.Array, pa.Array]:
    """Split cells such as "<0.5" into one of `signs`, or else "", and the rest."""
    pattern = rf"^\s*([{re.escape(signs)}]) ?([-+\x{{2212}}]?[.,]?\d.*)$"
    has_sign = pc.match_substring_regex(cells, pattern)
    found = pc.if_else(has_sign, pc.replace_substring_regex(cells, pattern, r"\1"), "")
    return found, pc.replace_substring_regex(cells, pattern, r"\2")


@dataclass
class ColumnEvidence:
    """What the cells of a column show about how it is to be read. Counts are of the cells seen."""

    numbers: int = 0
    words: int = 0  # cells that are neither numbers nor missing
    padded: bool = False  # a number such as 007
    canonical: bool = True  # every cell that has a value is as `export` writes a number
    absent: set[str] = field(default_factory=set)  # its words for "no value"
    long: bool = False  # a number that is not one digit
    decimal_marks: set[str] = field(default_factory=set)  # those that some number proves
    thousands_marks: set[str] = field(default_factory=set)
    signs: set[str] = field(default_factory=set)  # such as "<", before a number

    def see(self, cells: pa.Array, signs: str, *, closely: bool) -> None:
        """Add the evidence of some distinct cells, which may start with one of `signs`.

        Without `closely`, plain numbers may only be counted, so that `padded`, `long` and
        `canonical` are not brought up to date.
        """
        characters = joined_bytes(cells)
        is_plain = not characters.translate(None, b"0123456789.-")
        if is_plain and not closely and not self._may_prove_point(cells):
            self.numbers += len(cells)  # plain numbers, from which there is no more to learn
            return
        if any(sign.encode() in characters for sign in signs):
            found, cells = split_signs(cells, signs)
            self.signs.update(filter(None, found.unique().to_pylist()))
        cells = cells.drop_null()
        empty = tidy_cells(cells).is_null()
        self.absent |= {cell.strip() for cell in cells.filter(empty).to_pylist()} - {""}
        cells = cells.filter(pc.invert(empty))
        numbers = _plain_doubles(cells)
        if self.canonical:
            respelled = None if numbers is None else pc.not_equal(numbers.cast(pa.string()), cells)
            self.canonical = respelled is not None and not respelled.true_count
        if not re.search(rb"\d", characters):  # as in a column of flags
            self.words += len(cells)
            return
        cells = pc.utf8_trim_whitespace(cells)
        is_settled = numbers is not None and "." in self.decimal_marks
        is_number = np.ones(len(cells), bool) if is_settled else self._see_marks(cells)
        self.numbers += int(is_number.sum())
        self.words += int((~is_number).sum())
        self.long = self.long or bool(
            (is_number & ~as_mask(pc.match_substring_regex(cells, ONE_DIGIT))).any()
        )
        self.padded = self.padded or bool(_matches(cells, r"0\d+").any())

    def _may_prove_point(self, cells: pa.Array) -> bool:
        """Whether plain numbers may show what is not yet known: that the point is for decimals."""
        if "." in self.decimal_marks or b"." not in joined_bytes(cells):
            return False
        return not _matches(cells.drop_null(), rf"\d*|{_THOUSANDS_OR_DECIMALS}").all()

    def _see_marks(self, cells: pa.Array) -> Mask:
        """Note the decimal and thousands marks that cells prove. Give which cells are numbers."""
        proves = ~_matches(cells, _THOUSANDS_OR_DECIMALS)
        is_number = np.zeros(len(cells), bool)
        for mark, other in _OTHER.items():
            grouped = _matches(cells, _grouped_pattern(mark, other))
            with_this_mark = grouped | _matches(
                cells, f"{_plain_pattern(mark)}|{_grouped_pattern(mark, _SPACES)}"
            )
            has_mark = as_mask(pc.match_substring(cells, mark))
            if (proves & grouped).any():
                self.thousands_marks.add(other)
            if (proves & with_this_mark & (grouped | has_mark)).any():
                self.decimal_marks.add(mark)
            is_number |= with_this_mark
        return is_number


class CellNumbers(NamedTuple):
    """Some cells as numbers."""

    values: Floats
    spelled: pa.Array | None = None  # with a point for the mark, if the cells were text
    exact: NDArray[np.str_] | None = None  # the cells, if any has digits that its double does not

    def decimals(self) -> int:
        """Count the most decimals that any value is written with, end zeros included."""
        if self.spelled is None:
            return 0
        point = np.asarray(pc.find_substring(self.spelled, ".").fill_null(-1))
        counts = np.asarray(pc.binary_length(self.spelled).fill_null(0)) - point - 1
        counted = (point >= 0) & ~np.isnan(self.values)
        if b"e" in joined_bytes(self.spelled).lower():
            counted &= ~as_mask(pc.match_substring(self.spelled, "e", ignore_case=True))
        return int(counts.max(initial=0, where=counted))


@dataclass(frozen=True)
class NumberNotation:
    """How a column spells its numbers.

    `mark` is the decimal mark. Unless it is `sure`, a number such as 1.234 is refused.
    """

    mark: str = "."
    sure: bool = True
    grouped: bool = False  # the other mark is known to part thousands

    @classmethod
    def of(
        cls, column: ColumnEvidence, table: ColumnEvidence, delimiter: str, option: str | None
    ) -> "NumberNotation":
        """Choose a column's notation: by the --decimal option, its own cells, or the table's."""
        if option:
            return cls(option, grouped=True)
        proven = column.decimal_marks or table.decimal_marks
        if len(proven) == 1:
            (mark,) = proven
            return cls(mark, grouped=_OTHER[mark] in table.thousands_marks)
        # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
        return cls("," if delimiter == ";" else ".", sure=not proven or bool(column.decimal_marks))

    def spell(self, cells: pa.Array) -> pa.Array:
        """Rewrite numbers with a decimal point and no thousands marks. Other cells are refused."""
        cells, other = tidy_cells(unguarded(cells)), _OTHER[self.mark]
        if not (self.sure and self.grouped):
            marks = other if self.sure else ".,"
            refuse_cells(
                _matches(cells, rf"[1-9]\d?\d?[{marks}]\d\d\d"),
                cells,
                "may have a decimal mark or a thousands mark; "
                "say which is the decimal mark with --decimal point or --decimal comma.",
            )
        number = _matches(
            cells, f"{_plain_pattern(self.mark)}|{_grouped_pattern(self.mark, other + _SPACES)}"
        )
        wrong = ~number & as_mask(cells.is_valid())
        refuse_cells(
            wrong & _matches(cells, _plain_pattern(other)),
            cells,
            f"has {other!r} where the decimal mark is {self.mark!r}; mend it, or see --decimal.",
        )
        refuse_cells(
            wrong,
            cells,
            "is not a decimal number; mend it, delete a row of units or totals, "
            "or list it under `missing` in --meta.",
        )
        for old, new in (
            (f"[{other}{_SPACES}]|^[+]", ""),
            (",", "."),
            ("\u2212", "-"),
            ("[dD]", "e"),
        ):
            cells = pc.replace_substring_regex(cells, old, new)
        return cells

    def read(self, cells: pa.Array, missing: Collection[Any]) -> CellNumbers:
        """Read cells of any type as numbers. Those equal to a `missing` value become NaN."""
        cells = null_if_listed(cells, missing)
        parsed = self._from_text(cells) if pa.types.is_string(cells.type) else _from_typed(cells)
        fills = [float(fill) for fill in missing if _NUMBER.fullmatch(str(fill))]
        if not fills:
            return parsed
        if pa.types.is_float32(cells.type):  # a fill value may have come by way of a double
            with np.errstate(over="ignore"):
                fills += shortest(np.array(fills, np.float32)).to_float().tolist()
        absent = np.isin(parsed.values, fills)
        exact = None if parsed.exact is None else np.where(absent, "", parsed.exact)
        return CellNumbers(np.where(absent, np.nan, parsed.values), parsed.spelled, exact)

    def _from_text(self, cells: pa.Array) -> CellNumbers:
        """Read cells of text as doubles, and refuse any that a double cannot hold."""
        numbers = _plain_doubles(cells) if self.mark == "." and self.sure else None
        if numbers is None and self.mark == "." and self.sure:
            cells = tidy_cells(cells)
            numbers = _plain_doubles(cells)
        if numbers is None:
            cells = self.spell(cells)
            numbers = cells.cast(pa.float64())
        values = numbers.to_numpy(zero_copy_only=False)
        refuse_cells(np.isinf(values), cells, "is too large.")
        if (tiny := abs(values) < 1e-290).any():
            tiny[tiny] = as_mask(pc.match_substring_regex(cells.filter(tiny), "^[^eE]*[1-9]"))
            refuse_cells(tiny, cells, "is too small.")
        exact = read_strings(cells) if _has_more_digits_than_double(cells) else None
        return CellNumbers(values, cells, exact)


def _has_more_digits_than_double(cells: pa.Array) -> bool:
    """Whether any cell has digits that its double would not give back."""
    is_long = pc.greater(pc.binary_length(cells), _DOUBLE_DIGITS)
    if not is_long.true_count:
        return False
    long = cells.filter(is_long)
    back = long.cast(pa.float64()).cast(pa.string())
    differ = pc.not_equal(long, back)
    pairs = zip(long.filter(differ).to_pylist(), back.filter(differ).to_pylist(), strict=True)
    return any(Decimal(cell) != Decimal(double) for cell, double in pairs)


def _from_typed(cells: pa.Array) -> CellNumbers:
    """Read cells of a numeric Arrow type as doubles that stand for the same decimals."""
    values: NDArray[Any] = cells.to_numpy(zero_copy_only=False)
    refuse_cells(np.isinf(values), cells, "cannot be stored in GF3; make it missing.")
    if pa.types.is_integer(cells.type):
        values = values.astype(np.float64)
        inexact = (abs(values) >= 2**53).any()
        return CellNumbers(values, exact=read_strings(cells.cast(pa.string())) if inexact else None)
    # A float32 stands for its own shortest decimal, and not for the double that equals it.
    return CellNumbers(values if values.dtype == np.float64 else shortest(values).to_float())


def with_decimals(numbers: Numbers, decimals: int) -> Numbers:
    """Add end zeros, so that the writer keeps at least so many decimals."""
    if isinstance(numbers.places, np.ndarray) or not numbers.places < decimals <= _DOUBLE_DIGITS:
        return numbers
    return Numbers(shift(numbers.digits, decimals - numbers.places), decimals, numbers.status)
