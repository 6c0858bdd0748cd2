"""What reading an image yields: where its entries lie, and what was passed over."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

RECORD = 1920  # bytes in a record of an exchange tape; a block holds one or more (GF3 2.1.2)
LINE = 80  # bytes in a card image (GF3 4.1.4)

SkipKind = Literal["damage", "truncated", "trailing"]


@dataclass(frozen=True)
class Skip:
    """Bytes of an image that are in no block or mark. Only "trailing" ones are harmless."""

    offset: int
    size: int
    before: int  # the index of the next entry
    reason: str
    kind: SkipKind

    @property
    def is_loss(self) -> bool:
        """Whether the bytes may have been data."""
        return self.kind != "trailing"

    def __str__(self) -> str:
        if not self.size:
            return f"the image ends at offset {self.offset}: {self.reason}."
        size = "1 byte" if self.size == 1 else f"{self.size} bytes"
        return f"{size} skipped at offset {self.offset}: {self.reason}."


class Loss(NamedTuple):
    """Bytes of an image that are passed over. It becomes a `Skip` once the entries are known."""

    start: int
    end: int
    reason: str
    kind: SkipKind = "damage"


class Irregularity(NamedTuple):
    """A place where an image breaks its container's rules, and is read all the same."""

    offset: int
    reason: str


class Index(NamedTuple):
    """The entries of an image, as parallel arrays. `Image` describes them."""

    container: str
    data: Bytes
    starts: Ints
    lengths: Ints
    marks: Mask
    bad: Mask
    offsets: Ints

    @classmethod
    def of_dump(cls, data: Bytes) -> "Index":
        """Make one entry of bytes that have no framing."""
        zero, no = np.zeros(1, np.int64), np.zeros(1, bool)
        return cls("raw", data, zero, np.array([len(data)], np.int64), no, no, zero)

    def insert(self, places: Ints, other: "Index") -> "Index":
        """Put each entry of another index before the entry here that `places` names."""
        pairs: Iterable[tuple[NDArray[Any], ...]] = zip(self[2:], other[2:], strict=True)
        return Index(self.container, self.data, *(np.insert(a, places, b) for a, b in pairs))

    def take(self, entries: Ints | Mask | slice) -> "Index":
        """Choose some entries."""
        arrays: tuple[NDArray[Any], ...] = self[2:]
        return Index(self.container, self.data, *(array[entries] for array in arrays))
