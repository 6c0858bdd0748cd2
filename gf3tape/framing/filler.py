"""What copying leaves between records without harming them: padding and labels."""

import re

import numpy as np

from gf3tape.framing.characters import TapeCharacters
from gf3tape.records.layout import byte_class
from gf3tape.runs import Mask
from tapeimg.index import Ints

_FILL = b"\0\n\r\x1a\x85"  # zeros, line ends and Ctrl-Z
IS_FILL = byte_class(_FILL)
LONGEST = 2**24  # bytes; a longer gap is not read through, and never passes for filler

_LABELS = re.compile(
    rb"(?:[\0\n\r ]*+(?:(?:VOL|UVL|HDR|EOF|EOV)[1-9]|UHL.|UTL.)[ -~]{76})++[\0\n\r\x1a ]*+"
)


def is_padding(tape: TapeCharacters, starts: Ints, stops: Ints) -> Mask:
    """Whether each stretch is nothing but zeros and line ends. Many of one size are quick."""
    padding, sizes = np.zeros(len(starts), bool), stops - starts
    likely = np.flatnonzero(IS_FILL[tape.take(starts, 0, 1)[:, 0]] & (sizes <= LONGEST))
    likely = likely[np.argsort(sizes[likely], kind="stable")]
    for alike in np.split(likely, np.flatnonzero(np.diff(sizes[likely])) + 1):
        size = int(sizes[alike].max(initial=0))
        for batch in np.array_split(alike, 1 + len(alike) * size // LONGEST):
            padding[batch] = IS_FILL[tape.take(starts[batch], 0, size)].all(axis=1)
    return padding


def filler_kind(tape: TapeCharacters, start: int, stop: int) -> str | None:
    """Tell whether a stretch holds only "blanks" (with any fill) or only "labels"; else None."""
    if stop - start > LONGEST:
        return None
    text = tape.read(start, stop).tobytes()
    if not text.translate(None, _FILL + b" "):
        return "blanks"
    return "labels" if _LABELS.fullmatch(text) else None
