"""FakeTape, of FLEX-ES: linked headers of three hexadecimal numbers."""

from typing import Any

import numpy as np
from construct import Bytes, Struct
from numpy.typing import NDArray

from tapeimg.containers.base import FrameHeader
from tapeimg.containers.linked import LinkedReader
from tapeimg.index import Ints, Mask

HEADER = FrameHeader(Struct("previous" / Bytes(4), "length" / Bytes(4), "check" / Bytes(4)))
_SIZE = HEADER.size
_DIGITS = b"0123456789ABCDEFabcdef"
_VALUES = np.array([int(chr(c), 16) if c in _DIGITS else -1 for c in range(256)], np.int8)


def _number(digits: bytes) -> int:
    """Read a hexadecimal number, or give -1."""
    return -1 if digits.strip(_DIGITS) else int(digits, 16)


class FakeTapeReader(LinkedReader):
    """Reads FakeTape."""

    name = "faketape"
    title = "FakeTape"
    header = HEADER
    headers_are_binary = False

    def links(self, at: int) -> tuple[int, int]:
        previous, length, check = map(_number, HEADER.unpack(self.view, at))
        valid = min(previous, length) >= 0 and previous ^ length == check
        return at - _SIZE - previous, (at + _SIZE + length) * valid

    def plausible(self, headers: NDArray[Any], offsets: Ints) -> Mask:
        count = len(offsets)
        if not count:
            return np.zeros(0, bool)
        text = bytes(self.view[offsets[0] : offsets[-1] + _SIZE])
        digits = np.frombuffer(text.translate(_VALUES.tobytes()), np.int8)
        found, nonzero = np.ones(count, bool), np.zeros(count, bool)
        for place in range(4):
            previous, length, check = (digits[at : at + count] for at in range(place, _SIZE, 4))
            found &= ((previous | length) >= 0) & (previous ^ length == check)
            nonzero |= (previous | length) > 0
        return found & nonzero  # twelve zeros are a second mark, but far more often data

    def bulk_links(self, offsets: Ints) -> tuple[Ints, Ints]:
        digits = _VALUES[self.data[offsets[:, None] + np.arange(8)]].clip(0).astype(np.int64)
        previous, length = (digits.reshape(-1, 2, 4) @ 16 ** np.arange(3, -1, -1)).T
        return offsets - _SIZE - previous, offsets + _SIZE + length

    def evidence(self) -> int:
        return self.chain(0)[0]  # marks alone prove nothing: text can begin with zeros
