"""A table as data files for the writer, whose batches are read as they are asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gf3tape.codes.parameters import is_user_defined
from gf3tape.findings import Findings
from gf3tape.fortran import Numbers, shortest
from gf3tape.model.schema import Level
from gf3tape.runs import Indexes, Runs
from gf3tape.sources.tables.columns import PlannedColumn, TablePlan, is_converted, make_plan
from gf3tape.sources.tables.coordinates import Coordinates, added_values, coordinate_traits
from gf3tape.sources.tables.description import SIDES
from gf3tape.sources.tables.layouts import SeriesLayout, coordinate_of, find_layouts
from gf3tape.sources.tables.meta import Meta
from gf3tape.sources.tables.notation import TableNotation
from gf3tape.sources.tables.numbers import with_decimals
from gf3tape.sources.tables.qualifiers import Qualifiers
from gf3tape.sources.tables.recognition import describe_table
from gf3tape.sources.tables.rows import RowReader, RowValues, check_types
from gf3tape.sources.tables.series_headers import SeriesHeaders
from gf3tape.sources.tables.sheet import Sheet
from gf3tape.sources.tables.short_texts import ShortTexts
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.survey import SeriesSurvey
from gf3tape.sources.tables.time_columns import TimeColumns
from gf3tape.sources.tables.vocabulary import UserCodes
from gf3tape.writer.batch import Batch, Cycles, FileDraft, FileHeading, Values, WriteError
from tapeimg.errors import TapeError, UsageError

_MONTH = np.timedelta64(28, "D")
_VERTICALS = ("DEPH", "PRES", "TOTP")


@dataclass
class TapeNames:
    """The codes and short texts that have been made up for a tape. All its tables share them."""

    user_codes: UserCodes = field(default_factory=UserCodes)
    short_texts: ShortTexts = field(default_factory=ShortTexts)


class _BatchLines(NamedTuple):
    """Where the rows of a batch stand in their table."""

    batch: Batch
    of_cycles: Indexes
    of_series: Indexes


class TableSource:
    """A table that is ready to be written. Making one raises for any fault in its cells.

    It goes through the table to learn its notation, again to survey its series, and a last time
    for the writer. Text is parsed only the first time, and converted only the second.
    """

    def __init__(
        self, sheet: Sheet, meta: Meta, spelling: Spelling, names: TapeNames, findings: Findings
    ) -> None:
        described = describe_table(sheet, meta, spelling, names.user_codes, findings)
        self._plan = plan = make_plan(described, meta, findings)
        reader = _learned_reader(plan, spelling, findings)
        self._survey = survey = SeriesSurvey(reader)
        reader.report()
        self._headers = SeriesHeaders(survey, meta, names.short_texts, findings)
        self._headers.take_sea_floor()
        self._layouts, self._layout_of = find_layouts(survey, coordinate_traits(survey))
        stated = (self._headers.stated(series)[0] for series in range(len(survey)))
        self._coordinates = Coordinates(survey, self._layouts, self._layout_of, stated)
        self._coordinates.add_parameters(findings)
        if not all(layout.cycles or layout.constants or layout.added for layout in self._layouts):
            raise UsageError(f"{sheet.name} has no column of values; see `gf3tape pack --starter`.")
        if not sheet.exported:
            _report_coordinates(plan, meta, described.doubtful_zone, survey, findings)
            _report_recurring_names(survey, findings)
        self._latest: _BatchLines | None = None

    def draft(self) -> FileDraft:
        """Give the draft of the table's first data file, whose batches begin any further files."""
        return FileDraft(self, *self._headers.of_file(0))

    def __iter__(self) -> Iterator[Batch]:
        survey, last = self._survey, -1
        starts_file = np.append(False, survey.files[1:] != survey.files[:-1])
        for rows, stretch, owners in survey.rows_by_group(self._layout_of):
            runs = Runs.of_equal(owners)
            series, firsts = owners[runs.starts].tolist(), stretch.start + runs.starts
            layout = self._layouts[self._layout_of[series[0]]]
            headers, notes = zip(
                *(self._headers.of_series(n, self._coordinates.fields(n)) for n in series),
                strict=True,
            )
            cycles = _batch_values(rows, stretch, layout, Level.CYCLE)
            batch = Batch(
                headers,
                [Cycles(runs.sizes, cycles)] if cycles else [],
                _batch_values(rows, firsts, layout, Level.SERIES),
                notes,
                continues=series[0] == last,
                new_files={
                    place: FileHeading(*self._headers.of_file(n))
                    for place, n in enumerate(series)
                    if starts_file[n] and n != last
                },
            )
            last = series[-1]
            self._latest = _BatchLines(batch, rows.lines[stretch], rows.lines[firsts])
            yield batch

    def located_error(self, error: WriteError) -> TapeError | None:
        """Restate a writer's error with this table's line and heading; None if it has none."""
        if self._latest is None or error.batch is not self._latest.batch or error.row is None:
            return None
        lines = self._latest.of_cycles if error.part == "cycles" else self._latest.of_series
        headings = self._plan.header | {str(c.name): c.heading for c in self._plan.columns}
        heading = headings.get(error.column, error.column)
        return self._plan.sheet.error(lines[error.row], heading, error.reason)


def _learned_reader(plan: TablePlan, spelling: Spelling, findings: Findings) -> RowReader:
    """Learn how the cells are written, complete the plan by that, and make a reader of rows."""
    check_types(plan)
    times, notation = TimeColumns(plan, spelling, findings), TableNotation(plan, findings)
    notation.learn(times, spelling.decimal)
    plan.columns = list(Qualifiers(plan, notation.flags, notation.signs, findings).columns())
    plan.move_long_texts_to_notes(notation.longest)
    return RowReader(plan, times, notation, findings)


def _batch_values(
    rows: RowValues, which: slice | Indexes, layout: SeriesLayout, level: Level
) -> list[Values]:
    """Give the constants or the cycle values of some rows, as `level` says.

    Any parameters that were added for time and position come first.
    """
    added = [
        values
        for name, coordinate in rows.values.items()
        if layout.added.get(name) == level
        for values in added_values(layout, name, coordinate[which])
    ]
    columns = layout.constants if level == Level.SERIES else layout.cycles
    return added + [
        Values(column.parameter, _column_data(rows, which, column)) for column in columns
    ]


def _column_data(rows: RowValues, which: slice | Indexes, column: PlannedColumn) -> Any:
    """Give some rows of a column as the writer takes them, with every digit that was written."""
    name = str(column.name)
    values = rows.values[name][which]
    if column.text or column.parameter.width:
        return values
    if name in rows.exact:
        return Numbers.parse(rows.exact[name][which])
    if column.decimals or is_converted(column.parameter):
        return with_decimals(shortest(values), column.decimals)
    return values


def _report_coordinates(
    plan: TablePlan, meta: Meta, doubtful_zone: str, survey: SeriesSurvey, findings: Findings
) -> None:
    """Warn if nothing gives the table a time, or a position."""
    given = {name for name, bounds in survey.bounds.items() if bounds.known.any()}
    given |= {coordinate_of(column) for column in plan.columns} | meta.series.fields.keys()
    source = plan.sheet.name
    if doubtful_zone:
        message = f"The times of day are in {doubtful_zone}, whose offset is not known."
        findings.add("table-zone-unknown", f"{message} They are packed as text.", source=source)
    if not given & {"time", "start"}:
        findings.add("table-no-time", "No column or preamble gives a time.", source=source)
    if lacking := [axis for axis in SIDES if axis not in given]:
        message = f"No column or preamble gives a {' or '.join(lacking)}."
        findings.add("table-no-position", message, source=source)


def _report_recurring_names(survey: SeriesSurvey, findings: Findings) -> None:
    """Warn if a series looks like casts of one name, made a month or more apart."""
    plan = survey.plan
    heading = plan.header.get("identifier")
    if heading is None or survey.longest_step is None or "series" in plan.roles:
        return
    is_cast = np.array(survey.repeats_times)
    for column in plan.columns:
        if column.code[:4] in _VERTICALS and not is_user_defined(column.code):
            is_cast |= survey.varies[str(column.name)]
    recurs = np.flatnonzero(is_cast & (survey.longest_step >= _MONTH))
    if len(recurs):
        first = int(recurs[0])
        days = survey.longest_step[first] // np.timedelta64(1, "D")
        others = f", and {len(recurs) - 1:,} more do so" if len(recurs) > 1 else ""
        findings.add(
            "table-identifier-recurs",
            f"{survey.keys[heading][first].as_py()!r} recurs after {days:,} days{others}.",
            source=plan.sheet.name,
            line=int(survey.lines[first]),
        )
