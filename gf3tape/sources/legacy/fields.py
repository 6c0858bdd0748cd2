"""The terms in which a format declares its layout: records, fields and quality flags."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran import Numbers
from gf3tape.model.names import ColumnName
from gf3tape.runs import Floats, Indexes

FieldValues = Mapping[str, NDArray[Any]]
"""Columns by field name, in the source's units: floats with NaN, or text with "" if missing."""

ML_PER_L = Decimal("44.66")  # of oxygen, in mmol/m3
KNOT = Decimal("0.514444")
FOOT = Decimal("0.3048")


@dataclass(frozen=True)
class LegacyField:
    """Columns `first` to `last` of a record, counted from 1, and the parameter that they become.

    `code` may end in a discriminator, as `WILD2XXD_1` does. `unit` is that of the source.
    A field whose `first` is 0 has no columns: its format works it out from the others.
    """

    name: str
    first: int
    last: int
    code: str
    unit: str = ""
    _: KW_ONLY
    about: str = ""  # what the name and unit leave unsaid
    assumed: str = ""  # what we assume in reading it, where the format's manual is silent
    label: str = ""  # on the tape, if the name and unit will not do
    flag: int = 0  # the column of its quality flag
    describes: str = ""  # the field that this one is an attribute of
    when: tuple[int, int, str] | None = None  # only where these columns match this pattern
    always: bool = False  # on the tape even if it is blank throughout, or in the header too

    @property
    def width(self) -> int:
        return self.last - self.first + 1

    @property
    def key(self) -> tuple[str, int | None]:
        """The parameter's code and discriminator."""
        name = ColumnName.parse(self.code)
        return name.code, name.discriminator

    @property
    def is_filler(self) -> bool:
        """Whether these are columns that should be blank."""
        return self.code.startswith("FILL2XXN")

    @property
    def flag_name(self) -> str:
        return f"{self.name} flag"

    def spans(self) -> list[tuple[str, int, int]]:
        """List the name, first and last column of the value, and of its flag if it has one."""
        flag = [(self.flag_name, self.flag, self.flag)] if self.flag else []
        return [(self.name, self.first, self.last), *flag]


@dataclass(frozen=True, kw_only=True)
class TextField(LegacyField):
    """A field of characters, which go on the tape as they are."""

    usual: str = ""  # a field that holds this throughout a file needs no parameter


@dataclass(frozen=True, kw_only=True)
class NumberField(LegacyField):
    """A field that is read as Fortran's F descriptor reads it."""

    decimals: int | Callable[[FieldValues], Floats] = 0  # implied; may depend on other fields
    precision: str = ""  # the field that says how many of the decimals are written
    scale: Decimal | int = 1  # to the units of the code
    style: str = "9"  # how it is usually written: see `number_styles.write_in_style`
    missing: str = ""  # a number that means that there is none
    most: int | None = None  # greater numbers are codes, and no measurement
    blanks: Literal["none", "trailing", "any"] = "trailing"  # that may stand for zeros
    exponent: bool = False  # whether 1.2E-3 is a number
    may_be_nines: bool = False  # whether a field full of nines is a likely value

    @property
    def needs_other_fields(self) -> bool:
        """Whether other fields must be read before this one."""
        return bool(self.precision) or callable(self.decimals)

    def implied_decimals(self, values: FieldValues) -> int | Indexes:
        """Count the decimals that a number with no point has, in all rows or in each."""
        if isinstance(self.decimals, int):
            return self.decimals
        return np.clip(np.nan_to_num(self.decimals(values)), 0, 9).astype(np.intp)

    def complete(self, numbers: Numbers, values: FieldValues) -> Numbers:
        """Add the leading digits that a format leaves out, such as the hundreds of an air pressure.

        Most fields leave out nothing. A subclass overrides this, and `abbreviate`.
        """
        return numbers

    def abbreviate(self, whole: Floats, values: FieldValues) -> Floats:
        """Take off the leading digits that `complete` supplied."""
        return whole


class RecordLayout(NamedTuple):
    """The fields of one kind of record, under its title in the manual."""

    title: str
    fields: Sequence[LegacyField]


class SourceFlags(NamedTuple):
    """A format's quality flags. Any other character in a flag's column is malformed."""

    meanings: Mapping[str, tuple[str, str]]  # each flag's GF3 flag, and what it says
    plain: str  # the flags that can be restored from their GF3 flag; others are stored too
    unmeasured: str = " "  # what stands beside a field that was not measured
    voids: str = ""  # those that make the value missing
    code: str = "FFFF7AAN"

    def source_of(self, standard: str) -> str:
        """Find which of the source's `plain` flags a GF3 flag stands for, or give a blank."""
        return next((flag for flag in self.plain if self.meanings[flag][0] == standard), " ")
