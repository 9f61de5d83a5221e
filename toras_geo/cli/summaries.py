"""What the main commands print."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from toras_geo.cli.output import Figures, say, table
from toras_geo.findings import Findings, Origin
from toras_geo.measure.site import Site
from toras_geo.model.risk import ranked
from toras_geo.results.comparison import Comparison
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions, off_route, share

_MOST_LISTED = 10  # sections in a ranking, and features of one layer that are off the route


def print_run(result: Result, sections: pd.DataFrame) -> None:
    """Print what was scored, its worst sections, and every caution and note."""
    about = result.about
    length_km = sum(each.route.line.length for each in result.routes) / 1000
    say(f"{about.name}: {length_km:,.1f} km, {result.priors.count:,} blocks. {about.trip}.", about.note)
    _print_ranking(sections)
    say(*cautions(result.origins, result.findings, result.factors), off_route(result.findings))
    _print_notes(result.findings)


def print_scores(blocks: pd.DataFrame, sections: pd.DataFrame) -> None:
    """Print the worst sections of a table of priors, and in how many blocks each factor is unknown."""
    _print_ranking(sections)
    unknown_in = Counter(name for names in blocks["unknown_factors"] for name in names.split(",") if name)
    if unknown_in:
        listed = ", ".join(f"{name} ({count:,} blocks)" for name, count in unknown_in.items())
        say(f"Unknown, so risk may be higher than shown: {listed}.")


def print_route(site: Site) -> None:
    """Print the route's length, its kilometres and its number of blocks."""
    from_km, to_km = site.route.km_range()
    length_km = site.length / 1000
    say(f"Route: {length_km:,.1f} km, from km {from_km:.3f} to {to_km:.3f}, in {len(site.blocks.section):,} blocks.")


def print_origins(origins: dict[str, Origin]) -> None:
    """Print what each factor is drawn from, and how much of the route that covers."""
    rows = [[origin.factor, origin.status, share(origin.coverage), origin.source] for origin in origins.values()]
    if rows:
        table(["Factor", "Status", Figures("Covers"), "Drawn from"], rows)


def print_findings(findings: Findings) -> None:
    """Print every problem and note. Where a layer has many features off the route, they are only counted."""
    elsewhere = []
    for problem in findings.problems:
        if problem.kind == "off_route":
            elsewhere.append(problem)
        else:
            say(f"Problem: {problem.layer}, {problem.name}: {problem.reason}.")

    count_by_layer = Counter(problem.layer for problem in elsewhere)
    for problem in elsewhere:
        if count_by_layer[problem.layer] <= _MOST_LISTED:
            say(f"Off the route: {problem.layer}, {problem.name}: {problem.reason}.")
    say(off_route(findings))
    _print_notes(findings)


def print_changes(comparison: Comparison) -> None:
    """Print each section that a scenario changes, then the notes and the first caution about the factors."""
    rows = []
    for scenario in comparison.scenarios:
        changed_blocks = scenario.blocks[scenario.blocks["risk_continuous_change"] != 0]
        if changed_blocks.empty:
            say(f"Scenario '{scenario.name}': no section changes.")
        is_changed = scenario.sections["section"].isin(changed_blocks["section"])
        for section in scenario.sections[is_changed].to_dict("records"):
            risks = f"{section['baseline_risk']:.3f} -> {section['risk']:.3f}"
            change = _signed(section["risk_continuous_change"])
            block_count = (changed_blocks["section"] == section["section"]).sum()
            summed_change = _signed(section["summed_change"])
            rows.append([scenario.name, section["section"], risks, change, block_count, summed_change])
    if rows:
        table(
            [
                "Scenario",
                "Section",
                Figures("Risk"),
                Figures("Continuous change"),
                Figures("Blocks changed"),
                Figures("Summed over them"),
            ],
            rows,
        )

    baseline = comparison.baseline
    factor_cautions = cautions(baseline.origins, Findings(), baseline.factors)
    say(*comparison.notes, *factor_cautions[:1])


def print_plan(plan: pd.DataFrame) -> None:
    """Print each section's mitigation, and warn of targets out of reach and of unknown factors."""
    rows = []
    for row in plan.itertuples():
        figures = [f"{row.reduction:.3f}", f"{row.risk_before:.3f}", f"{row.risk_after:.3f}"]
        rows.append([row.section, row.factors, *figures, row.status])
    table(["Section", "Factors", Figures("Reduction"), Figures("Before"), Figures("After"), "Target"], rows)
    missed = (~plan["reached"]).sum()
    if missed:
        say(
            f"The target is out of reach in {missed} of {len(plan)} sections;"
            " their rows give the best that can be done."
        )
    if _has_unknown_factors(plan):
        say("Some factors are unknown and were taken as 0 (see unknown_factors), so risk may be higher than shown.")


def _print_ranking(sections: pd.DataFrame) -> None:
    """Print the worst sections. If any factor is unknown, a column gives the most that each one's risk could be."""
    worst = ranked(sections).head(_MOST_LISTED)
    columns: dict[str, Iterable[object]] = {
        Figures("#"): range(1, len(worst) + 1),
        "Section": worst["section"],
        Figures("Risk"): [f"{risk:.3f}" for risk in worst["risk"]],
    }
    if _has_unknown_factors(sections):
        columns[Figures("Up to")] = [f"{risk:.3f}" for risk in worst["risk_max"]]
    columns[Figures("Level")] = worst["risk_level"]
    columns["Main factor"] = worst["top_factor"]
    table(list(columns), zip(*columns.values(), strict=True))

    if len(sections) > _MOST_LISTED:
        say(f"The worst {_MOST_LISTED} of {len(sections):,} sections.")
    say(RELATIVE_INDEX)


def _print_notes(findings: Findings) -> None:
    for note in findings.notes:
        say(f"Note: {note}")


def _has_unknown_factors(sections: pd.DataFrame) -> bool:
    return bool((sections["unknown_factors"] != "").any())


def _signed(change: float) -> str:
    """Format a change with its sign. One too small for four decimals gets an exponent, so that it is not read as 0."""
    if change == 0 or abs(change) >= 1e-4:
        return f"{change:+.4f}"
    return f"{change:+.1e}"
