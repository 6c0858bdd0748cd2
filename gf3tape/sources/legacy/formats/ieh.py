"""CalCOFI IEH, as specified on 21 August 1995: lines of 128 columns, or folded to 64."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from gf3tape.records.escapes import unescape
from gf3tape.records.headers import Header, Platform
from gf3tape.records.remarks import Remark
from gf3tape.runs import Floats, Indexes, Mask, distinct_values
from gf3tape.sources.legacy import headers
from gf3tape.sources.legacy.field_text import InputFaults
from gf3tape.sources.legacy.fields import (
    FOOT,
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
    LegacyFormat,
    StationFile,
    StationValues,
)
from gf3tape.sources.legacy.lines import (
    Cells,
    TextLines,
    among,
    as_cells,
    as_strings,
    interleave,
    map_distinct,
    station_starts,
)
from gf3tape.sources.legacy.short_lines import FixedRecords, report_short_lines
from gf3tape.writer.names import label_for

WILD = (1, 2, 3)
UGAT, C14 = "ug-at/l", "mg/m3"

FLAGS = SourceFlags(
    {" ": ("A", "good"), "6": ("A", "good, from a CTD")}
    | {"8": ("S", "suspect"), "9": ("M", "missing")}
    | dict.fromkeys("0123457", ("", "not specified")),
    plain=" 89",
    unmeasured="9",
)

clock = partial(NumberField, unit="HHMM", style="9999")
uptake = partial(NumberField, unit=C14, decimals=2, about="carbon taken up in the experiment")

FIRST_MASTER = (
    *headers.coordinate("latitude", 1),
    *headers.coordinate("longitude", 7),
    NumberField("year", 14, 15, "SYEA2XXN", style="99", about="49 to 99 are 19xx"),
    *headers.time_parts(16, "month", "day", "hour", "minute"),
    NumberField("sea-floor depth", 24, 28, "SBOT2XXN", "m"),
    headers.direction("wave direction", 29, 30, "VDIR7XXD"),
    NumberField("wave height", 31, 32, "VEST7XXD", "feet", scale=FOOT),
    NumberField("wave period", 33, 34, "VPER7XXD", "s"),
    headers.direction("wind direction", 35, 36, "WDIR7XXA"),
    NumberField("wind speed", 37, 38, "WSPD7XXA", "knots", scale=KNOT),
    NumberField("barometer", 39, 43, "ATMS7XXA", "hPa", decimals=1),
    NumberField("dry bulb", 44, 47, "DRYT7XXA", "degC", decimals=1),
    NumberField("wet bulb", 48, 51, "WETT7XXA", "degC", decimals=1),
    NumberField("weather", 52, 52, "WTHR2XXA", about="WMO code 4501"),
    NumberField("cloud type", 53, 53, "CLDT7XXA"),
    NumberField("cloud amount", 54, 54, "CLDA7XXA"),
    NumberField("visibility", 55, 55, "VISC2XXA", about="WMO code 4300"),
    TextField(
        "ship code", 56, 61, "SHIP2XXN", about="the country, institution and ship of the owner"
    ),
    TextField(
        "data type",
        62,
        63,
        "DTYP2XXN",
        about="PR productivity, HY hydrographic, 10 ten-metre, CT compressed CTD, MX mixed",
    ),
    TextField("first alignment", 64, 65, "FILL2XXN_1", usual="Z*"),
    TextField("processing number", 66, 69, "PROC2XXN"),
    TextField("cruise id", 70, 72, "CRID2XXN"),
    TextField("leg", 73, 74, "LEGN2XXN"),
    TextField("station id", 75, 84, "STID2XXN"),
    TextField(
        "data origin", 85, 88, "ORIG2XXN", about="the country and institution that own the data"
    ),
    TextField("cruise name", 89, 103, "CRUI2XXN"),
    *(TextField(f"wild name {n}", 96 + 8 * n, 103 + 8 * n, f"WNAM2XXN_{n}") for n in WILD),
)

SECOND_MASTER = (
    TextField("first filler", 1, 1, "FILL2XXN_2"),
    NumberField("Secchi depth", 2, 3, "SECC7XXD", "m"),
    NumberField("water colour", 4, 5, "WCLR7XXD"),
    clock("incubation start", 6, 9, "INCS2XXN", about="local time"),
    clock("incubation end", 10, 13, "INCE2XXN", about="local time"),
    clock("apparent noon", 14, 17, "NOON2XXN", about="local time"),
    clock("civil twilight", 18, 21, "TWIL2XXN", about="local time"),
    NumberField("time zone", 22, 24, "TZON2XXN", "h", style="+99", about="of the local times"),
    NumberField(
        "integrated C14", 25, 29, "ICAS2XXD", "mg/m2", decimals=1, about="in the experiment"
    ),
    NumberField("integrated chl-a", 30, 33, "ICHL2XXD", "mg/m2", decimals=1),
    NumberField("integrated phaeo", 34, 37, "IPHA2XXD", "mg/m2", decimals=1),
    TextField("ship name", 38, 63, "SHNM2XXN"),
    TextField("second alignment", 64, 65, "FILL2XXN_3", usual="Z*"),
    TextField("second filler", 66, 82, "FILL2XXN_4"),
    *(TextField(f"wild interpolation {n}", 82 + n, 82 + n, f"WINT2XXN_{n}") for n in WILD),
    *(TextField(f"wild format {n}", 80 + 6 * n, 85 + 6 * n, f"WFMT2XXN_{n}") for n in WILD),
    *(TextField(f"wild unit {n}", 96 + 8 * n, 103 + 8 * n, f"WUNI2XXN_{n}") for n in WILD),
)


def _value_and_precision(
    make: partial[NumberField], name: str, first: int, last: int, code: str, number: int
) -> tuple[LegacyField, LegacyField]:
    """Declare a value, and the digit after it that gives its decimals. The flag follows both.

    `make` declares the value's field, and `number` is the discriminator of the digit's code.
    """
    digit = f"{name} precision"
    return (
        make(name, first, last, code, precision=digit, flag=last + 2),
        NumberField(
            digit, last + 1, last + 1, f"PREC2XXN_{number}", about="decimals", describes=name
        ),
    )


def _wild_field(number: int) -> LegacyField:
    """Declare a wild column: one whose quantity, unit and decimals each station states."""

    def decimals_in_format(text: str) -> int:
        found = re.search(r"F *\d+\.(\d)", text.upper())
        return int(found[1]) if found else 0

    def decimals(known: FieldValues) -> Floats:
        return map_distinct(decimals_in_format, known[f"wild format {number}"])

    first = 96 + 8 * number
    return NumberField(
        f"wild column {number}",
        first,
        first + 6,
        f"WILD2XXD_{number}",
        about=f"whose name and unit are WNAM2XXN {number} and WUNI2XXN {number} of its series",
        decimals=decimals,
        style="9.",
        blanks="none",
        exponent=True,
        flag=first + 7,
    )


DETAIL = (
    NumberField("depth", 1, 5, "DEPH7XXN", "m", always=True),
    TextField("footnote mark", 6, 6, "FOOT2XXN"),
    *_value_and_precision(
        partial(NumberField, unit="degC", decimals=3), "temperature", 7, 11, "TEMP7XXD", 1
    ),
    *_value_and_precision(partial(NumberField, decimals=3), "salinity", 14, 18, "USAL7XXD", 2),
    NumberField("pressure", 21, 26, "PRES7XXD", "dbar", decimals=1, flag=27),
    NumberField("oxygen", 28, 31, "DOXY7XXD", "ml/l", decimals=2, scale=ML_PER_L, flag=32),
    NumberField("phosphate", 33, 36, "PHOS7XXD", UGAT, decimals=2, flag=37),
    NumberField("silicate", 38, 41, "SLCA7XXD", UGAT, decimals=1, flag=42),
    NumberField("nitrite", 43, 46, "NTRI7XXD", UGAT, decimals=2, flag=47),
    NumberField("nitrate", 48, 50, "NTRA7XXD", UGAT, decimals=1, flag=51),
    NumberField("ammonia", 52, 55, "AMON7XXD", UGAT, decimals=2, flag=56),
    NumberField("chlorophyll-a", 57, 60, "CPHL7XXD", "mg/m3", decimals=2, flag=61),
    TextField("cast number", 62, 63, "CSTN2XXN"),
    TextField("bottle", 64, 65, "BOTL2XXN", usual="Z*", about="its number, or Z* for none"),
    NumberField("phaeopigment", 66, 69, "PHAE2XXD", "mg/m3", decimals=2, flag=70),
    *_value_and_precision(uptake, "first C14", 71, 75, "CASA2XXD", 3),
    *_value_and_precision(uptake, "second C14", 78, 82, "CASB2XXD", 4),
    *_value_and_precision(uptake, "dark C14", 85, 87, "CASD2XXD", 5),
    *_value_and_precision(uptake, "mean C14", 90, 94, "CASM2XXD", 6),
    clock("incubation time", 97, 100, "INCT2XXN", about="elapsed"),
    NumberField(
        "light", 101, 103, "LGHT2XXD", "%", decimals=1, about="in the incubation", may_be_nines=True
    ),
    *map(_wild_field, WILD),
    NumberField(
        "record type",
        128,
        128,
        "RTYP2XXN",
        about="3 observed, 4 office estimate, 5 from an STD or CTD, 6 multiple depth, "
        "7 interpolated to a standard depth",
    ),
)


WIDTH, HALF = 128, 64
COMMENTS = {"8": "FOOTNOTE", "9": "TEXT"}

_MASTER = re.compile(r"[\d ]{5}[NS][\d ]{6}[EW][\d ]{6}", re.IGNORECASE)
_ALIGNED = re.compile(r"^.{63}Z\n?\*.{62}[1289]$", re.MULTILINE)  # a master or text, folded or not
# The last columns of the fields that hold free text, by record type.
_TEXT_ENDS = {"1": (84, 103, 111, 119), "2": (63, 111, 119), "8": (63,), "9": (63,)}


def _to_128_characters(line: str) -> str:
    """Mend the length of a record that has accents or other characters beyond ASCII.

    Its writer may have counted UTF-8 bytes as columns, or stored an accent apart from its letter.
    Any other line keeps its length.
    """
    if line.isascii() or len(line := line.rstrip()) == WIDTH:
        return line
    if len(composed := normalize("NFC", line)) == WIDTH:
        return composed
    if len(raw := line.encode(errors="replace")) == WIDTH and line[-1] in _TEXT_ENDS:
        edges = pairwise((0, *_TEXT_ENDS[line[-1]], WIDTH - 1, WIDTH))
        with suppress(UnicodeDecodeError):  # a character lies across two fields
            return "".join(raw[start:stop].decode().ljust(stop - start) for start, stop in edges)
    return line


@dataclass(frozen=True)
class _Folded(TextLines):
    """Records that stood on two lines of 64 columns each."""

    seconds: Indexes  # the numbers of the lines that hold columns 65 to 128
    first_lengths: Indexes
    first_widths: Indexes

    def check_first_halves(self, owners: Indexes, faults: InputFaults) -> None:
        """Report first halves that lost characters. A second half ends in the record's type."""
        halves = TextLines(
            self.cells, self.numbers, self.offsets, self.first_lengths, self.first_widths
        )
        whole = self.lengths == WIDTH
        lost_z = whole & among(self.column(HALF + 1), "*") & (halves.lengths < HALF)
        message = "The line ends at column {}, with no Z in column 64."
        faults.add("source-record", halves, lost_z, owners, None, message, halves.lengths)
        detail = whole & among(self.column(WIDTH), "34567") & ~lost_z
        fields = [field for field in DETAIL if field.last < HALF]
        fields.append(TextField("bottle", HALF, HALF, "BOTL2XXN"))
        records = FixedRecords(halves.take(detail), owners[detail], fields, [HALF])
        report_short_lines([records], faults)

    def place(self, row: int, first: int, last: int) -> tuple[int, int, int]:
        line, first, last = super().place(row, first, last)
        if first > HALF:
            return int(self.seconds[row]), first - HALF, last - HALF
        return line, first, min(last, HALF)


def _unfold(halves: TextLines) -> TextLines:
    """Join lines of 64 columns in pairs, as records of 128.

    Pairing starts again at each station, so a lost line spoils only one station.
    """
    index = np.arange(len(halves))
    starts = among(halves.column(6), "NSns") & among(halves.column(13), "EWew")
    starts[starts] = [bool(_MASTER.match(line)) for line in as_strings(halves.cells[starts])]
    station_start = np.maximum.accumulate(index * starts)  # for each line
    is_first = (index - station_start) % 2 == 0
    firsts = np.flatnonzero(is_first)
    paired = np.append(~is_first[1:], False)[firsts]
    seconds = firsts + paired
    cells = np.hstack([halves.cells[firsts, :HALF], halves.cells[seconds, :HALF]])
    lengths = np.where(paired, HALF + halves.lengths[seconds], halves.lengths[firsts])
    # A first half that is too long counts whole, so that its record is too long as well.
    lengths = np.maximum(lengths, HALF + halves.lengths[firsts] * (halves.lengths[firsts] > HALF))
    cells[~paired, HALF:] = ord(" ")
    numbers = halves.numbers
    offsets, first_halves = halves.offsets[firsts], halves.take(firsts)
    return _Folded(
        cells,
        numbers[firsts],
        offsets,
        lengths,
        lengths,
        numbers[seconds],
        first_halves.lengths,
        first_halves.widths,
    )


class Ieh(LegacyFormat):
    """Stations of two master records, then detail records with text among them."""

    name = "ieh"
    title = "CalCOFI IEH"
    station_records = (
        RecordLayout("First master record (type 1)", FIRST_MASTER),
        RecordLayout("Second master record (type 2)", SECOND_MASTER),
    )
    level_records = (RecordLayout("Detail records (types 3 to 7)", DETAIL),)
    flags = FLAGS

    def matches(self, head: Sequence[str]) -> bool:
        return bool(_ALIGNED.search("\n".join(head))) or any(
            _MASTER.match(line) and (len(line) in (HALF, WIDTH) or line[HALF - 1 :][:2] == "Z*")
            for line in head
        )

    def split(self, text: str, faults: InputFaults) -> StationFile:
        lines = _find_records(text)
        kinds = np.where(lines.lengths == WIDTH, lines.column(WIDTH), 0)
        first, second, known = among(kinds, "1"), among(kinds, "2"), among(kinds, "123456789")
        starts = station_starts(first, second, known)
        owners = np.cumsum(starts) - 1
        _check_records(lines, kinds, starts, faults)
        detail = among(kinds, "34567") & (owners >= 0)
        stations, levels = self.blank_fields(int(starts.sum()), owners[detail], {})
        stations.cut(FIRST_MASTER, lines.take(first), owners[first])
        stations.cut(SECOND_MASTER, lines.take(second), owners[second])
        levels.cut(DETAIL, lines.take(detail))
        comments = (
            _comments_by_station(lines, among(kinds, "89"), detail, starts) if starts.any() else {}
        )
        return StationFile(stations, levels, lines.numbers[starts], comments)

    def join(self, file: StationFile) -> Iterable[str]:
        stations, levels = file.stations, file.levels
        found = [
            (owner, *record)
            for owner, remarks in file.comments.items()
            for record in filter(None, map(_remark_as_record, remarks))
        ]
        owners, afters, texts = zip(*found, strict=True) if found else ((), (), ())
        return interleave(
            (stations.paste(FIRST_MASTER, "1".rjust(WIDTH)), (stations.owners, 0, 0)),
            (stations.paste(SECOND_MASTER, "2".rjust(WIDTH)), (stations.owners, 0, 1)),
            (levels.paste(DETAIL, " " * WIDTH), (levels.owners, levels.places + 1, 0)),
            (as_cells(texts, WIDTH), (owners, afters, 2)),
        )

    def header(self, station: StationValues) -> Header:
        year, ship = station["year"], station["ship code"]
        if year is not None:
            year += 1900 if year >= 49 else 2000 if year >= 0 else 0
        return Header(
            identifier=headers.fitted(station["station id"], "identifier"),
            platform=Platform(
                code_system="9" if ship else "",
                code=headers.fitted(ship, "platform.code"),
                name=headers.fitted(station["ship name"], "platform.name"),
                cruise=headers.fitted(
                    station["cruise name"] or station["cruise id"], "platform.cruise"
                ),
            ),
            start=headers.moment(station, year=year),
            **headers.place(station),
            **headers.country(station["data origin"][:2]),
        )

    def fields_in_header(self, header: Header) -> StationValues:
        return headers.common_fields(header) | {
            "year": header.start.year % 100 if header.start else None,
            "ship code": unescape(header.platform.code),
            "ship name": unescape(header.platform.name),
            "station id": unescape(header.identifier),
            "cruise name": unescape(header.platform.cruise),
        }

    def labels(
        self, stations: FieldValues, levels: FieldValues, owners: Indexes
    ) -> dict[str, NDArray[np.str_]]:
        labels = {}
        for n in WILD:
            name = f"wild column {n}"
            used = distinct_values(owners[~np.isnan(levels[name])])
            if len(used):
                # A station with nothing in the column takes the label of the station before,
                # and so needs no definition of its own.
                numbers = np.arange(len(stations["year"]))
                labelled_by = used[np.maximum(np.searchsorted(used, numbers, "right") - 1, 0)]
                both = (
                    stations[f"wild name {n}"][labelled_by]
                    + "\n"
                    + stations[f"wild unit {n}"][labelled_by]
                )
                labels[name] = map_distinct(partial(_wild_label, name), both)
        return labels


def _find_records(text: str) -> TextLines:
    """Find the records of a file, whether each has a line or is folded onto two."""
    if not text.isascii():
        text = "\n".join(map(_to_128_characters, text.split("\n")))
    lines = TextLines.of(text, WIDTH)
    is_folded = 2 * np.count_nonzero(lines.lengths <= HALF) > len(lines)
    return _unfold(lines) if is_folded else lines


def _check_records(lines: TextLines, kinds: Cells, starts: Mask, faults: InputFaults) -> None:
    """Report the records of the wrong length or type, and those that are out of order."""
    owners, whole = np.cumsum(starts) - 1, lines.lengths == WIDTH
    first, second, known = among(kinds, "1"), among(kinds, "2"), among(kinds, "123456789")
    alone = first & np.append(known[1:] & ~second[1:], True)  # a damaged line has its own fault
    too_early = among(kinds, "34567") & (owners < 0)
    for which, columns, message in (
        (~whole, None, "The record has {0} columns, not 128."),
        (whole & ~known, (128, 128), "The record indicator is {1!r}, not 1 to 9."),
        (alone, None, "The second master record does not follow the first."),
        (second & starts, None, "This second master record follows no first."),
        (too_early, None, "A detail record comes before any master record."),
    ):
        values = lines.lengths, lines.letters(WIDTH)
        faults.add("source-record", lines, which, owners, columns, message, *values)
    if isinstance(lines, _Folded):
        lines.check_first_halves(owners, faults)


def _comments_by_station(
    lines: TextLines, chosen: Mask, detail: Mask, starts: Mask
) -> dict[int, list[Remark]]:
    """Make remarks of the text and footnote records that `chosen` marks, by station.

    Those before the first station go to that station.
    """
    owners, levels_so_far = np.cumsum(starts) - 1, np.cumsum(detail)
    levels_before = np.where(owners < 0, -1, levels_so_far - levels_so_far[starts][owners])
    texts = as_strings(lines.cells[chosen]).tolist()
    comments: dict[int, list[Remark]] = {}
    for line, owner, level in zip(texts, owners[chosen], levels_before[chosen], strict=True):
        comments.setdefault(max(int(owner), 0), []).append(_record_as_remark(line, level))
    return comments


def _wild_label(default_name: str, name_and_unit: str) -> str:
    """Label a wild column, from its name and unit with a line feed between them."""
    name, _, unit = name_and_unit.partition("\n")
    return label_for(name.strip() or default_name, unit.strip())


def _record_as_remark(line: str, level: int) -> Remark:
    """Make a remark of a text or footnote record that comes after `level` levels of its station."""
    title = COMMENTS[line[-1]]
    if level:  # which is -1 before the first station
        title += f" AFTER LEVEL {level}" if level > 0 else " BEFORE"
    if line[HALF - 1 : HALF + 1].upper() == "Z*":
        return title, (line[: HALF - 1] + line[HALF + 1 : -1]).rstrip(" ")
    return f"{title}, NO Z*", line[:-1].rstrip(" ")


def _remark_as_record(remark: Remark) -> tuple[int, str] | None:
    """Undo `_record_as_remark`: give the number of levels before the record, and its text.

    The result is None for any other remark.
    """
    title, text = remark
    found = re.fullmatch(r"(FOOTNOTE|TEXT)(?: AFTER LEVEL (\d{1,9})|( BEFORE))?(, NO Z\*)?", title)
    if not found:
        return None
    if not found[4]:
        text = f"{text[: HALF - 1]:{HALF - 1}}Z*{text[HALF - 1 :]}"
    kind = next(kind for kind, name in COMMENTS.items() if name == found[1])
    return -1 if found[3] else int(found[2] or 0), text.ljust(WIDTH - 1) + kind


FORMAT = Ieh()
