"""What a merge tells its user: where the readings disagree, and what came from which."""

import numpy as np

from gf3tape.findings import Finding, Findings
from gf3tape.fortran import read_numbers
from gf3tape.records.fields import Chars
from gf3tape.records.headers import CYCLE_HEAD, CYCLES, HEADER_LAYOUTS, RECORD_NAMES, SERIES
from gf3tape.records.layout import RECORD
from gf3tape.repair.merging.alignment import Alignment
from gf3tape.repair.merging.readings import TapeReading
from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sequence.definitions import NO_AREA
from tapeimg.words import counted

_CONTEXT = 8  # characters that are shown on each side of one that is in no field
_MOST_RANGES = 12
_DISPUTES = {
    "merge-tie": "The readings of this {record} differ in {characters}, with no majority",
    "merge-outvoted": "The readings of this {record} differ in {characters}",
    "merge-parity": "No reading of this {record} has good parity in {characters}",
}


def describe_dispute(
    code: str, slots: Alignment, slot: int, disputed: Mask, chosen: Chars
) -> Finding:
    """Make the finding for the `disputed` characters of a slot, on which the readings differ.

    It quotes each reading's copy of the first such field. `chosen` is the record that won the vote.
    """
    holders = np.flatnonzero(slots.has_copy[slot]).tolist()
    reading, record = slots.readings[holders[0]], int(slots.records[slot, holders[0]])
    columns = np.flatnonzero(disputed)
    field = _Field(reading, record, int(columns[0]))
    copies = slots.copies(np.array([slot]))[:, 0]
    names: dict[str, list[str]] = {}
    for number in holders:
        names.setdefault(field.show(copies[number]), []).append(slots.readings[number].name)
    values = "; ".join(f"{value} in {', '.join(sources)}" for value, sources in names.items())
    opening = _DISPUTES[code].format(
        record=RECORD_NAMES.get(int(chosen[0]), "record"),
        characters=counted(len(columns), "character"),
    )
    taken = f" {field.show(chosen)} is written." if code == "merge-outvoted" else ""
    place = reading.outline.place(record, columns[0], columns[-1] + 1) | {"source": reading.name}
    return Finding.of(code, f"{opening}. {field.name} is {values}.{taken}", **place)


class _Field:
    """The field of a record that holds a character, or else the text around that."""

    def __init__(self, reading: TapeReading, record: int, column: int) -> None:
        self.name, self._parameter, self._decimals = "The text there", None, 0
        self._span = slice(max(column - _CONTEXT, 0), min(column + _CONTEXT + 1, RECORD))
        kind, outline = int(reading.stream.ids[record]), reading.outline
        layout = CYCLE_HEAD if kind == CYCLES else HEADER_LAYOUTS.get(kind)
        for slot in layout.slots if layout else ():
            if slot.name and slot.start <= column < slot.stop:
                self.name, self._span = f"The field {slot.name!r}", slice(slot.start, slot.stop)
        in_force = outline.definitions.in_force[outline.entry_of[record]]
        if kind not in (SERIES, CYCLES) or outline.entry_of[record] < 0 or in_force == NO_AREA:
            return
        area = outline.definitions.areas[in_force]
        for group, parameters in (
            (area.once, area.definition.header_parameters),
            (area.cycles, area.definition.cycle_parameters),
        ):
            starts = area.start + group.offsets
            stops = starts + [field.width for field in group.fields]
            for cycle, index in np.argwhere((starts <= column) & (column < stops)).tolist():
                self._parameter, self._decimals = parameters[index], group.decimals[cycle, index]
                self._span = slice(starts[cycle, index], stops[cycle, index])
                where = f" in cycle {cycle + 1} of the record" if group is area.cycles else ""
                self.name = f"{parameters[index].code}{where}"

    def show(self, record: Chars) -> str:
        """Quote the field's characters, with the value that they stand for."""
        chars, parameter = record[self._span], self._parameter
        text = repr(chars.tobytes().decode("latin-1"))
        if parameter is None or parameter.mode == "A" or parameter.scale is None:
            return text
        stored = read_numbers(chars[None], parameter.mode, int(self._decimals))
        value = stored.to_float(parameter.scale, parameter.offset or 0)[0]
        missing = np.isnan(value) or stored.whole()[0] == parameter.dummy
        return f"{text} ({'missing' if missing else float(value)})"


def report_sources(slots: Alignment, agreeing: Mask, numbers: Indexes, findings: Findings) -> None:
    """Report for each reading which of the merged records it gave, and which it lacks.

    For each record written, `agreeing` marks the readings that have it exactly, and `numbers` has
    its number in the merged tape.
    """
    alone = agreeing & (agreeing.sum(axis=1) == 1)[:, None]
    for column, reading in enumerate(slots.readings):
        given = agreeing[:, column]
        message = f"It has {given.sum():,} of the {len(given):,} records after the test file."
        if alone[:, column].any() and len(slots.readings) > 1:
            message += f" It alone gave {_ranges(numbers[alone[:, column]])}."
        if not given.all():
            message += f" It lacks or misreads {_ranges(numbers[~given])}."
        findings.add("merge-source", message, source=reading.name)


def _ranges(numbers: Indexes) -> str:
    """Spell out rising record numbers, such as "records 5-8, 40"."""
    runs = Runs.of_equal(numbers - np.arange(len(numbers)))
    ends = zip(numbers[runs.starts[:_MOST_RANGES]], numbers[runs.ends - 1], strict=False)
    listed = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in ends)
    more = runs.sizes[_MOST_RANGES:].sum()
    return f"record{'s' * (len(numbers) > 1)} {listed}{f' and {more:,} more' if more else ''}"
