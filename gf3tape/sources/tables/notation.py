"""The first pass over a table, which learns how its numbers, text and empty cells are written."""

from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from gf3tape.codes import describe
from gf3tape.codes.parameters import QUALITY_FLAGS, is_user_defined
from gf3tape.findings import Findings
from gf3tape.sources.tables.cells import as_mask, as_text, null_if_listed, refuse_cells, tidy_cells
from gf3tape.sources.tables.columns import PlannedColumn, TablePlan
from gf3tape.sources.tables.description import SIDES
from gf3tape.sources.tables.flags import LIMIT_SIGNS
from gf3tape.sources.tables.numbers import ONE_DIGIT, ColumnEvidence, NumberNotation
from gf3tape.sources.tables.sheet import Piece
from gf3tape.sources.tables.time_columns import TimeColumns

_LABEL_CODES = ("IDEN", "TEXT", "PLAT", "CAST", "MMMM", "MMFX", "GGQF")  # never quantities
_NEVER_TEXT = {"NaN", "nan", "#N/A"}  # what programs write for an empty cell


class TableNotation:
    """How a table's cells are written. It is empty until `learn` has gone through the table.

    Attributes:
        declared_text: The headings of the columns that were text before any cell was seen.
        numbers: How each column of numbers spells them, by heading.
        signs: The signs, such as "<", that stand before some of a column's numbers.
        flags: The distinct cells of each column of flags that is to be translated.
        longest: The length of the longest cell of each column that names a series.
        blanks: The words that stand for an empty cell in a column of text.
        verbatim: Text is kept as it stands, because a program wrote it: " 1" is not "1".
    """

    def __init__(self, plan: TablePlan, findings: Findings) -> None:
        self._plan, self._sheet, self._findings = plan, plan.sheet, findings
        undecided = [c for c in plan.columns if c.text is None and self._has_string_type(c.heading)]
        # The code of such a column does not say whether it holds numbers.
        self._labels = {column.heading for column in undecided if not _is_quantity(column)}
        self._evidence = {heading: ColumnEvidence() for heading in self._number_headings()}
        self._known_signs = {c.heading: self._signs_for(c) for c in plan.columns}
        is_exported_text = self._sheet.exported and self._sheet.delimiter
        self._names = [*plan.by, *plan.header.values(), *self._labels] if is_exported_text else []
        self._has_end_blanks = False  # in one of the names, which an export would have trimmed
        self.declared_text = {column.heading for column in plan.columns if column.text}
        self.flags: dict[str, set[str]] = {c.heading: set() for c in plan.columns if c.scheme}
        self.longest: dict[str, int] = defaultdict(int)

    def learn(self, times: TimeColumns, decimal: str | None) -> None:
        """Look at every piece, show each to `times`, and settle `text` in the plan's columns."""
        plan = self._plan
        of_time = times.headings if times.must_be_seen else []
        wanted = {*self._evidence, *self.flags, *self._names, *plan.by_convention, *plan.unnamed}
        pieces = self._sheet.read([*wanted, *of_time]) if wanted or of_time else ()
        for number, piece in enumerate(pieces):
            self._see(piece, is_first=number == 0)
            if of_time and len(piece.lines):
                times.see(piece)

        self.blanks, self.verbatim = self._text_notation()
        for column in plan.columns:
            if column.text is None:
                column.text = self._holds_text(column)
        texts = {column.heading for column in plan.columns if column.text}
        numeric = {h: seen for h, seen in self._evidence.items() if h not in texts}
        self.signs = {heading: seen.signs for heading, seen in numeric.items() if seen.signs}
        self.numbers = _number_notations(numeric, self._sheet.delimiter, decimal)

    def _has_string_type(self, heading: str) -> bool:
        return bool(pa.types.is_string(self._sheet.types[heading]))

    def _number_headings(self) -> list[str]:
        """List the columns of text cells that may hold numbers."""
        plan = self._plan
        headings = [*plan.headings_of(SIDES), *plan.header_lengths]
        headings += [column.heading for column in plan.columns if not column.text]
        # Where numbers have a type of their own, text is text unless its code says otherwise.
        is_typed = not self._sheet.delimiter
        surely_text = self._labels if is_typed else set()
        return [h for h in headings if self._has_string_type(h) and h not in surely_text]

    def _signs_for(self, column: PlannedColumn) -> str:
        """List the signs, such as "<", that may stand before the numbers of a column."""
        is_label = column.heading in self._labels and (
            self._sheet.exported or column.code[:4] in _LABEL_CODES
        )
        if column.name.flag or is_label:
            return ""
        return "".join([*LIMIT_SIGNS, *self._sheet.description.signs])

    def _see(self, piece: Piece, *, is_first: bool) -> None:
        """Gather the evidence of one piece, and refuse a value that is under no heading."""
        distinct = {heading: cells.distinct for heading, cells in piece.cells.items()}
        for heading, evidence in self._evidence.items():
            cells = null_if_listed(distinct[heading], self._plan.descriptions[heading].missing)
            signs = self._known_signs.get(heading, "")
            evidence.see(cells, signs, closely=is_first or heading in self._labels)
        for heading, seen in self.flags.items():
            missing = self._plan.descriptions[heading].missing
            seen.update(
                tidy_flags(null_if_listed(as_text(distinct[heading]), missing)).unique().to_pylist()
            )
        for heading in self._plan.by_convention:
            longest = pc.max(pc.utf8_length(as_text(distinct[heading]))).as_py() or 0
            self.longest[heading] = max(self.longest[heading], longest)
        self._has_end_blanks |= any(pc.ends_with(distinct[h], " ").true_count for h in self._names)
        for heading in self._plan.unnamed:
            cells = as_text(distinct[heading])
            with self._sheet.locating_errors(piece, heading):
                problem = f'has no heading; give it one, or in --meta "{heading}" = "ignore".'
                refuse_cells(as_mask(tidy_cells(cells).is_valid()), cells, problem)

    def _text_notation(self) -> tuple[set[str], bool]:
        """Work out `blanks` and `verbatim` from the way that the quantities are written."""
        if not self._sheet.delimiter:
            return set(), True
        quantities = [
            seen
            for heading, seen in self._evidence.items()
            if heading not in self._labels and seen.numbers >= seen.words
        ]
        # A file that spells a missing number "NA" spells missing text so too.
        absent = {word for seen in quantities for word in seen.absent}
        is_untouched = not (self._has_end_blanks or absent) and all(s.canonical for s in quantities)
        return absent | _NEVER_TEXT, self._sheet.exported and is_untouched

    def _holds_text(self, column: PlannedColumn) -> bool:
        """Decide from its code and its cells whether a column is text and not numbers."""
        seen = self._evidence.get(column.heading)
        if seen is None:
            return self._has_string_type(column.heading)
        if _is_quantity(column):
            return self._sheet.exported and bool(seen.words) and not seen.numbers
        if column.code[:4] in QUALITY_FLAGS:
            return bool(seen.words) or not seen.long
        is_label = column.code[:4] in _LABEL_CODES
        if 0 < seen.words < seen.numbers and not is_label:
            message = f"In {column.heading!r}, some cells are not numbers."
            self._findings.add("table-column-text", message, source=self._sheet.name)
        if self.verbatim or is_label:
            return not (seen.canonical and seen.absent <= self.blanks)
        return bool(seen.words) or seen.padded


def tidy_flags(cells: pa.Array) -> pa.Array:
    """Trim flags, make "2" of "2.0", and give "" for a word that means "no value"."""
    cells = pc.utf8_trim_whitespace(cells)
    cells = pc.if_else(pc.equal(pc.utf8_length(cells), 1), cells, tidy_cells(cells))
    return pc.replace_substring_regex(cells, ONE_DIGIT, r"\1").fill_null("")


def _number_notations(
    numeric: dict[str, ColumnEvidence], delimiter: str, decimal: str | None
) -> dict[str, NumberNotation]:
    """Choose each column's notation of numbers, by its own evidence and that of them all."""
    table = ColumnEvidence()
    for seen in numeric.values():
        table.decimal_marks |= seen.decimal_marks
        table.thousands_marks |= seen.thousands_marks
    return {h: NumberNotation.of(seen, table, delimiter, decimal) for h, seen in numeric.items()}


def _is_quantity(column: PlannedColumn) -> bool:
    """Whether the standard defines a column's parameter as a number, in whatever units."""
    code = column.code
    return not is_user_defined(code) and describe(f"{code[:4]}7").units is not None
