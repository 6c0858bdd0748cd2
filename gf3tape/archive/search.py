"""`search`: finding series in a catalogue, without opening a tape or importing numpy."""

import os
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from sqlite3 import Connection, Row
from typing import TYPE_CHECKING, Any

from gf3tape.archive import store
from gf3tape.archive.query import Box, Clause, ParameterWords, where
from gf3tape.archive.store import from_stored
from tapeimg.errors import UsageError
from tapeimg.inputs import Inputs, real_file
from tapeimg.output import StrPath

if TYPE_CHECKING:
    from gf3tape.archive.folders import Exported

LIMIT = 50

# CROSS JOIN fixes the order: each kind is tested once, and then its series lie side by side.
_JOINED = "kinds CROSS JOIN series USING (tape, kind)"
_LISTED = (
    "file, series, identifier, platform, platform_code, cruise, "
    "start, end, south, north, west, east, rows, damaged"
)
_TAPES = "SELECT path FROM tapes WHERE status = 'indexed'"
_SAMPLES = 20  # tapes looked for, to tell in which of two places the shelf is


@dataclass
class Matches:
    """The result of a search. `series` lists the first of the `count` that match, by tape."""

    folder: Path
    count: int
    tapes: dict[str, int]  # how many on each tape, by its path under the folder
    series: list[dict[str, Any]]
    exported: list["Exported"] = field(default_factory=list)
    outdated: int = 0  # entries that an earlier release made, and `catalog` would read again


def search(
    database: StrPath,
    *,
    time: str | None = None,
    box: Box = None,
    parameters: ParameterWords = None,
    platform: str | None = None,
    limit: int | None = LIMIT,
    output: StrPath | None = None,
    format: str | None = None,
    force: bool = False,
) -> Matches:
    """Find the series in a catalogue that pass every filter given.

    Args:
        time: A period that they overlap: "1986", "1986-06-28/1987", or open, as "1986/".
        box: West, south, east and north. With west above east, it crosses the date line.
        parameters: Identifiers, codes or column names, in each of which they have a value.
        platform: A part of the platform's name, or its whole code, in any case.
        limit: How many to list, or None for all. All are counted and exported in any case.
        output: Export them: to one CSV or Parquet table, or to a folder with a file for each tape.
        format, force: As for `export`.
    """
    if limit is not None and limit < 0:
        raise UsageError(f"The limit is a number of series to list, and cannot be {limit}.")
    if format is not None and output is None:
        raise UsageError("--format is that of an export; name its file or folder with -o.")
    database, condition = Path(database), where(time, box, parameters, platform)
    with store.connect(database) as db:
        db.execute("BEGIN")  # one view throughout, though a run may be adding tapes
        tapes = _matching_tapes(db, condition)
        matches = Matches(
            _find_shelf(db, database),
            sum(tape["count"] for tape in tapes.values()),
            {path: tape["count"] for path, tape in tapes.items()},
            list(_listing(db, condition, tapes, limit)),
            outdated=store.count_outdated(db),
        )
        if output is None:
            return matches
        from gf3tape.archive.found import FoundSeries, export_found

        found = []
        for path, tape in tapes.items():
            rows = _series_on(db, tape, condition, "file, series, rows, identifier")
            series = array("q", chain.from_iterable(row[:3] for row in rows))
            identifiers = [row["identifier"] for row in rows]
            found.append(
                FoundSeries(path, matches.folder / path, tape["sha256"], series, identifiers)
            )
        shelved = (matches.folder / from_stored(path) for (path,) in db.execute(_TAPES))
        inputs = Inputs([database, *shelved])
    matches.exported = export_found(found, output, format=format, force=force, inputs=inputs)
    return matches


def _matching_tapes(db: Connection, condition: Clause) -> dict[str, Row]:
    """Find the tapes that have matching series: their id, checksum and count, by path."""
    text, values = condition
    counts = f"SELECT tape, count(*) AS count FROM {_JOINED} WHERE {text} GROUP BY tape"
    query = f"SELECT id, path, sha256, count FROM ({counts}) JOIN tapes ON id = tape ORDER BY path"
    return {from_stored(row["path"]): row for row in db.execute(query, values)}


def _series_on(
    db: Connection, tape: Row, condition: Clause, columns: str, most: int = -1
) -> list[Row]:
    """Select some columns of the first `most` matching series of one tape, or of them all."""
    text, values = condition
    query = f"SELECT {columns} FROM {_JOINED} WHERE tape = ? AND {text} ORDER BY file, series"
    # Without this, the parameters of all the tapes would be read again for each tape.
    this_tape = "WITH parameters AS (SELECT * FROM main.parameters WHERE tape = ?)"
    return db.execute(
        f"{this_tape} {query} LIMIT ?", [tape["id"], tape["id"], *values, most]
    ).fetchall()


def _listing(
    db: Connection, condition: Clause, tapes: dict[str, Row], limit: int | None
) -> Iterator[dict[str, Any]]:
    """Describe the first `limit` matching series."""
    for path, tape in tapes.items():
        most = tape["count"] if limit is None else min(limit, tape["count"])
        if not most:
            return
        if limit is not None:
            limit -= most
        for row in _series_on(db, tape, condition, _LISTED, most):
            yield {"tape": path, **dict(row), "damaged": bool(row["damaged"])}


def _find_shelf(db: Connection, database: Path) -> Path:
    """Find the folder of tapes: where it was catalogued, or where it moved with the database.

    The place that has more of a sample of the tapes wins, and in a tie the second.
    """
    paths = [from_stored(path) for (path,) in db.execute(f"{_TAPES} LIMIT {_SAMPLES}")]
    places = store.recorded_folders(db, database) or [database.parent]
    held = [sum(os.path.exists(real_file(place / p)) for p in paths) for place in places]  # noqa: PTH110
    return places[-1] if held[-1] and held[-1] >= held[0] else places[0]
