"""Why a block scores as it does: Shapley values of its risk, and the factors' posteriors given an event."""

from functools import partial

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.model.compiled import Compiled, Table
from toras_geo.model.priors import Priors


def shapley(compiled: Compiled, factor: int, columns: Floats) -> Floats:
    """Return the factor's exact Shapley value of `risk_continuous`, where an absent factor has a prior of 0.

        value_i = p_i * integral from t = 0 to 1 of slope_i(t * p) dt

    `columns` holds the priors p, and slope_i is the derivative of risk in p_i. The formula holds because risk is
    multilinear (Owen 1972). The slope is a polynomial in t, which Gauss-Legendre quadrature integrates exactly, with
    no sum over coalitions. Sharing out a block's risk in this way is this project's own.
    """
    mean_slope = np.zeros(columns.shape[1])
    for term in compiled.risk_terms:
        if factor not in term.axes:
            continue
        slope = term.slope(factor)
        degree = len(slope.axes)
        points, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
        for point, weight in zip(points, weights, strict=True):
            scaled_priors = columns * (point + 1) / 2  # the points run from -1 to 1, and t from 0 to 1
            mean_slope += weight / 2 * slope.expect(scaled_priors)
    return np.asarray(mean_slope * columns[factor] + 0.0)  # adding 0 turns -0.0 into 0.0


def posterior(table: Table, factor: int, priors: Priors) -> Floats:
    """Return the chance that the factor is unsafe, given the event whose table this is.

        P(unsafe | event) = prior * P(event | unsafe) / P(event)

    This is Bayes' rule, and gives the posteriors of Chen 2024, section 4.2 and Figure 4-8. It is NaN where the event
    cannot happen.
    """
    given_unsafe = table.given(factor, is_unsafe=True)
    joint = priors.mean(lambda columns: columns[factor] * given_unsafe.expect(columns))
    event_chance = priors.mean(table.expect)
    ratio = np.divide(joint, event_chance, out=np.full(len(joint), np.nan), where=event_chance > 0)
    return np.asarray(np.minimum(ratio, 1))


def explain(compiled: Compiled, priors: Priors) -> pd.DataFrame:
    """Return the blocks' `contribution_` and `posterior_` columns. An unknown factor's are empty.

    `contribution_base` is the risk with every prior at 0. With the factors' Shapley values it adds up to
    `risk_continuous`.
    """
    all_safe = np.zeros((len(compiled.factors), 1))
    base_risk = compiled.risk_continuous(all_safe)[0]
    nan_if_unknown = priors.values * 0
    columns = {"contribution_base": np.full(priors.count, base_risk)}
    for factor, name in enumerate(compiled.factors):
        contribution = priors.mean(partial(shapley, compiled, factor))
        columns[f"contribution_{name}"] = contribution + nan_if_unknown[factor]
    for factor, name in enumerate(compiled.factors):
        events = [event for event in compiled.model.events if factor in compiled.tables[event].axes]
        for event in events:
            title = f"posterior_{name}" if len(events) == 1 else f"posterior_{name}_given_{event}"
            columns[title] = posterior(compiled.tables[event], factor, priors) + nan_if_unknown[factor]
    return pd.DataFrame(columns)
