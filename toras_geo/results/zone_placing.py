"""Putting the zones of a results file on its routes, and saying which of them miss."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from toras_geo.arrays import Ints
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import AGREE_M
from toras_geo.exposure.strays import find_strays
from toras_geo.findings import Problem
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.placement import locate_features
from toras_geo.results.result import Result
from toras_geo.results.zones import Extent, ZoneExtents

_KM_COLUMNS = ("km", "from_km", "to_km")  # a planner may have added them


class ZonePlacer:
    """Places a layer of zones on those routes of a result that they come near."""

    def __init__(self, result: Result, layer: InputLayer) -> None:
        self._routes = [each.route for each in result.routes]
        self._rules = result.about.rules
        self._layer = layer
        self._geometry = layer.frame.geometry.to_numpy()
        self._tree = shapely.STRtree([shapely.LineString(route.line.xy) for route in self._routes])

    def place(self, keys: list[str], extents: ZoneExtents) -> dict[int, Placed]:
        """Return the zones on each route that has any. `keys` has each zone's, by which its `extents` are found.

        A zone that is still as the run drew it keeps its recorded stretches, and any other is placed anew.
        """
        is_as_drawn = np.array([key in extents for key in keys], dtype=bool) & ~shapely.is_missing(self._geometry)
        found: dict[int, list[tuple[int, Extent]]] = defaultdict(list)
        for row, extent in self._locate(np.flatnonzero(~is_as_drawn)):
            found[extent.route].append((row, extent))
        for row in np.flatnonzero(is_as_drawn).tolist():
            for extent in extents[keys[row]]:
                found[extent.route].append((row, extent))
        return {route: self._as_placed(found[route]) for route in sorted(found)}

    def find_problems(self, by_route: dict[int, Placed]) -> list[Problem]:
        """Return a problem for each zone that is on no route, by the nearest; then for each that is placed in doubt."""
        is_missed = np.ones(len(self._geometry), dtype=bool)
        for placed in by_route.values():
            is_missed[placed.row] = False
        nearest = np.zeros(len(self._geometry), dtype=np.int64)
        missed = np.flatnonzero(is_missed)
        zone, route = self._tree.query_nearest(self._geometry[missed], all_matches=False)
        nearest[missed[zone]] = route

        problems = []
        for number in np.unique(nearest[missed]).tolist():
            problems += self._strays(number, self._as_placed([]), rows=missed[nearest[missed] == number])
        doubts = {}
        for number, placed in by_route.items():
            for problem in self._strays(number, placed, rows=np.unique(placed.row)):
                doubts[problem.name, problem.reason] = problem
        return [*problems, *doubts.values()]

    def _locate(self, rows: Ints) -> list[tuple[int, Extent]]:
        """Place those zones as a run would, and return each stretch with its zone's row."""
        found = []
        zone, route = self._near_routes(rows)
        for number in np.unique(route).tolist():
            near = np.unique(zone[route == number])
            layer = replace(self._layer, frame=self._layer.frame.iloc[near].reset_index(drop=True))
            placed = locate_features(layer, self._routes[number], self._rules)
            for row, start_m, end_m, is_vague in zip(
                near[placed.row], placed.start, placed.end, placed.is_vague, strict=True
            ):
                found.append((row, Extent(number, start_m, end_m, is_vague)))
        return found

    def _near_routes(self, rows: Ints) -> tuple[Ints, Ints]:
        """Pair each of those zones with every route that it could be on."""
        frame = self._layer.frame
        within_m = self._rules.reach_m + max(route.width_m for route in self._routes) + AGREE_M
        zone, route = self._tree.query(self._geometry[rows], predicate="dwithin", distance=within_m)
        has_km = frame[frame.columns.intersection(list(_KM_COLUMNS))].notna().any(axis=1).to_numpy()
        by_km = rows[has_km[rows]]
        every_route = np.arange(len(self._routes))
        return np.r_[rows[zone], np.repeat(by_km, len(every_route))], np.r_[route, np.tile(every_route, len(by_km))]

    def _as_placed(self, found: list[tuple[int, Extent]]) -> Placed:
        """Return stretches of one route, each with its zone's row, as intervals of the whole layer."""
        return Placed(
            frame=self._layer.frame,
            row=np.array([row for row, _ in found], dtype=np.int64),
            start=np.array([extent.start_m for _, extent in found], dtype=float),
            end=np.array([extent.end_m for _, extent in found], dtype=float),
            is_vague=np.array([extent.is_vague for _, extent in found], dtype=bool),
        )

    def _strays(self, route: int, placed: Placed, *, rows: Ints) -> list[Problem]:
        """Return the problems of those rows alone, which are in order and include all that are placed."""
        frame = placed.frame.iloc[rows].reset_index(drop=True)
        alone = replace(placed, frame=frame, row=np.searchsorted(rows, placed.row))
        return find_strays(self._layer.kind, alone, self._routes[route], self._rules.reach_m)
