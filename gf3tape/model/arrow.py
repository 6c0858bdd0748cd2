"""Tables as Arrow record batches."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gf3tape.model.presentation import TableView, ViewColumn
from gf3tape.model.table import Table

_TYPES = {"i": pa.int32(), "f": pa.float64(), "M": pa.timestamp("us", "UTC"), "U": pa.string()}


def arrow_schema(view: TableView) -> pa.Schema:
    """Describe the columns of a view, with their codes, names and units as metadata."""
    return pa.schema(
        pa.field(
            view.heading(column),
            _TYPES[column.dtype.kind],
            metadata=_field_metadata(column) or None,
        )
        for column in view.columns.values()
    )


def _field_metadata(column: ViewColumn) -> dict[str, str]:
    """Give a column's code, name, units and label as Arrow metadata, without those it lacks."""
    metadata = {"units": column.units, "label_units": column.disputed_units}
    if column.stored:
        parameter = column.stored.parameter
        metadata = {"code": parameter.code, "name": parameter.name} | metadata
        if not parameter.name.startswith(column.title):  # the title took more from the label
            metadata["label"] = parameter.label
    return {key: text for key, text in metadata.items() if text}


def to_array(values: NDArray[Any]) -> pa.Array:
    """Make an Arrow array, in which NaN, NaT and blank text are nulls.

    It is built from buffers, because `pa.array` would import pandas.
    """
    kind, data = values.dtype.kind, [np.ascontiguousarray(values)]
    if kind == "U":
        characters: NDArray[Any] = (
            data[0].view(np.uint32).reshape(len(values), values.itemsize // 4)
        )
        lengths = np.strings.str_len(values)
        if characters.max(initial=0) > 127:
            encoded = np.strings.encode(values, "utf-8")
            characters = encoded.view(np.uint8).reshape(len(values), -1)
            lengths = np.strings.str_len(encoded)
        used = np.arange(characters.shape[1]) < lengths[:, None]
        data = [
            np.append(0, np.cumsum(lengths)).astype(np.int32),
            characters[used].astype(np.uint8),
        ]
        valid = lengths > 0
    else:
        valid = ~np.isnan(values)
    buffers = [np.packbits(valid, bitorder="little"), *(array.view(np.uint8) for array in data)]
    return pa.Array.from_buffers(_TYPES[kind], len(values), list(map(pa.py_buffer, buffers)))


def record_batches(view: TableView) -> pa.RecordBatchReader:
    """Stream the rows of a view as Arrow record batches, decoding one batch at a time."""
    schema = arrow_schema(view)

    def to_record_batch(batch: Table) -> pa.RecordBatch:
        series_of_row = to_array(batch.load().series_runs.owners.astype(np.int32))
        arrays = []
        for column in view.columns.values():
            array = to_array(column.read(batch))
            arrays.append(array.take(series_of_row) if column.by_series else array)
        return pa.RecordBatch.from_arrays(arrays, schema=schema)

    return pa.RecordBatchReader.from_batches(schema, map(to_record_batch, view.table.batches()))
