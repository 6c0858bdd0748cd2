"""Stray bytes after each block of a tape that was then dumped."""

import re

import numpy as np

from gf3tape.framing.anchors import find_anchors
from gf3tape.framing.characters import TapeCharacters
from gf3tape.records.headers import FILE, TAPE
from tapeimg.charset import ASCII, EBCDIC, recognise
from tapeimg.image import Image
from tapeimg.index import LINE, RECORD, Index, Ints
from tapeimg.limits import MOST_STRAY
from tapeimg.wrappers import Unwrapping, stray

_CARDS_APART = re.compile(
    rb"001(?P<strays>.{1,%d}?)([0-8]).{76}002.{1,%d}?\2.{76}003" % (MOST_STRAY, MOST_STRAY),
    re.DOTALL,
)
_SAMPLE = 2**20  # bytes
_MOST = 0.8  # the share of blocks that must have the usual length
_STRAYS_SEEN = 4  # times that stray bytes must be seen in a dump, to be regular


def peel_strays_of_dump(image: Image, job: Unwrapping) -> list[Image]:
    """Cut a dump into its blocks again, if the same few stray bytes follow every one of them.

    Only the records show where the blocks were, so this wrapper has to know GF3.
    """
    if not image.is_dump or len(image.data) < RECORD:
        return []
    tape = TapeCharacters(image.data, recognise(image.data[:_SAMPLE:17], [ASCII, EBCDIC]))
    if cards := _CARDS_APART.search(tape.read(0, min(len(image.data), _SAMPLE)).tobytes()):
        return [image.blocked(LINE + len(cards["strays"]))]  # then they come off as from any tape
    if _blocks_of_dump(tape, min(len(image.data), _SAMPLE)) is None:
        return []
    if (blocks := _blocks_of_dump(tape, len(image.data))) is None:
        return []
    starts, lengths = blocks
    none = np.zeros(len(starts), bool)
    index = Index(image.container, image.data, starts, lengths, none, none, starts)
    return [image.with_index(index, wrapper=stray.AFTER)]


def _blocks_of_dump(tape: TapeCharacters, size: int) -> tuple[Ints, Ints] | None:
    """Find the blocks in the first `size` bytes of a dump, from the stray bytes between them.

    The result is the start and the length of each block, or None if no stray bytes come at regular
    places.
    """
    records = find_anchors(tape, np.array([0]), np.array([size]))
    spans = np.diff(records, append=size)
    seen = np.bincount(spans % RECORD, minlength=RECORD)[1 : MOST_STRAY + 1]
    if seen.max() < _STRAYS_SEEN or records[0] > MOST_STRAY:
        return None
    strays = int(seen.argmax()) + 1
    closes_block = (spans % RECORD == strays) & (spans > RECORD)
    end = size if closes_block[-1] else size + strays
    starts = records[np.append(True, closes_block[:-1])]
    lengths = np.diff(starts, append=end) - strays
    # Bytes that were added within records keep no rhythm. Only a file's last block is short.
    ends_file = np.append(np.isin(tape.take(starts[1:], 0, 1)[:, 0], (TAPE, FILE)), True)
    usual = lengths.max() if ends_file.all() else np.median(lengths[~ends_file])
    regular = (lengths == usual) | (ends_file & (lengths < usual))
    if regular.mean() < _MOST:
        return None
    # A block that lost as many bytes as there are strays runs into the next. It is cut short.
    starts = np.union1d(starts, np.intersect1d(starts[lengths > usual] + int(usual), records))
    return starts, np.diff(starts, append=end) - strays
