"""A quick search for records at every 1920th byte of a stretch, which is called its "grid".

Records that stand there in a sensible order have not been moved by any damage.
"""

from typing import NamedTuple

import numpy as np

from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.filler import IS_FILL, is_padding
from gf3tape.framing.marking import (
    FIXED_LINES,
    FirstBytes,
    holds_record,
    is_next_line_number,
    line_number,
    number,
    numbered_lines,
)
from gf3tape.records.headers import CYCLE_HEAD, CYCLES, TAPE, TEST
from gf3tape.records.layout import LINES, RECORD
from gf3tape.runs import Mask, Runs
from tapeimg.index import Ints

SECTOR = 512  # what a dump, or each block in it, is likely to be filled up to a multiple of
_SCAN = 2**22  # bytes that are searched for padding at one time


class Grid(NamedTuple):
    """What some stretches hold at every 1920th byte."""

    regular: Mask  # the stretches that have a record at each such place, and then only padding
    starts: Ints  # their records
    trusted: Ints  # the records of the other stretches that the damage has surely not moved


def unbroken(sound: Mask, runs: Runs) -> Mask:
    """Mark the items of each run that come before its first item that is not `sound`."""
    failures = np.cumsum(~sound)
    before_run = np.append(0, failures)[runs.starts]
    return np.asarray(failures == runs.spread(before_run))


def find_grid(tape: TapeCharacters, lows: Ints, highs: Ints) -> Grid:
    """Find the records that are in place in the stretches `lows` to `highs`."""
    regular, starts = _regular_stretches(tape, lows, highs)
    if regular.all():
        return Grid(regular, starts, starts[:0])
    if len(lows) == 1 and tape.step == 1:  # a dump, whose blocks or files may be padded
        lows, highs = _cut_at_padding(tape, int(lows[0]), int(highs[0]))
        in_parts, starts = _regular_stretches(tape, lows, highs)
        if in_parts.all():
            return Grid(np.ones(1, bool), starts, starts[:0])
        return Grid(regular, starts[:0], _unmoved_records(tape, lows, highs))
    return Grid(regular, starts, _unmoved_records(tape, lows[~regular], highs[~regular]))


def _regular_stretches(tape: TapeCharacters, lows: Ints, highs: Ints) -> tuple[Mask, Ints]:
    """Find the stretches that hold only records in a sensible order, and then any padding.

    Returns a mask of those stretches, and the starts of their records.
    """
    by_stretch = Runs((highs - lows) // RECORD)
    places = by_stretch.spread(lows) + by_stretch.places * RECORD
    in_order = unbroken(holds_record(FirstBytes(tape.take, places)), by_stretch)
    counts = by_stretch.reduce(np.add, in_order, dtype=np.intp)
    ends = lows + counts * RECORD
    regular: Mask = (counts > 0) & (ends == highs)
    padded = np.flatnonzero((counts > 0) & (ends < highs))
    regular[padded] = is_padding(tape, ends[padded], highs[padded])
    # Zeros after a record that ends in zeros may be its own, pushed out by added bytes.
    ends_in_fill = IS_FILL[tape.take(ends[padded] - 1, 0, 1)[:, 0]]
    regular[padded] &= ~ends_in_fill | (highs[padded] % SECTOR == 0)
    return regular, places[in_order & by_stretch.spread(regular)]


def _cut_at_padding(tape: TapeCharacters, low: int, high: int) -> tuple[Ints, Ints]:
    """Cut a stretch before each record that follows fill. Gives the parts' starts and stops."""
    found = [np.array([low])]
    for start in range(low, high, _SCAN):
        fill = IS_FILL[tape.read(start, min(start + _SCAN + 1, high))]
        after = start + 1 + np.flatnonzero(fill[:-1] & ~fill[1:])
        after = after[np.diff(after, append=high) >= RECORD]
        found.append(after[holds_record(FirstBytes(tape.take, after), ordered=False)])
    lows = np.concatenate(found)
    return lows, np.append(lows[1:], high)


def _unmoved_records(tape: TapeCharacters, lows: Ints, highs: Ints) -> Ints:
    """Find the records that run in order from the start of each stretch, or up to its end."""
    by_stretch = Runs((highs - lows) // RECORD)
    from_start = by_stretch.spread(lows) + by_stretch.places * RECORD
    from_end = from_start + by_stretch.spread((highs - lows) % RECORD)
    forward = unbroken(_holds_unshifted_record(tape, from_start), by_stretch)
    last_first = _holds_unshifted_record(tape, from_end)[::-1]
    backward = unbroken(last_first, Runs(by_stretch.sizes[::-1]))[::-1]
    # Where the order ends, the last record may be the hurt one, or only look like a record.
    opens_tape = np.isin(tape.take(from_end, 0, 1)[:, 0], (TEST, TAPE))
    forward &= np.append(forward[1:], False)
    backward &= np.append(False, backward[:-1]) | (opens_tape & np.append(backward[1:], False))
    return _without_lookalikes(tape, np.union1d(from_start[forward], from_end[backward]))


def _holds_unshifted_record(tape: TapeCharacters, starts: Ints) -> Mask:
    """Mark the places that hold a record whose line numbers neither skip nor repeat."""
    found = holds_record(heads := FirstBytes(tape.take, starts))
    line_counts = numbered_lines(heads.ids)
    for count in (FIXED_LINES, LINES):
        at = np.flatnonzero(found & (line_counts == count))
        first, second, last_but_one, last = (
            line_number(tape.take, starts[at], line) for line in (1, 2, count - 1, count)
        )
        # Zeros for numbers may stand beside unused lines that are left blank.
        opens_unnumbered = (first == second) | (np.maximum(first, second) <= 0)
        unnumbered = opens_unnumbered & ~is_next_line_number(last_but_one, last)
        wrapped = (last < first) & ((last - first) % 1000 == count)  # from 999 to 001
        ends_blank = (last < 0) & (count == LINES)
        found[at] = ((last - first) % 1000 == count - 1) | wrapped | unnumbered | ends_blank
    return found


def _without_lookalikes(tape: TapeCharacters, starts: Ints) -> Ints:
    """Drop from `starts` the cycle records that may be only data which looks like a head.

    One is kept if a cycle record with the same count stands next to a record of another kind.

    The same columns of one record after another can look like a run of cycle records.
    """
    heads = tape.take(starts, 0, CYCLE_HEAD.width)
    is_cycles, count = heads[:, 0] == CYCLES, number(CYCLE_HEAD.slot("cycles").cut(heads).T)
    adjoins = np.diff(starts) == RECORD
    after_lined = np.append(False, adjoins & ~is_cycles[:-1])
    before_lined = np.append(adjoins & ~is_cycles[1:], False)
    by_lined = after_lined | before_lined
    known = count[is_cycles & by_lined[: len(starts)]]
    return np.asarray(starts[~is_cycles | np.isin(count, known)])
