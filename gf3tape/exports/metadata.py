"""The headers and notes of a tape, as plain data for an export to carry."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from datetime import datetime
from typing import Any

import numpy as np

from gf3tape.model.notes import NoteRecords
from gf3tape.model.series import Reel
from gf3tape.model.table import Table


def plain(value: Any) -> Any:
    """Turn a header, a time or a numpy value into what JSON can hold; None if it is unknown."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, datetime):
        return str(value)
    if isinstance(value, np.datetime64):
        text = str(value.astype("M8[us]")).rstrip("0").rstrip(".")
        return None if np.isnat(value) else f"{text}Z"
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value


def all_notes(table: Table) -> Iterator[str]:
    """Give the lines of notes of a table's reels, files and series, each set under a title."""
    source, series = table.source, table.series_indexes
    files = np.unique(source.numbering.file_index(series))
    notes: dict[str, tuple[str, ...]] = {}
    for index in range(len(source.tape_headers)):
        reel, title = Reel(source, index), f"Reel {index + 1}" if index else "Tape"
        if reel.notes not in notes.values():
            notes[title] = reel.notes
        notes[f"End of {title.lower()}"] = reel.end_notes
    for file, lines in NoteRecords.of_files(source, files).read().items():
        notes[f"File {file + 1}"] = lines
    for index, lines in NoteRecords.of_series(source, series).read().items():
        notes[source.numbering.name(index)] = lines
    for title, lines in notes.items():
        if lines:
            yield f"{title}:"
            yield from lines
