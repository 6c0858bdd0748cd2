"""The entries of a tape: its sound records once each, and stand-ins for the lost ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.runs import Indexes, Mask, among

LOST = -1
"""In place of a record's number, where the record is lost."""

TERMINATOR = ord("t")
"""In place of the id of the file header that opens no data file (GF3 3.3.4)."""

# Stand-ins for what is only suspected to be lost.
PERHAPS_DEFINITION = ord("d")  # at the level where it stands
PERHAPS_FILE = ord("f")
PERHAPS_SERIES = ord("s")


def last_where(chosen: Mask) -> Indexes:
    """Give for each position the last position up to it that is `chosen`, or -1 if none is."""
    positions = np.concatenate([[-1], chosen.nonzero()[0], [len(chosen)]])
    return positions[:-1].repeat(positions[1:] - positions[:-1])[1:]


@dataclass
class Entries:
    """Arrays with one item for each record or stand-in, in tape order.

    A file header that also serves as the header of a series has a second entry, of that kind.
    """

    kinds: NDArray[np.uint8]
    records: Indexes
    counts: NDArray[np.float64]  # of cycles, as the record states it
    continues: Mask  # a series header that goes on from the one before

    def __post_init__(self) -> None:
        self.kinds = self.kinds.copy()  # as the terminator's header is given a kind of its own

    @classmethod
    def of(cls, kinds: NDArray[np.uint8], records: Indexes, counts: NDArray[np.float64]) -> Self:
        """Make entries of which none continues a header."""
        return cls(kinds, records, counts, np.zeros(len(kinds), bool))

    def among(self, *kinds: int) -> Mask:
        """Mark the entries of some kinds."""
        return among(self.kinds, kinds)

    def insert(self, at: Indexes, kinds: int | list[int], records: int | Indexes = LOST) -> None:
        """Put a new entry before each of the entries `at`. Those for one place stay in order."""
        if not len(at):
            return
        self.kinds = np.insert(self.kinds, at, kinds)
        self.records = np.insert(self.records, at, records)
        self.counts = np.insert(self.counts, at, 0)
        self.continues = np.insert(self.continues, at, False)
