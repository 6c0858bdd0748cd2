"""Telling which records of a stream are whole, when nothing marks their bounds.

Between one sure start and the next lies a span. If it is a whole number of records long,
nothing in it has moved. If not, it holds damage, and a record in it is kept only on evidence
that the damage lies elsewhere.
"""

from typing import TypeVar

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
    looks_like_gf3,
    proves_itself,
    spliced,
    zeroed,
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

R = TypeVar("R", bound=TapeCharacters)


def find_records(tape: R, lows: Ints, highs: Ints, *, unit: int = 0) -> tuple[R, Ints]:
    """Learn the marking of the stretches `lows` to `highs`, and find their whole records.

    A stretch may have been filled up with blanks to a multiple of `unit`.
    """
    grid = find_grid(tape, lows, highs)
    first = witnesses = FirstBytes(tape.take, grid.starts)
    if len(grid.trusted):
        witnesses = FirstBytes(tape.take, np.union1d(grid.starts, grid.trusted))
    tape = tape.with_marking(learn_marking(witnesses))
    # With fewer marks to search for, the order of the records has to stand in for them.
    known = grid.trusted[: 0 if tape.marking == STANDARD_MARKING else None]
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
    anchors = _without_false(tape, Heads.at(tape, starts), highs)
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
    """The starts of the records that are neither wiped nor made of two."""
    return heads.starts[~(zeroed(tape, heads) | spliced(tape, heads))]


def _without_false(tape: TapeCharacters, anchors: Heads, highs: Ints) -> Heads:
    """Drop the cycle heads that no neighbour bears out, and all within a record that one does."""
    starts, ends = anchors.starts, anchors.starts + RECORD
    if not len(starts):
        return anchors
    partner = np.minimum(starts.searchsorted(ends), len(starts) - 1)
    closes = highs[np.minimum(highs.searchsorted(ends), len(highs) - 1)] == ends
    paired = starts[partner] == ends
    alone = np.flatnonzero(~paired)
    last, after = IS_FILL[tape.take(starts[alone], RECORD - 1, RECORD + 1)].T
    closes[alone] |= after & ~last
    linked = paired & anchors.leads_to(anchors[partner])
    reach = np.where(linked | closes, ends, 0)
    proven = alone[proves_itself(tape, anchors[alone]) & ~closes[alone]]
    reach[proven] = ends[proven] - LINE  # a hurt record can overlap its last line
    covered = np.maximum.accumulate(reach)
    outside = starts >= np.append(0, covered[:-1])
    anchors = anchors[outside]
    borne_out = (anchors.ids != CYCLES) | (paired | closes)[outside]
    counted = anchors[:-1].counts_to(anchors[1:])
    return anchors[borne_out | np.append(counted, False) | np.append(False, counted)]


def _usual(rests: Ints, least: int) -> bool:
    """Whether most spans, and `least` of them, run on past their last record."""
    return bool(np.count_nonzero(rests) >= max(least, len(rests) * 0.75))


class _Spans:
    """The spans from each sure start, or start of a stretch, to the next."""

    def __init__(
        self, tape: TapeCharacters, anchors: Heads, lows: Ints, highs: Ints, unit: int
    ) -> None:
        self.tape, self.anchors = tape, anchors
        extra = lows[np.append(anchors.starts, -1)[anchors.starts.searchsorted(lows)] != lows]
        places = anchors.starts.searchsorted(extra)
        self.low = np.insert(anchors.starts, places, extra)
        self.anchored = np.insert(np.ones(len(anchors.starts), bool), places, False)
        stretch = highs.searchsorted(self.low, side="right")
        self.high = np.minimum(np.append(self.low[1:], highs[-1]), highs[stretch])
        self.last = self.high == highs[stretch]
        self.first = Heads.at(tape, self.low) if len(extra) else anchors
        self.next = self.first[np.minimum(np.arange(len(self.low)) + 1, len(self.low) - 1)]
        self.count, rest = np.divmod(self.high - self.low, RECORD)
        # The counters can show that all that lies between two records was added.
        self.adjacent = self.first.counts_to(self.next) & ~self.last
        self.aligned = rest == 0
        wide = np.flatnonzero(self.aligned & self.adjacent & (self.count > 1))
        self.aligned[wide] = Heads.at(tape, self.low[wide] + RECORD).grade > 0
        # Blanks after a record may be its own, pushed out, unless they are this file's habit.
        opens_file = (self.next.ids == FILE) & ~self.last
        self.blank_filled = (opens_file & _usual(rest[opens_file], 2)) | _usual(rest[~self.last], 6)
        if unit:
            self.blank_filled |= self.last & ((self.high - lows[stretch]) % unit == 0)
        self.limit = highs[stretch]
        sure_cycles = (anchors.ids == CYCLES) & (anchors.grade == SURE)
        self.counters_kept = tape.marking.counters and bool(sure_cycles.any())
        self.doubtful = self._doubtful_heads()

    def in_place(self) -> Ints:
        """The records of the spans in which nothing has moved."""
        single = self.aligned & (self.count == 1) & self.anchored
        slots = Runs(self.count * (self.aligned & ~single))
        span, place = slots.owners, slots.places
        others = Heads.at(self.tape, self.low[span] + place * RECORD)
        fixed = (self.anchored | ~self.last | (self.low == self.low[0]))[span]
        sound = others.grade >= np.where(fixed, PLAUSIBLE, SHAPED)
        sound &= (place > 0) | ~self.doubtful[span]
        parts = self.first[single & ~self.doubtful], others[sound]
        return np.concatenate([_intact(self.tape, heads) for heads in parts])

    def before_damage(self, end: int) -> Ints:
        """The records at the start of the other spans that the damage did not reach."""
        # The last figures of a record can pass for the first of a hurt one that overlaps it.
        fits = self.low + RECORD <= self.limit
        slots = Runs(np.maximum(self.count, fits & IS_LINED[self.first.ids]) * ~self.aligned)
        span, place = slots.owners, slots.places
        heads = Heads.at(self.tape, self.low[span] + place * RECORD)
        expected = self._expected(heads) | ((place == 0) & self.anchored[span])
        reached = unbroken(expected, slots)
        heads, span, place = heads[reached], span[reached], place[reached]
        whole = proves_itself(self.tape, heads) | self._followed(heads, span, end)
        final = (np.diff(span, append=-1) != 0) & (self.count[span] > 0)
        unsure = np.flatnonzero(final & ~whole)
        unsure = unsure[~IS_FILL[self.tape.take(heads.starts[unsure], RECORD - 1, RECORD)[:, 0]]]
        whole[unsure] = is_padding(
            self.tape, heads.starts[unsure] + RECORD, self.high[span[unsure]]
        )
        for at in unsure[~whole[unsure]]:
            whole[at] = self._only_filler_follows(int(heads.starts[at]), span[at])
        whole = unbroken(whole, Runs.of_equal(span)) & ((place > 0) | ~self.doubtful[span])
        return _intact(self.tape, heads[whole])

    def after_damage(self) -> Ints:
        """The cycle records at the end of those spans, where no counters make them anchors."""
        unchained = not self.tape.marking.chain
        uncounted = ((self.first.nexts == CYCLES) | unchained) & (not self.counters_kept)
        slots = Runs(self.count * (uncounted & ~self.aligned))
        span, place = slots.owners, slots.places
        heads = Heads.at(self.tape, self.high[span] - (place + 1) * RECORD)
        chained = heads.announces(Heads.at(self.tape, heads.starts + RECORD))
        chained |= self.last[span] & (place == 0) & ((heads.nexts == FILE) | unchained)
        sound = (heads.ids == CYCLES) & (heads.grade >= SHAPED) & chained
        return _intact(self.tape, heads[unbroken(sound, slots)])

    def _expected(self, heads: Heads) -> Mask:
        return heads.grade >= np.where((heads.ids == CYCLES) & self.counters_kept, SURE, SHAPED)

    def _followed(self, heads: Heads, span: Ints, end: int) -> Mask:
        """Whether enough of the announced record stands right after each, to show its end."""
        after = Heads.at(self.tape, heads.starts + RECORD)
        room, cycles = self.high[span] - after.starts, after.ids == CYCLES
        begun = (after.grade >= SHAPED) | self._familiar(after)
        if self.counters_kept:
            due = np.where(heads.ids == CYCLES, heads.preceding + heads.count, 0)
            counted = np.where(after.preceding < 0, self._familiar(after), after.preceding == due)
            begun = np.where(cycles, counted & (after.count > 0), begun)
        begun &= ~self.adjacent[span] & self.tape.marking.is_next[after.nexts] & (room >= 6)
        # Where the image stops within that head, its first bytes have to do.
        head = np.maximum(np.where(cycles, HEAD, LINE) - 1, self.tape.step)
        cut = (self.high[span] == end) & (room > 0) & (room <= head)
        cut &= np.where(room == 1, heads.nexts != FILE, self.tape.marking.is_next[after.nexts])
        followed: Mask = heads.announces(after) & (begun | cut)
        return followed

    def _familiar(self, heads: Heads) -> Mask:
        """Whether each record starts as some sure one does: the same count, or the same words."""
        if not len(heads.ids):
            return np.zeros(0, bool)
        known = self.anchors
        full = known.count[(known.ids == CYCLES) & (known.nexts == CYCLES)]
        words = self.tape.take(heads.starts, 2, 10)
        others = self.tape.take(known.starts[IS_LINED[known.ids]], 2, 10)
        keys = [np.ascontiguousarray(text).view(np.uint64)[:, 0] for text in (words, others)]
        worded = np.isin(keys[0], keys[1]) & ~np.isin(words, list(b" 9")).all(axis=1)
        return np.where(heads.ids == CYCLES, np.isin(heads.count, full), worded)

    def _only_filler_follows(self, start: int, span: int) -> bool:
        """Whether labels, or blanks that cannot have come out of a record, end its span."""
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
        """Which spans start with a record whose first bytes may not be its own.

        When bytes go or come within its first line, the other lines still look right, and the
        byte that moves to the front can happen to be the id.
        """
        doubtful = np.zeros(len(self.low), bool)
        hurt = np.flatnonzero(~self.aligned & ~self.last & IS_LINED[self.next.ids])
        if self.tape.step > 1 or not len(hurt):
            return doubtful
        first, head = self.first[hurt], self.next[hurt]
        after = Heads.at(self.tape, head.starts + RECORD)
        due = Heads.at(self.tape, first.starts + RECORD * self.anchored[hurt])
        known = (after.grade == SURE) & (after.starts < self.limit[hurt])
        due_fits, head_fits = (
            np.where(known, h.announces(after), self.tape.marking.is_next[h.nexts])
            for h in (due, head)
        )
        rival = (due.ids == head.ids) & due_fits & (due.grade < SHAPED)
        rival &= due.starts < head.starts + LINE
        # If the record before is the hurt one, what stands where this one was due is its tail.
        lined = self.anchored[hurt] & (numbered_lines(first.ids) == LINES)
        rival &= ~lined | proves_itself(self.tape, first)
        doubtful[hurt + 1] = rival | ~head_fits
        return doubtful
