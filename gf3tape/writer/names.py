"""From column names to parameters, and from parameters to their labels."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.codes.parameters import GF3_FLAGS, IGOSS_FLAGS, OWN_FLAGS, is_wholly_standard
from gf3tape.codes.units import safe_in_capitals
from gf3tape.fortran import Numbers
from gf3tape.model.names import ColumnName
from gf3tape.records.definition import PARAMETER_LINE, Parameter
from gf3tape.writer.text import fold

LABEL_WIDTH = PARAMETER_LINE.slot("label").field.width
ANY_FLAG = "FFFF"
"""In place of a flag's code, to leave its table to be chosen from all its values."""

_FLAG_CODES = (GF3_FLAGS, IGOSS_FLAGS)
_NOT_STANDARD = {
    "6": "ITS UNITS OR CODES ARE USER-DEFINED.",
    "5": "ITS METHOD IS USER-DEFINED.",
    "4": "ITS METHOD AND UNITS ARE USER-DEFINED.",
    "2": "IT IS USER-DEFINED.",
}
_CODE = re.compile(r"[A-Z0-9]{4}[24567][A-Z]{3}")


def parameter_for(name: str, data: NDArray[Any] | Numbers | None = None) -> Parameter | None:
    """Find the parameter that a column name stands for, or None if it is no such name.

    A flag's table is the first that has all the values in `data`. With no data it is left open.
    """
    parsed = ColumnName.parse(name.strip().upper())
    code, number = parsed.code, parsed.discriminator
    if not (_CODE.fullmatch(code) and describe(code).well_formed):
        return None
    if not parsed.flag:
        return Parameter(code, number)
    flag = ANY_FLAG if data is None else flag_code(flag_values(data))
    return Parameter(flag, attribute_of=code, attribute_discriminator=number)


def flag_values(data: NDArray[Any] | Numbers) -> set[str]:
    """List the distinct flags in a column, as they are written."""
    values = data.to_float() if isinstance(data, Numbers) else np.ascontiguousarray(data)
    if values.dtype == "U1" and (points := values.view(np.uint32)).max(initial=0) < 128:
        text = points.astype(np.uint8).tobytes()  # searching is far quicker than sorting
        return {chr(c).upper() for c in range(33, int(points.max(initial=0)) + 1) if c in text}
    distinct = set(values.tolist()) if values.dtype == object else np.unique(values).tolist()
    texts = (f"{v:g}" if isinstance(v, float) else str(v) for v in distinct if v is not None)
    return {text.rstrip().upper() for text in texts if text != "nan"} - {""}


def flag_code(values: set[str]) -> str:
    """Choose the first standard table that has all these flags, or else the user's own."""
    return next((c for c in _FLAG_CODES if values <= describe(c).values.keys()), OWN_FLAGS)


def label_for(name: str, units: str | None = None) -> str:
    """Make the label NAME (UNITS). If it is too long for a definition, the name is shortened."""
    suffix = f" ({fold(safe_in_capitals(units), LABEL_WIDTH - 2)})" if units else ""
    room = max(LABEL_WIDTH - len(suffix), 0)
    short = fold(name, room)
    if len(short) > room:
        whole_words = short[: room + 1].rpartition(" ")[0]
        short = whole_words if len(whole_words) > room * 2 // 3 else short[:room]
        short = re.sub(r"\([^)]*$|<(\*[0-9A-F]*)?$", "", short).rstrip(" ,;:-/")
    return (short + suffix).strip()


def label_of(parameter: Parameter) -> str:
    """Give a parameter's label, fitted to a definition. A blank one is made from its code."""
    if not parameter.label.strip():
        info = describe(parameter.code)
        units = None if info.units == "dimensionless" else info.units
        return label_for(re.sub(r" *\(.*\)", "", info.name or parameter.code[:4]), units)
    if len(folded := fold(parameter.label).rstrip()) <= LABEL_WIDTH:
        return folded
    match = re.fullmatch(r"(.*?) *\(((?:[^()]|\([^()]*\))+)\)", parameter.label.strip())
    return label_for(*match.groups()) if match else label_for(parameter.label)


def explanations(parameters: Iterable[Parameter], notes: Sequence[str]) -> list[str]:
    """Give a line of notes for each code that is not wholly standard (GF3 5.2.1).

    Codes that `notes` already mention are left out.
    """
    text = "\n".join(notes).upper()
    lines: dict[str, None] = {}
    for parameter in parameters:
        info = describe(parameter.code)
        if not is_wholly_standard(info.code) and parameter.code not in text:
            label = fold(parameter.label or info.name or "NOT DESCRIBED")
            lines[f"{parameter.code} IS {label}. {_NOT_STANDARD.get(info.key, '')}".strip()] = None
    return list(lines)
