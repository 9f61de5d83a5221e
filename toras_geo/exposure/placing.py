"""Putting a layer's features on the route, by their geometry or their kilometres."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Ints, only
from toras_geo.exposure.clipping import Beside, beside
from toras_geo.route.build import Route
from toras_geo.route.line import Line
from toras_geo.route.stations import centres

AGREE_M = 500.0  # a feature that its geometry fails to place goes by its kilometres, if the two are this close
VAGUE_M = 300.0  # the stretch left unknown around a feature that has a place but no extent
SHORTEST_M = 0.01


@dataclass(frozen=True)
class Placed:
    """Intervals of the route, in metres, each with its row of `frame`. A point's start is its end.

    An interval that `is_vague` only marks where a feature of unknown extent is.
    """

    frame: gpd.GeoDataFrame
    row: Ints
    start: Floats
    end: Floats
    is_vague: Bools

    def take(self, chosen: Bools | Ints) -> "Placed":
        """Return the chosen intervals, of the same frame."""
        return Placed(
            frame=self.frame,
            row=self.row[chosen],
            start=self.start[chosen],
            end=self.end[chosen],
            is_vague=self.is_vague[chosen],
        )

    def tiled(self, count: int, length: float) -> "Placed":
        """Repeat the intervals for that many routes, laid end to end."""
        return _repeat(self, shifts_m=np.arange(count, dtype=float) * length)

    def column(self, name: str) -> np.ndarray:
        """Return each interval's value in a column of the frame, in that column's own type."""
        return np.asarray(self.frame[name].to_numpy()[self.row])

    def facing(self, route: Route) -> "Placed":
        """Return the intervals that apply to a train on this route, leaving out those for the other direction."""
        if "direction" not in self.frame:
            return self
        opposite = -1 if route.chainage.rising else 1
        return self.take(self.column("direction") != opposite)


@dataclass(frozen=True)
class _RowExtents:
    """Intervals that one way of placing has found, before they are cut to the route."""

    row: Ints
    start: Floats
    end: Floats


def numbers(frame: gpd.GeoDataFrame, name: str) -> Floats:
    """Return a column as floats, which are all NaN if the frame has no such column."""
    if name not in frame:
        return np.full(len(frame), np.nan)
    return np.asarray(frame[name].to_numpy(dtype=float))


def runs_against(placed: Placed, route: Route) -> bool:
    """Tell whether a layer placed by its geometry has kilometres of another series, which rise as the route's fall."""
    row_start, row_end = by_kilometres(placed.frame, route, as_points=True)
    start = row_start[placed.row]
    end = row_end[placed.row]
    placed_m = (placed.start + placed.end) / 2
    has_geometry = placed.frame.geometry.notna().to_numpy()[placed.row]
    is_far = (placed_m < start - AGREE_M) | (placed_m > end + AGREE_M)
    is_foreign = is_far & has_geometry
    most_are_foreign = is_foreign.sum() > np.isfinite(start).sum() / 2
    # From one such feature to the next: 1 if its kilometres and its geometry move the same way, -1 if they do not.
    agreement = np.sign(np.diff((start + end)[is_foreign]) * np.diff(placed_m[is_foreign]))
    return bool(most_are_foreign and agreement.sum() < 0)


def by_kilometres(frame: gpd.GeoDataFrame, route: Route, *, as_points: bool) -> tuple[Floats, Floats]:
    """Return each row's start and end on the route, by its kilometres; NaN for a row that has none.

    One end and `length_m` give the other end. Unless the rows are read `as_points`, `km` stands in for `from_km`.
    A row with only one kilometre has no length.
    """
    km_m = route.chainage.m_at(numbers(frame, "km"))
    from_m = route.chainage.m_at(numbers(frame, "from_km"))
    to_m = route.chainage.m_at(numbers(frame, "to_km"))
    signed_length_m = numbers(frame, "length_m") * (1 if route.chainage.rising else -1)
    if not as_points:
        from_m = np.where(np.isnan(from_m) & np.isnan(to_m), km_m, from_m)
    first = np.where(np.isnan(from_m), to_m - signed_length_m, from_m)
    last = np.where(np.isnan(to_m), from_m + signed_length_m, to_m)

    is_lone = np.isnan(first + last)
    lone_m = np.where(np.isnan(km_m), np.fmin(first, last), km_m)
    start = np.where(is_lone, lone_m, np.minimum(first, last))
    end = np.where(is_lone, lone_m, np.maximum(first, last))
    shift = route.lap_shift(start, end)
    return start + shift, end + shift


def place_points(frame: gpd.GeoDataFrame, route: Route, reach_m: float) -> Placed:
    """Place stations, signals or turnouts, in order of travel. One just past an end of the route is at that end."""
    line = route.line
    km_start, km_end = by_kilometres(frame, route, as_points=True)
    drawn_m = _project(line, centres(frame), reach_m=reach_m, beyond_m=reach_m)
    goes_by_km = np.isnan(drawn_m) & _may_go_by_kilometres(frame, line, km_start, km_end)
    m = np.where(goes_by_km, (km_start + km_end) / 2, drawn_m)
    row = np.flatnonzero((m >= -reach_m) & (m <= line.length + reach_m))
    row = row[np.argsort(m[row], kind="stable")]
    at = np.clip(m[row], 0, line.length)
    return Placed(frame=frame, row=row, start=at, end=at, is_vague=np.zeros(len(row), dtype=bool))


def place_extents(frame: gpd.GeoDataFrame, route: Route, reach_m: float, point_m: float | None = None) -> Placed:
    """Place features that have a length, in order of travel.

    A point, or a line across the track, counts for `point_m` where that is given. Where it is not, a feature with a
    place but no length is vague.
    """
    line = route.line
    geometry = frame.geometry.to_numpy()
    as_points = point_m is not None
    spread_m = (point_m or VAGUE_M) / 2

    outlines = beside(line, geometry, reach_m)
    is_point = shapely.get_dimensions(geometry) == 0
    xy, point_row = shapely.get_coordinates(only(geometry, is_point), return_index=True)
    projected_m = _project(line, xy, reach_m=reach_m, beyond_m=spread_m)
    is_in_reach = np.isfinite(projected_m)

    # Kilometres place what its geometry does not, and a point for which they give an extent.
    km_start, km_end = by_kilometres(frame, route, as_points=as_points)
    is_drawn = np.isin(np.arange(len(frame)), np.r_[outlines.feature, point_row[is_in_reach]])
    needs_km = ~is_drawn | (is_point & (km_end > km_start))
    km_row = np.flatnonzero(_may_go_by_kilometres(frame, line, km_start, km_end) & needs_km)
    goes_by_point = is_in_reach & ~np.isin(point_row, km_row)

    found = [
        _along_outlines(outlines, as_points=as_points),
        _on_every_lap(_RowExtents(km_row, km_start[km_row], km_end[km_row]), route),
        _around_points(frame, point_row[goes_by_point], projected_m[goes_by_point], as_points=as_points),
    ]
    start = np.concatenate([extents.start for extents in found])
    end = np.concatenate([extents.end for extents in found])
    is_bare = end - start < SHORTEST_M
    widening_m = np.where(is_bare, spread_m, 0.0)
    placed = Placed(
        frame=frame,
        row=np.concatenate([extents.row for extents in found]),
        start=start - widening_m,
        end=end + widening_m,
        is_vague=is_bare & (not as_points),
    )
    return _cut_to_route(placed, line)


def _along_outlines(outlines: Beside, *, as_points: bool) -> _RowExtents:
    """Return the stretches beside lines and polygons. In a layer of points, a line across the track is its middle."""
    is_crossing = outlines.is_across[outlines.feature] & as_points
    middle = (outlines.start + outlines.end) / 2
    start = np.where(is_crossing, middle, outlines.start)
    end = np.where(is_crossing, middle, outlines.end)
    kept = is_crossing | (end - start >= SHORTEST_M)
    return _RowExtents(outlines.feature[kept], start[kept], end[kept])


def _on_every_lap(extents: _RowExtents, route: Route) -> _RowExtents:
    """Repeat intervals a lap earlier and a lap later, if the route is a part of a ring whose seam it crosses."""
    laps_m = [0.0]
    if route.lap_m and not route.line.is_ring:
        laps_m += [-route.lap_m, route.lap_m]
    shift_m = np.array(laps_m)[:, None]
    return _RowExtents(
        row=np.tile(extents.row, len(laps_m)),
        start=(extents.start + shift_m).ravel(),
        end=(extents.end + shift_m).ravel(),
    )


def _around_points(frame: gpd.GeoDataFrame, row: Ints, m: Floats, *, as_points: bool) -> _RowExtents:
    """Centre each row's `length_m` on its point. In a layer of points, that length is not used."""
    if as_points:
        return _RowExtents(row, m, m)
    half_m = np.nan_to_num(abs(numbers(frame, "length_m"))[row] / 2)
    return _RowExtents(row, m - half_m, m + half_m)


def _project(line: Line, xy: Floats, *, reach_m: float, beyond_m: float) -> Floats:
    """Return each point's place, or NaN if it is out of reach. The track is taken to run `beyond_m` past its ends."""
    located = np.flatnonzero(np.isfinite(xy[:, 0]))
    point, _ = line.tree.query(shapely.points(xy[located]), predicate="dwithin", distance=reach_m + beyond_m)
    near = located[np.unique(point)]
    along_m, offset_m = line.project(xy[near])
    past_end_m = np.maximum(np.maximum(-along_m, along_m - line.length), 0)
    sideways_m2 = offset_m**2 - past_end_m**2
    is_in_reach = (sideways_m2 <= reach_m**2 + 1e-6) & (past_end_m <= beyond_m)
    m = np.full(len(xy), np.nan)
    m[near] = np.where(is_in_reach, along_m, np.nan)
    return m


def _may_go_by_kilometres(frame: gpd.GeoDataFrame, line: Line, start: Floats, end: Floats) -> Bools:
    """Tell for each row whether it has kilometres, and either no geometry or one that is near them."""
    geometry = frame.geometry.to_numpy()
    agrees = np.isfinite(start)
    has_both = np.flatnonzero(agrees & ~shapely.is_missing(geometry))
    stretch = line.cut(np.clip(start[has_both], 0, line.length), np.clip(end[has_both], 0, line.length))
    apart_m = shapely.distance(geometry[has_both], shapely.centroid(stretch))
    agrees[has_both] = apart_m <= AGREE_M + (end - start)[has_both] / 2
    return agrees


def _repeat(placed: Placed, shifts_m: Floats) -> Placed:
    """Return all the intervals once for each shift, moved along by it."""
    count = len(placed.row)
    copies = placed.take(np.tile(np.arange(count), len(shifts_m)))
    shift_m = np.repeat(shifts_m, count)
    return replace(copies, start=copies.start + shift_m, end=copies.end + shift_m)


def _cut_to_route(placed: Placed, line: Line) -> Placed:
    """Cut intervals to the route's ends, in order of travel. On a ring, what passes the end comes in at the start."""
    if line.is_ring:
        touching = placed.take((placed.end > 0) & (placed.start < line.length))
        placed = _repeat(touching, shifts_m=np.array([0, -line.length, line.length]))
    placed = replace(placed, start=np.clip(placed.start, 0, line.length), end=np.clip(placed.end, 0, line.length))
    placed = placed.take(placed.end - placed.start >= SHORTEST_M / 2)
    return placed.take(np.argsort(placed.start, kind="stable"))
