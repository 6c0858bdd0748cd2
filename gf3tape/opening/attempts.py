"""What one way of unwrapping an input gave, and which of two ways is the better."""

from typing import NamedTuple

from gf3tape.opening.contents import Content
from gf3tape.records.headers import FILE, SERIES

_RECORDS_TO_A_LOSS = 16  # with fewer, an attempt is poor


class Attempt(NamedTuple):
    """The files that one way of unwrapping an input gave."""

    contents: list[Content]

    @property
    def has_recognised_file(self) -> bool:
        """Whether any file is GF3 or a legacy file."""
        return any(content.is_recognised for content in self.contents)

    @property
    def lost(self) -> int:
        """How many records are lost, plus one for each other sign that a wrapper is wrong."""
        doubtful = any(content.image.doubts for content in self.contents)
        records_lost = sum(content.lost for content in self.contents)
        return records_lost + doubtful + self._unknown_beside_legacy

    @property
    def _unknown_beside_legacy(self) -> int:
        """How many files are not recognised, if there is a legacy file; otherwise 0.

        They are a bad sign, since a GF3 file in a wrong wrapper can pass for a legacy file.
        """
        if not any(content.legacy for content in self.contents):
            return 0
        return sum(not (content.is_recognised or content.is_filler) for content in self.contents)

    @property
    def records(self) -> int:
        """How many sound GF3 records were found, not counting test records."""
        return sum(content.records for content in self.contents)

    @property
    def is_whole(self) -> bool:
        """Whether a GF3 or legacy file was found, and nothing was lost."""
        return self.has_recognised_file and not self.lost

    @property
    def is_poor(self) -> bool:
        """Whether nothing was recognised, or too much was lost for the result to be trusted.

        With no file or series header, any loss is too much: cycle records can pass for sound even
        when their bytes are swapped.
        """
        has_headers = any(FILE in c.ids or SERIES in c.ids for c in self.contents)
        credible = self.records if has_headers else 0
        return not self.has_recognised_file or self.lost * _RECORDS_TO_A_LOSS > credible

    def beats(self, other: "Attempt") -> bool:
        """Whether this attempt recognised a file, and is clearly better than `other`."""
        if not (self.has_recognised_file and other.has_recognised_file):
            return self.has_recognised_file
        # On a damaged tape, a wrong wrapper can gain a record or two by ignoring the damage.
        return self.records >= other.records and self.lost * 2 <= other.lost


NOTHING = Attempt([])
