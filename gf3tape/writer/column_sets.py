"""Which columns a batch has. The same parameter is one column, with one field, on a whole tape."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from gf3tape.codes import describe
from gf3tape.fortran import Numbers
from gf3tape.model.schema import Column, Level, Namer, is_qualifier, subject_of
from gf3tape.records.definition import Definition, Parameter
from gf3tape.records.headers import CYCLES
from gf3tape.writer.arrays import Data, as_data, is_text
from gf3tape.writer.batch import Values, WriteError
from gf3tape.writer.definitions import AreaLayout, given_layout
from gf3tape.writer.fields import OutputColumn, StagedRows, size_of
from gf3tape.writer.fitted_fields import FittedColumn
from gf3tape.writer.given_fields import GivenColumn
from gf3tape.writer.names import ANY_FLAG
from gf3tape.writer.spool import Spool, SpooledRows

T = TypeVar("T")


@dataclass(eq=False)
class ColumnSet:
    """The cycles of all series that have the same columns.

    `layout` is set only if the caller gave a definition.
    """

    index: int
    columns: tuple[OutputColumn, ...]
    rows: SpooledRows
    layout: AreaLayout | None = None
    breaks: list[Any] = field(default_factory=list)  # rows at which a header parameter changes
    last: list[Any] = field(default_factory=list)  # their values in the latest row

    @property
    def once(self) -> tuple[OutputColumn, ...]:
        """The columns that a cycle record holds once: CCCC (table 7A), and those before it."""
        if self.layout:
            return tuple(self.layout.once) if self.layout.area.record_id == CYCLES else ()
        ends = (n for n, c in enumerate(self.columns, 1) if c.parameter.is_standard("CCCC"))
        return self.columns[: max(ends, default=0)]

    def append(self, staged: Mapping[OutputColumn, StagedRows]) -> None:
        """Add rows to the spool, and note where a header parameter changes its value.

        A new record must start at each such row.
        """
        piece = {column.name: rows.cells for column, rows in staged.items()}
        count = len(piece[self.columns[0].name][0])
        if once := [staged[column].actual() for column in self.once]:
            changes = np.zeros(count, bool)
            for values, last in zip(once, self.last or [c[:1] for c in once], strict=True):
                changes |= differs(values, np.append(last, values[:-1]))
            self.breaks.append(len(self.rows) + np.flatnonzero(changes))
            self.last = [values[-1:].copy() for values in once]
        self.rows.append(count, piece, size_of(piece))


class TapeColumns:
    """All the columns of a tape, and the sets of them that its series have."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self.by_key: dict[tuple[Any, ...], OutputColumn] = {}
        self.sets: list[ColumnSet] = []
        self._sets: dict[tuple[OutputColumn, ...], ColumnSet] = {}
        self._layouts: dict[tuple[int, Definition], AreaLayout] = {}

    def column_set(self, columns: Sequence[OutputColumn], layout: AreaLayout | None) -> ColumnSet:
        """Find the column set that has exactly these columns, or start a new one."""
        if (key := tuple(columns)) not in self._sets:
            self._sets[key] = ColumnSet(len(self.sets), key, SpooledRows(self._spool), layout)
            self.sets.append(self._sets[key])
        return self._sets[key]

    def fitted(self, level: Level, values: Sequence[Values]) -> dict[OutputColumn, Data]:
        """Pair values that have no given definition with their columns, making any that are new."""
        found: dict[OutputColumn, Data] = {}
        names = _column_names(tuple(given for given, _ in values))
        for name, (given, raw) in zip(names, values, strict=True):
            data = as_data(raw, name)
            parameter = _normalised(given, data, name)
            if (key := (level, name, parameter)) not in self.by_key:
                kind = GivenColumn if parameter.width else FittedColumn
                self.by_key[key] = kind(name, parameter)
            found[self.by_key[key]] = data
        return found

    def settle(self) -> None:
        """Give each column that has no values the field of a filled column of the same name.

        With no values, a column may have come as text where the other is numbers, or the reverse.
        """
        fitted = {key: c for key, c in self.by_key.items() if isinstance(c, FittedColumn)}
        for (level, name, parameter), column in fitted.items():
            other_mode = "I" if parameter.mode == "A" else "A"
            other = fitted.get((level, name, _with_mode(parameter, other_mode)))
            if other and other.needs.filled and not column.needs.filled:
                column.like, other.needs = other, other.needs._replace(missing=True)

    def given(self, kind: int, definition: Definition) -> AreaLayout:
        """Find or make the layout of a given definition, with columns named as a reader will."""
        definition = replace(
            definition,
            header_parameters=tuple(definition.header_parameters),
            cycle_parameters=tuple(definition.cycle_parameters),
        )
        if (key := (kind, definition)) not in self._layouts:
            layout = given_layout(kind, definition)
            groups: dict[Level, list[OutputColumn]] = {Level.RECORD: [], Level.CYCLE: []}
            for read in Namer().schema(None, layout.area, has_cycles=True).columns:
                self.by_key[key, read.name] = column = _given_column(read, layout)
                groups[read.level].append(column)
            once, cycle = groups.values()
            self._layouts[key] = replace(layout, once=once, cycle=cycle)
        return self._layouts[key]


@lru_cache(maxsize=256)
def _column_names(parameters: tuple[Parameter, ...]) -> list[str]:
    """Name some parameters as a reader will."""
    return Namer().names_in_order(parameters)


def _given_column(read: Column, layout: AreaLayout) -> GivenColumn:
    """Make the column that writes what a reader will see as `read`."""
    if read.exponent and not _is_usable_exponent(read.exponent, read.level):
        why = "Its EEEE must be an unscaled integer, stored as often as it is."
        raise WriteError(why, column=read.name, parameter=read.parameter)
    group = layout.area.cycles if read.level == Level.CYCLE else layout.area.once
    decimals = int(group.decimals[:, read.index].min())
    power = read.exponent.parameter if read.exponent else None
    return GivenColumn(read.name, read.parameter, decimals, power)


def _is_usable_exponent(exponent: Column, level: Level) -> bool:
    """Whether an EEEE column is an unscaled integer, at the same `level` as its number."""
    power = exponent.parameter
    return exponent.level == level and power.mode == "I" and power.scale == 1 and not power.offset


def paired(columns: Sequence[OutputColumn], values: Sequence[Values]) -> dict[OutputColumn, Data]:
    """Give each column of a given definition its data."""
    if [c.parameter.code for c in columns] != [parameter.code for parameter, _ in values]:
        defined = ", ".join(column.name for column in columns) or "nothing"
        given = ", ".join(parameter.code for parameter, _ in values) or "nothing"
        raise WriteError(f"The definition calls for {defined}, but the data has {given}.")
    return {c: as_data(data, c.name) for c, (_, data) in zip(columns, values, strict=True)}


def differs(a: Any, b: Any) -> Any:
    """Mark where two values or arrays differ. NaN counts as equal to NaN."""
    return (a != b) & ((a == a) | (b == b))


def _with_mode(parameter: Parameter, mode: str) -> Parameter:
    """Give a parameter with this mode, and with no scale or offset to change its values."""
    scale, offset = (None, None) if mode == "A" else (Decimal(1), Decimal(0))
    return replace(parameter, mode=mode, scale=scale, offset=offset)


def _normalised(given: Parameter, data: Data, name: str) -> Parameter:
    """Check a parameter, and drop what has no bearing on the tape, so that equal ones match."""

    def refusal(why: str) -> WriteError:
        return WriteError(why, column=name, parameter=given)

    if given.code != ANY_FLAG and not describe(given.code).well_formed:
        raise refusal(f"{given.code!r} is not a parameter code; `gf3tape codes` finds one.")
    if given.width and given.mode not in ("A", "I", "F"):
        raise refusal(f"The mode is {given.mode!r}; GF3 has A, I and F.")
    parameter = replace(given, discriminator=given.discriminator or None)
    if not given.width:
        parameter = replace(parameter, mode="A" if is_text(data) else "I", dummy=None)
    if parameter.mode == "A" or not (given.width or isinstance(data, Numbers)):
        return _with_mode(parameter, parameter.mode)
    try:
        scale, offset = Decimal(str(given.scale)), Decimal(str(given.offset or 0))
    except InvalidOperation:
        scale = offset = Decimal(0)
    if not (scale and scale.is_finite() and offset.is_finite()):
        raise refusal(f"A scale of {given.scale} and an offset of {given.offset} cannot be used.")
    return replace(parameter, scale=scale, offset=offset)


def joined_in_order(
    known: Sequence[T], more: Sequence[T], parameter_of: Callable[[T], Parameter]
) -> list[T]:
    """Add to the columns `known` those of `more` that are new.

    They go at the end, except that a flag or a qualifier goes beside the column that it describes.
    """
    as_read = [Column(parameter_of(item), Level.SERIES, n) for n, item in enumerate(more)]
    joined = list(known)
    after_last = len(joined)
    for item, column in zip(more, as_read, strict=True):
        if item not in joined:
            place = after_last if is_qualifier(column) else len(joined)
            if is_qualifier(column) and not column.parameter.is_standard("FFFF"):
                subject = subject_of(column, as_read, as_read)
                if subject and subject.index > column.index:
                    later = more[subject.index]
                    place = joined.index(later) if later in joined else len(joined)
                # It must not come between a column and its flag.
                while place < len(joined) and parameter_of(joined[place]).is_standard("FFFF"):
                    place += 1
            joined.insert(place, item)
        after_last = joined.index(item) + 1
    return joined
