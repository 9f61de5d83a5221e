"""The journeys that a timetable's trips make along a route, including those that join or leave it between two stops."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from toras_geo.arrays import Floats, Ints, runs
from toras_geo.exposure.timetable import Timetable

_QUICKEST_HOP_S = 30  # times in whole minutes can make a hop take no time
_SHORTEST_JOURNEY_M = 1
_MOST_CALLS_UNPLACED = 1  # in a row, of a train that is taken to stay on the line: the study may just lack a station


@dataclass(frozen=True)
class Journey:
    """A trip's passage in one direction. Each call is there twice: as its arrival, and then as its departure."""

    trip: int
    m: Floats  # along the route as studied; it may run on past its ends
    seconds: Floats  # as the timetable's calls count them, from the start of the trip's day

    @property
    def is_forward(self) -> bool:
        """Whether it runs the same way as the route."""
        return bool(self.m[-1] > self.m[0])


def journeys(timetable: Timetable, stop_m: Floats, length_m: float, ring_m: float | None) -> list[Journey]:
    """Return the journeys that the timetable's trips make along a route of that length.

    `stop_m` is NaN for a stop that has no place on the line. On a ring, whose length is `ring_m`, a train goes the
    shorter way between stops.
    """
    calls = timetable.calls
    trip = calls["trip"].to_numpy()
    stop = calls["stop"].to_numpy()
    times = calls[["arrival", "departure"]].to_numpy()
    calls_by_trip = [slice(first, end) for first, end in zip(*runs(trip), strict=True)]
    order = _StopOrder(timetable, patterns={tuple(stop[own].tolist()) for own in calls_by_trip})
    stations_m = np.unique(stop_m[np.isfinite(stop_m)])
    found = []
    for own in calls_by_trip:
        stops, seconds = _add_junctions(stop[own], times[own], stop_m, order)
        along = stop_m[stops]
        if ring_m:
            is_on = np.isfinite(along)
            along[is_on] = np.unwrap(along[is_on], period=ring_m)
        for leg in _split_into_legs(along, stations_m):
            for m in _on_each_lap(along[leg], ring_m):
                on_route_m = min(m.max(), length_m) - max(m.min(), 0)
                if on_route_m > _SHORTEST_JOURNEY_M:
                    found.append(Journey(trip=int(trip[own.start]), m=np.repeat(m, 2), seconds=seconds[leg].ravel()))
    return found


def _on_each_lap(m: Floats, ring_m: float | None) -> list[Floats]:
    """Return the distances as counted from the start of each lap of a ring that they reach into."""
    if not ring_m:
        return [m]
    first_lap = int(m.min() // ring_m)
    last_lap = int(m.max() // ring_m)
    return [m - lap * ring_m for lap in range(first_lap, last_lap + 1)]


def _add_junctions(stops: Ints, times: Floats, stop_m: Floats, order: "_StopOrder") -> tuple[Ints, Floats]:
    """Add to a trip's calls the stations at which it comes onto or goes off the line without stopping.

    `times` has a row of arrival and departure for each of the `stops`.
    """
    is_on = np.isfinite(stop_m[stops])
    insert_at = []
    added_stops = []
    added_times = []
    for hop in np.flatnonzero(~(is_on[:-1] & is_on[1:])):
        start = stops[hop]
        end = stops[hop + 1]
        on_line = [stop for stop in order.between(start, end) if np.isfinite(stop_m[stop])]
        if not on_line:
            continue
        junctions = []
        if not is_on[hop]:
            junctions.append(on_line[0])
        if not is_on[hop + 1] and on_line[-1] not in junctions:
            junctions.append(on_line[-1])
        _, departure = times[hop]
        arrival, _ = times[hop + 1]
        for junction in junctions:
            passes_at = departure + order.time_share(start, junction, end) * (arrival - departure)
            insert_at.append(hop + 1)
            added_stops.append(junction)
            added_times.append([passes_at, passes_at])
    if not insert_at:
        return stops, times
    return np.insert(stops, insert_at, added_stops), np.insert(times, insert_at, added_times, axis=0)


def _split_into_legs(m: Floats, stations_m: Floats) -> Iterator[Ints]:
    """Yield the calls of each stretch that a trip runs on the line in one direction.

    Between two calls on the line, a train has been elsewhere if it made two or more others and passed stations by.
    """
    on = np.flatnonzero(np.isfinite(m))
    on_m = m[on]
    low = np.minimum(on_m[:-1], on_m[1:])
    high = np.maximum(on_m[:-1], on_m[1:])
    calls_elsewhere = np.diff(on) - 1
    stations_passed = np.searchsorted(stations_m, high) - np.searchsorted(stations_m, low) - 1
    was_away = (calls_elsewhere > _MOST_CALLS_UNPLACED) & (stations_passed > 0)
    # A hop between two calls at one place takes the direction of the hop before it, or else of the one after.
    directions = pd.Series(np.sign(np.diff(on_m))).replace(0, np.nan).ffill().bfill().to_numpy()
    done = 0
    for direction, hops in itertools.groupby(np.where(was_away, 0, directions)):
        count = len(list(hops))
        if direction in (1, -1):  # else the train was away (0), or never moved (NaN)
            yield on[done : done + count + 1]
        done += count


class _QuickestWays(NamedTuple):
    """From one stop to each of the others."""

    seconds: Floats
    previous: Ints  # the stop before it on the way; negative if there is none


class _StopOrder:
    """Which stops lie between which, as the stopping trains show. A pattern is the stops of a trip, in order."""

    def __init__(self, timetable: Timetable, patterns: set[tuple[int, ...]]) -> None:
        self._timetable = timetable
        self._patterns = patterns
        self._ways: dict[int, _QuickestWays] = {}

    def between(self, start: int, end: int) -> list[int]:
        """Return the stops that a train passes between two, in order."""
        previous = self._ways_from(start).previous
        stops = []
        stop = previous[end]
        while stop >= 0 and stop != start:
            stops.append(int(stop))
            stop = previous[stop]
        return stops[::-1]

    def time_share(self, start: int, passed: int, end: int) -> float:
        """Return the share of the time from `start` to `end` that it takes to reach a stop between them."""
        seconds = self._ways_from(start).seconds
        return float(seconds[passed] / seconds[end])

    def _ways_from(self, start: int) -> _QuickestWays:
        """Search from a stop, once only."""
        if start not in self._ways:
            seconds, previous = dijkstra(self._links, directed=False, indices=[start], return_predecessors=True)
            self._ways[start] = _QuickestWays(seconds=seconds[0], previous=previous[0].astype(np.int64))
        return self._ways[start]

    @cached_property
    def _links(self) -> csr_array:
        """Pairs of stops between which no train calls, with the least time that any takes."""
        calls = self._timetable.calls
        count = len(self._timetable.stops)
        stop = calls["stop"].to_numpy()
        is_hop = np.diff(calls["trip"]) == 0
        seconds = calls["arrival"].to_numpy()[1:] - calls["departure"].to_numpy()[:-1]
        pair = _number_pairs(stop[:-1], stop[1:], count)
        least_s = pd.Series(seconds[is_hop]).groupby(pair[is_hop]).min().clip(lower=_QUICKEST_HOP_S)
        for pattern in self._patterns:
            if len(set(pattern)) < len(pattern):  # a trip that comes back to a stop does not show their order
                continue
            stops = np.array(pattern)
            earlier, later = np.triu_indices(len(stops), 2)  # the pairs that are at least two calls apart
            with_call_between = _number_pairs(stops[earlier], stops[later], count)
            least_s = least_s[~np.isin(least_s.index, with_call_between)]
        one, other = np.divmod(least_s.index.to_numpy(), count)
        return csr_array((least_s.to_numpy(), (one, other)), shape=(count, count))


def _number_pairs(one: Ints, other: Ints, count: int) -> Ints:
    """Give each pair among `count` stops a number, which is the same either way round."""
    return np.asarray(np.minimum(one, other) * count + np.maximum(one, other))
