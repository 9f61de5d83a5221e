"""Telling the files that toras wrote from the user's, and moving the user's out of the way.

A folder of results has a list of what toras has written there, with each file's digest. A file is ours only if it is
on that list as it now is. So if the list is lost, damaged or from another release, more is kept, and never less.
"""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

LIST_NAME = ".toras-written"

_HEADING = "# format_version 1. What toras has written here, by which it tells its files from yours.\n"
_MAP_ID = re.compile(rb"map_[0-9a-f]{32}")  # which folium makes up afresh for each page
# Programs find these by their endings, and would take a kept one for part of the new results.
_FOUND_BY_ENDING = (".parquet", ".earlier", "-wal", "-shm", "-journal")


class WrittenList:
    """A folder's list of the files that toras wrote. It is only added to, so commands may share the folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / LIST_NAME
        self._lines = b""
        with suppress(OSError):
            self._lines = self._path.read_bytes()

    def is_theirs(self, name: str, new_content: bytes | None) -> bool:
        """Tell whether something of the user's would be lost if this file were deleted, or given that content."""
        path = self._folder / name
        if path.is_symlink():
            return True
        try:
            return not self._is_as_listed(name) and not _says_the_same(path, new_content)
        except FileNotFoundError:
            return False
        except OSError:
            return True

    def was_changed(self, name: str) -> bool:
        """Tell whether toras wrote this file, and it has been changed since. An unlisted one is taken not to be."""
        is_listed = _line(name, digest="") in self._lines  # the end of its line, whatever the digest
        return is_listed and self.is_theirs(name, new_content=None)

    def _is_as_listed(self, name: str) -> bool:
        """Tell whether the file has a content that toras has written under that name."""
        with (self._folder / name).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return _line(name, digest) in self._lines

    def add(self, files: Mapping[str, bytes]) -> None:
        """List those files, by their names and contents. If that fails, the next run merely keeps them."""
        lines = [_line(name, hashlib.sha256(content).hexdigest()) for name, content in files.items()]
        new_lines = b"".join(line for line in lines if line not in self._lines)
        if not new_lines or self._path.is_symlink():
            return
        if not self._lines:
            new_lines = _HEADING.encode() + new_lines
        with suppress(OSError), self._path.open("ab") as file:
            file.write(new_lines)


def set_aside(path: Path) -> Path:
    """Rename a file to a name beside it that is free, and return that."""
    for number in itertools.count(1):
        word = "kept" if number == 1 else f"kept_{number}"
        if path.name.endswith(_FOUND_BY_ENDING):
            kept = path.with_name(f"_{path.name}.{word}")  # readers of Parquet pass over a leading _
        else:
            kept = path.with_name(f"{path.stem}_{word}{path.suffix}")
        if not os.path.lexists(kept):
            break
    path.rename(kept)
    return kept


def holds(path: Path, content: bytes) -> bool:
    """Tell whether the file can be read, and has that content."""
    try:
        return _says_the_same(path, content)
    except OSError:
        return False


def _line(name: str, digest: str) -> bytes:
    """Return a file's line of the list. Its name is JSON, so that it may hold anything."""
    return f"{digest} {json.dumps(name)}\n".encode()


def _says_the_same(path: Path, content: bytes | None) -> bool:
    """Tell whether the file already holds that content, so that replacing it loses nothing."""
    if content is None or path.stat().st_size != len(content):
        return False
    return _MAP_ID.sub(b"", path.read_bytes()) == _MAP_ID.sub(b"", content)
