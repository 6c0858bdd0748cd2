"""Parquet, streamed, with the tape's headers and notes in the schema's metadata."""

import json
from collections.abc import Callable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gf3tape.exports.metadata import plain
from gf3tape.model.arrow import record_batches
from gf3tape.model.notes import NoteRecords
from gf3tape.model.presentation import TableView
from gf3tape.model.schema import Column
from gf3tape.model.series import Reel
from gf3tape.model.source import TapeSource
from gf3tape.model.table import Table
from gf3tape.records.headers import HEADER, Header
from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sequence.entries import LOST
from gf3tape.sources.tables.stored import KEY, VERSION

# Every reader loads the footer whole, which takes many times this much memory.
MOST_METADATA = 16 << 20
_LEAST_PER_SERIES = 8  # bytes, so that lists that cannot fit are not even built


def write_parquet(
    table: Table, path: Path, progress: Callable[[int], object], *, measurements: bool = False
) -> None:
    """Write a table as Parquet, a batch at a time."""
    view = TableView(table, measurements=measurements)
    batches = record_batches(view)
    schema = batches.schema.with_metadata({KEY: _footer(view)})
    with path.open("wb") as out, pq.ParquetWriter(out, schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)
            progress(batch.num_rows)


def _footer(view: TableView) -> str:
    """Make the JSON for a file's metadata, without the series headers if they are too large."""
    count = len(view.table.series_indexes)
    if count * _LEAST_PER_SERIES <= MOST_METADATA:
        text = _metadata_json(view, series=True)
        if len(text) <= MOST_METADATA:
            return text
    message = f"The headers and notes of {count:,} series take more than {MOST_METADATA >> 20} MiB."
    view.table.source.findings.add("export-headers-left-out", message)
    return _metadata_json(view, series=False)


def _metadata_json(view: TableView, *, series: bool) -> str:
    """Describe in JSON a view's tape, parameters and files, and with `series` their series.

    docs/reference/exporting.md lists the keys.
    """
    source, chosen = view.table.source, view.table.series_indexes
    reel = Reel(source, 0)
    headings = {name: view.heading(column) for name, column in view.columns.items()}
    file_of = source.numbering.file_index(chosen)
    by_file = Runs.of_equal(file_of)
    files = file_of[by_file.starts]
    notes = NoteRecords.of_files(source, files).read()
    columns = {
        "file": (files + 1).tolist(),
        "header": _plain_headers(source, source.file_headers[files]),
        "notes": [notes.get(file, ()) for file in files.tolist()],
    }
    if series:
        columns["series"] = _series_of_files(source, chosen, by_file)
    about = {
        "version": VERSION,
        "header": plain(reel.header),
        "notes": reel.notes,
        "parameters": {
            headings[name]: _describe_parameter(column, headings)
            for name, column in view.table.columns.items()
        },
        "files": _transposed(columns),
    }
    return json.dumps(about, separators=(",", ":"), check_circular=False)


def _describe_parameter(column: Column, headings: dict[str, str]) -> dict[str, Any]:
    parameter = column.parameter
    return {
        "code": parameter.code,
        "discriminator": parameter.discriminator,
        "label": parameter.label,
        "name": parameter.name,
        "units": parameter.units,
        "label_units": parameter.disputed_units,
        "qualifies": headings.get(column.qualifies, column.qualifies or None),
        "attribute_of": parameter.attribute_of or None,
        "attribute_discriminator": parameter.attribute_discriminator,
        "level": column.level.name.lower(),
    }


def _transposed(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Turn a dict of equally long lists into a list of dicts.

    It copies one dict and sets only the keys that vary, which is quicker than making each anew.
    """
    size = len(next(iter(columns.values())))
    first = {key: values[0] for key, values in columns.items() if size}
    rows = [first.copy() for _ in range(size)]
    for key, values in columns.items():
        if size and values.count(values[0]) < size:
            for row, value in zip(rows, values, strict=True):
                row[key] = value
    return rows


def _header_fields(
    source: TapeSource, records: Indexes
) -> Iterator[tuple[str, NDArray[np.object_], Indexes]]:
    """For each field of some headers, give its name, distinct values, and each header's index.

    The index says which of the distinct values that header has.
    """
    characters = source.header_chars(records, 0, HEADER.width)
    varies = (characters != characters[:1]).any(axis=0)
    named = {field.name for field in fields(Header)}
    for slot in HEADER.slots:
        if slot.name.partition(".")[0] not in named:
            continue
        texts = np.ascontiguousarray(slot.cut(characters)).view(f"V{slot.field.width}")[:, 0]
        distinct, which = texts[:1], np.zeros(len(texts), np.intp)
        if slot.cut(varies).any():
            distinct, which = np.unique(texts, return_inverse=True)
        values = [plain(slot.field.read_or_none(text)) for text in distinct.tolist()]
        yield slot.name, np.array(values, object), which


def _plain_headers(source: TapeSource, records: Indexes) -> list[dict[str, Any] | None]:
    """Parse many headers at once into the dicts that `plain` would give; None for a lost one."""
    present = records != LOST
    flat = {
        name: values[which].tolist()
        for name, values, which in _header_fields(source, records[present])
    }
    columns = {}
    for field in fields(Header):
        prefix = f"{field.name}."
        nested = {n.removeprefix(prefix): v for n, v in flat.items() if n.startswith(prefix)}
        columns[field.name] = _transposed(nested) if nested else flat[field.name]
    headers = iter(_transposed(columns))
    return [next(headers) if is_present else None for is_present in present.tolist()]


def _series_of_files(source: TapeSource, series: Indexes, files: Runs) -> list[dict[str, Any]]:
    """Describe the series of each file, in one dict for each file.

    A header field has a list with an item for each series, or one value if all have the same.
    """
    present = source.headers[series] != LOST
    spans = list(map(slice, files.starts.tolist(), files.ends.tolist()))
    notes = NoteRecords.of_series(source, series).read()

    def by_file(values: list[Any]) -> list[list[Any]]:
        return [values[span] for span in spans]

    columns: dict[str, list[Any]] = {
        "series": by_file(source.numbering.series_number(series).tolist()),
        "notes": by_file([notes.get(index, ()) for index in series.tolist()]),
        "header_lost": [lost if any(lost) else False for lost in by_file((~present).tolist())],
    }
    for name, distinct, which in _header_fields(source, source.headers[series[present]]):
        if len(distinct) == 1 and present.all():
            columns[name] = [distinct[0]] * len(files)
            continue
        columns[name] = _field_by_file(distinct, which, present, files)
    return _transposed(columns)


def _field_by_file(
    distinct: NDArray[np.object_], which: Indexes, present: Mask, files: Runs
) -> list[Any]:
    """Give for each file the one value that its series headers have, or else a list of them.

    For each header that is `present`, `which` has the index of its value in `distinct`.
    """
    choices, lost = np.append(distinct, np.array([None])), len(distinct)
    chosen = np.full(len(present), lost)
    chosen[present] = which
    least = files.reduce(np.minimum, chosen)
    most = files.reduce(np.maximum, np.where(present, chosen, -1))
    by_file: list[Any] = choices[least].tolist()
    for file in np.flatnonzero(least < most).tolist():
        by_file[file] = choices[chosen[files.starts[file] : files.ends[file]]].tolist()
    return by_file
