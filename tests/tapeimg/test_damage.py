"""Damage costs only the block that it hits, and never goes unsaid."""

import bz2
import gzip
import random
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tapeimg
from tapeimg.containers.aws import AwsReader
from tapeimg.containers.base import NEAR
from tests.tapeimg.images import TAPE, VARIANTS, aws, build, simh, text, tpc

REDUNDANT = [variant for variant in VARIANTS if variant != "tpc"]
BLOCKS = [entry for entry, block in enumerate(TAPE) if block]
SIMH_LIKE = ["simh", "simh-big", "e11"]
# Where a frame states how long it is: offset and size.
LENGTH_WORD = {"aws": (0, 2), "het": (0, 2), "faketape": (4, 4), "tif": (8, 4)}


def patched(image, at, patch):
    return image[:at] + patch + image[at + len(patch) :]


def offset(variant, entry, tape=TAPE):
    return len(build(variant, tape[:entry]))


def without(tape, *entries):
    return [block for entry, block in enumerate(tape) if entry not in entries]


def garblings(word):
    flipped = [
        patched(word, at, bytes([word[at] ^ bit]))
        for at in (0, len(word) - 1)
        for bit in (1, 4, 0x80)
    ]
    fills = [bytes([fill]) * len(word) for fill in (0, 0x41, 0x7F, 0xFF)]
    return [other for other in flipped + fills if other != word]


@pytest.mark.parametrize("variant", REDUNDANT)
def test_a_broken_length_loses_its_own_block_and_no_other(variant):
    whole = build(variant, TAPE)
    within, size = LENGTH_WORD.get(VARIANTS[variant][0], (0, 4))
    for entry in BLOCKS:
        start, end = offset(variant, entry), offset(variant, entry + 1)
        for word in garblings(whole[start + within :][:size]):
            if (
                word == b"\xff" * 4
                and variant in SIMH_LIKE
                and TAPE[entry - 2 : entry] == [None] * 2
            ):
                continue  # after a double mark, that is the end of the medium
            image = tapeimg.open(patched(whole, start + within, word))
            assert list(image) == without(TAPE, entry), (entry, word)
            assert {(skip.before, skip.kind) for skip in image.skipped} == {(entry, "damage")}
            assert image.skipped[0].offset == start
            assert sum(skip.size for skip in image.skipped) == end - start


@pytest.mark.parametrize("variant", SIMH_LIKE)
def test_a_broken_closing_length_loses_its_own_block_and_no_other(variant):
    whole = build(variant, TAPE)
    for entry in BLOCKS:
        at = offset(variant, entry + 1) - 4
        for word in garblings(whole[at : at + 4]):
            image = tapeimg.open(patched(whole, at, word))
            assert list(image) == without(TAPE, entry), (entry, word)
            assert image.damaged


@pytest.mark.parametrize("variant", REDUNDANT)
@pytest.mark.parametrize("fill", [b"\0", b"\xde"])
def test_a_smashed_header_spares_the_block_before_it(variant, fill):
    whole = build(variant, TAPE)
    size = len(build(variant, [None]))
    for entry in BLOCKS:
        image = tapeimg.open(patched(whole, offset(variant, entry), fill * size))
        assert list(image) == without(TAPE, entry), entry
        assert image.damaged


@pytest.mark.parametrize("variant", REDUNDANT)
def test_a_garbled_mark_is_reported_and_costs_no_block(variant):
    size = len(build(variant, [None]))
    image = tapeimg.open(patched(build(variant, TAPE), offset(variant, 3), b"\x5a" * size))
    assert list(image) == without(TAPE, 3)
    assert [(skip.size, skip.kind) for skip in image.skipped] == [(size, "damage")]


@pytest.mark.parametrize("variant", ["simh", "e11", "aws", "aws-chunked", "faketape"])
@pytest.mark.parametrize("extra", [-7, -1, 1, 2, 7])
def test_a_block_that_lost_or_gained_bytes_is_not_delivered(variant, extra):
    whole = build(variant, TAPE)
    for entry in BLOCKS:
        at = offset(variant, entry) + 30
        image = tapeimg.open(whole[:at] + b"?" * extra + whole[at - min(extra, 0) :])
        assert list(image) == without(TAPE, entry), entry
        assert image.damaged


@pytest.mark.parametrize("variant", ["tpc", "aws", "tif"])
@pytest.mark.parametrize("extra", [-333, -4, -2, -1, 1, 2, 4, 477])
def test_among_equal_blocks_only_that_which_lost_or_gained_bytes_is_lost(variant, extra):
    tape = [text(n, 1920) if n % 6 < 5 else None for n in range(18)] + [None]
    whole = build(variant, tape)
    for entry in (1, 3, 7, 13):
        at = offset(variant, entry, tape) + 30
        image = tapeimg.open(whole[:at] + b"?" * extra + whole[at - min(extra, 0) :])
        assert (list(image), image.damaged) == (without(tape, entry), True), entry


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kept", [11, 20])
def test_a_block_that_is_cut_short_is_reported(variant, kept):
    at = offset(variant, 10)
    image = tapeimg.open(build(variant, TAPE)[: at + kept])
    assert list(image) == TAPE[:10]
    assert [(s.offset, s.size, s.before, s.kind) for s in image.skipped] == [
        (at, kept, 10, "truncated")
    ]


@pytest.mark.parametrize("variant", ["aws", "faketape", "tif"])
def test_a_header_that_is_cut_short_spares_the_block_before_it(variant):
    tape = [text(0), text(1), (b"0" if variant == "faketape" else b"\0") * 256, text(2, 256)]
    assert list(tapeimg.open(build(variant, tape)[: offset(variant, 3, tape) + 1])) == tape[:3]


@pytest.mark.parametrize("variant", SIMH_LIKE)
@pytest.mark.parametrize("word", [bytes(4), b"\x11\x22\x33\xf4", b"\xff" * 4, b"\x08\0\0\0"])
@pytest.mark.parametrize("length", [8, 41, 242, 2000])
def test_the_zeros_in_a_hurt_block_are_not_marks(variant, word, length):
    tape = [text(0), None, bytes(length), None, text(1), text(2, 81), None, None]
    image = tapeimg.open(patched(build(variant, tape), offset(variant, 2, tape), word))
    assert list(image) == without(tape, 2) or word == build(variant, tape[2:3])[:4]


@pytest.mark.parametrize("variant", ["simh", "tpc"])
@pytest.mark.parametrize("length", [80, 1920])
@pytest.mark.parametrize("entry", [0, 4])
def test_a_block_wiped_with_zeros_is_not_marks(variant, length, entry):
    tape = [*(text(n, length) for n in range(9)), None, None]
    wipe = bytes(offset(variant, 1, tape))
    image = tapeimg.open(patched(build(variant, tape), offset(variant, entry, tape), wipe))
    assert list(image) == without(tape, entry)
    assert image.damaged


@pytest.mark.parametrize("variant", REDUNDANT)
def test_a_wiped_sector_yields_no_false_block_or_mark(variant):
    tape = [*(random.Random(n).randbytes(240) for n in range(20)), None, None]
    whole = build(variant, tape)
    for at in range(1000, 1260, 7):
        image = tapeimg.open(patched(whole, at, bytes(512)))
        assert image.damaged
        assert image.marks.sum() == 2, at
        assert len(image) >= len(tape) - 4
        assert sum(block not in tape for block in image) <= 1  # the wipe may end inside a block


def test_a_broken_first_block_that_holds_false_frames_is_still_detected():
    tape = [b"head" + b"\4\0\0\0" * 60 + b"tail", *map(text, range(5)), None]
    assert list(tapeimg.open(patched(simh(tape), 0, b"junk"))) == tape[1:]


def test_a_mark_between_two_hurt_blocks_is_kept():
    tape = [text(0), text(1), None, text(2), text(3), None, None]
    for first in (offset("simh", 1, tape), offset("simh", 2, tape) - 4):
        for second in (offset("simh", 3, tape), offset("simh", 4, tape) - 4):
            image = tapeimg.open(patched(patched(simh(tape), first, b"junk"), second, b"junk"))
            assert list(image) == without(tape, 1, 3)


def test_marks_after_a_block_with_both_lengths_broken_are_not_invented():
    tape = [text(0), text(1)[:200] + bytes(40), text(2), text(3), None]
    start, end = offset("simh", 1, tape), offset("simh", 2, tape)
    image = tapeimg.open(patched(patched(simh(tape), start, b"junk"), end - 4, bytes(4)))
    assert list(image) == without(tape, 1)


@pytest.mark.parametrize("variant", ["simh", "aws"])
def test_an_image_inside_a_hurt_block_is_not_taken_for_the_tape(variant):
    inner = b"head" + build(variant, [text(n) for n in range(7, 10)] + [None]) + b"tail"
    tape = [text(0), text(1), inner, text(2), None]
    image = tapeimg.open(patched(build(variant, tape), offset(variant, 2, tape), b"\x01\x01"))
    assert list(image) == without(tape, 2)


@pytest.mark.parametrize("word", [b"\0\0", b"\xf1\x01", b"\x10\0", b"\xff\xff"])
@pytest.mark.parametrize("entry", [0, 1, 7, 9, 11, 19])
def test_tpc_finds_its_rhythm_again(word, entry):
    tape = [*map(text, range(10)), None, *map(text, range(10, 19)), None, None]
    image = tapeimg.open(patched(tpc(tape), offset("tpc", entry, tape), word))
    assert list(image) == without(tape, entry)
    assert image.damaged


def test_a_het_block_that_does_not_decompress_is_skipped():
    at = offset("het", 1)
    image = tapeimg.open(patched(build("het", TAPE), at + 20, b"junk"))
    assert list(image) == without(TAPE, 1)
    assert [(skip.offset, skip.before) for skip in image.skipped] == [(at, 1)]
    assert "does not decompress" in image.skipped[0].reason


def test_an_aws_length_that_leads_to_a_later_header_loses_its_block():
    image = tapeimg.open(patched(aws(TAPE), offset("aws", 6), struct.pack("<H", 2 * 240 + 6)))
    assert (list(image), image.damaged) == (without(TAPE, 6), True)


@pytest.mark.parametrize("bit", range(16))
def test_one_wrong_bit_in_a_tpc_length_costs_one_block_however_short_the_files(bit):
    sizes = [4, 4, 3, 0, 2, 0, 4, 1, 0, 4, 4, 1, 0, 4, 3, 0, 2, 0, 0]
    tape = [text(n, 1920 * size) or None for n, size in enumerate(sizes)]
    for entry in range(1, len(tape) - 3):
        if bit < 2 and not tape[entry + 1]:
            continue  # the block takes in the mark, and the image is sound
        content = bytearray(build("tpc", tape))
        content[len(build("tpc", tape[:entry])) + bit // 8] ^= 1 << bit % 8
        image = tapeimg.open(content)
        assert (list(image), image.damaged) == (without(tape, entry), True), entry


def test_a_cut_gzip_stream_gives_what_it_has():
    tape = [random.Random(n).randbytes(500) for n in range(100)]
    image = tapeimg.open(gzip.compress(simh(tape))[:30000])
    assert list(image) == tape[: len(image)]
    assert len(image) > 50
    assert image.skipped[-1].kind == "truncated"


def test_a_wrong_gzip_checksum_is_damage_but_the_blocks_are_given():
    packed = gzip.compress(simh(TAPE))
    image = tapeimg.open(patched(packed, len(packed) - 8, b"junk"))
    assert list(image) == TAPE
    assert "any block may be wrong" in image.skipped[0].reason


@pytest.mark.parametrize("variant", ["simh", "e11", "tpc", "aws", "faketape", "tif"])
@pytest.mark.parametrize("length", [100, 240])
def test_an_old_tail_after_a_shorter_rewrite_is_read_and_reported(variant, length):
    new = [text(90, length), text(91, length), None, None]
    old = [*(random.Random(n).randbytes(240) for n in range(9)), None, None]
    size = len(build(variant, new))
    image = tapeimg.open(build(variant, new) + build(variant, old)[size:])
    assert list(image) == new + old[1 if length == 100 else 3 :]
    assert [(skip.offset, skip.before) for skip in image.skipped] == [(size, 4)]


@pytest.mark.parametrize("variant", REDUNDANT)
def test_dense_damage_spares_every_block_between(variant):
    tape = [*(text(n, 81) for n in range(600)), None, None]
    content = bytearray(build(variant, tape))
    for at in tapeimg.open(bytes(content)).offsets[3:600:3]:
        content[at : at + 4] = b"junk"
    assert list(tapeimg.open(content)) == without(tape, *range(3, 600, 3))


def test_the_looks_for_the_ends_of_hurt_blocks_grow_no_faster_than_the_image():
    reader = AwsReader(np.zeros(2**26, np.uint8))
    places = range(0, 2**20, 100)
    assert sum(reader.search_limit(at) - at for at in places) < 2**24
    assert reader.search_limit(2**21) == 2**21 + NEAR


def test_a_very_long_block_is_measured_by_its_closing_word():
    tape = [text(0), text(1), text(2, 300_000), None, text(3), None]
    image = tapeimg.open(patched(simh(tape), offset("simh", 2, tape), b"junk"))
    assert list(image) == without(tape, 2)


@pytest.mark.parametrize(("compress", "method"), [(zlib.compress, 1), (bz2.compress, 2)])
def test_blocks_that_expand_and_then_fail_count_against_the_limit(monkeypatch, compress, method):
    monkeypatch.setattr("tapeimg.compression.MAX_EXPANDED", 2**20)
    hurt = compress(bytes(2**19))[:-2] + b"??"
    with pytest.raises(tapeimg.TapeError, match="limit"):
        tapeimg.open(aws([b"x"] * 9, 65535, lambda _: hurt, method))


def test_a_block_that_expands_without_end_is_refused():
    bomb = zlib.compress(bytes(2**24 + 1))
    with pytest.raises(tapeimg.TapeError, match="limit"):
        tapeimg.open(aws([b"x", None], 65535, lambda _: bomb, 1))


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("compression.MAX_EXPANDED", gzip.compress(simh(TAPE))),
        ("compression.MAX_EXPANDED", build("het", TAPE)),
        ("containers.scan.MAX_ENTRIES", simh(TAPE)),
        ("containers.scan.MAX_MARKS", aws([None] * 30)),
        ("containers.scan.MAX_SKIPS", (simh(TAPE[:3]) + b"junk") * 30),
    ],
    ids=["gzip", "het", "entries", "marks", "skips"],
)
def test_past_a_limit_an_image_is_refused(monkeypatch, limit, content):
    monkeypatch.setattr(f"tapeimg.{limit}", 20)
    with pytest.raises(tapeimg.TapeError, match=r"Cannot read <bytes>: .* the limit"):
        tapeimg.open(content)


def test_a_huge_length_allocates_nothing():
    image = tapeimg.open(simh(TAPE[:3]) + struct.pack("<I", 0x0FFFFFF0) + b"rest")
    assert list(image) == TAPE[:3]
    assert image.damaged


PATCHES = st.one_of(
    st.binary(max_size=12),
    st.builds(bytes.__mul__, st.sampled_from([b"\0", b"\xff"]), st.integers(1, 600)),
)
MUTATIONS = st.lists(st.tuples(st.integers(0, 7000), st.integers(0, 600), PATCHES), max_size=5)


@pytest.mark.parametrize("variant", VARIANTS)
@given(mutations=MUTATIONS, named=st.booleans())
def test_every_reader_accounts_for_a_mutated_image(variant, mutations, named):
    content = build(variant, TAPE)
    for at, dropped, patch in mutations:
        at %= len(content) + 1
        content = content[:at] + patch + content[at + dropped :] or b"?"
    try:
        image = tapeimg.open(content, container=VARIANTS[variant][0] if named else None)
    except tapeimg.TapeError as error:
        assert named and "has no sound" in str(error)
        return
    assert (image.starts + image.lengths <= len(image.data)).all()
    assert (image.offsets[1:] > image.offsets[:-1]).all()
    reached = 0
    for skip in image.skipped:
        assert reached <= skip.offset < skip.offset + skip.size <= len(content)
        reached = skip.offset + skip.size
        assert not ((skip.offset <= image.offsets) & (image.offsets < reached)).any()
