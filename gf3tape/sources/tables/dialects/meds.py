"""The sea-level files of Fisheries and Oceans Canada (MEDS), whose longitudes are degrees west."""

import re
from collections.abc import Sequence
from dataclasses import replace

from gf3tape.sources.tables.description import ColumnDescription, TableDescription
from gf3tape.sources.tables.dialects.dialect import TableDialect
from gf3tape.sources.tables.head import Head

_LONGITUDE = "Longitude_Decimal_Degrees"
# Elsewhere most of these names have other meanings too.
_CANADIAN_ZONES = {
    "NST time": "-03:30",
    "AST time": "-04:00",
    "EST time": "-05:00",
    "CST time": "-06:00",
    "MST time": "-07:00",
    "PST time": "-08:00",
}


def _refine(head: Head, headings: Sequence[str], table: TableDescription) -> TableDescription:
    """Take a longitude with no sign to be west, and the zone to be a Canadian one."""
    columns = dict(table.columns)
    if (longitude := table.facts.get(_LONGITUDE)) and not longitude.value.startswith("-"):
        columns[_LONGITUDE] = ColumnDescription(hemisphere="W")
    return replace(table, columns=columns, zone=_CANADIAN_ZONES.get(table.zone, table.zone))


DIALECT = TableDialect(
    signature=re.compile(rf"Station_Name\b.*\nStation_Number\b.*\n.*\n{_LONGITUDE}\b"),
    heading_line="Obs_date",
    refine=_refine,
)
