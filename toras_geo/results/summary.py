"""What a reader must be told with any result, in the same words on the map and in the terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence

from toras_geo.factors import Factor
from toras_geo.findings import Findings, Origin

_STATUS_WORDS = {"estimated": "Estimated, not surveyed", "assumed": "Assumed"}
_PROBLEM_WORDS = {"unplaced": "Could not be placed, and not counted", "doubtful": "Counted, but in doubt"}


def share(value: float) -> str:
    """Write a share as a percentage that is 0% or 100% only when it is exactly that."""
    if value not in (0, 1):
        value = min(max(value, 0.01), 0.99)
    return f"{value:.0%}"


def cautions(
    origins: Mapping[str, Origin], findings: Findings, factors: Sequence[Factor], *, is_network: bool = False
) -> list[str]:
    """Return a line for each reason not to take a result at face value."""
    return [
        *factor_cautions(origins, factors, is_network=is_network),
        *problem_cautions(findings, is_network=is_network),
    ]


def factor_cautions(origins: Mapping[str, Origin], factors: Sequence[Factor], *, is_network: bool = False) -> list[str]:
    """Say which factors are unknown, which estimated and which assumed."""
    labels = {factor.name: factor.label.lower() for factor in factors}
    whole = "network" if is_network else "route"
    unknown = []
    for name, origin in origins.items():
        if origin.coverage == 0:
            unknown.append(labels[name])
        elif origin.coverage < 1:
            unknown.append(f"{labels[name]} (on {share(1 - origin.coverage)} of the {whole})")

    lines = []
    if unknown:
        lines.append(f"Unknown, so risk may be higher than shown: {', '.join(unknown)}.")
    for status, words in _STATUS_WORDS.items():
        names = [labels[name] for name, origin in origins.items() if origin.status == status]
        if names:
            which = "every factor" if len(names) == len(origins) else ", ".join(names)
            lines.append(f"{words}: {which}.")
    return lines


def problem_cautions(findings: Findings, *, is_network: bool = False) -> list[str]:
    """Say how many features of each layer were not counted, and how many need a look."""
    command = "toras check --all" if is_network else "toras check"
    lines = []
    for kind, words in _PROBLEM_WORDS.items():
        counts = Counter(problem.layer for problem in findings.problems if problem.kind == kind)
        if counts:
            by_layer = ", ".join(f"{count:,} in {layer}" for layer, count in counts.items())
            lines.append(f"{words}: {by_layer} (`{command}` lists them).")
    return lines


def off_route(findings: Findings, *, is_network: bool = False) -> str:
    """Say how many features of each layer lie off the route; "" if none does."""
    counts = Counter(problem.layer for problem in findings.problems if problem.kind == "off_route")
    if not counts:
        return ""
    by_layer = ", ".join(f"{count:,} in {layer}" for layer, count in counts.items())
    where = "Not on a scored line or track" if is_network else "Off the route"
    return f"{where}, and left out: {by_layer}."
