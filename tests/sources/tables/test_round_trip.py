"""Whatever `export` wrote packs with no options, and exports the same again."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gf3tape
from gf3tape.exports.parquet import write_parquet
from gf3tape.sources.tables import typed
from tests import gf3
from tests.reading import as_list, read
from tests.sources.tables.packs import columns, exported, packed, packing, refusal
from tests.support import sample

SAMPLES = ["bottles", "ctd", "drifter", "mooring", "sealevel", "spectra"]
HEAD = "file,series,time,latitude,longitude,identifier,platform,cruise,"
AT = "1986-06-28T14:30:00Z,50.5,-4.25,A,,"


def as_parquet(image, folder):
    with gf3tape.open(image, errors="ignore") as tape:
        write_parquet(tape.table(), folder / "table.parquet", lambda _: None)
    return folder / "table.parquet"


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_through_csv(name):
    table = exported(sample(f"gf3/{name}.tap"))
    assert exported(packed(table)) == table


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_through_parquet_keep_their_metadata(name, tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "PIECE_CELLS", 2000)
    image = sample(f"gf3/{name}.tap")
    again = packed([as_parquet(image, tmp_path)])
    assert exported(again) == exported(image)
    with gf3tape.open(image) as old, gf3tape.open(again) as new:
        assert new.header.name == old.header.name
        assert new.notes[: len(old.notes)] == old.notes
        assert [f.notes for f in new.files] == [f.notes for f in old.files]
        for before, after in zip(old.series, new.series, strict=True):
            assert after.notes == before.notes
            for field in ("start", "platform", "sea_floor_depth", "institution"):
                assert getattr(after.header, field) == getattr(before.header, field)
        kept = [{n: (p.code, p.label) for n, p in t.table().parameters.items()} for t in (old, new)]
        assert kept[0] == kept[1]


@pytest.mark.parametrize(
    ("name", "wanted"),
    [("mooring", ["TEMP"]), ("mooring", ["HHMM"]), ("drifter", ["LATD", "LONM", "DAYS"])],
)
def test_a_selection_keeps_its_times_and_positions(name, wanted):
    image = sample(f"gf3/{name}.tap")
    table = exported(image, parameters=wanted)
    found = columns(table)
    with gf3tape.open(image) as tape:
        for key, values in tape.table(parameters=wanted).items():
            assert key == "series" or found[key] == as_list(values)


TABLES = {
    "text like numbers": f"IDEN7XXN,BOTL2XXN,NOTE2XXN\n1,1,{AT},007,1.10,NA\n1,1,{AT},8,2,\n",
    "formulas": f"TEXT7XXN\n1,1,{AT},'=A1\n1,1,{AT},'-5\n",
    "leading blanks": f"TEXT7XXN,TEMP7STD\n1,1,{AT.replace('A', '  12')},  X,1\n",
    "equal rows": f"DEPH7XXN,TEMP7STD\n1,1,{AT},1,2\n1,1,{AT},1,2\n",
    "a row of constants": f"DRYT7XXA,TEMP7STD\n1,1,{AT},5,\n1,2,{AT},6,1\n1,2,{AT},6,2\n",
    "an empty row": f"TEMP7STD\n1,1,{AT},\n1,1,{AT},1\n2,1,{AT},\n",
    "empty columns": f"DRYT7XXA,TEMP7STD,PSAL7PRD\n1,1,{AT},,1,\n2,1,{AT},,2,\n",
    "a column that starts late": f"DRYT7XXA,TEMP7STD\n1,1,{AT},,1\n2,1,{AT},5,2\n",
    "no time or place": "TEMP7STD\n1,1,,,,,,,1\n",
    "every digit": f"TEMP7STD\n1,1,{AT},0.30000000000000004\n1,1,{AT},-1e-30\n1,1,{AT},-0\n",
    "twins": f"TEMP7STD,TEMP7STD_DUP2\n1,1,{AT},9,1\n1,1,{AT},9,2\n",
    "a constant twin": f"TEMP7STD_DUP2,TEMP7STD\n1,1,{AT},9,1\n1,1,{AT},9,2\n",
    "a second flag alone": f"TEMP7STD,TEMP7STD_QC,TEMP7STD_QC2\n1,1,{AT},1,A,\n2,1,{AT},1,,4\n",
    "a clock in one series": f"HHMM7ZTN,TEMP7STD\n1,1,{AT},1430,1\n1,2,{AT},,2\n",
    "past midnight": "HHMM7ZTN\n1,1,1986-12-31T23:00:00Z,,,,,,2300\n"
    "1,1,1987-01-01T01:00:00Z,,,,,,100\n",
    "elapsed time": f"ETMN7XXN\n1,1,{AT},90\n1,1,{AT.replace('14:30:00', '14:31:30')},91.5\n",
    "a position from the header": f"LATD7XXN,LOND7XXN\n1,1,{AT},,\n"
    f"1,1,{AT.replace('50.5', '50.5123')},50.5123,-4.25\n",
}


@pytest.mark.parametrize("kind", TABLES)
def test_exports_of_every_kind(kind):
    assert exported(packed(HEAD + TABLES[kind])) == HEAD + TABLES[kind]


def test_a_position_that_no_header_can_stand_in_for_is_kept():
    table = f"{HEAD}LATD7XXN,LOND7XXN\n1,1,{AT},,\n1,1,{AT.replace('50.5', '55')},55,-4.25\n"
    assert columns(table)["latitude"] == [50.5, 55]


def test_twins_keep_their_names_in_either_order():
    found = columns(f"{HEAD}TEMP7STD_DUP2,TEMP7STD\n1,1,{AT},9,1\n1,1,{AT},8,2\n")
    assert (found["TEMP7STD"], found["TEMP7STD_DUP2"]) == ([1, 2], [9, 8])


def test_three_of_one_code_keep_their_names():
    table = f"{HEAD}TEMP7STD_DUP3,TEMP7STD,TEMP7STD_DUP2\n1,1,{AT},9,1,5\n1,1,{AT},8,2,6\n"
    found = columns(table)
    assert [found[f"TEMP7STD{end}"][0] for end in ("", "_DUP2", "_DUP3")] == [1, 5, 9]


@pytest.mark.parametrize("name", SAMPLES)
def test_positions_rounded_to_seven_decimals_are_those_of_the_tape(name):
    found, wanted = (
        columns([sample(f"gf3/{name}.expected.csv")]),
        read(sample(f"gf3/{name}.tap"))[0],
    )
    assert list(found) == list(wanted)
    assert all(found[axis] == wanted[axis] for axis in ("time", "latitude", "longitude"))


def test_a_position_near_a_hundredth_of_a_minute_keeps_its_digits():
    found = columns("latitude,longitude,TEMP7STD\n50.50000001,50.1666667,1\n")
    assert (found["latitude"], found["longitude"]) == ([50.50000001], [50.1666667])


def test_an_export_is_known_after_a_spreadsheet_has_saved_it():
    table = f"{HEAD}DRYT7XXA,TEMP7STD\n1,1,{AT},5,1\n1,1,{AT},5,2\n".replace("14:30", "00:00")
    saved = table.replace("1986-06-28T00:00:00Z", "28-Jun-86")
    assert packed("".join(f",{line}" for line in saved.splitlines(True))) == packed(table)


@pytest.mark.parametrize("way", ["csv", "parquet"])
@pytest.mark.parametrize(("code", "new"), [("TEMP9STD", "TEMP2XXX"), ("", "UNNA2XXX")])
def test_an_ill_formed_code_becomes_one_of_the_users(code, new, way, tmp_path):
    cycle = [gf3.parameter(code.ljust(8), "I4"), gf3.parameter("FFFF79GN", "A1")]
    old = gf3.one_series("(380(I4,A1))", cycle, ["1637A"])
    image, codes = packing(exported(old) if way == "csv" else [as_parquet(old, tmp_path)])
    found = read(image)[0]
    assert (found[new], found[f"{new}_QC"], "table-code-changed" in codes) == ([1637], ["A"], True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":2', "upgrade"),
        ("{", "[", "is damaged"),
        ('"files":[', '"files":[7,', "is damaged"),
        ('"series":[1]', '"series":[1,2]', "is damaged"),
        ('"latitude":50.5', '"latitude":"N"', "is damaged"),
        ('"discriminator":null', '"discriminator":[1]', "is damaged"),
        ('"notes":[]', '"notes":5', "is damaged"),
    ],
)
def test_parquet_metadata_that_cannot_be_read(old, new, message, tmp_path):
    path = as_parquet(packed(f"{HEAD}TEMP7STD\n1,1,{AT},1\n"), tmp_path)
    table = pq.read_table(path)
    text = table.schema.metadata[b"gf3tape"].decode()
    pq.write_table(table.replace_schema_metadata({"gf3tape": text.replace(old, new)}), path)
    assert message in refusal([path])


def test_headings_with_names_and_units():
    table = "TEMP7STD: Sea temperature [degC],CELL2XXD: Cells (live) [1/ml]\n1.5,2\n"
    with gf3tape.open(packed(table)) as tape:
        assert list(tape.table().parameters) == ["TEMP7STD", "CELL2XXD"]
        assert tape.table().parameters["CELL2XXD"].label == "CELLS (LIVE) (1/ML)"


def test_unlike_series_get_their_own_columns():
    table = f"{HEAD}TEMP7STD,PSAL7PRD,EWCT7CMD,NSCT7CMD\n1,1,{AT},1,2,,\n1,2,{AT},,,3,4\n"
    with gf3tape.open(packed(table)) as tape:
        assert list(tape.series[1].cycles.parameters) == ["EWCT7CMD", "NSCT7CMD"]


def test_gaps_in_the_numbers_are_reported():
    image, codes = packing(f"{HEAD}TEMP7STD\n2,4,{AT},1\n")
    assert "table-renumbered" in codes
    assert read(image)[0]["series"] == [1]


def test_a_time_that_was_edited_is_not_lost():
    image, codes = packing(f"{HEAD}HHMM7ZTN\n1,1,{AT},900\n")
    assert "table-coordinate-added" in codes
    assert read(image)[0]["time"] == ["1986-06-28T14:30:00"]
    assert read(image)[0]["HHMM7ZTN"] == [900]


def test_elapsed_time_has_one_start_through_all_pieces(monkeypatch):
    monkeypatch.setattr(typed, "PIECE_CELLS", 2)
    times = ["1986-06-28T14:30:00", "1986-06-28T15:00:00"]
    assert columns({"time": times, "ETMN7XXN": [0, 10]})["time"] == times


def test_a_tape_from_another_writer():
    cycle = [
        gf3.parameter("TEMP7STD", "I4", dummy="94", scale="0.01"),
        gf3.parameter("FFFF7AAN", "A1"),
    ]
    image = gf3.one_series("(380(I4,A1))", cycle, ["1637A", "9999M", "  -5 "])
    with gf3tape.open(image) as tape:
        assert (
            exported(packed(tape.table())) == exported(packed(exported(image))) == exported(image)
        )


ROW = st.tuples(
    st.integers(1, 3),
    st.none() | st.sampled_from([0, 500_000]) | st.integers(-(10**15), 10**15),
    st.none() | st.sampled_from([50.5, 50.1234]) | st.floats(-90, 90, allow_subnormal=False),
    st.none() | st.floats(-1e100, 1e100).filter(lambda x: not 0 < abs(x) < 1e-100),
)


@settings(max_examples=40, deadline=None)
@given(st.lists(ROW, min_size=1, max_size=8))
def test_any_table_comes_back(rows):
    series, times, places, values = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    places = np.array([p and (p if abs(p) > 1e-9 else 0) for p in places], float)
    table = {"time": np.array(times, "M8[us]"), "latitude": places, "longitude": places}
    table["TEMP7STD"] = np.array(values, float)
    image = packed({"series": series, **table})
    with gf3tape.open(image) as tape:
        for name, wanted in table.items():
            np.testing.assert_array_equal(tape.table()[name], wanted)
    assert exported(packed(exported(image))) == exported(image)


def long_runs(*values):
    """A typed column that is long enough to be converted once for each run."""
    return np.repeat(values, 600)


def test_typed_columns_in_long_runs_keep_every_value():
    times = np.array(["1986-06-28T14:30", "1986-06-28T14:31", "1986-06-29T00:00"], "M8[s]")
    table = {
        "series": long_runs(1, 1, 2),
        "time": long_runs(*times),
        "CELL2XXD": long_runs(7, -3, 7),
        "LATM7XXN": long_runs(0.0, -0.0, 0.0),
    }
    with gf3tape.open(packed(table), errors="ignore") as tape:
        found = tape.table()
        for name, values in table.items():
            assert np.array_equal(found[name], values), name
        assert np.array_equal(np.signbit(found["LATM7XXN"]), long_runs(False, True, False))


def test_a_bad_cell_in_a_long_run_is_placed_at_its_own_row():
    table = {"latitude": long_runs(50, 51, 95), "CELL2XXD": long_runs(1, 2, 3)}
    assert "row 1201, column 'latitude'" in refusal(table)
