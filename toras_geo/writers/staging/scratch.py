"""A scratch folder beside the results, in which they are made whole before they take their places."""

import errno
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.files import MEGABYTE, NO_ROOM

_PREFIX = ".toras-unfinished-"
_LOCK = ".lock"
_LOCKED_WITHIN_S = 60  # of being made; until then, a scratch folder without its lock is taken to be in use
_READ_ONLY = (errno.EACCES, errno.EROFS)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Make the folder and a scratch folder in it, which is deleted afterwards. An OSError inside is explained."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder)
        scratch = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder))
    except OSError as error:
        raise cannot_write(folder, error) from None
    try:
        with closing(_lock(scratch)):
            yield scratch
    except OSError as error:
        raise cannot_write(folder, _true_cause(error, scratch)) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def cannot_write(folder: Path, error: OSError) -> InputError:
    """Return the error that tells the user why a folder cannot be written, and what to do."""
    remedy = "Choose another place with -o."
    if error.errno in NO_ROOM:
        remedy = "Make room there, or use another folder."
    elif error.errno in _READ_ONLY:
        remedy = "It is read-only to you. Use another folder."
    return InputError(f"{folder}: cannot be written ({error.strerror or error}). {remedy}")


def _true_cause(error: OSError, scratch: Path) -> OSError:
    """Return what the disk itself says, where GDAL or SQLite only said that writing failed.

    They delete what they could not finish, so the trial is as large as the GeoPackages in hand, and a little more.
    """
    if error.errno is not None:
        return error
    try:
        geopackages = [*scratch.rglob("*.gpkg"), *scratch.parent.glob("*.gpkg")]
        megabytes = sum(file.stat().st_size for file in geopackages) // MEGABYTE + 4
        with (scratch / ".trial").open("wb") as trial:
            for _ in range(megabytes):
                trial.write(bytes(MEGABYTE))
    except OSError as refusal:
        return refusal if refusal.errno in NO_ROOM else error
    return error


def _lock(scratch: Path) -> sqlite3.Connection:
    """Mark a scratch folder as in use. SQLite's lock is the one that every platform releases when a process dies."""
    lock = None
    try:
        lock = sqlite3.connect(scratch / _LOCK, timeout=0, isolation_level=None)
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        if lock is not None:
            lock.close()
        raise OSError("its disk cannot lock files, which a GeoPackage needs") from None
    return lock


def _clear_abandoned(folder: Path) -> None:
    """Delete the scratch folders that killed runs have left."""
    for scratch in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if (scratch / _LOCK).exists() or time.time() - scratch.stat().st_mtime > _LOCKED_WITHIN_S:
                _lock(scratch).close()
                shutil.rmtree(scratch)
