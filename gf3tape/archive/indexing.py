"""Reading one file for the catalogue. This is what runs on the workers."""

from collections.abc import Iterator
from dataclasses import replace
from hashlib import file_digest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.archive.executors import without_name
from gf3tape.archive.store import EDITION, FileEntry, TapeEntry, storable_text
from gf3tape.findings import Findings
from gf3tape.model.extents import Coverage, Extents
from gf3tape.model.presentation import PLATFORM_CODE, whole_names
from gf3tape.model.source import TapeSource
from gf3tape.model.summary import Summary
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.model.times import Part, Times, last_instant
from gf3tape.model.values import is_missing
from gf3tape.opening import NotGf3Error, open_each
from gf3tape.regression.stored import record_checksum
from gf3tape.runs import Indexes, Mask, distinct_rows
from tapeimg.errors import ImageError, InputChangedError, TapeError
from tapeimg.inputs import FileState


class IndexJob(NamedTuple):
    """One file to read."""

    folder: Path
    path: str
    sha256: str | None = None  # if the file still has this checksum, it need not be decoded


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def index_file(job: IndexJob) -> FileEntry:
    """Make the catalogue entry of one file, with an entry for each tape in it.

    If the file still has the job's checksum it is not decoded, and the entry has no tapes.
    """
    path = job.folder / job.path
    state, status = FileState.of(path), path.stat()
    entry = FileEntry(
        {
            "bytes": status.st_size,
            "modified_ns": status.st_mtime_ns,
            "sha256": checksum(path),
            "edition": EDITION,
        }
    )
    if entry.facts["sha256"] != job.sha256:
        entry.tapes = dict(_index_tapes(path))
    if FileState.of(path) != state:
        raise InputChangedError(str(path))
    return entry


def _index_tapes(path: Path) -> Iterator[tuple[str, TapeEntry]]:
    """Give each tape in a file as its name there, and its entry or why it is skipped."""
    try:
        for member, tape in open_each(path):
            if isinstance(tape, TapeError):
                reason = without_name(path / member, str(tape))
                yield member, TapeEntry.left_out("skipped", reason)
                continue
            with tape:
                yield member, _tape_entry(tape)
    except (ImageError, NotGf3Error) as error:
        if isinstance(error.__cause__, OSError) and error.__cause__.errno:
            raise  # the disk's fault, which says nothing of the content
        yield "", TapeEntry.left_out("skipped", without_name(path, str(error)))


def _tape_entry(tape: Tape) -> TapeEntry:
    """Make one tape's rows for each table of the catalogue, which schema.sql describes."""
    source, table, volume = tape.source, tape.table(), tape.source.volumes[0]
    summary, every_series = Summary(table), np.arange(len(tape.series))
    platforms, platform_codes = whole_names("platform", table), whole_names(PLATFORM_CODE, table)

    # Series with values in the same columns share a parameter set.
    # Those that have the same platform as well share a kind.
    has_values = _columns_with_values(table)
    first_of_set, set_of_series = distinct_rows(np.packbits(has_values, axis=1))
    numbered = [np.unique(texts, return_inverse=True)[1] for texts in (platforms, platform_codes)]
    first_of_kind, kind_of_series = distinct_rows(np.column_stack([set_of_series, *numbered]))
    sets, column_numbers = np.nonzero(has_values[first_of_set])
    all_columns = list(table.columns.values())
    columns = [all_columns[number] for number in column_numbers]

    series = {
        "kind": kind_of_series,
        "file": source.numbering.file_number(every_series),
        "series": source.numbering.series_number(every_series),
        **_coverage(source, summary.extents)._asdict(),
        "rows": summary.rows,
        "damaged": source.damaged,
        "identifier": whole_names("identifier", table),
        "cruise": whole_names("cruise", table),
    }
    facts = {
        "status": "indexed",
        "records_sha256": None if volume.legacy else record_checksum(tape)["sha256"],
        "name": tape.header.name if tape.header and not volume.legacy else None,
        "container": volume.container,
        "code": volume.charset.name,
    }
    tables: dict[str, dict[str, Any]] = {
        "series": {name: values.tolist() for name, values in series.items()},  # NaN becomes NULL
        "kinds": {
            "kind": range(len(first_of_kind)),
            "parameter_set": set_of_series[first_of_kind].tolist(),
            "platform": platforms[first_of_kind].tolist(),
            "platform_code": platform_codes[first_of_kind].tolist(),
        },
        "parameters": {
            "parameter_set": sets.tolist(),
            "column_name": [column.name for column in columns],
            "code": [column.parameter.code for column in columns],
            "name": [column.parameter.name for column in columns],
            "units": [column.parameter.units for column in columns],
        },
        "findings": _finding_columns(tape.findings),
    }
    return TapeEntry(facts, tables)


def _columns_with_values(table: Table) -> Mask:
    """Make a mask, by series and column, of where there is at least one value."""
    places = {name: n for n, name in enumerate(table.columns)}
    has_values = np.zeros((len(table.rows_by_series), len(places)), bool)
    for layout in table.layouts():
        for batch in layout.batches():
            series, runs = batch.series_indexes, batch.series_runs
            for name in batch.columns:
                given = ~is_missing(batch[name])
                has_values[series, places[name]] |= runs.reduce(np.logical_or, given)
    return has_values


def _coverage(source: TapeSource, extents: Extents) -> Coverage:
    """Give the period and box of each series: its rows', or its header's where they have none."""
    times, stated = extents.time, source.header_coordinates.times
    only_header_time = ~times.varies & (times.low == stated.start)
    header_end = np.fmax(
        _to_end_of_date(stated.start, stated.start_parts),
        _to_end_of_date(stated.end, stated.end_parts),
    )
    start, end = times.low, np.where(only_header_time, header_end, times.high)

    header_box, rows_box = (
        np.array([latitude.low, latitude.high, longitude.low, longitude.high])
        for latitude, longitude in (source.header_box, (extents.latitude, extents.longitude))
    )
    use_header = np.isnan(rows_box).any(axis=0) & ~np.isnan(header_box).any(axis=0)
    return Coverage(_iso(start), _iso(end), *np.where(use_header, header_box, rows_box))


def _iso(times: NDArray[np.datetime64]) -> NDArray[Any]:
    """Spell times in ISO 8601 to the second, with None for NaT."""
    return np.where(np.isnat(times), np.array(None), np.datetime_as_string(times, "s", "UTC"))


def _to_end_of_date(times: Times, parts_given: Indexes) -> Times:
    """Move each header time that has no time of day to the end of its year, month or day."""
    return np.where(parts_given <= Part.DAY + 1, last_instant(times, parts_given), times)


def _finding_columns(findings: Findings) -> dict[str, Any]:
    """Make the columns of the `findings` table: each code, its count and its first message."""
    firsts = [replace(group[0], source=None) for group in findings.grouped().values()]
    return {
        "code": [first.code for first in firsts],
        "severity": [first.severity for first in firsts],
        "count": [findings.counts[first.code] for first in firsts],
        "first": [
            storable_text(f"{first.place}: {first.message}".removeprefix(": ")) for first in firsts
        ],
    }
