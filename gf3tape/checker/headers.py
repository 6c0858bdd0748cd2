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
_FEWEST_TELLING = 9  # so many hundredths are all under 60 by chance on one tape in a hundred


class HeaderBatch(RawBatch):
    """A batch whose fields are read once, however many rules ask for them."""

    def __init__(self, batch: RawBatch) -> None:
        super().__init__(batch.checker, batch.id, batch.records, batch.chars)
        self.slots = {slot.name: slot for slot in HEADER_LAYOUTS[batch.id].slots}
        self._changes = self.chars[1:] != self.chars[:-1]
        self._varies = self._changes.any(axis=0)
        self._columns: dict[str, FieldValues] = {}

    def distinct(self, name: str) -> tuple[Chars, Indexes]:
        """A field where it differs from the header before, as few do, and each header's row."""
        slot = self.slots[name]
        if not self._varies[slot.start : slot.stop].any():
            return slot.cut(self.chars[:1]), np.zeros(len(self.chars), np.intp)
        fresh = np.append(True, self._changes[:, slot.start : slot.stop].any(axis=1))
        return slot.cut(self.chars)[fresh], np.cumsum(fresh) - 1

    def _column(self, name: str) -> FieldValues:
        if name not in self._columns:
            chars, rows = self.distinct(name)
            field = self.slots[name].field
            values, invalid = (
                field.column(chars) if rows[-1] else _read_once(field, chars.tobytes())
            )
            self._columns[name] = FieldValues(values[rows], invalid[rows])
        return self._columns[name]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._column(name).values

    def unknown(self, name: str) -> Mask:
        """Blank or nines, as against a value or something unreadable."""
        return np.asarray(np.isnan(self[name]) & ~self._column(name).invalid)

    def where(self, which: Mask, name: str, message: str) -> Breach:
        return self.breach(which, self.slots[name], message)

    def given(self, name: str) -> Indexes:
        """How many parts of a date are given, from the year down."""
        field, (chars, rows) = self.slots[name].field, self.distinct(name)
        assert isinstance(field, When)
        return field.given(chars)[rows]

    def period_end(self, name: str) -> NDArray[np.datetime64]:
        """The first moment after the year, month, day or less that a date stands for."""
        last = last_instant(self[name].astype("M8[us]"), self.given(name))
        return np.asarray(last + np.timedelta64(1, "us"), "M8[s]")

    def after(self, first: str, second: str) -> Mask:
        """Where one date is later than all the time that another stands for."""
        later = self[first] > self[second]
        return np.asarray(self[first] >= self.period_end(second) if later.any() else later)


@lru_cache(maxsize=256)
def _read_once(field: LayoutField, text: bytes) -> FieldValues:
    """Read a field that is the same throughout a batch, as it is likely to be in the next."""
    return field.column(np.frombuffer(text, np.uint8)[None])


def check_headers(checker: Checker) -> None:
    """Hold the fields of each header against each other, and against the code tables."""
    for kind in HEADER_LAYOUTS:
        for batch in checker.batches(checker.records(kind), HEADER.width):
            checker.apply(RULES if kind == TAPE else (*RULES, *DATA_RULES), HeaderBatch(batch))
    checker.report("position-seconds", _seconds_for_hundredths(checker))


def _seconds_for_hundredths(checker: Checker) -> Breaches:
    """Find a tape on which so many hundredths of a minute are under 60 that they may be seconds."""
    records = checker.records(FILE, SERIES)
    telling, first = set(), None
    for slot in (slot for slot in HEADER.slots if isinstance(slot.field, Angle)):
        chars = checker.stream.take(records, *slot.span)
        degrees = slot.field.column(chars).values
        given = np.flatnonzero(~np.isnan(degrees))
        in_hundredths = np.rint(np.abs(degrees[given]) * ANGLE_STEPS).astype(np.int64)
        if (in_hundredths % 100 >= 60).any():
            return
        fine = in_hundredths % 50 > 0  # whole and half minutes are common either way
        telling |= set(np.unique(in_hundredths[fine]).tolist())
        if first is None and fine.any():
            first = records[given[fine][:1]], slot.stop - 3, slot.stop - 1
    if first and len(telling) >= _FEWEST_TELLING:
        message = (
            f"In all {len(telling)} different latitudes and longitudes of the headers, the "
            "hundredths of a minute are under 60, as here: {}."
        )
        yield Breach(first[0], message, *first[1:])


def _code_tables(batch: HeaderBatch) -> Breaches:
    """Find coded fields whose value is not in their table."""
    for name in batch.slots:
        if not (title := CODE_TABLES.get(name.rpartition(".")[2])):
            continue
        width = batch.slots[name].field.width
        # A number may have blanks for its leading zeros, and nines say that it is unknown.
        chars, rows = batch.distinct(name)
        codes, inverse = np.unique(as_text(chars), return_inverse=True)
        listed = {"9" * width, *table(title)}
        wrong = np.array([bool(c) and c.replace(" ", "0") not in listed for c in codes.tolist()])
        message = f"The field {name} is {{}}, which `gf3tape codes {title}` does not list."
        yield batch.where(wrong[inverse[rows]], name, message)


def _flags(batch: HeaderBatch) -> Breaches:
    for name in filter(batch.slots.__contains__, _FLAGS):
        column = batch.slots[name].cut(batch.chars)[:, 0]
        wrong = ~np.isin(column, list(_FLAGS[name].encode()))
        if " " not in _FLAGS[name]:  # blanks and letters in a number are reported as such
            wrong &= column - ord("0") < 10
        allowed = " or ".join(map(repr, _FLAGS[name]))
        yield batch.where(wrong, name, f"The field {name} is {{}}, not {allowed}.")


def _dates(batch: HeaderBatch) -> Breaches:
    for first, second in _IN_ORDER:
        if first in batch.slots:
            message = f"The date {second} is {{}}, which is before the date {first}."
            yield batch.where(batch.after(first, second), second, message)


def _cruise(batch: HeaderBatch) -> Breaches:
    early = batch.after("platform.cruise_start", "start")
    yield batch.where(early, "start", "The start, {}, is before the cruise began.")
    for name in ("start", "end"):
        late = batch.after(name, "platform.cruise_end")
        yield batch.where(late, name, f"The {name}, {{}}, is after the cruise.")


def _half_position(batch: HeaderBatch) -> Breaches:
    for this, other in (("latitude", "longitude"), ("longitude", "latitude")):
        alone = batch.unknown(other) & ~np.isnan(batch[this])
        yield batch.where(alone, this, f"The {this} is {{}}, but there is no {other}.")


def _corners(batch: HeaderBatch) -> Breaches:
    none = np.logical_and.reduce([batch.unknown(name) for name in _CORNERS])
    unused = batch.unknown("corners") & ~none
    yield batch.where(unused, "corners", "The flag is {}, yet corner positions are given.")
    used = np.isin(batch["corners"], (ENDS, LIMITS))
    yield batch.where(used & none, "corners", "The flag is {}, yet no corner position is given.")


def _reversed(batch: HeaderBatch) -> Breaches:
    wrong = (batch["corners"] == LIMITS) & (batch["latitude_from"] > batch["latitude_to"])
    yield batch.where(wrong, "latitude_to", "The northern limit, {}, is south of the southern.")
    wrong = batch["min_depth"] > batch["max_depth"]
    yield batch.where(wrong, "max_depth", "The greatest depth, {}, is less than the least.")


def _twice(batch: HeaderBatch) -> Breaches:
    both = ~np.isnan(batch["latitude"] + batch["longitude"] + batch["latitude_from"])
    yield batch.where(both, "latitude_from", "Corners are given beside a fixed position.")
    fixed = ~np.isnan(np.fmax(batch["depth"], batch["depth_below_floor"]))
    both = fixed & ~np.isnan(np.fmax(batch["min_depth"], batch["max_depth"]))
    yield batch.where(both, "min_depth", "A range of depths is given beside a fixed depth.")


def _not_applicable(batch: HeaderBatch) -> Breaches:
    if batch.id == SERIES:
        wrong = ~np.isnan(batch["series_count"])
        yield batch.where(wrong, "series_count", "A series header counts {} series, not nines.")
        return
    chars = batch.slots["cycles"].cut(batch.chars)
    wrong = (batch["cycles"] != 0) & ~all_are(chars, BLANK) & ~all_are(chars, NINE)
    yield batch.where(wrong, "cycles", "A file header counts {} cycles, not 0.")
    wrong = batch["continued"] == 1
    yield batch.where(wrong, "continued", "A file header is flagged as continued.")


RULES: Rules[HeaderBatch] = (
    ("code-unlisted", _code_tables),
    ("flag-invalid", _flags),
    ("dates-reversed", _dates),
)
DATA_RULES: Rules[HeaderBatch] = (
    ("outside-cruise", _cruise),
    ("position-incomplete", _half_position),
    ("corners-flag", _corners),
    ("limits-reversed", _reversed),
    ("extent-twice", _twice),
    ("field-not-applicable", _not_applicable),
)
"""For file and series headers only."""
