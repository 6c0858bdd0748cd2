"""Whole columns, decoded a cache-sized chunk at a time."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.coordinates import row_degrees, row_times
from gf3tape.model.row_records import RowRecords
from gf3tape.model.schema import COORDINATES
from gf3tape.model.source import FindingBatch, TapeSource
from gf3tape.model.times import NAT
from gf3tape.model.values import RecordDecoder
from gf3tape.runs import CHUNK, Indexes, Runs

T = TypeVar("T")
R = TypeVar("R")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = min(4, _CORES or 1)
_MISSING = {"f": np.nan, "M": NAT, "U": ""}


def in_threads(work: Callable[[T], R], jobs: Iterable[T]) -> Iterator[R]:
    """Give `work(job)` for each job in order, as `map` does, but computed on a few threads.

    Only a few jobs are begun ahead of the caller. Threads help as numpy and Arrow free the GIL.
    """
    from collections import deque
    from concurrent.futures import Future, ThreadPoolExecutor

    if THREADS == 1:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(THREADS) as pool:
        ahead: deque[Future[R]] = deque()
        for job in jobs:
            ahead.append(pool.submit(work, job))
            if len(ahead) > THREADS:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def decode(
    source: TapeSource,
    row_records: RowRecords,
    dtypes: Mapping[str, np.dtype[Any]],
    *,
    stored: bool = False,
) -> dict[str, NDArray[Any]]:
    """Decode the parameter and coordinate columns named in `dtypes`, for some records' rows.

    With `stored`, parameters are given as the tape holds them: unscaled, and with their dummies.
    """
    edges = Runs(row_records.rows).edges
    columns = {name: np.empty(edges[-1], dtype) for name, dtype in dtypes.items()}
    if dtypes.keys() & COORDINATES:
        source.header_coordinates  # noqa: B018 - read, and reported on, before the threads need it

    def decode_chunk(first: int) -> list[FindingBatch]:
        """Fill in the rows of the chunk that starts at record `first`, and give its findings."""
        chunk = row_records.take(slice(first, first + CHUNK))
        chunk_rows = slice(edges[first], edges[first + len(chunk.rows)])
        outs = {name: column[chunk_rows] for name, column in columns.items()}
        schemas = np.flatnonzero(np.bincount(chunk.schemas))
        findings = []
        for index in schemas:
            chosen = chunk.schemas == index
            decoder = RecordDecoder(source, source.schemas[index], chunk.take(chosen))
            rows = slice(None) if len(schemas) == 1 else np.flatnonzero(chosen.repeat(chunk.rows))
            _fill_columns(decoder, outs, rows, stored=stored)
            findings += decoder.findings
        return findings

    firsts = range(0, len(row_records.rows), CHUNK)
    for findings in (in_threads if len(firsts) > 2 else map)(decode_chunk, firsts):
        for batch in findings:
            source.report(batch)
    source.alert()
    return columns


def _fill_columns(
    decoder: RecordDecoder, outs: Mapping[str, NDArray[Any]], rows: slice | Indexes, *, stored: bool
) -> None:
    """Decode the records of one layout into the given `rows` of the arrays in `outs`."""
    columns = decoder.schema.by_name
    # Coordinates come last, so that they reuse the parameters that are already decoded.
    for name in sorted(outs, key=COORDINATES.__contains__):
        out = outs[name]
        values: Any
        if name == "time":
            values = row_times(decoder)
        elif name in COORDINATES:
            values = row_degrees(decoder, name)
        elif name not in columns:
            values = _MISSING[out.dtype.kind]
        elif stored:
            values = decoder.stored(columns[name])
        else:
            values = decoder.values(columns[name], out if isinstance(rows, slice) else None)
        if values is not out:
            out[rows] = values
    if not stored and outs.keys() >= {*columns, *COORDINATES}:
        decoder.source.mark_read(decoder.row_records)
