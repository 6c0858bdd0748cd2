"""The characters of user areas: padding, text, and what continuations repeat (GF3 4.5.2, 4.6)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.checker.lines import FOREIGN, LOWER_CASE, is_plain
from gf3tape.checker.rules import Breach, Breaches, Checker, RawBatch, Rules, all_are
from gf3tape.records.area import Area
from gf3tape.records.fields import BLANK, NINE
from gf3tape.records.headers import CYCLE_HEAD, CYCLES, HEADER, SERIES
from gf3tape.records.layout import RECORD
from gf3tape.runs import Indexes, Mask, chunks, groups
from gf3tape.sequence.definitions import NO_AREA

# Reading reports the control characters in values.
_FOREIGN_PRINTABLE = FOREIGN & (np.arange(256) >= BLANK)
_IN_NO_FIELD = np.iinfo(np.int16).max  # greater than any count of cycles


class _ByteMap(NamedTuple):
    """What each byte of a record is used for, under one definition of its area."""

    cycle: NDArray[np.int16]  # for each byte: its cycle, from 1, or 0 in a header parameter
    text: Indexes  # the bytes of text fields
    ends: NDArray[np.int16]  # by the count of cycles, where the last field stops


@lru_cache(maxsize=64)
def _byte_map(area: Area) -> _ByteMap:
    """Work out which cycle each byte of a record is in, and which bytes are text."""
    cycle, text = np.full(RECORD, _IN_NO_FIELD, np.int16), np.zeros(RECORD, bool)
    for first_cycle, repetitions, group in (
        (0, 1, area.once),
        (1, area.cycles.capacity, area.cycles),
    ):
        for index, field in enumerate(group.fields):
            starts = area.start + group.offsets[:repetitions, index]
            where = starts[:, None] + np.arange(field.width)
            cycle[where] = first_cycle + np.arange(len(starts))[:, None]
            text[where] = field.kind == "A"
    return _ByteMap(cycle, np.flatnonzero(text), area.ends.astype(np.int16))


@dataclass
class _AreaBatch(RawBatch):
    """Records that have one definition. `counts` are the cycles that were read from each."""

    area: Area
    counts: Indexes

    @cached_property
    def stray_bytes(self) -> tuple[Mask, Mask]:
        """Mark the bytes of the area that are in no value, yet are neither blanks nor nines.

        The first mask has those between the fields, and the second those after the last field. Both
        have no rows if all bytes outside the values are blank.
        """
        layout, position = _byte_map(self.area), np.arange(RECORD, dtype=np.int16)
        counts = self.counts[:1] if (self.counts == self.counts[0]).all() else self.counts
        spare = (layout.cycle > counts.astype(np.int16)[:, None]) & (position >= self.area.start)
        written = (self.chars != BLANK) & spare
        if not written.any():
            return written[:0], written[:0]
        written &= self.chars != NINE  # GF3 2.1.2
        after = position >= layout.ends[counts][:, None]
        return written & ~after, written & after

    def breaches_in_text(self, forbidden: Mask, message: str) -> Breaches:
        """Find text values that hold a character which the byte table `forbidden` marks."""
        layout = _byte_map(self.area)
        if self.has_odd_text:
            wrong = np.zeros(self.chars.shape, bool)
            used = layout.cycle[layout.text] <= self.counts[:, None]
            wrong[:, layout.text] = forbidden[self.chars[:, layout.text]] & used
            yield self.breach_at_first_run(wrong, message)

    @cached_property
    def has_odd_text(self) -> bool:
        """Whether any text field holds a character that is outside GF3's set."""
        return not is_plain(self.chars.take(_byte_map(self.area).text, axis=1))


def check_areas(checker: Checker) -> None:
    """Check every user area, taking together the records that share a definition."""
    outline = checker.outline
    in_force = outline.definitions.in_force[outline.data]
    for users in groups(in_force):
        area = outline.definitions.areas[in_force[users[0]]]
        for chunk in chunks(len(users)):
            records = checker.entries.records[outline.data[users[chunk]]]
            chars, counts = checker.stream.take(records), outline.counts[users[chunk]]
            checker.apply(RULES, _AreaBatch(checker, area.record_id, records, chars, area, counts))
    headers = checker.records(SERIES)
    undefined = outline.definitions.in_force[outline.entry_of[headers]] == NO_AREA
    for batch in checker.batches(headers[undefined]):
        checker.apply(UNDEFINED_RULES, batch)


def _wrong_padding(batch: _AreaBatch) -> Breaches:
    """Find records that hold anything but blanks and nines after their last value."""
    _, wrong = batch.stray_bytes
    if len(wrong):  # where the bytes look like further cycles, reading reports them
        wrong[np.isin(batch.records, batch.checker.outline.overfull)] = False
    yield batch.breach_at_first_run(wrong, "After its last value, the record holds {}.")


def _filled_gaps(batch: _AreaBatch) -> Breaches:
    """Find records that hold anything but blanks and nines in bytes that the FORMAT skips."""
    wrong, _ = batch.stray_bytes
    yield batch.breach_at_first_run(wrong, "Bytes that the FORMAT skips hold {}.")


def _foreign_characters_in_values(batch: _AreaBatch) -> Breaches:
    return batch.breaches_in_text(_FOREIGN_PRINTABLE, "A text value holds {}.")


def _lower_case_in_values(batch: _AreaBatch) -> Breaches:
    return batch.breaches_in_text(LOWER_CASE, "A text value holds lower case, first {}.")


def _nonzero_cycle_counts(batch: RawBatch, among: Mask | bool) -> Breach:
    """Make a breach of the records, of those that `among` marks, that claim to hold cycles."""
    slot = (HEADER if batch.id == SERIES else CYCLE_HEAD).slot("cycles")
    chars = slot.cut(batch.chars)
    stated = (slot.field.column(chars).values != 0) & ~all_are(chars, BLANK)
    return batch.breach(stated & among, slot, "The record counts {} cycles, but none is defined.")


def _cycles_counted_but_not_defined(batch: _AreaBatch) -> Breaches:
    if not batch.area.definition.cycle_parameters:
        yield _nonzero_cycle_counts(batch, True)


def _changed_header_parameters(batch: _AreaBatch) -> Breaches:
    """Find header parameters that differ from those of the record that is continued."""
    checker, area = batch.checker, batch.area
    parameters = area.definition.header_parameters
    if not parameters:
        return
    repeated, stream = _byte_map(area).cycle == 0, checker.stream
    overflow_bytes = area.overflow_bytes
    repeated[overflow_bytes] = False
    entry = checker.outline.entry_of[batch.records]
    if batch.id == SERIES:
        before = checker.entries.records[checker.outline.owners[entry]]
        follows = before != batch.records
    else:
        before = checker.entries.records[entry - 1]
        follows = (
            (checker.entries.kinds[entry - 1] == CYCLES) & (before >= 0) & bool(overflow_bytes)
        )
        for flag in overflow_bytes:
            follows[follows] = stream.take(before[follows], flag, flag + 1)[:, 0] == ord("1")
    earlier, current = stream.take(before[follows]), batch.chars[follows]
    yield RawBatch(checker, batch.id, batch.records[follows], current).breach_at_first_run(
        (current != earlier) & repeated,
        "A header parameter differs from the record that this continues, at {}.",
    )


def _is_area_uniform(batch: RawBatch) -> Mask:
    """Mark the series headers whose area is all one character, or all blanks and controls.

    Any other area that has no definition is reported by reading, as undefined values.
    """
    areas = batch.chars[:, HEADER.width :]
    return np.asarray(areas.max(axis=1) <= np.maximum(areas.min(axis=1), BLANK))


def _wrong_padding_without_definition(batch: RawBatch) -> Breaches:
    """Find series headers whose unused area is filled with neither blanks nor nines."""
    areas = batch.chars[:, HEADER.width :]
    filled = _is_area_uniform(batch) & ~np.isin(areas.min(axis=1), (BLANK, NINE))
    message = "An area with no definition is filled with {}."
    yield Breach(batch.records[filled], message, HEADER.width, HEADER.width + 1)


def _cycles_counted_without_definition(batch: RawBatch) -> Breaches:
    """Find series headers that claim to hold cycles, although their area is unused."""
    yield _nonzero_cycle_counts(batch, _is_area_uniform(batch))


RULES: Rules[_AreaBatch] = (
    ("padding", _wrong_padding),
    ("filler-used", _filled_gaps),
    ("character-set", _foreign_characters_in_values),
    ("lower-case", _lower_case_in_values),
    ("cycles-undefined", _cycles_counted_but_not_defined),
    ("constants-differ", _changed_header_parameters),
)
UNDEFINED_RULES: Rules[RawBatch] = (
    ("padding", _wrong_padding_without_definition),
    ("cycles-undefined", _cycles_counted_without_definition),
)
"""For series headers that have no definition in force."""
