"""Reading, writing, exporting and checking 90 MB, beside a Fortran program for that layout."""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow.csv
import pytest

import gf3tape
from bench import reels
from bench.measure import call, seconds
from tests.support import ROOT, peer

KINDS = {
    "long": (reels.LONG, reels.INTEGERS),
    "short": (reels.SHORT, reels.INTEGERS),
    "real": (reels.LONG, reels.REALS),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reels")
    call(peer("gfortran"), "-O2", "-o", folder / "peer", Path(__file__).with_name("peer.f90"))
    yield folder
    for path in folder.iterdir():
        path.unlink()


@pytest.fixture(scope="module")
def reel(folder):
    """We read SIMH images, and the Fortran program the same records with no framing."""

    @cache
    def make(kind, suffix=".tap", code="ascii"):
        return reels.write(
            [reels.batch(*KINDS[kind])], folder / f"{kind}-{code}{suffix}", code=code
        )

    return make


def decode(path):
    with gf3tape.open(path, errors="warn") as tape:
        (table,) = tape.tables()
        return {name: table[name] for name in table.parameters}


@pytest.mark.parametrize(
    ("work", "kind", "target"),
    [
        ("Read long series", "long", 10),
        ("Read 22,000 one-record series", "short", 4),
        ("Read F fields", "real", 8),
    ],
)
def test_read(race, folder, reel, work, kind, target):
    printed = []

    def theirs():
        printed[:] = call(
            folder / "peer", "real" if kind == "real" else "read", reel(kind, ".gf3")
        ).split()
        return float(printed[0])

    path = reel(kind)
    columns = race(work, lambda: decode(path), theirs, target)
    totals = [
        (np.nansum(columns[name]), (columns[f"{name}_QC"] == "A").sum()) for name in reels.NAMES
    ]
    assert len(columns[reels.NAMES[0]]) == int(printed[1])
    np.testing.assert_allclose(np.ravel(totals), np.array(printed[2:], float), rtol=1e-10)
    for name, values in zip(columns, reels.batch(*KINDS[kind]).cycles[0].columns, strict=True):
        np.testing.assert_array_equal(columns[name], values.data)


@pytest.fixture
def one_core(monkeypatch):
    """Keep this process, and the peer that it starts, to one core (Linux)."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("this system cannot keep a process to one core")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    monkeypatch.setattr("gf3tape.model.decode.THREADS", 1)
    yield
    os.sched_setaffinity(0, cores)


def test_read_on_one_core(race, folder, reel, one_core):
    path, bare = reel("long"), reel("long", ".gf3")
    theirs = lambda: float(call(folder / "peer", "read", bare).split()[0])  # noqa: E731
    race("Read long series on one core", lambda: decode(path), theirs, 7)


@pytest.mark.parametrize(
    ("work", "kind", "suffix", "target"),
    [
        ("Open the long reel", "long", ".tap", 35),
        ("Open the long reel as a dump", "long", ".gf3", 30),
        ("Open 22,000 one-record series", "short", ".tap", 13),
    ],
)
def test_open(race, folder, reel, work, kind, suffix, target):
    path, bare = reel(kind, suffix), reel(kind, ".gf3")
    theirs = lambda: float(call(folder / "peer", "read", bare).split()[0])  # noqa: E731
    with race(work, lambda: gf3tape.open(path), theirs, target) as tape:
        assert len(tape.series) == KINDS[kind][0][0]


def test_open_a_small_tape(race):
    path = ROOT / "docs/examples/reel.tap"
    theirs = lambda: seconds(lambda: call(sys.executable, "-c", "import numpy"))  # noqa: E731
    work = "Open a small tape (peer: import numpy)"
    with race(work, lambda: gf3tape.open(path), theirs, 15, rounds=20) as tape:
        assert len(tape.series) > 0


def test_loop_over_series(race, folder, reel):
    path, bare, name = reel("short"), reel("short", ".gf3"), reels.NAMES[1]

    def loop():
        with gf3tape.open(path) as tape:
            return [(series.header.start, series.cycles[name]) for series in tape.series]

    theirs = lambda: float(call(folder / "peer", "read", bare).split()[0])  # noqa: E731
    starts, columns = zip(*race("Loop over 22,000 series", loop, theirs, 1), strict=True)
    assert list(starts) == [header.start for header in reels.batch(reels.SHORT).headers]
    np.testing.assert_array_equal(np.concatenate(columns), decode(path)[name])


def test_read_ebcdic(race, reel):
    ebcdic, plain = reel("long", code="ebcdic"), reel("long")
    theirs = lambda: seconds(lambda: decode(plain))  # noqa: E731
    columns = race(
        "Read EBCDIC (peer: ourselves in ASCII)", lambda: decode(ebcdic), theirs, 1 / 1.5
    )
    np.testing.assert_equal(columns, decode(plain))


def test_write(race, folder):
    batch = reels.batch(reels.LONG)
    numbers, flags = (
        np.stack([v.data for v in batch.cycles[0].columns[n::2]], axis=1) for n in (0, 1)
    )
    (folder / "values").write_bytes(numbers.tobytes() + flags.astype("S1").tobytes())
    race(
        "Write long series",
        lambda: reels.write([batch], folder / "ours.gf3"),
        lambda: float(call(folder / "peer", "write", folder / "values", folder / "theirs.gf3")),
        4,
    )
    ours, theirs = (
        np.fromfile(folder / f"{side}.gf3", np.uint8).reshape(-1, 1920)
        for side in ("ours", "theirs")
    )
    assert np.array_equal(ours[ours[:, 0] == ord("7"), 20:], theirs[:, 20:])


def test_export(race, folder, reel):
    image, bare = reel("long"), reel("long", ".gf3")
    race(
        "export to CSV, whole process",
        lambda: call(peer("gf3tape"), "export", image, "-o", folder / "ours.csv", "--force"),
        lambda: seconds(lambda: call(folder / "peer", "csv", bare, folder / "theirs.csv")),
        3,
        rounds=3,
    )
    ours = pyarrow.csv.read_csv(folder / "ours.csv")
    options = pyarrow.csv.ReadOptions(column_names=ours.column_names)
    assert ours.equals(pyarrow.csv.read_csv(folder / "theirs.csv", options))


def test_check(race, folder, reel):
    image, bare = reel("long"), reel("long", ".gf3")
    race(
        "check, whole process",
        lambda: call(peer("gf3tape"), "check", image),
        lambda: seconds(lambda: call(folder / "peer", "read", bare)),
        1,
    )


def test_start_up(race):
    race(
        "info on a small tape (peer: import numpy)",
        lambda: call(peer("gf3tape"), "info", ROOT / "docs/examples/reel.tap"),
        lambda: seconds(lambda: call(sys.executable, "-c", "import numpy")),
        1 / 2.5,
        rounds=20,
    )
