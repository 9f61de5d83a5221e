"""Finding the files that a layer's path stands for, and the bands in them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from toras_geo.account import Account
from toras_geo.errors import InputError
from toras_geo.files import matching
from toras_geo.layer_kinds import Quantity
from toras_geo.readers.archives import is_archive, unpacked
from toras_geo.readers.grids.bands import GridBand
from toras_geo.readers.grids.gdal_files import DRIVERS, read_gdal_bands
from toras_geo.readers.grids.products import without_companions
from toras_geo.readers.grids.side_files import SIDE_SUFFIXES, SafeCopies
from toras_geo.readers.grids.units import may_be_rain
from toras_geo.readers.grids.variables import NoSuchVariableError, is_named_like_rain
from toras_geo.study import GridSource

_NETCDF_SUFFIXES = (".nc", ".nc4", ".h5", ".hdf5")

_BandsByFile = dict[Path, tuple[list[GridBand], Account]]


def find_bands(source: GridSource, quantity: Quantity, stack: ExitStack, account: Account) -> list[GridBand]:
    """Describe the wanted bands of all the layer's files. Those unpacked or copied last until the stack is closed."""
    files = _find_files(source.file, stack, account)
    copies = SafeCopies(stack, account)
    found: _BandsByFile = {}
    lacking: list[InputError] = []
    for file in files:
        own = Account()
        try:
            with naming_one_of(file, len(files)):
                found[file] = (_read_bands(file, copies, source, quantity, own), own)
        except NoSuchVariableError as error:
            lacking.append(error)
    if not found:
        raise lacking[0]
    if quantity == "rain" and source.variable is None:
        found = _without_other_weather(found)

    bands = []
    for own_bands, own in found.values():
        bands += own_bands
        _add_to(account, own)
    account.passed_over += [file.name for file in files if file not in found]
    if not bands:
        raise InputError("has no step with a real date and time. Give a file that has one.")
    return bands


def _read_bands(
    file: Path, copies: SafeCopies, source: GridSource, quantity: Quantity, account: Account
) -> list[GridBand]:
    """Describe one file's wanted bands."""
    if file.suffix.lower() not in _NETCDF_SUFFIXES:
        return read_gdal_bands(copies.path_for(file), source, quantity, account)
    from toras_geo.readers.grids.netcdf import read_netcdf_bands  # xarray is slow to load

    return read_netcdf_bands(file, source, quantity, account)


def _without_other_weather(found: _BandsByFile) -> _BandsByFile:
    """Leave out the files whose units are not those of rain, if another has a variable that is named like rain."""
    if not any(is_named_like_rain(name) for _, own in found.values() for name in own.columns):
        return found
    return {
        file: (bands, own)
        for file, (bands, own) in found.items()
        if all(map(is_named_like_rain, own.columns)) or all(may_be_rain(band.units) for band in bands[:1])
    }


def _add_to(account: Account, own: Account) -> None:
    """Add one file's account to the layer's."""
    account.read += own.read
    account.left_out += own.left_out
    account.columns |= own.columns
    account.passed_over += [name for name in own.passed_over if name not in account.passed_over]
    for assumption in own.assumptions:
        account.assume(assumption)
    for warning in own.warnings:
        account.warn(warning)


@contextmanager
def naming_one_of(file: Path, count: int) -> Iterator[None]:
    """Put the file's name before each problem raised inside, if it is one of several."""
    try:
        yield
    except InputError as error:
        if count == 1:
            raise
        raise type(error)(*(f"{file.name}: {problem}" for problem in error.problems)) from None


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
    packed = [file.name for file in found if is_archive(file)]
    if packed and not files:
        raise InputError(f"holds further archives, such as {packed[0]}. Unpack it, and give the folder that has them.")
    if packed:
        account.warn(f"the archives inside it, such as {packed[0]}, are not read. Unpack it if they hold its grids.")
    if not files:
        raise InputError("is not a grid that can be read. These can: GeoTIFF, ASCII, NetCDF, GRIB and SRTM .hgt.")
    others = sorted(set(found) - set(files))
    account.passed_over += [file.name for file in others if file.suffix.lower() not in SIDE_SUFFIXES]
    return files


def _is_grid(path: Path) -> bool:
    return path.suffix.lower() in (*DRIVERS, *_NETCDF_SUFFIXES)
