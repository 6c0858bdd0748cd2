"""Which definition is in force for each record (GF3 3.2)."""

from collections.abc import Iterator, Sequence

import numpy as np

from gf3tape.findings import Findings
from gf3tape.framing.marking import line_number
from gf3tape.records.area import DEFINES, HABITS, Area, compile_definition
from gf3tape.records.definition import (
    DEFINITION_HEAD,
    PARAMETER_LINE,
    PARAMETERS_PER_RECORD,
    Definition,
)
from gf3tape.records.fields import BLANK
from gf3tape.records.headers import (
    CYCLES,
    DEFINITIONS,
    FILE,
    HEADER_DEFINITION,
    HEADERS,
    NOTE,
    RECORD_NAMES,
    SERIES,
)
from gf3tape.records.layout import LINE, LINES, RECORD
from gf3tape.runs import Indexes, Mask
from gf3tape.sequence.departures import Departure
from gf3tape.sequence.entries import LOST, PERHAPS_DEFINITION, PERHAPS_FILE, Entries, last_where
from gf3tape.sequence.fit import TRIED, fits
from gf3tape.sequence.stream import Stream

NO_AREA = -1
"""In place of an area's index: none is defined, or the one in force is lost or unusable."""
_UNSET = -2


def _records_needed(head: bytes) -> int:
    """Work out from the counts in a definition's first line how many records it fills."""
    slots = map(DEFINITION_HEAD.slot, ("header_parameters", "cycle_parameters"))
    parameters: int = sum(s.field.read_or_none(head[s.start : s.stop]) or 0 for s in slots)
    return -(-parameters // PARAMETERS_PER_RECORD)


class Definitions:
    """The definitions of a tape, and which of them each record has.

    `in_force` has an index into `areas` for each series header and data cycle record.
    `written` lists each definition on the tape, as its records and its area if it is usable.
    """

    def __init__(
        self, stream: Stream, entries: Entries, findings: Findings, *, guess: bool
    ) -> None:
        """With `guess`, a lost definition is passed over for the one above it."""
        self._stream, self._entries, self._findings = stream, entries, findings
        self.areas: list[Area] = []
        self.written: list[tuple[Indexes, Area | None]] = []
        self.departures: list[Departure] = []
        self._indexes: dict[tuple[int, Definition], int] = {}
        self._headers = last_where(entries.among(*HEADERS))
        self._doubts = list(np.flatnonzero(entries.among(PERHAPS_DEFINITION, PERHAPS_FILE)))
        self.in_force = np.full(len(entries.kinds), NO_AREA)
        for kind, user in DEFINES.items():
            if (entries.kinds == kind).any():
                users = entries.kinds == user
                np.copyto(self.in_force, self._resolve(kind, guess=guess), where=users)
        if self._doubts and not guess:
            self._try_doubtful()

    def _index(self, area: Area) -> int:
        """Give the index of an area in `areas`, adding it if it is new."""
        index = self._indexes.setdefault((area.record_id, area.definition), len(self.areas))
        if index == len(self.areas):
            self.areas.append(area)
        return index

    def _resolve(self, kind: int, *, guess: bool) -> Indexes:
        """Work out for each entry the area that the definitions of one kind give it."""
        entries = self._entries
        runs = list(self._runs(kind))
        levels = entries.kinds[self._headers]
        if kind == HEADER_DEFINITION:  # one within a series is out of place, and rules from there
            levels = np.minimum(levels, FILE)
        between_series, by_habit = self._between_series(np.array([run[0] for run in runs], np.intp))
        levels[between_series] = FILE

        defined = np.full(len(levels), _UNSET)
        defined[(entries.kinds == kind) & (entries.records == LOST)] = _UNSET if guess else NO_AREA
        known: dict[Area, int] = {}
        previous = -1
        for run in runs:
            area = self._compile(entries.records[run])
            if area is not None and area not in known:
                known[area] = self._index(area)
            defined[run[0]] = NO_AREA if area is None else known[area]
            rival = previous > self._headers[run[0]] and defined[previous] != defined[run[0]]
            if not by_habit[run[0]]:
                self._check_place(run[0], rival=bool(rival))
            previous = run[0]

        in_force = np.full(len(levels), NO_AREA)
        for depth, level in enumerate(HEADERS, 1):
            here = (defined != _UNSET) & (levels == level)
            if here.any():
                latest = last_where(here | entries.among(*HEADERS[:depth]))
                np.copyto(in_force, defined[latest], where=here[latest])
        return in_force

    def _between_series(self, firsts: Indexes) -> tuple[Indexes, Mask]:
        """Which of these definitions stand between two series, and so belong to the second.

        It is the writer's habit if a file has one before each of its series.
        """
        entries = self._entries
        by_habit = np.zeros(len(entries.kinds), bool)
        if not (entries.kinds[self._headers[firsts]] == SERIES).any():
            return firsts[:0], by_habit
        bounds = np.flatnonzero(~entries.among(NOTE, *DEFINITIONS) | (entries.records == LOST))
        after = np.searchsorted(bounds, firsts)
        earlier, later = bounds[after - 1], bounds[np.minimum(after, len(bounds) - 1)]
        leads = (entries.kinds[later] == SERIES) & (entries.records[later] != LOST)
        leads &= later > firsts
        ends_series = (entries.kinds[earlier] == CYCLES) | (
            (entries.kinds[earlier] == SERIES) & (entries.kinds[firsts] == HEADER_DEFINITION)
        )
        between = firsts[leads & ends_series]

        files = np.cumsum(entries.kinds == FILE)
        undefined = (entries.kinds == SERIES) & ~entries.continues
        undefined[later[leads]] = False
        habitual = between[~np.isin(files[between], files[undefined])]
        by_habit[habitual] = True
        message = "A definition stands before each series header, and is taken as that series' own."
        self.departures.append(
            Departure("definition-before-series", message, entries.records[habitual], 0, 1)
        )
        return between, by_habit

    def _runs(self, kind: int) -> Iterator[Indexes]:
        """Give the entries of each definition: as many in a row as its parameters call for."""
        entries = self._entries
        at = np.flatnonzero((entries.kinds == kind) & (entries.records != LOST))
        if not len(at):
            return
        records = entries.records[at]
        needed = np.array(
            [_records_needed(head.tobytes()) for head in self._stream.take(records, 0, LINE)]
        )
        empty = needed == 0
        if empty.any():
            empty[empty] = self._names_no_parameter(records[empty])
            empty &= ~self._lost_their_first(at, empty)
        message = "This definition record has no parameters."
        self.departures.append(Departure("definition-empty", message, records[empty], 2, 8))
        at, needed = at[~empty], needed[~empty]
        first = 0
        for index in range(1, len(at) + 1):
            adjacent = index < len(at) and at[index] == at[index - 1] + 1
            if not adjacent or (needed[index] and index - first >= needed[first]):
                yield at[first:index]
                first = index

    def _lost_their_first(self, at: Indexes, empty: Mask) -> Mask:
        """Which empty records stand alone, though they look like the end of a definition."""
        alone = empty & (np.diff(at, prepend=-2) > 1)
        numbers = line_number(self._stream.take, self._entries.records[at[alone]], 1)
        if np.count_nonzero(alone) * 2 > np.count_nonzero(empty):
            numbered_on = (numbers > LINES + 1).any()
            alone[alone] = (numbers == LINES + 1) & (len(numbers) == 1 or not numbered_on)
        return np.asarray(alone)

    def _names_no_parameter(self, records: Indexes) -> Mask:
        """Tell which definition records have no code on any parameter line."""
        lines = self._stream.take(records, DEFINITION_HEAD.width)
        lines = lines.reshape(len(records), PARAMETERS_PER_RECORD, LINE)
        return np.asarray((PARAMETER_LINE.slot("code").cut(lines) <= BLANK).all(axis=(1, 2)))

    def _compile(self, records: Indexes) -> Area | None:
        """Compile the records of one definition, and report its faults. None if it is unusable."""
        area, problems = compile_definition(self._stream.take(records).tobytes())
        self.written.append((records, area))
        for code, message, start, stop in problems:
            record, byte = divmod(start, RECORD)
            span = byte, byte + stop - start
            if code in HABITS:
                self.departures.append(Departure(code, message, records[[record]], *span))
            else:
                self._findings.add(code, message, **self._stream.place(records[record], *span))
        return area

    def _check_place(self, at: int, *, rival: bool) -> None:
        """Report a definition that stands where it has no meaning, and hold it in doubt."""
        kinds = self._entries.kinds
        in_series = kinds[self._headers[at]] == SERIES
        late = in_series and (kinds[at] == HEADER_DEFINITION or kinds[at - 1] == CYCLES)
        if late or rival:
            where = "stands within a series" if late else "follows another at the same level"
            message = f"This {RECORD_NAMES[kinds[at]]} {where}."
            place = self._stream.place(self._entries.records[at])
            self._findings.add("definition-misplaced", message, **place)
            self._doubts.append(np.intp(at))

    def _try_doubtful(self) -> None:
        """Where a definition may have been lost, use the one in force only if it fits."""
        entries = self._entries
        ends = {
            level: np.flatnonzero(np.append(entries.among(*HEADERS[:depth]), True))
            for depth, level in enumerate(HEADERS, 1)
        }
        for at in self._doubts:
            level = int(entries.kinds[self._headers[at]])
            if entries.kinds[at] != PERHAPS_DEFINITION:
                level = min(level, FILE)
            scope = np.arange(at, ends[level][np.searchsorted(ends[level], at, side="right")])
            # A series that lost its header may have lost its own definition, so it proves nothing.
            present = (entries.records[np.stack([scope, self._headers[scope]])] != LOST).all(axis=0)
            scope = scope[(self.in_force[scope] != NO_AREA) & present]
            for index in np.unique(self.in_force[scope]):
                users = scope[self.in_force[scope] == index]
                if not self._fits(self.areas[index], users):
                    self.in_force[users] = NO_AREA

    def _fits(self, area: Area, users: Indexes) -> bool:
        """Whether an area fits the characters of the first few of these entries."""
        records, counts = self._entries.records[users[:TRIED]], self._entries.counts[users[:TRIED]]
        return fits(area, self._stream.take(records), list(counts))

    def supply(self, users: Indexes, donors: Sequence[Area]) -> int:
        """Give one series' records the donor that fits them, if only one does. Says how many do."""
        kind = self._entries.kinds[users[0]]
        fitting = [area for area in donors if area.record_id == kind and self._fits(area, users)]
        if len(fitting) == 1:
            self.in_force[users] = self._index(fitting[0])
        return len(fitting)
