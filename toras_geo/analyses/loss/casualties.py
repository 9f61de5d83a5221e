"""A route's yearly casualties, in its baseline and in each scenario of a what-if."""

from collections.abc import Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import stats

from toras_geo.analyses.loss.compound import Case, Total, compound
from toras_geo.analyses.loss.definition import MAX_EVENTS
from toras_geo.analyses.loss.frequency import poisson_reach
from toras_geo.analyses.loss.scenarios import Loss
from toras_geo.analyses.loss.severity import Curve, exponential, mixture
from toras_geo.errors import InputError
from toras_geo.model.risk import SECTION_KEYS
from toras_geo.results.comparison import Comparison

_MOST_ACCIDENTS_A_YEAR = MAX_EVENTS * 0.8  # as for a Poisson row of a loss model
_LEAST_MEAN_CASUALTIES = 1e-9  # an exponential distribution's mean must be above 0


class WeightedSeverity(NamedTuple):
    """One accident's severity in one state of the common causes, and the chance of that state."""

    chance: float
    curve: Curve


class YearlyCasualties(NamedTuple):
    """Each scenario's distribution of casualties in a year, and a table of its sections' means."""

    totals: dict[str, Total]
    sections: pd.DataFrame


def baseline_risk(comparison: Comparison) -> float:
    """Return the baseline's summed risk, which stands for the observed number of accidents."""
    return float(comparison.blocks["risk_continuous"].sum())


def model_severities(loss: Loss) -> list[WeightedSeverity]:
    """Return one accident's severity by a loss model, given no evidence."""
    return [WeightedSeverity(float(case.chances.sum()), case.severity) for case in loss.cases({})]


def route_severities(comparison: Comparison) -> list[WeightedSeverity]:
    """Return one accident's casualties by the route's own risk model, as a mix of exponential distributions.

    Each kind of accident counts in proportion to its event's scaled frequency on this route, times its own probability.
    """
    compiled = comparison.baseline.compiled
    weights = []
    curves = []
    for event, accidents in compiled.model.events.items():
        chances = comparison.blocks[f"p_{event}"].to_numpy()
        frequency = compiled.frequency(event, chances).clip(0).sum()
        for accident in accidents.values():
            weights.append(frequency * accident.probability)
            curves.append(exponential(max(accident.casualties, _LEAST_MEAN_CASUALTIES)))
    shares = np.array(weights) / sum(weights)
    return [WeightedSeverity(1.0, mixture(curves, shares))]


def yearly_casualties(
    comparison: Comparison, accidents_a_year: float, severities: Sequence[WeightedSeverity]
) -> YearlyCasualties:
    """Work out each scenario's casualties in a year.

    Accidents are Poisson, at the observed `accidents_a_year` times the scenario's risk over the baseline's.
    """
    observed_risk = baseline_risk(comparison)
    mean_severity = sum(severity.chance * severity.curve.mean for severity in severities)
    totals = {}
    tables = []
    for name, blocks in _blocks_by_scenario(comparison).items():
        section_risks = blocks.groupby(list(SECTION_KEYS), sort=False)["risk_continuous"].sum()
        section_rates = section_risks / observed_risk * accidents_a_year
        rate = section_rates.sum()
        if rate > _MOST_ACCIDENTS_A_YEAR:
            raise InputError(f"scenario '{name}' would have {rate:,.0f} accidents a year, which is beyond the limit.")
        totals[name] = compound(_poisson_cases(rate, severities))
        table = pd.DataFrame(
            {
                "scenario": name,
                **{key: section_rates.index.get_level_values(key) for key in SECTION_KEYS},
                "share": section_rates / rate,
                "accidents_a_year": section_rates,
                "mean": section_rates * mean_severity,
            }
        )
        tables.append(table)
    return YearlyCasualties(totals, pd.concat(tables, ignore_index=True))


def _blocks_by_scenario(comparison: Comparison) -> dict[str, gpd.GeoDataFrame]:
    """Return the blocks of the baseline and of each scenario. The unnamed what-if counts only if it changes a risk."""
    blocks = {"baseline": comparison.blocks}
    for scenario in comparison.scenarios:
        if scenario.name == "what-if" and not scenario.blocks["risk_continuous_change"].any():
            continue
        name = "baseline (scenario)" if scenario.name == "baseline" else scenario.name
        blocks[name] = scenario.blocks
    return blocks


def _poisson_cases(rate: float, severities: Sequence[WeightedSeverity]) -> list[Case]:
    """Return a case for each severity, with a Poisson number of accidents at that rate."""
    counts = np.arange(poisson_reach(rate))
    chances = stats.poisson.pmf(counts, rate)
    return [Case(counts, severity.chance * chances, severity.curve) for severity in severities]
