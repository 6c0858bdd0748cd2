"""WHP-Exchange bottle and CTD files, as CCHDO's "WHP-Exchange Format" describes them."""

import re
from collections.abc import Sequence
from dataclasses import replace

from gf3tape.sources.tables.description import (
    SEA_FLOOR,
    UTC,
    ColumnDescription,
    Fact,
    TableDescription,
)
from gf3tape.sources.tables.dialects.dialect import TableDialect
from gf3tape.sources.tables.head import Head
from gf3tape.sources.tables.preamble import keys_and_values

_NAMES: dict[str, str | ColumnDescription] = {
    "EXPOCODE": "cruise",
    "STNNBR": "identifier",
    "CASTNO|SECT_ID|SECT": ColumnDescription(constant=True),
    "DATE": "date",
    "TIME": ColumnDescription(code="time", units="hhmm"),
    "LATITUDE": "latitude",
    "LONGITUDE": "longitude",
    "DEPTH": ColumnDescription(code=SEA_FLOOR, units="m"),
    "CTDPRS": ColumnDescription(code="PRES", units="dbar"),
    "CTDDEPTH": "DEPH",
    "CTDTMP": "TEMP",
    "THETA": "POTM",
    "CTDSAL": "PSAL",
    "SALNTY": "PSAL7BSD",
    "CTDOXY": "DOXY7PRD",
    "OXYGEN": "DOXY",
    "SILCAT": "SLCA",
    "NITRAT": "NTRA",
    "NITRIT": "NTRI",
    r"NO2\+NO3": "NTRZ",
    "PHSPHT": "PHOS",
    "NH4": "AMON",
    "ALKALI": "ALKY",
}
_STAMP = r'\A"?(BOTTLE|CTD)"? *[,;\t] *"?\d{8}'
_HEADINGS = r'(?!#)(?=(.*[,;\t])?[ "]*(CTDPRS|STNNBR)[ "]*([,;\t]|$))'
_FLAG = re.compile(r"(?P<target>.+)_FLAG_(?P<scheme>[WI])")


def _refine(head: Head, headings: Sequence[str], table: TableDescription) -> TableDescription:
    """Link the flags, and take a CTD file's facts from its header lines and not its comments."""
    columns = dict(table.columns)
    for heading in headings:
        if (flag := _FLAG.fullmatch(heading)) and flag["target"] in headings:
            columns[heading] = ColumnDescription(
                qualifies=flag["target"], flag_scheme=_scheme(flag)
            )
    headers = dict(keys_and_values([line for line in head.preamble[1:] if line[:1] != "#"]))
    facts = {key: Fact(value) for key, value in headers.items() if DIALECT.column(key).code}
    columns |= {key: DIALECT.column(key) for key in facts if key not in headings}
    return replace(table, columns=columns, facts=facts, missing=DIALECT.missing)


def _scheme(flag: re.Match[str]) -> str:
    """Name the scheme of a heading that matches `_FLAG`."""
    if flag["scheme"] == "I":
        return "igoss"
    if flag["target"] == "BTLNBR":
        return "woce-bottle"
    return "woce-ctd" if flag["target"].startswith("CTD") else "woce"


DIALECT = TableDialect(
    signature=re.compile(rf"^(?:{_STAMP}|NUMBER_HEADERS *=|{_HEADINGS}.*_FLAG_W\b)", re.M),
    heading_line=_HEADINGS,
    comment="#",
    names=_NAMES,
    series_by=("CASTNO",),
    missing=(-999,),
    zone=UTC,
    end="END_DATA",
    refine=_refine,
)
