"""Time, place and names: from a station's fields to a series header, and back.

Formats give these fields the same names: "latitude degrees", "latitude minutes", "latitude
hemisphere", the same for longitude, "month", "day", "hour", "minute" and "sea-floor depth".
"""

from calendar import monthrange
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from functools import lru_cache, partial
from itertools import count
from typing import Any

import numpy as np

from gf3tape.codes import table
from gf3tape.records.escapes import escape
from gf3tape.records.fields import ANGLE_STEPS
from gf3tape.records.headers import HEADER, Header
from gf3tape.records.moment import FIRST_YEAR, LAST_YEAR, Moment
from gf3tape.sources.legacy.field_text import FieldText
from gf3tape.sources.legacy.fields import FieldValues, LegacyField, NumberField, TextField
from gf3tape.sources.legacy.format import ImpossibleFieldError, LegacyFormat, StationValues

HEMISPHERES_AND_LIMITS = {"latitude": ("NS", 90), "longitude": ("EW", 180)}
TIME_PARTS = ("year", "month", "day", "hour", "minute")
_DEEPEST = 12_000

direction = partial(
    NumberField,
    unit="tens of degrees",
    scale=10,
    most=36,
    about="0 is calm; a code over 36 is no angle",
)


def coordinate(axis: str, first: int) -> tuple[LegacyField, ...]:
    """Declare degrees, minutes to tenths and a hemisphere letter, from column `first`."""
    minutes, stem = first + len(str(HEMISPHERES_AND_LIMITS[axis][1])), f"S{axis[:2].upper()}"
    return (
        NumberField(f"{axis} degrees", first, minutes - 1, f"{stem}D2XXN", blanks="any"),
        NumberField(
            f"{axis} minutes", minutes, minutes + 2, f"{stem}M2XXN", decimals=1, blanks="any"
        ),
        TextField(f"{axis} hemisphere", minutes + 3, minutes + 3, f"{stem}H2XXN"),
    )


def time_parts(first: int, *names: str) -> Iterator[LegacyField]:
    """Declare parts of a date or time, of two digits each, from column `first`."""
    for at, name in zip(count(first, 2), names):
        yield NumberField(name, at, at + 1, f"S{name[:3].upper()}2XXN", style="99")


def place(station: StationValues) -> dict[str, Any]:
    """Make the header fields for a station's position and the depth of its sea floor."""
    position = {axis: _angle(station, axis) for axis in HEMISPHERES_AND_LIMITS}
    depth = station["sea-floor depth"]
    floor = round(depth, 1) if depth is not None and 0.1 <= depth <= _DEEPEST else None
    return {"sea_floor_depth": floor} | ({} if None in position.values() else position)


def _angle(station: StationValues, axis: str) -> float | None:
    """Work out a latitude or longitude in degrees, to the 0.01 minute that a header holds.

    It is None if the degrees and the minutes are both missing.
    """
    sides, limit = HEMISPHERES_AND_LIMITS[axis]
    names = f"{axis} degrees", f"{axis} minutes"
    degrees, minutes = station[names[0]], station[names[1]]
    if degrees is None and minutes is None:
        return None
    degrees, minutes = degrees or 0, minutes or 0
    if not 0 <= minutes <= 60:
        raise ImpossibleFieldError(names[1], "not 0 to 60")
    if degrees < 0 or degrees * 60 + minutes > limit * 60:
        raise ImpossibleFieldError(names[0], f"which with its minutes is not 0 to {limit}")
    side = station[f"{axis} hemisphere"].upper()
    if side not in tuple(sides):
        raise ImpossibleFieldError(f"{axis} hemisphere", f"not {' or '.join(sides)}")
    hundredths: int = round(degrees * ANGLE_STEPS + minutes * 100)
    return (hundredths if side == sides[0] else -hundredths) / ANGLE_STEPS


def moment(station: StationValues, **given: float | None) -> Moment | None:
    """Make a station's time from as many of its parts as are known, or None if it has no year.

    A part in `given` is used in place of the station's field of that name.
    """
    values = [given[name] if name in given else station[name] for name in TIME_PARTS]
    if values[3] is None and values[4] is not None and "hour" not in given:
        values[3] = 0  # HHMM, with blanks for its leading zeros
    parts: list[int] = []
    for name, value in zip(TIME_PARTS, values, strict=True):
        if value is None:
            break
        days = monthrange(*parts)[1] if name == "day" else 0
        low, high = ((FIRST_YEAR, LAST_YEAR), (1, 12), (1, days), (0, 24), (0, 59))[len(parts)]
        if value % 1 or not low <= value <= high:
            raise ImpossibleFieldError(name, f"not {low} to {high}")
        parts.append(int(value))
    if parts[3:4] == [24]:
        if any(parts[4:]):
            raise ImpossibleFieldError("hour", "and the time is past 24:00")
        parts[:4] = (Moment.of(*parts[:3]) + timedelta(days=1)).timetuple()[:4]
    return Moment.of(*parts) if parts else None


@lru_cache(maxsize=256)
def fitted(text: str, slot: str) -> str:
    """Escape a text, and cut it to what a field of the header holds."""
    width = HEADER.slot(slot).field.width
    text = text.strip()[:width]
    while len(escaped := escape(text)) > width:
        text = text[:-1]
    return escaped.rstrip()


@lru_cache(maxsize=256)
def country(code: str) -> Mapping[str, Any]:
    """Make the header fields for an IOC country code, if it is one."""
    name = table("countries").get(code.upper())
    return {"country_code": code.upper(), "country": fitted(name, "country")} if name else {}


def common_fields(header: Header) -> dict[str, Any]:
    """Read back from a header the fields that every format has."""
    parts = Moment.like(header.start).parts if header.start else ()
    fields: dict[str, Any] = dict(zip(TIME_PARTS, (*parts, *[None] * 5), strict=False))
    for axis, (sides, _) in HEMISPHERES_AND_LIMITS.items():
        value = getattr(header, axis)
        degrees, hundredths = divmod(round(abs(value or 0) * ANGLE_STEPS), ANGLE_STEPS)
        known = value is not None
        fields[f"{axis} degrees"] = degrees if known else None
        fields[f"{axis} minutes"] = hundredths / 100 if known else None
        fields[f"{axis} hemisphere"] = sides[value < 0] if known else ""
    return fields | {"sea-floor depth": header.sea_floor_depth}


def columns_in_headers(
    form: LegacyFormat, text: FieldText, headers: Sequence[Header]
) -> FieldValues:
    """Read station fields back from series headers, as one column for each field that they hold."""
    stations = [form.fields_in_header(header) for header in headers]
    return {
        name: np.array(
            [s[name] for s in stations], float if isinstance(field, NumberField) else str
        )
        for name, field in text.fields.items()
        if stations and name in stations[0]
    }
