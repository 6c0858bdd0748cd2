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
from gf3tape.model.schema import Level, Schema
from gf3tape.model.source import TapeSource
from gf3tape.model.times import DAY, MINUTE, NAT, HeaderTimes, Part, Times, as_spans
from gf3tape.model.values import RecordDecoder
from gf3tape.records.fields import Chars
from gf3tape.records.headers import CYCLES, HEADER, LIMITS
from gf3tape.runs import Floats, Indexes, Mask, Runs, chunks, groups, rolled
from gf3tape.sequence.entries import LOST

_COORDINATES = ("time", *AXES)
_SCATTER = 3 / 60  # degrees; so far past its header's limits, a position is still inside
_WANDER = 0.5  # degrees; so far it may jump while its time stays inside
_JUMP = 2  # times the largest step nearby; one sample may just be missing


class Track(NamedTuple):
    """How the rows of each of some records run along one coordinate, in microseconds or degrees."""

    inside: Floats  # how many rows lie within the header's extent
    outside: Floats
    first: Floats
    last: Floats
    step: Floats  # the largest from one row to the next

    @classmethod
    def of(cls, values: Floats, outside: Mask, rows: Runs) -> Self:
        """Sum up the rows of each record. Those with no value are passed over."""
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
    def is_astray(self) -> Mask:
        """Which records have rows outside, and none inside."""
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
    leaves = _any_astray(_tracks(source, last._replace(rows=np.ones_like(last.rows))))
    if not leaves.any():
        return no_splices

    ends = row_records.take(np.union1d(series.starts, series.ends - 1))
    tracks = _tracks(source, ends)
    wrong = np.unique(ends.series[_any_astray(tracks)])
    right = np.setdiff1d(ends.series[sum(track.inside for track in tracks) > 0], wrong)
    if np.count_nonzero(leaves) > len(right) + 1:
        return no_splices  # this writer's headers do not hold their cycles

    suspects = _Suspects(source, row_records.take(np.isin(row_records.series, last.series[leaves])))
    splices = np.union1d(suspects.after_jumps(), suspects.misheaded() if len(right) else no_splices)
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


def _any_astray(tracks: list[Track]) -> Mask:
    """Mark the records that lie wholly outside their header's extent along any coordinate."""
    return np.asarray(np.any([track.is_astray for track in tracks], axis=0))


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
        series, records = self._series, self._row_records.records
        may_be_lost, ends_early = self._source.stream.starts_block[records], self._follows_short()
        # If the chain marks the last record of a series, a splice has taken that record too.
        nexts = self._source.stream.nexts[records]
        said_more = rolled(nexts) != series.spread(nexts[series.ends - 1])
        may_be_lost &= ~(said_more & (ends_early | self._follows_end()))
        header_alone = ~said_more & ends_early

        # One stray value is more often a slip, unless it is a time that a later series could have.
        is_later = self._time.first > rolled(self._time.last)
        by_time = self._leaves(self._time, is_later) & (self._jumps(self._time, 0) | header_alone)
        found = by_time & ~self._outside_file()
        least = np.where(self._time.inside > 0, _WANDER, _SCATTER)
        for axis in self._axes:
            found |= self._leaves(axis, False) & (self._jumps(axis, least) | header_alone)
        at = np.flatnonzero(found & may_be_lost)
        return records[at[Runs.of_equal(series.owners[at]).starts]]

    def _leaves(self, track: Track, one_is_enough: Mask | bool) -> Mask:
        """Mark the first record of each series from which on all rows are outside the header.

        More than one row must be outside, except where `one_is_enough`.
        """
        series = self._series
        is_astray, places = track.is_astray, series.places
        kept = series.spread(series.reduce(np.maximum, (places + 1) * (track.inside > 0)))
        strays = series.spread(series.reduce(np.add, track.outside * (places >= kept)))
        return np.asarray(
            (places == kept) & (kept > 0) & is_astray & ((strays > 1) | one_is_enough)
        )

    def _jumps(self, track: Track, least: Floats | float) -> Mask:
        """Mark the records that begin much farther from the last than nearby rows lie apart."""
        across = np.abs(track.first - rolled(track.last)) * (self._series.places > 0)
        steps = track.step, rolled(track.step), rolled(across), np.roll(across, -1)
        return np.asarray(across > np.fmax(_JUMP * np.fmax.reduce(steps), least))

    def _follows_short(self) -> Mask:
        """Mark the records after one that is short, though no new constants made it so."""
        rows, schemas = self._row_records.rows, self._source.schemas
        in_sets = np.array([any(c.level == Level.RECORD for c in s.columns) for s in schemas])
        is_short = rows < self._series.spread(self._series.reduce(np.maximum, rows))
        return rolled(is_short & ~in_sets[self._row_records.schemas])

    def _follows_end(self) -> Mask:
        """Mark the records after one that has reached the end that its header gives."""
        headers = self._headers.take(self._row_records.series)
        is_exact = (headers.end > headers.start) & (headers.end_parts > Part.MINUTE)
        return np.roll(is_exact & (self._time.last >= _as_floats(headers.end)), 1)

    def _outside_file(self) -> Mask:
        """Mark the records whose time no series of their file can have, as after a clock reset."""
        source, outline = self._source, self._source.outline
        file_headers = outline.entries.records[outline.files]
        files = HeaderTimes.read(source.header_chars(file_headers, 0, HEADER.width))
        series = Runs(np.diff(outline.first_series))
        holds_series = ~series.reduce(np.logical_or, files.excludes(self._headers.start, series))
        at = outline.file_of[self._row_records.series]
        times = np.datetime64(0, "us") + as_spans(self._time.first)
        outside = files.take(at).excludes(times, Runs(np.ones_like(at)))
        return np.asarray(outside & (files.has_end & holds_series)[at])

    def misheaded(self) -> Indexes:
        """Find the first record of each series whose cycles all belong to a later, lost header.

        They lie between their header and the next, and it is not just their own extent, shifted.
        """
        series, time, headers = self._series, self._time, self._headers
        start, end = _as_floats(headers.start), _as_floats(headers.end)
        opens_file = np.diff(self._source.outline.file_of, prepend=-1) > 0
        before = np.where(opens_file, np.nan, rolled(start))[self._indexes]
        after = np.where(np.roll(opens_file, -1), np.nan, np.roll(start, -1))[self._indexes]
        start, end = start[self._indexes], end[self._indexes]
        first, last = series.reduce(np.fmin, time.first), series.reduce(np.fmax, time.last)
        in_order = ~(before >= start) & (first > end) & ~(first >= after)

        has_their_length = (np.abs((last - first) - (end - start)) <= MINUTE) | (end == start)
        # In a dump any record may follow a loss. Among blocks, only a zone or a year is likelier.
        is_slip = self._in_dump | (first - start <= DAY) | (first - start >= 365 * DAY)
        records = self._row_records.records[series.starts]
        found = series.reduce(np.logical_and, time.is_astray) & in_order
        found &= ~(has_their_length & is_slip) & _after_possible_loss(self._source, records)
        return records.compress(found)


def _tracks(source: TapeSource, row_records: RowRecords) -> list[Track]:
    """Hold some records against their headers: by time, by latitude and by longitude."""
    found = np.empty((len(_COORDINATES), len(Track._fields), len(row_records.records)))
    for of_layout in groups(row_records.schemas):
        schema = source.schemas[row_records.schemas[of_layout[0]]]
        for chunk in chunks(len(of_layout)):
            chosen = row_records.take(of_layout[chunk])
            decoder, rows = RecordDecoder(source, schema, chosen), Runs(chosen.rows)
            heads = source.stream.take(source.headers[chosen.series], 0, HEADER.width)
            placed = _by_time(decoder, heads), *(_by_axis(decoder, heads, name) for name in AXES)
            found[:, :, of_layout[chunk]] = [Track.of(*values, rows) for values in placed]
    return [Track(*fields) for fields in found]


def _as_floats(times: Times) -> Floats:
    """Turn times into microseconds since 1970, with NaN for NaT."""
    return np.asarray((times - np.datetime64(0, "us")) / np.timedelta64(1, "us"))


def _by_time(decoder: RecordDecoder, heads: Chars) -> tuple[Floats, Mask]:
    """Give the time of each row where its header has any, and whether it is outside."""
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


def _by_axis(decoder: RecordDecoder, heads: Chars, name: str) -> tuple[Floats, Mask]:
    """Give how far each row is from the middle of its header's range, and whether outside it."""
    axis, runs = axis_of(decoder.schema, name), Runs(decoder.row_records.rows)
    if not axis.fixes:
        return np.full(runs.total, np.nan), np.zeros(runs.total, bool)
    values = {column: decoder.values(column) for column in axis.columns}
    degrees, _ = axis.degrees(values, np.full(runs.total, np.nan))
    centre, reach = (runs.spread(limit) for limit in _limits(heads, name))
    offsets = np.where(degrees == 0, np.nan, degrees_past(degrees, centre))  # 0 is often "no fix"
    return offsets, np.abs(offsets) > reach + _SCATTER


def _limits(heads: Chars, name: str) -> tuple[Floats, Floats]:
    """Give the middle of each header's range along one axis, and its reach either way."""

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
