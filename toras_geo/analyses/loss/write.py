"""The files of a loss analysis."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.loss import cream
from toras_geo.analyses.loss.compound import Total
from toras_geo.analyses.loss.scenarios import Loss
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, headed, report

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_OPTIONAL = ("tornado.csv", "cream.csv", "tables.csv", "loss_sections.csv")


@dataclass(frozen=True)
class Losses:
    name: str
    unit: str
    totals: dict[str, Total]
    notes: list[str]
    loss: Loss | None = None
    tornado: pd.DataFrame | None = None
    sections: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"scenario": name, "mean": total.mean}
            | {f"p{level}": total.quantile(level / 100) for level in PERCENTILES}
            | {"chance_of_none": total.none, "cells": len(total.mass), "entropy_error": total.entropy_error}
            for name, total in self.totals.items()
        )

    def cautions(self) -> list[str]:
        rough = [
            f"'{name}': the grid did not settle, so a percentile may be out by a few times {t.step:.2g}."
            for name, t in self.totals.items()
            if not t.has_settled
        ]
        tails = [name for name, total in self.totals.items() if total.is_rough]
        rough += [
            f"'{name}': its severity depends on others with very heavy tails, so the mean may be a few per cent out."
            for name in tails
        ]
        return [*filter(None, self.notes), *rough]

    def cream(self) -> pd.DataFrame:
        rows = [
            (who, task.name, task.index, task.mode[0], task.chance, cream.total(tasks))
            for who, tasks in (self.loss.model.cream.items() if self.loss else ())
            for task in tasks
        ]
        return pd.DataFrame(rows, columns=["who", "task", "context_index", "mode", "hep", "total"])


def _tables(loss: Loss) -> pd.DataFrame:
    network, rows = loss.network, []
    for name, table in network.tables.items():
        cells = itertools.product(*(network.states[each] for each in (*network.parents[name], name)))
        rows += [
            (name, ", ".join(states[:-1]), states[-1], chance)
            for states, chance in zip(cells, table.ravel(), strict=True)
        ]
    return pd.DataFrame(rows, columns=["node", "given", "state", "probability"])


def write_loss(folder: Path, found: Losses) -> list[str]:
    optional = (found.tornado, found.cream(), _tables(found.loss) if found.loss else None, found.sections)
    outputs = Outputs(folder)
    outputs.add("summary.csv", csv_text(found.summary()))
    outputs.add("loss.html", report(found.name, f"{found.unit}, in total.", _sections(found), found.cautions()))
    for name, table in zip(_OPTIONAL, optional, strict=True):
        if table is not None and (len(table) or (folder / name).exists()):
            outputs.add(name, csv_text(table))
    return outputs.write()


def _sections(found: Losses) -> list[Section]:
    sections = [
        Section(
            "The distribution",
            [_distributions(found), headed(found.summary().drop(columns=["cells", "entropy_error"]))],
        )
    ]
    if found.loss is not None and found.tornado is not None:
        model, rows = found.loss.model, found.tornado
        labels = [f"{row.input} ({row.low_state} / {row.high_state})" for row in rows.itertuples()]
        mean = next(iter(found.totals.values())).mean
        drawn = (
            charts.tornado(labels, rows["low"], rows["high"], mean, f"Mean: {found.unit}", ("Low", "High"))
            if len(rows)
            else ""
        )
        parents = {n: node.parents for n, node in model.nodes.items()} | {
            n: (*s.given, *sorted(s.parents)) for n, s in model.severities.items()
        }
        network = charts.network(
            {n: p for n, p in parents.items() if p} | {"total loss": (model.frequency, model.severity)},
            [n for n, p in parents.items() if not p],
            ["total loss"],
        )
        sections += [
            Section("Tornado", [f"How far each input alone moves the mean of '{model.scenarios[0].name}'.", drawn]),
            Section("Human error (CREAM)", [headed(found.cream())]),
            Section("The network", [network]),
        ]
    if found.sections is not None:
        sections.append(
            Section(
                "Sections",
                ["Means a year, by each section's share of the route's summed risk.", headed(found.sections)],
            )
        )
    return sections


def _distributions(found: Losses) -> Markup:
    end = max(total.quantile(0.999) for total in found.totals.values()) or 1
    with charts.chart(3.4, 2) as drawing:
        density, beyond = drawing.panels
        for (name, total), dashes in zip(found.totals.items(), itertools.cycle(("-", "--", "-.", ":")), strict=False):
            x = np.linspace(0, end, 401)
            below = total.below(x)
            density.plot((x[:-1] + x[1:]) / 2, np.diff(below) / np.diff(x), dashes, label=name)
            beyond.plot(x, 1 - total.none - below, dashes)
        density.set(title="Density, where there is any event", xlabel=found.unit, ylim=(0, None))
        beyond.set(title="The chance of more", xlabel=found.unit, ylim=(0, 1))
        drawing.figure.legend(loc="outside upper left", ncols=2)
    return drawing.svg
