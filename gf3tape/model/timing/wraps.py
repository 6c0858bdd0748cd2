"""Which turn of its dial each row is on, from the order of the rows and their header.

Each run of rows is summed up as a stretch, under every order that its series may prove to have.
The order that best fits the header's start and end then gives each stretch its anchor.
"""

from enum import IntEnum, IntFlag
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.times import HeaderTimes
from gf3tape.model.timing.dial import Dial, Readings, Ticks
from gf3tape.runs import Indexes, Mask, Runs, distinct_values

_FAR = 2 * 10**18  # beyond the calendar, and still safe to add to itself


class Order(IntEnum):
    """A way to read the step from one row to the next."""

    FORWARD = 0
    BACKWARD = 1  # as in an upcast
    NEAREST = 2  # whichever of those is shorter
    HALF_BACK = 3  # only a step back of more than half a turn is a wrap

    def wraps(self, steps: Ticks, length: int) -> Ticks:
        """Count the turns that each step adds, such as 1 for passing midnight forward."""
        if self == Order.FORWARD:
            return -(steps // length)
        if self == Order.BACKWARD:
            return -steps // length
        if self == Order.NEAREST:
            return (length // 2 - steps) // length
        return (steps < -(length // 2)).astype(np.int64)


class Seen(IntFlag):
    """What some row of a stretch does. A step is long if it is over half a turn."""

    SHORT_FORWARD = 1
    SHORT_BACK = 2
    LONG_FORWARD = 4
    LONG_BACK = 8
    JUMP = 16  # a step of over a quarter of a turn, whichever way it is read
    OUTSIDE = 32  # no turn puts the row within its header's start and end


class Verdict(IntEnum):
    """How the turns of a series were found."""

    FITS = 0  # its order, forward or backward, fits the header in one way
    UNEVEN = 1  # it goes to and fro in short steps, and so fits in one way
    LOOSE = 2  # it begins at the header's start, and ends a turn or more before the end
    NO_END = 3  # the header has no end
    OVERRUN = 4  # it goes on evenly outside the header's start or end
    UNDECIDED = 5  # only a row that fits the header on just one turn has a time


class Stretches(NamedTuple):
    """Summaries of some runs of rows, with all that is needed to join the runs into series.

    No run is empty. `wraps`, `low` and `high` have a column for each `Order`. They are the turns
    from the first row to the last, and the least and greatest position if the first row is on turn
    0.
    """

    first: Readings
    last: Readings
    wraps: Ticks
    low: Ticks
    high: Ticks
    seen: NDArray[np.uint8]

    @classmethod
    def of_rows(cls, rows: Readings, outside: Mask) -> Self:
        """Make a stretch of each single row. `outside` marks those that no turn fits."""
        shape = len(outside), len(Order)
        positions = np.broadcast_to(rows.position[:, None], shape)
        wraps = np.broadcast_to(np.int64(0), shape)
        return cls(rows, rows, wraps, positions, positions, outside * np.uint8(Seen.OUTSIDE))

    def _steps(self, runs: Runs) -> Ticks:
        """Give the step in position to each stretch from the one before; 0 at a run's start."""
        steps = self.first.position - np.roll(self.last.position, 1)
        steps[runs.starts] = 0
        return steps

    def turns(self, runs: Runs, order: Order, length: int) -> Ticks:
        """Count the turns to each stretch's first row from the start of its run of stretches."""
        within = self.wraps[:, order]
        turns = np.cumsum(order.wraps(self._steps(runs), length) + within) - within
        return np.asarray(turns - runs.spread(turns[runs.starts]))

    def joined(self, runs: Runs, length: int) -> "Stretches":
        """Join each run of stretches into one stretch. `length` is that of a turn."""
        wraps, low, high = np.empty((3, len(runs), len(Order)), np.int64)
        lasts = runs.ends - 1
        for order in Order:
            turns = self.turns(runs, order, length)
            shift = np.clip(turns, -_FAR // length, _FAR // length) * length
            wraps[:, order] = turns[lasts] + self.wraps[lasts, order]
            low[:, order] = runs.reduce(np.minimum, self.low[:, order] + shift)
            high[:, order] = runs.reduce(np.maximum, self.high[:, order] + shift)
        seen = runs.reduce(np.bitwise_or, self.seen | _step_flags(self._steps(runs), length))
        return Stretches(
            self.first.take(runs.starts), self.last.take(lasts), wraps, low, high, seen
        )

    def have(self, kinds: Seen) -> Mask:
        """Tell which stretches have at least one of these `Seen` flags."""
        return np.asarray(self.seen & int(kinds) != 0)


def _step_flags(steps: Ticks, length: int) -> NDArray[np.uint8]:
    """Give the `Seen` flags of each step."""
    size = np.abs(steps)
    long = size > length // 2
    kinds = (steps > 0) * np.uint8(Seen.SHORT_FORWARD) | (steps < 0) * np.uint8(Seen.SHORT_BACK)
    kinds *= np.where(long, np.uint8(Seen.LONG_FORWARD // Seen.SHORT_FORWARD), np.uint8(1))
    jumps = (size > length // 4) & (size < length - length // 4)
    return np.asarray(kinds | jumps * np.uint8(Seen.JUMP))


class Anchors(NamedTuple):
    """For each stretch: the turn of its first row, how to go on from it, and how sure that is."""

    turn: Ticks
    order: Indexes
    verdict: Indexes


def anchor(
    dial: Dial, stretches: Stretches, series: Runs, headers: HeaderTimes, after_loss: Mask
) -> Anchors:
    """Choose the order of each whole series, and from it the turn of each of its stretches.

    `after_loss` marks the stretches that follow lost records.
    """
    length = dial.period.length
    whole = stretches.joined(series, length)
    fitted, unbounded = _best_fit(dial, whole, headers), _anchor_by_start(dial, whole, headers)

    has_end = headers.has_end
    overruns = fitted.overruns & ~whole.have(Seen.JUMP)
    by_start = ~has_end | overruns
    turn, order, verdict = (
        series.spread(np.where(by_start, *pair))
        for pair in zip(unbounded, fitted.anchors, strict=True)
    )
    verdict[series.spread(has_end & overruns)] = Verdict.OVERRUN

    # Where a record covers much of a turn, lost records may hide a wrap that only the end shows.
    covered = stretches.high[:, Order.NEAREST] - stretches.low[:, Order.NEAREST]
    sparse = series.spread(series.reduce(np.maximum, covered) > length // 16)
    verdict[after_loss & sparse & (verdict > Verdict.UNEVEN)] = Verdict.UNDECIDED
    turns = np.choose(order, [stretches.turns(series, way, length) for way in Order])
    return Anchors(turn + turns, order, verdict)


class _Fit(NamedTuple):
    """The best fit of each series between its header's start and end."""

    anchors: Anchors
    overruns: Mask  # no order fits, and a row is outside the header or that spans a turn or more


class _Trial(NamedTuple):
    """How well each series fits its header, if read in one order and put as early as it can be."""

    turn: Ticks  # of its first row
    fits: Mask  # all its rows are within the header's start and end
    ends_met: Indexes  # how many of its header's start and end are times that it has
    usual: Mask  # false if it is read backward although some step goes forward
    spare: Mask  # it would fit a turn later too
    span: Ticks  # from its earliest row to its latest
    settled: Mask  # it begins near the start, and nothing says that it lasts until the end


def _best_fit(dial: Dial, whole: Stretches, headers: HeaderTimes) -> _Fit:
    """Choose for each series the order that best fits between its header's start and end."""
    orders = Order.FORWARD, Order.BACKWARD, Order.NEAREST
    by_order = [_try_order(dial, whole, headers, order) for order in orders]
    trials = _Trial(*map(np.stack, zip(*by_order, strict=True)))
    # The last key counts most, and a tie goes to the earlier order.
    ranking = trials.span, trials.spare, ~trials.usual, -trials.ends_met, ~trials.fits
    order = np.lexsort(ranking, axis=0)[0]
    best = _Trial(*(field[order, np.arange(len(order))] for field in trials))
    verdict = np.select(
        [~best.fits | (best.spare & ~best.settled), best.spare, order == Order.NEAREST],
        [Verdict.UNDECIDED, Verdict.LOOSE, Verdict.UNEVEN],
        Verdict.FITS,
    )
    window = dial.window(headers, whole.first, whole.last)
    ambiguous = window.end_high - window.start_low >= dial.period.length
    overruns = ~best.fits & (ambiguous | whole.have(Seen.OUTSIDE))
    return _Fit(Anchors(best.turn, order, verdict), overruns)


def _try_order(dial: Dial, whole: Stretches, headers: HeaderTimes, order: Order) -> _Trial:
    """Test how well each series, read in one order, fits between its header's start and end."""
    period = dial.period
    ends = (whole.last, whole.first) if order == Order.BACKWARD else (whole.first, whole.last)
    window = dial.window(headers, *ends)
    low, high = whole.low[:, order], whole.high[:, order]
    turn, last_turn = dial.turns_within(window, low)[0], dial.turns_within(window, high)[1]
    past_start = low + turn * period.length - window.start_high
    reaches_end = high + last_turn * period.length >= window.end_low

    # A header that names only the day is met by every time of day, which then says nothing.
    turn_parts = 0 if period.years > 1 else period.part + 1
    ends_met = ((past_start <= 0) & (headers.start_parts > turn_parts)).astype(np.intp)
    ends_met += reaches_end & (headers.end_parts > turn_parts)
    fits, usual = turn <= last_turn, np.ones(len(turn), bool)
    if order == Order.BACKWARD:
        usual = ~whole.have(Seen.SHORT_FORWARD | Seen.LONG_BACK)
        fits &= usual | (ends_met == 2)
    elif order == Order.NEAREST:
        fits &= ~whole.have(Seen.JUMP)
    lasts_to_end = reaches_end & (headers.end_parts >= turn_parts)
    settled = (past_start <= period.length // 24) & ~lasts_to_end
    return _Trial(turn, fits, ends_met, usual, turn < last_turn, high - low, settled)


def _anchor_by_start(dial: Dial, whole: Stretches, headers: HeaderTimes) -> Anchors:
    """Give each series its order and first turn from its header's start, ignoring the end."""
    length = dial.period.length

    def turn_after_start(row: Readings) -> tuple[Ticks, Mask]:
        """Give a row's turn if it is the first after the start, and whether it is at the start."""
        window = dial.window(headers, row, row)
        earliest = dial.turns_within(window, row.position)[0]
        at_start = row.position + earliest * length <= window.start_high
        turn, start = np.divmod(dial.position(headers.start - row.zone.view("m8[us]")), length)
        following = turn + Order.HALF_BACK.wraps(row.shown - start, length)
        return np.where(at_start, earliest, following), at_start

    first_turn, first_at_start = turn_after_start(whole.first)
    last_turn, last_at_start = turn_after_start(whole.last)
    only_back = ~whole.have(Seen.SHORT_FORWARD | Seen.LONG_BACK)
    ends_at_start = last_at_start & ~first_at_start & (headers.start_parts > dial.period.part + 1)
    upcast = only_back & (whole.have(Seen.SHORT_BACK) | ends_at_start)
    # A series that would go backward from its start may as well make a long step forward.
    upcast &= (
        ~first_at_start | last_at_start | (whole.low[:, Order.HALF_BACK] < whole.first.position)
    )
    from_last = upcast & (last_at_start | ~first_at_start)
    return Anchors(
        np.where(from_last, last_turn - whole.wraps[:, Order.BACKWARD], first_turn),
        np.where(upcast, Order.BACKWARD, Order.HALF_BACK),
        np.full(len(upcast), Verdict.NO_END),
    )


def row_turns(dial: Dial, rows: Readings, runs: Runs, anchors: Anchors) -> Ticks:
    """Give the turn of each row, from an anchor for each run of rows."""
    steps = np.diff(rows.position, prepend=0)
    steps[runs.starts] = 0
    wraps = np.zeros(runs.total, np.int64)
    for order in map(Order, distinct_values(anchors.order)):
        chosen = runs.spread(anchors.order == order)
        np.copyto(wraps, order.wraps(steps, dial.period.length), where=chosen)
    turns = np.cumsum(wraps)
    return np.asarray(turns + runs.spread(anchors.turn - turns[runs.starts]))
