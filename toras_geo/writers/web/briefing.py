"""The driver's page for one train."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.factors import Factor
from toras_geo.model.risk import section_numbers
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions
from toras_geo.route.survey import Route
from toras_geo.writers.palette import LEVEL_COLOURS
from toras_geo.writers.templating import render
from toras_geo.writers.web.axis import Axis
from toras_geo.writers.web.kilometres import find_breaks, leg_extents, leg_posts, name_line
from toras_geo.writers.web.page_data import route_data, view_data
from toras_geo.writers.web.tracks import trace_tracks

MOST_ROWS = 64  # what one page holds; beyond it, neighbouring sections share a row

# A factor is worth watching if it adds more than both of these to a block's risk.
_LEAST_SHARE = 0.15
_LEAST_CONTRIBUTION = 0.1
_MOST_MAIN_FACTORS = 3
_LEAST_JUMP_KM = 0.05  # the rows give kilometres to one decimal
_AT_EDGE_M = 0.01  # a break this near the edge between two rows belongs to the later


@dataclass(frozen=True, kw_only=True)
class _BriefingRow:
    """What the page says of one section, or of a few that share a row."""

    time: str | None  # of entering it
    name: str
    level: int  # of its worst block
    colour: str
    km: str  # where it starts
    watch: str  # the factors to watch for
    worst: str  # where its worst block lies, if that is worth saying
    heading: str = ""  # names its line, if it is the first row there
    jumps: str = ""  # where its kilometres jump or step back, if they do


def briefing_page(
    result: Result,
    blocks: pd.DataFrame,
    sections: pd.DataFrame,
    *,
    passed: Bools,
    entry_times: pd.DatetimeIndex | None,
) -> str:
    """Return the page. `passed` says which blocks the train runs through, and `entry_times` when it enters each."""
    route = result.routes[0].route
    extents = result.block_extents
    passed_blocks = blocks.assign(leg=extents.legs(), start_m=extents.start, end_m=extents.end)[passed]
    factors = result.factors
    intruding = _find_intruding_factors(result)
    sections_in_a_row = _count_sections_in_a_row(passed_blocks)
    rows: list[_BriefingRow] = []
    for _, leg_blocks in passed_blocks.groupby("leg"):
        heading = _describe_leg(route, int(leg_blocks["leg"].iloc[0]), is_first=not rows)
        for row_blocks in _split_into_rows(leg_blocks, sections_in_a_row):
            row = _describe_row(row_blocks, factors, intruding, entry_times)
            rows.append(replace(row, heading=heading, jumps=_describe_jumps(route, row_blocks)))
            heading = ""

    axis = Axis([route])
    shown_m = axis.place(0, [passed_blocks["start_m"].iloc[0], passed_blocks["end_m"].iloc[-1]])
    own_data = {"views": [view_data("", result, axis, blocks=blocks, sections=sections)], "range": shown_m.tolist()}
    return render(
        "briefing.html",
        title=f"Driver's briefing: {result.about.name}",
        about=result.about,
        relative=RELATIVE_INDEX,
        cautions=cautions(result.origins, result.findings, factors),
        rows=rows,
        data=route_data(result, axis, trace_tracks(axis), blocks) | own_data,
    )


def _find_intruding_factors(result: Result) -> set[str]:
    """Return the factors that can bring something onto the track: those that have a rate, except platforms."""
    nodes = result.compiled.model.nodes.values()
    return {name for node in nodes for name in node.rates} - {"platform"}


def _count_sections_in_a_row(blocks: pd.DataFrame) -> int:
    """Return 1, or else the fewest sections to a row that will fit them all on the page."""
    section_count = int(section_numbers(blocks).max()) + 1
    return math.ceil(section_count / MOST_ROWS)


def _split_into_rows(blocks: pd.DataFrame, sections_in_a_row: int) -> list[pd.DataFrame]:
    """Return the blocks of each row."""
    return [row_blocks for _, row_blocks in blocks.groupby(section_numbers(blocks) // sections_in_a_row)]


def _describe_leg(route: Route, number: int, *, is_first: bool) -> str:
    """Say which line a leg is on and how its kilometres run; "" if a route of one leg has nothing to say."""
    leg, start_m, _ = leg_extents(route)[number]
    if len(route.chainage.legs) == 1 and not leg.line and not leg.is_counted:
        return ""
    words = f"{leg.direction} kilometres"
    if leg.line:
        words = f"{name_line(leg.line)}, {words}"
    if leg.is_counted:
        words += " (only counted along the track)"
    if start_m in route.chainage.reversals and not is_first:
        words = f"reverse: {words}"
    return words[0].upper() + words[1:]


def _describe_jumps(route: Route, blocks: pd.DataFrame) -> str:
    """Say where the kilometres break within a row's blocks, or at their start."""
    extent = leg_extents(route)[blocks["leg"].iloc[0]]
    start_m = blocks["start_m"].iloc[0] - _AT_EDGE_M
    end_m = blocks["end_m"].iloc[-1] - _AT_EDGE_M
    breaks = [each for each in find_breaks(*leg_posts(extent)) if start_m <= each.m < end_m]
    large = [each for each in breaks if abs(each.after - each.before) >= _LEAST_JUMP_KM]
    return ", ".join(f"km {each.before:.2f} becomes {each.after:.2f}" for each in large)


def _describe_row(
    blocks: pd.DataFrame, factors: list[Factor], intruding: set[str], entry_times: pd.DatetimeIndex | None
) -> _BriefingRow:
    """Describe a row by its worst block's main factors, and by any intruding factor in any of its blocks."""
    worst_block = blocks.sort_values(["risk", "risk_continuous"]).iloc[-1]
    main_factors = _find_main_factors(worst_block, factors)
    to_watch = list(main_factors)
    for factor in factors:
        if factor.name in intruding and factor not in main_factors and (blocks[factor.name] > 0).any():
            to_watch.append(factor)

    worst_place = ""
    if main_factors and len(blocks) > 1:
        worst_place = f"km {worst_block['from_km']:z.1f} to {worst_block['to_km']:z.1f}"
    names = blocks["section"].unique()
    return _BriefingRow(
        time=None if entry_times is None else f"{entry_times[blocks.index[0]]:%H:%M}",
        name=names[0] if len(names) == 1 else f"{names[0]} … {names[-1]}",
        level=worst_block["risk_level"],
        colour=LEVEL_COLOURS[worst_block["risk_level"] - 1],
        km=f"{blocks['from_km'].iloc[0]:.1f}",
        watch=", ".join(factor.label.lower() for factor in to_watch),
        worst=worst_place,
    )


def _find_main_factors(block: pd.Series, factors: list[Factor]) -> list[Factor]:
    """Return the few factors that add most to a block's risk, largest first. Of equals, the later comes first."""
    contribution = {factor: block[f"contribution_{factor.name}"] for factor in factors}
    threshold = max(_LEAST_SHARE * block["risk_continuous"], _LEAST_CONTRIBUTION)
    worth_watching = [factor for factor in factors if contribution[factor] > threshold]
    smallest_first = sorted(worth_watching, key=lambda factor: contribution[factor])
    largest_first = smallest_first[::-1]
    return largest_first[:_MOST_MAIN_FACTORS]
