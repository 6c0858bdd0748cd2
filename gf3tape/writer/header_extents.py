"""Filling in the times, places and depths that file and series headers leave unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.extents import ALL
from gf3tape.model.times import in_calendar
from gf3tape.records.fields import ANGLE_STEPS, Chars
from gf3tape.records.headers import HEADER, LIMITS
from gf3tape.runs import Mask, Runs
from gf3tape.writer.extents import Caveat, MeasuredExtents, last_second

_DEPTHS = -9999.8, 99_999.8  # what a header's depth fields hold
_SLACK = 1e-6  # of a step, for the rounding of floats


def lacks(heads: Chars, *names: str) -> Mask:
    """Mark the headers in which all these fields are unknown, as our writer spells that."""
    slots = list(map(HEADER.slot, names))
    nothing = np.frombuffer("".join(slot.field.write(None) for slot in slots).encode(), np.uint8)
    return np.asarray((np.hstack([slot.cut(heads) for slot in slots]) == nothing).all(axis=1))


def _read_field(heads: Chars, name: str) -> NDArray[Any]:
    return HEADER.column(heads, name).values


def _write_field(heads: Chars, name: str, which: Mask, values: NDArray[Any]) -> None:
    """Write a field in the headers that `which` marks. `values` has an item for every header."""
    if which.any():
        slot = HEADER.slot(name)
        slot.cut(heads)[which] = slot.build(values[which].tolist())


def fill(heads: Chars, found: MeasuredExtents) -> None:
    """Fill in the unknown time, position and depth fields of headers, from measured extents.

    Nothing is filled in that would change the time or place that a reader finds for a row.
    """
    _fill_times(heads, found)
    _fill_position(heads, found)
    _fill_depths(heads, found)


def _fill_times(heads: Chars, found: MeasuredExtents) -> None:
    """Fill in each unknown start and end with the first and last time, where that is sure."""
    time = found.extents.time
    sure = time.known & ~found.having(Caveat.NO_END)
    if not sure.any():
        return
    start, end = time.low.astype("M8[s]"), last_second(found).astype("M8[s]")
    sure &= in_calendar(start) & in_calendar(end)
    _write_field(
        heads, "start", sure & lacks(heads, "start") & ~found.having(Caveat.NO_TIME), start
    )
    _write_field(
        heads, "end", sure & lacks(heads, "end") & (end >= _read_field(heads, "start")), end
    )


def _fill_position(heads: Chars, found: MeasuredExtents) -> None:
    """Give a series that stays in one place its position, and any other its limits."""
    latitude, longitude = found.extents.latitude, found.extents.longitude
    wanted = latitude.known & longitude.known
    if not wanted.any():
        return
    wanted &= lacks(heads, "latitude", "longitude", "corners")
    patchy = found.having(Caveat.NO_POSITION)
    fixed = ~found.extents.moves & ~patchy
    _write_field(heads, "latitude", wanted & fixed, latitude.low)
    _write_field(heads, "longitude", wanted & fixed, longitude.low)

    south, west = (np.floor(axis.low * ANGLE_STEPS + _SLACK) for axis in (latitude, longitude))
    north, east = (np.ceil(axis.high * ANGLE_STEPS - _SLACK) for axis in (latitude, longitude))
    # Limits around a single point would give that point to the rows that have no position.
    point = patchy & (south == north) & (west == east)
    south, north = np.clip([south - point, north + point], -90 * ANGLE_STEPS, 90 * ANGLE_STEPS)
    _write_field(heads, "corners", wanted & ~fixed, np.full(len(heads), LIMITS))
    names = "latitude_from", "longitude_from", "latitude_to", "longitude_to"
    for name, steps in zip(names, (south, west, north, east), strict=True):
        _write_field(heads, name, wanted & ~fixed, steps / ANGLE_STEPS)


def _fill_depths(heads: Chars, found: MeasuredExtents) -> None:
    """Give a series that stays at one level its depth, and any other its range."""
    depth = found.extents.depth
    wanted = (depth.low >= _DEPTHS[0]) & (depth.high <= _DEPTHS[1])
    if not wanted.any():
        return
    wanted &= lacks(heads, "depth", "depth_below_floor", "min_depth", "max_depth")
    level = ~depth.varies & ~found.having(Caveat.NO_DEPTH)
    _write_field(heads, "depth", wanted & level, depth.low)
    _write_field(heads, "min_depth", wanted & ~level, np.floor(depth.low * 10 + _SLACK) / 10)
    _write_field(heads, "max_depth", wanted & ~level, np.ceil(depth.high * 10 - _SLACK) / 10)


@dataclass
class FileExtents:
    """The extents that file headers get, from the finished headers and the rows of their series.

    The first start and the last end are kept as characters, to claim no more precision than the
    series that gave them.
    """

    measured: MeasuredExtents
    start: Chars
    end: Chars

    @classmethod
    def of_series(cls, heads: Chars, measured: MeasuredExtents) -> Self:
        """Give each series' extents, widened by its header's. `merged` makes those of files."""
        found = MeasuredExtents.unknown(len(heads))
        found.extents.widen(ALL, measured.extents)
        found.caveats |= measured.caveats & Caveat.NO_END.value
        for bounds, names in (
            (found.extents.latitude, ("latitude", "latitude_from", "latitude_to")),
            (found.extents.depth, ("depth", "min_depth", "max_depth")),
        ):
            for values in (_read_field(heads, name) for name in names):
                bounds.widen(ALL, values, values)
        fixed, west, east = (_read_field(heads, f"longitude{end}") for end in ("", "_from", "_to"))
        # Corners that are a track's two ends say nothing of the way between them.
        limits = _read_field(heads, "corners") == LIMITS
        for longitude in (fixed, west, east):
            found.extents.add_span(ALL, longitude, longitude)
        found.extents.add_span(limits, west[limits], east[limits])
        found.mark(Caveat.NO_POSITION, np.isnan(_read_field(heads, "latitude")))
        found.mark(Caveat.NO_DEPTH, np.isnan(_read_field(heads, "depth")))

        start, end = (HEADER.slot(name).cut(heads) for name in ("start", "end"))
        ends_later = _read_field(heads, "end") >= _read_field(heads, "start")
        use_end = ends_later | lacks(heads, "start")
        return cls(found, start, np.where(use_end[:, None], end, start))

    @classmethod
    def concatenate(cls, pieces: Sequence[Self]) -> Self:
        return cls(
            MeasuredExtents.concatenate([piece.measured for piece in pieces]),
            np.concatenate([piece.start for piece in pieces]),
            np.concatenate([piece.end for piece in pieces]),
        )

    def merged(self, files: Runs) -> Self:
        """Combine the extents of each run into those of one file. No run may be empty."""
        chosen = []
        for chars, sign in ((self.start, 1), (self.end, -1)):
            times = HEADER.slot("start").field.column(chars).values
            order = np.where(np.isnat(times), np.inf, sign * times.astype(np.int64))
            chosen.append(chars[np.lexsort((order, files.owners))[files.starts]])
        return type(self)(self.measured.merged(files), *chosen)

    def fill(self, heads: Chars) -> None:
        """Set the fields that these file headers leave unknown."""
        unsure = self.measured.having(Caveat.NO_END)
        for name, chars, usable in (("start", self.start, True), ("end", self.end, ~unsure)):
            slot = HEADER.slot(name)
            wanted = lacks(heads, name) & usable & ~np.isnat(slot.field.column(chars).values)
            slot.cut(heads)[wanted] = chars[wanted]
        fill(heads, self.measured)
