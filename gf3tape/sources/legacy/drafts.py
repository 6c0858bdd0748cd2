"""From legacy files to drafts of GF3 data files, with a finding for each malformed line."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from io import BytesIO
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gf3tape.codes.packed import PackedCodes, packed_codes
from gf3tape.findings import DataError, Findings
from gf3tape.model.levels import OBSERVED
from gf3tape.records.headers import Header
from gf3tape.records.moment import Moment
from gf3tape.records.remarks import FORMAT_TITLE, SECOND_VERSION, write_remarks
from gf3tape.sources.legacy.field_text import InputFaults
from gf3tape.sources.legacy.fields import FieldValues
from gf3tape.sources.legacy.format import (
    ImpossibleFieldError,
    LegacyFormat,
    StationFile,
    StationValues,
)
from gf3tape.sources.legacy.formats import new_format
from gf3tape.sources.legacy.headers import columns_in_headers
from gf3tape.sources.legacy.lines import tidy
from gf3tape.sources.legacy.notes import explain_codes, paragraphs
from gf3tape.sources.legacy.parameters import (
    JOINED_TITLE,
    FieldParameter,
    ParsedFields,
)
from gf3tape.sources.legacy.recognition import LegacyText
from gf3tape.writer.api import write_tape
from gf3tape.writer.arrays import cut
from gf3tape.writer.batch import Batch, Cycles, FileDraft, Values
from gf3tape.writer.output import UNDATED
from tapeimg.words import counted

_LISTED_LINES = 50
_SHARED_BY_STATIONS = ("project", "country_code", "country", "platform")


class LegacyDrafts(NamedTuple):
    """The data files of some inputs, the tape's notes, and what was wrong, odd or assumed."""

    by_input: list[list[FileDraft]]  # one each, but for an input of several files joined
    notes: list[str]
    findings: Findings

    @property
    def files(self) -> list[FileDraft]:
        return [file for files in self.by_input for file in files]


def read_legacy(texts: Sequence[LegacyText], *, skip_bad: bool = False) -> LegacyDrafts:
    """Read legacy files for one tape.

    Raises DataError if a line is malformed. With `skip_bad` its station or level is left out,
    and only an input with no sound station is an error.
    """
    findings, forms = Findings(), cache(new_format)
    parsed = [list(_parse_input(text, forms(text.format), findings, skip_bad)) for text in texts]
    for text, files in zip(texts, parsed, strict=True):
        if not any(file.headers for file in files):
            errors_here = (f for f in findings if f.source == text.name and f.severity == "error")
            cause = next((f" At line {f.line}: {f.message}" for f in errors_here), "")
            raise DataError(f"{text.name} holds no sound station.{cause}", findings)
    if not skip_bad and (errors := findings.total("error")):
        where = ", ".join(dict.fromkeys(str(f.source) for f in findings if f.severity == "error"))
        count = counted(errors, "fault")
        advice = "mend the source, or pack the rest with --skip-bad"
        message = f"{count} in {where}, so nothing is written; {advice}."
        raise DataError(message, findings)
    _report_left_out([file for files in parsed for file in files], findings)
    parsed = [[file for file in files if file.headers] for files in parsed]
    notes = _tape_notes([file for files in parsed for file in files], findings)
    return LegacyDrafts([[file.draft() for file in files] for files in parsed], notes, findings)


def tape_image(texts: Sequence[LegacyText]) -> tuple[bytes, Findings]:
    """Pack the sound stations of some legacy files onto a tape in memory, for reading.

    Returns the tape image and the findings. The tape has no date of writing, so the same files
    always give the same image.
    """
    drafts, image = read_legacy(texts, skip_bad=True), BytesIO()
    written = write_tape(drafts.files, image, notes=drafts.notes, date=UNDATED)
    drafts.findings.extend(f for f in written.findings if f.code != "metadata-missing")
    return image.getvalue(), drafts.findings


def _parse_input(
    source: LegacyText, form: LegacyFormat, findings: Findings, skip_bad: bool
) -> Iterator["_ParsedFile"]:
    """Parse each of the files that one input holds, and add what is found to `findings`."""
    if source.guessed:
        findings.add("source-encoding-guessed", f"Read as {source.encoding}.", source=source.name)
    for number, (text, lines_before) in enumerate(form.separate(tidy(source.text), source.name)):
        faults = InputFaults(source.name, lines_before)
        file = form.split(text, faults)
        if number:
            file.remarks[JOINED_TITLE] = str(lines_before + 1)
        parsed = _ParsedFile(form, file, faults)
        findings.extend(faults.findings)
        yield parsed.without_bad() if skip_bad else parsed


def _report_left_out(files: Sequence["_ParsedFile"], findings: Findings) -> None:
    """Report the stations and the levels that were skipped.

    All stations go into one finding and all levels into another, since only the first findings of a
    code are listed.
    """
    stations = [f"of {f.source}, {', '.join(f.bad_stations)}" for f in files if f.bad_stations]
    levels = [f"of {f.source}, {f.bad_levels}" for f in files if f.bad_levels]
    for code, listed in (("source-station-skipped", stations), ("source-level-skipped", levels)):
        if listed:
            findings.add(code, f"Left out {'; '.join(listed)}.")


def _tape_notes(files: Sequence["_ParsedFile"], findings: Findings) -> list[str]:
    """Write the notes on the formats of some files, and warn of what was assumed of each."""
    notes: list[str] = []
    assumed: dict[str, dict[str, None]] = {}
    for file in files:
        title = file.form.title
        notes += [f"Packed from {title} files.", *file.form.notes]
        for assumption in file.assumed():
            assumed.setdefault(title, {})[assumption] = None
            notes.append(f"Assumed of {title}: {assumption}")
    for title, assumptions in assumed.items():
        listed = "; ".join(text.removesuffix(".") for text in assumptions)
        findings.add("source-assumed", f"Assumed of {title}: {listed}.")
    return paragraphs(notes)


class _ParsedFile:
    """The values and series headers of one file. Making it reports what is malformed."""

    def __init__(self, form: LegacyFormat, file: StationFile, faults: InputFaults) -> None:
        self.form, self.file, self.source, self._faults = form, file, faults.source, faults
        self.bad_stations: list[str] = []  # what was left out, in words
        self.bad_levels = ""
        self.stations = ParsedFields(file.stations, form.flags, faults, {})
        self.levels = ParsedFields(file.levels, form.flags, faults, self.stations.values)
        self.headers: list[Header] = []
        impossible: dict[tuple[str, str], list[int]] = {}
        for index, station in enumerate(_by_station(self.stations.values)):
            try:
                self.headers.append(form.header(station))
            except ImpossibleFieldError as error:
                self.headers.append(Header())
                impossible.setdefault((error.args[0], error.args[1]), []).append(index)
        for (name, why), rows in impossible.items():
            which = np.isin(file.stations.owners, rows)
            file.stations.report(faults, "source-field", name, which, why)

    def without_bad(self) -> "_ParsedFile":
        """Give the file without the stations and levels that have an error.

        The result names what was dropped, in `bad_stations` and `bad_levels`.
        """
        faults, first_lines = self._faults, self.file.first_lines
        bad = np.isin(self.file.stations.owners, list(faults.bad_stations))
        if not bad.any() and not faults.bad_lines:
            return self
        rest = _ParsedFile(self.form, self.file.only(~bad), InputFaults(self.source))
        for row in np.flatnonzero(bad).tolist():
            name = f" ({name})" if (name := self.headers[row].identifier) else ""
            line = faults.lines_before + first_lines[row]
            rest.bad_stations.append(f"station {row + 1}{name} at line {line}")
        lines = np.array(sorted(faults.bad_lines), np.intp)
        in_bad_station = np.append(False, bad)[np.searchsorted(first_lines, lines, "right")]
        if numbers := (faults.lines_before + lines[~in_bad_station]).tolist():
            listed = ", ".join(map(str, numbers[:_LISTED_LINES]))
            more = f" and {extra} more" if (extra := len(numbers[_LISTED_LINES:])) else ""
            rest.bad_levels = f"line {listed}" if len(numbers) == 1 else f"lines {listed}{more}"
        return rest

    def assumed(self) -> list[str]:
        """List the assumptions that this file relies on."""
        return [*self.file.assumed, *self.stations.assumed(), *self.levels.assumed()]

    def draft(self) -> FileDraft:
        """Make the data file, with notes that explain its codes and let it be unpacked."""
        remarks = {FORMAT_TITLE: self.form.name} | self.file.remarks
        if self._needs_second_version():
            remarks.update([SECOND_VERSION])
        in_headers = columns_in_headers(self.form, self.file.stations, self.headers)
        constants = self.stations.parameters(in_headers, remarks, 1)
        cycles = self.levels.parameters({}, remarks, len(self.file.stations.fields) + 1)
        left_out = ", ".join(filter(None, (*self.bad_stations, self.bad_levels)))
        prose = [f"Left out as malformed: {left_out}."] if left_out else []
        prose += explain_codes(self.form, constants + cycles)
        notes = [*write_remarks(remarks.items()), *paragraphs(prose)]
        return FileDraft(list(self._batches(constants, cycles)), self._file_header(), notes)

    def _needs_second_version(self) -> bool:
        """Say whether a level was not observed, or a station has a date and no time of day.

        The data file then gets the remark SECOND_VERSION, for which exports add the columns
        `level_kind` and `time_precision`. Tapes that were packed without it keep their old columns.
        """
        if any(
            header.start and len(Moment.like(header.start).parts) < 4 for header in self.headers
        ):
            return True
        codes = packed_codes().get(self.form.name, PackedCodes())
        unobserved = [value for value, kind in codes.level_kinds.items() if kind != OBSERVED]
        kinds = (f for f in self.file.levels.fields.values() if f.code == codes.level_code)
        return any(np.isin(self.levels.values[field.name], unobserved).any() for field in kinds)

    def _file_header(self) -> Header:
        """Make a file header from the project, country and platform, where all stations agree."""
        first = self.headers[0]
        shared: dict[str, Any] = {
            name: getattr(first, name)
            for name in _SHARED_BY_STATIONS
            if all(getattr(header, name) == getattr(first, name) for header in self.headers)
        }
        return Header(**shared)

    def _batches(
        self, constants: list[FieldParameter], cycles: list[FieldParameter]
    ) -> Iterator[Batch]:
        """Make a batch of each run of stations whose fields have the same labels."""
        file, count = self.file, len(self.headers)
        labels = self.form.labels(self.stations.values, self.levels.values, file.levels.owners)
        changes = np.zeros(count - 1, bool)
        for by_station in labels.values():
            changes |= by_station[1:] != by_station[:-1]
        runs = file.level_runs
        notes = [list(write_remarks(file.comments.get(n, ()))) for n in range(count)]
        for first, stop in pairwise([0, *np.flatnonzero(changes) + 1, count]):
            stations, levels = slice(first, stop), slice(runs.edges[first], runs.edges[stop])
            columns = []
            for field, (parameter, data) in cycles:
                if field.name in labels and parameter.code == field.key[0]:
                    parameter = replace(parameter, label=str(labels[field.name][first]))
                columns.append(Values(parameter, cut(data, levels)))
            yield Batch(
                self.headers[stations],
                [Cycles(runs.sizes[stations], columns)],
                [Values(parameter, cut(data, stations)) for _, (parameter, data) in constants],
                notes[stations],
            )


def _by_station(values: FieldValues) -> Iterator[StationValues]:
    """Turn columns into one mapping for each station, with None for a missing number."""
    columns = [
        np.where(np.isnan(column), np.array(None), column) if column.dtype.kind == "f" else column
        for column in values.values()
    ]
    for row in zip(*(column.tolist() for column in columns), strict=True):
        yield dict(zip(values, row, strict=True))
