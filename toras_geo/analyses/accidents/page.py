"""The web page of an accident analysis."""

from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.accidents.coding import UNSAFE_ACT
from toras_geo.analyses.accidents.tables import AccidentTables
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, report

_MOST_CHAINS = 40
_MENTIONS_ONLY = "The reports that mention each. One that only happened on a curve or at a crossing counts too."


def render_accidents_page(tables: AccidentTables, notes: Sequence[str]) -> str:
    """Return the page: how many reports name each event, act, cause and factor, and the commonest chains."""
    is_act = tables.evidence["kind"] == UNSAFE_ACT
    act_counts = tables.evidence.loc[is_act, "name"].value_counts()
    causes = tables.evidence[~is_act]
    cause_labels = causes["name"].astype(str) + " (" + causes["kind"].astype(str) + ")"
    sections = [
        Section("Risk events", [_draw_counts(tables.count_events())]),
        Section("Unsafe acts", [_draw_counts(act_counts)]),
        Section("Indirect causes, under HFACS", [_MENTIONS_ONLY, _draw_counts(cause_labels.value_counts())]),
        _named_factors_section(tables),
        _candidates_section(tables.factors),
        _chains_section(tables.chains),
    ]
    return report("Causes of accidents", f"From {len(tables.reports):,} reports.", sections, notes)


def _draw_counts(report_counts: pd.Series) -> Markup | str:
    """Return a bar chart of the counts, or a sentence if there are none."""
    if report_counts.empty:
        return "None was found."
    labels = [str(name).replace("_", " ") for name in report_counts.index]
    return charts.bars(labels, report_counts.to_numpy(), "Reports")


def _named_factors_section(tables: AccidentTables) -> Section:
    """Return the section that counts the reports which speak of each factor."""
    report_count = (tables.reports["risk_factors"] != "").sum()
    caution = (
        f"{report_count:,} of the {len(tables.reports):,} reports speak of a risk factor. That does not show that it"
        " was a cause, and a report may leave out one that was there: this is no ranking of risk. Each report's words"
        " are in reports.csv."
    )
    counts = tables.factors.set_index("factor")["reports"]
    return Section("Risk factors that the reports speak of", [caution, _draw_counts(counts[counts > 0])])


def _candidates_section(factors: pd.DataFrame) -> Section:
    """Return the section that lists Table 3-7's candidates by name. It has no count that could pass for evidence."""
    candidates = factors[factors["candidate_reports"] > 0].sort_values("factor")
    if candidates.empty:
        return Section("Candidate factors", [])
    caution = (
        "Table 3-7 of Chen (2024) lists these as factors to look into, for the kinds of cause found above. They are"
        " not findings: being listed does not mean that a factor was present in any accident. Only the chart above"
        " counts what the reports say."
    )
    table = pd.DataFrame(
        {
            "Candidate": [factor.replace("_", " ") for factor in candidates["factor"]],
            "Listed for these kinds of cause": [
                causes.replace("_", " ").replace(",", ", ") for causes in candidates["causes"]
            ],
        }
    )
    return Section("Candidate factors, from Table 3-7", [caution, table])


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
