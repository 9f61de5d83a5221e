"""The page of a loss analysis, with its charts."""

import itertools

import numpy as np
import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.loss.definition import LossModel
from toras_geo.analyses.loss.losses import Losses
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, headed, report

_DRAWN_UP_TO = 0.999  # the quantile at which the distributions' charts end
_DRAWN_POINTS = 401
_DASHES = ("-", "--", "-.", ":")
_MOST_SECTIONS = 100
_TOTAL_NODE = "total loss"


def loss_page(losses: Losses) -> str:
    """Return the page's HTML."""
    summary = losses.summary().drop(columns=["cells", "entropy_error"])
    sections = [Section("The distribution", [_distribution_charts(losses), headed(summary)])]
    if losses.loss is not None and losses.tornado is not None:
        model = losses.loss.model
        sections += [
            _tornado_section(losses, losses.tornado),
            Section("Human error (CREAM)", [headed(losses.cream_table())]),
            Section("The network", [_network_chart(model)]),
        ]
    if losses.sections is not None:
        sections.append(_shares_section(losses.sections))
    return report(losses.name, f"{losses.unit}, in total.", sections, losses.cautions())


def _shares_section(shares: pd.DataFrame) -> Section:
    """Return the table of the railway's sections. Where they are many, it has each scenario's largest."""
    lead = "Means a year, by each section's share of the summed risk."
    if shares["scenario"].value_counts().max() > _MOST_SECTIONS:
        lead += f" These are the {_MOST_SECTIONS} largest of each scenario; loss_sections.csv has them all."
        by_scenario = shares.groupby("scenario", sort=False)
        shares = pd.concat([own.nlargest(_MOST_SECTIONS, "mean") for _, own in by_scenario])
    if (shares["line"] == "").all():
        shares = shares.drop(columns="line")
    return Section("Sections", [lead, headed(shares)])


def _distribution_charts(losses: Losses) -> Markup:
    """Draw each scenario's density, and beside it the chance that each total is exceeded."""
    end = max(total.quantile(_DRAWN_UP_TO) for total in losses.totals.values())
    if end == 0:
        end = 1
    amounts = np.linspace(0, end, _DRAWN_POINTS)
    middles = (amounts[:-1] + amounts[1:]) / 2
    with charts.chart(height=3.4, panels=2) as drawing:
        density, exceedance = drawing.panels
        for (name, total), dashes in zip(losses.totals.items(), itertools.cycle(_DASHES), strict=False):
            below = total.below(amounts)
            density.plot(middles, np.diff(below) / np.diff(amounts), dashes, label=name)
            exceedance.plot(amounts, 1 - total.none - below, dashes)
        density.set(title="Density, where there is any event", xlabel=losses.unit, ylim=(0, None))
        exceedance.set(title="The chance of more", xlabel=losses.unit, ylim=(0, 1))
        drawing.figure.legend(loc="outside upper left", ncols=2)
    return drawing.svg


def _tornado_section(losses: Losses, swings: pd.DataFrame) -> Section:
    """Return the section on what moves the first scenario's mean. It has no chart if nothing does."""
    name, total = next(iter(losses.totals.items()))
    chart = ""
    if len(swings):
        labels = [f"{swing.input} ({swing.low_state} / {swing.high_state})" for swing in swings.itertuples()]
        chart = charts.tornado(
            labels, swings["low"], swings["high"], base=total.mean, axis=f"Mean: {losses.unit}", ends=("Low", "High")
        )
    return Section("Tornado", [f"How far each input alone moves the mean of '{name}'.", chart])


def _network_chart(model: LossModel) -> Markup:
    """Draw the model's nodes and severities, and how they lead to the total."""
    parents = {name: node.parents for name, node in model.nodes.items()}
    for name, severity in model.severities.items():
        parents[name] = (*severity.given, *sorted(severity.parents))
    roots = [name for name in parents if not parents[name]]
    arcs = {name: parents[name] for name in parents if parents[name]}
    arcs[_TOTAL_NODE] = (model.frequency, model.severity)
    return charts.network(arcs, roots, marked=[_TOTAL_NODE])
