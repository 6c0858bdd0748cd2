"""Judging from a record's characters alone whether its definition and its count are its own."""

import numpy as np

from gf3tape.fortran import NEGATIVE_ZERO, Numbers
from gf3tape.framing.marking import FIXED_LINES, IS_PADDING, is_next_line_number, number
from gf3tape.records.area import Area
from gf3tape.records.fields import BLANK, Chars
from gf3tape.records.headers import HEADER, SERIES
from gf3tape.records.layout import LINE, LINES
from gf3tape.records.notes import LINE_NUMBER
from gf3tape.runs import Indexes, Mask, Runs, chunks, distinct_values, in_chunks
from gf3tape.sequence.entries import last_where
from gf3tape.sequence.stream import Stream

TRIED = 8  # records; more would add little


def fits(area: Area, records: Chars, counts: list[float]) -> bool:
    """Whether some records, with `counts` cycles each, look as if written with an area's layout.

    Each number must be plainly written, and all else must be padding (GF3 2.1.2).
    """
    for record, count in zip(records[:TRIED], counts, strict=False):
        if not 0 <= count <= area.cycles.capacity:
            return False
        chars = record[area.start :]
        spare = np.ones(len(chars), bool)
        for group, used in ((area.once, min(1, area.once.capacity)), (area.cycles, int(count))):
            for field, starts in zip(group.fields, group.offsets[:used].T, strict=True):
                spare[(starts[:, None] + np.arange(field.width)).ravel()] = False
            for column in group.read(chars[None], np.array([used])):
                status = column.status if isinstance(column, Numbers) else None
                if status is not None and (status | NEGATIVE_ZERO != NEGATIVE_ZERO).any():
                    return False
        if not IS_PADDING[chars[spare]].all():
            return False
    return True


def holds_values(stream: Stream, headers: Indexes) -> tuple[Mask, Mask]:
    """Tell what the user area of each of some series headers holds.

    Returns a mask of the areas that seem to hold values, and so need a definition, and a mask of
    those that hold numbered lines of text.
    """
    used, lined = np.zeros((2, len(headers)), bool)
    for chunk in chunks(len(headers)):
        areas = stream.take(headers[chunk], HEADER.width)
        highest = areas.max(axis=1)
        written = np.flatnonzero(highest > BLANK)
        mixed = written[areas[written].min(axis=1) < highest[written]]
        used[chunk.start + mixed] = True
        if len(mixed):
            lined[chunk.start + mixed] = _is_numbered_lines(areas[mixed])
    return used & ~lined, lined


def left_in_buffer(stream: Stream, headers: Indexes) -> Mask:
    """Mark the series headers whose area is what an earlier record of another kind left there."""
    same = np.zeros(len(headers), bool)
    if not len(headers):
        return same
    earlier = last_where(stream.ids != SERIES)[headers]
    for chunk in chunks(len(headers)):
        areas, before = (stream.take(at, HEADER.width) for at in (headers[chunk], earlier[chunk]))
        same[chunk] = (areas == before).all(axis=1) & (earlier[chunk] >= 0)
    return same


def _is_numbered_lines(areas: Chars) -> Mask:
    """Whether each area has only numbered lines, as that part of a file header has."""
    lines = areas.reshape(len(areas), LINES - FIXED_LINES, LINE)
    numbers = number(np.moveaxis(lines[:, :, LINE_NUMBER], 2, 0))
    return np.asarray(is_next_line_number(numbers[:, :-1], numbers[:, 1:]).all(axis=1))


def cycles_present(stream: Stream, area: Area, records: Indexes) -> Indexes:
    """Count the cycles that stand before the padding of each record (GF3 2.1.2)."""
    counts = np.zeros(len(records), np.intp)
    for chunk in chunks(len(records)):
        written = ~IS_PADDING[stream.take(records[chunk], area.start)]
        last = written.shape[1] - 1 - written[:, ::-1].argmax(axis=1)
        begun = np.searchsorted(area.cycles.offsets[:, 0], last, side="right")
        counts[chunk] = begun * written.any(axis=1)
    return counts


def is_padding(stream: Stream, area: Area, record: int, cycle: float) -> bool:
    """Whether a record holds one padding character throughout, from cycle `cycle` to its end.

    The cycle counts from 1.

    A cycle that is all text may well be blank, so it is never taken for padding.
    """
    rest = stream.record(record)[area.start + area.cycles.offsets[int(cycle) - 1, 0] :]
    has_numbers = any(field.kind != "A" for field in area.cycles.fields)
    return has_numbers and bool(IS_PADDING[rest[0]]) and not rest.strip(rest[:1])


def lacks_end(area: Area, record: Chars, count: int) -> bool:
    """Whether a record's characters stop before the end of the last of its `count` cycles.

    Only a text field may be blank at its end.
    """
    group = area.cycles if count else area.once
    length = len(record[area.start :].tobytes().rstrip(b" "))
    if not group.fields:
        return False
    starts = group.offsets[max(count, 1) - 1]
    ends = (at + f.width for f, at in zip(group.fields, starts, strict=True) if f.kind != "A")
    return bool(length < max(ends, default=starts[0] + 1 if count else 0))


def uncounted(stream: Stream, area: Area, records: Indexes, counts: Indexes) -> Mask:
    """Mark the records that have values in the cycle after their first `counts` cycles.

    Each record must have room for that cycle.
    """
    group, parameters = area.cycles, area.definition.cycle_parameters
    found = np.zeros(len(records), bool)
    for count in distinct_values(counts):
        chosen = np.flatnonzero(counts == count)
        first, last = area.start + group.offsets[count, [0, -1]]
        cycle = stream.take(records[chosen], first, last + parameters[-1].width)
        found[chosen] = (cycle != BLANK).any(axis=1)
    suspects = np.flatnonzero(found)
    for chunk in in_chunks(suspects):  # dummies, zeros and nines are only padding
        rows = Runs(counts[chunk] + 1).ends - 1
        items = group.read(stream.take(records[chunk], area.start), counts[chunk] + 1)
        found[chunk] = False
        for parameter, item in zip(parameters, items, strict=True):
            if isinstance(item, Numbers):
                padding = (item.digits == 0) | (item.digits == 10**parameter.width - 1)
                found[chunk] |= ~(padding | (item.whole() == parameter.dummy))[rows]
            elif all(other.mode == "A" for other in parameters):
                found[chunk] |= ~IS_PADDING[item[rows]].all(axis=1)
    return found


def left_over(stream: Stream, area: Area, records: Indexes, counts: Indexes) -> Mask:
    """Mark the records that end, after their last cycle, as an earlier record does.

    That is what a writer leaves who never clears its buffer.
    """
    of_kind = np.flatnonzero(stream.ids == area.record_id)
    last_of_kind = of_kind[np.maximum(np.searchsorted(of_kind, records) - 1, 0)]
    found = np.zeros(len(records), bool)
    for chunk in chunks(len(records)):
        chars = stream.take(records[chunk], area.start)
        used = np.arange(chars.shape[1]) < area.cycles.offsets[counts[chunk], :1]
        for earlier in (last_of_kind[chunk], np.maximum(records[chunk] - 1, 0)):
            same = (used | (chars == stream.take(earlier, area.start))).all(axis=1)
            found[chunk] |= same & (earlier < records[chunk])
    return found
