import io

import numpy as np
import pytest

import gf3tape
from gf3tape.runs import CHUNK
from tests import gf3
from tests.gf3 import parameter as p
from tests.reading import read

ITEMS = gf3.tape(
    [
        gf3.file_header(3, "LEG 1", comments=["IN THE FILE HEADER"]),
        gf3.notes("ON THE FILE"),
        gf3.series_header(" 15", identifier="A"),
        gf3.notes("ON THE SERIES"),
        gf3.cycles([" 1A", " 2S", " 3 "], 2),
        gf3.series_header(" 16", identifier="B"),
        gf3.definition(4, "(2I2,1896X)", cycle=[p("PSAL7XXD", "I2")]),
        gf3.cycles(["35"], 2),
        gf3.series_header(" 17", identifier="C"),
    ],
    [gf3.file_header(1), gf3.series_header(" 18"), gf3.cycles([" 4Q"], 2)],
    heading=[
        gf3.notes("ON THE TAPE"),
        gf3.definition(3, "(I3,1517X)", once=[p("DRYT7XXA", "I3")]),
        gf3.definition(4, "(2(I2,A1),1894X)", cycle=[p("TEMP7XXD", "I2"), p("FFFF7AAN", "A1")]),
    ],
)
IMAGE = gf3.simh(ITEMS)


@pytest.fixture
def tape():
    with gf3tape.open(IMAGE) as opened:
        yield opened


def test_headers_and_notes_at_each_level(tape):
    file, series = tape.files[0], tape.files[0].series[0]
    assert (tape.header.name, file.header.identifier, series.header.identifier) == (
        "TEST01",
        "LEG 1",
        "A",
    )
    assert (tape.notes, series.notes) == (("ON THE TAPE",), ("ON THE SERIES",))
    assert file.notes == ("IN THE FILE HEADER", "ON THE FILE")
    assert not tape.findings


def test_series_are_lazy_sequences(tape):
    assert [s.constants for s in tape.files[0].series[1:]] == [{"DRYT7XXA": 16}, {"DRYT7XXA": 17}]
    assert tape.files[-1].series[0].cycles["TEMP7XXD"].tolist() == [4]
    assert tape.series[1].cycle_definition.format == "(2I2,1896X)"
    with pytest.raises(IndexError):
        tape.files[2]


def test_the_table_is_in_tape_order_and_a_series_with_no_cycles_has_a_row():
    columns, _ = read(IMAGE)
    assert list(zip(columns["file"], columns["series"], strict=True)) == [
        *[(1, 1)] * 3,
        *[(1, 2), (1, 3), (2, 1)],
    ]
    assert columns["DRYT7XXA"] == [15, 15, 15, 16, 17, 18]
    assert columns["TEMP7XXD"] == [1, 2, 3, None, None, 4]
    assert columns["TEMP7XXD_QC"] == ["A", "S", "", "", "", "Q"]


def test_one_table_for_each_layout(tape):
    assert [(t.rows, list(t.parameters)) for t in tape.tables()] == [
        (4, ["DRYT7XXA", "TEMP7XXD", "TEMP7XXD_QC"]),
        (1, ["DRYT7XXA", "PSAL7XXD"]),
        (1, ["DRYT7XXA"]),
    ]


def test_selection(tape):
    table = tape.table(files=1, parameters="temp")
    assert (table.rows, list(table.parameters)) == (3, ["TEMP7XXD", "TEMP7XXD_QC"])
    assert tape.table(series=[2, 3])["DRYT7XXA"].tolist() == [16, 17]
    for wrong, message in (({"files": 3}, "1 to 2"), ({"parameters": "DOXY"}, "PSAL7XXD")):
        with pytest.raises(gf3tape.TapeError, match=message):
            tape.table(**wrong)


def test_batches_add_up_to_the_table(tape):
    table = tape.table()
    batches = list(table.batches(2))
    assert len(batches) == 3
    for name, values in table.items():
        np.testing.assert_array_equal(np.concatenate([batch[name] for batch in batches]), values)


def test_many_chunks_on_threads_give_the_rows_in_order():
    rows = [f"{n:5}" for n in range(6 * CHUNK + 1)]
    image = gf3.one_series("(2I5,1890X)", [p("PRES7XXD", "I5")], rows, per_record=2)
    assert read(image)[0]["PRES7XXD"] == list(range(len(rows)))


def test_arrays_outlive_the_tape_and_a_closed_tape_says_so(tmp_path):
    (tmp_path / "reel.tap").write_bytes(IMAGE)
    with gf3tape.open(tmp_path / "reel.tap") as tape:
        values, unread = tape.tables()[0]["TEMP7XXD"], tape.tables()[1]
    assert values.tolist() == [1, 2, 3, 4]
    for use in (tape.tables, lambda: unread["PSAL7XXD"], lambda: tape.series[0].header):
        with pytest.raises(gf3tape.TapeError, match="closed"):
            use()
    assert [path.name for path in tmp_path.iterdir()] == ["reel.tap"]


@pytest.mark.parametrize(
    "source",
    [
        io.BytesIO(IMAGE),
        gf3.bare(ITEMS),
        gf3.bare(ITEMS, "cp037"),
        gf3.simh(gf3.blocks(ITEMS, 4)),
    ],
    ids=["stream", "bare", "ebcdic", "blocked"],
)
def test_other_forms_give_the_same_table(source):
    assert read(source)[0] == read(IMAGE)[0]


def test_errors_can_be_raised():
    with pytest.raises(gf3tape.DataError, match="TEMP7XXD is not a number") as raised:
        gf3tape.open(IMAGE.replace(b" 2S", b"**S"), errors="raise")
    assert raised.value.findings[0].code == "number-invalid"
