"""The time of rows that lack their day, year or century: they are read as a dial that turns."""

import numpy as np

from gf3tape.model.clock import Clock
from gf3tape.model.derived import Doubt
from gf3tape.model.times import (
    NAT,
    HeaderTimes,
    Part,
    TimeParts,
    Times,
    as_spans,
    in_calendar,
    is_short_year,
)
from gf3tape.model.timing import wraps
from gf3tape.model.timing.dial import CENTURY, REFERENCE, REFERENCE_YEAR, Dial, Readings, Ticks
from gf3tape.model.timing.values import ClockValues, Survey
from gf3tape.model.timing.wraps import Anchors, Stretches, Verdict
from gf3tape.runs import Indexes, Mask, Runs

_NO_START = "the series start does not give the rest of the date"
_UNSETTLED = "neither the header nor the order of the cycles settles its {}"
_EARLY = "with the rest of the date from the series start, it falls before that start"
_ASSUMPTIONS = {
    Verdict.UNEVEN: "the cycles are out of order, and its {} is that nearest the cycle before",
    Verdict.LOOSE: "its {} is counted from the series start, but the header allows a later one",
    Verdict.NO_END: "the header has no end, and a step back is taken for the next {}",
    Verdict.OVERRUN: "its {} follows from the cycles before it, but is after the header's end",
}


def survey(values: ClockValues) -> Survey:
    """Sum up each run of rows as a stretch. A run with no readable time is left out."""
    dial = Dial.of(values.clock)
    _, readings, runs = _dial_readings(dial, values)
    window = dial.row_windows(values.headers, readings, runs)
    first, last = dial.turns_within(window, readings.position)
    filled = np.flatnonzero(runs.sizes)
    rows = Stretches.of_rows(readings, outside=first > last)
    return Survey(filled, rows.joined(Runs(runs.sizes[filled]), dial.period.length))


def anchor(
    clock: Clock, survey: Survey, series: Runs, headers: HeaderTimes, after_loss: Mask
) -> Anchors:
    """Give each run the turn of its first row. A run that was not surveyed gets unused zeros."""
    anchors = np.zeros((len(Anchors._fields), len(after_loss)), np.int64)
    if len(survey.runs):
        lost = after_loss[survey.runs]
        anchors[:, survey.runs] = wraps.anchor(Dial.of(clock), survey.facts, series, headers, lost)
    return Anchors(*anchors)


def fill_times(values: ClockValues, anchors: Anchors, times: Times) -> list[Doubt]:
    """Write into `times` the local time of each row that lacks its day, year or century.

    The result is the doubts about those times.
    """
    dial, headers = Dial.of(values.clock), values.headers
    rows, readings, runs = _dial_readings(dial, values)
    filled = runs.sizes > 0
    of_filled = Anchors(*(field[filled] for field in anchors))
    turns = wraps.row_turns(dial, readings, Runs(runs.sizes[filled]), of_filled)

    window = dial.row_windows(headers, readings, runs)
    first, last = dial.turns_within(window, readings.position)
    only_one = runs.spread(headers.has_end) & (first == last)
    verdict = runs.spread(anchors.verdict)
    undecided = verdict == Verdict.UNDECIDED
    turns = np.where(undecided, first, turns)
    times[rows] = _times_on_turns(dial, values, rows, readings, turns)

    no_start = runs.spread(np.isnat(headers.start) | (headers.start_parts <= dial.period.part))
    unsettled = ~no_start & (
        (undecided & ~only_one) | _contradicts_coarser_parts(dial, values.parts, times)[rows]
    )
    times[rows[no_start | unsettled]] = NAT
    known = ~np.isnat(times[rows])
    assumed = {
        Verdict.UNEVEN: ~only_one,
        Verdict.LOOSE: known,
        Verdict.NO_END: turns > (window.start_high - readings.zone) // dial.period.length,
        Verdict.OVERRUN: turns > last,
    }
    doubts = [
        Doubt("time-unknown", no_start, _NO_START),
        Doubt("time-unknown", unsettled, _UNSETTLED),
        Doubt("time-before-start", known & (turns < first), _EARLY),
        *(
            Doubt("time-assumed", known & (verdict == kind) & assumed[kind], why)
            for kind, why in _ASSUMPTIONS.items()
        ),
    ]
    return [
        Doubt(code, _as_mask(rows[which], len(times)), why.format(dial.period.name))
        for code, which, why in doubts
        if which.any()
    ]


def _as_mask(rows: Indexes, total: int) -> Mask:
    """Turn row numbers into a mask of `total` rows."""
    mask = np.zeros(total, bool)
    mask[rows] = True
    return mask


def _dial_readings(dial: Dial, values: ClockValues) -> tuple[Indexes, Readings, Runs]:
    """Give the rows that have a valid reading on the dial, their readings, and their runs."""
    year = np.full(values.runs.total, float(REFERENCE_YEAR))
    if dial.period == CENTURY:
        given = values.parts.values[Part.YEAR]
        year += np.where(is_short_year(given), given, np.nan)
    on_dial = values.parts.finer_than(dial.period.part)
    if on_dial.day_of_year is not None:  # a month beside it can be checked only in its own year
        on_dial = TimeParts(on_dial.finer_than(Part.DAY).values, on_dial.day_of_year)
    shown = on_dial.in_year(year).compose() - REFERENCE
    zone, elapsed = as_spans(values.zone), as_spans(values.elapsed)
    readable = values.has_all(values.clock.parts.values()) & ~np.isnat(shown + zone + elapsed)
    rows = np.flatnonzero(readable)
    readings = Readings(*(spans[rows].view(np.int64) for spans in (shown, zone, elapsed)))
    return rows, readings, Runs(values.runs.reduce(np.add, readable, dtype=np.intp))


def _times_on_turns(
    dial: Dial, values: ClockValues, rows: Indexes, readings: Readings, turns: Ticks
) -> Times:
    """Give the local time of some rows, from their readings and the turn that each is on."""
    period = dial.period
    if not period.years:
        times: Times = (turns * period.length + readings.shown).view("M8[us]")
        return np.where(in_calendar(times), times, NAT)
    year = np.full(values.runs.total, np.nan)
    year[rows] = turns * period.years
    if period == CENTURY:
        year += values.parts.values[Part.YEAR]
    return values.parts.in_year(year).compose()[rows]


def _contradicts_coarser_parts(dial: Dial, parts: TimeParts, times: Times) -> Mask:
    """Tell which `times` contradict a part that their row gives above the part that it lacks.

    For example, a row has a month but no day, and the day that was found is in another month.
    """
    coarser = parts.down_to(dial.period.part)
    if dial.period.years or not (coarser.values or coarser.day_of_year is not None):
        return np.zeros(len(times), bool)
    return ~coarser.agree_with(times)
