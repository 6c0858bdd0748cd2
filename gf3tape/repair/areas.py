"""Repairing user areas in place, so that they conform and still give the values that they gave."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from decimal import Decimal
from itertools import compress, count
from typing import NamedTuple

import numpy as np

from gf3tape import fortran
from gf3tape.fortran import FitError, Numbers, write_numbers
from gf3tape.model.derived import as_numbers
from gf3tape.model.schema import Level, Namer
from gf3tape.model.values import usable_powers
from gf3tape.records.area import DEFINES, Area
from gf3tape.records.definition import Definition, Parameter
from gf3tape.records.fields import BLANK, Chars, as_text
from gf3tape.records.layout import RECORD
from gf3tape.runs import Floats, Indexes, Mask, Runs
from gf3tape.writer.arrays import cut
from gf3tape.writer.batch import WriteError
from gf3tape.writer.definitions import given_layout, plain_format

_GARBLED = ord("*")


class AreaRecords(NamedTuple):
    """Some records that have one definition."""

    chars: Chars
    counts: Indexes  # of their cycles
    lost: Mask  # those whose area is blank because its content is gone


class _StoredColumn(NamedTuple):
    """One parameter in each of its places in some records."""

    number: int  # among the parameters of the definition
    cells: Numbers | Chars
    missing: Mask
    records: Indexes
    starts: Indexes

    def bytes_of(self, rows: Mask | Indexes, width: int) -> tuple[Indexes, Indexes]:
        """Give the index, into the records' characters, of this parameter's fields in `rows`."""
        return self.records[rows, None], self.starts[rows, None] + np.arange(width)


def blank_after(area: Area, records: Chars, counts: Indexes) -> None:
    """Clear all that follows the last value of each record (GF3 4.6.1)."""
    records[np.arange(RECORD) >= area.ends[counts, None]] = BLANK


class AreaRepair:
    """The repair of the records of one definition. It surveys them all, to find free dummies.

    Attributes:
        definition: The records of the definition that the repaired areas follow.
        changes: How many values are rewritten, by code and by what is done to them.
    """

    def __init__(self, area: Area, survey: Iterable[AreaRecords], *, blank_is_zero: bool) -> None:
        self._area, self._blank_is_zero = area, blank_is_zero
        self._given = area.definition.parameters
        self.changes: Counter[tuple[str, str]] = Counter()
        constants = len(area.definition.header_parameters)
        columns = {
            column.index + (constants if column.level == Level.CYCLE else 0): column
            for column in Namer().schema(None, area, has_cycles=True).columns
        }
        self._has_exponent = {number for number, column in columns.items() if column.exponent}

        free_dummies, needs_dummy = self._survey(survey)
        self._parameters = list(map(_repaired_parameter, self._given, free_dummies, needs_dummy))

        named_by_code = {number for number, column in columns.items() if not column.qualifies}
        lines = tuple(_with_discriminators(self._parameters, named_by_code))
        repaired = Definition(area.definition.format, lines[:constants], lines[constants:])
        self.definition = conforming(area, repaired)

    def _survey(self, batches: Iterable[AreaRecords]) -> tuple[list[list[int]], list[bool]]:
        """Read all the records, and count in `changes` the values that must be rewritten.

        Returns, for each parameter, the dummies that no value uses, and whether it needs a dummy.
        """
        free = [_possible_dummies(parameter) for parameter in self._given]
        needs_dummy = [False] * len(self._given)
        for records in batches:
            for number, cells, missing, _, _ in self._columns(records):
                parameter = self._given[number]
                if not isinstance(cells, Numbers):
                    garbled = int((cells < BLANK).any(axis=1).sum())
                    self.changes[parameter.code, "garbled"] += garbled
                    continue
                unread = int((missing & ~_is_dummy(cells, parameter.dummy)).sum())
                self.changes[parameter.code, "missing"] += unread
                needs_dummy[number] |= unread > 0
                in_use = np.isin(free[number], cells.whole()[~missing])
                free[number] = list(compress(free[number], ~in_use))
        return free, needs_dummy

    def _columns(self, records: AreaRecords) -> Iterator[_StoredColumn]:
        """Read each parameter of some records, and find where a reader takes it as missing."""
        area, number = self._area, 0
        exponents = np.empty(0)  # the values of the parameter before, where that is an EEEE
        for group, sizes in (
            (area.once, np.ones_like(records.counts)),
            (area.cycles, records.counts),
        ):
            rows = Runs(sizes)
            owners, places = rows.owners, rows.places
            blank_is_missing = records.lost[owners] | (not self._blank_is_zero)
            if number in self._has_exponent:  # its EEEE is stored once in each record
                exponents = exponents[owners]
            read = group.read(records.chars[:, area.start :], sizes) if rows.total else []
            for index, cells in enumerate(read):
                parameter, missing = self._given[number], np.zeros(rows.total, bool)
                if isinstance(cells, Numbers):
                    scaled_by = exponents if number in self._has_exponent else None
                    missing = _unreadable(cells, parameter, scaled_by)
                    missing |= cells.flagged(fortran.ALL_BLANK) & blank_is_missing
                if number + 1 in self._has_exponent:
                    exponents = np.where(missing, np.nan, _as_floats(cells, parameter))
                starts = area.start + group.offsets[places, index]
                yield _StoredColumn(number, cells, missing, owners, starts)
                number += 1

    def apply(self, records: AreaRecords) -> None:
        """Repair some records in place."""
        chars = records.chars
        for column in list(self._columns(records)):
            parameter, cells = self._parameters[column.number], column.cells
            if not isinstance(cells, Numbers):
                if (rows := np.asarray((cells < BLANK).any(axis=1))).any():
                    text = np.where(cells[rows] < BLANK, _GARBLED, cells[rows])
                    chars[column.bytes_of(rows, parameter.width)] = text
                continue
            rows = column.missing & ~_is_dummy(cells, parameter.dummy)
            chars[column.bytes_of(rows, parameter.width)] = list(_dummy_text(parameter).encode())
            if cells.status is not None:
                _respell(chars, column, cells, parameter)
        blank_after(self._area, chars, records.counts)


def _unreadable(cells: Numbers, parameter: Parameter, exponents: Floats | None) -> Mask:
    """Find the numbers that give no value: dummies, bad digits, bad exponents and overflows."""
    if parameter.scale is None or parameter.offset is None:
        return np.ones(len(cells), bool)
    missing = cells.flagged(fortran.INVALID)
    if parameter.dummy is not None:
        missing |= cells.has_whole_part(parameter.dummy)
    powers = None
    if exponents is not None:
        powers, usable = usable_powers(exponents)
        missing |= ~usable
    if powers is not None or cells.status is not None:
        missing |= np.isinf(cells.to_float(parameter.scale, parameter.offset, powers))
    return missing


def _as_floats(cells: Numbers | Chars, parameter: Parameter) -> Floats:
    """Read the values of an exponent parameter (EEEE), which may hold its digits as text."""
    if not isinstance(cells, Numbers):
        return as_numbers(as_text(cells))[0]
    digits = Numbers(cells.digits, cells.places)  # a blank that is not missing is zero
    return digits.to_float(parameter.scale or 1, parameter.offset or 0)


def _respell(records: Chars, column: _StoredColumn, cells: Numbers, parameter: Parameter) -> None:
    """Write zeros for blanks that count as zeros, and drop exponents where the field has room."""
    width, powers = parameter.width, cells.flagged(fortran.EXPONENT) & ~column.missing
    has_blanks = cells.flagged(fortran.INNER_BLANK | fortran.ALL_BLANK) & ~column.missing & ~powers
    chars = records[column.bytes_of(has_blanks, width)]
    begun = np.logical_or.accumulate(chars != BLANK, axis=1) | (np.arange(width) == width - 1)
    with_zeros = np.where(begun & (chars == BLANK), ord("0"), chars)
    records[column.bytes_of(has_blanks, width)] = with_zeros
    runs = [np.flatnonzero(powers)]
    while runs:
        if len(rows := runs.pop()):
            some = cut(cells, rows)
            try:
                chars = write_numbers(some, parameter.mode, width, np.maximum(some.places, 0))
                records[column.bytes_of(rows, width)] = chars
            except FitError:
                runs += np.array_split(rows, 2) if len(rows) > 1 else []


def _is_dummy(cells: Numbers, dummy: int | None) -> Mask:
    """Mark the fields that hold `dummy`, plainly written."""
    odd = cells.flagged(
        fortran.ALL_BLANK | fortran.INVALID | fortran.INNER_BLANK | fortran.EXPONENT
    )
    return np.zeros(len(cells), bool) if dummy is None else (cells.whole() == dummy) & ~odd


def _dummy_text(parameter: Parameter) -> str:
    """Spell a parameter's dummy to fill its field. A parameter with no dummy gives blanks."""
    text = "" if parameter.dummy is None else f"{parameter.dummy}{'.' * (parameter.mode == 'F')}"
    return text.rjust(parameter.width)


def _possible_dummies(parameter: Parameter) -> list[int]:
    """List the dummies that a field has room for: its own, and then the least likely values."""
    room = parameter.width - (parameter.mode == "F")
    repeated = (
        int(sign + digit * times)
        for times in range(min(room, 9), 0, -1)
        for digit in "987654321"
        for sign in ("", "-")
    )
    current = [] if parameter.dummy is None else [parameter.dummy]
    return [dummy for dummy in (*current, *repeated) if len(str(dummy)) <= room]


def _repaired_parameter(parameter: Parameter, free: list[int], needs_dummy: bool) -> Parameter:
    """Give a parameter scale factors that can be read, and a dummy that fits its field.

    If it `needs_dummy`, it takes the first of `free`, the dummies that no value uses.
    """
    if parameter.mode == "A":
        return parameter
    if parameter.scale is None or parameter.offset is None:
        parameter = replace(parameter, scale=Decimal(1), offset=Decimal(0))
    if needs_dummy:
        return replace(parameter, dummy=next(iter(free), None))
    fits = len(str(parameter.dummy)) <= parameter.width
    return parameter if fits else replace(parameter, dummy=None)


def _with_discriminators(
    parameters: Sequence[Parameter], named_by_code: Set[int]
) -> list[Parameter]:
    """Give discriminators to repeated flags and exponents (GF3 5.2.6).

    Those that are `named_by_code` keep what they have, or their columns would be renamed.
    """

    def identity(line: Parameter) -> tuple[object, ...]:
        return line.code, line.discriminator, line.attribute_of, line.attribute_discriminator

    times, lines = Counter(map(identity, parameters)), list(parameters)
    for number, line in enumerate(parameters):
        if times[identity(line)] > 1 and number not in named_by_code:
            taken = {other.discriminator for other in lines if other.code == line.code}
            lines[number] = replace(line, discriminator=next(n for n in count(1) if n not in taken))
    return lines


def conforming(area: Area, definition: Definition) -> bytes:
    """Build the records of a definition for an area, with a new FORMAT if its own is faulty."""
    kind = next(kind for kind, user in DEFINES.items() if user == area.record_id)
    try:
        return given_layout(kind, definition).records
    except WriteError:
        return given_layout(kind, replace(definition, format=plain_format(area))).records
