"""Wrappers around one another give the tape's records, with nothing lost."""

import random
import subprocess

import pytest

import gf3tape
from tests.framing.tapes import CYCLES, flat, tape
from tests.opening.wrappers import (
    COMPRESSIONS,
    DUMP,
    FILES,
    FRAMINGS,
    RECORDS,
    blocked,
    cut,
    ebcdic,
    ibm,
    read,
    swap,
    tar,
    zipped,
)
from tests.support import peer, sample
from tests.tapeimg.images import VARIANTS, aws, build, simh


def as_tape(files):
    return [*(block for file in files for block in (*file, None)), None]


def stack(seed):
    """A generated tape in a random stack of wrappers: its records, the input, and the steps."""
    rng, steps = random.Random(seed), []

    def choose(*options):
        steps.append(rng.choice(options))
        return steps[-1]

    original = tape(seed, rng.choice(CYCLES))
    width = choose(80, 1920)
    files = [cut(b"".join(file), width) for file in original]
    framing = choose(None, None, None, *FRAMINGS)
    if framing and choose("whole", "trimmed") == "trimmed":
        files = [[record.rstrip() for record in file] for file in files]
    if choose("ascii", "ebcdic") == "ebcdic":
        files = [list(map(ebcdic, file)) for file in files]
    size = choose(1, 4) * 1920
    if framing:
        files = [blocked(framing, file, size + 128) for file in files]
    else:
        files = [
            cut(b"".join(file), choose(width, size) if n == 0 else steps[-1])
            for n, file in enumerate(files)
        ]
    container = choose(None, None, None, None, *VARIANTS)
    harm = choose(None, None, "swapped", "stray")
    if harm == "stray" and (container or not framing):
        files = [[block + b"\x13\x07\xfe" for block in file] for file in files]
    if container:
        files = [list(map(swap, file)) for file in files] if harm == "swapped" else files
        members = {"reel.tap": build(container, as_tape(files))}
    elif harm is None and choose("one dump", "file by file") == "file by file":
        members = {f"f{8 + n}": b"".join(file) for n, file in enumerate(files)}
    else:
        members = {"reel.dd": (swap if harm == "swapped" else bytes)(b"".join(flat(files)))}
    for _ in range(rng.randrange(4) or len(members) > 1):
        outer = choose("tar", "zip", *(("tape", *COMPRESSIONS) if len(members) == 1 else ()))
        (name, content), *_ = members.items()
        if outer in COMPRESSIONS:
            members = {name: COMPRESSIONS[outer](content)}
        elif outer == "tape":
            members = {name: simh(as_tape([cut(tar(members), 10240)]))}
        else:
            shuffled = dict(sorted((members | {"README": b"Reel 1.\n"}).items()))
            members = {f"x.{outer}": (tar if outer == "tar" else zipped)(shuffled)}
    (content,) = members.values()
    return flat(original), content, steps


@pytest.mark.parametrize("seed", [*range(60), 140, 212, 432, 481, 515])
def test_any_stack_of_wrappers_comes_off(seed):
    records, content, steps = stack(seed)
    found, lost, codes = read(content)
    assert (found == records, lost, codes - {"foreign-file"}) == (True, 0, set()), steps


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("width", [80, 1920])
@pytest.mark.parametrize("change", [-7, -2, 2, 5])
def test_a_framed_record_that_lost_or_gained_bytes_is_left_out(framing, width, change):
    frames = list(map(FRAMINGS[framing], cut(DUMP, width)))
    hurt = 10 * 1920 // width + 960 // width  # in a full cycle record
    frame = frames[hurt]
    frames[hurt] = frame[:60] + b"1" * change + frame[60 - min(change, 0) :]
    found, lost, _ = read(b"".join(frames))
    assert (found, lost > 0) == (RECORDS[:10] + RECORDS[11:], True)


@pytest.mark.parametrize("framing", ["IBM V", "Fortran <Q", "VMS", "FTP"])
@pytest.mark.parametrize("change", [-2, 3])
def test_no_wrong_record_comes_from_damage_among_trimmed_ones(framing, change):
    frames = [FRAMINGS[framing](record.rstrip()) for record in RECORDS]
    for hurt in range(8, len(frames) - 1):
        frame = frames[hurt][:60] + b"1" * change + frames[hurt][60 - min(change, 0) :]
        found, lost, _ = read(b"".join([*frames[:hurt], frame, *frames[hurt + 1 :]]))
        assert set(found) <= set(RECORDS) and lost, hurt
        assert len(found) >= len(RECORDS) - 3, hurt


@pytest.mark.parametrize("framing", ["IBM V", "ANSI D", "Fortran >Q", "VMS segmented", "FTP"])
@pytest.mark.parametrize(("width", "hurt", "change"), [(80, 0, -2), (80, 3, 5), (1920, 3, -7)])
def test_framing_is_found_though_one_of_the_first_records_is_hurt(framing, width, hurt, change):
    records = flat(FILES[1:])
    frames = list(map(FRAMINGS[framing], cut(b"".join(records), width)))
    frames[hurt] = frames[hurt][:60] + b"1" * change + frames[hurt][60 - min(change, 0) :]
    found, lost, _ = read(b"".join(frames))
    assert set(found) < set(records) and lost
    assert len(found) >= len(records) - 2


@pytest.mark.parametrize("framing", ["IBM V", "FTP", "VMS"])
@pytest.mark.parametrize("change", [-7, 4])
def test_framed_records_in_a_tpc_block_that_lost_or_gained_bytes_are_left_out(framing, change):
    blocks = as_tape([blocked(framing, cut(b"".join(file), 80), 7808) for file in FILES])
    image = build("tpc", blocks)
    at = len(build("tpc", blocks[:-4])) - 40  # in the last data record
    found, lost, _ = read(image[:at] + b"1" * change + image[at - min(change, 0) :])
    assert set(found) < set(RECORDS) and lost
    assert len(found) >= len(RECORDS) - 6


@pytest.mark.parametrize("size", [1920, 7680])
def test_a_tpc_record_that_lost_two_bytes_and_took_in_its_mark_is_left_out(size):
    image = build("tpc", as_tape([cut(b"".join(file), size) for file in FILES]))
    hurt = FILES[2][-1]
    at = image.index(hurt) + 100
    kept = [record for record in RECORDS if record != hurt]
    assert read(image[:at] + image[at + 2 :])[:2] == (kept, 1)


@pytest.mark.parametrize("size", [80, 1920, 5760, 7680])
@pytest.mark.parametrize("ending", [b"", bytes(2), bytes(4), bytes(6), b"\0\0\0\0\xff\xff"])
@pytest.mark.parametrize("files", [FILES, FILES[:-1]], ids=["ends well", "ends in cycles"])
def test_the_last_tpc_block_gives_no_shifted_record(size, ending, files):
    blocks = as_tape([cut(b"".join(file), size) for file in files])[:-2]
    image, records = build("tpc", blocks), flat(files)
    at = len(image) - len(blocks[-1]) + 50
    for change in (-6, -4, -3, -2, 1, 4):
        found, lost, _ = read(image[:at] + b"1" * change + image[at - min(change, 0) :] + ending)
        assert set(found) < set(records) and lost, change
        assert len(found) >= len(records) - max(size // 1920, 1), change


def test_a_block_that_lost_as_many_bytes_as_its_strays_is_left_out():
    blocks = [record + b"\x13\x07" for record in RECORDS]
    blocks[10] = blocks[10][:900] + blocks[10][902:]
    assert read(b"".join(blocks))[:2] == (RECORDS[:10] + RECORDS[11:], 1)


@pytest.mark.parametrize("framing", ["Fortran <I", "Fortran >I"])
@pytest.mark.parametrize("container", ["tpc", "tif"])
def test_fortran_records_in_the_blocks_of_a_tape_are_no_simh_image(framing, container):
    blocks = as_tape([blocked(framing, file, 9700) for file in FILES])
    assert read(build(container, blocks)) == (RECORDS, 0, set())


def test_ftp_restart_markers_are_passed_over():
    files = [b"\x10\0\x040012" + b"".join(map(FRAMINGS["FTP"], file)) for file in FILES]
    assert read(b"".join(files)) == (RECORDS, 0, set())


@pytest.mark.parametrize("first", ["simh", "aws", "tif"])
@pytest.mark.parametrize("second", ["simh", "aws", "tpc", None])
def test_a_tape_that_is_appended_in_another_form_is_read(first, second):
    other = tape(1)
    appended = build(second, as_tape(other)) if second else b"".join(flat(other))
    assert read(build(first, as_tape(FILES)) + appended)[:2] == (RECORDS + flat(other), 0)


def test_a_swapped_dump_is_known_though_nearly_all_its_records_pass_for_gf3():
    cycles = [b"77%4d%9d%5d" % (1111, 1111 * n, n + 1) + b"12" * 950 for n in range(300)]
    records = [*RECORDS[:9], *cycles]
    assert read(swap(b"".join(records)))[0] == records


@pytest.mark.parametrize("size", [80, 1920, 5760])
@pytest.mark.parametrize("code", [bytes, ebcdic])
def test_stray_bytes_come_off_a_dump(size, code):
    blocks = [block + b"\x13\x07" for file in FILES for block in cut(code(b"".join(file)), size)]
    assert read(b"".join(blocks)) == (RECORDS, 0, set())


@pytest.mark.parametrize("framing", ["IBM V", "ANSI D"])
@pytest.mark.parametrize("code", [bytes, ebcdic])
def test_framed_records_are_read_between_labels_on_a_tape_and_in_its_dump(framing, code):
    files = []
    for file in FILES:
        data = blocked(framing, map(code, cut(b"".join(file), 80)), 4096)
        files += [[code(b"HDR1".ljust(80))], data, [code(b"EOF1".ljust(80))]]
    assert read(aws(as_tape(files))) == read(b"".join(flat(files))) == (RECORDS, 0, set())


def test_a_flagged_block_costs_the_framed_records_in_it():
    blocks = as_tape([blocked("IBM V", file, 4096) for file in FILES])
    image = bytearray(simh(blocks))
    start, end = len(simh(blocks[:7])), len(simh(blocks[:8]))
    image[start + 3] = image[end - 1] = 0x80
    assert read(bytes(image))[:2] == (RECORDS[:9] + RECORDS[11:], 2)
    assert read(bytes(image), keep_bad=True)[:2] == (RECORDS, 0)


def test_info_says_what_was_peeled():
    image = aws(as_tape([blocked("IBM V", file, 8000) for file in FILES]))
    with gf3tape.open(COMPRESSIONS["gzip"](tar({"a": image})), errors="ignore") as tape:
        assert tape.source.stream.volumes[0].wrappers == ("gzip", "tar", "aws", "IBM V or VB")


@pytest.mark.parametrize("line_end", [b"\x85", b"\xc2\x85"], ids=["Latin-1", "UTF-8"])
@pytest.mark.parametrize("width", [80, 1920])
def test_lines_may_end_in_nel(line_end, width):
    text = b"".join(line.rstrip() + line_end for line in cut(DUMP, width))
    assert read(text) == (RECORDS, 0, set())


PROGRAM = b"".join(b"      X = X + %d" % n + b" " * 57 + b"PRG%05d" % n for n in range(10)) * 9


@pytest.mark.parametrize("code", [bytes, ebcdic])
def test_a_foreign_file_before_the_test_file_is_a_note(code):
    program = code(PROGRAM * 30)  # longer than the tape, and maybe in another code
    for inputs in (
        [simh(as_tape([cut(program, 800), *FILES]))],
        [program[:7001] + DUMP],
        [program, *map(b"".join, FILES)],
    ):
        assert read(*inputs) == (RECORDS, 0, {"foreign-file"})


@pytest.mark.parametrize("size", [80, 512, 1920, 7680])
def test_noise_blocks_are_a_note(size):
    blocks = as_tape([cut(b"".join(file), size) for file in FILES])
    for at, noise in ((0, b"\xff"), (6, b"\0\x7f\xfe"), (9, b"\x80" * 12)):
        blocks.insert(at, noise)
    assert read(simh(blocks)) == (RECORDS, 0, {"block-noise"})


@pytest.mark.parametrize("framing", [None, "IBM V", "ANSI D", "Fortran <Q"])
@pytest.mark.parametrize("width", [80, 1920])
def test_noise_among_trimmed_records_is_a_note(framing, width):
    files = [[piece.rstrip() or b" " for piece in cut(b"".join(file), width)] for file in FILES]
    blocks = as_tape([blocked(framing, file, 2048) for file in files] if framing else files)
    blocks.insert(len(blocks) // 2, b"\xff\x7f\x03")
    assert read(aws(blocks)) == (RECORDS, 0, {"block-noise"})


def test_the_remains_of_a_block_are_no_noise():
    blocks = as_tape(FILES)
    blocks[12] = blocks[12][:9]
    assert read(simh(blocks))[1:] == (1, set())


@pytest.mark.parametrize("padding", [bytes(4), b" " * 1840, b"\x13\x07"])
def test_labels_may_be_padded(padding):
    def labels(*names):
        return [name.ljust(80) + padding for name in names]

    files = [labels(b"VOL1REEL1", b"HDR1", b"HDR2"), *FILES, labels(b"EOF1", b"EOF2")]
    assert read(simh(as_tape(files))) == (RECORDS, 0, set())


@pytest.mark.parametrize("options", [[], ["-frecord-marker=8"], ["-fconvert=big-endian"]])
def test_we_read_the_unformatted_records_that_gfortran_writes(tmp_path, options):
    (tmp_path / "cards").write_bytes(b"\n".join(cut(DUMP, 80)) + b"\n")
    (tmp_path / "copy.f90").write_text(
        "character(80) card\n"
        "open(1, file='cards'); open(2, file='out', form='unformatted')\n"
        "do; read(1, '(a)', end=9) card; write(2) trim(card); end do\n"
        "9 end\n"
    )
    subprocess.run([peer("gfortran"), *options, "copy.f90"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], cwd=tmp_path, check=True)
    assert read(tmp_path / "out") == (RECORDS, 0, set())


def test_hetget_unblocks_our_vb_tape_to_the_same_records(tmp_path):
    blocks = [ibm(b"".join(map(ibm, cut(block, 1920)))) for block in cut(ebcdic(DUMP), 7680)]
    (tmp_path / "vb.aws").write_bytes(aws(as_tape([blocks])))
    command = [peer("hetget"), "-n", "-u", "vb.aws", "out", "1", "V", "1924", "7700"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "out").read_bytes() == ebcdic(DUMP)
    assert read(tmp_path / "vb.aws") == (RECORDS, 0, set())


@pytest.mark.parametrize("style", ["v7", "ustar", "gnu", "pax"])
def test_we_read_the_bundles_that_tar_writes(tmp_path, style):
    for number, file in enumerate(FILES, 8):
        (tmp_path / f"f{number}").write_bytes(b"".join(file))
    names = sorted(path.name for path in tmp_path.iterdir())
    command = [peer("tar"), f"--format={style}", "-czf", "reel.tgz", *names]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert read(tmp_path / "reel.tgz") == (RECORDS, 0, set())


def test_gzip_expands_our_compress_files_to_the_same_bytes():
    packed = COMPRESSIONS["compress"](DUMP)
    assert subprocess.run([peer("gzip"), "-d"], input=packed, capture_output=True).stdout == DUMP
    assert read(packed) == (RECORDS, 0, set())


def test_outside_wrappers_give_the_rows_of_their_tape():
    with gf3tape.open(sample("gf3/ctd.tap")) as plain:
        expected = plain.to_arrow()
    paths = sorted(sample("gf3/wrappers").glob("ctd-*"))
    assert paths
    for path in paths:
        with gf3tape.open(path, errors="raise") as wrapped:
            assert wrapped.to_arrow().to_pylist() == expected.to_pylist(), path.name


def test_one_wrong_tpc_length_costs_no_row():
    with gf3tape.open(sample("gf3/damage/one-bit.tpc"), errors="ignore") as hurt:
        assert hurt.to_arrow().num_rows == 8700
