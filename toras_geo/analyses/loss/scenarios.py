"""A loss model's scenarios, and how far each input moves one."""

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.analyses.loss.compound import Case, Total, compound, mean_total
from toras_geo.analyses.loss.definition import LossModel
from toras_geo.analyses.loss.frequency import Network
from toras_geo.analyses.loss.severity import Curve, needed_severities, severity_curve
from toras_geo.errors import InputError, naming

LOW = 0.1  # an input is swung between these two quantiles
HIGH = 0.9
_MOST_CASES = 256
_MOST_STATES = 12  # a node with more is swung between its quantiles, and not through every state


class _Swing(NamedTuple):
    """A bar of the tornado: the mean loss with one input at each of two extremes."""

    input: str
    low_state: str
    low: float
    high_state: str
    high: float


@dataclass(frozen=True)
class Loss:
    """A loss model with its network, ready to be asked about."""

    model: LossModel
    network: Network
    _curves: dict[tuple[object, ...], Curve] = field(default_factory=dict)

    def cases(self, evidence: Mapping[str, str], pinned: Mapping[str, float] | None = None) -> list[Case]:
        """Return a case for each combination of the common causes' states that the evidence allows.

        A severity in `pinned` is held at that quantile.
        """
        frequency = self.model.frequency
        states = self.network.states
        causes = self._common_causes()
        is_frequency_a_cause = frequency in causes
        joint = self.network.posterior(causes if is_frequency_a_cause else [*causes, frequency], evidence)
        every_count = np.array(states[frequency], dtype=np.int64)

        cases = []
        for indices in itertools.product(*(range(len(states[cause])) for cause in causes)):
            chances = np.atleast_1d(joint[indices])
            if chances.sum() > 0:
                index_of = dict(zip(causes, indices, strict=True))
                counts = every_count[[index_of[frequency]]] if is_frequency_a_cause else every_count
                cause_states = {cause: states[cause][index] for cause, index in index_of.items()}
                cases.append(Case(counts, chances, self._severity(cause_states, pinned or {})))
        return cases

    def _common_causes(self) -> list[str]:
        """Return the nodes on which one event's severity depends, each once."""
        causes: list[str] = []
        for name in needed_severities(self.model):
            causes += self.model.severities[name].given
        causes = list(dict.fromkeys(causes))
        if math.prod(len(self.network.states[cause]) for cause in causes) > _MOST_CASES:
            raise InputError(
                f"the common causes ({', '.join(causes)}) have more than {_MOST_CASES} combinations of states."
            )
        return causes

    def _severity(self, cause_states: Mapping[str, str], pinned: Mapping[str, float]) -> Curve:
        """Return one event's severity. Each curve is worked out once, since that is slow."""
        key = (tuple(cause_states.values()), tuple(pinned.items()))
        if key not in self._curves:
            self._curves[key] = severity_curve(self.model, self.network.states, cause_states, pinned)
        return self._curves[key]

    def totals(self) -> dict[str, Total]:
        """Return the distribution of the total loss in each scenario, by its name."""
        totals = {}
        for scenario in self.model.scenarios:
            with naming(f"scenario '{scenario.name}'"):
                if scenario.name in totals:
                    raise InputError("its name is used twice.")
                totals[scenario.name] = compound(self.cases(scenario.evidence))
        return totals

    def mean(self, evidence: Mapping[str, str], pinned: Mapping[str, float] | None = None) -> float:
        """Return the mean total loss given the evidence. A severity in `pinned` is held at that quantile."""
        return mean_total(self.cases(evidence, pinned))

    def tornado(self, evidence: Mapping[str, str]) -> pd.DataFrame:
        """Return how far each input alone moves the mean, the widest swing first.

        Each node is put in its best and its worst state, and each severity at its 10th and 90th percentile.
        """
        swings = []
        for name in self.network.states:
            swing = self._swing_node(name, evidence)
            if swing.low_state != swing.high_state:
                swings.append(swing)
        for name in needed_severities(self.model):
            if self.model.severities[name].distribution != "constant":
                with suppress(InputError):  # held at an extreme, it may leave another with impossible parameters
                    swings.append(self._swing_severity(name, evidence))
        table = pd.DataFrame(swings, columns=list(_Swing._fields))
        widths = abs(table["high"] - table["low"]).to_numpy()
        return table.iloc[np.argsort(-widths, kind="stable")]

    def _swing_node(self, name: str, evidence: Mapping[str, str]) -> _Swing:
        """Find the states of a node that give the lowest and the highest mean, with the other evidence kept."""
        others = {node: state for node, state in evidence.items() if node != name}
        states = self.network.states[name]
        if len(states) > _MOST_STATES:
            cumulative = np.cumsum(self.network.posterior([name], others))
            states = tuple(states[index] for index in np.searchsorted(cumulative, (LOW, HIGH)))
        means = {}
        for state in states:
            with suppress(InputError):  # a state that the other evidence rules out
                means[state] = self.mean(others | {name: state})
        best = min(means, key=lambda state: means[state])
        worst = max(means, key=lambda state: means[state])
        return _Swing(name, low_state=best, low=means[best], high_state=worst, high=means[worst])

    def _swing_severity(self, name: str, evidence: Mapping[str, str]) -> _Swing:
        """Find the mean with a severity held at its low quantile, and at its high one."""
        low = self.mean(evidence, {name: LOW})
        high = self.mean(evidence, {name: HIGH})
        return _Swing(name, low_state="10th percentile", low=low, high_state="90th percentile", high=high)
