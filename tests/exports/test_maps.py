"""The land on the report's map, read back from its SVG path."""

import re

import numpy as np
import pytest

from gf3tape.exports.report import axes, maps

LAND = {
    "Paris": (2.35, 48.85),
    "Vanua Levu, west of the date line": (179.3, -16.6),
    "Chukotka, east of the date line": (-176.0, 66.8),
    "Greenland's ice cap": (-40.0, 75.0),
    "Vostok station": (106.8, -78.5),
}
SEA = {
    "Plymouth's station E1": (-4.37, 50.03),
    "the Caspian Sea": (50.5, 42.0),
    "the Koro Sea": (-179.8, -17.4),
    "the Beaufort Sea": (-140.0, 73.0),
    "the Weddell Sea": (-40.0, -70.0),
}


def is_drawn_as_land(projection, longitude, latitude):
    """Count the outlines that a line running right from the position crosses."""
    x, y = (part * axes.GRID + 0.25 for part in projection.project(longitude, latitude))
    crossings = 0
    for ring in re.findall("M[^M]*", projection.land()):
        points = np.array(re.findall(r"-?\d+", ring), float).reshape(-1, 2).cumsum(axis=0)
        ends = np.roll(points, 1, axis=0)
        level = (points[:, 1] > y) != (ends[:, 1] > y)
        (x1, y1), (x2, y2) = points[level].T, ends[level].T
        crossings += np.count_nonzero(x1 + (y - y1) * (x2 - x1) / (y2 - y1) > x)
    return crossings % 2 == 1


@pytest.mark.parametrize("place", LAND | SEA)
@pytest.mark.parametrize(("half_width", "turn"), [(0, 0), (0.01, 360), (12, 0)])
def test_known_places_are_on_land_or_at_sea_at_any_scale(place, half_width, turn):
    longitude, latitude = (LAND | SEA)[place]
    longitude += turn
    view = maps.projection(longitude - half_width, longitude + half_width, latitude, latitude)
    assert is_drawn_as_land(view, longitude, latitude) == (place in LAND)


@pytest.mark.parametrize("place", [p for p, (_, lat) in (LAND | SEA).items() if abs(lat) > 60])
def test_a_track_around_a_pole_is_seen_from_above_it(place):
    longitude, latitude = (LAND | SEA)[place]
    view = maps.projection(-100, 100, *sorted(np.sign(latitude) * np.array([62, 88])))
    assert isinstance(view, maps.Polar)
    assert is_drawn_as_land(view, longitude, latitude) == (place in LAND)


@pytest.mark.parametrize("latitudes", [(70, 89), (-89, -70)])
def test_a_polar_map_is_no_mirror_image(latitudes):
    """Facing north, east is on the right hand."""
    view, latitude = maps.projection(-60, 60, *latitudes), np.mean(latitudes)
    here = np.array(view.project(0, latitude))
    east, north = view.project(1, latitude) - here, view.project(0, latitude + 1) - here
    assert north[1] < 0 < east[0]


def test_the_whole_world_takes_little_of_a_page():
    assert len(maps.projection(-180, 180, -80, 80).land()) < 300_000
    assert len(maps.locator(0, 0).land(125)) < 60_000
