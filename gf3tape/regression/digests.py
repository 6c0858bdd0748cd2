"""64-bit digests that numpy makes for whole columns at once.

Stored manifests rest on this arithmetic, which docs/reference/comparing.md spells out.
"""

from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.runs import Indexes

Words = NDArray[np.uint64]

_QUIET_NAN = np.uint64(0x7FF8 << 48)


def mix(words: Words) -> Words:
    """Scramble the bits of each word, as SplitMix64 ends. It is one-to-one, and keeps 0 as 0."""
    mixed = words ^ (words >> np.uint64(30))
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(27)
    mixed *= np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def weights(places: Indexes) -> Words:
    """Give an odd 64-bit factor for each place from 0, for sums that depend on order.

    Since the factors are odd, a change in any one place always changes the sum.
    """
    return mix((places + 1).astype(np.uint64)) | np.uint64(1)


def as_words(values: NDArray[Any], *, signed_zero: bool = False) -> Words:
    """Turn each number or text into a 64-bit word. A missing value gives 0.

    The width of a text column makes no difference. -0 differs from 0 only with `signed_zero`.
    """
    if values.dtype.kind == "U":
        width = values.itemsize // 4
        points = np.ascontiguousarray(values).view(np.uint32).reshape(len(values), width)
        return np.asarray(points @ weights(np.arange(width)), np.uint64)
    words: Words = (values if signed_zero else values + 0.0).view(np.uint64) ^ _QUIET_NAN
    words[np.isnan(values)] = 0
    return words


def of_rows(words: Words) -> Words:
    """A digest for each row of a matrix."""
    return mix(words) @ weights(np.arange(words.shape[1]))


def of_text(text: str) -> int:
    """The first 64 bits of a text's SHA-256, or 0 if it is empty."""
    data = text.encode("utf-8", "surrogatepass")
    return int.from_bytes(sha256(data).digest()[:8]) if text else 0


def summed(words: Words, owners: Indexes, size: int) -> Words:
    """Add up the words of each of `size` owners. `owners` says whose each word is."""
    sums = np.zeros(size, np.uint64)
    np.add.at(sums, owners, words)
    return sums
