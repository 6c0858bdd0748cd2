"""How many cycles each record holds: its own count, held against its characters (GF3 4.6.1)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.records.area import Area
from gf3tape.records.headers import CYCLE_HEAD, HEADER, SERIES, UNKNOWN_COUNT
from gf3tape.runs import Floats, Indexes, Mask, Runs
from gf3tape.sequence.departures import Departure
from gf3tape.sequence.fit import cycles_present, is_padding, left_over, uncounted
from gf3tape.sequence.stream import Stream


class CountFault(NamedTuple):
    """A record whose count of cycles is at odds with what it holds."""

    record: int
    code: str
    message: str
    start: int
    stop: int


def never_set(stated: Floats, files: Indexes) -> Mask:
    """Mark the counts of cycles that are zero, blank or nines throughout their file or tape.

    `files` has the file of each count, in order. One count alone shows no rule for its file.
    """
    unset: Mask = ~(stated > 0) | (stated == UNKNOWN_COUNT)
    if len(unset) == 1:
        return unset & (stated >= 0)  # one that is no number may be garbled
    if not unset.any() or unset.all():
        return unset
    runs = Runs.of_equal(files)
    return np.asarray(runs.spread(runs.reduce(np.logical_and, unset) & (runs.sizes > 1)))


def _other_things_counted(area: Area) -> Iterator[tuple[int, int]]:
    """List what a writer may have counted in place of cycles: values or characters.

    Each item has how many there are in a cycle, and how many in the record's constants.
    """
    parameters, starts = area.definition.cycle_parameters, area.cycles.offsets[:, 0].tolist()
    values = len(parameters), len(area.definition.header_parameters)
    unflagged = sum(not parameter.code.startswith("FFFF") for parameter in parameters), values[1]
    width = starts[1] - starts[0] if len(starts) > 1 else sum(p.width for p in parameters)
    for per_cycle, once in (values, unflagged, (width, starts[0])):
        if per_cycle > 1:
            yield from ((per_cycle, 0), (per_cycle, once))


class CycleCounts:
    """The true numbers of cycles in some records that share a definition.

    `counts` has the numbers. `departures` and `faults` tell where the stated ones are wrong.
    """

    def __init__(
        self,
        stream: Stream,
        area: Area,
        records: Indexes,
        stated: Floats,
        unset: Mask,
    ) -> None:
        """Check the `stated` counts. `unset` marks the records whose writer never set one."""
        self._stream, self._area, self._records = stream, area, records
        self._slot = (HEADER if area.record_id == SERIES else CYCLE_HEAD).slot("cycles")
        self.departures: list[Departure] = []
        self.overfull = records[:0]  # the records with values after their last counted cycle
        self._room = room = area.cycles.capacity
        self._wrong = np.zeros(len(records), bool)
        self.counts: Indexes = np.zeros(len(records), np.intp)
        if room:
            self._count(self._in_cycles(stated), unset)

    def _count(self, stated: Floats, unset: Mask) -> None:
        """Fill `counts`: take each stated count that can be right, and work out the others."""
        room, records = self._room, self._records
        if len(records) == 1 and unset[0] and stated[0] == 0:  # the record may truly be empty
            unset = ~left_over(self._stream, self._area, records, self.counts)
        # Zero throughout is a count that was never set. Counts that are mostly too large
        # are of something else, such as the whole series, and then so are the small ones.
        too_large, full = int((stated > room).sum()), int((stated == room).sum())
        unset = unset | (len(records) > 1 and not stated.any()) | (too_large > max(full, 1))
        usable = (stated >= 0) & (stated <= room) & ~unset
        self.counts[usable] = stated[usable]
        self._count_before_padding(np.flatnonzero(~usable), unset[~usable])
        self._find_overfull(np.flatnonzero(self.counts < room))

    def _in_cycles(self, stated: Floats) -> Floats:
        """Give the stated counts in cycles, converted if all are of values or of characters.

        They are converted only if at least half then end where their record's padding begins.
        """
        area, records = self._area, self._records
        if not (stated[0] > 1 and stated.sum() > 2):  # one blank cycle proves nothing
            return stated
        if stated[0] <= self._room and not is_padding(self._stream, area, records[0], stated[0]):
            return stated
        present = cycles_present(self._stream, area, records)
        for per_cycle, once in _other_things_counted(area):
            counts, rest = np.divmod(stated - once, per_cycle)
            whole = (rest == 0) & (counts > 0) & (counts <= self._room)
            if whole.all() and np.count_nonzero(counts == present) * 2 >= len(records):
                message = "The count of cycles is of values or of characters."
                span = self._slot.span
                self.departures.append(Departure("cycle-count-habit", message, records, *span))
                return np.asarray(counts)
        return stated

    def _count_before_padding(self, at: Indexes, unset: Mask) -> None:
        """Set the counts of records `at`, whose stated ones are of no use, from their content.

        A stated count that is wrong is noted as a habit or as a fault.
        """
        if not len(at):
            return
        records = self._records[at]
        present = cycles_present(self._stream, self._area, records)
        more = np.flatnonzero(present < self._room)
        while len(more):  # a value such as 9 has only the characters of padding
            more = more[uncounted(self._stream, self._area, records[more], present[more])]
            present[more] += 1
            more = more[present[more] < self._room]
        self.counts[at] = present
        texts = np.strings.strip(self._count_texts(records))
        odd = (present > 0) | ~np.isin(texts, (b"", b"0", b"0000"))
        mostly = len(at) * 2 > len(self._records) and (len(at) > 1 or texts[0] == b"")
        left_justified = texts == present.astype("S4")
        habitual = odd & (unset | mostly | left_justified)
        self._wrong[at] = odd & ~habitual
        message = "The count of cycles is not set as it should be."
        self.departures.append(
            Departure("cycle-count-habit", message, records[habitual], *self._slot.span)
        )

    def _count_texts(self, records: Indexes) -> NDArray[np.bytes_]:
        """Give the count of cycles in each record, as it is spelt."""
        chars = np.ascontiguousarray(self._stream.take(records, *self._slot.span))
        return chars.view(f"S{chars.shape[1]}")[:, 0]

    def _find_overfull(self, at: Indexes) -> None:
        """Set `overfull` to those of records `at` that have values after their last cycle.

        If the values are only left in the writer's buffer, a habit is noted instead.
        """
        subjects = self._stream, self._area, self._records[at], self.counts[at]
        found: Mask = uncounted(*subjects)
        # One record alone is believed if no other shows that the buffer was cleared.
        witnesses = found if found.sum() > 1 else found | (at > 0)
        if found.any() and left_over(*subjects)[witnesses].all():
            message = "After its last cycle, the record ends as an earlier one does."
            start = self._start_after(self.counts[at[found][0]])
            records = self._records[at[found]]
            self.departures.append(Departure("padding", message, records, start, start + 1))
        else:
            self.overfull = self._records[at[found]]

    def _start_after(self, count: int) -> int:
        """Give the byte at which the cycle after the first `count` begins."""
        return int(self._area.start + self._area.cycles.offsets[count, 0])

    def faults(self) -> Iterator[CountFault]:
        """List the wrong counts and the uncounted cycles that no habit explains."""
        wrong = self._records[self._wrong]
        for record, text, count in zip(
            wrong, self._count_texts(wrong), self.counts[self._wrong], strict=True
        ):
            message = (
                f"The cycle count is {text.decode('latin-1').strip()!r}, where the record has "
                f"room for {self._room}; {count} stand before its padding."
            )
            yield CountFault(record, "cycle-count", message, *self._slot.span)
        counts = self.counts[np.searchsorted(self._records, self.overfull)]
        for record, count in zip(self.overfull, counts, strict=True):
            message = f"The record counts {count} cycles, but values follow them."
            start = self._start_after(count)
            yield CountFault(record, "cycles-uncounted", message, start, start + 1)
