"""The line and the kilometre of each metre of a route.

A route is one or more legs. A leg runs along one numbered line, one way, and has that line's own kilometres.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, Objects

RISING = "rising"
FALLING = "falling"

NUDGE_M = 1e-6  # parts two anchors that are at one place

_FAR_M = 1e8  # further than any line runs
_ASIDE_M = 1e-3  # a place this near a break in the kilometres is at it
_SAME_PLACE_M = 1.0
_CARRYING_ON_KM = 0.05


@dataclass(frozen=True, kw_only=True)
class Leg:
    """The kilometre at each of some distances along a route, where it keeps to one line and one direction.

    `m` rises strictly. `km` rises or falls as `rising` says, but may jump, or step back so that some kilometres occur
    twice. Past the outer anchors, a kilometre is 1,000 m.
    """

    m: Floats
    km: Floats
    rising: bool
    line: str = ""  # as the tracks write it; empty where they name none
    is_counted: bool = False  # nothing calibrates it, so its kilometres are only counted along the track
    is_name_made_up: bool = False  # for a line of a network that the tracks do not name
    overlengths: tuple[float, ...] = ()  # each kilometre at which an overlength ends, such as 13.3 for "12,9 + 400"

    @property
    def posted_line(self) -> str:
        """The line's name as other layers may give it; empty if it has none."""
        return "" if self.is_name_made_up else self.line

    @property
    def sign(self) -> int:
        """1 if the kilometres rise as the train goes, and -1 if they fall."""
        return 1 if self.rising else -1

    @property
    def direction(self) -> str:
        """Whether the kilometres are "rising" or "falling" as the train goes."""
        return RISING if self.rising else FALLING

    @cached_property
    def _extended(self) -> tuple[Floats, Floats]:
        """`m` and `km` with an anchor far beyond each end, since interpolation stops at the outer ones."""
        far_km = _FAR_M / 1000 * self.sign
        m = np.concatenate([self.m[:1] - _FAR_M, self.m, self.m[-1:] + _FAR_M])
        km = np.concatenate([self.km[:1] - far_km, self.km, self.km[-1:] + far_km])
        return m, km

    @cached_property
    def steps_back(self) -> Ints:
        """The anchors after which the kilometres step back."""
        return np.flatnonzero(self.sign * np.diff(self.km) < 0)

    def km_at(self, m: Floats, *, is_end: bool = False) -> Floats:
        """Return the kilometre at each distance. At a break it is the one after, or the one before if `is_end`."""
        anchor_m, anchor_km = self._extended
        aside_m = m - _ASIDE_M if is_end else m + _ASIDE_M
        step = np.searchsorted(anchor_m[1:-1], aside_m)
        within_step_m = np.minimum(np.maximum(m, anchor_m[step]), anchor_m[step + 1])
        km = np.interp(within_step_m, anchor_m, anchor_km)
        return np.asarray(km.round(9) + 0.0)  # adding 0.0 turns -0.0 into 0.0

    def places_of(self, km: Floats) -> tuple[Floats, Floats]:
        """Return the first and the last distance at which each kilometre occurs. Mostly they are the same."""
        anchor_m, anchor_km = self._extended
        onward_km = self.sign * anchor_km
        wanted_km = self.sign * km
        if not len(self.steps_back):
            m = np.round(np.interp(wanted_km, onward_km, anchor_m), 7)
            return m, m
        run_starts = self.steps_back + 2  # in the extended anchors
        runs = zip(np.split(onward_km, run_starts), np.split(anchor_m, run_starts), strict=True)
        by_run = np.array([np.interp(wanted_km, run_km, run_m, left=np.nan, right=np.nan) for run_km, run_m in runs])
        # Beyond the outer anchors the line has ended, so a place there counts only if there is no other.
        is_on_line = (by_run >= self.m[0] - _SAME_PLACE_M) & (by_run <= self.m[-1] + _SAME_PLACE_M)
        by_run[~is_on_line & is_on_line.any(axis=0)] = np.nan
        return np.asarray(np.fmin.reduce(by_run)).round(7), np.asarray(np.fmax.reduce(by_run)).round(7)

    def skips(self, km: Floats) -> Bools:
        """Tell which kilometres are well inside a jump at one place, and so do not occur at all."""
        onward_km = self.sign * self.km
        jumps = np.flatnonzero((np.diff(self.m) < _SAME_PLACE_M) & (np.diff(onward_km) > 0))
        wanted_km = self.sign * km[..., None]
        is_inside = (wanted_km > onward_km[jumps] + _CARRYING_ON_KM) & (
            wanted_km < onward_km[jumps + 1] - _CARRYING_ON_KM
        )
        return np.asarray(is_inside.any(axis=-1))

    def reaching(self, start_m: float, end_m: float) -> "Leg":
        """Return the leg with an anchor at each of those distances that lies beyond its own."""
        before_m = np.array([start_m] if start_m < self.m[0] - _ASIDE_M else [])
        after_m = np.array([end_m] if end_m > self.m[-1] + _ASIDE_M else [])
        m = np.concatenate([before_m, self.m, after_m])
        return replace(self, m=m, km=np.concatenate([self.km_at(before_m), self.km, self.km_at(after_m)]))

    def measured_from(self, start_m: float, sign: int) -> "Leg":
        """Return the leg with its distances counted from `start_m`: onwards if `sign` is 1, and back if it is -1."""
        if sign > 0:
            return replace(self, m=self.m - start_m)
        return replace(self, m=start_m - self.m[::-1], km=self.km[::-1], rising=not self.rising)


class LegExtent(NamedTuple):
    """A leg, and the stretch of the route that it takes up."""

    leg: Leg
    start_m: float
    end_m: float


@dataclass(frozen=True)
class Chainage:
    """A route's legs, in the order of travel. The first and the last run on beyond the route's ends."""

    legs: tuple[Leg, ...]
    joints: tuple[float, ...] = ()  # where each leg gives way to the next
    reversals: tuple[float, ...] = ()  # those joints at which the train reverses

    def mostly_rises(self, length_m: float) -> bool:
        """Tell whether the kilometres rise on more of a route of that length than they fall on."""
        balance_m = sum(leg.sign * (end_m - start_m) for leg, start_m, end_m in self.extents(0, length_m))
        if abs(balance_m) > _SAME_PLACE_M:
            return balance_m > 0
        return self.legs[0].rising

    def extents(self, start_m: float = -np.inf, end_m: float = np.inf) -> Iterator[LegExtent]:
        """Yield each leg with its stretch, for a route that runs between those distances."""
        edges = (start_m, *self.joints, end_m)
        for number, leg in enumerate(self.legs):
            yield LegExtent(leg, edges[number], edges[number + 1])

    def leg_at(self, m: Floats, *, is_end: bool = False) -> Ints:
        """Return the number of the leg at each distance. At a joint it is the one after, unless `is_end`."""
        aside_m = m - _ASIDE_M if is_end else m + _ASIDE_M
        return np.asarray(np.searchsorted(self.joints, aside_m))

    def km_at(self, m: Floats, *, is_end: bool = False) -> Floats:
        """Return the kilometre at each distance. Give `is_end` for the ends of stretches, which may be at a break."""
        if len(self.legs) == 1:
            return self.legs[0].km_at(m, is_end=is_end)
        by_leg = np.array([leg.km_at(m, is_end=is_end) for leg in self.legs])
        return np.asarray(np.take_along_axis(by_leg, self.leg_at(m, is_end=is_end)[None], axis=0)[0])

    def line_at(self, m: Floats) -> Objects:
        """Return the name of the line at each distance."""
        return np.array([leg.line for leg in self.legs], dtype=object)[self.leg_at(m)]

    def direction_at(self, m: Floats) -> Objects:
        """Return "rising" or "falling" for each distance."""
        return np.array([leg.direction for leg in self.legs], dtype=object)[self.leg_at(m)]

    def sign_at(self, m: Floats) -> Ints:
        """Return 1 at each distance where the kilometres rise as the train goes, and -1 where they fall."""
        return np.array([leg.sign for leg in self.legs])[self.leg_at(m)]

    def m_at(self, km: Floats) -> Floats:
        """Return the distance of each kilometre, whatever its line; NaN for one that does not occur just once."""
        if len(self.legs) == 1:
            first_m, last_m = self.legs[0].places_of(km)
        else:
            places: list[Floats] = []
            for leg, start_m, end_m in self.extents():
                m = np.array(leg.places_of(km))
                places.extend(np.where((m >= start_m - _ASIDE_M) & (m <= end_m + _ASIDE_M), m, np.nan))
            first_m = np.fmin.reduce(places)
            last_m = np.fmax.reduce(places)
        return np.where(last_m - first_m <= _SAME_PLACE_M, first_m, np.nan)

    def part(self, start: float, end: float) -> "Chainage":
        """Return the chainage of the stretch that `Line.part` cuts between the same distances."""
        sign = 1 if start < end else -1
        low, high = sorted((start, end))
        first = int(self.leg_at(np.array(low)))
        last = max(first, int(self.leg_at(np.array(high), is_end=True)))
        legs = [leg.measured_from(start, sign) for leg in self.legs[first : last + 1]]
        joints = self.joints[first:last]
        return Chainage(
            legs=tuple(legs[::sign]),
            joints=tuple(sign * (m - start) for m in joints[::sign]),
            reversals=tuple(sign * (m - start) for m in joints[::sign] if m in self.reversals),
        )


def join_chainages(parts: list[tuple[Chainage, float]], reverses: list[bool]) -> Chainage:
    """Lay chainages end to end, each with its length. `reverses` says for each whether the train does at its start.

    Two legs become one where the second only carries on from the first.
    """
    legs: list[Leg] = []
    joints: list[float] = []
    reversals: list[float] = []
    start_m = 0.0
    for (chainage, length_m), is_reversal in zip(parts, reverses, strict=True):
        first, *others = [leg.measured_from(-start_m, 1) for leg in chainage.legs]
        if not legs:
            legs.append(first)
        elif not is_reversal and _carries_on(legs[-1], first, start_m):
            legs[-1] = _spliced(legs[-1], first, start_m)
        else:
            legs.append(first)
            joints.append(start_m)
            if is_reversal:
                reversals.append(start_m)
        legs.extend(others)
        joints.extend(start_m + m for m in chainage.joints)
        reversals.extend(start_m + m for m in chainage.reversals)
        start_m += length_m
    return Chainage(tuple(legs), tuple(joints), tuple(reversals))


def _carries_on(before: Leg, after: Leg, m: float) -> bool:
    """Tell whether two legs that meet at that distance are of one line and direction, and agree on the kilometre."""
    is_alike = (before.line, before.rising, before.is_counted) == (after.line, after.rising, after.is_counted)
    step_km = after.km_at(np.array(m)) - before.km_at(np.array(m), is_end=True)
    return is_alike and bool(abs(step_km) <= _CARRYING_ON_KM)


def _spliced(before: Leg, after: Leg, m: float) -> Leg:
    """Return one leg with the anchors of the first up to that distance, and those of the second beyond it."""
    joint_km = before.km_at(np.array([m]), is_end=True)
    is_before = before.m < m - _ASIDE_M
    is_after = after.m > m + 1000 * _CARRYING_ON_KM  # any nearer might step back
    return replace(
        before,
        m=np.concatenate([before.m[is_before], [m], after.m[is_after]]),
        km=np.concatenate([before.km[is_before], joint_km, after.km[is_after]]),
        overlengths=before.overlengths + after.overlengths,
    )


def counted_leg(line: str = "", *, first_km: float = 0.0) -> Leg:
    """Return a leg whose kilometres are only counted along the track."""
    return Leg(m=np.zeros(1), km=np.array([first_km]), rising=True, line=line, is_counted=True)


FROM_ZERO = Chainage((counted_leg(),))
