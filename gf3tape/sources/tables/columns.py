"""The plan of a table: which column has each role, and the parameter that each other becomes."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import count

from gf3tape.codes import describe
from gf3tape.codes.parameters import OWN_FLAGS, usual_code
from gf3tape.codes.units import Conversion, conversion, plain_units, safe_in_capitals
from gf3tape.findings import Findings
from gf3tape.model.names import ColumnName
from gf3tape.model.presentation import TIME_PRECISION
from gf3tape.model.schema import KEYS
from gf3tape.records.definition import Parameter
from gf3tape.records.fields import Tenths
from gf3tape.sources.tables.description import (
    IGNORE,
    ROLES,
    SEA_FLOOR,
    SEA_FLOOR_CODE,
    ColumnDescription,
    folded,
)
from gf3tape.sources.tables.flags import (
    AS_THEY_ARE,
    SCHEMES,
    UNKNOWN,
    FlagScheme,
    scheme_from_meanings,
)
from gf3tape.sources.tables.header_fields import HEADER_FIELDS
from gf3tape.sources.tables.meta import ALL_ROLES, HEADER_ROLES, Meta, is_convertible, suggestion
from gf3tape.sources.tables.recognition import DescribedTable
from gf3tape.sources.tables.roles import stray_parts
from gf3tape.sources.tables.sheet import Sheet, as_written
from gf3tape.sources.tables.short_texts import ShortTexts
from gf3tape.sources.tables.unit_names import is_unit
from gf3tape.writer.names import ANY_FLAG, LABEL_WIDTH, label_of, parameter_for
from gf3tape.writer.text import fold
from tapeimg.errors import UsageError

_LONGEST_UNITS = LABEL_WIDTH - len("NAME ()")
_LONGEST_CONSTANT = 40  # characters
_POSITIONS = ("LATD", "LATM", "LOND", "LONM")


@dataclass(eq=False)
class PlannedColumn:
    """A parameter of the tape, and the column of the table that gives its values."""

    heading: str
    name: ColumnName  # as the reader will call it
    parameter: Parameter
    text: bool | None = None  # None until its cells have been seen
    constant: bool | None = False  # None: if it is so, and the columns before it are
    constant_if_steady: bool = False  # it becomes `constant` unless it varies in some series
    missing: tuple[str | float, ...] = ()
    decimals: int = 0
    scheme: FlagScheme | None = None  # of flags that are yet to be translated
    translation: Mapping[str, str] | None = None  # what each cell is stored as
    of_signs: bool = False  # it holds the signs that stand before the heading's numbers

    @property
    def code(self) -> str:
        return self.parameter.code


@dataclass
class TablePlan:
    """What becomes of each column of a sheet: a role, a header field, a parameter or a note."""

    sheet: Sheet
    descriptions: Mapping[str, ColumnDescription]
    roles: dict[str, str] = field(default_factory=dict)  # one of ROLES, and its heading
    header: dict[str, str] = field(default_factory=dict)  # a series header field, and its heading
    columns: list[PlannedColumn] = field(default_factory=list)  # a flag follows what it qualifies
    sea_floor: PlannedColumn | None = None  # one of `columns`, for the headers if it fits there
    unnamed: list[str] = field(default_factory=list)  # with no heading, so they must be empty
    by: list[str] = field(default_factory=list)  # the metadata's `series.by`
    by_convention: list[str] = field(default_factory=list)  # or else the file's own
    noted: list[str] = field(default_factory=list)  # long texts, for the notes of each series
    notes: list[str] = field(default_factory=list)  # on its codes and flags, for each data file

    def headings_of(self, roles: Iterable[str]) -> list[str]:
        """List the headings of the columns that have any of these roles, in the roles' order."""
        return [self.roles[role] for role in roles if role in self.roles]

    @property
    def keys(self) -> list[str]:
        """The headings of the columns that belong to a series as a whole."""
        names = [*self.headings_of(KEYS), *self.by, *self.by_convention, *self.header.values()]
        return list(dict.fromkeys([*names, *self.headings_of([TIME_PRECISION])]))

    @property
    def header_lengths(self) -> list[str]:
        """The headings of the columns that give a header field in metres, such as a depth."""
        return [h for name, h in self.header.items() if isinstance(HEADER_FIELDS[name], Tenths)]

    def move_long_texts_to_notes(self, longest: Mapping[str, int]) -> None:
        """Move the columns of long text about a station from `columns` to `noted`.

        `longest` has the length of the longest cell, by heading. A column that has a flag stays.
        """
        flagged = {column.name.target for column in self.columns if column.name.flag}
        for column in self.columns:
            is_long = longest.get(column.heading, 0) > _LONGEST_CONSTANT
            if column.text and is_long and column.name.target not in flagged:
                self.noted.append(column.heading)
        self.columns = [column for column in self.columns if column.heading not in self.noted]


def is_converted(parameter: Parameter) -> bool:
    """Whether a parameter's cells are in other units, which its scale and offset convert."""
    return not parameter.width and (parameter.scale != 1 or parameter.offset != 0)


def make_plan(table: DescribedTable, meta: Meta, findings: Findings) -> TablePlan:
    """Sort the columns by role, and make a parameter of each that has none."""
    sheet = table.sheet
    plan = TablePlan(sheet, table.columns, by_convention=table.series_by)
    plan.by = [meta.heading(sheet.headings, word, sheet.name) for word in meta.by]
    measured = []
    for heading, column in table.columns.items():
        if column.code in ROLES or column.code in HEADER_ROLES:
            group = plan.roles if column.code in ROLES else plan.header
            key = HEADER_ROLES.get(column.code, column.code)
            if group.setdefault(key, heading) != heading:
                raise UsageError(
                    f"{sheet.name}: {group[key]!r} and {heading!r} are both the {column.code}; "
                    "map one to something else in --meta."
                )
        elif not (column.code or column.qualifies):
            plan.unnamed.append(heading)
        elif column.code != IGNORE:
            measured.append(heading)
    if stray := stray_parts(plan.roles):
        raise UsageError(
            f"{sheet.name}: {plan.roles[stray[0]]!r} does not fit in. A date is one column, or "
            "year, month and day, or year and day_of_year; a time of day is one column, or hour, "
            'minute and second. Map it to a parameter or to "ignore" in --meta.'
        )
    plan.columns = _ParameterMaker(table, plan.notes, findings).make(measured)
    if not sheet.exported:
        _shorten_clashing_labels(plan)
    floors = (c for c in plan.columns if table.columns[c.heading].code == SEA_FLOOR)
    plan.sea_floor = next(floors, None)
    return plan


def _shorten_clashing_labels(plan: TablePlan) -> None:
    """Shorten in the middle any long labels that would be equal if their ends were cut off.

    The whole label goes into the notes.
    """
    by_cut_name: dict[str, list[PlannedColumn]] = defaultdict(list)
    for column in plan.columns:
        if column.parameter.label and not column.name.flag:
            by_cut_name[_name_and_units(label_of(column.parameter))[0]].append(column)
    short_texts = ShortTexts()
    for columns in by_cut_name.values():
        labels = [fold(column.parameter.label) for column in columns]
        if len({_name_and_units(label)[0] for label in labels}) == 1:
            continue
        for column, label in zip(columns, labels, strict=True):
            if len(label) > LABEL_WIDTH:
                name, units = _name_and_units(label)
                (short,) = short_texts.fit(units, [name], max(LABEL_WIDTH - len(units), 4))
                column.parameter = replace(column.parameter, label=short + units)
                plan.notes.append(f"{column.name} IS {label}.")


def _name_and_units(label: str) -> tuple[str, str]:
    """Split a label such as "Depth (m)" into "Depth" and " (m)". The second may be ""."""
    units = re.search(r" \([^()]*\)$", label)
    return (label[: units.start()], units[0]) if units else (label, "")


class _ParameterMaker:
    """Gives each column its parameter, and a name that no other has."""

    def __init__(self, table: DescribedTable, notes: list[str], findings: Findings) -> None:
        self._table, self._sheet, self._notes, self._findings = table, table.sheet, notes, findings
        self._by_name: dict[ColumnName, PlannedColumn] = {}
        self._by_heading: dict[str, PlannedColumn] = {}
        self._flag_counts: Counter[ColumnName] = Counter()
        self._unexplained_flags: list[str] = []

    def make(self, headings: list[str]) -> list[PlannedColumn]:
        """Plan the columns with these headings, in order, but with each flag after its column."""
        for heading in sorted(headings, key=self._naming_order):
            try:
                column = self._plan_column(heading)
            except ValueError as error:
                raise UsageError(f"{self._sheet.name}, column {heading!r}: {error}") from None
            if (first := self._by_name.setdefault(column.name, column)) is not column:
                advice = "give each its own `discriminator` in --meta."
                if as_written(heading) != heading:
                    advice = "two columns of one parameter are headed CODE_1 and CODE_2."
                raise UsageError(
                    f"{self._sheet.name}: {first.heading!r} and {heading!r} are both "
                    f"{column.name}; {advice}"
                )
            self._by_heading[heading] = column
            self._flag_counts[column.name.target] += bool(column.name.flag)

        if listed := ", ".join(self._unexplained_flags):
            message = f"Nothing says what the flags in {listed} mean; they are {OWN_FLAGS}."
            self._findings.add("table-flags-unknown", message, source=self._sheet.name)
        places = {self._by_heading[heading].name: n for n, heading in enumerate(headings)}
        for column in self._by_name.values():
            if column.name.target not in places:
                raise UsageError(
                    f"{self._sheet.name}: {column.heading!r} is a flag for {column.name.target}, "
                    'which is not there; add that column, or map the flag to "ignore" in --meta.'
                )
        return sorted(self._by_name.values(), key=lambda c: (places[c.name.target], c.name.flag))

    def _naming_order(self, heading: str) -> tuple[bool, bool, bool]:
        """Give a key that sorts columns into the order in which they get their names."""
        column = self._table.columns[heading]
        is_flag = bool(column.qualifies)  # it is named after its column
        needs_flag_number = not ColumnName.parse(column.code.upper()).flag
        can_be_renumbered = heading in self._table.inferred  # as a written code cannot
        return is_flag, needs_flag_number, can_be_renumbered

    def _plan_column(self, heading: str) -> PlannedColumn:
        """Make the parameter of one column. Raises ValueError if its description allows none."""
        stated, entry = self._table.columns[heading], self._table.entries.get(heading, {})
        code = SEA_FLOOR_CODE if stated.code == SEA_FLOOR else stated.code.upper()
        name = ColumnName.parse(
            usual_code(code) if len(code) == 4 and describe(code).known else code
        )
        if stated.qualifies:
            name = self._flag_name(stated.qualifies, name.flag)
        parameter = parameter_for(str(name))
        if parameter is None:
            hint = suggestion(stated.code, [*ALL_ROLES, IGNORE])
            raise ValueError(
                f"{stated.code!r} is not a parameter code (see `gf3tape codes`) or a role; {hint}"
            )
        if str(name) == heading:
            parameter = replace(parameter, **self._sheet.stored.parameters.get(heading, {}))
        column = PlannedColumn(heading, name, parameter, stated.text, missing=stated.missing)
        if name.flag:
            self._complete_flag(column, stated)
        else:
            self._complete_measurement(column, stated)
        if heading in self._table.inferred and column.parameter.label.isascii():
            # The user did not ask for this label, and need not be told how GF3 spells it.
            column.parameter = replace(column.parameter, label=fold(column.parameter.label))
        column.parameter = _with_storage(column.parameter, stated)
        column.decimals = stated.decimals
        if column.text is None and (column.parameter.width or is_converted(column.parameter)):
            column.text = False
        may_be_constant = self._sheet.exported and heading not in self._sheet.stored.cyclic
        column.constant = entry.get("constant", None if may_be_constant else False)
        is_steady = stated.constant or stated.code == SEA_FLOOR
        column.constant_if_steady = bool(is_steady) and "constant" not in entry
        return column

    def _flag_name(self, target_heading: str, number: int) -> ColumnName:
        """Name a flag after the column that it qualifies. A `number` of 0 takes the next free."""
        target = self._by_heading.get(target_heading)
        if target is None or target.name.flag:
            raise ValueError(
                f'it is a flag for {target_heading!r}, which is not a parameter; "ignore" it too.'
            )
        return target.name.flagged(number or self._flag_counts[target.name] + 1)

    def _complete_flag(self, column: PlannedColumn, stated: ColumnDescription) -> None:
        """Give a flag the code of its table, or the scheme from which it is to be translated."""
        code = "" if ColumnName.parse(stated.code.upper()).flag else stated.code.upper()
        if code and not (code.startswith(ANY_FLAG) and describe(code).well_formed):
            raise ValueError("a flag's code is FFFF7AAN, FFFF7GGN or another that starts FFFF.")
        scheme, is_inferred = stated.flag_scheme, column.heading in self._table.inferred
        if scheme in SCHEMES:
            column.scheme = SCHEMES[scheme]
        elif stated.flag_meanings and not code and scheme in ("", UNKNOWN):
            column.scheme = scheme_from_meanings(stated.flag_meanings)
        elif scheme or (is_inferred and not self._sheet.exported):
            code = AS_THEY_ARE.get(scheme, OWN_FLAGS)
        if column.scheme:
            column.text = True
        elif code == OWN_FLAGS and (scheme or is_inferred):
            column.parameter = replace(column.parameter, label=stated.name or column.heading)
            is_said = "scheme" in self._table.entries.get(column.heading, {})
            if is_inferred and not is_said and self._sheet.sample(column.heading):
                self._unexplained_flags.append(repr(column.heading))
        column.parameter = replace(column.parameter, code=code or column.code)

    def _complete_measurement(self, column: PlannedColumn, stated: ColumnDescription) -> None:
        """Give a parameter its label, its conversion to the standard's units and its number."""
        heading, given = column.heading, column.parameter
        parameter = replace(given, discriminator=stated.discriminator or given.discriminator)
        info = describe(parameter.code)
        has_standard_units = info.known and info.key in "75"
        factors = self._conversion(heading, parameter.code) if has_standard_units else None
        if has_standard_units and not factors:
            key = str(int(info.key) - 1)
            parameter = replace(parameter, code=f"{info.identifier}{key}{info.code[5:]}")
            message = f"{heading!r} is in {stated.units}, not {info.units}: it is {parameter.code}."
            self._findings.add("table-code-changed", message, source=self._sheet.name)
        name = ColumnName.of(parameter)._replace(duplicate=column.name.duplicate)
        if heading in self._table.inferred and name in self._by_name:
            numbered = (name._replace(discriminator=number) for number in count(2))
            name = next(choice for choice in numbered if choice not in self._by_name)
            parameter = replace(parameter, discriminator=name.discriminator)
        if factors:
            label = self._standard_label(name, heading, parameter)
            parameter = replace(parameter, label=label, scale=factors.scale, offset=factors.offset)
        elif stated.name or stated.units or not (parameter.label or str(column.name) == heading):
            label = self._own_label(name, stated.name or info.name or heading, stated.units)
            is_bare_code = not (stated.name or stated.units) and parameter_for(heading)
            parameter = parameter if is_bare_code else replace(parameter, label=label)
        column.name, column.parameter = name, parameter

    def _conversion(self, heading: str, code: str) -> Conversion | None:
        """Find the factors from a column's units to the standard's, or None if it keeps its own."""
        stated, entry = self._table.columns[heading], self._table.entries.get(heading, {})
        if code[:4] in _POSITIONS and stated.hemisphere in ("S", "W") and "units" not in entry:
            return Conversion(Decimal(-1))
        if not stated.units or (not describe(code).units and "units" not in entry):
            return Conversion(Decimal(1))
        factors = conversion(code, stated.units)
        may_convert = is_convertible(stated.units) if "units" in entry else not stated.storage
        return factors if may_convert or factors == Conversion(Decimal(1)) else None

    def _standard_label(self, name: ColumnName, heading: str, parameter: Parameter) -> str:
        """Choose the label of a standard parameter: the table's own name, if that differs.

        A name that was not given in the metadata gets the standard units after it. If that is too
        long, it goes into the notes instead.
        """
        stated, info = self._table.columns[heading], describe(parameter.code)
        if folded(stated.name) in ("", folded(info.name or "")):
            return parameter.label
        if heading not in self._table.inferred or "label" in self._table.entries.get(heading, {}):
            return stated.name
        has_units = info.units and is_unit(info.units) and info.units not in ("dimensionless", "pH")
        label = f"{stated.name} ({info.units})" if has_units else stated.name
        if len(fold(label)) <= LABEL_WIDTH:
            return label
        self._notes.append(f"{name} is {label}.".upper())
        return parameter.label

    def _own_label(self, name: ColumnName, words: str, units: str) -> str:
        """Make a label that names its units. The writer keeps a long name whole in the notes."""
        words = words.removesuffix(f"({units})").strip() if units else words
        units = safe_in_capitals(units)
        if len(fold(units)) > _LONGEST_UNITS:
            self._notes.append(f"{name} is {words} ({units}).")
            short = plain_units(units)
            units = short if is_unit(units) and len(fold(short)) <= _LONGEST_UNITS else "see notes"
        return f"{words} ({units})" if units else words


def _with_storage(parameter: Parameter, stated: ColumnDescription) -> Parameter:
    """Give a parameter the field that the metadata prescribes, if it does."""
    if not stated.storage:
        return parameter
    storage = {
        key: Decimal(str(value)) if key in ("scale", "offset") else value
        for key, value in stated.storage.items()
    }
    if storage.get("width", 0) < 1 or not storage.get("scale", 1):
        raise ValueError("dummy, scale and offset need a width above 0, and a scale is never 0.")
    if is_converted(parameter):
        raise ValueError("its units are converted, which leaves the width to gf3tape.")
    return replace(parameter, mode="A" if stated.text else "I", **storage)  # type: ignore[arg-type]
