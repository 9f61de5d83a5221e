"""Where rows lie on a route by their line and kilometres, and which of them a repeated kilometre leaves in doubt."""

from dataclasses import dataclass, fields
from functools import cached_property
from itertools import combinations

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.exposure.rows import Rows
from toras_geo.route.chainage import Leg
from toras_geo.route.survey import Route

_SAME_PLACE_M = 1.0
_PAST_JOINT_M = 30.0  # a point this far past the place where a route leaves its line is still on the route
_ONE_PLACE_M = 500.0  # two tracks that have a kilometre this near each other have it at one place


@dataclass(frozen=True)
class Extents:
    """Intervals that one way of placing has found, before they are cut to the route. `row` indexes some `Rows`."""

    row: Ints
    start: Floats
    end: Floats
    is_vague: Bools  # it may be here, or at another of the row's intervals

    @classmethod
    def sure(cls, row: Ints, start: Floats, end: Floats) -> "Extents":
        """Return intervals that are not in doubt."""
        return cls(row, start, end, np.zeros(len(row), dtype=bool))

    @classmethod
    def joined(cls, parts: "list[Extents]") -> "Extents":
        """Return the intervals of one part after another."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, which: Ints | Bools) -> "Extents":
        """Return the intervals that an index or a mask picks."""
        return Extents(self.row[which], self.start[which], self.end[which], self.is_vague[which])

    def within(self, start_m: float, end_m: float) -> "Extents":
        """Return what lies between two distances of the intervals. A point just outside is moved in."""
        start = np.clip(self.start, start_m, end_m)
        end = np.clip(self.end, start_m, end_m)
        is_point = self.start == self.end
        is_kept = np.where(is_point, abs(start - self.start) <= _PAST_JOINT_M, end - start > 1e-3)
        return Extents(self.row, start, end, self.is_vague).take(is_kept)


def by_kilometres(rows: Rows, route: Route, *, as_points: bool) -> Extents:
    """Return where the rows are by their kilometres, on each leg of their line, even beyond the route's ends.

    One end and `length_m` give the other end. Unless the rows are read `as_points`, `km` stands in for `from_km`.
    A row with only one kilometre has no length.
    """
    has_km = rows.has_km
    parts = []
    for leg, start_m, end_m in route.chainage.extents():
        own = np.flatnonzero(has_km & rows.may_be_on(leg))
        found = _on_leg(rows if len(own) == len(rows) else rows.take(own), leg, route, as_points=as_points)
        shift_m = route.lap_shift(found.start, found.end) if route.lap_m else 0
        is_skipped = (leg.skips(rows.km[own]) | np.isnan(rows.km[own])).all(axis=1)
        is_vague = found.is_vague | (is_skipped | (rows.km_doubt[own] != ""))[found.row]
        shifted = Extents(own[found.row], found.start + shift_m, found.end + shift_m, is_vague)
        parts.append(shifted.within(start_m, end_m) if route.chainage.joints else shifted)
    return Extents.joined(parts)


def _on_leg(rows: Rows, leg: Leg, route: Route, *, as_points: bool) -> Extents:
    """Return the rows' intervals on one leg. Where a row can be read in several ways, each reading is vague."""
    first_m, last_m = leg.places_of(rows.km)
    if not len(leg.steps_back):
        return Extents.sure(np.arange(len(rows)), *_interval(first_m, rows.length_m * leg.sign, as_points=as_points))

    first_m, last_m = _settle_by_writing(rows, leg, first_m, last_m)
    # The four readings: each end at its first place or its last. A lone kilometre goes with the start.
    readings = [np.column_stack([one[:, :2], other[:, 2]]) for one in (first_m, last_m) for other in (first_m, last_m)]
    start, end = np.stack([_interval(m, rows.length_m * leg.sign, as_points=as_points) for m in readings], axis=1)
    posted_way = leg.sign * (rows.km[:, 2] - rows.km[:, 1])
    is_possible = np.array([~((m[:, 2] - m[:, 1]) * posted_way < 0) for m in readings])
    is_possible = _keep_best(is_possible, abs(end - start - abs(rows.length_m)))
    middle_xy = route.line.xy_at(((start + end) / 2).ravel()).reshape(len(readings), -1, 2)
    is_possible = _keep_best(is_possible, np.linalg.norm(middle_xy - rows.xy, axis=2))

    sure_start = np.where(is_possible, start, -np.inf).max(axis=0)
    sure_end = np.where(is_possible, end, np.inf).min(axis=0)
    is_in_doubt = (is_possible & ((sure_start - start > _SAME_PLACE_M) | (end - sure_end > _SAME_PLACE_M))).any(axis=0)
    sure = np.flatnonzero(~is_in_doubt | (sure_end > sure_start))
    reading, row = np.nonzero(is_possible & is_in_doubt)
    row, vague_start, vague_end = np.unique([row, start[reading, row], end[reading, row]], axis=1)
    vague = Extents(row.astype(np.int64), vague_start, vague_end, np.ones(len(row), dtype=bool))
    return Extents.joined([Extents.sure(sure, sure_start[sure], np.maximum(sure_start, sure_end)[sure]), vague])


def _interval(m: Floats, signed_length_m: Floats, *, as_points: bool) -> tuple[Floats, Floats]:
    """Return each row's start and end, given the distances of its km, from_km and to_km."""
    km_m, from_m, to_m = m.T
    if not as_points:
        from_m = np.where(np.isnan(from_m) & np.isnan(to_m), km_m, from_m)
    first = np.where(np.isnan(from_m), to_m - signed_length_m, from_m)
    last = np.where(np.isnan(to_m), from_m + signed_length_m, to_m)
    is_lone = np.isnan(first + last)
    lone_m = np.where(np.isnan(km_m), np.fmin(first, last), km_m)
    return np.where(is_lone, lone_m, np.minimum(first, last)), np.where(is_lone, lone_m, np.maximum(first, last))


def _settle_by_writing(rows: Rows, leg: Leg, first_m: Floats, last_m: Floats) -> tuple[Floats, Floats]:
    """Return the first and last places of the rows' kilometres, made the same where a row shows which it means.

    "12,9 + 350" is in an overlength, and "13,2 + 50" is after it. A range that stops just at the break keeps to its
    own side.
    """
    before_m, after_m = (first_m, last_m) if leg.rising else (last_m, first_m)  # as the kilometres rise
    is_repeated = last_m - first_m > _SAME_PLACE_M
    to_overlength_end_m = 1000 * (np.array(leg.overlengths) - rows.km[..., None])
    is_overlength_zone = (abs(to_overlength_end_m) <= (last_m - first_m)[..., None] + _SAME_PLACE_M).any(axis=2)
    is_before = rows.overlength > 0
    is_after = (rows.overlength < 0) & is_overlength_zone

    breaks_m = leg.m[leg.steps_back]
    other_km = rows.km[:, [0, 2, 1]]
    is_other_sure = ~is_repeated[:, [0, 2, 1]]
    is_before |= is_other_sure & (other_km < rows.km) & _is_at_any(before_m, breaks_m)
    is_after |= is_other_sure & (other_km > rows.km) & _is_at_any(after_m, breaks_m)
    settled_m = np.where(is_before, before_m, after_m)
    is_settled = is_before | is_after
    return np.where(is_settled, settled_m, first_m), np.where(is_settled, settled_m, last_m)


def _is_at_any(m: Floats, places_m: Floats) -> Bools:
    """Tell which distances are at one of those places."""
    return np.asarray((abs(m[..., None] - places_m) <= _SAME_PLACE_M).any(axis=-1))


def _keep_best(is_possible: Bools, misfit_m: Floats) -> Bools:
    """Of each row's possible readings, keep those that fit best. A row whose misfit is unknown keeps them all."""
    misfit_m = np.where(is_possible, misfit_m, np.inf)
    return np.asarray(is_possible & ~(misfit_m > misfit_m.min(axis=0) + _SAME_PLACE_M))


def find_on_two_legs(rows: Rows, routes: list[Route]) -> Bools:
    """Tell which rows have a kilometre that two legs of those routes both have, at different places."""
    legs = [_LegOfRoute(route, *extent) for route in routes for extent in route.chainage.extents(0, route.line.length)]
    is_on_two = np.zeros(len(rows), dtype=bool)
    if len(legs) < 2 or not len(rows):
        return is_on_two
    low_km = np.fmin.reduce(rows.km, axis=1)
    high_km = np.fmax.reduce(rows.km, axis=1)
    leg_low_km, leg_high_km = np.array([each.km_range for each in legs]).T
    touches = (high_km[:, None] >= leg_low_km) & (low_km[:, None] <= leg_high_km)
    for number in np.flatnonzero(touches.any(axis=0)):
        touches[:, number] &= rows.may_be_on(legs[number].leg)

    for row in np.flatnonzero(touches.sum(axis=1) > 1):
        pairs = combinations([legs[number] for number in np.flatnonzero(touches[row])], 2)
        is_on_two[row] = any(_are_apart(one, other, low_km[row], high_km[row]) for one, other in pairs)
    return is_on_two


def _are_apart(one: "_LegOfRoute", other: "_LegOfRoute", low_km: float, high_km: float) -> bool:
    """Tell whether two legs both have some of a range of kilometres, and have them at different places."""
    shared_low_km = max(low_km, one.km_range[0], other.km_range[0])
    shared_high_km = min(high_km, one.km_range[1], other.km_range[1])
    # A range that only ends where another line starts is not on that.
    if shared_high_km - shared_low_km < (0 if low_km == high_km else _SAME_PLACE_M / 1000):
        return False
    km = np.array([shared_low_km, shared_high_km])
    return bool(np.hypot(*(one.xy_of(km) - other.xy_of(km)).T).max() > _ONE_PLACE_M)


@dataclass(frozen=True)
class _LegOfRoute:
    """A leg, with the route that it is part of and its stretch of that."""

    route: Route
    leg: Leg
    start_m: float
    end_m: float

    @cached_property
    def km_range(self) -> tuple[float, float]:
        """The lowest and the highest kilometre that it has."""
        is_inner = (self.leg.m > self.start_m) & (self.leg.m < self.end_m)
        start_km = self.leg.km_at(np.array([self.start_m]))
        end_km = self.leg.km_at(np.array([self.end_m]), is_end=True)
        km = np.concatenate([start_km, self.leg.km[is_inner], end_km])
        return float(km.min()), float(km.max())

    def xy_of(self, km: Floats) -> Floats:
        """Return where it first has each kilometre."""
        first_m, _ = self.leg.places_of(km)
        return self.route.line.xy_at(first_m)
