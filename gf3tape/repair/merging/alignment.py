"""Finding which places of several readings stand for the same record of the tape.

Two rows of places are paired at the least cost, as in an edit distance. A loss costs little
where a reading shows a gap, and much where it shows none. Long stretches that plainly agree are
paired at once, and the search keeps to a band around the likely pairs, so time is linear.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gf3tape.records.fields import Chars
from gf3tape.records.layout import RECORD
from gf3tape.repair.merging.readings import FINGERPRINT, TapeReading, lanes_apart
from gf3tape.runs import Indexes, Mask, Runs, longest_rising
from gf3tape.sequence.entries import LOST

Question = Callable[[TapeReading, Indexes], NDArray[Any]]

ABSENT = -1
"""In a table of places, where a reading has no place for a slot."""

# The cost of pairing two places.
_MISREAD = np.array([0, 1, 1, 2, 2, 3, 3, 6, 8])  # by the number of lanes that differ
_OTHER_HEAD = 2  # more, if their ids or counters differ
_BOTH_KNOWN = 20  # more, if each record is also found unchanged in the other row
_ONE_LOST = 1  # and as much again if the other is a record that may have been read twice
_SINGLE = -4  # a record that each row has just once
# The cost of leaving a place without a partner.
_IN_GAP = 2  # where the other row may lack any number of records, or if it may stand for nothing
_UNSEEN_LOSS = 8  # anywhere else

_MARGIN = 16  # places at each end of an agreeing stretch, which are searched all the same
_GUIDE_STEP = 8  # every so many likely pairs is a corner of the band
_MOST_CELLS = 2**21  # between two corners; a larger area is cut down to a diagonal
_HALF_BAND = 200
_NEVER = 2**40
_PAIR, _SKIP_OLD, _SKIP_NEW = range(3)


class Alignment:
    """The slots of the merged tape, each of which is one record, in order.

    `places` has a row for each slot and a column for each reading: that reading's place, or ABSENT.
    """

    def __init__(self, readings: Sequence[TapeReading], places: Indexes) -> None:
        self.readings, self.places = readings, places

    def __len__(self) -> int:
        return len(self.places)

    def keeping(self, slots: Mask) -> "Alignment":
        """Give the alignment of only the chosen slots."""
        return Alignment(self.readings, self.places[slots])

    def table(self, name: str, absent: Any) -> NDArray[Any]:
        """Lay out the readings' attribute `name` by slot and reading. No place gives `absent`."""
        columns = zip(self.readings, self.places.T, strict=True)
        return np.column_stack([np.append(getattr(r, name), absent)[p] for r, p in columns])

    @cached_property
    def records(self) -> Indexes:
        """By slot and reading, the record that is its sound copy, or LOST."""
        return np.asarray(self.table("records", LOST), np.intp)

    @cached_property
    def has_copy(self) -> Mask:
        """By slot and reading, whether there is a sound copy."""
        return np.asarray(self.records != LOST)

    @cached_property
    def has_any_copy(self) -> Mask:
        """Which slots have a sound copy in some reading."""
        return np.asarray(self.has_copy.any(axis=1))

    @cached_property
    def is_passed_over(self) -> Mask:
        """Which slots some reading lacks, with no sign of a gap there."""
        return np.asarray(self.passes_over.any(axis=1))

    @cached_property
    def is_false_gap(self) -> Mask:
        """Which slots are only some reading's guess at a loss, where another shows none."""
        return np.asarray(self.is_passed_over & ~self.table("certain", False).any(axis=1))

    @cached_property
    def _typical(self) -> Mask:
        """By slot and reading, whether this is the typical copy: the first of the commonest."""
        digests = self.table("fingerprints", np.zeros((), FINGERPRINT))["whole"]
        equals = np.column_stack([(digests == one[:, None]).sum(axis=1) for one in digests.T])
        chosen = (equals * self.has_copy).argmax(axis=1)
        return np.asarray(self.has_copy & (chosen[:, None] == np.arange(len(self.readings))))

    def _of_typical_copy(self, dtype: DTypeLike, ask: Question) -> NDArray[Any]:
        """Give for each slot what `ask` says of its typical copy, or zero if it has no sound copy.

        `ask` is called with a reading and some of its places.
        """
        answers = np.zeros(len(self), dtype)
        for reading, places, typical in zip(
            self.readings, self.places.T, self._typical.T, strict=True
        ):
            answers[typical] = ask(reading, places[typical])
        return answers

    @cached_property
    def fingerprints(self) -> NDArray[np.void]:
        """The digests by which each slot's record is matched with those of another reading."""
        return self._of_typical_copy(FINGERPRINT, lambda reading, at: reading.fingerprints[at])

    @cached_property
    def ids(self) -> NDArray[np.uint8]:
        """The record id of each slot."""
        return self._of_typical_copy(np.uint8, lambda r, at: r.stream.ids[r.records[at]])

    @cached_property
    def nexts(self) -> NDArray[np.uint8]:
        """The next-record byte of each slot."""
        return self._of_typical_copy(np.uint8, lambda r, at: r.stream.nexts[r.records[at]])

    @cached_property
    def numbers(self) -> Indexes:
        """The number within its series of each slot that holds a cycle record, or 0."""
        return self._of_typical_copy(np.intp, lambda r, at: r.cycle_numbers(r.records[at]))

    @cached_property
    def rules_out_gap(self) -> Mask:
        """By slot and reading, whether the reading rules out a loss before the slot.

        There is one more row, for the end of the tape.
        """
        columns = []
        for reading, places in zip(self.readings, self.places.T, strict=True):
            present = places[places != ABSENT]
            gaps_so_far = np.append(0, np.cumsum(reading.may_lack))
            ends = np.append(present, len(reading)) + 1
            may_lack = np.diff(gaps_so_far[ends], prepend=0) > 0
            columns.append(~may_lack[np.append(0, np.cumsum(places != ABSENT))])
        return np.column_stack(columns)

    @cached_property
    def passes_over(self) -> Mask:
        """By slot and reading, whether the reading runs on past the slot with no sign of a gap."""
        return np.asarray((self.places == ABSENT) & self.rules_out_gap[:-1])

    @cached_property
    def follows_directly(self) -> Mask:
        """For each slot and the end, whether some reading has it right after the slot before."""
        present = np.pad(self.places != ABSENT, ((1, 1), (0, 0)), constant_values=True)
        return np.asarray((present[:-1] & present[1:] & self.rules_out_gap).any(axis=1))

    def copies(self, slots: Indexes) -> Chars:
        """Fetch the characters of some slots, by reading. Where there is no copy they are zeros."""
        chars = np.zeros((len(self.readings), len(slots), RECORD), np.uint8)
        for number, reading in enumerate(self.readings):
            held = self.has_copy[slots, number]
            chars[number, held] = reading.take(self.records[slots[held], number])
        return chars


def align_readings(readings: Sequence[TapeReading]) -> Alignment:
    """Line up the places of several readings into the slots of one tape.

    The readings are added one by one, the fullest first.

    Where two leave the order of some records open, a third may settle it. So with more than two,
    each is then taken out and added again.
    """
    held = [np.count_nonzero(reading.records != LOST) for reading in readings]
    order = np.argsort(np.negative(held), kind="stable").tolist()
    places = np.full((len(readings[order[0]]), len(readings)), ABSENT)
    places[:, order[0]] = np.arange(len(places))
    added = {order[0]}
    for number in order[1:] + (order[:-1] if len(order) > 2 else []):
        added.add(number)
        others = sorted(added - {number})
        places = places[(places[:, others] != ABSENT).any(axis=1)]
        so_far = Alignment([readings[n] for n in others], places[:, others])
        places, so_far = places[~so_far.is_false_gap], so_far.keeping(~so_far.is_false_gap)
        old, new = _pair_rows(*_rows_to_pair(so_far, readings[number]))
        places = np.where(old[:, None] == ABSENT, ABSENT, np.pad(places, ((0, 1), (0, 0)))[old])
        places[:, number] = new
    return Alignment(readings, places)


class _Row(NamedTuple):
    """One of the two sequences of places that are to be paired.

    `certain` and `may_lack` are as in `TapeReading`.
    """

    fingerprints: NDArray[np.void]
    certain: Mask
    may_lack: Mask
    copies: Indexes  # how often each record comes in this row
    copies_opposite: Indexes  # and in the other

    @classmethod
    def of(
        cls, fingerprints: NDArray[np.void], certain: Mask, may_lack: Mask, others: NDArray[np.void]
    ) -> "_Row":
        """Make a row, given the fingerprints of the other row."""
        digests = fingerprints["whole"]
        copies = _count_copies(digests, digests)
        copies_opposite = _count_copies(digests, others["whole"])
        # Between the two copies of a block that was read twice, no record comes only once.
        in_stretch = np.where(copies > 1, digests + np.cumsum(copies == 1, dtype=np.uint64), 0)
        maybe_read_twice = (copies == 2) & (copies_opposite == 1)
        maybe_read_twice &= _count_copies(in_stretch, in_stretch) == 2
        return cls(fingerprints, certain & ~maybe_read_twice, may_lack, copies, copies_opposite)

    @property
    def single(self) -> Mask:
        """Which places have a record that comes exactly once in this row and in the other."""
        return np.asarray((self.copies == 1) & (self.copies_opposite == 1))

    def part(self, start: int, stop: int) -> "_Row":
        """Cut out the places from `start` up to `stop`."""
        places = _Row._make(column[start:stop] for column in self)
        return places._replace(may_lack=self.may_lack[start : stop + 1])


def _count_copies(digests: NDArray[np.uint64], among: NDArray[np.uint64]) -> Indexes:
    """Count how often each of `digests` occurs in `among`. That of a lost record counts 0."""
    among = np.sort(among)
    found = np.searchsorted(among, digests, side="right") - np.searchsorted(among, digests)
    return np.asarray(found * (digests != 0))


def _rows_to_pair(slots: Alignment, reading: TapeReading) -> tuple[_Row, _Row]:
    """Make the two rows of places for adding a reading to the slots of the others."""
    certain = np.asarray(slots.table("certain", False).any(axis=1) & ~slots.is_passed_over)
    may_lack = np.asarray(~slots.rules_out_gap.any(axis=1))
    return (
        _Row.of(slots.fingerprints, certain, may_lack, reading.fingerprints),
        _Row.of(reading.fingerprints, reading.certain, reading.may_lack, slots.fingerprints),
    )


def _pair_rows(old: _Row, new: _Row) -> Indexes:
    """Pair the places of two rows into slots.

    Returns two arrays: each slot's place in `old`, and its place in `new`. Either may be ABSENT.
    """
    likely = _likely_pairs(old, new)
    settled = _well_inside_runs(likely, old, new)
    bounds = np.vstack([[-1, -1], likely[settled], [len(old.fingerprints), len(new.fingerprints)]])
    pieces, done = [], 1
    for at in np.flatnonzero((np.diff(bounds, axis=0) > 1).any(axis=1)).tolist():
        start, stop = bounds[at] + 1, bounds[at + 1]
        inside = likely[slice(*np.searchsorted(likely[:, 0], [start[0], stop[0]]))]
        parts = old.part(start[0], stop[0]), new.part(start[1], stop[1])
        path = _cheapest_path(*parts, _band(*parts, inside - start))
        pieces += [bounds[done : at + 1], np.where(path == ABSENT, ABSENT, path + start)]
        done = at + 1
    return np.vstack([*pieces, bounds[done:-1]]).T


def _likely_pairs(old: _Row, new: _Row) -> Indexes:
    """Pair the records that come once in each row, and the equal ones that run on from those.

    Each row of the result has an old place and a new place.
    """
    singles = [np.flatnonzero(row.single) for row in (old, new)]
    by_digest = [
        at[np.argsort(row.fingerprints["whole"][at])]
        for row, at in zip((old, new), singles, strict=True)
    ]
    sure_pairs = np.column_stack(by_digest)
    sure_pairs = sure_pairs[np.argsort(sure_pairs[:, 0])]
    sure_pairs = sure_pairs[longest_rising(sure_pairs[:, 1])]

    bounds = np.vstack([[-1, -1], sure_pairs, [len(old.fingerprints), len(new.fingerprints)]])
    room = np.diff(bounds, axis=0).min(axis=1) - 1
    forward, lengths = _equal_runs(old, new, bounds[:-1], room, +1)
    backward, _ = _equal_runs(old, new, bounds[1:], room - lengths, -1)
    pairs = np.vstack([sure_pairs, forward, backward])
    return pairs[np.argsort(pairs[:, 0])]


def _equal_runs(
    old: _Row, new: _Row, origins: Indexes, room: Indexes, step: int
) -> tuple[Indexes, Indexes]:
    """Step away from each pair of `origins` while both rows have equal records and no gap.

    `step` is 1 or -1, and `room` has the most steps for each origin. Returns the pairs that were
    found, and how many there are from each origin.
    """
    runs = Runs(room)
    pairs = runs.spread(origins) + step * (runs.places[:, None] + 1)
    digests = old.fingerprints["whole"][pairs[:, 0]]
    is_equal = (digests != 0) & (digests == new.fingerprints["whole"][pairs[:, 1]])
    crossed = pairs + (step < 0)
    stops = ~is_equal | old.may_lack[crossed[:, 0]] | new.may_lack[crossed[:, 1]]
    first_stop = runs.reduce(np.minimum, np.where(stops, runs.places, _NEVER), empty=0)
    lengths = np.minimum(first_stop, room)
    return pairs[runs.places < runs.spread(lengths)], lengths


def _well_inside_runs(pairs: Indexes, old: _Row, new: _Row) -> Mask:
    """Choose the pairs that lie well inside a stretch in which both rows run on together."""
    opens = (np.diff(pairs, axis=0, prepend=-2) != 1).any(axis=1)
    runs = Runs.opened_by(opens | old.may_lack[pairs[:, 0]] | new.may_lack[pairs[:, 1]])
    to_nearer_end = np.minimum(runs.places, runs.spread(runs.sizes) - runs.places - 1)
    return np.asarray(to_nearer_end >= _MARGIN)


def _band(old: _Row, new: _Row, likely: Indexes) -> Iterator[tuple[int, int]]:
    """Give the range of new places to search, for each number of old places that are used up.

    The ranges make a band around the `likely` pairs.
    """
    size = len(old.fingerprints), len(new.fingerprints)
    corners = np.vstack([[0, 0], likely[_GUIDE_STEP::_GUIDE_STEP], size])
    for at in range(len(corners) - 1):
        (top, left), (bottom, right) = corners[at], corners[at + 1]
        rows = np.arange(bottom - top + (at == len(corners) - 2))
        lows = np.full(len(rows), corners[max(at - 1, 0), 1])
        highs = np.full(len(rows), corners[min(at + 2, len(corners) - 1), 1])
        if len(rows) * (highs - lows).max(initial=0) > _MOST_CELLS:
            centre = left + _diagonal(old.part(top, bottom), new.part(left, right))
            lows = np.maximum(lows, np.append(left, centre)[rows] - _HALF_BAND)
            highs = np.minimum(highs, np.append(centre, right)[rows + 1] + _HALF_BAND)
        yield from zip(lows.tolist(), (highs + 1).tolist(), strict=True)


def _diagonal(old: _Row, new: _Row) -> Indexes:
    """Guess how many new places go with each number of old ones, when no record tells.

    All that the shorter row lacks is put at its end if it may lack records there or has no gap,
    and else at its first gap.
    """
    surplus = len(new.fingerprints) - len(old.fingerprints)
    may_lack = (old if surplus > 0 else new).may_lack
    jump = len(may_lack) - 1 if may_lack[-1] or not may_lack.any() else int(may_lack.argmax())
    used = np.arange(len(old.fingerprints) + 1)
    return np.where(used > jump, np.maximum(used + surplus, jump), used)


def _cheapest_path(old: _Row, new: _Row, band: Iterator[tuple[int, int]]) -> Indexes:
    """Pair two rows at the least cost within a band. Gives the old and new place of each slot."""
    old_skips = np.where(old.certain, _UNSEEN_LOSS, _IN_GAP)
    # The cost of leaving out the first so many new places, where the old row has no gap and a gap.
    no_gap_sums = np.append(0, np.cumsum(np.where(new.certain, _UNSEEN_LOSS, _IN_GAP)))
    gap_sums = _IN_GAP * np.arange(len(no_gap_sums))
    costs = np.full(len(no_gap_sums), _NEVER)  # of each number of new places used, in the last row
    costs[0] = 0
    moves, previous_low = [], 0
    for used, (low, high) in enumerate(band):
        best, move = costs[low:high].copy(), np.full(high - low, _SKIP_OLD, np.uint8)
        if used:
            best += np.where(new.may_lack[low:high], _IN_GAP, old_skips[used - 1])
            partners = slice(max(low - 1, 0), high - 1)
            paired = np.full(high - low, _NEVER)
            paired[int(low == 0) :] = costs[partners] + _pair_costs(old, used - 1, new, partners)
            move[paired <= best] = _PAIR
            best = np.minimum(best, paired)
        sums = (gap_sums if old.may_lack[used] else no_gap_sums)[low:high]
        costs[previous_low:low], previous_low = _NEVER, low
        costs[low:high] = np.minimum.accumulate(best - sums) + sums
        move[costs[low:high] < best] = _SKIP_NEW
        moves.append((low, move))
    return _trace_back(moves, len(new.fingerprints))


def _pair_costs(old: _Row, place: int, new: _Row, partners: slice) -> Indexes:
    """Price the pairing of one old place with each of some new ones."""
    one, others = old.fingerprints[place], new.fingerprints[partners]
    if not one["whole"]:
        maybe_read_twice = ~new.certain[partners] & (others["whole"] != 0)
        return np.where(maybe_read_twice, 2 * _ONE_LOST, _ONE_LOST)
    costs = _MISREAD[lanes_apart(others, one)] + _OTHER_HEAD * (others["head"] != one["head"])
    if old.copies_opposite[place]:
        costs += _BOTH_KNOWN * (new.copies_opposite[partners] > 0)
        is_single = old.copies[place] == old.copies_opposite[place] == 1
        costs[others["whole"] == one["whole"]] = _SINGLE if is_single else 0
    return np.where(others["whole"] == 0, _ONE_LOST * (1 + (not old.certain[place])), costs)


def _trace_back(moves: list[tuple[int, NDArray[np.uint8]]], new: int) -> Indexes:
    """Follow the cheapest moves back from the end. Gives the old and new place of each slot."""
    old, path = len(moves) - 1, []
    while old or new:
        low, row = moves[old]
        uses_old, uses_new = row[new - low] != _SKIP_NEW, row[new - low] != _SKIP_OLD
        old, new = old - int(uses_old), new - int(uses_new)
        path.append((old if uses_old else ABSENT, new if uses_new else ABSENT))
    return np.array(path[::-1], np.intp).reshape(-1, 2)
