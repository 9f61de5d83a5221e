"""Trains with no shape that run to or from a stop off the route, where no stopping train shows their way."""

from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.route.line import Line
from toras_geo.route.stations import STATION_REACH_M

_IN_LINE = 1.02  # the way by the route's ends is at most this many times the straight one
_MAY_BE_IN_LINE = 1.25
_LEAST_SHARED_M = 1000.0  # a train that could use less of the route only crosses it, or leaves it at its station


class Hop(NamedTuple):
    """From one of the timetable's stops to the next, with the number of the trip's shape."""

    start: int
    end: int
    shape: int


class Passed(NamedTuple):
    """An end of the route that a hop passes, after that share of its distance."""

    m: float
    share: float


class InLine:
    """Places hops along a route by the straight line between their stops, and keeps those to be warned of."""

    def __init__(self, line: Line, stop_xy: Floats, stop_m: Floats) -> None:
        self._line = line
        self._stop_xy = stop_xy
        self._stop_m = stop_m
        self._is_plain = np.hypot(*(line.xy[0] - line.xy[-1])) > line.length / 2  # no ring, and not out and back
        self.assumed: set[Hop] = set()
        self.doubted: set[Hop] = set()

    def place(self, hop: Hop, *, has_other_way: bool) -> list[Passed]:
        """Return the ends of the route that a hop passes; none unless it is in line, and has no other known way."""
        stops = [hop.start, hop.end]
        xy = self._stop_xy[stops]
        if not np.isfinite(xy).all():
            return []
        is_on = np.isfinite(self._stop_m[stops])
        ends_m = np.array([0, self._line.length])
        if (xy[1] - xy[0]) @ (self._line.xy[-1] - self._line.xy[0]) < 0:
            ends_m = ends_m[::-1]
        m = np.where(is_on, self._stop_m[stops].clip(0, self._line.length), ends_m)
        way = np.vstack([xy[0], self._line.xy_at(m), xy[1]])
        steps = np.diff(way, axis=0)
        is_beyond = is_on | (steps[[0, 2]] @ steps[1] > 0)
        step_m = np.hypot(*steps.T)
        straight_m = np.hypot(*(xy[1] - xy[0]))
        if not is_beyond.all() or step_m[1] < 1 or step_m.sum() > _MAY_BE_IN_LINE * straight_m:
            if self._may_use_part(hop) and (is_on.any() or not has_other_way):
                self.doubted.add(hop)
            return []
        if has_other_way or not self._is_plain or step_m.sum() > _IN_LINE * straight_m:
            self.doubted.add(hop)
            return []

        self.assumed.add(hop)
        step_m[1] = abs(m[1] - m[0])
        shares = np.cumsum(step_m)[:2] / step_m.sum()
        return [Passed(float(m[end]), float(shares[end])) for end in np.flatnonzero(~is_on)]

    def _may_use_part(self, hop: Hop) -> bool:
        """Tell whether some of the route lies on a hop's way, so that it may branch onto or off the route there."""
        stops = [hop.start, hop.end]
        xy = self._stop_xy[stops]
        straight = xy[1] - xy[0]
        straight_m = np.hypot(*straight)
        is_on = np.isfinite(self._stop_m[stops])
        abreast_m, offset_m = self._line.project(xy[~is_on])
        if (offset_m <= STATION_REACH_M).any():  # a stop this near with no place is known to be a neighbouring line's
            return False
        stops_m = self._stop_m[np.isfinite(self._stop_m)]
        m = np.unique(np.r_[stops_m, abreast_m if is_on.any() else []].clip(0, self._line.length))
        own_m = self._stop_m[stops].clip(0, self._line.length)
        joins = self._line.xy_at(own_m[:1] if is_on[0] else m)[:, None]
        leaves = self._line.xy_at(own_m[1:] if is_on[1] else m)[None]

        shared_m = np.linalg.norm(leaves - joins, axis=2)
        way_m = np.linalg.norm(joins - xy[0], axis=2) + shared_m + np.linalg.norm(xy[1] - leaves, axis=2)
        is_onward = (leaves - joins) @ straight * _MAY_BE_IN_LINE > shared_m * straight_m
        return bool((is_onward & (shared_m >= _LEAST_SHARED_M) & (way_m <= _MAY_BE_IN_LINE * straight_m)).any())
