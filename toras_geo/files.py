"""Finding and opening input files, within a limit on their size."""

import errno
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from toras_geo.errors import InputError, suggestion
from toras_geo.files_read import note_read

MEGABYTE = 2**20
MAX_TEXT_BYTES = 512 * MEGABYTE
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def require_file(path: Path) -> None:
    """Note the file or folder as an input, and raise unless it exists."""
    note_read(path)
    try:
        if path.exists():
            return
        names_beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be opened ({error}).") from None
    has_control_character = re.search(r"[\x00-\x1f]", str(path))
    if has_control_character:
        raise InputError("no such file. Write / in a path: in a study file, \\ starts an escape.")
    problem = f"no such file in {path.parent}."
    if names_beside:
        problem += f" {suggestion(path.name, names_beside)}"
    raise InputError(problem)


def matching(path: Path) -> list[Path]:
    """Return the paths that a name with * in it stands for, in order. Any other path stands for itself.

    As in a shell, a hidden file matches only a name that starts with a dot.
    """
    if "*" not in path.name:
        return [path]
    pattern = re.sub(r"\*+", "*", path.name)  # to glob, ** means every folder below
    found = path.parent.glob(pattern)
    return sorted(each for each in found if pattern.startswith(".") or not each.name.startswith("."))


def too_large(limit: int) -> InputError:
    """Return the error for a file of more than `limit` bytes."""
    return InputError(f"is larger than the limit of {limit // MEGABYTE:,} MB. Cut it down to the line in question.")


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """Read a whole file of at most `limit` bytes, and note it as an input."""
    require_file(path)
    if not path.is_file():
        raise InputError("is not a file.")
    if path.stat().st_size > limit:
        raise too_large(limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).") from None


@contextmanager
def needing_temporary_room() -> Iterator[None]:
    """Explain a full disk inside as the temporary folder's, where a copy of an input is being made."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise InputError(
            f"cannot be copied to the temporary folder {tempfile.gettempdir()} ({error.strerror}). Make room there."
        ) from None


@contextmanager
def for_gdal(path: Path) -> Iterator[Path]:
    """Give an absolute path by which GDAL can open the file.

    Outside Windows, pyogrio takes a ! as the end of an archive's name. A folder with one is reached through a link.
    """
    path = path.absolute()
    if "!" not in str(path) or os.name == "nt":
        yield path
        return
    if "!" in path.name:
        raise InputError("has a ! in its name, which cannot be opened. Rename it.")
    with tempfile.TemporaryDirectory(prefix="toras-") as folder:
        link = Path(folder, "link")
        link.symlink_to(path.parent)
        yield link / path.name
