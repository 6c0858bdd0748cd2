"""Choosing the columns that give a table's time, its position and the names of its series."""

import re
from collections.abc import Collection, Iterable, Mapping

import pyarrow as pa

from gf3tape.codes.units import conversion
from gf3tape.model.presentation import TIME_PRECISION
from gf3tape.model.schema import KEYS
from gf3tape.sources.tables.cells import CellError
from gf3tape.sources.tables.dates import DateReader
from gf3tape.sources.tables.description import (
    CLOCK_PARTS,
    DATE_PARTS,
    DAY_OF_YEAR,
    POSITION_PARTS,
    SEA_FLOOR,
    SEA_FLOOR_CODE,
    SIDES,
    TIME_ROLES,
    ColumnDescription,
    folded,
)
from gf3tape.sources.tables.epochs import EPOCH
from gf3tape.sources.tables.headings import is_plain_role, role_of, words_of
from gf3tape.sources.tables.meta import ALL_ROLES, HEADER_ROLES
from gf3tape.sources.tables.positions import LIMITS, spelled_degrees
from gf3tape.sources.tables.sheet import Sheet
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.zones import ZONE_NAME, is_exact_zone

_ISO_DATE = r"\d{4}([-/])\d\d\1\d\d"
_ISO_TIME = rf"{_ISO_DATE}[T ]\d\d?:\d\d.*"
_CLOCK_OR_COUNT = r"\d\d?:\d\d[\d:.,]* ?([AaPp][Mm]|Z)?|[-+]?(\d{1,4}|\d{6,7}|\d{9,10})([.,]\d*)?"
_FROM_ONE_TO_366 = r"0*([1-9]\d?|[12]\d\d|3[0-5]\d|36[0-6])([.,]0*)?"
_UNIX_TIME = re.compile(
    r"(time ?(stamp)? )?(unix|posix) ?(epoch)? ?(time ?(stamp)?)?"
    r"( (in )?(?P<tick>s|secs?|seconds|ms|milliseconds))?( utc)?"
)
_WITH_ZONE = r".*:\d\d.*(Z|UTC|GMT|[-+]\d\d:?\d\d)"
# A date under a heading with one of these words is not that of the measurement.
_OTHER_EVENTS = re.compile(
    r"end|stop|finish.*|creat.*|modif.*|updat.*|calib.*|process.*|lost|deploy.*|recover.*|analy.*"
    r"|version|download.*|publi.*|last"
)


class RoleChooser:
    """Gives each role to one column at most. A column that loses is packed like any other.

    `fixed` has the roles that the metadata gave, by heading, and `free` the headings that it did
    not settle.
    """

    def __init__(
        self,
        sheet: Sheet,
        columns: Mapping[str, ColumnDescription],
        fixed: Mapping[str, str],
        free: Collection[str],
        spelling: Spelling,
    ) -> None:
        self._sheet, self._columns, self._spelling = sheet, columns, spelling
        self._facts = sheet.description.facts
        self._fixed, self._free = fixed, free
        self._chosen = {role: heading for heading, role in fixed.items()}
        self.doubtful_zone = ""  # if that kept a column from being the time

    def choose(self) -> dict[str, str]:
        """Find the role of each free column that has one, by heading."""
        suggested = {heading: self._suggested_role(heading) for heading in self._free}
        ranked = sorted((h for h, role in suggested.items() if role), key=self._rank)
        self._assign({h: suggested[h] for h in ranked if h not in self._facts})
        self._add_iso_column([h for h in self._free if not (suggested[h] or h in self._facts)])
        self._settle_time()

        has_time = any(role in TIME_ROLES for role in self._chosen)
        facts = {h: suggested[h] for h in ranked if h in self._facts}
        self._assign({h: r for h, r in facts.items() if not (has_time and r in TIME_ROLES)})
        self._settle_time()
        self._add_unix_column()
        for axis in SIDES:
            self._settle_position(axis)
        return {heading: role for role, heading in self._chosen.items() if heading in self._free}

    def _suggested_role(self, heading: str) -> str:
        """Find the role that a column's code, CF name or heading suggests, or ""."""
        column = self._columns[heading]
        if column.code or column.qualifies:
            return column.code if column.code in ALL_ROLES else ""
        if column.standard_name in ("time", *SIDES):
            return column.standard_name
        role = role_of(heading, column.units)
        return "date" if role == "day" and self._all_match(heading, _ISO_DATE) else role

    def _rank(self, heading: str) -> tuple[bool, ...]:
        """Give a key that sorts the columns which suggest one role, the best first."""
        is_by_convention = bool(self._columns[heading].code)
        is_time = self._suggested_role(heading) in TIME_ROLES
        zone_rank = self._zone_rank(heading) if is_time else (False, False)
        is_decimal = any(word.startswith("dec") for word in words_of(heading))
        return not is_by_convention, *zone_rank, not is_decimal, not is_plain_role(heading)

    def _assign(self, roles: Mapping[str, str]) -> None:
        """Give each heading its suggested role, in order, unless that is taken or does not suit."""
        fields = {HEADER_ROLES.get(role) for role in self._chosen} - {None}
        for heading, role in roles.items():
            is_taken = role in self._chosen or HEADER_ROLES.get(role, role) in fields
            if not is_taken and self._can_be(heading, role):
                self._chosen[role] = heading

    def _can_be(self, heading: str, role: str) -> bool:
        """Whether a column's units and first cells allow it this role."""
        column = self._columns[heading]
        if role == TIME_PRECISION:
            return self._sheet.exported
        if role == SEA_FLOOR:
            in_metres = folded(heading) == SEA_FLOOR or conversion(SEA_FLOOR_CODE, column.units)
            is_number = heading not in self._facts or self._all_match(heading, r"[-+]?\d+\.?\d*")
            return bool(in_metres) and is_number
        if role in (*KEYS, *SIDES, *TIME_ROLES) and role != "month":
            no_number = r"[^\d]*" if role not in KEYS else r".*[^\d.,\s].*"
            if self._all_match(heading, no_number):
                return False
        return heading not in self._facts or self._is_readable(heading, role)

    def _is_readable(self, fact: str, role: str) -> bool:
        """Whether the preamble's value under the heading `fact` can be read for this role.

        If not, it stays only in the notes, since it may be any remark.
        """
        cells = pa.array(self._sheet.sample(fact), pa.string())
        try:
            if role in SIDES:
                return bool((abs(spelled_degrees(cells, role)[0]) <= LIMITS[role]).all())
            if role in ("date", "time") and not self._all_match(fact, _CLOCK_OR_COUNT):
                reader = DateReader(self._spelling.with_defaults(self._columns[fact].date_order))
                reader.see(cells)
                reader.read(cells)
        except CellError:
            return False
        return len(cells) > 0

    def _all_match(self, heading: str, pattern: str) -> bool:
        """Whether a column's first cells all match, and there are some."""
        cells = self._sheet.sample(heading)
        return bool(cells) and all(re.fullmatch(pattern, cell) for cell in cells)

    def _has_clock(self, role: str) -> bool:
        """Whether the column with this role holds whole dates with their times of day."""
        heading = self._chosen.get(role)
        if heading is None or pa.types.is_date(self._sheet.types[heading]):
            return False
        cells = self._sheet.sample(heading)
        clocks = {
            cell[-8:] for cell in cells if re.fullmatch(r".*\d[-/. ]\w+.*[T ]\d\d?:\d\d.*", cell)
        }
        return bool(clocks) and (role == "time" or any(re.search("[1-9]", c) for c in clocks))

    def _add_iso_column(self, headings: list[str]) -> None:
        """Where the headings give no date or no time of day, look for a column of ISO dates."""
        time = self._chosen.get("time")
        if self._sheet.exported or (time and not self._all_match(time, _CLOCK_OR_COUNT)):
            return
        has_date = "date" in self._chosen or "day" in self._chosen
        if has_date and (time or "hour" in self._chosen or self._has_clock("date")):
            return
        if has_date:  # it gives way only to a column that is called a time
            headings = [heading for heading in headings if re.search("(?i)time|utc|gmt", heading)]
        candidates = [
            heading
            for heading in headings
            if not self._columns[heading].code
            and not pa.types.is_floating(self._sheet.types[heading])
            and not any(map(_OTHER_EVENTS.fullmatch, words_of(heading)))
        ]
        if times := [h for h in candidates if self._all_match(h, _ISO_TIME)]:
            if self._chosen.get("time") not in self._fixed:
                self._chosen["time"] = min(times, key=self._zone_rank)
        elif not has_date and (dates := [h for h in candidates if self._all_match(h, _ISO_DATE)]):
            self._chosen["date"] = dates[0]

    def _add_unix_column(self) -> None:
        """Take a column of Unix time, where no other column gives a time of day."""
        of_rows = {role for role, heading in self._chosen.items() if heading not in self._facts}
        has_clock = of_rows & {"time", "hour"} or ("date" in of_rows and self._has_clock("date"))
        if has_clock or set(self._fixed.values()) & set(TIME_ROLES):
            return
        for heading in self._free:
            if unix_time_units(self._sheet, heading, self._columns[heading]):
                self._drop(TIME_ROLES)
                self._chosen["time"], self.doubtful_zone = heading, ""
                return

    def _zone_rank(self, heading: str) -> tuple[bool, bool]:
        """Give a key that sorts times with a known zone first, and with a doubtful one last."""
        zone = self._columns[heading].zone
        is_known = is_exact_zone(zone) or self._all_match(heading, _WITH_ZONE)
        return not is_known, bool(zone)

    def _settle_time(self) -> None:
        """Keep only such parts of a time as make one whole, in a zone that is known."""
        time = self._chosen.get("time")
        is_counted = time and EPOCH.fullmatch(self._columns[time].units)
        if is_counted or self._has_clock("time"):
            self._drop(role for role in TIME_ROLES if role != "time")
        elif self._has_clock("date"):
            self._drop(role for role in TIME_ROLES if role != "date")
        self._settle_day_of_year()
        self._drop(stray_parts(self._chosen))
        has_date = bool(self._chosen.keys() & {"date", "day", DAY_OF_YEAR})
        if time and not (has_date or is_counted) and self._all_match(time, _CLOCK_OR_COUNT):
            self._drop(["time"])

        headings = [self._chosen[role] for role in TIME_ROLES if role in self._chosen]
        zones = list(dict.fromkeys(filter(None, (self._columns[h].zone for h in headings))))
        zone = " or ".join(zones) or self._sheet.description.zone or self._zone_column()
        is_known = not zone or is_exact_zone(zone) or self._spelling.time_zone
        if headings and not is_known and not any(self._all_match(h, _WITH_ZONE) for h in headings):
            clocks = ["time", *CLOCK_PARTS, *(["date"] if self._has_clock("date") else [])]
            if self._drop(clocks):
                self.doubtful_zone = zone

    def _settle_day_of_year(self) -> None:
        """Keep a day of the year only beside a year, and where no other column gives the day."""
        heading = self._chosen.get(DAY_OF_YEAR)
        if heading is None:
            return
        if "year" not in self._chosen or self._chosen.keys() & {"date", "day"}:
            self._drop([DAY_OF_YEAR])
            return
        self._drop(["month"])  # the rows are not monthly
        if not self._all_match(heading, _FROM_ONE_TO_366):  # fractions are counted from 0 or from 1
            self._drop([DAY_OF_YEAR])

    def _zone_column(self) -> str:
        """Find a column of time zones other than UTC, and word it for a message; or give "".

        A zone for each row cannot be applied.
        """
        for heading in self._free:
            is_zone = ZONE_NAME.fullmatch(" ".join(words_of(heading)))
            if is_zone and not self._all_match(heading, r"(?i)utc|gmt|z|[-+]?0+(:00)?"):
                return f"the zone under {heading!r}"
        return ""

    def _settle_position(self, axis: str) -> None:
        """Keep columns of minutes, seconds and hemisphere only where the degrees need them."""
        minutes, seconds, hemisphere = POSITION_PARTS[axis]
        degrees = self._chosen.get(axis)
        has_whole_degrees = degrees and self._all_match(degrees, r"[-+]?\d+(\.0*)?")
        if not has_whole_degrees or minutes not in self._chosen:
            self._drop([minutes, seconds])
        letters = self._chosen.get(hemisphere)
        is_lettered = degrees is None or self._all_match(degrees, ".*[NSEW].*")
        if is_lettered or not (letters and self._all_match(letters, "(?i)[NSEW][a-z]*")):
            self._drop([hemisphere])

    def _drop(self, roles: Iterable[str]) -> bool:
        """Take these roles from any free columns that have them, and tell whether any had."""
        dropped = [role for role in roles if self._chosen.get(role) in self._free]
        for role in dropped:
            del self._chosen[role]
        return bool(dropped)


def unix_time_units(sheet: Sheet, heading: str, column: ColumnDescription) -> str:
    """Give the units of a column of numbers that is headed as Unix time, or else ""."""
    unix = _UNIX_TIME.fullmatch(" ".join(words_of(f"{column.name} {column.units}")))
    cells = sheet.sample(heading) if unix else []
    if not (unix and cells and all(re.fullmatch(r"-?[\d.]+(e\+?\d+)?", cell) for cell in cells)):
        return ""
    return f"{unix['tick'] or 'seconds'} since 1970-01-01"


def stray_parts(roles: Collection[str]) -> list[str]:
    """List the roles from year to second that are of no use beside the other `roles`.

    Either they make no whole date or time of day, or another column gives that already.
    """
    date = [part for part in DATE_PARTS if part in roles]
    clock = [part for part in CLOCK_PARTS if part in roles]
    is_monthly = date == ["year", "month"] and not clock and "time" not in roles
    is_daily = date in (["year", "month", "day"], ["year", DAY_OF_YEAR])
    date_fits = (is_daily or is_monthly) and "date" not in roles
    has_date = date_fits or "date" in roles
    clock_fits = has_date and "time" not in roles
    fitting = next((n for n, part in enumerate(CLOCK_PARTS) if part not in clock), len(CLOCK_PARTS))
    return ([] if date_fits else date) + (clock[fitting:] if clock_fits else clock)
