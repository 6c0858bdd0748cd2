"""What a caller gives for a column, as text or as numbers that have lost no digit."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.fortran import INVALID, Numbers, shortest
from gf3tape.fortran.numbers import EXACT
from gf3tape.writer.batch import WriteError

Data = NDArray[Any] | Numbers
"""An array of objects holds numbers that a double would not keep, and None for the missing."""


def as_data(raw: Any, name: str) -> Data:
    """Turn anything like a column into text, floats, integers, objects or `Numbers`."""
    if isinstance(raw, Numbers) or (type(raw) is np.ndarray and _is_ready(raw)):
        return raw
    try:
        array = np.asarray(raw)
    except ValueError:  # rows of different lengths
        array = np.array(raw, object)
    if array.ndim != 1 or array.dtype.kind not in "USOTbiuf":
        what = f"{array.ndim} dimensions" if array.ndim != 1 else f"values of type {array.dtype}"
        raise _not_a_column(what, name)
    if np.ma.is_masked(raw):
        array = array.astype(object) if _has_large_values(array) else array
        return as_data(np.where(raw.mask, "" if is_text(array) else np.nan, array), name)
    if array.dtype.kind in "OT" or array.dtype.char == "g":
        array = _array_from_items(list(array), name)
    elif array is not raw and _may_be_altered(array, raw):
        array = _array_from_items(list(raw), name)
    if array.dtype.kind == "S":
        array = np.strings.decode(array, "latin-1")
    native = "i1" if array.dtype == bool else array.dtype.newbyteorder("=")
    return np.ascontiguousarray(array, native)


def _is_ready(array: NDArray[Any]) -> bool:
    """Whether an array is already a plain column of text, doubles or 64-bit integers."""
    usual = array.dtype.char in "Udlq" and array.dtype.isnative
    return usual and array.ndim == 1 and array.flags.c_contiguous


def _not_a_column(what: str, name: str) -> WriteError:
    """Make the error for the column `name`, whose data has `what`, such as "2 dimensions"."""
    return WriteError(f"The data has {what}; give one column of numbers or of text.", column=name)


def _may_be_altered(array: NDArray[Any], raw: Any) -> bool:
    """Whether numpy may have changed some items of a list in making an array of it.

    It spells a NaN among strings "nan", and rounds a large integer among floats.
    """
    if array.dtype.kind in "US":
        return set(map(type, raw)) != {str}
    return array.dtype.kind == "f" and _has_large_values(array)


def _has_large_values(array: NDArray[Any]) -> bool:
    """Whether an array has a value so large that a double may not hold it as an exact integer."""
    return array.dtype.char in "dlLqQ" and bool(np.count_nonzero(np.abs(array) >= EXACT))


def _array_from_items(given: list[Any], name: str) -> NDArray[Any]:
    """Make one array of a list of Python values.

    It is text if any value is text, else floats if doubles hold them all exactly, else objects.
    """
    items = [None if _is_missing(item) else item for item in given]
    kinds = set(map(type, items)) - {type(None)}
    for kind in kinds:
        if not issubclass(kind, str | bytes | Real | Decimal | np.bool_):
            raise _not_a_column(f"values of type {kind.__name__}", name)
    if any(issubclass(kind, str | bytes) for kind in kinds or map(type, given)):
        texts = (x.decode("latin-1") if isinstance(x, bytes) else x for x in items)
        return np.array(["" if text is None else str(text) for text in texts], str)
    whole = (item for item in items if not isinstance(item, float | None))
    if all(isinstance(n, int | np.integer | np.bool_) and abs(int(n)) < EXACT for n in whole):
        return np.array(items, float)
    return np.array(items, object)


def _is_missing(item: Any) -> bool:
    """Whether a value is NaN, NaT, the NA of pandas or an empty string."""
    try:
        return bool(item != item or (isinstance(item, str) and not item))
    except TypeError:  # the NA of pandas is neither equal nor unequal to itself
        return True
    except ValueError:  # an array
        return False


def concatenate_exactly(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Put the pieces of a column end to end, whatever their types, with no digit changed."""
    if parts[0].dtype.kind != "U" and len({part.dtype for part in parts}) > 1:
        # Among doubles a float32 would gain digits, and a large integer would lose some.
        parts = [p.astype(str).astype(float) if p.dtype.char in "ef" else p for p in parts]
        parts = [p.astype(object) if _has_large_values(p) else p for p in parts]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def is_text(data: Data) -> bool:
    """Whether a column holds text, and not numbers."""
    return not isinstance(data, Numbers) and data.dtype.kind == "U"


def cut(data: Any, rows: Any) -> Any:
    """Take some rows of an array, or of `Numbers`."""
    if not isinstance(data, Numbers):
        return data[rows]
    places = data.places[rows] if isinstance(data.places, np.ndarray) else data.places
    return Numbers(data.digits[rows], places, None if data.status is None else data.status[rows])


def exact(data: Data) -> Numbers:
    """Give the exact decimal digits of some numbers. Raises WriteError for an infinity.

    A float gets the fewest digits that read back as the same float.
    """
    if isinstance(data, Numbers):
        numbers = data
    elif data.dtype == object:
        numbers = Numbers.parse(np.array(["" if item is None else str(item) for item in data], "S"))
    else:
        numbers = shortest(data)
    if numbers.status is not None:
        refuse_rows(
            numbers.flagged(INVALID), data, "{} cannot be stored; give NaN for a missing value."
        )
    return numbers


def refuse_rows(rows: NDArray[np.bool_], data: Data, why: str) -> None:
    """Raise WriteError for the first row that `rows` marks, if any. `{}` in `why` is its value."""
    if rows.any():
        row = int(rows.argmax())
        value = cut(data, [row]).to_float() if isinstance(data, Numbers) else data[[row]]
        raise WriteError(why.format(repr(value.item())), row=row)
