"""From the characters of a few records with one layout to the values of their rows."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape import fortran
from gf3tape.fortran import Numbers
from gf3tape.fortran.group import Repetitions
from gf3tape.model.derived import as_numbers
from gf3tape.model.row_records import RowRecords
from gf3tape.model.schema import Column, Level, Schema
from gf3tape.model.source import FindingBatch, TapeSource
from gf3tape.records.fields import BLANK, Chars, as_text
from gf3tape.runs import Floats, Indexes, Mask, Runs

_NUMBER_FAULTS = (
    (fortran.INVALID, "number-invalid", "is not a number"),
    (fortran.ALL_BLANK, "number-blank", "is blank"),
    (fortran.INNER_BLANK, "number-blanks-inside", "has blanks after or among its digits"),
    (fortran.EXPONENT, "number-exponent", "has an exponent"),
)
_MOST_EXPONENT = 400  # past every double


def usable_powers(exponents: Floats) -> tuple[NDArray[np.int64], Mask]:
    """Give the values of an EEEE as whole powers of ten, and tell which are usable."""
    usable = (exponents == np.rint(exponents)) & (np.abs(exponents) <= _MOST_EXPONENT)
    return np.where(usable, exponents, 0).astype(np.int64), usable


class _LevelFields:
    """The fields of one `Level` in some records, each read when it is first asked for."""

    def __init__(
        self, source: TapeSource, schema: Schema, level: Level, records: Indexes, runs: Runs
    ) -> None:
        area = schema.area_of(level)
        self._start, self._group = area.start, schema.group_of(level)
        self._records, self._runs = records, runs
        self._chars = source.stream.take(records, area.start)
        self._repetitions: Repetitions = self._group.cut(self._chars, runs.sizes)
        self._blank_is_zero = source.blank_is_zero

    def read(self, column: Column) -> Numbers | Chars:
        """Read a column's field in every row: as numbers, or as characters if it is text."""
        return self._repetitions.read(column.index, blank_is_zero=self._blank_is_zero)

    def _places(self, column: Column, rows: Indexes) -> tuple[Indexes, Indexes]:
        """Find a column's field in some rows: which of the records, and the offset in its area."""
        owners = self._runs.owner_of(rows)
        cycles = rows - self._runs.starts[owners]
        return owners, self._group.offsets[cycles, column.index]

    def text(self, column: Column, rows: Indexes) -> Chars:
        """Give the characters of a column's field in some rows."""
        owners, starts = self._places(column, rows)
        places = starts[:, None] + np.arange(column.parameter.width)
        return np.asarray(self._chars[owners[:, None], places])

    def findings(self, code: str, column: Column, rows: Indexes, what: str) -> FindingBatch:
        """Make a finding for a column's field in each of some rows. `what` says what is wrong."""
        owners, starts = self._places(column, rows)
        chars, area_start, width = self._chars, self._start, column.parameter.width

        def describe(n: int) -> tuple[str, int, int]:
            text = chars[owners[n], starts[n] : starts[n] + width].tobytes().decode("latin-1")
            start = area_start + starts[n]
            return f"{column.parameter.code} {what}: {text!r}.", start, start + width

        field = column.level == Level.CYCLE, column.index
        return FindingBatch(code, field, self._records[owners], describe)


class RecordDecoder:
    """Decodes some records of one layout. It keeps its findings, so threads share nothing."""

    def __init__(self, source: TapeSource, schema: Schema, row_records: RowRecords) -> None:
        self.source, self.schema, self.row_records = source, schema, row_records
        self.findings: list[FindingBatch] = []
        self._levels: dict[Level, _LevelFields] = {}
        self._decoded: dict[tuple[Level, int], NDArray[Any]] = {}

    @cached_property
    def series(self) -> tuple[Indexes, Runs]:
        """The indexes of the series that have rows here, and the run of rows of each."""
        return self.row_records.series_runs()

    def values(self, column: Column, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """Give a column's actual value in each row: scaled, and missing for the dummy.

        The values may be put straight into `out`. If so, `out` itself is returned.
        """
        key = column.level, column.index
        if key not in self._decoded:
            direct = out if column.level == Level.CYCLE else None
            decode = self._decode_text if column.is_text else self._decode_numbers
            self._decoded[key] = self._repeat_on_rows(decode(column, direct), column.level)
        return self._decoded[key]

    def stored(self, column: Column) -> NDArray[Any]:
        """Give values as the tape holds them, one for each row."""
        item = self._fields(column.level).read(column)
        values = item.to_float() if isinstance(item, Numbers) else as_text(item)
        return self._repeat_on_rows(values, column.level)

    def _fields(self, level: Level) -> _LevelFields:
        """Give the fields of one level in these records, cutting them out at first use."""
        if level not in self._levels:
            records = self.row_records.records
            if level == Level.SERIES:
                records = self.source.headers[self.series[0]]
            counts = (
                self.row_records.rows if level == Level.CYCLE else np.ones(len(records), np.intp)
            )
            fields = _LevelFields(self.source, self.schema, level, records, Runs(counts))
            self._levels[level] = fields
        return self._levels[level]

    def _repeat_on_rows(self, values: NDArray[Any], level: Level) -> NDArray[Any]:
        """Repeat the values of each series or record on all its rows."""
        if level == Level.CYCLE:
            return values
        return np.repeat(
            values, self.series[1].sizes if level == Level.SERIES else self.row_records.rows
        )

    def _report(self, code: str, column: Column, which: Any, what: str) -> None:
        """Keep a finding for each value of a column that the mask `which` marks."""
        if len(rows := np.flatnonzero(which)):
            self.findings.append(self._fields(column.level).findings(code, column, rows, what))

    def _decode_text(self, column: Column, out: NDArray[np.str_] | None = None) -> NDArray[np.str_]:
        """Decode a text column, and report any control characters."""
        chars = self._fields(column.level).read(column)
        assert not isinstance(chars, Numbers)
        if chars.min() < BLANK:
            what = "holds a control character"
            self._report("text-garbled", column, (chars < BLANK).any(axis=1), what)
        return as_text(chars, out)

    def _decode_numbers(self, column: Column, out: Floats | None = None) -> Floats:
        """Decode a numeric column: scaled, with any exponent, and NaN for the dummy."""
        parameter, numbers = column.parameter, self._fields(column.level).read(column)
        assert isinstance(numbers, Numbers)
        if numbers.status is not None:
            for bit, code, what in _NUMBER_FAULTS:
                self._report(code, column, numbers.flagged(bit), what)
        if parameter.scale is None or parameter.offset is None:  # reported with the definition
            return np.full(len(numbers.digits), np.nan)
        powers, usable = self._powers(column) if column.exponent else (None, None)
        values = numbers.to_float(parameter.scale, parameter.offset, powers, out=out)
        if parameter.dummy is not None:
            self._drop_dummies(column, numbers, values)
        if usable is not None:
            what = "has no usable EEEE exponent"
            self._report("exponent-invalid", column, ~usable & ~np.isnan(values), what)
            values[~usable] = np.nan
        if numbers.status is not None or usable is not None:
            self._report("number-invalid", column, np.isinf(values), "is too large")
            values[np.isinf(values)] = np.nan
        return values

    def _powers(self, column: Column) -> tuple[NDArray[np.int64], Mask]:
        """Read the powers of ten in the EEEE before a column, and tell which are usable."""
        exponent = column.exponent
        assert exponent is not None
        powers = (
            as_numbers(self._decode_text(exponent))[0]
            if exponent.is_text
            else self._decode_numbers(exponent)
        )
        if exponent.level != column.level:
            powers = self._repeat_on_rows(powers, exponent.level)
        return usable_powers(powers)

    def _drop_dummies(self, column: Column, numbers: Numbers, values: Floats) -> None:
        """Set the dummies in `values` to NaN.

        Nines that miss the dummy only by the FORMAT's implied decimals are kept, and reported.
        """
        dummy = column.parameter.dummy
        assert dummy is not None
        missing = numbers.has_whole_part(dummy)
        np.putmask(values, missing, np.nan)
        if column.parameter.mode != "F" or str(dummy).strip("-9"):
            return
        if len(rows := np.flatnonzero((numbers.digits == dummy) & ~missing)):
            fields = self._fields(column.level)
            implied = ~(fields.text(column, rows) == ord(".")).any(axis=1)
            what = f"is its dummy, {dummy}, but for the FORMAT's implied decimals"
            self.findings.append(
                fields.findings("dummy-implied-point", column, rows[implied], what)
            )


def is_missing(values: NDArray[Any]) -> Mask:
    """Tell which values of a decoded column are NaN, NaT or blank text."""
    return np.asarray(values == "" if values.dtype.kind == "U" else np.isnan(values))
