"""A few stray bytes with every block, such as the check characters that some readers keep."""

import numpy as np

from tapeimg.image import Image
from tapeimg.index import LINE, RECORD, Ints, Mask
from tapeimg.limits import MOST_STRAY
from tapeimg.wrappers.job import Unwrapping

NAMES = BEFORE, AFTER = "stray bytes before each block", "stray bytes after each block"


def peel(image: Image, job: Unwrapping, *, before: bool = False) -> list[Image]:
    """The blocks without the bytes that stand after, or `before`, their records."""
    blocks = ~image.marks & (image.lengths > MOST_STRAY)
    if not image.framed or not blocks.any():
        return []
    strays = np.zeros(len(image), np.int64)
    strays[blocks] = _strays(image.lengths[blocks], image.file_numbers[blocks])
    if np.count_nonzero(strays) <= np.count_nonzero(blocks) / 2:
        return []
    index = image.index._replace(
        starts=image.starts + strays * before, lengths=image.lengths - strays
    )
    return [image.with_index(index, wrapper=BEFORE if before else AFTER)]


def _strays(lengths: Ints, files: Ints) -> Ints:
    """How many bytes each block has too many, given the tape file that each is in."""
    for count in range(1, MOST_STRAY + 1):  # blocks of any size, which add up to whole records
        totals = np.bincount(files, lengths - count)[np.unique(files)]
        if _mostly(totals % RECORD == 0) and len(totals) > 2 and not _mostly(lengths % LINE == 0):
            return np.full(len(lengths), count)
    over = lengths % LINE
    over[over > MOST_STRAY] = 0
    usual = over == np.bincount(over).argmax()
    # Where the count is steady, a block with another has lost or gained bytes of its own.
    return over * usual if _mostly(usual) else over


def _mostly(holds: Mask) -> bool:
    """Whether at least three quarters of a mask are true."""
    return bool(holds.mean() >= 0.75)
