"""A header date, which knows how much of it was given."""

from datetime import UTC, date, datetime
from typing import Any

PRECISIONS = ("year", "month", "day", "hour", "minute", "second")
ISO_LENGTHS = dict(zip(PRECISIONS, (4, 7, 10, 13, 16, 19), strict=True))
"""How many characters of an ISO 8601 time each precision gives."""

FIRST_YEAR, LAST_YEAR = 1000, 9998  # four digits that are not all nines
SHORT_YEARS = range(1970, 2070)
"""The years that a header field with two digits for the year can stand for."""


# The years in which the IERS put a 61st second at the end of June, and at the end of December.
_JUNES = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_DECEMBERS = (*range(1972, 1980), 1987, 1989, 1990, 1995, 1998, 2005, 2008, 2016)
LEAP_SECONDS = frozenset(
    [date(year, 7, 1) for year in _JUNES] + [date(year + 1, 1, 1) for year in _DECEMBERS]
)
"""The days whose first second follows a leap second. 23:59:60 is read as that first second."""


class Moment(datetime):
    """A UTC `datetime` with a `precision`. The parts that were not given are at their start.

    `Moment.of(1899, 1)` is January 1899, and prints as `1899-01`.
    """

    precision: str = "second"

    @classmethod
    def of(cls, *parts: int) -> "Moment":
        """Make a moment from the year, and as many of the month, day and so on as are known."""
        year, month, day, hour, minute, second = (*parts, *(1, 1, 1, 0, 0, 0)[len(parts) :])
        moment = cls(year, month, day, hour, minute, second, tzinfo=UTC)
        moment.precision = PRECISIONS[len(parts) - 1]
        return moment

    @classmethod
    def like(cls, value: date) -> "Moment":
        """Convert a date or datetime, to the second. One with no time zone is taken as UTC."""
        if isinstance(value, Moment):
            return value
        if isinstance(value, datetime):
            return cls.of(*value.utctimetuple()[:6])
        return cls.of(value.year, value.month, value.day)

    @property
    def parts(self) -> tuple[int, ...]:
        """The parts that are known, from the year down."""
        utc = self.astimezone(UTC) if self.utcoffset() else self
        parts = utc.year, utc.month, utc.day, utc.hour, utc.minute, utc.second
        return parts[: PRECISIONS.index(self.precision) + 1]

    def __str__(self) -> str:
        text = datetime(*self.utctimetuple()[:6]).isoformat()[: ISO_LENGTHS[self.precision]]
        return f"{text}Z" if "T" in text else text

    def __repr__(self) -> str:
        return f"Moment.of({', '.join(map(str, self.parts))})"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Moment.of, self.parts
