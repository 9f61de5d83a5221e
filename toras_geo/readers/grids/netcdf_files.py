"""Opening NetCDF and HDF5 files with xarray: version 3 through scipy, and version 4 through h5netcdf.

Neither can open a connection, as the NetCDF C library can; and scipy refuses a file that is cut short, where that
library would give zeros.
"""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from scipy.io import netcdf_file
from xarray.backends import H5NetCDFStore

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.files import MEGABYTE
from toras_geo.readers.grids.bands import CellReader, as_written, require_small_piece

MAX_AXIS_VALUES = 50_000_000  # an axis, or each cell's own latitude, is read whole
EVERY_VERSION = -1  # as an index along ERA5's `expver`, of which each time has data in only one
_CHUNK_CACHE_BYTES = 128 * MEGABYTE  # a chunk often holds many steps
_SCIPY_MEMBERS = ("data", "shape", "isrec", "close", "flush", "typecode", "itemsize")
_DAMAGED_FILE_ERRORS = (OSError, ValueError, TypeError, KeyError, IndexError, OverflowError, RuntimeError, MemoryError)

Variables = dict[str, xr.Variable]


@dataclass(frozen=True)
class Group:
    """The variables of one group, as they are stored. Their values are read only when they are asked for."""

    own: Variables
    visible: Variables  # with those of the groups above it
    attributes: dict[str, object]  # likewise


@contextmanager
def reading_netcdf() -> Iterator[None]:
    """Turn the libraries' errors into ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:  # it is a ValueError too, but has its own message
        raise
    except _DAMAGED_FILE_ERRORS as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"cannot be read as NetCDF ({reason}). It may be damaged or cut short.") from None


@contextmanager
def open_groups(path: Path) -> Iterator[dict[str, Group]]:
    """Yield a file's groups by their paths; the root's is empty."""
    with ExitStack() as stack:
        with reading_netcdf():
            with path.open("rb") as stream:
                signature = stream.read(4)
            if signature == b"CDF\x05":
                raise InputError("is in the CDF-5 form of NetCDF. Convert it with `nccopy -k nc4`.")
            groups = _open_classic(path, stack) if signature.startswith(b"CDF") else _open_hdf5(path, stack)
        yield groups


class _ClassicFile(netcdf_file):
    """A NetCDF 3 file. scipy lets a file's attributes replace its own members, so those of such names are dropped."""

    def _read_att_array(self) -> dict[str, object]:
        attributes = super()._read_att_array()  # type: ignore[misc]  # the stubs leave out private methods
        return {name: value for name, value in attributes.items() if name not in (*vars(self), *_SCIPY_MEMBERS)}

    def close(self) -> None:
        """Close the file. Its map in memory goes with the last array that uses it."""
        with warnings.catch_warnings(action="ignore"):
            super().close()


def _open_classic(path: Path, stack: ExitStack) -> dict[str, Group]:
    """Open a NetCDF 3 file, whose variables are mapped into memory."""
    file = stack.enter_context(closing(_ClassicFile(str(path), mmap=True)))
    variables = {
        name: xr.Variable(variable.dimensions, variable.data, vars(variable)["_attributes"])
        for name, variable in file.variables.items()
    }
    return {"": Group(variables, variables, vars(file)["_attributes"])}


def _open_hdf5(path: Path, stack: ExitStack) -> dict[str, Group]:
    """Open the groups of a NetCDF 4 or HDF5 file."""
    with h5py.File(path, "r", locking=False) as plain:
        names = _group_names(plain, "")
    file = stack.enter_context(
        h5netcdf.File(str(path), "r", phony_dims="sort", decode_vlen_strings=True, locking=False)
    )
    groups: dict[str, Group] = {}
    for name in names:
        store = H5NetCDFStore(file, group=name or None, mode="r")
        own = {str(key): variable for key, variable in store.get_variables().items()}
        above = groups.get(name.rpartition("/")[0], Group({}, {}, {}))
        groups[name] = Group(own, above.visible | own, above.attributes | dict(store.get_attrs()))
    return groups


def _group_names(group: h5py.Group, path: str) -> list[str]:
    """List a group and those in it, parents first. Refuse anything whose content is in another file."""
    names = [path]
    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            continue
        member = None if isinstance(link, h5py.ExternalLink) else group[name]
        if member is None or (isinstance(member, h5py.Dataset) and (member.external or member.is_virtual)):
            raise InputError(f"keeps '{name}' in another file, which is not followed. Give that file itself.")
        if isinstance(member, h5py.Group):
            names += _group_names(member, f"{path}/{name}".lstrip("/"))
        elif isinstance(member, h5py.Dataset) and member.chunks:
            require_small_piece(member.chunks)
    return names


def text_of(variable: xr.Variable, attribute: str) -> str:
    """Return an attribute as text, which is empty if there is none."""
    return as_text(variable.attrs.get(attribute, ""))


def as_text(value: object) -> str:
    """Return an attribute's value as text."""
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def numbers_of(variable: xr.Variable, attribute: str) -> list[float]:
    """Return the numbers in an attribute, if it has any."""
    value = variable.attrs.get(attribute, [])
    if isinstance(value, bytes | str):
        value = as_text(value).replace(",", " ").split()
    try:
        return [float(number) for number in as_written(np.ravel(value))]
    except ValueError:
        return []


def read_axis(variable: xr.Variable) -> Floats:
    """Read all of a variable of coordinates or times, unpacked, with NaN where it has no value."""
    if variable.size > MAX_AXIS_VALUES:
        raise InputError(f"has more than the limit of {MAX_AXIS_VALUES:,} coordinates. Crop it.")
    stored = np.asarray(variable.values)
    missing = np.array(numbers_of(variable, "_FillValue") + numbers_of(variable, "missing_value"))
    if stored.dtype.kind == "f":
        missing = missing.astype(stored.dtype)
    values = np.where(
        np.isin(stored, missing), np.nan, as_written(stored) if stored.ndim == 1 else stored.astype(float)
    )
    [scale] = numbers_of(variable, "scale_factor") or [1.0]
    [offset] = numbers_of(variable, "add_offset") or [0.0]
    return np.asarray(values * scale + offset)


@dataclass(frozen=True)
class NetcdfVariable:
    """A `GridFile` that is one variable of a NetCDF file. A band's index is its place along each further dimension."""

    path: Path
    name: str  # with its group's path
    axes: tuple[int, ...]  # the numbers of its further dimensions, and then of those of rows and of columns
    is_unsigned: bool = False  # NetCDF 3 stores unsigned numbers as signed ones

    @contextmanager
    def open(self) -> Iterator[CellReader]:
        """Open the file for reading cells."""

        def read(index: tuple[int, ...], row: Ints, column: Ints) -> Floats:
            top = row.min()
            left = column.min()
            further = [slice(None) if at == EVERY_VERSION else slice(at, at + 1) for at in index]
            slices = [*further, slice(top, row.max() + 1), slice(left, column.max() + 1)]
            with reading_netcdf():
                window = np.asarray(variable[tuple(slices[at] for at in np.argsort(self.axes))]).transpose(self.axes)
            if not window.size:  # a step that was never written
                return np.full(len(row), np.nan)
            versions = window.reshape(-1, *window.shape[-2:])[:, row - top, column - left]
            has_data = np.isfinite(versions) & ~np.isin(versions, fill)
            stored = versions[has_data.argmax(axis=0), np.arange(len(row))]
            if self.is_unsigned and stored.dtype.kind == "i":
                stored = stored.astype(f"u{stored.dtype.itemsize}")
            return np.where(has_data.any(axis=0), as_written(stored), np.nan)

        with ExitStack() as stack:
            with reading_netcdf():
                if h5py.is_hdf5(self.path):  # h5py alone opens it ten times as fast, and its names are known by now
                    file = h5py.File(self.path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE_BYTES)
                    variable = stack.enter_context(file)[self.name]
                else:
                    variable = stack.enter_context(open_groups(self.path))[""].own[self.name]
                fill = variable.attrs.get("_FillValue", [])
            yield read
