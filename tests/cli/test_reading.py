import json
import subprocess
import sys

import pytest

from tests import gf3
from tests.gf3 import parameter as p
from tests.support import run

CYCLE = [p("TEMP7STD", "I5", dummy="95", scale="0.001"), p("TEXT7XXN", "A6")]
ROWS = ["16370=A1   ", '99999A,"B" ', "  -10'-X   "]
IMAGE = gf3.one_series("(10(I5,A6),1790X)", CYCLE, ROWS, identifier="STN 1")
START = "1,1,1986-06-28T14:30:00Z,50.5,-4.25,STN 1,EXAMPLE SHIP,CR 1"


@pytest.fixture
def reel(tmp_path):
    (tmp_path / "reel.tap").write_bytes(IMAGE)
    return tmp_path / "reel.tap"


def test_export_to_standard_output_guards_and_quotes_text():
    done = run("gf3tape", "export", "-", input=IMAGE, text=False)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.decode().split("\n") == [
        "file,series,time,latitude,longitude,identifier,platform,cruise,TEMP7STD,TEXT7XXN",
        f"{START},16.37,'=A1",
        f'{START},,"A,""B"""',
        f"{START},-0.01,''-X",
        "",
    ]


def test_an_output_is_replaced_only_with_force(reel):
    out = reel.with_suffix(".csv")
    out.write_text("older")
    assert (run("gf3tape", "export", reel, "-o", out).returncode, out.read_text()) == (2, "older")
    assert run("gf3tape", "export", reel, "-o", out, "--force", "-p", "TEMP").returncode == 0
    assert out.read_text().splitlines()[1] == f"{START},16.37"


def test_damage_gives_status_1_and_the_rest_of_the_data(reel):
    reel.write_bytes(IMAGE.replace(b"16370", b"*****"))
    done = run("gf3tape", "export", reel)
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 4)
    assert "file 1, series 1, record 7, bytes 21-25" in done.stderr


@pytest.mark.parametrize(
    "content", [None, b"", b"name,value\n" * 500], ids=["missing", "empty", "csv"]
)
def test_what_is_not_a_tape_gets_one_sentence(tmp_path, content):
    if content is not None:
        (tmp_path / "x.tap").write_bytes(content)
    done = run("gf3tape", "export", tmp_path / "x.tap", "-o", tmp_path / "x.csv")
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert "x.tap" in done.stderr
    assert not (tmp_path / "x.csv").exists()


def test_info(reel):
    text = run("gf3tape", "info", reel).stdout
    for expected in ("TEST01", "1987-05-14", "Sea temperature", "degC", "50.500 N, 4.250 W"):
        assert expected in text
    facts = json.loads(run("gf3tape", "info", reel, "--json").stdout)
    temperature = facts["parameters"][0]
    assert [temperature[key] for key in ("values", "minimum", "maximum")] == [2, -0.01, 16.37]
    assert facts["files"][0]["series"][0]["extent"]["start"] == "1986-06-28T14:30:00Z"


def test_info_counts_the_series_that_are_damaged(reel):
    assert "1 series, " in run("gf3tape", "info", reel).stdout
    reel.write_bytes(IMAGE[: IMAGE.index(b"75   3") + 100])
    assert "1 series (1 damaged or lost), " in run("gf3tape", "info", reel).stdout


def test_dump_shows_numbered_lines_and_no_control_characters(reel):
    reel.write_bytes(IMAGE.replace(b"=A1", b"\x1b[m"))
    lines = run("gf3tape", "dump", reel, "--record", "7").stdout.splitlines()
    assert lines[0].startswith("-- record 7: data cycle record")
    assert lines[2].startswith("   1 75   3        0    116370?[m")


def test_dump_raw_shows_what_is_not_gf3(reel):
    reel.write_bytes(b"not a tape")
    assert "not a tape" in run("gf3tape", "dump", reel, "--raw").stdout


def test_a_closed_pipe_is_quiet(reel):
    reel.write_bytes(
        gf3.one_series("(1900I1)", [p("TEMP7XXD", "I1")], ["1"] * 9000, per_record=1900)
    )
    command = [sys.executable, "-m", "gf3tape", "export", reel]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_info_imports_nothing_heavy(tmp_path):
    """Plain `np.unique` imports numpy.ma; `gf3tape.runs.distinct_values` does not."""
    (tmp_path / "a.tap").write_bytes(IMAGE)
    command = [sys.executable, "-X", "importtime", "-m", "gf3tape", "info", tmp_path / "a.tap"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition(" ")[2] for line in report.splitlines()}
    assert "numpy" in imported
    assert not imported & {"numpy.ma", "pyarrow", "pandas", "rich"}
