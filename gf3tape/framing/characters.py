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


def gather(data: Bytes, starts: Ints, width: int) -> Bytes:
    """`width` bytes from each start, with zeros past the end. Even spacing gives a view."""
    check_mapping(data)
    last = len(data) - width
    if not len(starts) or not width:
        return np.empty((len(starts), width), np.uint8)
    if starts.max() > last:
        edge, late = max(last, 0), starts > last
        tail = np.concatenate([data[edge:], np.zeros(width, np.uint8)])
        rows = np.empty((len(starts), width), np.uint8)
        rows[~late] = gather(data, starts[~late], width)
        rows[late] = gather(tail, np.minimum(starts[late], len(data)) - edge, width)
        return rows
    # As one item each, rows are copied whole and not byte by byte.
    windows = np.ndarray(last + 1, f"V{width}", data, strides=(1,))
    steps = starts[1:] - starts[:-1]
    step = steps[0] if len(steps) else 1
    even = step > 0 and (steps == step).all()
    chosen = windows[starts[0] : starts[-1] + 1 : step] if even else windows[starts]
    rows = chosen[:, None].view(np.uint8)
    rows.flags.writeable = not even
    return rows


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
        """Bytes `start` to `stop` of the records at `starts`, in ASCII."""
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
        """One stretch, in ASCII."""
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
