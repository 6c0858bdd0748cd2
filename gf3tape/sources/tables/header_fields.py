"""The fields of tape, file and series headers by dotted name, such as "platform.cruise"."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from typing import Any, TypeVar

from gf3tape.records.fields import Angle, Integer, LayoutField, Tenths, When
from gf3tape.records.headers import HEADER, TAPE_HEADER, Header, TapeHeader
from gf3tape.records.moment import Moment

H = TypeVar("H", Header, TapeHeader)
Fields = dict[str, Any]  # header fields by their dotted names

# The writer works these out for the tape that it writes.
_WORKED_OUT = {"previous_reel", "written", "version", "series_count"}
TAPE_FIELDS, HEADER_FIELDS = (
    {
        slot.name: slot.field
        for slot in layout.slots
        if slot.name.partition(".")[0] in {part.name for part in fields(kind)} - _WORKED_OUT
        and not slot.name.endswith(".")
    }
    for layout, kind in ((TAPE_HEADER, TapeHeader), (HEADER, Header))
)


@dataclass(frozen=True)
class HeaderAndNotes:
    """Header fields and notes that are given for the tape, for a file or for a series."""

    fields: Fields = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    inherited: Fields = field(default_factory=dict)  # from the level above, where none is known

    def filled(self, header: Header) -> Header:
        """Give a header these fields where it has none of its own."""
        fields = (self.inherited | self.fields).items()
        return with_fields(header, {k: v for k, v in fields if field_of(header, k) in (None, "")})


def field_of(header: Header | TapeHeader, name: str) -> Any:
    """Get a field of a header by its dotted name."""
    outer, _, inner = name.rpartition(".")
    return getattr(getattr(header, outer) if outer else header, inner)


def with_fields(header: H, values: Fields) -> H:
    """Copy a header, with new values for some fields by their dotted names."""
    changes: Fields = {}
    for name, value in values.items():
        outer, _, inner = name.partition(".")
        if inner:
            part = changes.get(outer, getattr(header, outer))
            changes[outer] = replace(part, **{inner: value})
        else:
            changes[outer] = value
    return replace(header, **changes) if changes else header


def joined_notes(first: Sequence[str], second: Sequence[str]) -> tuple[str, ...]:
    """Join two sets of notes, or give one if they are the same."""
    return (*first, *(() if list(first) == list(second) else second))


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give the values of nested mappings under dotted keys."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _read_moment(value: Any) -> datetime:
    """Read a date, which may be partial, from text or from TOML's own type."""
    if isinstance(value, str) and re.fullmatch(r"\d{4}([-T :]\d\d){0,5}Z?", value):
        if len(value) == len("1986-06-28T14:30:00Z") and value[4:17:3] == "--T::":
            return Moment.fromisoformat(value)  # quicker and smaller, for an export's many
        return Moment.of(*map(int, re.findall(r"\d+", value)))
    if not isinstance(value, date):
        raise ValueError(f"{value!r} is not a date; write 1986-06-28 or 1986-06-28T14:30:00Z")
    return Moment.like(value)


def _read_tenths(value: Any) -> float:
    if round(float(value), 1) != float(value):
        raise ValueError(f"a header keeps only tenths, and {value} would be rounded")
    return float(value)


_READERS: dict[type[LayoutField], Callable[[Any], Any]] = {
    When: _read_moment,
    Tenths: _read_tenths,
    Angle: float,
    Integer: int,
}


def field_value(slot: LayoutField, value: Any) -> Any:
    """Bring a value to the type that a header has for it."""
    return _READERS.get(type(slot), str)(value)


def header_value(slot: LayoutField, value: Any) -> Any:
    """Bring a value to its header field's type, and raise ValueError if it does not fit."""
    try:
        value = field_value(slot, value)
        slot.write(value)
    except (TypeError, OverflowError):
        raise ValueError(f"{value} is not {slot.expects}") from None
    return value
