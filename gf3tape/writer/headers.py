"""Building headers as characters, with "unknown" in the mandatory fields that lack a value."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import Any, TypeVar

import numpy as np

from gf3tape.codes import table
from gf3tape.records.fields import ANGLE_STEPS, BLANK, Angle, Chars, Tenths, Text
from gf3tape.records.headers import (
    FILE,
    HEADER,
    RECORD_NAMES,
    SERIES,
    TAPE,
    TAPE_HEADER,
    UNKNOWN_TEXT,
    VERSION,
    Header,
    TapeHeader,
)
from gf3tape.records.layout import FieldError, Layout, Slot
from gf3tape.runs import Mask
from gf3tape.writer.batch import WriteError
from gf3tape.writer.header_extents import lacks
from gf3tape.writer.text import ChangeLog, TextConverter

T = TypeVar("T")

_UNKNOWN_COUNTRY = "99"  # GF3 code table 1
_ORIGIN = ("country_code", "country", "institution")


def _converter(text: TextConverter, what: str) -> Callable[[Slot, Any], Any]:
    """Make the function that brings each value of a header into the form of its field.

    `what` names the kind of header, for the findings about values that are changed.
    """

    def convert(slot: Slot, value: Any) -> Any:
        field = slot.field
        if value is None or value != value:
            return None
        if isinstance(field, Text):
            return text.field(f"the {what}'s {slot.name}", str(value), field.width)
        if isinstance(value, np.datetime64):
            value = value.astype("M8[us]").item()
        if isinstance(field, Angle) and field.limit == 180 and 180 < value <= 360:
            value -= 360
        if _is_altered(slot, value):
            kept = field.read(field.write(value))
            kept = "unknown" if kept is None else kept
            message = f"The {what}'s {slot.name}, {value}, is written as {kept}."
            text.log.once("header-rounded", f"{what} {slot.name}", message)
        return value

    return convert


def _build_headers(layout: Layout[T], values: Sequence[T], text: TextConverter, kind: int) -> Chars:
    """Build the fixed parts of headers with the record id `kind`, or raise WriteError."""
    convert = _converter(text, RECORD_NAMES[kind])
    try:
        return layout.to_chars(values, convert, id=chr(kind), cycles=0, continued=0)
    except FieldError as error:
        raise WriteError(f"{error.reason}.", row=error.row, column=error.name) from None


def _is_altered(slot: Slot, value: Any) -> bool:
    """Whether a value is finer than its field, or would be read back as unknown."""
    field = slot.field
    if isinstance(field, Tenths):  # nines would be read as unknown
        return bool(value) and abs((field.read(field.write(value)) or 0) - value) > 1e-7
    if isinstance(field, Angle):
        return bool(abs(value * ANGLE_STEPS - round(value * ANGLE_STEPS)) > 1e-6)
    return slot.name == "start" and isinstance(value, datetime) and value.microsecond > 0


def _write_field(layout: Layout[Any], heads: Chars, name: str, rows: Any, value: Any) -> None:
    """Write one value into the field `name` of some rows of `heads`."""
    slot = layout.slot(name)
    slot.cut(heads)[rows] = slot.build([value])


def _is_blank(layout: Layout[Any], heads: Chars, name: str) -> Mask:
    return np.asarray((layout.slot(name).cut(heads) == BLANK).all(axis=1))


@cache
def _countries() -> tuple[dict[str, str], dict[str, str]]:
    """Give two tables: each country's name by its code, and its code by its name.

    The names are cut to the width of a header's field.
    """
    full = {code: name.upper() for code, name in table("countries").items()}
    width = HEADER.slot("country").field.width
    names = {code: name.split(" (")[0][:width].rstrip(" ,") for code, name in full.items()}
    names[_UNKNOWN_COUNTRY] = UNKNOWN_TEXT
    return names, {name: code for code, name in reversed(names.items())}


def _supply_origin(layout: Layout[Any], heads: Chars, log: ChangeLog, what: str) -> None:
    """Fill in the country, its code and the institution, where headers leave them blank.

    The name and the code are each looked up from the other. What is still blank is written as
    unknown, and reported.
    """
    names, codes = _countries()
    for name, other, lookup in (
        ("country_code", "country", codes),
        ("country", "country_code", names),
    ):
        if (rows := _is_blank(layout, heads, name)).any():
            known = layout.column(heads[rows], other).values.tolist()
            slot = layout.slot(name)
            slot.cut(heads)[rows] = slot.build(list(map(lookup.get, known)))
    for name in _ORIGIN:
        if (rows := _is_blank(layout, heads, name)).any():
            unknown = _UNKNOWN_COUNTRY if name == "country_code" else UNKNOWN_TEXT
            _write_field(layout, heads, name, rows, unknown)
            report_unknown(log, what, name.removesuffix("_code"))


def report_unknown(log: ChangeLog, what: str, name: str) -> None:
    """Report, once for the tape, that some kind of header lacks a mandatory field."""
    log.once("metadata-missing", f"{what} {name}", f"A {what} has no {name}.")


def tape_header(header: TapeHeader, text: TextConverter, now: datetime | None) -> TapeHeader:
    """Complete a tape header, and give it as it will be read back."""
    if not header.name.strip():
        report_unknown(text.log, "tape header", "name")
    header = replace(
        header,
        name=header.name.strip() or UNKNOWN_TEXT,
        written=now,
        first_written=header.first_written or header.written or now,
        received=header.received if header.written in (None, now) else None,
        version=VERSION,
    )
    try:
        head = _build_headers(TAPE_HEADER, [header], text, TAPE)
    except WriteError as error:
        error.place = "The tape header"
        raise
    _supply_origin(TAPE_HEADER, head, text.log, "tape header")
    return TAPE_HEADER.from_bytes(head.tobytes())


def file_headers(
    headers: Sequence[Header], text: TextConverter, *, created: datetime | None
) -> Chars:
    """Build file headers. Those that do not say when they were made get `created`."""
    heads = _build_headers(HEADER, headers, text, FILE)
    _write_field(HEADER, heads, "created", lacks(heads, "created"), created)
    return heads


def series_headers(headers: Sequence[Header], text: TextConverter, files: Chars) -> Chars:
    """Build series headers, given the header of each one's file.

    A series that lacks its country, institution or date of creation takes that of its file.
    """
    heads = _build_headers(HEADER, headers, text, SERIES)
    lacks_country = _is_blank(HEADER, heads, "country_code") & _is_blank(HEADER, heads, "country")
    inherited = {
        "country_code": lacks_country,
        "country": lacks_country,
        "institution": _is_blank(HEADER, heads, "institution"),
        "created": lacks(heads, "created"),
    }
    for name, rows in inherited.items():
        HEADER.slot(name).cut(heads)[rows] = HEADER.slot(name).cut(files)[rows]
    return _finish_series(heads, text)


def _finish_series(heads: Chars, text: TextConverter) -> Chars:
    """Fill in series headers' blank country and institution, and nines for the series count."""
    _supply_origin(HEADER, heads, text.log, "series header")
    _write_field(HEADER, heads, "series_count", slice(None), None)
    return heads


def renewed_headers(old: Chars, text: TextConverter, kind: int) -> Chars:
    """Build file or series headers afresh from old ones. What cannot be read becomes unknown."""
    heads = _build_headers(HEADER, [Header()], text, kind).repeat(len(old), axis=0)
    convert = _converter(text, RECORD_NAMES[kind])
    for slot in HEADER.slots:
        if slot.name.partition(".")[0] in Header.__dataclass_fields__:
            spellings = np.ascontiguousarray(slot.cut(old)).view(f"V{slot.field.width}")[:, 0]
            distinct, which = np.unique(spellings, return_inverse=True)
            values = list(map(slot.field.read_or_none, distinct.tolist()))
            try:
                slot.cut(heads)[:] = slot.build(values, convert)[which]
            except FieldError as error:
                raise WriteError(f"{error.reason}.", column=error.name) from None
    return _finish_series(heads, text) if kind == SERIES else heads
