"""JODC Serial Station Data, version 1.0 of March 1995: lines of 53 columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gf3tape.fortran import ALL_BLANK, Numbers, read_numbers
from gf3tape.records.escapes import unescape
from gf3tape.records.headers import Header, Platform
from gf3tape.runs import Floats, Indexes, Mask
from gf3tape.sources.legacy import headers
from gf3tape.sources.legacy.field_text import FieldText, InputFaults
from gf3tape.sources.legacy.fields import (
    KNOT,
    ML_PER_L,
    FieldValues,
    LegacyField,
    NumberField,
    RecordLayout,
    SourceFlags,
    TextField,
)
from gf3tape.sources.legacy.format import (
    ImpossibleFieldError,
    LegacyFormat,
    StationFile,
    StationValues,
)
from gf3tape.sources.legacy.lines import (
    SPACE,
    Cells,
    TextLines,
    among,
    as_cells,
    as_strings,
    interleave,
    is_blank,
    map_distinct,
    overlay,
    station_starts,
)
from gf3tape.sources.legacy.short_lines import FixedRecords, are_rare, report_short_lines
from tapeimg.errors import UsageError

UGAT, ANOMALY = "ug-at/l", "1e-8 m3/kg"
GROUP, GROUPS = 9, range(8, 53, 9)  # of additional data: their width, and first columns
PROJECTS = {"I": "IGOSS", "J": "JRK", "K": "KER", "W": "WESTPAC", "X": "WESTPAC"}

FLAGS = SourceFlags(
    {
        "0": ("A", "normal"),
        "1": ("S", "doubted by the originator"),
        "2": ("Q", "doubtful or erroneous to JODC"),
        "3": ("Q", "neglected in interpolation"),
        "5": ("", "hydrocarbons by infra-red"),
        "6": ("", "hydrocarbons by fluorescence"),
        " ": ("", "not specified"),
    },
    plain="01 ",
)


def _add_whole(numbers: Numbers, whole: Floats) -> Numbers:
    """Add whole numbers to exact digits."""
    digits = numbers.digits + whole.astype(np.int64) * 10**numbers.places
    status = numbers.flagged(ALL_BLANK) * np.uint8(ALL_BLANK)
    return Numbers(digits * ~numbers.flagged(ALL_BLANK), numbers.places, status)


@dataclass(frozen=True, kw_only=True)
class _Pressure(NumberField):
    """An air pressure without its hundreds of hPa."""

    def complete(self, numbers: Numbers, values: FieldValues) -> Numbers:
        return _add_whole(numbers, np.where(values[self.name] < 50, 1000, 900))

    def abbreviate(self, whole: Floats, values: FieldValues) -> Floats:
        return np.round(whole % 100, 6)


@dataclass(frozen=True, kw_only=True)
class _SoundSpeed(NumberField):
    """A sound speed. One in tenths of m/s is written without its leading 1000."""

    def complete(self, numbers: Numbers, values: FieldValues) -> Numbers:
        return _add_whole(numbers, 1000.0 * np.asarray(self.implied_decimals(values)))

    def abbreviate(self, whole: Floats, values: FieldValues) -> Floats:
        return np.round(whole - 1000 * self.implied_decimals(values), 6)


HEADER_1 = (
    TextField("country", 3, 4, "CTRY2XXN", about="of the originator"),
    TextField("reference year", 5, 6, "REFY2XXN"),
    TextField("institution", 7, 8, "INST2XXN", about="JODC's code"),
    TextField("cruise number", 9, 10, "CRID2XXN", about="JODC's"),
    TextField("consecutive number", 11, 14, "CONS2XXN", about="JODC's, of the station"),
    TextField("ship code", 15, 16, "SHIP2XXN", about="JODC's"),
    *headers.coordinate("latitude", 17),
    *headers.coordinate("longitude", 23),
    NumberField("century", 30, 30, "SCEN2XXN", about="0 is 19xx and 1 is 20xx"),
    *headers.time_parts(31, "year", "month", "day"),
    NumberField("hour", 37, 39, "SHOU2XXN", decimals=1, style="999"),
    TextField("station id", 40, 46, "STID2XXN", about="the originator's"),
    TextField("instrument", 47, 47, "INSR2XXN", about="S STD, C CTD, blank a Nansen cast"),
    NumberField("sea-floor depth", 48, 51, "SBOT2XXN", "m"),
    TextField("first filler", 52, 53, "FILL2XXN_1"),
    TextField(
        "header records", 0, 1, "RECS2XXN", usual="12", about="the types that the station has"
    ),
    TextField("closing id", 0, 0, "NEXT2XXN", usual="1", about="column 2 of its last record"),
)

_WMO = "weather of two digits is in WMO code 4677, and any other in 4501."
HEADER_2 = (
    NumberField("water colour", 3, 4, "WCLR7XXD"),
    NumberField("transparency", 5, 6, "SECC7XXD", "m"),
    headers.direction("wave direction", 7, 8, "VDIR7XXD"),
    TextField("wave indicator", 9, 9, "WAVI2XXN", about="H for a wave height, A for a sea state"),
    NumberField("wave height code", 10, 10, "WAVH2XXD", about="WMO code 1555", when=(9, 9, "H")),
    NumberField("sea state", 10, 10, "SEAS7XXD", when=(9, 9, "A")),
    TextField("unnamed wave code", 10, 10, "WAVU2XXD", when=(9, 9, "[^HA]")),
    TextField("wave period code", 11, 11, "WAVP2XXD", about="WMO code 3155"),
    headers.direction("wind direction", 12, 13, "WDIR7XXA"),
    TextField("wind indicator", 14, 14, "WINI2XXN", about="S for a speed, F for a force"),
    NumberField("wind speed", 15, 16, "WSPD7XXA", "knots", scale=KNOT, when=(14, 14, "S")),
    NumberField("wind force", 15, 16, "WFBS7XXA", when=(14, 14, "F")),
    TextField("unnamed wind value", 15, 16, "WINU2XXA", when=(14, 14, "[^SF]")),
    _Pressure(
        "air pressure",
        17,
        19,
        "ATMS7XXA",
        "hPa",
        decimals=1,
        style="999",
        may_be_nines=True,
        assumed="an air pressure below 500 is 1000 hPa and up, and any other 900 hPa and up.",
    ),
    NumberField("dry bulb", 20, 23, "DRYT7XXA", "degC", decimals=1, style="+999"),
    NumberField("wet bulb", 24, 27, "WETT7XXA", "degC", decimals=1, style="+999"),
    NumberField(
        "present weather", 28, 29, "WWCD7XXA", style="99", when=(28, 29, r"\d\d"), assumed=_WMO
    ),
    TextField(
        "weather",
        28,
        29,
        "WTHS2XXA",
        about="WMO code 4501",
        when=(28, 29, r"(?!\d\d).."),
        assumed=_WMO,
    ),
    NumberField("cloud type", 30, 30, "CLDT7XXA"),
    NumberField("cloud amount", 31, 31, "CLDA7XXA"),
    NumberField("visibility", 32, 32, "VISC2XXA", about="WMO code 4300"),
    NumberField("observed level count", 33, 34, "NOBS2XXN"),
    NumberField("standard level count", 35, 36, "NSTD2XXN"),
    NumberField("total level count", 37, 39, "NALL2XXN"),
    TextField("Marsden square", 40, 42, "SQUA2XXN"),
    TextField("5 degree square", 43, 43, "SQUB2XXN"),
    TextField("1 degree square", 44, 45, "SQUC2XXN"),
    TextField("30 minute square", 46, 46, "SQUD2XXN"),
    TextField("15 minute square", 47, 47, "SQUE2XXN"),
    TextField("6 minute square", 48, 49, "SQUF2XXN"),
    TextField("salinity id", 50, 50, "SALI2XXN", about="0 salinity, 1 practical salinity 1978"),
    TextField("project", 51, 51, "PROJ2XXN", about="I IGOSS, J JRK, K KER, W WESTPAC, X W and K"),
    TextField("second filler", 52, 53, "FILL2XXN_2"),
)

EVERY_LEVEL = (
    NumberField("depth", 3, 7, "DEPH7XXN", "m", always=True),
    NumberField("record type", 1, 1, "RTYP2XXN", about="3 observed, 6 standard, 4 additional data"),
    TextField("depth id", 53, 53, "DPID2XXN", about="0 normal, 1 thermometric, 2 standard by CTD"),
)

_salinity = partial(NumberField, first=15, last=19, decimals=3, flag=20)
SALINITIES = {
    "0": _salinity(name="salinity", code="SSAL7XXD", about="where the salinity id is 0"),
    "1": _salinity(name="practical salinity", code="PSAL7XXD", about="where the salinity id is 1"),
    "": _salinity(name="salinity of no scale", code="USAL7XXD", about="with any other id"),
}
PHYSICS = (
    NumberField("temperature", 8, 13, "TEMP7XXD", "degC", decimals=3, style="+99999", flag=14),
    NumberField("oxygen", 21, 24, "DOXY7XXD", "ml/l", decimals=2, scale=ML_PER_L, flag=25),
)

OBSERVED = (
    NumberField("phosphate", 26, 28, "PHOS7XXD", UGAT, decimals=2, flag=29),
    NumberField("total phosphorus", 30, 32, "TPHS7XXD", UGAT, decimals=2, flag=33),
    NumberField("nitrite", 34, 36, "NTRI7XXD", UGAT, decimals=2, flag=37),
    NumberField("nitrate", 38, 40, "NTRA7XXD", UGAT, decimals=1, flag=41),
    NumberField("silicate", 42, 44, "SLCA7XXD", UGAT, flag=45),
    NumberField("pH", 46, 48, "PHPH7XXD", decimals=2, flag=49, assumed="pH is in hundredths."),
    TextField("level filler", 50, 52, "FILL2XXN_3"),
)

SPEED_DECIMALS = "sound speed precision"
STANDARD = (
    NumberField(
        "sigma-t",
        26,
        29,
        "SIGT2XXD",
        "kg/m3",
        decimals=2,
        flag=30,
        assumed="sigma-t is in hundredths.",
    ),
    NumberField("thermosteric", 31, 35, "THAN2XXD", ANOMALY, flag=36, about="the anomaly, D-T"),
    NumberField("specific volume", 37, 41, "SVAN2XXD", ANOMALY, flag=42, about="the anomaly, SVA"),
    NumberField(
        "geopotential",
        43,
        46,
        "GPAN2XXD",
        "10 m2/s2",
        decimals=3,
        flag=47,
        about="the anomaly, D-DY",
        assumed="the geopotential anomaly D-DY is in thousandths.",
    ),
    _SoundSpeed(
        "sound speed",
        48,
        51,
        "SVEL7XXD",
        "m/s",
        decimals=lambda values: values[SPEED_DECIMALS],
        flag=52,
        about="by Wilson's formula",
        assumed="a sound speed under 2000 is in whole m/s, and any other in tenths above 1000.",
    ),
    NumberField(SPEED_DECIMALS, 0, 0, "PREC2XXN", about="decimals", describes="sound speed"),
)


def _additional_fields(
    name: str, code: str, unit: str, number: int, about: str
) -> tuple[LegacyField, ...]:
    """Declare an additional value and its exponent. Columns count within the group."""
    exponent = f"{name} exponent"
    return (
        NumberField(
            name,
            3,
            7,
            code,
            unit,
            decimals=lambda values: values[exponent],
            scale=1000 if unit == "meq/l" else 1,
            blanks="none",
            flag=9,
            about=about,
            assumed="an additional value is VALUE times 10 to the power of minus EXP.",
        ),
        NumberField(exponent, 8, 8, f"PREC2XXN_{number}", about="decimals", describes=name),
    )


ITEMS = {
    str(item): _additional_fields(name, code, unit, item, f"item {item}")
    for item, (name, code, unit) in {
        11: ("COD", "CODM2XXD", "mg/l"),
        12: ("BOD", "BODM2XXD", "mg/l"),
        13: ("ammonium", "AMON7XXD", UGAT),
        14: ("chlorophyll-a", "CPHL7XXD", "ug/l"),
        15: ("alkalinity", "ALKY7XXD", "meq/l"),
        16: ("phaeopigment", "PHAE2XXD", "mg/m3"),
        17: ("total nitrogen", "NTOT7XXD", UGAT),
        18: ("organic carbon", "CORG6XXD", "ppm"),
        19: ("hydrocarbons", "HYDC2XXD", "ppb"),
        20: ("suspended solids", "SUSP2XXD", "ppm"),
        21: ("PCB", "PCBS2XXD", "ppt"),
        22: ("arsenic", "ARSN2XXD", "ug/kg"),
        23: ("lead", "LEAD2XXD", "ug/kg"),
        24: ("mercury", "MERC2XXD", "ug/kg"),
        25: ("total mercury", "TMER2XXD", "ug/kg"),
        26: ("cadmium", "CADM2XXD", "ug/kg"),
    }.items()
}
ITEM_IDS = tuple(
    TextField(
        f"item id {n}", at, at + 1, f"ITEM2XXN_{n}", about="what this group of the record holds"
    )
    for n, at in enumerate(GROUPS, 1)
)
OTHERS = [
    _additional_fields(
        f"other item {n}", f"ADDI2XXD_{n}", "", n, "an unlisted item, or a second of one"
    )
    for n in range(1, 6)
]


_PHYSICS_COLUMNS = (*EVERY_LEVEL, *PHYSICS, SALINITIES["0"])
_GROUP_COLUMNS = [
    replace(value, first=at + value.first - 1, last=at + exponent.last - 1, flag=at + GROUP - 1)
    for at, (value, exponent) in zip(GROUPS, OTHERS, strict=True)
]
# What stands where in a record of each type, for judging where one may end.
COLUMNS_BY_TYPE = {
    "1": HEADER_1,
    "2": HEADER_2,
    "3": (*_PHYSICS_COLUMNS, *OBSERVED),
    "6": (*_PHYSICS_COLUMNS, *STANDARD),
    "4": (*EVERY_LEVEL, *ITEM_IDS, *_GROUP_COLUMNS),
}

WIDTH, SALINITY_ID = 53, 50  # columns
_FETI = (
    "This looks like JODC's later FETI layout, whose headers begin with H. Only the Serial "
    "Station Data format of 1995 can be read; save the data as a table, and give --from csv."
)
_HEADER_1 = re.compile(r"1[1-46 ].{14}[\d ]{5}[NS][\d ]{6}[EW][\d ]{7}.{0,17}(2.*)?", re.IGNORECASE)
_HEADER_2 = re.compile(r"2[1346][\d ]{6}[HA ].{2}[\d ]{2}[SF ][\d ]{5}[-+ ].{0,33}")


def _additional_groups(
    levels: FieldText, rows: Indexes
) -> Iterator[tuple[int, Sequence[LegacyField], Mask]]:
    """Say which fields each of the five groups holds, in the records of additional data `rows`.

    Each result is a group's first column, the fields of one item, and a mask of the `rows` that
    have that item there. An unlisted or repeated item gets the fields of OTHERS.
    """
    ids = [as_strings(levels.cells[field.name][rows]) for field in ITEM_IDS]
    for index, (column, items) in enumerate(zip(GROUPS, ids, strict=True)):
        listed = np.isin(items, list(ITEMS))
        for earlier in ids[:index]:
            listed &= items != earlier
        yield column, OTHERS[index], ~listed
        for item in np.unique(items[listed]):
            yield column, ITEMS[item], listed & (items == item)


class Jodc(LegacyFormat):
    """Stations of two headers, then a record for each observed, standard or additional level."""

    name = "jodc"
    title = "JODC Serial Station Data"
    station_records = (RecordLayout("Header 1", HEADER_1), RecordLayout("Header 2", HEADER_2))
    level_records = (
        RecordLayout("Every level (types 3, 4 and 6)", EVERY_LEVEL),
        RecordLayout(
            "Observed and standard data (types 3 and 6)",
            (*PHYSICS, *SALINITIES.values()),
        ),
        RecordLayout("Observed data (type 3)", OBSERVED),
        RecordLayout("Standard data (type 6)", STANDARD),
        RecordLayout("Additional data (type 4)", ITEM_IDS),
        RecordLayout(
            "A group of additional data, counted from its item id",
            [field for fields in (*ITEMS.values(), *OTHERS) for field in fields],
        ),
    )
    flags = FLAGS

    def matches(self, head: Sequence[str]) -> bool:
        return any(_HEADER_1.fullmatch(line) for line in head) or (
            head[0].startswith("12") and any(map(_HEADER_2.fullmatch, head[1:2]))
        )

    def refuse_relatives(self, head: Sequence[str]) -> None:
        if re.fullmatch(r"H[^,;\t]*", head[0]) and re.search(r"\d{4}", head[0]):
            raise UsageError(_FETI)

    def split(self, text: str, faults: InputFaults) -> StationFile:
        lines = TextLines.of(text, WIDTH)
        kinds = lines.column(1)
        if among(kinds[:1], "H").any() and not among(kinds, "1").any():
            raise UsageError(f"{faults.source}: {_FETI}")
        first, second, level = among(kinds, "1"), among(kinds, "2"), among(kinds, "346")
        starts = station_starts(first, second, first | second | level)
        owners = np.cumsum(starts) - 1
        ends = np.append(starts[1:], True)[: len(lines)]
        _check_records(lines, starts, ends, faults)
        level &= owners >= 0
        _check_lengths(lines, owners, faults)
        stations, levels = self.blank_fields(int(starts.sum()), owners[level], {})
        stations.cut(HEADER_1, lines.take(first), owners[first])
        stations.cut(HEADER_2, lines.take(second), owners[second])
        stations.cells["header records"][:, 0] = ord("1")
        stations.cells["header records"][owners[second], 1] = ord("2")
        stations.cells["closing id"] = lines.cells[ends & (owners >= 0), 1:2]
        _cut_levels(stations, levels, lines.take(level))
        _check_counts(stations, levels, faults)
        for fields, name in ((stations, "first"), (stations, "second"), (levels, "level")):
            fields.expect_blank(faults, f"{name} filler")
        return StationFile(stations, levels, lines.numbers[starts])

    def join(self, file: StationFile) -> Iterable[str]:
        stations, levels = file.stations, file.levels
        lines = levels.paste(EVERY_LEVEL, " " * WIDTH)
        for kind, fields in (
            ("3", OBSERVED),
            ("6", STANDARD),
            ("4", ITEM_IDS),
        ):
            rows = np.flatnonzero(among(lines[:, 0], kind))
            shared = (*PHYSICS, *SALINITIES.values()) if kind != "4" else ()
            pasted = levels.paste((*fields, *shared), " " * WIDTH, rows)
            lines = overlay(lines, rows, slice(None), pasted)
        for column, group, which in _additional_groups(levels, rows):
            pasted = levels.paste(group, " " * GROUP, rows[which])
            lines = overlay(lines, rows[which], slice(column - 1, column - 1 + GROUP), pasted)
        seconds = np.flatnonzero(stations.cells["header records"][:, 1] != SPACE)
        records = interleave(
            (stations.paste(HEADER_1, "1".ljust(WIDTH)), (stations.owners, -2)),
            (stations.paste(HEADER_2, "2".ljust(WIDTH), seconds), (seconds, -1)),
            (lines, (levels.owners, levels.places)),
        )
        return _with_next_ids(as_cells(list(records), WIDTH), stations.cells["closing id"][:, 0])

    def header(self, station: StationValues) -> Header:
        century, year, hours = station["century"], station["year"], station["hour"]
        if century not in (0, 1) and year is not None:
            raise ImpossibleFieldError("century", "not 0 or 1")
        if year is not None and year >= 0:  # a negative one is left to be refused
            year += 1900 + 100 * century
        if (station["air pressure"] or 0) < 0:
            raise ImpossibleFieldError("air pressure", "which is less than none")
        hour, minute = (None, None) if hours is None else divmod(round(hours * 60), 60)
        if hour == 24 and minute:
            raise ImpossibleFieldError("hour", "which is past 24.0")
        reference = (station[field.name].ljust(2) for field in HEADER_1[:4])
        return Header(
            identifier=headers.fitted(station["station id"], "identifier"),
            project=PROJECTS.get(station["project"].upper(), ""),
            platform=Platform(
                code_system="9" if station["ship code"] else "",
                code=headers.fitted(station["ship code"], "platform.code"),
                cruise=headers.fitted("".join(reference), "platform.cruise"),
            ),
            start=headers.moment(station, year=year, hour=hour, minute=minute),
            **headers.place(station),
            **headers.country(station["country"]),
        )

    def fields_in_header(self, header: Header) -> StationValues:
        fields = headers.common_fields(header)
        year, hour, minute = (fields[name] for name in ("year", "hour", "minute"))
        return fields | {
            "century": year and year // 100 - 19,
            "year": year and year % 100,
            "hour": None if hour is None else (hour * 10 + (minute or 0) // 6) / 10,
            "ship code": unescape(header.platform.code),
            "station id": unescape(header.identifier),
        }


def _check_records(lines: TextLines, starts: Mask, ends: Mask, faults: InputFaults) -> None:
    """Report the records that are too long, of no known type, or not the one that was announced."""
    owners, kinds = np.cumsum(starts) - 1, lines.column(1)
    known, second, level = among(kinds, "12346"), among(kinds, "2"), among(kinds, "346")
    following = np.append(lines.letters(1)[1:], "")[: len(lines)]
    linked = np.where(ends, among(lines.column(2), "109 "), lines.letters(2) == following)
    after = map_distinct(lambda n: f"type {n} follows" if n else "the file ends", following)
    for code, which, columns, message in (
        ("record", lines.lengths > WIDTH, None, "The record has {0} columns, not 53."),
        ("record", ~known, (1, 1), "The record type is {1!r}, not 1, 2, 3, 4 or 6."),
        ("record", second & starts, None, "This second header follows no first."),
        ("record", level & (owners < 0), None, "A level comes before any header."),
        ("count", known & ~linked, (2, 2), "The next-record id is {2!r}, but {3}."),
    ):
        values = lines.lengths, lines.letters(1), lines.letters(2), after
        faults.add(f"source-{code}", lines, which, owners, columns, message, *values)


def _check_lengths(lines: TextLines, owners: Indexes, faults: InputFaults) -> None:
    """Report the records that lost characters.

    A level record ends in its depth id, unless the file's writer left those out, which the other
    levels show. If the file has only one level, it is short if it ends just before that column.
    """
    level, has_id = among(lines.column(1), "346"), lines.lengths >= WIDTH
    station = owners + 1  # from 0, since the owner is -1 before the first station
    levels = np.bincount(station, level)[station]  # in the station of each line
    with_id = np.bincount(station, level & has_id)[station]
    lacks_id = level & ~has_id & ((with_id > 0) | (levels == 1))
    must_fill = lacks_id & are_rare(lacks_id, level & has_id)
    if level.sum() == 1:
        must_fill = level & (lines.lengths == WIDTH - 1) & (lines.widths < WIDTH)
    records = []
    for kind, fields in COLUMNS_BY_TYPE.items():
        rows = among(lines.column(1), kind)
        records.append(
            FixedRecords(lines.take(rows), owners[rows], fields, [WIDTH], must_fill[rows])
        )
    report_short_lines(records, faults)

    # Header 2 ends in codes of one column, so that it may end almost anywhere.
    second, salinity_id = among(lines.column(1), "2"), lines.column(SALINITY_ID)
    has_project_there = among(salinity_id, "".join(PROJECTS)) & (lines.lengths == SALINITY_ID)
    lacks_id = second & (salinity_id == SPACE)
    ends_before = (lines.lengths == SALINITY_ID - 1) & (lines.widths < WIDTH)
    ends_before &= are_rare(lacks_id, second & ~lacks_id)
    message = "The record ends at column {}, and has no salinity id in column 50."
    moved = second & (has_project_there | ends_before)
    faults.add("source-record", lines, moved, owners, None, message, lines.lengths)


def _cut_levels(stations: FieldText, levels: FieldText, lines: TextLines) -> None:
    """Fill `levels` with the fields of each level's line.

    Which fields a line has depends on its record type, and on the scale of salinity that its
    station's header names.
    """

    def cut(fields: Sequence[LegacyField], which: Mask) -> None:
        levels.cut(fields, lines.take(which), np.flatnonzero(which))

    observed, additional, standard = (among(lines.column(1), kind) for kind in "346")
    levels.cut(EVERY_LEVEL, lines)
    cut(PHYSICS, ~additional)
    cut(OBSERVED, observed)
    cut(STANDARD, standard)
    cut(ITEM_IDS, additional)
    scales = stations.cells["salinity id"][levels.owners, 0]
    for scale, field in SALINITIES.items():
        cut([field], ~additional & (among(scales, scale) if scale else ~among(scales, "01")))
    speeds = levels.cells["sound speed"]
    tenths = np.where(among(speeds[:, 0], "23456789"), ord("1"), ord("0"))
    levels.cells[SPEED_DECIMALS][:, 0] = np.where(is_blank(speeds), SPACE, tenths)
    rows = np.flatnonzero(additional)
    for column, fields, which in _additional_groups(levels, rows):
        group = lines.take(rows[which]).part(column, column + GROUP - 1)
        levels.cut(fields, group, rows[which])


def _check_counts(stations: FieldText, levels: FieldText, faults: InputFaults) -> None:
    """Report the level counts of header 2 that disagree with the station's records.

    The format does not say whether additional data counts, so either way will do.
    """
    depths = np.unique(as_strings(levels.cells["depth"]), return_inverse=True)[1]
    places = levels.owners * len(levels) + depths

    def counts(kinds: str) -> list[Indexes]:
        """Give two counts by station: its records of these types, and their distinct depths."""
        chosen = among(levels.cells["record type"][:, 0], kinds)
        distinct = np.unique(places[chosen]) // max(len(levels), 1)
        return [
            np.bincount(of, minlength=len(stations)) for of in (levels.owners[chosen], distinct)
        ]

    for name, acceptable in (
        ("observed level count", [counts("3")[0], *counts("34")]),
        ("standard level count", counts("6")[:1]),
        ("total level count", [*counts("36"), *counts("346")]),
    ):
        cells = np.minimum(stations.cells[name], 255).astype(np.uint8)
        stated, limit = read_numbers(cells, "I").to_float(), 10 ** cells.shape[1]
        agrees = np.isnan(stated)
        for count in acceptable:
            agrees |= (stated == count % limit) | (stated == np.minimum(count, limit - 1))
        why = np.strings.add("but the station has ", acceptable[0].astype(str))
        stations.report(faults, "source-count", name, ~agrees, why)


def _with_next_ids(lines: Cells, closing: Cells) -> list[str]:
    """Put the type of the next record in column 2 of each, and give the records as full lines.

    The last record of each station gets that station's character from `closing` instead.
    """
    lines[:-1, 1] = lines[1:, 0]
    lines[np.append(lines[1:, 0] == ord("1"), True), 1] = closing
    records: list[str] = np.strings.ljust(as_strings(lines), WIDTH).tolist()
    return records


FORMAT = Jodc()
