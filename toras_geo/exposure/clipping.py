"""The stretches of track that lines and polygons lie beside.

Each edge of a feature is clipped to the rectangle that reaches out from each nearby segment of the route, and what is
left is projected onto that segment. No buffer of the whole route is built, so the cost follows the features' size.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Ints, Objects
from toras_geo.exposure.spans import merge_intervals
from toras_geo.route.line import Line, segments

_LONG_EDGE_M = 500.0
_ACROSS = 0.9  # a line whose projection keeps less than this share of its length runs across the track
_SAME_PASS_M = 0.05
_STILL_M = 1e-9  # an edge that moves less than this along an axis is square to it
_ON_BOUND_M = 1e-7


@dataclass(frozen=True)
class Beside:
    """Intervals of the route, each with the index of its feature. `is_across` is for each feature."""

    feature: Ints
    start: Floats
    end: Floats
    is_across: Bools


@dataclass(frozen=True)
class _ClippedEdges:
    """The pieces of some outlines' edges that are within reach, each beside one segment of the route."""

    outline: Ints
    start: Floats  # on the route
    end: Floats
    middle_xy: Floats  # of the piece itself
    length_m: Floats  # of the piece itself


def simple_parts(geometry: Objects) -> tuple[Objects, Ints]:
    """Split features into single points, lines and valid polygons, and return those with their features' indices.

    A self-crossing outline is mended.
    """
    geometry = geometry.copy()
    invalid = ~shapely.is_valid(geometry) & (shapely.get_dimensions(geometry) == 2)
    geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure")
    parts, feature = shapely.get_parts(geometry, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():  # a collection may hold collections
        parts, inner = shapely.get_parts(parts, return_index=True)
        feature = feature[inner]
    kept = ~shapely.is_empty(parts)
    return parts[kept], feature[kept]


def beside(line: Line, geometry: Objects, reach_m: float) -> Beside:
    """Find the stretches of the route that each line or polygon is within reach of. Points are left out."""
    parts, feature = simple_parts(geometry)
    dimension = shapely.get_dimensions(parts)
    is_line = dimension == 1
    is_area = dimension == 2

    pieces = _clip(line, parts[is_line], reach_m)
    own = _on_nearest_pass(line, pieces.middle_xy, (pieces.start + pieces.end) / 2, reach_m)
    line_feature = feature[is_line][pieces.outline[own]]
    line_start = pieces.start[own]
    line_end = pieces.end[own]
    projected_m = np.bincount(line_feature, weights=line_end - line_start, minlength=len(geometry))
    drawn_m = np.bincount(line_feature, weights=pieces.length_m[own], minlength=len(geometry))

    polygon, area_start, area_end = _beside_polygons(line, parts[is_area], reach_m)
    owner, start, end = merge_intervals(
        owner=np.r_[line_feature, feature[is_area][polygon]],
        start=np.r_[line_start, area_start],
        end=np.r_[line_end, area_end],
    )
    return Beside(owner, start, end, is_across=projected_m < _ACROSS * drawn_m)


def _beside_polygons(line: Line, polygons: Objects, reach_m: float) -> tuple[Ints, Floats, Floats]:
    """Return the polygon, start and end of each stretch that is beside a polygon's outline or inside it."""
    rings, ring_polygon = shapely.get_rings(polygons, return_index=True)
    pieces = _clip(line, rings, reach_m)
    polygon, start, end = merge_intervals(ring_polygon[pieces.outline], pieces.start, pieces.end)

    # In a gap between the stretches that its outline is beside, the route is wholly inside a polygon or wholly outside.
    # A polygon's first gap starts where the route does, and its last one ends where the route does.
    every = np.arange(len(polygons))
    start_owner = np.r_[every, polygon]
    end_owner = np.r_[polygon, every]
    gap_start = np.r_[np.zeros(len(every)), end][np.argsort(start_owner, kind="stable")]
    gap_end = np.r_[start, np.full(len(every), line.length)][np.argsort(end_owner, kind="stable")]
    gap_polygon = np.sort(start_owner)
    middle_xy = line.xy_at((gap_start + gap_end) / 2)
    shapely.prepare(polygons)
    inside = (gap_end > gap_start) & shapely.contains_xy(polygons[gap_polygon], middle_xy)
    return np.r_[polygon, gap_polygon[inside]], np.r_[start, gap_start[inside]], np.r_[end, gap_end[inside]]


def _clip(line: Line, outlines: Objects, reach_m: float) -> _ClippedEdges:
    """Clip each edge of the outlines to the rectangle around each segment of the route that is near it."""
    xy, outline = shapely.get_coordinates(outlines, return_index=True)
    edge_starts = np.flatnonzero(np.diff(outline) == 0)
    edge, segment = _near(line, xy[edge_starts], xy[edge_starts + 1], reach_m)
    vertex = edge_starts[edge]
    origin = xy[vertex]
    step = xy[vertex + 1] - origin

    # Each edge is origin + t * step, for t from 0 to 1. Here it is measured along its segment, and to the side of it.
    tangent = line.tangent[segment]
    normal = tangent[:, ::-1] * (-1, 1)
    local = origin - line.xy[segment]
    along = (local * tangent).sum(axis=1)
    along_step = (step * tangent).sum(axis=1)
    side = (local * normal).sum(axis=1)
    side_step = (step * normal).sum(axis=1)

    segment_m = line.m[segment + 1] - line.m[segment]
    along_enter, along_leave = _within(along, along_step, low=0, high=segment_m)
    side_enter, side_leave = _within(side, side_step, low=-reach_m, high=reach_m)
    enter = np.maximum(np.maximum(along_enter, side_enter), 0)
    leave = np.minimum(np.minimum(along_leave, side_leave), 1)

    kept = enter <= leave
    enter = enter[kept]
    leave = leave[kept]
    step = step[kept]
    ends_in_segment = along[kept] + np.array([enter, leave]) * along_step[kept]
    ends = np.clip(ends_in_segment, 0, segment_m[kept]) + line.m[segment[kept]]
    return _ClippedEdges(
        outline=outline[vertex[kept]],
        start=ends.min(axis=0),
        end=ends.max(axis=0),
        middle_xy=origin[kept] + step * ((enter + leave) / 2)[:, None],
        length_m=(leave - enter) * np.hypot(*step.T),
    )


def _near(line: Line, start: Floats, end: Floats, reach_m: float) -> tuple[Ints, Ints]:
    """Return pairs of an edge and a segment that may be within reach of each other.

    A short edge is looked up by its box. A long edge's box would take in too many segments, so it goes by distance.
    """
    is_long = np.hypot(*(end - start).T) > _LONG_EDGE_M
    short = np.flatnonzero(~is_long)
    low = np.minimum(start, end)[short] - reach_m
    high = np.maximum(start, end)[short] + reach_m
    short_edge, short_segment = line.tree.query(shapely.box(*low.T, *high.T))

    long = np.flatnonzero(is_long)
    long_edges = segments(start[long], end[long])
    long_edge, long_segment = line.tree.query(long_edges, predicate="dwithin", distance=reach_m + 1e-6)
    return np.r_[short[short_edge], long[long_edge]], np.r_[short_segment, long_segment]


def _within(origin: Floats, step: Floats, low: float, high: float | Floats) -> tuple[Floats, Floats]:
    """Return the first and last t for which origin + t * step lies between low and high."""
    is_still = abs(step) < _STILL_M
    divisor = np.where(is_still, 1, step)
    at_low = (low - origin) / divisor
    at_high = (high - origin) / divisor
    # What does not move is between the bounds for every t, or for none.
    starts_between = (origin >= low - _ON_BOUND_M) & (origin <= high + _ON_BOUND_M)
    still_leave = np.where(starts_between, np.inf, -np.inf)
    enter = np.where(is_still, -still_leave, np.minimum(at_low, at_high))
    leave = np.where(is_still, still_leave, np.maximum(at_low, at_high))
    return enter, leave


def _on_nearest_pass(line: Line, xy: Floats, m: Floats, reach_m: float) -> Bools:
    """Tell whether each point's distance `m` is on the pass of the route that comes nearest to it.

    A tunnel drawn on one leg of a hairpin or spiral is not on the other, even where that is within reach.
    """
    offset_m = np.hypot(*(xy - line.xy_at(m)).T)
    doubtful = np.flatnonzero(offset_m > _SAME_PASS_M)
    nearest_m, nearest_offset_m = line.project(xy[doubtful])
    is_same_pass = abs(nearest_m - m[doubtful]) <= 2 * reach_m
    is_as_near = offset_m[doubtful] <= nearest_offset_m + _SAME_PASS_M
    own = np.ones(len(m), dtype=bool)
    own[doubtful] = is_same_pass | is_as_near
    return own
