"""A railway's gradient from noisy heights along it.

The profile is fitted by straight grades: absolute errors are traded against changes of grade (trend filtering, by
reweighted least squares on a banded system). A bump narrower than `detail_m` is dropped whatever its height, so a
building or a cliff beside the line does not pull the fit; a change of grade that lasts is kept where it is.
"""

from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, ranges, runs
from toras_geo.route.trend_filter import solve_shift

LONGEST_VOID_M = 1000.0  # the fit bridges a stretch without heights up to this long
_FEWEST_HEIGHTS = 3
_FILLED_TRUST = 1e-4  # in a height that was only filled in, against 1 in one that was measured
_SOFTNESS_BY_ROUND_M = np.geomspace(3, 1e-3, 40)  # keeps the weights finite where an error or a change of grade is 0
_SECOND_DIFFERENCE = np.array([1.0, -2, 1])


class Profile(NamedTuple):
    """Straight grades, and how the heights lie about them."""

    permille: Floats  # between each sample and the next
    residual_m: Floats  # each height above the grades; NaN for one that was not used


def fit_profile(m: Floats, z: Floats, start: Floats, end: Floats, detail_m: float, margin_m: float) -> Profile:
    """Fit grades to evenly spaced samples. They are NaN where heights are lacking.

    It is straight from each `start` to its `end` (tunnels and bridges), and heights within `margin_m` of those are
    not used, since a cell at a portal is partly the hill.
    """
    step_m = float(m[1] - m[0])
    is_hidden = _is_within(m, start - margin_m, end + margin_m)
    is_used = np.isfinite(z) & ~is_hidden
    used = np.flatnonzero(is_used)
    if len(used) < _FEWEST_HEIGHTS:
        return Profile(np.full(len(m) - 1, np.nan), np.full(len(m), np.nan))

    first_to_last = slice(used[0], used[-1] + 1)
    filled_z = np.interp(m[first_to_last], m[used], z[used])
    fitted_z = np.full(len(m), np.nan)
    fitted_z[first_to_last] = _fit_grades(filled_z, is_used[first_to_last], step_m, detail_m)
    is_in_the_open = ~_is_within(m, start, end)
    fitted_z = np.interp(m, m[is_in_the_open], fitted_z[is_in_the_open], left=np.nan, right=np.nan)

    permille = np.diff(fitted_z) / step_m * 1000
    permille[_find_void_steps(np.isnan(z) & ~is_hidden, step_m)] = np.nan
    return Profile(permille.round(1), np.where(is_used, z - fitted_z, np.nan))


def _find_void_steps(is_missing: Bools, step_m: float) -> Ints:
    """Return the steps between samples that touch a run of missing heights too long to bridge."""
    first, stop = runs(is_missing)
    is_void = is_missing[first] & ((stop - first) * step_m > LONGEST_VOID_M)
    step_count = len(is_missing) - 1
    _, steps = ranges(np.maximum(first[is_void] - 1, 0), np.minimum(stop[is_void], step_count))
    return steps


def _is_within(m: Floats, start: Floats, end: Floats) -> Bools:
    """Return which samples are strictly inside an interval.

    So is an end of the route that an interval reaches, since there is no portal there.
    """
    start = np.where(start <= m[0], -np.inf, start)
    end = np.where(end >= m[-1], np.inf, end)
    started = np.searchsorted(np.sort(start), m)
    ended = np.searchsorted(np.sort(end), m, "right")
    return np.asarray(started > ended)


def _fit_grades(z: Floats, is_used: Bools, step_m: float, detail_m: float) -> Floats:
    """Return the heights of the straight grades that fit `z` best."""
    cost = detail_m**2 / 16 / step_m**2  # of a change of grade, at which a bump of that width is not worth following
    given_bend_m = np.diff(z, 2)
    base_trust = np.where(is_used, 1, _FILLED_TRUST)
    shift_m = np.zeros(len(z))
    for softness_m in _SOFTNESS_BY_ROUND_M:
        # Until there is a fit, every change of grade weighs the same.
        bend_m = given_bend_m + np.diff(shift_m, 2) if shift_m.any() else np.zeros(len(given_bend_m))
        weight = cost / (abs(bend_m) + softness_m * step_m / detail_m)
        trust = base_trust / (abs(shift_m) + softness_m)
        shift_m = solve_shift(given_bend_m, stencil=_SECOND_DIFFERENCE, weight=weight, trust=trust)
    return z + shift_m
