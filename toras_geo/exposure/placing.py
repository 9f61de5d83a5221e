"""Putting a layer's features on the route, by their geometry or their kilometres."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Ints, only, runs
from toras_geo.exposure.by_kilometres import Extents, by_kilometres
from toras_geo.exposure.clipping import beside
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.rows import Rows
from toras_geo.route.line import Line
from toras_geo.route.survey import Route

AGREE_M = 500.0  # a feature that its geometry fails to place goes by its kilometres, if the two are this close
VAGUE_M = 300.0  # the stretch left unknown around a feature that has a place but no extent
SHORTEST_M = 0.01
_SAME_TRACK_M = 0.5  # a point is passed again if the route comes back as near as before, within this


@dataclass(frozen=True)
class Found:
    """What placing found. `by_km` and `unsettled` are rows of the layer's frame."""

    placed: Placed
    by_km: Ints  # those that their kilometres placed
    unsettled: Ints  # those whose kilometres may mean more than one place
    may_be: Placed | None = None  # of points: each place where an unsettled one may be


def place_points(rows: Rows, route: Route, reach_m: float, *, other_pass_m: float = _SAME_TRACK_M) -> Found:
    """Place stations, signals or turnouts, in order of travel. One just past an end of the route is at that end.

    A point counts at its nearest pass, and at any other that is no more than `other_pass_m` further off.
    """
    line = route.line
    located = np.flatnonzero(rows.dimension >= 0)
    point, m = _project(line, rows.xy[located], reach_m=reach_m, beyond_m=reach_m, other_pass_m=other_pass_m)
    drawn = _on_their_lines(Extents.sure(located[point], m, m), rows, route)

    posted = _by_kilometres_where_needed(rows, route, needs_km=~_has_any(drawn, rows), as_points=True)
    posted_m = (posted.start + posted.end) / 2
    is_on_route = (posted_m >= -reach_m) & (posted_m <= line.length + reach_m)
    is_used = is_on_route & ~posted.is_vague

    row = rows.number[np.concatenate([drawn.row, posted.row[is_used]])]
    at = np.clip(np.concatenate([drawn.start, posted_m[is_used]]), 0, line.length)
    placed = Placed(frame=rows.frame, row=row, start=at, end=at, is_vague=np.zeros(len(row), dtype=bool))
    is_unsettled = is_on_route & posted.is_vague
    unsettled = rows.number[posted.row[is_unsettled]]
    may_be_m = np.clip(posted_m[is_unsettled], 0, line.length)
    return Found(
        placed=placed.take(np.lexsort((row, at))),
        by_km=rows.number[posted.row[is_used]],
        unsettled=unsettled,
        may_be=Placed(rows.frame, unsettled, may_be_m, may_be_m, posted.is_vague[is_unsettled]),
    )


def place_extents(
    rows: Rows, route: Route, reach_m: float, point_m: float | None = None, *, counts_lines_across: bool = False
) -> Found:
    """Place features that have a length, in order of travel.

    A point, or a line across the track, counts for `point_m` where that is given. Where it is not, a feature with a
    place but no length is vague; so is a line square across the track, if the layer `counts_lines_across`.
    """
    line = route.line
    as_points = point_m is not None
    spread_m = (point_m or VAGUE_M) / 2

    outlines, is_outline_in_reach = _along_outlines(
        rows, line, reach_m, as_points=as_points, counts_lines_across=counts_lines_across
    )
    xy, point_row = shapely.get_coordinates(only(rows.geometry, rows.dimension == 0), return_index=True)
    point, m = _project(line, xy, reach_m=reach_m, beyond_m=spread_m, other_pass_m=reach_m)
    points = Extents.sure(point_row[point], m, m)

    # Kilometres place what its geometry does not, and a point for which they give an extent.
    is_drawn = is_outline_in_reach | _has_any(points, rows)
    may_have_extent = np.isfinite(rows.km[:, 1:]).any(axis=1) | np.isfinite(rows.length_m)
    needs_km = ~is_drawn | ((rows.dimension == 0) & may_have_extent)
    posted = _by_kilometres_where_needed(rows, route, needs_km=needs_km, as_points=as_points)
    posted = posted.take(~is_drawn[posted.row] | (posted.end > posted.start))
    points = _on_their_lines(points.take(~_has_any(posted, rows)[points.row]), rows, route)

    parts = [_on_their_lines(outlines, rows, route), _on_every_lap(posted, route)]
    found = Extents.joined([*parts, points if as_points else _around_points(points, rows)])
    is_bare = found.end - found.start < SHORTEST_M
    widening_m = np.where(is_bare, spread_m, 0.0)
    placed = Placed(
        frame=rows.frame,
        row=rows.number[found.row],
        start=found.start - widening_m,
        end=found.end + widening_m,
        is_vague=found.is_vague | (is_bare & (not as_points)) | rows.is_rough[found.row],
    )
    placed = _cut_to_route(placed, line)
    is_placed = np.isin(rows.number[posted.row], placed.row) if len(posted.row) else posted.is_vague
    return Found(
        placed=placed,
        by_km=rows.number[posted.row[is_placed]],
        unsettled=rows.number[posted.row[is_placed & posted.is_vague]],
    )


_NO_EXTENTS = Extents.sure(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))


def _has_any(extents: Extents, rows: Rows) -> Bools:
    """Tell which rows have an interval."""
    return np.bincount(extents.row, minlength=len(rows)) > 0


def _along_outlines(
    rows: Rows, line: Line, reach_m: float, *, as_points: bool, counts_lines_across: bool
) -> tuple[Extents, Bools]:
    """Return the stretches beside lines and polygons, and which rows come within reach at all.

    In a layer of points, a line across the track is its middle.
    """
    if not (rows.dimension > 0).any():
        return _NO_EXTENTS, np.zeros(len(rows), dtype=bool)
    outlines = beside(line, rows.geometry, reach_m)
    is_crossing = outlines.is_across[outlines.feature] & as_points
    middle = (outlines.start + outlines.end) / 2
    start = np.where(is_crossing, middle, outlines.start)
    end = np.where(is_crossing, middle, outlines.end)
    found = Extents.sure(outlines.feature, start, end)
    is_kept = is_crossing | (end - start >= SHORTEST_M)
    if not counts_lines_across:
        return found.take(is_kept), _has_any(found, rows)
    is_inner = (start > SHORTEST_M) & (end < line.length - SHORTEST_M)
    is_across = is_inner & (rows.dimension == 1)[found.row] & ~_has_any(found.take(is_kept), rows)[found.row]
    return Extents.joined([found.take(is_kept), _between_crossings(found.take(is_across))]), _has_any(found, rows)


def _between_crossings(crossings: Extents) -> Extents:
    """Return for each row the stretch from its first crossing of the track to its last, as in doubt."""
    first, stop = runs(crossings.row)
    return Extents(
        crossings.row[first], crossings.start[first], crossings.end[stop - 1], np.ones(len(first), dtype=bool)
    )


def _on_their_lines(extents: Extents, rows: Rows, route: Route) -> Extents:
    """Cut intervals that geometry gave at each change of leg, and keep the parts that are not on another line."""
    if not len(extents.row):
        return extents
    parts = []
    is_point_taken = np.zeros(len(extents.row), dtype=bool)
    numbered = replace(extents, row=np.arange(len(extents.row)))
    for leg, start_m, end_m in route.chainage.extents():
        is_own = rows.may_be_on(leg)[extents.row] if leg.posted_line else np.ones(len(extents.row), dtype=bool)
        if not route.chainage.joints:
            return extents.take(is_own)
        part = numbered.take(is_own & ~is_point_taken).within(start_m, end_m)
        is_point = extents.start[part.row] == extents.end[part.row]
        is_point_taken[part.row[is_point]] = True
        start = np.where(is_point, extents.start[part.row], part.start)  # a point is not moved by its line
        parts.append(Extents(extents.row[part.row], start, np.where(is_point, start, part.end), part.is_vague))
    return Extents.joined(parts)


def _by_kilometres_where_needed(rows: Rows, route: Route, *, needs_km: Bools, as_points: bool) -> Extents:
    """Return the intervals by kilometre of the rows that need them, and have no geometry or one that is near them."""
    has_geometry = rows.dimension >= 0
    needed = np.flatnonzero(needs_km & rows.has_km & ~(has_geometry & (rows.km_doubt != "")))
    if not len(needed):
        return _NO_EXTENTS
    found = by_kilometres(rows.take(needed), route, as_points=as_points)
    found = replace(found, row=needed[found.row])

    line = route.line
    has_both = np.flatnonzero(has_geometry[found.row])
    start = found.start[has_both]
    end = found.end[has_both]
    stretch = line.cut(np.clip(start, 0, line.length), np.clip(end, 0, line.length))
    apart_m = shapely.distance(rows.geometry[found.row[has_both]], shapely.centroid(stretch))
    agrees = np.ones(len(found.row), dtype=bool)
    agrees[has_both] = apart_m <= AGREE_M + (end - start) / 2
    return found.take(agrees)


def _on_every_lap(extents: Extents, route: Route) -> Extents:
    """Repeat intervals a lap earlier and a lap later, if the route is a part of a ring whose seam it crosses."""
    if not route.lap_m or route.line.is_ring:
        return extents
    laps_m = (0.0, -route.lap_m, route.lap_m)
    return Extents.joined([replace(extents, start=extents.start + m, end=extents.end + m) for m in laps_m])


def _around_points(points: Extents, rows: Rows) -> Extents:
    """Centre each row's `length_m` on its point."""
    half_m = np.nan_to_num(abs(rows.length_m[points.row]) / 2)
    return replace(points, start=points.start - half_m, end=points.end + half_m)


def _project(line: Line, xy: Floats, *, reach_m: float, beyond_m: float, other_pass_m: float) -> tuple[Ints, Floats]:
    """Return the point and the place of each pass within reach. The track is taken to run `beyond_m` past its ends."""
    if not len(xy):
        return _NO_EXTENTS.row, _NO_EXTENTS.start
    point, along_m, offset_m = line.passes(xy, reach_m + beyond_m)
    past_end_m = np.maximum(np.maximum(-along_m, along_m - line.length), 0)
    sideways_m2 = offset_m**2 - past_end_m**2
    nearest_m = np.full(len(xy), np.inf)
    np.minimum.at(nearest_m, point, offset_m)
    is_in_reach = (sideways_m2 <= reach_m**2 + 1e-6) & (past_end_m <= beyond_m)
    is_kept = is_in_reach & (offset_m <= nearest_m[point] + other_pass_m)
    return point[is_kept], along_m[is_kept]


def _cut_to_route(placed: Placed, line: Line) -> Placed:
    """Cut intervals to the route's ends, in order of travel. On a ring, what passes the end comes in at the start."""
    if line.is_ring:
        touching = placed.take((placed.end > 0) & (placed.start < line.length))
        placed = touching.shifted(np.array([0, -line.length, line.length]))
    placed = replace(placed, start=np.clip(placed.start, 0, line.length), end=np.clip(placed.end, 0, line.length))
    return placed.take(placed.end - placed.start >= SHORTEST_M / 2).in_order()
