"""How far a gradient that was fitted to heights may be out, and where it can still be told. See docs/method.md."""

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats
from toras_geo.route.gradient import Profile

SURE_PERMILLE = 2.5  # at half of the usual 5 per mille, level track passes for steep about one time in forty
STEEPEST_PERMILLE = 70.0  # heights that give more are the hillside's, not a railway's
STEEPEST_MAIN_LINE_PERMILLE = 40.0  # main lines are built to this at most, and leave ground that is steeper
_ERRORS_BEYOND_DOUBT = 3
_AVERAGED_OVER_M = 100.0  # noise that changes faster than this averages out in any grade
_NEIGHBOURHOOD_M = 2000.0
_USUAL_GRADE_M = 500.0
_HABIT_M = 5000.0  # over which heights show whether they are a railway's
_SHORT_GRADE_M = 250.0
_SAME_GRADE_PERMILLE = 0.5
_STRAIGHT_SHARE = 0.8
_EXACT_M = 0.05
# These three were set on made-up country whose gradients are known (tests/terrains.py).
_ERRORS_IN_A_SWING = 3.0
_ERRORS_IN_A_WANDER = 7.0
_ERRORS_IN_A_SCATTER = 4.0


def error_on_track(profile: Profile, step_m: float) -> Floats:
    """Return the error, per mille, of grades fitted to heights that should be the track's own.

    A railway is built in straight grades, most of them 500 m or more long. So its heights lie on the fit, and its
    grades on their own running median over twice that length. Heights that wander, or grades that keep swinging, are
    the ground's. The medians of both are taken over a long way, so that a true short dip may stand.
    """
    lasting = _rolling(profile.permille, 2 * _USUAL_GRADE_M, step_m).median().to_numpy()
    swing = _rolling(abs(profile.permille - lasting), _HABIT_M, step_m).median().to_numpy()
    wander_m = _rolling(abs(_wander(profile.residual_m, step_m)), _HABIT_M, step_m).median().to_numpy()
    by_wander = _between_samples(_ERRORS_IN_A_WANDER * wander_m / _USUAL_GRADE_M * 1000)
    error = np.maximum(_ERRORS_IN_A_SWING * swing, by_wander)
    # Heights do not change their origin for a few hundred metres, so a stretch that stands out goes with the rest.
    return np.asarray(_rolling(error, _HABIT_M, step_m).median())


def is_as_built(profile: Profile, step_m: float) -> Bools:
    """Tell where heights are so exact that they show even short grades: straight ones, on which they lie.

    Neither the ground nor heights that were taken from it keep to one grade for long, to within centimetres.
    """
    grades = _rolling(profile.permille, _SHORT_GRADE_M, step_m)
    is_middle = np.where(grades.max() - grades.min() <= _SAME_GRADE_PERMILLE, 1.0, 0.0)
    is_in_a_grade = np.array(_rolling(is_middle, _SHORT_GRADE_M, step_m).max(), dtype=np.float64)
    is_in_a_grade[np.isnan(profile.permille)] = np.nan
    share = _rolling(is_in_a_grade, _NEIGHBOURHOOD_M, step_m).mean().to_numpy()
    squares = _rolling(_wander(profile.residual_m, step_m) ** 2, _NEIGHBOURHOOD_M, step_m).mean().to_numpy()
    return np.asarray((share >= _STRAIGHT_SHARE) & (_between_samples(np.sqrt(squares)) <= _EXACT_M))


def error_on_ground(residual_m: Floats, aside_m: Floats, step_m: float, detail_m: float, floor_m: float) -> Floats:
    """Return the error, per mille, of a railway's grades that were fitted to the ground around it.

    The track may lie above or below the ground by as much as the ground departs from straight grades, as much as it
    differs within a cell to the side (`aside_m`), and `floor_m` for what the cells are too coarse to show.
    """
    squares = _wander(residual_m, step_m) ** 2 + np.nan_to_num(aside_m) ** 2 + floor_m**2
    scatter_m = np.sqrt(_rolling(squares, _NEIGHBOURHOOD_M, step_m).mean().to_numpy())
    baseline_m = min(detail_m, max(np.isfinite(residual_m).sum(), 1) * step_m)
    return _between_samples(_ERRORS_IN_A_SCATTER * scatter_m / baseline_m * 1000)


def can_be_told(permille: Floats, error_permille: Floats, limit_permille: float, step_m: float) -> Bools:
    """Tell where a grade is clear of the limit by a small error, or so much steeper that a large one cannot matter."""
    beyond_permille = abs(permille) - limit_permille
    is_near = (abs(beyond_permille) < error_permille).astype(float)
    stays_near = _rolling(is_near, _NEIGHBOURHOOD_M, step_m).mean().to_numpy() > 0.5  # and does not just pass it
    is_clear = (error_permille <= SURE_PERMILLE) & ~stays_near
    return np.asarray(is_clear | (beyond_permille >= _ERRORS_BEYOND_DOUBT * error_permille))


def _wander(residual_m: Floats, step_m: float) -> Floats:
    """Return how far the heights lie from the fit, without the noise that averages out; NaN where none was used."""
    return np.where(np.isfinite(residual_m), _rolling(residual_m, _AVERAGED_OVER_M, step_m).mean(), np.nan)


def _rolling(values: Floats, length_m: float, step_m: float) -> "pd.api.typing.Rolling[pd.Series[float]]":
    """Return windows of that length around each sample, which pass over NaN."""
    count = 2 * round(length_m / step_m / 2) + 1
    return pd.Series(values, dtype=float).rolling(count, center=True, min_periods=1)


def _between_samples(errors: Floats) -> Floats:
    """Return the error of each step. Within a long tunnel or void, it is between those at its ends."""
    known = np.flatnonzero(np.isfinite(errors))
    if not len(known):
        return np.full(len(errors) - 1, np.inf)
    return np.asarray(np.interp(np.arange(len(errors) - 1) + 0.5, known, errors[known]))
