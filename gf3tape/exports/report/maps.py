"""The map: its projection, its graticule, and the land as SVG paths."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gf3tape.exports.report import axes
from gf3tape.exports.report.coastlines import shores
from gf3tape.runs import Floats, Mask, Runs

ASPECT = 1.9  # of a map's width to its height
_DEGREES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 90)
_MOST_LINES = 7  # of the graticule, each way


class MapLabel(NamedTuple):
    """A text, with its place as fractions of a drawing's width and height."""

    x: float
    y: float
    text: str


def _round_step(span: float) -> float:
    """Choose the degrees between lines of the graticule, for a map that spans so many."""
    return next(step for step in _DEGREES if span <= step * _MOST_LINES)


class Cylindrical:
    """Longitude and latitude as straight axes, true to scale in the middle of the map."""

    def __init__(self, west: float, east: float, south: float, north: float) -> None:
        squeeze = max(0.2, math.cos(math.radians((south + north) / 2)))
        height = 1.2 * max(north - south, (east - west) * squeeze / ASPECT, 0.25)
        height = 2.0 if (west, south) == (east, north) else min(height, 180)
        width = min(height * ASPECT / squeeze, max(360, (east - west) * 1.04))
        left = (west + east - width) / 2
        bottom = max(-90, min((south + north - height) / 2, 90 - height))
        self.x = self._axis(left, width, "EW")
        self.y = self._axis(bottom, height, "NS").flipped()
        self.aspect = width * squeeze / height

    @staticmethod
    def _axis(start: float, span: float, sides: str) -> axes.PlotAxis:
        """Make an axis of degrees, whose ticks are labelled with `sides`: "NS" or "EW"."""
        step = _round_step(span)
        return axes.stepped(start, start + span, step, lambda tick: axes.angle(tick, sides))

    def project(self, longitude: Any, latitude: Any) -> tuple[Any, Any]:
        """Give the x and y of positions, as fractions of the map's width and height."""
        return self.x.fraction(longitude), self.y.fraction(latitude)

    def land(self, steps: int = axes.GRID) -> str:
        """Draw the land as an SVG path, repeated if the map runs on past the date line."""
        world = shores()
        first = math.ceil((self.x.start - world.longitude.max()) / 360)
        last = math.floor((self.x.end - world.longitude.min()) / 360)
        turns = (world.longitude + 360 * turn for turn in range(first, last + 1))
        return "".join(
            _outlines(*self.project(turned, world.latitude), world.rings, steps) for turned in turns
        )

    def graticule(self) -> Iterator[tuple[str, MapLabel | None]]:
        """Give nothing, as the ticks of the axes are this map's graticule."""
        yield from ()


class Polar:
    """The globe seen from above a pole, with distances from the pole true to scale."""

    x = y = axes.PlotAxis(0, 1, {})
    aspect = ASPECT

    def __init__(self, west: float, east: float, south: float, north: float) -> None:
        self._pole = math.copysign(1, south)
        self._meridian = 30 * round((west + east) / 60)
        self._reach = 90 - min(abs(south), abs(north))  # degrees from the pole to the data's edge
        self._height = 2.3 * max(self._reach, 0.25)

    def project(self, longitude: Any, latitude: Any) -> tuple[Any, Any]:
        """Give the x and y of positions, as fractions of the map's width and height."""
        radius = (90 - self._pole * latitude) / self._height
        turn = np.radians(longitude - self._meridian)
        return 0.5 + radius * np.sin(turn) / ASPECT, 0.5 + self._pole * radius * np.cos(turn)

    def land(self) -> str:
        """Draw the land that reaches into this pole's hemisphere."""
        world = shores()
        near = world.take(world.rings.reduce(np.maximum, self._pole * world.latitude) > 0)
        return _outlines(*self.project(near.longitude, near.latitude), near.rings, axes.GRID)

    def graticule(self) -> Iterator[tuple[str, MapLabel | None]]:
        """Give the path of each parallel and meridian, and its label if it has room for one."""
        step = _round_step(self._height)
        latitudes = self._pole * (90 - np.arange(step, self._height * 1.1, step))
        for latitude in latitudes:
            label = self._label(self._meridian + 105, latitude, axes.angle(latitude, "NS"))
            yield _line_path(*self.project(np.arange(0, 361, 3), latitude)), label
        ends = self._pole * (90 - np.array([0, self._height * 1.1]))
        rim = self._pole * (90 - self._height * 0.46)
        for longitude in range(0, 360, 30):
            label = self._label(longitude, rim, axes.angle(longitude, "EW"))
            yield _line_path(*self.project(longitude, ends)), label

    def _label(self, longitude: float, latitude: float, text: str) -> MapLabel | None:
        """Put a text at a position, or give None if that is off the map or at its edge."""
        x, y = self.project(longitude, latitude)
        return MapLabel(x, y, text) if max(abs(x - 0.5), abs(y - 0.5)) < 0.48 else None


def projection(west: float, east: float, south: float, north: float) -> Cylindrical | Polar:
    """Choose the map for some positions. Straight axes would stretch those around a pole."""
    from_equator = max(south, -north)
    around_pole = from_equator >= 85 or (from_equator >= 55 and east - west > 90)
    return (Polar if around_pole else Cylindrical)(west, east, south, north)


def locator(west: float, east: float) -> Cylindrical:
    """Make a map of the whole world, centred on the date line if these longitudes are near it."""
    middle = 180 if 120 < (west + east) / 2 % 360 < 240 else 0
    return Cylindrical(middle - 173, middle + 173, -90, 90)  # its margins make up the 360


def _line_path(x: Floats, y: Floats) -> str:
    """Make the SVG path through some points, given as fractions of the map's size."""
    points = np.rint(np.column_stack([x, y]) * axes.GRID).astype(int)
    return "M" + " ".join(map(str, points.ravel().tolist()))


def _outlines(x: Floats, y: Floats, rings: Runs, steps: int) -> str:
    """Make one SVG path of the outlines that reach the map, on a grid of `steps` each way.

    An island too small for the grid becomes a point, which the page draws as a dot.
    """
    # One bit for each side of the map that a point lies beyond.
    sides = (x < 0) * 1 | (x > 1) * 2 | (y < 0) * 4 | (y > 1) * 8
    shows = rings.reduce(np.bitwise_and, sides) == 0
    points = np.rint(np.column_stack([x, y]) * steps).astype(int) * (axes.GRID // steps)
    moves: Mask = np.append(True, np.diff(points, axis=0).any(axis=1))
    # Of a stretch that lies off one side or corner of the map, the ends are enough.
    turns = np.diff(sides) != 0
    needed = ((sides == 0) & moves) | np.append(True, turns) | np.append(turns, True)
    needed[rings.starts] = needed[rings.ends - 1] = True
    needed &= rings.spread(shows)
    kept = Runs(rings.reduce(np.add, needed, dtype=np.intp)[shows])
    shapes = []
    for ring in np.split(points[needed], kept.ends[:-1]) if len(kept) else ():
        strides = " ".join(map(str, np.diff(ring, axis=0).ravel().tolist()))
        shapes.append(f"M{ring[0, 0]} {ring[0, 1]}l{strides}z".replace(" -", "-"))
    return "".join(dict.fromkeys(shapes))
