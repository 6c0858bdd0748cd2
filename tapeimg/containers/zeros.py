"""In SIMH and TPC a mark is a zero word, so marks must be told from wiped data and padding."""

import re

from tapeimg.containers.base import FrameReader
from tapeimg.index import Loss
from tapeimg.limits import MAX_MARK_RUN

_LONG_FRAME = 64  # bytes; a shorter one may be as long as some marks by chance
_ZEROS = re.compile(rb"\x00*")


def size_of_zeros(reader: FrameReader, at: int) -> int:
    """Count the zero bytes in a row at `at`, rounded down to whole words."""
    run = _ZEROS.match(reader.view, at)
    size = run.end() - at if run else 0
    return size - size % reader.header.size


def marks_among_zeros(
    reader: FrameReader, at: int, stop: int, following: int
) -> tuple[list[int], list[Loss]]:
    """Decide whether the zero words from `at` to `stop` are marks, padding or wiped data.

    `following` is the size of the sound frame after them, if there is one. The result is the
    offsets of the marks, and what is passed over.
    """
    word = reader.header.size
    size = min(size_of_zeros(reader, at), stop - at)
    end = at + size
    if size > MAX_MARK_RUN * word and reader.is_padding(end) and end + word > reader.size:
        return [at, at + word], [Loss(at + 2 * word, end, "padding follows the tape", "trailing")]
    wiped_block = end < reader.size and any(
        _LONG_FRAME <= frame <= size and size % frame in (0, word, 2 * word)
        for frame in (reader.usual, following)
    )
    if wiped_block or size > MAX_MARK_RUN * word:
        return [], [Loss(at, end, "a run of zeros lies where blocks should be")]
    return list(range(at, end, word)), []
