"""Dates and times in their usual spellings, as UTC."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gf3tape.model.times import DAY, HOUR, MINUTE, NAT, SECOND, Times, in_calendar
from gf3tape.records.moment import FIRST_YEAR, LAST_YEAR, LEAP_SECONDS
from gf3tape.runs import Mask
from gf3tape.sources.tables.cells import as_mask, refuse_cells, tidy_cells
from gf3tape.sources.tables.spelling import DATE_ORDERS, Spelling

_MONTHS = "january february march april may june july august september october november december"
_ORDINAL = "yearday"  # stands for the month in a date such as 1986-179, which counts from January
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
} | {_ORDINAL: 1}
# Spellings that are first brought to the common form, in lower case.
_REWRITES = (
    (r"[\s\pZ]+", " "),
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", ""),
    (r"(\d)(st|nd|rd|th)\b", r"\1"),
    (r"^(\d{4})(\d\d)(\d\d)(?:-(\d{4}|\d{6})\b|(\D|\d{4}|$))", r"\1-\2-\3 \4\5"),
    (r"^(\d{4}-\d\d-\d\d)[-_](\d\d:)", r"\1 \2"),
    (r"^(\d\d?)([a-z]{3})(\d)", r"\1-\2-\3"),
    (r"^(\d{4}|\d\d)-(\d{3})($|[t ])", rf"\1-{_ORDINAL}-\2\3"),
    (r"^(\d{4}-\d\d?)$", r"\1-01"),
    (r"([t ]\d\d)(\d\d)(\d\d)($|[.z +-])", r"\1:\2:\3\4"),
)
_PATTERN = (
    r"^(?P<a>\d{4}|\d\d?|[a-z]+)(?P<gap>[-/. ]) ?(?P<b>\d\d?|[a-z]+)[-/., ]+(?P<c>\d{1,4})"
    r"(?:[t ,_]+(?:(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d))?"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})0*)?)?)?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zone>\d\d?)(?::?(?P<zone_minute>\d\d))?)?$"
)
_UTC = pa.timestamp("us", "UTC")
_SERIAL = "may be a spreadsheet's count of days; format the column as dates and save it again."
OUTSIDE_CALENDAR = f"is outside the years {FIRST_YEAR} to {LAST_YEAR}."
_NO_DATE = "is not a date and time; write it as 1986-06-28T14:30:00Z."


def is_date_type(kind: pa.DataType) -> bool:
    """Whether a column of this type holds dates that need no reading as text."""
    return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))


def date_of_parts(parts: list[pa.Array], *, has_day_of_year: bool) -> pa.Array:
    """Spell dates from the year and month, with any day; or from the year and day of the year."""
    parts = list(map(_without_zero_decimals, parts))
    if has_day_of_year:
        parts[-1] = pc.utf8_lpad(parts[-1], 3, "0")
    return _joined_parts(parts, "-")


def clock_of_parts(parts: list[pa.Array]) -> pa.Array:
    """Spell times of day from the hour, and any minute and second."""
    parts = list(map(_without_zero_decimals, parts))
    for part in parts[:2]:
        wrong = pc.invert(pc.match_substring_regex(part, r"^\d\d?$"))
        refuse_cells(as_mask(wrong), part, "is not a whole hour or minute.")
    parts = [pc.replace_substring_regex(part, r"^(\d([.,]|$))", r"0\1") for part in parts]
    if len(parts) == 1:
        parts.append(pc.if_else(parts[0].is_valid(), "00", None))
    return _joined_parts(parts, ":")


def _without_zero_decimals(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(tidy_cells(cells), r"[.,]0*$", "")


def _joined_parts(parts: list[pa.Array], separator: str) -> pa.Array:
    """Join the parts of each row with `separator`. A row with no parts becomes ""."""
    joined = pc.binary_join_element_wise(*parts, separator, null_handling="replace")
    return pc.replace_substring_regex(joined, f"^{separator}+$", "")


def with_clocks(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    """Join dates with their times of day. A time of day without its date is left to be refused."""
    dates, clocks = tidy_cells(dates), tidy_cells(clocks)
    dates = pc.replace_substring_regex(dates, r"[T ]00:00(:00(\.0+)?)?Z?$", "")
    # 15 may be an hour or 00:15, 14.50 decimal hours, and 1530 beside 143000 be 00:15:30.
    with_seconds = pc.match_substring_regex(clocks, r"^\d{5,6}$").true_count
    doubtful = rf"^(\d{{1,{4 if with_seconds else 2}}}|\d\d?[.,]\d+)$"
    wrong = as_mask(pc.match_substring_regex(clocks, doubtful)) & as_mask(pc.not_equal(clocks, "0"))
    refuse_cells(wrong, clocks, "is ambiguous as a time of day; write it as 14:30.")
    clocks = pc.replace_substring_regex(clocks, r"^(\d{3}|\d{5})$", r"0\1")
    return pc.binary_join_element_wise(dates, clocks, " ", null_handling="replace")


class _DateParts:
    """The date and time in each cell, split into the groups of `_PATTERN`.

    It is not yet known which of the groups "a", "b" and "c" is the day, the month or the year.
    """

    def __init__(self, cells: pa.Array) -> None:
        self.cells = tidy_cells(cells)
        text = pc.utf8_lower(self.cells)
        for old, new in _REWRITES:
            text = pc.replace_substring_regex(text, old, new)
        found = pc.extract_regex(text, _PATTERN)
        self.present = as_mask(found.is_valid())
        wrong = as_mask(text.is_valid()) & ~self.present
        refuse_cells(wrong & as_mask(pc.match_substring_regex(text, r"^\d{5}\b")), cells, _SERIAL)
        refuse_cells(wrong, cells, _NO_DATE)
        self.texts = dict(zip((f.name for f in found.type), found.flatten(), strict=True))

    def equal(self, name: str, text: str) -> Mask:
        """Tell which cells have this text for one group of `_PATTERN`."""
        return as_mask(pc.equal(self.texts[name], text))

    def length(self, name: str) -> NDArray[Any]:
        return np.asarray(pc.binary_length(self.texts[name]).fill_null(0))

    def number(self, name: str) -> NDArray[np.int64]:
        """Read one group of `_PATTERN` as integers, with 0 where it is not digits."""
        text = self.texts[name]
        return np.asarray(
            pc.if_else(pc.ascii_is_decimal(text), text, "0").fill_null("0").cast("i8")
        )

    def days(self, order: str, century: int | None) -> tuple[Times, Mask]:
        """Read the dates in an order such as "dmy". Give them, and a mask of unsure centuries.

        A cell that is no date in that order gives NaT.
        """
        # A year of four digits, or a month's name, says the order of its own cell.
        names = pa.array(_MONTH_NUMBERS)
        months = np.array([0, *_MONTH_NUMBERS.values()])
        named_a, named_b = (
            months[np.asarray(pc.index_in(self.texts[n], names).fill_null(-1)) + 1] for n in "ab"
        )
        a, b, c = self.number("a") + named_a, self.number("b") + named_b, self.number("c")
        year_first = (self.length("a") == 4) | ((order == "ymd") & (self.length("c") < 4))
        year_first &= named_a == 0
        month_first = ~year_first & ((named_a > 0) | ((order == "mdy") & (named_b == 0)))
        year, month = np.where(year_first, a, c), np.where(month_first, a, b)
        day = np.select([year_first, month_first], [c, b], a)
        digits = np.where(year_first, self.length("a"), self.length("c"))
        doubtful = (digits == 2) & (year < 70) & (century is None)
        # With --century 2000, 99 is still 1999: it is the years before 70 that were in doubt.
        hundreds = np.where(year < 70, century or 1900, min(century or 1900, 1900))
        year = np.where(digits == 2, year + hundreds, year)
        first = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        days = first.astype("M8[D]") + (day - 1)
        is_ordinal = self.equal("b", _ORDINAL)
        in_month, in_year = days.astype("M8[M]") == first, days.astype("M8[Y]") == first
        valid = (month >= 1) & (month <= 12) & np.where(is_ordinal, in_year, in_month)
        valid &= is_ordinal == (self.length("c") == 3)
        valid &= year >= FIRST_YEAR
        valid &= ~(month_first & (named_b > 0))
        valid &= year_first | (named_a + named_b > 0) | (order != "ymd")
        return np.where(valid & self.present, days.astype("M8[us]"), NAT), doubtful

    def clock(self) -> NDArray[np.timedelta64]:
        """Read the time of day, less any zone that the cell gives. Second 60 is the next minute."""
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        halves = ~self.equal("half", "") & self.present
        wrong = (minute > 59) | (second > 60) | (halves & (hour > 12)) | (self.number("zone") > 14)
        hour = np.where(halves, hour % 12 + 12 * self.equal("half", "p"), hour)
        fraction = self.number("fraction") * 10 ** (6 - self.length("fraction"))
        clock = hour * HOUR + minute * MINUTE + second * SECOND + fraction
        refuse_cells(
            wrong | (clock - (second == 60) * SECOND > DAY), self.cells, "has no such time of day."
        )
        zone = self.number("zone") * HOUR + self.number("zone_minute") * MINUTE
        return np.asarray(clock - np.where(self.equal("sign", "-"), -zone, zone), "m8[us]")


class DateReader:
    """Learns the order of day, month and year from a whole column, then reads it."""

    def __init__(self, spelling: Spelling) -> None:
        self.spelling = spelling
        self.orders = [spelling.date_order] if spelling.date_order else list(DATE_ORDERS)
        self.zoneless = False  # whether any time of day was taken to be UTC
        self.clocked: set[bool] = set()  # whether cells have a time of day, or not, or both

    def see(self, cells: pa.Array) -> None:
        """Rule out each order in which one of these cells is no date."""
        if _parse_iso(cells) is not None:
            return
        parts = _DateParts(cells)
        is_dotted = parts.equal("gap", ".") & (parts.length("a") < 3)
        if not self.spelling.date_order and is_dotted.any():  # nobody writes 6.28.1986
            self.orders = [o for o in self.orders if o != "mdy"] or self.orders
        bad = {
            o: np.isnat(parts.days(o, self.spelling.century)[0]) & parts.present
            for o in self.orders
        }
        if all(which.any() for which in bad.values()):
            last = max(bad, key=lambda order: bad[order].argmax())
            refuse_cells(bad[last] & parts.equal("b", _ORDINAL), cells, "is no day of that year.")
            refuse_cells(
                bad[last], cells, "is no date, in the order of the others; see --date-order."
            )
        self.orders = [order for order in self.orders if not bad[order].any()]

    def read(self, cells: pa.Array) -> Times:
        """Read text or time stamps as UTC."""
        stamps = _parse_iso(cells) if pa.types.is_string(cells.type) else cells
        if stamps is None:
            parts = _DateParts(cells)
            times, zoneless = self._read_parts(parts)
            clocked = ~parts.equal("hour", "")
        else:
            exact = stamps.to_numpy(zero_copy_only=False)
            times = exact.astype("M8[us]")
            problem = "is finer than a microsecond; round the column first."
            refuse_cells((times != exact) & ~np.isnat(times), cells, problem)
            zoneless = ~np.isnat(times) & (not getattr(stamps.type, "tz", None))
            clocked = np.full(len(cells), pa.types.is_timestamp(cells.type))
            if pa.types.is_string(cells.type):
                clocked = as_mask(pc.greater(pc.binary_length(cells), len("1986-06-28")))
        known = ~np.isnat(times)
        self.clocked.update(has for has in (True, False) if (known & (clocked == has)).any())
        times = self._in_utc(times, zoneless & clocked, cells)
        if stamps is None:
            _check_leap_seconds(times, parts.equal("second", "60"), cells)
        refuse_cells(~np.isnat(times) & ~in_calendar(times), cells, OUTSIDE_CALENDAR)
        return times

    def _in_utc(self, times: Times, zoneless: Mask, cells: pa.Array) -> Times:
        """Convert the `zoneless` times from the option's zone. With none, they are taken as UTC."""
        zone = self.spelling.time_zone
        if not zone:
            if zoneless.any():
                self.zoneless = True
            return times
        if zone[0] in "+-":  # older Arrows know only names
            minutes = int(zone[:3]) * 60 + int(zone[0] + zone[4:])
            return np.where(zoneless, times - np.timedelta64(minutes, "m"), times)
        local = pa.array(np.where(zoneless, times, NAT))
        early, late = (
            np.asarray(pc.assume_timezone(local, zone, ambiguous=way, nonexistent=way))
            for way in ("earliest", "latest")
        )
        problem = f"falls where the clocks change in {zone}; add its offset, as in +01:00."
        refuse_cells(zoneless & (early != late), cells, problem)
        return np.where(zoneless, early, times)

    def _read_parts(self, parts: _DateParts) -> tuple[Times, Mask]:
        """Give the times of cells that are not ISO 8601, and tell which name no zone."""
        (days, doubtful), *others = (parts.days(o, self.spelling.century) for o in self.orders)
        options = " or ".join(f"--date-order {order}" for order in self.orders)
        for other, _ in others:
            refuse_cells(
                parts.present & (other != days), parts.cells, f"is ambiguous; give {options}."
            )
        problem = "does not say its century; give --century 1900 or --century 2000."
        refuse_cells(doubtful, parts.cells, problem)
        return days + parts.clock(), parts.equal("utc", "") & parts.equal("sign", "")


def _check_leap_seconds(times: Times, is_sixtieth: Mask, cells: pa.Array) -> None:
    """Refuse a second 60, which has been read as the next second, unless UTC had one then."""
    midnights = np.array(sorted(LEAP_SECONDS), "M8[s]")
    is_real = np.isin(times.astype("M8[s]"), midnights)
    refuse_cells(is_sixtieth & ~is_real, cells, "has no such time of day: it was no leap second.")


def _parse_iso(cells: pa.Array) -> pa.Array | None:
    """Parse cells quickly as ISO 8601, with a zone in all or in none; None if that fails."""
    for kind in (_UTC, pa.timestamp("us")):
        try:
            return pc.if_else(pc.equal(cells, ""), None, cells).cast(kind)
        except pa.ArrowInvalid:
            continue
    return None
