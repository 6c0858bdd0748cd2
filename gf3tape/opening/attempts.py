"""What one way of unwrapping an input gave, and which of two ways is the better."""

from typing import NamedTuple

from gf3tape.opening.contents import Content
from gf3tape.records.headers import FILE, SERIES

_RECORDS_TO_A_LOSS = 16  # with fewer, a reading is poor


class Attempt(NamedTuple):
    """What one way of unwrapping gave."""

    contents: list[Content]

    @property
    def found_ours(self) -> bool:
        """Whether any file is GF3 or a legacy file."""
        return any(content.is_ours for content in self.contents)

    @property
    def lost(self) -> int:
        """The records that are lost, and one more for each other sign of a wrong wrapper."""
        doubtful = any(content.image.doubts for content in self.contents)
        return (
            sum(content.lost for content in self.contents) + doubtful + self._unknown_beside_legacy
        )

    @property
    def _unknown_beside_legacy(self) -> int:
        """How many files beside legacy files are unknown. A GF3 file can pass for a legacy one."""
        if not any(content.legacy for content in self.contents):
            return 0
        return sum(not (content.is_ours or content.is_filler) for content in self.contents)

    @property
    def records(self) -> int:
        """The sound GF3 records, but for test records."""
        return sum(content.records for content in self.contents)

    @property
    def is_whole(self) -> bool:
        """Whether it found something of ours, and lost nothing."""
        return self.found_ours and not self.lost

    @property
    def is_poor(self) -> bool:
        """Whether much is lost, or every header: cycle records can pass even with bytes swapped."""
        has_headers = any(FILE in c.ids or SERIES in c.ids for c in self.contents)
        credible = self.records if has_headers else 0
        return not self.found_ours or self.lost * _RECORDS_TO_A_LOSS > credible

    def beats(self, other: "Attempt") -> bool:
        """Whether this way of unwrapping is clearly the better."""
        if not (self.found_ours and other.found_ours):
            return self.found_ours
        # On a damaged tape, a wrong wrapper can gain a record or two by ignoring the damage.
        return self.records >= other.records and self.lost * 2 <= other.lost


NOTHING = Attempt([])
