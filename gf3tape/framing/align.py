"""Telling which records of a stream are whole, when nothing marks their bounds.

An "anchor" is a place where a record surely starts, and a "span" runs from one anchor to the next.
If a span is a whole number of records long, nothing in it has moved. If not, it holds damage, and a
record in it is kept only on evidence that the damage lies elsewhere.
"""

import numpy as np

from gf3tape.framing.anchors import find_anchors
from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.filler import IS_FILL, filler_kind, is_padding
from gf3tape.framing.grid import find_grid, unbroken
from gf3tape.framing.heads import (
    HEAD,
    PLAUSIBLE,
    SHAPED,
    SURE,
    Heads,
    Tape,
    are_wiped,
    looks_like_gf3,
    made_of_two,
    whole_by_own_marks,
)
from gf3tape.framing.marking import (
    IS_LINED,
    STANDARD_MARKING,
    FirstBytes,
    learn_marking,
    numbered_lines,
)
from gf3tape.records.fields import BLANK
from gf3tape.records.headers import CYCLES, FILE
from gf3tape.records.layout import LINE, LINES, RECORD
from gf3tape.runs import Mask, Runs
from tapeimg.index import Ints

_FILES_SEEN, _SPANS_SEEN = 2, 6  # that must be filled up with blanks, to show a habit
_HEAD_TO_COUNT = 6  # bytes of a cycle record, up to the end of its count


def find_records(tape: Tape, lows: Ints, highs: Ints, *, unit: int = 0) -> tuple[Tape, Ints]:
    """Learn the marking of the stretches `lows` to `highs`, and find their whole records.

    A stretch may have been filled up with blanks to a multiple of `unit`. The result is the tape
    with its marking, and where the records start.
    """
    grid = find_grid(tape, lows, highs)
    first = witnesses = FirstBytes(tape.take, grid.starts)
    if len(grid.trusted):
        witnesses = FirstBytes(tape.take, np.union1d(grid.starts, grid.trusted))
    tape = tape.with_marking(learn_marking(witnesses))
    # With fewer marks to search for, the order of the records has to stand in for them.
    known = None if tape.marking == STANDARD_MARKING else grid.trusted
    heads = Heads(tape, first)
    if not looks_like_gf3(heads):
        return tape, whole_records(tape, lows, highs, unit=unit, known=known)
    rest = ~grid.regular
    others = whole_records(tape, lows[rest], highs[rest], unit=unit, cut=rest[-1], known=known)
    return tape, np.sort(np.append(_intact(tape, heads), others), kind="stable")


def whole_records(
    tape: TapeCharacters,
    lows: Ints,
    highs: Ints,
    *,
    unit: int = 0,
    cut: bool = True,
    known: Ints | None = None,
) -> Ints:
    """Find where the whole records start in stretches that may be damaged.

    With `cut`, the last stretch ends where the image does, and so may stop anywhere. `known`
    has places where records are already known to start.
    """
    if not (highs > lows).any():
        return lows[:0]
    starts = find_anchors(tape, lows, highs)
    if known is not None and len(known):
        starts = np.union1d(starts, known)
    anchors = _without_false_anchors(tape, Heads.at(tape, starts), highs)
    if cut and not len(anchors.ids):
        return lows[:0]
    spans = _Spans(tape, anchors, lows, highs, unit)
    kept = spans.in_place()
    if not spans.aligned.all():
        end = int(highs[-1]) if cut else -1
        kept = np.concatenate([kept, spans.before_damage(end), spans.after_damage()])
    kept.sort(kind="stable")
    return kept[np.diff(kept, prepend=-RECORD) >= RECORD]


def _intact(tape: TapeCharacters, heads: Heads) -> Ints:
    """Give the starts of the records of `heads` that are neither wiped nor made of two."""
    return heads.starts[~(are_wiped(tape, heads) | made_of_two(tape, heads))]


def _without_false_anchors(tape: TapeCharacters, anchors: Heads, highs: Ints) -> Heads:
    """Drop the anchors that are only data which looks like the start of a record.

    They lie within a whole record, or are cycle heads that no neighbour bears out.
    """
    starts, ends = anchors.starts, anchors.starts + RECORD
    if not len(starts):
        return anchors
    partner = np.minimum(starts.searchsorted(ends), len(starts) - 1)
    paired = starts[partner] == ends  # another anchor follows at once
    alone = np.flatnonzero(~paired)
    closes = highs[np.minimum(highs.searchsorted(ends), len(highs) - 1)] == ends
    ends_in_fill, fill_follows = IS_FILL[tape.take(starts[alone], RECORD - 1, RECORD + 1)].T
    closes[alone] |= fill_follows & ~ends_in_fill

    # How far each anchor's record is known to reach.
    linked = paired & anchors.leads_to(anchors[partner])
    reach = np.where(linked | closes, ends, 0)
    proven = alone[whole_by_own_marks(tape, anchors[alone]) & ~closes[alone]]
    reach[proven] = ends[proven] - LINE  # a hurt record can overlap its last line
    outside = starts >= np.append(0, np.maximum.accumulate(reach)[:-1])

    anchors = anchors[outside]
    borne_out = (anchors.ids != CYCLES) | (paired | closes)[outside]
    counted = anchors[:-1].counts_to(anchors[1:])
    return anchors[borne_out | np.append(counted, False) | np.append(False, counted)]


def _mostly_have_spare_bytes(spare_bytes: Ints, least: int) -> bool:
    """Whether most spans, and at least `least`, have bytes left over after their records."""
    return bool(np.count_nonzero(spare_bytes) >= max(least, len(spare_bytes) * 0.75))


class _Spans:
    """The spans from each anchor, or start of a stretch, to the next.

    `counters_kept` says whether the counters of cycle records can be relied on. Each of these
    attributes has an item for each span:

    Attributes:
        low, high: Where the span starts and stops.
        limit: Where its stretch stops.
        anchored: Whether it starts at an anchor.
        last: Whether it ends its stretch.
        first, next: The head at its start, and the head at the start of the next span.
        count: How many records it has room for.
        adjacent: Whether the counters show that `next` is the record right after `first`.
        aligned: Whether nothing in it has moved.
        blank_filled: Whether blanks at its end are padding.
        doubtful: Whether the first bytes of its first record may not be that record's own.
    """

    def __init__(
        self, tape: TapeCharacters, anchors: Heads, lows: Ints, highs: Ints, unit: int
    ) -> None:
        """Cut up the stretches `lows` to `highs`. `unit` is as for `find_records`."""
        self.tape, self.anchors = tape, anchors
        sure_cycles = (anchors.ids == CYCLES) & (anchors.grade == SURE)
        self.counters_kept = tape.marking.counters and bool(sure_cycles.any())

        next_anchor = np.append(anchors.starts, -1)[anchors.starts.searchsorted(lows)]
        unanchored = lows[next_anchor != lows]
        places = anchors.starts.searchsorted(unanchored)
        self.low = np.insert(anchors.starts, places, unanchored)
        self.anchored = np.insert(np.ones(len(anchors.starts), bool), places, False)
        stretch = highs.searchsorted(self.low, side="right")
        self.limit = highs[stretch]
        self.high = np.minimum(np.append(self.low[1:], highs[-1]), self.limit)
        self.last = self.high == self.limit

        self.first = Heads.at(tape, self.low) if len(unanchored) else anchors
        next_span = np.minimum(np.arange(len(self.low)) + 1, len(self.low) - 1)
        self.next = self.first[next_span]
        self.adjacent = self.first.counts_to(self.next) & ~self.last
        self.count, spare_bytes = np.divmod(self.high - self.low, RECORD)
        self.aligned = spare_bytes == 0
        # What lies between two adjacent records was added, unless it starts like a record.
        too_long = np.flatnonzero(self.aligned & self.adjacent & (self.count > 1))
        self.aligned[too_long] = Heads.at(tape, self.low[too_long] + RECORD).grade > 0

        # Blanks after a record may be its own, pushed out, unless they are this file's habit.
        ends_file = (self.next.ids == FILE) & ~self.last
        files_are_filled = _mostly_have_spare_bytes(spare_bytes[ends_file], _FILES_SEEN)
        spans_are_filled = _mostly_have_spare_bytes(spare_bytes[~self.last], _SPANS_SEEN)
        self.blank_filled = (ends_file & files_are_filled) | spans_are_filled
        if unit:
            self.blank_filled |= self.last & ((self.high - lows[stretch]) % unit == 0)
        self.doubtful = self._doubtful_heads()

    def in_place(self) -> Ints:
        """Give the starts of the sound records in the spans in which nothing has moved."""
        single = self.aligned & (self.count == 1) & self.anchored
        by_span = Runs(self.count * (self.aligned & ~single))
        span, place = by_span.owners, by_span.places
        others = Heads.at(self.tape, self.low[span] + place * RECORD)
        start_is_known = (self.anchored | ~self.last | (self.low == self.low[0]))[span]
        sound = others.grade >= np.where(start_is_known, PLAUSIBLE, SHAPED)
        sound &= (place > 0) | ~self.doubtful[span]
        parts = self.first[single & ~self.doubtful], others[sound]
        return np.concatenate([_intact(self.tape, heads) for heads in parts])

    def before_damage(self, end: int) -> Ints:
        """Give the starts of the whole records that stand before the damage in each hurt span.

        `end` is where the image stops, if it may have been cut there; otherwise -1.
        """
        # The last figures of a record can pass for the first of a hurt one that overlaps it.
        fits = self.low + RECORD <= self.limit
        may_hold = np.maximum(self.count, fits & IS_LINED[self.first.ids])
        by_span = Runs(may_hold * ~self.aligned)
        span, place = by_span.owners, by_span.places
        heads = Heads.at(self.tape, self.low[span] + place * RECORD)
        expected = self._are_good_enough(heads) | ((place == 0) & self.anchored[span])
        reached = unbroken(expected, by_span)
        heads, span, place = heads[reached], span[reached], place[reached]
        whole = whole_by_own_marks(self.tape, heads) | self._next_begins_after(heads, span, end)
        is_last_of_span = (np.diff(span, append=-1) != 0) & (self.count[span] > 0)
        unsure = np.flatnonzero(is_last_of_span & ~whole)
        whole[unsure] = self._only_filler_after(heads.starts[unsure], span[unsure])
        whole = unbroken(whole, Runs.of_equal(span)) & ((place > 0) | ~self.doubtful[span])
        return _intact(self.tape, heads[whole])

    def _only_filler_after(self, starts: Ints, spans: Ints) -> Mask:
        """Whether padding, labels or harmless blanks are all that follows each record in its span.

        If a record ends in padding itself, nothing shows where it ends.
        """
        ends_clearly = ~IS_FILL[self.tape.take(starts, RECORD - 1, RECORD)[:, 0]]
        found: Mask = ends_clearly & is_padding(self.tape, starts + RECORD, self.high[spans])
        for at in np.flatnonzero(ends_clearly & ~found):
            found[at] = self._only_labels_or_blanks_after(int(starts[at]), spans[at])
        return found

    def after_damage(self) -> Ints:
        """Give the starts of the whole cycle records that stand after the damage in a hurt span.

        This is needed only where the counters were not kept, as such records are then no anchors.
        """
        unchained = not self.tape.marking.chain
        uncounted = ((self.first.nexts == CYCLES) | unchained) & (not self.counters_kept)
        by_span = Runs(self.count * (uncounted & ~self.aligned))
        span, place = by_span.owners, by_span.places
        heads = Heads.at(self.tape, self.high[span] - (place + 1) * RECORD)
        chained = heads.announces(Heads.at(self.tape, heads.starts + RECORD))
        chained |= self.last[span] & (place == 0) & ((heads.nexts == FILE) | unchained)
        sound = (heads.ids == CYCLES) & (heads.grade >= SHAPED) & chained
        return _intact(self.tape, heads[unbroken(sound, by_span)])

    def _are_good_enough(self, heads: Heads) -> Mask:
        """Whether each head has a high enough grade for a place where a record is expected.

        A cycle head must be `SURE` if the counters were kept.
        """
        return heads.grade >= np.where((heads.ids == CYCLES) & self.counters_kept, SURE, SHAPED)

    def _next_begins_after(self, heads: Heads, span: Ints, end: int) -> Mask:
        """Whether each record is directly followed by the start of the record that it announces.

        That shows that the record has kept its length.

        `span` has the span of each, and `end` is as for `before_damage`.
        """
        after = Heads.at(self.tape, heads.starts + RECORD)
        room, cycles = self.high[span] - after.starts, after.ids == CYCLES
        begun = (after.grade >= SHAPED) | self._starts_like_an_anchor(after)
        if self.counters_kept:
            due = np.where(heads.ids == CYCLES, heads.preceding + heads.count, 0)
            counted = np.where(
                after.preceding < 0, self._starts_like_an_anchor(after), after.preceding == due
            )
            begun = np.where(cycles, counted & (after.count > 0), begun)
        names_a_next = self.tape.marking.is_next[after.nexts]
        begun &= ~self.adjacent[span] & names_a_next & (room >= _HEAD_TO_COUNT)
        # Where the image stops within that head, its first bytes have to do.
        head_size = np.maximum(np.where(cycles, HEAD, LINE) - 1, self.tape.step)
        cut = (self.high[span] == end) & (room > 0) & (room <= head_size)
        cut &= np.where(room == 1, heads.nexts != FILE, names_a_next)
        followed: Mask = heads.announces(after) & (begun | cut)
        return followed

    def _starts_like_an_anchor(self, heads: Heads) -> Mask:
        """Whether each head resembles some anchor of its kind.

        A cycle head must have the count of a full record. Any other must have the same text in
        bytes 3 to 10 as a lined anchor.
        """
        if not len(heads.ids):
            return np.zeros(0, bool)
        known = self.anchors
        full = known.count[(known.ids == CYCLES) & (known.nexts == CYCLES)]
        words = self.tape.take(heads.starts, 2, 10)
        others = self.tape.take(known.starts[IS_LINED[known.ids]], 2, 10)
        keys = [np.ascontiguousarray(text).view(np.uint64)[:, 0] for text in (words, others)]
        opens_with_words = np.isin(keys[0], keys[1]) & ~np.isin(words, list(b" 9")).all(axis=1)
        return np.where(heads.ids == CYCLES, np.isin(heads.count, full), opens_with_words)

    def _only_labels_or_blanks_after(self, start: int, span: int) -> bool:
        """Whether the record at `start` is followed in its span by only labels or harmless blanks.

        Blanks are harmless if they cannot have been pushed out of the record by added bytes.
        """
        end, high = start + RECORD, int(self.high[span])
        kind = filler_kind(self.tape, end, high)
        if kind != "blanks":
            return kind == "labels"
        if not self.blank_filled[span] or self.tape.step != LINE:
            return bool(self.blank_filled[span])
        lines = self.tape.read(start, end).reshape(-1, LINE)
        used = (lines != BLANK).any(axis=1)
        repeated = (lines[1:] == lines[:-1]).all(axis=1) & used[1:]
        return not (repeated.any() or (used[1:] > used[:-1]).any())

    def _doubtful_heads(self) -> Mask:
        """Mark the spans that start with a record whose first bytes may not be its own.

        When bytes go or come within its first line, the other lines still look right, and the
        byte that moves to the front can happen to be the id.
        """
        doubtful = np.zeros(len(self.low), bool)
        hurt = np.flatnonzero(~self.aligned & ~self.last & IS_LINED[self.next.ids])
        if self.tape.step > 1 or not len(hurt):
            return doubtful
        # There are two claims to be the record after the damage: the anchor, and what is `due`.
        first, anchor = self.first[hurt], self.next[hurt]
        due = Heads.at(self.tape, first.starts + RECORD * self.anchored[hurt])
        after = Heads.at(self.tape, anchor.starts + RECORD)
        after_is_sure = (after.grade == SURE) & (after.starts < self.limit[hurt])
        due_fits, anchor_fits = (
            np.where(after_is_sure, claim.announces(after), self.tape.marking.is_next[claim.nexts])
            for claim in (due, anchor)
        )
        rival = (due.ids == anchor.ids) & due_fits & (due.grade < SHAPED)
        rival &= due.starts < anchor.starts + LINE
        # If the record before is the hurt one, what stands where this one was due is its tail.
        lined = self.anchored[hurt] & (numbered_lines(first.ids) == LINES)
        rival &= ~lined | whole_by_own_marks(self.tape, first)
        doubtful[hurt + 1] = rival | ~anchor_fits
        return doubtful
