"""Fields that repeat within an area, and moving them between many areas and columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from gf3tape.fortran.decode import SPACE, read_numbers
from gf3tape.fortran.encode import FitError, write_numbers
from gf3tape.fortran.numbers import Chars, Integers, Numbers, agreed


class FieldSpec(NamedTuple):
    """What a caller expects to find: a kind ("A", "I" or "F") and a width."""

    kind: str
    width: int


class Group:
    """Fields placed by a FORMAT, `capacity` times in each area. Threads may share one.

    `offsets` and `decimals` are [capacity, fields]. `leftover` counts the descriptors that begin
    one more repetition and do not finish it.
    """

    def __init__(
        self,
        fields: tuple[FieldSpec, ...],
        offsets: NDArray[np.intp],
        after_point: NDArray[np.intp],
        leftover: int,
    ) -> None:
        self.fields = fields
        self.capacity = len(offsets)
        self.offsets = offsets
        self.decimals = after_point * np.array([field.kind == "F" for field in fields], bool)
        self.leftover = leftover
        self._after_point = [agreed(column) for column in after_point.T]  # of Fw.d and of Iw.m
        if not fields:
            return

        # All work is done on cells [areas, repetitions, span]. Evenly spaced repetitions can be
        # viewed in that shape. Others are copied into it, through an index of their characters.
        widths = np.array([field.width for field in fields])
        self._end = int(offsets[-1, -1] + widths[-1])
        self._step = agreed(np.diff(offsets, axis=0).ravel())
        self._index = None
        starts = offsets[0] - offsets[0, 0]
        if not isinstance(self._step, int):
            starts = widths.cumsum() - widths
            self._index = np.repeat(offsets - starts, widths, axis=1) + np.arange(widths.sum())
        self._slices = [slice(*ends) for ends in zip(starts, starts + widths, strict=True)]
        self._span = int(starts[-1] + widths[-1])

    def read(
        self, areas: Chars, counts: Integers | None = None, *, blank_is_zero: bool = False
    ) -> list[Numbers | Chars]:
        """Read one column for each field, from the first counts[i] repetitions of each area i.

        Text comes as [rows, width]. No column shares memory with `areas`.
        """
        if not self.fields:
            return []
        cells = self.cut(areas, counts)
        return [cells.read(n, blank_is_zero=blank_is_zero) for n in range(len(self.fields))]

    def cut(self, areas: Chars, counts: Integers | None = None) -> "Repetitions":
        """Gather the first counts[i] repetitions of each area i, to be read a field at a time."""
        most, used = self._repetitions_in_use(areas, counts)
        cells = self._cells(areas if areas.strides[1] == 1 else areas.copy(), most)
        if used is not None:
            cells = _as_chars(_as_items(cells)[used])[None]
        elif cells.strides[0] != most * cells.strides[1]:  # one long axis is far quicker to read
            cells = _as_chars(_as_items(cells).flatten())[None]
        return Repetitions(self, cells, len(areas), most, used)

    def write(
        self, areas: Chars, counts: Integers | None, columns: Sequence[Numbers | Chars]
    ) -> None:
        """Write one column for each field into areas that are filled with blanks."""
        if not self.fields:
            return
        if areas.size and areas.strides[1] != 1:
            raise ValueError("the characters of an area must lie side by side")
        most, used = self._repetitions_in_use(areas, counts)
        cells = target = self._cells(areas, most)
        if used is not None:
            target = np.full((1, np.count_nonzero(used), self._span), SPACE, np.uint8)
        for index, ((kind, width), column) in enumerate(zip(self.fields, columns, strict=True)):
            chars = target[..., self._slices[index]]
            if isinstance(column, Numbers):
                decimals = self._decimals_by_row(index, len(areas), most, used)
                try:
                    column = write_numbers(column, kind, width, decimals)
                except FitError as error:
                    raise FitError(index, error.row) from None
            column = column.reshape(chars.shape)
            for position in range(width):  # numpy is slow along an axis as short as a field
                chars[..., position] = column[..., position]
        if used is not None:
            _as_items(cells)[used] = _as_items(target)[0]
        if self._index is not None:
            areas[:, self._index[:most]] = cells

    def _repetitions_in_use(
        self, areas: Chars, counts: Integers | None
    ) -> tuple[int, NDArray[np.bool_] | None]:
        """Check the count of repetitions in each area, and say which repetitions are in use.

        Returns the greatest count, and a mask [areas, greatest count] that is None if all counts
        are the same. No `counts` means that every area is full.
        """
        if areas.shape[1] < self._end:
            raise ValueError(f"the areas are narrower than the {self._end} characters in use")
        if counts is None or not len(areas):
            return self.capacity, None
        least, most = int(counts.min()), int(counts.max())
        if least < 0 or most > self.capacity or len(counts) != len(areas):
            raise ValueError(f"each area needs a count from 0 to {self.capacity}")
        return most, None if least == most else np.arange(most) < counts[:, None]

    def _cells(self, areas: Chars, most: int) -> Chars:
        """Cut out [areas, most, span]: a view if repetitions are evenly spaced, else a copy."""
        if self._index is not None:
            return np.asarray(areas.take(self._index[:most], axis=1))
        shape, strides = (len(areas), most, self._span), (areas.strides[0], int(self._step), 1)
        return as_strided(areas[:, self.offsets[0, 0] :], shape, strides)

    def _decimals_by_row(
        self, index: int, areas: int, most: int, used: NDArray[np.bool_] | None
    ) -> int | Integers:
        """Give the d of Fw.d, or the m of Iw.m, for each row of the field `index`.

        It is one int unless the FORMAT gives the field different descriptors in different
        repetitions. `most` and `used` are as `_repetitions_in_use` gives them.
        """
        after = self._after_point[index]
        if isinstance(after, int):
            return after
        table = np.broadcast_to(after[:most], (areas, most))
        return table.flatten() if used is None else table[used]


class Repetitions(NamedTuple):
    """The repetitions of a group that are in use in some areas."""

    group: Group
    chars: Chars  # [areas, repetitions, span], or [1, rows, span]
    areas: int
    most: int
    used: NDArray[np.bool_] | None

    def read(self, index: int, *, blank_is_zero: bool = False) -> Numbers | Chars:
        """Read the field with this index. Text comes as [rows, width]."""
        kind, width = self.group.fields[index]
        chars = self.chars[..., self.group._slices[index]]
        if kind == "A":
            return _as_chars(_as_items(chars).flatten())
        planes = np.ascontiguousarray(chars.transpose(2, 0, 1)).reshape(width, -1)
        decimals = self.group._decimals_by_row(index, self.areas, self.most, self.used)
        return read_numbers(planes.T, kind, decimals, blank_is_zero=blank_is_zero)


def _as_items(chars: Chars) -> NDArray[np.void]:
    """View the last axis as one item, which numpy copies far faster than a short row."""
    return chars.view(f"V{chars.shape[-1]}")[..., 0]


def _as_chars(items: NDArray[np.void]) -> Chars:
    """Undo `_as_items`: view a row of items as [items, characters]."""
    return items.view(np.uint8).reshape(len(items), items.itemsize)
