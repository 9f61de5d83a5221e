"""What the main commands print."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from toras_geo.arrays import Ints
from toras_geo.cli.output import Figures, say, table
from toras_geo.findings import Findings, Origin
from toras_geo.measure.network import MeasuredStudy
from toras_geo.model.risk import ranked, section_numbers
from toras_geo.results.comparison import Comparison, Scenario
from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.results.scored import Scored
from toras_geo.results.summary import cautions, off_route, problem_cautions, share
from toras_geo.route.survey import Route

_MOST_LISTED = 10  # sections in a ranking, and features of one layer that are off the route
_MOST_ALIKE = 3  # problems of one kind in one layer of a network
_MOST_NOTES = 20  # of a network, or of a what-if
_MOST_PLANNED = 60  # sections of a plan for both directions, beyond which only the worst are listed


def print_run(scored: Scored) -> None:
    """Print what was scored, its worst lines and sections, and the cautions and notes."""
    result = scored.result
    about = result.about
    routes = [each.route for each in result.routes]
    size = _network_size(routes) if result.is_network else f"{routes[0].line.length / 1000:,.1f} km"
    say(f"{about.name}: {size}, {len(scored.blocks):,} blocks. {about.trip}.", about.note)
    if result.is_network:
        _print_lines(scored.lines)
    _print_ranking(scored.sections)
    say(
        *cautions(result.origins, result.findings, result.factors, is_network=result.is_network),
        off_route(result.findings, is_network=result.is_network),
    )
    _print_notes(result.findings, is_brief=result.is_network)


def print_scores(blocks: pd.DataFrame, sections: pd.DataFrame) -> None:
    """Print the worst sections of a table of priors, and in how many blocks each factor is unknown."""
    _print_ranking(sections)
    unknown_in = Counter(name for names in blocks["unknown_factors"] for name in names.split(",") if name)
    if unknown_in:
        listed = ", ".join(f"{name} ({count:,} blocks)" for name, count in unknown_in.items())
        say(f"Unknown, so risk may be higher than shown: {listed}.")


def print_measured(measured: MeasuredStudy, *, is_network: bool) -> None:
    """Print the length and the number of blocks of a network; or those of a route, with its kilometres."""
    routes = [trip.site.route for trip in measured.trips]
    blocks = f"in {sum(len(trip.site.blocks.section) for trip in measured.trips):,} blocks"
    if is_network:
        say(f"Network: {_network_size(routes)}, {blocks}.")
    else:
        say(f"Route: {routes[0].line.length / 1000:,.1f} km, {_kilometres(routes[0])}, {blocks}.")


def print_origins(origins: dict[str, Origin]) -> None:
    """Print what each factor is drawn from, and how much of the route that covers."""
    rows = [[origin.factor, origin.status, share(origin.coverage), origin.source] for origin in origins.values()]
    if rows:
        table(["Factor", "Status", Figures("Covers"), "Drawn from"], rows)


def print_findings(findings: Findings, *, is_brief: bool, is_network: bool) -> None:
    """Print the problems and notes, or if `is_brief` the first few of each kind in each layer.

    Where a layer has many features off the route, they are only counted.
    """
    elsewhere = []
    seen: Counter[tuple[str, str]] = Counter()
    for problem in findings.problems:
        if problem.kind == "off_route":
            elsewhere.append(problem)
            continue
        seen[problem.layer, problem.kind] += 1
        if not is_brief or seen[problem.layer, problem.kind] <= _MOST_ALIKE:
            line = f" (line {problem.line})" if problem.line else ""
            say(f"Problem: {problem.layer}, {problem.name}{line}: {problem.reason}.")
    if is_brief and max(seen.values(), default=0) > _MOST_ALIKE:
        say(
            f"Those are the first few of {seen.total():,} problems.", *problem_cautions(findings, is_network=is_network)
        )

    count_by_layer = Counter(problem.layer for problem in elsewhere)
    for problem in elsewhere:
        if count_by_layer[problem.layer] <= _MOST_LISTED:
            say(f"Off the route: {problem.layer}, {problem.name}: {problem.reason}.")
    say(off_route(findings, is_network=is_network))
    _print_notes(findings, is_brief=is_brief)


def print_changes(comparison: Comparison) -> None:
    """Print the sections that change (of a network, those that change most), the notes, and what is unknown."""
    section = section_numbers(comparison.blocks)
    for scenario in comparison.scenarios:
        if not scenario.blocks["risk_continuous_change"].any():
            say(f"Scenario '{scenario.name}': no section changes.")
    by_scenario = [_changed_sections(scenario, section) for scenario in comparison.scenarios]
    changed = pd.concat(by_scenario)
    shown = changed
    if comparison.baseline.is_network:
        largest_first = [own.sort_values("summed_change", key=abs, ascending=False) for own in by_scenario]
        shown = pd.concat([own.head(_MOST_LISTED) for own in largest_first])
    if len(shown):
        risks = zip(shown["baseline_risk"], shown["risk"], strict=True)
        _print_columns(
            {
                "Scenario": shown["scenario"],
                **_place_columns(shown, among=comparison.sections),
                Figures("Risk"): [f"{before:.3f} -> {after:.3f}" for before, after in risks],
                Figures("Continuous change"): map(_signed, shown["risk_continuous_change"]),
                Figures("Blocks changed"): shown["blocks_changed"],
                Figures("Summed over them"): map(_signed, shown["summed_change"]),
            }
        )
    if len(shown) < len(changed):
        say(f"The largest {len(shown)} of {len(changed):,} changes. The layer whatif_sections has them all.")

    baseline = comparison.baseline
    factor_cautions = cautions(baseline.origins, Findings(), baseline.factors, is_network=baseline.is_network)
    say(*comparison.notes[-_MOST_NOTES:])  # the last, since those about all of the zones come after those about one
    if len(comparison.notes) > _MOST_NOTES:
        say(f"There are {len(comparison.notes) - _MOST_NOTES:,} more notes on zones, in the what-if's page.")
    say(*factor_cautions[:1])


def print_plan(plan: pd.DataFrame) -> None:
    """Print each section's mitigation, and warn of targets out of reach and of unknown factors."""
    is_long = len(plan) > _MOST_PLANNED and _has_several(plan, "direction")
    shown = plan.nlargest(_MOST_LISTED, "risk_before") if is_long else plan
    _print_columns(
        {
            **_place_columns(shown, among=plan),
            "Factors": shown["factors"],
            Figures("Reduction"): _figures(shown["reduction"]),
            Figures("Before"): _figures(shown["risk_before"]),
            Figures("After"): _figures(shown["risk_after"]),
            "Target": shown["status"],
        }
    )
    if is_long:
        counts = ", ".join(f"{count:,} {status}" for status, count in plan["status"].value_counts().items())
        say(f"The worst {_MOST_LISTED} of {len(plan):,} sections. Of all the targets: {counts}.")
    missed = (~plan["reached"]).sum()
    if missed:
        say(
            f"The target is out of reach in {missed:,} of {len(plan):,} sections;"
            " their rows give the best that can be done."
        )
    if _has_unknown_factors(plan):
        say("Some factors are unknown and were taken as 0 (see unknown_factors), so risk may be higher than shown.")


def _print_ranking(sections: pd.DataFrame) -> None:
    """Print the worst sections. If any factor is unknown, a column gives the most that each one's risk could be."""
    worst = ranked(sections).head(_MOST_LISTED)
    columns: dict[str, Iterable[object]] = {
        Figures("#"): range(1, len(worst) + 1),
        **_place_columns(worst, among=sections),
        Figures("Risk"): _figures(worst["risk"]),
    }
    if _has_unknown_factors(sections):
        columns[Figures("Up to")] = _figures(worst["risk_max"])
    columns[Figures("Level")] = worst["risk_level"]
    columns["Main factor"] = worst["top_factor"]
    _print_columns(columns)

    if len(sections) > _MOST_LISTED:
        say(f"The worst {_MOST_LISTED} of {len(sections):,} sections.")
    say(RELATIVE_INDEX)


def _print_lines(lines: pd.DataFrame) -> None:
    """Print the first lines of their ranking, each with its worst block."""
    first = lines.head(_MOST_LISTED)
    places = zip(first["worst_from_km"], first["worst_direction"], strict=True)
    _print_columns(
        {
            Figures("#"): first["rank"],
            "Line": first["line"],
            Figures("km"): [f"{length_m / 1000:,.1f}" for length_m in first["length_m"]],
            Figures("Summed risk"): [f"{risk:,.1f}" for risk in first["summed_risk"]],
            Figures("Mean"): _figures(first["mean_risk"]),
            Figures("Worst block"): _figures(first["risk"]),
            "At": [f"km {km:z.1f}, {direction}" for km, direction in places],
        }
    )
    which = f"The first {_MOST_LISTED} of {len(lines):,} lines" if len(lines) > _MOST_LISTED else "The lines"
    say(f"{which}, by risk summed over their blocks in both directions.")


def _print_notes(findings: Findings, *, is_brief: bool) -> None:
    notes = findings.notes[:_MOST_NOTES] if is_brief else findings.notes
    for note in notes:
        say(f"Note: {note}")
    if len(notes) < len(findings.notes):
        say(f"There are {len(findings.notes) - len(notes):,} more notes (`toras check --all` lists them).")


def _print_columns(columns: dict[str, Iterable[object]]) -> None:
    table(list(columns), zip(*columns.values(), strict=True))


def _place_columns(sections: pd.DataFrame, *, among: pd.DataFrame) -> dict[str, Iterable[object]]:
    """Return the columns that name some sections. Line and direction are left out where all `among` have the same."""
    columns: dict[str, Iterable[object]] = {"Section": sections["section"]}
    for name in ("line", "direction"):
        if _has_several(among, name):
            columns[name.capitalize()] = sections[name]
    if "Line" in columns and "from_km" in sections and sections["from_km"].notna().all():  # many are called Start-End
        ends_km = zip(sections["from_km"], sections["to_km"], strict=True)
        columns["km"] = [f"{from_km:z.1f} to {to_km:z.1f}" for from_km, to_km in ends_km]
    return columns


def _has_several(sections: pd.DataFrame, column: str) -> bool:
    return column in sections and sections[column].nunique() > 1


def _changed_sections(scenario: Scenario, section: Ints) -> pd.DataFrame:
    """Return the sections in which a scenario changes any risk, with the number of `blocks_changed`."""
    counts = np.bincount(section, scenario.blocks["risk_continuous_change"] != 0).astype(int)
    return pd.DataFrame(scenario.sections.assign(blocks_changed=counts)[counts > 0])


def _network_size(routes: Sequence[Route]) -> str:
    """Say how many lines a network has, and how long they are."""
    count = len({leg.line for route in routes for leg in route.chainage.legs})
    length_km = sum(route.line.length for route in routes) / 2 / 1000
    return f"{count:,} {'line' if count == 1 else 'lines'}, {length_km:,.1f} km in each direction"


def _kilometres(route: Route) -> str:
    """Say between which kilometres a route runs on each of its lines."""
    parts = []
    for leg, start_m, end_m in route.chainage.extents(0, route.line.length):
        from_km = leg.km_at(np.array(start_m))
        to_km = leg.km_at(np.array(end_m), is_end=True)
        line = f" of line {leg.line}" if leg.line else ""
        parts.append(f"from km {from_km:.3f} to {to_km:.3f}{line}")
    return ", then ".join(parts)


def _figures(values: Iterable[float]) -> list[str]:
    return [f"{value:.3f}" for value in values]


def _has_unknown_factors(sections: pd.DataFrame) -> bool:
    return bool((sections["unknown_factors"] != "").any())


def _signed(change: float) -> str:
    """Format a change with its sign. One too small for four decimals gets an exponent, so that it is not read as 0."""
    if change == 0 or abs(change) >= 1e-4:
        return f"{change:+.4f}"
    return f"{change:+.1e}"
