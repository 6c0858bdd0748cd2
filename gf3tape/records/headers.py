"""The records of GF3 section 4: their ids, and the layouts of their fixed parts."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from gf3tape.records.fields import Angle, Fixed, Integer, Tenths, Text, When
from gf3tape.records.layout import RECORD, Layout, byte_class
from tapeimg.charset import BRACKETS, TRANSLATION_TABLE

# GF3 4.1.2. An id is kept as its character's code, which is how arrays of records hold it.
NOTE, TAPE, HEADER_DEFINITION, CYCLE_DEFINITION, FILE, SERIES, CYCLES, END, TEST = b"01345678A"
NO_MORE = ord("9")  # what the last record of a data set names as its next

RECORD_NAMES = {
    TEST: "test record",
    NOTE: "plain-language record",
    TAPE: "tape header",
    HEADER_DEFINITION: "series header definition",
    CYCLE_DEFINITION: "data cycle definition",
    FILE: "file header",
    SERIES: "series header",
    CYCLES: "data cycle record",
    END: "end-of-tape record",
}

DEFINITIONS = (HEADER_DEFINITION, CYCLE_DEFINITION)
HEADERS = (TAPE, FILE, SERIES)  # from the highest level down

MAY_FOLLOW = {
    TEST: b"A1",
    TAPE: b"0345",
    NOTE: b"034567",
    HEADER_DEFINITION: b"3456",
    CYCLE_DEFINITION: b"4567",
    FILE: b"03468",
    SERIES: b"04567",
    CYCLES: b"567",
    END: b"1",
}
"""The ids that may come after each id, at one level or another (GF3 3.1)."""

TEST_RECORD = b"A" * RECORD  # GF3 4.2
VERSION = "GF3.2"
UNKNOWN_TEXT = "UNKNOWN"  # what we write in a text field that must not be blank


def blanks(width: int) -> Fixed:
    """Declare some bytes that the standard leaves unassigned."""
    return Fixed(" " * width)


@dataclass(frozen=True)
class TapeHeader:
    """Who wrote a reel, and when (GF3 4.4). Unknown is None, or "" for text."""

    name: str = ""
    previous_reel: str = ""
    country_code: str = ""
    country: str = ""
    institution_table: str = ""
    institution_code: str = ""
    institution: str = ""
    written: datetime | None = None
    first_written: datetime | None = None
    received: datetime | None = None
    first_received: datetime | None = None
    computer: str = ""
    version: str = VERSION


TAPE_HEADER = Layout(
    TapeHeader,
    Fixed("1"),
    "next" / Text(1),
    blanks(4),
    "country_code" / Text(2, required="1"),
    "institution_table" / Text(1),
    "institution_code" / Text(3),
    "name" / Text(12, required="1"),
    blanks(5),
    "previous_reel" / Text(12),
    "country" / Text(18, required="1"),
    "institution" / Text(18, required="1"),
    Fixed("001"),
    Fixed("1"),
    "written" / When("YYMMDD", required="1", nines=True),
    "first_written" / When("YYMMDD", required="1", nines=True),
    "received" / When("YYMMDD", nines=True),
    "first_received" / When("YYMMDD", nines=True),
    "computer" / Text(12),
    "version" / Text(5, required="1"),
    blanks(35),
    Fixed("002"),
    Fixed("1"),
    "translation_table" / Fixed(TRANSLATION_TABLE.decode()),
    blanks(20),
    "record_size" / Fixed(str(RECORD)),
    Fixed("003"),
)

TABLE_SLOT = TAPE_HEADER.slot("translation_table")
TABLE_CHARS = np.frombuffer(TRANSLATION_TABLE, np.uint8)
TABLE_BRACKETS = byte_class(BRACKETS)[TABLE_CHARS]
"""Marks the table's brackets. Codes disagree on them (annex II), and no record needs them."""


@dataclass(frozen=True)
class Platform:
    """A ship, buoy or station, and its cruise or deployment."""

    type_code: str = ""
    type: str = ""
    code_system: str = ""
    code: str = ""
    name: str = ""
    cruise: str = ""
    cruise_start: datetime | None = None
    cruise_end: datetime | None = None


PLATFORM = Layout(
    Platform,
    "type_code" / Text(2),
    "type" / Text(8),
    "code_system" / Text(1),
    "code" / Text(9),
    "name" / Text(22),
    "cruise" / Text(10),
    "cruise_start" / When("YYYYMMDDHHMM"),
    "cruise_end" / When("YYYYMMDDHHMM"),
)

ENDS, LIMITS = 1, 2  # what a header's two corner positions are


@dataclass(frozen=True)
class Header:
    """A file header or a series header (GF3 4.5). Unknown is None, or "" for text.

    Times are UTC, positions decimal degrees (north and east positive), depths metres.
    """

    identifier: str = ""
    project: str = ""
    country_code: str = ""
    country: str = ""
    institution_table: str = ""
    institution_code: str = ""
    institution: str = ""
    created: datetime | None = None
    processing_id: str = ""
    platform: Platform = Platform()
    secondary_platform: Platform = Platform()
    start: datetime | None = None
    end: datetime | None = None
    latitude: float | None = None
    longitude: float | None = None
    position_error: float | None = None  # nautical miles
    sea_floor_depth: float | None = None
    depth: float | None = None
    depth_below_floor: float | None = None
    min_depth: float | None = None
    max_depth: float | None = None
    corners: int | None = None  # 1: from and to are start and end; 2: south-west and north-east
    latitude_from: float | None = None
    longitude_from: float | None = None
    latitude_to: float | None = None
    longitude_to: float | None = None
    sea_area: str = ""
    validation: str = ""
    series_count: int | None = None


HEADER = Layout(
    Header,
    "id" / Text(1),
    "next" / Text(1),
    "project" / Text(9),
    "country_code" / Text(2, required="6"),
    "institution_table" / Text(1),
    "institution_code" / Text(3),
    "country" / Text(18, required="6"),
    "institution" / Text(18, required="6"),
    "created" / When("YYMMDDHHMMSS", required="56", nines=True),
    "processing_id" / Text(12),
    Fixed("001"),
    "id" / Text(1),
    "platform" / PLATFORM,
    Fixed("002"),
    "id" / Text(1),
    "secondary_platform" / PLATFORM,
    Fixed("003"),
    "id" / Text(1),
    "start" / When("YYYYMMDDHHMMSS", required="56", nines=True),
    "end" / When("YYYYMMDDHHMMSS"),
    "latitude" / Angle("NS", required="56"),
    "longitude" / Angle("EW", required="56"),
    "position_error" / Tenths(3),
    "sea_floor_depth" / Tenths(6, zero=False),
    "depth" / Tenths(6, required="56", nines=True),
    "depth_below_floor" / Tenths(6, required="56", nines=True),
    "min_depth" / Tenths(6, required="56", nines=True),
    "max_depth" / Tenths(6, required="56", nines=True),
    Fixed("004"),
    "id" / Text(1),
    "corners" / Integer(1, required="56", nines=True),
    "latitude_from" / Angle("NS", required="56"),
    "longitude_from" / Angle("EW", required="56"),
    "latitude_to" / Angle("NS", required="56"),
    "longitude_to" / Angle("EW", required="56"),
    "sea_area" / Text(3),
    blanks(2),
    "validation" / Text(1),
    "identifier" / Text(12),
    "series_count" / Integer(6, required="56", nines=True),
    blanks(6),
    "cycles" / Integer(4, required="56"),
    blanks(10),
    "continued" / Integer(1, required="56"),
    Fixed("005"),
)


@dataclass(frozen=True)
class Counters:
    """The first 20 bytes of a data cycle record (GF3 4.6)."""

    cycles: int
    preceding: int
    number: int


CYCLE_HEAD = Layout(
    Counters,
    Fixed("7"),
    "next" / Text(1),
    "cycles" / Integer(4, required="7"),
    "preceding" / Integer(9, required="7"),
    "number" / Integer(5, required="7"),
)


@dataclass(frozen=True)
class EndOfTape:
    """The last record of a reel (GF3 4.7)."""

    next_reel: str = ""


END_OF_TAPE = Layout(
    EndOfTape,
    Fixed("8"),
    "next" / Text(1),
    Fixed("9" * 10),
    "next_reel" / Text(12, required="8", nines=True),
    Fixed("9" * 53),
    Fixed("001"),
)

HEADER_LAYOUTS: dict[int, Layout[Any]] = {TAPE: TAPE_HEADER, FILE: HEADER, SERIES: HEADER}

CODE_TABLES = {
    "country_code": "countries",
    "type_code": "platform-types",
    "code_system": "platform-systems",
    "sea_area": "sea-areas",
    "validation": "validation",
}
"""The code table that each coded header field draws on."""

UNKNOWN_COUNT = 9999
"""Nines for a record's count of cycles, which is a habit."""

PADDING = b" 9\0"
"""What may fill the unused end of a user area: blanks or nines (GF3 2.1.2), or NULs by habit."""

AREA_START = {SERIES: HEADER.width, CYCLES: CYCLE_HEAD.width}
"""Where the user area begins, in the two records that have one."""
