"""Whether elapsed time adds to the time that a row gives, or only says that time over again."""

from typing import NamedTuple

import numpy as np

from gf3tape.model.times import Times, as_spans
from gf3tape.model.timing.values import ClockValues
from gf3tape.runs import Mask, Runs

_ROUNDING = np.timedelta64(1, "m")


class ElapsedEvidence(NamedTuple):
    """For each run of rows, the signs of whether its elapsed time only repeats its time."""

    since_start: Mask  # in every row, elapsed time is the time since the series start
    large: Mask  # in some row, it is too large for that to be chance
    inside_alone: Mask  # without it, every row is within the header's start and end
    inside_added: Mask  # with it, too


class ElapsedAnchors(NamedTuple):
    """For each run of rows, whether the elapsed time of its series is not to be added."""

    repeats: Mask


def survey(values: ClockValues, alone: Times) -> ElapsedEvidence:
    """Gather the evidence of each run of rows. `alone` has their times without elapsed time."""
    runs, headers, elapsed = values.runs, values.headers, as_spans(values.elapsed)
    start = runs.spread(headers.start.astype(values.clock.finest.dtype))

    def inside(times: Times) -> Mask:
        """Tell which runs have all these times within their header's start and end."""
        return ~runs.reduce(np.logical_or, headers.excludes(times, runs, values.clock.finest))

    since_start = (abs(alone - elapsed - start) <= _ROUNDING) | np.isnat(alone + elapsed)
    return ElapsedEvidence(
        runs.reduce(np.logical_and, since_start),
        runs.reduce(np.logical_or, elapsed > 2 * _ROUNDING),
        inside(alone),
        inside(alone + elapsed),
    )


def anchor(evidence: ElapsedEvidence, series: Runs) -> ElapsedAnchors:
    """Decide, from all the runs of each series, whether its elapsed time only repeats its time."""
    always = ElapsedEvidence(*(series.reduce(np.logical_and, field) for field in evidence))
    restates = always.since_start & series.reduce(np.logical_or, evidence.large)
    leaves_header = always.inside_alone & ~always.inside_added
    return ElapsedAnchors(series.spread(restates | leaves_header))
