"""Mending what a tracks layer leaves unsaid: the kilometres of a row's parts, and the line of a piece without one."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from toras_geo.arrays import Floats, Objects, numbers, texts
from toras_geo.errors import listed
from toras_geo.findings import Findings
from toras_geo.route.line_names import line_key

_LENGTH_SHARE = 0.1  # by which parts may differ from the length that their kilometres span
_MEETING_M = 5.0
_SAME_KM = 0.05


def share_out_kilometres(parts: Objects, from_km: float, to_km: float) -> Floats | None:
    """Return the kilometre at the first and last vertex of each part of one row; None if they cannot be told.

    The parts either follow one another, or are tracks side by side that each run the whole way.
    """
    length_m = shapely.length(parts)
    span_m = 1000 * abs(to_km - from_km)
    ends = shapely.get_coordinates(shapely.get_point(parts[:, None], np.array([0, -1])).ravel()).reshape(-1, 2, 2)
    if (abs(length_m - span_m) <= _LENGTH_SHARE * span_m).all():
        chord = ends[:, 1] - ends[:, 0]
        return np.where((chord @ chord[0] >= 0)[:, None], [from_km, to_km], [to_km, from_km])

    ends_m = _chain(ends, length_m)
    chain_m = ends_m.max()
    if min(abs(chain_m - span_m), abs(length_m.sum() - span_m)) > _LENGTH_SHARE * span_m:
        return None
    if np.diff(ends_m, axis=1).sum() < 0:  # most of it is drawn from the row's start
        ends_m = chain_m - ends_m
    return np.asarray(from_km + ends_m / chain_m * (to_km - from_km))


def _chain(ends: Floats, length_m: Floats) -> Floats:
    """Return how far along each part starts and ends, when each is followed by the nearest, from the outermost end."""
    xy = ends.reshape(-1, 2)
    apart_m = np.linalg.norm(xy[:, None] - xy, axis=2)
    part = np.arange(len(xy)) // 2
    end = int(np.where(part[:, None] == part, np.inf, apart_m).min(axis=1).argmax())
    m = np.full(len(xy), np.nan)
    m[end] = 0
    while True:
        far_end = end ^ 1
        m[far_end] = m[end] + length_m[end // 2]
        if not np.isnan(m).any():
            return m.reshape(-1, 2)
        end = int(np.where(np.isnan(m), apart_m[far_end], np.inf).argmin())
        m[end] = m[far_end] + apart_m[far_end, end]


def with_missing_lines(tracks: gpd.GeoDataFrame, findings: Findings) -> gpd.GeoDataFrame:
    """Give a piece that names no line that of its neighbour, if it fills a gap in that or carries on its kilometres."""
    line = texts(tracks, "line").copy()
    was_unnamed = line == ""
    if was_unnamed.all() or not was_unnamed.any():
        return tracks
    ends = shapely.get_point(tracks.geometry.to_numpy()[:, None], np.array([0, -1]))
    pairs = KDTree(shapely.get_coordinates(ends.ravel())).query_pairs(_MEETING_M, output_type="ndarray")
    own_end, other_end = np.vstack([pairs, pairs[:, ::-1]]).T
    own = own_end // 2
    other = other_end // 2
    km = np.sort(np.column_stack([numbers(tracks, "from_km"), numbers(tracks, "to_km")]), axis=1)
    carries_on = (abs(km[own] - km[other, ::-1]) <= _SAME_KM).any(axis=1)
    has_no_km = np.isnan(km[own] + km[other]).any(axis=1)

    while True:
        key = np.array([line_key(name) for name in line], dtype=object)
        goes_on = np.isin(other_end, own_end[(key[own] == key[other]) & (own != other)])  # so its end is not loose
        meets_loose_end = (key[own] == "") & (key[other] != "") & ~goes_on
        met = set(zip(own_end[meets_loose_end], key[other[meets_loose_end]], strict=True))
        fills_gap = np.array(
            [(end ^ 1, name) in met for end, name in zip(own_end, key[other], strict=True)], dtype=bool
        )
        takes_name = meets_loose_end & (carries_on | (fills_gap & has_no_km))
        if not takes_name.any():
            break
        line[own[takes_name]] = line[other[takes_name]]

    named = tracks["label"][was_unnamed & (line != "")]
    if len(named):
        findings.note(f"tracks: {listed(named, 4)} had no `line`, and took that of the line that it carries on.")
    return tracks.assign(line=line).astype({"line": object})
