"""A tape as lazy xarray datasets, the same as its NetCDF export gives."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, CachingFileManager
from xarray.core import indexing

from gf3tape.exports import acdd, cf
from gf3tape.exports.features import KINDS, OTHER, Features, split_by_kind
from gf3tape.model.numbering import Ordinals
from gf3tape.model.select import Names
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.opening import open_tape
from tapeimg.errors import TapeError, UsageError
from tapeimg.inputs import FileState, real_file

_CLOCK = ("units", "calendar", "_FillValue")  # the attributes that say how a time is stored


class TapeDatasets:
    """The datasets of a tape. A pickled one has the path and options to open the tape again."""

    def __init__(
        self,
        source: Any,
        decoders: dict[str, Any],
        *,
        files: Ordinals = None,
        series: Ordinals = None,
        parameters: Names = None,
        measurements: bool = False,
        **options: Any,
    ) -> None:
        sources = _portable(source)
        if options.get("definitions") is not None:
            options["definitions"] = _portable(options["definitions"])
        self._manager = CachingFileManager(
            _reopen, sources, _sizes_and_times(sources), kwargs=options, mode="r"
        )
        self._decoders, self._measurements = decoders, measurements
        with self._manager.acquire_context() as tape:
            self._table = tape.table(files=files, series=series, parameters=parameters)
            kinds = split_by_kind(self._table, measurements=measurements)
            self._kinds = {features.kind: features for features in kinds}

    def dataset(self, group: str | None) -> xr.Dataset:
        """Open the features of the kind that `group` names, or else the whole tape."""
        if kind := self._kind_of_group(group):
            return self._lazy_dataset(self._kinds[kind])
        first, *others = self._kinds.values()
        if not others:
            return self._lazy_dataset(first)
        warnings.warn(
            f"The tape mixes feature types ({', '.join(self._kinds)}), so it is opened as plain "
            "rows. Choose one with group=, or use xarray.open_datatree.",
            stacklevel=4,
        )
        rows = Features.of(KINDS[OTHER], self._table, first.facts, self._measurements)
        return self._lazy_dataset(rows)

    def groups(self, group: str | None) -> dict[str, xr.Dataset]:
        """Open a dataset for each kind of feature, by its path in the tree.

        If `group` names one kind, that alone is given, as the root. NetCDF files open the same way.
        """
        if self._kind_of_group(group):
            return {".": self.dataset(group)}
        root = xr.Dataset(attrs=acdd.tape_attributes(self._table, measurements=self._measurements))
        root.set_close(self._manager.close)
        return {"/": root} | {f"/{kind}": self.dataset(kind) for kind in self._kinds}

    def close(self) -> None:
        self._manager.close()

    def _kind_of_group(self, group: str | None) -> str:
        """Give the feature kind that a group names, or "" for the root. Refuse any other."""
        kind = (group or "").strip("/")
        if kind and kind not in self._kinds:
            self.close()
            raise UsageError(f"The tape has no group {group!r}; it has {', '.join(self._kinds)}.")
        return kind

    def _lazy_dataset(self, features: Features) -> xr.Dataset:
        """Make the dataset of some features. Variables along the rows are decoded on demand."""
        features.check_levels()
        rows = _RowFinder(self._manager, features.table)
        stored = {}
        for variable in cf.variables(features):
            encoding = {}
            if variable.column.dtype.kind == "M" and self._wants_numpy_times():
                # xarray's own decoding guesses the type from a few values, and can lose the others.
                unit = "us" if cf.exceeds_nanoseconds(features) else "ns"
                attributes = dict(variable.attributes)
                encoding = {name: attributes.pop(name) for name in _CLOCK}
                encoding["dtype"] = variable.dtype
                variable = replace(variable, dtype=np.dtype(f"M8[{unit}]"), attributes=attributes)
            values: Any
            if variable.dimension == cf.ROWS:
                values = indexing.LazilyIndexedArray(_LazyVariable(rows, variable, features.table))
            else:
                values = variable.read(features.table)
            stored[variable.name] = xr.Variable(
                variable.dimension, values, variable.attributes, encoding
            )
        encoded = xr.Dataset(stored, attrs=acdd.global_attributes(features))
        dataset = xr.decode_cf(encoded, **self._decoders)
        dataset.set_close(self._manager.close)
        return dataset

    def _wants_numpy_times(self) -> bool:
        """Tell whether the caller's options ask for times decoded as `datetime64`."""
        decoders = self._decoders
        return decoders.get("decode_times", True) is True and not decoders.get("use_cftime")


class _RowFinder:
    """Finds rows of a dataset on its tape, by the numbers of the records that hold them."""

    def __init__(self, manager: "CachingFileManager[Any]", table: Table) -> None:
        self._manager = manager
        self._records, self._runs = table.record_numbers, table.record_runs

    def read(self, variable: cf.Variable, rows: range) -> NDArray[Any]:
        """Decode a variable from only the records that hold some rows."""
        first, last = self._runs.owner_of([rows[0], rows[-1]])
        stored = variable.column.stored
        columns = {stored.name: stored} if stored else {}
        with self._manager.acquire_context() as tape:
            table = Table.of_records(tape.source, self._records[first : last + 1], columns)
            values = variable.read(table)
        return values[rows[0] - self._runs.starts[first] :: rows.step][: len(rows)]


class _LazyVariable(BackendArray):
    """A variable along the rows, of which only the records that are indexed are decoded."""

    def __init__(self, rows: _RowFinder, variable: cf.Variable, table: Table) -> None:
        self.rows, self.variable = rows, variable
        self.shape, self.dtype = (table.rows,), variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice]) -> NDArray[Any]:
        """Decode the rows that one index or one slice selects."""
        chosen = range(self.shape[0])[key[0]]
        span = chosen if isinstance(chosen, range) else range(chosen, chosen + 1)
        if not span:
            return np.empty(0, self.dtype)
        values = self.rows.read(self.variable, span)
        return values if span is chosen else values.reshape(())


def _portable(source: Any) -> tuple[str | bytes, ...]:
    """Turn inputs into absolute paths or bytes, which any other process can open."""
    return tuple(
        str(Path(reel).expanduser().absolute())
        if isinstance(reel, str | os.PathLike)
        else bytes(reel.read() if hasattr(reel, "read") else reel)
        for reel in (source if isinstance(source, list | tuple) else [source])
    )


def _sizes_and_times(sources: tuple[str | bytes, ...]) -> tuple[tuple[int, int], ...]:
    """Give the size and modification time of each input that is a file.

    The inode is left out, as it may differ on a worker's mount.
    """
    states = (FileState.of(real_file(path)) for path in sources if isinstance(path, str))
    return tuple((state.size, state.modified) for state in states if state)


def _reopen(sources: tuple[str | bytes, ...], states: object, mode: str, **options: Any) -> Tape:
    """Open a tape for xarray, and refuse if its files no longer have the recorded `states`."""
    if _sizes_and_times(sources) != states:
        raise TapeError(f"{sources[0]!r} has changed or gone since it was opened; open it again.")
    return open_tape(sources, **options)
