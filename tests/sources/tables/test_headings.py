"""What headings, rows of units and preambles say is acted on, and the metadata overrules it."""

import io
import tomllib

import numpy as np
import pyarrow as pa
import pytest

from gf3tape.packing import starter
from gf3tape.sources import text
from gf3tape.sources.gather import Sources
from gf3tape.sources.tables.description import ColumnDescription, TableDescription
from gf3tape.sources.tables.meta import Meta
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.typed import from_arrow
from tests.reading import read
from tests.sources.tables.packs import columns, messages, packing, refusal, tape_of
from tests.support import run

NOON = "2019-08-15T12:00:00"


@pytest.mark.parametrize(
    ("heading", "name", "value"),
    [
        ("Sensor depth (ft)", "DEPH7XXN", 30.48),
        ("sample_depth_ft", "DEPH7XXN", 30.48),
        ("Water temperature [K]", "TEMP7XXD", -173.15),
        ("air_temp_C", "DRYT7XXA", 100),
        ("AirTemperature (°F)", "DRYT6XXA", 100),
        ("Wind speed, m s-1", "WSPD7XXA", 100),
        ("wind_speed_m_s", "WSPD7XXA", 100),
        ("Wind speed (knots)", "WSPD6XXA", 100),
        ("Conductivity (MicroSiemens per Centimeter)", "CNDC7XXD", 0.01),
        ("Nitrate (mM)", "NTRA7XXD", 100_000),
        ("Oxygen (ml/l)", "DOXY6XXD", 100),
        ("Salinity (PSS-78)", "PSAL7XXD", 100),
        ("Salinity", "USAL7XXD", 100),
        ("sea_water_potential_temperature (degC)", "POTM7XXD", 100),
    ],
)
def test_an_unmistakable_heading_gets_its_code_and_units(heading, name, value):
    assert columns(f'"{heading}"\n100\n').popitem() == (name, [value])


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("Temperature (°C)", "TEMPERATURE (DEGC)"),
        ("Depth (m)", "DEPTH (M)"),
        ("Water depth (m)", "WATER DEPTH (M)"),
        ("Pressure (hPa)", "PRESSURE (HPA)"),
        ("Nitrate", "NITRATE"),
        ("Oxygen (%)", "OXYGEN (PERCENT)"),
        ("Water temperature (anomaly)", "WATER TEMPERATURE, ANOMALY"),
        ("wind_speed_10_m", "WIND SPEED 10 M"),
        ("Flux [moles of carbon fixed in one hour]", "FLUX (SEE NOTES)"),
    ],
)
def test_any_other_is_the_users_own_with_its_heading(heading, label):
    table = f"{heading}\n100\n"
    with tape_of(table) as tape:
        (parameter,) = tape.table().parameters.values()
        assert (parameter.code[4], parameter.label) == ("2", label)
    (warning,) = messages(table, "table-user-codes")
    assert repr(heading) in warning


def test_depth_beside_the_bottom_depth_is_that_of_the_sensor():
    with tape_of("Bottom depth (m),Depth (m)\n90.5,5\n") as tape:
        assert tape.series[0].header.sea_floor_depth == 90.5
        assert list(tape.table().parameters) == ["DEPH7XXN"]


@pytest.mark.parametrize("depths", [(90.5, 91), (90.55, 90.55)])
def test_a_bottom_depth_that_no_header_holds_stays_a_column(depths):
    found = columns("Bottom depth (m),TEMP7XXD\n{},1\n{},2\n".format(*depths))
    assert found["BATH7XXN"] == list(depths)


def test_one_users_code_has_one_meaning_on_a_tape():
    found = columns([b"Cells (1/ml)\n1\n", b"Cellar\n2\n", b"Cells (1/ml)\n3\n"])
    assert list(found.values())[-2:] == [[1, None, 3], [None, 2, None]]
    assert not any("DUP" in name for name in found)


@pytest.mark.parametrize(
    ("heading", "sign"),
    [
        ("Longitude (decimal degrees West)", -1),
        ("Longitude (decimal degrees)", 1),
        ("Longitude (degs)", 1),
        ("Longitude - West", -1),
        ("lon_degW", -1),
        ("Long W", -1),
        ("Lon (west negative)", 1),
        ("Lon (negative west)", 1),
        ("Lon (+W)", -1),
        ("Lon (+E/-W)", 1),
        ("Lon (-E/+W)", -1),
        ("Lon (W-)", 1),
        ("Lon (E/W)", 1),
        ("Latitude (degrees)", 1),
        ("Latitude [degrees_south]", -1),
        ("Lat (degS)", -1),
    ],
)
def test_hemispheres_in_headings(heading, sign):
    other, axis = ("lon", "latitude") if heading.startswith("Lat") else ("lat", "longitude")
    assert columns(f"{heading},{other},TEMP7XXD\n71.6,1,1\n")[axis] == [sign * 71.6]


def test_positions_in_parts_and_past_180():
    table = "Lat deg,Lat min,N/S,Lon deg,Lon min,Lon hem,TEMP7XXD\n33,30,S,0,45,W,1\n"
    assert [columns(table)[axis] for axis in ("latitude", "longitude")] == [[-33.5], [-0.75]]
    assert columns("lat,lon,TEMP7XXD\n1,202.1,1\n")["longitude"] == [-157.9]
    table = "Lat_Deg,Lat_Min,Lat_Dec,lon,TEMP7XXD\n38,30,38.25,1,1\n"
    assert columns(table)["latitude"] == [38.25]


@pytest.mark.parametrize(
    "table",
    [
        "Time (UTC+10),x\n2019-08-15 22:00,1",
        '"Date Time, GMT-07:00",x\n08/15/2019 05:00:00 AM,1',
        "Date,Time (UTC+5.5),x\n2019/08/15,17:30,1",
        "Date (AEST),Time,x\n2019/08/15,22:00,1",
        "time,x\nEurope/Oslo,m\n2019-08-15 14:00,1",
        "# Time zone: UTC-3\ntime,x\n2019-08-15 09:00,1",
        "All times are in GMT+2\ntime,x\n2019-08-15 14:00,1",
        "Time (local),Time (UTC),x\n2019-08-15 22:00,2019-08-15 12:00,1",
        "created,when,x\n2020-01-01T00:00Z,2019-08-15T12:00Z,1",
        ",x\n2019-08-15 12:00,1",
        "Obs_day,Time,x\n2019-08-15,12:00,1",
        "time,year,month,x\n20190815-1200,2019,8,1",
        "Date (yy/mm/dd),hh:mm,x\n2019/08/15,12:00,1",
        "time (hours since 2019-08-15),x\n12,1",
        "time (hrs since 2019-8-15 0:0:0.0 2:00),x\n14,1",
        "time (d since 2019),x\n226.5,1",
        "time (ns since 15 Aug 2019 11:59 UT),x\n60000000000,1",
        "time (seconds since start),when,x\n5,2019-08-15T12:00Z,1",
        "Year,Day of year,Time,x\n2019,227,12:00,1",
        "yr,month,Julian day,hour,x\n2019.0,8,227.0,12,1",
        "year,month,day,doy,hour,x\n2019,8,15,1,12,1",
        "time,x\n2019-227T12:00Z,1",
        "unix_time,x\n1565870400,1",
        "Date,Time (local),Unix timestamp (ms),x\n2019-08-15,22:00,1565870400000,1",
        "time,unix_time,x\n2019-08-15T12:00Z,0,1",
        "Date = 2019-08-15\nTime = 12:00\nx,y\n1,2",
    ],
)
def test_times_and_their_zones(table):
    assert columns(table)["time"] == [NOON]


def test_days_of_the_year_count_from_one_to_the_end_of_their_own_year():
    found = columns("year,doy,x\n88,1,1\n88,60,2\n88,366,3\n")["time"]
    assert [time[:10] for time in found] == ["1988-01-01", "1988-02-29", "1988-12-31"]
    assert "'1986-366' is no day of that year" in refusal("year,doy,x\n1986,366,1\n")
    assert "is no date" in refusal("date,x\n1986-01-123,1\n")


@pytest.mark.parametrize(
    "table",
    [
        "year,month,yearday,x\n1986,1,12.5,1",
        "year,doy,x\n1986,0,1\n1986,1,2",
        "doy,time,x\n12,14:30,1",
        "time,x\n1701011230,1",
        "epoch,x\n1701011230,1",
    ],
)
def test_a_count_whose_start_is_not_sure_gives_no_time(table):
    assert "table-no-time" in packing(table)[1]


def test_unix_time_is_in_utc_and_its_fill_values_are_reported():
    assert columns("Time (POSIX),x\n1565870400,1", time_zone="+10:00")["time"] == [NOON]
    found = messages("unix time,x\n1565870400,1\n-9999,2", "table-fill-value")
    assert found == ["In 'unix time', -9999 occurs."]


@pytest.mark.parametrize(
    ("table", "roles"),
    [
        ("lat,lon,x\n0030.50,4.25,1", {}),
        ("lat,lon,x\n4.25,-00115.00,1", {}),
        ("Lat (ddmm.mm),x\n30.50,1", {"Lat (ddmm.mm)": "latitude"}),
        ("Lon (dd.mm),x\n4.15W,1", {"Lon (dd.mm)": "longitude"}),
    ],
)
def test_degrees_and_minutes_in_one_number_do_not_pass_for_degrees(table, roles):
    assert "degrees and minutes in one number" in refusal(table, meta={"columns": roles})


def test_degrees_may_have_zeros_before_them():
    found = columns("lat,lon,x\n050.50,0115.25,1\n0000.00,004.25,2")
    assert (found["latitude"], found["longitude"]) == ([50.5, 0], [115.25, 4.25])


@pytest.mark.parametrize("heading", ["time", "date"])
def test_another_events_time_does_not_replace_a_date(heading):
    found = columns(f"{heading},filtered,x\n2019-08-15,2020-01-01T00:00Z,1\n")
    assert found["time"] == ["2019-08-15T00:00:00"]


def test_the_command_names_every_column_with_a_fill_value(tmp_path):
    done = run("gf3tape", "pack", "-", "-o", tmp_path / "a.tap", input="a,b,c,d,e\n" + "-999," * 5)
    assert done.stderr.count("[table-fill-value]") == 5


def test_the_order_of_a_date_may_be_in_its_heading():
    assert columns("Date (mm/dd/yyyy),x\n03/04/1986,1\n")["time"] == ["1986-03-04T00:00:00"]


def test_a_stated_zone_outranks_the_option_but_not_the_metadata():
    table = "Time (GMT),x\n2019-08-15 12:00,1\n"
    assert columns(table, time_zone="+10:00")["time"] == [NOON]
    assert messages(table, "table-zone-stated", time_zone="+10:00")
    meta = {"columns": {"Time (GMT)": {"zone": "+10:00"}}}
    assert columns(table, meta=meta)["time"] == ["2019-08-15T02:00:00"]
    assert messages(table, "table-meta-disagrees", meta=meta)


@pytest.mark.parametrize(
    "table",
    [
        "Time (local),x\n2019-08-15 06:00,1\n",
        "Time (CST),x\n2019-08-15 06:00,1\n",
        "time,tz_cd\n2019-08-15 06:00,CST\n",
    ],
)
def test_a_zone_in_doubt_is_not_taken_for_utc(table):
    found = columns(table)
    assert (found["time"], ["2019-08-15 06:00"] in found.values()) == ([None], True)
    assert messages(table, "table-zone-unknown")
    assert columns(table, time_zone="-06:00")["time"] == [NOON]


def test_only_a_real_leap_second_is_taken():
    assert columns("time,x\n1985-06-30T23:59:60Z,1\n")["time"] == ["1985-07-01T00:00:00"]
    assert columns("time,x\n1985-07-01T01:59:60+02:00,1\n")["time"] == ["1985-07-01T00:00:00"]
    assert "no leap second" in refusal("time,x\n1986-06-30T23:59:60Z,1\n")


SAME_TABLE = {
    "a row of units": "sst,wspd\ndegC,cm/s\n10.5,250\n11,\n",
    "units in brackets": "sst;wspd\n[°C];[cm/s]\n10,5;250\n11;\n",
    "commented headings": "# made by hand\n# sst wspd\n# degC cm/s\n10.5 250\n11 NaN\n",
    "comments among rows": "% a\nsst_C,wspd (cm/s)\n10.5,250\n% b\n11,\n",
    "a comment only among rows": "sst_C,wspd (cm/s)\n10.5,250\n# b\n11,\n",
    "an end marker": "sst_C,wspd (cm/s)\n10.5,250\n11,\nEND_DATA\nThat is all.\n",
    "aligned": "Report\n\nSST (deg C)  Wind speed (cm/s)\n-----------  -----------------\n"
    "       10.5                250\n         11\n",
    "a logger": '"TOA5","x"\n"sst","wspd"\n"Deg C","cm/s"\n"Avg","Smp"\n10.5,250\n11,"NAN"\n',
    "keys and values": "Gauge,PIER\nNumber,490\nHeight,4\nsst_C,wspd (cm/s)\n10.5,250\n11,\n",
    "listed columns": "Column 1: SST (degC)\nColumn 2: wspd (cm/s)\n10.5\t250\n11\t\n",
    "a declared fill": "# Missing values: -99\nsst_C,wspd (cm/s)\n10.5,250\n11,-99.0\n",
    "joined": "sst,wspd\ndegC,cm/s\n10.5,250\nsst,wspd\ndegC,cm/s\n11,\n",
}


@pytest.mark.parametrize("kind", SAME_TABLE)
def test_any_delimited_text(kind):
    found = columns(SAME_TABLE[kind])
    assert (found["SSTP7XXD"], found["WSPD7XXA"]) == ([10.5, 11], [2.5, None])
    assert columns(SAME_TABLE[kind], meta=starter(SAME_TABLE[kind].encode()).encode()) == found


def test_the_heading_line_can_be_named():
    table = "sst_C,wspd\n1,2\nair_temp_C,7\n10,20\n"
    assert columns(table, heading_line=3)["DRYT7XXA"] == [10]
    assert "--heading-line" in refusal("1 2 3\n4 5 6\n")
    assert "--heading-line" in refusal("A,1,2\nB,3,4\n")


def test_no_row_is_left_out_in_silence():
    assert "after the end marker" in refusal("a,b\n1,2\nEND_DATA\na,b\n3,4\n")
    assert messages("# note\nname,b\nA,2\n#4,4\n", "table-row-commented")
    assert columns("name,b\nA,2\n#4,4\n")["BXXX2XXX"] == [2, 4]


PREAMBLE = "% Station,A1\n% Default latitude,32\n% South latitude,30\n% Start latitude,36 30 S\n"
CAST = PREAMBLE + "% Start longitude,150.25\n% Cast time (UTC),2019-08-15 12:00\nx,y\n1,2\n"


def test_a_preamble_gives_the_header_and_is_kept():
    with tape_of(CAST) as tape:
        header = tape.series[0].header
        assert (header.identifier, header.latitude, header.longitude) == ("A1", -36.5, 150.25)
        assert "DEFAULT LATITUDE,32" in tape.files[0].notes
    assert not {"table-no-time", "table-no-position"} & packing(CAST)[1]
    assert {"table-no-time", "table-no-position"} <= packing("x,y\n1,2\n")[1]


def test_columns_and_metadata_outrank_a_preamble():
    assert columns(CAST.replace("x,y", "lat,y"))["latitude"] == [1]
    meta = {"series": {"latitude": 10}}
    assert columns(CAST, meta=meta)["latitude"] == [10]
    assert messages(CAST, "table-meta-disagrees", meta=meta)


def test_units_in_a_heading_hold_under_a_code_from_the_metadata():
    meta = {"columns": {"Depth (ft)": "DEPH7XXN", "Floor (fathoms)": "series.sea_floor_depth"}}
    with tape_of("Depth (ft),Floor (fathoms)\n100,100\n", meta=meta) as tape:
        assert (tape.table()["DEPH7XXN"][0], tape.series[0].header.sea_floor_depth) == (
            30.48,
            182.9,
        )
    meta = {"columns": {"x (degrees West)": "LOND7XXN", "y": "LATD7XXN"}}
    assert columns("x (degrees West),y\n20,10\n", meta=meta)["longitude"] == [-20]


@pytest.mark.parametrize(
    ("heading", "entry", "code"),
    [
        ("Depth (ft)", {"code": "DEPH", "units": "m"}, "table-meta-disagrees"),
        ("Air temp (degC)", {"code": "TEMP"}, "table-meta-disagrees"),
        ("Depth (corrected)", {"code": "DEPH"}, "table-units-unknown"),
        ("Depth (metres)", {"code": "DEPH", "units": "m"}, None),
        ("Salinity (ppt)", {"code": "PSAL"}, None),
    ],
)
def test_the_metadata_wins_and_a_disagreement_is_reported(heading, entry, code):
    table, meta = f"{heading}\n100\n", {"columns": {heading: entry}}
    name, values = columns(table, meta=meta).popitem()
    assert (name[:5], values) == (entry["code"] + "7", [100])
    found = packing(table, meta=meta)[1] & {"table-meta-disagrees", "table-units-unknown"}
    assert found == ({code} if code else set())


def test_units_that_the_first_release_kept_are_still_kept():
    meta = {"columns": {"x": {"code": "WSPD", "units": "mph"}}}
    assert columns("x\n10\n", meta=meta)["WSPD6XXA"] == [10]


def test_signs_before_numbers_become_flags_and_qualifiers():
    with tape_of("PSAL7XXD,PHOS7XXD\n35.1,<0.5\n?35.2,> 4\n,1\n") as tape:
        table = tape.table(parameters=["PSAL", "PHOS"])
        assert list(table["PSAL7XXD_QC"]) == ["", "Q", ""]
        assert (list(table["PHOS7XXD"]), list(table["CNQF7AAN"])) == ([0.5, 4, 1], ["L", "G", ""])
        assert table.parameters["CNQF7AAN"].attribute_of == "PHOS7XXD"


FLAGGED = "Salinity,Salinity flag\n35.1,2\n35.2,3\n"


@pytest.mark.parametrize(
    ("entry", "code", "flags", "warned"),
    [
        ({}, "FFFF6XXN", ["2", "3"], True),
        ({"flag": "Salinity"}, "FFFF7GGN", ["2", "3"], True),
        ({"flag": "Salinity", "code": "FFFF6XXN"}, "FFFF6XXN", ["2", "3"], False),
        ({"scheme": "igoss"}, "FFFF7GGN", ["2", "3"], False),
        ({"scheme": "woce"}, "FFFF7AAN", ["A", "Q"], False),
    ],
)
def test_flags_are_translated_only_from_a_known_scheme(entry, code, flags, warned):
    meta = {"columns": {"Salinity flag": entry}}
    with tape_of(FLAGGED, meta=meta) as tape:
        assert tape.table().parameters["USAL7XXD_QC"].code == code
        assert list(tape.table()["USAL7XXD_QC"]) == flags
    assert bool(messages(FLAGGED, "table-flags-unknown", meta=meta)) == warned


def test_a_repeated_flag_heading_follows_its_column():
    found = columns("sst_C,Flag,wspd (m/s),Flag\n1,4,2,5\n")
    assert (found["SSTP7XXD_QC"], found["WSPD7XXA_QC"]) == (["4"], ["5"])


@pytest.mark.parametrize(
    "fill", ["99.0", "999", "-9", "-32767", "-9.990e-29", "9.96921e36", "-1e10", "-9999.99"]
)
def test_a_suspected_fill_value_is_kept_with_a_warning(fill):
    table = f"WSPD7XXA\n3\n{fill}\n5\n"
    assert columns(table)["WSPD7XXA"][1] == float(fill)
    assert messages(table, "table-fill-value")


@pytest.mark.parametrize("cells", ["60 98 99", "985 999 990", "-9 -7.5 3", "0 9000 9999"])
def test_nines_among_their_like_are_no_fill_value(cells):
    assert not messages("\n".join(["x", *cells.split()]), "table-fill-value")


def test_an_impossible_fill_in_a_position_is_missing():
    table = "lat,lon,x\n-999,-999,1\n1,2,1\n"
    assert columns(table)["latitude"] == [None, 1]
    assert messages(table, "table-position-fill")


def test_a_column_keeps_its_decimals(monkeypatch):
    monkeypatch.setattr(text, "_PIECE", 64)
    table = "TEMP7XXD,PSAL7XXD\n" + "20,-999.00000\n" * 20 + "21.500,35.0\n"
    with tape_of(table, meta={"missing": -999}) as tape:
        assert [str(p.scale) for p in tape.table().parameters.values()] == ["0.001", "0.1"]
        assert list(tape.table()["TEMP7XXD"][-2:]) == [20, 21.5]


def test_long_names_stay_apart_and_are_kept_whole():
    names = ["NORTH SEA STATION 1 EAST", "NORTH SEA STATION 2 EAST", "NORTH SEA STATION 3 EAST"]
    tables = [f"station,x\n{names[0]},1\n{names[1]},2\n", f"station,x\n{names[2]},3\n"]
    with tape_of([table.encode() for table in tables]) as tape:
        short = [series.header.identifier for series in tape.series]
        notes = [note for file in tape.files for note in file.notes]
    assert len(set(short)) == 3
    assert notes == [f"IDENTIFIER {s} IS {name}" for s, name in zip(short, names, strict=True)]


def test_a_cast_whose_name_recurs_months_later():
    table = "station,date,PRES7XXD\nA,2001-01-01,1\nA,2001-01-01,2\nA,2001-06-01,1\n"
    assert "151 days" in messages(table, "table-identifier-recurs")[0]
    assert not messages(table.replace("06-01", "01-02"), "table-identifier-recurs")
    assert not messages(
        "station,date,x\nA,2001-01-01,1\nA,2001-06-01,1\n", "table-identifier-recurs"
    )
    assert columns(table, meta={"series": {"by": ["station", "date"]}})["series"] == [1, 1, 2]


def test_casts_of_one_station_are_series():
    table = "Station,Cast,x\nA,1,5\nA,2,6\nB,1,7\n"
    assert columns(table)["series"] == [1, 2, 3]
    assert columns(table, meta=starter(table.encode()).encode())["series"] == [1, 2, 3]


def test_a_starter_is_toml_whatever_the_headings_hold():
    table = 'a\x9bb,"c\\d ""e""",f\u202e\n1,2,3\n'
    printed = starter(table.encode())
    assert printed.replace("\n", "").isprintable()
    assert "a\x9bb" in tomllib.loads(printed)["columns"]
    assert columns(table, meta=printed.encode()) == columns(table)


@pytest.mark.parametrize("number", ["9" * 10_000, "0x" + "f" * 10_000], ids=["decimal", "hex"])
@pytest.mark.parametrize("key", ["missing", "series.depth", "columns.x.width", "tape.name"])
def test_a_huge_number_in_the_metadata(key, number):
    assert "too many digits" in refusal("x\n1\n", meta=f"version = 1\n{key} = {number}\n".encode())


def test_too_many_columns_are_refused_before_any_is_read():
    table = ",".join(f"c{n}" for n in range(6000)) + "\n" + ",".join("1" * 6000) + '\n"'
    assert "6,000 columns" in refusal(table)


def test_a_readers_description_is_acted_on():

    rows = pa.table({"t": np.float32([280.5, 1e20]), "q": [1, 7]})
    described = {
        "t": ColumnDescription(standard_name="air_temperature", units="K", missing=(1e20,)),
        "q": ColumnDescription(qualifies="t", flag_meanings={"1": "good_data", "7": "nominal"}),
    }
    sources = Sources()
    sources.add_table(from_arrow("t", rows, TableDescription(described)), Meta(), Spelling())
    sources.write(image := io.BytesIO())
    found = read(image.getvalue())[0]
    assert found["DRYT7XXA"] == [7.35, None]
    assert (found["DRYT7XXA_QC"], found["DRYT7XXA_QC2"]) == (["A", ""], ["1", "7"])


@pytest.mark.parametrize(
    ("heading", "utc"),
    [
        ("Time (UTC\N{EN DASH}3)", "15:00"),
        ("time_utc_plus_10", "02:00"),
        ("time_UTC_minus_3", "15:00"),
        ("Time (+10)", "02:00"),
        ("TimeUTC+5:30", "06:30"),
        ("Time (UTC+5.5)", "06:30"),
        ("Time (UTC+05.30)", "06:30"),
        ("Time (ACST)", "02:30"),
        ("Date/Time (MEZ)", "11:00"),
        ("Time (America/Argentina/Ushuaia)", "15:00"),
        ("Time,TEMP7XXD\nKST", "03:00"),
    ],
)
def test_zones_in_other_spellings(heading, utc):
    table = f"{heading},degC\n2020-01-01 12:00,1\n"
    assert columns(table)["time"] == [f"2020-01-01T{utc}:00"]


@pytest.mark.parametrize(
    "heading", ["LocalTime", "Time (FJT)", "Date.Time..GMT.07.00", "time_utc8"]
)
def test_a_zone_that_gives_no_offset_is_not_taken_for_utc(heading):
    table = f"{heading},TEMP7XXD\n2020-01-01 12:00,1\n"
    assert "table-zone-unknown" in packing(table)[1]
    assert columns(table, time_zone="+12:00")["time"] == ["2020-01-01T00:00:00"]


def test_a_hemisphere_joined_to_its_heading():
    found = columns("LatS,LonW,TEMP7XXD\n33.5,71.5,1\n")
    assert (found["latitude"], found["longitude"]) == ([-33.5], [-71.5])


@pytest.mark.parametrize(
    ("sentence", "longitude"),
    [
        ("Longitudes are in degrees west", -71.5),
        ("lon: longitude, positive to the west", -71.5),
        ("Longitude in degrees west is negative", 71.5),
        ("Longitude along the west transect", 71.5),
    ],
)
def test_a_preamble_may_state_the_hemisphere(sentence, longitude):
    assert columns(f"# {sentence}\nlat,lon,TEMP7XXD\n3,71.5,1\n")["longitude"] == [longitude]


@pytest.mark.parametrize("sentence", ["-999 = missing", "A value of -999 indicates no data"])
def test_a_preamble_may_put_the_fill_value_first(sentence):
    assert columns(f"# {sentence}\nPRES7XXD,TEMP7XXD\n1,-999\n2,5\n")["TEMP7XXD"] == [None, 5]


@pytest.mark.parametrize(
    ("heading", "units", "cell", "disagree"),
    [
        ("Sensor depth (ft)", "m", "100", True),
        ("Height (ft)", "m", "100", True),
        ("Height (feet)", "ft", "100", False),
        ("Temp (Celsius)", "degC", "10", False),
        ("wind_ms", "m/s", "10", False),
        ("Lon (E)", "degrees_west", "10", True),
        ("Lon (W)", "degrees", "10", False),
        ("Time (UTC+10)", "UTC", "2020-01-01 12:00", True),
        ("Time (GMT)", "UTC", "2020-01-01 12:00", False),
    ],
)
def test_a_heading_that_contradicts_the_row_of_units(heading, units, cell, disagree):
    table = f"{heading},TEMP7XXD\n{units},degC\n{cell},1\n"
    assert ("table-units-disagree" in packing(table)[1]) == disagree


@pytest.mark.parametrize("heading", ["Temp [CTD]", "temp_m"])
def test_a_remark_in_a_heading_does_not_change_the_code_that_was_asked_for(heading):
    table, meta = f"{heading},PRES7XXD\n10.5,1\n", {"columns": {heading: "TEMP7STD"}}
    assert columns(table, meta=meta)["TEMP7STD"] == [10.5]
    assert "table-units-unknown" in packing(table, meta=meta)[1]


def test_rows_are_not_taken_for_comments_or_for_a_trailer():
    assert columns("identifier,TEMP7STD\n#1,1\n#2,3\n")["TEMP7STD"] == [1, 3]
    assert "rows after the end marker" in refusal("identifier,TEMP7STD\nA,1\nEND,\nB,2\n")


def test_a_hemisphere_over_the_minutes_holds_for_the_degrees():
    found = columns("Lat deg,Lat min (S),Lon deg,Lon min (W),TEMP7XXD\n40,30.0,70,15,1\n")
    assert (found["latitude"], found["longitude"]) == ([-40.5], [-70.25])


def test_a_fill_value_that_could_be_a_longitude_is_a_warning():
    table = "lat,lon,TEMP7XXD\n45,10.5,1\n45,-99.99,1\n45,11,1\n"
    assert messages(table, "table-fill-value") == ["In 'lon', -99.99 occurs."]
    assert not messages(table.replace("10.5", "-100.5"), "table-fill-value")


def test_a_row_of_units_that_count_things():
    tape = tape_of("Station,Copepods\n,ind/m3\n1,10\n2,11\n")
    assert [c.parameter.label for c in tape.table().columns.values()] == ["COPEPODS (IND/M3)"]


def test_long_labels_that_start_alike_stay_apart():
    names = ["dissolved organic nitrogen", "dissolved organic phosphorus", "dissolved organic"]
    tape = tape_of(",".join(f"{name} (umol/l)" for name in names) + "\n1,2,3\n")
    assert [column.parameter.label for column in tape.table().columns.values()] == [
        "DISSOLVED*NITROGEN (UMOL/L)",
        "DISSOLVED*OSPHORUS (UMOL/L)",
        "DISSOLVED ORGANIC (UMOL/L)",
    ]
    assert "DISSOLVED ORGANIC PHOSPHORUS (UMOL/L)" in " ".join(tape.files[0].notes)
