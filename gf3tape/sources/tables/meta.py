"""The metadata file: header fields, notes, and what each column of a table holds."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from gf3tape.codes.units import plain_units
from gf3tape.model.schema import IDENTITY
from gf3tape.records.fields import LayoutField, Tenths, Text
from gf3tape.sources.tables.description import (
    IGNORE,
    ROLES,
    SEA_FLOOR,
    SIDES,
    TIME_ROLES,
    ColumnDescription,
    folded,
)
from gf3tape.sources.tables.epochs import EPOCH
from gf3tape.sources.tables.flags import SCHEME_NAMES, UNKNOWN
from gf3tape.sources.tables.header_fields import (
    HEADER_FIELDS,
    TAPE_FIELDS,
    HeaderAndNotes,
    flattened,
    header_value,
)
from gf3tape.sources.tables.zones import is_exact_zone
from gf3tape.sources.text import read_text
from tapeimg.errors import UsageError
from tapeimg.source import Source, name_of

VERSION = 1
ColumnEntry = Mapping[str, Any]  # what the metadata says of one column, by key

HEADER_ROLES = IDENTITY | {
    f"series.{name}": name for name, slot in HEADER_FIELDS.items() if type(slot) in (Text, Tenths)
}
"""The roles that are fields of the series header, and the names of those fields."""

ALL_ROLES = (*ROLES, *HEADER_ROLES, SEA_FLOOR)
_INHERITED = ("country", "institution", "project", "platform", "secondary_platform", "created")
_NUMBER = int | float
_COLUMN_KEYS: dict[str, Any] = {
    "code": str,
    "discriminator": int,
    "label": str,
    "units": str,
    "flag": str,
    "scheme": str,
    "zone": str,
    "type": str,
    "missing": list | str | _NUMBER,
    "constant": bool,
    "width": int,
    "scale": _NUMBER,
    "offset": _NUMBER,
    "dummy": int,
}
_STORAGE_KEYS = ("width", "dummy", "scale", "offset")
_LARGEST = 10**300
_CONVERTED_UNITS = (
    "cm mm km ft feet fathom fathoms cm/s mm/s ms min h K kelvin bar kPa MPa Pa "
    "mol/m3 mmol/l nmol/l nM mS/cm mmho/cm uS/cm"
)
_TOP_KEYS = {"version": int, "missing": _COLUMN_KEYS["missing"]} | dict.fromkeys(
    ("tape", "file", "series", "columns"), Mapping
)


@dataclass(frozen=True)
class Meta:
    """The content of a metadata file."""

    name: str = "--meta"
    tape: HeaderAndNotes = field(default_factory=HeaderAndNotes)
    file: HeaderAndNotes = field(default_factory=HeaderAndNotes)
    series: HeaderAndNotes = field(default_factory=HeaderAndNotes)
    by: tuple[str, ...] = ()
    missing: tuple[str | float, ...] = ()
    columns: Mapping[str, ColumnEntry] = field(default_factory=dict)
    code_page: str = ""  # if the file is in one, and it had to be guessed

    @cached_property
    def folded_columns(self) -> Mapping[str, ColumnEntry]:
        return {folded(word): entry for word, entry in self.columns.items()}

    def heading(self, headings: Mapping[str, str], word: str, table: str) -> str:
        """Find the table's heading that `word` in the metadata names, or refuse the word.

        `headings` is keyed by `folded`. `table` is the table's name, for the message.
        """
        if (heading := headings.get(folded(word))) is None:
            hint = suggestion(word, list(headings.values())[:200])
            raise UsageError(f"{self.name}: {table} has no column {word!r}; {hint}")
        return heading

    def entries_for(self, headings: Mapping[str, str], table: str) -> dict[str, ColumnEntry]:
        """Give the metadata's column entries, keyed by the table's own headings.

        An entry for a column that the table lacks is refused, unless it says to ignore that column.
        """
        return {
            self.heading(headings, word, table): entry
            for word, entry in self.columns.items()
            if folded(word) in headings or entry.get("code") != IGNORE
        }

    def description(self, entry: ColumnEntry, code: str, heading: str) -> ColumnDescription:
        """Turn an entry into a description, for a column that is to have this code or role."""
        try:
            _check_entry(entry, code)
        except ValueError as error:
            raise UsageError(f"{self.name}: {heading!r} {error}") from None
        units = entry.get("units", "")
        return ColumnDescription(
            name=entry.get("label", ""),
            code=entry.get("code", ""),
            units="" if code in SIDES else units,
            hemisphere=units if code in SIDES else "",
            zone=entry.get("zone", ""),
            missing=as_tuple(entry.get("missing", ())),
            flag_scheme=entry.get("scheme", ""),
            text=entry["type"] == "text" if "type" in entry else None,
            discriminator=entry.get("discriminator"),
            storage={key: entry[key] for key in _STORAGE_KEYS if key in entry},
        )


def _check_entry(entry: ColumnEntry, code: str) -> None:
    """Raise ValueError if an entry has a key or a value that its code or role does not take."""
    if code in ROLES or code in HEADER_ROLES or code == SEA_FLOOR:
        allowed = {"code", "missing"}
        allowed |= {"units"} if code in (*SIDES, SEA_FLOOR, "time") else set()
        allowed |= {"label"} if code == SEA_FLOOR else set()
        allowed |= {"zone"} if code in TIME_ROLES else set()
        if extra := entry.keys() - allowed:
            raise ValueError(f"is the {code}, which takes no {min(extra)}.")
    elif "zone" in entry:
        raise ValueError('is not the time, so it takes no zone; add code = "time" if it is.')
    if code in SIDES and entry.get("units", SIDES[code][0]) not in SIDES[code]:
        raise ValueError(f"is the {code}, whose units are one of {SIDES[code]}.")
    if code == "time" and "units" in entry and not EPOCH.fullmatch(entry["units"]):
        raise ValueError('is the time, whose units are such as "days since 1950-01-01".')
    if "zone" in entry and not is_exact_zone(entry["zone"]):
        raise ValueError(f"cannot be in {entry['zone']!r}; write Europe/Oslo or +01:00.")
    if entry.get("scheme", UNKNOWN) not in SCHEME_NAMES:
        raise ValueError(f"has no such scheme; {suggestion(entry['scheme'], SCHEME_NAMES)}")
    if entry.get("type") not in (None, "text", "number"):
        raise ValueError('has the type "text" or "number".')
    if not 0 < entry.get("discriminator", 1) < 1000:
        raise ValueError("takes a discriminator from 1 to 999.")


def is_convertible(units: str) -> bool:
    """Whether `units` in a metadata file ask for conversion, where an exact one exists.

    A file of version 1 keeps any others as they are, so that it always gives the same numbers.
    """
    return plain_units(units) in map(plain_units, _CONVERTED_UNITS.split())


def suggestion(word: str, choices: Collection[str]) -> str:
    """End a message with the choice that is nearest to a wrong word, or else with them all."""
    by_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_case, 1)
    return f"did you mean {by_case[close[0]]!r}?" if close else f"there are {', '.join(choices)}."


def load_meta(source: Source | Mapping[str, Any] | None) -> Meta:
    """Read a TOML file, or a mapping with the same keys."""
    if source is None:
        return Meta()
    if isinstance(source, Mapping):
        return _parse("meta", {"version": VERSION, **source})
    text, encoding, guessed = read_text(source)
    try:
        top = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as copied from a web page
    except (ValueError, RecursionError) as error:
        if not isinstance(error, tomllib.TOMLDecodeError | RecursionError):
            raise UsageError(f"{name_of(source)} has a number with too many digits.") from None
        raise UsageError(
            f'{name_of(source)} is not TOML: {error}. Text goes in "straight quotes"; '
            "`gf3tape pack --starter` prints a file to start from."
        ) from None
    return replace(_parse(name_of(source), top), code_page=encoding if guessed else "")


def _parse(name: str, top: Mapping[str, Any]) -> Meta:
    """Check the keys and values of a metadata file, and make a `Meta` of them."""
    if top.get("version") != VERSION:
        raise UsageError(f"{name}: it must start with `version = {VERSION}`, with no quotes.")
    _check_keys(name, "", top, _TOP_KEYS)
    series_keys = dict(top.get("series", {}))
    by = tuple(map(str, as_tuple(series_keys.pop("by", ()))))
    tape = _read_section(name, "tape", top.get("tape", {}), TAPE_FIELDS, HeaderAndNotes())
    file = _read_section(name, "file", top.get("file", {}), HEADER_FIELDS, tape)
    series = _read_section(name, "series", series_keys, HEADER_FIELDS, file)
    columns = {}
    for heading, entry in top.get("columns", {}).items():
        columns[heading] = {"code": entry} if isinstance(entry, str) else entry
        _check_keys(name, f"columns.{heading}.", columns[heading], _COLUMN_KEYS)
    return Meta(name, tape, file, series, by, as_tuple(top.get("missing", ())), columns)


def _read_section(
    name: str,
    title: str,
    table: Mapping[str, Any],
    known: Mapping[str, LayoutField],
    above: HeaderAndNotes,
) -> HeaderAndNotes:
    """Read [tape], [file] or [series], with the fields that pass down from `above`."""
    given = dict(flattened(table))
    kinds = dict.fromkeys(known, str | _NUMBER | date) | {"notes": str | list | tuple}
    _check_keys(name, f"{title}.", given, kinds)
    notes = [line for note in as_tuple(given.pop("notes", ())) for line in str(note).split("\n")]
    values = {}
    for key, value in given.items():
        try:
            values[key] = header_value(known[key], value)
        except ValueError as error:
            raise UsageError(f"{name}: {title}.{key}: {error}.") from None
    passed = {key: value for key, value in above.fields.items() if key.startswith(_INHERITED)}
    return HeaderAndNotes(
        values, tuple(notes[:-1] if notes[-1:] == [""] else notes), above.inherited | passed
    )


def _check_keys(name: str, where: str, table: Any, kinds: Mapping[str, Any]) -> None:
    """Refuse an unknown key, or a value of the wrong type."""
    if not isinstance(table, Mapping):
        raise UsageError(f"{name}: {where[:-1]} must be a table of keys and values.")
    for key, value in table.items():
        if key not in kinds:
            raise UsageError(f"{name}: there is no key {where}{key}; {suggestion(key, kinds)}")
        items = value if isinstance(value, list | tuple) else ()
        if any(isinstance(item, int) and abs(item) > _LARGEST for item in (value, *items)):
            raise UsageError(f"{name}: {where}{key} has a number with too many digits.")
        if not (isinstance(value, kinds[key]) and all(isinstance(i, str | _NUMBER) for i in items)):
            raise UsageError(f"{name}: {where}{key} cannot be {_in_message(value)}; mend it.")


def _in_message(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a table" if isinstance(value, Mapping) else "this list"
    return repr(value)


def as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)
