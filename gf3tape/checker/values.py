"""The rules for decoded values: codes must be in their tables, and coordinates in the extents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.checker.extents import ExtentCheck
from gf3tape.checker.rules import Breach, Breaches, Checker, Rules
from gf3tape.codes import describe
from gf3tape.model.table import Table
from gf3tape.records.fields import BLANK
from gf3tape.records.layout import byte_class
from gf3tape.runs import Indexes


def check_values(checker: Checker) -> None:
    """Check all values in one pass, which also leaves the reader's findings complete."""
    extents = ExtentCheck(checker)
    for layout in Table.of_tape(checker.source).layouts():
        for batch in layout.batches():
            extents.add(batch.load())
            checker.apply(RULES, batch)
    extents.check()


def _rows_with_unlisted_value(values: NDArray[Any], codes: Mapping[str, str]) -> Indexes:
    """List the rows whose value is neither missing nor among the codes."""
    if values.dtype.kind != "U":
        numbers = [int(code) for code in codes if code.isdigit()]
        return np.flatnonzero(~np.isin(values, numbers) & ~np.isnan(values))
    width = values.itemsize // 4
    if max(map(len, codes)) == 1:  # a flag, or several side by side
        wrong = ~byte_class([*range(BLANK + 1), *"".join(codes).encode()])
        rows = np.flatnonzero(wrong.take(values.view(np.uint32))) // width
        return rows[np.diff(rows, prepend=-1) > 0]
    short = [code.lstrip("0") or "0" for code in codes if code.isdigit()]
    listed = np.unique(["", *codes, *(code.rjust(width) for code in (*codes, *short))])
    nearest = np.minimum(np.searchsorted(listed, values), len(listed) - 1)
    return np.flatnonzero(listed[nearest] != values)


def _unlisted_values(batch: Table) -> Breaches:
    """Find values of coded parameters, such as flags, that their code table does not list."""
    for name, column in batch.columns.items():
        code, width = column.parameter.code, column.parameter.width
        # GGQF is six flags, each coded as FFFF is.
        codes = describe(code.replace("GGQF", "FFFF")).values
        if codes and (column.is_text or code[:4] != "GGQF"):
            records, starts = batch.locate(column, _rows_with_unlisted_value(batch[name], codes))
            message = f"{code} is {{}}, which `gf3tape codes {code}` does not list."
            yield Breach(records, message, starts, starts + width)


RULES: Rules[Table] = (("value-unlisted", _unlisted_values),)
