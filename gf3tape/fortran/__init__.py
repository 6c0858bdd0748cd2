"""Fortran formatted input and output on numpy arrays. Nothing here knows of GF3."""

from typing import TYPE_CHECKING

from gf3tape.fortran.decode import read_numbers
from gf3tape.fortran.encode import FitError, write_numbers
from gf3tape.fortran.format import Format, FormatError, parse_format
from gf3tape.fortran.group import FieldSpec, Group
from gf3tape.fortran.numbers import (
    ALL_BLANK,
    EXPONENT,
    INNER_BLANK,
    INVALID,
    NEGATIVE_ZERO,
    Numbers,
)
from tapeimg.lazy import lazily

if TYPE_CHECKING:
    from gf3tape.fortran.floats import quantise, shortest
else:  # only a writer needs these
    __getattr__ = lazily(__name__, {"quantise": ".floats", "shortest": ".floats"})

__all__ = [
    "ALL_BLANK",
    "EXPONENT",
    "INNER_BLANK",
    "INVALID",
    "NEGATIVE_ZERO",
    "FieldSpec",
    "FitError",
    "Format",
    "FormatError",
    "Group",
    "Numbers",
    "parse_format",
    "quantise",
    "read_numbers",
    "shortest",
    "write_numbers",
]
