"""The sections of the web page that describe the weather network, with their charts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from toras_geo.analyses.turnouts.definition import LEAF, PARENTS, PUBLISHED_N, WEATHER
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section

_MEMBERSHIP_ROWS = 3  # of panels, among which the nodes are shared out
_BELIEF_COLOURS = {"prior": "#1a5a9e", "posterior": charts.HIGH}


def describe_network(
    *, cells: pd.DataFrame, beliefs: pd.DataFrame, sweeps: pd.DataFrame, paper: pd.DataFrame
) -> list[Section]:
    """Return the sections, from the tables of a `FuzzyNetwork` and the paper's `published` figures."""
    return [
        Section("The network", [charts.network(PARENTS, WEATHER, [LEAF])]),
        _beliefs_section(beliefs),
        _sensitivity_section(sweeps),
        _estimates_section(cells),
        _paper_section(paper),
    ]


def _beliefs_section(beliefs: pd.DataFrame) -> Section:
    """Return the section with a panel for each node, of its prior and its posterior."""
    drawings = []
    for names in np.array_split(beliefs["node"].unique(), _MEMBERSHIP_ROWS):
        with charts.chart(height=1.9, panels=len(names)) as drawing:
            for axes, name in zip(drawing.panels, names, strict=True):
                _draw_memberships(axes, name, beliefs[beliefs["node"] == name])
            drawing.axes.set_ylabel("alpha")
            drawing.axes.legend(fontsize=7)
        drawings.append(drawing.svg)
    caption = "Membership functions. No tables within the alpha-cut pass the shaded bounds; some reach the lines."
    return Section("Priors, and posteriors given a derailment", [caption, *drawings])


def _draw_memberships(axes: Axes, name: str, beliefs: pd.DataFrame) -> None:
    """Draw one node's beliefs: the outer bounds as a shade, and the values that are reached as a line."""
    for kind, colour in _BELIEF_COLOURS.items():
        cuts = beliefs[beliefs["kind"] == kind]
        axes.fill_betweenx(cuts["alpha"], cuts["low"], cuts["high"], color=colour, alpha=0.15, linewidth=0)
        # The line goes up the low side, and down the high one.
        chances = np.concatenate([cuts["reached_low"], cuts["reached_high"][::-1]])
        alphas = np.concatenate([cuts["alpha"], cuts["alpha"][::-1]])
        axes.plot(chances, alphas, color=colour, label=kind, linewidth=1)
    axes.set(title=name.replace("_", " "), ylim=(0, 1.05), xlim=(0, None), yticks=(0, 1))
    axes.locator_params(axis="x", nbins=3)


def _sensitivity_section(sweeps: pd.DataFrame) -> Section:
    """Return the section with a panel for each kind of weather, of its posterior against its prior."""
    with charts.chart(height=2.1, panels=len(WEATHER)) as drawing:
        for axes, name in zip(drawing.panels, WEATHER, strict=True):
            _draw_sweep(axes, name, sweeps[sweeps["weather"] == name])
        drawing.axes.set_ylabel("Posterior")
    caption = "Each kind of weather's posterior as its prior is swept. Darker bands are higher alpha-cuts."
    return Section("Sensitivity", [caption, drawing.svg])


def _draw_sweep(axes: Axes, name: str, sweep: pd.DataFrame) -> None:
    """Draw a band for each alpha-cut of one kind of weather's posterior."""
    for alpha, cut in sweep.groupby("alpha"):
        is_crisp = alpha == 1  # this band has no width, so only its outline can show
        axes.fill_between(
            cut["prior"],
            cut["low"],
            cut["high"],
            color=charts.HIGH,
            alpha=1 if is_crisp else 0.12,
            linewidth=1 if is_crisp else 0,
        )
    axes.set(title=name, ylim=(0, 1), xlabel="Prior", yticks=(0, 1), xticks=(0.1, 0.9))


def _estimates_section(cells: pd.DataFrame) -> Section:
    """Return the section that lists the cells that have records behind them."""
    widest = _widest_cut(cells)
    recorded = widest[widest["source"] == "records"].drop(columns="source")
    recorded = recorded.astype({"events": int, "cases": int})
    caption = (
        f"Intervals are the widest cut. {len(widest) - len(recorded)} more cells have no records and only a prior;"
        " probabilities.csv marks them."
    )
    return Section("Our estimates", [caption, recorded.rename(columns=str.capitalize)])


def _paper_section(paper: pd.DataFrame) -> Section:
    """Return the section that lists the paper's own figures."""
    caption = (
        f"Its intervals imply {PUBLISHED_N:,} cases for every figure. Beside them are those that each one's own cases"
        " would give."
    )
    headings = ["Figure", "Probability", "Low", "High", "Own cases", "Own low", "Own high"]
    figures = _widest_cut(paper).set_axis(headings, axis=1)
    return Section("The paper's figures, which are not used above", [caption, figures])


def _widest_cut(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows at alpha 0, without that column."""
    return table.query("alpha == 0").drop(columns="alpha")
