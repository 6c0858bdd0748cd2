"""Series that are given one at a time, by column name, gathered into batches."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gf3tape.model.names import ColumnName
from gf3tape.records.definition import Definition, Parameter
from gf3tape.records.headers import CYCLE_DEFINITION, HEADER_DEFINITION, Header
from gf3tape.writer.arrays import as_data, concatenate_exactly
from gf3tape.writer.batch import Batch, Cycles, Values, WriteError
from gf3tape.writer.column_sets import TapeColumns, joined_in_order
from gf3tape.writer.fields import OutputColumn
from gf3tape.writer.names import parameter_for

ByName = Mapping[str, Any]
Signature = frozenset[tuple[str, bool]]  # the names of some columns, and which of them are text

_BATCH_VALUES = 1 << 20
_VALUES_PER_HEADER = 200  # a series costs about as much as so many more values


class NamedSeries(NamedTuple):
    """The arguments of one call of `Writer.add_series`, with its columns as arrays."""

    header: Header
    notes: Sequence[str]
    constants: ByName
    header_cycles: ByName
    cycles: ByName
    parameters: Mapping[str, Parameter]
    header_definition: Definition | None
    cycle_definition: Definition | None
    continues: bool

    @property
    def batch_key(self) -> tuple[object, ...]:
        """What the series of one batch must have in common."""
        definitions = self.header_definition, self.cycle_definition
        return _signature(self.header_cycles), self.parameters, definitions


class SeriesBuffer:
    """Series that wait to become one batch, since a batch is checked far faster than its parts."""

    def __init__(self) -> None:
        self._series: list[NamedSeries] = []
        self._values = 0

    def __len__(self) -> int:
        return len(self._series)

    def accepts(self, series: NamedSeries) -> bool:
        """Whether a series can be in the same batch as the series that are already waiting."""
        if not self._series:
            return True
        return not series.continues and series.batch_key == self._series[0].batch_key

    def add(self, series: NamedSeries) -> None:
        self._series.append(series)
        self._values += (
            _VALUES_PER_HEADER + _value_count(series.header_cycles) + _value_count(series.cycles)
        )

    @property
    def is_full(self) -> bool:
        return self._values >= _BATCH_VALUES

    def batch(self, columns: TapeColumns) -> Batch:
        """Join the waiting series into one batch. `columns` lays out any given definitions."""
        first, everyone = self._series[0], dict(enumerate(self._series))
        once = in_header = in_records = None  # the columns in order, where a definition is given
        if first.header_definition:
            layout = columns.given(HEADER_DEFINITION, first.header_definition)
            once, in_header = layout.once, layout.cycle
        if first.cycle_definition:
            layout = columns.given(CYCLE_DEFINITION, first.cycle_definition)
            in_records = [*layout.once, *layout.cycle]

        alike: dict[Signature, dict[int, ByName]] = {}
        for at, series in everyone.items():
            alike.setdefault(_signature(series.cycles), {})[at] = series.cycles
        header_cycles = {at: series.header_cycles for at, series in everyone.items()}
        names = self._constant_names()
        constants = {name: [s.constants.get(name) for s in self._series] for name in names}
        return Batch(
            [series.header for series in self._series],
            [
                self._cycles(header_cycles, in_header)._replace(in_header=True),
                *(self._cycles(tables, in_records) for tables in alike.values()),
            ],
            self._values_of(constants, once),
            [series.notes for series in self._series],
            first.continues,
            first.header_definition,
            first.cycle_definition,
        )

    def _constant_names(self) -> list[str]:
        """List the constants of all the series, with each flag or qualifier beside its subject."""

        def parameter_of(name: str) -> Parameter:
            return self._series[0].parameters.get(name) or parameter_for(name) or Parameter(name)

        names: list[str] = []
        for more in dict.fromkeys(tuple(series.constants) for series in self._series):
            names = joined_in_order(names, more, parameter_of) if names else list(more)
        return names

    def _cycles(self, tables: dict[int, ByName], order: Sequence[OutputColumn] | None) -> Cycles:
        """Join the cycles of some series that have the same columns.

        `tables` has each one's columns, by its index in the buffer. `order` is as for `_values_of`.
        """
        sizes = np.zeros(len(self), np.intp)
        sizes[list(tables)] = list(map(_row_count, tables.values()))
        names = next(iter(tables.values()))
        columns = {
            name: concatenate_exactly([table[name] for table in tables.values()]) for name in names
        }
        return Cycles(sizes, self._values_of(columns, order))

    def _values_of(self, columns: ByName, order: Sequence[OutputColumn] | None) -> list[Values]:
        """Pair each column with its parameter.

        `order` has the columns of a given definition. If it is None, the names give the parameters.
        """
        if order is None:
            return _by_name(columns, self._series[0].parameters)
        return _by_definition(columns, order)


def _row_count(table: ByName) -> int:
    return len(next(iter(table.values()), ()))


def _value_count(table: ByName) -> int:
    return _row_count(table) * len(table)


def as_arrays(columns: ByName | None) -> dict[str, Any]:
    """Turn a caller's columns into arrays, and check that they have one length.

    Short columns are copied, since they wait in a buffer while the caller may change them.
    """
    if columns is None:
        return {}
    if not (hasattr(columns, "keys") and all(isinstance(name, str) for name in columns)):
        raise WriteError('Cycles are a mapping of names to columns, such as {"TEMP7STD": [16.4]}.')
    table: dict[str, Any] = {name: as_data(columns[name], name) for name in columns}
    if len({len(data) for data in table.values()}) > 1:
        lengths = ", ".join(f"{name} {len(data)}" for name, data in table.items())
        raise WriteError(f"The columns of a series differ in length: {lengths}.")
    if _value_count(table) < _BATCH_VALUES:
        return {name: np.array(data) for name, data in table.items()}
    return table


def _signature(table: ByName) -> Signature:
    """Give the names of a table's columns, each with whether the column is text."""
    return frozenset([(name, data.dtype.kind == "U") for name, data in table.items()])


def _by_definition(columns: ByName, order: Sequence[OutputColumn]) -> list[Values]:
    """Pair columns with the parameters of their given definition, in its order."""
    names = [column.name for column in order]
    if columns and set(columns) != set(names):
        raise WriteError(
            f"The definition calls for {', '.join(names) or 'no columns'}, "
            f"but the data has {', '.join(columns)}."
        )
    return [Values(column.parameter, columns[column.name]) for column in order if columns]


def _by_name(columns: ByName, given: Mapping[str, Parameter]) -> list[Values]:
    """Pair each column with its parameter: the one in `given`, or else what its name stands for."""
    found = []
    for name in _in_order(tuple(columns)):
        parameter = given.get(name) or parameter_for(name)
        if parameter is None:
            why = "This is no GF3 column name, such as TEMP7STD; rename it, or give its Parameter."
            raise WriteError(why, column=name)
        found.append(Values(parameter, columns[name]))
    return found


@lru_cache(maxsize=256)
def _in_order(names: tuple[str, ...]) -> list[str]:
    """Sort columns into the order in which a reader will give them these names.

    They keep their places, but each flag follows what it qualifies, and columns that share a code
    trade places so that `_DUP2` comes second.
    """
    parsed = {name: ColumnName.parse(name) for name in names}
    places: dict[ColumnName, list[int]] = {}
    for at, name in enumerate(parsed.values()):
        places.setdefault(name.stem, []).extend([] if name.flag else [at])

    def key(text: str) -> tuple[int, ...]:
        name = parsed[text]
        earlier = places[name.stem][: name.duplicate] or [names.index(text)]
        return earlier[-1], name.duplicate, name.flag

    return sorted(names, key=key)
