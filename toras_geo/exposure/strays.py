"""Accounting for every feature that was not put on a route, or was put there in doubt."""

import numpy as np
import shapely

from toras_geo.arrays import Floats, Ints, Objects
from toras_geo.exposure.by_kilometres import by_kilometres
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import AGREE_M, VAGUE_M, Found
from toras_geo.exposure.rows import Rows, Verdict, Verdicts
from toras_geo.findings import Problem
from toras_geo.layer_kinds import POSTS, STATIONS, LayerKind, Placing
from toras_geo.route.line_names import LineIndex
from toras_geo.route.survey import Route

NEAR_MISS_M = 100.0  # beyond the reach; a feature this near may well be meant for the route
_ON_THE_TRACK_M = 5.0
_FAR_BEYOND_M = 50_000.0  # a row that runs this far past the route's end is probably a slip
_MOST_LEGS_LISTED = 3


def find_strays(kind: LayerKind, placed: Placed, route: Route, reach_m: float) -> list[Problem]:
    """Return a problem for each feature that missed the route, and then for each that was placed in doubt."""
    rows = Rows.of(placed.frame)
    missed = rows.take(~np.isin(rows.number, placed.row))
    return [*find_missed(kind, missed, [route], reach_m), *find_doubts(kind, placed, route, {})]


def judge_kilometres(kind: LayerKind, rows: Rows, found: Found, route: Route, reach_m: float) -> Verdicts:
    """Say why each row that its kilometres placed, or failed to, needs a look. `rows` are the whole layer's."""
    verdicts = {}
    placed = found.placed
    line = route.line
    if len(found.by_km):
        is_within_ends = np.minimum(placed.start, line.length - placed.end) > 0
        drawn = placed.take(np.isin(placed.row, found.by_km) & (rows.dimension[placed.row] >= 0) & is_within_ends)
        offset_m = shapely.distance(rows.geometry[drawn.row], line.cut(drawn.start, drawn.end))
        for row, m in zip(drawn.row[offset_m > reach_m + 1], offset_m[offset_m > reach_m + 1], strict=True):
            reason = f"it is drawn {m:,.0f} m from the track, and was placed by its kilometre"
            verdicts[int(row)] = Verdict("doubtful", reason)

    if kind.placing is not Placing.POINT and not kind.may_run_far:
        for row in placed.row[1000 * abs(rows.km[placed.row, 2] - rows.km[placed.row, 1]) > _FAR_BEYOND_M]:
            extent = by_kilometres(rows.take(np.array([row])), route, as_points=True)
            if max(-extent.start.min(initial=0), extent.end.max(initial=0) - line.length) > _FAR_BEYOND_M:
                reason = f"it runs from {_describe_km(rows, row)}; check for a slip, or for metres"
                verdicts[int(row)] = Verdict("doubtful", reason)

    for row in found.unsettled.tolist():
        reason = rows.km_doubt[row] or f"its kilometre occurs twice on the line ({_describe_km(rows, row)})"
        if not rows.km_doubt[row] and any(leg.skips(rows.km[row]).any() for leg in route.chainage.legs):
            reason = f"the line's kilometres skip its {_describe_km(rows, row)}"
        if kind.placing is not Placing.POINT:
            reason += ", so where it may lie counts as unknown"
        verdicts[row] = Verdict("unplaced", reason)
    return verdicts


def find_doubts(kind: LayerKind, placed: Placed, route: Route, verdicts: Verdicts) -> list[Problem]:
    """Return a problem for each placed feature that needs a look: by those verdicts, or for a fault of its own."""
    if not len(placed.row):
        return []
    is_in_doubt = placed.is_vague | (placed.column("fault") != "")
    if verdicts:
        is_in_doubt |= np.isin(placed.row, list(verdicts))
    if not is_in_doubt.any():
        return []
    _, first = np.unique(placed.row[is_in_doubt], return_index=True)
    doubted = placed.take(np.flatnonzero(is_in_doubt)[np.sort(first)])
    points = route.line.points_at(doubted.middle)
    lines = route.chainage.line_at(doubted.middle)

    problems = []
    for index, (label, fault) in enumerate(zip(doubted.column("label"), doubted.column("fault"), strict=True)):
        verdict = verdicts.get(int(doubted.row[index]), Verdict("doubtful", fault))
        if doubted.is_vague[index] and verdict.kind == "doubtful":
            unknown_m = max(VAGUE_M, doubted.end[index] - doubted.start[index])
            reason = f"{fault or 'it has no length'}, so the {unknown_m:,.0f} m around it count as unknown"
            verdict = Verdict("doubtful", reason)
        problems.append(Problem(kind.name, label, *verdict, geometry=points[index], line=lines[index]))
    return problems


def find_missed(
    kind: LayerKind, missed: Rows, routes: list[Route], reach_m: float, verdicts: Verdicts | None = None
) -> list[Problem]:
    """Return a problem for each of those rows, which are on none of the routes. A verdict on one holds."""
    verdicts = verdicts or {}
    whereabouts = _Whereabouts(kind, missed, routes, reach_m)
    labels = missed.frame["label"].to_numpy()[missed.number]
    problems = []
    for index, row in enumerate(missed.number.tolist()):
        verdict = verdicts.get(row) or whereabouts.why_missed(index)
        problems.append(Problem(kind.name, labels[index], *verdict, missed.geometry[index], line=missed.line[index]))
    return problems


def _describe_km(rows: Rows, row: int) -> str:
    """Return a row's kilometres in words."""
    low_km = np.nanmin(rows.km[row])
    high_km = np.nanmax(rows.km[row])
    return f"km {low_km:g}" if low_km == high_km else f"km {low_km:g} to {high_km:g}"


class _Whereabouts:
    """Where some rows are that missed the routes, by their lines, their kilometres and their geometry."""

    def __init__(self, kind: LayerKind, rows: Rows, routes: list[Route], reach_m: float) -> None:
        self._rows = rows
        self._reach_m = reach_m
        self._faults = rows.frame["fault"].to_numpy()[rows.number]
        self._what = "the route" if len(routes) == 1 else "its line" if any(rows.line) else "the lines"
        self._routes_by_line: dict[str, list[Route]] = {"": routes}
        for route in routes:
            for line in {leg.posted_line for leg in route.chainage.legs} - {""}:
                self._routes_by_line.setdefault(line, []).append(route)

        self._own_line = np.full(len(rows), "", dtype=object)  # of those scored
        self._missed_by_m = np.full(len(rows), np.nan)
        self._is_past_end = np.zeros(len(rows), dtype=bool)
        self._is_on_by_km = np.zeros(len(rows), dtype=bool)
        index = LineIndex(rows.line)
        for line in self._routes_by_line:
            self._own_line[index.rows_naming(line)] = line
        names_lines = len(self._routes_by_line) > 1
        self._is_of_other_line = (rows.line != "") & (self._own_line == "") & names_lines
        for line in set(self._own_line):
            self._measure(np.flatnonzero((self._own_line == line) & ~self._is_of_other_line), line)
        is_at_junctions = kind.name in (STATIONS, POSTS)  # where each line has its own
        others = np.flatnonzero(self._is_of_other_line & (not is_at_junctions))
        self._is_on_the_track = np.zeros(len(rows), dtype=bool)
        self._is_on_the_track[others] = _lie_on(rows.xy[others], routes)

    def _measure(self, which: Ints, line: str) -> None:
        """Find how far those rows are from the routes of that line."""
        if not len(which):
            return
        routes = self._routes_by_line[line]
        geometry = self._rows.geometry[which]
        tree = routes[0].line.tree if len(routes) == 1 else shapely.STRtree(_segments_of(routes))
        found, nearest_m = tree.query_nearest(geometry, return_distance=True, all_matches=False)
        self._missed_by_m[which[found[0]]] = nearest_m
        ends_xy = [route.line.xy[[0, -1]] for route in routes if not route.line.is_ring]
        if ends_xy:
            from_ends_m = shapely.distance(geometry, shapely.multipoints(np.concatenate(ends_xy)))
            self._is_past_end[which] = from_ends_m <= self._missed_by_m[which] + 1e-3
        if line or len(routes) == 1:
            for route in routes:
                posted = by_kilometres(self._rows.take(which), route, as_points=True)
                self._is_on_by_km[which[posted.row[(posted.end > 0) & (posted.start < route.line.length)]]] = True

    def why_missed(self, index: int) -> Verdict:
        """Say whether a row may belong on a route, and why it was not placed."""
        rows = self._rows
        if rows.is_rough[index]:
            return Verdict("unplaced", self._faults[index])
        if self._is_on_the_track[index]:
            return Verdict("unplaced", f"it lies on the track, but names the other line {rows.line[index]}")
        if self._is_of_other_line[index]:
            return Verdict("off_route", f"it is on line {rows.line[index]}")

        distance_m = self._missed_by_m[index]
        reach_m = self._reach_m
        near_m = 2 * AGREE_M if self._is_on_by_km[index] else reach_m + NEAR_MISS_M
        if self._is_past_end[index] or distance_m > max(near_m, reach_m):
            return Verdict("off_route", f"it lies {distance_m / 1000:,.2f} km from {self._what}")
        if distance_m > reach_m:
            reason = f"it lies {np.ceil(distance_m):,.0f} m from the track, and the reach is {reach_m:g} m"
            return Verdict("unplaced", reason)
        if np.isfinite(distance_m) and rows.line[index] and len(self._routes_by_line[""][0].chainage.legs) > 1:
            return Verdict("off_route", f"it is on a part of line {rows.line[index]} that the route does not take")
        if np.isfinite(distance_m):
            return Verdict("unplaced", "it crosses or touches the track, but has no length along it")
        if np.isfinite(rows.km[index]).any():
            return Verdict("off_route", f"{_describe_km(rows, index)} is outside {self._describe_routes(index)}")
        return Verdict("unplaced", self._faults[index] or "it has neither a position nor a kilometre")

    def _describe_routes(self, index: int) -> str:
        """Return the kilometres of the routes that a row might have been on, in words."""
        routes = self._routes_by_line[self._own_line[index]]
        if len(routes) > _MOST_LEGS_LISTED:
            return self._what
        return f"{self._what} ({'; '.join(leg for route in routes for leg in route.describe_legs())})"


def _segments_of(routes: list[Route]) -> Objects:
    """Return the segments of all those routes."""
    return np.concatenate([route.line.tree.geometries for route in routes])


def _lie_on(xy: Floats, routes: list[Route]) -> np.ndarray:
    """Tell which points are right on one of the routes."""
    lies_on = np.zeros(len(xy), dtype=bool)
    located = np.flatnonzero(np.isfinite(xy[:, 0]))
    if len(located):
        tree = routes[0].line.tree if len(routes) == 1 else shapely.STRtree(_segments_of(routes))
        point, _ = tree.query(shapely.points(xy[located]), predicate="dwithin", distance=_ON_THE_TRACK_M)
        lies_on[located[point]] = True
    return lies_on
