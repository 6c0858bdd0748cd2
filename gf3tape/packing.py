"""Packing tables and legacy files onto a tape, and unpacking them again."""

import os
from collections.abc import Sequence
from dataclasses import fields
from io import BytesIO
from typing import Any, BinaryIO

from gf3tape.findings import Findings
from gf3tape.model.numbering import Ordinals
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.opening import Openable, as_list, open_tape, opened
from gf3tape.opening.for_packing import unwrap_sources
from gf3tape.sources.gather import MetaSource, Sources, gather, open_source
from gf3tape.sources.legacy.unpacking import source_lines
from gf3tape.sources.tables import starter as starters
from gf3tape.sources.tables.meta import Meta, load_meta
from gf3tape.sources.tables.netcdf import from_dataset, is_xarray
from gf3tape.sources.tables.sheet import Sheet
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.typed import from_memory
from gf3tape.writer.output import Written
from tapeimg.errors import TapeError, UsageError
from tapeimg.inputs import Inputs
from tapeimg.output import StrPath, check_output, whole_file
from tapeimg.source import Source, load


def pack(
    inputs: Source | Sequence[Source],
    output: StrPath | BinaryIO,
    *,
    format: str | None = None,
    meta: MetaSource = None,
    skip_bad: bool = False,
    **options: Any,
) -> Written:
    """Write tables and legacy files as one tape, in the order given.

    Args:
        format: The format of all the inputs. By default each one's is found from its content.
        meta: A metadata file, or a mapping with the same keys.
        skip_bad: Leave out the malformed stations of a legacy file, and list them.
        options: encoding, delimiter, decimal, date_order, century, time_zone, pad_rows and
            heading_line for the inputs, and those of `Writer` for the tape.
    """
    sources = as_list(inputs)
    protected = Inputs([*sources, meta])
    if isinstance(output, str | os.PathLike):  # before the work of reading
        check_output(output, force=options.get("force", False), inputs=protected)
    spelling = _take_spelling(options)
    unwrapped, findings = unwrap_sources(sources, format, spelling.encoding, skip_bad=skip_bad)
    found = gather(unwrapped, format, meta, skip_bad, spelling)
    found.findings.extend(findings)
    return found.write(output, inputs=protected, **options)


def write(
    table: Any, output: StrPath | BinaryIO, *, meta: MetaSource = None, **options: Any
) -> Written:
    """Write a DataFrame, an Arrow table, an xarray Dataset, a `Table` or a mapping of arrays.

    The table's headings, `meta` and the options are as for `pack`.
    """
    protected = Inputs([meta, table.source.inputs if isinstance(table, Table) else None])
    found, metadata = Sources(), load_meta(meta)
    spelling = _take_spelling(options)
    for sheet in from_dataset(table, found.findings) if is_xarray(table) else [from_memory(table)]:
        found.add_table(sheet, metadata, spelling)
    found.describe(metadata)
    return found.write(output, inputs=protected, **options)


def read_sources(inputs: Source | Sequence[Source], **options: Any) -> Tape:
    """Open tables and legacy files as a `Tape` in memory. The options are those of `pack`."""
    image = BytesIO()
    findings = pack(inputs, image, **options).findings
    tape = open_tape(image.getvalue())
    tape.source.findings.extend(findings)
    tape.source.alert()
    return tape


def unpack(
    tape: Tape | Openable,
    output: StrPath | BinaryIO,
    *,
    files: Ordinals = None,
    encoding: str = "utf-8",
    force: bool = False,
    **reading: Any,
) -> Findings:
    """Write packed stations in their source format again, and return the tape's findings.

    `files` are numbers from 1, and must all be in one format. They are written one after another.
    """
    try:
        "".encode(encoding)
    except LookupError:
        raise UsageError(f"There is no encoding {encoding!r}; try utf-8 or cp1252.") from None
    with opened(tape, reading) as tape:
        text = "".join(f"{line}\n" for line in source_lines(tape, files))
        findings = tape.findings
    try:
        content = text.encode(encoding)
    except UnicodeEncodeError as error:
        raise UsageError(f"{encoding} has no {text[error.start]!r}; try utf-8.") from None
    if isinstance(output, str | os.PathLike):
        with whole_file(output, force=force, inputs=tape.inputs) as scratch:
            scratch.write_bytes(content)
    else:
        output.write(content)
    return findings


def starter(source: Source, *, format: str | None = None, **spelling: Any) -> str:
    """Give the text of a metadata file for the user to edit.

    It is made to suit `source`: a table or a legacy file to be packed, or a tape to be imitated.
    """
    how = Spelling(**spelling)
    content = source if isinstance(source, str | os.PathLike) else load(source).tobytes()
    try:
        with open_tape(content, errors="ignore") as tape:
            if tape.files and format is None and not tape.source.is_legacy:
                return starters.from_tape(tape)
    except TapeError:
        pass  # not a tape; if it is nothing else either, that is said below
    unwrapped, _ = unwrap_sources([content], format, how.encoding, skip_bad=True)
    opened = open_source(unwrapped[0], format, Meta(), how, Findings())[0]
    return starters.from_sheet(opened if isinstance(opened, Sheet) else None, how)


def _take_spelling(options: dict[str, Any]) -> Spelling:
    """Remove from `options` those that say how the inputs are written, and return them.

    The options that remain are for the writer.
    """
    names = [field.name for field in fields(Spelling) if field.name in options]
    return Spelling(**{name: options.pop(name) for name in names})
