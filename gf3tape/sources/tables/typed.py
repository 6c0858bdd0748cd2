"""Tables whose columns have types: Parquet files, and tables in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gf3tape.model.table import Table
from gf3tape.sources.tables.cells import CodedCells
from gf3tape.sources.tables.description import TableDescription
from gf3tape.sources.tables.sheet import Piece, Sheet, headings_of
from gf3tape.sources.tables.stored import KEY, Stored, read_stored
from tapeimg.errors import UsageError

PIECE_CELLS = 1 << 19
Batches = Callable[[list[str], int], Iterable[pa.RecordBatch]]  # these columns, so many rows each


def from_parquet(name: str, source: Path | pa.Buffer) -> Sheet:
    """Open a Parquet file, with any headers and notes that our export left in it."""
    import pyarrow.parquet as pq

    @contextmanager
    def opened(footer: Any = None) -> Iterator[pq.ParquetFile]:
        try:
            options = {"metadata": footer, "pre_buffer": False, "buffer_size": 1 << 16}
            with pq.ParquetFile(source, **options) as file:
                yield file
        except (OSError, pa.ArrowException) as error:
            problem = f"{name} cannot be read as Parquet ({error}); get a fresh copy."
            raise UsageError(problem) from None

    def batches(names: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        with opened(footer) as file:
            yield from file.iter_batches(rows, columns=names)

    with opened() as file:
        schema, footer = file.schema_arrow, file.metadata
    del file  # it holds more copies of a footer that may be large
    return _sheet(name, schema, batches)


def from_memory(table: Any) -> Sheet:
    """Make a sheet of a DataFrame, an Arrow table, a `Table`, or a mapping of arrays."""
    try:
        if isinstance(table, Table):
            table = table.to_arrow()
        elif isinstance(table, Mapping):
            table = _table_of_columns(table.items())
        elif hasattr(table, "reset_index"):
            table = _table_of_columns(_with_index(table))
        else:
            table = pa.table(table)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise UsageError(
            f"This {type(table).__name__} cannot be read as a table ({error}); give a DataFrame, "
            "an Arrow table or a mapping of equally long arrays."
        ) from None
    return from_arrow("the table", table, TableDescription())


def from_arrow(name: str, table: pa.Table, description: TableDescription) -> Sheet:
    """Make a sheet of the rows that a reader has found, with what their file says of them."""
    sheet = _sheet(name, table.schema, lambda names, rows: table.select(names).to_batches(rows))
    return replace(sheet, description=description)


def _with_index(frame: Any) -> Iterator[tuple[Any, Any]]:
    """Give the name and values of each column of a pandas frame, with its index first.

    A level of the index is left out if it only numbers the rows, or repeats a column.
    """
    frame = frame.to_frame() if frame.ndim == 1 else frame
    for number, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(number)
        is_row_number = name is None and level.dtype.kind in "iu"
        if not (is_row_number or (name in frame and np.array_equal(level, frame[name]))):
            yield name or ("time" if level.dtype.kind == "M" else "index"), level
    yield from frame.items()


def _table_of_columns(columns: Iterable[tuple[Any, Any]]) -> pa.Table:
    named = [(str(name), _as_arrow(values)) for name, values in columns]
    return pa.table([array for _, array in named], names=[name for name, _ in named])


def _as_arrow(values: Any) -> pa.Array:
    """Make an Arrow array of a column of numpy, pandas or plain Python."""
    if isinstance(values, str):
        raise TypeError(f"{values!r} is one text, and not a column")
    if isinstance(values, np.ndarray) and values.dtype.kind in "Mif":
        coarse = values.dtype.kind == "M" and np.can_cast(values.dtype, "M8[m]")
        values = values.astype("M8[s]" if coarse else values.dtype.newbyteorder("="), copy=False)
    if not isinstance(values, list | tuple) and getattr(values, "dtype", None) != np.dtype(object):
        with suppress(pa.ArrowInvalid, pa.ArrowTypeError):
            return pa.array(values, from_pandas=True)
    return _of_objects(list(values))


def _of_objects(cells: list[Any]) -> pa.Array:
    """Make an array of Python objects, as text if they are of several kinds.

    Arrow types a mixture by its first item: after a date, a datetime would lose its time.
    """
    if set(map(type, cells)) <= {str, int, float, bool, type(None)}:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells, from_pandas=True)
    cells = [None if _is_missing(cell) else cell for cell in cells]
    kinds = {(type(c), getattr(c, "tzinfo", None) is None) for c in cells if c is not None}
    with suppress(pa.ArrowException, OverflowError):
        if len(kinds) < 2:
            return pa.array(cells)
    texts = [c if c is None else str(c) for c in cells]
    with suppress(pa.ArrowException, ArithmeticError, TypeError):
        if all(issubclass(kind, Number) for kind, _ in kinds):
            return pa.array([text and Decimal(text) for text in texts])
    return pa.array(texts)


def _is_missing(cell: Any) -> bool:
    same = cell == cell  # False for NaN and NaT, and itself for pandas.NA or a masked value
    return cell is None or not (isinstance(same, bool | np.bool_) and same)


def _sheet(name: str, schema: pa.Schema, batches: Batches) -> Sheet:
    """Make a sheet that fetches its pieces from `batches`."""
    # pandas stores a frame's row numbers under this name when they are not 0, 1, 2...
    kept = [f for f in schema if f.name != "__index_level_0__" or not pa.types.is_integer(f.type)]
    if not kept:
        raise UsageError(f"{name} has no columns.")
    names = dict(zip(headings_of([f.name for f in kept]), kept, strict=True))
    types = {heading: _plain(field.type) for heading, field in names.items()}

    def read(headings: Sequence[str]) -> Iterator[Piece]:
        first = 1
        for batch in batches([names[h].name for h in headings], PIECE_CELLS // len(names)):
            try:
                cells = {h: _cells(batch[names[h].name].cast(types[h])) for h in headings}
            except pa.ArrowInvalid:
                raise UsageError(f"{name} has text that is not UTF-8; decode it first.") from None
            yield Piece(cells, np.arange(first, first + len(batch)))
            first += len(batch)

    text = (schema.metadata or {}).get(KEY.encode())
    return Sheet(name, types, read, stored=Stored() if text is None else read_stored(name, text))


def _plain(kind: pa.DataType) -> pa.DataType:
    """Choose the type in which a column is read: string for all text, and int8 for booleans."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_boolean(kind):
        return pa.int8()
    textual = any(word in str(kind) for word in ("string", "binary", "null"))
    return pa.string() if textual and not pa.types.is_nested(kind) else kind


def _cells(values: pa.Array) -> CodedCells:
    """Take a column's cells. Decimals are read as text, which keeps their digits."""
    return CodedCells.of(values.cast(pa.string()) if pa.types.is_decimal(values.type) else values)
