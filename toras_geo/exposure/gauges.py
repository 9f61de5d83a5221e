"""Spans from rain gauges: the route cut exactly where the nearest gauge changes, and at the edges of its steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from toras_geo.arrays import Floats, Ints
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.spans import Spans
from toras_geo.route.line import Line

_AS_NEAR_M = 1e-6
_SECONDS_FOR_A_GAUGE = 2**36  # more than the span of any dates, so that a gauge and a time make one number


@dataclass(frozen=True, kw_only=True)
class Gauges:
    """Places, and their readings in order of gauge and then of time."""

    xy: Floats  # (gauges, 2), in the CRS of the routes; no two are the same
    gauge: Ints
    start_s: Ints  # since 1970 (UTC)
    end_s: Ints
    mm_per_hour: Floats  # NaN where the reading is missing

    @cached_property
    def tree(self) -> KDTree:
        """A spatial index of the gauges."""
        return KDTree(self.xy)

    @cached_property
    def step_edges_s(self) -> Floats:
        """Every time at which a step starts or ends, in order."""
        return np.union1d(self.start_s, self.end_s).astype(float)

    @cached_property
    def has_one_step(self) -> bool:
        """Whether all the readings are of one time."""
        return bool(np.ptp(self.end_s) == 0)

    @cached_property
    def _order(self) -> Ints:
        return self.gauge * _SECONDS_FOR_A_GAUGE + self.end_s

    def rain_at(self, gauge: Floats, seconds: Floats) -> Floats:
        """Return each gauge's rain at its moment. It is NaN if the gauge is, or if none of its steps covers that."""
        number = np.nan_to_num(gauge, nan=-1).astype(np.int64)
        wanted = number * _SECONDS_FOR_A_GAUGE + np.ceil(seconds).astype(np.int64)
        step = np.minimum(np.searchsorted(self._order, wanted), len(self.gauge) - 1)
        is_covered = (self.gauge[step] == number) & (self.start_s[step] < seconds) & (seconds <= self.end_s[step])
        return np.where(is_covered, self.mm_per_hour[step], np.nan)


def nearest_gauges(gauges: Gauges, line: Line, within_m: float) -> Spans:
    """Return the number of the nearest gauge along the line, and NaN where that is more than `within_m` away."""
    m = _cut_between_gauges(gauges, line)
    m = np.union1d(m, _find_ends_of_reach(gauges, line, m, within_m))
    distance_m, gauge = gauges.tree.query(line.xy_at((m[:-1] + m[1:]) / 2))
    return Spans(m, np.where(distance_m <= within_m, gauge, np.nan)).merged()


def rain_as_passed(gauges: Gauges, nearest: Spans, passing: Passing) -> Spans:
    """Return the rain at the `nearest` gauge as each train passes, in millimetres an hour."""
    stretches = nearest.tiled(passing.count)
    step_edges_m = np.clip(passing.m_at(gauges.step_edges_s), 0, stretches.length)
    edges = np.union1d(stretches.edges, step_edges_m)
    seconds = passing.time_at((edges[:-1] + edges[1:]) / 2)
    return passing.only_where_it_runs(Spans(edges, gauges.rain_at(stretches.at(edges[:-1]), seconds)))


def rain_in_only_step(gauges: Gauges, nearest: Spans) -> Spans:
    """Return the rain at the `nearest` gauge, where the gauges have one step between them."""
    seconds = np.full(len(nearest.values), float(gauges.end_s[0]))
    return Spans(nearest.edges, gauges.rain_at(nearest.values, seconds))


def _cut_between_gauges(gauges: Gauges, line: Line) -> Floats:
    """Return the distances that cut the line into straight pieces, each of which has one nearest gauge.

    The ground that is nearest to a gauge is convex. So a straight piece whose ends have one gauge has it throughout,
    and any other is cut where its ends' gauges are equally far. If a third is nearer there, both halves are cut again.
    """
    cuts = [line.m]
    gauge_at_vertex = np.asarray(gauges.tree.query(line.xy)[1])
    start_m, end_m = line.m[:-1], line.m[1:]
    first, last = gauge_at_vertex[:-1], gauge_at_vertex[1:]
    is_mixed = first != last
    while is_mixed.any():
        start_m, end_m = start_m[is_mixed], end_m[is_mixed]
        first, last = first[is_mixed], last[is_mixed]
        share = _share_to_bisector(line.xy_at(start_m), line.xy_at(end_m), gauges.xy[first], gauges.xy[last])
        cut_m = start_m + share * (end_m - start_m)
        cuts.append(cut_m)

        cut_xy = line.xy_at(cut_m)
        nearest_m, third = gauges.tree.query(cut_xy)
        to_ends_m = np.minimum(np.hypot(*(cut_xy - gauges.xy[first]).T), np.hypot(*(cut_xy - gauges.xy[last]).T))
        is_mixed = np.tile(nearest_m < to_ends_m - _AS_NEAR_M, 2)
        start_m, end_m = np.r_[start_m, cut_m], np.r_[cut_m, end_m]
        first, last = np.r_[first, third], np.r_[third, last]
    return np.unique(np.concatenate(cuts).clip(0, line.length))


def _share_to_bisector(start: Floats, end: Floats, one: Floats, other: Floats) -> Floats:
    """Return how far from each start to its end (0 to 1) the points `one` and `other` are equally far."""
    across = other - one
    to_bisector = (((one + other) / 2 - start) * across).sum(axis=1)
    to_end = ((end - start) * across).sum(axis=1)
    return np.asarray(np.divide(to_bisector, to_end, out=np.zeros(len(start)), where=to_end != 0).clip(0, 1))


def _find_ends_of_reach(gauges: Gauges, line: Line, m: Floats, within_m: float) -> Floats:
    """Return the distances at which the straight pieces between `m` are just `within_m` from their gauges."""
    middle_m = (m[:-1] + m[1:]) / 2
    middle_xy = line.xy_at(middle_m)
    to_gauge = gauges.xy[gauges.tree.query(middle_xy)[1]] - middle_xy
    ahead_m = (to_gauge * line.tangent_at(middle_m)).sum(axis=1)
    aside_squared = (to_gauge**2).sum(axis=1) - ahead_m**2
    half_chord_m = np.sqrt(np.maximum(within_m**2 - aside_squared, 0))
    ends_m = middle_m + ahead_m + np.array([[-1], [1]]) * half_chord_m
    return np.asarray(ends_m[(half_chord_m > 0) & (ends_m > m[:-1]) & (ends_m < m[1:])])
