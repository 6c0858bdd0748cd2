"""CF NetCDF-4, written in batches."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from gf3tape.exports.acdd import global_attributes
from gf3tape.exports.cf import ROWS, Variable, exceeds_nanoseconds, variables
from gf3tape.exports.features import Features

_CHUNK_BYTES = 1 << 18
_TIME_RANGE = (
    "Some times lie outside the years 1678 to 2262. They are stored as they are, but xarray "
    "misreads them without decode_times=xarray.coders.CFDatetimeCoder(time_unit='us')."
)


def write_netcdf(features: Features, path: Path, progress: Callable[[int], object]) -> None:
    """Write the features of one kind as a NetCDF file."""
    features.check_levels()
    if exceeds_nanoseconds(features):
        features.caution("export-time-range", _TIME_RANGE)
    table, planned = features.table, variables(features)
    # An escape that is undone can give any character.
    encoding = "utf-8" if features.view.measurements else "iso-8859-1"
    try:
        with _new_file(path) as out:
            out.setncatts(global_attributes(features))
            for dimension in dict.fromkeys(variable.dimension for variable in planned):
                out.createDimension(
                    dimension, table.rows if dimension == ROWS else len(features.series)
                )
            stores = [(variable, _create_variable(out, variable, encoding)) for variable in planned]
            for variable, store in stores:
                if variable.dimension != ROWS:
                    store[:] = _storable(variable.read(table), store)
            start = 0
            for batch in table.batches():
                batch.load()
                for variable, store in stores:
                    if variable.dimension == ROWS:
                        store[start : start + batch.rows] = _storable(variable.read(batch), store)
                start += batch.rows
                progress(batch.rows)
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(f"{error}; check that the disk has room") from error


def _new_file(path: Path) -> netCDF4.Dataset:
    """Create a NetCDF file, even if its name is not valid UTF-8, which the library refuses."""
    try:
        str(path).encode()
    except UnicodeEncodeError:  # each byte of the name passes through Latin-1 unchanged
        return netCDF4.Dataset(os.fsencode(path).decode("latin-1"), "w", encoding="latin-1")
    return netCDF4.Dataset(path, "w")


def _create_variable(out: netCDF4.Dataset, variable: Variable, encoding: str) -> Any:
    """Create a compressed variable in the file, with its attributes but no values yet."""
    attributes, dtype, dimensions = dict(variable.attributes), variable.dtype, [variable.dimension]
    rows = min(len(out.dimensions[variable.dimension]), _CHUNK_BYTES // dtype.itemsize)
    chunk = [max(rows, 1)]
    if dtype.kind == "U":
        # Characters compress and are written in bulk, which NetCDF's strings are not.
        width = dtype.itemsize // 4 * (2 if encoding == "utf-8" else 1)
        dimensions.append(f"string{width}")
        if dimensions[1] not in out.dimensions:
            out.createDimension(dimensions[1], width)
        attributes["_Encoding"], dtype, chunk = encoding, np.dtype("S1"), [*chunk, width]
    store = out.createVariable(
        variable.name,
        dtype,
        dimensions,
        compression="zlib",
        complevel=1,
        chunksizes=chunk,
        chunk_cache=2 * _CHUNK_BYTES,  # the default would hold tens of MB for each variable
        fill_value=attributes.pop("_FillValue", None),
    )
    store.setncatts(attributes)
    store.set_auto_maskandscale(False)
    store.set_auto_chartostring(False)
    return store


def _storable(values: NDArray[Any], store: Any) -> NDArray[Any]:
    """Turn text into the rows of bytes that its variable holds. Other values are unchanged."""
    if values.dtype.kind != "U":
        return values
    characters = np.ascontiguousarray(values).view(np.uint32)
    if characters.max(initial=0) < 128:
        encoded = characters.astype(np.uint8).view(f"S{values.itemsize // 4}")
    else:
        encoded = np.strings.encode(values, store.getncattr("_Encoding"))
    width = store.shape[1]
    return encoded.astype(f"S{width}").view("S1").reshape(len(values), width)
