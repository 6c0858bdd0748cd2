"""Planning a new tape from some series of an old one, or from all that survives of it."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gf3tape.model.coordinates import clock_of
from gf3tape.model.tape import Tape
from gf3tape.records.definition import Definition, Parameter
from gf3tape.records.fields import BLANK, Chars
from gf3tape.records.headers import CYCLE_DEFINITION, CYCLES, FILE, HEADER, NOTE, SERIES
from gf3tape.records.layout import LINE, RECORD
from gf3tape.records.notes import LINE_NUMBER
from gf3tape.repair import notes as remarks
from gf3tape.repair.areas import AreaRecords, AreaRepair, blank_after, conforming
from gf3tape.runs import CHUNK, Indexes, Mask, Runs, groups
from gf3tape.sequence.definitions import NO_AREA
from gf3tape.sequence.entries import LOST, last_where
from gf3tape.writer.batch import WriteError
from gf3tape.writer.definitions import given_layout
from gf3tape.writer.headers import renewed_headers
from gf3tape.writer.plan import NONE, Plan, TapePlan, steps
from gf3tape.writer.text import TextConverter, note_records, with_notes

# For the empty cycle record of a series that lost its data, if the tape has nothing better.
_NOTHING = Definition("(1900A1)", (), (Parameter("TEXT7XXN", mode="A", width=1),))
_ORIGIN = slice(HEADER.slot("country_code").start, HEADER.slot("institution").stop)


class Rebuilder:
    """Plans and builds the data files of the new tape.

    In its plan, `series` and `definition` are indexes into the old tape's series and areas, and
    `source` counts the series that are written. `row` is the old entry of a record, or LOST; for a
    note, it is the record's place among the notes of its series.

    A file that has lost all its series gets a stand-in series, whose index is one past the last.
    Without `repair`, records keep all their characters but those of the chain and the counts.

    Attributes:
        left_out: Notes on the series that the new tape cannot hold.
        file_notes: The plain language of the files, once they are planned with `repair`.
    """

    def __init__(self, tape: Tape, text: TextConverter, *, repair: bool) -> None:
        self._tape, self._text, self._repair = tape, text, repair
        self._outline = outline = tape.source.outline
        self._areas = outline.definitions.areas
        self._repairs: dict[int, AreaRepair] = {}
        self.left_out: list[str] = []
        self.file_notes: list[str] = []
        self._file_entries = outline.files  # of the old header of each new file

        # By entry, with one more item for LOST to find.
        self._records = np.append(outline.entries.records, LOST)
        self._counts = np.zeros(len(self._records), np.intp)
        self._counts[outline.data] = outline.counts
        self._usable = np.zeros(len(self._records), bool)
        self._usable[outline.data] = True
        self._has_notes = np.zeros(len(self._records), bool)
        notes, ids = np.flatnonzero(outline.entries.kinds == NOTE), outline.stream.ids
        self._has_notes[outline.owners[notes]] = True
        self._continued = np.zeros(len(self._records), bool)  # a file header, in a second one
        in_header = (self._records[notes] != LOST) & (ids[self._records[notes]] == FILE)
        self._continued[outline.owners[notes[in_header]]] = True

        # By series, with one more item for the stand-in.
        self._header_entries = np.append(outline.series, LOST)
        self._damaged = np.append(outline.damaged, True)
        self._emptied = self._damaged.copy()
        self._emptied[:-1] &= tape.table().rows_by_series == 0
        self._date_in_doubt = self._find_dates_in_doubt()
        self._notes = lru_cache(maxsize=16)(self._note_records)

    @property
    def changes(self) -> Counter[tuple[str, str]]:
        """How many values are rewritten, by code and by what is done to them."""
        return sum((repair.changes for repair in self._repairs.values()), Counter())

    def _find_dates_in_doubt(self) -> Mask:
        """Find the series whose lost constants may have held a part of the cycles' date."""
        in_doubt = self._tape.table().series_having(clock_of) & self._outline.constants_lost
        return np.append(in_doubt, False)

    def plan(self, files: Indexes, chosen: Mask) -> TapePlan:
        """Plan a tape of some old files, with the series in them that are `chosen`."""
        series, old_files = self._series_in(files, chosen)
        areas = self._header_areas(series, Runs.of_equal(old_files))
        # The series of a file share one header definition, so a change of it starts a new file.
        parts = Runs.opened_by((np.diff(old_files, prepend=-1) | np.diff(areas, prepend=-1)) != 0)
        heads = self._file_heads(old_files[parts.starts])
        self._file_entries = self._outline.files[old_files[parts.starts]]

        # A series with no data left cannot stay among constants, which alone would make a row.
        has_constants = [bool(area.definition.header_parameters) for area in self._areas]
        kept = ~(self._emptied[series] & np.append(has_constants, False).astype(bool)[areas])
        for index in series[~kept].tolist():
            self.left_out += remarks.left_out(self._tape.series[index])
        body = self._body(series[kept], areas[kept], parts.owners[kept])
        self._refuse_changing_definitions(body)
        return TapePlan(heads, body, self._definitions(body), self._encode)

    def _series_in(self, files: Indexes, chosen: Mask) -> tuple[Indexes, Indexes]:
        """List the series to write and the file of each, with a stand-in for an empty file."""
        outline = self._outline
        empty = files[np.diff(outline.first_series)[files] == 0]
        series = np.append(np.flatnonzero(chosen), np.full(len(empty), len(chosen)))
        of_files = np.append(outline.file_of[chosen], empty)
        order = np.argsort(of_files, kind="stable")
        return series[order], of_files[order]

    def _header_areas(self, series: Indexes, files: Runs) -> Indexes:
        """Give the index of each series' header area.

        A series that has none takes that of a neighbour in its file.
        """
        areas = np.append(self._tape.source.header_areas, NO_AREA)[series]
        known = (areas != NO_AREA) & ~self._emptied[series]
        places = np.where(known, np.arange(len(series)), len(series))
        first_known = files.spread(files.reduce(np.minimum, places))
        return np.asarray(np.append(areas, NO_AREA)[np.maximum(last_where(known), first_known)])

    def _body(self, series: Indexes, header_areas: Indexes, files: Indexes) -> Plan:
        """Plan the records of some series, given the header area and the new file of each."""
        first_entries = self._header_entries[series]
        sources = np.arange(len(series))
        headers = steps(len(series), source=sources, kind=SERIES, opens=True, row=first_entries)
        data = self._data_steps(series)
        is_cycles = data["kind"] == CYCLES
        continuations, cycles = data[~is_cycles], data[is_cycles]
        notes = self._note_steps(series)
        empty_records = self._empty_record_steps(series, cycles["source"])

        # The sort is stable, so each series has its records in this order.
        body = np.concatenate([headers, continuations, notes, cycles, empty_records])
        body = body[np.argsort(body["source"], kind="stable")]
        places, is_header = body["source"], body["kind"] == SERIES
        body["series"], body["file"] = series[places], files[places]
        body["definition"][is_header] = header_areas[places[is_header]]
        body["count"] = self._counts[np.where(body["kind"] == NOTE, LOST, body["row"])]
        return body

    def _data_steps(self, series: Indexes) -> Plan:
        """Plan the usable cycle records and header continuations of some series."""
        outline = self._outline
        place_of = np.full(len(self._header_entries), NONE)  # in `series`
        place_of[series] = np.arange(len(series))
        entries = np.setdiff1d(outline.data, outline.series, assume_unique=True)
        entries = entries[place_of[outline.series_of[entries]] != NONE]
        return steps(
            len(entries),
            source=place_of[outline.series_of[entries]],
            kind=outline.entries.kinds[entries],
            definition=outline.definitions.in_force[entries],
            row=entries,
        )

    def _note_steps(self, series: Indexes) -> Plan:
        """Plan the plain-language records of some series."""
        has_notes = self._damaged[series] | self._has_notes[self._header_entries[series]]
        noted = np.flatnonzero(has_notes)
        records = Runs([len(self._notes(index)) // RECORD for index in series[noted].tolist()])
        return steps(records.total, source=records.spread(noted), kind=NOTE, row=records.places)

    def _empty_record_steps(self, series: Indexes, with_cycles: Indexes) -> Plan:
        """Plan a record of no cycles for each of some series that has lost all its data.

        Such a series then keeps its number (GF3 3.1.6). `with_cycles` has the places in `series`
        of those that still have a cycle record, and so need no other.
        """
        emptied = np.setdiff1d(np.flatnonzero(self._emptied[series]), with_cycles)
        area = self._area_for_empty_record() if len(emptied) else NO_AREA
        return steps(len(emptied), source=emptied, kind=CYCLES, definition=area, row=LOST)

    def _area_for_empty_record(self) -> int:
        """Give the index of a cycle area with no constants, adding one if the tape has none.

        Under such an area, a record of no cycles gives no row.
        """
        for index, area in enumerate(self._areas):
            if area.record_id == CYCLES and not area.definition.header_parameters:
                return index
        self._areas = [*self._areas, given_layout(CYCLE_DEFINITION, _NOTHING).area]
        return len(self._areas) - 1

    def _refuse_changing_definitions(self, body: Plan) -> None:
        """Raise if the cycle records of one series have more than one definition."""
        cycles = body[body["kind"] == CYCLES]
        changes = (np.diff(cycles["source"]) == 0) & (np.diff(cycles["definition"]) != 0)
        if changes.any():
            series = self._tape.series[cycles["series"][changes.argmax()]]
            raise WriteError(
                f"Series {series.number} of file {series.file} changes its definition midway, "
                "which GF3 cannot express; export it and pack the table."
            )

    def _definitions(self, body: Plan) -> list[bytes]:
        """Build the records of each definition that is used. With `repair`, survey its values."""
        source, texts = self._tape.source, [b""] * len(self._areas)
        written = {
            (area.record_id, area.definition): records
            for records, area in reversed(self._outline.definitions.written)
            if area
        }
        for index, rows in _by_definition(body):
            if index == NO_AREA:
                continue
            area, users = self._areas[index], body[rows]
            if self._repair:
                chunks = (users[at : at + CHUNK] for at in range(0, len(users), CHUNK))
                repair = AreaRepair(
                    area, map(self._old_areas, chunks), blank_is_zero=source.blank_is_zero
                )
                self._repairs[index], texts[index] = repair, repair.definition
            elif (key := (area.record_id, area.definition)) in written:
                texts[index] = source.stream.take(written[key]).tobytes()
            else:  # it came from another tape
                texts[index] = conforming(area, area.definition)
        return texts

    def _file_heads(self, files: Indexes) -> list[bytes]:
        """Build the header and the plain-language records of some files."""
        outline, heads = self._outline, []
        for chunk in np.array_split(files, len(files) // CHUNK + 1):
            entries = outline.files[chunk]
            old, lost = self._old_records(entries), self._records[entries] == LOST
            renewed = lost | self._repair | self._continued[entries]
            fixed = old[:, : HEADER.width].copy()
            fixed[renewed] = renewed_headers(fixed[renewed], self._text, FILE)
            spare_lines = old[:, HEADER.width :].reshape(len(old), -1, LINE)
            has_text = (spare_lines[:, :, 1 : LINE_NUMBER.start] != BLANK).any(axis=(1, 2))
            has_records = self._has_notes[entries]
            for at, file in enumerate(chunk.tolist()):
                if renewed[at]:
                    notes = self._tape.files[file].notes if has_text[at] or has_records[at] else ()
                    self.file_notes += notes
                    lines = self._text.lines(notes) + [remarks.FILE_LOST] * int(lost[at])
                    heads.append(with_notes(fixed[at].tobytes(), lines))
                elif has_records[at]:
                    with_its_notes = outline.owned(entries[at], FILE, NOTE)
                    heads.append(outline.stream.take(with_its_notes).tobytes())
                else:
                    heads.append(old[at].tobytes())
        return heads

    def _note_records(self, index: int) -> bytes:
        """Build the plain-language records of a series, with a remark if it is damaged."""
        outline = self._outline
        if index == len(outline.series):
            return note_records([remarks.SERIES_LOST])
        series = self._tape.series[index]
        if self._repair:
            records = note_records(self._text.lines(series.notes))
        else:
            records = outline.stream.take(outline.owned(outline.series[index], NOTE)).tobytes()
        if not self._damaged[index]:
            return records
        lines = [remarks.SERIES_DAMAGED]
        if self._emptied[index]:
            lines = [remarks.SERIES_LOST, *self._text.lines(remarks.header_gave(series))]
        if self._date_in_doubt[index] and series.header:
            lines += remarks.start_withheld(series.header)
        return records + note_records(lines)

    def _old_records(self, entries: Indexes) -> Chars:
        """Copy the records of some entries. A lost one is blank."""
        records = self._records[entries]
        chars = np.array(self._outline.stream.take(np.maximum(records, 0)))
        chars[records == LOST] = BLANK
        return chars

    def _old_areas(self, plan: Plan) -> AreaRecords:
        """Copy the old records of some steps, with a blank area where that is lost or unusable."""
        chars, lost = self._old_records(plan["row"]), ~self._usable[plan["row"]]
        chars[lost, HEADER.width :] = BLANK
        return AreaRecords(chars, plan["count"], lost)

    def _encode(self, plan: Plan) -> Chars:
        """Build the records of some steps of the plan."""
        records = np.empty((len(plan), RECORD), np.uint8)
        is_note = plan["kind"] == NOTE
        for at in np.flatnonzero(is_note):
            pages = np.frombuffer(self._notes(int(plan["series"][at])), np.uint8)
            records[at] = pages.reshape(-1, RECORD)[plan["row"][at]]
        for index, rows in _by_definition(plan):
            alike = plan[rows[~is_note[rows]]]
            taken = self._old_areas(alike)
            if index == NO_AREA:
                taken.chars[:, HEADER.width :] = BLANK
            elif index in self._repairs:
                self._repairs[index].apply(taken)
            elif (alike["count"] < self._counts[alike["row"]]).any():  # one reopens its series
                blank_after(self._areas[index], taken.chars, taken.counts)
            self._renew_headers(taken.chars, alike)
            records[rows[~is_note[rows]]] = taken.chars
        return records

    def _renew_headers(self, records: Chars, plan: Plan) -> None:
        """Rebuild in place those series headers among `records` that cannot be copied as they are.

        That is all of them with `repair`. Otherwise it is those that are lost, those whose start
        must be withheld, and file headers that served as series headers.
        """
        in_doubt = self._date_in_doubt[plan["series"]]
        renewed = (plan["kind"] == SERIES) & (self._repair | in_doubt | (records[:, 0] != SERIES))
        if renewed.any():
            if not self._outline.habits.repeats_headers:  # each must repeat the first (GF3 4.5.2)
                first = self._old_records(self._header_entries[plan["series"][renewed]])
                records[renewed, : HEADER.width] = first[:, : HEADER.width]
            lost = renewed & (records[:, 0] == BLANK)  # these take the origin that their file gives
            files = self._old_records(self._file_entries[plan["file"][lost]])
            records[lost, _ORIGIN] = files[:, _ORIGIN]
            HEADER.slot("start").cut(records)[renewed & in_doubt] = BLANK
            old = records[renewed, : HEADER.width]
            records[renewed, : HEADER.width] = renewed_headers(old, self._text, SERIES)


def _by_definition(plan: Plan) -> Iterator[tuple[int, Indexes]]:
    """Give each definition of a plan, with the steps that have it."""
    for rows in groups(plan["definition"]):
        yield int(plan["definition"][rows[0]]), rows
