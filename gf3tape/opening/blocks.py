"""Blocks that are not as the tape's writer left them, and can be put right with no loss."""

import re

import numpy as np

from gf3tape.framing.characters import gather
from gf3tape.records.layout import byte_class
from gf3tape.runs import Mask
from tapeimg.charset import BAD_PARITY, Charset
from tapeimg.image import Image
from tapeimg.index import LINE, RECORD
from tapeimg.labels import label_blocks
from tapeimg.limits import MOST_STRAY
from tapeimg.wrappers import Unwrapping, stray

# The start of a record, or a piece of its numbers: what is left of a block, and no noise.
_REMAINS = rb"[0-8][0-9]|[0-8]\Z|[ 0-9.+-]*[0-9][ -Z]*\Z"
_RARE = 0.01  # the share of blocks that damage may have made too long
_TRIMMED_TO_ONE = 20  # short blocks, at least, for each that still ends in blanks
_IS_TEXT = byte_class(bytes([*range(0x20, 0x7F), BAD_PARITY]))


def trimmed_width(image: Image, code: Charset) -> int:
    """Give the full width of the blocks, if their trailing blanks were cut off; otherwise 0.

    The width is that of a card or of a record.
    """
    lengths = image.lengths[~image.marks]
    if len(lengths) < 3 or lengths.min() == lengths.max() or set(stray.NAMES) & set(image.wrappers):
        return 0
    width = LINE if np.mean(lengths > LINE) < _RARE else RECORD
    if width not in lengths or np.mean(lengths > width) >= _RARE:
        return 0
    blank, blocks = code.from_ascii[ord(" ")], ~image.marks & ~label_blocks(image)
    # Some systems cannot write an empty record, or one of odd length, and keep a blank or two.
    ends = (image.starts + image.lengths)[blocks & (image.lengths > 2)]
    untrimmed = np.count_nonzero((image.data[ends - 1] == blank) & (image.data[ends - 2] == blank))
    short = blocks & (image.lengths < width)
    return width if short.sum() > max(1, _TRIMMED_TO_ONE * int(untrimmed)) else 0


def pad_trimmed(image: Image, code: Charset, width: int, job: Unwrapping) -> Image:
    """Pad each short block with blanks to `width`. Labels and bad blocks stay as they are."""
    short = ~image.marks & ~label_blocks(image) & (image.lengths < width) & ~image.bad
    padded, blank = np.where(short, width, image.lengths), code.from_ascii[ord(" ")]
    job.hold(int(padded.sum()), "a program of the system that wrote it")
    data, starts = np.full(padded.sum(), blank, np.uint8), np.cumsum(padded) - padded
    image.copy_blocks(np.arange(len(image)), data, starts)
    return image.with_index(image.index._replace(data=data, starts=starts, lengths=padded))


def without_noise(image: Image, code: Charset, *, trimmed: bool) -> Image:
    """Leave out blocks of a few bytes, which a drive reads where the tape has dirt in a gap.

    `trimmed` says that the blocks have lost their trailing blanks. A tiny block of text may then be
    a card or a record, and is kept.
    """
    tiny = (image.lengths > 0) & (image.lengths <= MOST_STRAY) & ~image.bad
    if not tiny.any():
        return image
    if not trimmed and np.count_nonzero(tiny) > np.count_nonzero(image.lengths > MOST_STRAY):
        return image
    entries = np.flatnonzero(tiny if trimmed else tiny & _is_whole_without(image, tiny))
    text = code.decode(gather(image.data, image.starts[entries], MOST_STRAY))
    if trimmed:
        inside = np.arange(MOST_STRAY) < image.lengths[entries, None]
        is_noise = (~_IS_TEXT[text] & inside).any(axis=1)
    else:
        pieces = zip(text, image.lengths[entries], strict=True)
        is_noise = np.array([not re.match(_REMAINS, row[:n].tobytes()) for row, n in pieces], bool)
    quiet = image.with_index(image.index.take(np.delete(np.arange(len(image)), entries[is_noise])))
    quiet.noise += tuple(image.offsets[entries[is_noise]].tolist())
    return quiet


def _is_whole_without(image: Image, tiny: Mask) -> Mask:
    """For each entry, whether its tape file needs none of the `tiny` blocks to be whole."""
    lengths = image.lengths[image.lengths > MOST_STRAY]
    if np.count_nonzero(lengths % LINE) * 2 < len(lengths):
        return np.ones(len(image), bool)
    # Where blocks ignore the records, the last of a file may be as short as any.
    files = image.file_numbers
    whole: Mask = np.bincount(files, image.lengths * ~tiny)[files] % LINE == 0
    whole |= ~np.append(image.marks[1:], True)
    return whole
