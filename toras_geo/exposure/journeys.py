"""The journeys that a timetable's trips make along a route, including those that join or leave it between two stops."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, runs
from toras_geo.exposure import rings
from toras_geo.exposure.hops import choose_passes, split_into_legs
from toras_geo.exposure.in_line import Hop, InLine
from toras_geo.exposure.shapes import Shapes, is_closed, locate_calls
from toras_geo.exposure.stop_order import StopOrder
from toras_geo.exposure.timetable import Timetable

_SHORTEST_JOURNEY_M = 1
_MOST_CALLS_UNPLACED = 1  # in a row, of a train that is taken to stay on the line: the study may just lack a station
_AT_STATION_M = 300.0  # a shape may join or leave the route this near a stop, and still be taken to do so at the stop


@dataclass(frozen=True)
class Journey:
    """A trip's passage in one direction. Each call is there twice: as its arrival, and then as its departure."""

    trip: int
    m: Floats  # along the route as studied; it may run on past its ends
    seconds: Floats  # as the timetable's calls count them, from the start of the trip's day
    is_echo: bool = False  # a copy of another journey, where the route runs over the same track again

    @property
    def is_forward(self) -> bool:
        """Whether it runs the same way as the route."""
        return bool(self.m[-1] > self.m[0])


@dataclass(frozen=True, kw_only=True)
class StopPlaces:
    """Where a timetable's stops are on a route."""

    m: Floats  # NaN for a stop that has no place on the line
    repeats: dict[int, Floats]  # all the places of each stop that the route passes more than once
    is_elsewhere: Bools  # its position shows that it is not on the line
    length_m: float
    ring_m: float | None

    def of(self, stop: int) -> Floats:
        """Return each place of one stop."""
        return self.repeats.get(stop, self.m[stop : stop + 1])


class _Pattern(NamedTuple):
    """What the trips that differ only in their times have in common. Each array has an entry for each call."""

    stops: Ints
    shapes: Ints
    runs_on: Bools


class _Point(NamedTuple):
    """A place where a trip is on the line.

    Its times are told as steps through the trip's own: call i has its arrival at 2i, and its departure at 2i + 1.
    """

    arrives: float
    departs: float
    m: Floats  # each time that the route passes it


class _Leg(NamedTuple):
    """A journey, with steps in the place of its times."""

    m: Floats
    steps: Floats


def journeys(timetable: Timetable, places: StopPlaces, shapes: Shapes, in_line: InLine) -> list[Journey]:
    """Return the journeys that the timetable's trips make along a route."""
    calls = timetable.calls
    trip = calls["trip"].to_numpy()
    columns = calls[["stop", "shape", "runs_on"]].to_numpy(dtype=np.int64)
    times = calls[["arrival", "departure"]].to_numpy()
    calls_by_trip = [slice(first, end) for first, end in zip(*runs(trip), strict=True) if end - first > 1]
    order = StopOrder(timetable, patterns={tuple(columns[own, 0].tolist()) for own in calls_by_trip})
    planner = _Planner(places, shapes, order, in_line)
    legs_by_pattern: dict[bytes, list[_Leg]] = {}
    found = []
    for own in calls_by_trip:
        own_times = times[own].ravel()
        key = columns[own].tobytes()
        if places.ring_m:
            key += np.diff(own_times).tobytes()
        if key not in legs_by_pattern:
            stops, shape_numbers, runs_on = columns[own].T
            legs_by_pattern[key] = planner.find_legs(_Pattern(stops, shape_numbers, runs_on.astype(bool)), own_times)
        for leg in legs_by_pattern[key]:
            seconds = np.interp(leg.steps, np.arange(len(own_times)), own_times)
            found.append(Journey(trip=int(trip[own.start]), m=leg.m, seconds=seconds))
    return found


class _Planner:
    """Works out where the trips of each pattern run along the route."""

    def __init__(self, places: StopPlaces, shapes: Shapes, order: StopOrder, in_line: InLine) -> None:
        self._places = places
        self._shapes = shapes
        self._order = order
        self._in_line = in_line
        self._stations_m = np.unique(places.m[np.isfinite(places.m)])

    def find_legs(self, pattern: _Pattern, times: Floats) -> list[_Leg]:
        """Return each stretch that the pattern's trips run along the route in one direction.

        `times` are those of one such trip, for each step. They count only on a ring.
        """
        is_on = np.isfinite(self._places.m[pattern.stops])
        calls_on = np.flatnonzero(is_on).tolist()
        points = [_Point(2 * call, 2 * call + 1, self._places.of(pattern.stops[call])) for call in calls_on]
        trusted_shapes = np.full(len(is_on), -1)
        for first, stop in zip(*runs(pattern.shapes[:-1]), strict=True):
            junctions = self._junctions_by_shape(pattern, first, stop)
            if junctions is not None:
                trusted_shapes[first:stop] = pattern.shapes[first]
            if junctions is None or not self._shapes.follows_somewhere(pattern.shapes[first]):
                junctions = self._junctions_by_stops(pattern, first, stop, has_shape=junctions is not None)
            points.extend(junctions)
        if len(points) < 2:
            return []

        points.sort(key=lambda point: point.arrives)
        steps = np.array([(point.arrives, point.departs) for point in points], dtype=float)
        from_m, to_m = choose_passes([point.m for point in points], self._places.ring_m)
        if self._places.ring_m:
            hops_m = self._go_round(pattern, times, steps, to_m - from_m, self._places.ring_m)
            to_m = to_m + np.cumsum(hops_m - (to_m - from_m))
            from_m = np.r_[from_m[0], to_m[:-1]]
        was_away = self._was_away(pattern, trusted_shapes, steps, from_m, to_m)
        legs = []
        for first, stop in split_into_legs(from_m, to_m, was_away):
            for m in _on_each_lap(np.r_[from_m[first], to_m[first:stop]], self._places.ring_m):
                if min(m.max(), self._places.length_m) - max(m.min(), 0) > _SHORTEST_JOURNEY_M:
                    legs.append(_Leg(np.repeat(m, 2), steps[first : stop + 1].ravel()))
        return legs

    def _go_round(self, pattern: _Pattern, times: Floats, steps: Floats, shorter_m: Floats, ring_m: float) -> Floats:
        """Return each hop's signed length on a ring: the longer way where the shape or the other hops show that.

        A closed shape may serve for both ways, and two stops cannot show which. So the train must then have the time.
        """
        departs_s, arrives_s = np.interp([steps[:-1, 1], steps[1:, 0]], np.arange(len(times)), times)
        has_time = rings.has_time_for_longer(shorter_m, arrives_s - departs_s, ring_m)
        has_one_shape = len(set(pattern.shapes[:-1].tolist())) == 1
        drawn = self._shapes.line(int(pattern.shapes[0])) if has_one_shape else None
        located = None if drawn is None else locate_calls(drawn, self._shapes.stop_xy[pattern.stops])
        if drawn is None or located is None:
            is_longer = rings.would_zigzag(shorter_m) & has_time
        else:
            _, calls_m = located
            drawn_m = np.diff(np.interp(steps[:, 0], np.arange(len(times)), np.repeat(calls_m, 2)))
            is_way_certain = len(set(pattern.stops.tolist())) > 2 or not is_closed(drawn)
            is_longer = rings.is_drawn_longer(shorter_m, drawn_m, ring_m) & (has_time | is_way_certain)
        return np.where(is_longer, rings.longer_ways(shorter_m, ring_m), shorter_m)

    def _junctions_by_shape(self, pattern: _Pattern, first: int, stop: int) -> list[_Point] | None:
        """Return where those hops' shape joins or leaves the route between stops; None if it tells nothing."""
        shape = int(pattern.shapes[first])
        drawn = self._shapes.line(shape)
        if drawn is None or self._shapes.are_sketches:
            return None
        stops = pattern.stops[first : stop + 1]
        m = self._places.m[stops]
        is_on = np.isfinite(m)
        if not is_on.any() and not self._shapes.follows_somewhere(shape):
            return []
        known_m = np.nan_to_num(m)
        stays_on = is_on[:-1] & is_on[1:] & (self._shapes.strayed_m(shape, known_m[:-1], known_m[1:]) == 0)
        if not stays_on.all():
            stays_on |= is_on[:-1] & is_on[1:] & self._shapes.keeps_near(shape, known_m[:-1], known_m[1:])
        if stays_on.all() and not self._places.repeats:
            return []
        located = locate_calls(drawn, self._shapes.stop_xy[stops])
        if located is None:
            return None
        if not self._shapes.follows_somewhere(shape):
            return []

        line, calls_m = located
        junctions = []
        for along_m, route_m in self._shapes.junctions(shape, line):
            hop = int(np.searchsorted(calls_m, along_m)) - 1
            is_at_stop = (abs(calls_m[is_on] - along_m) < _AT_STATION_M).any()
            if 0 <= hop < len(stays_on) and not stays_on[hop] and not is_at_stop:
                step = 2 * (first + hop) + 1 + (along_m - calls_m[hop]) / (calls_m[hop + 1] - calls_m[hop])
                junctions.append(_Point(step, step, route_m))
        return junctions

    def _junctions_by_stops(self, pattern: _Pattern, first: int, stop: int, *, has_shape: bool) -> list[_Point]:
        """Return the stations, or the route's ends, at which those hops come onto or go off it without stopping."""
        stop_m = self._places.m
        is_on = np.isfinite(stop_m[pattern.stops])
        points = []
        for hop in first + np.flatnonzero(~(is_on[:-1] & is_on[1:])[first:stop]):
            start = pattern.stops[hop]
            end = pattern.stops[hop + 1]
            passed = self._order.between(start, end)
            on_line = [each for each in passed if np.isfinite(stop_m[each])]
            if not on_line and not has_shape:
                own = Hop(int(start), int(end), int(pattern.shapes[hop]))
                for m, share in self._in_line.place(own, has_other_way=bool(passed)):
                    points.append(_Point(2 * hop + 1 + share, 2 * hop + 1 + share, np.array([m])))
            if not on_line:
                continue
            junctions = []
            if not is_on[hop]:
                junctions.append(on_line[0])
            if not is_on[hop + 1] and on_line[-1] not in junctions:
                junctions.append(on_line[-1])
            for junction in junctions:
                step = 2 * hop + 1 + self._order.time_share(start, junction, end)
                points.append(_Point(step, step, self._places.of(junction)))
        return points

    def _was_away(self, pattern: _Pattern, shapes: Ints, steps: Floats, from_m: Floats, to_m: Floats) -> Bools:
        """Tell between which points on the line a train has been elsewhere.

        It has if its shape leaves the route, if it called far from it, or if it made two or more other calls and
        passed stations by. Nor is it on the line where it is cancelled. A shape that is merely offset does not take it
        off the line on a hop from or to one of the route's stops.
        """
        first_hop = ((steps[:-1, 1] - 1) // 2).astype(np.int64)
        last_hop = np.maximum(np.ceil(steps[1:, 0] / 2).astype(np.int64) - 1, first_hop)
        far_calls = np.cumsum(self._places.is_elsewhere[pattern.stops])
        cancelled_hops = np.r_[0, np.cumsum(~pattern.runs_on)]
        low = np.minimum(from_m, to_m)
        high = np.maximum(from_m, to_m)
        stations_passed = np.searchsorted(self._stations_m, high) - np.searchsorted(self._stations_m, low, "right")

        was_away: Bools = (last_hop - first_hop > _MOST_CALLS_UNPLACED) & (stations_passed > 0)
        was_away |= (far_calls[last_hop] > far_calls[first_hop]) & (high > low)
        was_away |= cancelled_hops[last_hop + 1] > cancelled_hops[first_hop]
        is_call = steps[:, 0] < steps[:, 1]
        is_at_call = is_call[:-1] | is_call[1:]
        shape = np.where(shapes[first_hop] == shapes[last_hop], shapes[first_hop], -1)
        for each in set(shape.tolist()) - {-1}:
            strayed_m = self._shapes.strayed_m(each, from_m, to_m, self._places.ring_m)
            has_strayed = (shape == each) & (strayed_m > np.minimum(2 * _AT_STATION_M, (high - low) / 2))
            if has_strayed.any():
                is_offset = is_at_call & (first_hop == last_hop) & self._shapes.keeps_near(each, from_m, to_m)
                was_away |= has_strayed & ~is_offset
        return was_away


def _on_each_lap(m: Floats, ring_m: float | None) -> list[Floats]:
    """Return the distances as counted from the start of each lap of a ring that they reach into."""
    if not ring_m:
        return [m]
    first_lap = int(m.min() // ring_m)
    last_lap = int(m.max() // ring_m)
    return [m - lap * ring_m for lap in range(first_lap, last_lap + 1)]
