"""What all the objects of one open tape share: its outline, its rows and its findings."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gf3tape.findings import DataError, Finding, warn
from gf3tape.framing import Volume
from gf3tape.model.extents import Bounds
from gf3tape.model.numbering import Numbering
from gf3tape.model.positions import wrap_longitude
from gf3tape.model.row_records import RowRecords, list_row_records
from gf3tape.model.schema import Namer
from gf3tape.model.times import HeaderTimes, Times
from gf3tape.records.area import Area
from gf3tape.records.fields import BLANK, Chars, When
from gf3tape.records.headers import CYCLES, END, ENDS, HEADER, LIMITS, SERIES
from gf3tape.records.layout import Layout
from gf3tape.runs import Indexes, Mask
from gf3tape.sequence.definitions import NO_AREA
from gf3tape.sequence.entries import LOST, last_where
from gf3tape.sequence.outline import Outline
from tapeimg.inputs import Inputs
from tapeimg.words import counted

T = TypeVar("T")
Errors = Literal["warn", "raise", "ignore"]


class FindingBatch(NamedTuple):
    """Many findings with one code, about one field of each of some `records`.

    `describe(n)` gives the message of the nth, and where its bytes start and stop in the record.
    """

    code: str
    field: object
    records: Indexes
    describe: Callable[[int], tuple[str, int | None, int]]


class HeaderCoordinates(NamedTuple):
    """What each series header says of time and place."""

    times: HeaderTimes
    latitude: NDArray[np.float64]
    longitude: NDArray[np.float64]


class TapeSource:
    """What an open tape's rows are decoded from, and where the findings about them go.

    `headers` and `header_areas` have the record and the user area of each series' header, and
    `damaged` tells which series are known to lack some records. A header that is lost is LOST.
    """

    def __init__(
        self, outline: Outline, errors: Errors, blank_is_zero: bool, inputs: Inputs
    ) -> None:
        self.inputs = inputs
        self.outline, self.stream, self.findings = outline, outline.stream, outline.findings
        self.errors, self.blank_is_zero = errors, blank_is_zero
        self.numbering, self.damaged = Numbering(outline), outline.damaged
        self.headers = outline.entries.records[outline.series]
        self.header_areas = outline.definitions.in_force[outline.series]
        self.header_areas[self.headers == LOST] = NO_AREA
        self.namer = Namer()
        self.row_records, self.schemas = list_row_records(outline, self.header_areas, self.namer)
        self.unread = np.ones(len(self.stream), bool)  # records with values not yet tried
        self._reported: dict[tuple[str, object], Mask] = {}
        self._warned = False
        self._shared: dict[object, Any] = {}

    def shared(self, make: Callable[["TapeSource"], T]) -> T:
        """Give this tape's one object of a class, such as a cache, making it at first use."""
        if make not in self._shared:
            self._shared.setdefault(make, make(self))  # threads that race get the same one
        found: T = self._shared[make]
        return found

    @property
    def volumes(self) -> tuple[Volume, ...]:
        """The inputs that the tape was read from, in order."""
        return self.stream.volumes

    @property
    def is_legacy(self) -> bool:
        """Whether the inputs are all legacy files, and so no GF3 tape."""
        return all(volume.legacy for volume in self.volumes)

    @property
    def tape_headers(self) -> Indexes:
        """The record of each reel's header."""
        return np.asarray(self.outline.entries.records[self.outline.reels])

    @property
    def file_headers(self) -> Indexes:
        """The record of each data file's header."""
        return np.asarray(self.outline.entries.records[self.outline.files])

    @cached_property
    def end_entries(self) -> Indexes:
        """The entry of each reel's first end-of-tape record, or LOST if it has none."""
        outline = self.outline
        ends = np.full(len(outline.reels), LOST)
        last_to_first = np.flatnonzero(outline.entries.kinds == END)[::-1]
        ends[np.searchsorted(outline.reels, last_to_first) - 1] = last_to_first
        return ends

    @property
    def end_records(self) -> Indexes:
        """Where each reel's first end-of-tape record is in the stream, or LOST if it has none."""
        ends = self.end_entries
        return np.where(ends == LOST, LOST, self.outline.entries.records[ends])

    def check_open(self) -> None:
        """Raise the error for reading a closed tape, if this one is closed."""
        if self.stream.closed:
            self.stream.take(np.empty(0, np.intp))

    def close(self) -> None:
        self._shared.clear()
        self.stream.close()

    def header_area(self, series: int) -> Area | None:
        """Give the user area of a series' header, if it has one that is defined."""
        index = self.header_areas[series]
        return None if index == NO_AREA else self.outline.definitions.areas[index]

    def header_chars(self, records: Indexes, start: int, stop: int) -> Chars:
        """Copy bytes `start` to `stop` of each of some headers. A lost header gives blanks."""
        chars = np.array(self.stream.take(np.maximum(records, 0), start, stop))
        chars[records == LOST] = BLANK
        return chars

    def fixed_column(self, records: Indexes, layout: Layout[Any], name: str) -> NDArray[Any]:
        """Read one field of a fixed layout from many records, and report invalid values.

        A lost record is read as blanks.
        """
        slot = layout.slot(name)
        chars = self.header_chars(records, *slot.span)
        values, invalid = slot.field.column(chars)
        bad = np.flatnonzero(invalid)
        zeros_or_blanks = (chars[bad] == ord("0")) | (chars[bad] == BLANK)
        zero = zeros_or_blanks.all(axis=1) & isinstance(slot.field, When)

        def describe(rows: Indexes, n: int) -> tuple[str, int, int]:
            text = chars[rows[n]].tobytes().decode("latin-1")
            return f"The field {name} is {text!r}, not {slot.field.expects}.", slot.start, slot.stop

        for code, rows in (("field-invalid", bad[~zero]), ("date-zero", bad[zero])):
            self.report(FindingBatch(code, name, records[rows], partial(describe, rows)))
        return values

    def header_column(self, field: str) -> NDArray[Any]:
        """Read a header field, such as "platform.name", for every series of the tape."""
        return self.fixed_column(self.headers, HEADER, field)

    @cached_property
    def header_coordinates(self) -> HeaderCoordinates:
        """The time and position in every series header."""
        latitude, longitude = map(self.header_column, ("latitude", "longitude"))
        # Limits that enclose a single point are as good as a fixed position.
        boxed = np.flatnonzero(np.isnan(latitude) & (self.header_column("corners") == LIMITS))
        south, north, west, east = (
            self.fixed_column(self.headers[boxed], HEADER, name)
            for name in ("latitude_from", "latitude_to", "longitude_from", "longitude_to")
        )
        is_point = (south == north) & (west == east)
        latitude[boxed], longitude[boxed] = np.where(is_point, (south, west), np.nan)
        times = HeaderTimes(*self._header_time("start"), *self._header_time("end"))
        return HeaderCoordinates(times, latitude, longitude)

    @property
    def header_box(self) -> tuple[Bounds, Bounds]:
        """The bounds of latitude, then of longitude, that each series header's corners give."""
        latitudes = np.array([self.header_column(f"latitude_{end}") for end in ("from", "to")])
        longitudes = np.array([self.header_column(f"longitude_{end}") for end in ("from", "to")])
        # From one end of a track to the other is taken to be the shorter way round.
        eastward_span = (longitudes[1] - longitudes[0]) % 360
        westward = (self.header_column("corners") == ENDS) & (eastward_span > 180)
        west, east = wrap_longitude(np.where(westward, longitudes[::-1], longitudes))
        return Bounds(*np.sort(latitudes, axis=0)), Bounds(west, east)

    def _header_time(self, field: str) -> tuple[Times, Indexes]:
        """Read "start" or "end" in every series header: the times, and how many parts each has."""
        slot = HEADER.slot(field)
        assert isinstance(slot.field, When)
        chars = self.header_chars(self.headers, *slot.span)
        return self.header_column(field).astype("M8[us]"), slot.field.given(chars)

    def mark_read(self, row_records: RowRecords) -> None:
        """Note that all columns of these rows are decoded, so their findings are complete.

        A record stays unread if only some of its rows are among them.
        """
        everything = self.row_records
        all_rows = everything.rows[everything.records.searchsorted(row_records.records)]
        whole = row_records.rows == all_rows
        self.unread[row_records.records[whole]] = False

    def after_loss(self, row_records: RowRecords) -> Mask:
        """Tell which records come after lost or unusable cycles of their own series."""
        outline, entries = self.outline, self.outline.entries
        if not outline.damaged.any():
            return np.zeros(len(row_records.records), bool)
        lacking = (entries.kinds == CYCLES) | (entries.among(SERIES) & (entries.records == LOST))
        lacking[outline.data] = False
        latest = last_where(lacking)[outline.entry_of[row_records.records]]
        return np.asarray(latest >= outline.series[row_records.series])

    def report(self, batch: FindingBatch) -> None:
        """Add a batch to the tape's findings, except those that an earlier decoding reported."""
        if not len(batch.records):
            return
        key = batch.code, batch.field
        if key not in self._reported:
            self._reported[key] = np.zeros(len(self.stream), bool)
        fresh = np.flatnonzero(~self._reported[key][batch.records])
        self._reported[key][batch.records] = True

        def finding(n: int) -> Finding:
            message, start, stop = batch.describe(n)
            place = self.outline.place(batch.records[n], start, stop)
            return Finding.of(batch.code, message, **place)

        self.findings.add_many(batch.code, len(fresh), map(finding, map(int, fresh)))

    def alert(self) -> None:
        """If the findings include an error, raise, warn once or do nothing, as `errors` says."""
        if self.errors == "ignore" or self._warned or not (total := self.findings.total("error")):
            return
        first = next(finding for finding in self.findings if finding.severity == "error")
        text = f"Some data is lost or in doubt ({counted(total, 'error')} so far). First {first}"
        if self.errors == "raise":
            raise DataError(f'{text} Open with errors="warn" to read the rest.', self.findings)
        self._warned = True
        warn(f"{text} See tape.findings.", stacklevel=4)
