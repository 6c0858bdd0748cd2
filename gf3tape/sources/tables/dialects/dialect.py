"""What a convention for text tables may lay down."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from gf3tape.sources.tables.description import NOTHING_SAID, ColumnDescription, TableDescription
from gf3tape.sources.tables.head import Head
from gf3tape.sources.tables.sheet import Piece, as_written

_TOP = 1 << 18  # characters in which a signature is looked for


@dataclass(frozen=True)
class TableDialect:
    """One convention. What it leaves unsaid is found as in any other table.

    Attributes:
        signature: Matches the start of its files, or with re.M that of some line in them.
        heading_line: Matches the start of the line of headings, and no line before it.
        names: What a column is, by a pattern for its whole heading: a code, or a description.
            Units that are given here hold only where the file gives none.
        end: The line that must follow the last row.
        optional_cells: How many cells a row may lack at its end.
        refine: Adds what the preamble or the order of the columns says.
        row_rewriter: Makes a function that each piece of rows passes through, in order.
    """

    signature: re.Pattern[str]
    heading_line: str = ""
    delimiter: str | None = None
    comment: str = ""
    names: Mapping[str, str | ColumnDescription] = field(default_factory=dict)
    series_by: Sequence[str] = ()  # patterns for headings
    missing: tuple[str | float, ...] = ()
    zone: str = ""
    century: int | None = None
    end: str = ""
    optional_cells: int = 0
    quotes: bool = True
    refine: Callable[[Head, Sequence[str], TableDescription], TableDescription] | None = None
    row_rewriter: Callable[[Head, Sequence[str]], Callable[[Piece], Piece]] | None = None

    def matches(self, top: str) -> bool:
        """Whether a file that starts with the text `top` is written in this dialect."""
        if self.signature.flags & re.MULTILINE:
            return bool(self.signature.search(top, 0, _TOP))
        return bool(self.signature.match(top, 0, _TOP))

    def column(self, heading: str) -> ColumnDescription:
        """Describe a column by the first pattern in `names` that matches its heading, if any."""
        text = as_written(heading)
        known = next((known for name, known in self.names.items() if re.fullmatch(name, text)), "")
        return ColumnDescription(code=known) if isinstance(known, str) else known

    def describe(
        self, head: Head, headings: Sequence[str], preamble: TableDescription
    ) -> TableDescription:
        """Describe a table by this convention, its row of units and its preamble."""
        units = dict(zip(headings, head.units, strict=False))
        columns = {}
        for heading in [*preamble.facts, *headings]:
            from_units_row = ColumnDescription(units=units.get(heading, ""))
            columns[heading] = self.column(heading).overruled_by(from_units_row)
        table = replace(
            preamble,
            columns={h: column for h, column in columns.items() if column != NOTHING_SAID},
            series_by=[h for h in headings if any(re.fullmatch(p, h) for p in self.series_by)],
            missing=(*self.missing, *preamble.missing),
            zone=self.zone or preamble.zone,
            century=self.century,
        )
        return self.refine(head, headings, table) if self.refine else table


PLAIN = TableDialect(re.compile(""))
