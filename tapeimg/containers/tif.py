"""TIF, the tape image format of well logs: headers that hold the offsets of their neighbours."""

from typing import Any

import numpy as np
from construct import Int32ub, Int32ul, Struct
from numpy.typing import NDArray

from tapeimg.containers.base import FrameHeader
from tapeimg.containers.linked import LinkedReader
from tapeimg.index import Bytes, Ints, Loss, Mask
from tapeimg.limits import MAX_BLOCK

LITTLE, BIG = (
    FrameHeader(Struct("type" / word, "previous" / word, "next" / word))
    for word in (Int32ul, Int32ub)
)
_SIZE = LITTLE.size
_DATA, _MARK = 0, 1
_TRIES = 64  # places where a header that has moved is looked for


class TifReader(LinkedReader):
    """Reads TIF in either byte order, and follows its offsets past lost or gained bytes."""

    name = "tif"
    title = "TIF"

    def __init__(self, data: Bytes, header: FrameHeader = LITTLE) -> None:
        super().__init__(data)
        self.header = header
        self._shift = 0  # bytes that were gained so far, by which all later offsets are wrong
        if header is BIG:
            self.title = "byte-swapped TIF"

    def links(self, at: int) -> tuple[int, int]:
        kind, previous, end = self.header.unpack(self.view, at)
        previous, end = previous + self._shift, end + self._shift
        length = end - at - _SIZE
        valid = length == 0 if kind == _MARK else kind == _DATA and 0 < length <= MAX_BLOCK
        return previous, end * valid

    def step(self, at: int) -> int:
        end = super().step(at)
        # Any zeros point back to the first header, so a better claim must be ruled out.
        if at or not end or self.header_after(0) in (0, end):
            return end
        return end if self.trusts_forward_chain else 0

    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        if resume := self._follow_shift(at):
            return [], [Loss(at, resume, "a block has lost or gained bytes")]
        return super().recover(at)

    def _follow_shift(self, at: int) -> int:
        """Find the header after the block at `at`, if that block has lost or gained bytes.

        The result is its offset, or 0. All later offsets are then corrected by as many bytes.
        """
        end, before = self._links_or_invalid(at)[1], self._shift
        headers = self.headers(at + _SIZE, self.search_limit(at) if end else at)
        points_back = (headers["previous"] == at - before) & (headers["type"] <= _MARK)
        for moved in (at + _SIZE + np.flatnonzero(points_back)[:_TRIES]).tolist():
            self._shift = before + moved - end
            if moved != end and self.is_confirmed(moved):
                self._searched = range(0)
                return int(moved)
        self._shift = before
        return 0

    def plausible(self, headers: NDArray[Any], offsets: Ints) -> Mask:
        stated = offsets - self._shift
        found: Mask = (headers["type"] <= _MARK) & (headers["next"] > stated)
        found &= (headers["previous"] < stated) & (headers["next"] <= self.size - self._shift)
        return found

    def bulk_links(self, offsets: Ints) -> tuple[Ints, Ints]:
        headers, shift = self.headers()[offsets], np.int64(self._shift)
        return headers["previous"] + shift, headers["next"] + shift

    def signature(self, size: int) -> list[tuple[int, str, int]]:
        word = self.header.dtype["next"].str
        return [(0, word, 0), (4, word, size), (8, word, size)]
