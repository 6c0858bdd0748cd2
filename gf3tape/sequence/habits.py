"""What a tape's writer kept of GF3's redundancy, and how. Only that is evidence of a loss.

A departure that one fixed rule explains wherever it could show is a habit. Damage is rare, and
departs from what the writer does elsewhere.
"""

from typing import Literal, NamedTuple

import numpy as np

from gf3tape.framing.marking import (
    FIXED_LINES,
    STANDARD_MARKING,
    Marking,
    line_number,
)
from gf3tape.records.headers import END, FILE, NOTE, SERIES, TAPE
from gf3tape.records.layout import LINES
from gf3tape.runs import Floats, Indexes, Mask, rolled
from gf3tape.sequence import chain
from gf3tape.sequence.chain import NextByte
from gf3tape.sequence.counters import STANDARD_COUNTERS, CounterHabits, CycleRecords
from gf3tape.sequence.links import LONGEST_BLOCK, Links

_SMALL_BLOCK = 4  # records; after a loss so small, a series count may equal the records by chance

Flagging = Literal["all but the last", "all but the first", "all", "none", "by number"]


class Habits(NamedTuple):
    """How one tape was written. The defaults are the standard's way."""

    marking: Marking = STANDARD_MARKING
    next_bytes: frozenset[NextByte] | None = frozenset()  # None if the chain was never kept
    counters: CounterHabits = STANDARD_COUNTERS
    flagging: Flagging = "all but the last"  # which records of a continued header are flagged
    repeats_headers: bool = True  # whether a continuation has the whole fixed part again
    notes_number_on: bytes = b""  # the ids after which notes are not numbered as is due
    counts_series: bool = True
    short_nines: frozenset[int] = frozenset()  # series counts such as 99999, meant as unknown

    def believes_count(self, counts: Floats) -> Mask:
        """Tell which of some file headers' series counts really count series."""
        believed = (counts > 0) & self.counts_series
        for nines in self.short_nines:
            believed &= counts != nines
        return np.asarray(believed)


def learn_habits(links: Links) -> Habits:
    """Work out a writer's habits from all its records."""
    repeats_headers = not _partial_continuations(links).any()
    habits = Habits(
        marking=max(links.stream.volumes, key=len).marking,
        flagging=_learn_flagging(links) if repeats_headers else "all but the last",
        repeats_headers=repeats_headers,
    )
    seen = links.count_by_file((links.ids == SERIES) & ~continuations(links, habits))
    all_counted = (links.series_stated == seen)[links.files]

    cycle_records, miscounted = CycleRecords(links), np.zeros(len(links), bool)
    if np.count_nonzero(cycle_records.not_standard) == 1:
        miscounted[links.cycle_records] = cycle_records.jumps

    has_no_headers = not len(links.series_headers) and links.marks.any()
    headers_all_there = all_counted[links.cycle_records] | has_no_headers
    next_bytes = chain.learn_chain(links, rolled(all_counted), miscounted)
    disturbed = links.after_gap | (chain.unannounced(links) & ~chain.explained(links, next_bytes))
    habits = habits._replace(
        next_bytes=next_bytes,
        counters=cycle_records.learn(~cycle_records.follows_any(disturbed), headers_all_there),
        notes_number_on=_learn_note_numbers(links, ~disturbed[links.notes]),
    )
    # A file with cycles and no series header holds one series.
    seen = np.maximum(seen, links.count_by_file(links.cycle_records) > 0)
    return _learn_series_count(habits, links, seen, disturbed)


def continuations(links: Links, habits: Habits) -> Mask:
    """Mark the series headers that go on from the one before, and so open no series."""
    if not habits.repeats_headers:
        return _partial_continuations(links)
    later = np.flatnonzero(links.repeats_header)
    earlier = links.headers[later - 1]
    flagged = links.flags[later if habits.flagging == "all but the first" else earlier] == 1
    if habits.flagging == "by number":
        flagged = links.flags[later] != links.flags[earlier]
    if habits.flagging in ("none", "by number"):
        flagged |= _is_full(links, earlier)
    continues = np.zeros(len(links), bool)
    continues[later[flagged]] = True
    return continues


def _partial_continuations(links: Links) -> Mask:
    """Mark the continuations of series headers, if the writer repeats only part of a header.

    Such a writer flags a full header, and the next record differs in its fixed part. On the tape of
    any other writer, nothing is marked.
    """
    continues = np.append(False, links.flags[:-1] > 0) & (links.ids == SERIES)
    later = np.flatnonzero(continues)
    partial = later[~links.repeats_header[later] & ~links.after_gap[later]]
    by_habit = len(partial) * 2 > max(len(later), 2) and not links.has_room(partial - 1).any()
    continues[later] = links.names_same_series(later) if by_habit else False
    return np.asarray(continues)


def _is_full(links: Links, headers: Indexes) -> Mask:
    """Whether each of some series headers holds cycles, and has no room for more."""
    full = links.count[headers] > 0
    if full.any():
        full &= ~links.has_room(headers)
    return np.asarray(full)


def _continues_unflagged(links: Links) -> bool:
    """Whether the copies of full series headers are continuations, though no flag says so.

    They are if the flag is left blank, or if only then the files have the series that they count.
    """
    later = np.flatnonzero(links.repeats_header)
    later = later[_is_full(links, links.headers[later - 1])]
    if not len(later) or np.isnan(links.flags[links.headers[later - 1]]).any():
        return len(later) > 0
    seen = links.count_by_file(np.setdiff1d(links.series_headers, later))
    # A block that was read twice gives a copy too, but one with the same values.
    counted = (seen == links.series_stated)[links.files[later]].all()
    return bool(counted) and not all(map(links.starts_again, later.tolist()))


def _learn_flagging(links: Links) -> Flagging:
    """Find which records of a continued header are flagged, from the runs of equal headers."""
    headers = links.series_headers
    repeats = links.repeats_header[headers]
    is_last = ~np.append(repeats, False)[1:]
    if (links.flags[headers[repeats | ~is_last]] > 1).any():
        return "by number"
    flagged = links.flags[headers] == 1
    if not flagged.any():
        return "none" if _continues_unflagged(links) else "all but the last"

    # A loss also leaves a last record that is flagged, but then a series header was announced.
    cut_off = (links.nexts[headers] == SERIES) | np.append(links.after_gap, True)[headers + 1]
    flagged_ends = is_last & flagged
    proven = flagged_ends & ~cut_off & (links.nexts[headers] == np.roll(links.ids, -1)[headers])
    proven &= repeats | (links.nexts[headers] != FILE)
    if (flagged_ends & repeats).any():  # nor is a record continued that has room left
        proven |= flagged_ends & repeats & links.has_room(headers)
    proven |= flagged_ends & repeats & ~(flagged & ~repeats).any()  # no first record has the flag
    if (is_last & repeats & ~flagged).any() or not (proven.any() or flagged_ends.sum() > 1):
        return "all but the last"
    return "all" if (flagged & ~repeats).any() else "all but the first"


def notes_skipped(links: Links) -> Floats:
    """Count the records that the line numbers pass over before each note (GF3 4.3).

    A note may start again at line 1. NaN is a number that no loss of whole records explains.
    """
    follows_note = links.previous_ids[links.notes] == NOTE
    due = np.where(follows_note, rolled(links.first_lines) + LINES, 1)
    passed = np.where(links.first_lines == 1, 0, (links.first_lines - due) % 1000)
    return np.where(passed % LINES == 0, passed // LINES, np.nan)


def _learn_note_numbers(links: Links, undisturbed: Mask) -> bytes:
    """Find the ids of the records after which a note's first line number is no sign of a loss.

    `undisturbed` marks the notes that follow no known loss.
    """
    departing = (notes_skipped(links) != 0) & undisturbed
    if not departing.any():
        return b""
    before, lines = links.previous_ids[links.notes], links.first_lines
    file_headers = links.records[links.ids == FILE]
    if len(file_headers) and (line_number(links.stream.take, file_headers, 1) > LINES).all():
        return bytes(np.unique(before))  # the lines of all records are numbered on
    runs_on = lines == (rolled(lines) + LINES) % 1000
    opens_file = np.diff(links.files[links.notes], prepend=-1) > 0
    if (runs_on | (opens_file & (lines == 1)) | ~undisturbed).all():
        return bytes(np.unique(before[before != NOTE]))

    found = []
    for record_id in np.unique(before[departing]).tolist():
        alike = (TAPE, FILE) if record_id in (TAPE, FILE) else (record_id,)
        among = undisturbed & np.isin(before, alike)
        wrong, chances = np.count_nonzero(departing & among), np.count_nonzero(among)
        after_header = 1 + (FIXED_LINES if record_id == SERIES else LINES)
        goes_on_from_header = record_id != NOTE and (lines[among] == after_header).all()
        if wrong * 2 > chances and (wrong > 1 or goes_on_from_header):
            found.append(record_id)
    return bytes(found)


def _learn_series_count(habits: Habits, links: Links, seen: Indexes, disturbed: Mask) -> Habits:
    """Give `habits` with what the writer's series counts mean filled in.

    `seen` has the number of series in each file, and `disturbed` marks the records that follow a
    gap or a break of the chain.
    """
    stated = links.series_stated
    lacking = stated - seen
    if not ((stated > 0) & (lacking != 0)).any():
        return habits
    nines = {
        count
        for count in (9, 99, 999, 9999, 99999, 900000, 990000, 999000, 999900, 999990)
        if (stated == count).any() and _means_unknown(count, lacking[stated == count])
    }
    lost_after = np.append(disturbed[1:], links.ids[-1] not in (END, FILE))
    hurt = links.count_by_file(lost_after) > 0
    witnesses = (stated > 0) & ~np.isin(stated, list(nines)) & ~hurt & (seen > 0)
    wrong = witnesses & (lacking != 0)
    with_header = np.bincount(links.files)
    of_records = np.isin(with_header - stated, (0, 1)) & (lacking > np.maximum(seen, _SMALL_BLOCK))
    too_many = (of_records | (lacking > np.maximum(seen, LONGEST_BLOCK)))[wrong].all()
    mostly_wrong = wrong.sum() * 2 >= witnesses.sum()
    unkept = wrong.any() and mostly_wrong and (wrong.sum() > 1 or too_many)
    return habits._replace(counts_series=not unkept, short_nines=frozenset(nines))


def _means_unknown(count: int, lacking: Floats) -> bool:
    """Whether a series count such as 999 was meant as "unknown", and not as a number.

    `lacking` has how many series each file with that count would lack.
    """
    return bool((lacking != 0).all() and (len(lacking) > 1 or lacking[0] * 2 > count))
