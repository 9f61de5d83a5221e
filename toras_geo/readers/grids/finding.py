"""Finding the files that a layer's path stands for, and the bands in them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from toras_geo.account import Account
from toras_geo.errors import InputError, naming
from toras_geo.files import matching
from toras_geo.layer_kinds import Quantity
from toras_geo.readers.archives import is_archive, unpacked
from toras_geo.readers.grids.bands import GridBand
from toras_geo.readers.grids.gdal_files import DRIVERS, read_gdal_bands
from toras_geo.readers.grids.products import without_companions
from toras_geo.readers.grids.side_files import SIDE_SUFFIXES, SafeCopies
from toras_geo.study import GridSource

_NETCDF_SUFFIXES = (".nc", ".nc4", ".h5", ".hdf5")


def find_bands(source: GridSource, quantity: Quantity, stack: ExitStack, account: Account) -> list[GridBand]:
    """Describe the wanted bands of all the layer's files. Those unpacked or copied last until the stack is closed."""
    files = _find_files(source.file, stack, account)
    copies = SafeCopies(stack, account)
    bands = []
    for file in files:
        with naming_one_of(file, len(files)):
            if file.suffix.lower() in _NETCDF_SUFFIXES:
                from toras_geo.readers.grids.netcdf import read_netcdf_bands  # xarray is slow to load

                bands += read_netcdf_bands(file, source, quantity, account)
            else:
                bands += read_gdal_bands(copies.path_for(file), source, quantity, account)
    if not bands:
        raise InputError("has no step with a real date and time. Give a file that has one.")
    return bands


@contextmanager
def naming_one_of(file: Path, count: int) -> Iterator[None]:
    """Put the file's name before each problem raised inside, if it is one of several."""
    with ExitStack() as stack:
        if count > 1:
            stack.enter_context(naming(file.name))
        yield


def _find_files(given: Path, stack: ExitStack, account: Account) -> list[Path]:
    """Return the grid files that a path stands for, and note the others as passed over."""
    paths = matching(given)
    if not paths:
        raise InputError(f"no file in {given.parent} matches it.")
    if given.is_dir():
        paths = matching(given / "*")
    found: list[Path] = []
    for path in paths:
        if path != given and not is_archive(path) and not _is_grid(path) and (len(paths) > 1 or given.is_dir()):
            found.append(path)
        else:
            found += stack.enter_context(unpacked(path))
    files = without_companions([file for file in found if _is_grid(file) and file.is_file()])
    if not files:
        raise InputError("is not a grid that can be read. These can: GeoTIFF, ASCII, NetCDF, GRIB and SRTM .hgt.")
    others = sorted(set(found) - set(files))
    account.passed_over += [file.name for file in others if file.suffix.lower() not in SIDE_SUFFIXES]
    return files


def _is_grid(path: Path) -> bool:
    return path.suffix.lower() in (*DRIVERS, *_NETCDF_SUFFIXES)
