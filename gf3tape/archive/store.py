"""The catalogue's SQLite file. Its tables are in schema.sql."""

import os
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from tapeimg.errors import MissingFileError, TapeError

APPLICATION_ID = int.from_bytes(b"GF3C")
VERSION = 1
"""Of the schema. It changes only when earlier releases could no longer use a catalogue."""

EDITION = 3
"""Of the reader. Raise it in any release that gets other files, rows, times or places from the
same bytes: `catalog` then reads again every file that an earlier edition indexed."""

# Columns that `tapes` has gained. Earlier releases pass over them, and leave them at the default.
_ADDED_COLUMNS = {
    "edition": "INTEGER NOT NULL DEFAULT 1",
    "bundle": "",  # for one of several tapes in a file, the path of that file
}
_HEADER = struct.Struct(">16s44xi4xi")  # SQLite's magic, user_version and application_id
_LOCK_TIMEOUT = 60  # seconds to wait for another program's transaction
_OF_FILE = "(path = :file OR bundle = :file)"


class CatalogError(TapeError):
    """A catalogue cannot be used, or does not belong to the folder."""


@dataclass
class TapeEntry:
    """What is stored of one tape: its columns of `tapes`, and the columns of its other tables."""

    facts: dict[str, Any]
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def left_out(cls, status: str, reason: str) -> "TapeEntry":
        """The entry of something that is "skipped" or has "failed"."""
        return cls({"status": status, "reason": storable_text(reason)})


@dataclass
class FileEntry:
    """What is stored of one file: its size, time and checksum, and its tapes.

    The key of a tape is its name within the file, which is "" unless the file holds several.
    """

    facts: dict[str, Any]
    tapes: dict[str, TapeEntry] = field(default_factory=dict)

    @classmethod
    def left_out(cls, status: str, reason: str) -> "FileEntry":
        """The entry of a file that was not read."""
        return cls({}, {"": TapeEntry.left_out(status, reason)})

    def has(self, status: str) -> bool:
        """Tell whether some tape in the file has this status, such as "indexed"."""
        return any(tape.facts["status"] == status for tape in self.tapes.values())


def to_stored(path: str | Path) -> str | bytes:
    """Turn a path into text, or into a BLOB if its bytes are not UTF-8, as SQLite's text is."""
    try:
        return os.fsencode(path).decode()
    except UnicodeDecodeError:
        return os.fsencode(path)


def from_stored(path: str | bytes) -> str:
    """Undo `to_stored`."""
    return os.fsdecode(path.encode() if isinstance(path, str) else path)


def storable_text(text: str) -> str:
    """Make text fit to store, with escapes for the bytes of a file's name that are not UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def file_uri(path: PurePath) -> str:
    """The URI of an absolute path. SQLite allows no host in one, so a UNC path is kept whole."""
    slashed = path.as_posix()
    return "file://" + quote(os.fsencode(slashed if slashed[0] == "/" else f"/{slashed}"), "/:")


@contextmanager
def connect(database: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Open a catalogue. To `write`, make it if need be, and add the columns that it lacks."""
    is_empty = not database.exists() or (database.is_file() and not database.stat().st_size)
    if not (write and is_empty):
        _check_is_catalogue(database)
    elif not database.parent.is_dir():
        raise CatalogError(f"Cannot write {database}: there is no folder {database.parent}.")
    # Not mode=ro, which could not roll back the half-written reel of a run that was killed.
    address = f"{file_uri(database.absolute())}?mode={'rwc' if write else 'rw'}"
    try:
        db = sqlite3.connect(address, timeout=_LOCK_TIMEOUT, isolation_level=None, uri=True)
        with closing(db):
            db.row_factory = sqlite3.Row
            db.execute("PRAGMA foreign_keys = ON" if write else "PRAGMA query_only = ON")
            if write:
                _complete_schema(db)
            yield db
    except sqlite3.Error as error:
        is_damaged = type(error) is sqlite3.DatabaseError  # and not merely locked or read-only
        advice = " Catalogue the folder under a new name." if is_damaged else ""
        raise CatalogError(f"Cannot use the catalogue {database}: {error}.{advice}") from error


def _check_is_catalogue(database: Path) -> None:
    """Refuse a file that is not a catalogue that we know.

    This goes by its first bytes, because SQLite may write to a file on merely opening it.
    """
    if not database.exists():
        raise MissingFileError(f"{database} does not exist; make it with `gf3tape catalog`.")
    head = b""
    if database.is_file():
        with database.open("rb") as file:
            head = file.read(_HEADER.size)
    magic, version, application = _HEADER.unpack(head.ljust(_HEADER.size))
    if (magic, application) != (b"SQLite format 3\0", APPLICATION_ID):
        raise CatalogError(
            f"{database} is not a gf3tape catalogue, and is left as it is; name another file."
        )
    if version != VERSION:
        raise CatalogError(
            f"{database} is a catalogue of version {version}, and this release knows version "
            f"{VERSION}. It is left as it is; upgrade gf3tape."
        )


def _complete_schema(db: sqlite3.Connection) -> None:
    """Create any tables and columns that are lacking, in a transaction as runs may overlap."""
    with transaction(db):
        if not _columns_of_tapes(db):
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {VERSION}")
            schema = (files("gf3tape.archive") / "schema.sql").read_text("utf-8")
            for statement in schema.split(";\n"):  # `executescript` would end the transaction
                db.execute(statement)
        for name, declaration in _ADDED_COLUMNS.items():
            if name not in _columns_of_tapes(db):
                db.execute(f"ALTER TABLE tapes ADD COLUMN {name} {declaration}")
        db.execute("CREATE INDEX IF NOT EXISTS tapes_by_bundle ON tapes (bundle)")


def _columns_of_tapes(db: sqlite3.Connection) -> set[str]:
    return {column["name"] for column in db.execute("PRAGMA table_info(tapes)")}


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """Make the writes in a `with` block all happen or none. It joins any open transaction."""
    if db.in_transaction:
        yield
        return
    with db:
        db.execute("BEGIN IMMEDIATE")
        yield


def known_files(db: sqlite3.Connection) -> dict[str, sqlite3.Row]:
    """Give one row of `tapes` for each file, by its path.

    For a bundle, it is the row of an indexed tape if there is one.
    """
    rows = db.execute("SELECT * FROM tapes ORDER BY status = 'indexed'")
    return {from_stored(row["bundle"] or row["path"]): row for row in rows}


def count_outdated(db: sqlite3.Connection) -> int:
    """Count the entries that an earlier edition of the reader made."""
    edition = "edition" if "edition" in _columns_of_tapes(db) else "1"
    query = f"SELECT count(*) FROM tapes WHERE sha256 NOT NULL AND {edition} < ?"
    return int(db.execute(query, [EDITION]).fetchone()[0])


def searchable_content(db: sqlite3.Connection, file: str) -> list[list[tuple[Any, ...]]]:
    """List a file's rows that bear on a search, to compare before and after it is reindexed."""
    tables = {
        "series": "file, series, kind, start, end, south, north, west, east, rows, damaged",
        "parameters": "parameter_set, column_name",
        "findings": "findings.code, count",
    }
    content = []
    for table, columns in tables.items():
        only_errors = "AND severity = 'error'" if table == "findings" else ""
        query = (
            f"SELECT path, {columns} FROM tapes JOIN {table} ON id = tape "
            f"WHERE {_OF_FILE} {only_errors} ORDER BY path, {columns}"
        )
        content.append([tuple(row) for row in db.execute(query, {"file": to_stored(file)})])
    return content


def remove(db: sqlite3.Connection, file: str) -> None:
    """Drop all that is stored of a file."""
    db.execute(f"DELETE FROM tapes WHERE {_OF_FILE}", {"file": to_stored(file)})


def set_fact(db: sqlite3.Connection, file: str, column: str, value: object) -> None:
    """Set one of a file's columns of `tapes`."""
    query = f"UPDATE tapes SET {column} = :value WHERE {_OF_FILE}"
    db.execute(query, {"file": to_stored(file), "value": value})


def replace(db: sqlite3.Connection, file: str, entry: FileEntry) -> None:
    """Store a file's entry in place of any that it had, in one transaction."""
    with transaction(db):
        remove(db, file)
        for member, tape in entry.tapes.items():
            facts = {
                "path": to_stored(tape_path(file, member)),
                "bundle": to_stored(file) if member else None,
                **entry.facts,
                **tape.facts,
            }
            number = db.execute(
                _insert_statement("tapes", list(facts)), list(facts.values())
            ).lastrowid
            for table, columns in tape.tables.items():
                rows = ((number, *row) for row in zip(*columns.values(), strict=True))
                db.executemany(_insert_statement(table, ["tape", *columns]), rows)


def tape_path(file: str, member: str) -> str:
    """The path of a tape in the catalogue, which is also one by which it can be opened."""
    return f"{file}/{member}" if member else file


def _insert_statement(table: str, columns: list[str]) -> str:
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


def record_folder(db: sqlite3.Connection, database: Path, folder: Path) -> None:
    """Store where the shelf is, both absolutely and as seen from the database."""
    try:
        relative = os.path.relpath(folder, database.resolve().parent)
    except ValueError:  # on another drive
        relative = str(folder)
    with transaction(db):
        db.execute("DELETE FROM shelf")
        db.execute("INSERT INTO shelf VALUES (?, ?)", (to_stored(folder), to_stored(relative)))


def recorded_folders(db: sqlite3.Connection, database: Path) -> list[Path]:
    """Give the two places where the folder of tapes may be, or none in a new catalogue.

    The first is where it was catalogued. The second is where it is if it moved with the database.
    """
    places = db.execute("SELECT absolute, relative FROM shelf").fetchone() or ()
    return [(database.resolve().parent / from_stored(place)).resolve() for place in places]
