"""The routes' geometry for a page. A track is stored once, though a route runs along it each way."""

from dataclasses import dataclass

import numpy as np
import shapely

from toras_geo.arrays import Floats, Ints, ranges
from toras_geo.route.line import Line
from toras_geo.route.survey import Route
from toras_geo.writers.web.axis import DEGREE_DECIMALS, METRE_DECIMALS, Axis
from toras_geo.writers.web.packing import pack_steps
from toras_geo.writers.web.thinning import thin_shapes

_MOST_INNER_VERTICES = 40_000  # besides each track's two ends, which thinning cannot take away
_MOST_INNER_VERTICES_OF_NETWORK = 150_000
_TOLERANCE_M = 0.5
_LONGEST_SEGMENT_M = 2000  # a line that is straight in the route's CRS bends on the map
_SAME_TRACK_M = 0.05
_PROBE_SHARES = np.linspace(0, 1, 33)  # of their length, at which two routes are compared


@dataclass(frozen=True, kw_only=True)
class Tracks:
    """The vertices of one track after another, and the track of each route."""

    latlon: Floats
    m: Floats  # along the vertex's own track
    firsts: Ints  # each track's first vertex, and last the number of vertices
    routes: list[dict[str, object]]

    def to_json(self) -> dict[str, object]:
        """Return the `tracks` and the `routes` that route.js reads."""
        tracks = {
            "lat": pack_steps(self.latlon[:, 0], DEGREE_DECIMALS),
            "lon": pack_steps(self.latlon[:, 1], DEGREE_DECIMALS),
            "m": pack_steps(self.m, METRE_DECIMALS),
            "firsts": pack_steps(self.firsts),
        }
        return {"tracks": tracks, "routes": self.routes}


def trace_tracks(axis: Axis) -> Tracks:
    """Return the routes' tracks, thinned until their vertices are few enough for a page."""
    traced: list[Route] = []  # the first route along each track
    routes: list[dict[str, object]] = []
    unpaired: dict[str, list[int]] = {}  # by line: the tracks that only one route has run along so far
    for route, start_m, end_m in zip(axis.routes, axis.start_m.tolist(), axis.end_m.tolist(), strict=True):
        candidates = unpaired.setdefault(route.chainage.legs[0].line, [])
        track = next((each for each in candidates if _is_reverse(route.line, traced[each].line)), len(traced))
        is_reversed = track < len(traced)
        if is_reversed:
            candidates.remove(track)
        else:
            candidates.append(track)
            traced.append(route)
        routes.append({"start": start_m, "end": end_m, "track": track, "isReversed": is_reversed})

    most_inner = _MOST_INNER_VERTICES if len(routes) == 1 else _MOST_INNER_VERTICES_OF_NETWORK
    lines = [route.line for route in traced]
    bend_m = _find_bends(lines, most_vertices=most_inner + 2 * len(lines))
    vertex_m = [_with_fixed_vertices(route, m) for route, m in zip(traced, bend_m, strict=True)]
    xy = np.concatenate([line.xy_at(m) for line, m in zip(lines, vertex_m, strict=True)])
    firsts = np.cumsum([0, *map(len, vertex_m)])
    return Tracks(latlon=axis.to_latlon(xy), m=np.concatenate(vertex_m), firsts=firsts, routes=routes)


def _is_reverse(one: Line, other: Line) -> bool:
    """Tell whether one line runs back along the whole of the other."""
    if abs(one.length - other.length) > _SAME_TRACK_M:
        return False
    apart_m = one.xy_at(_PROBE_SHARES * one.length) - other.xy_at(_PROBE_SHARES[::-1] * other.length)
    return bool(abs(apart_m).max() <= _SAME_TRACK_M)


def _find_bends(lines: list[Line], *, most_vertices: int) -> list[Floats]:
    """Return the distances of the vertices that thinning leaves on each line."""
    counts = np.array([len(line.m) for line in lines])
    owner, _ = ranges(np.zeros_like(counts), counts)
    xy = np.concatenate([line.xy for line in lines])
    m = np.concatenate([line.m for line in lines])
    with_m_as_z = np.asarray(shapely.linestrings(np.column_stack([xy, m]), indices=owner))
    thinned = thin_shapes(with_m_as_z, tolerance=_TOLERANCE_M, most_vertices=most_vertices)
    kept, kept_owner = shapely.get_coordinates(thinned, include_z=True, return_index=True)
    return np.split(kept[:, 2], np.searchsorted(kept_owner, np.arange(1, len(lines))))


def _with_fixed_vertices(route: Route, bend_m: Floats) -> Floats:
    """Return the bends' distances, with the route's ends, its reversals, and enough others that no segment is long."""
    length_m = route.line.length
    regular_m = np.arange(0, length_m, _LONGEST_SEGMENT_M)
    return np.unique(np.concatenate([bend_m, regular_m, route.chainage.reversals, [length_m]]))
