"""Gathering tables and legacy files into drafts of the data files of a tape."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from gf3tape.findings import Findings
from gf3tape.records.headers import TapeHeader
from gf3tape.sources import legacy
from gf3tape.sources.tables import excel, netcdf
from gf3tape.sources.tables.delimited import from_csv
from gf3tape.sources.tables.drafts import TableSource, TapeNames
from gf3tape.sources.tables.header_fields import joined_notes, with_fields
from gf3tape.sources.tables.meta import Meta, load_meta, suggestion
from gf3tape.sources.tables.recognition import is_known
from gf3tape.sources.tables.sheet import Sheet
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.typed import from_parquet
from gf3tape.sources.text import find_encoding, utf8_pieces
from gf3tape.writer.api import write_tape
from gf3tape.writer.batch import FileDraft, WriteError
from gf3tape.writer.output import Written
from tapeimg.errors import UsageError
from tapeimg.output import StrPath
from tapeimg.source import Source, load, name_of

FORMATS = ("csv", "parquet", "netcdf", "excel", *legacy.FORMATS)
MetaSource = Source | Mapping[str, Any] | None


@dataclass
class Sources:
    """The drafted data files of a tape, with its header, its notes and the findings so far."""

    files: list[FileDraft] = field(default_factory=list)
    header: TapeHeader = field(default_factory=TapeHeader)
    notes: Sequence[str] = ()
    findings: Findings = field(default_factory=Findings)
    tables: list[TableSource] = field(default_factory=list)
    names: TapeNames = field(default_factory=TapeNames)

    def add_table(self, sheet: Sheet, meta: Meta, spelling: Spelling) -> None:
        """Draft a table as a data file, and take over any tape header and notes stored in it."""
        self.tables.append(TableSource(sheet, meta, spelling, self.names, self.findings))
        self.files.append(self.tables[-1].draft())
        self.notes = joined_notes(self.notes, sheet.stored.tape.notes)
        if self.header == TapeHeader():
            self.header = with_fields(self.header, sheet.stored.tape.fields)

    def describe(self, meta: Meta) -> None:
        """Take the tape's header and notes from the metadata."""
        self.header = with_fields(self.header, meta.tape.fields)
        self.notes = joined_notes(meta.tape.notes, self.notes)
        if meta.code_page:
            message = f"Read as {meta.code_page}."
            self.findings.add("source-encoding-guessed", message, source=meta.name)

    def write(self, output: StrPath | BinaryIO, **options: Any) -> Written:
        """Write the tape, with the options of `Writer`. The findings include those of reading."""
        options = {"header": self.header} | options
        notes = options.pop("notes", ())
        notes = joined_notes([notes] if isinstance(notes, str) else notes, self.notes)
        try:
            paths, findings = write_tape(self.files, output, notes=notes, **options)
        except WriteError as error:
            located = (table.located_error(error) for table in self.tables)
            raise next(filter(None, located), error) from None
        self.findings.extend(findings)
        return Written(paths, self.findings)


def gather(
    inputs: Sequence[Source | legacy.LegacyText],
    format: str | None,
    meta: MetaSource,
    skip_bad: bool,
    how: Spelling,
) -> Sources:
    """Draft the data files of all the inputs. Their batches are made as they are asked for."""
    found, metadata = Sources(), load_meta(meta)
    texts: list[legacy.LegacyText] = []
    places = []
    for source in inputs:
        for opened in open_source(source, format, metadata, how, found.findings):
            if isinstance(opened, Sheet):
                found.add_table(opened, metadata, how)
            else:
                places.append(len(found.files))
                texts.append(opened)
    if texts:
        packed = legacy.read_legacy(texts, skip_bad=skip_bad)
        for place, files in reversed(list(zip(places, packed.by_input, strict=True))):
            found.files[place:place] = [_with_metadata(file, metadata) for file in files]
        found.notes = (*found.notes, *packed.notes)
        found.findings.extend(packed.findings)
    found.describe(metadata)
    return found


def open_source(
    source: Source | legacy.LegacyText,
    format: str | None,
    meta: Meta,
    spelling: Spelling,
    findings: Findings,
) -> Sequence[Sheet | legacy.LegacyText]:
    """Open a legacy file, or the tables in a file, which are mostly just one."""
    if isinstance(source, legacy.LegacyText):
        return [source]
    name, content, format = name_of(source), load(source), format and format.lower()
    if format not in (None, *FORMATS):
        raise UsageError(f"There is no format {format!r}; {suggestion(format or '', FORMATS)}")
    if format == "parquet" or (format is None and content[:4].tobytes() == b"PAR1"):
        # A mapped file would count as memory in use.
        on_disk = isinstance(source, str | os.PathLike) and Path(source).is_file()
        return [from_parquet(name, Path(name).resolve() if on_disk else pa.py_buffer(content))]
    if format == "netcdf" or (format is None and content[:4].tobytes() in netcdf.SIGNATURES):
        return netcdf.from_netcdf(name, content, findings)
    if format == "excel" or (format is None and excel.is_workbook(content)):
        return excel.from_workbook(name, content, spelling, partial(is_known, meta), findings)
    is_table = format == "csv" or (not format and Path(name).suffix.lower() in (".csv", ".tsv"))
    if not is_table and (
        stations := legacy.recognise(content, name, encoding=spelling.encoding, format=format)
    ):
        return [stations]
    encoding, guessed = find_encoding(content, spelling.encoding)
    text = partial(utf8_pieces, content, encoding, name)
    if guessed:
        findings.add("source-encoding-guessed", f"Read as {encoding}.", source=name)
    sheet = None
    try:
        sheet = from_csv(name, text, spelling, partial(is_known, meta), findings)
    finally:
        # Lines of fixed fields show no headings, or pass for one column of text.
        if format is None and (sheet is None or len(sheet.types) == 1):
            legacy.refuse_relatives(content)
    return [sheet]


def _with_metadata(file: FileDraft, meta: Meta) -> FileDraft:
    """Add to a legacy file's headers and notes what the metadata says."""
    batches = []
    for batch in file.batches:
        notes = [(*lines, *meta.series.notes) for lines in batch.notes or [()] * len(batch.headers)]
        headers = [meta.series.filled(header) for header in batch.headers]
        batches.append(replace(batch, headers=headers, notes=notes))
    return FileDraft(batches, meta.file.filled(file.header), (*file.notes, *meta.file.notes))
