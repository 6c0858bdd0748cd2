"""Working out what was lost between two records, so that the grammar can go on.

Each lost record that matters is put back as a stand-in with an id and no content. A lost
header then still opens its file or series, and a lost definition still hides the one that
it overrode. Where no trace shows how much was lost, it is taken to be one block.
"""

import numpy as np

from gf3tape.findings import Findings
from gf3tape.records.headers import (
    CYCLE_DEFINITION,
    CYCLES,
    DEFINITIONS,
    END,
    FILE,
    HEADERS,
    MAY_FOLLOW,
    NOTE,
    RECORD_NAMES,
    SERIES,
    TAPE,
)
from gf3tape.sequence.entries import PERHAPS_DEFINITION, PERHAPS_FILE, PERHAPS_SERIES
from gf3tape.sequence.evidence import Evidence
from gf3tape.sequence.links import HEADING, LONGEST_BLOCK, Gap
from tapeimg.words import counted


class Break:
    """A place where the links break, before record `at`, and what is thought to be lost there.

    The start of the tape is seen as following an end of tape, and its end as a new tape header.
    """

    def __init__(self, evidence: Evidence, findings: Findings, at: int, level: int) -> None:
        self.evidence, self.links, self._findings, self.at = evidence, evidence.links, findings, at
        links = self.links
        self.gap = links.gaps.get(at)
        self.lost: list[int] = []  # the ids of the stand-ins
        self.several = False  # more was lost than `lost` accounts for
        self.size_unknown = False  # the image does not show how much was lost
        self.level = level  # the id of the header that governs the end of `lost`
        self.last = int(links.ids[at - 1]) if at else END  # the id at the end of `lost`

        self.found = int(links.ids[at]) if at < len(links) else TAPE
        self.due = evidence.due(at)
        # How many series the file lacks. It is NaN, and so unequal to 0, if they are not counted.
        self.lacking = float(evidence.series_lacking[evidence.files[at - 1]])
        self.volume = links.stream.volume(links.records[min(at, len(links) - 1)])

    @property
    def file_ends(self) -> int:
        """How many of the stand-ins belong to the file that was open."""
        return (*self.lost, FILE).index(FILE)

    def add(self, kind: int) -> None:
        """Put in a stand-in for a lost record."""
        self.lost.append(kind)
        self.last = kind
        self.level = kind if kind in HEADERS else self.level

    def report(self, code: str, message: str, *span: int, back: int = 0) -> None:
        """Add a finding at the record after the break, or at one `back` from it."""
        place = self.links.stream.place(self.links.records[self.at - back], *span)
        self._findings.add(code, message, **place)

    def level_after(self) -> int:
        """Work out the level of the record after the break, from what its run leads into."""
        if self.found in (SERIES, CYCLES):
            return SERIES
        if self.found in (FILE, END):
            return FILE
        leads_to, defines = self._heading()
        if leads_to == CYCLES:
            return SERIES
        if leads_to == SERIES and (defines or self.level != SERIES):
            return FILE
        return TAPE if self.level == TAPE else SERIES

    def _heading(self) -> tuple[int, bool]:
        """Give the id that the heading after the break leads to, and if it has a definition."""
        links, evidence = self.links, self.evidence
        end = links.heading_end(self.at)
        leads_to = evidence.due(end) or (int(links.ids[end]) if end < len(links) else END)
        if end < len(links) and evidence.opens_headless[end]:
            leads_to = SERIES
        return leads_to, bool(links.ids[end - 1] != NOTE)

    def bridge(self, gap: Gap) -> None:
        """Put in stand-ins for a gap: the record that was due, then those that the next needs."""
        if self.due is None:
            self.due = self._only_possible(gap)
        found, due = self.found, self.due
        if found == CYCLES and self._within_series(gap):
            self._lose_cycles(gap)
            return
        flagged = self.evidence.unfinished[self.at] or self.evidence.continues[self.at]
        if due == SERIES and (flagged or (found == SERIES and self.lacking == 0)):
            self.lost.append(NOTE)  # one record of a continued header, which opens nothing
        elif due is not None and not (due == FILE and found == END):
            self.add(due)
        self.several = not self._accounts_for(gap)
        self.size_unknown = not gap.exact
        self._rejoin(sure=gap.exact and not self.several)

        what = "a record" if due is None else f"a {RECORD_NAMES[due]}"
        more = ", and perhaps more records with it," if self.several else ""
        self.report("record-lost", f"Before this record, {what}{more} is lost.")

    def widen(self) -> None:
        """Take it that more is lost here than the links show."""
        self.several = True
        self._rejoin(sure=False)

    def splice(self) -> None:
        """Put in the end of one series and the header of the next, as the values call for."""
        self.add(CYCLES)
        self.widen()
        message = (
            "From this record on, the cycles lie outside the time or place that their header "
            "gives, though the other headers of the tape hold theirs."
        )
        self.report("series-spliced", message)

    def _only_possible(self, gap: Gap) -> int | None:
        """Find the id of the first lost record, where the chain does not say but all else does."""
        if gap.head and gap.head[0] in MAY_FOLLOW[self.last]:
            return gap.head[0]
        if self.links.marks[self.at] and self.found != FILE and gap.records == 1:
            return FILE
        starts_again = self.found == CYCLES and self.evidence.ordinals[self.at] == 1
        if self.last == CYCLES and gap.records == 1 and (starts_again or self.found in HEADING):
            return SERIES
        return None

    def _within_series(self, gap: Gap) -> bool:
        """Whether the links prove that only cycle records of one series are lost."""
        links, at = self.links, self.at
        records, cycles = (skipped[at] for skipped in self.evidence.skipped)
        was_cycles = gap.head[:1] == bytes([CYCLES])
        ends_here = self.due not in (CYCLES, None) or self.level != SERIES or links.marks[at] > 0
        last_of_series = was_cycles and self.due == CYCLES and gap.head[1] in (FILE, SERIES)
        if ends_here or (last_of_series and records != 0):
            return False
        ordinal = self.evidence.ordinals[at]
        if np.isnan(ordinal) or self.evidence.habits.counters.by_sets:
            return self._held_no_header(gap, records)
        if not (0 < records <= cycles or records == cycles == 0):
            return False
        read_again = links.stream.record(links.records[at]).startswith(gap.sample)
        if records == 0 and was_cycles and not read_again:
            return False  # two records with the same counters, which only two series can have
        # A series that began within the gap could not have counted this far.
        too_far = bool(ordinal >= gap.records)
        if gap.exact:
            return too_far
        return self.lacking == 0 or (too_far and (ordinal > LONGEST_BLOCK or not self.lacking > 0))

    def _held_no_header(self, gap: Gap, skipped: float) -> bool:
        """Whether a gap held only cycle records, where counters do not restart with a series."""
        if self.lacking == 0 and (self.volume.marked or gap.exact):
            return True
        if self.gap and skipped == gap.records:
            return True  # the counters pass over all that the gap held
        return self.due == CYCLES and gap.records == 1 and (bool(self.gap) or skipped == 1)

    def _lose_cycles(self, gap: Gap) -> None:
        """Put in a stand-in for cycle records of one series, and report how many are lost."""
        records, cycles = (skipped[self.at] for skipped in self.evidence.skipped)
        if records == 0 and not self.evidence.habits.counters.by_sets:
            return
        self.add(CYCLES)
        lost = counted(int(records) if records > 0 else gap.records, "record")
        if cycles > 0 and self.evidence.habits.counters.preceding:
            lost += f" with {counted(int(cycles), 'cycle')}"
        message = f"Lost before this record: {lost}."
        if not (self.gap or self.volume.marked):
            message += (
                " A dump does not show where a loss begins or ends: the record before may be a"
                " splice, and if a series header went too, the next cycles are another series'."
            )
        self.report("cycles-lost", message)

    def _accounts_for(self, gap: Gap) -> bool:
        """Whether the record that was due, and the cycles counted after it, fill the gap."""
        found, due, evidence = self.found, self.due, self.evidence
        if due is None or found not in MAY_FOLLOW[self.last]:
            return False
        if found == CYCLES and (self.level != SERIES or self.last == CYCLES):
            return False
        # A dump has no blocks to bound a loss, and this one may have held the file's definitions.
        if due == FILE and not (gap.exact or gap.head or self.volume.marked):
            return False
        # The first record left out may itself say what came next.
        says_so = gap.head[:1] == bytes([due]) and evidence.believes(due, gap.head[1])
        then = gap.head[1] if says_so else None
        if then not in (None, found):
            return False
        # If that is the record found, added bytes only made the stretch look longer.
        size = 1 if then == found and not gap.exact else gap.records
        accounted = evidence.ordinals[self.at]  # the record due, and the cycle records after it
        if found == NOTE:  # its line number counts the notes that are gone
            accounted = evidence.skipped.records[self.at] + (due != NOTE)
        return bool(size == (accounted if accounted > 1 else 1))

    def _rejoin(self, *, sure: bool) -> None:
        """Add the headers that the record after the break needs, and what may have come too."""
        found = self.found
        if self.several:
            self._lose_definitions()
        if found in (FILE, END):
            if not self.several and not sure:
                self.lost.append(PERHAPS_DEFINITION)
            return
        level = self.level_after()
        if FILE not in self.lost:
            self._reopen_file(level)
        if level == SERIES and found != SERIES:
            if self.level != SERIES or self.last == CYCLES:
                self.add(SERIES)
            elif self.several and SERIES not in self.lost and self.lacking != 0:
                self.add(SERIES if self.lacking > 0 else PERHAPS_SERIES)
        if found in HEADING and self._heading_goes_on():
            still_to_come = HEADING[HEADING.index(found) + 1 :]  # so these are not lost
            while self.lost and self.lost[-1] in still_to_come:
                self.lost.pop()
        elif not sure and self.last != CYCLES:
            self.lost.append(PERHAPS_DEFINITION)

    def _heading_goes_on(self) -> bool:
        """Whether the notes after the break are of the heading that the stand-ins begin.

        Notes alone may instead end a lost series, with the rest of the heading before it.
        """
        _, defines = self._heading()
        if not self.several or defines:
            return True
        if self.level == TAPE:
            return self.volume.marked
        return self.level == SERIES or (FILE not in self.lost and self.lacking == 0)

    def _reopen_file(self, level: int) -> None:
        """Add a file header if one is, or may be, among the lost."""
        hidden = self.several and not self.volume.marked and self.level == SERIES
        climbs = level != self.level and (self.level == TAPE or level == FILE)
        if self.evidence.starts_file[self.at] or climbs or (hidden and self.lacking < 0):
            self.add(FILE)
            self.several = True
            self._lose_definitions()
        elif hidden:
            self.lost.append(PERHAPS_FILE)

    def _lose_definitions(self) -> None:
        """Add the definitions that could still have come at this level."""
        if self.last == CYCLES:
            return
        if self.level != SERIES and self.last != CYCLE_DEFINITION:
            self.lost += DEFINITIONS
        else:
            self.lost.append(CYCLE_DEFINITION)
