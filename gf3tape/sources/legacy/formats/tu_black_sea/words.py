"""The words of a text, found all at once, so that a column of words is one array."""

from dataclasses import dataclass

import numpy as np

from gf3tape.runs import Indexes, Mask
from gf3tape.sources.legacy.lines import (
    SPACE,
    TextLines,
    among,
    as_cells,
)

_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))


@dataclass(frozen=True)
class _Words(TextLines):
    """One word from each of some lines. The place in a message is always the whole word."""

    def place(self, row: int, first: int, last: int) -> tuple[int, int, int]:
        return super().place(row, 1, int(self.lengths[row]))


class WordIndex:
    """Where each word of a text is. Line `n` has `counts[n]` words from word `firsts[n]`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.points = as_cells([f" {text} "], len(text) + 2)[0, :]
        edges = np.flatnonzero(np.diff(among(self.points, _SPACES))) + 1
        self.starts, self.stops = edges[::2], edges[1::2]
        self._breaks = np.append(0, np.flatnonzero(self.points == ord("\n")))
        self._lines = np.searchsorted(self._breaks, self.starts)
        self.firsts = np.flatnonzero(np.diff(self._lines, prepend=0))
        self.counts = np.diff(self.firsts, append=len(self.starts))

    def split(self, line: int) -> list[str]:
        """List the words of a line."""
        first, last = self.firsts[line], self.firsts[line] + self.counts[line] - 1
        return self.text[self.starts[first] - 1 : self.stops[last] - 1].split()

    def lines_like(self, line: int) -> Mask:
        """Mark the lines that have the same words as one line."""
        words, initials = self.split(line), self.points[self.starts[self.firsts]]
        alike: Mask = (initials == initials[line]) & (self.counts == len(words))
        alike[alike] = [self.split(other) == words for other in np.flatnonzero(alike).tolist()]
        return alike

    def words(self, which: Indexes, width: int, *, right: bool = False) -> _Words:
        """Cut out the words with the indexes `which`, justified left or right in `width`."""
        starts, stops, numbers = self.starts[which], self.stops[which], self._lines[which]
        at = (stops - width if right else starts)[:, None] + np.arange(width)
        inside = (at >= starts[:, None]) & (at < stops[:, None])
        cells = np.where(inside, self.points.take(at, mode="clip"), SPACE)
        offsets, lengths = starts - self._breaks[numbers - 1] - 1, stops - starts
        return _Words(cells, numbers, offsets, lengths, lengths)
