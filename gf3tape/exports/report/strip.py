"""The tape as a strip of records, with its files above and its findings below."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from gf3tape.findings import Finding, Findings
from gf3tape.records import headers as h
from gf3tape.sequence.entries import (
    LOST,
    PERHAPS_DEFINITION,
    PERHAPS_FILE,
    PERHAPS_SERIES,
    TERMINATOR,
)
from gf3tape.sequence.outline import Outline

MOST_CELLS = 500

# CSS class, legend and record ids. A cell that holds any of the last two shows it.
CELL_KINDS = (
    ("data", "data records", (h.CYCLES,)),
    ("series", "series headers", (h.SERIES,)),
    ("notes", "notes", (h.NOTE,)),
    ("definition", "definitions", (h.HEADER_DEFINITION, h.CYCLE_DEFINITION)),
    ("frame", "tape and file headers", (h.TAPE, h.FILE, TERMINATOR, h.END)),
    ("unused", "not decoded", ()),
    ("lost", "lost", ()),
)
_UNUSED, _LOST = range(len(CELL_KINDS))[-2:]


class Strip:
    """The records of a tape as a row of cells. Places along it are fractions of its length."""

    def __init__(self, outline: Outline) -> None:
        self._outline, entries = outline, outline.entries
        kinds = np.zeros(len(entries.kinds), np.intp)
        for index, (_, _, ids) in enumerate(CELL_KINDS):
            kinds[entries.among(*ids)] = index
        unused = entries.kinds == h.CYCLES
        unused[outline.data] = False
        kinds[unused] = _UNUSED
        kinds[entries.records == LOST] = _LOST
        suspected = entries.among(PERHAPS_DEFINITION, PERHAPS_FILE, PERHAPS_SERIES)
        self._drawn = np.flatnonzero(~suspected)
        kinds = kinds[self._drawn]

        self.per_cell = -(-len(kinds) // MOST_CELLS)
        self.size = -(-len(kinds) // self.per_cell)
        counts = np.zeros((self.size, len(CELL_KINDS)), np.intp)
        np.add.at(counts, (np.arange(len(kinds)) // self.per_cell, kinds), 1)
        shown = counts.argmax(axis=1)
        for damage in (_UNUSED, _LOST):
            shown[counts[:, damage] > 0] = damage
        self.cells = [CELL_KINDS[index][0] for index in shown]
        # Stand-ins say where records are lost, but not how many.
        self.legend = [
            (name, words, None if name == "lost" else int(count))
            for (name, words, _), count in zip(CELL_KINDS, counts.sum(axis=0), strict=True)
            if count
        ]
        self.test_records = int(np.count_nonzero(outline.stream.ids == h.TEST))
        self.passed_over = int(np.count_nonzero(outline.entry_of == LOST)) - self.test_records

    def _cell(self, entry: int) -> int:
        """Give the index of the cell that shows an entry."""
        return int(np.searchsorted(self._drawn, entry)) // self.per_cell

    def files(self) -> Iterator[tuple[int, float, float]]:
        """Give the number, start and length of each data file that is a cell long or more."""
        outline = self._outline
        heads = np.flatnonzero(outline.entries.among(h.TAPE, h.FILE, TERMINATOR, h.END))
        stops = np.append(heads, len(outline.owners))[np.searchsorted(heads, outline.files) + 1]
        starts, stops = np.searchsorted(self._drawn, [outline.files, stops]) / self.per_cell
        for n in np.flatnonzero(stops - starts >= 1).tolist():
            yield n + 1, starts[n] / self.size, (stops[n] - starts[n]) / self.size

    def pins(self, findings: Findings) -> list[tuple[float, Finding]]:
        """Give the place and the most serious error or warning of each cell that has one.

        Errors come last, so that they are drawn on top.
        """
        outline, stream = self._outline, self._outline.stream
        pins: dict[float, Finding] = {}
        names = [volume.name for volume in stream.volumes]
        present = np.flatnonzero(outline.entry_of != LOST)
        for finding in chain.from_iterable(findings.grouped().values()):
            if finding.severity == "note" or finding.offset is None or not len(present):
                continue
            if finding.source is None or names.count(finding.source) != 1:
                continue  # reels given as bytes share a name, so its place is not known
            index = names.index(finding.source)
            volume, first = stream.volumes[index], stream.firsts[index]
            local = (finding.record or np.searchsorted(volume.offsets, finding.offset) + 1) - 1
            after = np.searchsorted(present, first + local)
            entry = outline.entry_of[present[after]] if after < len(present) else self._drawn[-1]
            # What has no record of its own lies in the gap before the next one.
            if not finding.record and after < len(present) and entry:
                entry -= outline.entries.records[entry - 1] == LOST
            pins.setdefault((min(self._cell(entry), self.size - 1) + 0.5) / self.size, finding)
        return list(pins.items())[::-1]
