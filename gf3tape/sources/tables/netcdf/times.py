"""CF times, such as "days since 1950-01-01", as dates of the Gregorian calendar (CF 4.4)."""

import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gf3tape.extras import require
from gf3tape.model.times import DAY, MINUTE, SECOND, Times
from gf3tape.sources.tables.cells import CellError
from gf3tape.sources.tables.dates import DateReader
from gf3tape.sources.tables.epochs import JULIAN_DAY_OF_1970, counted_times, tick_of
from gf3tape.sources.tables.netcdf.variables import NetcdfVariable
from gf3tape.sources.tables.spelling import Spelling

# A date of any year and calendar, as UDUNITS spells it.
_ORIGIN = re.compile(
    r"(?P<year>-?\d{1,4}(?=-\d\d?-)|\d{4})(?:-(?P<month>\d\d?)-(?P<day>\d\d?))?"
    r"(?:(?:T| +)(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:Z|UTC?|GMT)? *(?:(?P<sign>[-+]|(?<!\d))(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.I,
)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_SIX_DECIMALS_OF_A_DAY = np.timedelta64(50, "ms")  # how far they may fall from their second


class UnreadableTimeError(ValueError):
    """A variable holds times, but they are no dates of the real world. The argument says why."""


def holds_times(variable: NetcdfVariable) -> bool:
    """Say whether a variable has dates, or numbers that count from one."""
    if variable.dtype.kind == "O" and variable.stored.size:  # xarray's, in another calendar
        return hasattr(variable.stored.flat[0], "calendar")
    return variable.dtype.kind == "M" or (
        variable.is_number and " since " in variable.text("units")
    )


def read_times(variable: NetcdfVariable) -> Times:
    """Read a variable that `holds_times`, in UTC and with NaT where one is missing."""
    units, stored = variable.text("units"), variable.stored
    if stored.dtype.kind == "M":
        times = stored.astype("M8[us]")
    elif stored.dtype.kind == "O":
        times = np.vectorize(_since_1970, [np.int64])(stored).astype("M8[us]")
    elif tick_of(units):
        read_origin = partial(_origin, calendar=variable.text("calendar").lower() or "standard")
        try:
            times = counted_times(variable.values, variable.missing, units, read_origin)
        except CellError as error:
            raise UnreadableTimeError(error.problem.removesuffix(".")) from None
    else:
        raise UnreadableTimeError(f"its units, {units!r}, give no exact date")
    return _without_noise(times) if tick_of(units) > SECOND else times


def spell_times(times: Times) -> NDArray[np.str_]:
    """Spell times in ISO 8601, with as many decimals of a second as any of them needs."""
    known = times[~np.isnat(times)]
    unit: Any = next(u for u in ("s", "ms", "us") if (known == known.astype(f"M8[{u}]")).all())
    return np.datetime_as_string(times, unit, timezone="UTC")


def _origin(text: str, calendar: str) -> int:
    """Read the date that some units count from, as microseconds since 1970."""
    parts = _ORIGIN.fullmatch(text)
    if parts is None:  # a spelling of tables, such as 1 Jan 1950
        reader, cell = DateReader(Spelling()), pa.array([text])
        reader.see(cell)
        return _origin(str(reader.read(cell)[0]), calendar)
    year, month, day = (int(parts[name] or 1) for name in ("year", "month", "day"))
    hour, minute = (int(parts[name] or 0) for name in ("hour", "minute"))
    cftime = require("netcdf", "cftime")
    try:
        with warnings.catch_warnings(action="ignore"):  # of years before 1, as Julian days have
            date = cftime.datetime(year, month, day, hour, minute, calendar=calendar)
            local = _since_1970(date) + round(float(parts["second"] or 0) * SECOND)
    except ValueError as error:
        raise UnreadableTimeError(str(error)) from None
    ahead_of_utc = (int(parts["hours"] or 0) * 60 + int(parts["minutes"] or 0)) * MINUTE
    return local + ahead_of_utc if parts["sign"] == "-" else local - ahead_of_utc


def _since_1970(date: Any) -> int:
    """Count the microseconds to a `cftime.datetime`, which may be in the Julian calendar."""
    if date.calendar not in _REAL_CALENDARS:
        raise UnreadableTimeError(f"its calendar, {date.calendar}, is not that of the real world")
    seconds = (date.hour * 60 + date.minute) * 60 + date.second
    return int((date.toordinal() - JULIAN_DAY_OF_1970) * DAY + seconds * SECOND + date.microsecond)


def _without_noise(times: Times) -> Times:
    """Round times that were fractions of a day: to seconds if all are near one, else to ms."""
    seconds = (times + np.timedelta64(500, "ms")).astype("M8[s]")
    milliseconds = (times + np.timedelta64(500, "us")).astype("M8[ms]")
    are_far = np.abs(times - seconds) > _SIX_DECIMALS_OF_A_DAY
    return np.asarray(milliseconds if are_far.any() else seconds, "M8[us]")
