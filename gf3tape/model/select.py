"""Choosing files, series and parameters."""

from collections.abc import Iterable

import numpy as np

from gf3tape.model.numbering import Ordinals
from gf3tape.model.schema import FLAGS_OF, Column, Schema, is_qualifier
from gf3tape.model.source import TapeSource
from gf3tape.model.table import Table, columns_of
from tapeimg.errors import UsageError

Names = str | Iterable[str] | None

_COORDINATE_FLAGS = {flag for flags in FLAGS_OF.values() for flag in flags}


def select(source: TapeSource, files: Ordinals, series: Ordinals, parameters: Names) -> Table:
    """Make a table of the chosen rows. With `parameters`, keep the layouts that have one."""
    row_records = source.row_records
    if files is not None or series is not None:
        chosen = source.numbering.chosen(files, series)
        row_records = row_records.take(chosen[row_records.series])
    if parameters is None:
        return Table(source, row_records)
    wanted = [parameters] if isinstance(parameters, str) else parameters
    columns = columns_of(source, row_records)
    names = _chosen_names(columns, wanted)
    useful = [not names.isdisjoint(schema.by_name) for schema in source.schemas]
    row_records = row_records.take(np.array(useful, bool)[row_records.schemas])
    table = Table(source, row_records)
    kept = with_qualifiers(table.columns, names, table.schemas)
    return Table(source, row_records, _chosen_first(kept, names))


def _chosen_first(columns: dict[str, Column], chosen: set[str]) -> dict[str, Column]:
    """Put the chosen columns first, and the columns that only came with them last.

    Flags and qualifiers such as "less than" stay beside a chosen column, since only their place
    tells what they are about.
    """
    first = set(chosen)
    qualifiers = [column for column in columns.values() if is_qualifier(column)]
    while more := {column.name for column in qualifiers if column.describes in first} - first:
        first |= more
    return {name: column for name, column in columns.items() if name in first} | columns


def _chosen_names(columns: dict[str, Column], wanted: Iterable[str]) -> set[str]:
    """Find the columns with a wanted name, code or four-letter identifier."""
    names: set[str] = set()
    for word in wanted:
        found = {
            name
            for name, column in columns.items()
            if word.upper() in (name, column.parameter.code, column.parameter.code[:4])
        }
        if not found:
            raise UsageError(
                f"There is no parameter {word}; there are {', '.join(columns) or 'none'}."
            )
        names |= found
    return names


def with_qualifiers(
    columns: dict[str, Column], names: Iterable[str], schemas: Iterable[Schema] = ()
) -> dict[str, Column]:
    """Keep the named columns, their flags and attributes, and the flags of time and position.

    A column may describe one thing in one layout and another in the next. Give the `schemas`
    of the rows to follow all of these.
    """
    everywhere = [*columns.values(), *(column for schema in schemas for column in schema.columns)]
    kept = set(names)
    kept |= {c.name for c in everywhere if any(map(c.parameter.is_standard, _COORDINATE_FLAGS))}
    while more := {column.name for column in everywhere if column.describes in kept} - kept:
        kept |= more
    return {name: column for name, column in columns.items() if name in kept}
