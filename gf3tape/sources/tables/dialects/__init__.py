"""The conventions of text tables that we know. Each is a table of names and a few rules."""

from gf3tape.sources.tables.dialects import (
    erddap,
    instruments,
    meds,
    ndbc,
    odv,
    pangaea,
    seabird,
    whp,
)
from gf3tape.sources.tables.dialects.dialect import PLAIN, TableDialect

DIALECTS = (
    whp.DIALECT,
    pangaea.DIALECT,
    odv.DIALECT,
    ndbc.DIALECT,
    seabird.DIALECT,
    instruments.CASTAWAY,
    instruments.MK21,
    meds.DIALECT,
    erddap.DIALECT,
)


def dialect_of(top: str) -> TableDialect:
    """Tell from the start of a file which convention it follows, if any."""
    return next((dialect for dialect in DIALECTS if dialect.matches(top)), PLAIN)
