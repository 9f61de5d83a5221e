"""The `[route]` of a study, such that it follows the imported path and no shorter one over the same tracks."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from toras_geo.arrays import Floats, runs
from toras_geo.importers.osm.lines import number_lines
from toras_geo.importers.osm.path import OsmPath
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.graph import Graph
from toras_geo.route.joining import build_graph
from toras_geo.route.line import Line
from toras_geo.route.path import Stop, find_journey

_DEGREE_DECIMALS = 7
_LOOP_SHARES = (1 / 3, 2 / 3)  # two places on a loop tell which way round it is run
_SAME_TRACK_M = 0.5
_SAME_LENGTH_M = 5.0
_MOST_ADDED_PLACES = 30

Place = str | list[float]  # a station's name, or a longitude and a latitude


@dataclass(frozen=True)
class RouteKeys:
    """The values of `from`, `to` and `via`, and whether they are known to give the imported path."""

    start: Place
    end: Place
    via: list[Place]
    is_faithful: bool = True


def describe_route(journey: OsmPath, tracks: gpd.GeoDataFrame, station_names: list[str]) -> RouteKeys:
    """Return the keys for a path. An end goes by its station's name, unless that could mean another place on it."""
    start, end = _to_positions(journey, np.array([0, journey.line.length]))
    via_m = _find_via_m(journey)
    if len(via_m):
        via_m, is_faithful = _pin_path(journey, tracks, via_m)
        return RouteKeys(start=start, end=end, via=_to_positions(journey, via_m), is_faithful=is_faithful)
    if journey.start_name != journey.end_name:
        start = journey.start_name if station_names.count(journey.start_name) == 1 else start
        end = journey.end_name if station_names.count(journey.end_name) == 1 else end
    return RouteKeys(start=start, end=end, via=[])


def _find_via_m(journey: OsmPath) -> Floats:
    """Return where the train reverses, and places on each stretch between two nodes that the path passes twice."""
    vertex_m = journey.path.m
    _, node, pass_counts = np.unique(journey.path.xy, axis=0, return_inverse=True, return_counts=True)
    is_pinned = (pass_counts[node.ravel()] > 1) | np.isin(vertex_m, journey.reversal_m)
    first, stop = runs(is_pinned)
    is_loop = ~is_pinned[first] & (first > 0) & (stop < len(vertex_m))
    start_m = vertex_m[first[is_loop] - 1]
    end_m = vertex_m[stop[is_loop]]
    loop_m = start_m[:, None] + np.outer(end_m - start_m, _LOOP_SHARES)
    return np.sort(np.r_[journey.reversal_m, loop_m.ravel()])


def _pin_path(journey: OsmPath, tracks: gpd.GeoDataFrame, via_m: Floats) -> tuple[Floats, bool]:
    """Add places until a search past them finds the path itself. Return them all, and whether that came about.

    A search may otherwise go back along the way out, where that is beside the way back and has fewer changes of line.
    """
    graph = build_graph(tracks.geometry.to_numpy(), number_lines(tracks["line"].to_numpy()))
    for _ in range(_MOST_ADDED_PLACES):
        found = _search_past(journey, graph, via_m)
        _, offset_m = found.project(journey.line.xy)
        if offset_m.max() <= _SAME_TRACK_M:
            return via_m, abs(found.length - journey.line.length) <= _SAME_LENGTH_M
        is_new = ~np.isin(journey.line.m, np.r_[0, via_m, journey.line.length])
        via_m = np.sort(np.r_[via_m, journey.line.m[np.argmax(offset_m * is_new)]])
    return via_m, False


def _search_past(journey: OsmPath, graph: Graph, via_m: Floats) -> Line:
    """Return the route that a study finds from one end of the path to the other, past those places on it."""
    stop_xy = journey.line.xy_at(np.r_[0, via_m, journey.line.length])
    stops = [Stop("a place on the path", xy[None]) for xy in stop_xy]
    return Line(find_journey(graph, stops, journey.crs).xy)


def _to_positions(journey: OsmPath, m: Floats) -> list[Place]:
    """Return the longitude and latitude at each distance along the path."""
    lonlat = transform(journey.line.xy_at(m), journey.crs, WGS84)
    return list(lonlat.round(_DEGREE_DECIMALS).tolist())
