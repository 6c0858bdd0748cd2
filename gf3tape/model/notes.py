"""The plain language of many data files or series at once."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gf3tape.model.source import TapeSource
from gf3tape.records.headers import END, FILE, NOTE, TAPE
from gf3tape.records.layout import RECORD
from gf3tape.records.notes import TEXT_START, read_notes
from gf3tape.runs import Indexes, Runs, distinct_values
from gf3tape.sequence.entries import LOST

_AT_ONCE = 1024  # headers or records, so that memory does not grow with the tape


class NoteRecords:
    """The records that hold the notes of some data files, or of some series."""

    def __init__(self, source: TapeSource, headers: Indexes, numbers: Indexes) -> None:
        outline, self._stream = source.outline, source.stream
        entries = outline.entries
        found = np.flatnonzero(entries.among(FILE, NOTE) & (entries.records != LOST))
        found = found[np.isin(outline.owners[found], headers)]
        self._records = entries.records[found]
        self._owners = numbers[np.searchsorted(headers, outline.owners[found])]

    @classmethod
    def of_files(cls, source: TapeSource, files: Indexes) -> "NoteRecords":
        """Find the notes of some data files, counted from 0 and in order."""
        return cls(source, source.outline.files[files], files)

    @classmethod
    def of_series(cls, source: TapeSource, series: Indexes) -> "NoteRecords":
        """Find the notes of some series, counted from 0 through the tape and in order."""
        return cls(source, source.outline.series[series], series)

    def read(self) -> dict[int, tuple[str, ...]]:
        """Give the lines of notes of each file or series that has any, by its index."""
        known: dict[bytes, tuple[str, ...]] = {}  # most are the same, or blank
        notes = {}
        for owner, records in self._records_by_owner():
            text = records[TEXT_START[records[0]] :]
            if text not in known:
                starts = range(0, len(records), RECORD)
                known[text] = read_notes(records[start : start + RECORD] for start in starts)
            if known[text]:
                notes[owner] = known[text]
        return notes

    def _records_by_owner(self) -> Iterator[tuple[int, bytes]]:
        """Give the index of each file or series, with the bytes of all its records of notes."""
        edges = Runs.of_equal(self._owners).edges
        for first in range(0, len(edges) - 1, _AT_ONCE):
            some = edges[first : first + _AT_ONCE + 1]
            characters = self._stream.take(self._records[some[0] : some[-1]]).tobytes()
            spans = pairwise(((some - some[0]) * RECORD).tolist())
            for owner, (start, end) in zip(self._owners[some[:-1]].tolist(), spans, strict=True):
                yield owner, characters[start:end]

    def containing(self, text: str) -> Indexes:
        """Give the indexes of the files or series whose notes have this text within a line."""
        has_text = np.zeros(len(self._records), bool)
        for start in range(0, len(has_text), _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            characters = self._stream.take(self._records[some]).tobytes()
            if text.encode() in characters:
                records = np.frombuffer(characters, f"S{RECORD}")
                has_text[some] = np.strings.find(records, text.encode()) >= 0
        return distinct_values(self._owners[has_text])


class NoteAllowance:
    """Gives out the notes of a tape for a report, up to a limit in all and one for each header.

    The limits count plain-language records, and `left_off` counts those not given out so far. Each
    method gives the lines to show, and the number of records that it left off.
    """

    def __init__(self, source: TapeSource, records: int, records_each: int) -> None:
        self._source, self._outline = source, source.outline
        self._records_left, self._records_each = records, records_each
        entries = source.outline.entries
        self.left_off = int(np.count_nonzero(entries.among(NOTE) & (entries.records != LOST)))

    def of_reel(self, index: int) -> tuple[tuple[str, ...], int]:
        return self._take_notes(self._outline.reels[index])

    def of_file(self, index: int) -> tuple[tuple[str, ...], int]:
        return self._take_notes(self._outline.files[index])

    def of_series(self, index: int) -> tuple[tuple[str, ...], int]:
        return self._take_notes(self._outline.series[index])

    def of_reel_end(self, index: int) -> tuple[tuple[str, ...], int]:
        entry = self._source.end_entries[index]
        return ((), 0) if entry == LOST else self._take_notes(entry)

    def _take_notes(self, header: int) -> tuple[tuple[str, ...], int]:
        """Give the lines to show under a header's entry, and the number of records left off."""
        heading = self._outline.owned(header, TAPE, FILE, END)
        notes = self._outline.owned(header, NOTE)
        shown = notes[: min(self._records_left, self._records_each)]
        self._records_left -= len(shown)
        self.left_off -= len(shown)
        lines = read_notes(map(self._source.stream.record, [*heading, *shown]))
        return lines, len(notes) - len(shown)
