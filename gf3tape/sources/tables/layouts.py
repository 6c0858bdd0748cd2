"""Which columns each series has, and which of them are its constants."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes.parameters import is_user_defined
from gf3tape.model import schema
from gf3tape.model.clock import ELAPSED, INTERVALS, PARTS
from gf3tape.model.names import ColumnName
from gf3tape.model.positions import AXES
from gf3tape.model.schema import Level
from gf3tape.runs import Indexes, Mask, Runs, distinct_rows
from gf3tape.sources.tables.columns import PlannedColumn
from gf3tape.sources.tables.survey import SeriesSurvey

# The coordinate that each of these parameters helps to give.
_COORDINATE_OF = dict.fromkeys((*PARTS, *ELAPSED, *INTERVALS, "ZONE"), "time") | {
    identifier: axis for axis, parts in AXES.items() for identifier in parts[:2]
}
_ALIKE = 0.75  # a file has one layout if a series has this share of its columns
_FEW_COLUMNS = 50  # up to so many, a table that is no export has one layout for each file


def coordinate_of(column: PlannedColumn) -> str:
    """Name the coordinate that a parameter helps the reader to work out, or give ""."""
    return "" if is_user_defined(column.code) else _COORDINATE_OF.get(column.code[:4], "")


@dataclass
class SeriesLayout:
    """The columns of some series, which may be in many files."""

    alone: bool  # no file that has this layout has another
    constants: list[PlannedColumn]
    cycles: list[PlannedColumn]
    added: dict[str, Level] = field(default_factory=dict)  # coordinates that need parameters

    @cached_property
    def coordinate_columns(self) -> list[schema.Column]:
        """The columns that bear on time or position, as the reader will see them."""
        return [
            schema.Column(replace(c.parameter, mode="A" if c.text else "I"), level, 0, str(c.name))
            for level, columns in ((Level.SERIES, self.constants), (Level.CYCLE, self.cycles))
            for c in columns
            if coordinate_of(c)
        ]


def find_layouts(
    survey: SeriesSurvey, traits: Sequence[Mask]
) -> tuple[list[SeriesLayout], Indexes]:
    """Find the layouts, and which of them each series has.

    The series of one file that have the same columns are a group, and have one layout. Groups
    share it if each of `traits` holds for some series of both, or of neither.
    """
    columns = survey.plan.columns
    _settle_constants(survey)
    used = _written_columns(survey, columns)
    group_of = distinct_rows(np.column_stack([survey.files, np.packbits(used, axis=1)]))[1]
    order = np.argsort(group_of, kind="stable")
    groups = Runs.of_equal(group_of[order])
    firsts = order[groups.starts]

    def in_any(by_series: Sequence[Mask]) -> NDArray[np.bool_]:
        table = np.array(by_series, bool).reshape(len(by_series), len(survey)).T
        return groups.reduce(np.logical_or, table[order])

    varies = in_any([survey.varies[str(column.name)] for column in columns])
    has_cycles = in_any([survey.series.sizes > 1])[:, 0]
    alone = groups.sizes == np.bincount(survey.files)[survey.files[firsts]]
    group_traits = in_any(traits)
    evidence = np.column_stack([used[firsts], varies, has_cycles, alone, group_traits])
    examples, kind_of = distinct_rows(np.packbits(evidence, axis=1))

    numbers: dict[object, int] = {}
    layouts: list[SeriesLayout] = []
    layout_of_kind = []
    for group in examples:
        present = [column for column, has in zip(columns, used[firsts[group]], strict=True) if has]
        varying = {column for column, does in zip(columns, varies[group], strict=True) if does}
        constants = _constants(present, varying, has_cycles[group], alone[group])
        cycles = [column for column in present if column not in constants]
        key = tuple(constants), tuple(cycles), alone[group], group_traits[group].tobytes()
        if numbers.setdefault(key, len(layouts)) == len(layouts):
            ordered = _with_duplicates_in_order(list(constants)), _with_duplicates_in_order(cycles)
            layouts.append(SeriesLayout(bool(alone[group]), *ordered))
        layout_of_kind.append(numbers[key])
    return layouts, np.array(layout_of_kind)[kind_of[group_of]]


def _settle_constants(survey: SeriesSurvey) -> None:
    """Make constants of the columns that may be, and refuse one that must be but varies."""
    for family in _with_their_flags(survey.plan.columns):
        varying = [column for column in family if survey.varies[str(column.name)].any()]
        if family[0].constant and varying:
            line = survey.lines[survey.varies[str(varying[0].name)].argmax()]
            problem = "it is to be constant, but varies in the series that starts here."
            raise survey.plan.sheet.error(line, varying[0].heading, problem)
        if family[0].constant_if_steady and not varying:
            family[0].constant = True


def _with_their_flags(columns: list[PlannedColumn]) -> list[list[PlannedColumn]]:
    """Group each parameter with its flags."""
    families: dict[ColumnName, list[PlannedColumn]] = {}
    for column in columns:
        families.setdefault(column.name.target, []).append(column)
    return list(families.values())


def _written_columns(survey: SeriesSurvey, columns: list[PlannedColumn]) -> NDArray[np.bool_]:
    """Give a mask, by series and column, of the columns that are written for each series.

    A column that is empty in a series is kept if that lets its whole file have one layout.
    """
    needed = _needed_columns(survey, columns)
    files = Runs.of_equal(survey.files)
    in_file = files.reduce(np.logical_or, needed)
    fullest = files.reduce(np.maximum, needed.sum(axis=1))
    has_one_layout = fullest >= _ALIKE * in_file.sum(axis=1)
    has_one_layout |= not survey.plan.sheet.exported and len(columns) <= _FEW_COLUMNS
    used: Mask = needed | files.spread(in_file & has_one_layout[:, None])
    places = {column.name: n for n, column in enumerate(columns)}
    for n, column in enumerate(columns):
        # An empty YEAR would hide the time that the header or the other parameters give.
        target = places[column.name.target]
        if (coordinate := coordinate_of(columns[target])) in survey.present:
            used[:, n] &= needed[:, target] | ~survey.present[coordinate]
    return used


def _needed_columns(survey: SeriesSurvey, columns: list[PlannedColumn]) -> NDArray[np.bool_]:
    """Give a mask, by series and column, of the columns that a series cannot do without.

    A column is needed if it has a value, or if the reader would otherwise name or order the other
    columns differently.
    """
    needed = np.zeros((len(survey), len(columns)), bool)
    places = {column.name: n for n, column in enumerate(columns)}
    for n, column in enumerate(columns):
        needed[:, n] = survey.present[str(column.name)]
    for n, column in reversed(list(enumerate(columns))):
        # A flag and a duplicate get their names from the column before them.
        before = n - 1 if column.name.flag else places.get(column.name.stem, n)
        needed[:, before] |= needed[:, n]
    # The reader lists columns as it meets them, so each must be met by the time the next is.
    met = len(survey) - 1
    for n in reversed(range(len(columns))):
        is_empty = not needed[:, n].any()
        met = met if is_empty else min(met, int(needed[:, n].argmax()))
        needed[met, n] |= survey.plan.sheet.exported or is_empty
    needed[~needed.any(axis=1), :1] = True
    return needed


def _constants(
    columns: list[PlannedColumn], varying: set[PlannedColumn], has_cycles: bool, alone: bool
) -> dict[PlannedColumn, None]:
    """Choose the columns to store as constants, as the keys of a dictionary, in order.

    They are the columns that must be constants, and the first few if they may be. Taking only the
    first keeps the order of the columns. A file has one set of constants, so that is done only if
    the layout is `alone` in its file.
    """
    last_duplicate = {c.name.stem: c.name.duplicate for c in sorted(columns, key=_duplicate_number)}
    chosen: dict[PlannedColumn, None] = {}
    is_leading = has_cycles and alone
    for family in _with_their_flags(columns):
        name = family[0].name
        # Of two with one code, the reader gives the plain name to the one in the cycles.
        has_later_duplicate = last_duplicate[name.stem] > name.duplicate
        may_be = family[0].constant is None and varying.isdisjoint(family)
        is_leading = is_leading and may_be and not has_later_duplicate
        leaves_no_cycles = has_cycles and len(chosen) + len(family) == len(columns)
        if (is_leading or family[0].constant) and not leaves_no_cycles:
            chosen |= dict.fromkeys(family)
    return chosen


def _duplicate_number(column: PlannedColumn) -> int:
    return column.name.duplicate


def _with_duplicates_in_order(columns: list[PlannedColumn]) -> list[PlannedColumn]:
    """Sort columns that share a code into the order in which the reader will number them.

    A column is only ever moved later.
    """
    places: dict[ColumnName, tuple[int, int]] = {}
    latest: dict[ColumnName, int] = {}  # by stem, the place of the duplicates so far
    parameters = [(n, column) for n, column in enumerate(columns) if not column.name.flag]
    for place, column in sorted(parameters, key=lambda pair: _duplicate_number(pair[1])):
        stem = column.name.stem
        latest[stem] = max(place, latest.get(stem, 0))
        places[column.name] = latest[stem], column.name.duplicate
    return sorted(columns, key=lambda column: places[column.name.target])
