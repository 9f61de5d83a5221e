"""Predominant factors for a run's results, or for a table of blocks."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.errors import Errors, InputError, naming, suggestion
from toras_geo.model.compiled import Compiled
from toras_geo.model.mitigation import mitigate, section_risk
from toras_geo.model.priors import Priors
from toras_geo.readers.tables.numbers import Notation, read_numbers
from toras_geo.readers.tables.priors import prior_values, read_priors, with_places
from toras_geo.results.record import load_basis


@dataclass(frozen=True)
class Goal:
    percent: float | None = None
    to_mean: bool = False
    target: float | None = None

    def check(self, errors: Errors) -> None:
        if (self.percent is not None) + self.to_mean + (self.target is not None) != 1:
            errors.add("give exactly one of --reduce, --to-mean and --target.")
        if self.percent is not None and not 0 <= self.percent <= 100:
            errors.add(f"--reduce is a percentage from 0 to 100, not {self.percent:g}.")
        if self.target is not None and not 0 <= self.target < math.inf:
            errors.add(f"--target is a risk of 0 or more, not {self.target:g}.")


def mitigate_result(path: Path, goal: Goal, fixed: list[str], model: Path | None = None) -> pd.DataFrame:
    errors = Errors()
    goal.check(errors)
    with errors.caught():
        compiled, priors, names = _load(path / "risk.gpkg" if path.is_dir() else path, model)
        for name in (name for name in fixed if name not in compiled.factors):
            errors.add(f"--fixed: '{name}' is not a factor. {suggestion(name, compiled.factors)}")
    errors.raise_any()

    section, titles = pd.factorize(names)
    before = section_risk(compiled, priors, section)
    if goal.percent is not None:
        target = before * (1 - goal.percent / 100)
    else:  # the thesis's "average risk", 2.727, is the mean of its blocks
        target = np.full(len(before), priors.mean(compiled.risk_continuous).mean() if goal.to_mean else goal.target)
    plan = mitigate(compiled, priors, section, target, ~np.isin(compiled.factors, fixed))
    factors = np.array(compiled.factors)
    is_unknown = pd.DataFrame(np.isnan(priors.values.T)).groupby(section).any().to_numpy()
    return pd.DataFrame(
        {
            "section": titles,
            "factors": [",".join(factors[chosen]) for chosen in plan.chosen],
            "reduction": plan.reduction,
            "risk_before": plan.before,
            "risk_after": plan.after,
            "target": target,
            "reached": plan.reached,
            "status": np.where(
                plan.reached, np.where(plan.chosen.any(axis=1), "reached", "already met"), "out of reach"
            ),
            "unknown_factors": [",".join(factors[unknown]) for unknown in is_unknown],
        }
    )


def _load(path: Path, model: Path | None) -> tuple[Compiled, Priors, np.ndarray]:
    if path.suffix.lower() == ".gpkg":
        if model is not None:
            raise InputError(f"{path.name}: holds its own model, so leave out --model.")
        basis, _ = load_basis(path)
        return basis.compiled, basis.priors, basis.blocks.section

    from toras_geo.model.network import load_compiled

    compiled = load_compiled(model)
    with naming(path.name):
        table = with_places(read_priors(path, compiled.factors))
        priors = Priors(prior_values(table, compiled.factors))
        if "risk_continuous" in table:
            differs = (
                abs(read_numbers(table["risk_continuous"], Notation()) - priors.mean(compiled.risk_continuous)) > 0.005
            )
            if differs.any():
                raise InputError(
                    f"row {table.index[differs][0]}: its risk_continuous is not what this model gives for its priors."
                    ' If it came from another model or overlap = "exact", use its risk.gpkg or --model; if priors were'
                    " edited, score it again."
                )
    return compiled, priors, table["section"].to_numpy(dtype=object)
