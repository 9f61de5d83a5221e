"""Telling the stops of a neighbouring line from the route's own, where both lie within a station's reach of it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.exposure.shapes import Shapes
from toras_geo.exposure.timetable import Timetable
from toras_geo.findings import Findings, Problem
from toras_geo.layer_kinds import STATIONS
from toras_geo.measure.placement import Located
from toras_geo.route.stations import STATION_REACH_M
from toras_geo.route.survey import Route, Survey

_AROUND_STOP_M = 300.0
_BESIDE_TRACK_M = 75.0  # stops that are mostly further off than this may be those of another line
_TIMES_FURTHER = 3  # and are, if other trains' stops on that stretch are this many times nearer


def without_other_lines_stations(stations: Located, feed: Timetable, survey: Survey, findings: Findings) -> Located:
    """Return a feed's stations on a route, less those at which only another line's trains call."""
    is_other = find_other_lines_stops(feed, Shapes(feed, survey.route), survey.route)
    if not is_other.any():
        return stations
    other_names = set(feed.stops["name"][is_other]) - set(feed.stops["name"][~is_other]) - set(survey.end_names)
    names = stations.placed.column("name")
    is_kept = np.array([name not in other_names for name in names], dtype=bool)
    for name in dict.fromkeys(names[~is_kept]):
        findings.problems.append(Problem(STATIONS, name, "off_route", "only the trains of another line call there"))
    return replace(stations, placed=stations.placed.take(is_kept), tracks=stations.tracks[is_kept])


def find_other_lines_stops(timetable: Timetable, shapes: Shapes, route: Route) -> Bools:
    """Tell which of the stops near a route belong to another line."""
    m = np.full(len(timetable.stops), np.nan)
    offset_m = m.copy()
    has_position = np.isfinite(shapes.stop_xy[:, 0])
    m[has_position], offset_m[has_position] = route.line.project(shapes.stop_xy[has_position])
    is_near = offset_m <= STATION_REACH_M
    if not is_near.any():
        return is_near
    calls = timetable.calls[is_near[timetable.calls["stop"].to_numpy()]]
    m = m.clip(0, route.line.length)

    is_served = np.zeros(len(m), dtype=bool)  # by a train that may be on the route
    is_followed = np.zeros(len(m), dtype=bool)  # by one whose shape is
    for shape, stops in calls.groupby("shape")["stop"].unique().items():
        number = int(str(shape))
        has_left = _has_left_at(shapes, number, stops, m[stops], offset_m[stops], route.line.length)
        is_served[stops[~has_left]] = True
        is_followed[stops[~has_left]] |= shapes.follows_somewhere(number)
    is_called_at = np.isin(np.arange(len(m)), calls["stop"])
    return np.asarray(is_called_at & (~is_served | _are_set_apart(calls, m, offset_m) & ~is_followed))


def _has_left_at(shapes: Shapes, shape: int, stops: Ints, m: Floats, from_route_m: Floats, length_m: float) -> Bools:
    """Tell at which stops a shape is on another line. One that is merely offset leaves its stops nearer the route."""
    line = shapes.line(shape)
    if line is None:
        return np.zeros(len(stops), dtype=bool)
    from_m = (m - _AROUND_STOP_M).clip(0, length_m)
    to_m = (m + _AROUND_STOP_M).clip(0, length_m)
    has_left: Bools = shapes.strayed_m(shape, from_m, to_m) > to_m - from_m - 1
    if has_left.any():
        _, offset_m = line.project(shapes.stop_xy[stops])
        has_left &= offset_m <= STATION_REACH_M  # else the shape is not the train's true way
        has_left &= ~((from_route_m < offset_m) & shapes.keeps_near(shape, from_m, to_m))
    return has_left


def _are_set_apart(calls: pd.DataFrame, m: Floats, offset_m: Floats) -> Bools:
    """Tell which stops stand back from the track, and share no train with the stops that are beside it there."""
    stop = calls["stop"].to_numpy()
    is_hop = np.diff(calls["trip"]) == 0
    links = coo_array((np.ones(is_hop.sum()), (stop[:-1][is_hop], stop[1:][is_hop])), shape=(len(m), len(m)))
    _, group = connected_components(links, directed=False)
    stops = pd.DataFrame({"group": group, "m": m, "offset_m": offset_m}).iloc[np.unique(stop)]
    groups = stops.groupby("group").agg(low=("m", "min"), high=("m", "max"), offset_m=("offset_m", "median"))
    low, high, usual_m = groups.to_numpy().T
    overlaps = (low[:, None] < high) & (high[:, None] > low)
    is_further = (usual_m[:, None] > _TIMES_FURTHER * usual_m) & (usual_m[:, None] > _BESIDE_TRACK_M)
    return np.isin(group, groups.index[(overlaps & is_further).any(axis=1)])
