"""Quality flags as numbers: with nothing lost for CF, and in SeaDataNet's scheme for ODV."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe, table
from gf3tape.codes.parameters import QUALITY_FLAGS
from gf3tape.model.schema import Column
from gf3tape.model.values import is_missing

_BLANK_FLAG = ord(" ")
ENCODING = "A flag that is a digit is stored as that number, and any other as its ASCII code."

_NUMBERS = np.arange(256, dtype=np.int16)  # by character
_NUMBERS[:10] += 256  # control characters, out of the way of the digits
_NUMBERS[0], _NUMBERS[ord("0") : ord("9") + 1] = _BLANK_FLAG, range(10)

SEADATANET = {
    "quality": {"A": "1", "S": "3", "Q": "3", "R": "8", "M": "4"},
    "quality-igoss": {"1": "1", "2": "3", "3": "3", "4": "4", "5": "5", "9": "4"},
    "concentration-qualifiers": {"L": "6", "G": "7", "T": "Q"},
}
"""SeaDataNet's flags (vocabulary L20), by code table. A value flagged as missing is bad (4)."""

_BY_SERIOUSNESS = "01586Q734"  # of several flags on one value, ODV gets the last in this order
_LIMITS = "6Q7"  # these say something even where the value is missing
_ESTIMATED, _MISSING = "8", "9"


def flag_table(column: Column) -> Mapping[str, str]:
    """Give the meaning of each value of a standard quality flag. Other columns give none."""
    info = describe(column.parameter.code)
    if info.identifier not in QUALITY_FLAGS or (column.is_text and column.parameter.width > 1):
        return {}
    return info.values if column.is_text or all(map(str.isdigit, info.values)) else {}


def encode_flags(flags: NDArray[np.str_]) -> NDArray[np.int16]:
    """Turn flags of one character into numbers, as `ENCODING` says."""
    return _NUMBERS.take(flags.view(np.uint32))


def flag_attributes(column: Column, seen: Iterable[float]) -> dict[str, Any]:
    """Make the CF 3.5 attributes of a flag, for the values in its table and those `seen`."""
    known = flag_table(column)
    numbers = encode_flags(np.array(list(known))).tolist()
    meanings = {
        number: re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")
        for number, text in zip(numbers, known.values(), strict=True)
    }
    blank_is_fill = column.is_text and "" not in known
    for number in sorted(set(seen) - set(meanings) - ({_BLANK_FLAG} if blank_is_fill else set())):
        meanings[number] = f"undefined_{number:.15g}"
    return {
        "flag_values": np.array(list(meanings), np.int16 if column.is_text else np.float64),
        "flag_meanings": " ".join(meanings.values()),
        **({"comment": ENCODING} if column.is_text else {}),
        **({"_FillValue": np.int16(_BLANK_FLAG)} if blank_is_fill else {}),
    }


def scheme_of(column: Column) -> Mapping[str, str]:
    """Map the values of a flag or qualifier to SeaDataNet's flags. Other columns give none."""
    meanings = describe(column.parameter.code).values
    return next((flags for name, flags in SEADATANET.items() if meanings == table(name)), {})


def seadatanet_ranks(column: Column, flags: NDArray[Any]) -> NDArray[np.int8]:
    """Rank each flag by how serious it is, as an index in `_BY_SERIOUSNESS`; 0 if it is unknown.

    The order is that of the SeaDataNet flags to which the column's flags map.
    """
    ranks = np.zeros(len(flags), np.int8)
    if flags.dtype.kind == "U" and flags.itemsize > 4:
        flags = np.strings.lstrip(flags)
    for flag, mapped in scheme_of(column).items():
        if flags.dtype.kind == "U" or flag.isdigit():
            ranks[flags == flags.dtype.type(flag)] = _BY_SERIOUSNESS.index(mapped)
    return ranks


def is_flagged(column: Column, flags: NDArray[Any]) -> NDArray[np.bool_]:
    """Tell which flags warn that a value is doubtful, bad, changed, or only a limit."""
    return seadatanet_ranks(column, flags) > _BY_SERIOUSNESS.index("1")


def to_seadatanet(
    values: NDArray[Any],
    flags: Iterable[tuple[Column, NDArray[Any]]],
    estimated: NDArray[np.bool_] | None = None,
) -> NDArray[np.str_]:
    """Give each value one SeaDataNet flag: the most serious of those that apply to it.

    `flags` has each flag column with its values, and `estimated` marks the values that were
    interpolated or guessed.
    """
    ranks = np.zeros(len(values), np.int8)
    if estimated is not None:
        ranks[estimated] = _BY_SERIOUSNESS.index(_ESTIMATED)
    for column, column_flags in flags:
        np.maximum(ranks, seadatanet_ranks(column, column_flags), out=ranks)
    present = np.array(list(_BY_SERIOUSNESS))
    absent = np.where(np.isin(present, list(_LIMITS)), present, _MISSING)
    return np.where(is_missing(values), absent[ranks], present[ranks])
