"""The generic spreadsheet of Ocean Data View, by the "ODV User's Guide", and our own ODV exports.

The columns that describe a station come first, and may be filled in on its first row only. A flag
follows the column that it is about, and its heading names its scheme.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gf3tape.model.presentation import LEVEL_KIND, TIME_PRECISION
from gf3tape.model.schema import KEYS
from gf3tape.runs import Mask
from gf3tape.sources.tables.cells import CodedCells, as_mask
from gf3tape.sources.tables.description import (
    DAY_OF_YEAR,
    IGNORE,
    SEA_FLOOR,
    SIDES,
    STORED_LEVEL_KIND,
    TIME_ROLES,
    USER_CODE,
    UTC,
    ColumnDescription,
    TableDescription,
)
from gf3tape.sources.tables.dialects.dialect import TableDialect
from gf3tape.sources.tables.epochs import JULIAN_DAYS
from gf3tape.sources.tables.flags import SCHEMES_IN_ODV, UNKNOWN
from gf3tape.sources.tables.head import Head, split_line
from gf3tape.sources.tables.headings import describe_heading, role_of, words_of
from gf3tape.sources.tables.sheet import Piece
from gf3tape.sources.tables.vocabulary import code_of_p01
from gf3tape.writer.names import parameter_for

_HEADINGS = r'[ "]*Cruise[ "]*[\t;,][ "]*Station[ "]*[\t;,][ "]*(Type\b|(?=yyyy-mm|mon/day))'
_ENDINGS = re.compile(
    r"(:(METAVAR|PRIMARYVAR|INDEXED_TEXT|TEXT|DOUBLE|FLOAT|INTEGER|SHORT|BYTE|\d+))*$"
)
_FLAG = re.compile(r"QF|QV:(?P<scheme>\w+)(:(?P<target>.+))?")
_AUXILIARY = ("STANDARD_DEV", "INFOS")  # like a flag, these follow a variable
_STATION_CODES = {"cruise": "cruise", "station": "identifier", "bot depth": SEA_FLOOR}
_STANDARD_WIDTH = 12  # the standard columns of a station are among so many
_ROW_TIMES = {"time_ISO8601": "", "Chronological Julian Date": JULIAN_DAYS}
# In a collection of ocean data, these names are those of the water.
_OCEAN_CODES = {"depth": "DEPH", "pressure": "PRES", "temperature": "TEMP", "temp": "TEMP"}
_P01_MAPPING = re.compile(r"<subject>SDN:LOCAL:(.+?)</subject>\s*<object>SDN:P01\d*:\d*:(\w+)")


def _tag(head: Head, name: str) -> str:
    """Find the text of an element of the preamble, such as <DataType>."""
    found = re.search(f"<{name}>(.*?)</{name}>", "\n".join(head.preamble))
    return found[1].strip() if found else ""


def _is_our_export(head: Head) -> bool:
    return _tag(head, "Software").startswith("gf3tape")


def _labels(head: Head) -> list[str]:
    """Give the headings without their types, and without ODV's codes for Greek and raised type."""
    cells = (cell.replace("~$m~#", "u").replace("~^o~#", "°") for cell in head.cells)
    return [re.sub(r"~[#^_]", "", _ENDINGS.sub("", cell)) for cell in cells]


def _station_width(head: Head) -> int:
    """Count the columns that describe the station, and not the sample."""
    declared = set(re.findall(r'<MetaVariable>label="(.*?)"', "\n".join(head.preamble)))
    labels, width = _labels(head), 2
    for number, (cell, label) in enumerate(zip(head.cells, labels, strict=True), 1):
        is_standard = number <= _STANDARD_WIDTH and _station_code(label)
        if ":METAVAR" in cell or label in declared or is_standard:
            width = number
    rows = (split_line(line, head.delimiter) for line in head.first_rows if line[:2] != "//")
    further_rows = [row for row in rows if any(row) and not any(row[:width])]
    first_filled = (next(n for n, cell in enumerate(row) if cell) for row in further_rows)
    return min(first_filled, default=width)


def _station_code(label: str) -> str:
    """Give the role of one of ODV's standard station columns, or "" for any other."""
    role = role_of(label, "")
    is_of_sample = role == DAY_OF_YEAR or label.partition(" [")[0] in _ROW_TIMES
    is_coordinate = role in (*TIME_ROLES, *SIDES) and not is_of_sample
    name = " ".join(words_of(label.partition("[")[0]))
    return role if is_coordinate else _STATION_CODES.get(name, "")


def _refine(head: Head, headings: Sequence[str], table: TableDescription) -> TableDescription:
    """Describe the columns, and say which of them tell the stations apart."""
    width = _station_width(head)
    columns = _columns(head, headings, width)
    moving = (*TIME_ROLES, *SIDES, SEA_FLOOR) if _tag(head, "DataType") == "Trajectories" else ()
    series_by = [heading for heading in headings[:width] if columns[heading].code not in moving]
    _prefer_row_times(columns, headings[:width], headings[width:])
    if _is_our_export(head):
        return _as_export(head, headings, columns, table)
    missing = (*table.missing, *re.findall(r"[^\s,;]+", _tag(head, "MissingValueIndicators")))
    return replace(table, columns=columns, series_by=series_by, missing=missing, facts={})


def _columns(head: Head, headings: Sequence[str], width: int) -> dict[str, ColumnDescription]:
    """Describe each variable and flag. The first `width` columns are about the station."""
    labels = _labels(head)
    by_label = dict(zip(reversed(labels), reversed(headings), strict=True))
    codes_by_name = _codes_by_name(head)
    columns: dict[str, ColumnDescription] = {}
    variable = ""  # the heading that a flag would be about
    for place, (heading, label) in enumerate(zip(headings, labels, strict=True)):
        column, is_of_station = describe_heading(label), place < width
        if flag := _FLAG.fullmatch(label):
            target = by_label.get(flag["target"], "") if flag["target"] else variable
            scheme = SCHEMES_IN_ODV.get((flag["scheme"] or "ODV").upper(), UNKNOWN)
            column = ColumnDescription(name=label, qualifies=target, flag_scheme=scheme)
        elif label not in _AUXILIARY:
            variable = heading
            code = codes_by_name.get(column.name.lower())
            if is_of_station:
                code = _station_code(label) if place < _STANDARD_WIDTH else ""
            is_text = re.search(r":(INDEXED_)?TEXT", heading) is not None
            column = replace(column, code=code or column.code, text=is_text or None)
        if is_of_station:
            column = replace(column, code=column.code or ("" if flag else USER_CODE), constant=True)
        if column.code == SEA_FLOOR:
            column = replace(column, missing=(0,), units=column.units or "m")
        columns[heading] = column
    return columns


def _codes_by_name(head: Head) -> dict[str, str]:
    """Give parameter codes by lower-case name: the usual ones, and the preamble's P01 terms."""
    is_ocean = _tag(head, "DataField") in ("", "Ocean", "GeneralField")
    codes = dict(_OCEAN_CODES) if is_ocean else {}
    if not any(re.match(r"(depth|pres(sure)?) ?\[(m|d)", cell, re.I) for cell in head.cells):
        # At no depth, a temperature may be that of the air.
        codes = {name: code for name, code in codes.items() if code != "TEMP"}
    for name, term in _P01_MAPPING.findall("\n".join(head.preamble)):
        codes[name.lower()] = code_of_p01(term)
    return codes


def _prefer_row_times(
    columns: dict[str, ColumnDescription], of_station: Sequence[str], of_sample: Sequence[str]
) -> None:
    """If a sample column has times, make it the time, and keep the station's time as text.

    `columns` is changed in place. The other arguments are headings.
    """
    for heading in of_sample:
        if (units := _ROW_TIMES.get(re.split(r" ?[\[:]", heading)[0])) is not None:
            columns[heading] = ColumnDescription(code="time", units=units or "UTC")
            for other in (h for h in of_station if columns[h].code in TIME_ROLES):
                columns[other] = ColumnDescription(
                    name=f"Station {columns[other].code}", code=USER_CODE, constant=True, text=True
                )
            return


def _as_export(
    head: Head,
    headings: Sequence[str],
    columns: dict[str, ColumnDescription],
    table: TableDescription,
) -> TableDescription:
    """Take the tape's own columns from one of our exports, and leave out those made for ODV."""
    for heading, label in zip(headings, _labels(head), strict=True):
        name, _, words = label.partition(" ")
        column = columns[heading]
        if parameter_for(name):
            stated = describe_heading(f"{name}: {words}")
            columns[heading] = replace(stated, text=bool(column.text))
        elif label in (*KEYS, "platform"):
            columns[heading] = ColumnDescription(code=label)
        elif label in ("series_depth", "platform_code", "series_validation", TIME_PRECISION):
            columns[heading] = ColumnDescription(code=role_of(label, ""))
        elif label == LEVEL_KIND:
            columns[heading] = STORED_LEVEL_KIND
        elif column.code not in (*TIME_ROLES, *SIDES, *_STATION_CODES.values()):
            columns[heading] = ColumnDescription(code=IGNORE)
    notes = [line.removeprefix("// |")[1:] for line in head.preamble if line.startswith("// |")]
    return TableDescription(columns, notes=notes, zone=table.zone, exported=True)


def _row_rewriter(head: Head, headings: Sequence[str]) -> Callable[[Piece], Piece]:
    """Choose the function that each piece of rows passes through.

    In our own exports it removes made-up names. In other files it fills in the station columns.
    """
    if _is_our_export(head):
        return lambda piece: _without_made_up_names(piece, headings)
    return _StationFiller(headings[: _station_width(head)])


def _without_made_up_names(piece: Piece, headings: Sequence[str]) -> Piece:
    """Take out what an export wrote for a cruise or station that had no name of its own."""
    cruise, station = headings[:2]
    cells = dict(piece.cells)
    names = cells[station].distinct
    names = pc.replace_substring_regex(names, r"( \(|^)file \d+ series \d+\)?$", "")
    cells[station] = cells[station]._replace(distinct=names)
    cruises = cells[cruise].by_row()
    is_made_up = pc.equal(cruises, "unknown")
    for platform in (heading for heading in headings if heading.startswith("platform:")):
        is_made_up = pc.or_(is_made_up, pc.equal(cruises, cells[platform].by_row()))
    cells[cruise] = CodedCells.of(pc.if_else(is_made_up, "", cruises))
    return Piece(cells, piece.lines)


class _StationFiller:
    """Fills in the station's columns on the rows that name no station, from the row above."""

    def __init__(self, headings: Sequence[str]) -> None:
        self._station = headings[1]
        self._above = {heading: pa.array([""]) for heading in headings}

    def __call__(self, piece: Piece) -> Piece:
        if not len(piece.lines):
            return piece
        cells, is_further = dict(piece.cells), _is_blank(piece.cells[self._station])
        for heading, above in self._above.items():
            if (repeats := is_further & _is_blank(cells[heading])).any():
                rows = np.arange(1, len(repeats) + 1)  # 0 is the row above the piece
                sources = np.maximum.accumulate(np.where(repeats, 0, rows))
                column = pa.concat_arrays([above, cells[heading].by_row()])
                cells[heading] = CodedCells.of(column.take(sources))
            self._above[heading] = cells[heading].take(np.array([len(is_further) - 1])).by_row()
        return Piece(cells, piece.lines)


def _is_blank(cells: CodedCells) -> Mask:
    return cells.spread(as_mask(pc.equal(pc.utf8_trim_whitespace(cells.distinct), "")))


DIALECT = TableDialect(
    signature=re.compile(rf"^{_HEADINGS}.*(Bot\. Depth|yyyy-mm|mon/day|QV:|QF|degrees_east)", re.M),
    heading_line=_HEADINGS,
    comment="//",
    zone=UTC,
    optional_cells=10_000,
    refine=_refine,
    row_rewriter=_row_rewriter,
)
