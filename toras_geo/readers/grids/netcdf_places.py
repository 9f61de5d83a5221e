"""Where the cells of a NetCDF variable lie: by its axes, or by each cell's own longitude and latitude."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr
from pyproj import CRS
from rasterio import Affine

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.readers.grids.meshes import Centres, UnevenAxes
from toras_geo.readers.grids.netcdf_crs import mapped_crs
from toras_geo.readers.grids.netcdf_files import Variables, read_axis, text_of
from toras_geo.readers.grids.places import NO_CRS, Place
from toras_geo.route.crs import WGS84, transform

_EVEN_WITHIN = 0.02  # of a cell


@dataclass(frozen=True)
class _Direction:
    """How CF, and habit, mark a coordinate that runs east or north."""

    letter: str
    degrees_name: str  # a pattern, for true longitude or latitude
    degrees_units: str
    other_name: str
    other_standard_name: str

    def is_in_degrees(self, name: str, variable: xr.Variable) -> bool:
        """Tell whether it is true longitude or latitude, not that of a rotated grid."""
        standard_name = text_of(variable, "standard_name")
        if standard_name.startswith(("grid_", "projection_")):
            return False
        is_named = re.fullmatch(self.degrees_name, name, re.I) or re.fullmatch(self.degrees_name, standard_name)
        return bool(is_named or re.fullmatch(self.degrees_units, text_of(variable, "units"), re.I))

    def marks(self, name: str, variable: xr.Variable) -> bool:
        """Tell whether it runs this way, in any units."""
        is_named = re.fullmatch(self.other_name, name, re.I)
        is_standard = re.fullmatch(self.other_standard_name, text_of(variable, "standard_name"))
        is_axis = text_of(variable, "axis").lower() == self.letter
        return bool(is_named or is_standard or is_axis or self.is_in_degrees(name, variable))


_EAST = _Direction(
    "x", r"(nav_|x)?lon(g|gitude)?", r"degrees?_?e(ast)?", r"x|rlon|easting", r"grid_lon\w+|\w*x_coordinate"
)
_NORTH = _Direction(
    "y", r"(nav_|x)?lat(itude)?", r"degrees?_?n(orth)?", r"y|rlat|northing", r"grid_lat\w+|\w*y_coordinate"
)


@dataclass(frozen=True)
class Layout:
    """The dimensions of a variable's rows and columns, and the variables that place them."""

    rows: str
    columns: str
    x: str | None  # of one dimension
    y: str | None
    lon: str | None  # of two
    lat: str | None

    def read_centres(self, variables: Variables) -> Floats:
        """Return each cell's longitude and latitude, as (rows, columns, 2). They are NaN for a cell without."""
        planes = []
        for name in (self.lon, self.lat):
            variable = variables[str(name)]
            plane = variable.isel({each: 0 for each in variable.dims if each not in (self.rows, self.columns)})
            values = read_axis(plane)
            planes.append(values if plane.dims[0] == self.rows else values.T)
        lonlat = np.stack(planes, axis=-1)
        lonlat[~(abs(lonlat) <= (720, 90)).all(axis=-1)] = np.nan
        return lonlat


def is_position(name: str, variable: xr.Variable) -> bool:
    """Tell whether a variable holds longitudes or latitudes."""
    return _EAST.is_in_degrees(name, variable) or _NORTH.is_in_degrees(name, variable)


def find_layout(data: xr.Variable, variables: Variables) -> Layout:
    """Find which of a variable's dimensions are its rows and columns. Unless they are marked, they are the last two."""
    listed = text_of(data, "coordinates").split()
    names = sorted(variables, key=lambda name: (name not in data.dims, name not in listed))
    usable = {
        name: variables[name]
        for name in names
        if set(variables[name].dims) <= set(data.dims) and variables[name].dtype.kind in "fiu"
    }
    axes = {name: variable for name, variable in usable.items() if variable.ndim == 1}
    planes = {name: variable for name, variable in usable.items() if variable.ndim > 1}
    x = next((name for name in axes if _EAST.marks(name, axes[name])), None)
    y = next((name for name in axes if _NORTH.marks(name, axes[name])), None)
    lon = next((name for name in planes if _EAST.is_in_degrees(name, planes[name])), None)
    lat = next((name for name in planes if _NORTH.is_in_degrees(name, planes[name])), None)
    if x and y:
        rows, columns = str(axes[y].dims[0]), str(axes[x].dims[0])
    else:
        rows, columns = map(str, (planes[lon] if lon else data).dims[-2:])
        x = columns if columns in axes else None
        y = rows if rows in axes else None
    if rows == columns:
        raise InputError("holds a list of places, not a grid. Resample it to a regular grid in your GIS.")
    if not (lon and lat and {rows, columns} <= set(planes[lon].dims) & set(planes[lat].dims)):
        lon = lat = None
    return Layout(rows=rows, columns=columns, x=x, y=y, lon=lon, lat=lat)


def find_place(
    data: xr.Variable,
    variables: Variables,
    layout: Layout,
    *,
    stated_crs: str | None,
    read_centres_again: Callable[[], Floats],
    account: Account,
) -> Place:
    """Find where a variable's cells lie. A CRS that the study states is used in the place of the file's own."""
    shape = (data.sizes[layout.rows], data.sizes[layout.columns])
    mapping = variables.get(text_of(data, "grid_mapping").partition(":")[0].rpartition("/")[2])
    crs = CRS(stated_crs) if stated_crs else None
    if crs is None and mapping is not None:
        crs = mapped_crs(mapping, is_in_km=layout.x is not None and _is_in_km(variables[layout.x]))
    if layout.lon:
        lonlat = layout.read_centres(variables)
        if crs is not None and layout.x and layout.y:
            with suppress(InputError):
                place = _place_on_axes(variables[layout.x], variables[layout.y], crs)
                if (stated_crs and crs.is_projected) or _agrees(place, lonlat):
                    return place
        account.assume("each place has the cell whose centre is nearest, in WGS 84")
        return _place_on_centres(lonlat, read_centres_again)

    if not (layout.x and layout.y):
        corner_and_steps = text_of(mapping, "GeoTransform").split() if mapping is not None else []
        if crs is None or len(corner_and_steps) != 6:
            raise InputError("has no coordinates for its rows and columns. Save it as a GeoTIFF from your GIS.")
        return Place(crs, Affine.from_gdal(*map(float, corner_and_steps)), shape)
    if crs is None:
        if not _EAST.is_in_degrees(layout.x, variables[layout.x]):
            raise InputError(NO_CRS)
        account.assume("longitude and latitude in WGS 84 (`crs`)")
        crs = WGS84
    return _place_on_axes(variables[layout.x], variables[layout.y], crs)


def _place_on_axes(east: xr.Variable, north: xr.Variable, crs: CRS) -> Place:
    """Place cells by the coordinates of their columns and rows."""
    x = read_axis(east)
    y = read_axis(north)
    if crs.is_geographic:
        x = np.unwrap(x, period=360)
    elif _is_in_km(east):
        to_crs_units = 1000 / crs.axis_info[0].unit_conversion_factor
        x = x * to_crs_units
        y = y * to_crs_units
    if min(len(x), len(y)) < 2:
        raise InputError("has only one row or column, so its cells have no size. Give at least two each way.")
    if not all((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all() for axis in (x, y)):
        raise InputError("its rows or columns are out of order. Resample it to a regular grid in your GIS.")
    width = (x[-1] - x[0]) / (len(x) - 1)
    height = (y[-1] - y[0]) / (len(y) - 1)
    is_even = _is_even(x, width) and _is_even(y, height)
    cells = Affine(width, 0, x[0] - width / 2, 0, height, y[0] - height / 2)
    return Place(crs, cells, (len(y), len(x)), mesh=None if is_even else UnevenAxes(x, y))


def _is_in_km(axis: xr.Variable) -> bool:
    return bool(re.fullmatch(r"km|kilomet(er|re)s?", text_of(axis, "units"), re.I))


def _is_even(axis: Floats, step: float) -> bool:
    return bool(abs((axis - axis[0]) / step - np.arange(len(axis))).max() <= _EVEN_WITHIN)


def _agrees(place: Place, lonlat: Floats) -> bool:
    """Tell whether the axes put the corner cells where their own longitudes and latitudes do."""
    rows, columns = place.shape
    cell = np.array([[0, 0], [columns - 1, 0], [0, rows - 1], [columns - 1, rows - 1]])
    corners = lonlat[cell[:, 1], cell[:, 0]]
    is_placed = np.isfinite(corners[:, 0])
    x, y = transform(corners[is_placed], WGS84, place.crs).T
    found = np.column_stack(~place.transform * (x, y))
    return bool((abs(found - 0.5 - cell[is_placed]) < 0.25).all())


def _place_on_centres(lonlat: Floats, read_again: Callable[[], Floats]) -> Place:
    """Place cells by their own centres. The transform only says where the grid's middle is."""
    rows, columns, _ = lonlat.shape
    placed = lonlat[np.isfinite(lonlat[..., 0])]
    if min(rows, columns) < 2 or not len(placed):
        raise InputError("has too few cells with a longitude and latitude. Give at least two each way.")
    lon, lat = np.median(placed, axis=0)
    degrees = 1 / max(rows, columns)
    rough = Affine(degrees, 0, lon - degrees * columns / 2, 0, degrees, lat - degrees * rows / 2)
    return Place(WGS84, rough, (rows, columns), mesh=Centres(lonlat, read_again))
