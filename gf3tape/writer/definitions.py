"""Laying columns out in a user area: the FORMAT, and the definition records (GF3 5.2)."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from gf3tape.codes.parameters import ABOUT_THE_LAST
from gf3tape.fortran import FormatError, parse_format
from gf3tape.model.names import ColumnName
from gf3tape.model.schema import Column, Level, is_qualifier, subject_of
from gf3tape.records.area import DEFINES, Area, compile_definition
from gf3tape.records.definition import (
    DEFINITION_HEAD,
    PARAMETER_LINE,
    PARAMETERS_PER_RECORD,
    TYPE_SUMMARIES,
    Definition,
    DefinitionHead,
    Parameter,
)
from gf3tape.records.headers import AREA_START, RECORD_NAMES
from gf3tape.records.layout import LINE, RECORD, FieldError
from gf3tape.writer.batch import WriteError
from gf3tape.writer.fields import FieldFormat, OutputColumn
from gf3tape.writer.given_fields import GivenColumn
from gf3tape.writer.names import label_of

MOST_PARAMETERS = 999
_PART = 60  # a FORMAT has three parts of this length
_LONGEST_GROUP = 24
_ROUND_WIDTHS = (1, 2, 3, 4, 6, 8, 12, RECORD)
_NUMBERED = ("FFFF", "EEEE")  # known by their place, so a discriminator changes no column name


@dataclass(frozen=True, eq=False)
class AreaLayout:
    """An area, its definition records, and the columns that fill it in the order of its fields."""

    area: Area
    records: bytes
    once: Sequence[OutputColumn] = ()
    cycle: Sequence[OutputColumn] = ()


def room_of(kind: int) -> int:
    """Give the size of the area that a kind of definition describes."""
    return RECORD - AREA_START[DEFINES[kind]]


def given_layout(kind: int, definition: Definition) -> AreaLayout:
    """Build a definition as it stands, with labels supplied and its FORMAT padded to the area."""
    text = definition.format.strip().upper()
    try:
        spare = room_of(kind) - parse_format(text, limit=room_of(kind)).width
    except FormatError as error:
        raise WriteError(f"The FORMAT {text} cannot be used: {error}.") from None
    if spare:
        text = f"{text[:-1].rstrip(' ,')},{spare}X)"
    records = _definition_records(kind, replace(definition, format=text))
    area, problems = compile_definition(records)
    # A label is not ours to change, and a reader will repeat the doubt that it raises.
    problems = tuple(problem for problem in problems if problem.code != "label-units")
    if area is None or problems:
        raise WriteError(f"The {RECORD_NAMES[kind]} cannot be used. {problems[-1].message}")
    return AreaLayout(area, records)


def fitted_layout(
    kind: int, once: Sequence[OutputColumn], cycle: Sequence[OutputColumn]
) -> AreaLayout:
    """Lay out as many cycles as there is room for, under a FORMAT that is short enough.

    To shorten it, fields are widened until their widths repeat. Where that is not enough,
    columns with fields alike are brought together, each with its flags.
    """
    columns = [*once, *cycle]
    width = sum(field.parameter.width for column in columns for field in column.formats)
    if width > room_of(kind) or sum(len(column.formats) for column in columns) > MOST_PARAMETERS:
        raise WriteError(
            f"{len(columns)} columns take {width} characters, but a {RECORD_NAMES[DEFINES[kind]]} "
            f"holds {room_of(kind)}, in at most {MOST_PARAMETERS} fields. Round the values, "
            "shorten the text, or write the columns as separate series."
        )
    subjects = _subjects_of_qualifiers(columns)
    for regroup in (False, True):
        for step in _ROUND_WIDTHS:
            formats = _widened(columns, step)
            _name_subjects(formats, subjects, only_repeats=not regroup)
            groups = [_regrouped(g, formats, subjects) if regroup else g for g in (once, cycle)]
            fields = [[field for column in group for field in formats[column]] for group in groups]
            if text := _area_format(fields[0], fields[1], room_of(kind)):
                _refuse_exponents([*groups[0], *groups[1]])
                lines = _number_flags_and_exponents(
                    [field.parameter for group in fields for field in group]
                )
                levels = lines[: len(fields[0])], lines[len(fields[0]) :]
                layout = given_layout(kind, Definition(text, *map(_distinguish_repeats, levels)))
                return replace(layout, once=groups[0], cycle=groups[1])
    raise WriteError(
        f"No FORMAT of {3 * _PART} characters describes these {len(columns)} columns; "
        "write them as separate series."
    )


def _refuse_exponents(columns: Sequence[OutputColumn]) -> None:
    """Refuse a column of EEEE that a reader would apply to the number after it."""
    for column, after in pairwise(columns):
        modes = {side.formats[-1].parameter.mode for side in (column, after)}
        scales = column.parameter.is_standard("EEEE") and "A" not in modes
        if scales and after.parameter.code[:4] not in _NUMBERED:
            why = f"It would be read as the exponent of {after.name}; give that its actual values."
            raise WriteError(why, column=column.name, parameter=column.parameter)


def _widened(columns: Sequence[OutputColumn], step: int) -> dict[OutputColumn, list[FieldFormat]]:
    """Give each column's fields, widened to a multiple of `step` so that their widths repeat.

    No field grows past the widest of its mode. Flags and fields that the caller gave stay as they
    are.
    """
    widest: Counter[str] = Counter()
    for parameter, _ in (field for column in columns for field in column.formats):
        widest[parameter.mode] = max(widest[parameter.mode], parameter.width)

    def widen(column: OutputColumn, field: FieldFormat) -> FieldFormat:
        parameter = field.parameter
        if isinstance(column, GivenColumn) or parameter.is_standard("FFFF"):
            return field
        width = min(-(-parameter.width // step) * step, widest[parameter.mode])
        return field._replace(parameter=replace(parameter, width=width))

    return {column: [widen(column, field) for field in column.formats] for column in columns}


def _subjects_of_qualifiers(columns: Sequence[OutputColumn]) -> dict[OutputColumn, OutputColumn]:
    """Map each qualifier to the column that a reader will take it to describe.

    A qualifier here is a "less than" mark, a method or a statistic, but not a flag.
    """
    as_read = [Column(column.parameter, Level.CYCLE, n) for n, column in enumerate(columns)]
    qualifiers = (c for c in as_read if is_qualifier(c) and not c.parameter.is_standard("FFFF"))
    return {
        columns[qualifier.index]: columns[subject.index]
        for qualifier in qualifiers
        if (subject := subject_of(qualifier, as_read, as_read))
    }


def _name_subjects(
    formats: dict[OutputColumn, list[FieldFormat]],
    subjects: dict[OutputColumn, OutputColumn],
    *,
    only_repeats: bool,
) -> None:
    """Change `formats` so that qualifiers name the parameter that they describe (GF3 5.2.7).

    With `only_repeats`, that is done only for a qualifier whose code has occurred before.
    """
    seen = set()
    for column, subject in subjects.items():
        name, field = ColumnName.of(column.parameter), formats[column][-1]
        if name in seen or not only_repeats:
            line = replace(
                field.parameter,
                attribute_of=subject.parameter.code,
                attribute_discriminator=subject.parameter.discriminator,
            )
            formats[column][-1] = field._replace(parameter=line)
        seen.add(name)


def _describes_previous(parameter: Parameter) -> bool:
    """Whether a parameter is a flag or a statistic of the parameter before it."""
    return any(map(parameter.is_standard, ABOUT_THE_LAST))


def _regrouped(
    columns: Sequence[OutputColumn],
    formats: dict[OutputColumn, list[FieldFormat]],
    subjects: dict[OutputColumn, OutputColumn],
) -> list[OutputColumn]:
    """Sort columns so that equal descriptors are neighbours, which shortens the FORMAT.

    Each column keeps its flags and statistics after it.
    """
    units: list[list[OutputColumn]] = []
    for column in columns:
        if not (units and _describes_previous(column.parameter)):
            units.append([])
        units[-1].append(column)
    counts = Counter(ColumnName.of(column.parameter) for column in columns)

    def key(unit: list[OutputColumn]) -> list[str]:
        """Give the sort key of a column with its flags and statistics: their descriptors.

        Columns that share a code get an empty key and keep their order, since a reader numbers them
        by it.
        """
        parameters = [c.parameter for c in unit if not c.parameter.is_standard("FFFF")]
        parameters += [subjects[c].parameter for c in unit if c in subjects]
        if any(counts[ColumnName.of(parameter)] > 1 for parameter in parameters):
            return []
        return [_descriptor(field, bare=True) for column in unit for field in formats[column]]

    return [column for unit in sorted(units, key=key) for column in unit]


def _descriptor(field: FieldFormat, *, bare: bool) -> str:
    """Spell a field for a FORMAT. `bare` gives Fw.0, which reads any point (GF3 5.2.3.3)."""
    mode, width = field.parameter.mode, field.parameter.width
    return f"{mode}{width}" + (f".{0 if bare else field.places}" if mode == "F" else "")


def _area_format(
    once: Sequence[FieldFormat], cycle: Sequence[FieldFormat], room: int
) -> str | None:
    """Write the FORMAT of an area. Gives None if it is too long, or the fields exceed `room`."""
    fixed, per_cycle = (sum(field.parameter.width for field in group) for group in (once, cycle))
    times, spare = divmod(room - fixed, per_cycle) if per_cycle else (0, room - fixed)
    if fixed + per_cycle > room:
        return None
    for bare in (False, True):
        items, body = (
            [*_with_repeat_counts([_descriptor(field, bare=bare) for field in group])]
            for group in (once, cycle)
        )
        if times > 1:
            body = [f"{times}({','.join(body)})"]
        text = f"({','.join(items + body + [f'{spare}X'] * bool(spare))})"
        if len(text) <= 3 * _PART:
            return text
    return None


def plain_format(area: Area) -> str:
    """Write a FORMAT of A, I, F and X alone, that leaves every field of an area where it is."""
    descriptors, end = [], 0
    for group in (area.once, area.cycles):
        for offsets, decimals in zip(group.offsets.tolist(), group.decimals.tolist(), strict=True):
            for (mode, width), start, places in zip(group.fields, offsets, decimals, strict=True):
                descriptors += [f"{start - end}X"] * (start > end)
                descriptors.append(f"{mode}{width}" + f".{places}" * (mode == "F"))
                end = start + width
    longest = _LONGEST_GROUP + 2 * len(area.cycles.fields)
    return f"({','.join(_with_repeat_counts(descriptors, longest))})"


def _join_runs(descriptors: Sequence[str]) -> str:
    """Join descriptors, with a count for each run of equal ones."""
    runs = ((len(list(run)), text) for text, run in groupby(descriptors))
    return ",".join(f"{times if times > 1 else ''}{text}" for times, text in runs)


def _with_repeat_counts(descriptors: list[str], longest: int = _LONGEST_GROUP) -> Iterator[str]:
    """Give the items of a FORMAT, with repeats of up to `longest` descriptors under a count.

    Brackets are not nested, since Fortran 66 allows little nesting.
    """
    at = 0
    while at < len(descriptors):
        size, times = 1, 1
        for length in range(1, longest + 1):
            group, count = descriptors[at : at + length], 1
            while descriptors[at + count * length : at + (count + 1) * length] == group:
                count += 1
            if count > 1 and count * length > size * times:
                size, times = length, count
        group = descriptors[at : at + size]
        yield f"{times}({_join_runs(group)})" if size > 1 else _join_runs(group * times)
        at += size * times


def _number_flags_and_exponents(parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """Give discriminators to flags and exponents whose code is repeated (GF3 5.2.6).

    Also, a flag that directly follows its parameter stops naming it, since its place says so.
    """
    repeats = Counter(p.code for p in parameters)
    numbers: Counter[str] = Counter()
    lines, before = [], None
    for given in parameters:
        line, is_flag = given, given.is_standard("FFFF")
        if is_flag and before == (given.attribute_of, given.attribute_discriminator):
            line = replace(line, attribute_of="", attribute_discriminator=None)
        placed = given.code[:4] in _NUMBERED and (before is not None or not is_flag)
        if placed and repeats[given.code] > 1 and not given.discriminator:
            numbers[given.code] += 1
            line = replace(line, discriminator=numbers[given.code])
        before = before if is_flag else (given.code, given.discriminator)
        lines.append(line)
    return tuple(lines)


def _distinguish_repeats(lines: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """Make the definition lines of parameters that repeat a code differ from the first such line.

    A discriminator would change the column's name, so the repeat is declared an attribute (GF3
    5.2.7). A statistic becomes an attribute of the parameter before it, and any other parameter
    becomes an attribute of the first with its code.
    """
    distinct: dict[Hashable, Parameter] = {}
    last = None
    for index, line in enumerate(lines):
        name = line.code, line.discriminator
        if (*name, line.attribute_of, line.attribute_discriminator) in distinct:
            target = last if last and _describes_previous(line) else name
            line = replace(line, attribute_of=target[0], attribute_discriminator=target[1])
        key = *name, line.attribute_of, line.attribute_discriminator
        distinct[index if key in distinct else key] = line
        last = last if _describes_previous(line) else name
    return tuple(distinct.values())


def _format_parts(text: str) -> list[str]:
    """Cut a FORMAT into its three parts, after commas if there is room for that (GF3 5.2.2.4)."""
    text = text.replace(" ", "")
    parts = re.findall(f".{{1,{_PART}}}$|.{{1,{_PART - 1}}},|.{{{_PART}}}", text)
    if len(parts) > 3:
        parts = re.findall(f".{{1,{_PART}}}", text)
    if len(parts) > 3:
        raise WriteError(f"The FORMAT has {len(text)} characters; shorten it to {3 * _PART}.")
    return parts


def _definition_records(kind: int, definition: Definition) -> bytes:
    """Build the records of a definition."""
    parameters = [replace(p, label=label_of(p)) for p in definition.parameters]
    parameters = [
        replace(p, dummy=None, scale=None, offset=None) if p.mode == "A" else p for p in parameters
    ]
    modes = "".join(sorted({parameter.mode for parameter in parameters}))
    counts = len(definition.header_parameters), len(definition.cycle_parameters)
    head = DefinitionHead(*counts, TYPE_SUMMARIES.get(modes, ""), *_format_parts(definition.format))
    try:
        lines = PARAMETER_LINE.to_chars(parameters)
    except FieldError as error:
        parameter = parameters[error.row]
        why = f"Its {error.name} cannot be written: {error.reason}."
        raise WriteError(why, column=parameter.code, parameter=parameter) from None
    attributes = [bool(parameter.attribute_of) for parameter in parameters]
    PARAMETER_LINE.slot("attribute").cut(lines)[attributes] = ord("A")

    text = bytearray()
    for first in range(0, len(lines), PARAMETERS_PER_RECORD):
        start = DEFINITION_HEAD.to_chars([DefinitionHead() if first else head]).tobytes()
        text += (start + lines[first : first + PARAMETERS_PER_RECORD].tobytes()).ljust(RECORD)
    for line, at in enumerate(range(0, len(text), LINE), 1):
        text[at], text[at + 77 : at + 80] = kind, b"%03d" % (line % 1000)
    return bytes(text)
