"""Choosing a CRS that measures true metres along the line, and moving coordinates between systems."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from toras_geo.arrays import Floats
from toras_geo.errors import InputError

WGS84 = CRS("EPSG:4326")
TRUE_SCALE = 0.003  # national grids stay within this; Web Mercator does so nowhere
_GEOD = Geod(ellps="WGS84")
_PROBE_M = 100.0  # the length on the ground that a CRS is asked to measure
_PROBE_AZIMUTHS_DEG = (0.0, 45.0, 90.0, 135.0)
_SAMPLE_SIZE = 200
_UTM_1_NORTH_EPSG = 32601
_UTM_1_SOUTH_EPSG = 32701
_FOOT_M = 0.3048
_FOOT_TOLERANCE_M = 1e-3  # takes in the survey feet too


@lru_cache(maxsize=64)
def _transformer(source: CRS, target: CRS) -> Transformer:
    """Return the transformer between two systems, with x or longitude first in both."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"its CRS ({source.name}) cannot be converted to {target.name}. Give it a `crs`.") from None


def transform(xy: Floats, source: CRS, target: CRS) -> Floats:
    """Return the points in the target CRS. Each row is x and y, or longitude and latitude."""
    if source == target or not len(xy):
        return xy
    return np.column_stack(_transformer(source, target).transform(xy[:, 0], xy[:, 1]))


def describe_point(xy: Floats, crs: CRS) -> str:
    """Return one point's longitude and latitude, in words for a message."""
    lon, lat = transform(xy.reshape(1, 2), crs, WGS84)[0]
    return f"longitude {lon:.5f}, latitude {lat:.5f}"


def scale_error(crs: CRS, lonlat: Floats) -> float:
    """Return the worst relative error in a length measured in this CRS, at those places and in four directions."""
    if not crs.is_projected:
        return np.inf
    start = np.repeat(lonlat, len(_PROBE_AZIMUTHS_DEG), axis=0)
    azimuth_deg = np.tile(_PROBE_AZIMUTHS_DEG, len(lonlat))
    end_lon, end_lat, _ = _GEOD.fwd(start[:, 0], start[:, 1], azimuth_deg, np.full(len(start), _PROBE_M))
    end = np.column_stack([end_lon, end_lat])
    with np.errstate(invalid="ignore"):  # a place that the CRS cannot show comes back infinite
        step = transform(end, WGS84, crs) - transform(start, WGS84, crs)
        measured_m = np.hypot(*step.T)
    error = np.abs(measured_m / _PROBE_M - 1)
    return float(np.nan_to_num(error, nan=np.inf).max())


def sample_lonlat(xy: Floats, crs: CRS) -> Floats:
    """Return the longitude and latitude of a few hundred of the points, with the outermost among them."""
    evenly_spread = np.linspace(0, len(xy) - 1, _SAMPLE_SIZE).astype(int)
    chosen = np.unique(np.r_[evenly_spread, xy.argmin(axis=0), xy.argmax(axis=0)])
    return transform(xy[chosen], crs, WGS84)


def working_crs(preferred: list[CRS], lonlat: Floats) -> CRS:
    """Return the first preferred CRS that is true here; else the UTM zone; else a projection fitted to the points."""
    lon, lat, azimuth_deg = _find_long_axis(lonlat)
    candidates = [crs.to_2d() for crs in preferred]
    candidates.append(_utm_zone(lon, lat))
    for crs in candidates:
        if scale_error(crs, lonlat) <= TRUE_SCALE:
            return crs
    fitted = [
        CRS(f"+proj=tmerc +lat_0={lat:.3f} +lon_0={lon:.3f} +datum=WGS84 +units=m"),
        _oblique_mercator(lon, lat, azimuth_deg),
    ]
    if min(scale_error(crs, lonlat) for crs in fitted) > TRUE_SCALE:  # the points cover an area, not a line
        fitted.append(_balanced_stereographic(lonlat))
    return min(fitted, key=lambda crs: scale_error(crs, lonlat))


def _balanced_stereographic(lonlat: Floats) -> CRS:
    """Return a projection for a whole country: a little short in its middle and long at its edge, and true overall."""
    from_first_deg = (lonlat[:, 0] - lonlat[0, 0] + 180) % 360 - 180
    lon = (lonlat[0, 0] + (from_first_deg.min() + from_first_deg.max()) / 2 + 180) % 360 - 180
    lat = (lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
    _, distance_m = _geodesics_from(np.array([lon, lat]), lonlat)
    excess = np.tan(distance_m / (2 * _GEOD.a)) ** 2
    is_edge_true = excess.max() - excess.mean() <= TRUE_SCALE
    scale = 1 / (1 + (excess.mean() if is_edge_true else excess.max() / 2))
    return CRS(f"+proj=sterea +lat_0={lat:.3f} +lon_0={lon:.3f} +k={scale:.5f} +datum=WGS84 +units=m")


def _find_long_axis(lonlat: Floats) -> tuple[float, float, float]:
    """Return the longitude, latitude and azimuth at the middle of the geodesic between the two far ends of the points.

    One end is the point furthest from the first point, and the other is the point furthest from that.
    """
    _, from_first_m = _geodesics_from(lonlat[0], lonlat)
    one_end = lonlat[np.argmax(from_first_m)]
    azimuth_deg, distance_m = _geodesics_from(one_end, lonlat)
    to_other_end_deg = azimuth_deg[np.argmax(distance_m)]
    lon, lat, back_azimuth_deg = _GEOD.fwd(one_end[0], one_end[1], to_other_end_deg, distance_m.max() / 2)
    return lon, lat, back_azimuth_deg


def _geodesics_from(point: Floats, lonlat: Floats) -> tuple[Floats, Floats]:
    """Return the azimuth in degrees, and the distance in metres, from one point to each of the others."""
    origin = np.broadcast_to(point, lonlat.shape)
    azimuth_deg, _, distance_m = _GEOD.inv(origin[:, 0], origin[:, 1], lonlat[:, 0], lonlat[:, 1])
    return np.asarray(azimuth_deg), np.asarray(distance_m)


def _utm_zone(lon: float, lat: float) -> CRS:
    """Return the CRS of the UTM zone that holds a place."""
    first_zone_epsg = _UTM_1_NORTH_EPSG if lat >= 0 else _UTM_1_SOUTH_EPSG
    zones_east = int((lon + 180) // 6) % 60
    return CRS.from_epsg(first_zone_epsg + zones_east)


def _oblique_mercator(lon: float, lat: float, azimuth_deg: float) -> CRS:
    """Return a projection that is true along the line through a place at that azimuth."""
    angle_deg = (azimuth_deg + 90) % 180 - 90
    # The projection is undefined on the exact axes.
    angle_deg = np.clip(angle_deg, -89.9, 89.9)
    if angle_deg == 0:
        angle_deg = 0.1
    return CRS(f"+proj=omerc +lat_0={lat:.3f} +lonc={lon:.3f} +alpha={angle_deg:.4f} +datum=WGS84 +units=m")


def height_unit_m(crs: CRS) -> float:
    """Return the unit of heights that state none: the CRS's vertical one, else feet on a map in feet, else metres."""
    for axis in crs.axis_info:
        if axis.direction == "up":
            return float(axis.unit_conversion_factor)
    map_unit_m = float(crs.axis_info[0].unit_conversion_factor)
    if crs.is_projected and abs(map_unit_m - _FOOT_M) < _FOOT_TOLERANCE_M:
        return map_unit_m
    return 1.0
