"""What the fields of tape, file and series headers mean to each other (GF3 4.4, 4.5)."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.checker.rules import Breach, Breaches, Checker, RawBatch, Rules, all_are
from gf3tape.codes import table
from gf3tape.model.times import last_instant
from gf3tape.records.fields import (
    ANGLE_STEPS,
    BLANK,
    NINE,
    Angle,
    Chars,
    FieldValues,
    LayoutField,
    When,
    as_text,
)
from gf3tape.records.headers import (
    CODE_TABLES,
    ENDS,
    FILE,
    HEADER,
    HEADER_LAYOUTS,
    LIMITS,
    SERIES,
    TAPE,
)
from gf3tape.runs import Indexes, Mask

_CORNERS = ("latitude_from", "longitude_from", "latitude_to", "longitude_to")
_IN_ORDER = (
    ("first_written", "written"),
    ("written", "received"),
    ("first_written", "first_received"),
    ("first_received", "received"),
    ("platform.cruise_start", "platform.cruise_end"),
    ("secondary_platform.cruise_start", "secondary_platform.cruise_end"),
    ("start", "end"),
)
# The digits that a field may hold, where the standard lists them and has no table for it.
_FLAGS = {"institution_table": " 9", "corners": "129", "continued": "01"}
# With this many positions, the hundredths are all under 60 by chance on one tape in a hundred.
_FEWEST_POSITIONS = 9


class HeaderBatch(RawBatch):
    """A batch of headers. `batch[name]` gives a field's values, which are read only once."""

    def __init__(self, batch: RawBatch) -> None:
        super().__init__(batch.checker, batch.id, batch.records, batch.chars)
        self.slots = {slot.name: slot for slot in HEADER_LAYOUTS[batch.id].slots}
        self._changes = self.chars[1:] != self.chars[:-1]
        self._varies = self._changes.any(axis=0)
        self._columns: dict[str, FieldValues] = {}

    def changes_of(self, name: str) -> tuple[Chars, Indexes]:
        """Cut out a field only from the headers in which it differs from the header before.

        Returns those characters, and for each header the index of its row among them. Most fields
        seldom change, so this leaves little to read.
        """
        slot = self.slots[name]
        if not self._varies[slot.start : slot.stop].any():
            return slot.cut(self.chars[:1]), np.zeros(len(self.chars), np.intp)
        changed = np.append(True, self._changes[:, slot.start : slot.stop].any(axis=1))
        return slot.cut(self.chars)[changed], np.cumsum(changed) - 1

    def _column(self, name: str) -> FieldValues:
        """Read a field of all the headers, or give the result of having read it before."""
        if name not in self._columns:
            chars, rows = self.changes_of(name)
            field = self.slots[name].field
            if len(chars) == 1:
                values, invalid = _read_constant_field(field, chars.tobytes())
            else:
                values, invalid = field.column(chars)
            self._columns[name] = FieldValues(values[rows], invalid[rows])
        return self._columns[name]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._column(name).values

    def unknown(self, name: str) -> Mask:
        """Mark the headers in which a field is blank or nines, but not those with a bad value."""
        return np.asarray(np.isnan(self[name]) & ~self._column(name).invalid)

    def breach_of(self, which: Mask, name: str, message: str) -> Breach:
        """Make a breach of the field `name`, in the headers that `which` marks."""
        return self.breach(which, self.slots[name], message)

    def given(self, name: str) -> Indexes:
        """Count the parts (year, month, day and so on) that each header gives of a date field."""
        field, (chars, rows) = self.slots[name].field, self.changes_of(name)
        assert isinstance(field, When)
        return field.given(chars)[rows]

    def period_end(self, name: str) -> NDArray[np.datetime64]:
        """Give the first moment after the year, month, day or less that a date field names."""
        last = last_instant(self[name].astype("M8[us]"), self.given(name))
        return np.asarray(last + np.timedelta64(1, "us"), "M8[s]")

    def after(self, first: str, second: str) -> Mask:
        """Mark the headers whose date `first` is after the whole period that `second` names."""
        later = self[first] > self[second]
        return np.asarray(self[first] >= self.period_end(second) if later.any() else later)


@lru_cache(maxsize=256)
def _read_constant_field(field: LayoutField, text: bytes) -> FieldValues:
    """Read a field that is the same in a whole batch. The next batch will often have it too."""
    return field.column(np.frombuffer(text, np.uint8)[None])


def check_headers(checker: Checker) -> None:
    """Compare the fields of each header with each other, and with the code tables."""
    for kind in HEADER_LAYOUTS:
        for batch in checker.batches(checker.records(kind), HEADER.width):
            checker.apply(RULES if kind == TAPE else (*RULES, *DATA_RULES), HeaderBatch(batch))
    checker.report("position-seconds", _seconds_for_hundredths(checker))


def _seconds_for_hundredths(checker: Checker) -> Breaches:
    """Find a tape whose header positions may hold seconds in place of hundredths of a minute.

    The sign is that there are many different positions, and the hundredths of all are under 60.
    """
    records = checker.records(FILE, SERIES)
    positions, first = set(), None
    for slot in (slot for slot in HEADER.slots if isinstance(slot.field, Angle)):
        chars = checker.stream.take(records, *slot.span)
        degrees = slot.field.column(chars).values
        given = np.flatnonzero(~np.isnan(degrees))
        in_hundredths = np.rint(np.abs(degrees[given]) * ANGLE_STEPS).astype(np.int64)
        if (in_hundredths % 100 >= 60).any():
            return
        fine = in_hundredths % 50 > 0  # whole and half minutes are common either way
        positions |= set(np.unique(in_hundredths[fine]).tolist())
        if first is None and fine.any():
            first = records[given[fine][:1]], slot.stop - 3, slot.stop - 1
    if first and len(positions) >= _FEWEST_POSITIONS:
        message = (
            f"In all {len(positions)} different latitudes and longitudes of the headers, the "
            "hundredths of a minute are under 60, as here: {}."
        )
        record, start, stop = first
        yield Breach(record, message, start, stop)


def _unlisted_codes(batch: HeaderBatch) -> Breaches:
    """Find coded fields whose value is not in their table."""
    for name in batch.slots:
        if not (title := CODE_TABLES.get(name.rpartition(".")[2])):
            continue
        width = batch.slots[name].field.width
        # A number may have blanks for its leading zeros, and nines say that it is unknown.
        chars, rows = batch.changes_of(name)
        codes, inverse = np.unique(as_text(chars), return_inverse=True)
        listed = {"9" * width, *table(title)}
        wrong = np.array([bool(c) and c.replace(" ", "0") not in listed for c in codes.tolist()])
        message = f"The field {name} is {{}}, which `gf3tape codes {title}` does not list."
        yield batch.breach_of(wrong[inverse[rows]], name, message)


def _invalid_flags(batch: HeaderBatch) -> Breaches:
    """Find one-digit fields that hold a value which the standard does not list for them."""
    for name in filter(batch.slots.__contains__, _FLAGS):
        column = batch.slots[name].cut(batch.chars)[:, 0]
        wrong = ~np.isin(column, list(_FLAGS[name].encode()))
        if " " not in _FLAGS[name]:  # blanks and letters in a number are reported as such
            wrong &= column - ord("0") < 10
        allowed = " or ".join(map(repr, _FLAGS[name]))
        yield batch.breach_of(wrong, name, f"The field {name} is {{}}, not {allowed}.")


def _reversed_dates(batch: HeaderBatch) -> Breaches:
    """Find pairs of dates in the wrong order, such as an end before its start."""
    for first, second in _IN_ORDER:
        if first in batch.slots:
            message = f"The date {second} is {{}}, which is before the date {first}."
            yield batch.breach_of(batch.after(first, second), second, message)


def _dates_outside_cruise(batch: HeaderBatch) -> Breaches:
    early = batch.after("platform.cruise_start", "start")
    yield batch.breach_of(early, "start", "The start, {}, is before the cruise began.")
    for name in ("start", "end"):
        late = batch.after(name, "platform.cruise_end")
        yield batch.breach_of(late, name, f"The {name}, {{}}, is after the cruise.")


def _half_position(batch: HeaderBatch) -> Breaches:
    """Find headers with a latitude and no longitude, or a longitude and no latitude."""
    for this, other in (("latitude", "longitude"), ("longitude", "latitude")):
        alone = batch.unknown(other) & ~np.isnan(batch[this])
        yield batch.breach_of(alone, this, f"The {this} is {{}}, but there is no {other}.")


def _wrong_corners_flag(batch: HeaderBatch) -> Breaches:
    """Find headers whose corners flag disagrees with whether corner positions are given."""
    none = np.logical_and.reduce([batch.unknown(name) for name in _CORNERS])
    unused = batch.unknown("corners") & ~none
    yield batch.breach_of(unused, "corners", "The flag is {}, yet corner positions are given.")
    used = np.isin(batch["corners"], (ENDS, LIMITS))
    yield batch.breach_of(
        used & none, "corners", "The flag is {}, yet no corner position is given."
    )


def _reversed_limits(batch: HeaderBatch) -> Breaches:
    """Find headers whose least latitude or depth is greater than their greatest."""
    wrong = (batch["corners"] == LIMITS) & (batch["latitude_from"] > batch["latitude_to"])
    yield batch.breach_of(wrong, "latitude_to", "The northern limit, {}, is south of the southern.")
    wrong = batch["min_depth"] > batch["max_depth"]
    yield batch.breach_of(wrong, "max_depth", "The greatest depth, {}, is less than the least.")


def _extents_given_twice(batch: HeaderBatch) -> Breaches:
    """Find headers that give both a fixed position and corners, or both a depth and a range."""
    both = ~np.isnan(batch["latitude"] + batch["longitude"] + batch["latitude_from"])
    yield batch.breach_of(both, "latitude_from", "Corners are given beside a fixed position.")
    fixed = ~np.isnan(np.fmax(batch["depth"], batch["depth_below_floor"]))
    both = fixed & ~np.isnan(np.fmax(batch["min_depth"], batch["max_depth"]))
    yield batch.breach_of(both, "min_depth", "A range of depths is given beside a fixed depth.")


def _inapplicable_fields(batch: HeaderBatch) -> Breaches:
    """Find series headers that fill in a file header's field, and the other way round."""
    if batch.id == SERIES:
        wrong = ~np.isnan(batch["series_count"])
        yield batch.breach_of(wrong, "series_count", "A series header counts {} series, not nines.")
        return
    chars = batch.slots["cycles"].cut(batch.chars)
    wrong = (batch["cycles"] != 0) & ~all_are(chars, BLANK) & ~all_are(chars, NINE)
    yield batch.breach_of(wrong, "cycles", "A file header counts {} cycles, not 0.")
    wrong = batch["continued"] == 1
    yield batch.breach_of(wrong, "continued", "A file header is flagged as continued.")


RULES: Rules[HeaderBatch] = (
    ("code-unlisted", _unlisted_codes),
    ("flag-invalid", _invalid_flags),
    ("dates-reversed", _reversed_dates),
)
DATA_RULES: Rules[HeaderBatch] = (
    ("outside-cruise", _dates_outside_cruise),
    ("position-incomplete", _half_position),
    ("corners-flag", _wrong_corners_flag),
    ("limits-reversed", _reversed_limits),
    ("extent-twice", _extents_given_twice),
    ("field-not-applicable", _inapplicable_fields),
)
"""For file and series headers only."""
