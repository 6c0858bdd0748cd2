"""The metadata file, tables in memory, and the command."""

import tomllib
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import gf3tape
from gf3tape.packing import starter
from tests import gf3
from tests.sources.tables.packs import columns, exported, packed, packing, refusal
from tests.support import run, sample

CRUISE = """\
Station,Date,Lat,Lon,Depth (m),Temp (°C),Temp flag,Oxygen (ml/l),Cells
A1,1986-06-28,50.5,-4.25,0,17.5,A,6.1,1200
A2,1986-06-29,51,-5,0,15.2,Q,5.95,
A1,1986-06-28,50.5,-4.25,10,16.45,A,,15300
"""


def one(spec, *cells, **options):
    """The name and values of the column that a metadata entry makes of some cells."""
    found = columns("\n".join(["x", *cells]), meta={"columns": {"x": spec}}, **options)
    return found.popitem()


def test_a_starter_packs_as_it_stands():
    found = columns(CRUISE, meta=starter(CRUISE.encode()).encode())
    assert found["series"] == [1, 1, 2]
    assert found["TEMX2XXX"] == [17.5, 16.45, 15.2]
    assert list(found)[5:] == ["DEPT2XXX", "TEMX2XXX", "TEMX2XXX_QC", "DOXY6XXD", "CELL2XXX"]


def test_a_starter_says_which_code_is_written_when_the_units_change_it():
    lines = starter(b"Oxygen (ml/l),Pressure (dbar)\n6.1,2\n").splitlines()
    assert ["written as DOXY6XXD" in line for line in lines[-2:]] == [True, False]
    assert "written as" not in lines[-1]


def test_a_starter_from_a_tape_brings_its_headers():
    image = gf3.one_series(
        "(475I4)", [gf3.parameter("CELL2XXD", "I4", label='A "B" (N)')], ["  12"]
    )
    meta = starter(image)
    assert tomllib.loads(meta)["columns"]["CELL2XXD"]["label"] == 'A "B" (N)'
    with gf3tape.open(packed(exported(image), meta=meta.encode())) as tape:
        assert (tape.header.name, tape.series[0].header.project) == ("TEST01", "TESTS")


def test_metadata_reaches_each_level():
    meta = b"""version = 1
    [tape]
    name = "T1"
    country_code = 74
    institution = "IOS"
    notes = "OF THE TAPE"
    [file]
    platform.name = "DISCOVERY"
    notes = ["OF THE FILE"]
    [series]
    by = "cast"
    start = "1986-06"
    latitude = 50.5
    longitude = -4.25
    notes = "OF A SERIES"
    [columns]
    cast = { code = "IDEN", constant = true }
    bottom = "series.sea_floor_depth"
    remark = "ignore"
    """
    image, codes = packing("cast,bottom,remark,TEMP7STD\nA,90.5,x,1\nA,90.5,,2\nB,,,3\n", meta=meta)
    assert not codes
    with gf3tape.open(image) as tape:
        first, second = tape.series
        assert (tape.notes, tape.files[0].notes) == (("OF THE TAPE",), ("OF THE FILE",))
        assert (first.notes, first.constants) == (("OF A SERIES",), {"IDEN7XXN": "A"})
        assert (first.header.sea_floor_depth, second.header.sea_floor_depth) == (90.5, None)
        assert (str(second.header.start), second.header.latitude) == ("1986-06", 50.5)
        assert (second.header.platform.name, second.header.institution) == ("DISCOVERY", "IOS")


@pytest.mark.parametrize(
    ("code", "units", "name", "value"),
    [
        ("EWCT7CMD", "cm s-1", "EWCT7CMD", 2.9015),
        ("TEMP7STD", "K", "TEMP7STD", 17),
        ("TDIF7XXA", "K", "TDIF7XXA", 290.15),
        ("DEPH7XXN", "ft", "DEPH7XXN", 88.43772),
        ("DOXY7XXD", "µmol/L", "DOXY7XXD", 290.15),
        ("DOXY7XXD", "umol/kg", "DOXY6XXD", 290.15),
        ("TEMP5ABD", "degF", "TEMP4ABD", 290.15),
    ],
)
def test_units_are_converted_exactly_or_kept(code, units, name, value):
    assert one({"code": code, "units": units}, "290.15") == (name, [value])


@pytest.mark.parametrize("number", [-999, "-999"])
def test_missing_values_of_the_users_own(number):
    spec = {"code": "TEMP", "missing": [number, "bad"]}
    assert one(spec, "-999.0", "bad", "1") == ("TEMP7XXD", [None, None, 1])


def test_a_likely_fill_value_is_reported():
    assert "table-fill-value" in packing("TEMP7STD\n5\n-999.0\n")[1]
    assert "table-fill-value" not in packing("TEMP7STD\n5\n-999\n", meta={"missing": -999})[1]
    assert "table-fill-value" not in packing("SLEV7XXD\n5\n-999\n-1000\n")[1]


@pytest.mark.parametrize(
    ("spec", "name"),
    [({"units": "degF"}, "TEMP6STD"), ({"discriminator": 2}, "TEMP7STD_2"), ("SSTP", "SSTP7XXD")],
)
def test_flags_follow_a_column_whose_code_changes(spec, name):
    table = "TEMP7STD,TEMP7STD_QC2,TEMP7STD_QC\n1,4,A\n"
    found = columns(table, meta={"columns": {"TEMP7STD": spec}})
    assert (found[f"{name}_QC"], found[f"{name}_QC2"]) == (["A"], ["4"])


def test_a_metadata_file_from_a_word_processor():
    meta = 'version =\xa01\n[columns]\n"T °C" = "TEMP"\n'.encode("cp1252")
    assert "source-encoding-guessed" in packing("T °C\n1\n", meta=meta)[1]


def test_a_starter_keeps_the_side_and_the_date():
    table = "Year,Month,Day,Minute,Lat (S),Lon (W),Temp\n1986,6,28,5,10,20,1\n"
    found = columns(table, meta=starter(table.encode()).encode())
    assert (found["latitude"], found["longitude"]) == ([-10], [-20])
    assert (found["time"], found["MINU2XXX"]) == (["1986-06-28T00:00:00"], [5])


def test_a_typing_slip_in_a_column_of_numbers_is_reported():
    assert "table-column-text" in packing("CELL2XXD\n1\n2\n3x\n")[1]
    meta = {"columns": {"CELL2XXD": {"type": "number"}}}
    assert "line 4" in refusal("CELL2XXD\n1\n2\n3x\n", meta=meta)


@pytest.mark.parametrize(
    "table",
    [
        "CELL2XXD\n12345678901234567\n",
        {"CELL2XXD": np.array([12345678901234567])},
        pd.DataFrame({"CELL2XXD": pd.array([12345678901234567, None], "Int64")}),
    ],
)
def test_digits_past_a_double_reach_the_tape(table):
    assert b"12345678901234567" in packed(table)


@pytest.mark.parametrize(
    ("spec", "cell"),
    [
        ({"width": 4, "scale": 0.01}, "123.45"),
        ({"width": 4, "dummy": 9999}, "9999"),
        ({"width": 2, "type": "text"}, "ABC"),
    ],
)
def test_a_value_that_its_field_cannot_hold_is_placed(spec, cell):
    meta = {"columns": {"x": {"code": "CELL2XXD", **spec}}}
    assert "line 4, column 'x'" in refusal(f"x\n1\n\n{cell}\n", meta=meta)


@pytest.mark.parametrize(
    ("meta", "message"),
    [
        (b"[tape]", "version = 1"),
        (b"version = 1\nname = ", "is not TOML"),
        ({"colums": {}}, "did you mean 'columns'?"),
        ({"file": {"platform": {"nmae": "X"}}}, "did you mean 'platform.name'?"),
        ({"columns": {"x": {"code": "TEMP", "unit": "K"}}}, "did you mean 'units'?"),
        ({"columns": {"x": {"code": 5}}}, "columns.x.code cannot be 5"),
        ({"columns": {"x": "lattitude"}}, "did you mean 'latitude'?"),
        ({"columns": {"x": "TEMP", "y": "TEMP"}}, "has no column 'y'"),
        ({"columns": {"x": {"code": "TEMP", "constant": True}}}, "varies"),
        ({"columns": {"x": {"code": "series.depth", "units": "ft"}}}, "takes no units"),
        ({"tape": {"name": "A NAME OF SOME LENGTH"}}, "tape.name"),
        ({"series": {"depth": 1.25}}, "tenths"),
        ({"series": {"start": "June"}}, "not a date"),
    ],
)
def test_faults_in_the_metadata(meta, message):
    assert message in refusal("x\n1\n2\n", meta=meta)


VALUES = {"TEMP7STD": [16.37, None], "TEMP7STD_QC": ["A", None]}


@pytest.mark.parametrize(
    "table",
    [
        VALUES,
        pa.table(VALUES),
        pl.DataFrame(VALUES),
        pd.DataFrame(VALUES, index=[5, 3]),
        pd.DataFrame(VALUES).astype({"TEMP7STD": "float32", "TEMP7STD_QC": "category"}),
        pd.DataFrame(VALUES).astype({"TEMP7STD": "Float32", "TEMP7STD_QC": "string"}),
        pd.DataFrame(VALUES).astype({"TEMP7STD": "Sparse[float]"}),
        pd.DataFrame(VALUES | {"time": np.nan, "identifier": np.nan}),
        pd.concat([pd.DataFrame(VALUES)], keys=[7]),
        pd.DataFrame(VALUES).set_index("TEMP7STD_QC", drop=False).iloc[:, :1],
        VALUES | {"TEMP7STD": ["16.37", pd.NA]},
        VALUES | {"TEMP7STD": [np.float32(16.37), np.nan]},
        VALUES | {"TEMP7STD": [Decimal("16.37"), None]},
        VALUES | {"TEMP7STD": [16.37, "n/a"]},
        VALUES | {"TEMP7STD": np.ma.array([16.37, 1], mask=[False, True])},
    ],
)
def test_tables_in_memory(table):
    assert packed(table) == packed("TEMP7STD,TEMP7STD_QC\n16.37,A\nNaN,\n")


def test_a_frame_keeps_its_index_of_times():
    times = pd.date_range("1986-06-28", periods=2, freq="500ms", tz="Europe/Oslo")
    found = columns(pd.DataFrame(VALUES, index=times))
    assert found["time"] == ["1986-06-27T22:00:00", "1986-06-27T22:00:00.500000"]


def test_a_date_does_not_take_the_time_from_the_datetimes_after_it():
    found = columns(VALUES | {"time": [date(1986, 6, 28), datetime(1986, 6, 28, 14, 30)]})
    assert found["time"] == ["1986-06-28T00:00:00", "1986-06-28T14:30:00"]


def test_a_duration_is_not_read_as_the_digits_of_a_clock():
    table = {"date": ["1986-06-28"], "time": np.array([143], "m8[s]"), "TEMP7STD": [1]}
    assert "column 'time' holds duration" in refusal(table)


@pytest.mark.parametrize("cells", [[Decimal("1.5"), Decimal(2)], [1.5, np.float32(2)]])
def test_numbers_of_any_type_are_numbers_under_a_code_of_the_users(cells):
    assert columns({"CELL2XXD": cells})["CELL2XXD"] == [1.5, 2]


def test_a_whole_float_names_a_series_by_its_digits():
    with gf3tape.open(packed({"identifier": [1e10], "TEMP7STD": [1]})) as tape:
        assert tape.series[0].header.identifier == "10000000000"


def test_a_table_in_memory_has_rows_for_lines():
    assert "row 2, column 'TEMP7STD'" in refusal({"TEMP7STD": [1, np.inf]})
    assert "cannot be read as a table" in refusal({"TEMP7STD": [1], "PSAL7PRD": [1, 2]})


def test_series_are_had_without_writing_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with gf3tape.read_sources(b"identifier,TEMP7STD\nA,5.25\nB,6\n") as tape:
        assert [(s.header.identifier, *s.cycles["TEMP7STD"]) for s in tape.series] == [
            ("A", 5.25),
            ("B", 6),
        ]
        assert "metadata-missing" in tape.findings.counts
    assert list(tmp_path.iterdir()) == []


def test_mixed_inputs_keep_their_order():
    inputs = [b"TEMP7STD\n1\n", sample("ieh/p31.ieh"), b"TEMP7STD\n2\n"]
    with gf3tape.open(packed(inputs, meta={"file": {"institution": "SIO"}})) as tape:
        assert [len(file.series) > 1 for file in tape.files] == [False, True, False]
        assert {series.header.institution for series in tape.series} == {"SIO"}


def test_the_command(tmp_path):
    (tmp_path / "a.csv").write_text(CRUISE, "utf-8")
    (tmp_path / "a.toml").write_bytes(
        run("gf3tape", "pack", "--starter", tmp_path / "a.csv", text=False).stdout
    )
    command = ["gf3tape", "pack", "-", "-o", "a.aws", "--code", "ebcdic", "--meta", "a.toml"]
    done = run(*command, input=CRUISE.encode(), text=False, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, b"")
    assert b"metadata-missing" in done.stderr
    before = (tmp_path / "a.aws").read_bytes()
    assert run(*command, "--force", input="x\n1\n", cwd=tmp_path).returncode == 2
    assert (tmp_path / "a.aws").read_bytes() == before
    assert "17.5" in exported(before)


def test_a_first_run_says_little_of_what_is_routine(tmp_path):
    table = "# file_name: a_b\nStation,O2 (%),a,a_qc,b,b_qc\nx,50,1,1,-999,1\ny,60,1,1,2,1\n"
    (tmp_path / "a.csv").write_text(table)
    said = run("gf3tape", "pack", "a.csv", "-o", "a.tap", cwd=tmp_path).stderr
    for code in ("metadata-missing", "text-raised", "table-flags-unknown", "table-fill-value"):
        assert said.count(f"[{code}]") == 1
    assert "'a_qc', 'b_qc'" in said
    assert "text-changed" not in said
    with gf3tape.open(tmp_path / "a.tap") as tape:
        assert "FILE<*5F>NAME: A<*5F>B" in tape.files[0].notes
