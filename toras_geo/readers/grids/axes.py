"""Where a grid's cells lie. GDAL's reading of a NetCDF file's axes is checked against the axes themselves."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import rasterio
from pyproj import CRS
from rasterio import Affine
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.route.crs import WGS84

# A tag, written as variable#attribute=value, that shows its variable to be an axis: by name, or by an attribute.
_AXIS = r"({names})#.*|.*#(units=degrees?_?({towards})|axis={letter}|standard_name=\w*({standard}))"
_EASTING = _AXIS.format(
    names="r?lon|longitude|x|easting", towards="e|east", letter="x", standard="longitude|x_coordinate"
)
_NORTHING = _AXIS.format(
    names="r?lat|latitude|y|northing", towards="n|north", letter="y", standard="latitude|y_coordinate"
)
_EVEN_WITHIN = 0.2  # of a cell: the rows of a Gaussian grid are even enough


@dataclass(frozen=True)
class Place:
    """Where the cells of one file lie."""

    crs: CRS
    transform: Affine  # from (column, row) to (x, y)
    shape: tuple[int, int]
    is_transposed: bool = False  # the file's rows are our columns


@dataclass(frozen=True)
class Vector:
    """A NetCDF variable of one dimension."""

    values: Floats
    units: str


def open_variable(dataset: DatasetReader, name: str) -> DatasetReader:
    """Open another variable of the same NetCDF file."""
    return rasterio.open(f'NETCDF:"{dataset.files[0]}":{name}', driver="netCDF")


def read_vector(dataset: DatasetReader, name: str) -> Vector | None:
    """Read another variable of the same NetCDF file. Return None unless it is there and has one dimension."""
    with suppress(RasterioError), open_variable(dataset, name) as variable:
        if variable.height == 1 and variable.count == 1:
            stored = variable.read(1)[0].astype(float)
            return Vector(values=stored * variable.scales[0] + variable.offsets[0], units=variable.units[0] or "")
    return None


def place_of(dataset: DatasetReader, stated_crs: str | None) -> Place:
    """Find where a file's cells lie. A CRS that the study states is used in the place of the file's own."""
    if dataset.transform.is_identity or not dataset.count:
        raise InputError("has no regular grid of coordinates. Save it as a GeoTIFF from your GIS.")
    crs = CRS(stated_crs) if stated_crs else _own_crs(dataset)
    if crs is None:
        raise InputError('has no CRS. State it on the layer, as in { path = "...", crs = "EPSG:4326" }.')
    as_read = Place(crs, dataset.transform, dataset.shape)
    if dataset.driver != "netCDF":
        return as_read
    east = _find_axis(dataset, _EASTING)
    north = _find_axis(dataset, _NORTHING)
    if east is None or north is None:
        return as_read
    return _fit_to_axes(as_read, east, north)


def _own_crs(dataset: DatasetReader) -> CRS | None:
    """Return the CRS that the file states, or WGS 84 if it states none but has an axis of longitude."""
    if dataset.crs:
        crs = CRS(dataset.crs.to_wkt())
        return crs if crs.is_projected or crs.is_geographic else None
    tags = dataset.tags()
    all_units = [value for name, value in tags.items() if name.endswith("#units")]
    names_longitude = any(re.match(r"(longitude|lon)#", name) for name in tags)
    has_degrees_east = any(re.fullmatch(r"degrees?_?(east|E)", units) for units in all_units)
    return WGS84 if names_longitude or has_degrees_east else None


def _find_axis(dataset: DatasetReader, pattern: str) -> Vector | None:
    """Return the first variable, by name, that has one dimension and a tag that matches the pattern."""
    tags = dataset.tags()
    names = {key.partition("#")[0] for key, text in tags.items() if re.fullmatch(pattern, f"{key}={text}", re.I)}
    for name in sorted(names):
        axis = read_vector(dataset, name)
        if axis is not None:
            return axis
    return None


def _fit_to_axes(as_read: Place, east: Vector, north: Vector) -> Place:
    """Return the place that agrees with a NetCDF file's axes: GDAL's own, or that rescaled or transposed.

    GDAL converts kilometres only for some projections. And it takes the last dimension for x whatever its name,
    though satellite rain is stored as (longitude, latitude).
    """
    crs = as_read.crs
    rows, columns = as_read.shape
    to_crs_units = 1.0
    if crs.is_projected and re.fullmatch(r"km|kilomet(er|re)s?", east.units):
        to_crs_units = 1000 / crs.axis_info[0].unit_conversion_factor
    x = east.values * to_crs_units
    y = north.values * to_crs_units
    for cells in (as_read.transform, Affine.scale(to_crs_units) * as_read.transform):
        upright = Place(crs, cells, shape=(rows, columns))
        if _fits(upright, x, y):
            return upright
        swapped = Affine(a=cells.e, b=0, c=cells.f, d=0, e=cells.a, f=cells.c)
        transposed = Place(crs, swapped, shape=(columns, rows), is_transposed=True)
        if _fits(transposed, x, y):
            return transposed
    raise InputError("its rows or columns are not evenly spaced. Resample it to a regular grid in your GIS.")


def _fits(place: Place, east: Floats, north: Floats) -> bool:
    """Tell whether the centres of a place's cells are where the axes say."""
    rows, columns = place.shape
    if len(north) != rows or len(east) != columns:
        return False
    width = place.transform.a
    height = place.transform.e
    x = place.transform.c + width * (np.arange(columns) + 0.5)
    y = place.transform.f + height * (np.arange(rows) + 0.5)
    off_x = np.sort(east) - np.sort(x)
    off_y = np.sort(north) - np.sort(y)
    if place.crs.is_geographic:
        off_x = (off_x + 180) % 360 - 180  # GDAL may move longitudes by a turn
    worst_cells = max(abs(off_x / width).max(), abs(off_y / height).max())
    return bool(worst_cells <= _EVEN_WITHIN)
