"""A file that was found in an input, and what it proved to be."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gf3tape.framing import Volume
from gf3tape.opening.evidence import is_gf3
from gf3tape.records.headers import TEST
from tapeimg.image import Image
from tapeimg.index import Bytes
from tapeimg.labels import LABEL_START

if TYPE_CHECKING:
    from gf3tape.sources.legacy import LegacyText

_NAMES_SHOWN = 5


class Content:
    """One file of an input, and what it was found to be: GF3, a legacy file, or neither."""

    def __init__(
        self, image: Image, volume: Volume | None = None, legacy: "LegacyText | None" = None
    ) -> None:
        self.image = image  # with every wrapper off
        self.volume = volume  # whatever could pass for records
        self.legacy = legacy
        self.appended = False  # whether it follows another tape in the same file

    @property
    def name(self) -> str:
        return self.image.name

    @cached_property
    def is_gf3(self) -> bool:
        return self.volume is not None and is_gf3(self.volume)

    @property
    def is_recognised(self) -> bool:
        """Whether the file is GF3 or a legacy file."""
        return self.is_gf3 or self.legacy is not None

    @property
    def is_filler(self) -> bool:
        """Whether the file is empty, or starts with a tape label, and so holds no data."""
        return not self.image.lengths.any() or bool(re.match(LABEL_START, self.image.data.data))

    @property
    def is_dump(self) -> bool:
        """Whether the file is GF3 records with no framing and no line ends."""
        is_raw = self.volume is not None and self.volume.container == "raw"
        return is_raw and self.is_gf3 and self.image.is_dump

    @property
    def ids(self) -> Bytes:
        """The id of each of its sound GF3 records."""
        if self.volume is None or not self.is_gf3:
            return np.empty(0, np.uint8)
        return self.volume.ids

    @property
    def records(self) -> int:
        """How many sound GF3 records the file has, not counting test records.

        Test records read the same in many wrappers, so they prove nothing.
        """
        return int(np.count_nonzero(self.ids != TEST))

    @property
    def lost(self) -> int:
        """How many of its GF3 records are lost."""
        if self.volume is None or not self.is_gf3:
            return 0
        return sum(fault.records for fault in self.volume.faults)


def listed(files: Sequence[Content], bundle: str) -> str:
    """Join the names of the first few `files` for a message, without the name of their bundle."""
    names = [file.name.removeprefix(f"{bundle}/") for file in files]
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def wrapper_damage(files: Iterable[Content]) -> list[str]:
    """Give a sentence for each piece of damage that no lost record shows.

    That is damage to the wrappers of the files, and to files that were not read as GF3.
    """
    doubts: list[str] = []
    for content in files:
        doubts += content.image.doubts
        if content.volume is None:
            doubts += content.image.damage()
    return list(dict.fromkeys(doubts))
