"""What the weather network says: its fuzzy figures, priors, posteriors and sweeps, and the index of a turnout."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from toras_geo.analyses.turnouts.definition import (
    LEAF,
    MECHANISMS,
    NODES,
    PARENTS,
    PUBLISHED,
    PUBLISHED_N,
    WEATHER,
    WeatherModel,
)
from toras_geo.analyses.turnouts.fuzzy import ChanceBounds, Intervals, alpha_cut, completions
from toras_geo.arrays import Floats
from toras_geo.model.definition import Model
from toras_geo.model.network import inference

if TYPE_CHECKING:
    from pgmpy.inference import VariableElimination

ALPHAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
SWEEP = np.linspace(0.1, 0.9, 9).round(1)


class NodeEstimate(NamedTuple):
    """A node's chance of "yes" for each state of its parents, and the records behind it."""

    chance: Floats
    events: Floats
    cases: Floats


class TurnoutIndex(NamedTuple):
    """A turnout's relative index in some weather."""

    value: float  # NaN if none of the weather is known
    low: float
    high: float
    mechanism: str  # the likeliest, given a derailment; "" where no weather is known to be bad


def published() -> pd.DataFrame:
    """Return the paper's Tables 9 and 10, beside the intervals that the cases behind each figure would give."""
    rows = []
    for figure, (events, cases) in PUBLISHED.items():
        chance = events / cases
        for alpha in ALPHAS:
            printed = alpha_cut(np.array(chance), np.array(PUBLISHED_N), alpha)
            own = alpha_cut(np.array(chance), np.array(cases), alpha)
            rows.append(
                {
                    "figure": figure,
                    "probability": chance,
                    "alpha": alpha,
                    "low": printed.low,
                    "high": printed.high,
                    "own_n": cases,
                    "own_low": own.low,
                    "own_high": own.high,
                }
            )
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class FuzzyNetwork:
    """The weather network, with each chance as a fuzzy number.

    `n`, if given, takes the place of every estimate's own number of cases.
    """

    model: WeatherModel
    n: float | None = None

    @cached_property
    def estimates(self) -> dict[str, NodeEstimate]:
        """Each node's chances, and the events and cases behind them."""
        estimates = {name: _estimate_weather(*self.model.weather[name]) for name in WEATHER}
        for name in PARENTS:
            node = self.model.nodes[name]
            chance = node.chance()
            counts = np.array([node.counts[row] for row in node.rows()]).reshape(*chance.shape, 2)
            estimates[name] = NodeEstimate(chance, events=counts[..., 0], cases=counts.sum(axis=-1))
        return estimates

    def _sample_size(self, name: str) -> Floats:
        """Return the number of cases that sets the width of each of a node's intervals."""
        cases = self.estimates[name].cases
        assumed = cases if self.n is None else self.n
        return np.where(cases < 1, 1, assumed)  # a cell with only a prior is as unsure as one case

    def _cut_node(self, name: str, alpha: float) -> ChanceBounds:
        """Return the alpha-cut of each of a node's chances."""
        return alpha_cut(self.estimates[name].chance, self._sample_size(name), alpha)

    def cut(self, alpha: float) -> Intervals:
        """Return the network with every chance as its alpha-cut."""
        parents = dict.fromkeys(WEATHER, ()) | PARENTS
        return Intervals(parents, {name: self._cut_node(name, alpha) for name in NODES})

    @cached_property
    def _inference(self) -> "VariableElimination":
        priors = {name: float(self.estimates[name].chance) for name in WEATHER}
        return inference(Model.model_construct(factors=WEATHER, nodes=self.model.nodes, events={}), priors)

    def chance(self, name: str, evidence: Mapping[str, int]) -> float:
        """Return P(name | evidence), with every chance at its estimate. Evidence is 1 for "yes" and 0 for "no"."""
        states = {node: "yes" if state else "no" for node, state in evidence.items()}
        posterior = self._inference.query([name], states, show_progress=False)
        return float(posterior.get_value(**{name: "yes"}))

    def cells(self) -> pd.DataFrame:
        """Return every cell of every node's table, with its records and its interval at each alpha."""
        rows = []
        for name in NODES:
            estimate = self.estimates[name]
            descriptions = self._describe_rows(name)
            for alpha in ALPHAS:
                bounds = self._cut_node(name, alpha)
                columns = (estimate.events, estimate.cases, estimate.chance, bounds.low, bounds.high)
                cells = np.column_stack([column.ravel() for column in columns])
                for given, (events, cases, chance, low, high) in zip(descriptions, cells, strict=True):
                    source = "prior only" if cases < 1 else "records"
                    rows.append((name, given, source, events, cases, chance, alpha, low, high))
        return pd.DataFrame(
            rows, columns=["node", "given", "source", "events", "cases", "probability", "alpha", "low", "high"]
        )

    def _describe_rows(self, name: str) -> list[str]:
        """Name the parents that are "yes" in each row of a node's table. The weather has one row, with no name."""
        if name not in PARENTS:
            return [""]
        descriptions = []
        for row in self.model.nodes[name].rows():
            present = [parent for parent, state in zip(PARENTS[name], row, strict=True) if state == "Y"]
            descriptions.append(", ".join(present) if present else "none")
        return descriptions

    def beliefs(self) -> pd.DataFrame:
        """Return each node's prior, and its posterior given a derailment.

        `low` and `high` are guaranteed outer bounds. `reached_low` and `reached_high` are values that some tables
        attain.
        """
        cuts = {alpha: self.cut(alpha) for alpha in ALPHAS}
        questions = [(name, "prior") for name in NODES]
        questions += [(name, "posterior") for name in NODES if name != LEAF]
        rows = []
        for name, kind in questions:
            given_leaf = kind == "posterior"
            chance = self.chance(name, {LEAF: 1} if given_leaf else {})
            for alpha, cut in cuts.items():
                low, high = cut.outer(name, given_leaf=given_leaf)
                reached_low, reached_high = cut.reached(name, given_leaf=given_leaf)
                rows.append((name, kind, chance, alpha, low, high, reached_low, reached_high))
        return pd.DataFrame(
            rows, columns=["node", "kind", "probability", "alpha", "low", "high", "reached_low", "reached_high"]
        )

    def sweeps(self) -> pd.DataFrame:
        """Return each kind of weather's posterior given a derailment, as its prior goes from 0.1 to 0.9."""
        even_odds = ChanceBounds(np.array(0.5), np.array(0.5))
        rows = []
        for name in WEATHER:
            for alpha in ALPHAS:
                cut = self.cut(alpha)
                cut_at_even_odds = replace(cut, bounds={**cut.bounds, name: even_odds})
                even_low, even_high = cut_at_even_odds.outer(name, given_leaf=True)
                # The posterior rises with the prior and with the likelihood ratio, which the prior does not touch.
                priors = alpha_cut(SWEEP, self._sample_size(name), alpha)
                lows = _posterior_at(priors.low, even_low)
                highs = _posterior_at(priors.high, even_high)
                rows += [(name, prior, alpha, low, high) for prior, low, high in zip(SWEEP, lows, highs, strict=True)]
        return pd.DataFrame(rows, columns=["weather", "prior", "alpha", "low", "high"])

    def index(self, weather: Mapping[str, float], alpha: float) -> TurnoutIndex:
        """Return P(derailment | weather) over P(derailment), its interval, and the likeliest mechanism.

        Unknown weather is taken as fair for the index, and as whichever is worst or best for the interval.
        """
        possible_weathers = completions(weather)
        usual_chance = self.chance(LEAF, {})
        cut = self.cut(alpha)
        lows, highs = np.array([cut.leaf_given(possible) for possible in possible_weathers]).T / usual_chance
        is_all_unknown = len(possible_weathers) == 2 ** len(WEATHER)
        if is_all_unknown:
            return TurnoutIndex(value=np.nan, low=lows.min(), high=highs.max(), mechanism="")
        fairest = possible_weathers[0]
        mechanism = self._likeliest_mechanism(fairest)
        value = self.chance(LEAF, fairest) / usual_chance
        return TurnoutIndex(value=value, low=lows.min(), high=highs.max(), mechanism=mechanism)

    def _likeliest_mechanism(self, weather: dict[str, int]) -> str:
        """Return the likeliest mechanism of a derailment, among those that this weather can cause; "" if none."""
        candidates = [name for name, causes in MECHANISMS.items() if any(weather[cause] for cause in causes)]
        return max(candidates, key=lambda name: self.chance(name, weather | {LEAF: 1}), default="")


def _estimate_weather(with_it: float, without_it: float) -> NodeEstimate:
    """Estimate the share of accidents in one kind of weather. A share of none or of all is moved half a case in."""
    cases = with_it + without_it
    fewest = min(0.5, cases / 2)
    most = max(cases - 0.5, cases / 2)
    chance = np.clip(with_it, fewest, most) / cases
    return NodeEstimate(np.array(chance), events=np.array(with_it), cases=np.array(cases))


def _posterior_at(prior: Floats, at_even_odds: float) -> Floats:
    """Return the posterior for each prior by Bayes' rule, given the posterior for a prior of a half."""
    support = prior * at_even_odds
    against = (1 - prior) * (1 - at_even_odds)
    return np.asarray(support / (support + against + 1e-300))
