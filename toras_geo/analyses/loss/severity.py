"""The distribution of one event's severity, which may depend on other severities.

Those that it depends on are integrated out over a Sobol sequence: fixed, evenly spread points, not random draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from scipy import special, stats

from toras_geo.analyses.loss.definition import PARAMETERS, LossModel, SeverityNode, parents_first, rows_by_state
from toras_geo.analyses.loss.expressions import evaluate
from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError, naming

_POINTS_LOG2 = 17
_POOLS = 1024  # distributions that stand for a mixture whose parameters move together; four times as many otherwise
_LEVELS = special.expit(np.sinh(np.linspace(-3.95, 3.95, 8001)))  # quantiles, reaching to 1e-11 of either end
_OUT_OF_ORDER = 0.1  # the share of cases in which a dependent triangle's corners may cross, and are then sorted
_BOUNDED = ("constant", "uniform", "triangular")  # their parameters are values that the severity can take, in order
_FAR_TAIL_ONE_IN = 10_000
_ROUGH_SHARE = 0.01  # a curve with more of its mean than this in the far tail is rough
_TAIL_POINTS = 300  # of a mixture's curve, beyond its 99th percentile


@dataclass(frozen=True)
class Curve:
    """A distribution on x >= 0 whose cumulative chance is straight between its points."""

    x: Floats
    below: Floats  # the chance of no more than each x
    is_rough: bool = False  # so much of its mean lies in a far tail that the Sobol points cannot pin it down

    @cached_property
    def _capped_means(self) -> Floats:
        """E[min(X, x)] at each of the curve's points: the integral of the chance of more."""
        chance_of_more = 1 - (self.below[:-1] + self.below[1:]) / 2
        return np.asarray(self.x[0] + np.r_[0, np.cumsum(np.diff(self.x) * chance_of_more)])

    @property
    def mean(self) -> float:
        """The mean of the distribution."""
        return float(self._capped_means[-1])

    def capped_mean(self, cap: Floats) -> Floats:
        """Return E[min(X, cap)] for each cap."""
        point = np.clip(np.searchsorted(self.x, cap, "right") - 1, 0, len(self.x) - 1)
        past_point = np.clip(cap, self.x[0], self.x[-1]) - self.x[point]
        chance_of_more = 1 - (self.below[point] + np.interp(cap, self.x, self.below)) / 2
        return np.asarray(np.minimum(self._capped_means[point] + past_point * chance_of_more, cap))

    def quantile(self, level: float) -> float:
        """Return the value that is not exceeded with that chance."""
        return float(np.interp(level, self.below, self.x))


class _Distribution(Protocol):
    """What is used here of a scipy distribution."""

    def ppf(self, levels: Floats, /) -> Floats:
        """Return the value that is not exceeded with each chance."""

    def cdf(self, x: Floats, /) -> Floats:
        """Return the chance of no more than each value."""


def mixture(curves: list[Curve], weights: Floats) -> Curve:
    """Return the distribution of a value taken from one of the curves, each with the chance in `weights`."""
    x = np.unique(np.concatenate([curve.x for curve in curves]))
    below_each = [np.interp(x, curve.x, curve.below, left=0, right=1) for curve in curves]
    return Curve(x, np.asarray(weights @ below_each))


def exponential(mean: float) -> Curve:
    """Return the exponential distribution with that mean."""
    x = np.r_[0, stats.expon.ppf(_LEVELS, scale=mean)]
    below = np.r_[0, _LEVELS[:-1], 1]
    return Curve(x, below)


def needed_severities(model: LossModel) -> list[str]:
    """Return the severities behind the model's own, each after those that it depends on, and then the model's own."""
    order = parents_first({name: severity.parents for name, severity in model.severities.items()})
    needed = {model.severity}
    for name in reversed(order):
        if name in needed:
            needed |= model.severities[name].parents
    return [name for name in order if name in needed]


def severity_curve(
    model: LossModel, states: Mapping[str, tuple[str, ...]], causes: Mapping[str, str], pinned: Mapping[str, float]
) -> Curve:
    """Return the distribution of one event's severity, given the states of the common `causes`.

    `states` lists every node's states. A severity in `pinned` is held at that quantile.
    """
    names = needed_severities(model)
    parameters: dict[str, list[Floats]] = {}
    samples: dict[str, Floats] = {}  # a value at each Sobol point, or just one where the severity does not vary
    for name, levels in zip(names, _sobol_levels(len(names)), strict=True):
        severity = model.severities[name]
        with naming(f"severities.{name}"):
            values = [evaluate(expression, samples) for expression in _choose_row(severity, states, causes)]
            parameters[name] = _check_parameters(severity.distribution, values)
            if severity.distribution == "constant":
                samples[name] = parameters[name][0]
            else:
                distribution = _make_distribution(severity.distribution, parameters[name])
                samples[name] = distribution.ppf(np.array(pinned[name]) if name in pinned else levels)

    own = model.severities[model.severity]
    own_parameters = parameters[model.severity]
    sample = np.atleast_1d(samples[model.severity])
    if own.distribution == "constant" or model.severity in pinned:
        curve = _curve_of_sample(sample)
    elif own_parameters[0].size == 1:
        curve = _curve_of_distribution(own.distribution, own_parameters)
    else:
        curve = _curve_of_mixture(own.distribution, np.array(own_parameters), sample)
    return replace(curve, is_rough=bool(own.parents) and _has_heavy_tail(sample))


@cache
def _sobol_levels(count: int) -> Floats:
    """Return a row of quantile levels for each of `count` severities, moved half a step so that none is 0."""
    points = stats.qmc.Sobol(count, scramble=False).random_base2(_POINTS_LOG2)
    half_step = 0.5 ** (_POINTS_LOG2 + 1)
    return np.asarray(points.T + half_step)


def _choose_row(
    severity: SeverityNode, states: Mapping[str, tuple[str, ...]], causes: Mapping[str, str]
) -> tuple[float | str, ...]:
    """Return a severity's parameters as they are written, for these states of the common causes."""
    if severity.parameters and not severity.given and not severity.table:
        return severity.parameters
    if severity.parameters or not severity.given or not severity.table:
        raise InputError("give either 'parameters', or 'given' and a 'table'.")
    indices = [states[cause].index(causes[cause]) for cause in severity.given]
    shape = [len(states[cause]) for cause in severity.given]
    row = np.ravel_multi_index(indices, shape)
    return rows_by_state(severity.table, {cause: states[cause] for cause in severity.given})[row]


def _check_parameters(kind: str, values: list[Floats]) -> list[Floats]:
    """Refuse parameters that a distribution cannot have. Return them all in one shape, and a bounded one's in order."""
    names = ", ".join(PARAMETERS[kind])
    if len(values) != len(PARAMETERS[kind]):
        raise InputError(f"a {kind} distribution takes the parameters {names}.")
    stacked = np.array(np.broadcast_arrays(*values))
    is_finite = stacked < 1e100  # with room to be squared
    if kind not in _BOUNDED:
        if not ((stacked > 1e-100) & is_finite).all():
            raise InputError("its parameters must be above 0, and finite.")
        return list(stacked)
    if not ((stacked >= 0) & is_finite).all():
        raise InputError("its parameters must be 0 or more, and finite.")
    is_out_of_order = (np.diff(stacked, axis=0) < 0).any(axis=0)
    if is_out_of_order.mean() > _OUT_OF_ORDER:
        raise InputError(f"its parameters must be in the order {names}.")
    return list(np.sort(stacked, axis=0))


def _make_distribution(kind: str, parameters: list[Floats]) -> _Distribution:
    """Return the scipy distribution with these parameters. A normal is cut off at 0, since no loss is negative."""
    if kind == "uniform":
        low, high = parameters
        return stats.uniform(loc=low, scale=np.maximum(high - low, 1e-300))
    if kind == "triangular":
        low, mode, high = parameters
        width = np.maximum(high - low, 1e-300)
        return stats.triang((mode - low) / width, loc=low, scale=width)
    if kind == "exponential":
        (mean,) = parameters
        return stats.expon(scale=mean)
    mean, sd = parameters
    if kind == "normal":
        return stats.truncnorm(-mean / sd, np.inf, loc=mean, scale=sd)
    if kind == "lognormal":
        log_variance = np.log1p((sd / mean) ** 2)
        return stats.lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2))
    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


def _has_heavy_tail(sample: Floats) -> bool:
    """Tell whether a sample's very highest values hold so much of its sum that its mean is in doubt."""
    if len(sample) == 1:
        return False
    far_count = max(len(sample) // _FAR_TAIL_ONE_IN, 1)
    far_tail = np.sort(sample)[-far_count:]
    return bool(far_tail.sum() > _ROUGH_SHARE * sample.sum())


def _curve_of_sample(sample: Floats) -> Curve:
    """Return the distribution in which each value of a sample is equally likely."""
    ordered = np.sort(sample)
    x = np.r_[ordered[0], ordered, ordered[-1]]
    below = np.r_[0, np.arange(0.5, len(sample)), len(sample)] / len(sample)
    nudge = np.linspace(0, 1e-10, len(x)) * max(x[-1], 1e-200)  # to part equal values, since x must rise
    return Curve(x + nudge, below)


def _curve_of_distribution(kind: str, parameters: list[Floats]) -> Curve:
    """Return the curve of a distribution whose parameters do not vary."""
    x, first = np.unique(_make_distribution(kind, parameters).ppf(_LEVELS), return_index=True)
    below = np.r_[0, _LEVELS[first][1:-1], 1]
    return Curve(x, below[-len(x) :])  # where there is only one x, its chance is 1


def _curve_of_mixture(kind: str, parameters: Floats, sample: Floats) -> Curve:
    """Return the mean of many distributions, one for each column of `parameters`.

    `sample` has a value from each, and only says where the curve needs points.
    """
    pooled, sizes = _pool_parameters(kind, parameters)
    distributions = _make_distribution(kind, [values[:, None] for values in pooled])
    lowest = distributions.ppf(_LEVELS[0]).min()
    highest = distributions.ppf(_LEVELS[-1]).max()
    body = np.quantile(sample, _LEVELS[::8])
    tail_start = max(np.quantile(sample, 0.99), highest * 1e-12)
    tail = np.geomspace(tail_start, max(highest, 1e-280), _TAIL_POINTS)
    x = np.unique(np.r_[lowest, body, tail])
    below = np.average(distributions.cdf(x[1:-1]), axis=0, weights=sizes)
    return Curve(x, np.r_[0, below, 1])


def _pool_parameters(kind: str, parameters: Floats) -> tuple[Floats, Ints]:
    """Return fewer columns of parameters to stand for them all, and how many each stands for.

    Columns are pooled in order of their distributions' means, finely in the tails.
    """
    count = parameters.shape[1]
    ranges = np.ptp(parameters, axis=1)
    move_together = (ranges > 0).sum() == 1 or np.linalg.matrix_rank(np.cov(parameters), 1e-9 * parameters.var()) <= 1
    angles = np.linspace(0, np.pi, _POOLS if move_together else 4 * _POOLS, endpoint=False)
    starts = np.unique((count * (1 - np.cos(angles)) / 2).astype(int))
    sizes = np.diff(np.r_[starts, count])
    if move_together:
        order = np.argsort(parameters[ranges.argmax()])
        return np.add.reduceat(parameters[:, order], starts, axis=1) / sizes, sizes
    # The mean of unlike parameters is no case that occurs, so the middle one stands for each pool.
    means = parameters.mean(axis=0) if kind in _BOUNDED else parameters[0]
    middles = np.argsort(means)[starts + sizes // 2]
    return parameters[:, middles], sizes
