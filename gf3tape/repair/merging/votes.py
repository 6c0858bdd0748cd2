"""Settling the characters of each record by the majority of its copies."""

from typing import NamedTuple

import numpy as np

from gf3tape.findings import Findings
from gf3tape.records.fields import Chars
from gf3tape.records.layout import RECORD
from gf3tape.repair.merging.alignment import ABSENT, Alignment
from gf3tape.repair.merging.report import describe_dispute
from gf3tape.runs import CHUNK, Indexes, Mask
from tapeimg.charset import BAD_PARITY


class Majority(NamedTuple):
    """The characters that most copies of some records have, and those on which they tie."""

    chars: Chars
    tied: Mask


def majority(copies: Chars, held: Mask) -> Majority:
    """Choose each character of some records by the vote of their copies.

    `copies` and `held`, which marks the copies that exist, are by reading and then by record. A
    character with bad parity has no vote.
    """
    chars = copies[held.argmax(axis=0), np.arange(held.shape[1])]
    disputed = ((copies != chars) & held[:, :, None]).any(axis=0)
    records, columns = np.nonzero(disputed)
    offered = copies[:, records, columns]
    voting = held[:, records] & (offered != BAD_PARITY)
    votes = np.array([((offered == one) & voting).sum(axis=0) for one in offered]) * voting
    winners = offered[votes.argmax(axis=0), np.arange(len(records))]
    chars[records, columns] = winners
    tied = np.zeros(chars.shape, bool)
    tied[records, columns] = ((votes == votes.max(axis=0)) & (offered != winners)).any(axis=0)
    return Majority(chars, tied)


class Votes:
    """The result of the vote among the sound copies of each slot.

    Attributes:
        sound: The slots that have a record: some copy is sound, and no character is tied.
        tied: The slots that are left out because their copies disagree.
        agreeing: By slot and reading, whether that copy is the record, character for character.
    """

    def __init__(self, slots: Alignment, findings: Findings) -> None:
        self._slots, self._findings = slots, findings
        self._step = max(CHUNK // len(slots.readings), 1)
        self.tied = np.zeros(len(slots), bool)
        self.agreeing = slots.has_copy.copy()
        held = np.flatnonzero(slots.has_any_copy)
        for start in range(0, len(held), self._step):
            self._count(held[start : start + self._step])
        self.sound: Mask = slots.has_any_copy & ~self.tied

    def _count(self, chosen: Indexes) -> None:
        """Hold the vote on some slots, and report where their copies disagree."""
        copies, held = self._slots.copies(chosen), self._slots.has_copy[chosen].T
        result = majority(copies, held)
        agreeing = held & (copies == result.chars).all(axis=2)
        tied = np.asarray(result.tied.any(axis=1))
        self.tied[chosen], self.agreeing[chosen] = tied, (agreeing & ~tied).T
        unreadable = result.chars == BAD_PARITY
        outvoted = ((copies != result.chars) & held[:, :, None]).any(axis=0)
        for code, characters in (
            ("merge-tie", result.tied),
            ("merge-parity", unreadable & ~tied[:, None]),
            ("merge-outvoted", outvoted & ~tied[:, None]),
        ):
            rows = np.flatnonzero(characters.any(axis=1))
            described = (
                describe_dispute(code, self._slots, chosen[row], characters[row], result.chars[row])
                for row in rows
            )
            self._findings.add_many(code, len(rows), described)

    def records(self, chosen: Indexes) -> Chars:
        """Build the records of some sound slots."""
        chars = np.empty((len(chosen), RECORD), np.uint8)
        agreeing = self.agreeing[chosen]
        source = np.where(agreeing.any(axis=1), agreeing.argmax(axis=1), ABSENT)
        for number, reading in enumerate(self._slots.readings):
            rows = source == number
            chars[rows] = reading.take(self._slots.records[chosen[rows], number])
        pieced = np.flatnonzero(source == ABSENT)  # every copy is wrong somewhere
        for start in range(0, len(pieced), self._step):
            rows = pieced[start : start + self._step]
            held = self._slots.has_copy[chosen[rows]].T
            chars[rows] = majority(self._slots.copies(chosen[rows]), held).chars
        return chars
