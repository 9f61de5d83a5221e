"""The route's own part of a feature that mostly follows another track, as a tunnel that holds a junction does."""

from dataclasses import replace

import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Ints, lowest_in_each, ranges, runs
from toras_geo.exposure.hosts import ONE_FORMATION_M, PARALLEL_DEG, find_hosts
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.rows import Rows
from toras_geo.route.railway import Railway
from toras_geo.route.survey import Survey

_STEP_M = 10.0
_SHORTEST_SHARED_M = 100.0  # a branch that parts gently cannot be told from its line for less than this


def cut_to_shared_parts(
    rows: Rows, placed: Placed, others: Ints, survey: Survey, railway: Railway
) -> tuple[Placed, Bools]:
    """Cut each of the intervals `others` to its longest part on the route's own line, and tell which have one."""
    is_shared = np.zeros(len(placed.row), dtype=bool)
    if not len(others):
        return placed, is_shared
    length_m = (placed.end - placed.start)[others]
    count = np.ceil(length_m / _STEP_M).astype(np.int64)
    which, step = ranges(np.zeros_like(count), count)
    index = others[which]
    step_m = (length_m / count)[which]
    from_m = placed.start[index] + step * step_m
    is_own = _lies_on_own_line(rows.take(placed.row[index]), from_m + step_m / 2, survey, railway)

    first, stop = runs(np.where(is_own, index, -1))
    run_m = (stop - first) * step_m[first]
    long_runs = np.flatnonzero(is_own[first] & (run_m >= _SHORTEST_SHARED_M))
    longest = long_runs[lowest_in_each(index[first[long_runs]], -run_m[long_runs])]
    shared = index[first[longest]]
    start = placed.start.copy()
    end = placed.end.copy()
    start[shared] = from_m[first[longest]]
    end[shared] = np.minimum(start[shared] + run_m[longest], end[shared])
    is_shared[shared] = True
    return replace(placed, start=start, end=end), is_shared


def _lies_on_own_line(rows: Rows, m: Floats, survey: Survey, railway: Railway) -> Bools:
    """Tell for each row whether, beside that place on the route, it is on the route's track or another of its line."""
    route = survey.route
    links = shapely.shortest_line(route.line.points_at(m), rows.geometry)
    hosts = find_hosts(shapely.get_coordinates(links)[1::2], m, rows.line, survey, railway)
    is_own_track = ~hosts.is_other | (hosts.is_same_line & (hosts.angle_deg <= PARALLEL_DEG))
    return np.asarray(is_own_track & (shapely.length(links) <= ONE_FORMATION_M + route.width_m))
