"""Dumps, as dd makes them: the data alone, with no trace of blocks or marks."""

from collections.abc import Sequence

import numpy as np

from tapeimg.containers.base import FrameEncoder
from tapeimg.index import Bytes, Index


def index_dumps(dumps: Sequence[Bytes]) -> Index:
    """Join the dumps of a tape's files. Each gives one entry, unless it is empty, and a mark."""
    lengths = np.array([(len(dump), 0) for dump in dumps], np.int64).ravel()
    marks = np.arange(len(lengths)) % 2 == 1
    keep = marks | (lengths > 0)
    lengths, marks = lengths[keep], marks[keep]
    starts = np.cumsum(lengths) - lengths
    return Index("raw", np.concatenate(dumps), starts, lengths, marks, np.zeros_like(marks), starts)


class RawEncoder(FrameEncoder):
    """Writes a dump."""

    longest = 2**63

    def block(self, block: bytes, bad: bool) -> bytes:
        return block

    def mark(self) -> bytes:
        return b""

    def margins(self, length: int) -> tuple[bytes, bytes]:
        return b"", b""
