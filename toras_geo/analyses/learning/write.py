"""A learned model's file, and the report on how it was learned."""

from pathlib import Path

import numpy as np
import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.learning.fitting import HELD_OUT, Learned, Options
from toras_geo.model.definition import Model
from toras_geo.writers.templating import render
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, report

FEW_EVENTS = 5


def model_text(model: Model) -> str:
    return render(Path(__file__).parent / "templates" / "model.toml", model=model)


def learning_report(
    learned: Learned, options: Options, arcs: pd.DataFrame, losses: pd.DataFrame, bins: pd.DataFrame
) -> str:
    model = learned.model
    nodes = {name: node for name, node in model.nodes.items() if node.counts}
    cells = [yes for node in nodes.values() for yes, _ in node.counts.values()]
    thin = (
        f"{sum(yes < FEW_EVENTS for yes in cells)} of {len(cells)} cells saw fewer than {FEW_EVENTS} events, and lean"
        " on the prior."
    )
    compared = (
        losses.pivot(index=["node", "rows"], columns="model", values="log_loss")
        .reindex(columns=["learned", "base"])
        .reset_index()
    )
    sections = [
        Section(
            "The network",
            [charts.network({n: node.causes for n, node in model.nodes.items()}, model.factors, model.events)],
        ),
        Section(
            "Arcs",
            [
                (
                    "The gain in BIC from each arc, given the others. An arc with a negative gain is kept only because"
                    " it is fixed, or is its factor's or act's last."
                ),
                arcs.set_axis(["From", "To", "In the model", "Gain in BIC"], axis=1),
            ],
        ),
        *(Section(f"Table: {name}", [_prior_words(name, learned, options), _cells(model, name)]) for name in nodes),
        Section(
            "Held-out rows",
            [
                (
                    f"Everything was learned again without a random {HELD_OUT:.0%} of the rows, and each node predicted"
                    " in those from the factors alone. Lower log loss is better. Rows of one journey are alike, so"
                    " this flatters a learned model a little."
                ),
                compared.set_axis(["Node", "Rows", "Log loss, learned", "Log loss, base"], axis=1),
                _calibration(bins) if len(bins) else "",
                bins.set_axis(["Node", "Model", "Rows", "Events expected", "Events seen"], axis=1),
            ],
        ),
    ]
    return report(model.name, model.note, sections, [*learned.notes, thin])


def _prior_words(name: str, learned: Learned, options: Options) -> str:
    yes, no = next(iter(learned.model.nodes[name].prior.values()))
    if name in learned.kept:
        words = f"Prior: the base model's table, worth {options.weight:g} rows in each cell."
    else:
        words = f"Prior: {yes:g} events in {yes + no:.4g} rows in each cell, which is the cells' average rate."
    return (
        words
        + " The table was then made monotone." * options.monotone
        + " A row with an empty parent is shared among cells."
    )


def _cells(model: Model, name: str) -> pd.DataFrame:
    node = model.nodes[name]
    counts = np.array([node.counts[row] for row in node.rows()])
    states = {
        parent: ["yes" if row[place] == "Y" else "no" for row in node.rows()]
        for place, parent in enumerate(node.parents)
    }
    return pd.DataFrame(states | {"Rows": counts.sum(axis=1), "Events": counts[:, 0], "Chance": node.chance().ravel()})


def _calibration(bins: pd.DataFrame) -> Markup:
    with charts.chart(3.2, bins["node"].nunique()) as drawing:
        for axes, (node, rows) in zip(drawing.panels, bins.groupby("node", sort=False), strict=True):
            for (title, each), colour, marker in zip(
                rows.groupby("model"), ("#9aa1ab", charts.HIGH), "so", strict=False
            ):
                axes.plot(
                    each["expected"] / each["rows"], each["seen"] / each["rows"], marker, color=colour, label=title
                )
            axes.axline((0, 0), slope=1, color="#566070", linewidth=0.8, linestyle="--")
            axes.set(title=node, xlabel="Predicted rate", ylabel="Rate seen")
            axes.locator_params(nbins=4)
            axes.legend()
    return drawing.svg
