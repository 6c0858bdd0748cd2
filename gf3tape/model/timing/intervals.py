"""The time of rows that give only the interval between them."""

from typing import NamedTuple

import numpy as np

from gf3tape.model.clock import INTERVALS
from gf3tape.model.derived import Doubt
from gf3tape.model.times import HeaderTimes, as_spans
from gf3tape.model.timing.values import ClockValues, Timing
from gf3tape.runs import Floats, Indexes, Mask, Runs

_LONGEST = 1e16  # microseconds, or some 300 years


class IntervalSums(NamedTuple):
    """For some runs of rows, the sum of their intervals and the last of them, in microseconds."""

    total: Floats
    last: Floats
    rows: Indexes
    stated: Mask  # some row has an interval


class IntervalAnchors(NamedTuple):
    """For each run of rows, the time from the series start to its first row; NaN if unknown."""

    since_start: Floats
    at_start: Mask  # the series has no interval after all, or only one row


def survey(values: ClockValues) -> IntervalSums:
    """Add up the intervals in each run of rows."""
    runs, steps = values.runs, _row_intervals(values)
    total, stated = runs.reduce(np.add, steps), runs.reduce(np.logical_or, steps > 0)
    return IntervalSums(total, steps[runs.ends - 1], runs.sizes, stated)


def anchor(
    sums: IntervalSums, series: Runs, headers: HeaderTimes, after_loss: Mask
) -> IntervalAnchors:
    """Give each run its time since the series start, by adding up the intervals before it.

    That is unknown after lost records, or unless the series' last row is within one interval of its
    header's end.
    """
    step = sums.last[series.ends - 1]
    to_last_row = series.reduce(np.add, sums.total) - step
    to_end = (headers.end - headers.start) / np.timedelta64(1, "us")
    agrees = series.spread(np.abs(to_last_row - to_end) <= step) & ~after_loss
    before = _sums_before(np.where(agrees, sums.total, 0), series)
    unstated = ~series.reduce(np.logical_or, sums.stated)
    single = (series.reduce(np.add, sums.rows) == 1) & ~after_loss[series.starts]
    return IntervalAnchors(np.where(agrees, before, np.nan), series.spread(unstated | single))


def times(values: ClockValues, anchors: IntervalAnchors) -> Timing:
    """Give each row the time of its run's anchor, plus the intervals before it in the run."""
    runs = values.runs
    firsts = values.headers.start + as_spans(np.where(anchors.at_start, 0, anchors.since_start))
    stepped = runs.spread(firsts) + as_spans(
        _sums_before(np.nan_to_num(_row_intervals(values)), runs)
    )
    unknown = np.isnat(stepped) & ~runs.spread(anchors.at_start)
    why = "steps of that interval from the series start do not lead to the header's end"
    return Timing(stepped, [Doubt("time-unknown", unknown, why)], by_order=True)


def _row_intervals(values: ClockValues) -> Floats:
    """Give each row's interval in microseconds, or NaN if it is negative or far too long."""
    steps = np.rint(values.microseconds(values.clock.intervals, INTERVALS))
    return np.where((steps >= 0) & (steps < _LONGEST), steps, np.nan)


def _sums_before(spans: Floats, runs: Runs) -> Floats:
    """Add up, for each span, the spans before it in its run.

    The sums are in integers, so that a large run does not cost the next one its precision.
    """
    whole = spans.astype(np.int64)
    before = np.cumsum(whole) - whole
    return np.asarray(before - runs.spread(before[runs.starts]), np.float64)
