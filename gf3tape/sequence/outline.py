"""The outline of a tape: its reels, files and series, and the records that hold their values."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gf3tape.findings import Finding, Findings
from gf3tape.framing import Volume
from gf3tape.records import headers as h
from gf3tape.records.area import Area
from gf3tape.records.headers import CYCLES, END, FILE, NOTE, SERIES, TAPE
from gf3tape.records.layout import LINE
from gf3tape.runs import Indexes, Mask, Runs, among, groups, rolled
from gf3tape.sequence.cycle_counts import CycleCounts, never_set
from gf3tape.sequence.definitions import NO_AREA, Definitions
from gf3tape.sequence.departures import Departure, merge_departures
from gf3tape.sequence.entries import LOST, PERHAPS_SERIES, TERMINATOR, last_where
from gf3tape.sequence.fit import holds_values, lacks_end, left_in_buffer
from gf3tape.sequence.habit_warnings import list_departures
from gf3tape.sequence.habits import Habits
from gf3tape.sequence.recovery import list_entries
from gf3tape.sequence.stream import Stream
from tapeimg.words import counted


class Outline:
    """A tape's structure as arrays. Every index counts from 0 through the whole tape.

    `reels`, `files` and `series` hold the entries of their headers. `data` holds the entries
    of the series headers and cycle records that can be decoded, and `counts` their cycles.
    `habits` is how the tape was written, and `departures` has the records that show each habit.
    """

    def __init__(
        self,
        stream: Stream,
        findings: Findings,
        *,
        keep_orphans: bool = False,
        donors: Sequence[Area] = (),
        splices: Sequence[int] = (),
    ) -> None:
        """`splices` has records that their values show to be of a series whose header is lost."""
        self.stream, self.findings = stream, findings
        entries, evidence = list_entries(stream, findings, splices, keep_orphans=keep_orphans)
        self.entries, self.habits = entries, evidence.habits if evidence else Habits()
        self.definitions = Definitions(stream, entries, findings, guess=keep_orphans)
        self.departures: list[Departure] = [*list_departures(evidence)] if evidence else []
        self.departures += self.definitions.departures

        opens = (entries.kinds == SERIES) & ~self._continuations()
        self.reels = np.flatnonzero(entries.kinds == TAPE)
        self.files = np.flatnonzero(entries.kinds == FILE)
        self.series = np.flatnonzero(opens)
        self.owners = last_where(opens | entries.among(TAPE, FILE, TERMINATOR, END))
        self.series_of = np.cumsum(opens) - 1  # meant for entries that a series owns
        self.file_of = np.searchsorted(self.files, self.series) - 1  # for each series
        self.first_series = np.searchsorted(self.series, np.append(self.files, len(opens)))

        # The series that have only their file's header, which then stands in `series` too.
        headers = entries.records[self.series]
        self.headless: Mask = (headers != LOST) & (stream.ids[headers] == FILE)
        # The series of the files that have as many as their headers count.
        self.all_counted = evidence.all_counted(headers) if evidence else np.zeros(0, bool)
        self.definitions.in_force[self.series[self.headless]] = NO_AREA

        self.constants_lost = np.zeros(len(self.series), bool)
        held = np.flatnonzero(entries.among(SERIES, CYCLES) & (entries.records != LOST))
        held = held[stream.ids[entries.records[held]] != FILE]
        usable = self._without_orphans(held, keep_orphans=keep_orphans)
        self.data = self._with_definitions(usable, donors)
        self.counts, self.overfull = self._count_cycles()
        self.damaged = self._find_damaged(held)
        self._report_frame()
        for habit in merge_departures(self.departures):
            place = self.place(habit.records[0], habit.start, habit.stop)
            findings.add(habit.code, habit.summary, **place)

    @cached_property
    def entry_of(self) -> Indexes:
        """For each record of the stream, its entry; `LOST` for test records and repeats."""
        entry_of = np.full(len(self.stream), LOST)
        present = np.flatnonzero(self.entries.records != LOST)
        present = np.setdiff1d(present, self.series[self.headless], assume_unique=True)
        entry_of[self.entries.records[present]] = present
        return entry_of

    def series_number(self, series: Any) -> Any:
        """Give the number of one series or of many within their files, from 1."""
        return series - self.first_series[self.file_of[series]] + 1

    def owned(self, header: int, *kinds: int) -> Indexes:
        """List the surviving records of some kinds that belong to the header at entry `header`.

        The header's own record is among them if it is of one of those kinds.
        """
        span = slice(*np.searchsorted(self.owners, [header, header + 1]))
        records = self.entries.records[span]
        return records.compress(among(self.entries.kinds[span], kinds) & (records != LOST))

    def text_records(self, header: int) -> list[bytes]:
        """Fetch the records with a header's plain language: itself, and the notes after it."""
        return [self.stream.record(record) for record in self.owned(header, TAPE, FILE, END, NOTE)]

    def place(self, record: int, start: int | None = None, stop: int = 0) -> dict[str, Any]:
        """Give a finding's place, with the file and series where the record has them."""
        place = self.stream.place(record, start, stop)
        entry = self.entry_of[record]
        owner = self.entries.kinds[self.owners[entry]] if entry != LOST else None
        if owner in (FILE, SERIES):
            place["file"] = int(np.searchsorted(self.files, entry, side="right"))
        if owner == SERIES:
            place["series"] = int(self.series_number(self.series_of[entry]))
        return place

    def cut_volumes(self) -> Iterator[Volume]:
        """Find the text files that stop within their last record, and have lost values by it."""
        stream, areas = self.stream, self.definitions.areas
        for volume, last in zip(stream.volumes, stream.firsts[1:] - 1, strict=True):
            for at in np.flatnonzero(self.data == self.entry_of[last]) if volume.ragged else ():
                area = areas[self.definitions.in_force[self.data[at]]]
                if lacks_end(area, stream.take(last[None])[0], self.counts[at]):
                    yield volume

    def _continuations(self) -> Mask:
        """Mark the series headers that go on from one before, unless a header is lost between."""
        entries = self.entries
        earlier = rolled(last_where(entries.among(TAPE, FILE, SERIES, CYCLES)))
        return np.asarray(entries.continues & (entries.records[earlier] != LOST))

    def _by_series(self, at: Indexes) -> list[Indexes]:
        """Split some entries where the series or the kind of record changes."""
        runs = Runs.of_equal(self.series_of[at] * 256 + self.entries.kinds[at])
        return np.split(at, runs.starts[1:]) if len(at) else []

    def _report_left_out(self, code: str, at: Indexes, why: str) -> None:
        """Report the entries `at` as left out for the reason `why`, once for each series."""

        def describe(group: Indexes) -> Finding:
            cycles = np.nansum(self.entries.counts[group])
            name = h.RECORD_NAMES[self.entries.kinds[group[0]]]
            what = f"{counted(len(group), name)}, with {counted(int(cycles), 'cycle')}"
            return Finding.of(code, f"{why}: {what}.", **self.place(self.entries.records[group[0]]))

        by_series = self._by_series(at)
        self.findings.add_many(code, len(by_series), map(describe, by_series))

    def _without_orphans(self, held: Indexes, *, keep_orphans: bool) -> Indexes:
        """Report the orphans among the entries `held`, and give the entries that are to be read."""
        entries = self.entries
        before = last_where(entries.among(SERIES, PERHAPS_SERIES))[held]
        orphans = entries.records[before] == LOST
        code = "orphans-kept" if keep_orphans else "orphans"
        self._report_left_out(code, held[orphans], "The series header is lost or in doubt")
        return held if keep_orphans else held[~orphans]

    def _with_definitions(self, held: Indexes, donors: Sequence[Area]) -> Indexes:
        """Give those of the entries `held` that have a usable definition, and report the rest.

        A series with no definition takes one of `donors`, if just one fits. The series whose
        constants cannot be read are marked in `constants_lost`.
        """
        entries, in_force = self.entries, self.definitions.in_force
        lacking = held[in_force[held] == NO_AREA]
        needs_one = entries.kinds[lacking] == CYCLES
        needs_one[~needs_one] = self._headers_with_values(entries.records[lacking[~needs_one]])
        lacking = lacking[needs_one]
        for group in self._by_series(lacking) if donors else ():
            fitting = self.definitions.supply(group, donors)
            code = "definition-supplied" if fitting == 1 else "definition-not-supplied"
            message = f"{fitting} of the supplied definitions fit these records."
            self.findings.add(code, message, **self.place(entries.records[group[0]]))
        lacking = lacking[in_force[lacking] == NO_AREA]
        self._report_left_out("definition-missing", lacking, "No usable definition is in force")
        self.constants_lost[self.series_of[lacking[entries.kinds[lacking] == SERIES]]] = True
        self.constants_lost |= entries.records[self.series] == LOST
        return held.compress(in_force[held] != NO_AREA)

    def _headers_with_values(self, headers: Indexes) -> Mask:
        """Tell which series headers have values in their area. Note other content as a habit."""
        used, lined = holds_values(self.stream, headers)
        stale = np.zeros(len(headers), bool)
        stale[used] = left_in_buffer(self.stream, headers[used])
        span = h.HEADER.width, h.HEADER.width + LINE
        message = "The user area has numbered lines, as a file header has. Any text is passed over."
        self.departures.append(Departure("padding", message, headers[lined], *span))
        message = "The user area has no definition, and ends as the record before it does."
        self.departures.append(Departure("padding", message, headers[stale], *span))
        return used & ~stale

    def _count_cycles(self) -> tuple[Indexes, Indexes]:
        """Count the cycles of each entry of `data`, and report the stated counts that are wrong.

        Returns the counts, and the records that have values after their last counted cycle.
        """
        in_force = self.definitions.in_force[self.data]
        counts, overfull = np.zeros(len(self.data), np.intp), [np.empty(0, np.intp)]
        kinds, stated = self.entries.kinds[self.data], self.entries.counts[self.data]
        files, unset = self.file_of[self.series_of[self.data]], np.zeros(len(self.data), bool)
        for of_kind in (kinds == SERIES, kinds == CYCLES):
            unset[of_kind] = never_set(stated[of_kind], files[of_kind])
        for users in groups(in_force):
            area = self.definitions.areas[in_force[users[0]]]
            records = self.entries.records[self.data[users]]
            found = CycleCounts(self.stream, area, records, stated[users], unset[users])
            counts[users] = found.counts
            overfull.append(found.overfull)
            self.departures += found.departures
            for record, code, message, start, stop in found.faults():
                self.findings.add(code, message, **self.place(record, start, stop))
        return counts, np.concatenate(overfull)

    def _find_damaged(self, held: Indexes) -> Mask:
        """Mark the series that are known to lack some of their records.

        `held` has the entries of all the surviving series headers and cycle records.
        """
        entries = self.entries
        lacking = (entries.records == LOST) & (entries.kinds[self.owners] == SERIES)
        lacking[held[entries.kinds[held] == CYCLES]] = True
        lacking[self.data] = False
        damaged = self.constants_lost.copy()
        damaged[self.series_of[lacking]] = True
        return damaged

    def _report_frame(self) -> None:
        """Report a missing test file, a lack of tape marks, and any other version of GF3."""
        stream, findings = self.stream, self.findings
        for record in self.entries.records[self.reels]:
            if record == LOST:
                continue
            if record == 0 or stream.ids[record - 1] != h.TEST:
                findings.add("test-file-missing", "There is no test file.", **stream.place(record))
            slot = h.TAPE_HEADER.slot("version")
            version = stream.column(record[None], h.TAPE_HEADER, "version")[0]
            if version != h.VERSION:
                place = stream.place(record, slot.start, slot.stop)
                findings.add("version-other", f"The version is {str(version)!r}.", **place)
        if not stream.marks.any() and len(stream.volumes) == 1:
            findings.add("marks-missing", "There are no tape marks.", source=stream.volumes[0].name)
