"""Delimited text, streamed: UTF-8, LF, and quotes only where a cell needs them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gf3tape.model.arrow import to_array
from gf3tape.model.decode import in_threads
from gf3tape.model.presentation import TableView, ViewColumn
from gf3tape.model.table import Table
from gf3tape.runs import Runs

FORMULA = r"^([' ]*[=+\-@\t\r])"
"""Text that a spreadsheet would run. It gets one more leading ', so the change can be undone."""

_BATCH_BYTES = 2 << 20  # as text a batch grows twentyfold on its way, and several are in hand
_END = 1 << 30  # a slice bound past any cell


class Cells(NamedTuple):
    """One column of a batch."""

    values: NDArray[Any]
    by_series: bool = False  # one value for each series, and not for each row


@dataclass(frozen=True)
class TextFormat:
    """How cells are spelled and joined. `edits` are patterns and replacements for text."""

    separator: str
    zone: str  # what follows a time
    edits: Sequence[tuple[str, str]]

    def headings(self, names: Sequence[str]) -> bytes:
        """Make the line of headings, as bytes."""
        return self.separator.join(self._spell_text(np.array(names)).to_pylist()).encode() + b"\n"

    def rows(
        self,
        table: Table,
        columns: Callable[[Table], list[Cells]],
        progress: Callable[[int], object] | None = None,
    ) -> Iterator[pa.Buffer]:
        """Give a table's rows as text, in one buffer for each batch.

        `columns` reads the cells of a batch, and `progress` is told its number of rows.
        """

        def decoded_batches() -> Iterator[tuple[list[Cells], Runs]]:
            row_bytes = sum(dtype.itemsize for dtype in table.dtypes.values())
            for batch in table.batches(max(1, _BATCH_BYTES // row_bytes)):
                yield columns(batch.load()), batch.series_runs
                if progress:
                    progress(batch.rows)

        return in_threads(lambda job: self._spell_lines(*job), decoded_batches())

    def _spell_lines(self, columns: list[Cells], series: Runs) -> pa.Buffer:
        """Turn the columns of one batch into lines of text, in one buffer."""
        owners = to_array(series.owners.astype(np.int32))
        pieces = []
        condensed = (_condensed(column, series) for column in columns)
        for by_series, group in groupby(condensed, lambda column: column.by_series):
            cells = [self._spell(column.values) for column in group]
            pieces += [self._join(cells).take(owners)] if by_series else cells
        lines = pc.binary_replace_slice(self._join(pieces), _END, _END, "\n")
        _, offsets, data = lines.buffers()
        return data[: np.frombuffer(offsets, np.int32)[len(lines)]]

    def _join(self, cells: list[pa.Array]) -> pa.Array:
        """Join columns of text, row by row, with the separator. A null is an empty cell."""
        separator = to_array(np.array([self.separator]))[0]
        return pc.binary_join_element_wise(*cells, separator, null_handling="replace")

    def _spell(self, values: NDArray[Any]) -> pa.Array:
        """Spell numbers, times or text as cells, with nulls for missing values."""
        if values.dtype.kind == "U":
            return self._spell_text(values)
        if values.dtype.kind != "M":
            return to_array(values).cast(pa.string())  # the fewest digits that give the double back
        cells = to_array(values).view(pa.timestamp("us")).cast(pa.string())
        cells = pc.ascii_rtrim(pc.ascii_rtrim(cells, "0"), ".")  # a fraction only if there is one
        cells = pc.binary_replace_slice(cells, 10, 11, "T")
        return pc.binary_replace_slice(cells, _END, _END, self.zone)

    def _spell_text(self, values: NDArray[np.str_]) -> pa.Array:
        """Apply the `edits` to text, and put quotes round the cells that need them."""
        cells = to_array(values)
        characters = cells.buffers()[2].to_pybytes()
        if not any(special in characters for special in b'=+-@\t\r\n",/'):
            return cells
        for pattern, replacement in self.edits:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
        cells = pc.replace_substring(cells, '"', '""')
        return pc.replace_substring_regex(cells, rf'(?s)^(.*["{self.separator}\r\n].*)$', r'"\1"')


def _condensed(column: Cells, series: Runs) -> Cells:
    """Reduce a column to one value for each series, if it never changes within a series.

    Most columns do not, and each such value is then spelled only once.
    """
    if column.by_series:
        return column
    values, firsts = column.values, series.starts
    bits = values if values.dtype.kind == "U" else values.view(f"i{values.itemsize}")
    ends_agree = (bits[firsts] == bits[series.ends - 1]).all()
    steady = ends_agree and (series.spread(bits[firsts]) == bits).all()
    return Cells(values[firsts], by_series=True) if steady else column


CSV = TextFormat(",", "Z", [(FORMULA, r"'\1")])


def write_csv(
    table: Table,
    out: BinaryIO,
    progress: Callable[[int], object] | None = None,
    *,
    names: bool = False,
    measurements: bool = False,
) -> None:
    """Write a table as CSV. `names` gives headings such as "TEMP7STD: Sea temperature [degC]"."""
    view = TableView(table, measurements=measurements)
    columns = view.columns.values()
    out.write(CSV.headings([c.full_heading if names else view.heading(c) for c in columns]))
    out.writelines(
        CSV.rows(view.table, lambda batch: [cells_of(c, batch) for c in columns], progress)
    )


def cells_of(column: ViewColumn, batch: Table) -> Cells:
    """Read one column of a batch."""
    return Cells(column.read(batch), column.by_series)
