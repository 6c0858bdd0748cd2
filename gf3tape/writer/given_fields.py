"""A column whose field the caller has specified. Values are rounded to it, and never cut."""

from decimal import Decimal

import numpy as np

from gf3tape.fortran import ALL_BLANK, FitError, Numbers, quantise, write_numbers
from gf3tape.fortran.numbers import Integers, shift
from gf3tape.records.definition import Parameter
from gf3tape.runs import Floats, Mask
from gf3tape.writer.arrays import Data, cut, exact, is_text, refuse_rows
from gf3tape.writer.batch import WriteError
from gf3tape.writer.fields import (
    FieldFormat,
    FieldNeeds,
    OutputColumn,
    StagedRows,
    StoredCells,
    scientific,
    stage_text,
)


class GivenColumn(OutputColumn):
    """A column with a given mode, width, dummy and scale.

    `decimals` is the d of its Fw.d. With None, the values keep as many as there is room for.
    """

    def __init__(
        self,
        name: str,
        parameter: Parameter,
        decimals: int | None = None,
        exponent: Parameter | None = None,
    ) -> None:
        super().__init__(name, parameter)
        self._decimals = decimals if parameter.mode == "F" else 0
        self._exponent = exponent
        self._scale, self._offset = parameter.scale or Decimal(1), parameter.offset or Decimal(0)

    @property
    def formats(self) -> tuple[FieldFormat, ...]:
        field = FieldFormat(self.parameter, self._decimals or 0)
        return (FieldFormat(self._exponent), field) if self._exponent else (field,)

    def stage(self, data: Data) -> StagedRows:
        """Check and copy some rows, and refuse any that the field cannot hold."""
        parameter = self.parameter
        if is_text(data) != (parameter.mode == "A"):
            wanted = "text" if parameter.mode == "A" else "numbers"
            raise WriteError(f"The mode is {parameter.mode}, so the data must be {wanted}.")
        if not is_text(data):
            return self._stage_numbers(data)
        staged = stage_text(data)  # type: ignore[arg-type]
        if staged.needs.figures > parameter.width:
            long = np.strings.str_len(staged.actual()) > parameter.width
            refuse_rows(long, data, f"{{}} is too long for A{parameter.width}; widen the field.")
        return staged

    def _stage_numbers(self, data: Data) -> StagedRows:
        """Round numbers to the field, and note the first that this changes."""
        parameter = self.parameter
        if isinstance(data, Numbers):
            values = exact(data).to_float(self._scale, self._offset)
        elif data.dtype == np.float64 and not np.isinf(data).any():
            values = data
        else:  # through their digits, so that a float32 means the decimal that it prints as
            values = exact(data).to_float()
        missing = np.isnan(values)
        if parameter.dummy is None:
            refuse_rows(missing, values, "The value is missing, and there is no dummy; give one.")
        powers = self._powers(values) if self._exponent else None
        stored, actual = self._round(values, powers)
        if self._are_plain_integers(data):  # a double may have rounded a large one
            stored = _check_fit(exact(data), parameter, values)
        self._check_dummy(stored, values, missing)
        cells: list[StoredCells] = [stored]
        if self._decimals is None:  # each value shows its own point, under Fw.0 (GF3 5.2.3.3)
            chars = write_numbers(stored, "F", parameter.width, stored.places)
            if missing.any():
                chars[missing] = list(f"{parameter.dummy}.".rjust(parameter.width).encode())
            cells = [chars]
        if self._exponent and powers is not None:
            cells.insert(0, _check_fit(Numbers(powers), self._exponent, values))
        rounded = (actual != values) & ~missing
        row = int(rounded.argmax())
        changed = (float(values[row]), float(actual[row])) if rounded.any() else None
        return StagedRows(cells, FieldNeeds(), lambda: actual, changed)

    def _check_dummy(self, stored: Numbers, values: Floats, missing: Mask) -> None:
        """Refuse a value that would be read as missing, or a dummy that cannot be written."""
        parameter = self.parameter
        if parameter.dummy is None:
            return
        why = f"{{}} would be stored as the dummy, {parameter.dummy}; choose another dummy."
        refuse_rows((stored.whole() == parameter.dummy) & ~missing, values, why)
        point_and_decimals = (parameter.mode == "F") + (self._decimals or 0)
        if len(str(parameter.dummy or "")) + point_and_decimals > parameter.width:
            refuse_rows(
                missing, values, "The value is missing, and its dummy does not fit the field."
            )

    def _are_plain_integers(self, data: Data) -> bool:
        """Whether the data are integers, and the field is an I field with no scale or offset."""
        plain = self.parameter.mode == "I" and self._scale == 1
        plain &= not (self._offset or self._exponent)
        exactly = not isinstance(data, Numbers) and data.dtype.kind in "iuO"
        return plain and exactly and not np.any(exact(data).places)

    def _round(self, values: Floats, powers: Integers | None) -> tuple[Numbers, Floats]:
        """Round values to the field. Gives the numbers to store, and the values that they mean.

        If the field's decimals are not given, the fewest that keep every value are used, or else
        the most that fit.
        """
        parameter, best = self.parameter, None
        scaled = values if powers is None else exact(values).to_float(exponent=-powers)
        for decimals in range(parameter.width) if self._decimals is None else [self._decimals]:
            stored = quantise(scaled, self._scale, self._offset, decimals, kind=parameter.mode)
            try:
                _check_fit(stored, parameter, values)
            except WriteError:
                if best is None:
                    raise
                break
            best = stored, stored.to_float(self._scale, self._offset, powers)
            if self._decimals is not None or np.array_equal(best[1], values, equal_nan=True):
                break
        assert best is not None
        return best

    def _powers(self, values: Floats) -> Integers:
        """Choose exponents that put the first digit of each mantissa at the left of its field."""
        assert self._exponent is not None
        room = self.parameter.width - (self.parameter.mode == "F") - (self._decimals or 0)
        sizes = exact(values)
        powers = scientific(sizes)[1] - self._scale.adjusted() - room + 1 + (values < 0)
        scaled = sizes.to_float(exponent=-powers)
        stored = quantise(scaled, self._scale, self._offset, self._decimals or 0)
        # Rounding, or a scale that is no power of ten, may call for one digit more.
        spill = shift(np.abs(stored.whole()), (values < 0) - room) != 0
        if self.parameter.dummy is not None:
            spill |= (stored.whole() == self.parameter.dummy) & (stored.digits % 10 == 0)
        return np.where(sizes.flagged(ALL_BLANK) | (values == 0), 0, powers + spill)


def _check_fit(stored: Numbers, parameter: Parameter, values: Floats) -> Numbers:
    """Give `stored` back, or raise WriteError for the first number that does not fit its field.

    All fit if the extremes and any negative zero do, so those are tried first.
    """
    zero = 0 if stored.status is None else stored.status.argmax()
    ends = cut(stored, [stored.digits.argmin(), stored.digits.argmax(), zero])
    try:
        write_numbers(ends, parameter.mode, parameter.width, stored.places)
    except FitError:
        try:
            write_numbers(stored, parameter.mode, parameter.width, stored.places)
        except FitError as error:
            field = f"{parameter.mode}{parameter.width} with scale {parameter.scale}"
            why = f"{values[error.row].item()!r} does not fit {field}; widen the field."
            raise WriteError(why, row=error.row) from None
    return stored
