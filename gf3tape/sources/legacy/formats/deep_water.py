"""The deep-water observation format of RIHMI-WDC, Obninsk: three record types under one key."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from gf3tape.records.headers import Header, Platform
from gf3tape.records.moment import Moment
from gf3tape.runs import Indexes, Runs
from gf3tape.sources.legacy import headers
from gf3tape.sources.legacy.field_text import InputFaults
from gf3tape.sources.legacy.fields import (
    ML_PER_L,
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
    TextLines,
    among,
    as_cells,
    as_strings,
    interleave,
    is_blank,
)
from gf3tape.sources.legacy.short_lines import FixedRecords, report_short_lines

KEY = 37  # the columns that start every record
UG, HALF_METRES = "ug/l", {"scale": Decimal("0.5")}
DIRECTION, CODE = {"most": 360}, {"about": "code FM 13-VII SHIP"}
UNNAMED = {"about": "of an element or ion that the format does not name"}


def _adjacent_fields(
    first: int, *rows: tuple[Any, ...], flagged: bool = False
) -> Iterator[LegacyField]:
    """Declare number fields that follow each other from column `first`.

    Each row has a name, a Fortran descriptor, a code, a unit and perhaps a dict of options. If
    `flagged`, a column for a quality flag follows each field.
    """
    for name, descriptor, code, unit, *options in rows:
        width, _, decimals = descriptor[1:].partition(".")
        last = first + int(width) - 1
        given = {"decimals": int(decimals or 0), "flag": flagged * (last + 1), **dict(*options)}
        yield NumberField(name, first, last, code, unit, blanks="none", **given)
        first = last + 1 + flagged


KEY_FIELDS = (
    *_adjacent_fields(
        1,
        ("archive number", "I9", "ARCH2XXN", ""),
        ("station number", "I5", "STNO2XXN", "", {"about": "in the cruise"}),
        ("latitude degrees", "I2", "SLAD2XXN", ""),
        ("latitude minutes", "I2", "SLAM2XXN", "", {"style": "99"}),
        ("longitude degrees", "I3", "SLOD2XXN", ""),
        ("longitude minutes", "I2", "SLOM2XXN", "", {"style": "99"}),
        (
            "quadrant",
            "I1",
            "QUAD2XXN",
            "",
            {"assumed": "the quadrant is WMO's: 1 NE, 3 SE, 5 SW, 7 NW."},
        ),
        ("year", "I4", "SYEA2XXN", ""),
    ),
    *headers.time_parts(29, "month", "day", "hour", "minute"),
    TextField(
        "record types", 0, 2, "RECS2XXN", usual="123", about="those of the station, in order"
    ),
)

_TENTHS = {"style": "999", "assumed": "the end position's last digit is tenths of a minute."}
DESCRIPTION = (
    *_adjacent_fields(
        KEY + 1,
        ("number on section", "I3", "SECT2XXN", ""),
        ("water body", "I5", "WBOD2XXN", "", {"missing": "99999", "about": "of an inland sea"}),
        ("sea code", "I4", "SEAC2XXN", ""),
        ("end latitude degrees", "I2", "ELAD2XXN", ""),
        ("end latitude minutes", "F3.1", "ELAM2XXN", "", _TENTHS),
        ("end longitude degrees", "I3", "ELOD2XXN", ""),
        ("end longitude minutes", "F3.1", "ELOM2XXN", "", _TENTHS),
        ("end day", "I2", "EDAY2XXN", ""),
        ("end hour", "I2", "EHOU2XXN", "", {"style": "99"}),
        ("end minute", "I2", "EMIT2XXN", "", {"style": "99"}),
        ("number of depths", "I2", "NOBS2XXN", ""),
        ("last depth code", "I1", "LAST2XXN", "", {"about": "table 1"}),
        ("parameter code", "I2", "PARS2XXN", "", {"about": "table 2"}),
        ("sea-floor depth", "I5", "SBOT2XXN", "m"),
    ),
    *_adjacent_fields(
        77,
        ("station transparency", "I3", "SECC6XXD", "", {"about": "in units that are not stated"}),
        ("station water colour", "I4", "WCLR6XXD", "", {"about": "Forel-Ule, in four digits"}),
        flagged=True,
    ),
    TextField("first padding", 86, 86, "FILL2XXN_1"),
)

WEATHER = (
    *_adjacent_fields(
        KEY + 1,
        ("wind direction", "I3", "WDIR7XXA", "degrees", DIRECTION),
        ("wind speed", "I2", "WSPD7XXA", "m/s"),
        ("wave type", "I1", "WAVT2XXD", "", {"about": "table 4"}),
        ("wave direction", "I3", "VDIR7XXD", "degrees", DIRECTION),
        ("wave extent", "I1", "WAVE2XXD", "points"),
        ("wave height", "I2", "VEST7XXD", "half metres", HALF_METRES),
        ("wave length", "I3", "WAVL2XXD", "m"),
        ("wave period", "I2", "VPER7XXD", "s"),
        ("swell direction", "I3", "SWDR7XXD", "degrees", DIRECTION),
        ("swell height", "I2", "SWHT7XXD", "half metres", HALF_METRES),
        ("swell length", "I3", "SWLN2XXD", "m"),
        ("swell period", "I2", "SWPR7XXD", "s"),
        ("sea-surface state", "I1", "SEAS6XXD", "points"),
        ("visibility code", "I2", "VISV2XXA", "", CODE),
        ("air temperature", "F4.1", "DRYT7XXA", "degC"),
        ("vapour pressure", "F4.1", "VAPP7XXA", "hPa", {"about": "called absolute humidity"}),
        ("relative humidity", "I3", "RELH7XXA", "%"),
        ("air pressure", "F5.1", "ATMS7XXA", "hPa"),
        ("cloud amount", "I1", "CLDA7XXA", ""),
        ("low cloud amount", "I1", "CLCM7XXA", ""),
        ("high cloud form", "I1", "CHCH7XXA", ""),
        ("middle cloud form", "I1", "CMCM7XXA", ""),
        ("low cloud form", "I1", "CLCL7XXA", ""),
        ("sunshine", "I1", "SUNS2XXA", "", {"about": "table 5"}),
        ("transparency", "I2", "SECC7XXD", "m"),
        ("water colour", "I2", "WCLR7XXD", ""),
        ("surface temperature", "F4.1", "SSTP7XXD", "degC"),
        ("weather code", "I1", "WTHW2XXA", "", CODE),
        ("ice type", "I2", "ICET2XXD", "", {"about": "table 6"}),
        ("ice form", "I2", "ICEK2XXD", "", {"about": "table 7"}),
        ("ice cover density", "I2", "ICEC2XXD", "points"),
        ("floating ice", "I2", "ICED2XXD", "points"),
        ("fast ice", "I2", "ICEA2XXD", "points"),
        ("ice edge distance", "I2", "ICER2XXD", "km"),
        ("ice edge bearing", "I3", "ICEB2XXD", "degrees", DIRECTION),
        flagged=True,
    ),
    TextField("second padding", 149, 150, "FILL2XXN_2"),
)

COUNT = tuple(_adjacent_fields(KEY + 1, ("number of groups", "I2", "NALL2XXN", "")))
TYPES = {"1": DESCRIPTION, "2": WEATHER, "3": COUNT}

DEPTH_GROUP = (
    *_adjacent_fields(1, ("depth", "I5", "DEPH7XXN", "m", {"always": True})),
    *_adjacent_fields(
        6,
        ("temperature", "F5.2", "TEMP7XXD", "degC"),
        ("conductivity", "F4.3", "CNDC7XXD", "S/m"),
        ("chlorinity", "F5.3", "CHLR7XXD", "per mille"),
        ("salinity", "F5.3", "SSAL7XXD", "per mille"),
        ("oxygen", "F4.2", "DOXY7XXD", "ml/l", {"scale": ML_PER_L}),
        ("oxygen saturation", "F4.1", "OSAT2XXD", "%"),
        ("pH", "F4.2", "PHPH7XXD", "", {"about": "in Buch's units"}),
        ("alkalinity", "F4.3", "ALKY6XXD", "ml/l"),
        ("phosphate", "F5.1", "PHOS6XXD", UG, UNNAMED),
        ("total phosphorus", "F4.1", "TPHS6XXD", UG),
        ("silicate", "I5", "SLCA6XXD", UG, UNNAMED),
        ("nitrite", "F5.1", "NTRI6XXD", UG, UNNAMED),
        ("nitrate", "F5.1", "NTRA6XXD", UG, UNNAMED),
        ("ammonia nitrogen", "F5.1", "AMON6XXD", UG),
        ("organic nitrogen", "F4.1", "NORG6XXD", UG),
        ("oxidizability", "F4.2", "OXID2XXD", "mg O2/l"),
        ("total nitrogen", "I4", "NTOT6XXD", UG),
        ("chlorophyll", "F5.2", "CPHL7XXD", UG),
        ("phaeophytin", "I5", "PHPN2XXD", UG),
        ("hydrogen sulphide", "F5.2", "HSUL6XXD", "ml/l"),
        flagged=True,
    ),
)

_FLAGS = {
    "0": ("A", "correct"),
    "1": ("R", "restored"),
    "2": ("Q", "suspect"),
    "3": ("M", "rejected"),
    "4": ("M", "not observed"),
    "5": ("", "phenomenon absent"),
    **dict.fromkeys("678", ("", "reserved")),
    "9": ("", "not checked"),
    " ": ("", "not specified"),
}
FLAGS = SourceFlags(_FLAGS, plain="012 ", unmeasured="4", voids="4")

TABLES = (
    "Table 1, layer of the last depth (LAST2XXN): 1 0-200 m; 2 201-500 m; 3 501-1000 m; "
    "4 1001-2000 m; 5 2001-4000 m; 6 4001 m to the bottom.",
    "Table 2, parameters measured (PARS2XXN): 1 T; 2 T, S; 3 T, S, O2; 4 T, S, O2, P; "
    "5 T, S, O2, P, pH; 6 those and others.",
    "Table 3, quality (FFFF6XXN): "
    + "; ".join(f"{flag} {meaning}" for flag, (_, meaning) in _FLAGS.items() if flag != " ")
    + ".",
    "Table 4, wave type (WAVT2XXD): 0 calm, no swell; 1 wind wave; 2 swell; 3 ground swell; "
    "4 wind wave and swell; 5 swell from different directions; 6 swell and wind wave.",
    "Table 5, sunshine (SUNS2XXA): 0 sun wholly hidden; 1 full sun, distinct shadows; 2 sun "
    "behind thin translucent cloud; 3 sun barely seen as a spot, no shadows.",
    "Table 6, ice type (ICET2XXD): 0 no ice; 1 ice starting to form; 11 ice needles; 12 grease "
    "ice; 13 snow sludge; 14 frazil ice; 15 black ice; 16 dark ice; 17 light ice; 18 ice crust; "
    "19 pan ice; 2 standing ice; 21 standing grey ice; 22 standing grey-white ice; 23 standing "
    "thin first-year white ice; 24 standing thick first-year ice; 25 standing medium first-year "
    "ice; 6 heavy fast ice; 26 fast second-year ice; 27 fast old ice (Arctic pack); 3 floating "
    "ice; 31 floating grey ice; 32 floating grey-white ice; 33 floating thin first-year white "
    "ice; 34 floating medium first-year ice; 35 floating thick first-year ice; 7 heavy floating "
    "ice; 36 floating second-year ice; 37 floating multi-year ice (Arctic pack); 4 close "
    "(rafted) ice; 5 ice lane; 8 hummocky ice; 9 icebergs. 21, 22, 31 and 32 are new ice; 6, 7, "
    "26, 27, 36 and 37 are old ice.",
    "Table 7, ice form (ICEK2XXD). Fast ice: 51 shore ice; 52 shore ice belt; 53 bay ice; 54 ice "
    "foot; 55 stamukha; 56 anchor ice; 57 berm crest; 67 bottom ice; 68 ground ice; 69 coast "
    "ice. Floating ice: 58 large ice field; 59 medium ice field; 60 small ice field; "
    "61 fragments of ice fields; 62 lumps; 63 brash; 64 floeberg; 65 growler; 66 ice gush; "
    "70 pancake ice; 71 gigantic floes; 72 crushed ice; 73 ice breccia; 74 glacier iceberg; "
    "75 tabular iceberg; 76 ice island; 77 bergy bits; 78 part of a berg.",
)


COUNTED, GROUP = KEY + 2, 116  # the key with type 3's count; one depth
LENGTHS = {"1": (86, 85), "2": (150, 148)}  # as stated, and as the fields add up
QUADRANTS = {1: "NE", 3: "SE", 5: "SW", 7: "NW"}
ASSUMED_PADDING = "records of types 1 and 2, longer than their fields, end in padding."
ASSUMED_FRAMING = "records stand one to a line, or back to back."
_KEY = re.compile(r"[\d ]{23}\d(?:1[6-9]|20)\d\d[ 01]\d[ 0-3]\d[\d ]{4}[123]")


def _find_records(text: str) -> Iterator[tuple[str, int, int]]:
    """Give each record's text, its line number, and how many columns stand before it in the line.

    A line may hold many records, back to back.
    """
    for number, stored in enumerate(text.split("\n"), 1):
        line, start = stored.rstrip(), 0
        while start < len(line):
            kind, count = line[start + KEY - 1 : start + KEY], line[start + KEY : start + COUNTED]
            due = (COUNTED + GROUP * int(count),) if count.strip().isdecimal() else ()
            lengths = LENGTHS.get(kind, due)
            stop = next((start + n for n in lengths if _KEY.match(line, start + n)), None)
            if stop is None:  # the last record of its line, or a damaged one
                fits = len(line) - start <= max(lengths, default=0)
                following = None if fits else _KEY.search(line, start + KEY)
                stop = following.start() if following else len(line)
            yield stored[start : stop if stop < len(line) else None], number, start
            start = stop


def _group_into_stations(records: Iterable[str]) -> tuple[Indexes, list[str]]:
    """Find the station of each record, and each station's record types in order, such as "123".

    Records with the same key make one station, wherever they stand. If a type occurs again under
    the same key, it starts another station.
    """
    owners, orders, latest = [], list[str](), dict[str, int]()
    for record in records:
        key, kind = record[: KEY - 1], record[KEY - 1 : KEY]
        if key not in latest or kind in orders[latest[key]]:
            latest[key] = len(orders)
            orders.append("")
        owners.append(latest[key])
        orders[latest[key]] += kind
    return np.array(owners, np.intp), orders


def _records_by_station(text: str) -> tuple[list[str], TextLines, Indexes, list[str]]:
    """Find a file's records, and bring those of each station together.

    Returns their whole texts, the same as lines of a fixed width, the station of each record, and
    the record types of each station.
    """
    framed = list(_find_records(text))
    owners, orders = _group_into_stations(record for record, _, _ in framed)
    framed = [framed[row] for row in np.argsort(owners, kind="stable").tolist()]
    texts = [record.rstrip() for record, _, _ in framed]
    places = [(line, offset, len(record.rstrip()), len(record)) for record, line, offset in framed]
    lines = TextLines(as_cells(texts, LENGTHS["2"][0]), *np.array(places, np.intp).reshape(-1, 4).T)
    return texts, lines, np.sort(owners), orders


class DeepWater(LegacyFormat):
    """Stations of up to three records under one key: description, weather and depths."""

    name = "deep-water"
    title = "RIHMI deep-water"
    station_records = (
        RecordLayout("The key of every record; column 37 is its type", KEY_FIELDS),
        RecordLayout("Type 1: the station", DESCRIPTION),
        RecordLayout("Type 2: the weather", WEATHER),
        RecordLayout("Type 3: the depths", COUNT),
    )
    level_records = (
        RecordLayout("Each depth of type 3, in 116 columns from column 40", DEPTH_GROUP),
    )
    flags = FLAGS
    notes = TABLES

    def matches(self, head: Sequence[str]) -> bool:
        keys = [bool(_KEY.match(line)) for line in head]
        return keys[0] or 2 * sum(keys) >= len(keys)  # one line of digits may match by chance

    def split(self, text: str, faults: InputFaults) -> StationFile:
        texts, lines, owner, orders = _records_by_station(text)
        starts = np.diff(owner, prepend=-1) > 0
        first, second, third = (among(lines.column(KEY), kind) for kind in "123")
        unknown = ~(first | second | third)
        most = np.where(first, LENGTHS["1"][0], LENGTHS["2"][0])
        too_long = (first | second) & (lines.lengths > most)
        message = "The record type is {!r}, not 1 to 3."
        faults.add("source-record", lines, unknown, owner, (KEY, KEY), message, lines.letters(KEY))
        message = "The record has {} columns, not {}."
        faults.add("source-record", lines, too_long, owner, None, message, lines.lengths, most)
        groups = Runs(np.where(third, -(-np.maximum(lines.lengths - COUNTED, 0) // GROUP), 0))
        stations, levels = self.blank_fields(len(orders), groups.spread(owner), {})
        stations.cut(KEY_FIELDS, lines.take(starts))
        for kind, fields in TYPES.items():
            which = among(lines.column(KEY), kind)
            stations.cut(fields, lines.take(which), owner[which])
        stations.cells["record types"] = as_cells(orders, 3)
        depths = _depth_groups(texts, lines, groups)
        levels.cut(DEPTH_GROUP, depths)

        assumed = (
            [ASSUMED_FRAMING, ASSUMED_PADDING] if (first | second).any() else [ASSUMED_FRAMING]
        )
        file = StationFile(stations, levels, lines.numbers[starts], assumed=assumed)
        _check_counts(file, faults)
        _check_lengths(lines, owner, depths, groups, faults)
        lacking = starts & ~np.isin(owner, owner[first | unknown])
        message = "The station that starts here has no record of type 1."
        faults.add("source-station-partial", lines, lacking, None, None, message)
        return file

    def join(self, file: StationFile) -> Iterable[str]:
        stations, order = file.stations, as_strings(file.stations.cells["record types"])
        groups = file.levels.paste(DEPTH_GROUP, " " * GROUP)
        bodies = np.split(groups, file.level_runs.starts[1:])
        kinds = []
        for kind, fields in TYPES.items():
            places = np.strings.find(order, kind)
            rows = np.flatnonzero(places >= 0)
            template = kind.rjust(KEY).ljust(fields[-1].last)
            records = stations.paste((*KEY_FIELDS, *fields), template, rows)
            kinds.append((records, (rows, places[rows])))
        _, (stations_with_depths, _) = kinds[-1]
        next_with_depths = iter(stations_with_depths)
        for record in interleave(*kinds):
            if (kind := record[KEY - 1]) in LENGTHS:
                yield record.ljust(LENGTHS[kind][0])
            else:
                body = bodies[next(next_with_depths)].astype("<u4").tobytes().decode("utf-32-le")
                yield record.ljust(COUNTED) + body

    def header(self, station: StationValues) -> Header:
        sides = QUADRANTS.get(station["quadrant"])
        if sides is None and station["latitude degrees"] is not None:
            raise ImpossibleFieldError("quadrant", "not 1, 3, 5 or 7")
        hemispheres = dict(
            zip(("latitude hemisphere", "longitude hemisphere"), sides or "NE", strict=True)
        )
        start = headers.moment(station)
        number, archive = station["station number"], station["archive number"]
        return Header(
            identifier="" if number is None else f"{number:.0f}",
            platform=Platform(cruise="" if archive is None else f"{archive:.0f}"),
            start=start,
            end=_end_time(station, start),
            **headers.place({**station, **hemispheres}),
        )

    def fields_in_header(self, header: Header) -> StationValues:
        fields = headers.common_fields(header)
        sides = fields["latitude hemisphere"] + fields["longitude hemisphere"]
        number, archive = header.identifier, header.platform.cruise
        return fields | {
            "quadrant": next((n for n, name in QUADRANTS.items() if name == sides), None),
            "station number": int(number) if number.isdecimal() else None,
            "archive number": int(archive) if archive.isdecimal() else None,
        }


def _depth_groups(texts: Sequence[str], lines: TextLines, groups: Runs) -> TextLines:
    """Cut the records of type 3 into a piece for each depth.

    `texts` and `lines` are all the file's records, and `groups` has the number of depths in each.
    """
    sizes = groups.sizes.tolist()
    body = "".join(t[COUNTED:].ljust(GROUP * n) for t, n in zip(texts, sizes, strict=True) if n)
    cells = as_cells([body], len(body) or 1)[:, : len(body)].reshape(-1, GROUP)
    before = COUNTED + GROUP * groups.places
    lengths, widths = (groups.spread(whole) - before for whole in (lines.lengths, lines.widths))
    offsets = groups.spread(lines.offsets) + before
    return TextLines(cells, groups.spread(lines.numbers), offsets, lengths, widths)


def _check_lengths(
    lines: TextLines, owners: Indexes, depths: TextLines, groups: Runs, faults: InputFaults
) -> None:
    """Report the records that lost characters. One of type 3 is judged by its last depth."""
    records = []
    for kind, widths in LENGTHS.items():
        rows = among(lines.column(KEY), kind)
        fields = (*KEY_FIELDS, *TYPES[kind])
        records.append(FixedRecords(lines.take(rows), owners[rows], fields, widths))
    is_last = groups.places == groups.spread(groups.sizes) - 1
    last, inner = (
        FixedRecords(depths.take(rows), groups.spread(owners)[rows], DEPTH_GROUP, [GROUP])
        for rows in (is_last, ~is_last)
    )
    report_short_lines([*records, last], faults, [inner])


def _check_counts(file: StationFile, faults: InputFaults) -> None:
    """Report numbers of depths that disagree with the depths present, and text in padding."""
    stations, sizes = file.stations, file.level_runs.sizes
    for name in ("number of depths", "number of groups"):
        stated = np.strings.lstrip(as_strings(stations.cells[name]), " 0")
        present = np.strings.lstrip(sizes.astype(str), "0")
        wrong = (stated != present) & ~is_blank(stations.cells[name])
        why = np.strings.add("but type 3 holds ", sizes.astype(str))
        stations.report(faults, "source-count", name, wrong, why)
    for name in ("first padding", "second padding"):
        stations.expect_blank(faults, name)


def _end_time(station: StationValues, start: Moment | None) -> Moment | None:
    """Work out when a station ended. Its end day is in the month of its start, or the next.

    An impossible end gives None and no finding, since archives fill unknown fields with zeros and
    nines.
    """
    if start is None or station["end day"] is None or len(start.parts) < 3:
        return None
    month = start.replace(day=28) + timedelta(days=4) if station["end day"] < start.day else start
    parts = {name: station[f"end {name}"] for name in ("day", "hour", "minute")}
    try:
        end = headers.moment(parts, year=month.year, month=month.month)
    except ImpossibleFieldError:
        return None
    return end if end and end.parts >= start.parts[: len(end.parts)] else None


FORMAT = DeepWater()
