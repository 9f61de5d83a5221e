"""The geometry of rows: their own, or from columns of WKT or coordinates."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Bools, Floats, Objects, only
from toras_geo.errors import InputError
from toras_geo.exposure.misplaced import SWAP_REMEDY
from toras_geo.readers.tables.numbers import as_text
from toras_geo.readers.vectors import Vectors, readable_vertices
from toras_geo.route.crs import WGS84
from toras_geo.study import FeatureSource

_MAX_NESTING = 16  # of collections and brackets in a cell; GEOS parses them by recursion
_MAX_LONGITUDE = 360  # some sources count from 0 to 360
_MAX_LATITUDE = 90
_MAX_PROJECTED_COORDINATE = 1e9
_HEX_WKB = r"0[01]0[1-6][0-9a-fA-F]{30,}"  # a byte order, a type of geometry, and its coordinates
_WKT_VERTEX = re.compile(r"[(,] *(-?[\d.]+) +(-?[\d.]+)[-\d. ]*(?=[,)])")  # not one that is cut short
_NO_CRS = 'has no CRS. State it on the layer, as in { path = "...", crs = "EPSG:4326" }.'


class RowPositions(NamedTuple):
    """Where the rows of a layer are."""

    geometry: Objects | None  # one for each row; None for a layer without any
    crs: CRS | None
    is_broken: Bools  # the row has a geometry, but not a usable one
    remains: Objects | None = None  # of each broken geometry, the hull of the vertices that can be read; or None


class _CoordinateColumns(NamedTuple):
    """Our names for a pair of columns that give a point."""

    x: str
    y: str


_LON_LAT = _CoordinateColumns("lon", "lat")
_X_Y = _CoordinateColumns("x", "y")


def positions(
    rows: Vectors, numbers: Mapping[str, Floats], wkt: pd.Series | None, source: FeatureSource
) -> RowPositions:
    """Find each row's geometry, its CRS, and which rows have a broken one.

    Coordinate columns that the study names come first. After them come the rows' own geometry, a column of WKT, and
    any other coordinate columns. `numbers` holds the numeric columns, under our names.
    """
    declared_crs = CRS(source.crs) if source.crs else None
    columns = _choose_coordinate_columns(numbers, source, declared_crs)
    are_columns_named = columns is not None and columns.x in source.columns

    if not are_columns_named:
        if rows.geometry is not None and _has_any_geometry(rows.geometry, rows.is_broken):
            if declared_crs is not None and rows.crs is not None and not rows.crs.equals(declared_crs, True):
                rows.account.assume(f"the study's {declared_crs.name}, in the place of the file's {rows.crs.name}")
            return _drop_unusable(rows.geometry.copy(), declared_crs or rows.crs, rows.is_broken)
        if wkt is not None:
            parsed = _parse_column(wkt)
            if parsed is not None:
                geometry, stated_crs, is_broken = parsed
                if declared_crs is None and stated_crs is WGS84:
                    rows.account.assume("degrees of WGS 84")
                return _drop_unusable(geometry, declared_crs or stated_crs, is_broken)

    if columns is None:
        return RowPositions(rows.geometry, declared_crs or rows.crs, rows.is_broken)
    points = _make_points(numbers[columns.x], numbers[columns.y])
    crs = _crs_of_coordinates(columns, numbers[columns.x], declared_crs)
    if crs is WGS84:
        rows.account.assume("degrees of WGS 84")
    return _drop_unusable(points, crs, np.zeros_like(rows.is_broken))


def _has_any_geometry(geometry: Objects, is_broken: Bools) -> bool:
    """Tell whether some row has a geometry of its own, even a broken one."""
    return bool(is_broken.any()) or not shapely.is_missing(geometry).all()


def _choose_coordinate_columns(
    numbers: Mapping[str, Floats], source: FeatureSource, declared_crs: CRS | None
) -> _CoordinateColumns | None:
    """Choose between lon and lat, and x and y: the pair that the study names, or else the one that suits its CRS."""
    is_projected = declared_crs is not None and declared_crs.is_projected
    preferred = (_X_Y, _LON_LAT) if is_projected else (_LON_LAT, _X_Y)
    present = [pair for pair in preferred if pair.x in numbers and pair.y in numbers]
    for pair in present:
        if pair.x in source.columns:
            return pair
    return present[0] if present else None


def _make_points(x: Floats, y: Floats) -> Objects:
    """Make a point for each row that has both coordinates, and None for the others."""
    is_origin = (x == 0) & (y == 0)  # registers write 0, 0 for "not surveyed"
    points = np.asarray(shapely.points(np.nan_to_num(x), np.nan_to_num(y)))
    return only(points, np.isfinite(x + y) & ~is_origin)


def _crs_of_coordinates(columns: _CoordinateColumns, x: Floats, declared_crs: CRS | None) -> CRS | None:
    """Return the CRS of coordinate columns. Lon and lat are degrees even in a projected layer, unless too large."""
    if columns != _LON_LAT:
        return declared_crs
    if declared_crs is None:
        return WGS84
    if declared_crs.is_projected and not (abs(x) > _MAX_LONGITUDE).any():
        return WGS84
    return declared_crs


def _parse_column(column: pd.Series) -> tuple[Objects, CRS | None, Bools] | None:
    """Parse a column of WKT, PostGIS's EWKT or hexadecimal WKB, or GeoJSON.

    Return its geometry, its CRS and which cells are broken, or None if the column holds something else.
    """
    texts = [as_text(cell) for cell in column]
    geometry = np.empty(len(texts), dtype=object)
    geometry[:] = [_parse_geometry(re.sub(r"^SRID=\d+;", "", text, flags=re.I)) for text in texts]
    is_missing = shapely.is_missing(geometry)
    if is_missing.all() and not any(_looks_like_wkt(text) for text in texts):
        return None
    has_text = np.array([bool(text) for text in texts], dtype=bool)
    crs = _crs_of_column(texts, geometry)
    for row in np.flatnonzero(is_missing & has_text):
        geometry[row] = readable_vertices(_WKT_VERTEX.findall(texts[row]))
    return geometry, crs, is_missing & has_text


def _looks_like_wkt(text: str) -> bool:
    return re.match(r"[a-zA-Z ]+\(", text) is not None


def _crs_of_column(texts: list[str], geometry: Objects) -> CRS | None:
    """Return the CRS that the cells state. If they state none, it is WGS 84 where every coordinate can be degrees."""
    prefixes = [re.match(r"SRID=(\d{4,5});", text, re.I) for text in texts]
    srids = {prefix[1] for prefix in prefixes if prefix}
    srids |= {str(srid) for srid in shapely.get_srid(geometry) if srid > 0}
    if len(srids) > 1:
        raise InputError("mixes several coordinate systems. Save it in one.")
    if srids:
        try:
            return CRS.from_epsg(srids.pop())
        except RuntimeError:  # not a code of EPSG's
            return None
    can_be_degrees = (abs(shapely.get_coordinates(geometry)) <= 180).all()
    return WGS84 if can_be_degrees else None


def _parse_geometry(text: str) -> shapely.Geometry | None:
    """Parse one cell. Return None if it is empty, broken, curved or nested too deeply."""
    if not text or text.upper().count("COLLECTION") > _MAX_NESTING:
        return None
    try:
        if text.startswith("{"):
            if "[" * _MAX_NESTING in text:
                return None
            return shapely.from_geojson(text, on_invalid="ignore")
        if re.fullmatch(_HEX_WKB, text):
            return shapely.from_wkb(text, on_invalid="fix")
        return shapely.from_wkt(text, on_invalid="fix")
    except NotImplementedError:  # arcs
        return None


def _drop_unusable(geometry: Objects, crs: CRS | None, is_broken: Bools) -> RowPositions:
    """Put None in the place of geometry that is empty, broken or out of range. This changes `geometry`."""
    geometry[shapely.is_empty(geometry)] = None
    if crs is None and not shapely.is_missing(geometry[~is_broken]).all():
        raise InputError(_NO_CRS)
    is_broken = is_broken | _find_out_of_range(only(geometry, ~is_broken), crs or WGS84)
    remains = None if crs is None else _hull_of_remains(only(geometry, is_broken), crs)
    return RowPositions(only(geometry, ~is_broken), crs, is_broken, remains)


def _fit(xy: Floats, crs: CRS) -> Bools:
    """Tell which vertices the CRS can have."""
    limits = (_MAX_LONGITUDE, _MAX_LATITUDE) if crs.is_geographic else _MAX_PROJECTED_COORDINATE
    return np.asarray((abs(xy) <= limits).all(axis=1))


def _hull_of_remains(broken: Objects, crs: CRS) -> Objects:
    """Return the hull of each geometry's possible vertices, or None if it has not even two."""
    xy, row = shapely.get_coordinates(broken, return_index=True)
    fits = _fit(xy, crs)
    vertices = np.full(len(broken), None, dtype=object)
    if fits.any():
        shapely.multipoints(xy[fits], indices=row[fits], out=vertices)
    hulls = np.asarray(shapely.convex_hull(vertices))
    return only(hulls, shapely.get_dimensions(hulls) > 0)


def _find_out_of_range(geometry: Objects, crs: CRS) -> Bools:
    """Find the rows with a coordinate that the CRS cannot have. If most rows are not degrees, the layer is at fault."""
    xy, row = shapely.get_coordinates(geometry, return_index=True)
    vertex_fits = _fit(xy, crs)
    is_outside = np.bincount(row, weights=~vertex_fits, minlength=len(geometry)) > 0
    if crs.is_geographic and is_outside.sum() > len(np.unique(row)) / 2 and np.isfinite(xy[~vertex_fits]).all():
        raise _not_degrees(xy[~vertex_fits])
    return np.asarray(is_outside)


def _not_degrees(xy: Floats) -> InputError:
    """Return the error for coordinates that are not a longitude and a latitude."""
    example = ", ".join(f"{value:.10g}" for value in xy[0])
    would_fit_swapped = (abs(xy) <= (_MAX_LATITUDE, 180)).all()
    if would_fit_swapped:
        return InputError(f"longitude and latitude are swapped ({example}). {SWAP_REMEDY}")
    return InputError(f"its coordinates ({example}) are not degrees, so it {_NO_CRS}")
