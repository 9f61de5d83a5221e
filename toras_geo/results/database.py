"""A results GeoPackage as an SQLite database: opening it safely, and telling whether it is ours."""

import errno
import hashlib
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from toras_geo.errors import InputError

FORMAT_VERSION = 2  # the newest that this release reads, and that of a run's record
RECORD = "toras_record"
LOCK_WAIT_S = 5.0


class LockedError(InputError):
    """Another program holds the file."""


class NotOursError(InputError):
    """The file is not a GeoPackage that toras made."""

    @classmethod
    def of(cls, path: Path) -> "NotOursError":
        """Return the error for that file."""
        remedy = "Use another file or folder."
        return cls(f"{path.name}: is not a GeoPackage made by toras, and was left untouched. {remedy}")


@contextmanager
def open_database(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Connect, in autocommit. Never use GDAL on the file meanwhile: its closing would release our locks.

    If the disk fails a `write`, that is raised as an OSError, as it is for any other file.
    """
    # After a kill in mid-commit only a writer can roll the journal back.
    has_journal = path.with_name(f"{path.name}-journal").exists()
    address = f"{_file_address(path)}?mode={'rw' if write or has_journal else 'ro'}"
    try:
        with closing(sqlite3.connect(address, timeout=LOCK_WAIT_S, isolation_level=None, uri=True)) as database:
            database.text_factory = lambda data: data.decode(errors="replace")
            database.execute("PRAGMA temp_store = MEMORY")  # so that a full disk can only be the file's own
            yield database
    except sqlite3.Error as error:
        raise _explained(error, path, write=write) from None


def _file_address(path: Path) -> str:
    """Return the path as a URI that SQLite takes. It refuses one with a host, as a network share's has."""
    address = path.absolute().as_uri()
    return address if address.startswith("file:///") else address.replace("file://", "file:////", 1)


def _explained(error: sqlite3.Error, path: Path, *, write: bool) -> Exception:
    """Return the error to raise in the place of one of SQLite's."""
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        remedy = "Save or stop the edit there, and try again."
        return LockedError(f"{path.name}: is locked by another program. {remedy} Nothing was changed.")
    if code == "SQLITE_NOTADB":
        return NotOursError.of(path)
    if write and code == "SQLITE_READONLY":
        remedy = "Allow writing to it, or use another folder."
        return InputError(f"{path.name}: cannot be written, as it is read-only. {remedy} Nothing was changed.")
    if write and code == "SQLITE_FULL":
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if write and code.startswith("SQLITE_IOERR"):
        return OSError(f"{path.name}: {error}")
    return InputError(f"{path.name}: cannot be {'written' if write else 'read'} ({error}). Nothing was changed.")


def quoted(name: str) -> str:
    """Return a table's or a column's name as SQL takes it, whatever it holds."""
    return '"' + name.replace('"', '""') + '"'


def has_table(database: sqlite3.Connection, name: str, schema: str = "main") -> bool:
    """Tell whether there is such a table, in any case of letters."""
    query = f"SELECT 1 FROM {schema}.sqlite_master WHERE type = 'table' AND name = ? COLLATE NOCASE"
    return database.execute(query, [name]).fetchone() is not None


def columns_of(database: sqlite3.Connection, table: str, schema: str = "main") -> dict[str, str]:
    """Return each column's declared type, without the primary key."""
    rows = database.execute(f"PRAGMA {schema}.table_info({quoted(table)})")
    return {name: kind for _, name, kind, _, _, is_key in rows if not is_key}


def read_record(database: sqlite3.Connection, path: Path, *keys: str) -> dict[str, str]:
    """Return the record, or those keys of it. Raises unless the file is ours, in a format that this release knows."""
    if not has_table(database, RECORD) or not {"key", "value"} <= set(columns_of(database, RECORD)):
        raise NotOursError.of(path)
    query = f"SELECT key, value FROM main.{RECORD}"
    if keys:
        query += f" WHERE key IN ('format_version', {', '.join('?' for _ in keys)})"
    record = dict(database.execute(query, keys))

    version = str(record.get("format_version"))
    if not version.isdecimal():
        raise NotOursError.of(path)
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path.name}: has the newer format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "It was left untouched. Upgrade toras."
        )
    return record


def fingerprint(database: sqlite3.Connection, table: str, columns: list[str], schema: str = "main") -> str:
    """Return a digest that changes when those columns' content does, and not when a program merely opens the file."""
    if not columns or not set(columns) <= set(columns_of(database, table, schema)):
        return ""
    digest = hashlib.sha256()
    query = f"SELECT {', '.join(map(quoted, columns))} FROM {schema}.{quoted(table)} ORDER BY rowid"
    for row in database.execute(query):
        digest.update(repr(row).encode())
    return digest.hexdigest()
