"""The merged tape: its sound records, and the test files, losses and marks between them."""

from collections import Counter
from itertools import pairwise

import numpy as np

from gf3tape.findings import Findings
from gf3tape.records.fields import Chars
from gf3tape.records.headers import FILE, TAPE, TEST
from gf3tape.records.layout import LINE, LINES, RECORD
from gf3tape.repair.merging import gaps
from gf3tape.repair.merging.alignment import Alignment
from gf3tape.repair.merging.report import report_sources
from gf3tape.repair.merging.votes import Votes
from gf3tape.runs import CHUNK, Indexes, Mask, Runs
from gf3tape.writer.output import Sink, due_marks
from tapeimg.errors import UsageError
from tapeimg.words import counted

LOST_RECORD = b"* LOST: NO READING OF THIS TAPE GAVE A SOUND RECORD HERE.".ljust(LINE) * LINES
"""What a merged tape has in place of each lost record. No GF3 record has this id."""


class MergedTape:
    """The sound records in order, and what stands before each of them and after the last.

    Attributes:
        untied: The cycle records that no reading ties to the record before them.
        doubted: Those before which some reading suspects a header.
    """

    def __init__(self, slots: Alignment, votes: Votes, *, keep_bad: bool) -> None:
        self._slots, self._votes, self._keep_bad = slots, votes, keep_bad
        self._sound = sound = np.flatnonzero(votes.sound)
        if not len(sound):
            raise UsageError(
                "The readings have no record on which they agree; read the tape again."
            )
        self._ids = np.append(slots.ids[sound], 0)
        self._steps = Runs(np.diff(sound, prepend=-1, append=len(slots)))
        self._lost = self._steps.sizes - 1
        self._tests = self._count_tests()
        self._marks = self._count_marks()
        self.untied: Mask = np.append(gaps.untied_cycles(slots, votes.sound), False)
        self.doubted: Mask = np.append(gaps.doubted_cycles(slots, votes.sound), False)
        self.cut_off(self.untied & (self._lost > 0))

    def cut_off(self, chosen: Mask) -> None:
        """Enlarge the loss before the `chosen` cycle records, so that they read as orphans."""
        room = gaps.room_for_a_header(self._slots.numbers[self._sound[chosen[:-1]]])
        self._lost[chosen] = np.maximum(self._lost[chosen], room)
        self.untied &= ~chosen
        self.doubted &= ~chosen

    def _count_tests(self) -> Indexes:
        """Count the test records to write before each sound record.

        A tape header gets the number that most readings have. The larger wins a tie.
        """
        seen = np.pad(np.asarray(self._slots.table("tests", 0), np.intp), ((0, 1), (0, 0)))
        seen = self._steps.reduce(np.add, seen)
        tests = np.zeros(len(self._ids), np.intp)
        for at in {0, *np.flatnonzero(self._ids == TAPE).tolist()}:
            votes = Counter(filter(None, seen[at].tolist()))
            tests[at] = max(votes, key=lambda length: (votes[length], length), default=0)
        return tests

    def _count_marks(self) -> Indexes:
        """Count the tape marks to write before each sound record, and after the last.

        The number is that which most readings have, or else that which GF3 calls for.
        """
        due = due_marks(self._ids[:-1])
        records = self._slots.records[self._sound]
        held = self._slots.has_copy[self._sound]
        offers = [due]
        for column, reading in enumerate(self._slots.readings):
            offer = np.full(len(due), -1)
            if reading.stream.marks.any():
                both = np.flatnonzero(held[:-1, column] & held[1:, column]) + 1
                so_far = np.cumsum(reading.stream.marks)
                offer[both] = so_far[records[both, column]] - so_far[records[both - 1, column]]
            offers.append(np.where(self._tests > 0, -1, offer))
        table = np.array(offers)
        # What is due has a vote and wins a tie, but a further mark where records are lost stays.
        votes = np.array([(table == offer).sum(axis=0) * (offer >= 0) for offer in table])
        votes[1:] += (table[1:] > due) & (self._lost > 0)
        return np.asarray(table[votes.argmax(axis=0), np.arange(len(due))])

    @property
    def tape_files(self) -> Indexes:
        """The tape file that each sound record is in, from 1."""
        return np.asarray(1 + np.cumsum(self._marks + (self._tests > 0)))

    def _flagged_copies(self, at: int) -> list[Chars | None]:
        """Give for each record lost before sound record `at` what flagged blocks hold, or None."""
        slots = range(self._steps.starts[at], self._steps.ends[at] - 1)
        found = [
            None if self._votes.tied[slot] else gaps.flagged_record(self._slots, slot)
            for slot in slots
        ]
        return found + [None] * (self._lost[at] - len(found))

    def write(self, sink: Sink) -> None:
        """Write the whole tape."""
        size = len(self._sound)
        breaks = np.flatnonzero(self._tests + self._lost + self._marks)
        for start, stop in pairwise(np.union1d([*range(0, size, CHUNK), size], breaks).tolist()):
            self._write_between(sink, start)
            sink.put(self._votes.records(self._sound[start:stop]))
        self._write_between(sink, size)
        sink.flush()

    def _write_between(self, sink: Sink, at: int) -> None:
        """Write the marks, test file and lost records that stand before one sound record."""
        opens_file = self._ids[at] in (TAPE, FILE, 0) and not self._tests[at]
        marks_after = self._marks[at] if opens_file else 0
        for _ in range(self._marks[at] - marks_after):
            sink.mark()
        if self._tests[at]:
            sink.put(np.full((self._tests[at], RECORD), TEST, np.uint8))
            sink.mark()
        for flagged in self._flagged_copies(at) if self._lost[at] else ():
            if flagged is not None and self._keep_bad:
                sink.put(flagged[None])
            elif flagged is not None and sink.flags_bad:
                sink.put_bad(flagged)
            else:
                sink.put_bad(np.frombuffer(LOST_RECORD, np.uint8))
        for _ in range(marks_after):
            sink.mark()

    def report(self, name: str, findings: Findings) -> None:
        """Say what is still lost, and what came from which reading."""
        kept = np.zeros(len(self._lost), np.intp)
        for at in np.flatnonzero(self._lost).tolist() if self._keep_bad else ():
            kept[at] = sum(flagged is not None for flagged in self._flagged_copies(at))
        numbers = np.cumsum(self._tests + kept + 1)  # as `gf3tape dump` gives them
        tied = self._steps.reduce(np.add, np.append(self._votes.tied, False), dtype=np.intp)
        for at in np.flatnonzero(self._lost > tied).tolist():
            last = at == len(self._sound)
            place = {"source": name, "record": int(numbers[at] - last)}
            where = f"{'After' if last else 'Before'} this record"
            if kept[at]:
                message = f"{where}, flagged blocks give {counted(kept[at], 'record')}."
                findings.add("block-bad-kept", message, **place)
            missing = self._steps.sizes[at] - 1 - tied[at] - kept[at]
            if missing:
                first, stop = self._steps.edges[at : at + 2]
                exact = self._slots.follows_directly[first:stop].all()
                amount = f"{'' if exact else 'about '}{counted(missing, 'record')}"
                message = f"{where}, no reading has a sound copy of {amount}."
                findings.add("merge-lost", message, **place)
            elif self._lost[at] > self._steps.sizes[at] - 1:
                message = "No reading shows that this record follows the one before it."
                findings.add("merge-lost", message, **place)
        report_sources(self._slots, self._votes.agreeing[self._sound], numbers[:-1], findings)
