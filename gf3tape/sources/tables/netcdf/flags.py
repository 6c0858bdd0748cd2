"""Quality flags in NetCDF: which variable each is about, and what its values mean (CF 3.4, 3.5)."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gf3tape.sources.tables.description import ColumnDescription
from gf3tape.sources.tables.flags import SCHEMES_IN_ODV, UNKNOWN
from gf3tape.sources.tables.netcdf.variables import NetcdfVariable

_FLAG_NAME = re.compile(r"(.+?)(_seadatanet)?_(qc|qf|flags?|quality_(control|flag))", re.IGNORECASE)
# How a flag's attributes name a scheme. Argo's table 2a is another, for whole profiles.
_SCHEME_NAME = re.compile(r"ARGO(?= REFERENCE TABLE 2\b)|SEADATANET|WOCE(CTD|BOTTLE|SAMPLE)")


def is_flag(variable: NetcdfVariable) -> bool:
    """Whether a variable holds quality flags. Bit masks (`flag_masks`) do not count."""
    if "flag_masks" in variable.attributes:
        return False
    has_flag_name = variable.text("standard_name").endswith(("status_flag", "quality_flag"))
    return has_flag_name or "flag_values" in variable.attributes or _named_target(variable) != ""


def _named_target(flag: NetcdfVariable) -> str:
    """Give the TEMP of a flag that is called TEMP_QC, or ""."""
    found = _FLAG_NAME.fullmatch(flag.name)
    return found[1] if found else ""


def flags_of(variable: NetcdfVariable, flags: Sequence[NetcdfVariable]) -> list[NetcdfVariable]:
    """List the flags that a variable names as ancillary, and those that are named after it."""
    by_name = {flag.name: flag for flag in flags}
    listed = re.split(r"[\s,]+", variable.text("ancillary_variables"))
    named = [flag.name for flag in flags if _named_target(flag) == variable.name]
    return [by_name[name] for name in dict.fromkeys(named + listed) if name in by_name]


def describe_flag(flag: NetcdfVariable, target: str) -> ColumnDescription:
    """Describe a flag of the variable `target`, with its scheme or its meanings."""
    meanings = meanings_of(flag)
    scheme = _scheme(flag) or ("" if meanings else UNKNOWN)
    return ColumnDescription(qualifies=target, flag_scheme=scheme, flag_meanings=meanings)


def _scheme(flag: NetcdfVariable) -> str:
    """Find the scheme that a flag's attributes name, or ""."""
    stated = " ".join(map(flag.text, ("conventions", "Conventions", "long_name")))
    name = _SCHEME_NAME.search(stated.upper())
    return SCHEMES_IN_ODV[name[0]] if name else ""


def meanings_of(flag: NetcdfVariable) -> dict[str, str]:
    """Pair the values of a flag with their meanings, if the attributes list as many of each."""
    values = [_spelled(flag, number) for number in flag.numbers("flag_values")]
    values = values or re.findall(r"\w+", flag.text("flag_values"))
    meanings = re.findall(r"[^\s,]+", flag.text("flag_meanings"))
    return dict(zip(values, meanings, strict=True)) if len(values) == len(meanings) else {}


def flag_texts(flag: NetcdfVariable) -> NDArray[np.str_]:
    """Read flags as text. A fill value that is one of the flags, as 9 often is, stays that flag."""
    if not flag.is_number:
        return flag.values
    listed, fills = flag.numbers("flag_values"), flag.numbers("_FillValue")
    fill = fills[0] if fills and fills[0] in listed else np.nan
    numbers, which = np.unique(np.where(flag.missing, fill, flag.stored), return_inverse=True)
    texts = np.array([_spelled(flag, number) for number in numbers.tolist()], str)
    return np.asarray(texts[which.ravel()].reshape(flag.shape))


def _spelled(flag: NetcdfVariable, number: float) -> str:
    """Write one flag. SeaDataNet's are characters, which are stored as their ASCII codes."""
    if _scheme(flag) == "seadatanet" and ord("0") <= number <= ord("Z"):
        return chr(int(number))
    return "" if np.isnan(number) else f"{number:.15g}"
