import hashlib
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path, PureWindowsPath
from threading import Barrier

import pytest

from gf3tape.archive import indexing, store
from gf3tape.archive.catalog import catalog
from gf3tape.archive.search import search
from gf3tape.archive.store import CatalogError
from tapeimg.errors import UsageError
from tests.archive.shelves import command, content, fill, reels, rot, sql
from tests.regression.tapes import PLAIN, RECODED, RICH, edited
from tests.support import run

# Written by the first release. Never write it again: it stands for the catalogues that users keep.
VERSION_1 = Path(__file__).with_name("catalog-1.sql")


@pytest.fixture
def shelf(tmp_path):
    files = {"a.tap": PLAIN, "sub/b.tap": RICH, "notes.txt": b"Box 12\n"}
    folder = fill(tmp_path / "shelf", files)
    for name in files:  # so that a test's own writing has a later time, however coarse the clock
        os.utime(folder / name, (1e9, 1e9))
    return folder


@pytest.fixture
def db(shelf, tmp_path):
    catalog(shelf, tmp_path / "archive.db")
    return tmp_path / "archive.db"


def checksums(db):
    return dict(sql(db, "SELECT path, sha256 FROM tapes"))


def test_it_holds_checksums_series_and_parameters(db):
    assert checksums(db)["a.tap"] == hashlib.sha256(PLAIN).hexdigest()
    assert search(db).series[1] == {
        "tape": "a.tap",
        "file": 1,
        "series": 2,
        "identifier": "STN 2",
        "platform": "EXAMPLE SHIP",
        "platform_code": "EX1",
        "cruise": "CR 1",
        "start": "1986-06-28T14:30:00Z",
        "end": "1986-06-28T14:30:00Z",
        "south": 50.5,
        "north": 50.5,
        "west": -4.25,
        "east": -4.25,
        "rows": 4,
        "damaged": False,
    }
    assert ("TEMP7STD_QC", "FFFF7AAN") in sql(db, "SELECT column_name, code FROM parameters")


def test_copies_in_another_code_share_the_checksum_of_their_records(shelf, db):
    catalog(fill(shelf, {"c.tap": RECODED}), db)
    sums = dict(sql(db, "SELECT path, records_sha256 FROM tapes"))
    assert sums["a.tap"] == sums["c.tap"] != sums["sub/b.tap"]


def test_findings_are_kept_and_errors_reported(shelf, db):
    done = catalog(fill(shelf, {"bad.tap": edited(PLAIN, "16371", "16*71")}), db)
    ((code, count, first),) = sql(
        db, "SELECT code, count, first FROM findings WHERE severity='error'"
    )
    assert done.damaged == {"bad.tap": code} and not done.ok
    assert count == 1 and "series 1" in first and str(shelf) not in first


def test_only_what_is_new_or_modified_is_read(shelf, db):
    fill(shelf, {"new.tap": PLAIN, "a.tap": RICH})
    (shelf / "sub/b.tap").unlink()
    calls = []
    done = catalog(shelf, db, progress=lambda *counts: calls.append(counts))
    assert (done.indexed, done.removed, done.ok) == (["a.tap", "new.tap"], ["sub/b.tap"], True)
    assert calls == [(0, 2), (1, 2), (2, 2)]
    catalog(shelf, clean := db.with_name("clean.db"))
    assert content(db) == content(clean)


def test_whatever_else_lies_in_the_folder_is_listed_with_its_reason(shelf, tmp_path):
    os.mkfifo(shelf / "pipe")
    fill(shelf, {"empty.tap": b"", "cut.tap.gz": b"\x1f\x8b\x08\0"})
    fill(tmp_path / "elsewhere", {"c.tap": PLAIN})
    links = {"self": "self", "sub/loop": "..", "up": "..", "twin.tap": "a.tap", "lost": "nowhere"}
    for name, target in (links | {"more": "../elsewhere", "more2": "../elsewhere"}).items():
        (shelf / name).symlink_to(target)
    (tmp_path / "elsewhere/again").symlink_to(".")
    for _ in range(2):
        done = catalog(shelf, shelf / "archive.db")
        others = {"pipe", "empty.tap", "cut.tap.gz", "notes.txt", "more2", "more/again"}
        assert done.skipped.keys() == links.keys() | others
        assert done.ok and done.tapes == 3
    assert done.skipped["notes.txt"].startswith("It is not a GF3 tape")
    assert "pipe" in done.skipped["pipe"]


@pytest.mark.parametrize("name", [b"caf\xe9", b'it\'s "50%"_?#', b"two\nlines", "лента".encode()])
def test_any_name_will_do(tmp_path, name):
    name = os.fsdecode(name)
    folder = fill(tmp_path / name, {name: PLAIN, f"{name}.txt": b"text"})
    db = folder / f"{name}.db"
    assert catalog(folder, db).indexed == [name]
    again = catalog(folder, db)
    assert (again.indexed, again.removed, list(again.skipped)) == ([], [], [f"{name}.txt"])
    found = search(db, output=tmp_path / "out.csv")
    assert found.tapes == {name: 3} and not found.exported[0].error


def test_a_line_feed_in_a_name_does_not_break_a_list(shelf, db):
    fill(shelf, {"two\nlines": PLAIN, "two\nmore": b"text"})
    assert "\n  two\\nmore: " in command("catalog", shelf, "-o", db).stdout
    assert command("search", db).stdout.count("\n  two\\nlines ") == 3


@pytest.mark.parametrize("error", [PermissionError(13, "Permission denied"), KeyError("odd")])
def test_a_file_that_fails_keeps_its_entry_and_is_tried_again(shelf, db, monkeypatch, error):
    before, checksum = checksums(db), indexing.checksum

    def failing(path):
        if path.name in ("a.tap", "new.tap"):
            raise error
        return checksum(path)

    with monkeypatch.context() as patch:
        patch.setattr(indexing, "checksum", failing)
        done = catalog(fill(shelf, {"new.tap": PLAIN, "z.tap": PLAIN}), db, reread=True)
    assert (list(done.failed), done.indexed) == (["a.tap", "new.tap"], ["z.tap"])
    assert checksums(db)["a.tap"] == before["a.tap"] and not done.ok
    assert catalog(shelf, db).indexed == ["new.tap"]


def test_a_folder_that_cannot_be_listed_keeps_its_tapes(shelf, db, monkeypatch):
    iterdir = Path.iterdir

    def shut(path):
        if path.name == "sub":
            raise PermissionError(13, "Permission denied")
        return iterdir(path)

    monkeypatch.setattr(Path, "iterdir", shut)
    done = catalog(shelf, db)
    assert (list(done.failed), done.missing, done.tapes) == (["sub"], ["sub/b.tap"], 2)
    monkeypatch.undo()
    done = catalog(shelf, db)
    assert done.ok and not done.removed


def test_a_silent_change_is_reported_until_it_is_accepted(shelf, db):
    before = checksums(db)
    rot(shelf / "a.tap")
    assert catalog(shelf, db).ok
    done = command("catalog", shelf, "-o", db, "--reread")
    assert done.exit_code == 1 and "accept them:\n  a.tap\n" in done.stdout
    assert "compared with its checksum" in done.stdout
    os.utime(shelf / "a.tap", (1, 1))
    assert catalog(shelf, db).changed == ["a.tap"] and checksums(db) == before
    assert catalog(shelf, db, accept=True).indexed == ["a.tap"]
    assert checksums(db) != before and catalog(shelf, db, reread=True).ok


def test_restoring_a_changed_file_clears_it(shelf, db):
    rot(shelf / "a.tap")
    assert catalog(shelf, db, reread=True).changed == ["a.tap"]
    assert catalog(fill(shelf, {"a.tap": PLAIN}), db).ok


def test_a_tape_that_is_no_longer_one_is_a_change_whatever_its_time(shelf, db):
    assert catalog(fill(shelf, {"a.tap": b""}), db).changed == ["a.tap"]


def test_a_shelf_that_is_not_mounted_loses_nothing(shelf, db):
    before = content(db)
    shelf.rename(shelf.with_name("disk"))
    with pytest.raises(UsageError, match="not a folder"):
        catalog(shelf, db)
    shelf.mkdir()
    done = catalog(shelf, db)
    assert len(done.missing) == 3 and not done.ok and content(db) == before
    assert catalog(shelf, db, prune=True).tapes == 0


def test_nor_does_a_disk_within_it(shelf, db, tmp_path):
    (shelf / "disk").symlink_to(fill(tmp_path / "disk", {"c.tap": PLAIN}))
    catalog(shelf, db)
    (tmp_path / "disk").rename(tmp_path / "away")
    assert catalog(shelf, db).missing == catalog(shelf, db).missing == ["disk/c.tap"]
    (shelf / "disk").unlink()  # as a mount point may go with its disk
    assert catalog(shelf, db).missing == ["disk/c.tap"]
    (shelf / "disk").symlink_to(tmp_path / "away")
    done = catalog(shelf, db)
    assert done.ok and not done.indexed


@pytest.mark.parametrize("files", [{}, {"a.tap": PLAIN}, {"a.tap": RICH, "sub/b.tap": PLAIN}])
def test_another_folder_is_refused(db, tmp_path, files):
    (other := tmp_path / "other").mkdir()
    before = db.read_bytes()
    with pytest.raises(CatalogError, match="--prune"):
        catalog(fill(other, files), db)
    assert db.read_bytes() == before
    assert catalog(other, db, prune=True, accept=True).tapes == len(files)


def test_a_shelf_that_was_copied_is_followed_and_held_to_its_checksums(shelf, db, tmp_path):
    copy = shutil.copytree(shelf, tmp_path / "copy", copy_function=shutil.copyfile)
    rot(copy / "a.tap")
    done = catalog(copy, db)
    assert (done.indexed, done.changed, search(db).folder) == ([], ["a.tap"], copy)


@pytest.mark.parametrize("kind", ["newer", "foreign", "tape"])
def test_a_file_that_is_not_ours_to_write_is_left_alone(shelf, db, kind):
    if kind == "tape":
        db.write_bytes(PLAIN)
    else:
        sql(db, "PRAGMA user_version = 2" if kind == "newer" else "PRAGMA application_id = 0")
    before, words = db.read_bytes(), "upgrade" if kind == "newer" else "not a gf3tape catalogue"
    for use in (lambda: catalog(shelf, db, prune=True), lambda: search(db)):
        with pytest.raises(CatalogError, match=words):
            use()
    assert db.read_bytes() == before


def test_a_damaged_catalogue_says_so(db):
    db.write_bytes(db.read_bytes()[:5000])
    with pytest.raises(CatalogError, match="malformed"):
        search(db)


def test_a_stored_catalogue_of_version_1_is_searched_and_updated(shelf, db):
    with closing(sqlite3.connect(old := db.with_name("old.db"))) as connection:
        connection.executescript(VERSION_1.read_text())
    assert search(old, parameters="MINE", time="1986").tapes == {"sub/b.tap": 1}
    assert catalog(shelf, old).indexed == []
    for each in (old, db):  # messages and the names in the code tables may be reworded
        sql(each, "UPDATE tapes SET reason = NULL")
        sql(each, "UPDATE parameters SET name = ''")
        sql(each, "UPDATE findings SET first = ''")
    assert content(old) == content(db)
    for (table,) in sql(db, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        assert sql(old, f"PRAGMA table_info({table})") == sql(db, f"PRAGMA table_info({table})")


def as_an_earlier_release_left_it(db):
    """It took b.tap for no tape, and gave the series of a.tap other times and fewer rows."""
    for statement in (
        "DROP INDEX tapes_by_bundle",
        "ALTER TABLE tapes DROP COLUMN edition",
        "ALTER TABLE tapes DROP COLUMN bundle",
        "DELETE FROM series WHERE tape IN (SELECT id FROM tapes WHERE path = 'sub/b.tap')",
        "UPDATE tapes SET status = 'skipped' WHERE path = 'sub/b.tap'",
        "UPDATE series SET rows = 0, start = '1886-06-28T14:30:00Z'",
    ):
        sql(db, statement)


def test_what_an_earlier_release_indexed_is_read_again_once(shelf, db):
    current = content(db)
    as_an_earlier_release_left_it(db)
    assert search(db).outdated == 3 and "catalog` again" in command("search", db).stderr
    done = catalog(shelf, db)
    assert done.ok and done.indexed == ["a.tap", "sub/b.tap"] and content(db) == current
    calls = []
    catalog(shelf, db, progress=lambda *counts: calls.append(counts))
    assert calls == [(0, 0)] and not search(db).outdated


def test_reading_again_does_not_pass_a_silent_change(shelf, db):
    before = checksums(db)
    as_an_earlier_release_left_it(db)
    rot(shelf / "a.tap")
    assert catalog(shelf, db).changed == ["a.tap"] and checksums(db) == before


def test_a_later_edition_of_the_reader_reads_everything_again(shelf, db, monkeypatch):
    for module in (store, indexing):
        monkeypatch.setattr(module, "EDITION", store.EDITION + 1)
    calls = []
    assert catalog(shelf, db, progress=lambda *counts: calls.append(counts)).indexed == []
    assert calls[0] == (0, 3)


@pytest.mark.parametrize("exists", [False, True], ids=["no file", "an empty file"])
def test_two_first_runs_at_once_give_one_whole_catalogue(shelf, db, monkeypatch, exists):
    shared, together, connect = db.with_name("shared.db"), Barrier(2), sqlite3.connect
    if exists:
        shared.touch()

    def connect_together(*arguments, **options):  # both have found that there is no catalogue
        together.wait(60)
        return connect(*arguments, **options)

    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(sqlite3, "connect", connect_together)
        runs = list(pool.map(catalog, [shelf] * 2, [shared] * 2))
    assert [(done.ok, done.tapes) for done in runs] == [(True, 2)] * 2
    assert content(shared) == content(db)


def test_two_first_runs_on_different_folders_do_not_mix_their_tapes(shelf, tmp_path):
    other, shared = fill(tmp_path / "other", {"c.tap": PLAIN}), tmp_path / "shared.db"
    with pytest.raises(CatalogError, match="Another run"):
        catalog(shelf, shared, progress=lambda *_: catalog(other, shared))
    assert list(checksums(shared)) == ["c.tap"] and search(shared).folder == other


def test_a_windows_path_is_given_to_sqlite_with_no_host(db):
    assert store.file_uri(PureWindowsPath(r"\\host\share\a b.db")) == "file:////host/share/a%20b.db"
    assert store.file_uri(PureWindowsPath(r"C:\a#.db")) == "file:///C:/a%23.db"
    assert search(f"/{db}").count == 5  # POSIX keeps two slashes, as in a UNC path


# Dies within the seventh reel's transaction, with some of its pages already in the file.
KILLED = """
import signal, sys
from gf3tape.archive import store
from gf3tape.archive.catalog import catalog

def dying():
    yield 0
    signal.raise_signal(signal.SIGKILL)

def replace(db, path, entry, replace=store.replace, seen=[]):
    seen.append(path)
    if len(seen) == 7:
        db.execute("PRAGMA cache_size = 1")
        entry.facts["reason"] = "x" * 200_000
        entry.tapes[""].tables["kinds"]["kind"] = dying()
    replace(db, path, entry)

store.replace = replace
catalog(sys.argv[1], sys.argv[2], jobs=int(sys.argv[3]))
"""


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_run_that_is_killed_resumes_to_the_same_result(tmp_path, jobs):
    shelf, db = fill(tmp_path / "shelf", reels(12)), tmp_path / "killed.db"
    # This returns only once the workers, which share the pipe, have ended too.
    killed = subprocess.run([sys.executable, "-c", KILLED, shelf, db, jobs], capture_output=True)
    assert (killed.returncode, killed.stderr) == (-signal.SIGKILL, b"")
    assert Path(f"{db}-journal").exists()
    assert search(db).count == 18
    assert len(catalog(shelf, db).indexed) == 6
    catalog(shelf, tmp_path / "clean.db")
    assert content(db) == content(tmp_path / "clean.db")


def test_the_command_prints_json_and_no_progress_into_a_pipe(shelf, tmp_path):
    done = run("gf3tape", "catalog", shelf, "-o", tmp_path / "a.db", "--json", "--jobs", 2)
    facts = json.loads(done.stdout)
    assert (done.returncode, done.stderr, facts["tapes"], facts["series"]) == (0, "", 2, 5)
    assert list(facts["skipped"]) == ["notes.txt"]
