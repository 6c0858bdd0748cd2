"""Whether series and files lie within the times, places and depths that their headers give.

A header and its data may each have been rounded, so both are allowed their last digit.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.checker.headers import HeaderBatch
from gf3tape.checker.rules import Breach, Breaches, Checker, RawBatch, Rules
from gf3tape.model.clock import ELAPSED, PARTS
from gf3tape.model.coordinates import axis_of, clock_of
from gf3tape.model.extents import Extents
from gf3tape.model.positions import AXES, degrees_past
from gf3tape.model.schema import Column, Schema, standard
from gf3tape.model.table import Table
from gf3tape.model.times import SECOND, parts_meant
from gf3tape.records.fields import BLANK
from gf3tape.records.headers import HEADER, LIMITS, SERIES
from gf3tape.runs import Floats, Indexes, Mask, Runs
from gf3tape.sequence.entries import LOST

# The most seconds that a date can stand for, by how many of its parts are given.
_PERIODS = np.array([0, 366 * 86_400, 31 * 86_400, 86_400, 3600, 60, 1], np.float64)
_DAY, _HOUR, _MINUTE = _PERIODS[3:6]
_UNITS = {name: _PERIODS[parts[-1] + 1] if parts else _DAY for name, parts in PARTS.items()}
_UNITS |= {name: unit / SECOND for name, unit in ELAPSED.items()}
_SCATTER = 1.0  # nautical miles about a fixed position, if its header does not say
_SLACK = 1 + 1e-6  # for binary fractions


class ExtentCheck:
    """Gathers the extents of each series from its rows, and compares them with the headers.

    `steps` has, for each coordinate and series, the value of one unit in the last digit.
    """

    def __init__(self, checker: Checker) -> None:
        self.checker, size = checker, len(checker.outline.series)
        self.extents = Extents.unknown(size)
        self.steps = {name: np.zeros(size) for name in ("time", *AXES, "depth")}  # time in seconds
        self.dated = np.zeros(size, bool)  # by a year of its own, and not by its header's

    def add(self, batch: Table) -> None:
        """Widen the extents of the series by a batch of decoded rows that have one layout."""
        series, runs = batch.series_indexes, batch.series_runs
        for name, values, step in _coordinates(batch.schema, batch):
            self.extents.add_rows(series, runs, **{name: values})
            self.steps[name][series] = np.maximum(self.steps[name][series], step)
        self.dated[series] = "YEAR" in clock_of(batch.schema).parts

    def check(self) -> None:
        """Compare each series with its own header, and then with the header of its file."""
        source = self.checker.source
        measured = any(step.any() for step in self.steps.values())
        for headers in self._header_batches(source.headers):
            self.checker.apply(RULES if measured else (), headers)
            self._fill_extents_from_headers(headers)
        for headers in self._header_batches(source.numbering.files.spread(source.file_headers)):
            self.checker.apply(RULES, headers)

    def _header_batches(self, records: Indexes) -> Iterator["_HeadersWithExtents"]:
        """Read headers in batches. `records` has one header for each series, or else LOST."""
        series = np.flatnonzero(records != LOST)
        for batch in self.checker.batches(records[series], HEADER.width):
            in_batch, series = np.split(series, [len(batch.records)])
            yield _HeadersWithExtents(batch, self, in_batch)

    def _fill_extents_from_headers(self, headers: "_HeadersWithExtents") -> None:
        """Where a series' rows give no time, position or depth, take it from the series header.

        The series can then still be compared with the header of its file.
        """
        stated = {
            "time": (
                headers["start"],
                headers["end"],
                np.maximum(*map(headers.period, ("start", "end"))),
            ),
            **{axis: (headers[axis], headers[axis], headers.angle_step(axis)) for axis in AXES},
            "depth": (*headers.depths(), np.ones(len(headers.series))),
        }
        for name, (first, last, step) in stated.items():
            unknown = ~getattr(headers.extents, name).known
            series, values = headers.series[unknown], np.column_stack([first, last])[unknown]
            self.extents.add_rows(series, Runs(np.full(len(series), 2)), **{name: values.ravel()})
            self.steps[name][series] = np.maximum(self.steps[name][series], step[unknown])


def _as_floats(values: NDArray[Any]) -> Floats:
    """Give times as seconds since 1970, and numbers as they are."""
    if values.dtype.kind != "M":
        return values
    return np.asarray((values - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _coordinates(schema: Schema, batch: Table) -> Iterator[tuple[str, NDArray[Any], float]]:
    """Give the name, values and step of each coordinate that the rows' own parameters hold."""

    def step(column: Column) -> float:
        """Give the value of one unit in a column's last digit."""
        decimals = schema.group_of(column.level).decimals
        return abs(float(column.parameter.scale or 1)) * 0.1 ** int(decimals[0, column.index])

    clock = clock_of(schema)
    if counted := {**clock.parts, **clock.elapsed}:
        yield "time", batch["time"], min(_UNITS[name] * step(c) for name, c in counted.items())
    for axis in AXES:
        for degrees, minutes in axis_of(schema, axis).fixes:
            yield axis, batch[axis], step(minutes) / 60 if minutes else step(degrees)
    for column in schema.columns:
        if standard([column], "DEPH"):
            yield "depth", batch[column.name], step(column)


class _HeadersWithExtents(HeaderBatch):
    """The extents of some series, each with a header to compare: its own, or its file's."""

    def __init__(self, batch: RawBatch, check: ExtentCheck, series: Indexes) -> None:
        super().__init__(batch)
        self.series, self.dated = series, check.dated[series]
        self.extents = check.extents.take(series)
        self.steps = {name: steps[series] for name, steps in check.steps.items()}

    def data_range(self, name: str) -> tuple[Floats, Floats, Floats]:
        """Give each series' least value, greatest value and step, for "time" (s) or "depth"."""
        bounds = getattr(self.extents, name)
        return _as_floats(bounds.low), _as_floats(bounds.high), self.steps[name]

    def period(self, name: str) -> Floats:
        """Give the length in seconds of the year, day, hour or so that a date field names."""
        return np.asarray(_PERIODS[parts_meant(self[name], self.given(name))])

    def angle_step(self, name: str) -> Floats:
        """Give the precision of a position field in degrees: 1, a minute, or 0.01 of a minute.

        Hundredths that are zero count as not given, since they often only fill the field.
        """
        chars, rows = self.changes_of(name)
        digits = chars[:, -5:-1]
        minutes = np.where(np.isin(digits[:, 2:], (BLANK, ord("0"))).all(axis=1), 1, 0.01)
        return np.where((digits == BLANK).all(axis=1), 1, minutes / 60)[rows]

    def depths(self) -> tuple[Floats, Floats]:
        """Give each header's least and greatest depth, or else its fixed depth for both."""
        least, most = (self[name] for name in ("min_depth", "max_depth"))
        fixed = np.isnan(least) & np.isnan(most)
        return np.where(fixed, self["depth"], least), np.where(fixed, self["depth"], most)

    def breach_of_extent(
        self, which: Mask, name: str, values: Floats, show: Callable[[float], str]
    ) -> Breach:
        """Make a breach of the field `name` in the headers that `which` marks.

        `values` has the value of each series that disagrees with the field, and `show` words it.
        """
        rows, slot = np.flatnonzero(which), self.slots[name]

        def describe(n: int) -> str:
            number = self.checker.outline.series_number(self.series[rows[n]])
            who = "the series" if self.id == SERIES else f"series {number}"
            return f"The field {name} is {{}}, but {who} has {show(values[rows[n]])}."

        return Breach(self.records[rows], describe, slot.start, slot.stop)


def _time_in_words(seconds: float) -> str:
    return f"the time {np.datetime64(round(seconds), 's')}Z"


def _angle_wording(axis: str) -> Callable[[float], str]:
    """Make a function that words a latitude or a longitude for a message."""
    return lambda degrees: f"the {axis} {degrees:.5f}"


def _times_outside_header(headers: _HeadersWithExtents) -> Breaches:
    """Find series with a time before their header's start, or after its end."""
    low, high, step = headers.data_range("time")
    # Hours and less are rounded either way; a date is never rounded up.
    start, period = _as_floats(headers["start"]), headers.period("start")
    early = low + np.maximum(step, period * (period <= _HOUR)) <= start
    if headers.id == SERIES:  # reading reports a time that it took from the start, and is before it
        early &= headers.dated
    yield headers.breach_of_extent(early, "start", low, _time_in_words)
    end, period = _as_floats(headers["end"]), headers.period("end")
    rounding = np.maximum(step * (step <= _HOUR), period * (period <= _MINUTE))
    late = high >= np.maximum(_as_floats(headers.period_end("end")), end + rounding)
    yield headers.breach_of_extent(
        late & ~headers.after("start", "end"), "end", high, _time_in_words
    )


def _loose_header_times(headers: _HeadersWithExtents) -> Breaches:
    """Find series headers whose start or end is a day or more from any of their cycles."""
    if headers.id == SERIES:
        low, high, step = headers.data_range("time")
        whole = headers.dated & ~headers.checker.outline.damaged[headers.series]
        margin = np.maximum(step, _DAY)
        early = _as_floats(headers.period_end("start")) + margin <= low
        yield headers.breach_of_extent(
            whole & early, "start", low, lambda t: f"nothing before {_time_in_words(t)}"
        )
        late = high + margin < _as_floats(headers["end"])
        yield headers.breach_of_extent(
            whole & late, "end", high, lambda t: f"nothing after {_time_in_words(t)}"
        )


def _farthest_from_centre(
    headers: _HeadersWithExtents, axis: str, centre: Floats
) -> tuple[Floats, Floats]:
    """Find each series' least or greatest latitude or longitude, whichever is farther out.

    Returns that value, and how many degrees north or east of `centre` it lies.
    """
    extents = headers.extents
    sides = [extents.latitude] if axis == "latitude" else [extents.western, extents.eastern]
    extremes = [limit for bounds in sides for limit in (bounds.low, bounds.high)]
    offsets = degrees_past(np.array(extremes), centre)
    worst = np.nan_to_num(np.abs(offsets), nan=-1).argmax(axis=0), np.arange(len(centre))
    return np.array(extremes)[worst], offsets[worst]


def _positions_far_from_fixed(headers: _HeadersWithExtents) -> Breaches:
    """Find series that go farther from their header's fixed position than its error allows."""
    radius = np.nan_to_num(np.abs(headers["position_error"]), nan=_SCATTER) / 60
    radii = {"latitude": radius, "longitude": radius / np.cos(np.radians(headers["latitude"]))}
    for axis in AXES:
        value, offset = _farthest_from_centre(headers, axis, headers[axis])
        allowed = radii[axis] + headers.angle_step(axis) + headers.steps[axis]
        yield headers.breach_of_extent(
            np.abs(offset) > allowed * _SLACK, axis, value, _angle_wording(axis)
        )


def _positions_outside_limits(headers: _HeadersWithExtents) -> Breaches:
    """Find series with a position outside the box that their header's corners give."""
    boxed = headers["corners"] == LIMITS
    if not boxed.any():
        return
    for axis in AXES:
        first, last = headers[f"{axis}_from"], headers[f"{axis}_to"]
        span = last - first + (360 * (last < first) if axis == "longitude" else 0)
        value, offset = _farthest_from_centre(headers, axis, first + span / 2)
        for name, side in ((f"{axis}_from", -1), (f"{axis}_to", 1)):
            allowed = span / 2 + np.maximum(headers.angle_step(name), headers.steps[axis]) * _SLACK
            wrong = boxed & (span >= 0) & (offset * side > allowed)
            yield headers.breach_of_extent(wrong, name, value, _angle_wording(axis))


def _depths_outside_header(headers: _HeadersWithExtents) -> Breaches:
    """Find series with a depth outside their header's depth or range of depths."""
    low, high, step = headers.data_range("depth")
    sound = ~(headers["min_depth"] > headers["max_depth"])
    for name, values, side in (
        ("min_depth", low, -1),
        ("max_depth", high, 1),
        ("depth", low, -1),
        ("depth", high, 1),
    ):
        allowed = np.maximum(step, np.where(headers[name] % 1 == 0, 1, 0.1)) * _SLACK
        wrong = sound & ((values - headers[name]) * side > allowed)
        yield headers.breach_of_extent(
            wrong, name, values, lambda metres: f"the depth {metres:g} m"
        )


RULES: Rules[_HeadersWithExtents] = (
    ("extent-time", _times_outside_header),
    ("extent-position", _positions_far_from_fixed),
    ("extent-position", _positions_outside_limits),
    ("extent-depth", _depths_outside_header),
    ("extent-loose", _loose_header_times),
)
