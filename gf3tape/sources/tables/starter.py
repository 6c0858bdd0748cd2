"""A first metadata file, from what `pack` makes of a table or from a tape's headers."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from gf3tape.codes import describe, search
from gf3tape.codes.parameters import has_standard_units, usual_code
from gf3tape.findings import Findings
from gf3tape.model.tape import Tape
from gf3tape.records.headers import Header, TapeHeader
from gf3tape.sources.tables.columns import PlannedColumn, make_plan
from gf3tape.sources.tables.description import (
    IGNORE,
    SIDES,
    TIME_ROLES,
    ColumnDescription,
)
from gf3tape.sources.tables.flags import SCHEME_NAMES, UNKNOWN
from gf3tape.sources.tables.header_fields import HEADER_FIELDS, TAPE_FIELDS, field_of
from gf3tape.sources.tables.headings import words_of
from gf3tape.sources.tables.meta import ALL_ROLES, VERSION, Meta
from gf3tape.sources.tables.recognition import describe_table
from gf3tape.sources.tables.sheet import Sheet
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.vocabulary import UserCodes

_ASKED = {
    "tape": ("name", "country_code", "country", "institution"),
    "file": ("project", "platform.type_code", "platform.name", "platform.cruise"),
    "series": (),
}
_OF_THE_DATA = ("start", "end", "corners", "latitude", "longitude", "min_", "max_")
# What we will not guess, by a word of the heading.
_CHOICES = {
    ("temp", "temperature"): "TEMP7XXD if it is of the sea, DRYT7XXA if of the air",
    ("depth",): "DEPH7XXN if it is of the sensor, sea_floor_depth if of the sea floor",
}


def _toml(value: Any) -> str:
    """Spell a value as TOML, with nothing in it that a terminal would act on."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(v)}' for key, v in value.items() if v)} }}"
    if isinstance(value, int | float):
        return json.dumps(value)
    return "".join(map(_escaped, json.dumps(str(value), ensure_ascii=False)))


def _escaped(character: str) -> str:
    """Write a character that cannot be printed as a TOML escape."""
    point = 0xFFFD if "\ud800" <= character <= "\udfff" else ord(character)
    if character.isprintable():
        return character
    return f"\\u{point:04x}" if point <= 0xFFFF else f"\\U{point:08x}"


def _section(title: str, header: Header | TapeHeader | None, notes: Sequence[str]) -> Iterator[str]:
    """Write [tape], [file] or [series] from a header, with comments for the usual fields."""
    yield f"\n[{title}]"
    for name in TAPE_FIELDS if title == "tape" else HEADER_FIELDS:
        value = header and not name.startswith(_OF_THE_DATA) and field_of(header, name)
        if value:
            yield f"{name} = {_toml(value)}"
        elif name in _ASKED[title]:
            yield f'# {name} = ""'
    lines = "".join(f"  {_toml(line)},\n" for line in notes)
    yield f"notes = [\n{lines}]" if notes else '# notes = ""'


def _document(tape: Iterable[str], file: Iterable[str], columns: Iterable[str]) -> str:
    """Join the sections of a metadata file."""
    series = [*_section("series", None, ()), "# by = []  # the columns that tell series apart"]
    return "\n".join([f"version = {VERSION}", *tape, *file, *series, "\n[columns]", *columns, ""])


def from_tape(tape: Tape) -> str:
    """Write a metadata file that packs a tape's exports, or like data, with the tape's headers."""
    first = tape.files[0]
    lines = []
    for name, column in tape.table().columns.items():
        entry = {
            "flag": column.qualifies,
            "code": column.parameter.code if column.qualifies else name,
            "label": "" if column.qualifies else column.parameter.label,
            "type": "text" if column.is_text else "",
        }
        lines.append(f"{_toml(name)} = {_toml(entry)}")
    return _document(
        _section("tape", tape.header, tape.notes),
        _section("file", first.header, first.notes),
        lines,
    )


def from_sheet(sheet: Sheet | None, spelling: Spelling) -> str:
    """Write a metadata file that spells out what `pack` does with a table by default."""
    lines = _column_lines(sheet, spelling) if sheet else ()
    return _document(_section("tape", None, ()), _section("file", None, ()), lines)


def _column_lines(sheet: Sheet, spelling: Spelling) -> Iterator[str]:
    """Write a line of [columns] for each column of a table."""
    yield '# This is what `pack` does with each column. "ignore" leaves one out.'
    yield "# Units, zones and hemispheres that the file states still hold if you change a code."
    table = describe_table(sheet, Meta(), spelling, UserCodes(), Findings())
    planned = {column.heading: column for column in make_plan(table, Meta(), Findings()).columns}
    for heading, stated in table.columns.items():
        entry: str | Mapping[str, Any]
        if stated.qualifies and heading in table.inferred:
            entry, comment = _flag_entry(stated)
        elif heading in table.inferred and heading in planned and stated.code not in ALL_ROLES:
            entry, comment = _parameter_entry(stated, planned[heading], heading in table.series_by)
        else:
            entry, comment = stated.code or IGNORE, _role_comment(stated)
        comment = "".join(map(_escaped, comment))
        yield f"{_toml(heading)} = {_toml(entry)}{f'  # {comment}' if comment else ''}"


def _flag_entry(stated: ColumnDescription) -> tuple[Mapping[str, Any], str]:
    """Give the entry for a flag, and the comment to put after it."""
    scheme = stated.flag_scheme or ("" if stated.flag_meanings else UNKNOWN)
    comment = f"or one of {', '.join(n for n in SCHEME_NAMES if n != UNKNOWN)}"
    return {"flag": stated.qualifies, "scheme": scheme}, comment if scheme == UNKNOWN else ""


def _parameter_entry(
    stated: ColumnDescription, column: PlannedColumn, names_series: bool
) -> tuple[Mapping[str, Any], str]:
    """Give the entry for a parameter, and the comment to put after it."""
    info = describe(stated.code)
    is_standard_label = has_standard_units(column.code)
    entry = {
        "code": stated.code,
        "discriminator": column.parameter.discriminator,
        "label": column.parameter.label if is_standard_label else stated.name,
        "constant": names_series,
    }
    is_recoded = column.code != stated.code
    comments = [
        f"in {stated.units}" if stated.units else "",
        f"written as {column.code}" if is_recoded else "",
        info.name or _other_codes(stated.name),
    ]
    return entry, "; ".join(filter(None, comments))


def _other_codes(name: str) -> str:
    """Suggest standard codes for a column that has been given one of the user's."""
    words = set(words_of(name))
    for names, choices in _CHOICES.items():
        if words.intersection(names):
            return f"or {choices}"
    close = [match for match in search(name[:100]) if match.table == "parameters"][:3]
    return "; ".join(f"or {usual_code(match.code)}, {match.meaning}" for match in close)


def _role_comment(stated: ColumnDescription) -> str:
    """Give the comment for a position's hemisphere or a time's zone, or "" for other roles."""
    if stated.code in SIDES:
        return f"positive to the {stated.hemisphere or SIDES[stated.code][0]}"
    return f"in {stated.zone}" if stated.code in TIME_ROLES and stated.zone else ""
