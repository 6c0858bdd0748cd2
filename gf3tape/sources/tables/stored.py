"""The headers, notes and parameters that `export` leaves in a Parquet file."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from gf3tape.codes import describe
from gf3tape.records.fields import LayoutField
from gf3tape.sources.tables.header_fields import (
    HEADER_FIELDS,
    TAPE_FIELDS,
    Fields,
    HeaderAndNotes,
    field_value,
    flattened,
)
from tapeimg.errors import UsageError

KEY = "gf3tape"  # in the metadata of the schema
VERSION = 1
_PARAMETER_KEYS = {
    "code": str,
    "discriminator": int,
    "label": str,
    "attribute_of": str,
    "attribute_discriminator": int,
}


@dataclass(frozen=True)
class StoredFile:
    """The headers and notes of one data file and of its series."""

    about_file: HeaderAndNotes = field(default_factory=HeaderAndNotes)
    shared: Fields = field(default_factory=dict)  # by all its series
    places: Mapping[int, int] = field(default_factory=dict)  # in the lists, by series number
    varying: Mapping[str, list[Any]] = field(default_factory=dict)
    notes: list[tuple[str, ...]] = field(default_factory=list)

    def series(self, number: int) -> HeaderAndNotes:
        """Give the header fields and notes of the series that had this number."""
        if (at := self.places.get(number)) is None:
            return HeaderAndNotes()
        fields = {name: values[at] for name, values in self.varying.items()}
        known = {name: value for name, value in fields.items() if value is not None}
        return HeaderAndNotes(self.shared | known, self.notes[at])


@dataclass(frozen=True)
class Stored:
    """All that an export keeps beside its rows."""

    tape: HeaderAndNotes = field(default_factory=HeaderAndNotes)
    files: Mapping[int, StoredFile] = field(default_factory=dict)  # by number
    parameters: Mapping[str, Fields] = field(default_factory=dict)  # of a `Parameter`, by column
    cyclic: frozenset[str] = frozenset()  # the columns that were not constants


def read_stored(name: str, text: bytes) -> Stored:
    """Read the JSON in a Parquet file's metadata."""
    try:
        top = json.loads(text)
        if top["version"] <= VERSION:
            return _read_top(top)
    except (ArithmeticError, AttributeError, KeyError, RecursionError, TypeError, ValueError) as e:
        raise UsageError(
            f"The gf3tape metadata in {name} is damaged ({e!r:.100}). Export the tape again, "
            "or save the rows alone as CSV and pack that."
        ) from None
    raise UsageError(f"{name} was exported by a newer gf3tape; upgrade to pack it.")


def _read_top(top: Mapping[str, Any]) -> Stored:
    """Make a `Stored` from the whole parsed JSON."""
    parameters = top["parameters"].items()
    return Stored(
        _read_header_and_notes(top, TAPE_FIELDS),
        {int(file["file"]): _read_file(file) for file in top["files"]},
        {column: _read_parameter(about) for column, about in parameters},
        frozenset(column for column, about in parameters if about["level"] != "series"),
    )


def _read_parameter(about: Mapping[str, Any]) -> Fields:
    fields = {key: kind(about[key]) for key, kind in _PARAMETER_KEYS.items() if about[key]}
    if not describe(fields.get("code", "")).well_formed:  # no tape is written with such a code
        fields.pop("code", None)
    return fields


def _read_header_and_notes(
    about: Mapping[str, Any], known: Mapping[str, LayoutField]
) -> HeaderAndNotes:
    return HeaderAndNotes(
        _read_fields(dict(flattened(about["header"] or {})), known), _read_notes(about["notes"])
    )


def _read_fields(header: Mapping[str, Any], known: Mapping[str, LayoutField]) -> Fields:
    values = {name: _read_value(known[name], header[name]) for name in known if name in header}
    return {name: value for name, value in values.items() if value is not None}


def _read_value(slot: LayoutField, value: Any) -> Any:
    return None if value in (None, "") else field_value(slot, value)


def _read_notes(notes: list[str]) -> tuple[str, ...]:
    return tuple(map(str, notes))


def _read_file(about: Mapping[str, Any]) -> StoredFile:
    """Read a data file's header, and the headers of its series, which are stored by column."""
    of_file = _read_header_and_notes(about, HEADER_FIELDS)
    if "series" not in about:
        return StoredFile(of_file)
    columns = about["series"]
    numbers, notes = columns.pop("series"), list(map(_read_notes, columns.pop("notes")))
    varying = {}
    for name, slot in HEADER_FIELDS.items():
        if isinstance(columns.get(name), list):
            # The cache makes equal values one object.
            read: Callable[[Any], Any] = cache(partial(_read_value, slot))
            varying[name] = list(map(read, columns.pop(name)))
    if any(len(values) != len(numbers) for values in (notes, *varying.values())):
        raise ValueError("the lists of a file's series differ in length")
    places = {int(number): at for at, number in enumerate(numbers)}
    return StoredFile(of_file, _read_fields(columns, HEADER_FIELDS), places, varying, notes)
