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
from gf3tape.runs import Indexes, Mask, groups
from gf3tape.sequence.definitions import NO_AREA
from gf3tape.sequence.stream import chunks

_STRANGE = FOREIGN & (np.arange(256) >= BLANK)  # reading reports control characters in values
_FILLER = np.iinfo(np.int16).max


class _ByteMap(NamedTuple):
    """An area, byte by byte through its record."""

    cycle: NDArray[np.int16]  # the cycle that it is in, from 1; 0 for header parameters
    text: Indexes  # the bytes of text fields
    ends: NDArray[np.int16]  # by the count of cycles, where the last field stops


@lru_cache(maxsize=64)
def _byte_map(area: Area) -> _ByteMap:
    cycle, text = np.full(RECORD, _FILLER, np.int16), np.zeros(RECORD, bool)
    for first, group in enumerate((area.once, area.cycles)):
        for index, field in enumerate(group.fields):
            starts = area.start + group.offsets[: group.capacity if first else 1, index]
            where = starts[:, None] + np.arange(field.width)
            cycle[where] = first + np.arange(len(starts))[:, None]
            text[where] = field.kind == "A"
    return _ByteMap(cycle, np.flatnonzero(text), area.ends.astype(np.int16))


@dataclass
class _AreaBatch(RawBatch):
    """Records that have one definition. `counts` are the cycles that were read from each."""

    area: Area
    counts: Indexes

    @cached_property
    def spare(self) -> tuple[Mask, Mask]:
        """The bytes that hold something but no value: between the fields, and after the last."""
        layout, position = _byte_map(self.area), np.arange(RECORD, dtype=np.int16)
        counts = self.counts[:1] if (self.counts == self.counts[0]).all() else self.counts
        spare = (layout.cycle > counts.astype(np.int16)[:, None]) & (position >= self.area.start)
        written = (self.chars != BLANK) & spare
        if not written.any():
            return written[:0], written[:0]
        written &= self.chars != NINE  # GF3 2.1.2
        after = position >= layout.ends[counts][:, None]
        return written & ~after, written & after

    def in_text(self, table: Mask, message: str) -> Breaches:
        layout = _byte_map(self.area)
        if self.has_odd_text:
            wrong = np.zeros(self.chars.shape, bool)
            used = layout.cycle[layout.text] <= self.counts[:, None]
            wrong[:, layout.text] = table[self.chars[:, layout.text]] & used
            yield self.first_run(wrong, message)

    @cached_property
    def has_odd_text(self) -> bool:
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


def _padding(batch: _AreaBatch) -> Breaches:
    wrong = batch.spare[1]
    if len(wrong):  # where that looks like further cycles, reading reports it
        wrong[np.isin(batch.records, batch.checker.outline.overfull)] = False
    yield batch.first_run(wrong, "After its last value, the record holds {}.")


def _filler(batch: _AreaBatch) -> Breaches:
    yield batch.first_run(batch.spare[0], "Bytes that the FORMAT skips hold {}.")


def _foreign(batch: _AreaBatch) -> Breaches:
    return batch.in_text(_STRANGE, "A text value holds {}.")


def _lower_case(batch: _AreaBatch) -> Breaches:
    return batch.in_text(LOWER_CASE, "A text value holds lower case, first {}.")


def _counts_cycles(batch: RawBatch, among: Mask | bool) -> Breach:
    slot = (HEADER if batch.id == SERIES else CYCLE_HEAD).slot("cycles")
    chars = slot.cut(batch.chars)
    stated = (slot.field.column(chars).values != 0) & ~all_are(chars, BLANK)
    return batch.breach(stated & among, slot, "The record counts {} cycles, but none is defined.")


def _no_cycles(batch: _AreaBatch) -> Breaches:
    if not batch.area.definition.cycle_parameters:
        yield _counts_cycles(batch, True)


def _repeated(batch: _AreaBatch) -> Breaches:
    """Find header parameters that differ from those of the record that is continued."""
    checker, area = batch.checker, batch.area
    parameters = area.definition.header_parameters
    if not parameters:
        return
    repeated, stream = _byte_map(area).cycle == 0, checker.stream
    flags = area.overflow_bytes
    repeated[flags] = False
    at = checker.outline.entry_of[batch.records]
    if batch.id == SERIES:
        before = checker.entries.records[checker.outline.owners[at]]
        follows = before != batch.records
    else:
        before = checker.entries.records[at - 1]
        follows = (checker.entries.kinds[at - 1] == CYCLES) & (before >= 0) & bool(flags)
        for flag in flags:
            follows[follows] = stream.take(before[follows], flag, flag + 1)[:, 0] == ord("1")
    earlier, these = stream.take(before[follows]), batch.chars[follows]
    yield RawBatch(checker, batch.id, batch.records[follows], these).first_run(
        (these != earlier) & repeated,
        "A header parameter differs from the record that this continues, at {}.",
    )


def _unused(batch: RawBatch) -> Mask:
    """Mark the areas of one character throughout. In any other, reading sees undefined values."""
    areas = batch.chars[:, HEADER.width :]
    return np.asarray(areas.max(axis=1) <= np.maximum(areas.min(axis=1), BLANK))


def _undefined_padding(batch: RawBatch) -> Breaches:
    areas = batch.chars[:, HEADER.width :]
    filled = _unused(batch) & ~np.isin(areas.min(axis=1), (BLANK, NINE))
    message = "An area with no definition is filled with {}."
    yield Breach(batch.records[filled], message, HEADER.width, HEADER.width + 1)


def _undefined_count(batch: RawBatch) -> Breaches:
    yield _counts_cycles(batch, _unused(batch))


RULES: Rules[_AreaBatch] = (
    ("padding", _padding),
    ("filler-used", _filler),
    ("character-set", _foreign),
    ("lower-case", _lower_case),
    ("cycles-undefined", _no_cycles),
    ("constants-differ", _repeated),
)
UNDEFINED_RULES: Rules[RawBatch] = (
    ("padding", _undefined_padding),
    ("cycles-undefined", _undefined_count),
)
"""For series headers that have no definition in force."""
