"""The links of a tape read in the light of its writer's habits: where they show a loss."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gf3tape.records.headers import (
    CYCLE_DEFINITION,
    CYCLES,
    END,
    FILE,
    MAY_FOLLOW,
    NOTE,
    SERIES,
    TAPE,
)
from gf3tape.runs import Floats, Indexes, Mask, among, rolled
from gf3tape.sequence import chain
from gf3tape.sequence.counters import CycleRecords
from gf3tape.sequence.entries import last_where
from gf3tape.sequence.habits import Habits, continuations, notes_skipped
from gf3tape.sequence.links import HEADING, Links

_RARE = 2  # departures of one kind on a tape; more are the writer's doing


class Skipped(NamedTuple):
    """What the counters or line numbers pass over before each record. NaN is unknown."""

    records: Floats
    cycles: Floats


class Evidence:
    """The signs of loss on a tape, once its writer's habits are allowed for.

    Each array has an item for each record of `links`, unless it is said to be for files.
    """

    def __init__(self, links: Links, habits: Habits) -> None:
        self.links, self.habits = links, habits
        self.continues = continuations(links, habits)
        self._cycle_records = CycleRecords(links)
        self._is_cycles = links.ids == CYCLES

    @cached_property
    def _credible_bytes(self) -> Mask:
        """A table, by record id and next-record byte, of whether the byte means only one id."""
        credible = np.full((256, 256), self.habits.next_bytes is not None)
        for habit in self.habits.next_bytes or ():
            credible[habit.record, habit.byte] = False
        return credible

    def believes(self, record_id: int, byte: int) -> bool:
        """Say whether a next-record byte, in a record with this id, is to be believed."""
        return bool(self._credible_bytes[record_id, byte]) and byte in MAY_FOLLOW[record_id]

    @cached_property
    def _after_credible_byte(self) -> Mask:
        """Which records follow one whose next-record byte is credible."""
        return np.asarray(self._credible_bytes[self.links.previous_ids, self.links.announced])

    def due(self, at: int) -> int | None:
        """Give the id that was announced for record `at`, or None if that cannot be believed."""
        last, announced = int(self.links.ids[at - 1]), int(self.links.nexts[at - 1])
        return announced if at and self.believes(last, announced) else None

    @cached_property
    def rightly_announced(self) -> Mask:
        """Which records are announced by the one before, in a way that can be believed."""
        return np.asarray(self._after_credible_byte & (self.links.announced == self.links.ids))

    @cached_property
    def chain_breaks(self) -> Mask:
        """Which records are not what the one before announced, in this writer's way."""
        return chain.unannounced(self.links) & ~chain.explained(self.links, self.habits.next_bytes)

    @cached_property
    def starts_file(self) -> Mask:
        """Which records come after a mark, or open a series that restarts a file's counter."""
        links, counting = self.links, self.habits.counters.number
        starts: Mask = links.marks > 0
        if counting and counting.scope == "file" and not starts.any():
            headers = links.headers[self.miscounted & (links.number == counting.first)]
            starts[headers] = links.previous_ids[headers] == CYCLES
        return starts

    @cached_property
    def out_of_place(self) -> Mask:
        """Which records follow a tape mark or a kind of record that only a loss explains.

        This stands in for the chain where that cannot be believed.
        """
        links = self.links
        opens_file = (links.ids == FILE) | (links.ids == TAPE) | (links.previous_ids == END)
        after_mark = self.starts_file & ~opens_file
        after_cycles = (links.previous_ids == CYCLES) & among(links.ids, HEADING)
        level = links.previous_levels
        data_due = (level == FILE) | ((level == SERIES) & (links.previous_ids == CYCLE_DEFINITION))
        found = np.zeros(len(links), bool)
        for odd in (after_mark, after_cycles, data_due & (links.ids == FILE)):
            odd &= ~self.rightly_announced
            if np.count_nonzero(odd & ~links.after_gap & ~self.chain_breaks) > 1:
                odd &= self.chain_breaks  # it is the writer's own order
            found |= odd
        return found

    @cached_property
    def unfinished(self) -> Mask:
        """Which records follow a header that is flagged as continued, but do not continue it.

        There is one more item, for the end of the tape.
        """
        flagged = (self.links.flags == 1) & (self.habits.flagging == "all but the last")
        return np.append(False, flagged & ~np.append(self.continues[1:], False))

    @cached_property
    def opens_headless_series(self) -> Mask:
        """Which records begin a series that has only its file's header."""
        links = self.links
        under_file = links.previous_levels == FILE
        announced = self._after_credible_byte & (links.announced == CYCLES)
        first_cycles: Mask = under_file & (self._is_cycles | (announced & links.after_gap))
        if not first_cycles.any():
            return first_cycles
        disturbed = links.after_gap | self.chain_breaks
        may_hide_header = disturbed.copy()
        if not len(links.series_headers):
            for at in np.flatnonzero(disturbed).tolist():
                may_hide_header[at] = not self._lost_only_one_note_or_definition(at)
        first_cycles &= rolled(last_where(may_hide_header) <= links.headers)
        unbroken = first_cycles & ~disturbed
        # With no word from the chain, it must be the way of this writer.
        usual = not len(links.series_headers) or np.count_nonzero(unbroken) > 1
        return np.asarray((first_cycles & announced) | (unbroken & usual))

    def _lost_only_one_note_or_definition(self, at: int) -> bool:
        """Whether no more than a note or a definition is gone before a record."""
        gap = self.links.gaps.get(at)
        one = gap.records == 1 if gap else not self.links.may_follow_lost_block(at)
        return one and self.due(at) in HEADING

    @cached_property
    def opens_series(self) -> Mask:
        """Which records are the first of a series."""
        first_headers = (self.links.ids == SERIES) & ~self.continues
        return np.asarray(first_headers | self.opens_headless_series)

    @cached_property
    def files(self) -> Indexes:
        """For each record, a number that it shares with the other records of its file.

        The number rises at each file or tape header, and at each sign of a lost file header.
        """
        links = self.links
        header_lost = self.starts_file & self.out_of_place
        return np.cumsum((links.ids == FILE) | (links.ids == TAPE) | header_lost)

    @cached_property
    def series_lacking(self) -> Floats:
        """For each file, its header's series count less the series seen. NaN if not counted."""
        size = int(self.files[-1]) + 1
        stated, at = np.full(size, np.nan), np.flatnonzero(self.links.ids == FILE)
        stated[self.files[at]] = self.links.series_counts[at]
        seen = np.bincount(self.files[self.opens_series], minlength=size)
        counted = self.habits.believes_count(stated)
        last_files = self.files[self.links.ids == END]
        counted[last_files] &= seen[last_files] > 0  # the terminator's header counts nothing
        return np.where(counted, stated - seen, np.nan)

    def all_counted(self, records: Indexes) -> Mask:
        """Mark which of some records of the stream lie in a file with just the series it counts."""
        at = np.searchsorted(self.links.records, records)
        return np.asarray(self.series_lacking[self.files[at]] == 0)

    @cached_property
    def last_series(self) -> Indexes:
        """For each file, where its last series opens (-1 if it has none)."""
        last = np.full(int(self.files[-1]) + 1, -1)
        at = np.flatnonzero(self.opens_series)
        np.maximum.at(last, self.files[at], at)
        return last

    @cached_property
    def skipped(self) -> Skipped:
        """How many records and cycles the counters or line numbers pass over before each record.

        Where only one counter tells, the other is worked out as for full records.
        """
        links = self.links
        number, preceding = map(self._cycle_records.excess, self.habits.counters)
        full = np.fmax(np.fmax(rolled(self._cycle_records.count), self._cycle_records.count), 1)
        records, cycles = np.zeros((2, len(links)))
        in_records = np.sign(preceding) * np.ceil(np.abs(preceding) / full)
        no_number, no_preceding = map(self._cycle_records.says_nothing, self.habits.counters)
        records[links.cycle_records] = np.where(no_number, in_records, number)
        cycles[links.cycle_records] = np.where(no_preceding, number * full, preceding)
        numbered = ~among(links.previous_ids[links.notes], self.habits.notes_number_on)
        records[links.notes] = np.nan_to_num(notes_skipped(links)) * numbered
        return Skipped(records, cycles)

    @cached_property
    def ordinals(self) -> Floats:
        """For each cycle record, its number in its series from 1, or NaN. 0 for other records."""
        return np.where(self._is_cycles, self.habits.counters.ordinals(self.links.number), 0)

    @cached_property
    def miscounted(self) -> Mask:
        """Which cycle records have a kept counter that does not follow from the record before."""
        miscounted = np.zeros(len(self.links), bool)
        for counting in filter(None, self.habits.counters):
            miscounted[self.links.cycle_records] |= self._cycle_records.miscounts(counting)
        return miscounted

    @cached_property
    def jumps(self) -> Mask:
        """Which records show by their counters or line numbers that others are gone."""
        links, (records, cycles) = self.links, self.skipped
        # One counter alone may be a slip, so both must agree.
        jumps: Mask = (records * cycles > 0) & ~(self.ordinals <= 0)
        if not all(self.habits.counters):  # then a slip is known by the next record undoing it
            undone = (records[:-1] == -records[1:]) & (self._is_cycles[:-1] & self._is_cycles[1:])
            jumps &= ~(np.append(undone, False) | np.append(False, undone))
        return np.asarray(jumps | self._lasting_shifts | ((links.ids == NOTE) & (records > 0)))

    @cached_property
    def _lasting_shifts(self) -> Mask:
        """Which cycle records have counters that jump, and that the next record counts on from.

        A single wrong counter would not last. Where records hold unequal numbers of cycles, such a
        shift is all that a lost block may show.
        """
        links, (records, cycles) = self.links, self.skipped
        goes_on = np.append((self._is_cycles & ~self.miscounted)[1:], False)
        sound_before = rolled(self._is_cycles & ~self.miscounted)
        shifts: Mask = self.miscounted & sound_before & goes_on & (np.abs(cycles) > 0)
        if np.count_nonzero(shifts) > _RARE or not all(self.habits.counters):
            return np.zeros(len(links), bool)
        for at in np.flatnonzero(shifts & (records == 0)).tolist():
            wrong_count = links.count[at - 1] + cycles[at] == links.count[at]
            in_dump = not links.stream.volume(links.records[at]).marked
            shifts[at] = not wrong_count and (in_dump or links.may_follow_lost_block(at))
        return shifts
