"""Where a grid's cells lie. GDAL's reading of a NetCDF file's axes is checked against the axes themselves."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.route.crs import WGS84

_AXIS = r"({})#.*|.*#(units=degrees?_?({})|axis={}|standard_name=\w*({}))"  # as a tag: variable#attribute=value
_EASTING = _AXIS.format("r?lon|longitude|x|easting", "e|east", "x", "longitude|x_coordinate")
_NORTHING = _AXIS.format("r?lat|latitude|y|northing", "n|north", "y", "latitude|y_coordinate")
_EVEN_WITHIN = 0.2  # of a cell: the rows of a Gaussian grid are even enough


@dataclass(frozen=True)
class Place:
    crs: CRS
    transform: Any
    shape: tuple[int, int]
    is_transposed: bool = False  # the file's rows are our columns


@dataclass(frozen=True)
class Vector:
    """A NetCDF variable of one dimension."""

    values: Floats
    units: str


def vector(dataset: Any, name: str) -> Vector | None:
    with suppress(RasterioError), rasterio.open(f'NETCDF:"{dataset.files[0]}":{name}', driver="netCDF") as found:
        if found.height == 1 and found.count == 1:
            return Vector(found.read(1)[0].astype(float) * found.scales[0] + found.offsets[0], found.units[0] or "")
    return None


def place_of(dataset: Any, stated_crs: str | None) -> Place:
    if dataset.transform.is_identity or not dataset.count:
        raise InputError("has no regular grid of coordinates. Save it as a GeoTIFF from your GIS.")
    crs, cells = CRS(stated_crs) if stated_crs else _own_crs(dataset), dataset.transform
    if crs is None:
        raise InputError('has no CRS. State it on the layer, as in { path = "...", crs = "EPSG:4326" }.')
    east, north = (_axis(dataset, kind) if dataset.driver == "netCDF" else None for kind in (_EASTING, _NORTHING))
    if east is None or north is None:
        return Place(crs, cells, dataset.shape)
    is_km = crs.is_projected and re.fullmatch(r"km|kilomet(er|re)s?", east.units)
    unit = 1000 / crs.axis_info[0].unit_conversion_factor if is_km else 1.0
    # GDAL converts kilometres only for some projections. And it takes the last dimension for x whatever its name,
    # though satellite rain is stored as (longitude, latitude).
    for own in (cells, rasterio.Affine.scale(unit) * cells):
        transposed = rasterio.Affine(own.e, 0, own.f, 0, own.a, own.c)
        for place in (Place(crs, own, dataset.shape), Place(crs, transposed, dataset.shape[::-1], is_transposed=True)):
            if _fits(place, east.values * unit, north.values * unit):
                return place
    raise InputError("its rows or columns are not evenly spaced. Resample it to a regular grid in your GIS.")


def _own_crs(dataset: Any) -> CRS | None:
    if dataset.crs:
        crs = CRS(dataset.crs.to_wkt())
        return crs if crs.is_projected or crs.is_geographic else None
    axes = [value for name, value in dataset.tags().items() if name.endswith("#units")]
    is_named = any(re.match(r"(longitude|lon)#", name) for name in dataset.tags())
    return WGS84 if is_named or any(re.fullmatch(r"degrees?_?(east|E)", units) for units in axes) else None


def _axis(dataset: Any, kind: str) -> Vector | None:
    names = {key.partition("#")[0] for key, text in dataset.tags().items() if re.fullmatch(kind, f"{key}={text}", re.I)}
    return next(filter(None, (vector(dataset, name) for name in sorted(names))), None)


def _fits(place: Place, east: Floats, north: Floats) -> bool:
    cells = place.transform
    x = cells.c + cells.a * (np.arange(place.shape[1]) + 0.5)
    y = cells.f + cells.e * (np.arange(place.shape[0]) + 0.5)
    if (len(y), len(x)) != (len(north), len(east)):
        return False
    off_x, off_y = np.sort(east) - np.sort(x), np.sort(north) - np.sort(y)
    off_x = (off_x + 180) % 360 - 180 if place.crs.is_geographic else off_x  # GDAL may move longitudes by a turn
    return bool(max(abs(off_x / cells.a).max(), abs(off_y / cells.e).max()) <= _EVEN_WITHIN)
