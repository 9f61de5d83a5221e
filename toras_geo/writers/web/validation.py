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


def verdicts(found: Validation) -> list[str]:
    one, two = found.axiom_1, found.axiom_2
    failing = one[one["failures"] > 0].groupby("node", sort=False)["factor"].agg(", ".join)
    lines = [f"Axiom 1 fails for {node}: it is not monotone in {factors}." for node, factors in failing.items()]
    lines += [
        f"Axiom 2 fails for {row.node} in {row.failures} of {row.sets} sets."
        for row in two.itertuples()
        if row.failures
    ]
    return lines or ["The network is monotone: both axioms hold in every state."]


def write_validation(path: Path, found: Validation) -> list[str]:
    model = found.compiled.model
    sections = [
        Section(
            "The network",
            [charts.network({n: node.causes for n, node in model.nodes.items()}, model.factors, model.events)],
        ),
        _axiom_1(found),
        _axiom_2(found),
        _sweeps(found),
        _posteriors(found),
        _tornado(found),
    ]
    page = report(f"Validation: {model.name}", f"{RELATIVE_INDEX} {model.note}", sections, verdicts(found))
    return write_file(path, page)


def _axiom_1(found: Validation) -> Section:
    summary = found.axiom_1.set_axis(
        ["Node", "Factor", "Holds with the rest at 0.5", "States of the rest", "States where it fails"], axis=1
    )
    model = found.compiled.model
    is_direct = [
        factor in model.nodes[node].causes
        for node, factor in zip(found.falls["node"], found.falls["factor"], strict=True)
    ]
    falls = found.falls[is_direct] if any(is_direct) else found.falls
    return Section(
        "Axiom 1: more of a factor never makes a node less likely",
        [
            (
                "It is checked with the other priors at 0.5, as the thesis does, and in every safe or unsafe state of"
                " them."
            ),
            summary,
            "These cells are not monotone. The nodes further on inherit their faults." * bool(len(falls)),
            falls.set_axis(["Node", "Factor", "Other unsafe factors", "Chance without it", "Chance with it"], axis=1),
        ],
    )


def _axiom_2(found: Validation) -> Section:
    two = found.axiom_2
    summary = two[["node", "all", "best_single", "holds_for_singles", "sets", "failures"]]
    worst = two.loc[two["failures"] > 0, ["node", "worst_set", "worst_chance", "worst_subset", "subset_chance"]]
    return Section(
        "Axiom 2: factors together weigh at least as much as some of them",
        [
            (
                "The thesis compares all factors with each one alone. Here every set is also compared with all of its"
                " subsets."
            ),
            summary.set_axis(
                ["Node", "All unsafe", "Worst one alone", "Holds for those", "Sets", "Sets where it fails"], axis=1
            ),
            worst.set_axis(
                ["Node", "The set that fails by most", "Its chance", "Its subset", "The subset's chance"], axis=1
            ),
        ],
    )


def _sweep_chart(found: Validation) -> Markup:
    events = list(found.compiled.model.events)
    with charts.chart(3.6, len(events)) as drawing:
        for axes, event in zip(drawing.panels, events, strict=True):
            curves = {factor: values for (node, factor), values in found.sweeps.items() if node == event}
            for (factor, values), marker in zip(curves.items(), "os^vD<>ph*PXd8H+", strict=False):
                axes.plot(STEPS, values, marker=marker, markersize=4, color=describe(factor).colour, label=factor)
            axes.plot(STEPS, found.together[event], color="#9aa1ab", linestyle="--", label="all together")
            axes.set(title=f"P({event})", xlabel="Prior")
            axes.legend(fontsize=8)
    return drawing.svg


def _sweeps(found: Validation) -> Section:
    first = found.compiled.factors[0]
    table = {f"Prior of {first}": STEPS.round(1)} | {
        f"P({n})": values for (n, factor), values in found.sweeps.items() if factor == first
    }
    return Section(
        "Sweeps",
        [
            f"Each prior goes from 0 to 1 with the rest at {MIDDLE} (the thesis's Figure 4-7 and Table 4-7).",
            _sweep_chart(found),
            pd.DataFrame(table),
        ],
    )


def _posteriors(found: Validation) -> Section:
    rows = found.posteriors
    labels = [f"{factor}, given {node}" for node, factor in zip(rows["node"], rows["factor"], strict=True)]
    text = (
        f"The chance that each factor was unsafe, given that the event happened, from priors of {MIDDLE} (Figure 4-8)."
    )
    return Section("Posteriors", [text, charts.bars(labels, rows["posterior"], "Posterior", MIDDLE)])


def _tornado(found: Validation) -> Section:
    rows = found.tornado
    drawn = charts.tornado(
        list(rows["factor"]), rows["low"], rows["high"], found.middle_risk, "risk_continuous", ("Prior 0", "Prior 1")
    )
    return Section("Tornado", [f"How far each factor moves a block's risk, with the rest at {MIDDLE}.", drawn])
