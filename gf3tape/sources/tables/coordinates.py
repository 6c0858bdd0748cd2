"""Where the time and position of each series go, so that the reader gives the same ones back.

The header holds them if it can. Otherwise the table's own parameters give them, as in an export,
or parameters are added.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.findings import Findings
from gf3tape.model.clock import ELAPSED, Clock
from gf3tape.model.coordinates import STATION_DRIFT
from gf3tape.model.derived import as_numbers
from gf3tape.model.positions import AXES, PositionAxis
from gf3tape.model.presentation import TIME_PRECISION
from gf3tape.model.schema import COORDINATES, Column, Level, standard
from gf3tape.model.times import NAT, SECOND, HeaderTimes, Times
from gf3tape.model.timing import ClockRows
from gf3tape.records.definition import Parameter
from gf3tape.records.fields import ANGLE_STEPS
from gf3tape.records.moment import PRECISIONS, Moment
from gf3tape.runs import Floats, Indexes, Mask, Runs
from gf3tape.sources.tables.columns import is_converted
from gf3tape.sources.tables.header_fields import Fields
from gf3tape.sources.tables.layouts import SeriesLayout
from gf3tape.sources.tables.survey import SeriesSurvey
from gf3tape.writer.batch import Values

_NEAR = 1e-11  # degrees; a spreadsheet keeps only 15 digits of a sixtieth
_ROUNDINGS = range(7, 11)  # decimals that a sixtieth is often cut to; 7 is about a centimetre


def coordinate_traits(survey: SeriesSurvey) -> list[Mask]:
    """Give masks over the series that decide which time and position parameters are needed.

    For each coordinate, one mask says that a header cannot hold it, and one that it varies.
    """
    names = _known_coordinates(survey)
    return [*(_is_beyond_header(survey, n) for n in names), *(survey.varies[n] for n in names)]


def _known_coordinates(survey: SeriesSurvey) -> list[str]:
    """Name the coordinates for which some row has a value."""
    return [name for name in COORDINATES if name in survey.bounds and survey.present[name].any()]


def _is_beyond_header(survey: SeriesSurvey, name: str) -> Mask:
    """Tell which series have a coordinate that varies, or is finer than a header keeps."""
    first, varies = survey.bounds[name].low, survey.varies[name]
    if name == "time":
        return np.asarray(varies | (_whole_seconds(first) < first))
    return np.asarray(survey.present[name] & (varies | ~_fits_header(first)))


class Coordinates:
    """Decides each series' header fields of time and position, and the parameters to add.

    `stated` has, for each series, the header fields that the metadata or an export already gives.
    """

    def __init__(
        self,
        survey: SeriesSurvey,
        layouts: Sequence[SeriesLayout],
        layout_of: Indexes,
        stated: Iterable[Fields],
    ) -> None:
        self._survey, self._layouts, self._layout_of = survey, layouts, layout_of
        self._placements: dict[str, _TimePlacement | _PositionPlacement] = {}
        for name in _known_coordinates(survey):
            by_layout = np.array([bool(_parameters_for(layout, name)) for layout in layouts])
            has_parameters = by_layout[layout_of]
            self._placements[name] = (
                _TimePlacement(survey, has_parameters, stated)
                if name == "time"
                else _PositionPlacement(survey, has_parameters, name)
            )

    def add_parameters(self, findings: Findings) -> None:
        """Set `added` in each layout whose headers and own parameters do not give a coordinate."""
        for name, placement in self._placements.items():
            is_lacking = _is_beyond_header(self._survey, name) & ~placement.has_parameters
            for number in np.unique(self._layout_of[is_lacking]):
                self._layouts[number].added[name] = Level.CYCLE
        if any(placement.has_parameters.any() for placement in self._placements.values()):
            self._add_where_parameters_differ(findings)
        self._pair_positions()
        for layout in self._layouts:
            if not (layout.cycles or layout.constants):  # a track, with nothing measured
                layout.added |= dict.fromkeys(self._placements, Level.CYCLE)

    def _add_where_parameters_differ(self, findings: Findings) -> None:
        """Add a coordinate to each layout whose own parameters would read back as other values."""
        survey = self._survey
        for rows, stretch, series in survey.rows_by_group(self._layout_of):
            layout = self._layouts[self._layout_of[series[0]]]
            for name, placement in self._placements.items():
                columns = _parameters_for(layout, name)
                if not columns or name in layout.added:
                    continue
                values = {c: _in_standard_units(rows.values[c.name][stretch], c) for c in columns}
                wanted = rows.values[name][stretch]
                wrong = placement.differs(layout, values, wanted, series) & ~np.isnan(wanted)
                if wrong.any():
                    layout.added[name] = Level.CYCLE
                    findings.add(
                        "table-coordinate-added",
                        f"{', '.join(column.name for column in columns)} do not give this {name}.",
                        source=survey.plan.sheet.name,
                        line=int(rows.lines[stretch][wrong.argmax()]),
                    )

    def _pair_positions(self) -> None:
        """Add latitude and longitude together: as constants, unless some series moves."""
        positions = [p for p in self._placements.values() if isinstance(p, _PositionPlacement)]
        moving = {
            position.axis: set(self._layout_of[self._survey.varies[position.axis]].tolist())
            for position in positions
        }
        for number, layout in enumerate(self._layouts):
            axes = [p.axis for p in positions if not _parameters_for(layout, p.axis)]
            if layout.added.keys() & axes:
                moves = any(number in moving[axis] for axis in axes)
                can_be_constant = layout.alone and layout.cycles and not moves
                level = Level.SERIES if can_be_constant else Level.CYCLE
                layout.added |= dict.fromkeys(axes, level)
        for position in positions:
            is_added = np.array([position.axis in layout.added for layout in self._layouts])
            position.leave_to_writer(is_added[self._layout_of])

    def fields(self, series: int) -> Fields:
        """Give the fields that the table's rows set in a series' header."""
        return {k: v for p in self._placements.values() for k, v in p.fields(series).items()}


class _TimePlacement:
    """The start and end in each series' header."""

    def __init__(
        self, survey: SeriesSurvey, has_parameters: Mask, stated: Iterable[Fields]
    ) -> None:
        self.has_parameters = has_parameters
        pairs = (
            (_naive_utc(fields.get("start")), _naive_utc(fields.get("end"))) for fields in stated
        )
        stated_start, stated_end = np.fromiter(pairs, "2M8[us]").T
        bounds, varies = survey.bounds["time"], survey.varies["time"]

        # Parameters may count from the stated start. Otherwise it must take in all the rows.
        starts_before_rows = varies & (stated_start <= bounds.low)
        keeps_start = (has_parameters & ~np.isnat(stated_start)) | starts_before_rows
        keeps_end = (has_parameters & ~np.isnat(stated_end)) | (stated_end >= bounds.high)
        last = _whole_seconds(bounds.high + np.timedelta64(SECOND - 1, "us"))
        self._start = np.where(keeps_start, stated_start, _whole_seconds(bounds.low))
        self._end = np.where(keeps_end, stated_end, np.where(varies | has_parameters, last, NAT))
        self._stated = {"start": stated_start, "end": stated_end}
        self._needs_origin = np.isnat(stated_start)  # elapsed time has yet to show the start
        self._precisions = _precisions(survey)

    def differs(
        self, layout: SeriesLayout, values: Mapping[Column, Floats], wanted: Times, series: Indexes
    ) -> Mask:
        """Mark the rows whose parameters would not give the `wanted` time.

        For a series with elapsed times and no stated start, this also sets the start.
        """
        clock = Clock.of(layout.coordinate_columns)
        if clock.elapsed and not clock.parts:
            elapsed = sum(as_numbers(values[c])[0] * ELAPSED[n] for n, c in clock.elapsed.items())
            origins = _whole_seconds(wanted - np.rint(elapsed).astype("m8[us]"))
            shows_origin = ~np.isnat(origins) & self._needs_origin[series]
            self._start[series[shows_origin]] = origins[shows_origin]
            self._needs_origin[series[shows_origin]] = False
        runs = Runs.of_equal(series)
        firsts = series[runs.starts]
        headers = HeaderTimes.to_the_second(self._start[firsts], self._end[firsts])
        found = ClockRows(clock, values, runs, headers).times()
        return np.asarray((found.times != wanted) | found.unsure)

    def fields(self, series: int) -> Fields:
        """Give the start and end of one series, where they differ from those stated."""
        times = {"start": self._start[series], "end": self._end[series]}
        return {
            name: None
            if np.isnat(time)
            else Moment.of(*time.item().timetuple()[: self._precisions[series]])
            for name, time in times.items()
            if time != self._stated[name][series]
        }


class _PositionPlacement:
    """The latitude, or the longitude, in each series' header."""

    def __init__(self, survey: SeriesSurvey, has_parameters: Mask, axis: str) -> None:
        self.axis, self.has_parameters = axis, has_parameters
        self._is_given = survey.present[axis] & ~has_parameters
        bounds = (survey.bounds[name] for name in AXES if name in survey.bounds)
        self._on_station = ~np.any([b.high - b.low > STATION_DRIFT for b in bounds], axis=0)
        in_header = self._is_given & ~_is_beyond_header(survey, axis)
        rounded = _rounded_for_header(survey.bounds[axis].low)
        self._degrees = np.where(in_header, rounded, np.nan)

    def differs(
        self, layout: SeriesLayout, values: Mapping[Column, Floats], wanted: Floats, series: Indexes
    ) -> Mask:
        """Mark the rows whose parameters would not give the `wanted` position.

        For a station whose parameters have gaps, this also sets the header's position.
        """
        axis = PositionAxis.of(self.axis, layout.coordinate_columns)
        from_parameters = axis.degrees(values, np.full(len(wanted), np.nan))[0]
        # On a station, the header's position stands in where a cycle has none.
        is_free = self._on_station[series] & np.isnan(self._degrees[series])
        stands_in = is_free & np.isnan(from_parameters) & _fits_header(wanted)
        self._degrees[series[stands_in]] = _rounded_for_header(wanted[stands_in])
        return ~_agree(axis.degrees(values, self._degrees[series])[0], wanted)

    def leave_to_writer(self, series: Mask) -> None:
        """Leave these series' header positions blank, for the writer to work out from their rows.

        That is done where `pack` has added parameters for the position to the table's own.
        """
        self._degrees[series & ~self.has_parameters] = np.nan

    def fields(self, series: int) -> Fields:
        """Give this axis as a field of one series' header. None clears a stated value."""
        if not np.isnan(self._degrees[series]):
            return {self.axis: float(self._degrees[series])}
        return {self.axis: None} if self._is_given[series] else {}


def _precisions(survey: SeriesSurvey) -> Indexes:
    """Count the parts of each series' time that are known: 3 for a date alone, 6 with seconds."""
    # A spreadsheet drops the 00:00 from an export's times, so only its own column can say.
    has_clock = True in survey.reader.times.reader.clocked or survey.plan.sheet.exported
    counts = np.full(len(survey), len(PRECISIONS) if has_clock else 3)
    if heading := survey.plan.roles.get(TIME_PRECISION):
        words = survey.keys[heading].to_numpy(zero_copy_only=False)
        for parts, word in enumerate(PRECISIONS[:3], 1):
            counts[words == word] = parts
    return counts


def _naive_utc(moment: datetime | None) -> datetime | None:
    return moment and datetime(*moment.utctimetuple()[:6])


def _whole_seconds(times: Times) -> Times:
    return times.astype("M8[s]").astype("M8[us]")


def _in_standard_units(values: Floats, column: Column) -> Floats:
    parameter = column.parameter
    if not is_converted(parameter):
        return values
    return values * float(parameter.scale or 1) + float(parameter.offset or 0)


def _agree(found: Floats, wanted: Floats) -> Mask:
    """Mark where `wanted` equals the `found` degrees, whole or rounded to 7 to 10 decimals."""
    rounded = [np.round(found, decimals) for decimals in _ROUNDINGS]
    return np.asarray((np.abs([found, *rounded] - wanted) <= _NEAR).any(axis=0))


def _rounded_for_header(degrees: Floats) -> Floats:
    """Round to whole hundredths of a minute (GF3 4.5.1)."""
    return np.rint(degrees * ANGLE_STEPS) / ANGLE_STEPS


def _fits_header(degrees: Floats) -> Mask:
    """Tell which positions are whole hundredths of a minute."""
    return _agree(_rounded_for_header(degrees), degrees)


def _parameters_for(layout: SeriesLayout, name: str) -> Sequence[Column]:
    """Find the table's own columns from which the reader would take a coordinate."""
    if name == "time":
        return Clock.of(layout.coordinate_columns).columns
    return PositionAxis.of(name, layout.coordinate_columns).columns


def added_values(layout: SeriesLayout, name: str, data: NDArray[Any]) -> Iterator[Values]:
    """Make parameters for a coordinate. They go first, where the reader prefers them to others."""
    parts = _time_parts(layout, data) if name == "time" else _position_parts(layout, name, data)
    existing = [column.parameter for column in layout.coordinate_columns]
    for code, values in parts.items():
        taken = {parameter.discriminator or 0 for parameter in existing if parameter.code == code}
        number = next(n for n in count() if n not in taken) or None
        yield Values(Parameter(code, number), np.where(np.isnan(data), np.nan, values))


def _time_parts(layout: SeriesLayout, times: Times) -> dict[str, NDArray[Any]]:
    """Split times into the values of the parameters that are added for them, by code."""
    years, months, days = (times.astype(f"M8[{unit}]") for unit in "YMD")
    seconds, microseconds = np.divmod((times - days).astype(np.int64), SECOND)
    hhmmss = seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60
    month, day = (months - years).astype(int) + 1, (days - months).astype(int) + 1
    parts = {
        "YEAR7ZTN": years.astype(int) + 1970,
        "DATE7ZTN": month * 100 + day,
        "TIME7ZTN": (hhmmss * SECOND + microseconds) / SECOND,
    }
    if standard(layout.coordinate_columns, "DAYS", "ZT"):
        parts["DAYS7ZTN"] = (days - years).astype(int) + 1
    return parts


def _position_parts(layout: SeriesLayout, axis: str, degrees: Floats) -> dict[str, Floats]:
    """Give the values of the parameters that are added for one axis, by code."""
    whole, minutes, _ = AXES[axis]
    parts = {f"{whole}7XXN": degrees}
    if standard(layout.coordinate_columns, minutes):
        # Without minutes of 0, the reader would add the table's own minutes to these degrees.
        parts[f"{minutes}7XXN"] = np.zeros(len(degrees))
    return parts
