"""The variables of a NetCDF file or an xarray Dataset, with fills, packing and text undone."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.runs import Mask
from tapeimg.errors import LimitError

MOST_VALUES = 200_000_000
"""In a variable, and in the table that is made of them. A few bytes of a file can declare more."""

# What the NetCDF library leaves where nothing was written. It does not count for bytes.
_DEFAULT_FILLS = {
    "f": 9.969209968386869e36,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
}
_GUARD_DECIMALS = 3  # kept below the step of a packed variable, if its scale has no short form


def check_size(count: int, what: str) -> None:
    """Refuse an array of over `MOST_VALUES` before it is read."""
    if count > MOST_VALUES:
        raise LimitError(
            f"{what} has {count:,} values, and the limit is {MOST_VALUES:,}; "
            "pack part of the file at a time."
        )


@dataclass(frozen=True, eq=False)
class NetcdfVariable:
    """An array with named dimensions and attributes, which is read when it is first asked for.

    xarray may already have undone fills and packing, and moved their attributes to `undone`.
    """

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: Mapping[str, Any]
    undone: Mapping[str, Any]
    read: Callable[[], NDArray[Any]]

    def text(self, attribute: str) -> str:
        """Get an attribute as text, or "" if there is none."""
        return attribute_text(self.attributes.get(attribute, self.undone.get(attribute, "")))

    def numbers(self, attribute: str) -> list[float]:
        """Get an attribute as numbers, even if it lists them in a text."""
        value = np.ravel(self.attributes.get(attribute, self.undone.get(attribute, [])))
        if value.dtype.kind in "iuf":
            return [float(str(number)) for number in value]  # a float32 by its shortest decimal
        words = re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", self.text(attribute))
        return list(map(float, words))

    @property
    def is_number(self) -> bool:
        return self.dtype.kind in "iufb"

    @cached_property
    def stored(self) -> NDArray[Any]:
        """The array as it is held, with its fill values."""
        check_size(math.prod(self.shape), f"The variable {self.name}")
        array = np.asarray(self.read()).reshape(self.shape)
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        if array.dtype.kind == "i" and str(self.attributes.get("_Unsigned")).lower() == "true":
            return array.view(f"u{array.itemsize}")
        return array

    @cached_property
    def values(self) -> NDArray[Any]:
        """Text as `str`, and numbers unpacked. Where they are `missing` they mean nothing."""
        if self.stored.dtype.kind in "SUO":
            return _as_text(self.stored, self.text("_Encoding"))
        if self.stored.dtype.kind == "m":
            return np.asarray(self.stored / np.timedelta64(1, "s"))
        if self._packing is None or not self.is_number:
            return self.stored
        scale, offset = self._packing
        numbers = self.stored.astype(np.float64)
        if "scale_factor" in self.attributes or "add_offset" in self.attributes:
            numbers = numbers * scale + offset
        return np.round(numbers, self.packed_decimals) if self._was_integer else numbers

    @cached_property
    def missing(self) -> Mask:
        """Where there is no value (CF 2.5.1)."""
        stored = self.stored
        if stored.dtype.kind in "SUO":
            fills = ["", self.text("_FillValue"), self.text("missing_value")]
            return np.isin(self.values, fills)
        if stored.dtype.kind in "mM":
            return np.asarray(np.isnat(stored))
        stated = [name for name in ("_FillValue", "missing_value") if name in self.attributes]
        numbers = [fill for name in stated for fill in self._fills(name)]
        kind = "f" if stored.dtype.kind == "f" else f"{stored.dtype.kind}{stored.itemsize}"
        if kind in _DEFAULT_FILLS and (kind == "f" or "_FillValue" not in stated):
            numbers.append(_DEFAULT_FILLS[kind])
        absent = np.isnan(stored) if kind == "f" else np.zeros(stored.shape, bool)
        with np.errstate(over="ignore"):
            for fill in numbers:
                absent |= stored == (stored.dtype.type(fill) if kind == "f" else fill)
        return np.asarray(absent)

    def _fills(self, attribute: str) -> list[Any]:
        """Give the fill values that an attribute states, in each form that may be stored."""
        given = np.ravel(self.attributes[attribute])
        if given.dtype.kind == "i" and self.stored.dtype.kind == "u":  # it is `_Unsigned` too
            return list(given.astype(self.stored.dtype).tolist())
        if given.dtype.kind == "f":  # a float32's fill may be stated as a double, or the reverse
            return [*given.tolist(), *self.numbers(attribute)]
        return list(given.tolist()) if given.dtype.kind in "iu" else self.numbers(attribute)

    @cached_property
    def _packing(self) -> tuple[float, float] | None:
        """The scale and offset of CF 8.1, if they change anything."""
        scale, offset = (*self.numbers("scale_factor"), 1.0), (*self.numbers("add_offset"), 0.0)
        packing = scale[0], offset[0]
        return packing if packing != (1, 0) and scale[0] and np.isfinite(packing).all() else None

    @property
    def _was_integer(self) -> bool:
        return np.dtype(self.undone.get("dtype", self.dtype)).kind in "iu"

    @property
    def packed_decimals(self) -> int:
        """How many decimals the steps of a packed variable have."""
        if self._packing is None or not self._was_integer:
            return 0
        exact = max(-int(Decimal(repr(n)).normalize().as_tuple().exponent) for n in self._packing)
        of_step = math.ceil(-math.log10(abs(self._packing[0])))
        return max(min(exact, of_step + _GUARD_DECIMALS), 0)

    def count_invalid(self) -> int:
        """Count the values outside the range that the attributes call valid."""
        low, high = [*self.numbers("valid_range"), -np.inf, np.inf][:2]
        low, high = [*self.numbers("valid_min"), low][0], [*self.numbers("valid_max"), high][0]
        if not self.is_number or low >= high or (self._packing and self.undone):
            return 0
        numbers = self.stored[~self.missing]
        return int(np.count_nonzero((numbers < low) | (numbers > high)))


def attribute_text(value: Any) -> str:
    """Spell an attribute of any type as one trimmed text."""
    if isinstance(value, bytes):
        return value.decode("latin-1").strip("\0 ")
    if isinstance(value, list | tuple | np.ndarray):
        return " ".join(map(attribute_text, np.ravel(value)))
    return str(value).strip("\0 \n")


def of_file(dataset: Any) -> list[NetcdfVariable]:
    """List the variables of an open `netCDF4.Dataset`."""
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)
    return _with_strings(
        NetcdfVariable(
            name,
            variable.dimensions,
            variable.shape,
            _type_in_file(variable),
            variable.__dict__,
            {},
            partial(variable.__getitem__, ...),
        )
        for name, variable in dataset.variables.items()
    )


def _type_in_file(variable: Any) -> np.dtype[Any]:
    """Give `object` for strings, and a void type for arrays of varying length."""
    if variable.dtype is str:
        return np.dtype(object)
    return np.dtype("V1" if type(variable.datatype).__name__ == "VLType" else variable.dtype)


def of_xarray(dataset: Any) -> list[NetcdfVariable]:
    """List the variables of an `xarray.Dataset`, whether it has been decoded or not."""
    return _with_strings(
        NetcdfVariable(
            str(name),
            tuple(map(str, variable.dims)),
            variable.shape,
            variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object),
            variable.attrs,
            variable.encoding,
            variable.to_numpy,
        )
        for name, variable in dataset.variables.items()
    )


def _with_strings(given: Iterable[NetcdfVariable]) -> list[NetcdfVariable]:
    """Turn arrays of characters into arrays of strings, by joining along the last dimension.

    That is not done if other values lie along it: Argo's TEMP_QC(N_PROF, N_LEVELS) has one
    character for each value.
    """
    variables = list(given)
    of_values = Counter[str]()
    for variable in variables:
        dimensions = variable.dimensions
        of_values.update(dimensions[:-1] if variable.dtype == "S1" else dimensions)
    for place, variable in enumerate(variables):
        if variable.dtype == "S1" and variable.shape and not of_values[variable.dimensions[-1]]:
            variables[place] = replace(
                variable,
                dimensions=variable.dimensions[:-1],
                shape=variable.shape[:-1],
                dtype=np.dtype(f"S{max(variable.shape[-1], 1)}"),
                read=partial(_joined_characters, variable),
            )
    return variables


def _joined_characters(characters: NetcdfVariable) -> NDArray[np.bytes_]:
    *shape, width = characters.shape
    if not width:
        return np.zeros(shape, "S1")
    return np.ascontiguousarray(characters.stored).view(f"S{width}")


def _as_text(array: NDArray[Any], encoding: str) -> NDArray[np.str_]:
    """Decode and trim texts, each different one once. xarray has NaN for a missing one."""
    if array.dtype.kind == "O":
        cells = [None if cell != cell else cell for cell in array.ravel().tolist()]
        known = {cell: _decoded(cell, encoding) for cell in set(cells)}
        return np.array(list(map(known.__getitem__, cells)), str).reshape(array.shape)
    distinct, which = np.unique(array, return_inverse=True)
    texts = np.array([_decoded(cell, encoding) for cell in distinct.tolist()], str)
    return np.asarray(texts[which.ravel()].reshape(array.shape))


def _decoded(cell: Any, encoding: str) -> str:
    """Make a trimmed string of one cell. Bytes that are not in `encoding` are read as Latin-1."""
    if isinstance(cell, bytes):
        cell = cell.lstrip(b"\0").partition(b"\0")[0]  # C programs leave rubbish after the end
        try:
            cell = cell.decode(encoding or "utf-8")
        except (LookupError, UnicodeDecodeError):
            cell = cell.decode("latin-1")
    return "" if cell is None else str(cell).strip()
