"""The numbers by which users know data files and series."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sequence.outline import Outline
from tapeimg.errors import UsageError

Ordinals = int | Iterable[int] | None


class Numbering:
    """Translates between the index of a series, from 0 through the tape, and its two numbers.

    Data files count from 1 through the tape, and series from 1 within their file. Each method
    that takes `series` takes one index, or an array of them.
    """

    def __init__(self, outline: Outline) -> None:
        self._outline = outline

    @cached_property
    def files(self) -> Runs:
        """The series of each data file."""
        return Runs(np.diff(self._outline.first_series))

    def series_in(self, file: int) -> range:
        """Give the indexes of the series in the data file with this index."""
        return range(*self._outline.first_series[file : file + 2].tolist())

    def file_index(self, series: Any) -> Any:
        return self._outline.file_of[series]

    def file_number(self, series: Any) -> Any:
        return self.file_index(series) + 1

    def series_number(self, series: Any) -> Any:
        return self._outline.series_number(series)

    def name(self, series: int) -> str:
        """Say which series this is, as in "File 2, series 5"."""
        return f"File {self.file_number(series)}, series {self.series_number(series)}"

    def find(self, file_numbers: Indexes, series_numbers: Indexes) -> Indexes | None:
        """Give the index of the series for each pair of numbers, or None if any does not exist."""
        files = self.files
        if (file_numbers > len(files)).any():
            return None
        series: Indexes = files.starts[file_numbers - 1] + series_numbers - 1
        return series if (series < files.ends[file_numbers - 1]).all() else None

    def chosen(self, files: Ordinals = None, series: Ordinals = None) -> Mask:
        """Make a mask of the series with these file and series numbers; None means all.

        A number that the tape lacks is refused.
        """
        every = np.arange(self.files.total)
        chosen = np.ones(len(every), bool)
        if files is not None:
            chosen &= np.isin(
                self.file_number(every), _checked_numbers("file", files, len(self.files))
            )
        if series is not None:
            numbers = self.series_number(every)
            chosen &= np.isin(
                numbers, _checked_numbers("series", series, numbers[chosen].max(initial=0))
            )
        return chosen


def _checked_numbers(what: str, numbers: int | Iterable[int], last: int) -> list[int]:
    """List the numbers of some files or series, and refuse any that is not from 1 to `last`."""
    checked = []
    for number in numbers if isinstance(numbers, Iterable) else [numbers]:
        if not 1 <= number <= last:
            span = f"they are numbered 1 to {last}" if last else "there are none"
            raise UsageError(f"There is no {what} {number}: {span}.")
        checked.append(number)
    return checked
