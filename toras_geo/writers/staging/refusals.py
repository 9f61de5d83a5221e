"""What stops a command before it writes anything: an output that is one of its inputs, or that cannot be replaced."""

import errno
import os
from contextlib import suppress
from pathlib import Path

from toras_geo.errors import InputError, listed
from toras_geo.files_read import files_read
from toras_geo.writers.staging.scratch import cannot_write

# GDAL reads these with the file whose name they share, without being asked.
_SAME_STEM = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".tfw", ".wld", ".hdr")
_SAME_NAME = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")


def is_input(path: Path) -> bool:
    """Tell whether the job in hand has read this file, under whatever name or through whatever link."""
    if not _exists(path):
        return False
    owners = [owner for name in _real_names(path) for owner in _owners(name)]
    return any(_is_same_file(owner, read) for owner in owners for read in files_read().files)


def input_error(path: Path) -> InputError:
    """Return the error for an output that is an input."""
    return InputError(f"{path.name}: is an input, and the results would overwrite it. Choose another place with -o.")


def refuse_input_layers(path: Path, replaced: set[str]) -> None:
    """Raise if any of those layers is one that was read from this GeoPackage, or if it was read as a whole."""
    read = {layer.casefold() for file, layer in files_read().layers if _is_same_file(file, path)}
    if not read:
        raise input_error(path)
    lost = sorted(layer for layer in replaced if layer.casefold() in read)
    if lost:
        raise InputError(
            f"{path.name}: its layer {listed(lost)} is an input, and the results would overwrite it. "
            "Choose another place with -o, or save the layer as a file of its own."
        )


def refuse_obstacle(path: Path) -> None:
    """Raise if what stands at this path can be neither replaced nor set aside."""
    if not _exists(path):
        return
    if not path.is_file():
        what = "a folder" if path.is_dir() else "not a file"
        raise InputError(f"{path.name or path}: is {what}, so it cannot be replaced. Choose another name with -o.")
    if path.suffix.lower() == ".gpkg":
        raise InputError(f"{path.name}: is a GeoPackage, which would be lost. Choose another name with -o.")
    if path.is_symlink():
        return  # only the link is moved
    try:
        # Windows lets a program that has a file open forbid writing to it, or renaming it, and Excel does both.
        path.open("ab").close()
        path.replace(path)
    except OSError as error:
        raise cannot_replace(path, error) from None


def cannot_replace(path: Path, error: OSError) -> InputError:
    """Return the error that says why a file that is there cannot make way."""
    if error.errno == errno.EROFS or not os.access(path.parent, os.W_OK):
        return cannot_write(path.parent, error)
    if not os.access(path, os.W_OK):
        remedy = "Allow writing to it, or use another folder."
        return InputError(f"{path.name}: cannot be replaced, as it is read-only ({error.strerror}). {remedy}")
    return InputError(
        f"{path.name}: cannot be replaced, as another program has it open or locked ({error.strerror or error}). "
        "Close it there, and try again."
    )


def _real_names(path: Path) -> list[Path]:
    """Return the file's real path, and any other that a hard link gives it beside an input, as a Shapefile's part."""
    names = [Path(os.path.realpath(path))]
    if path.is_file() and path.stat().st_nlink > 1:
        for folder in {read if read.is_dir() else read.parent for read in files_read().files}:
            with suppress(OSError):
                names.extend(other for other in folder.iterdir() if _is_same_file(other, path))
    return names


def _owners(path: Path) -> list[Path]:
    """Return the file, and those that it may be a part of: a Shapefile, a grid, a GeoPackage or a geodatabase."""
    owners = [path]
    if path.suffix.lower() in _SAME_STEM:
        owners.extend(other for other in path.parent.iterdir() if other.stem.casefold() == path.stem.casefold())
    for ending in _SAME_NAME:
        if path.name.lower().endswith(ending) and len(path.name) > len(ending):
            owners.append(path.with_name(path.name[: -len(ending)]))
    if path.parent.suffix.lower() == ".gdb":
        owners.append(path.parent)
    return owners


def _exists(path: Path) -> bool:
    """Tell whether the path leads to anything. Unlike `Path.exists`, it does not raise in a folder closed to us."""
    return os.path.exists(path)  # noqa: PTH110


def _is_same_file(one: Path, other: Path) -> bool:
    """Tell whether both paths lead to one file, which exists."""
    try:
        return one.samefile(other)
    except OSError:
        return False
