"""NetCDF files and xarray Datasets as inputs. The files are synthetic, but for the samples."""

import csv
import io
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr

import gf3tape
from tests.sources.legacy.files import ieh
from tests.sources.tables.packs import exported, packed, packing, refusal
from tests.support import sample

NAN = np.nan
DAYS = {"standard_name": "time", "units": "days since 1950-01-01 00:00:00 UTC"}
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
DEPTH = {"standard_name": "depth", "units": "m", "positive": "down"}
TEMPERATURE = {"standard_name": "sea_water_temperature", "units": "degree_Celsius"}


@pytest.fixture
def netcdf(tmp_path):
    """Write variables, each its dimensions, stored values and attributes, and give the bytes."""

    def write(variables, form="NETCDF4", **attributes):
        with netCDF4.Dataset(tmp_path / "in.nc", "w", format=form) as out:
            out.setncatts(attributes)
            for name, (dimensions, values, *more) in variables.items():
                values, said = np.asarray(values), dict(*more)
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in out.dimensions:
                        out.createDimension(dimension, size)
                kind = {"U": str, "i": values.dtype if values.itemsize < 8 else "i4"}
                kind = kind.get(values.dtype.kind, values.dtype)
                fill = said.pop("_FillValue", None)
                variable = out.createVariable(name, kind, dimensions.split(), fill_value=fill)
                variable.setncatts(said)
                variable.set_auto_maskandscale(False)
                variable[...] = values.astype(object) if kind is str else values
        return (tmp_path / "in.nc").read_bytes()

    return write


def characters(*texts, width):
    return np.array([list(text.ljust(width)) for text in texts], "S1")


def table(source, **options):
    """Each exported column as text."""
    names, *rows = csv.reader(io.StringIO(exported(packed(source, **options))))
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def opened(content, **options):
    dataset = netCDF4.Dataset("in.nc", memory=content)
    with warnings.catch_warnings(action="ignore"):
        return xr.open_dataset(xr.backends.NetCDF4DataStore(dataset), **options).load()


CASTS = {
    "cast": ("profile", ["A1", "B2"], {"cf_role": "profile_id"}),
    "t": ("profile", [20000.5, 20001.25], DAYS),
    "y": ("profile", [-33.5, 10.25], NORTH),
    "x": ("profile", [288.4, 12.5], EAST),
}
FILLED = TEMPERATURE | {"_FillValue": -999.0}
PROFILES = {
    "padded": {
        "z": ("profile level", [[5, 10, 20], [5, 15, NAN]], DEPTH),
        "temp": ("profile level", [[9.5, 8.5, 7.5], [20.5, 19.5, -999]], FILLED),
    },
    "padded, levels first": {
        "z": ("level profile", [[5, 5], [10, 15], [20, NAN]], DEPTH),
        "temp": ("level profile", [[9.5, 20.5], [8.5, 19.5], [7.5, -999]], FILLED),
    },
    "orthogonal": {
        "z": ("z", [5, 10, 15, 20], DEPTH),
        "temp": ("profile z", [[9.5, 8.5, -999, 7.5], [20.5, -999, 19.5, -999]], FILLED),
    },
    "contiguous, with room to spare": {
        "count": ("profile", [3, 2], {"sample_dimension": "obs"}),
        "z": ("obs", [5, 10, 20, 5, 15, NAN], DEPTH),
        "temp": ("obs", [9.5, 8.5, 7.5, 20.5, 19.5, -999], FILLED),
    },
    "indexed": {
        "parent": ("obs", [1, 0, 0, 1, 0], {"instance_dimension": "profile"}),
        "z": ("obs", [5, 5, 10, 15, 20], DEPTH),
        "temp": ("obs", [20.5, 9.5, 8.5, 19.5, 7.5], FILLED),
    },
}


@pytest.mark.parametrize("way", ["file", "dataset", "undecoded dataset", "no feature type"])
@pytest.mark.parametrize("form", PROFILES)
def test_every_form_of_profiles_gives_the_same_rows(netcdf, form, way):
    kind = {} if way == "no feature type" else {"featureType": "profile"}
    source = netcdf(CASTS | PROFILES[form], **kind)
    found = table(opened(source, decode_cf=way == "dataset") if "dataset" in way else source)
    assert found["identifier"] == ["A1"] * 3 + ["B2"] * 2
    assert found["time"] == ["2004-10-04T12:00:00Z"] * 3 + ["2004-10-05T06:00:00Z"] * 2
    assert (found["latitude"][::3], found["longitude"][::3]) == (
        ["-33.5", "10.25"],
        ["-71.6", "12.5"],
    )
    assert found["DEPH7XXN"] == ["5", "10", "20", "5", "15"]
    assert found["TEMP7XXD"] == ["9.5", "8.5", "7.5", "20.5", "19.5"]


def test_profiles_along_trajectories(netcdf):
    gliders = {
        "glider": ("trajectory", ["G1", "G2"], {"cf_role": "trajectory_id"}),
        "of": ("profile", [1, 0], {"instance_dimension": "trajectory"}),
    }
    variables = CASTS | gliders | PROFILES["contiguous, with room to spare"]
    found = table(netcdf(variables, featureType="trajectoryProfile"))
    assert (found["platform"], found["identifier"][0]) == (["G1"] * 2 + ["G2"] * 3, "B2")
    assert found["TEMP7XXD"] == ["20.5", "19.5", "9.5", "8.5", "7.5"]


def test_a_sample_dimension_for_each_variable(netcdf):
    variables = CASTS | {
        "z_row_size": ("profile", [2, 2], {"sample_dimension": "z_obs"}),
        "z": ("z_obs", [5, 10, 5, 15], DEPTH),
        "temp_row_size": ("profile", [0, 2], {"sample_dimension": "temp_obs"}),
        "temp": ("temp_obs", [20.5, 19.5], TEMPERATURE),
    }
    found = table(netcdf(variables, featureType="Profile"))
    assert (found["series"], found["TEMP7XXD"]) == (list("1122"), ["", "", "20.5", "19.5"])


def test_a_profile_goes_by_its_own_place_where_its_levels_have_gaps(netcdf):
    precise = ("profile level", [[-33.51, NAN, NAN], [10.26, NAN, NAN]], NORTH)
    found = table(netcdf(CASTS | PROFILES["padded"] | {"precise": precise}, featureType="profile"))
    assert found["latitude"] == ["-33.5"] * 3 + ["10.25"] * 2
    assert ["-33.51", "", "", "10.26", ""] in found.values()


def test_a_mooring_has_a_series_for_each_depth_and_a_file_for_each_set_of_depths(netcdf):
    east = {"standard_name": "eastward_sea_water_velocity", "units": "cm s-1"}
    variables = {
        "TIME": ("TIME", [20000.0, 20000.5], DAYS),
        "LATITUDE": ("LATITUDE", [50.0], NORTH),
        "LONGITUDE": ("LONGITUDE", [-145.0], EAST),
        "DEPTH": ("DEPTH", [1.0, 10.0], DEPTH),
        "TEMP": ("TIME DEPTH", [[9.1, 8.1], [9.2, 8.2]], TEMPERATURE),
        "DEPCUR": ("DEPCUR", [5.0, 15.0, 25.0], DEPTH),
        "UCUR": ("TIME DEPCUR", [[25.0, NAN, 5.0], [26.0, NAN, 6.0]], east),
    }
    found = table(netcdf(variables, platform_code="PAPA"))
    rows = set(zip(*(found[n] for n in ("DEPH7XXN", "TEMP7XXD", "EWCT7XXD")), strict=True))
    assert rows == {("1", "9.1", ""), ("1", "9.2", ""), ("10", "8.1", ""), ("10", "8.2", "")} | {
        (depth, "", speed)
        for depth, speed in (("5", "0.25"), ("5", "0.26"), ("25", "0.05"), ("25", "0.06"))
    }
    assert found["time"] == ["2004-10-04T00:00:00Z", "2004-10-04T12:00:00Z"] * 4
    assert (set(found["platform"]), set(found["longitude"])) == ({"PAPA"}, {"-145"})


def test_trajectories(netcdf):
    variables = {
        "buoy": ("buoy", [7101, 7102], {"cf_role": "trajectory_id"}),
        "time": ("buoy obs", [[0.0, 1.0, 2.0], [0.5, NAN, NAN]], DAYS),
        "lat": ("buoy obs", [[1.0, 1.125, 1.25], [-5.0, NAN, NAN]]),
        "lon": ("buoy obs", [[179.9, 180.0, 180.1], [20.0, NAN, NAN]]),
        "sst": (
            "buoy obs",
            [[300.15, NAN, 301.0], [290.0, NAN, NAN]],
            TEMPERATURE | {"units": "K"},
        ),
    }
    found = table(netcdf(variables, featureType="trajectory"))
    assert found["identifier"] == ["7101"] * 3 + ["7102"]
    assert (found["latitude"], found["longitude"][2]) == (["1", "1.125", "1.25", "-5"], "-179.9")
    assert found["TEMP7XXD"] == ["27", "", "27.85", "16.85"]


def argo(profiles):
    flags = {"conventions": "Argo reference table 2", "_FillValue": b" "}
    variables = {
        "DATA_TYPE": ("STRING16", characters("Argo profile", width=16)[0]),
        "PLATFORM_NUMBER": ("N_PROF STRING8", characters("6901234", "6901234", width=8)),
        "CYCLE_NUMBER": ("N_PROF", [7, 8], {"_FillValue": 99999}),
        "DATA_MODE": ("N_PROF", np.array(list("DR"), "S1")),
        "JULD": ("N_PROF", [25000.12346064815, 25010.5], DAYS | {"axis": "T"}),
        "JULD_LOCATION": ("N_PROF", [25000.2, 25010.6], {"units": DAYS["units"]}),
        "LATITUDE": ("N_PROF", [-45.125, -45.5], {"units": "degree_north"}),
        "LONGITUDE": ("N_PROF", [60.0, 61.5], {"units": "degree_east"}),
        "POSITION_QC": ("N_PROF", np.array(list("18"), "S1"), flags),
        "STATION_PARAMETERS": ("N_PROF N_PARAM STRING8", np.full((2, 3, 8), b"P")),
        "HISTORY_START_PRES": ("N_PROF N_HISTORY", np.ones((2, 4), "f4"), {"units": "decibar"}),
    }
    for name, units, first, second, marks in (
        ("PRES", "decibar", [-0.1, 10.2, 20], [4, 9, 99999], ("111", "11 ")),
        ("TEMP", "degree_Celsius", [9.1, 8.12, 7.1], [6.5, 5.5, 99999], ("124", "11 ")),
        ("PSAL", "psu", [34.1, 34.2, 34.3], [34.4, 99999, 99999], ("113", "19 ")),
        ("PSAL_ADJUSTED", "psu", [34.11, 34.21, 34.31], [99999] * 3, ("111", "   ")),
    ):
        said = {"long_name": name[:4], "units": units, "_FillValue": np.float32(99999)}
        said |= {"C_format": "%9.3f", "valid_min": np.float32(0)}
        variables[name] = ("N_PROF N_LEVELS", np.array([first, second], "f4"), said)
        variables[f"{name}_QC"] = ("N_PROF N_LEVELS", characters(*marks, width=3), flags)
    return {
        name: (dimensions, values[:profiles] if "N_PROF" in dimensions else values, *said)
        for name, (dimensions, values, *said) in variables.items()
    }


@pytest.mark.parametrize("way", [bytes, opened])
@pytest.mark.parametrize(("profiles", "rows"), [(1, 3), (2, 5)])
def test_an_argo_float(netcdf, way, profiles, rows):
    source = way(netcdf(argo(profiles), "NETCDF3_CLASSIC", featureType="trajectoryProfile"))
    found = table(source)
    expected = {
        "identifier": ["6901234-7"] * 3 + ["6901234-8"] * 2,
        "platform": ["6901234"] * 5,
        "time": ["2018-06-13T02:57:47Z"] * 3 + ["2018-06-23T12:00:00Z"] * 2,
        "latitude": ["-45.125"] * 3 + ["-45.5"] * 2,
        "PRES7XXD": ["-0.1", "10.2", "20", "4", "9"],
        "TEMP7XXD": ["9.1", "8.12", "7.1", "6.5", "5.5"],
        "TEMP7XXD_QC": list("AAMAA"),
        "TEMP7XXD_QC2": list("12411"),
        "PSAL7XXD": ["34.1", "34.2", "34.3", "34.4", ""],
        "PSAL7XXD_QC": list("AAQAM"),
        "PSAL7XXD_2": ["34.11", "34.21", "34.31", "", ""],
    }
    assert {name: found[name] for name in expected} == {n: v[:rows] for n, v in expected.items()}
    assert list("11188")[:rows] in found.values() and list("DDDRR")[:rows] in found.values()
    image, codes = packing(source)
    parameters = gf3tape.open(image).table().parameters
    assert "ADJUSTED" in parameters["PSAL7XXD_2"].label
    assert float(parameters["TEMP7XXD"].scale) == 0.001
    assert {"table-part-skipped", "netcdf-value-invalid"} <= codes


def series(times=(0.0, 1.0), clock=DAYS, **variables):
    place = {"lat": ("", 10.0, NORTH), "lon": ("", 20.0, EAST)}
    variables = variables or {"temp": ("time", [1.5] * len(times), TEMPERATURE)}
    return {"time": ("time", times, clock), **place, **variables}


@pytest.mark.parametrize("way", [bytes, opened])
@pytest.mark.parametrize(
    ("units", "calendar", "count", "expected"),
    [
        ("days since -4713-01-01T00:00:00Z", "julian", 2451016.395833, "1998-07-21T09:30:00Z"),
        ("hours since 1-1-1 00:00:0.0", "standard", 17522904.0, "2000-01-01T00:00:00Z"),
        ("seconds since 1992-10-8 15:15:42.5 -06:00", "gregorian", 0.5, "1992-10-08T21:15:43Z"),
        ("minutes since 2000-01-01T12:00+05:30", "standard", 30, "2000-01-01T07:00:00Z"),
        ("days since 1 Jan 1950", "standard", 1.5, "1950-01-02T12:00:00Z"),
        ("days since 01-01-1950", "standard", 1.5, "1950-01-02T12:00:00Z"),
        ("milliseconds since 1970-01-01", "standard", 1e12 + 250, "2001-09-09T01:46:40.25"),
    ],
)
def test_a_time(netcdf, way, units, calendar, count, expected):
    source = way(netcdf(series([count], {"units": units, "calendar": calendar})))
    assert table(source)["time"][0].startswith(expected)


@pytest.mark.parametrize(
    ("count", "seconds"), [(1, "01Z"), (1.25, "01.250Z"), (1e-6, "00.000001Z")]
)
def test_a_second_time_keeps_its_fraction_of_a_second(netcdf, count, seconds):
    received = ("time", [count], {"units": "seconds since 2000-01-01"})
    source = netcdf(series([0.0], received=received))
    assert [f"2000-01-01T00:00:{seconds}"] in table(source).values()


def test_a_zone_of_one_digit(netcdf):
    source = netcdf(series([0], {"units": "seconds since 1992-10-8 15:15:42 -6:00"}))
    assert table(source)["time"] == ["1992-10-08T21:15:42Z"]


@pytest.mark.parametrize(
    "clock",
    [
        DAYS | {"calendar": "360_day"},
        DAYS | {"units": "days since 0001-01-01"},
        DAYS | {"units": "days since 01/02/1990"},
        DAYS | {"units": "months since 1990-01-01"},
        DAYS | {"units": "days since 1990-01-01 00:00 EST"},
    ],
)
def test_a_time_that_gives_no_exact_date_is_kept_as_a_number(netcdf, clock):
    source = netcdf(series([31.0, 59.0], clock))
    assert "netcdf-time-unread" in packing(source)[1]
    found = table(source)
    assert found["time"] == ["", ""] and ["31", "59"] in found.values()


@pytest.mark.parametrize("way", [bytes, opened])
def test_packed_values_keep_their_digits(netcdf, way):
    said = {"scale_factor": np.float32(0.001), "add_offset": np.float32(20), "_FillValue": -32768}
    stored = np.array([-1230, 5000, -32768], "i2")
    source = way(netcdf(series([0, 1, 2], temp=("time", stored, TEMPERATURE | said))))
    assert table(source)["TEMP7XXD"] == ["18.77", "25", ""]
    assert float(gf3tape.open(packed(source)).table().parameters["TEMP7XXD"].scale) == 0.001


@pytest.mark.parametrize(
    ("stored", "said"),
    [
        (np.array([1.5, 9.969209968386869e36], "f4"), {}),
        (np.array([1.5, -1e34], "f4"), {"missing_value": -1e34}),
        (np.array([1.5, -9.99]), {"missing_value": np.float32(-9.99)}),
        (np.array([1.5, -99.0]), {"missing_value": "-99"}),
        (np.array([-106, -1], "i1"), {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.01}),
    ],
)
def test_a_missing_value(netcdf, stored, said):
    assert table(netcdf(series(temp=("time", stored, TEMPERATURE | said))))["TEMP7XXD"] == [
        "1.5",
        "",
    ]


def test_one_flag_for_two_variables_goes_by_its_meanings(netcdf):
    linked = {"ancillary_variables": "status"}
    meanings = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "good_data bad_data"}
    source = series(
        temp=("time", [1.5, 2.5], TEMPERATURE | linked),
        depth=("time", [5.0, 6.0], DEPTH | linked),
        status=("time", np.array([0, 1], "i1"), meanings),
    )
    found = table(netcdf(source))
    assert found["TEMP7XXD_QC"] == found["DEPH7XXN_QC"] == ["A", "M"]


def test_a_plain_dataset():
    times = np.array(["2001-02-03T04:05", "2001-02-03T05:05"], "M8[ns]")
    temperature = xr.DataArray([1.5, NAN], {"time": times}, name="t", attrs=TEMPERATURE)
    for given in (temperature, temperature.to_dataset().assign_coords(lat=-5.0, lon=7.0)):
        found = table(given)
        assert (found["time"][1], found["TEMP7XXD"]) == ("2001-02-03T05:05:00Z", ["1.5", ""])
    assert found["latitude"] == ["-5", "-5"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"count": ("profile", [3, 4], {"sample_dimension": "obs"})}, "counts 7 samples"),
        ({"count": ("profile", [3, 1], {"sample_dimension": "obs"})}, "1 of its samples"),
        ({"count": ("obs", [1] * 5 + [2], {"instance_dimension": "profile"})}, "the index 2"),
    ],
)
def test_samples_that_belong_to_no_series_are_refused(netcdf, changes, words):
    assert words in refusal(netcdf(CASTS | PROFILES["contiguous, with room to spare"] | changes))


def test_a_grid_is_refused(netcdf):
    axes = {"lat": ("lat", [1.0, 2.0], NORTH), "lon": ("lon", [1.0, 2.0], EAST)}
    assert "grid" in refusal(netcdf(axes | {"t": ("lat lon", np.ones((2, 2)))}))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_that_is_cut_short_is_refused(netcdf, form):
    assert "cut short" in refusal(netcdf(series(np.arange(2000.0)), form)[:-9000])


def test_a_small_file_that_declares_a_huge_table_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as out:
        out.createDimension("n", 10**10)
        out.createVariable("temp", "f4", "n", chunksizes=[1000])
    assert "the limit is" in refusal((tmp_path / "in.nc").read_bytes())


@pytest.mark.parametrize("way", ["file", "dataset"])
@pytest.mark.parametrize("name", ["ctd", "bottles", "mooring", "spectra", "drifter", "sealevel"])
def test_our_own_export_packs_back_to_the_same_values(name, way, tmp_path):
    tape = sample(f"gf3/{name}.tap")
    [path] = gf3tape.export(tape, tmp_path / "out.nc")
    source = path.read_bytes() if way == "file" else xr.load_dataset(tape, engine="gf3tape")
    names, *rows = csv.reader(io.StringIO(exported(tape)))
    expected = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    found = table(source)
    assert {name: found.get(name) for name in expected} == expected


def test_the_sample_profiles_have_what_xarray_reads():
    path = sample("tables/real/cchdo-profiles.nc")
    tape, dataset = gf3tape.open(packed(path.read_bytes())), xr.load_dataset(path)
    rows = dataset.stack(row=("N_PROF", "N_LEVELS")).dropna("row", subset=["pressure"])
    pairs = {"PRES7XXD": "pressure", "TEMP7XXD": "ctd_temperature", "PSAL7XXD_2": "bottle_salinity"}
    for ours, theirs in (pairs | {"latitude": "latitude"}).items():
        assert tape.table()[ours].tolist() == rows[theirs].values.tolist()
    assert abs(tape.table()["time"] - rows["time"].values).max() < np.timedelta64(1, "ms")
    assert [s.header.sea_floor_depth for s in tape.series] == dataset["btm_depth"].values.tolist()
    assert set(tape.table()["PSAL7XXD_QC"]) == {"A"}


def test_the_sample_tide_gauge_has_what_xarray_reads():
    path = sample("tables/real/seadatanet-tide-gauge.nc")
    ours = gf3tape.open(packed(path.read_bytes())).table()
    theirs = xr.load_dataset(path, decode_times=False)
    for code, name in {
        "SLEV7XXD": "ASLVZZ01",
        "TEMP7XXD": "TEMPPR01",
        "PRES7XXD": "PRESPR01",
    }.items():
        assert ours[code].tolist() == theirs[name].values[0].tolist()
    assert str(ours["time"][0]).startswith("1998-07-21T09:30:00.0")
    assert (np.diff(ours["time"]) == np.timedelta64(10, "m")).all()


def test_a_cast_with_no_time_of_day_comes_back_without_one(tmp_path):
    casts = (ieh(first={20: "    "}) + ieh()).encode()
    [path] = gf3tape.export(casts, tmp_path / "out.nc")
    starts = [str(s.header.start) for s in gf3tape.open(packed(path.read_bytes())).series]
    assert starts == ["1984-02-29", "1984-02-29T17:42:00Z"]


def test_a_bare_depth_is_not_guessed_to_be_that_of_the_sensor(netcdf):
    found = table(netcdf(series(depth=("time", [4000.0, 4100.0], {"units": "m"}))))
    assert "DEPH7XXN" not in found and ["4000", "4100"] in found.values()
