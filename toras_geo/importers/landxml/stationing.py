"""The design's stations along an alignment, through its station equations."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats, Ints, runs
from toras_geo.errors import InputError
from toras_geo.importers.landxml.plan import MEND_IT, Plan
from toras_geo.importers.landxml.values import Values

SAME_STATION_M = 0.05
MAX_EQUATIONS = 1000
_AROUND_TURN_M = 0.025
_SHARED_M = 0.001
_SHORTEST_TURN_M = 60.0  # a study takes kilometres that turn about for less than this for a slip


@dataclass(frozen=True, kw_only=True)
class Stationing:
    """The stretches between equations, in each of which stations rise or fall evenly. All are in metres."""

    internal_start_m: float  # an internal station is this plus the distance from the start, whatever the equations
    breaks_m: Floats  # the distance at which each stretch starts, and last the alignment's length
    first_station_m: Floats
    sign: Floats
    equation_count: int

    def stretch_at(self, m: Floats) -> Ints:
        """Return the stretch that each distance lies in."""
        return np.searchsorted(self.breaks_m[1:-1], m, "right")

    def station_at(self, m: Floats, stretch: Ints) -> Floats:
        """Return the station at each distance, as that stretch counts."""
        return np.asarray(self.first_station_m[stretch] + self.sign[stretch] * (m - self.breaks_m[stretch]))

    def places_of(self, station_m: float) -> Floats:
        """Return each distance that has a station, in order. The first and last stretches run on past the ends."""
        m = self.breaks_m[:-1] + self.sign * (station_m - self.first_station_m)
        low_m = np.r_[-np.inf, self.breaks_m[1:-1]] - SAME_STATION_M
        high_m = np.r_[self.breaks_m[1:-1], np.inf] + SAME_STATION_M
        is_in_stretch = (m >= low_m) & (m <= high_m)
        is_on_track = is_in_stretch & (m >= -SAME_STATION_M) & (m <= self.breaks_m[-1] + SAME_STATION_M)
        return np.asarray(m[is_on_track if is_on_track.any() else is_in_stretch])

    def is_repeated(self, start_m: Floats, end_m: Floats, stretch: Ints) -> Bools:
        """Tell which intervals, each in one stretch, have a station that another stretch has too."""
        low_m, high_m = np.sort([self.station_at(start_m, stretch), self.station_at(end_m, stretch)], axis=0)
        last_station_m = self.first_station_m + self.sign * np.diff(self.breaks_m)
        is_repeated = np.zeros(len(stretch), dtype=bool)
        for other, ends_m in enumerate(zip(self.first_station_m, last_station_m, strict=True)):
            shared_m = np.minimum(high_m, max(ends_m)) - np.maximum(low_m, min(ends_m))
            is_repeated |= (stretch != other) & (shared_m > _SHARED_M)
        return is_repeated

    def around_turns_m(self) -> list[tuple[float, float]]:
        """Return a few centimetres around each turn. A study cuts rows there, and takes a sliver for a point."""
        turns_m = self.breaks_m[1:-1][np.diff(self.sign) != 0]
        return [(m - _AROUND_TURN_M, m + _AROUND_TURN_M) for m in turns_m.tolist()]

    def short_turns_m(self) -> list[tuple[float, float]]:
        """Return where stations run the other way too briefly for a study to follow, and so to sign a gradient."""
        first, stop = runs(self.sign)
        ends_m = np.column_stack([self.breaks_m[first], self.breaks_m[stop]])
        if len(ends_m) == 1:
            return []
        return [(start_m, end_m) for start_m, end_m in ends_m.tolist() if end_m - start_m < _SHORTEST_TURN_M]


@dataclass(frozen=True, kw_only=True)
class _Equation:
    """A StaEquation, in metres."""

    internal_m: float | None
    back_m: float | None
    ahead_m: float
    sign: int


def read_stationing(alignment: Element, plan: Plan, values: Values, account: Account) -> Stationing:
    """Return an alignment's stations, and warn where the file's own figures for them disagree."""
    start_m = values.length(alignment, "staStart")
    if start_m is None and plan.stated_stations:
        at_m, station_m = plan.stated_stations[0]
        start_m = station_m - at_m
    if start_m is None:
        account.warn("it has no staStart, so its kilometres are counted from 0. Add staStart if they start elsewhere.")
        start_m = 0.0

    equations = [_read_equation(element, values) for element in alignment.iterfind("StaEquation")]
    if len(equations) > MAX_EQUATIONS:
        raise InputError(f"has over {MAX_EQUATIONS:,} station equations. Export it in shorter parts.")
    if all(equation.internal_m is not None for equation in equations):
        equations.sort(key=lambda equation: equation.internal_m or 0.0)
    stretches = [(0.0, start_m, 1)]
    used_count = 0
    for equation in equations:
        at_m = _locate(equation, start_m, stretches[-1], account)
        if not stretches[-1][0] - SAME_STATION_M <= at_m < plan.length_m - SAME_STATION_M:
            account.left_out["equations at or beyond an end"] += 1
            if abs(at_m - plan.length_m) > SAME_STATION_M:
                account.warn(f"its equation to station {equation.ahead_m:,.2f} m is not on it, and was left out.")
            continue
        if at_m < stretches[-1][0] + SAME_STATION_M:  # the stretch before has no length
            at_m = stretches.pop()[0]
        stretches.append((at_m, equation.ahead_m, equation.sign))
        used_count += 1

    first_m, first_station_m, sign = np.array(stretches, dtype=float).T
    stationing = Stationing(
        internal_start_m=start_m,
        breaks_m=np.r_[first_m, plan.length_m],
        first_station_m=first_station_m,
        sign=sign,
        equation_count=used_count,
    )
    _check_elements(stationing, plan, account)
    return stationing


def _read_equation(element: Element, values: Values) -> _Equation:
    """Return an equation's figures."""
    try:
        equation = _Equation(
            internal_m=values.length(element, "staInternal"),
            back_m=values.length(element, "staBack"),
            ahead_m=values.required_length(element, "staAhead"),
            sign=-1 if element.get("staIncrement", "").strip().lower() == "decreasing" else 1,
        )
    except InputError as error:
        raise InputError(f"a StaEquation: {error} {MEND_IT}") from None
    if equation.internal_m is None and equation.back_m is None:
        raise InputError(f"a StaEquation has neither staInternal nor staBack. {MEND_IT}")
    return equation


def _locate(equation: _Equation, start_m: float, before: tuple[float, float, int], account: Account) -> float:
    """Return an equation's distance from the start. `before` is the last stretch: start, station, sign."""
    first_m, first_station_m, sign = before
    by_back_m = np.nan if equation.back_m is None else first_m + sign * (equation.back_m - first_station_m)
    if equation.internal_m is None:
        return by_back_m
    by_internal_m = equation.internal_m - start_m
    if not abs(by_back_m - by_internal_m) > SAME_STATION_M:
        return by_internal_m
    if abs(by_back_m - equation.internal_m) <= SAME_STATION_M:
        account.assume("staInternal is the distance from the start, as staBack shows")
        return by_back_m
    account.warn(
        f"its equation to station {equation.ahead_m:,.2f} m is {by_internal_m:,.2f} m from the start by staInternal,"
        f" which was followed, but {by_back_m:,.2f} m by staBack. If staBack is right, delete staInternal."
    )
    return by_internal_m


def _check_elements(stationing: Stationing, plan: Plan, account: Account) -> None:
    """Warn if an element's own staStart is neither its station, nor its internal station, nor its distance."""
    m, stated_m = np.reshape(plan.stated_stations, (-1, 2)).T
    ahead_m = stationing.station_at(m, stationing.stretch_at(m + SAME_STATION_M))
    back_m = stationing.station_at(m, stationing.stretch_at(m - SAME_STATION_M))
    readings_m = np.array([ahead_m, back_m, stationing.internal_start_m + m, m])
    odd = np.flatnonzero(abs(readings_m - stated_m).min(axis=0) > 1.0)
    if len(odd):
        account.warn(
            f"the element {m[odd[0]]:,.0f} m from the start has the station {stated_m[odd[0]]:,.1f} m, but the lengths"
            f" before it give {ahead_m[odd[0]]:,.1f} m, which was used. If the stations break there, add a StaEquation."
        )
