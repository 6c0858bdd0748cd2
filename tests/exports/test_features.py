import pytest

import gf3tape
from gf3tape.exports.features import split_by_kind
from tests import gf3
from tests.exports.tapes import (
    DEPTH,
    FILES,
    HOURS,
    LATITUDE,
    LONGITUDE,
    MIXED,
    TEMP,
    data_file,
    image,
    p,
)
from tests.support import sample

TRACK = [HOURS, LATITUDE, LONGITUDE]


def kinds(source, **selection):
    with gf3tape.open(source, errors="ignore") as tape:
        return {each.kind: each.series.tolist() for each in split_by_kind(tape.table(**selection))}


@pytest.mark.parametrize(
    ("kind", "cycle", "rows"),
    [
        pytest.param("profile", [DEPTH, HOURS], [(900, 0), (5, 1), (400, 2)], id="timed bottles"),
        pytest.param("profile", [DEPTH, TEMP], [(5, 1), (5, 2)], id="one depth twice"),
        pytest.param("timeSeries", [HOURS, DEPTH], [(0, 20), (1, 22), (2, 21)], id="tide"),
        pytest.param("timeSeries", [HOURS, DEPTH], [(0, 20), (99, 80)], id="mooring knocked down"),
        pytest.param("timeSeries", [HOURS], [(0,), (1,), (1,), (2,), (3,)], id="a repeated time"),
        pytest.param("timeSeries", TRACK, [(0, 1, 1), (1, 1, 1)], id="anchored"),
        pytest.param("point", TRACK, [(5, 1, 1), (3, 2, 2), (1, 3, 3)], id="scattered"),
        pytest.param("point", [HOURS, DEPTH], [(0, 1), (0, 2), (48, 1), (48, 2)], id="chain"),
        pytest.param("other", [TEMP], [(1,), (2,)], id="no coordinate"),
        pytest.param("other", [p("DEPH6XXN", "I6")], [(1,), (2,)], id="depth in own units"),
    ],
)
def test_the_values_decide(kind, cycle, rows):
    assert kinds(image(data_file(cycle, rows))) == {kind: [0]}


def test_a_series_that_shows_no_kind_follows_its_neighbours():
    assert kinds(MIXED) == {
        "profile": [0, 1, 2],
        "timeSeries": [3, 4],
        "trajectory": [5, 6],
        "point": [7, 8],
        "other": [9],
    }


def test_one_bottle_follows_a_cast_that_is_itself_in_doubt():
    assert kinds(MIXED, files=1, series=[2, 3]) == {"profile": [1, 2]}


def test_a_station_with_only_constants_stays_among_the_casts():
    header, *rest = FILES["profile"]
    constants = gf3.definition(3, "(I6,1514X)", [p("DRYT7XXA", "I6")])
    rest = [gf3.put(r, 401, "    12") if r[0] == "6" else r for r in rest]
    source = image([gf3.put(header, 371, "     4"), constants, rest, gf3.series_header("    13")])
    assert kinds(source) == {"profile": [0, 1, 2, 3]}


def test_the_vertical_comes_with_any_choice_of_parameters():
    with gf3tape.open(image(FILES["profile"])) as tape:
        (profiles,) = split_by_kind(tape.table(parameters="TEMP"))
    assert list(profiles.table.columns) == ["DEPH7XXN", "TEMP7STD", "TEMP7STD_QC"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("bottles", "profile"),
        ("ctd", "profile"),
        ("drifter", "trajectory"),
        ("mooring", "timeSeries"),
        ("sealevel", "timeSeries"),
        ("spectra", "other"),
    ],
)
def test_samples(name, kind):
    assert list(kinds(sample(f"gf3/{name}.tap"))) == [kind]
