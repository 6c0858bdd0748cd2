"""The filters of a search, as SQL in which all that the user wrote is a bound value."""

import math
import re
from calendar import monthrange
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from gf3tape.archive.store import storable_text
from tapeimg.errors import UsageError

Box = str | Sequence[float] | None
ParameterWords = str | Iterable[str] | None
Clause = tuple[str, Sequence[Any]]

_MOMENT = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d){0,2})?)?)?", re.ASCII)
_PLATFORM = "(instr(upper(platform), upper(?)) OR upper(platform_code) = upper(?))"
_PARAMETER = """(tape, parameter_set) IN (SELECT tape, parameter_set FROM parameters
    WHERE upper(?) IN (upper(column_name), upper(code), upper(substr(code, 1, 4))))"""
# A series that crosses the date line lies east of its `west` and west of its `east`.
_LONGITUDES = "iif(west <= east, west <= ? AND east >= ?, west <= ? OR east >= ?)"


def where(time: str | None, box: Box, parameters: ParameterWords, platform: str | None) -> Clause:
    """Turn the filters into one SQL condition on `kinds` joined with `series`, and its values."""
    words = [parameters] if isinstance(parameters, str) else parameters or ()
    clauses: list[Clause] = [(_PARAMETER, [storable_text(word)]) for word in words]
    if platform is not None:
        if not platform.strip():
            raise UsageError("The platform is blank; give part of its name, or its code.")
        clauses.append((_PLATFORM, [storable_text(platform.strip())] * 2))
    if time is not None:
        clauses += _period_clauses(time)
    if box is not None:
        clauses += _box_clauses(box)
    return _joined("AND", clauses or [("1", [])])


def _joined(operator: str, clauses: Sequence[Clause]) -> Clause:
    """Join conditions with "AND" or "OR", and their values in the same order."""
    text = f" {operator} ".join(text for text, _ in clauses)
    return f"({text})", [value for _, values in clauses for value in values]


def _period_clauses(time: str) -> Iterator[Clause]:
    """Give the conditions for a series to overlap a period, such as "1986/1988-03"."""
    first, slash, last = (part.strip() for part in time.partition("/"))
    start = _first_and_last_second(first)[0] if first or not slash else None
    end = _first_and_last_second(last if slash else first)[1] if last or not slash else None
    if start and end and start > end:
        raise UsageError(f"The period {time} ends before it starts; write the earlier time first.")
    if start:
        yield "end >= ?", [start]
    if end:
        yield "start <= ?", [end]


def _first_and_last_second(text: str) -> tuple[str, str]:
    """Give, in ISO 8601, the first and last second of a time such as "1986" or "1986-06"."""
    bare = text.removesuffix("Z").removesuffix("+00:00")
    given = [int(part) for part in re.findall(r"\d+", bare)] if _MOMENT.fullmatch(bare) else []
    try:
        first = datetime(*given, *(0, 1, 1, 0, 0, 0)[len(given) :])  # type: ignore[arg-type]
    except ValueError:
        raise UsageError(
            f"{text!r} is not a UTC time; write 1986, 1986-06, 1986-06-28T14:30 or 1986/1988-03."
        ) from None
    days = monthrange(first.year, first.month)[1] if len(given) == 2 else 31
    last = datetime(*given, *(0, 12, days, 23, 59, 59)[len(given) :])  # type: ignore[arg-type]
    return f"{first.isoformat()}Z", f"{last.isoformat()}Z"


def _box_clauses(box: str | Sequence[float]) -> Iterator[Clause]:
    """Give the conditions for a series to touch a box, which may cross the date line."""
    try:
        west, south, east, north = map(float, box.split(",") if isinstance(box, str) else box)
    except ValueError:
        west = south = east = north = math.nan
    if not (-90 <= south <= north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
        raise UsageError(
            f"{box!r} is not a box; write WEST,SOUTH,EAST,NORTH in degrees, such as -10,48,2,52."
        )
    yield "south <= ? AND north >= ?", [north, south]
    if east - west >= 360:
        west, east = -180, 180
    west, east = (round(edge - 360, 10) if edge > 180 else edge for edge in (west, east))
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    spans += [(-edge, -edge) for edge in (west, east) if abs(edge) == 180]  # the same meridian
    yield _joined("OR", [(_LONGITUDES, [high, low] * 2) for low, high in spans])
