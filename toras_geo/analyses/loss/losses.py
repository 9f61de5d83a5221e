"""`Losses`: what a loss analysis found, and the tables that are made of it."""

import itertools
from dataclasses import dataclass

import pandas as pd

from toras_geo.analyses.loss import cream
from toras_geo.analyses.loss.compound import Total
from toras_geo.analyses.loss.scenarios import Loss

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)


@dataclass(frozen=True, kw_only=True)
class Losses:
    """The total loss in each scenario. A model's has its `loss` and `tornado`; a route's has its `sections`."""

    name: str
    unit: str
    totals: dict[str, Total]  # by scenario
    notes: list[str]
    loss: Loss | None = None
    tornado: pd.DataFrame | None = None  # of the first scenario
    sections: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        """Return each scenario's mean and percentiles, and how fine its grid is."""
        rows = [
            {
                "scenario": name,
                "mean": total.mean,
                **{f"p{level}": total.quantile(level / 100) for level in PERCENTILES},
                "chance_of_none": total.none,
                "cells": len(total.mass),
                "entropy_error": total.entropy_error,
            }
            for name, total in self.totals.items()
        ]
        return pd.DataFrame(rows)

    def cautions(self) -> list[str]:
        """Return the notes, and a warning for each scenario whose figures are less exact than usual."""
        cautions = [note for note in self.notes if note]
        cautions += [
            f"'{name}': the grid did not settle, so a percentile may be out by a few times {total.step:.2g}."
            for name, total in self.totals.items()
            if not total.has_settled
        ]
        cautions += [
            f"'{name}': its severity depends on others with very heavy tails, so the mean may be a few per cent out."
            for name, total in self.totals.items()
            if total.is_rough
        ]
        return cautions

    def cream_table(self) -> pd.DataFrame:
        """Return each task's chance of human error by CREAM, and the total of whoever does it. A route has no rows."""
        rows = []
        if self.loss is not None:
            for who, tasks in self.loss.model.cream.items():
                total = cream.total(tasks)
                rows += [(who, task.name, task.index, task.mode.name, task.chance, total) for task in tasks]
        return pd.DataFrame(rows, columns=["who", "task", "context_index", "mode", "hep", "total"])

    def probability_table(self) -> pd.DataFrame | None:
        """Return the chance of each node's every state, given its parents' states; None for a route."""
        if self.loss is None:
            return None
        network = self.loss.network
        rows = []
        for node, table in network.tables.items():
            axes = [network.states[name] for name in (*network.parents[node], node)]
            for (*given, state), chance in zip(itertools.product(*axes), table.ravel(), strict=True):
                rows.append((node, ", ".join(given), state, chance))
        return pd.DataFrame(rows, columns=["node", "given", "state", "probability"])
