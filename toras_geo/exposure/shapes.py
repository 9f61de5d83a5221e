"""Where the shapes of a timetable's trips keep to a route, and where they take another line."""

from functools import cached_property

import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Objects, runs
from toras_geo.exposure.timetable import Timetable
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.doubling import doubles_back
from toras_geo.route.line import Line
from toras_geo.route.survey import Route

_STEP_M = 50.0  # between the points of the route that are compared with a shape
_BESIDE_M = 50.0  # a shape this near may be on the route, as two drawings of one line differ
_APART_M = 250.0  # a shape that strays this far has left it
_LONG_STRAY_M = 1500.0  # and so has one that is not beside it for this long
_CROSSING_M = 500.0  # a shape that is beside it for less only crosses it, or shares a station
_KNOWN_SHARE = 0.8  # of a stretch that some shape must follow, to show that the feed is drawn well enough there
_STOP_REACH_M = 1000.0  # a shape that misses a trip's stop by more is not its way
_AT_STOP_M = 30.0
_SKETCH_SHARE = 0.95  # shapes with this many of their vertices at stops show no more than the stops do
_VERTICES_SAMPLED = 100_000
_FAR_M = 1e8


def project_lonlat(lonlat: Floats, route: Route) -> Floats:
    """Return longitudes and latitudes in the route's CRS; NaN for any that has no place there."""
    xy = transform(np.where(abs(lonlat) <= (180, 90), lonlat, np.nan), WGS84, route.crs)
    return np.where((abs(xy) < _FAR_M).all(axis=1, keepdims=True), xy, np.nan)


def locate_calls(line: Line, xy: Floats) -> tuple[Line, Floats] | None:
    """Return a shape in the direction of travel, with each call's distance along it; None if it does not serve them.

    A shape may pass a stop twice, so the places are those that keep the calls in order and are nearest in all.
    A closed shape is followed the way that it is drawn, unless the order of the calls shows otherwise.
    """
    if not np.isfinite(xy).all():
        return None
    cost, along_m = _locate_in_order(line, xy)
    if cost > _AT_STOP_M * len(xy) or along_m[-1] <= along_m[0]:
        ways = [(line, cost if along_m[-1] > along_m[0] else np.inf, along_m)]
        ways += [(way, *_locate_in_order(way, xy)) for way in _other_ways(line)]
        least_cost = min(way[1] for way in ways)
        as_near = [way for way in ways if way[1] <= least_cost + 1]
        lap_m = line.length + _APART_M
        line, cost, along_m = min(as_near, key=lambda way: np.ptp(way[2]) > lap_m)
    return (line, along_m) if np.isfinite(cost) and along_m[-1] > along_m[0] else None


def is_closed(line: Line) -> bool:
    """Tell whether a shape ends about where it starts, so that it has two ways from one stop to another."""
    gap_m = np.hypot(*(line.xy[0] - line.xy[-1]))
    return bool(gap_m <= min(_APART_M, line.length / 10))


def _other_ways(line: Line) -> list[Line]:
    """Return the other ways to follow a shape, the likeliest first: on over the seam of a closed one, or backwards."""
    if not is_closed(line):
        return [line.reversed()]
    twice = Line(np.vstack([line.xy, line.xy[1:]]))
    return [twice, line.reversed(), twice.reversed()]


def _locate_in_order(line: Line, xy: Floats) -> tuple[float, Floats]:
    """Return the least sum of the calls' offsets from a line that passes them in order, and their places on it."""
    call, m, offset_m = line.passes(xy, _STOP_REACH_M)
    m = m.clip(0, line.length)
    if line.is_ring:  # a stop at its seam is at both its ends
        is_at_seam = np.minimum(m, line.length - m) < _APART_M
        call = np.r_[call, call[is_at_seam]]
        offset_m = np.r_[offset_m, offset_m[is_at_seam]]
        m = np.r_[m, np.where(m[is_at_seam] < line.length / 2, line.length, 0)]

    best: list[tuple[float, list[float]]] = [(0.0, [-np.inf])]  # for each place of the last call: its cost and way
    for number in range(len(xy)):
        ways = []
        for place_m, cost in zip(m[call == number], offset_m[call == number], strict=True):
            earlier = [way for way in best if way[1][-1] <= place_m]
            if earlier:
                cost_so_far, places_m = min(earlier)
                ways.append((cost_so_far + cost, [*places_m, place_m]))
        if not ways:
            return np.inf, np.zeros(len(xy))
        best = ways
    cost, places_m = min(best)
    return cost, np.array(places_m[1:])


class Shapes:
    """A timetable's shapes and stops beside one route.

    A shape is taken to have left the route only where another follows it. So a feed that is drawn too roughly to match
    the tracks loses no train.
    """

    def __init__(self, timetable: Timetable, route: Route) -> None:
        self._timetable = timetable
        self._route = route
        self._lines: dict[int, Line | None] = {}
        self._strayed_m: dict[int, Floats] = {}
        self._apart_m: dict[int, Floats] = {}
        self._edges = np.linspace(0, route.line.length, int(route.line.length // _STEP_M) + 2)
        self.stop_xy = project_lonlat(timetable.stops[["lon", "lat"]].to_numpy(dtype=float), route)

    def line(self, shape: int) -> Line | None:
        """Return a shape in the route's CRS; None if there is none, or it lies too far round the globe."""
        if shape not in self._lines:
            xy = project_lonlat(self._timetable.shapes[shape], self._route) if shape >= 0 else np.full((1, 2), np.nan)
            line = Line(xy) if np.isfinite(xy).all() else None
            self._lines[shape] = line if line is not None and line.length else None
        return self._lines[shape]

    @cached_property
    def are_sketches(self) -> bool:
        """Whether the shapes only join the stops with straight lines, so that an express seems to take a short cut."""
        lines = [line for shape in self._follows if (line := self.line(shape))]
        stops = np.asarray(shapely.points(self.stop_xy[np.isfinite(self.stop_xy[:, 0])]))
        if not lines or not len(stops):
            return True
        vertices = np.asarray(shapely.points(np.vstack([line.xy for line in lines])[:_VERTICES_SAMPLED]))
        at_stops, _ = shapely.STRtree(stops).query(vertices, predicate="dwithin", distance=_AT_STOP_M)
        return len(set(at_stops)) >= _SKETCH_SHARE * len(vertices)

    def follows_somewhere(self, shape: int) -> bool:
        """Tell whether a shape runs along any of the route."""
        return shape in self._follows and bool(self._follows[shape].any())

    def strayed_m(self, shape: int, from_m: Floats, to_m: Floats, ring_m: float | None = None) -> Floats:
        """Return how much of the route between each two places a shape has left for another line."""
        if shape not in self._strayed_m:
            has_left = self._has_left(shape)
            self._strayed_m[shape] = np.r_[0, np.cumsum(has_left * np.diff(self._edges))]
        so_far_m = self._strayed_m[shape]
        laps, m = np.divmod([from_m, to_m], ring_m) if ring_m else (0, np.array([from_m, to_m]))
        before_m, after_m = laps * so_far_m[-1] + np.interp(m, self._edges, so_far_m)
        return np.asarray(abs(after_m - before_m))

    def keeps_near(self, shape: int, from_m: Floats, to_m: Floats) -> Bools:
        """Tell between which two places a shape is at most offset from the route, and nowhere far from it."""
        if shape not in self._apart_m:
            line = self.line(shape)
            is_near = np.zeros(len(self._points), dtype=bool)
            if line is not None:
                drawn = shapely.LineString(line.xy)
                shapely.prepare(drawn)
                is_near = shapely.dwithin(drawn, self._points, _APART_M)
            self._apart_m[shape] = np.r_[0, np.cumsum(~is_near * np.diff(self._edges))]
        before_m, after_m = np.interp([from_m, to_m], self._edges, self._apart_m[shape])
        return np.asarray(before_m == after_m)

    def junctions(self, shape: int, line: Line) -> list[tuple[float, Floats]]:
        """Return where a shape, drawn as `line`, joins or leaves the route: along itself, and along the route."""
        follows = self._follows[shape]
        first, stop = runs(follows)
        ends_m = self._edges[np.r_[first[follows[first]], stop[follows[first]]]]
        _, along_m, _ = line.passes(self._route.line.xy_at(ends_m), 2 * _BESIDE_M)
        along_m = np.sort(along_m.clip(0, line.length))
        along_m = along_m[np.diff(along_m, prepend=-np.inf) > _STEP_M]
        if doubles_back(line):  # it may then leave the route in the middle of what it follows
            others_m = self._meetings_m(line)
            is_new = (abs(others_m[:, None] - along_m) > _APART_M).all(axis=1)
            along_m = np.union1d(along_m, others_m[is_new])
        junction, m, _ = self._route.line.passes(line.xy_at(along_m), 2 * _BESIDE_M)
        m = m.clip(0, self._route.line.length)
        return [(float(along_m[each]), m[junction == each]) for each in np.unique(junction)]

    def _meetings_m(self, line: Line) -> Floats:
        """Return the distances along a shape at which it comes onto the route or goes off it."""
        along_m = np.arange(0, line.length, _STEP_M)
        _, offset_m = self._route.line.project(line.xy_at(along_m))
        follows = _without_short_runs(offset_m <= _BESIDE_M, offset_m > _APART_M)
        first, stop = runs(follows)
        return along_m[np.r_[first[follows[first]], stop[follows[first]] - 1]]

    def _has_left(self, shape: int) -> Bools:
        """Tell on which steps of the route a shape is on another line."""
        if self.line(shape) is None:
            return np.zeros(len(self._edges) - 1, dtype=bool)
        has_left = ~self._follows.get(shape, np.zeros(len(self._edges) - 1, dtype=bool))
        for first, stop in zip(*runs(has_left), strict=True):
            if self._is_followed[first:stop].mean() < _KNOWN_SHARE:
                has_left[first:stop] = False
        return has_left

    @cached_property
    def _points(self) -> Objects:
        """The middle of each step of the route."""
        return self._route.line.points_at((self._edges[:-1] + self._edges[1:]) / 2)

    @cached_property
    def _is_followed(self) -> Bools:
        """Which steps of the route any shape follows."""
        return np.asarray(np.any([np.zeros(len(self._edges) - 1, dtype=bool), *self._follows.values()], axis=0))

    @cached_property
    def _follows(self) -> dict[int, Bools]:
        """For each shape that comes near the route, which steps of the route it follows."""
        if not self._timetable.shapes:
            return {}
        points = self._points
        low = self._route.line.xy.min(axis=0) - _BESIDE_M
        high = self._route.line.xy.max(axis=0) + _BESIDE_M
        follows = {}
        for shape in range(len(self._timetable.shapes)):
            line = self.line(shape)
            if line is None or (line.xy.max(axis=0) < low).any() or (line.xy.min(axis=0) > high).any():
                continue
            drawn = shapely.LineString(line.xy)
            shapely.prepare(drawn)
            is_beside = shapely.dwithin(drawn, points, _BESIDE_M)
            if is_beside.any():
                is_apart = ~is_beside
                is_apart[is_apart] = ~shapely.dwithin(drawn, points[is_apart], _APART_M)
                follows[shape] = _without_short_runs(is_beside, is_apart)
        return follows


def _without_short_runs(is_beside: Bools, is_apart: Bools) -> Bools:
    """Return the steps that a shape follows: with its slight strays, and without its mere crossings."""
    first, stop = runs(is_beside)
    is_slight = ((stop - first) * _STEP_M < _LONG_STRAY_M) & ~np.logical_or.reduceat(is_apart, first)
    follows = np.repeat(is_beside[first] | is_slight, stop - first)
    first, stop = runs(follows)
    beside_m = np.add.reduceat(is_beside * _STEP_M, first)
    is_long_enough = beside_m >= min(_CROSSING_M, len(follows) * _STEP_M / 2)
    return np.repeat(follows[first] & is_long_enough, stop - first)
