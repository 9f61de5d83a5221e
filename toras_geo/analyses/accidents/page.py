"""The web page of an accident analysis."""

from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.accidents.coding import UNSAFE_ACT
from toras_geo.analyses.accidents.tables import AccidentTables
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, report

_MOST_CHAINS = 40


def render_accidents_page(tables: AccidentTables, notes: Sequence[str]) -> str:
    """Return the page: how many reports name each event, act, cause and factor, and the commonest chains."""
    is_act = tables.evidence["kind"] == UNSAFE_ACT
    act_counts = tables.evidence.loc[is_act, "name"].value_counts()
    causes = tables.evidence[~is_act]
    cause_labels = causes["name"].astype(str) + " (" + causes["kind"].astype(str) + ")"
    factor_counts = tables.factors.set_index("factor")["reports"]
    sections = [
        Section("Risk events", [_draw_counts(tables.count_events())]),
        Section("Unsafe acts", [_draw_counts(act_counts)]),
        Section("Indirect causes, under HFACS", [_draw_counts(cause_labels.value_counts())]),
        Section("Risk factors that they imply", ["By Table 3-7 of Chen (2024).", _draw_counts(factor_counts)]),
        _chains_section(tables.chains),
    ]
    return report("Causes of accidents", f"From {len(tables.reports):,} reports.", sections, notes)


def _draw_counts(report_counts: pd.Series) -> Markup | str:
    """Return a bar chart of the counts, or a sentence if there are none."""
    if report_counts.empty:
        return "None was found."
    labels = [str(name).replace("_", " ") for name in report_counts.index]
    return charts.bars(labels, report_counts.to_numpy(), "Reports")


def _chains_section(chains: pd.DataFrame) -> Section:
    """Return the section that lists the commonest chains."""
    caution = (
        "A chain is a cause and an act that are named in the same report. That does not prove that one led to the"
        " other."
    )
    headings = {
        "cause": "Cause",
        "hfacs": "Class",
        "unsafe_act": "Unsafe act",
        "risk_event": "Risk event",
        "reports": "Reports",
    }
    commonest = chains[list(headings)].head(_MOST_CHAINS)
    return Section("Causal chains", [caution, commonest.rename(columns=headings)])
