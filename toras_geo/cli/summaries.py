"""What the main commands print."""

from collections import Counter

import pandas as pd

from toras_geo.cli.output import say, table
from toras_geo.findings import Findings, Origin
from toras_geo.model.risk import ranked
from toras_geo.results.comparison import Comparison
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions, off_route, share

_SHOWN = 10


def ranking(sections: pd.DataFrame) -> None:
    worst = ranked(sections).head(_SHOWN)
    is_unsure = bool((sections["unknown_factors"] != "").any())
    table(
        [">#", "Section", ">Risk", *[">Up to"] * is_unsure, ">Level", "Main factor"],
        (
            [rank, row.section, f"{row.risk:.3f}", *[f"{row.risk_max:.3f}"] * is_unsure, row.risk_level, row.top_factor]
            for rank, row in enumerate(worst.itertuples(), 1)
        ),
    )
    say(f"The worst {_SHOWN} of {len(sections):,} sections." * (len(sections) > _SHOWN), RELATIVE_INDEX)


def run(result: Result, sections: pd.DataFrame) -> None:
    about = result.about
    say(
        f"{about.name}: {result.route.line.length / 1000:,.1f} km, {len(result.blocks.section):,} blocks. {about.trip}.",
        about.note,
    )
    ranking(sections)
    say(*cautions(result.origins, result.findings, result.factors), off_route(result.findings))
    say(*(f"Note: {note}" for note in result.findings.notes))


def scores(blocks: pd.DataFrame, sections: pd.DataFrame) -> None:
    ranking(sections)
    counts = Counter(name for names in blocks["unknown_factors"] for name in names.split(",") if name)
    if counts:
        say(
            "Unknown, so risk may be higher than shown:"
            f" {', '.join(f'{name} ({n:,} blocks)' for name, n in counts.items())}."
        )


def inputs(origins: dict[str, Origin], findings: Findings) -> None:
    if origins:
        table(
            ["Factor", "Status", ">Covers", "Drawn from"],
            ([o.factor, o.status, share(o.coverage), o.source] for o in origins.values()),
        )
    say(*(f"Problem: {p.layer}, {p.name}: {p.reason}." for p in findings.problems if p.kind != "off_route"))
    elsewhere = [problem for problem in findings.problems if problem.kind == "off_route"]
    counts = Counter(problem.layer for problem in elsewhere)
    say(*(f"Off the route: {p.layer}, {p.name}: {p.reason}." for p in elsewhere if counts[p.layer] <= _SHOWN))
    say(off_route(findings), *(f"Note: {note}" for note in findings.notes))


def changes(comparison: Comparison) -> None:
    rows = []
    for scenario in comparison.scenarios:
        moved = scenario.blocks[scenario.blocks["risk_continuous_change"] != 0]
        for row in scenario.sections[scenario.sections["section"].isin(moved["section"])].itertuples():
            blocks = (moved["section"] == row.section).sum()
            risks = f"{row.baseline_risk:.3f} -> {row.risk:.3f}"
            rows.append(
                [
                    scenario.name,
                    row.section,
                    risks,
                    _signed(row.risk_continuous_change),
                    blocks,
                    _signed(row.summed_change),
                ]
            )
        if moved.empty:
            say(f"Scenario '{scenario.name}': no section changes.")
    if rows:
        table(["Scenario", "Section", ">Risk", ">Continuous change", ">Blocks changed", ">Summed over them"], rows)
    say(*comparison.notes, *cautions(comparison.baseline.origins, Findings(), comparison.baseline.factors)[:1])


def _signed(change: float) -> str:
    return f"{change:+.4f}" if change == 0 or abs(change) >= 1e-4 else f"{change:+.1e}"
