"""The report on how a model was learned: its network, its arcs, its tables, and how well it predicts."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.learning.fitting import HELD_OUT, HeldOutScores, Learned, Options
from toras_geo.model.definition import Model, Node
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, report

_FEW_EVENTS = 5
_COLOURS = {"base": "#9aa1ab", "learned": charts.HIGH}
_MARKERS = {"base": "s", "learned": "o"}


def render_report(learned: Learned, options: Options, arcs: pd.DataFrame, held_out: HeldOutScores) -> str:
    """Return the report as a web page. `arcs` are those of `score_arcs`."""
    model = learned.model
    counted = {name: node for name, node in model.nodes.items() if node.counts}
    sections = [_network_section(model), _arcs_section(arcs)]
    for name, node in counted.items():
        prior = _describe_prior(node, options, is_kept=name in learned.kept)
        sections.append(Section(f"Table: {name}", [prior, _tabulate_cells(node)]))
    sections.append(_held_out_section(held_out))

    cautions = [*learned.notes, _describe_thin_cells(list(counted.values()))]
    return report(model.name, model.note, sections, cautions)


def _network_section(model: Model) -> Section:
    """Draw the network."""
    causes = {name: node.causes for name, node in model.nodes.items()}
    return Section("The network", [charts.network(causes, model.factors, model.events)])


def _arcs_section(arcs: pd.DataFrame) -> Section:
    """Show what each arc is worth."""
    lead = (
        "The gain in BIC from each arc, given the others. An arc with a negative gain is kept only because"
        " it is fixed, or is its factor's or act's last."
    )
    return Section("Arcs", [lead, arcs.set_axis(["From", "To", "In the model", "Gain in BIC"], axis=1)])


def _describe_prior(node: Node, options: Options, *, is_kept: bool) -> str:
    """Say what a node's table rests on besides the records. `is_kept` tells that the base table was its prior."""
    if is_kept:
        words = f"Prior: the base model's table, worth {options.weight:g} rows in each cell."
    else:
        yes, no = next(iter(node.prior.values()))  # a weak prior is the same in every cell
        words = f"Prior: {yes:g} events in {yes + no:.4g} rows in each cell, which is the cells' average rate."
    if options.monotone:
        words += " The table was then made monotone."
    return words + " A row with an empty parent is shared among cells."


def _tabulate_cells(node: Node) -> pd.DataFrame:
    """Return a row for each cell of a node's table: its parents' states, its counts and its chance."""
    cells = node.rows()
    counts = np.array([node.counts[cell] for cell in cells])  # of "yes" and of "no"
    states = {}
    for place, parent in enumerate(node.parents):
        states[parent] = ["yes" if cell[place] == "Y" else "no" for cell in cells]
    return pd.DataFrame(states | {"Rows": counts.sum(axis=1), "Events": counts[:, 0], "Chance": node.chance().ravel()})


def _describe_thin_cells(nodes: list[Node]) -> str:
    """Say how many of the nodes' cells saw few events."""
    events = [yes for node in nodes for yes, _ in node.counts.values()]
    thin_count = sum(count < _FEW_EVENTS for count in events)
    return f"{thin_count} of {len(events)} cells saw fewer than {_FEW_EVENTS} events, and lean on the prior."


def _held_out_section(held_out: HeldOutScores) -> Section:
    """Compare the learned model with the base, on rows that it has not seen."""
    lead = (
        f"Everything was learned again without a random {HELD_OUT:.0%} of the rows, and each node predicted"
        " in those from the factors alone. Lower log loss is better. Rows of one journey are alike, so"
        " this flatters a learned model a little."
    )
    by_model = held_out.losses.pivot(index=["node", "rows"], columns="model", values="log_loss")
    losses = by_model.reindex(columns=["learned", "base"]).reset_index()
    parts: list[str | pd.DataFrame] = [
        lead,
        losses.set_axis(["Node", "Rows", "Log loss, learned", "Log loss, base"], axis=1),
    ]
    if len(held_out.bins):
        parts.append(_draw_calibration(held_out.bins))
        parts.append(held_out.bins.set_axis(["Node", "Model", "Rows", "Events expected", "Events seen"], axis=1))
    return Section("Held-out rows", parts)


def _draw_calibration(bins: pd.DataFrame) -> Markup:
    """Plot the rate seen in each bin against the rate predicted, with a panel for each node."""
    with charts.chart(height=3.2, panels=bins["node"].nunique()) as drawing:
        for axes, (node, of_node) in zip(drawing.panels, bins.groupby("node", sort=False), strict=True):
            for model in ("base", "learned"):
                of_model = of_node[of_node["model"] == model]
                predicted_rate = of_model["expected"] / of_model["rows"]
                seen_rate = of_model["seen"] / of_model["rows"]
                axes.plot(predicted_rate, seen_rate, _MARKERS[model], color=_COLOURS[model], label=model)
            axes.axline((0, 0), slope=1, color="#566070", linewidth=0.8, linestyle="--")
            axes.set(title=node, xlabel="Predicted rate", ylabel="Rate seen")
            axes.locator_params(nbins=4)
            axes.legend()
    return drawing.svg
