"""The validation report."""

from pathlib import Path

import pandas as pd
from markupsafe import Markup

from toras_geo.factors import describe
from toras_geo.model.validation import MIDDLE, STEPS, Validation
from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.writers.staging import write_file
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, report

_MARKERS = "os^vD<>ph*PXd8H+"  # matplotlib's, one for each factor

# The columns that each table shows, with their headings.
_AXIOM_1_HEADINGS = {
    "node": "Node",
    "factor": "Factor",
    "holds_at_middle": "Holds with the rest at 0.5",
    "states": "States of the rest",
    "failures": "States where it fails",
}
_FALL_HEADINGS = {
    "node": "Node",
    "factor": "Factor",
    "with": "Other unsafe factors",
    "without_it": "Chance without it",
    "with_it": "Chance with it",
}
_AXIOM_2_HEADINGS = {
    "node": "Node",
    "all": "All unsafe",
    "best_single": "Worst one alone",
    "holds_for_singles": "Holds for those",
    "sets": "Sets",
    "failures": "Sets where it fails",
}
_WORST_SET_HEADINGS = {
    "node": "Node",
    "worst_set": "The set that fails by most",
    "worst_chance": "Its chance",
    "worst_subset": "Its subset",
    "subset_chance": "The subset's chance",
}


def write_validation(path: Path, found: Validation) -> list[str]:
    """Write the report. Returns a line if a file of the user's was set aside for it."""
    model = found.compiled.model
    sections = [
        _network_section(found),
        _axiom_1_section(found),
        _axiom_2_section(found),
        _sweep_section(found),
        _posterior_section(found),
        _tornado_section(found),
    ]
    page = report(f"Validation: {model.name}", f"{RELATIVE_INDEX} {model.note}", sections, verdicts(found))
    return write_file(path, page)


def verdicts(found: Validation) -> list[str]:
    """Return a line for each node at which an axiom fails, or else one that says that both hold."""
    lines = []
    for node, rows in _failing_rows(found.axiom_1).groupby("node", sort=False):
        lines.append(f"Axiom 1 fails for {node!s}: it is not monotone in {', '.join(rows['factor'])}.")
    for row in _failing_rows(found.axiom_2).to_dict("records"):
        lines.append(f"Axiom 2 fails for {row['node']} in {row['failures']} of {row['sets']} sets.")
    if not lines:
        return ["The network is monotone: both axioms hold in every state."]
    return lines


def _failing_rows(checks: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of an axiom's table in which it fails."""
    return checks[checks["failures"] > 0]


def _with_headings(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Return just those columns, under their headings."""
    return table[list(headings)].rename(columns=headings)


def _network_section(found: Validation) -> Section:
    """Draw the network, with its events marked."""
    model = found.compiled.model
    parents = {name: node.causes for name, node in model.nodes.items()}
    return Section("The network", [charts.network(parents, roots=model.factors, marked=model.events)])


def _axiom_1_section(found: Validation) -> Section:
    """Tabulate axiom 1, and the cells that break it."""
    parts: list[str | pd.DataFrame] = [
        "It is checked with the other priors at 0.5, as the thesis does, and in every safe or unsafe state of them.",
        _with_headings(found.axiom_1, _AXIOM_1_HEADINGS),
    ]
    falls = _falls_at_source(found)
    if len(falls):
        parts.append("These cells are not monotone. The nodes further on inherit their faults.")
        parts.append(_with_headings(falls, _FALL_HEADINGS))
    return Section("Axiom 1: more of a factor never makes a node less likely", parts)


def _falls_at_source(found: Validation) -> pd.DataFrame:
    """Return the falls in which the factor is a direct cause of the node, or all of them if there are none such."""
    nodes = found.compiled.model.nodes
    falls = found.falls
    is_direct = [factor in nodes[node].causes for node, factor in zip(falls["node"], falls["factor"], strict=True)]
    return falls[is_direct] if any(is_direct) else falls


def _axiom_2_section(found: Validation) -> Section:
    """Tabulate axiom 2, and each node's set that breaks it by most."""
    text = (
        "The thesis compares all factors with each one alone. Here every set is also compared with all of its subsets."
    )
    summary = _with_headings(found.axiom_2, _AXIOM_2_HEADINGS)
    worst_sets = _with_headings(_failing_rows(found.axiom_2), _WORST_SET_HEADINGS)
    return Section("Axiom 2: factors together weigh at least as much as some of them", [text, summary, worst_sets])


def _sweep_section(found: Validation) -> Section:
    """Chart the sweeps of all factors, and tabulate that of the first."""
    first_factor = found.compiled.factors[0]
    columns = {f"Prior of {first_factor}": STEPS.round(1)}
    for (node, factor), chances in found.sweeps.items():
        if factor == first_factor:
            columns[f"P({node})"] = chances
    text = f"Each prior goes from 0 to 1 with the rest at {MIDDLE} (the thesis's Figure 4-7 and Table 4-7)."
    return Section("Sweeps", [text, _draw_sweeps(found), pd.DataFrame(columns)])


def _draw_sweeps(found: Validation) -> Markup:
    """Draw a panel for each event, with a curve for each factor and one for all together."""
    events = list(found.compiled.model.events)
    with charts.chart(height=3.6, panels=len(events)) as drawing:
        for axes, event in zip(drawing.panels, events, strict=True):
            curves = {factor: chances for (node, factor), chances in found.sweeps.items() if node == event}
            for (factor, chances), marker in zip(curves.items(), _MARKERS, strict=False):
                axes.plot(STEPS, chances, marker=marker, markersize=4, color=describe(factor).colour, label=factor)
            axes.plot(STEPS, found.together[event], color="#9aa1ab", linestyle="--", label="all together")
            axes.set(title=f"P({event})", xlabel="Prior")
            axes.legend(fontsize=8)
    return drawing.svg


def _posterior_section(found: Validation) -> Section:
    """Chart each factor's posterior, given each event."""
    rows = found.posteriors
    labels = [f"{factor}, given {node}" for node, factor in zip(rows["node"], rows["factor"], strict=True)]
    text = (
        f"The chance that each factor was unsafe, given that the event happened, from priors of {MIDDLE} (Figure 4-8)."
    )
    return Section("Posteriors", [text, charts.bars(labels, rows["posterior"], axis="Posterior", reference=MIDDLE)])


def _tornado_section(found: Validation) -> Section:
    """Chart how far each factor moves the risk."""
    rows = found.tornado
    chart = charts.tornado(
        labels=list(rows["factor"]),
        low=rows["low"],
        high=rows["high"],
        base=found.middle_risk,
        axis="risk_continuous",
        ends=("Prior 0", "Prior 1"),
    )
    return Section("Tornado", [f"How far each factor moves a block's risk, with the rest at {MIDDLE}.", chart])
