"""A tape's characters in one long row, read on demand from flat bytes or from lines of text."""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.framing.marking import STANDARD_MARKING, Marking
from gf3tape.records.fields import BLANK
from gf3tape.records.layout import RECORD
from tapeimg.charset import Charset
from tapeimg.index import Bytes, Ints
from tapeimg.source import check_mapping

_FEW = 64  # rows, which are copied sooner than their spacing is looked at


def gather(data: Bytes, starts: Ints, width: int) -> Bytes:
    """Give a row of `width` bytes from each start, with zeros past the end of the data.

    The result may be a read-only view.
    """
    check_mapping(data)
    last = len(data) - width
    if not len(starts) or not width:
        return np.empty((len(starts), width), np.uint8)
    try:
        # As one item each, rows are copied whole and not byte by byte.
        windows = np.ndarray(max(last + 1, 0), f"V{width}", data, strides=(1,))
        spaced = _as_slice(starts) if len(starts) > _FEW and starts[-1] <= last else None
        rows = windows[starts if spaced is None else spaced][:, None].view(np.uint8)
    except IndexError:
        edge, late = max(last, 0), starts > last
        tail = np.concatenate([data[edge:], np.zeros(width, np.uint8)])
        rows = np.empty((len(starts), width), np.uint8)
        rows[~late] = gather(data, starts[~late], width)
        rows[late] = gather(tail, np.minimum(starts[late], len(data)) - edge, width)
        return rows
    rows.flags.writeable = spaced is None
    return rows


def _as_slice(starts: Ints) -> slice | None:
    """Give the slice that some places make, if they rise by even steps."""
    steps = starts[1:] - starts[:-1]
    is_even = steps[0] > 0 and (steps == steps[0]).all()
    return slice(starts[0], starts[-1] + 1, steps[0]) if is_even else None


class TapeCharacters:
    """A tape as flat bytes, in which a record may start anywhere."""

    step = 1  # records start at multiples of this

    def __init__(self, data: Bytes, charset: Charset) -> None:
        self.data, self.charset, self.marking = data, charset, STANDARD_MARKING

    def with_marking(self, marking: Marking) -> Self:
        """Give the same characters, to be judged by the marks that their writer kept."""
        marked = copy(self)
        marked.marking = marking
        return marked

    def take(self, starts: Ints, start: int = 0, stop: int = RECORD) -> Bytes:
        """Give bytes `start` to `stop` of the records at `starts`, in ASCII."""
        return self.charset.decode(gather(self.data, starts + start, stop - start))

    def probe(self, starts: Ints, count: int) -> Bytes:
        """Give the last byte of each of `count` equal parts of the records at `starts`, in ASCII.

        One visit to each record costs much less than one for each part.
        """
        part, places = RECORD // count, len(self.data) - RECORD + 1
        if not len(starts) or starts.max() >= places:
            return np.hstack(
                [self.take(starts, end - 1, end) for end in range(part, RECORD + 1, part)]
            )
        check_mapping(self.data)
        probes = np.ndarray((places, count), np.uint8, self.data, part - 1, (1, part))
        return self.charset.decode(probes[starts])

    def read(self, start: int, stop: int) -> Bytes:
        """Give the tape's bytes from `start` to `stop`, in ASCII."""
        return self.take(np.array([start]), 0, stop - start).reshape(-1)


class PaddedLines(TapeCharacters):
    """A tape as lines of text, each seen as padded with blanks to `width`."""

    def __init__(
        self, data: Bytes, charset: Charset, width: int, starts: Ints, lengths: NDArray[np.int16]
    ) -> None:
        super().__init__(data, charset)
        self.width = self.step = width
        self.starts, self.lengths = starts, lengths  # of each line in `data`

    def take(self, starts: Ints, start: int = 0, stop: int = RECORD) -> Bytes:
        """Give bytes `start` to `stop` of the records at `starts`, as if every line were whole."""
        first, skip = divmod(start, self.width)
        count = -(-stop // self.width) - first
        left, size = (skip, stop - start) if count <= 1 else (0, self.width)
        lines = (starts[:, None] // self.width + np.arange(first, first + count)).ravel()
        room = self.lengths.take(lines, mode="clip") - left
        room[lines >= len(self.lengths)] = 0
        text = self.charset.decode(
            gather(self.data, self.starts.take(lines, mode="clip") + left, size)
        )
        if len(short := np.flatnonzero(room < size)):
            text = np.require(text, requirements=("C", "W"))
            inside = np.arange(size, dtype=np.int16) < room[short, None]
            text[short] = np.where(inside, text[short], np.uint8(BLANK))
        return text.reshape(len(starts), count * size)[:, skip - left :][:, : stop - start]
