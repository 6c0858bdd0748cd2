"""What a table says about itself: one description for each column, and one for the whole.

A reader fills in what its file states and leaves the rest empty. The headings add to that, and
the metadata file overrules both.
"""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from typing import Any, NamedTuple

from gf3tape.model.levels import KIND_CODE, KIND_LABEL
from gf3tape.model.presentation import TIME_PRECISION
from gf3tape.model.schema import KEYS

IGNORE = "ignore"
USER_CODE = "user-defined"
"""In place of a code: the column gets one of the user's own, whatever its heading suggests."""
SEA_FLOOR = "sea_floor_depth"
"""The role of a column that goes in the series headers if it can, and is else a parameter."""

SEA_FLOOR_CODE = "BATH7XXN"
DAY_OF_YEAR = "day_of_year"
DATE_PARTS, CLOCK_PARTS = ("year", "month", "day", DAY_OF_YEAR), ("hour", "minute", "second")
TIME_ROLES = ("date", *DATE_PARTS, "time", *CLOCK_PARTS)
SIDES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
POSITION_PARTS = {
    axis: (f"{axis}.minutes", f"{axis}.seconds", f"{axis}.hemisphere") for axis in SIDES
}
ROLES = (*KEYS, *TIME_ROLES, TIME_PRECISION, *SIDES, *chain(*POSITION_PARTS.values()))
"""What a column can be, other than a parameter or a header field."""

UTC = "+00:00"


@dataclass(frozen=True)
class ColumnDescription:
    """What is known of one column. An empty value is "not said".

    Attributes:
        name: What it holds, in words and without units. It becomes the label.
        code: A parameter code or its first four letters; a role such as "time", "latitude",
            "identifier" or `SEA_FLOOR`; or `IGNORE`. With none, the names and units decide.
        standard_name: Its name in the CF conventions.
        units: As the source spells them. A time may have "days since 1950-01-01".
        hemisphere: Where a position's positive numbers lie: "N", "S", "E" or "W".
        zone: That of times which give none: "+10:00", "Europe/Oslo", or a word such as "local".
        date_order: One of "dmy", "mdy" and "ymd".
        missing: The numbers and words that stand for "no value".
        decimals: The least number of decimals to store. Text cells show their own.
        qualifies: For a quality flag, the heading of the column that it is about.
        flag_scheme: The name of one of `flags.SCHEMES`.
        flag_meanings: In place of a scheme, what each flag means, as CF's `flag_meanings` say.
        text: Whether it holds text and not numbers. With None, its cells decide.
        constant: Whether it is stored once for each series, unless it turns out to vary.
        discriminator: The number that tells it from another column with its code.
        storage: The `width`, `scale`, `offset` and `dummy` of a prescribed field.
    """

    name: str = ""
    code: str = ""
    standard_name: str = ""
    units: str = ""
    hemisphere: str = ""
    zone: str = ""
    date_order: str = ""
    missing: tuple[str | float, ...] = ()
    decimals: int = 0
    qualifies: str = ""
    flag_scheme: str = ""
    flag_meanings: Mapping[str, str] = field(default_factory=dict)
    text: bool | None = None
    constant: bool | None = None
    discriminator: int | None = None
    storage: Mapping[str, Any] = field(default_factory=dict)

    def overruled_by(self, other: "ColumnDescription") -> "ColumnDescription":
        """Make a copy in which each attribute that `other` states replaces this one's."""
        values = {name: getattr(other, name) for name in _ATTRIBUTES}
        return replace(self, **{k: v for k, v in values.items() if v != getattr(NOTHING_SAID, k)})


_ATTRIBUTES = [attribute.name for attribute in fields(ColumnDescription)]
NOTHING_SAID = ColumnDescription()
STORED_LEVEL_KIND = ColumnDescription(KIND_LABEL, KIND_CODE, text=True)
"""What an export's `level_kind` is packed as."""


class Fact(NamedTuple):
    """A value that is stated outside the rows, such as a cast's position in the preamble.

    It serves as one more column, with `value` on every row. If `key` is the heading of another
    column, `by_key` gives the value for each cell of that column.
    """

    value: str = ""
    key: str = ""
    by_key: Mapping[str, str] = {}


@dataclass(frozen=True)
class TableDescription:
    """What is known of a table as a whole.

    Attributes:
        columns: By heading. A column that is left out is described by its heading alone.
        facts: By a heading of their own, which `columns` may describe. A fact counts only if it
            has a role, such as "latitude" or "platform", that no real column has.
        series_by: The headings of the columns that tell series apart, beside the identifier,
            cruise and platform. Such a column may be ignored, to keep it off the tape.
        notes: Plain language for the notes of its data file.
        missing: The spellings of "no value" in every column.
        zone: That of every time whose column states none.
        hemispheres: By axis, where positive numbers lie if its column does not say.
        century: That of years with two digits.
        signs: Those that may stand before a number, each with its GF3 quality flag. That of ""
            is for a number with none. "<" and ">" are known in any table.
        exported: It is an export of a tape, whose constants and layouts are to be found again.
    """

    columns: Mapping[str, ColumnDescription] = field(default_factory=dict)
    facts: Mapping[str, Fact] = field(default_factory=dict)
    series_by: Sequence[str] = ()
    notes: Sequence[str] = ()
    missing: tuple[str | float, ...] = ()
    zone: str = ""
    hemispheres: Mapping[str, str] = field(default_factory=dict)
    century: int | None = None
    signs: Mapping[str, str] = field(default_factory=lambda: {"?": "Q"})
    exported: bool = False


def folded(heading: str) -> str:
    """Give a heading as it is compared: letter case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", heading).casefold().split())
