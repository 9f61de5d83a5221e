"""The bands of a grid's file that hold the wanted variable, and all that is known of them before a cell is read."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from toras_geo.arrays import Bools, Floats
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.layer_kinds import Quantity
from toras_geo.readers.grids.axes import Place, place_of
from toras_geo.readers.grids.grib_periods import grib_period_s, is_accumulated
from toras_geo.readers.grids.times import band_times, time_axis
from toras_geo.readers.grids.units import amount_of
from toras_geo.study import GridSource

# Naming the driver keeps GDAL from following a file that points elsewhere.
DRIVERS = {
    **dict.fromkeys((".tif", ".tiff"), "GTiff"),
    **dict.fromkeys((".nc", ".nc4"), "netCDF"),
    **dict.fromkeys((".grib", ".grib2", ".grb", ".grb2"), "GRIB"),
    ".asc": "AAIGrid",
    ".hgt": "SRTMHGT",
}
MAX_CELLS_IN_ONE_PIECE = 200_000_000  # of a GRIB message or a TIFF's strip, which GDAL decodes whole
_RAIN_NAMES = r"tp|pr|prcp|rr|r?apcp\d*|rain\w*|precip\w*|total_precipitation|\w*qpe\w*"
_NOT_DATA_NAMES = r"_(bnds|bounds)$|^expver$"  # an axis's bounds, and ERA5's version of the experiment
_FIGURE = r"[-+]?\d[\d.]*(?:e[-+]?\d+)?"


@dataclass(frozen=True)
class ValidValues:
    """The lowest and highest stored value that is data, and those that mean none. GDAL heeds only some of these."""

    low: float
    high: float
    missing: tuple[float, ...]

    def include(self, stored: Floats) -> Bools:
        """Tell for each stored value whether it is data."""
        is_in_range = np.isfinite(stored) & (stored >= self.low) & (stored <= self.high)
        is_missing = np.isclose(stored[:, None], self.missing, rtol=1e-6, atol=0).any(axis=1)
        return np.asarray(is_in_range & ~is_missing)


@dataclass(frozen=True)
class GridBand:
    """One step of a variable, in one file. A stored value times `scale`, plus `offset`, is in `units`."""

    address: str  # for GDAL
    driver: str
    index: int  # from 1, as GDAL counts
    time: float | None  # when the step ends, in seconds since 1970 (UTC)
    units: str
    period_s: float | None
    scale: float
    offset: float
    valid: ValidValues
    place: Place


@contextmanager
def reading_with_gdal(address: str, driver: str) -> Iterator[None]:
    """Have GDAL give values as they are stored, and turn its errors into ours."""
    try:
        with rasterio.Env(GRIB_NORMALIZE_UNITS="NO", AAIGRID_DATATYPE="Float64"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a missing georeference is reported as an error of our own
            yield
    except RasterioError as error:
        reason = str(error.__cause__ or error).replace(address, Path(address).name).rstrip(".")
        raise InputError(f"cannot be read as {driver} ({reason}). It may be damaged or cut short.") from None


def read_bands(file: Path, source: GridSource, quantity: Quantity) -> list[GridBand]:
    """Describe the file's bands of the variable that the study names, or else of the only likely one."""
    driver = DRIVERS[file.suffix.lower()]
    address = _find_address(file, driver, source, quantity)
    with reading_with_gdal(address, driver), rasterio.open(address, driver=driver) as dataset:
        place = place_of(dataset, source.crs)
        _require_small_pieces(dataset, driver)
        tags = [dataset.tags(index) for index in dataset.indexes]
        names = _band_names(dataset, tags)
        chosen = _choose_variable(list(dict.fromkeys(names)), source, quantity)
        axis = time_axis(dataset)
        times = band_times(dataset, axis, file.name, source.timezone, quantity_has_time=quantity != "height")
        axis_period_s = None
        if axis is not None and not source.period_minutes:
            axis_period_s = axis.period_s()
        units = _band_units(dataset, tags)
        scales = dataset.scales
        offsets = dataset.offsets
    return [
        GridBand(
            address=address,
            driver=driver,
            index=band + 1,
            time=times[band],
            units=units[band],
            period_s=grib_period_s(tags[band]) or axis_period_s,
            scale=scales[band],
            offset=offsets[band],
            valid=_valid_values(tags[band]),
            place=place,
        )
        for band, name in enumerate(names)
        if name == chosen
    ]


def _find_address(file: Path, driver: str, source: GridSource, quantity: Quantity) -> str:
    """Return what GDAL is to open: the file itself, or one variable of a NetCDF file that has several."""
    address = str(file.absolute())
    with reading_with_gdal(address, driver), rasterio.open(address, driver=driver) as dataset:
        subdatasets = dataset.subdatasets
    if driver != "netCDF":
        return address
    names = dict.fromkeys(subdataset.rpartition(":")[2] for subdataset in subdatasets)
    variables = [name for name in names if not re.search(_NOT_DATA_NAMES, name)]
    if not variables:
        return address
    return f'NETCDF:"{address}":{_choose_variable(variables, source, quantity)}'


def _require_small_pieces(dataset: DatasetReader, driver: str) -> None:
    """Refuse a file of which GDAL would have to decode too much at once."""
    piece_shape = dataset.shape if driver == "GRIB" else dataset.block_shapes[0]
    if np.prod(piece_shape, dtype=float) > MAX_CELLS_IN_ONE_PIECE:
        raise InputError(f"has more than the limit of {MAX_CELLS_IN_ONE_PIECE:,} cells in one piece. Tile or crop it.")


def _band_names(dataset: DatasetReader, tags: list[dict[str, str]]) -> list[str]:
    """Return the name of each band's variable, or the band's number if it has none."""
    return [
        band_tags.get("GRIB_ELEMENT") or band_tags.get("NETCDF_VARNAME") or description or str(index)
        for index, band_tags, description in zip(dataset.indexes, tags, dataset.descriptions, strict=True)
    ]


def _band_units(dataset: DatasetReader, tags: list[dict[str, str]]) -> list[str]:
    """Return each band's units: as GDAL gives them, or else as its own tags or the file's do."""
    file_units = dataset.tags().get("units", "")
    found = []
    for gdal_units, band_tags in zip(dataset.units, tags, strict=True):
        units = gdal_units or band_tags.get("GRIB_UNIT") or band_tags.get("units", file_units)
        if is_accumulated(band_tags):
            units = amount_of(units)
        found.append(units)
    return found


def _valid_values(tags: dict[str, str]) -> ValidValues:
    """Read from a band's tags which stored values are data."""
    missing = tuple(_figures(tags, "missing_value"))
    if "scale_factor" in tags or "add_offset" in tags:  # files differ on whether the range is then packed too
        return ValidValues(low=-np.inf, high=np.inf, missing=missing)
    return ValidValues(
        low=max(_figures(tags, "valid_min"), default=-np.inf),
        high=min(_figures(tags, "valid_max"), default=np.inf),
        missing=missing,
    )


def _figures(tags: dict[str, str], name: str) -> list[float]:
    """Return the numbers in a tag, which may hold a list."""
    return [float(figure) for figure in re.findall(_FIGURE, tags.get(name, ""), re.I)]


def _choose_variable(names: list[str], source: GridSource, quantity: Quantity) -> str:
    """Return the variable that the study names; or else the only one, or for rain the only one named like rain."""
    if source.variable is not None:
        return _find_variable(names, source.variable)
    likely = names
    if quantity == "rain" and len(names) > 1:
        likely = [name for name in names if re.fullmatch(_RAIN_NAMES, name, re.I)]
    if len(likely) != 1:
        raise InputError(f'has several variables or bands ({listed(names)}). Name one with variable = "...".')
    return likely[0]


def _find_variable(names: list[str], wanted: str) -> str:
    """Return the variable of that name, whatever its case, or of that number, counted from 1."""
    for name in names:
        if name.casefold() == wanted.casefold():
            return name
    if wanted.isdigit() and 0 < int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"has no variable '{wanted}'. {suggestion(wanted, names)}")
