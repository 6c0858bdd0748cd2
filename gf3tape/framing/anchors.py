"""Finding the "anchors" of a stream: the places where a record surely starts."""

import numpy as np

from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.heads import SHAPED, SURE, Heads
from gf3tape.framing.marking import IS_LINED, STANDARD_MARKING, is_digit
from gf3tape.records.fields import BLANK
from gf3tape.records.headers import CYCLES, TEST_RECORD
from gf3tape.records.layout import LINE, RECORD
from gf3tape.runs import Mask
from tapeimg.index import Bytes, Ints

_SEARCH = 256 * RECORD  # bytes that are searched at one time
_STRIDES = (64, 16384)  # the fewest and most records that are stepped over at one time
_NUMBER_BITS = 20  # more than the five digits of a record's number need
_ZERO = ord("0")


def find_anchors(tape: TapeCharacters, lows: Ints, highs: Ints) -> Ints:
    """Find the places where a record surely starts in the stretches `lows` to `highs`, in order.

    While each record leads to the next, only their heads are read. Where that fails, every
    byte is tried for a while.
    """
    found = [np.empty(0, np.int64)]
    at, end, stride = 0, int(highs[-1]), _STRIDES[0]
    while at < end:
        at = max(at, int(lows[highs.searchsorted(at, side="right")]))
        heads = Heads.at(tape, np.arange(at, min(end, at + stride * RECORD), RECORD))
        sound = heads.grade >= SHAPED
        sound[1:] &= heads[:-1].leads_to(heads[1:])
        run = int(np.append(sound, False).argmin())
        if run > 1:
            found.append(heads.starts[:run])
            at = int(heads.starts[run - 1])
        if run == stride:
            stride = min(stride * 4, _STRIDES[1])
            continue
        stride, stop = _STRIDES[0], min(at + _SEARCH, end)
        found.append(_search_every_byte(tape, at, stop))
        last = int(found[-1].max(initial=at))
        at = last if stop < end and last > at + _SEARCH // 2 else stop
    anchors = np.sort(np.concatenate(found), kind="stable")
    stretch = np.minimum(highs.searchsorted(anchors, side="right"), len(highs) - 1)
    return anchors[(np.diff(anchors, prepend=-1) > 0) & (anchors >= lows[stretch])]


def _search_every_byte(tape: TapeCharacters, start: int, stop: int) -> Ints:
    """Find the sure starts from `start` to `stop`, by trying every place."""
    text = tape.read(start, stop + RECORD)
    size = stop - start
    heads = Heads.at(tape, start + np.flatnonzero(_may_start_records(tape, text, size)) * tape.step)
    # Where records hold unequal numbers of cycles, it takes two heads to be sure of either.
    cycle = heads[(heads.grade >= SHAPED) & (heads.ids == CYCLES) & (heads.count > 0)]
    cycle = cycle[cycle.preceding >= (cycle.number - 1) * (cycle.count // 4)]
    preceding = cycle.preceding.astype(np.int64)
    stated = preceding << _NUMBER_BITS | cycle.number
    due = (preceding + cycle.count) << _NUMBER_BITS | (cycle.number + 1)
    paired = cycle.starts[np.isin(stated, due) | np.isin(due, stated)]
    tests = start + _test_records(text.tobytes(), size, tape.step)
    return np.unique(np.concatenate([heads.starts[heads.grade == SURE], paired, tests]))


def _may_start_records(tape: TapeCharacters, text: Bytes, size: int) -> Mask:
    """Mark which of the first `size` places in a text could start a record, by cheap tests.

    The result has an item for every `tape.step` bytes. Few wrong places pass the tests.
    """
    digit, marking = is_digit(text), tape.marking

    def column(at: int) -> slice:
        """Choose the byte that stands `at` bytes after each place."""
        return slice(at, at + size, tape.step)

    # A cycle record has digits where its count and its count of preceding cycles end.
    has_next = digit[column(1)] if marking.chain else marking.is_next[text[column(1)]]
    cycles = (text[column(0)] == CYCLES) & has_next & digit[column(5)]
    cycles &= (text[column(6)] | np.uint8(BLANK ^ _ZERO) == _ZERO) & digit[column(14)]

    # Any other has its id on a second line too, and an odd number that an even one follows.
    same_id = (text[column(0)] == text[column(LINE)]) & digit[column(0)]
    numbered = digit[column(LINE - 1)] & (text[column(LINE - 3)] == text[column(2 * LINE - 3)])
    numbered &= text[column(2 * LINE - 2)] - text[column(LINE - 2)] < 2
    odd_then_even = text[column(LINE - 1)] & ~text[column(2 * LINE - 1)] & np.uint8(1) > 0
    lined: Mask = same_id & numbered & odd_then_even
    if marking != STANDARD_MARKING:
        ids = text[column(0)]
        by_habit = (IS_LINED & ~(marking.has_ids & marking.numbers_by_record))[ids] & has_next
        by_habit &= np.where(marking.has_ids[ids], same_id, marking.has_numbers[ids])
        lined |= by_habit & (numbered | ~marking.has_numbers[ids])
    return np.asarray(cycles | lined)


def _test_records(text: bytes, size: int, step: int) -> Ints:
    """Find the test records that start among the first `size` bytes of a text."""
    found, at = [], text.find(TEST_RECORD)
    while 0 <= at < size:
        at += -at % step
        if text.startswith(TEST_RECORD, at):
            found.append(at)
        at = text.find(TEST_RECORD, at + RECORD)
    return np.array(found, np.int64)
