"""Taking a closed line, such as a site's fence or a CAD outline, as the area inside it."""

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Bools, Objects

_WIDEST_GATE_M = 30.0  # a line is closed if its ends are this near each other,
_WIDEST_GATE_SHARE = 0.05  # and no further apart than this share of its length
_LOOP_SHARE = 0.8  # of a line that crosses itself
_ON_THE_TRACK_M = 10.0
_ALONG_SHARES = np.linspace(0.025, 0.975, 20)
_FEWEST_VERTICES = 4


def with_outlines_as_areas(frame: gpd.GeoDataFrame, tracks: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    """Return the frame with each closed line as a polygon, unless it follows the tracks round a loop or spiral."""
    geometry = frame.geometry.to_numpy().copy()
    line_rows = np.flatnonzero(shapely.get_dimensions(geometry) == 1)
    is_multi = shapely.get_type_id(geometry[line_rows]) == shapely.GeometryType.MULTILINESTRING
    lines = geometry[line_rows]
    lines[is_multi] = shapely.line_merge(lines[is_multi])
    parts, owner = shapely.get_parts(lines, return_index=True)

    areas = _enclosed_areas(parts)
    is_outline = ~shapely.is_missing(areas)
    if is_outline.any() and tracks is not None:
        is_outline[is_outline] = ~_follows_tracks(parts[is_outline], tracks)
    if not is_outline.any():
        return frame
    parts[is_outline] = areas[is_outline]

    changed = np.unique(owner[is_outline])
    is_of_changed = np.isin(owner, changed)
    place = np.searchsorted(changed, owner[is_of_changed])
    shapes = np.asarray(shapely.geometrycollections(parts[is_of_changed], indices=place))
    geometry[line_rows[changed]] = np.where(
        shapely.get_num_geometries(shapes) == 1, shapely.get_geometry(shapes, 0), shapes
    )
    return frame.set_geometry(gpd.GeoSeries(geometry, index=frame.index, crs=frame.crs))


def _enclosed_areas(lines: Objects) -> Objects:
    """Return the area that each line goes round, by closing or by running on past its start; None if there is none."""
    areas = np.full(len(lines), None, dtype=object)
    is_closed = _is_closed(lines)
    xy, ring = shapely.get_coordinates(lines[is_closed], return_index=True)
    if is_closed.any():
        areas[is_closed] = shapely.polygons(shapely.linearrings(xy, indices=ring))
    crossing = np.flatnonzero(~is_closed & ~shapely.is_simple(lines) & (shapely.get_dimensions(lines) == 1))
    loops = shapely.build_area(shapely.node(lines[crossing]))
    is_mostly_loop = shapely.length(loops) >= _LOOP_SHARE * shapely.length(lines[crossing])
    areas[crossing[is_mostly_loop]] = loops[is_mostly_loop]
    return areas


def _is_closed(lines: Objects) -> Bools:
    """Tell which lines end where they start, or nearly, and are not just there and back."""
    gap_m = shapely.distance(shapely.get_point(lines, 0), shapely.get_point(lines, -1))
    is_closed = gap_m <= np.minimum(_WIDEST_GATE_M, _WIDEST_GATE_SHARE * shapely.length(lines))
    is_closed &= shapely.get_num_points(lines) >= _FEWEST_VERTICES
    is_closed[is_closed] = shapely.area(shapely.convex_hull(lines[is_closed])) > 1
    return np.asarray(is_closed)


def _follows_tracks(lines: Objects, tracks: gpd.GeoDataFrame) -> Bools:
    """Tell which lines lie on the tracks nearly all the way round, and are too wide to be only beside them."""
    samples = shapely.line_interpolate_point(lines[:, None], _ALONG_SHARES, normalized=True)
    tree = shapely.STRtree(tracks.geometry.to_numpy())
    on_track, _ = tree.query(samples.ravel(), predicate="dwithin", distance=_ON_THE_TRACK_M)
    is_on_track = np.isin(np.arange(samples.size), on_track).reshape(samples.shape)
    is_wide = shapely.minimum_clearance(shapely.oriented_envelope(lines)) > 4 * _ON_THE_TRACK_M
    return np.asarray((is_on_track.mean(axis=1) >= 0.9) & is_wide)
