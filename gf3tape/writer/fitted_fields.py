"""A column whose field the writer chooses: the narrowest that keeps every digit."""

import re
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from gf3tape.fortran import ALL_BLANK, NEGATIVE_ZERO, Numbers
from gf3tape.records.definition import Parameter
from gf3tape.runs import Floats
from gf3tape.writer.arrays import Data, exact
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
from gf3tape.writer.names import ANY_FLAG, flag_code, flag_values

_EXPONENT = Parameter("EEEE7XXN")
_NINES = 999_999_999  # the longest dummy, and as much as a 32-bit INTEGER is sure to hold
_SCALE_PLACES = 7  # what the eight characters of a scale factor have room for
_PLAIN_WIDTH = 20  # a number up to this wide never gets an exponent


class FittedColumn(OutputColumn):
    """A column whose field is fitted to all its values (GF3 5.2.3.5, 5.2.3.6).

    One that has no value at all may be given the field of another, which it is then `like`.
    """

    like: OutputColumn | None = None

    def stage(self, data: Data) -> StagedRows:
        is_text = self.parameter.mode == "A"
        staged = stage_text(data) if is_text else self._stage_numbers(data)  # type: ignore[arg-type]
        if self.parameter.code == ANY_FLAG:
            return staged._replace(needs=staged.needs._replace(flags=frozenset(flag_values(data))))
        return staged

    def _stage_numbers(self, data: Data) -> StagedRows:
        """Copy the exact digits of some numbers, and work out what their field must hold."""
        numbers = exact(data)
        digits, places, status = numbers.digits, numbers.places, numbers.status
        ends = _least_and_greatest(numbers, data)
        low, high = (Decimal(f"{digits}E{-places}") for digits, places in ends)
        most_places, size = int(np.max(places)), max(abs(digits) for digits, _ in ends)
        if isinstance(places, np.ndarray) or size >= _NINES or most_places > _SCALE_PLACES:
            figures = int(np.max(scientific(numbers)[0].places)) + 1
            kept = digits.astype(object if digits.dtype == object else np.int64)
        else:
            figures, kept = len(str(size)), digits.astype(np.int32)
        statuses = 0 if status is None else int(np.bitwise_or.reduce(status))
        needs = FieldNeeds(
            low,
            high,
            max(most_places, 0),
            figures,
            missing=bool(statuses & ALL_BLANK),
            minus=low < 0 or bool(statuses & NEGATIVE_ZERO),
            filled=bool(size) or not numbers.flagged(ALL_BLANK).all(),
        )
        copied = Numbers(kept, np.copy(places) if np.ndim(places) else int(places))
        copied.status = None if status is None else status.copy()

        def actual() -> Floats:
            if not isinstance(data, Numbers) and data.dtype == np.float64:
                return data
            return copied.to_float(self.parameter.scale or 1, self.parameter.offset or 0)

        return StagedRows([copied], needs, actual)

    @cached_property
    def formats(self) -> tuple[FieldFormat, ...]:
        """The narrowest field for the column, with an exponent if that shortens a very wide one."""
        if self.like:
            return self.like.formats
        parameter, needs = self.parameter, self.needs
        if parameter.code == ANY_FLAG:
            parameter = replace(parameter, code=flag_code(set(needs.flags)))
        if parameter.mode == "A":
            return (FieldFormat(replace(parameter, width=needs.figures)),)
        plain = _narrowest(parameter, needs)
        if plain and plain.parameter.width <= _PLAIN_WIDTH:
            return (plain,)
        # An exponent would multiply the offset too, and does not apply to these two codes.
        if not (parameter.offset or parameter.is_standard("FFFF") or parameter.is_standard("EEEE")):
            power, mantissa = _with_exponent(parameter, needs)
            width = power.parameter.width + mantissa.parameter.width
            if not plain or width < plain.parameter.width:
                return power, mantissa
        if plain is None:
            why = "Its range leaves no dummy for the missing values; give it a scale or no offset."
            raise WriteError(why, column=self.name, parameter=parameter)
        return (plain,)

    def stored(self, cells: list[StoredCells]) -> list[StoredCells]:
        if self.like:
            return self.like.missing(len(cells[0]))
        if len(self.formats) > len(cells):
            assert isinstance(cells[0], Numbers)
            mantissas, powers = scientific(cells[0])
            cells = [Numbers(powers), mantissas]
        return super().stored(cells)


def _least_and_greatest(numbers: Numbers, data: Data) -> list[tuple[int, int]]:
    """Give the digits and the decimal places of the two extremes of a column."""
    digits, places = numbers.digits, numbers.places
    if not isinstance(places, np.ndarray):
        return [(int(digits.min()), int(places)), (int(digits.max()), int(places))]
    floats = data if isinstance(data, np.ndarray) and data.dtype.kind == "f" else numbers.to_float()
    order = np.nan_to_num(floats)
    return [(int(digits[row]), int(places[row])) for row in (order.argmin(), order.argmax())]


def _with_exponent(parameter: Parameter, needs: FieldNeeds) -> tuple[FieldFormat, FieldFormat]:
    """Choose two fields for a column in scientific notation: its exponent's and mantissa's."""
    top = Decimal(f"{'9' * needs.figures}E{1 - needs.figures}")
    low = top.copy_negate() if needs.minus else Decimal(0)
    mantissa = _narrowest(parameter, needs._replace(low=low, high=top, places=needs.figures - 1))
    assert mantissa is not None
    three_digits = needs.places > 99 or max(needs.high, -needs.low) > 1e99
    return FieldFormat(replace(_EXPONENT, width=4 if three_digits else 3)), mantissa


def _narrowest(parameter: Parameter, needs: FieldNeeds) -> FieldFormat | None:
    """Choose the narrowest field for some needs: a scaled integer if possible, else an F field.

    Gives None if values are missing and no dummy lies outside the range of the others.
    """
    scale = (parameter.scale or Decimal(1)).scaleb(-needs.places)
    scale_text = re.sub(r"^(-?)0\.", r"\1.", f"{scale.normalize():f}")
    scale_fits = len(scale_text) <= _SCALE_PLACES + 1 or not needs.places
    is_integer = scale_fits and max(needs.high, -needs.low).scaleb(needs.places) < _NINES
    low, high = (int(end.scaleb(needs.places) if is_integer else end) for end in needs[:2])
    low, high = min(low, 0), max(high, 0)
    width = max(len(str(high)), len(str(-low)) + needs.minus)
    dummy = None
    if needs.missing:
        nines, negative = min(10**width - 1, _NINES), -min(10 ** (width - 1) - 1, _NINES)
        wider = min(nines * 10 + 9, _NINES)
        dummy = next((n for n in (nines, negative, wider) if not low <= n <= high), None)
        if dummy is None:
            return None
        width = max(width, len(str(dummy)))
    if is_integer:
        parameter = replace(parameter, mode="I", width=width, dummy=dummy, scale=scale)
    else:
        parameter = replace(parameter, mode="F", width=width + 1 + needs.places, dummy=dummy)
    return FieldFormat(parameter, needs.places)
