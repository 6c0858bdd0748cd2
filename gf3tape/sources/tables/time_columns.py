"""The time of each row, from the one or more columns that give it."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gf3tape.findings import Findings
from gf3tape.runs import Floats
from gf3tape.sources.tables import dates
from gf3tape.sources.tables.cells import CodedCells, CodedValues, as_text, null_if_listed
from gf3tape.sources.tables.columns import TablePlan
from gf3tape.sources.tables.description import CLOCK_PARTS, DATE_PARTS, DAY_OF_YEAR, TIME_ROLES
from gf3tape.sources.tables.epochs import EPOCH, counted_times
from gf3tape.sources.tables.fills import FillWatch
from gf3tape.sources.tables.numbers import NumberNotation
from gf3tape.sources.tables.sheet import Piece
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.zones import is_exact_zone, zone_in

# What the date in CF's units may have, and a cell may not: 0:0:0, a zone with no sign, a bare year.
_LOOSE_ORIGINS = (
    (r":(\d)\b", r":0\1"),
    (r"(:\d\d\S*) +(?=\d)", r"\1 +"),
    (r"(?i)\but\b", "UTC"),
    (r"^\d{4}$", r"\g<0>-01"),
)


class TimeColumns:
    """Joins the columns of a date and a time of day, and reads them in their zone."""

    def __init__(self, plan: TablePlan, spelling: Spelling, findings: Findings) -> None:
        self._plan, self._sheet, self._findings = plan, plan.sheet, findings
        self.headings = plan.headings_of(TIME_ROLES)
        columns = [plan.descriptions[heading] for heading in self.headings]
        self._stated_zone = next(
            (column.zone for column in reversed(columns) if column.zone),
            plan.sheet.description.zone,
        )
        order = next((column.date_order for column in columns if column.date_order), "")
        spelling = spelling.with_defaults(order, plan.sheet.description.century)
        self._option_zone = spelling.time_zone
        if is_exact_zone(self._stated_zone):
            spelling = replace(spelling, time_zone=self._stated_zone)
        self.reader = dates.DateReader(spelling)
        if "year" in plan.roles:
            self.reader.orders = ["ymd"]
        kinds = [plan.sheet.types[heading] for heading in self.headings]
        self._is_stamped = len(kinds) == 1 and dates.is_date_type(kinds[0])
        is_counted = (
            len(columns) == 1 and EPOCH.fullmatch(columns[0].units) and not self._is_stamped
        )
        self._epoch = columns[0].units if is_counted else ""
        self.fills = FillWatch()  # among counts, where -999 would be a time like any other

    @property
    def must_be_seen(self) -> bool:
        """Whether all the pieces must be given to `see` before any is read."""
        return bool(self.headings) and not self._is_stamped

    def see(self, piece: Piece) -> None:
        """Learn the order of day and month from a piece, or the fill values among its counts."""
        cells = self._cells(piece)
        with self._sheet.locating_errors(piece, self.headings[0], cells):
            if self._epoch:
                self.fills.see(self._counts(cells))
            else:
                self.reader.see(cells.distinct)

    def read(self, piece: Piece) -> CodedValues:
        """Give the time of each row of a piece, in UTC."""
        cells = self._cells(piece)
        with self._sheet.locating_errors(piece, self.headings[0], cells):
            if self._epoch:
                counts = self._counts(cells)
                times = counted_times(counts, np.isnan(counts), self._epoch, self._origin)
                self.reader.clocked = {True}
            else:
                times = self.reader.read(cells.distinct)
        return CodedValues(times, cells.codes)

    def _counts(self, cells: CodedCells) -> Floats:
        missing = self._plan.descriptions[self.headings[0]].missing
        return NumberNotation().read(cells.distinct, missing).values

    def _origin(self, text: str) -> int:
        """Read the date that the column's units count from, as microseconds since 1970."""
        for loose, usual in _LOOSE_ORIGINS:
            text = re.sub(loose, usual, text)
        cell = pa.array([text])
        self.reader.see(cell)
        return int(self.reader.read(cell).astype(np.int64)[0])

    def _cells(self, piece: Piece) -> CodedCells:
        """Join the columns that give the date and the time of day into one column of cells."""
        if self._is_stamped or self._epoch:
            return piece.cells[self.headings[0]]
        roles = self._plan.roles
        if self.headings in ([roles.get("date")], [roles.get("time")]):
            return self._text(piece, self.headings[0])
        halves = []
        date_of_parts = partial(dates.date_of_parts, has_day_of_year=DAY_OF_YEAR in roles)
        for whole, parts, assemble in (
            ("date", DATE_PARTS, date_of_parts),
            ("time", CLOCK_PARTS, dates.clock_of_parts),
        ):
            if headings := self._plan.headings_of([whole, *parts]):
                cells = [self._text(piece, heading).by_row() for heading in headings]
                with self._sheet.locating_errors(piece, headings[0], CodedCells(cells[0])):
                    halves.append(cells[0] if whole in roles else assemble(cells))
        with self._sheet.locating_errors(piece, self.headings[-1], CodedCells(halves[0])):
            return CodedCells.of(dates.with_clocks(*halves) if len(halves) > 1 else halves[0])

    def _text(self, piece: Piece, heading: str) -> CodedCells:
        """Give one column of a date or a time as text, with its fill values as nulls."""
        column, cells = self._plan.descriptions[heading], piece.cells[heading]
        text = null_if_listed(as_text(cells.distinct), column.missing)
        forms = {column.units.lower(), heading.lower()} & {"hhmm", "hhmmss"}
        if forms:  # so 45 is 00:45, which is else in doubt
            text = pc.utf8_trim_whitespace(text)
            padded = pc.utf8_lpad(text, len(max(forms)), "0")
            text = pc.if_else(pc.ascii_is_decimal(text), padded, text)
        return cells._replace(distinct=text)

    def report(self) -> None:
        """Say what had to be assumed of the times, once all have been read."""
        name, stated, option = self._sheet.name, self._stated_zone, self._option_zone
        if self.reader.zoneless and stated:
            message = (
                f"The times are in {stated}, whose offset is not known; they are taken as UTC."
            )
            self._findings.add("table-zone-unknown", message, source=name)
        elif self.reader.zoneless:
            self._findings.add("table-time-zone", "Times have no zone.", source=name)
        option_differs = option and stated not in (option, zone_in(option))
        if self.headings and option_differs and is_exact_zone(stated):
            message = f"The times are said to be in {stated}, so --time-zone {option} is not used."
            self._findings.add("table-zone-stated", message, source=name)
        if len(self.reader.clocked) > 1:
            self._findings.add("table-time-partial", "Some dates have no time of day.", source=name)
