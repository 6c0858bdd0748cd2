"""`catalog`: bringing the index of a folder up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection, Row

from gf3tape.archive import store
from gf3tape.archive.executors import Failure, Progress, Scheduler, attempt, executor, run_each
from gf3tape.archive.indexing import IndexJob, checksum, index_file
from gf3tape.archive.shelf import Shelf, path_and_parents
from gf3tape.archive.store import CatalogError, FileEntry, from_stored, to_stored
from tapeimg.errors import UsageError
from tapeimg.output import StrPath

_COMPANIONS = ("", "-journal", "-wal", "-shm")  # the files of one SQLite database
_SAMPLES = 5  # checksums tried, to tell a shelf that has moved from another with the same names


@dataclass
class CatalogRun:
    """What one run of `catalog` did and found. Paths are relative to the folder."""

    tapes: int = 0  # in the whole catalogue, as are the series
    series: int = 0
    indexed: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # with the reason, as are the next two
    failed: dict[str, str] = field(default_factory=dict)
    damaged: dict[str, str] = field(default_factory=dict)
    changed: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether nothing is lost or in doubt."""
        return not (self.failed or self.damaged or self.changed or self.missing)


def catalog(
    folder: StrPath,
    database: StrPath,
    *,
    reread: bool = False,
    accept: bool = False,
    prune: bool = False,
    jobs: int = 1,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> CatalogRun:
    """Index every tape under `folder` in an SQLite file, reading only what is new or modified.

    Files that an earlier release indexed are read again if this one may get more from them.

    Args:
        reread: Hold every file to its checksum, to find those that have changed silently.
        accept: Index such files as they are now. Until then they keep their old entries.
        prune: Drop whatever is not there, even if the folder is empty or a different one.
        jobs: How many local processes to use; 0 is one for each CPU.
        scheduler: The address of a Dask scheduler, or any `concurrent.futures.Executor`.
        progress: Called with the number of files read so far, and the number to read.
    """
    if not Path(folder).is_dir():
        raise UsageError(f"{folder} is not a folder; name the one that holds the tapes.")
    folder, database = Path(folder).resolve(), Path(database)
    with executor(jobs, scheduler) as pool, store.connect(database, write=True) as db:
        shelf = Shelf(folder, {Path(f"{database.resolve()}{end}") for end in _COMPANIONS})
        update = _Update(db, database, shelf, accept=accept, prune=prune)
        update.drop_gone()
        for job, outcome in run_each(pool, index_file, update.jobs(reread=reread), progress):
            update.record(job.path, outcome)
        return update.finish()


class _Update:
    """One run of `catalog`: it compares the folder with the database, and stores what is read."""

    def __init__(
        self, db: Connection, database: Path, shelf: Shelf, *, accept: bool, prune: bool
    ) -> None:
        self.db, self.database, self.shelf = db, database, shelf
        self.accept, self.prune = accept, prune
        self.run = CatalogRun()
        with store.transaction(db):
            self.known = store.known_files(db)
            self.moved = bool(self.known) and self._recorded_folder() != shelf.folder and not prune
            if not self.moved:
                store.record_folder(db, database, shelf.folder)
            self._folder_at_start = self._recorded_folder()
        if self.moved:
            self._check_same_tapes()

    def _recorded_folder(self) -> Path | None:
        """Give the folder that the catalogue says it describes, or None if it is new."""
        return next(iter(store.recorded_folders(self.db, self.database)), None)

    def _check_same_tapes(self) -> None:
        """Refuse a folder that does not hold the tapes of the one that was catalogued."""
        folder = self.shelf.folder
        tapes = sorted(path for path, row in self.known.items() if row["status"] == "indexed")
        absent = [path for path in tapes if path not in self.shelf.files]
        agreements = (
            attempt(checksum, folder / path) == self.known[path]["sha256"]
            for path in tapes[:_SAMPLES]
        )
        if absent:
            how = f"lacks {len(absent):,} of its tapes, such as {absent[0]}"
        elif tapes and not any(agreements):
            how = "has other tapes under the same names"
        else:
            return
        raise CatalogError(
            f"The catalogue is of {self._folder_at_start}, and {folder} {how}. Nothing was "
            "changed. Give this folder a catalogue of its own, or use --prune if it replaces "
            "the other."
        )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Open a transaction. Refuse if another run has given the catalogue another folder."""
        with store.transaction(self.db):
            folder = self._recorded_folder()
            if folder not in (self._folder_at_start, self.shelf.folder):
                raise CatalogError(
                    f"Another run has begun to catalogue {folder} in {self.database}. "
                    f"Give {self.shelf.folder} a catalogue of its own."
                )
            yield

    def drop_gone(self) -> None:
        """Drop the entries of files that are gone, but keep those that are only out of reach.

        This also stores the folder's mounts, and the entries of whatever is not to be opened.
        """
        db, shelf = self.db, self.shelf
        mounts = {from_stored(path) for (path,) in db.execute("SELECT path FROM mounts")}
        away = set() if self.prune else shelf.out_of_reach(mounts)
        gone = sorted(self.known.keys() - shelf.files.keys())
        once_read = {path for path in gone if self.known[path]["sha256"]}
        kept = {path for path in once_read if away.intersection(path_and_parents(path))}
        dropped = [path for path in gone if path not in kept and path not in shelf.others]
        self.run.missing = sorted(kept)
        self.run.removed = [path for path in dropped if path in once_read]
        with self._writing():
            for path in dropped:
                store.remove(db, path)
            db.execute("DELETE FROM mounts")
            mounts = shelf.mounts | (mounts & away)
            db.executemany("INSERT INTO mounts VALUES (?)", ([to_stored(p)] for p in mounts))
            for path, entry in shelf.others.items():
                if path not in kept:
                    store.replace(db, path, entry)

    def jobs(self, *, reread: bool) -> list[IndexJob]:
        """List the files to read: those that are new, outdated, modified or marked as changed."""
        folder, jobs = self.shelf.folder, []
        for path, size_and_time in self.shelf.files.items():
            old = self.known.get(path)
            if old is None or old["edition"] < store.EDITION:
                jobs.append(IndexJob(folder, path))
                continue
            modified = (old["bytes"], old["modified_ns"]) != size_and_time
            if reread or modified or old["changed_sha256"]:
                jobs.append(IndexJob(folder, path, old["sha256"]))
        return jobs

    def record(self, path: str, outcome: FileEntry | Failure) -> None:
        """Store the entry, or the failure, that came of reading one file.

        A file that has changed in a suspect way keeps its old entry, and is marked as changed.
        """
        old = self.known.get(path)
        if old and not old["sha256"]:  # it was listed, but never read
            old = None
        with self._writing():
            if isinstance(outcome, Failure):
                self.run.failed[path] = outcome.reason
                if not old:  # or else the old entry stays, for the sake of its checksum
                    store.replace(self.db, path, FileEntry.left_out("failed", outcome.reason))
            elif old and outcome.facts["sha256"] == old["sha256"]:
                self._record_unchanged(path, outcome)
            elif old and not self.accept and self._is_suspect(old, outcome):
                self._update_facts(path, changed_sha256=outcome.facts["sha256"])
            else:
                store.replace(self.db, path, outcome)
                self._list_as_indexed(path, outcome)

    def _record_unchanged(self, path: str, entry: FileEntry) -> None:
        """Update the entry of a file whose checksum has not changed.

        If the file was not decoded again, only its modification time is brought up to date.
        Otherwise the entry is replaced, and counts as indexed if a search could tell the
        difference.
        """
        if not entry.tapes:
            self._update_facts(path, modified_ns=entry.facts["modified_ns"], changed_sha256=None)
            return
        before = store.searchable_content(self.db, path)
        store.replace(self.db, path, entry)
        if store.searchable_content(self.db, path) != before:
            self._list_as_indexed(path, entry)

    def _list_as_indexed(self, path: str, entry: FileEntry) -> None:
        """Add the readable tapes of a file to the run's list of those indexed."""
        for member, tape in entry.tapes.items():
            if tape.facts["status"] == "indexed":
                self.run.indexed.append(store.tape_path(path, member))

    def _is_suspect(self, old: Row, new: FileEntry) -> bool:
        """Tell whether a file's new checksum may be corruption, and not a deliberate edit.

        It may if the modification time is the same, if the tape can no longer be read, or if the
        file was already marked as changed. It may also if the folder has moved, as copying resets
        the times.
        """
        untouched = old["modified_ns"] == new.facts["modified_ns"]
        ruined = old["status"] == "indexed" and not new.has("indexed")
        return bool(untouched or ruined or self.moved or old["changed_sha256"])

    def _update_facts(self, path: str, **facts: object) -> None:
        """Set some of a file's columns in `tapes`, writing only those that differ."""
        for name, value in facts.items():
            if value != self.known[path][name]:  # a write waits for the disk
                store.set_fact(self.db, path, name, value)

    def finish(self) -> CatalogRun:
        """Complete the result from what the catalogue now holds."""
        run, db, fresh = self.run, self.db, set(self.run.indexed)
        with self._writing():
            if self.moved:  # only now, so that after an interruption it still counts as moved
                store.record_folder(db, self.database, self.shelf.folder)
        reasons = {"skipped": run.skipped, "failed": run.failed}
        for row in db.execute("SELECT * FROM tapes ORDER BY path"):
            if row["status"] in reasons:
                reasons[row["status"]][from_stored(row["path"])] = row["reason"]
            else:
                run.tapes += 1
        run.changed = sorted(p for p, row in store.known_files(db).items() if row["changed_sha256"])
        errors = db.execute(
            "SELECT path, group_concat(findings.code, ', ') FROM findings JOIN tapes ON id = tape "
            "WHERE severity = 'error' GROUP BY path ORDER BY path"
        )
        run.damaged = {from_stored(p): codes for p, codes in errors if from_stored(p) in fresh}
        run.indexed, run.failed = sorted(fresh), dict(sorted(run.failed.items()))
        (run.series,) = db.execute("SELECT count(*) FROM series").fetchone()
        return run
