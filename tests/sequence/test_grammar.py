import pytest

import gf3tape
from tests import gf3
from tests.gf3 import file_header, series_header
from tests.gf3 import parameter as p
from tests.reading import read


def scaled(scale, fortran="(2I2,1896X)"):
    return gf3.definition(4, fortran, cycle=[p("TEMP7XXD", "I2", scale=scale)])


ONE = gf3.cycles([" 1"], 2)
IN_HEADER = gf3.definition(3, "(A1,2I2,1515X)", [p("CCCC7AAN", "A1")], [p("PRES7XXD", "I2")])


def temperatures(*files, heading=(), **options):
    columns, codes = read(gf3.simh(gf3.tape(*files, heading=heading)), **options)
    return columns.get("TEMP7XXD", []), codes


def test_the_precedence_of_3_2():
    plain = [series_header(), ONE]
    first = [file_header(), scaled("2.0"), series_header(), scaled("3.0"), ONE, plain]
    assert temperatures(first, [file_header(), plain], heading=scaled("1.0")) == ([3, 2, 1], set())


def test_a_definition_over_three_records():
    cycle = [p("TEMP7XXD", "I2", number=n) for n in range(1, 46)]
    columns, codes = read(
        gf3.one_series("(45I2,1810X)", cycle, ["".join(f"{n:2}" for n in range(45))])
    )
    assert (columns["TEMP7XXD_22"], columns["TEMP7XXD_45"], codes) == ([21], [44], set())


def test_a_continued_series_header_is_one_series():
    records = [
        series_header("0 1 2", cycles=2, continued=1),
        series_header("0 3", cycles=1),
        gf3.notes("AFTER"),
        series_header("0 4", cycles=1),
    ]
    image = gf3.simh(gf3.tape([file_header(2), IN_HEADER, records]))
    columns, codes = read(image)
    assert (columns["series"], columns["PRES7XXD"], codes) == ([1, 1, 1, 2], [1, 2, 3, 4], set())
    assert gf3tape.open(image).series[0].notes == ("AFTER",)


def test_cccc_continues_a_header_of_an_older_version():
    areas = "1 1", "0 2", "0 3"
    records = [series_header(area, cycles=1, continued=" ") for area in areas]
    items = gf3.tape([file_header(), IN_HEADER, records])
    columns, codes = read(gf3.simh(items).replace(b"GF3.2", b"GF3.1"))
    assert (columns["series"], codes) == ([1, 1, 2], {"version-other"})


def test_cycles_in_the_header_and_in_cycle_records():
    records = [IN_HEADER, scaled("1.0"), series_header("0 7", cycles=1), ONE]
    columns, _ = read(gf3.simh(gf3.tape([file_header(), records])))
    assert (columns["PRES7XXD"], columns["TEMP7XXD"]) == ([7, None], [None, 1])


@pytest.mark.parametrize(
    ("fortran", "code"),
    [
        ("(9999(9999(9999I1)))", "format-invalid"),
        ("(2I2,1897X)", "format-invalid"),
        ("(2I2,T9)", "format-invalid"),
        ("(2I3,1894X)", "format-mismatch"),
    ],
)
def test_a_bad_definition_costs_only_the_series_that_use_it(fortran, code):
    file = [file_header(), series_header(), scaled("3.0", fortran), ONE, series_header(), ONE]
    assert temperatures(file, heading=scaled("1.0")) == ([1], {code, "definition-missing"})


@pytest.mark.parametrize(
    ("fortran", "code"), [("(2I2)", "format-short"), ("%2I2,1896X<", "format-brackets")]
)
def test_a_format_whose_meaning_is_clear_is_read(fortran, code):
    assert temperatures([file_header(), scaled("1.0", fortran), series_header(), ONE]) == (
        [1],
        {code},
    )


@pytest.mark.parametrize(
    ("byte", "text", "code"), [(6, " 22", "definition-counts"), (281, "X", "definition-line")]
)
def test_an_unusable_definition(byte, text, code):
    file = [file_header(), gf3.put(scaled("1.0")[0], byte, text), series_header(), ONE]
    assert temperatures(file) == ([], {code, "definition-missing"})


def test_data_in_a_header_with_no_definition_is_reported():
    file = [file_header(), scaled("1.0"), series_header(" 12"), ONE]
    assert temperatures(file) == ([1], {"definition-missing"})


def test_a_definition_after_the_cycles_is_not_silently_passed_over():
    late = [series_header(), ONE, scaled("2.0"), series_header(), ONE]
    assert "definition-misplaced" in temperatures([file_header(), late], heading=scaled("1.0"))[1]


@pytest.mark.parametrize(
    ("count", "area", "expected"),
    [
        ("   1", " 1 2", ([1], {"cycles-uncounted"})),
        ("   0", " 1 2", ([1, 2], {"cycle-count-habit"})),
        ("   1", " 199", ([1], set())),
        ("   3", " 1 2", ([1, 2], {"cycle-count"})),
        ("****", " 1", ([1], {"cycle-count"})),
    ],
)
def test_the_count_is_held_against_the_area(count, area, expected):
    record = gf3.put(gf3.put(ONE[0], 3, count), 21, area)
    assert temperatures([file_header(), scaled("1.0"), series_header(), record]) == expected


def test_a_data_file_alone():
    items = gf3.tape([file_header(), scaled("1.0"), series_header(), ONE])[5:9]
    columns, codes = read(gf3.bare(items))
    assert (columns["TEMP7XXD"], codes) == ([1], {"tape-header-missing", "terminator-missing"})


def test_an_old_tail_is_left_out_unless_asked_for():
    items = gf3.tape([file_header(), scaled("1.0"), series_header(), ONE])
    older = gf3.tape([file_header(), scaled("2.0"), series_header(), ONE])
    image = gf3.simh(items + older[5:])
    assert read(image)[1] == {"records-after-end"}
    assert [read(image, keep_orphans=keep)[0]["file"] for keep in (False, True)] == [[1], [1, 2]]


def reel(number, last):
    links = {
        "previous": f"R{number - 1}" * (number > 1),
        "following": f"R{number + 1}" * (number < last),
    }
    file = [file_header(), series_header(), ONE]
    return gf3.simh(gf3.tape(file, heading=scaled(f"{number}.0"), name=f"R{number}", **links))


def test_reels_are_put_in_order_and_keep_their_own_definitions():
    columns, codes = read([reel(n, 3) for n in (3, 1, 2)])
    assert (columns["file"], columns["TEMP7XXD"], codes) == ([1, 2, 3], [1, 2, 3], set())


def test_a_missing_reel_is_named():
    with gf3tape.open([reel(n, 5) for n in (5, 3, 1)], errors="ignore") as tape:
        assert tape.table()["TEMP7XXD"].tolist() == [1, 3, 5]
        assert [(f.code, f.message.split()[-5]) for f in tape.findings] == [
            ("reel-missing", "R2,"),
            ("reel-missing", "R4,"),
        ]
