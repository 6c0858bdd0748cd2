"""What a definition record says (GF3 5.2.1), and the layout of its lines."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from gf3tape.codes import describe
from gf3tape.codes.parameters import has_standard_units, is_user_defined
from gf3tape.codes.units import disputed_units
from gf3tape.records.fields import Fixed, Integer, LayoutField, Real, Size, Text
from gf3tape.records.headers import blanks
from gf3tape.records.layout import Layout

PARAMETERS_PER_RECORD = 21
FORMAT_PARTS = ("format_1", "format_2", "format_3")

TYPE_SUMMARIES = {"I": "I", "F": "F", "A": "A", "AFI": "M", "AI": "P", "AF": "Q", "FI": "S"}
"""Byte 9 of a definition, for the sorted modes of its parameters."""


_BASIS_OF_UNITS = re.compile(r" \((\w+-(P|N|Si|S)|WMO \d+)\)$")


@dataclass(frozen=True)
class Parameter:
    """One line of a definition. The actual value is stored x `scale` + `offset`."""

    code: str
    discriminator: int | None = None
    label: str = ""  # name and units, as the tape words them
    mode: str = "I"
    width: int = 0
    dummy: int | None = None  # the stored value that means missing
    scale: Decimal | None = Decimal(1)  # None for text, and where it cannot be read
    offset: Decimal | None = Decimal(0)
    attribute_of: str = ""  # the code of the parameter that this one describes (GF3 5.2.7)
    attribute_discriminator: int | None = None

    @property
    def name(self) -> str:
        """The name in the code table, or else the tape's own.

        A table's name such as "Phosphate (PO4-P)" says what the standard units count, which
        need not hold for a user's units.
        """
        info = describe(self.code)
        basis = _BASIS_OF_UNITS.search(info.name or "")
        if basis and not has_standard_units(self.code):
            return self.label or basis.string[: basis.start()]
        return info.name or self.label

    @property
    def units(self) -> str | None:
        """The standard units where the code claims them, else what the label has in brackets."""
        info = describe(self.code)
        if info.known and has_standard_units(self.code):
            return info.units
        bracketed = re.search(r"\((.+)\)$", self.label)
        return bracketed[1] if bracketed else None

    @property
    def disputed_units(self) -> str | None:
        """The units that the label names, if they are not those that the code claims."""
        return None if self.mode == "A" else disputed_units(self.code, self.label)

    def is_standard(self, identifier: str) -> bool:
        """Whether this is the standard parameter `identifier`, such as TEMP.

        A user-defined parameter with the same four letters is not.
        """
        return self.code[:4] == identifier and not is_user_defined(self.code)


@dataclass(frozen=True)
class Definition:
    """The content of a user area: parameters that stand once, then those of each cycle."""

    format: str
    header_parameters: tuple[Parameter, ...] = ()
    cycle_parameters: tuple[Parameter, ...] = ()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.header_parameters + self.cycle_parameters


class Dummy(LayoutField):
    """The code for a missing value: a sign, a digit and a count. -93 is -999 (GF3 5.2.5)."""

    def _value(self, text: str) -> int | None:
        if not re.fullmatch(r" *[-+]?[0-9]+ *", text):
            raise ValueError(text)
        code = int(text)
        if code == 0:  # what a Fortran program writes under I3 for "no dummy"
            return None
        if code == 1:  # the digit 0, once
            return 0
        digit, times = divmod(abs(code), 10)
        if not (0 < digit < 10 and times):
            raise ValueError(text)
        return int(str(digit) * times) * (-1 if code < 0 else 1)

    def _text(self, value: Any) -> str:
        digits = str(abs(value))
        if len(set(digits)) > 1 or len(digits) > 9:
            raise ValueError(f"a dummy is one digit repeated up to nine times, not {value}")
        return f"{'-' * (value < 0)}{digits[0]}{len(digits)}".rjust(3) if value else "  1"


@dataclass(frozen=True)
class DefinitionHead:
    """The first three lines of a definition. In a continuation record they are blank."""

    header_parameters: int | None = None
    cycle_parameters: int | None = None
    types: str = ""
    format_1: str = ""
    format_2: str = ""
    format_3: str = ""


DEFINITION_HEAD = Layout(
    DefinitionHead,
    "id" / Text(1),
    "next" / Text(1),
    "header_parameters" / Size(3),
    "cycle_parameters" / Size(3),
    "types" / Text(1),
    blanks(8),
    "format_1" / Text(60),
    Fixed("001"),
    "id" / Text(1),
    blanks(16),
    "format_2" / Text(60),
    Fixed("002"),
    "id" / Text(1),
    blanks(16),
    "format_3" / Text(60),
    Fixed("003"),
)

PARAMETER_LINE = Layout(
    Parameter,
    "id" / Text(1),
    blanks(1),
    "code" / Text(8, required="34"),
    "discriminator" / Integer(3),
    "label" / Text(27, required="34"),
    "mode" / Text(1, required="34"),
    "width" / Size(4, required="34"),
    "dummy" / Dummy(3),
    "scale" / Real(8),
    "offset" / Real(8),
    "attribute" / Text(1),
    blanks(1),
    "attribute_of" / Text(8),
    "attribute_discriminator" / Integer(3),
    "line" / Text(3),
)
