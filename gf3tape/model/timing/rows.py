"""Which rule gives the time of some rows, and the rules that need nothing but the row."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.clock import Clock
from gf3tape.model.derived import Doubt
from gf3tape.model.schema import Column, Level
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
from gf3tape.model.timing import elapsed, intervals, turns
from gf3tape.model.timing.values import ClockValues, Survey, Timing
from gf3tape.records.moment import LEAP_SECONDS
from gf3tape.runs import Indexes, Mask, Runs

Anchored = Callable[[Clock], Any]
"""Gives the anchors of the runs of rows in hand, as `anchors` makes them for a clock."""


def anchors(
    clock: Clock, survey: Survey, series: Indexes, headers: HeaderTimes, after_loss: Mask
) -> Any:
    """Give each run of rows its anchor, from a survey of all the runs of some series.

    For each run, `series` says which of the `headers` it has, and `after_loss` whether records
    before it are lost.
    """
    series_runs = Runs.of_equal(series[survey.runs])
    headers = headers.take(series[survey.runs[series_runs.starts]])
    if clock.intervals:
        return intervals.anchor(survey.facts, series_runs, headers, after_loss)
    if clock.elapsed_may_repeat:
        return elapsed.anchor(survey.facts, series_runs)
    return turns.anchor(clock, survey, series_runs, headers, after_loss)


class ClockRows:
    """Some runs of rows, each with its series header, whose times are wanted.

    `columns` has numbers or text for each column of the clock, with an item for each row.
    """

    def __init__(
        self, clock: Clock, columns: Mapping[Column, NDArray[Any]], runs: Runs, headers: HeaderTimes
    ) -> None:
        self._clock, self._columns = clock, columns
        self._values = ClockValues(clock, columns, runs, headers)

    def times(self, anchored: Anchored | None = None) -> Timing:
        """Work out the time of each row, and which rows are in doubt.

        `anchored` gives the anchors of the runs. Without it, each run is taken as a whole series.
        """
        clock, values = self._clock, self._values
        anchored = self._anchor_as_whole_series if anchored is None else anchored
        if clock.elapsed_may_repeat:
            alone, added = (
                self._with_clock(way).times(anchored) for way in clock.without_and_with_elapsed
            )
            return _either(values.runs.spread(anchored(clock).repeats), alone, added)
        with np.errstate(invalid="ignore", over="ignore"):
            timing = _times_by_clock(values, anchored)
            if clock.without_constants and (goes_past := _goes_past_constant_date(values)).any():
                return _either(
                    goes_past, self._with_clock(clock.without_constants).times(anchored), timing
                )
        return timing

    def survey(self, anchored: Anchored) -> Survey:
        """Sum up each run of rows in the few numbers from which `anchors` works."""
        clock, every_run = self._clock, np.arange(len(self._values.runs))
        with np.errstate(invalid="ignore", over="ignore"):
            if clock.intervals:
                return Survey(every_run, intervals.survey(self._values))
            if clock.elapsed_may_repeat:
                alone = self._with_clock(clock.without_and_with_elapsed[0]).times(anchored)
                return Survey(every_run, elapsed.survey(self._values, alone.times))
            return turns.survey(self._values)

    def _anchor_as_whole_series(self, clock: Clock) -> Any:
        """Give the anchors of these runs for a clock, taking each run as a whole series."""
        count = len(self._values.runs)
        survey = self._with_clock(clock).survey(self._anchor_as_whole_series)
        return anchors(clock, survey, np.arange(count), self._values.headers, np.zeros(count, bool))

    def _with_clock(self, clock: Clock) -> "ClockRows":
        """Give the same rows with another clock, which has some or all of this one's columns."""
        return ClockRows(clock, self._columns, self._values.runs, self._values.headers)


def _either(choice: Mask, chosen: Timing, other: Timing) -> Timing:
    """Take the times and doubts of `chosen` where `choice` is true, and elsewhere of `other`."""
    doubts = [
        Doubt(doubt.code, doubt.rows & rows, doubt.why)
        for timing, rows in ((chosen, choice), (other, ~choice))
        for doubt in timing.doubts
    ]
    times = np.where(choice, chosen.times, other.times)
    return Timing(times, [doubt for doubt in doubts if doubt.rows.any()], by_order=True)


def _times_by_clock(values: ClockValues, anchored: Anchored) -> Timing:
    """Work out each row's time by the one rule that suits its clock, and add any elapsed time.

    The time comes from the parts of a date, from intervals, or else from the series start.
    """
    clock, runs = values.clock, values.runs
    if clock.unusable:
        unusable = Doubt("time-unknown", values.has_any(clock.unusable), clock.why_unusable)
        timing = Timing(np.full(runs.total, NAT), [unusable], by_order=False)
    elif clock.parts:
        timing = _times_from_parts(values, anchored)
    elif clock.intervals:
        timing = intervals.times(values, anchored(clock))
    else:
        timing = Timing(runs.spread(values.headers.start), [], by_order=False)

    times, doubts, by_order = timing
    doubts.append(Doubt("time-unknown", values.not_digits, "its text is not the digits of a time"))
    if clock.elapsed:
        wanted = ~np.isnan(values.elapsed) & ~(np.isnat(times) & bool(clock.parts))
        times = times + as_spans(values.elapsed)
        times[~in_calendar(times)] = NAT
        why = "elapsed time has no series start to count from, or is out of range"
        doubts.append(Doubt("time-unknown", wanted & np.isnat(times), why))
    if clock.assumes_gmt:
        why = "its method is XX, which does not say whether it is GMT or local time"
        doubts.append(Doubt("time-method-unstated", ~np.isnat(times), why))
    return Timing(times, [doubt for doubt in doubts if doubt.rows.any()], by_order)


def _times_from_parts(values: ClockValues, anchored: Anchored) -> Timing:
    """Put each row's date and time together in UTC. Parts that it lacks come from the header."""
    clock, parts = values.clock, values.parts
    given, doubts = _complete_rows(values)
    times: Times = parts.compose() if clock.lacking is None else np.full(len(given), NAT)
    by_order = clock.lacking is not None or bool(is_short_year(parts.values[Part.YEAR]).any())
    if by_order:
        doubts += turns.fill_times(values, anchored(clock), times)
    if clock.zone:
        times = times + as_spans(values.zone)
    if Part.SECOND in parts.values and (leap := parts.values[Part.SECOND] >= 60).any():
        real = np.isin(times.astype("M8[s]"), np.array(list(LEAP_SECONDS), "M8[s]"))
        times[leap & ~real] = NAT

    impossible = given & np.isnat(times)
    for doubt in doubts:
        impossible &= ~(doubt.rows & (doubt.code == "time-unknown"))
    doubts.append(Doubt("time-impossible", impossible, "there is no such date or time"))
    return Timing(times, doubts, by_order)


def _complete_rows(values: ClockValues) -> tuple[Mask, list[Doubt]]:
    """Tell which rows have every part of their time, and list doubts on incomplete rows.

    A row is incomplete if it has only some of the parts, or local time with no zone.
    """
    clock = values.clock
    columns = [*clock.parts.values(), *clock.elapsed.values()]
    given, doubts = values.has_all(columns), []
    if not given.all():
        varying = [column for column in columns if column.level > Level.SERIES]
        partial = values.has_any(varying or columns) & ~given & ~values.not_digits
        doubts.append(Doubt("time-incomplete", partial, "a part of it is missing"))
    if clock.zone:
        zoneless = given & ~values.has_all([clock.zone])
        doubts.append(Doubt("time-unknown", zoneless, "local time has no ZONE"))
    return given, doubts


def _goes_past_constant_date(values: ClockValues) -> Mask:
    """Tell which rows are in a series that may go on past the date among its constants.

    That date is then only the date of the series start, and does not date every row.
    """
    clock, runs, headers = values.clock, values.runs, values.headers
    assert clock.without_constants and clock.without_constants.lacking is not None
    lacking = clock.without_constants.lacking
    parts, day_of_year = values.parts.down_to(lacking)
    constants = TimeParts(
        {part: column[runs.starts] for part, column in parts.items()},
        None if day_of_year is None else day_of_year[runs.starts],
    )
    zone = as_spans(np.nan_to_num(values.zone[runs.starts]))
    begins_then = constants.agree_with(headers.start - zone) & (headers.start_parts > lacking)
    is_start_date = any(
        c.level == Level.SERIES and c.method[1] == "S" for c in clock.parts.values()
    )
    ends_later = np.where(headers.has_end, ~constants.agree_with(headers.end - zone), is_start_date)
    return runs.spread(begins_then & ends_later)
