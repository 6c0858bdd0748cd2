"""Finding a lost series header by the extent that the header before it gives (GF3 4.5.1).

A lost block can take a series header with it and leave the chain and the counters whole. The
cycles after it then jump out of their header's time or place between two records, and stay
outside. A header that is merely wrong is far more common, and must cost no row.
"""

from typing import NamedTuple, Self

import numpy as np

from gf3tape.model import timing
from gf3tape.model.coordinates import axis_of, clock_of
from gf3tape.model.positions import AXES, degrees_past
from gf3tape.model.row_records import RowRecords
from gf3tape.model.schema import COORDINATES, Level, Schema
from gf3tape.model.source import TapeSource
from gf3tape.model.times import DAY, MINUTE, NAT, HeaderTimes, Part, Times, as_spans
from gf3tape.model.values import RecordDecoder
from gf3tape.records.fields import Chars
from gf3tape.records.headers import CYCLES, HEADER, LIMITS
from gf3tape.runs import Floats, Indexes, Mask, Runs, chunks, groups, rolled
from gf3tape.sequence.entries import LOST

_SCATTER = 3 / 60  # degrees; so far past its header's limits, a position is still inside
_WANDER = 0.5  # degrees; so far it may jump while its time stays inside
_JUMP = 2  # times the largest step nearby; one sample may just be missing


class Track(NamedTuple):
    """How the rows of some records lie along one coordinate, in microseconds or degrees.

    Each array has an item for each record. `first` and `last` are the values of its end rows.
    """

    inside: Floats  # how many rows lie within the header's extent
    outside: Floats
    first: Floats
    last: Floats
    step: Floats  # the largest from one row to the next

    @classmethod
    def of(cls, values: Floats, outside: Mask, rows: Runs) -> Self:
        """Sum up the `values` of each record's rows, of which some are `outside` their header.

        Rows with no value are passed over.
        """
        known = ~np.isnan(values)
        runs = Runs(rows.reduce(np.add, known, dtype=np.intp))
        outside_count = rows.reduce(np.add, outside & known, dtype=np.intp)
        values = values[known]
        steps = np.abs(np.diff(values, prepend=np.nan)) * (runs.places > 0)
        padded, is_empty = np.append(values, np.nan), runs.sizes == 0
        first, last = (padded[np.where(is_empty, -1, at)] for at in (runs.starts, runs.ends - 1))
        largest = runs.reduce(np.fmax, steps, empty=0)
        return cls(runs.sizes - outside_count, outside_count, first, last, np.nan_to_num(largest))

    @property
    def is_outside(self) -> Mask:
        """Which records have rows outside their header's extent, and none inside."""
        return np.asarray((self.outside > 0) & (self.inside == 0))


def find_splices(source: TapeSource) -> Indexes:
    """Find the first record of each run of cycle records that belongs to a lost series."""
    row_records = _records_to_judge(source)
    no_splices = row_records.records[:0]
    if not len(row_records.records):
        return no_splices
    series = Runs.of_equal(row_records.series)
    could_be = (series.sizes > 1) | _after_possible_loss(source, row_records.records[series.starts])
    last = row_records.take(series.ends[could_be] - 1)
    # On a sound tape, this one row of each series is all that is decoded.
    one_row_each = last._replace(rows=np.ones_like(last.rows))
    ends_outside = _outside_on_any_track(_tracks(source, one_row_each))
    if not ends_outside.any():
        return no_splices

    ends = row_records.take(np.union1d(series.starts, series.ends - 1))
    tracks = _tracks(source, ends)
    wrong = np.unique(ends.series[_outside_on_any_track(tracks)])
    right = np.setdiff1d(ends.series[sum(track.inside for track in tracks) > 0], wrong)
    if np.count_nonzero(ends_outside) > len(right) + 1:
        return no_splices  # this writer's headers do not hold their cycles

    is_suspect = np.isin(row_records.series, last.series[ends_outside])
    suspects = _Suspects(source, row_records.take(is_suspect))
    after_jumps = suspects.after_jumps()
    under_wrong_header = suspects.under_wrong_header() if len(right) else no_splices
    splices = np.union1d(after_jumps, under_wrong_header)
    others_are_right = (len(wrong) - len(splices)) * 10 <= len(right)
    return splices if others_are_right else no_splices


def _records_to_judge(source: TapeSource) -> RowRecords:
    """Choose the cycle records that give a time or position, in series that may hide another."""
    row_records, outline = source.row_records, source.outline
    open_to_doubt = (source.headers != LOST) & ~outline.all_counted & ~outline.headless
    is_cycles = source.stream.ids[row_records.records] == CYCLES
    chosen = open_to_doubt[row_records.series] & is_cycles
    if chosen.any():
        chosen &= np.array(list(map(_gives_time_or_place, source.schemas)))[row_records.schemas]
    return row_records.take(chosen)


def _gives_time_or_place(schema: Schema) -> bool:
    clock = clock_of(schema)
    return bool(clock.parts or clock.elapsed or any(axis_of(schema, name).fixes for name in AXES))


def _after_possible_loss(source: TapeSource, records: Indexes) -> Mask:
    """Whether one lost block, right before each record, could have held cycles and a header."""
    stream = source.stream
    several = np.array([volume.blocking > 1 or not volume.marked for volume in stream.volumes])
    return np.asarray(several[stream.volume_of[records]] & stream.starts_block[records])


def _outside_on_any_track(tracks: list[Track]) -> Mask:
    """Mark the records that lie wholly outside their header's extent along any coordinate."""
    return np.asarray(np.any([track.is_outside for track in tracks], axis=0))


class _Suspects:
    """The cycle records of the series that end outside their header's extent."""

    def __init__(self, source: TapeSource, row_records: RowRecords) -> None:
        self._source, self._row_records = source, row_records
        self._series = Runs.of_equal(row_records.series)
        self._indexes = row_records.series[self._series.starts]
        self._time, *self._axes = _tracks(source, row_records)
        self._headers = HeaderTimes.read(source.header_chars(source.headers, 0, HEADER.width))
        volumes = source.stream.volume_of[row_records.records[self._series.starts]]
        self._in_dump = ~np.array([volume.marked for volume in source.stream.volumes])[volumes]

    def after_jumps(self) -> Indexes:
        """Find in each series the record at which it jumps out of its extent for good."""
        series, records, time = self._series, self._row_records.records, self._time
        stream = self._source.stream
        after_short = self._follows_short()
        # If the chain marks the last record of a series, a splice has taken that record too.
        nexts = stream.nexts[records]
        more_was_announced = rolled(nexts) != series.spread(nexts[series.ends - 1])
        chain_denies_loss = more_was_announced & (after_short | self._follows_end())
        may_follow_loss = stream.starts_block[records] & ~chain_denies_loss
        # After what looks like the last record of a series, no jump is needed.
        after_series_end = ~more_was_announced & after_short

        # One stray value is more often a slip, unless it is a time that a later series could have.
        is_later = time.first > rolled(time.last)
        time_leaves = self._leaves_for_good(time, one_is_enough=is_later)
        found = time_leaves & (self._jumps(time, 0) | after_series_end) & ~self._outside_file()

        least_jump = np.where(time.inside > 0, _WANDER, _SCATTER)
        for axis in self._axes:
            axis_leaves = self._leaves_for_good(axis, one_is_enough=False)
            found |= axis_leaves & (self._jumps(axis, least_jump) | after_series_end)

        at = np.flatnonzero(found & may_follow_loss)
        first_of_each_series = Runs.of_equal(series.owners[at]).starts
        return records[at[first_of_each_series]]

    def _leaves_for_good(self, track: Track, *, one_is_enough: Mask | bool) -> Mask:
        """Mark the first record of each series from which on all rows are outside the header.

        More than one row must be outside, except where `one_is_enough`.
        """
        series, places = self._series, self._series.places
        # For each record, the place in its series after the last record that has a row inside.
        tail_start = series.spread(series.reduce(np.maximum, (places + 1) * (track.inside > 0)))
        tail_rows = series.spread(series.reduce(np.add, track.outside * (places >= tail_start)))
        opens_tail = (places == tail_start) & (tail_start > 0) & track.is_outside
        return np.asarray(opens_tail & ((tail_rows > 1) | one_is_enough))

    def _jumps(self, track: Track, least: Floats | float) -> Mask:
        """Mark the records whose first value is a jump from the last value of the record before.

        A jump is much larger than the steps nearby, and larger than `least`.
        """
        across = np.abs(track.first - rolled(track.last)) * (self._series.places > 0)
        steps = track.step, rolled(track.step), rolled(across), np.roll(across, -1)
        return np.asarray(across > np.fmax(_JUMP * np.fmax.reduce(steps), least))

    def _follows_short(self) -> Mask:
        """Mark the records that follow one with fewer rows than the fullest of its series.

        Layouts with constants in each record are left out, as new constants end a record early.
        """
        rows, schemas = self._row_records.rows, self._source.schemas
        in_sets = np.array([any(c.level == Level.RECORD for c in s.columns) for s in schemas])
        is_short = rows < self._series.spread(self._series.reduce(np.maximum, rows))
        return rolled(is_short & ~in_sets[self._row_records.schemas])

    def _follows_end(self) -> Mask:
        """Mark the records that follow one whose last time has reached its header's end time."""
        headers = self._headers.take(self._row_records.series)
        is_exact = (headers.end > headers.start) & (headers.end_parts > Part.MINUTE)
        return rolled(is_exact & (self._time.last >= _as_floats(headers.end)))

    def _outside_file(self) -> Mask:
        """Mark the records whose time no series of their file can have, as after a clock reset."""
        source, series = self._source, self._source.numbering.files
        files = HeaderTimes.read(source.header_chars(source.file_headers, 0, HEADER.width))
        holds_series = ~series.reduce(np.logical_or, files.excludes(self._headers.start, series))
        at = source.numbering.file_index(self._row_records.series)
        times = np.datetime64(0, "us") + as_spans(self._time.first)
        outside = files.take(at).excludes(times, Runs(np.ones_like(at)))
        return np.asarray(outside & (files.has_end & holds_series)[at])

    def under_wrong_header(self) -> Indexes:
        """Find the first record of each series whose cycles all belong to a later, lost header.

        Their times lie after their own header's end and before the next header's start. A series is
        passed over if its header may only have its times shifted, as by a time zone.
        """
        series, time, headers = self._series, self._time, self._headers
        start, end = _as_floats(headers.start), _as_floats(headers.end)
        opens_file = np.diff(self._source.outline.file_of, prepend=-1) > 0
        previous_start = np.where(opens_file, np.nan, rolled(start))[self._indexes]
        next_start = np.where(np.roll(opens_file, -1), np.nan, np.roll(start, -1))[self._indexes]
        start, end = start[self._indexes], end[self._indexes]
        earliest, latest = series.reduce(np.fmin, time.first), series.reduce(np.fmax, time.last)
        # The comparisons are negated so that a neighbour with no start (NaN) passes.
        headers_in_order = ~(previous_start >= start)
        between_headers = (earliest > end) & ~(earliest >= next_start)

        same_length = (np.abs((latest - earliest) - (end - start)) <= MINUTE) | (end == start)
        # In a dump any record may follow a loss. Among blocks, only a zone or a year is likelier.
        shift = earliest - start
        shift_is_likelier = self._in_dump | (shift <= DAY) | (shift >= 365 * DAY)
        only_shifted = same_length & shift_is_likelier

        records = self._row_records.records[series.starts]
        all_outside = series.reduce(np.logical_and, time.is_outside)
        found = all_outside & headers_in_order & between_headers & ~only_shifted
        return records.compress(found & _after_possible_loss(self._source, records))


def _tracks(source: TapeSource, row_records: RowRecords) -> list[Track]:
    """Compare some records with their headers, and give tracks of time, latitude and longitude."""
    found = np.empty((len(COORDINATES), len(Track._fields), len(row_records.records)))
    for of_layout in groups(row_records.schemas):
        schema = source.schemas[row_records.schemas[of_layout[0]]]
        for chunk in chunks(len(of_layout)):
            chosen = row_records.take(of_layout[chunk])
            decoder, rows = RecordDecoder(source, schema, chosen), Runs(chosen.rows)
            heads = source.stream.take(source.headers[chosen.series], 0, HEADER.width)
            compared = [_times_against_header(decoder, heads)]
            compared += [_degrees_against_header(decoder, heads, name) for name in AXES]
            found[:, :, of_layout[chunk]] = [Track.of(*values, rows) for values in compared]
    return [Track(*fields) for fields in found]


def _as_floats(times: Times) -> Floats:
    """Turn times into microseconds since 1970, with NaN for NaT."""
    return np.asarray((times - np.datetime64(0, "us")) / np.timedelta64(1, "us"))


def _times_against_header(decoder: RecordDecoder, heads: Chars) -> tuple[Floats, Mask]:
    """Give the time of each row, and a mask of the rows outside their header's times.

    `heads` has the series header of each record. A time is in microseconds, or NaN if the header
    gives too little to judge it by.
    """
    clock, runs = clock_of(decoder.schema), Runs(decoder.row_records.rows)
    if not (clock.parts or clock.elapsed):
        return np.full(runs.total, np.nan), np.zeros(runs.total, bool)
    headers = HeaderTimes.read(heads)
    values = {column: decoder.values(column) for column in clock.columns}
    times, _, by_order = timing.ClockRows(clock, values, runs, headers).times()
    # With no end, only the records before can tell a record's day, year or century.
    has_one_limit = np.isnat(headers.start) != np.isnat(headers.end)
    times = np.where(runs.spread(headers.has_end | (has_one_limit & (not by_order))), times, NAT)
    finest = clock.finest if clock.parts else Part.SECOND
    return _as_floats(times), headers.excludes(times, runs, finest)


def _degrees_against_header(decoder: RecordDecoder, heads: Chars, name: str) -> tuple[Floats, Mask]:
    """Give each row's degrees from the middle of its header's range, and a mask of those outside.

    `heads` has the series header of each record, and `name` is "latitude" or "longitude".
    """
    axis, runs = axis_of(decoder.schema, name), Runs(decoder.row_records.rows)
    if not axis.fixes:
        return np.full(runs.total, np.nan), np.zeros(runs.total, bool)
    values = {column: decoder.values(column) for column in axis.columns}
    degrees, _ = axis.degrees(values, np.full(runs.total, np.nan))
    centre, reach = (runs.spread(limit) for limit in _middle_and_reach(heads, name))
    offsets = np.where(degrees == 0, np.nan, degrees_past(degrees, centre))  # 0 is often "no fix"
    return offsets, np.abs(offsets) > reach + _SCATTER


def _middle_and_reach(heads: Chars, name: str) -> tuple[Floats, Floats]:
    """Give the middle of each header's range along one axis, and half its width, in degrees.

    For a header with one position, these are that position and its stated error.
    """

    def field(name: str) -> Floats:
        return HEADER.column(heads, name).values

    first, last = field(f"{name}_from"), field(f"{name}_to")
    reach = (last - first) % 360 / 2 if name == "longitude" else np.abs(last - first) / 2
    middle = first + reach if name == "longitude" else (first + last) / 2
    reach[(first == -180) & (last == 180)] = 180
    error = np.nan_to_num(np.abs(field("position_error"))) / 60
    if name == "longitude":
        error /= np.cos(np.radians(field("latitude")))
    boxed = field("corners") == LIMITS
    return np.where(boxed, middle, field(name)), np.where(boxed, reach, error)
