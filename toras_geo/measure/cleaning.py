"""Cleaning a layer that has been read: one CRS of true metres for all, and single lines for the tracks."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod

from toras_geo.arrays import Floats, Ints, Objects, texts
from toras_geo.errors import InputError, listed
from toras_geo.findings import Findings, Problem
from toras_geo.layer_kinds import TRACKS
from toras_geo.measure.track_mending import share_out_kilometres, with_missing_lines
from toras_geo.readers.tables.kilometres import MILE_KM
from toras_geo.route.crs import WGS84, height_unit_m, transform
from toras_geo.route.stations import centres
from toras_geo.study import FeatureSource

_NO_HEIGHT = -9999  # as many files mark it
_NO_MEASURE_BELOW = -1e30  # as a Shapefile marks it
_FAR_AWAY_M = 1e9  # stands for a place too far round the globe for the working CRS
_SHORTEST_LINE_M = 1e-3
_LONGEST_SEGMENT_M = 600_000  # longer than any railway's longest straight
_DEGREE_M = 111_000
_KEPT_OF_TRACKS = ("label", "line", "track", "from_km_overlength", "to_km_overlength")


def require_lines(tracks: gpd.GeoDataFrame) -> None:
    """Raise unless some of the tracks are lines with a length."""
    geometry = tracks.geometry.to_numpy()
    is_line = shapely.get_dimensions(geometry) == 1
    has_length = shapely.length(geometry) > 0
    if not (is_line & has_length).any():
        raise InputError("has no lines. Tracks need line geometry: a vector file, or a column of WKT.")


def without_stray_vertices(tracks: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the tracks with a fault, and no geometry, for each row that has a vertex half a world from the next."""
    parts, row = shapely.get_parts(tracks.geometry.to_numpy(), return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    step = abs(np.diff(xy, axis=0))
    crs = CRS(tracks.crs)
    if crs.is_geographic:
        step[:, 0] = np.minimum(step[:, 0], 360 - step[:, 0]) * np.cos(np.radians(xy[1:, 1]))
    unit_m = _DEGREE_M if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    is_leap = (np.diff(part) == 0) & (unit_m * np.hypot(*step.T) > _LONGEST_SEGMENT_M)
    is_broken = np.isin(np.arange(len(tracks)), row[part[1:][is_leap]])
    if is_broken.all() or not is_broken.any():
        return tracks
    tracks = tracks.copy()
    tracks.loc[is_broken, "fault"] = f"a vertex lies over {_LONGEST_SEGMENT_M // 1000} km from the next"
    tracks.loc[is_broken, "geometry"] = None
    return tracks


def travel_angles(frame: gpd.GeoDataFrame) -> Floats:
    """Return each row's `travel_bearing` as an angle in the frame's CRS: in radians, anticlockwise from its x axis."""
    crs = CRS(frame.crs)
    xy = centres(frame)
    lon, lat = transform(np.nan_to_num(xy), crs, WGS84).T
    ahead_lon, ahead_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, frame["travel_bearing"].to_numpy(), np.ones(len(xy)))
    with np.errstate(invalid="ignore"):
        step = transform(np.column_stack([ahead_lon, ahead_lat]), WGS84, crs) - xy
    return np.where(np.isfinite(step).all(axis=1), np.arctan2(step[:, 1], step[:, 0]), np.nan)


def to_working_crs(frame: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Return the frame in that CRS, with heights in metres. M values, which shapely would drop, move to `measures`."""
    table = frame.drop(columns="geometry")
    geometry = frame.geometry.to_numpy().copy()
    if shapely.has_m(geometry).any():
        values, row = shapely.get_coordinates(geometry, include_m=True, return_index=True)
        measures = np.split(values[:, 2], np.searchsorted(row, np.arange(1, len(frame))))
        table["measures"] = pd.Series(measures, index=frame.index, dtype=object)

    xyz = shapely.get_coordinates(geometry, include_z=True)
    if len(xyz):
        own_crs = CRS(frame.crs)
        xy = transform(xyz[:, :2], own_crs, crs).copy()
        is_lost = ~(abs(xy) < _FAR_AWAY_M).all(axis=1)
        xy[is_lost] = _FAR_AWAY_M
        z = xyz[:, 2]
        height_m = np.where(z == _NO_HEIGHT, z, z * height_unit_m(own_crs))
        geometry = shapely.set_coordinates(geometry, np.column_stack([xy, np.nan_to_num(height_m, nan=_NO_HEIGHT)]))
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(geometry, index=frame.index, crs=crs))


def to_single_points(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a row for each point of a row that has several. Its kilometre cannot be each one's, and is dropped."""
    geometry = frame.geometry.to_numpy()
    is_points = shapely.get_dimensions(geometry) == 0
    count = np.maximum(np.where(is_points, shapely.get_num_coordinates(geometry), 1), 1)
    if not (count > 1).any():
        return frame
    row = np.repeat(np.arange(len(frame)), count)
    is_part = count[row] > 1
    singles = geometry[row]
    singles[is_part] = shapely.points(shapely.get_coordinates(geometry[count > 1]))
    points = frame.take(row).reset_index(drop=True)
    points["geometry"] = gpd.GeoSeries(singles, crs=frame.crs)
    points.loc[is_part, points.columns.intersection(["km", "from_km", "to_km"])] = np.nan
    return points


def to_single_lines(tracks: gpd.GeoDataFrame, source: FeatureSource, findings: Findings) -> gpd.GeoDataFrame:
    """Return a row for each line of the tracks, with `measures_km`, or `from_km` and `to_km`, where they are known."""
    has_measures = source.calibrate and "measures" in tracks
    has_ends = source.calibrate and "from_km" in tracks and "to_km" in tracks

    geometry = tracks.geometry.to_numpy().copy()
    if has_ends and not has_measures:
        is_multi = shapely.get_type_id(geometry) == shapely.GeometryType.MULTILINESTRING
        is_multi &= shapely.length(geometry) > 0
        geometry[is_multi] = shapely.line_merge(geometry[is_multi], directed=True)
    parts, row = shapely.get_parts(geometry, return_index=True)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    is_line &= shapely.length(parts) > _SHORTEST_LINE_M
    _report_rows_without_lines(tracks, row[is_line], findings)

    table = tracks.filter(items=_KEPT_OF_TRACKS).iloc[row].reset_index(drop=True)
    lines = gpd.GeoDataFrame(table, geometry=parts, crs=tracks.crs)
    measures_km = _measures_in_km(tracks, parts, source) if has_measures else None
    if measures_km is not None:
        lines["measures_km"] = pd.Series(measures_km, dtype=object)
    elif has_ends:
        lines[["from_km", "to_km"]] = _kilometres_of_parts(tracks, parts, np.where(is_line, row, -1), findings)
    return with_missing_lines(lines.take(np.flatnonzero(is_line)).reset_index(drop=True), findings)


def _report_rows_without_lines(tracks: gpd.GeoDataFrame, rows_with_lines: Ints, findings: Findings) -> None:
    """Add a problem for each row of the tracks that gave no line."""
    is_unused = ~np.isin(np.arange(len(tracks)), rows_with_lines)
    unused = tracks[is_unused]
    for label, fault, line in zip(unused["label"], unused["fault"], texts(unused, "line"), strict=True):
        reason = fault or "it is not a line with a length"
        findings.problems.append(Problem(TRACKS, label, "unplaced", reason, line=line))


def _kilometres_of_parts(tracks: gpd.GeoDataFrame, parts: Objects, row: Ints, findings: Findings) -> Floats:
    """Return each part's `from_km` and `to_km`: its row's, or its share of those. `row` is -1 for a part of no use."""
    km = tracks[["from_km", "to_km"]].to_numpy(dtype=float)[row]
    has_km = (row >= 0) & np.isfinite(km).all(axis=1)
    unused = []
    for shared_row in np.flatnonzero(np.bincount(row[has_km]) > 1):
        own = np.flatnonzero(row == shared_row)
        shares = share_out_kilometres(parts[own], *km[own[0]])
        km[own] = np.nan if shares is None else shares
        if shares is None:
            unused.append(tracks["label"].iloc[shared_row])
    if unused:
        findings.note(f"tracks: the kilometres of {listed(unused)} are not used, since its parts are not one line.")
    return km


def _measures_in_km(tracks: gpd.GeoDataFrame, parts: Objects, source: FeatureSource) -> list[Floats] | None:
    """Return the kilometre of each vertex of each part, from its M value; None if those never change."""
    values = np.concatenate(tracks["measures"].tolist())
    values = np.where(values > _NO_MEASURE_BELOW, values, np.nan)
    measures = np.split(values, np.cumsum(shapely.get_num_coordinates(parts))[:-1])
    spanned = np.array([abs(measure[-1] - measure[0]) if len(measure) else np.nan for measure in measures])
    is_measured = spanned > 0
    if not is_measured.any():
        return None
    metres_each = float(np.median(shapely.length(parts)[is_measured] / spanned[is_measured]))
    km_each = _measure_unit_km(metres_each, source)
    return [measure * km_each for measure in measures]


def _measure_unit_km(metres_each: float, source: FeatureSource) -> float:
    """Return the unit of M: as declared, or whichever of metres and kilometres fits the length that one spans."""
    if source.km_unit:
        return {"km": 1.0, "m": 0.001}.get(source.km_unit, MILE_KM)
    for unit_m in (1, 1000):
        if 0.75 < metres_each / unit_m < 1.33:
            return unit_m / 1000
    raise InputError(
        f"its M values are neither metres nor kilometres: one of them spans {metres_each:,.4g} m. "
        "State their unit with km_unit, or set calibrate = false."
    )
