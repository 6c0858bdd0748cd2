"""One injury at a time: what is left out, and what the fault says of it."""

import random

import pytest

from tests.framing.tapes import (
    Bad,
    entries,
    flat,
    lined,
    lines,
    losses,
    read,
    simh,
    tape,
    text,
)
from tests.synthetic import Maker

FILES = tape()
RECORDS = flat(FILES)
DUMP = b"".join(RECORDS)
NOTE, SERIES, CYCLE, LAST_CYCLE = 4, 8, 10, 12  # indexes of some records


def without(*indexes):
    return [record for index, record in enumerate(RECORDS) if index not in indexes]


def changed(index, record):
    return [*RECORDS[:index], record, *RECORDS[index + 1 :]]


def overwritten(index, at, new):
    return changed(index, RECORDS[index][:at] + new + RECORDS[index][at + len(new) :])


def as_text(records):
    return text(lines(records, trim=True))


def test_flagged_block_is_left_out_unless_asked_for():
    image = simh(changed(CYCLE, Bad(RECORDS[CYCLE])))
    found, faults = read(image)
    assert (found, losses(faults)) == (without(CYCLE), [("bad-block", CYCLE, 1, True)])
    assert faults[0].head == b""
    found, faults = read(image, keep_bad=True)
    assert (found, [fault.kind for fault in faults]) == (RECORDS, ["bad-block-kept"])


def test_neighbouring_losses_are_one_fault():
    _, faults = read(simh([*RECORDS[:9], *map(Bad, RECORDS[9:12]), *RECORDS[12:]]))
    assert losses(faults) == [("bad-block", 9, 3, True)]


def test_flagged_card_costs_one_record():
    cards = lines(RECORDS)
    cards[CYCLE * 24 + 7] = Bad(cards[CYCLE * 24 + 7])
    found, faults = read(simh(cards))
    assert found == without(CYCLE)
    assert losses(faults) == [("bad-block", CYCLE, 1, False)]


@pytest.mark.parametrize("save", [simh, b"".join])
@pytest.mark.parametrize("index", [NOTE, SERIES, CYCLE])
@pytest.mark.parametrize(("at", "size"), [(0, 1920), (1000, 920), (512, 512)])
def test_zeroed_record(save, index, at, size):
    found, faults = read(save(overwritten(index, at, bytes(size))))
    assert (found, losses(faults)) == (without(index), [("zeroed", index, 1, True)])


def test_zeroed_data_file_is_not_taken_for_padding():
    _, faults = read(DUMP[: 7 * 1920] + bytes(14 * 1920) + DUMP[21 * 1920 :])
    assert losses(faults) == [("zeroed", 7, 14, True)]


def test_zeroed_record_in_a_padded_dump():
    found, faults = read(b"".join(r + bytes(128) for r in changed(CYCLE, bytes(1920))))
    assert (found, losses(faults)) == (without(CYCLE), [("zeroed", CYCLE, 1, False)])


@pytest.mark.parametrize("save", [simh, b"".join])
def test_garbage_in_place(save):
    found, faults = read(save(changed(CYCLE, b"7" + b"?" * 1919)))
    assert (found, losses(faults)) == (without(CYCLE), [("unreadable", CYCLE, 1, True)])


def test_garbage_of_a_record_s_length_inside_a_record():
    record = RECORDS[CYCLE]
    found, _ = read(b"".join(changed(CYCLE, record[:900] + b"?" * 1920 + record[900:])))
    assert found == without(CYCLE)


@pytest.mark.parametrize("size", [1, 20, 1000, 1919])
def test_short_block_gives_its_head(size):
    found, faults = read(simh(changed(CYCLE, RECORDS[CYCLE][:size])))
    assert (found, losses(faults)) == (without(CYCLE), [("short-block", CYCLE, 1, False)])
    assert faults[0].head == (RECORDS[CYCLE][:20] if size >= 20 else b"")


def test_short_block_keeps_the_records_before_its_last():
    blocks = entries(FILES, 7680)
    blocks[4] = blocks[4][:-100]
    assert read(simh(blocks))[0] == without(CYCLE)


@pytest.mark.parametrize("size", [1920, 7680])
def test_garbled_length_word_costs_no_record(size):
    image = simh(entries(FILES, size))
    at = image.index(RECORDS[11])
    found, faults = read(image[: at - 4] + b"\x12\x34" + image[at - 2 :])
    assert (found, [fault.kind for fault in faults]) == (RECORDS, ["broken-frame"])


def test_bytes_dropped_from_an_image():
    image = simh(entries(FILES, 7680))
    at = image.index(RECORDS[LAST_CYCLE]) + 100
    found, faults = read(image[:at] + image[at + 5 :])
    assert (found, losses(faults)) == (without(12), [("broken-frame", 12, 1, False)])


def test_block_whose_frame_is_closed_by_the_next_length_word():
    image = simh(entries(FILES, 7680))
    at = image.index(RECORDS[LAST_CYCLE]) + 100
    found, _ = read(image[:at] + image[at + 4 :])
    assert RECORDS[13] in found
    assert set(found) < set(RECORDS)


@pytest.mark.parametrize("size", [80, 1920, 7680])
def test_image_cut_short(size):
    image = simh(entries(FILES, size))
    found, faults = read(image[: image.index(RECORDS[CYCLE][:80]) + 500])
    assert (found, losses(faults)) == (RECORDS[:CYCLE], [("cut-short", CYCLE, 1, False)])


@pytest.mark.parametrize("index", [NOTE, SERIES, CYCLE, LAST_CYCLE])
@pytest.mark.parametrize("junk", [b"", b"12345678"])
def test_bytes_dropped_or_added_cost_only_their_record(index, junk):
    record = RECORDS[index]
    found, faults = read(b"".join(changed(index, record[:500] + junk + record[503:])))
    assert (found, losses(faults)) == (without(index), [("misaligned", index, 1, False)])
    assert (faults[0].offset, faults[0].head) == (index * 1920, record[:20])


def test_last_figure_of_a_record_does_not_pass_for_the_next_id():
    records = changed(5, RECORDS[5].replace(b"025", b"001").replace(b"048", b"024"))
    records[4], records[5] = records[5], records[4]  # now "024" comes right before "45"
    records[6] = records[6][:30] + records[6][31:]
    assert read(b"".join(records))[0] == records[:6] + records[7:]


def test_junk_in_a_first_line_after_a_definition_with_numbered_fields():
    parameters = [b"%76d" % n for n in (1, 2)]  # with the line numbers, these look like a note
    first = lined(b"3", b"4", b"", b"", *parameters)
    second = RECORDS[6][:3] + b"453" + RECORDS[6][3:]
    assert read(b"".join([first, second, *RECORDS[7:]]))[0] == [first, *RECORDS[7:]]


def test_digits_are_no_cycle_record_where_none_is_announced():
    junk = (b"760066" + b"6010671281895" * 200)[:1920]
    records = [RECORDS[7], RECORDS[13], RECORDS[13]]
    assert read(b"".join([records[0], b"12345", junk, *records[1:]]))[0] == records


def test_line_of_nines_does_not_pass_for_the_start_of_a_header():
    rows = lines(RECORDS)
    end = (len(RECORDS) - 2) * 24  # of the last cycle record
    found, _ = read(text(rows[: end - 3] + rows[end + 1 :]))
    assert found == [*RECORDS[:-3], RECORDS[-1]]


def test_dump_that_lost_bytes_and_was_then_blocked():
    dump = DUMP[: CYCLE * 1920 + 50] + DUMP[CYCLE * 1920 + 57 :]
    assert read(simh(entries([[dump]])))[0] == without(CYCLE)


def test_damage_on_a_tape_whose_counters_were_never_kept():
    records = [r[:6] + b" " * 14 + r[20:] if r[:1] == b"7" else r for r in RECORDS]
    hurt = [*records[:CYCLE], records[CYCLE][:-9], *records[CYCLE + 1 :]]
    assert read(b"".join(hurt))[0] == records[:CYCLE] + records[CYCLE + 1 :]


@pytest.mark.parametrize("save", [simh, b"".join, as_text, text])
@pytest.mark.parametrize(
    ("index", "at", "new"),
    [
        (CYCLE, 1, b"X"),
        (CYCLE, 6, b"*********    0"),
        (CYCLE, 479, b"\0garbage"),
        (SERIES, 77, b"   "),
        (NOTE, 77, b"007X"),
        (NOTE, 1840, b" " * 80),
        (NOTE, 1917, b"999"),
        (3, 1, b" "),
    ],
)
def test_record_that_merely_does_not_conform_is_passed_on(save, index, at, new):
    records = overwritten(index, at, new)
    assert read(save(records)) == (records, ())


@pytest.mark.parametrize("index", [NOTE, SERIES, CYCLE, LAST_CYCLE])
@pytest.mark.parametrize("copies", [0, 2])
def test_missing_or_extra_line_costs_only_its_record(index, copies):
    rows = lines(RECORDS, trim=True)
    at = index * 24 + 2
    found, faults = read(text(rows[:at] + [rows[at]] * copies + rows[at + 1 :]))
    assert (found, losses(faults)) == (without(index), [("misaligned", index, 1, False)])
    assert f"from line {index * 24 + 1}" in faults[0].detail


@pytest.mark.parametrize(
    ("width", "trim", "index", "junk"),
    [
        (80, False, CYCLE, b""),
        (80, False, CYCLE, b"11"),
        (80, True, 6, b""),
        (80, True, 6, b"11"),
        (1920, False, CYCLE, b""),
        (1920, True, SERIES, b""),
        (1920, True, CYCLE, b"\n"),
    ],
)
def test_line_that_lost_or_gained_a_byte(width, trim, index, junk):
    rows = lines(RECORDS, width, trim=trim)
    at = index * 1920 // width
    column = 330 % width
    rows[at] = rows[at][:column] + junk + rows[at][column + 1 :]
    found, faults = read(text(rows))
    assert found == without(index)
    assert [kind for kind, *_ in losses(faults)] == ["misaligned"]


def test_a_cut_dump_with_zeros_for_numbers_and_blank_unused_lines_loses_only_its_end():
    made = Maker(random.Random(86), ("line numbers zero", "unused lines blank")).tape()
    records = [record.text.encode() for record in made if record][:-5]
    found, faults = read(b"".join(records)[:-700])
    assert (found, [fault.kind for fault in faults]) == (records[:-1], ["cut-short"])
