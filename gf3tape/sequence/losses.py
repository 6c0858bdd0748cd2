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
    """A place where one record does not lead to the next, and the stand-ins to put there.

    The start of the tape is seen as following an end of tape, and its end as a new tape header.

    Attributes:
        at: The index in `links` of the record after the break.
        found: The id of that record.
        due: The id that was announced for that place, or None if nothing reliable says.
        gap: What the image shows to be left out here, if anything.
        lacking: How many series the file lacks. It is NaN, and so not 0, if they are not counted.
        lost: The ids of the stand-ins so far.
        last: The id of the last record that is surely lost, or else of the one before the break.
        level: The id of the header that `last` stands under.
        more_is_lost: Whether more records may be lost than `lost` accounts for.
        size_unknown: Whether the image fails to show how much is lost.
    """

    def __init__(self, evidence: Evidence, findings: Findings, at: int, level: int) -> None:
        links = evidence.links
        self.evidence, self.links, self._findings = evidence, links, findings
        self.volume = links.stream.volume(links.records[min(at, len(links) - 1)])

        self.at = at
        self.found = int(links.ids[at]) if at < len(links) else TAPE
        self.due = evidence.due(at)
        self.gap = links.gaps.get(at)
        self.lacking = float(evidence.series_lacking[evidence.files[at - 1]])

        self.lost: list[int] = []
        self.last = int(links.ids[at - 1]) if at else END
        self.level = level
        self.more_is_lost = False
        self.size_unknown = False

    @property
    def stand_ins_in_open_file(self) -> int:
        """How many of the stand-ins come before any lost file header."""
        return self.lost.index(FILE) if FILE in self.lost else len(self.lost)

    def add(self, kind: int) -> None:
        """Put in a stand-in for a lost record."""
        self.lost.append(kind)
        self.last = kind
        self.level = kind if kind in HEADERS else self.level

    def report(self, code: str, message: str, *span: int, back: int = 0) -> None:
        """Add a finding at the record after the break, or `back` records before that one.

        `span` is the start and the stop of the bytes concerned, if there are any.
        """
        place = self.links.stream.place(self.links.records[self.at - back], *span)
        self._findings.add(code, message, **place)

    def level_after(self) -> int:
        """Give the id of the header that the record after the break must stand under.

        For a note or a definition, this depends on the record that its heading leads to.
        """
        if self.found in (SERIES, CYCLES):
            return SERIES
        if self.found in (FILE, END):
            return FILE
        leads_to, defines = self._heading_after()
        if leads_to == CYCLES:
            return SERIES
        if leads_to == SERIES and (defines or self.level != SERIES):
            return FILE
        return TAPE if self.level == TAPE else SERIES

    def _heading_after(self) -> tuple[int, bool]:
        """Look at the notes and definitions right after the break.

        Returns the id of the record that they lead to, and whether the last is a definition.
        """
        links, evidence = self.links, self.evidence
        end = links.heading_end(self.at)
        leads_to = evidence.due(end) or (int(links.ids[end]) if end < len(links) else END)
        if end < len(links) and evidence.opens_headless_series[end]:
            leads_to = SERIES
        return leads_to, bool(links.ids[end - 1] != NOTE)

    def explain_gap(self, gap: Gap) -> None:
        """Put in the stand-ins for a gap, and report the loss.

        They are the record that was due, and then those that the record after the gap needs.
        """
        if self.due is None:
            self.due = self._infer_first_lost(gap)
        found, due = self.found, self.due
        if found == CYCLES and self._lost_only_cycles(gap):
            self._explain_lost_cycles(gap)
            return
        flagged = self.evidence.unfinished[self.at] or self.evidence.continues[self.at]
        if due == SERIES and (flagged or (found == SERIES and self.lacking == 0)):
            self.lost.append(NOTE)  # one record of a continued header, which opens nothing
        elif due is not None and not (due == FILE and found == END):
            self.add(due)
        self.more_is_lost = not self._is_fully_explained(gap)
        self.size_unknown = not gap.exact
        self._add_needed_headers(sure=gap.exact and not self.more_is_lost)

        what = "a record" if due is None else f"a {RECORD_NAMES[due]}"
        more = ", and perhaps more records with it," if self.more_is_lost else ""
        self.report("record-lost", f"Before this record, {what}{more} is lost.")

    def assume_more_lost(self) -> None:
        """Assume that more is lost here than the links show, and add the stand-ins for that."""
        self.more_is_lost = True
        self._add_needed_headers(sure=False)

    def explain_splice(self) -> None:
        """Put in stand-ins for the end of one series and the header of the next, and report it."""
        self.add(CYCLES)
        self.assume_more_lost()
        message = (
            "From this record on, the cycles lie outside the time or place that their header "
            "gives, though the other headers of the tape hold theirs."
        )
        self.report("series-spliced", message)

    def _infer_first_lost(self, gap: Gap) -> int | None:
        """Infer the id of the first lost record without the chain. None if nothing shows it."""
        if gap.head and gap.head[0] in MAY_FOLLOW[self.last]:
            return gap.head[0]
        if self.links.marks[self.at] and self.found != FILE and gap.records == 1:
            return FILE
        starts_again = self.found == CYCLES and self.evidence.ordinals[self.at] == 1
        if self.last == CYCLES and gap.records == 1 and (starts_again or self.found in HEADING):
            return SERIES
        return None

    def _lost_only_cycles(self, gap: Gap) -> bool:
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
        counted_past_gap = bool(ordinal >= gap.records)
        if gap.exact:
            return counted_past_gap
        header_unlikely = ordinal > LONGEST_BLOCK or not self.lacking > 0
        return self.lacking == 0 or (counted_past_gap and header_unlikely)

    def _held_no_header(self, gap: Gap, skipped: float) -> bool:
        """Whether a gap held only cycle records, judged without counters that restart by series.

        `skipped` is the number of records that the counters pass over.
        """
        if self.lacking == 0 and (self.volume.marked or gap.exact):
            return True
        if self.gap and skipped == gap.records:
            return True  # the counters pass over all that the gap held
        return self.due == CYCLES and gap.records == 1 and (bool(self.gap) or skipped == 1)

    def _explain_lost_cycles(self, gap: Gap) -> None:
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

    def _is_fully_explained(self, gap: Gap) -> bool:
        """Whether the gap held just the record that was due, and any that the counters show."""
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
        announced_by_lost = gap.head[1] if says_so else None
        if announced_by_lost not in (None, found):
            return False
        # If that is the record found, added bytes only made the stretch look longer.
        size = 1 if announced_by_lost == found and not gap.exact else gap.records
        accounted = evidence.ordinals[self.at]  # the record due, and the cycle records after it
        if found == NOTE:  # its line number counts the notes that are gone
            accounted = evidence.skipped.records[self.at] + (due != NOTE)
        return bool(size == (accounted if accounted > 1 else 1))

    def _add_needed_headers(self, *, sure: bool) -> None:
        """Add stand-ins for the headers that the record after the break needs above it.

        Definitions that may be lost with them are added too. `sure` says that the size of the gap
        is known, and that the stand-ins account for all of it.
        """
        found = self.found
        if self.more_is_lost:
            self._add_definitions()
        if found in (FILE, END):
            if not self.more_is_lost and not sure:
                self.lost.append(PERHAPS_DEFINITION)
            return
        level = self.level_after()
        if FILE not in self.lost:
            self._add_file_header(level)
        if level == SERIES and found != SERIES:
            if self.level != SERIES or self.last == CYCLES:
                self.add(SERIES)
            elif self.more_is_lost and SERIES not in self.lost and self.lacking != 0:
                self.add(SERIES if self.lacking > 0 else PERHAPS_SERIES)
        if found in HEADING and self._heading_goes_on():
            still_to_come = HEADING[HEADING.index(found) + 1 :]  # so these are not lost
            while self.lost and self.lost[-1] in still_to_come:
                self.lost.pop()
        elif not sure and self.last != CYCLES:
            self.lost.append(PERHAPS_DEFINITION)

    def _heading_goes_on(self) -> bool:
        """Whether the notes or definitions after the break continue the heading that is lost.

        Notes alone may instead end a lost series, with the rest of the heading before it.
        """
        _, defines = self._heading_after()
        if not self.more_is_lost or defines:
            return True
        if self.level == TAPE:
            return self.volume.marked
        return self.level == SERIES or (FILE not in self.lost and self.lacking == 0)

    def _add_file_header(self, level: int) -> None:
        """Add a stand-in for a file header, if one is lost or may be.

        `level` is that of the record after the break.
        """
        may_hide_file = self.more_is_lost and not self.volume.marked and self.level == SERIES
        level_needs_file = level != self.level and (self.level == TAPE or level == FILE)
        has_surplus_series = may_hide_file and self.lacking < 0
        if self.evidence.starts_file[self.at] or level_needs_file or has_surplus_series:
            self.add(FILE)
            self.more_is_lost = True
            self._add_definitions()
        elif may_hide_file:
            self.lost.append(PERHAPS_FILE)

    def _add_definitions(self) -> None:
        """Add stand-ins for the definitions that could have come next under the current header."""
        if self.last == CYCLES:
            return
        if self.level != SERIES and self.last != CYCLE_DEFINITION:
            self.lost += DEFINITIONS
        else:
            self.lost.append(CYCLE_DEFINITION)
