"""The result of finding the records in an input, whatever its disk form."""

from typing import NamedTuple

import numpy as np

from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.faults import Fault
from tapeimg.index import Ints


class FramedRecords(NamedTuple):
    """Where the sound records lie in `tape`. `Volume` describes the other fields."""

    form: str
    tape: TapeCharacters
    starts: Ints
    offsets: Ints
    faults: list[Fault]
    blocks: Ints | None = None
    tape_files: Ints | None = None
    marks: Ints = np.empty(0, np.int64)
    blocking: int = 1
    ragged: bool = False
