"""The tab-delimited files of PANGAEA, whose preamble names each parameter and each event.

A heading is the short name of a parameter, its units in square brackets, and any remark in round
ones. The signs before a number are those of the page "Quality flag" in PANGAEA's wiki.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from gf3tape.sources.tables.description import (
    NOTHING_SAID,
    SEA_FLOOR,
    USER_CODE,
    ColumnDescription,
    Fact,
    TableDescription,
)
from gf3tape.sources.tables.dialects.dialect import TableDialect
from gf3tape.sources.tables.head import Head

_CODES = {
    "Event": "identifier",
    "Date/Time": "time",
    "Latitude": "latitude",
    "Longitude": "longitude",
    "Campaign": "cruise",
    "Basis": "platform",
    "Bathy depth": SEA_FLOOR,
    "Depth water": "DEPH",
    "Press": "PRES",
    "Temp": "TEMP",
    "Tpot": "POTM",
    "SST": "SSTP",
    "Sal": "PSAL",
    "Cond": "CNDC",
    "O2|OXYGEN": "DOXY",
    r"\[NO3\]-|NO3|NITRAT": "NTRA",
    r"\[NO2\]-|NO2|NITRIT": "NTRI",
    r"\[PO4\]3-|PO4|PHSPHT": "PHOS",
    r"Si\(OH\)4|SILCAT": "SLCA",
    r"\[NH4\]\+|NH4": "AMON",
    "Chl a": "CPHL",
    "TTT": "DRYT",
    "RH": "RELH",
    "ff": "WSPD",
    "dd": "WDIR",
    "Depth|Station|Time|Date": USER_CODE,  # a bare depth is one in the sediment
}
_UNITS_AND_REMARK = r"( \[[^\]]*\])?( \(.*\))?"
_HEADING = re.compile(r"(?P<short>.+?)( \[(?P<units>[^\]]*)\])?( \((?P<remark>.*)\))?")
_SIGNS = {"": "A", "?": "Q", "/": "M", "*": "", "#": ""}
# What the list of events may give where the rows do not. Of a START and an END, it is the start.
_OF_EVENTS = {
    "LATITUDE": "latitude",
    "LONGITUDE": "longitude",
    "DATE/TIME": "time",
    "CAMPAIGN": "cruise",
    "BASIS": "platform",
}


def _section(head: Head, title: str) -> list[str]:
    """Find the entries under a title of the preamble. All but the first are indented."""
    found = re.search(rf"^{re.escape(title)}:(\t.*(?:\n\t.*)*)", "\n".join(head.preamble), re.M)
    return [line.strip() for line in found[1].split("\n")] if found else []


def _refine(head: Head, headings: Sequence[str], table: TableDescription) -> TableDescription:
    """Name the columns by the list of parameters, and make facts of the list of events."""
    columns = {}
    parameters = _section(head, "Parameter(s)")
    if len(parameters) != len(headings):
        parameters = [""] * len(headings)
    for heading, cell, parameter in zip(headings, head.cells, parameters, strict=True):
        if parts := _HEADING.fullmatch(cell):
            full_name = parameter.partition(f" ({parts['short']})")[0].partition(" [")[0]
            stated = ColumnDescription(
                name=", ".join(filter(None, (full_name or parts["short"], parts["remark"]))),
                units=parts["units"] or "",
                constant=full_name.endswith(" of event") or None,
            )
            columns[heading] = table.columns.get(heading, NOTHING_SAID).overruled_by(stated)

    events = {}
    for label, *details in (entry.split(" * ") for entry in _section(head, "Event(s)")):
        pairs = (detail.partition(": ") for detail in details)
        events[label.partition(" (")[0]] = {
            key.removesuffix(" START"): value.partition(" (")[0] for key, _, value in pairs
        }
    facts = {}
    for key, role in {"label": "identifier", **_OF_EVENTS}.items():
        by_event = {
            label: ({"label": label} | given).get(key, "") for label, given in events.items()
        }
        heading = f"{key} of event"
        columns[heading] = ColumnDescription(code=role)
        if "Event" in headings and any(by_event.values()):
            facts[heading] = Fact(key="Event", by_key=by_event)
        elif len(by_event) == 1 and any(by_event.values()):
            facts[heading] = Fact(next(iter(by_event.values())))
    return replace(table, columns=columns, facts=facts, signs=_SIGNS, missing=())


DIALECT = TableDialect(
    signature=re.compile(r"/\* DATA DESCRIPTION"),
    heading_line=r"(?<=\*/\n)",
    delimiter="\t",
    names={f"({name}){_UNITS_AND_REMARK}": code for name, code in _CODES.items()},
    quotes=False,
    refine=_refine,
)
