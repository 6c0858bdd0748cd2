"""The character code of a tape: ASCII, EBCDIC, or one learned from its translation table."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tapeimg.errors import UsageError
from tapeimg.index import Bytes

TRANSLATION_TABLE = b"1234567890=:> /STUVWXYZ,(-JKLMNOPQR*];+ABCDEFGHI.)[<"  # GF3 annex II
UNKNOWN = 0x1A  # ASCII's substitute, for a byte that a learned code does not explain

BAD_PARITY = 0x18  # ASCII's cancel, for a byte that breaks the parity which its tape keeps

_SAME = bytes(range(256))
BRACKETS = b"[]"  # in few codes, so a table may hold anything in their place
_SEARCHED = 2**16  # bytes at a time, as the table is seldom far from the start
_STRIDE = 2**16  # pairs of bytes that are translated at once, within the cache
_COMMON = b"0123456789 "  # most of any tape
# What each character says for a code. A test file has only the letter A to go by.
_WEIGHTS = np.array([(byte in _COMMON) + (byte == ord("A")) / 4096 for byte in range(256)])


class Charset(NamedTuple):
    """A character code, as two tables of 256 bytes: one into ASCII and one out of it."""

    name: str
    to_ascii: bytes
    from_ascii: bytes
    parity: str = ""  # "even" or "odd", if the eighth bit keeps one

    def __repr__(self) -> str:
        return f"Charset(name={self.name!r}, parity={self.parity!r})"

    def decode(self, data: Bytes) -> Bytes:
        """The same array in ASCII. The result may be read-only, or `data` itself."""
        return _translate(data, self.to_ascii)

    def encode(self, text: Bytes) -> Bytes:
        """The same array in this code. The result may be read-only, or `text` itself."""
        return _translate(text, self.from_ascii)


def _translate(data: Bytes, table: bytes) -> Bytes:
    """Put each byte of an array through a table of 256 bytes."""
    if table == _SAME:
        return data
    if data.size < _STRIDE or data.size % 2:
        return np.frombuffer(data.tobytes().translate(table), np.uint8).reshape(data.shape)
    # Two bytes to a look-up is quicker than `translate`, and lets other threads run.
    result = np.array(data, order="C")
    pairs = result.reshape(-1).view(np.uint16)
    for start in range(0, len(pairs), _STRIDE):
        part = pairs[start : start + _STRIDE]
        _pair_table(table).take(part.astype(np.intp), out=part, mode="clip")
    return result


@lru_cache(8)
def _pair_table(table: bytes) -> NDArray[np.uint16]:
    """Widen a table for single bytes into one that translates two bytes at once."""
    return np.frombuffer(np.arange(2**16, dtype=np.uint16).tobytes().translate(table), np.uint16)


# Code page 037, with brackets and braces exchanged as annex II asks.
_TO_EBCDIC = _SAME.translate(bytes.maketrans(b"[]{}", b"{}[]")).decode("latin-1").encode("cp037")

ASCII = Charset("ascii", _SAME, _SAME)
EBCDIC = Charset("ebcdic", bytes.maketrans(_TO_EBCDIC, _SAME), _TO_EBCDIC)
HIGH_BIT = Charset("ascii", _SAME[:128] * 2, _SAME[128:] * 2)  # the eighth bit says nothing


def _with_parity(parity: str) -> Charset:
    """ASCII whose eighth bit makes the number of ones in each byte even, or odd."""
    stored = bytes(b | (b.bit_count() + (parity == "odd")) % 2 << 7 for b in range(128))
    to_ascii = bytearray([BAD_PARITY] * 256)
    for byte in (*stored, *b"\0\n\r\x1a"):  # copying adds these four, with no parity
        to_ascii[byte] = byte & 0x7F
    return Charset("ascii", bytes(to_ascii), stored * 2, parity)


EIGHT_BIT_ASCII = (_with_parity("even"), _with_parity("odd"), HIGH_BIT)


def charset(name: str) -> Charset:
    """The code that a user names."""
    for code in (ASCII, EBCDIC):
        if name.lower() == code.name:
            return code
    raise UsageError(f"{name!r} is not a character code; choose ascii or ebcdic.")


def learn(sample: Bytes) -> Charset | None:
    """Make a character code from the translation table of a tape header in `sample`.

    The result is None if there is no table, or if it is that of ASCII or EBCDIC.
    """
    pieces = (sample[at : at + _SEARCHED + 79] for at in range(0, len(sample), _SEARCHED))
    table = next(filter(None, map(_find_table, pieces)), None)
    if table is None or any(_is_table_of(code, table, sample) for code in (EBCDIC, HIGH_BIT)):
        return None
    spare = min(set(_SAME) - set(table) - {0})
    to_ascii, from_ascii = bytearray([UNKNOWN] * 256), bytearray([spare] * 256)
    pairs = zip(TRANSLATION_TABLE, table, strict=True)
    for character, byte in sorted(pairs, key=lambda pair: pair[0] not in BRACKETS):
        to_ascii[byte], from_ascii[character] = character, byte
    return Charset("learned", bytes(to_ascii), bytes(from_ascii))


def _find_table(sample: Bytes) -> bytes | None:
    """Find the 52 bytes of a tape header's translation table in a sample, or give None.

    The table is on line 3, which shows in any code by which of its bytes are equal (GF3 4.4.1).
    """
    if len(sample) < 80:
        return None

    def column(at: int) -> Bytes:
        """The byte at one place of the line that each byte of the sample would begin."""
        return sample[at : len(sample) - 79 + at]

    one, three, zero, blank = (column(1 + TRANSLATION_TABLE.index(c)) for c in b"130 ")
    likely = (column(0) == one) & (column(53) == blank) & (column(79) == three)
    likely &= (column(77) == zero) & (column(78) == zero) & (one != zero) & (one != blank)
    for start in likely.nonzero()[0].tolist():
        table = sample[start + 1 : start + 53].tobytes()
        needed = [
            byte for byte, due in zip(table, TRANSLATION_TABLE, strict=True) if due not in BRACKETS
        ]
        if len(set(needed)) == len(needed):
            return table
    return None


def _is_table_of(code: Charset, table: bytes, sample: Bytes) -> bool:
    """Whether a translation table is that of `code`, perhaps with some characters damaged."""
    pairs = zip(TRANSLATION_TABLE, table.translate(code.to_ascii), strict=True)
    wrong = {due for due, found in pairs if due != found}
    if wrong & set(_COMMON):
        return False
    return not any(chr(c).isalpha() for c in wrong) or b"GF3." in code.decode(sample).tobytes()


def recognise(sample: Bytes, candidates: Sequence[Charset]) -> Charset:
    """The code in which a sample has most digits and blanks. The first wins a tie."""
    counts = np.bincount(sample, minlength=256)

    def score(code: Charset) -> float:
        weights = _WEIGHTS[np.frombuffer(code.to_ascii, np.uint8)]
        if code is not HIGH_BIT:
            return float(counts @ weights)
        # Clearing the high bit gains a little on any bytes, so it has to gain a lot.
        return max(float(counts[128:] @ weights[128:]), 0.85 * float(counts @ weights))

    return max(candidates, key=score)
