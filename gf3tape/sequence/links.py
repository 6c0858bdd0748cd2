"""What each record says of its neighbours, before any of it is believed."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.findings import Findings
from gf3tape.records.area import Area
from gf3tape.records.definition import PARAMETER_LINE
from gf3tape.records.fields import BLANK, Chars, Integer
from gf3tape.records.headers import (
    CYCLE_HEAD,
    CYCLES,
    DEFINITIONS,
    END,
    FILE,
    HEADER,
    HEADERS,
    NOTE,
    SERIES,
    TAPE,
    TAPE_HEADER,
)
from gf3tape.records.layout import LINE
from gf3tape.records.notes import LINE_NUMBER, NEXT_RECORD_LINE
from gf3tape.runs import Floats, Indexes, Mask, among
from gf3tape.sequence.definitions import NO_AREA, Definitions
from gf3tape.sequence.entries import Entries, last_where
from gf3tape.sequence.stream import Stream

LONGEST_BLOCK = 32
"""Records: the most that are taken to vanish at one time."""

HEADING = (NOTE, *DEFINITIONS)
"""The records that may stand between a header and what it heads, in their order (GF3 3.1)."""

_UNKNOWN_CYCLES = 999_999_999  # nines in the counter of the cycles before
REPEATED_BYTES = np.ones(HEADER.width, bool)
"""The bytes of a series header that each of its continuations repeats (GF3 4.5.2)."""
for _name in ("next", "cycles", "continued", "created"):  # a program may read its clock for each
    HEADER.slot(_name).cut(REPEATED_BYTES)[:] = False
REPEATED_BYTES.reshape(-1, LINE)[:, LINE_NUMBER] = False  # some writers number lines on


class Gap(NamedTuple):
    """Records that are known to have been left out. `head` and `sample` are as in `Fault`."""

    records: int
    exact: bool
    head: bytes = b""
    sample: bytes = b""

    def join(self, later: "Gap") -> "Gap":
        """Make one gap of this and the one right after it."""
        return self._replace(records=self.records + later.records, exact=self.exact and later.exact)


class Links:
    """The ids, next-record bytes, counters and flags of some records of a stream.

    Each array has one item for each of `records`, and a number that cannot be read is NaN.
    `gaps` has what the image shows to be left out, by the index of the record after it.
    `more_comments` has the headers that only continue another's comments, and so pass for notes.
    """

    def __init__(self, stream: Stream, records: Indexes, gaps: Iterable[tuple[int, Gap]]) -> None:
        self.stream, self.records = stream, records
        self.ids, self.nexts = stream.ids[records], stream.nexts[records]
        self.cycle_records = np.flatnonzero(self.ids == CYCLES)
        self.series_headers = np.flatnonzero(self.ids == SERIES)

        self.count, self.preceding, self.number = np.zeros((3, len(records)))
        heads = stream.take(records[self.cycle_records], 0, CYCLE_HEAD.width)
        self.count[self.cycle_records] = CYCLE_HEAD.column(heads, "cycles").values
        self.preceding[self.cycle_records] = CYCLE_HEAD.column(heads, "preceding").values
        self.number[self.cycle_records] = CYCLE_HEAD.column(heads, "number").values
        self.preceding[self.preceding == _UNKNOWN_CYCLES] = np.nan
        headers = records[self.series_headers]
        self.count[self.series_headers] = stream.column(headers, HEADER, "cycles")

        self.gaps: dict[int, Gap] = {}
        for record, gap in sorted(gaps, key=lambda pair: pair[0]):
            at = int(np.searchsorted(records, record))
            self.gaps[at] = self.gaps[at].join(gap) if at in self.gaps else gap
        self.after_gap = np.zeros(len(records), bool)
        self.after_gap[[at for at in self.gaps if at < len(records)]] = True

        self.marks = np.diff(np.cumsum(stream.marks)[records], prepend=0)
        # Where one input ends and the next begins, the marks of both are one boundary.
        opens_input = np.diff(stream.volume_of[records], prepend=0) > 0
        self.marks[opens_input] = np.minimum(self.marks[opens_input], 1)
        self.more_comments = self._find_more_comments()
        self.ids[self.more_comments] = self.nexts[self.more_comments - 1] = NOTE
        self.spare_marks = self._find_spare_marks()
        self.marks -= self.spare_marks

    def __len__(self) -> int:
        return len(self.records)

    def _find_more_comments(self) -> Indexes:
        """Find the tape and file headers that only continue the comments of the header before.

        Such a record repeats the fixed part, or is announced by the flag or by its line numbers.
        """
        ids = self.ids
        twice = (ids[1:] == ids[:-1]) & ((ids[1:] == TAPE) | (ids[1:] == FILE))
        twice &= (self.marks[1:] == 0) & ~self.after_gap[1:] & np.append(ids[2:] != END, True)
        later = np.flatnonzero(twice) + 1
        if not len(later):
            return later
        later_chars = self.stream.take(self.records[later])
        earlier_chars = self.stream.take(self.records[later - 1])
        is_file, differs = ids[later] == FILE, later_chars != earlier_chars
        fixed_width = np.where(is_file, HEADER.width, TAPE_HEADER.width)
        is_fixed = np.arange(HEADER.width) < fixed_width[:, None]
        repeats = ~(differs[:, : HEADER.width] & REPEATED_BYTES & is_fixed).any(axis=1)
        numbered_on = (later_chars[:, LINE_NUMBER] == list(NEXT_RECORD_LINE)).all(axis=1)
        flagged = is_file & (HEADER.column(earlier_chars, "continued").values == 1)
        # If something else was announced, a record is lost, or the header was read twice.
        expected = ~among(self.nexts[later - 1], (*HEADING, SERIES))
        goes_on = flagged | (expected & (repeats | numbered_on))
        return later.compress(goes_on & differs.any(axis=1))

    def _find_spare_marks(self) -> Mask:
        """Mark the headers before which the writer always puts one tape mark too many."""
        files = self.ids == FILE
        spare = files & (self.marks[files] == 2).all() & (np.count_nonzero(files) > 1)
        marked = (self.ids == SERIES) & (self.marks == 1) & (self.announced != FILE)
        if np.count_nonzero(marked) > 1:
            after_series = among(self.previous_ids, (SERIES, CYCLES)) & ~self.repeats_header
            spare |= marked & marked[after_series & (self.ids == SERIES)].all()
        return np.asarray(spare)

    @cached_property
    def previous_ids(self) -> NDArray[np.uint8]:
        """For each record, the id of the one before. The first follows an end of tape."""
        return np.append(np.uint8(END), self.ids[:-1])

    @cached_property
    def announced(self) -> NDArray[np.uint8]:
        """For each record, the next-record byte of the one before. The first has its own id."""
        return np.append(self.ids[0], self.nexts[:-1])

    @cached_property
    def headers(self) -> Indexes:
        """For each record, the index of the last tape, file or series header up to it, or -1."""
        return last_where(among(self.ids, HEADERS))

    @cached_property
    def levels(self) -> NDArray[np.uint8]:
        """For each record, the id of the header that it stands under. Cycles are of a series."""
        last = last_where(among(self.ids, (*HEADERS, CYCLES)))
        return np.minimum(np.append(self.ids, np.uint8(TAPE))[last], np.uint8(SERIES))

    @cached_property
    def previous_levels(self) -> NDArray[np.uint8]:
        """For each record, the level of the one before."""
        return np.append(np.uint8(TAPE), self.levels[:-1])

    @cached_property
    def files(self) -> Indexes:
        """For each record, how many file headers there are up to it."""
        return np.cumsum(self.ids == FILE)

    def count_by_file(self, chosen: Mask | Indexes) -> Indexes:
        """Count the chosen records in each of `files`."""
        return np.bincount(self.files[chosen], minlength=self.files[-1] + 1)

    @cached_property
    def series_stated(self) -> Floats:
        """For each of `files`, the series count in its header."""
        return np.append(np.nan, self.series_counts[self.ids == FILE])

    @cached_property
    def _heading_ends(self) -> Indexes:
        """The indexes of the records that are neither notes nor definitions, and of the end."""
        return np.flatnonzero(np.append(~among(self.ids, HEADING), True))

    def heading_end(self, at: int) -> int:
        """Find the first record from `at` on that is neither a note nor a definition."""
        return int(self._heading_ends[np.searchsorted(self._heading_ends, at)])

    @cached_property
    def series_counts(self) -> Floats:
        """For each file header, how many series it counts. NaN for any other record."""
        counts, at = np.full(len(self), np.nan), np.flatnonzero(self.ids == FILE)
        counts[at] = self.stream.column(self.records[at], HEADER, "series_count")
        return counts

    @cached_property
    def notes(self) -> Indexes:
        """The indexes of the plain-language records."""
        return np.flatnonzero(self.ids == NOTE)

    @cached_property
    def first_lines(self) -> Floats:
        """For each of `notes`, the number of its first line."""
        chars = self.stream.take(self.records[self.notes], LINE_NUMBER.start, LINE_NUMBER.stop)
        return Integer(3).column(chars).values

    @cached_property
    def flags(self) -> Floats:
        """For each series header, its continuation flag: 1 if it goes on. 0 for other records.

        Before GF3.2, the parameter CCCC did the work of byte 397 (GF3 4.5.2).
        """
        flags, at = np.zeros(len(self)), self.series_headers
        flags[at] = self.stream.column(self.records[at], HEADER, "continued")
        by_parameter = at[~np.isnan(self.overflows[at])]
        # With cycle records after it, CCCC may mean that the set goes on in those.
        then_header = np.append(among(self.ids[1:], HEADERS), True)[by_parameter]
        overflows = self.overflows[by_parameter] * then_header
        flags[by_parameter] = np.where(flags[by_parameter] > 0, flags[by_parameter], overflows)
        return flags

    @cached_property
    def overflows(self) -> Floats:
        """For each record, its CCCC parameter: 1 if its set of cycles goes on, or else 0.

        It is NaN for a record whose definition has no CCCC.
        """
        overflows = np.full(len(self), np.nan)
        definitions = self.stream.take(self.records[among(self.ids, DEFINITIONS)])
        codes = PARAMETER_LINE.slot("code").cut(definitions.reshape(-1, LINE))[:, :4]
        if not (codes | 0x20 == ord("c")).all(axis=1).any():
            return overflows
        for index, area in enumerate(self._definitions.areas):
            at = np.flatnonzero(self._definitions.in_force == index)
            for byte in area.overflow_bytes:
                goes_on = self.stream.take(self.records[at], byte, byte + 1)[:, 0] == ord("1")
                overflows[at] = np.fmax(overflows[at], goes_on)
        return overflows

    @cached_property
    def repeats_header(self) -> Mask:
        """Which series headers have the fixed part of the one before, with no cycles between."""
        later = self.series_headers[self.previous_ids[self.series_headers] != CYCLES]
        later = later[(later > 0) & (self.ids[self.headers[later - 1]] == SERIES)]
        later_chars, earlier_chars = self._fixed_parts(later)
        repeats = np.zeros(len(self), bool)
        repeats[later] = ~((later_chars != earlier_chars) & REPEATED_BYTES).any(axis=1)
        return repeats

    def _fixed_parts(self, later: Indexes) -> list[Chars]:
        """Give the fixed parts of the `later` headers, and those of the header before each."""
        pair = later, self.headers[later - 1]
        return [self.stream.take(self.records[headers], 0, HEADER.width) for headers in pair]

    def names_same_series(self, later: Indexes) -> Mask:
        """Mark which `later` series headers have the name, start and place of the header before.

        A field that is blank counts as the same.
        """
        later_chars, earlier_chars = self._fixed_parts(later)
        same = np.ones(len(later), bool)
        for slot in map(HEADER.slot, ("identifier", "start", "latitude", "longitude")):
            given = slot.cut(later_chars)
            same &= (given == slot.cut(earlier_chars)).all(axis=1) | (given == BLANK).all(axis=1)
        return same

    @cached_property
    def _definitions(self) -> Definitions:
        """The definitions that would be in force if nothing were lost."""
        entries = Entries.of(self.ids, self.records, self.count)
        return Definitions(self.stream, entries, Findings(), guess=True)

    def area(self, at: int) -> Area | None:
        """Find the area that record `at` would have if nothing were lost; None if it has none."""
        index = self._definitions.in_force[at]
        return None if index == NO_AREA else self._definitions.areas[index]

    def capacities(self, at: Indexes) -> Indexes:
        """Give how many cycles each of some records can hold. 0 if it has no definition."""
        capacities = [area.cycles.capacity for area in self._definitions.areas]
        return np.asarray(np.array([*capacities, 0])[self._definitions.in_force[at]])

    def has_room(self, at: Indexes) -> Mask:
        """Whether each of some records could have held more cycles than it counts."""
        return np.asarray(self.count[at] < self.capacities(at))

    def starts_again(self, at: int) -> bool:
        """Whether the records from `at` on repeat, byte for byte, those right before it."""
        earlier = self.stream.take(self.records[max(at - LONGEST_BLOCK, 0) : at])
        later = self.stream.take(self.records[at : at + LONGEST_BLOCK])
        return any(np.array_equal(earlier[-n:], later[:n]) for n in range(1, len(earlier) + 1))

    def may_follow_lost_block(self, at: int) -> bool:
        """Whether a block of several records could have vanished right before a record."""
        record, starts = self.records[at], self.stream.starts_block
        if not starts[record] or starts[record - 1]:
            return False
        # Only the last block of a file is short, and then nothing more was to come in that file.
        full = not starts[max(record - self.stream.volume(record).blocking + 1, 0) : record].any()
        return full or not self.marks[at]
