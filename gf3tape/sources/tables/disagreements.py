"""Comparing what a heading, a row of units, a preamble and the metadata say of one column."""

import re

from gf3tape.codes import describe
from gf3tape.codes.units import conversion, plain_units
from gf3tape.sources.tables.description import (
    SEA_FLOOR,
    SEA_FLOOR_CODE,
    SIDES,
    TIME_ROLES,
    ColumnDescription,
)
from gf3tape.sources.tables.flags import UNKNOWN
from gf3tape.sources.tables.unit_names import is_unit, usual_spelling
from gf3tape.sources.tables.vocabulary import are_alike, full_code, has_units_of
from gf3tape.sources.tables.zones import is_exact_zone

_USUAL_QUANTITIES = ("DEPH7XXN", "PRES7XXD", "TEMP7XXD")  # to compare units under a user's code


def heading_is_contradicted(
    heading: ColumnDescription, stated: ColumnDescription, code: str
) -> bool:
    """Whether a column's row of units, or its attributes, have overruled its heading."""
    if code in SIDES:
        return heading.hemisphere not in ("", stated.hemisphere)
    if code in TIME_ROLES:
        return is_exact_zone(heading.zone) and heading.zone != stated.zone
    are_units = is_unit(heading.units) and is_unit(stated.units)
    return are_units and not _same_units(code, heading.units, stated.units)


def overruled(
    stated: ColumnDescription, final: ColumnDescription, inferred_code: str
) -> dict[str, tuple[str, str]]:
    """List what the metadata changed in a column, as {what: (the file's value, the new value)}.

    `stated` is what the file says, and `final` is the description after the metadata is applied.
    """
    pairs = {}
    if final.code in SIDES:
        pairs["hemisphere"] = stated.hemisphere, final.hemisphere
    if final.code in TIME_ROLES and is_exact_zone(stated.zone):
        pairs["zone"] = stated.zone, final.zone
    if final.qualifies and stated.flag_scheme != UNKNOWN and final.code[4:5] != "6":
        pairs["flag scheme"] = stated.flag_scheme, final.flag_scheme or final.code
    if final.units and not _same_units(final.code, stated.units, final.units):
        pairs["units"] = stated.units, final.units
    codes = [code.removeprefix("series.") for code in (inferred_code, final.code)]
    if all(map(_is_standard_code, codes)) and not are_alike(*codes):
        pairs["code"] = inferred_code, final.code
    return {what: (old, new) for what, (old, new) in pairs.items() if old and old != new}


def _is_standard_code(code: str) -> bool:
    return code == SEA_FLOOR or describe(f"{code[:4]}{code[4:5] or '7'}").known


def _same_units(code: str, first: str, second: str) -> bool:
    """Whether two spellings of units would give a parameter the same values."""
    code = SEA_FLOOR_CODE if code == SEA_FLOOR else f"{code[:4].upper()}7XXN"
    if has_units_of(code[:4], first) and not full_code(code, first)[1]:  # it only names a scale
        return True
    if plain_units(first) == plain_units(usual_spelling(second)):
        return True
    codes = [code] if describe(code).known else _USUAL_QUANTITIES
    return any(
        conversion(c, first) and conversion(c, first) == conversion(c, second) for c in codes
    )


def same_value(given: object, text: str) -> bool:
    """Whether a header field equals a preamble's text: as numbers, or by letters and digits."""
    try:
        return float(text) == given
    except ValueError:
        first, second = (re.findall(r"[^\W_TZ]+", value.upper()) for value in (str(given), text))
        return first == second
