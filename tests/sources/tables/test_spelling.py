"""CSV as people save it gives the tape of a clean file, or a message that settles it."""

import pytest

import gf3tape
from gf3tape.sources import text
from tests.sources.tables.packs import columns, packed, packing, refusal, tape_of

CLEAN = """\
identifier,platform,time,latitude,longitude,DEPH7XXN,TEMP7STD,TEMP7STD_QC
A1,Météor,1986-06-28T14:30:00Z,50.5,-4.25,0,17.784,1
A1,Météor,1986-06-28T14:30:00Z,50.5,-4.25,10.5,,9
A2,Météor,1986-07-03T09:05:00Z,51,-5.1,1250,-0.5,
"""
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac-roman"),
    "dos": (CLEAN.replace("\n", "\r\n") + "\x1a").encode("cp850"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "letter case": HEAD.swapcase() + "".join(ROWS),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "trailing commas": HEAD + "".join(ROWS).replace("\n", ",\n"),
    "headings again": HEAD + HEAD.join(ROWS),
    "flags as floats": CLEAN.replace(",1\n", ",1.0\n").replace("5,\n", "5,NaN\n"),
    "minus sign": CLEAN.replace(",-", ",\u2212"),
    "exponent": CLEAN.replace("1250", "1.25D+03"),
    "hemispheres": CLEAN.replace("50.5,-4.25", "50.5N,W 4.25"),
    "minutes": CLEAN.replace("50.5,-4.25", "50°30.0'N,-4 15 00"),
    "degrees west": CLEAN.replace("longitude", "Lon (°W)").replace("-4.", "4.").replace("-5", "5"),
    "units in capitals": CLEAN.replace("TEMP7STD,", "TEMP7STD: SEA TEMPERATURE [DEG C],"),
    "thousands": CLEAN.replace("1250", '"1,250.0"'),
    **{nan: CLEAN.replace(",,9", f",{nan},9") for nan in ("NaN", "NA", "#N/A", "null", "-")},
}


@pytest.mark.parametrize("way", SAVED)
def test_the_tape_is_that_of_a_clean_file(way):
    assert packed(SAVED[way]) == packed(CLEAN)


def test_the_clean_file_has_its_values():
    found = columns(CLEAN)
    assert found["series"] == [1, 1, 2]
    assert found["time"] == ["1986-06-28T14:30:00"] * 2 + ["1986-07-03T09:05:00"]
    assert found["longitude"] == [-4.25, -4.25, -5.1]
    assert found["TEMP7STD"] == [17.784, None, -0.5]
    assert found["TEMP7STD_QC"] == ["1", "9", ""]


@pytest.mark.parametrize("way", ["utf-16", "dos", "decimal commas", "quotes", "trailing commas"])
def test_where_a_file_is_cut_into_pieces_does_not_matter(way, monkeypatch):
    whole = packed(CLEAN)
    monkeypatch.setattr(text, "_PIECE", 202)
    assert packed(SAVED[way]) == whole


@pytest.mark.parametrize(
    "cells",
    [
        ["B", "A", "B", "Q"] * 500,
        ["", "AB"] * 1000,
        ["x"] * 700 + ["yy"] * 900 + ["x"] * 400,
        ["1.0", "1.00"] * 600,
    ],
    ids=["letters", "as many letters as cells", "long runs", "decimals"],
)
def test_long_columns_of_text_keep_each_cell_on_its_row(cells):
    rows = "".join(f"{cell},{number}\n" for number, cell in enumerate(cells))
    assert columns("TEXT7XXN,TEMP7STD\n" + rows)["TEXT7XXN"] == [cell.upper() for cell in cells]


def test_a_long_column_of_decimals_names_series_and_the_lines_of_its_faults():
    rows = "".join(f"{n // 600}.{n % 2},{n}.25\n" for n in range(1200))
    found = columns("station,TEMP7STD\n" + rows)
    assert found["series"] == [1] * 300 + [2] * 300 + [3] * 300 + [4] * 300
    assert found["TEMP7STD"][299:301] == [598.25, 1.25]
    assert "line 1202" in refusal("station,TEMP7STD\n" + rows + "1.1,2-3\n")


def test_comments_keep_their_order_and_errors_their_line_through_many_pieces(monkeypatch):
    monkeypatch.setattr(text, "_PIECE", 64)
    table = "PRES7PRD,TEMP7STD\n" + "".join(f"{n},1.5\n{n},2.5\n% NOTE {n}\n" for n in range(60))
    assert list(tape_of(table).files[0].notes) == [f"NOTE {n}" for n in range(60)]
    assert "line 182: this is not utf-8" in refusal(table.encode() + b"1,\xff\n", encoding="utf-8")


@pytest.mark.parametrize("word", ["NaN", "NA", "#N/A", "null"])
def test_text_is_missing_where_it_is_spelled_as_missing_numbers_are(word):
    clean = "cruise,TEXT7XXN,IDEN7XXN,TEMP7STD\n{0},A,1,{0}\n{0},{0},{0},2\n"
    image, codes = packing(clean.format(word))
    assert (image, "table-text-missing" in codes) == (packed(clean.format("")), True)
    meta = {"columns": {"TEXT7XXN": {"type": "text"}}}
    assert columns(clean.format(word), meta=meta)["TEXT7XXN"][1] != ""


def test_na_is_text_where_no_number_is_spelled_so():
    assert columns("TEXT7XXN,TEMP7STD\nNA,1\nNaN,\n")["TEXT7XXN"] == ["NA", ""]


def test_guesses_are_reported():
    assert "source-encoding-guessed" in packing(SAVED["windows"])[1]
    assert "table-title-skipped" in packing("Cruise,86/3\nCTD data, final\n\n" + CLEAN)[1]
    assert "table-time-zone" in packing(CLEAN.replace("Z", ""))[1]


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "cp866"])
def test_cyrillic_code_pages(encoding):
    assert text.read_text("Академик".encode(encoding)) == ("Академик", encoding, True)


def test_a_stray_byte_does_not_make_a_code_page():
    assert "line 5" in refusal(CLEAN.encode() + b"\xe9\n")


@pytest.mark.parametrize(
    "cell",
    [
        "1986-06-28 14:30",
        "1986/6/28 14:30:00",
        "19860628T143000Z",
        "198606281430",
        "28/06/1986 14:30",
        "6/28/86 2:30 PM",
        "28.06.1986 14.30",
        "28-Jun-86 14:30",
        "28JUN1986 1430",
        "Sat, June 28th, 1986 14:30 GMT",
        "1986-06-28T16:30:00+02:00",
        "28/06/1986 09:00 -0530",
    ],
)
def test_dates(cell):
    assert columns(f'time,TEMP7STD\n"{cell}",1\n')["time"] == ["1986-06-28T14:30:00"]


def test_date_and_time_in_two_columns():
    table = "Date,Time,TEMP7STD\n31/12/1986,930,1\n31/12/1986,24:00,2\n,,3\n"
    assert columns(table)["time"] == ["1986-12-31T09:30:00", "1987-01-01T00:00:00", None]


def test_a_time_in_six_columns():
    table = "Year,Month,Day,Hour,Minute,Second,TEMP7STD\n86,Jun,3,4,5,6,1\n,,,,,,2\n"
    assert columns(table)["time"] == ["1986-06-03T04:05:06", None]
    table = {"year": [1986], "month": [6], "day": [3.0], "hour": [4], "TEMP7STD": [1]}
    assert columns(table)["time"] == ["1986-06-03T04:00:00"]


def test_a_table_may_span_the_year_2000():
    times = columns("date,TEMP7STD\n31/12/99,1\n01/01/00,2\n", century=2000)["time"]
    assert times == ["1999-12-31T00:00:00", "2000-01-01T00:00:00"]


def test_a_minus_on_no_degrees_counts():
    assert columns("lat,lon,TEMP7STD\n-0°30',0 45 W,1\n")["latitude"] == [-0.5]


@pytest.mark.parametrize(
    ("cell", "option", "options", "time"),
    [
        (
            "03/04/86",
            "--date-order dmy or --date-order mdy",
            {"date_order": "mdy"},
            "1986-03-04T00",
        ),
        ("28/06/55", "--century", {"century": 1900}, "1955-06-28T00"),
    ],
)
def test_an_ambiguous_date_names_its_option(cell, option, options, time):
    table = f"time,TEMP7STD\n\n{cell},1\n"
    assert all(part in refusal(table) for part in ("line 3", cell, option))
    assert columns(table, **options)["time"] == [f"{time}:00:00"]


def test_a_date_alone_claims_no_time_of_day():
    with gf3tape.open(packed("date,TEMP7STD\n28/06/1986,1\n")) as tape:
        assert str(tape.series[0].header.start) == "1986-06-28"
    table = "date,time,TEMP7STD\n1986-06-28,,1\n1986-06-28,14:30,2\n"
    assert "table-time-partial" in packing(table)[1]


def test_a_later_date_settles_the_order():
    assert columns("time,TEMP7STD\n03/04/86,1\n13/04/86,2\n")["time"][0] == "1986-04-03T00:00:00"


def test_time_zones():
    table = "time,TEMP7STD\n1986-01-01 12:00,1\n1986-07-01 12:00,2\n1986-07-01 12:00Z,3\n"
    times = columns(table, time_zone="Europe/Oslo")["time"]
    assert [time[11:13] for time in times] == ["11", "10", "12"]
    assert columns(table, time_zone="-03:00")["time"][0] == "1986-01-01T15:00:00"
    times = columns(table, time_zone="-00:30")["time"]
    assert [time[11:16] for time in times] == ["12:30", "12:30", "12:00"]
    assert "clocks change" in refusal(
        "time,TEMP7STD\n1986-09-28 02:30,1\n", time_zone="Europe/Oslo"
    )


@pytest.mark.parametrize(
    ("table", "point", "comma"),
    [
        ('DEPH7XXN,TEMP7STD\n"1,234",5\n', 1234, 1.234),
        ("DEPH7XXN;TEMP7STD\n1.234;5\n", 1.234, 1234),
    ],
)
def test_an_ambiguous_number_names_its_option(table, point, comma):
    assert all(part in refusal(table) for part in ("line 2", "234'", "--decimal"))
    assert columns(table, decimal="point")["DEPH7XXN"] == [point]
    assert columns(table, decimal="comma")["DEPH7XXN"] == [comma]


def test_a_short_row_needs_leave():
    table = "DEPH7XXN,TEMP7STD\n1,2\n3\n"
    assert all(part in refusal(table) for part in ("line 3", "--pad-rows"))
    assert columns(table, pad_rows=True)["TEMP7STD"] == [2, None]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("DEPH7XXN,TEMP7STD\n1,2,5\n", "line 2: 3 cells for 2 headings"),
        (
            'TEXT7XXN,TEMP7STD\n"a\nb",1\n\nc,1x\n',
            "line 5, column 'TEMP7STD': '1x' is not a decimal",
        ),
        ('TEXT7XXN,TEMP7STD\n"a,1\nb,2\n', "line 2: a quote is not closed"),
        ("TEMP7STD\n1\ninf\n", "line 3"),
        ("TEMP7STD\n1e999\n", "too large"),
        ("TEMP7STD\n1e-999\n", "too small"),
        ("TEMP7STD;DEPH7XXN\n1,5;1\n2.5;1\n", "line 3"),
        ("TEMP7STD,temp7std\n1,2\n", "are headed CODE_1 and CODE_2"),
        ("TEMP7STD,\n1,\n2,3\n", "line 3, column 'column 2'"),
        ("latitude,TEMP7STD\n91,1\n", "'91' is no latitude"),
        *((f"lat,TEMP7STD\n{c},1\n", "is no latitude") for c in ("5 61", "-5S", "5E", "5.5 30")),
        ("Lon W,TEMP7STD\n-4,1\n", 'units = "E"'),
        ("date,TEMP7STD\n31591,1\n", "count of days"),
        ("year,month,day,TEMP7STD\n1986,2,,1\n", "line 2, column 'year'"),
        ("date,hour,TEMP7STD\n1986-02-03,14.50,1\n", "not a whole hour"),
        ("time,TEMP7STD\n1986-02-30,1\n", "line 2, column 'time'"),
        ("date,time,TEMP7STD\n1986-02-03,14.50,1\n", "ambiguous as a time of day"),
        ("date,time,TEMP7STD\n1986-02-03,1530,1\n1986-02-03,143000,1\n", "'1530' is ambiguous"),
        ("time,TEMP7STD\n1986-02-03 25:00,1\n", "no such time"),
        ("time,TEMP7STD\n13/04/86,1\n04/13/86,2\n", "line 3"),
        ("identifier,TEMP7STD\nA,1\n,2\n", "line 3, column 'identifier': it is empty"),
        ("series,platform,TEMP7STD\n1,A,1\n1,B,2\n", "line 3, column 'platform'"),
        ("file,series,TEMP7STD\n-,no.,\n1,1,2\n", "line 2, column 'file'"),
        ("TEMP7STD_QC,PSAL7PRD\nA,1\n", "a flag for TEMP7STD"),
        ("TEMP7STD\n", "no rows"),
        ("identifier\nA\n", "no column of values"),
        ("", "is empty"),
        (b"\x80\x07\0\0" + b"A" * 1920, "for a tape, use `copy`"),
        (b"PK\x03\x04", "workbook"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
    ],
)
def test_what_cannot_be_read_is_placed(table, message):
    assert message in refusal(table)
