"""A sheet's rows as arrays of values, in pieces."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gf3tape.codes.parameters import QUALITY_FLAGS
from gf3tape.codes.units import conversion
from gf3tape.findings import Findings
from gf3tape.model.decode import in_threads
from gf3tape.model.levels import KIND_CODE
from gf3tape.model.positions import wrap_longitude
from gf3tape.model.schema import KEYS
from gf3tape.runs import Indexes
from gf3tape.sources.tables.cells import (
    CellError,
    CodedCells,
    CodedValues,
    as_mask,
    as_text,
    hashed,
    null_if_listed,
    read_strings,
    refuse_cells,
    tidy_cells,
    unguarded,
)
from gf3tape.sources.tables.columns import PlannedColumn, TablePlan
from gf3tape.sources.tables.dates import is_date_type
from gf3tape.sources.tables.description import POSITION_PARTS, SEA_FLOOR_CODE, SIDES, TIME_ROLES
from gf3tape.sources.tables.fills import FillWatch, is_usual_fill
from gf3tape.sources.tables.notation import TableNotation, tidy_flags
from gf3tape.sources.tables.numbers import CellNumbers, NumberNotation, split_signs
from gf3tape.sources.tables.positions import (
    LIMITS,
    join_parts,
    refuse_joined_minutes,
    signed,
    spelled_degrees,
)
from gf3tape.sources.tables.scratch import KeptPieces
from gf3tape.sources.tables.sheet import Piece
from gf3tape.sources.tables.time_columns import TimeColumns
from gf3tape.sources.tables.unit_names import is_unit
from gf3tape.writer.names import ANY_FLAG
from tapeimg.errors import UsageError

_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)


class RowValues(NamedTuple):
    """The values of one piece of a table."""

    lines: Indexes
    values: dict[str, NDArray[Any]]  # the coordinates, and the columns by name
    exact: dict[str, NDArray[np.str_]]  # the cells of columns that have more digits than doubles
    keys: dict[str, CodedCells]  # by heading, the columns that belong to a series as a whole


class _CodedRows(NamedTuple):
    """`RowValues` as they are kept, with each distinct value once."""

    lines: Indexes
    values: dict[str, CodedValues]
    exact: dict[str, CodedValues]
    keys: dict[str, CodedCells]
    decimals: dict[str, int]  # the most that a cell shows, for each column of numbers

    def by_row(self) -> RowValues:
        values = {name: coded.by_row() for name, coded in self.values.items()}
        exact = {name: coded.by_row() for name, coded in self.exact.items()}
        return RowValues(self.lines, values, exact, self.keys)


def check_types(plan: TablePlan) -> None:
    """Refuse a column whose Arrow type does not suit what it is to be."""
    numeric = [*plan.headings_of(SIDES), *(column.heading for column in plan.columns)]
    declared_text = {column.heading for column in plan.columns if column.text}
    for headings, tests, wanted in (
        (numeric, _NUMERIC, "numbers"),
        (plan.keys, (*_NUMERIC, pa.types.is_temporal), "numbers"),
        (plan.headings_of(TIME_ROLES), (*_NUMERIC, is_date_type, pa.types.is_time), "dates, times"),
    ):
        for heading in headings:
            kind = plan.sheet.types[heading]
            is_text = pa.types.is_string(kind) or heading in declared_text
            if not ((is_text and not pa.types.is_nested(kind)) or any(t(kind) for t in tests)):
                problem = f"column {heading!r} holds {kind}; give {wanted} or text."
                raise UsageError(f"{plan.sheet.name}, {problem}")


class RowReader:
    """Turns a sheet's cells into values, by the notation that has been learned from them."""

    def __init__(
        self, plan: TablePlan, times: TimeColumns, notation: TableNotation, findings: Findings
    ) -> None:
        self.plan, self.sheet, self.times = plan, plan.sheet, times
        self._notation, self._findings = notation, findings
        self._order: Indexes | None = None  # in which to give the rows, if not in their own
        self._kept: KeptPieces[_CodedRows] | None = None
        self._axes = {axis: plan.roles[axis] for axis in SIDES if axis in plan.roles}
        self._fills: dict[str, FillWatch] = defaultdict(FillWatch)
        if times.headings:
            self._fills[times.headings[0]] = times.fills
        self._problems: dict[tuple[str, str], str] = {}  # by finding code and heading

    def read(self) -> Iterator[RowValues]:
        """Give the values of the table, one piece at a time.

        Text is converted only the first time. Typed cells need too little work to be worth keeping.
        """
        if self.sheet.delimiter and self._kept is None:
            self._kept = KeptPieces(self._convert())
        return map(_CodedRows.by_row, self._kept or self._convert())

    def reorder(self, order: Indexes) -> None:
        """Give the rows in this order from now on."""
        self._order, self._kept = order, None

    def _convert(self) -> Iterator[_CodedRows]:
        """Convert every piece, and note each column's decimals and fill values."""
        parts = [part for axis in SIDES for part in POSITION_PARTS[axis]]
        headings = [*self.plan.headings_of([*TIME_ROLES, *SIDES, *parts]), *self.plan.keys]
        headings += [column.heading for column in self.plan.columns]
        pieces = self.sheet.read(list(dict.fromkeys(headings)))
        if self._order is not None:
            pieces = _reordered(list(pieces), self._order)
        numeric = {str(column.name): column for column in self.plan.columns if not column.text}
        watched = {name: column.heading for name, column in numeric.items()}
        if "longitude" in self._axes:  # where -99.99 is within the range
            watched["longitude"] = self._axes["longitude"]
        for rows in in_threads(self._convert_piece, (p for p in pieces if len(p.lines))):
            for name, column in numeric.items():
                column.decimals = max(column.decimals, rows.decimals[name])
            if not self.sheet.exported:
                for name, heading in watched.items():
                    self._fills[heading].see(rows.values[name].distinct)
            yield rows

    def _convert_piece(self, piece: Piece) -> _CodedRows:
        """Convert the distinct cells of one piece. Several threads may do so at once."""
        rows = _CodedRows(piece.lines, {}, {}, {}, {})
        if self.times.headings:
            rows.values["time"] = self.times.read(piece)
        for axis in self._axes:
            rows.values[axis] = self._degrees(piece, axis)
        for column in self.plan.columns:
            with self.sheet.locating_errors(piece, column.heading):
                self._convert_column(rows, piece.cells[column.heading], column)
        for heading in self.plan.keys:
            with self.sheet.locating_errors(piece, heading):
                rows.keys[heading] = self._key(piece.cells[heading], heading)
        return rows

    def _degrees(self, piece: Piece, axis: str) -> CodedValues:
        """Read the latitudes or longitudes of a piece, with north and east positive."""
        heading = self._axes[axis]
        stated, cells = self.plan.descriptions[heading], piece.cells[heading]
        parts = [self.plan.roles.get(part) for part in POSITION_PARTS[axis]]
        if any(parts):
            by_row = (part and piece.cells[part].by_row() for part in (heading, *parts))
            cells = CodedCells.of(join_parts(*by_row, missing=stated.missing))
        with self.sheet.locating_errors(piece, heading, cells):
            words = f"{heading} {stated.units}"
            refuse_joined_minutes(null_if_listed(cells.distinct, stated.missing), axis, words)
            try:
                degrees = self._numbers(cells.distinct, heading, stated.missing).values
                lettered = np.zeros(len(degrees), bool)
            except CellError:
                if not pa.types.is_string(cells.distinct.type):
                    raise
                degrees, lettered = spelled_degrees(
                    null_if_listed(cells.distinct, stated.missing), axis
                )
            for fill in filter(is_usual_fill, np.unique(degrees[abs(degrees) > LIMITS[axis]])):
                self._keep_finding("table-position-fill", heading, f"{fill:g} is no {axis}.")
                degrees = np.where(degrees == fill, np.nan, degrees)
            sides = (self.plan.descriptions[h].hemisphere for h in (heading, *parts[:2]) if h)
            degrees = signed(degrees, lettered, cells.distinct, axis, next(filter(None, sides), ""))
        return CodedValues(wrap_longitude(degrees), cells.codes)

    def _convert_column(self, rows: _CodedRows, cells: CodedCells, column: PlannedColumn) -> None:
        """Add to `rows` the texts or the numbers of one parameter."""
        name = str(column.name)
        if column.text:
            texts = read_strings(self._texts(cells.distinct, column))
            rows.values[name] = CodedValues(texts, cells.codes)
            return
        numbers = self._numbers(cells.distinct, column.heading, column.missing)
        rows.values[name] = CodedValues(numbers.values, cells.codes)
        rows.decimals[name] = numbers.decimals()
        if numbers.exact is not None:
            rows.exact[name] = CodedValues(numbers.exact, cells.codes)

    def _numbers(self, cells: pa.Array, heading: str, missing: Collection[Any]) -> CellNumbers:
        """Read cells as numbers, without any sign such as "<" before them."""
        if signs := self._notation.signs.get(heading):
            cells = split_signs(cells, "".join(signs))[1]
        return self._notation.numbers.get(heading, NumberNotation()).read(cells, missing)

    def _texts(self, cells: pa.Array, column: PlannedColumn) -> pa.Array:
        """Give the text that is stored for each cell: the cell itself, or its flag."""
        if column.of_signs:
            signs = split_signs(cells, "".join(self._notation.signs[column.heading]))[0]
            cells = pc.if_else(
                tidy_cells(null_if_listed(cells, column.missing)).is_valid(), signs, None
            )
        elif column.scheme or column.translation:
            cells = tidy_flags(null_if_listed(as_text(cells), column.missing))
        else:
            cells = null_if_listed(self._tidy_text(cells, column.heading), column.missing)
            if column.code[:4] in QUALITY_FLAGS and not self._notation.verbatim:
                cells = tidy_flags(cells)
            if column.code == ANY_FLAG:
                self._check_unnamed_scheme(cells, column.heading)
            if column.code == KIND_CODE:  # the reader gives back the small letters
                cells = pc.ascii_upper(cells)
        if column.translation is None:
            return cells
        found = pc.index_in(cells, pa.array(list(column.translation)))
        return pa.array(list(column.translation.values())).take(found)

    def _check_unnamed_scheme(self, flags: pa.Array, heading: str) -> None:
        """Keep a finding if some flags are digits, and nothing names their scheme.

        They may be WOCE's or ODV's as well as IGOSS's. A heading with _QC has said which.
        """
        is_named = self.sheet.exported or self.plan.descriptions[heading].code
        if not is_named and pc.ascii_is_decimal(flags).true_count:
            problem = "the flags are digits of no stated scheme; IGOSS's is taken if they fit it."
            self._keep_finding("table-flags-unknown", heading, problem)

    def _tidy_text(self, cells: pa.Array, heading: str) -> pa.Array:
        """Trim text and undo what spreadsheets and exports do to it. A missing cell is ""."""
        cells = as_text(cells).fill_null("")
        if heading not in self._notation.declared_text:
            cells = self._without_missing_words(cells, heading)
        if self._notation.verbatim:
            cells = pc.utf8_rtrim(cells, " ")
        else:
            cells = pc.replace_substring(pc.utf8_trim_whitespace(cells), "\N{NO-BREAK SPACE}", " ")
        if pc.string_is_ascii(cells).false_count:  # macOS keeps accents apart from their letters
            cells = pa.array([unicodedata.normalize("NFC", cell) for cell in cells.to_pylist()])
        return unguarded(cells) if self.sheet.delimiter else cells

    def _without_missing_words(self, cells: pa.Array, heading: str) -> pa.Array:
        """Replace words such as "NA" with "", and keep one finding for the column."""
        kept = null_if_listed(cells, self._notation.blanks)
        if kept.null_count:
            word = cells.filter(kept.is_null())[0].as_py()
            self._keep_finding("table-text-missing", heading, f"{word!r} is missing.")
        return kept.fill_null("")

    def _key(self, cells: CodedCells, heading: str) -> CodedCells:
        """Read a column that names a series, and give one code to the cells that name the same one.

        They may differ in spelling, as "7" and " 7" do.
        """
        is_length = heading in self.plan.header_lengths
        texts = self._metres(cells.distinct, heading) if is_length else cells.distinct
        texts = self._tidy_text(texts, heading)
        if heading in self.plan.headings_of(KEYS):  # a row of totals must not pass for a series
            if pc.ascii_is_decimal(texts).false_count:
                texts = pc.replace_substring_regex(texts, r"[.,]0*$", "")
            whole = pc.and_(pc.ascii_is_decimal(texts), pc.less(pc.binary_length(texts), 19))
            advice = "is not a whole number; map a column of names to identifier in --meta."
            refuse_cells(~as_mask(whole), texts, advice)
        distinct, codes = hashed(texts)
        return CodedCells(distinct, cells.spread(codes))

    def _metres(self, cells: pa.Array, heading: str) -> pa.Array:
        """Read a depth for the header, converting it from any other units that its heading has."""
        stated = self.plan.descriptions[heading]
        values = self._numbers(cells, heading, stated.missing).values
        if stated.code != "series.position_error" and is_unit(stated.units):
            factors = conversion(SEA_FLOOR_CODE, stated.units)
            if factors is None:
                raise CellError(0, f"a header holds metres, not {stated.units}; map it to a code.")
            values = values if factors.scale == 1 else np.round(values * float(factors.scale), 1)
        return pa.array(values, from_pandas=True)

    def _keep_finding(self, code: str, heading: str, problem: str) -> None:
        """Keep one finding of a kind for each column, whichever thread or pass meets it."""
        self._problems.setdefault((code, heading), problem)

    def report(self) -> None:
        """Say what was suspected or assumed, once the table has been surveyed."""
        for heading, watch in self._fills.items():
            if fills := watch.fills():
                listed = " and ".join(f"{fill:.15g}" for fill in fills)
                verb = "occurs" if len(fills) == 1 else "occur"
                self._keep_finding("table-fill-value", heading, f"{listed} {verb}.")
        places = {heading: place for place, heading in enumerate(self.sheet.types)}
        for code, heading in sorted(self._problems, key=lambda key: (key[0], places[key[1]])):
            message = f"In {heading!r}, {self._problems[code, heading]}"
            self._findings.add(code, message, source=self.sheet.name)
        self.times.report()


def _reordered(pieces: list[Piece], order: Indexes) -> Iterator[Piece]:
    """Join all the pieces in memory, and cut them again with their rows in this order."""
    columns = {
        heading: pa.concat_arrays([piece.cells[heading].by_row() for piece in pieces])
        for heading in pieces[0].cells
    }
    lines = np.concatenate([piece.lines for piece in pieces])
    for rows in np.array_split(order, len(pieces)):
        cells = {heading: CodedCells.of(column.take(rows)) for heading, column in columns.items()}
        yield Piece(cells, lines[rows])
