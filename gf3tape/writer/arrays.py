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
        raise _refusal(what, name)
    if np.ma.is_masked(raw):
        array = array.astype(object) if _is_large(array) else array
        return as_data(np.where(raw.mask, "" if is_text(array) else np.nan, array), name)
    if array.dtype.kind in "OT" or array.dtype.char == "g":
        array = _from_items(list(array), name)
    elif array is not raw and _may_be_altered(array, raw):
        array = _from_items(list(raw), name)
    if array.dtype.kind == "S":
        array = np.strings.decode(array, "latin-1")
    native = "i1" if array.dtype == bool else array.dtype.newbyteorder("=")
    return np.ascontiguousarray(array, native)


def _is_ready(array: NDArray[Any]) -> bool:
    usual = array.dtype.char in "Udlq" and array.dtype.isnative
    return usual and array.ndim == 1 and array.flags.c_contiguous


def _refusal(what: str, name: str) -> WriteError:
    return WriteError(f"The data has {what}; give one column of numbers or of text.", column=name)


def _may_be_altered(array: NDArray[Any], raw: Any) -> bool:
    """Whether numpy may have changed some items of a list in making an array of it.

    It spells a NaN among strings "nan", and rounds a large integer among floats.
    """
    if array.dtype.kind in "US":
        return set(map(type, raw)) != {str}
    return array.dtype.kind == "f" and _is_large(array)


def _is_large(array: NDArray[Any]) -> bool:
    return array.dtype.char in "dlLqQ" and bool(np.count_nonzero(np.abs(array) >= EXACT))


def _from_items(given: list[Any], name: str) -> NDArray[Any]:
    """Make text of items if any is text, else floats if doubles hold them all, else objects."""
    items = [None if _is_nothing(item) else item for item in given]
    kinds = set(map(type, items)) - {type(None)}
    for kind in kinds:
        if not issubclass(kind, str | bytes | Real | Decimal | np.bool_):
            raise _refusal(f"values of type {kind.__name__}", name)
    if any(issubclass(kind, str | bytes) for kind in kinds or map(type, given)):
        texts = (x.decode("latin-1") if isinstance(x, bytes) else x for x in items)
        return np.array(["" if text is None else str(text) for text in texts], str)
    whole = (item for item in items if not isinstance(item, float | None))
    if all(isinstance(n, int | np.integer | np.bool_) and abs(int(n)) < EXACT for n in whole):
        return np.array(items, float)
    return np.array(items, object)


def _is_nothing(item: Any) -> bool:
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
        parts = [p.astype(object) if _is_large(p) else p for p in parts]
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
    """Give the decimal digits of some numbers. Those of a float are the fewest that mean it."""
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
    """Raise for the first of `rows`, if there is one. `why` has a place for its value."""
    if rows.any():
        row = int(rows.argmax())
        value = cut(data, [row]).to_float() if isinstance(data, Numbers) else data[[row]]
        raise WriteError(why.format(repr(value.item())), row=row)
