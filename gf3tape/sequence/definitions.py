"""Which definition is in force for each record (GF3 3.2)."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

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
        """Find the definitions. With `guess`, a lost one gives way to the one it overrode."""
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
            self._withhold_doubtful_misfits()

    def _area_index(self, area: Area) -> int:
        """Give the index of an area in `areas`, adding it if it is new."""
        index = self._indexes.setdefault((area.record_id, area.definition), len(self.areas))
        if index == len(self.areas):
            self.areas.append(area)
        return index

    def _resolve(self, kind: int, *, guess: bool) -> Indexes:
        """Give each entry the index of the area that the definitions of one kind put in force."""
        entries = self._entries
        definitions = list(self._split_into_definitions(kind))
        levels = entries.kinds[self._headers]
        if kind == HEADER_DEFINITION:  # one within a series is out of place, and rules from there
            levels = np.minimum(levels, FILE)
        firsts = np.array([definition[0] for definition in definitions], np.intp)
        between_series, by_habit = self._between_series(firsts)
        levels[between_series] = FILE

        defined = self._compile_all(definitions, by_habit)
        if not guess:
            defined[(entries.kinds == kind) & (entries.records == LOST)] = NO_AREA
        return self._spread_over_scopes(defined, levels)

    def _compile_all(self, definitions: list[Indexes], by_habit: Mask) -> Indexes:
        """Compile some definitions, and report any that are misplaced, unless `by_habit`.

        The result has each one's area index at its first entry, and `_UNSET` at all other entries.
        """
        entries = self._entries
        defined = np.full(len(entries.kinds), _UNSET)
        known: dict[Area, int] = {}
        previous = -1
        for definition in definitions:
            first = definition[0]
            area = self._compile(entries.records[definition])
            if area is not None and area not in known:
                known[area] = self._area_index(area)
            defined[first] = NO_AREA if area is None else known[area]
            rival = previous > self._headers[first] and defined[previous] != defined[first]
            if not by_habit[first]:
                self._check_place(first, rival=bool(rival))
            previous = first
        return defined

    def _spread_over_scopes(self, defined: Indexes, levels: NDArray[np.uint8]) -> Indexes:
        """Give each entry the area of the innermost definition whose scope it lies in.

        A definition holds until the next one of its level, or the next header of that level or
        above. `defined` is as `_compile_all` gives it, and `levels` has each entry's level.
        """
        in_force = np.full(len(levels), NO_AREA)
        for depth, level in enumerate(HEADERS, 1):
            here = (defined != _UNSET) & (levels == level)
            if here.any():
                latest = last_where(here | self._entries.among(*HEADERS[:depth]))
                np.copyto(in_force, defined[latest], where=here[latest])
        return in_force

    def _between_series(self, firsts: Indexes) -> tuple[Indexes, Mask]:
        """Find the definitions that stand between two series, and so belong to the second.

        `firsts` has the first entry of each definition. Returns those that stand between series,
        and a mask over all entries of those that do so by habit. It is a habit if a file has a
        definition before each of its series.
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
        after_cycles = entries.kinds[earlier] == CYCLES
        after_header = entries.kinds[earlier] == SERIES
        ends_series = after_cycles | (after_header & (entries.kinds[firsts] == HEADER_DEFINITION))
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

    def _split_into_definitions(self, kind: int) -> Iterator[Indexes]:
        """Give the entries of each definition of one kind, and note empty ones as a habit.

        A definition has as many records in a row as its number of parameters calls for.
        """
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
        """Mark the `empty` definition records that seem to end a definition whose start is lost.

        `at` has the entries of all the definition records of one kind.
        """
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
        """Report the definition at entry `at` if it is misplaced.

        A misplaced one is then used only if it fits the characters of its records.
        `rival` says that a different definition stands before it under the same header.
        """
        kinds = self._entries.kinds
        in_series = kinds[self._headers[at]] == SERIES
        late = in_series and (kinds[at] == HEADER_DEFINITION or kinds[at - 1] == CYCLES)
        if late or rival:
            where = "stands within a series" if late else "follows another at the same level"
            message = f"This {RECORD_NAMES[kinds[at]]} {where}."
            place = self._stream.place(self._entries.records[at])
            self._findings.add("definition-misplaced", message, **place)
            self._doubts.append(np.intp(at))

    def _withhold_doubtful_misfits(self) -> None:
        """Where a definition may be lost, withdraw the one in force unless it fits the records."""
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
        """Whether an area fits the characters of the first few of the entries `users`."""
        records, counts = self._entries.records[users[:TRIED]], self._entries.counts[users[:TRIED]]
        return fits(area, self._stream.take(records), list(counts))

    def supply(self, users: Indexes, donors: Sequence[Area]) -> int:
        """Put in force for the entries `users` the one of `donors` that fits their records.

        Returns how many donors fit. Nothing is changed unless that is exactly one.
        """
        kind = self._entries.kinds[users[0]]
        fitting = [area for area in donors if area.record_id == kind and self._fits(area, users)]
        if len(fitting) == 1:
            self.in_force[users] = self._area_index(fitting[0])
        return len(fitting)
