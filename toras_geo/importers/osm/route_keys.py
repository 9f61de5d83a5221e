"""The `[route]` of a study, such that it follows the imported path and no shorter one over the same tracks."""

from dataclasses import dataclass

import numpy as np

from toras_geo.arrays import Floats, runs
from toras_geo.importers.osm.path import OsmPath
from toras_geo.route.crs import WGS84, transform

_DEGREE_DECIMALS = 7
_LOOP_SHARES = (1 / 3, 2 / 3)  # two places on a loop tell which way round it is run

Place = str | list[float]  # a station's name, or a longitude and a latitude


@dataclass(frozen=True)
class RouteKeys:
    """The values of `from`, `to` and `via`."""

    start: Place
    end: Place
    via: list[Place]


def describe_route(journey: OsmPath, station_names: list[str]) -> RouteKeys:
    """Return the keys for a path. An end goes by its station's name, unless that could mean another place on it."""
    start, end = _to_positions(journey, np.array([0, journey.line.length]))
    via = _to_positions(journey, _find_via_m(journey))
    if not via and journey.start_name != journey.end_name:
        start = journey.start_name if station_names.count(journey.start_name) == 1 else start
        end = journey.end_name if station_names.count(journey.end_name) == 1 else end
    return RouteKeys(start=start, end=end, via=via)


def _find_via_m(journey: OsmPath) -> Floats:
    """Return where the train reverses, and places on each stretch between two nodes that the path passes twice."""
    vertex_m = journey.path.m
    reversal_m = journey.reversal_m
    _, node, pass_counts = np.unique(journey.path.xy, axis=0, return_inverse=True, return_counts=True)
    is_pinned = (pass_counts[node.ravel()] > 1) | np.isin(vertex_m, reversal_m)
    first, stop = runs(is_pinned)
    is_loop = ~is_pinned[first] & (first > 0) & (stop < len(vertex_m))
    start_m = vertex_m[first[is_loop] - 1]
    end_m = vertex_m[stop[is_loop]]
    loop_m = start_m[:, None] + np.outer(end_m - start_m, _LOOP_SHARES)
    return np.sort(np.r_[reversal_m, loop_m.ravel()])


def _to_positions(journey: OsmPath, m: Floats) -> list[Place]:
    """Return the longitude and latitude at each distance along the path."""
    lonlat = transform(journey.line.xy_at(m), journey.crs, WGS84)
    return list(lonlat.round(_DEGREE_DECIMALS).tolist())
