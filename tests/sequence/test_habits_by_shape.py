"""A habit is read alike whatever the shape of the tape, and hides no damage that still shows."""

import io

import pytest

import gf3tape
from tests import gf3, habits
from tests.gf3 import file_header, put, series_header
from tests.sequence.test_habits import (
    CYCLES,
    ROWS,
    TEMP,
    cycles,
    edited,
    in_headers,
    repaired,
    rows_and_codes,
    two_series,
    with_marks_before,
)

WIDE = gf3.definition(4, "(3I2,1894X)", cycle=[TEMP])


def two_layouts():
    """The usual rows, with room for three cycles in the records of the second series."""
    wide = gf3.cycles([f"{value:2}" for value in range(4, 9)], 3)
    first = [series_header(identifier="A"), cycles(1, 2, 3)]
    return gf3.tape([file_header(), CYCLES, first, series_header(identifier="B"), WIDE, wide])


def counted(items, series):
    return edited(items, "5", 371, lambda r, _: r[370:376] if r[1] == "8" else f"{series:6}")


def at_ends_of_files(items, byte):
    pairs = zip(items, [*items[1:], None], strict=True)
    return [put(r, 2, byte(r)) if r and r[0] != "A" and not after else r for r, after in pairs]


def with_stale_header_areas(items):
    items = [put(r, 1900, "OLD") if r and r[0] == "7" else r for r in items]
    return edited(items, "6", 401, lambda _, n: items[n - 1][400:])


def unnumbered(record):
    lines = {"6": 5, "7": 0, "A": 0}.get(record[0], 24)
    for line in range(lines):
        record = put(record, line * 80 + 78, "000")
    return record


def counters(items, text):
    return edited(items, "7", 3, lambda r, _: text.format(count=r[2:6], before=r[6:15]))


HABITS = {
    "its own id at the end of each file": (
        at_ends_of_files(gf3.tape(two_series()[5:14], heading=CYCLES), lambda r: r[0]),
        "chain-habit",
    ),
    "a note announced at the end of each file": (
        at_ends_of_files(two_series(), lambda _: "0"),
        "chain-habit",
    ),
    "old values in the area of a series header": (with_stale_header_areas(two_series()), "padding"),
    "no flags on continued headers, in a file that counts its series": (
        counted(in_headers(lambda r, _: put(r, 397, "0")), 2),
        "continuation-habit",
    ),
    "a count of nines": (counters(two_series(), "9999"), "cycle-count-habit"),
    "a count of zero in two layouts": (counters(two_layouts(), "   0"), "cycle-count-habit"),
    "a count of something else": (
        edited(two_series(), "7", 3, lambda r, _: f"{int(r[2:6]) * 3:4}"),
        "cycle-count-habit",
    ),
    "only the cycle counter": (
        counters(two_layouts(), "   0{before}    1"),
        "cycle-count-habit counter-wrong",
    ),
    "zeros for line numbers": ([r and unnumbered(r) for r in two_series()], "line-number"),
}


@pytest.mark.parametrize("name", HABITS)
def test_every_row_comes_with_one_warning(name):
    items, codes = HABITS[name]
    assert rows_and_codes(gf3.simh(items)) == (ROWS, set(codes.split()))
    assert rows_and_codes(gf3.bare(items)) == (ROWS, set(codes.split()))


def test_a_count_that_is_never_set_is_not_believed_in_a_layout_with_one_record():
    lone = [series_header(identifier="C"), WIDE, cycles(9)]
    items = counters(two_series(between=lone), "   0")
    rows, codes = rows_and_codes(gf3.simh(items))
    assert ([value for _, value in rows], codes) == (
        [1, 2, 3, 9, 4, 5, 6, 7, 8],
        {"cycle-count-habit"},
    )


@pytest.mark.parametrize(
    ("head", "code"),
    [("   0{before:9}{number:5}", "cycle-count-habit"), ("   2{all:9}{place:5}", "counter-wrong")],
)
def test_one_file_may_be_of_another_program(head, code):
    def file(names):
        series = [[series_header(identifier=name), cycles(1, 2, 3, 4)] for name in names]
        return [file_header(), CYCLES, series]

    items = gf3.tape(file("ABCD"), file("EFG"))
    last_six = [n for n, record in enumerate(items) if record and record[0] == "7"][-6:]
    for n, at in enumerate(last_six):
        text = head.format(before=n % 2 * 2, number=n % 2 + 1, all=n * 2, place=n + 1)
        items[at] = put(items[at], 3, text)
    rows = [(series, value) for series in (1, 2, 3, 4, 1, 2, 3) for value in (1, 2, 3, 4)]
    assert rows_and_codes(gf3.simh(items)) == (rows, {code})


def test_a_file_with_no_series_header_may_count_its_cycles():
    items = gf3.tape([file_header(50), CYCLES, cycles(*range(50))])
    rows, codes = rows_and_codes(gf3.simh(gf3.blocks(items, 4)))
    assert rows == [(1, value) for value in range(50)]
    assert codes == {"series-header-absent", "series-count-habit"}


BLOCKED = {
    "a count of the file's records": (counted(two_series(), 8), "series-count-habit"),
    "two marks after each file": (with_marks_before("5", two_series()), "mark-misplaced"),
    "a mark before each series": (with_marks_before("6", two_series()), "mark-misplaced"),
    "a header definition always announced": (
        edited(two_series(), "5", 2, lambda *_: "3"),
        "chain-habit",
    ),
}


@pytest.mark.parametrize("name", BLOCKED)
def test_a_habit_is_not_taken_for_a_lost_block(name):
    items, code = BLOCKED[name]
    image = gf3.simh(gf3.blocks(items, 2))
    assert rows_and_codes(image)[0] == ROWS
    assert gf3tape.open(image).findings.counts == {code: 1}


def test_counters_of_nines_in_a_lone_record_show_no_loss():
    items = gf3.tape([file_header(), CYCLES, series_header(), cycles(1)])
    image = gf3.simh(counters(items, "{count}" + "9" * 14))
    assert rows_and_codes(image) == ([(1, 1)], {"counter-wrong"})


def test_a_series_count_that_holds_shows_that_no_header_is_lost():
    items = gf3.tape([file_header(1), CYCLES, series_header(), cycles(1, 2, 3)])
    items = edited(items, "6", 2, lambda *_: "6")
    assert rows_and_codes(gf3.simh(items)) == (ROWS[:3], {"chain-habit"})


def test_nuls_after_the_last_parameter_of_a_long_definition():
    parameters = [gf3.parameter("TEMP7XXD", "I2", number=n or "") for n in range(22)]
    first, second = gf3.definition(4, "(22I2,1856X)", cycle=parameters)
    records = [first, second[:400].ljust(1920, "\0"), series_header(), gf3.cycles([" 5" * 22], 1)]
    notes = gf3.notes("A REMARK")[:80].ljust(1920, "\0")
    items = gf3.tape([file_header(), notes, records], heading=[notes])
    assert rows_and_codes(gf3.simh(items)) == ([(1, 5)], {"padding", "line-id", "line-number"})


def test_a_fault_of_every_definition_is_one_warning_and_check_names_each():
    short = gf3.definition(4, "(2I2)", cycle=[gf3.parameter("TEMP7XXD", "I2", scale="", offset="")])
    image = gf3.simh(
        gf3.tape(*([file_header(), short, series_header(), cycles(n)] for n in (1, 2)))
    )
    assert gf3tape.open(image).findings.counts == {"format-short": 1, "scale-blank": 1}
    named = gf3tape.check(image).counts
    assert (named["format-short"], named["scale-blank"]) == (2, 4)


def test_a_record_that_is_read_twice_is_no_habit_of_the_chain():
    series = [[series_header(identifier=name), cycles(n)] for n, name in enumerate("AB", 1)]
    items = counters(gf3.tape([file_header(), CYCLES, series]), "{count}" + "0" * 14)
    items.insert(10, items[10])
    rows, codes = rows_and_codes(gf3.simh(items))
    assert (rows, codes) == ([(1, 1), (2, 2)], {"counter-wrong", "record-repeated"})


def test_the_cycle_counter_shows_a_lost_first_record_where_the_other_cannot():
    third = [series_header(identifier="C"), cycles(11, 12, 13, 14, 15)]
    items = edited(two_series(between=third), "7", 16, lambda _, n: f"{n:5}")
    del items[11]
    rows, codes = rows_and_codes(gf3.simh(items))
    assert [value for series, value in rows if series == 2] == [13, 14, 15]
    assert codes == {"counter-wrong", "cycles-lost"}


@pytest.mark.parametrize("padding", " 9\0")
@pytest.mark.parametrize("size", [1, 3, 15, 23, 30, 43])
@pytest.mark.parametrize(("each", "once"), [(3, 0), (3, 1), (7, 0), (7, 4)])
def test_a_count_of_values_or_of_characters_adds_no_row(each, once, size, padding):
    cycle = [gf3.parameter("PRES7XXD", "I4"), TEMP, gf3.parameter("FFFF7AAN", "A1")]
    constant = [gf3.parameter("DRYT7XXA", "I4")]
    records = [
        put(r, 3, f"{int(r[2:6]) * each + once:4}").rstrip().ljust(1920, padding)
        for r in gf3.cycles([f"{n:4}{n:2}A" for n in range(size)], 20, "  12")
    ]
    definition = gf3.definition(4, "(I4,20(I4,I2,A1),1756X)", constant, cycle)
    items = gf3.tape([file_header(), definition, series_header(), records])
    rows, codes = rows_and_codes(gf3.simh(items))
    assert (rows, codes - {"padding"}) == ([(1, n) for n in range(size)], {"cycle-count-habit"})
    assert rows_and_codes(repaired(items)) == (rows, set())


@pytest.mark.parametrize("rows", [[" 1", "  "], [" 1", " 2", "  "], [" 1", " 2", "99", "99"]])
def test_missing_values_at_the_end_of_a_lone_record_are_still_rows(rows):
    image = gf3.one_series("(10I2,1880X)", [gf3.parameter("TEMP7XXD", "I2", dummy="92")], rows)
    assert len(rows_and_codes(image)[0]) == len(rows)


def test_a_count_of_zero_is_an_error_where_the_writer_set_the_others():
    items = two_series()
    items[9] = put(items[9], 3, "   0")
    rows, codes = rows_and_codes(gf3.simh(items))
    assert (rows, "cycles-uncounted" in codes) == (ROWS[:2] + ROWS[3:], True)


@pytest.mark.parametrize("count", [2, 999999])
@pytest.mark.parametrize("flags", ["12 123", "10 120", "01 012", "20 230", "21 321", "89 901"])
def test_continued_headers_may_be_numbered(flags, count):
    digits = iter(flags.replace(" ", ""))
    items = counted(in_headers(lambda record, _: put(record, 397, next(digits))), count)
    assert rows_and_codes(gf3.simh(items)) == (ROWS, {"continuation-habit"})
    assert rows_and_codes(repaired(items)) == (ROWS, set())


FIRST = file_header(2, comments=["ONE"])
CONTINUED = {
    "repeated": [FIRST, file_header(2, comments=["TWO"])],
    "flagged": [put(FIRST, 397, "1"), file_header(comments=["TWO"])],
    "all text": [FIRST, gf3.lines(5, [" TWO"], first=25)],
}


@pytest.mark.parametrize("save", [gf3.simh, gf3.bare])
@pytest.mark.parametrize("way", CONTINUED)
def test_a_file_header_may_go_on_in_a_second_record(way, save):
    items = gf3.tape([CONTINUED[way], two_series()[6:14]])
    selection = io.BytesIO()
    gf3tape.copy(save(items), selection, series=[1, 2], to="simh")
    for image in (save(items), repaired(items), selection.getvalue()):
        with gf3tape.open(image, errors="raise") as tape:
            assert [file.notes for file in tape.files] == [("ONE", "TWO")]
        assert rows_and_codes(image)[0] == ROWS
    assert "continuation-habit" in rows_and_codes(save(items))[1]
    assert not list(gf3tape.check(repaired(items)))


def test_a_tape_header_may_go_on_in_a_second_record():
    items = gf3.tape(two_series()[5:14], heading=[gf3.tape_header(comments=["MORE"])])
    assert rows_and_codes(gf3.simh(items)) == (ROWS, {"continuation-habit"})
    assert [reel.notes for reel in gf3tape.open(gf3.simh(items)).reels] == [("MORE",)]


@pytest.mark.parametrize(("start", "files"), [("9" * 14, 1), ("19860628143000", 2)])
@pytest.mark.parametrize("byte", " 9")
def test_a_last_file_header_that_says_nothing_is_the_terminator(byte, start, files):
    *items, last = two_series()[:-3]
    items.append(put(put(last, 2, byte), 242, start))
    assert len(gf3tape.open(repaired(items)).files) == files


def small(*chosen, count=True, before=(), after=()):
    """One series of two cycle records, with other records before its header and after it."""
    file = [file_header(), list(before), series_header(), list(after), cycles(1, 2, 3)]
    return habits.written_with(gf3.tape(file), chosen, counted=count)


NOTES = gf3.notes("A REMARK")
SHOWN_ONCE = {
    "fixed counters, in a file that has its series": small("counters fixed", before=CYCLES),
    "a series announced, in a file that has its series": small(
        "next 6 after the last cycles", before=CYCLES
    ),
    "cycles announced before any definition": small(
        "next 7 on series headers", count=False, after=[NOTES, CYCLES]
    ),
    "a blank byte before counters from zero": small(
        "next blank on definitions", "records counted from 0", after=CYCLES
    ),
}


@pytest.mark.parametrize("blocking", [1, 2, 5])
@pytest.mark.parametrize("name", SHOWN_ONCE)
def test_a_departure_that_shows_once_is_a_habit_if_the_tape_rules_out_a_loss(name, blocking):
    with gf3tape.open(gf3.simh(gf3.blocks(SHOWN_ONCE[name], blocking)), errors="raise") as tape:
        assert tape.table()["TEMP7XXD"].tolist() == [1, 2, 3]


def test_fixed_counters_that_show_once_may_be_a_splice_where_no_series_are_counted():
    rows, codes = rows_and_codes(gf3.simh(small("counters fixed", count=False, before=CYCLES)))
    assert (rows, codes) == (ROWS[:2], {"record-lost", "orphans"})
