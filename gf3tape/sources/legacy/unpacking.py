"""From packed series back to the lines of their format, out of parameters, headers and notes."""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes.packed import SOURCE_FLAG
from gf3tape.model.numbering import Ordinals
from gf3tape.model.series import DataFile
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.records.escapes import unescape
from gf3tape.records.headers import Header
from gf3tape.records.notes import REST_OF_FILE
from gf3tape.records.remarks import FORMAT_TITLE, read_remarks
from gf3tape.runs import Floats, Indexes, Runs
from gf3tape.sources.legacy import number_styles
from gf3tape.sources.legacy.field_text import FieldText
from gf3tape.sources.legacy.fields import (
    FieldValues,
    LegacyField,
    NumberField,
    SourceFlags,
    TextField,
)
from gf3tape.sources.legacy.format import FileRemarks, LegacyFormat, StationFile
from gf3tape.sources.legacy.formats import FORMATS
from gf3tape.sources.legacy.headers import columns_in_headers
from gf3tape.sources.legacy.lines import Cells, as_cells, map_distinct
from gf3tape.sources.legacy.number_styles import NumberStyle
from gf3tape.sources.legacy.parameters import (
    IN_HEADER_TITLE,
    JOINED_TITLE,
    PICTURE,
    StationValuesByLevel,
    code_in_notes,
    flag_title,
    in_reading_order,
    style_titles,
)
from gf3tape.writer.plan import REST_OF_SERIES
from tapeimg.errors import TapeError, UsageError

_LISTED_FILES = 9


def source_lines(tape: Tape, files: Ordinals) -> Iterator[str]:
    """Write some data files of a tape in the format that they were packed from."""
    numbering = tape.source.numbering
    wanted = set(numbering.file_number(np.flatnonzero(numbering.chosen(files))).tolist())
    chosen = [parts for parts in _whole_files(tape) if any(p.number in wanted for p in parts)]
    remarks = [dict(read_remarks(parts[0].notes)) for parts in chosen]
    form = _one_format([parts[0] for parts in chosen], remarks)
    for parts, of_file in zip(chosen, remarks, strict=True):
        yield from form.join(_station_file(tape, parts, form, of_file))


def _whole_files(tape: Tape) -> list[list[DataFile]]:
    """Group the parts of each data file, which the end of a reel may have divided."""
    wholes: list[list[DataFile]] = []
    for file in tape.files:
        if not wholes or REST_OF_FILE not in file.notes:
            wholes.append([])
        wholes[-1].append(file)
    return wholes


def _one_format(files: Sequence[DataFile], remarks: Sequence[FileRemarks]) -> LegacyFormat:
    """Find the format that some data files were packed from.

    Raises UsageError unless they can be unpacked together, as one source file.
    """
    forms = [FORMATS.get(of_file.get(FORMAT_TITLE, "").lower()) for of_file in remarks]
    if not any(forms):
        raise UsageError(
            f"This was not packed from {', '.join(FORMATS)}, so there is nothing to unpack; "
            "use `gf3tape export` to get its values."
        )
    were_joined = all(JOINED_TITLE in of_file for of_file in remarks[1:])
    if forms[0] and set(forms) == {forms[0]} and (were_joined or forms[0].concatenates):
        return forms[0]
    listed = [
        f"{file.number} ({form.name if form else 'not packed'})"
        for file, form in zip(files, forms, strict=True)
    ]
    if len(listed) > _LISTED_FILES:
        listed[_LISTED_FILES:] = ["..."]
    raise UsageError(
        f"The data files {', '.join(listed)} do not make one source file; "
        "choose among them with --file."
    )


def _station_file(
    tape: Tape, files: Sequence[DataFile], form: LegacyFormat, remarks: FileRemarks
) -> StationFile:
    """Rebuild the characters of one source file's fields, from the parts of its data file."""
    pieces = [series for file in files for series in file.series]
    by_station = Runs.opened_by(np.array([REST_OF_SERIES not in s.notes for s in pieces], bool))
    series = [pieces[start] for start in by_station.starts]
    indexes = np.array([piece.index for piece in pieces], np.intp)
    station_of = np.zeros(len(tape.series), np.intp)
    station_of[indexes] = by_station.owners

    table = tape.table(files=[file.number for file in files])
    constants = table.of_series(indexes[by_station.starts]).first_rows()
    cycles = table.of_series(table.series_having(lambda schema: schema.has_cycles))
    level_owners = Runs(cycles.rows_by_series).spread(station_of)
    stations, levels = form.blank_fields(len(series), level_owners, remarks)

    headers = [station.header or Header() for station in series]
    in_headers = columns_in_headers(form, stations, headers)
    columns = _PackedColumns(constants, station_of[constants.rows_by_series > 0], len(stations))
    station_values = _fill_fields(stations, form.flags, columns, remarks, in_headers, {})
    columns = _PackedColumns(cycles, np.arange(len(levels)), len(levels))
    if len(levels):
        columns.require([field for field in levels.fields.values() if field.always])
    _fill_fields(levels, form.flags, columns, remarks, {}, station_values)
    comments = {index: read_remarks(station.notes) for index, station in enumerate(series)}
    return StationFile(stations, levels, stations.owners, comments, remarks)


class _PackedColumns:
    """Finds a table's columns by their fields, since column names depend on the whole tape.

    The table's rows are `rows` of `size` stations or levels, and the rest are missing.
    """

    def __init__(self, table: Table, rows: Indexes, size: int) -> None:
        self._table, self._rows, self._size = table, rows, size
        self._names: dict[object, list[str]] = {}
        for name, column in table.columns.items():
            parameter = column.parameter
            key = (parameter.code, parameter.discriminator), ""
            if column.qualifies:
                target = table.parameters[column.qualifies]
                key = (target.code, target.discriminator), parameter.code
            elif parameter.code == PICTURE:
                key = (parameter.attribute_of, parameter.attribute_discriminator), parameter.code
            self._names.setdefault(key, []).append(name)

    def require(self, fields: Sequence[LegacyField]) -> None:
        """Raise TapeError unless the tape has a parameter for each field, and in their order.

        Otherwise the notes that describe the fields are lost or changed, and a column would be
        written as missing, or under another's heading.
        """
        on_tape = iter(self._names)  # each search goes on from the one before
        for field in fields:
            if (field.key, "") not in on_tape or self.get(field) is None:
                raise TapeError(
                    f"The notes and the parameters of this data file disagree on the {field.name}, "
                    "so it cannot be unpacked; use `gf3tape export` to get its values."
                )

    def get(self, field: LegacyField, attribute: str = "") -> NDArray[Any] | None:
        """Find a field's values, or its attribute with this code. None if it is not on the tape."""
        is_text = bool(attribute) or not isinstance(field, NumberField)
        merged = None
        for name in self._names.get((field.key, attribute), ()):
            if self._table.columns[name].is_text == is_text:
                column = self._table[name]
                filled = column != "" if is_text else ~np.isnan(column)
                merged = column if merged is None else np.where(filled, column, merged)
        if merged is None:
            return None
        spread = np.full(self._size, "" if is_text else np.nan, merged.dtype)
        spread[self._rows] = merged
        return spread


def _fill_fields(
    text: FieldText,
    flags: SourceFlags,
    columns: _PackedColumns,
    remarks: FileRemarks,
    in_headers: FieldValues,
    stations: FieldValues,
) -> FieldValues:
    """Fill `text` with the characters of every field, from a tape's columns. Returns the values.

    A field with no column is taken from `in_headers` if the remarks say so, and is else blank or
    usual. `stations` are the station values that the fields of levels may depend on.
    """
    values: dict[str, NDArray[Any]] = {}
    context = ChainMap(values, StationValuesByLevel(stations, text.owners))
    only_in_headers = remarks.get(IN_HEADER_TITLE, "").split()
    for field in in_reading_order(text.fields.values()):
        name, column = field.name, columns.get(field)
        if column is not None and isinstance(field, NumberField):
            values[name] = field.abbreviate(column / float(field.scale), context)
        elif column is not None:
            values[name] = map_distinct(unescape, column)
        elif name in in_headers and code_in_notes(field) in only_in_headers:
            values[name] = in_headers[name]
        else:
            usual = field.usual if isinstance(field, TextField) else np.nan
            values[name] = np.full(len(text), usual)
        if isinstance(field, NumberField):
            style, pictures = _style_of(field, remarks), columns.get(field, PICTURE)
            text.cells[name] = _number_cells(field, values[name], style, pictures, context)
        else:
            text.cells[name] = _text_cells(field, values[name])
        if field.flag:
            source_flags = _source_flags(field, flags, columns)
            if source_flags is None:
                source_flags = np.full(len(text), remarks.get(flag_title(field), flags.unmeasured))
            text.cells[field.flag_name] = as_cells(source_flags, 1)
    return values


def _style_of(field: NumberField, remarks: FileRemarks) -> NumberStyle:
    """Find how a file wrote a field's numbers: as its remarks say, or else as is usual."""
    usual = NumberStyle.of(field)
    parts = zip(style_titles(field), usual, strict=True)
    noted = NumberStyle(*(remarks.get(title, part) for title, part in parts))
    return noted if noted.fits(field) else usual


def _source_flags(
    field: LegacyField, flags: SourceFlags, columns: _PackedColumns
) -> NDArray[np.str_] | None:
    """Give a field's flags as the source had them, if the tape has those or their GF3 flags."""
    kept = columns.get(field, SOURCE_FLAG)
    if kept is None and (gf3_flags := columns.get(field, flags.code)) is not None:
        return map_distinct(flags.source_of, gf3_flags)
    return kept


def _text_cells(field: LegacyField, texts: NDArray[np.str_]) -> Cells:
    """Write texts in a field's width. Raises TapeError if one is too long."""
    if (np.strings.str_len(texts) > field.width).any():
        raise _too_wide(field, max(texts.tolist(), key=len))
    return as_cells(texts, field.width)


def _number_cells(
    field: NumberField,
    numbers: Floats,
    style: NumberStyle,
    pictures: NDArray[np.str_] | None,
    context: FieldValues,
) -> Cells:
    """Write numbers as the source did, or in any style that gives the right value.

    Each is read back, because a tape may have been edited since its pictures were made.
    """
    cells = number_styles.write_in_style(field, numbers, style, context)
    if pictures is not None and (odd := pictures != "").any():
        implied = np.broadcast_to(field.implied_decimals(context), len(numbers))[odd]
        cells[odd] = number_styles.write_in_pictures(
            numbers[odd], pictures[odd], field.width, implied
        )
    with_a_point = (f"9.{'9' * decimals}" for decimals in range(1, field.width))
    for fallback in (field.style, "9", *with_a_point, None):
        read_back = number_styles.read_field(field, cells, context).numbers.to_float()
        wrong = ~np.isnan(numbers) & ~(np.abs(read_back - numbers) <= 1e-12 * np.abs(numbers))
        if not wrong.any():
            break
        if fallback is None:
            raise _too_wide(field, f"{numbers[wrong][0]:.12g}")
        other = style._replace(number=fallback)
        cells[wrong] = number_styles.write_in_style(field, numbers, other, context)[wrong]
    return cells


def _too_wide(field: LegacyField, value: str) -> TapeError:
    return TapeError(
        f"The {field.name} {value!r} does not fit its {field.width} columns, so the tape was "
        "changed after it was packed; use `gf3tape export` to get its values."
    )
