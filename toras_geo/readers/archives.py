"""Unpacking zip, tar and gzip files into a temporary folder, within bounds."""

import gzip
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from toras_geo.errors import InputError
from toras_geo.files import MEGABYTE, needing_temporary_room, require_file, too_large

MAX_UNPACKED_BYTES = 2048 * MEGABYTE
MAX_MEMBERS = 20_000
_MAX_PATH_PARTS = 4  # a member is unpacked under its own name and its three innermost folders
_ZIP_SUFFIXES = (".zip", ".kmz")
_TAR_SUFFIXES = (".tar", ".tar.gz", ".tgz")
_DAMAGED_ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
)

# Each file's name in the archive, and a stream of its content that the caller must close.
_Members = Iterator[tuple[str, IO[bytes] | gzip.GzipFile]]


def is_archive(path: Path) -> bool:
    """Tell whether the name is that of a zip, tar or gzip file."""
    return path.name.lower().endswith((*_ZIP_SUFFIXES, *_TAR_SUFFIXES, ".gz"))


def check_zip(archive: zipfile.ZipFile, limit: int) -> None:
    """Raise if a zip file holds too many files, or would unpack to more than `limit` bytes.

    `zipfile` reads no member past its declared size, so the declared sizes bound the work.
    """
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise _too_many_members()
    if sum(member.file_size for member in members) > limit:
        raise too_large(limit)


@contextmanager
def unpacked(path: Path, limit: int = MAX_UNPACKED_BYTES) -> Iterator[list[Path]]:
    """Yield the files in an archive or folder, or else the file itself.

    An archive may unpack to at most `limit` bytes. An archive inside an archive is left packed.
    """
    require_file(path)
    if path.is_dir():
        yield _list_files(path)
    elif not path.is_file():
        raise InputError("is not a file.")
    elif not is_archive(path):
        yield [path]
    else:
        with tempfile.TemporaryDirectory(prefix="toras-", ignore_cleanup_errors=True) as folder:
            try:
                with needing_temporary_room():
                    _unpack(path, Path(folder), limit)
            except InputError:  # it is a ValueError too, but has its own message
                raise
            except _DAMAGED_ARCHIVE_ERRORS as error:
                raise InputError(f"cannot be unpacked ({error}). It may be damaged, or need a password.") from None
            yield _list_files(Path(folder))


def _too_many_members() -> InputError:
    return InputError(f"holds more than the limit of {MAX_MEMBERS:,} files.")


def _list_files(folder: Path) -> list[Path]:
    """List the files at any depth in a folder, but for hidden ones."""
    return sorted(file for file in folder.rglob("*") if file.is_file() and not file.name.startswith("."))


def _unpack(path: Path, folder: Path, limit: int) -> None:
    """Write an archive's files into the folder, and raise as soon as they pass `limit` bytes in all."""
    unpacked_bytes = 0
    for name, stream in _open_members(path, limit):
        target = _safe_target(folder, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        with stream, target.open("wb") as file:
            while chunk := stream.read(MEGABYTE):
                unpacked_bytes += len(chunk)
                if unpacked_bytes > limit:
                    raise too_large(limit)
                file.write(chunk)


def _safe_target(folder: Path, member_name: str) -> Path:
    """Return a path for a member that stays inside the folder, and has no character that Windows forbids."""
    parts = [part for part in re.split(r"[/\\]", member_name) if part.strip(". ")]
    if not parts:
        return folder / "unnamed"
    safe_parts = [re.sub(r'[<>:"|?*]', "_", part) for part in parts[-_MAX_PATH_PARTS:]]
    return folder.joinpath(*safe_parts)


def _open_members(path: Path, limit: int) -> _Members:
    """Open each file of an archive in turn. A plain gzip file holds just one."""
    name = path.name.lower()
    if name.endswith(_ZIP_SUFFIXES):
        yield from _open_zip_members(path, limit)
    elif name.endswith(_TAR_SUFFIXES):
        yield from _open_tar_members(path, limit)
    else:
        yield path.stem, gzip.open(path)  # noqa: SIM115 (the caller closes it)


def _open_zip_members(path: Path, limit: int) -> _Members:
    """Open the files of a zip file, once its index shows that it is within the limits."""
    with zipfile.ZipFile(path) as archive:
        check_zip(archive, limit)
        for member in archive.infolist():
            if not member.is_dir():
                yield member.filename, archive.open(member)


def _open_tar_members(path: Path, limit: int) -> _Members:
    """Open the regular files of a tar file. It has no index, so the limits are checked member by member."""
    with tarfile.open(path) as archive:
        for count, member in enumerate(archive, start=1):
            if count > MAX_MEMBERS:
                raise _too_many_members()
            if member.offset_data + member.size > limit:
                raise too_large(limit)
            if not member.isfile():
                continue
            stream = archive.extractfile(member)
            if stream is not None:
                yield member.name, stream
