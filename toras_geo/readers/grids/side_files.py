"""Keeping from GDAL those files beside a grid that could make it open a connection.

GDAL opens a grid's mask and overviews with any driver, and some drivers fetch what a file points to. So a grid that has
such a file is read from a temporary folder, with only those side files that can do no harm.
"""

import html
import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import rasterio

from toras_geo.account import Account
from toras_geo.decoding import decode
from toras_geo.errors import InputError
from toras_geo.files import MEGABYTE, needing_temporary_room, read_bytes
from toras_geo.readers.grids.gdal_files import names_another_file, reading_with_gdal

_WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld", ".tab")
SIDE_SUFFIXES = (".prj", ".xml", ".msk", ".ovr", ".aux", ".idx", *_WORLD_FILES)
_BYTE_ORDER_MARK_STARTS = (b"\xef", b"\xff", b"\xfe")
_TIFF_STARTS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_ADDRESS_IN_XML = r"overview_file|<srs[^>]*>\s*(\w+://|/vsi)"
_MAX_SIDE_BYTES = 64 * MEGABYTE


class SafeCopies:
    """Gives each grid a path at which GDAL may open it. The copies last until the stack is closed."""

    def __init__(self, stack: ExitStack, account: Account) -> None:
        self._stack = stack
        self._account = account
        self._listings: dict[Path, dict[str, list[Path]]] = {}

    def path_for(self, grid: Path) -> Path:
        """Return the grid itself, or else a link to it or a copy of it that has only harmless files beside it."""
        harmless = self._beside(grid, [grid.stem + suffix for suffix in (".prj", *_WORLD_FILES)])
        notes = self._beside(grid, [f"{grid.name}.aux.xml"])
        masks = self._beside(grid, [f"{grid.name}.msk"])
        overviews = self._beside(grid, [f"{grid.name}.ovr"])
        refused = self._beside(grid, [f"{grid.name}.aux", f"{grid.stem}.aux"])
        refused += [file for file in notes if _holds_an_address(file)]
        has_mark = grid.suffix.lower() == ".asc" and _starts_with(grid, _BYTE_ORDER_MARK_STARTS)
        if not (masks or overviews or refused or has_mark):
            return grid

        refused += [file for file in masks if not _is_plain_tiff(file)]
        for file in refused:
            self._account.passed_over.append(file.name)
            self._account.warn(
                f"{file.name} is not read, since it could point to other files. If it marks cells without data, export"
                " the grid from your GIS as one GeoTIFF; otherwise delete it."
            )
        folder = Path(
            self._stack.enter_context(tempfile.TemporaryDirectory(prefix="toras-", ignore_cleanup_errors=True))
        )
        with needing_temporary_room():
            for file in {*harmless, *notes, *masks} - {*refused}:
                _link(file, folder)
            if has_mark:  # an editor's byte-order mark stops GDAL
                text, _ = decode(read_bytes(grid))
                (folder / grid.name).write_bytes(text.encode())
            else:
                _link(grid, folder)
        return folder / grid.name

    def _beside(self, grid: Path, names: list[str]) -> list[Path]:
        """Return the files of those names in the grid's folder. GDAL ignores their case."""
        if grid.parent not in self._listings:
            listing: dict[str, list[Path]] = {}
            try:
                for file in grid.parent.iterdir():
                    listing.setdefault(file.name.lower(), []).append(file)
            except OSError as error:
                raise InputError(f"its folder cannot be read ({error.strerror}).") from None
            self._listings[grid.parent] = listing
        return [file for name in names for file in self._listings[grid.parent].get(name.lower(), []) if file.is_file()]


def _starts_with(file: Path, starts: tuple[bytes, ...]) -> bool:
    """Tell whether a file starts in one of those ways."""
    try:
        with file.open("rb") as stream:
            return stream.read(4).startswith(starts)
    except OSError as error:
        raise InputError(f"{file.name} cannot be read ({error.strerror}).") from None


def _holds_an_address(file: Path) -> bool:
    """Tell whether an .aux.xml file gives an address for the grid's overviews or its CRS."""
    text = html.unescape(read_bytes(file, _MAX_SIDE_BYTES).decode("latin-1"))
    return bool(re.search(_ADDRESS_IN_XML, text, re.I))


def _is_plain_tiff(file: Path) -> bool:
    """Tell whether a mask is a TIFF that points nowhere else."""
    if not _starts_with(file, _TIFF_STARTS):
        return False
    address = str(file.absolute())
    with (
        reading_with_gdal(address, "GTiff"),
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
        rasterio.open(address, driver="GTiff") as mask,
    ):
        return not names_another_file(mask)


def _link(file: Path, folder: Path) -> None:
    """Put a file in the folder: as a link, or else as a copy."""
    try:
        (folder / file.name).hardlink_to(file.resolve())
    except OSError:
        try:
            (folder / file.name).symlink_to(file.resolve())
        except OSError:  # Windows lets few users make one
            shutil.copyfile(file, folder / file.name)
