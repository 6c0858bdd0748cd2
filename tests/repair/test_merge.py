import io
import random

import pytest

import gf3tape
from tapeimg.errors import UsageError
from tests import gf3, habits
from tests.repair.readings import (
    CYCLE,
    loss_trial,
    make_tape,
    merged,
    records_of,
    recovery_trial,
    rows_of,
    series,
    varied,
)
from tests.support import run, sample
from tests.synthetic import Maker

DEFINITION = gf3.definition(4, "(20(I7,I6),1640X)", (), CYCLE)
FIRST = 7  # where the header of the first series stands in the items of `tape`


def tape(*sizes, seed=0, counted=True, counters=True, steady=False, name="TEST01"):
    """One file, with so many cycle records in each series."""
    rng = random.Random(seed)
    rows = [["     10 99999"] * 20 * n if steady else varied(rng, 20 * n) for n in sizes]
    own = [series(f"S{n}", each, counters=counters) for n, each in enumerate(rows, 1)]
    header = gf3.file_header(len(sizes) if counted else 999999)
    return gf3.tape([header, DEFINITION, own], name=name)


def without(items, *places):
    return [item for at, item in enumerate(items) if at not in places]


def changed(items, at, byte, text):
    return [*items[:at], gf3.put(items[at], byte, text), *items[at + 1 :]]


def found(findings, code):
    return [finding for finding in findings if finding.code == code]


def assert_whole(images, items):
    image, findings = merged(images)
    assert image == gf3.simh(items)
    assert not findings.total("error")
    return findings


@pytest.mark.parametrize("seed", [*range(20), 45, 117, 174, 221, 444, 509, 626])
def test_two_to_five_injured_readings_give_the_sound_records(seed):
    assert recovery_trial(seed) is None


@pytest.mark.parametrize("seed", [*range(15), 541, 575, 683])
def test_what_every_reading_lost_still_shows_and_misfiles_no_row(seed):
    assert loss_trial(seed) is None


@pytest.mark.parametrize("seed", range(12))
def test_readings_of_a_tape_with_habits_give_its_records(seed):
    rng = random.Random(seed)
    items = [record and record.text for record in Maker(rng, habits.choose(rng)).tape()]
    hurt = rng.sample([at for at, item in enumerate(items) if item], 6)
    zeroed = ["\0" * 1920 if at in hurt[3:] else item for at, item in enumerate(items)]
    image, findings = merged([gf3.simh(items, bad=hurt[:3]), gf3.bare(zeroed, "cp037")], to="raw")
    assert records_of(image) == records_of(gf3.bare(items))
    assert not findings.total("error")


def test_the_two_sample_readings_merge_into_the_sound_tape():
    readings = [sample(f"gf3/damage/moorings-reading-{name}") for name in ("1.tap", "2.aws")]
    image, findings = merged(readings)
    assert sample("gf3/damage/moorings.tap").read_bytes().startswith(image)
    assert not findings.total("error")


def test_it_says_what_came_from_where():
    items = tape(6)
    findings = assert_whole([gf3.simh(items, bad=[9, 10]), gf3.bare(without(items, 12))], items)
    assert [(f.source, f.message) for f in found(findings, "merge-source")] == [
        (
            "reading 1",
            "It has 10 of the 12 records after the test file. It alone gave record 11. "
            "It lacks or misreads records 8-9.",
        ),
        (
            "reading 2",
            "It has 11 of the 12 records after the test file. It alone gave records 8-9. "
            "It lacks or misreads record 11.",
        ),
    ]


def test_one_sound_copy_beats_two_flagged_ones_that_agree():
    items = tape(3)
    flagged = gf3.simh(changed(items, 9, 30, "XX"), bad=[9])
    assert_whole([flagged, flagged, gf3.simh(items)], items)


def test_the_majority_wins_for_each_character_though_no_copy_is_right():
    items = tape(3)
    images = [gf3.simh(changed(items, 9, byte, "-")) for byte in (21, 34, 47)]
    assert len(found(assert_whole(images, items), "merge-outvoted")) == 1


@pytest.mark.parametrize("to", ["simh", "aws", "tpc", "raw", "lines"])
def test_a_tie_leaves_the_record_out_and_gives_both_values(to):
    items = changed(tape(3), 9, 41, "  1637")
    image, findings = merged([gf3.simh(items), gf3.simh(changed(items, 9, 44, "2"))], to=to)
    [tie] = found(findings, "merge-tie")
    assert (tie.file, tie.series, tie.record, tie.bytes) == (1, 1, 8, (44, 44))
    assert tie.message.endswith(
        "TEMP7XXD in cycle 2 of the record is '  1637' (16.37) in reading 1; "
        "'  1237' (12.37) in reading 2."
    )
    assert rows_of(image) == (rows_of(gf3.simh(without(items, 9)))[0], True)


def test_a_record_that_is_only_flagged_stays_flagged_unless_it_is_asked_for():
    items = tape(3)
    images = [gf3.simh(items, bad=[9]), gf3.bare(without(items, 9))]
    image, findings = merged(images)
    assert image == gf3.simh(items, bad=[9])
    assert found(findings, "merge-lost")[0].record == 8
    image, findings = merged(images, keep_bad=True)
    assert image == gf3.simh(items)
    assert [f.code for f in findings if f.severity == "error"] == ["block-bad-kept"]


@pytest.mark.parametrize("to", ["simh", "aws", "raw"])
def test_a_lost_series_that_leaves_the_links_whole_still_shows(to):
    items = tape(1, 1, 1, counted=False)
    blocked = [*items[:9], items[9] + items[10], *items[11:]]
    skipped = gf3.bare(without(items, 9, 10))
    assert not rows_of(skipped)[1]
    image, findings = merged([gf3.simh(blocked, bad=[9]), skipped], to=to)
    assert findings.total("error")
    assert rows_of(image)[1]


@pytest.mark.parametrize("second", [gf3.simh, gf3.bare])
def test_a_splice_in_every_reading_joins_no_cycles_to_the_wrong_series(second):
    items = tape(3, 12)
    blocks = gf3.blocks(items, 4)  # one holds records 2 and 3, a header, and record 1
    spliced = without(blocks, 5)
    assert blocks[5][1920 * 2] == "6"
    image, findings = merged([gf3.simh(spliced), second(spliced)])
    assert findings.total("error")
    assert not rows_of(image)[0] - rows_of(gf3.simh(items))[0]


def test_equal_records_without_counters_keep_their_number():
    items = tape(300, 300, counters=False, steady=True)
    flagged = [gf3.simh(items, bad=bad) for bad in ([20, 21, 400], [100, 308, 401])]
    assert_whole(flagged, items)


def test_a_reading_that_stops_among_equal_records_adds_none():
    items = tape(1600, counters=False, steady=True)
    assert_whole([gf3.simh(items[:1500]), gf3.simh(items, bad=[700])], items)


def with_parity(items, broken=()):
    """A SIMH image with odd parity in the eighth bit, but for some bytes of item 9."""
    odd = {n: n | (0x80 * (n.bit_count() % 2 == 0)) for n in range(128)}
    blocks = [item and item.translate(odd) for item in items]
    for byte in broken:
        blocks[9] = gf3.put(blocks[9], byte, chr(ord(blocks[9][byte - 1]) ^ 4))
    return gf3.simh(blocks)


def test_a_character_with_bad_parity_has_no_vote():
    items = tape(3)
    assert_whole([with_parity(items, [30]), with_parity(items, [45])], items)


def test_bad_parity_in_every_reading_costs_one_field():
    items = tape(3)
    image, findings = merged([with_parity(items, [31]), with_parity(items, [31, 45])])
    assert "TEMP7XXD in cycle 1" in found(findings, "merge-parity")[0].message
    rows, shown = rows_of(image)
    assert shown
    assert [row[2] for row in rows - rows_of(gf3.simh(items))[0]] == ["nan"]


def test_a_block_that_the_drive_read_again_is_no_loss():
    items = tape(2, 2)
    retried = gf3.simh([*items[:11], *items[10:]], bad=[10])
    assert_whole([retried, retried], items)


def test_readings_may_overlap_only_through_a_third():
    items = tape(5, 5, 5, 5)
    assert_whole([gf3.simh(items[:15]), gf3.simh(items[22:]), gf3.bare(items[12:25])], items)


def test_a_merged_tape_can_be_merged_with_a_later_reading():
    items = tape(4, 4)
    first = merged([gf3.simh(items, bad=[9, 12]), gf3.bare(without(items, 9))], to="aws")[0]
    assert_whole([first, gf3.simh(items, bad=[10])], items)


def test_a_reading_may_be_a_stream_or_one_dump_for_each_file():
    items = tape(4)
    pieces = [gf3.bare(items[:5]), gf3.bare(without(items[5:13], 4)), gf3.bare(items[13:])]
    assert_whole([io.BytesIO(gf3.simh(items, bad=[10])), pieces], items)


@pytest.mark.parametrize(
    ("other", "why"),
    [
        (tape(4, 4, seed=1), "differ widely"),
        (tape(4, 4, name="ANOTHER"), "named 'TEST01' and 'ANOTHER'"),
        (tape(4, 4, seed=1, name="TEST02"), "named 'TEST01' and 'TEST02'"),
        (make_tape(random.Random(3)), "one tape"),
        (tape(4, 4, seed=1)[12:], "one tape"),
    ],
)
def test_different_tapes_are_refused(other, why, tmp_path):
    with pytest.raises(UsageError, match=why):
        gf3tape.merge([gf3.simh(tape(4, 4)), gf3.simh(other)], tmp_path / "m.tap")
    assert not list(tmp_path.iterdir())


def test_the_output_has_the_form_that_is_asked_for_and_replaces_no_reading(tmp_path):
    items = tape(15)
    paths = [tmp_path / "a.tap", tmp_path / "b.gf3"]
    paths[0].write_bytes(gf3.simh(items, bad=[9]))
    paths[1].write_bytes(gf3.bare(without(items, 11)))
    with pytest.raises(UsageError, match="also an input"):
        gf3tape.merge(paths, paths[1], force=True)
    gf3tape.merge(paths, tmp_path / "m.tap", code="ebcdic", blocking=3)
    with gf3tape.open(tmp_path / "m.tap") as result:
        assert result.source.stream.volumes[0].blocking == 3
        gf3tape.copy(result, out := io.BytesIO(), to="raw")
    assert records_of(out.getvalue()) == records_of(gf3.bare(items))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tap", "b.gf3", "m.tap"]


def test_the_command_exits_with_1_only_while_something_is_lost(tmp_path):
    items = tape(4)
    for name, bad in (("a", [9, 10]), ("b", [10, 11]), ("c", [8])):
        (tmp_path / f"{name}.tap").write_bytes(gf3.simh(items, bad=bad))
    two = run("gf3tape", "merge", "a.tap", "b.tap", "-o", "ab.tap", cwd=tmp_path)
    three = run("gf3tape", "merge", "ab.tap", "c.tap", "-o", "all.tap", cwd=tmp_path)
    assert (two.returncode, three.returncode) == (1, 0)
    assert (
        "a.tap: It has 8 of the 9 records after the test file. It alone gave record 9."
        in two.stderr
    )
    assert (tmp_path / "all.tap").read_bytes() == gf3.simh(items)
    twice = run("gf3tape", "export", "a.tap", "b.tap", cwd=tmp_path)
    assert (twice.returncode, "gf3tape merge" in twice.stderr) == (2, True)


@pytest.mark.parametrize("lost", [10, 11, 12, 13])
@pytest.mark.parametrize("habit", ["counters through the file", "records counted from 0"])
def test_a_merge_of_equal_readings_has_their_rows_and_tells_of_the_loss_once(habit, lost):
    items = without(habits.written_with(tape(3, 3, 3, counted=False), [habit]), lost)
    image, findings = merged([gf3.simh(items), gf3.simh(items, "cp037")])
    assert rows_of(image) == rows_of(gf3.simh(items))
    assert len(found(findings, "record-lost") + found(findings, "cycles-lost")) == 1
