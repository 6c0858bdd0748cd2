"""What the writer takes: series that are not on a tape yet, many at a time and by column."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from gf3tape.fortran import Numbers
from gf3tape.records.definition import Definition, Parameter
from gf3tape.records.headers import Header
from gf3tape.runs import Indexes
from tapeimg.errors import TapeError


class Values(NamedTuple):
    """One parameter and its data. A `width` of 0 leaves mode, width and dummy to the writer.

    The data is text ("" if missing), actual values (NaN if missing), or `Numbers`. Those are
    a source's own digits (blank if missing), which the parameter's scale and offset convert.
    """

    parameter: Parameter
    data: NDArray[Any] | Numbers


class Cycles(NamedTuple):
    """The cycles of those series of a batch that have the same columns, end to end."""

    sizes: Indexes  # the cycles of each series of the batch; 0 if it has none here
    columns: Sequence[Values]
    in_header: bool = False  # they go in the series headers, by the batch's `header_definition`


class FileHeading(NamedTuple):
    """What stands before the series of a data file."""

    header: Header
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Batch:
    """Some series in tape order, by column. A flag follows the column that it qualifies.

    A definition that is given is written as it is. Its parameters, all but the EEEE exponents,
    take the columns in order.
    """

    headers: Sequence[Header]
    cycles: Sequence[Cycles] = ()  # one for each set of columns that the series have
    constants: Sequence[Values] = ()  # a value for each series
    notes: Sequence[Sequence[str]] = ()  # lines for each series, or nothing
    continues: bool = False  # its first series is more of the last series of the batch before
    header_definition: Definition | None = None
    cycle_definition: Definition | None = None
    new_files: Mapping[int, FileHeading] = field(default_factory=dict)  # by their first series


@dataclass(frozen=True)
class FileDraft:
    """A data file that is not on a tape yet. Its batches may start more files (`new_files`).

    The writer fills in the extents and counts that the headers leave unknown.
    """

    batches: Iterable[Batch]
    header: Header = field(default_factory=Header)
    notes: Sequence[str] = ()


class WriteError(TapeError):
    """Something cannot be written in full. `column` is a column name or a header field."""

    def __init__(
        self,
        reason: str,
        *,
        row: int | None = None,
        column: str = "",
        parameter: Parameter | None = None,
    ) -> None:
        super().__init__(reason)
        self.reason, self.row, self.column, self.parameter = reason, row, column, parameter
        # Internal, for a source to find its own line: `part` names the field of `batch` that holds
        # the fault, such as "cycles" or "headers", and `row` counts from 0 within that part.
        self.batch: Batch | None = None
        self.part = self.place = ""

    def __str__(self) -> str:
        place = ", ".join(filter(None, (self.place, self.column)))
        return f"{place}: {self.reason}" if place else self.reason
