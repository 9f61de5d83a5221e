"""The factors to act on first, for a run's results or for a table of blocks."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import Errors, suggestion
from toras_geo.model.mitigation import mitigate, section_risk
from toras_geo.model.risk import section_numbers
from toras_geo.results.saved_priors import SavedPriors, load_priors


@dataclass(frozen=True, kw_only=True)
class Goal:
    """How far each section's risk is to fall: by a percentage, to the mean, or to a target. One of them is given."""

    percent: float | None = None
    to_mean: bool = False
    target: float | None = None

    def check(self, errors: Errors) -> None:
        """Add whatever is wrong with the goal to `errors`."""
        if [self.percent is not None, self.to_mean, self.target is not None].count(True) != 1:
            errors.add("give exactly one of --reduce, --to-mean and --target.")
        if self.percent is not None and not 0 <= self.percent <= 100:
            errors.add(f"--reduce is a percentage from 0 to 100, not {self.percent:g}.")
        if self.target is not None and not 0 <= self.target < math.inf:
            errors.add(f"--target is a risk of 0 or more, not {self.target:g}.")

    def targets(self, saved: SavedPriors, section: Ints) -> Floats:
        """Return the risk that each section is to come down to. `section` numbers each block's."""
        before = section_risk(saved.compiled, saved.priors, section)
        if self.percent is not None:
            return before * (1 - self.percent / 100)
        if self.to_mean:  # the thesis's "average risk", 2.727, is the mean of its blocks
            return np.full(len(before), saved.priors.mean(saved.compiled.risk_continuous).mean())
        return np.full(len(before), self.target)


def mitigate_result(path: Path, goal: Goal, fixed: list[str], model: Path | None = None) -> pd.DataFrame:
    """Return the fewest factors, other than those `fixed`, that bring each section to the goal, and by how much."""
    errors = Errors()
    goal.check(errors)
    with errors.caught():
        saved = load_priors(path, model)
        for name in fixed:
            if name not in saved.compiled.factors:
                errors.add(f"--fixed: '{name}' is not a factor. {suggestion(name, saved.compiled.factors)}")
    errors.raise_any()

    factors = np.array(saved.compiled.factors)
    section = section_numbers(saved.places)
    places = saved.places.drop_duplicates()
    target = goal.targets(saved, section)
    may_change = ~np.isin(factors, fixed)
    plan = mitigate(saved.compiled, saved.priors, section, target, may_change)

    if_reached = np.where(plan.chosen.any(axis=1), "reached", "already met")
    is_unknown = pd.DataFrame(np.isnan(saved.priors.values.T)).groupby(section).any().to_numpy()
    return pd.DataFrame(
        {
            "section": places["section"].to_numpy(),
            "factors": [",".join(factors[chosen]) for chosen in plan.chosen],
            "reduction": plan.reduction,
            "risk_before": plan.before,
            "risk_after": plan.after,
            "target": target,
            "reached": plan.reached,
            "status": np.where(plan.reached, if_reached, "out of reach"),
            "unknown_factors": [",".join(factors[unknown]) for unknown in is_unknown],
            **{str(name): column.to_numpy() for name, column in places.drop(columns="section").items()},
        }
    )
