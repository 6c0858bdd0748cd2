import io
import random

import pytest

import gf3tape
from tests import campaign, gf3, habits
from tests.gf3 import file_header, series_header
from tests.gf3 import parameter as p
from tests.reading import read


def scaled(scale):
    return gf3.definition(4, "(2I2,1896X)", cycle=[p("TEMP7XXD", "I2", scale=scale)])


def cycles(*values):
    return gf3.cycles([f"{value:2}" for value in values], 2)


ITEMS = gf3.tape(
    [
        file_header(3),  # item 6
        [series_header(identifier="A"), cycles(1, 2, 3, 4, 5)],  # 7-10
        [series_header(identifier="B"), cycles(6, 7, 8)],  # 11-13
        [series_header(identifier="C"), scaled("10.0"), cycles(9)],  # 14-16
    ],
    heading=scaled("1.0"),
)
ALL = [(1, 1), (1, 2), (1, 3), (1, 4), (1, 5), (2, 6), (2, 7), (2, 8), (3, 90)]


def rows(image, **options):
    columns, codes = read(image, **options)
    return list(zip(columns["series"], columns.get("TEMP7XXD", []), strict=True)), codes


def without(*lost):
    return gf3.simh([item for n, item in enumerate(ITEMS) if n not in lost])


def test_the_counters_say_how_many_cycles_are_lost():
    with gf3tape.open(without(9), errors="ignore") as tape:
        (finding,) = tape.findings
        assert (finding.code, "1 record with 2 cycles" in finding.message) == (
            "cycles-lost",
            True,
        )
        assert [series.damaged for series in tape.series] == [True, False, False]
        assert tape.table()["TEMP7XXD"].tolist() == [1, 2, 5, 6, 7, 8, 90]


@pytest.mark.parametrize("lost", [(11,), (10, 11), (9, 10, 11), (10, 11, 12)])
def test_cycles_whose_header_is_lost_never_join_the_series_before(lost):
    found, codes = rows(without(*lost))
    assert set(found) < set(ALL)
    assert (3, 90) in found
    assert "orphans" in codes


def test_orphans_are_delivered_on_request_with_no_time_or_place():
    columns, codes = read(without(11), keep_orphans=True)
    assert list(zip(columns["series"], columns["TEMP7XXD"], strict=True)) == ALL
    assert (columns["time"][5], columns["latitude"][5], "orphans-kept" in codes) == (
        None,
        None,
        True,
    )


def test_a_lost_definition_does_not_uncover_the_one_that_it_overrode():
    assert rows(without(15)) == (ALL[:-1], {"record-lost", "definition-missing"})


def test_a_lost_definition_comes_from_another_tape_if_only_one_fits():
    donor = gf3.simh(gf3.tape(heading=scaled("10.0")))
    assert rows(without(15), definitions=donor) == (ALL, {"record-lost"})
    assert rows(without(15), definitions=gf3.simh(ITEMS))[0] == ALL[:-1]


@pytest.mark.parametrize("padding", " 9")
def test_a_supplied_definition_fits_records_that_are_not_full(padding):
    records = [record.rstrip().ljust(1920, padding) for record in gf3.cycles([" 1", " 2"], 1)]
    image = gf3.simh(gf3.tape([file_header(1), series_header(), records]))
    donor = gf3.simh(gf3.tape(heading=scaled("10.0")))
    assert rows(image, definitions=donor) == ([(1, 10), (1, 20)], set())


def test_orphans_of_another_layout_cast_no_doubt_on_the_next_series():
    wide = gf3.definition(4, "(2I5,1890X)", cycle=[p("TEMP7XXD", "I5")])
    file = [
        [file_header(3), scaled("1.0")],
        [series_header(identifier="A"), cycles(1, 2, 3)],  # 7-9
        [series_header(identifier="B"), wide, gf3.cycles(["    4"], 2)],  # 10-12
        [series_header(identifier="C"), cycles(5)],
    ]
    items = gf3.tape(file)
    items[9:12] = ["\0" * 1920] * 3
    assert rows(gf3.bare(items))[0] == [(1, 1), (1, 2), (3, 5)]


def test_notes_after_a_long_gap_do_not_prove_that_the_file_had_no_definition():
    file = [
        [file_header(), scaled("10.0")],
        [series_header(identifier="A"), gf3.notes("OF SERIES A")],
        [series_header(identifier="B"), cycles(5)],
    ]
    items = gf3.tape(file, heading=scaled("1.0"))
    assert [row[1] for row in rows(gf3.simh(items))[0]] == [50]
    assert rows(gf3.simh(items, bad=[6, 7, 8]))[0] == []


def test_cycles_where_a_file_was_due_do_not_join_the_last_series_of_a_dump():
    empty = [file_header(1), series_header(identifier="A")]
    full = [file_header(1), series_header(identifier="B"), cycles(5)]
    items = [item for item in gf3.tape(empty, full, heading=scaled("1.0")) if item]
    del items[6:8]
    found, codes = rows(gf3.bare(items))
    assert (found, {"record-lost", "orphans"} <= codes) == ([], True)


def test_a_continued_header_can_lose_a_record_without_trace():
    """The limit that the manual states: what is left is a sound tape."""

    def tape(*values):
        definition = gf3.definition(3, "(I2,1518X)", cycle=[p("TEMP7XXD", "I2")])
        headers = [series_header(f"{n:2}", cycles=1, continued=int(n < 3)) for n in values]
        return gf3.tape([file_header(1), definition, headers])

    hurt = tape(1, 2, 3)
    del hurt[8]
    assert hurt == tape(1, 3)
    assert rows(gf3.simh(hurt)) == ([(1, 1), (1, 3)], set())


def test_line_numbers_prove_that_a_gap_held_only_notes():
    notes = [gf3.notes("OF THE FILE", first=1 + 24 * n) for n in range(3)]
    items = gf3.tape([file_header(), notes, series_header(), cycles(5)], heading=scaled("1.0"))
    assert rows(gf3.simh(items, bad=[7, 8]))[0] == [(1, 5)]


@pytest.mark.parametrize("count", [1, 999999])
def test_only_a_mark_tells_a_second_file_from_a_block_read_twice(count):
    file = [file_header(count), series_header(), cycles(1)]
    twins = gf3.blocks(gf3.tape(file, file, heading=scaled("1.0")), 4)
    assert rows(gf3.simh(twins)) == ([(1, 1), (1, 1)], set())
    assert rows(gf3.simh(twins[:5] + twins[6:])) == ([(1, 1)], {"record-repeated"})


@pytest.mark.parametrize("copies", [3, 4, 9])
def test_a_series_that_comes_again_and_again_is_meant(copies):
    file = [file_header(), scaled("1.0"), [series_header(), cycles(1, 2, 3)] * copies]
    found, codes = rows(gf3.bare(gf3.tape(file)))
    assert (len(found), codes) == (3 * copies, set())


def as_text(width):
    """A data file alone, whose layouts and counts give no hint of where its last cycle ends."""
    uneven = gf3.definition(
        4, "(90(I4,A1,3X,I4,A1),730X)", cycle=[p("TEMP7XXD", "I4"), p("FFFF7AAN", "A1")]
    )
    last = [series_header(), uneven, gf3.cycles(["1234A   ", "5678 "] * 10, 180)]
    file = [file_header(2), scaled("1.0"), series_header(identifier="A"), cycles(1), last]
    data = gf3.bare(gf3.tape(file)[5:-4])
    return b"\n".join(data[at : at + width].rstrip() for at in range(0, len(data), width))


@pytest.mark.parametrize("width", [80, 1920])
@pytest.mark.parametrize("end", [b"", b"\n", b"\n\n"])
def test_a_text_file_may_stop_at_its_last_number(width, end):
    found, codes = rows(as_text(width).rstrip() + end)
    assert found == [(1, 1)] + [(2, 1234), (2, 5678)] * 10
    assert codes == {"tape-header-missing", "terminator-missing"}


@pytest.mark.parametrize("lost", [1, 4, 13, 70])
@pytest.mark.parametrize(("width", "end"), [(80, b""), (80, b"\n"), (1920, b"")])
def test_a_text_file_cut_sooner_is_never_padded(width, end, lost):
    found, codes = rows(as_text(width).rstrip()[:-lost] + end)
    assert (found, "cut-short" in codes) == ([(1, 1)], True)


@pytest.mark.parametrize("seed", range(15))
def test_a_text_copy_cut_near_the_end_of_a_file_gives_no_wrong_number(seed):
    rng = random.Random(seed)
    records = [item for item in campaign.Maker(rng).tape() if item][:-2]
    truth = {row[-2:] for record in records for row in record.rows}
    whole, width = "".join(record.text for record in records), rng.choice([80, 1920])
    text = "\n".join(whole[at : at + width].rstrip() for at in range(0, len(whole), width)).rstrip()
    for lost in (0, 1, 2, rng.randrange(3, 15), rng.randrange(15, 400)):
        columns, codes = read(text[: len(text) - lost].encode())
        found = set(zip(columns.get("PRES7XXD", []), columns.get("TEMP7XXD", []), strict=True))
        assert found <= truth
        assert found == truth or "cut-short" in codes


def test_a_flagged_block_is_left_out_unless_asked_for():
    image = gf3.simh(ITEMS, bad=[12])
    assert rows(image) == (ALL[:5] + ALL[7:], {"block-bad", "cycles-lost"})
    assert rows(image, keep_bad=True) == (ALL, {"block-bad-kept"})


@pytest.mark.parametrize("at", [3, 4, 6, 7, 8, 9, 10, 11, 14, 15, 16])
def test_a_flagged_block_that_was_read_again_costs_nothing(at):
    assert rows(gf3.simh(ITEMS[: at + 1] + ITEMS[at:], bad=[at]))[0] == ALL


def test_a_record_read_twice_with_different_bytes_is_left_out():
    items = gf3.tape([file_header(), scaled("1.0"), series_header(), cycles(1, 2, 3, 4, 5)])
    items.insert(9, gf3.put(items[9], 22, "8"))
    assert rows(gf3.simh(items)) == ([(1, 1), (1, 2), (1, 5)], {"record-conflict", "cycles-lost"})


@pytest.mark.parametrize("pack", [gf3.simh, gf3.bare])
def test_equal_series_are_all_kept_when_the_file_counts_them(pack):
    other = [series_header(identifier="OTHER"), cycles(1)]
    file = [file_header(4), scaled("1.0"), other, [series_header(), cycles(1)] * 3]
    assert rows(pack(gf3.tape(file))) == ([(n, 1) for n in (1, 2, 3, 4)], set())


@pytest.mark.parametrize(("at", "wrong"), [(8, "6"), (8, " "), (10, "7"), (10, "5"), (7, "6")])
def test_a_wrong_next_record_byte_alone_loses_nothing(at, wrong):
    items = [gf3.put(item, 2, wrong) if n == at else item for n, item in enumerate(ITEMS)]
    found, codes = rows(gf3.simh(items))
    assert (found, bool(codes & {"chain-broken", "record-lost"})) == (ALL, True)


@pytest.mark.parametrize("counters", [" " * 14, f"{0:9}{0:5}", f"{0:9}{1:5}"])
def test_counters_that_were_never_kept_lose_nothing(counters):
    items = [gf3.put(item, 7, counters) if item and item[0] == "7" else item for item in ITEMS]
    assert rows(gf3.simh(items)) == (ALL, {"counter-wrong"})


def test_a_double_mark_between_files_is_not_a_lost_file():
    file = [file_header(), series_header(), cycles(1)]
    items = gf3.tape(file, [file_header(1), *file[1:]], heading=scaled("1.0"))
    columns, codes = read(gf3.simh([*items[:9], gf3.MARK, *items[9:]]))
    assert (columns["file"], codes) == ([1, 2], {"mark-misplaced"})


@pytest.mark.parametrize("save", [gf3.simh, gf3.bare])
def test_two_records_with_the_same_counters_prove_a_splice(save):
    found, codes = rows(save(ITEMS[:9] + ITEMS[12:13] + [gf3.put(ITEMS[13], 2, "5"), *ITEMS[17:]]))
    assert (found, "orphans" in codes) == (ALL[:2], True)


def test_a_series_continued_by_cccc_is_counted_once():
    definition = gf3.definition(3, "(A1,I2,1517X)", [p("CCCC7AAN", "A1")], [p("TEMP7XXD", "I2")])
    first = [series_header(area, identifier="A", cycles=1) for area in ("1 1", "0 2")]
    last = series_header("0 4", identifier="C", cycles=1)
    for count, codes in ((2, set()), (3, {"series-lost"})):
        image = gf3.simh(gf3.tape([file_header(count), definition, first, last]))
        assert rows(image) == ([(1, 1), (1, 2), (2, 4)], codes)


def test_a_definition_is_corrected_in_a_text_copy(tmp_path):
    spoilt = [item and item.replace("(2I2,1896X)", "(2J2,1896X)") for item in ITEMS]
    assert rows(gf3.simh(spoilt)) == ([], {"format-invalid", "definition-missing"})
    with pytest.warns(gf3tape.DataWarning):
        gf3tape.copy(gf3.simh(spoilt), text := tmp_path / "copy.txt")
    assert text.read_text().replace("\n", "").encode() == gf3.bare(spoilt)
    # As an editor may save it: with other line ends, and no blanks at the ends of lines.
    lines = text.read_text().replace("2J2", "2I2").splitlines()
    text.write_bytes("\r\n".join(line.rstrip() for line in lines).encode())
    assert rows(text) == (ALL, set())


def test_a_repair_gives_a_lost_series_the_origin_of_its_file():
    output = io.BytesIO()
    written = gf3tape.copy(without(11), output, repair=True, to="simh", errors="ignore")
    assert "metadata-missing" not in written.findings.counts
    assert gf3tape.open(output.getvalue()).series[1].header.institution == "EXAMPLE INSTITUTE"


def torn(items, first, last):
    """A dump that lost its bytes from within one record to within a later one."""
    return gf3.bare([*items[:first], items[first][:700], items[last][1500:], *items[last + 1 :]])


def test_a_piece_of_another_record_with_the_same_counters_proves_a_splice():
    items = habits.written_with(ITEMS)
    found, codes = rows(torn(items, 8, 11))
    assert (found, "orphans" in codes) == ([(3, 90)], True)


def test_a_piece_of_a_record_that_is_then_read_again_costs_nothing():
    assert rows(gf3.bare([*ITEMS[:9], ITEMS[9][:700], *ITEMS[9:]]))[0] == ALL


def test_a_series_that_a_file_lacks_is_taken_to_be_in_its_gap_of_unknown_size():
    series = [
        [series_header(identifier=name), gf3.notes(name), gf3.notes("MORE", first=25), cycles(n)]
        for n, name in enumerate("ABC", 1)
    ]
    items = gf3.tape([file_header(3), series], heading=scaled("1.0"))
    found, codes = rows(torn(items, 8, 12))
    assert (found, {"series-lost", "orphans"} <= codes) == ([(3, 3)], True)


def test_a_counter_that_starts_again_shows_a_lost_file_header_in_a_dump():
    series = [[series_header(identifier=name), cycles(1, 2, 3)] for name in "ABCD"]
    files = [file_header(), series[:3]], [file_header(), scaled("10.0"), series[3]]
    chosen = "records counted through the file", "next blank"
    items = habits.written_with(gf3.tape(*files, heading=scaled("1.0")), chosen)
    found, codes = rows(gf3.bare(items[:17] + items[19:]))
    assert (len(found), "record-lost" in codes) == (9, True)
