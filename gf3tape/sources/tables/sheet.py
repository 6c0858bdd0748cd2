"""A table from any source, as headings and pieces of rows that can be read again and again."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gf3tape.model.schema import COORDINATES, KEYS
from gf3tape.runs import Indexes
from gf3tape.sources.tables.cells import CellError, CodedCells, as_text, tidy_cells
from gf3tape.sources.tables.description import Fact, TableDescription, folded
from gf3tape.sources.tables.stored import Stored
from tapeimg.errors import UsageError

_SAMPLE = 200  # cells


class Piece(NamedTuple):
    """Some rows of a table, by heading."""

    cells: Mapping[str, CodedCells]
    lines: Indexes  # what the user calls each row: its line in a text file, or its number


@dataclass(frozen=True)
class Sheet:
    """A table's headings, a way to read its rows, and what it says about itself."""

    name: str
    types: Mapping[str, pa.DataType]  # by heading
    read: Callable[[Sequence[str]], Iterator[Piece]]  # at least the columns with these headings
    delimiter: str = ""  # of a text file, whose cells have no types of their own
    stored: Stored = field(default_factory=Stored)
    description: TableDescription = field(default_factory=TableDescription)
    comments: list[str] = field(default_factory=list)  # met among the rows, as they are first read

    @cached_property
    def headings(self) -> Mapping[str, str]:
        """Its headings, each under the form in which it is compared."""
        return {folded(heading): heading for heading in self.types}

    def has(self, *headings: str) -> bool:
        """Whether it has all these headings, which are given as `folded` leaves them."""
        return set(headings) <= self.headings.keys()

    @cached_property
    def exported(self) -> bool:
        """Whether it is the table of a tape, though it may have been saved again since."""
        return self.description.exported or self.has(*KEYS, *COORDINATES)

    def sample(self, heading: str) -> list[str]:
        """Give the first few distinct cells of a column that are not missing, as text."""
        piece = next((piece for piece in self.read([heading]) if len(piece.lines)), None)
        if piece is None or pa.types.is_nested(self.types[heading]):
            return []
        cells = tidy_cells(as_text(piece.cells[heading].distinct[:_SAMPLE]))
        return list(cells.drop_null().to_pylist())

    def with_facts(self, facts: Mapping[str, Fact]) -> "Sheet":
        """Add a column for each of some facts."""
        if not facts:
            return self

        def read(headings: Sequence[str]) -> Iterator[Piece]:
            wanted = {heading: facts[heading] for heading in headings if heading in facts}
            keys = [fact.key for fact in wanted.values() if fact.key]
            real = [heading for heading in headings if heading not in facts] + keys
            for piece in self.read(real or list(self.types)[:1]):
                added = {heading: _cells_of_fact(fact, piece) for heading, fact in wanted.items()}
                yield Piece({**piece.cells, **added}, piece.lines)

        return replace(self, types={**self.types, **dict.fromkeys(facts, pa.string())}, read=read)

    def error(self, line: int, heading: str, problem: str) -> UsageError:
        """Make an error that names the file, the line or row, and the column."""
        row = "line" if self.delimiter else "row"
        return UsageError(f"{self.name}, {row} {line}, column {heading!r}: {problem}")

    @contextmanager
    def locating_errors(
        self, piece: Piece, heading: str, cells: CodedCells | None = None
    ) -> Iterator[None]:
        """Turn a `CellError` into an error that names the line and the column.

        Its row counts among the distinct cells of the column, or of `cells` if they are given.
        """
        try:
            yield
        except CellError as error:
            row = (cells or piece.cells[heading]).first_row(error.row)
            raise self.error(piece.lines[row], heading, error.problem) from None


def _cells_of_fact(fact: Fact, piece: Piece) -> CodedCells:
    """Make the column that gives each row of a piece its value of a fact."""
    if not fact.key:
        return CodedCells(pa.array([fact.value]), np.zeros(len(piece.lines), np.uint8))
    keys = piece.cells[fact.key]
    values = [fact.by_key.get(key, fact.value) for key in as_text(keys.distinct).to_pylist()]
    return CodedCells(pa.array(values, pa.string()), keys.codes)


def headings_of(cells: Sequence[str]) -> list[str]:
    """Give each column a heading of its own: "column 3" if it has none, "QF #2" for a second QF."""
    headings, seen = [], dict[str, int]()
    for place, cell in enumerate(cells, 1):
        heading = " ".join(cell.split()) or f"column {place}"
        while (key := folded(heading)) in seen:
            seen[key] += 1
            heading = f"{heading} #{seen[key]}"
        seen[key] = 1
        headings.append(heading)
    return headings


def as_written(heading: str) -> str:
    """Take off the number that `headings_of` gives to a heading that is repeated."""
    return re.sub(r" #([2-9]|[1-9]\d+)$", "", heading)
