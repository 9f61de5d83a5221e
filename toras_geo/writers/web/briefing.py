"""The driver's page for one train."""

import math
from dataclasses import dataclass

import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.factors import Factor
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions
from toras_geo.writers.palette import LEVEL_COLOURS
from toras_geo.writers.templating import render
from toras_geo.writers.web.page_data import route_data, trace_route, view_data

MOST_ROWS = 64  # what one page holds; beyond it, neighbouring sections share a row

# A factor is worth watching if it adds more than both of these to a block's risk.
_LEAST_SHARE = 0.15
_LEAST_CONTRIBUTION = 0.1
_MOST_MAIN_FACTORS = 3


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


def briefing_page(
    result: Result,
    blocks: pd.DataFrame,
    sections: pd.DataFrame,
    *,
    passed: Bools,
    entry_times: pd.DatetimeIndex | None,
) -> str:
    """Return the page. `passed` says which blocks the train runs through, and `entry_times` when it enters each."""
    passed_blocks = blocks[passed]
    factors = result.factors
    intruding = _find_intruding_factors(result)
    rows = [
        _describe_row(row_blocks, factors, intruding, entry_times) for row_blocks in _split_into_rows(passed_blocks)
    ]

    start_m = float(result.routes[0].blocks.edges[passed_blocks.index[0]])
    end_m = float(result.routes[0].blocks.edges[passed_blocks.index[-1] + 1])
    view = view_data("", result, blocks, sections, zones=None)
    return render(
        "briefing.html",
        title=f"Driver's briefing: {result.about.name}",
        about=result.about,
        relative=RELATIVE_INDEX,
        cautions=cautions(result.origins, result.findings, factors),
        rows=rows,
        data=route_data(result, trace_route(result.routes[0].route)) | {"views": [view], "range": [start_m, end_m]},
    )


def _find_intruding_factors(result: Result) -> set[str]:
    """Return the factors that can bring something onto the track: those that have a rate, except platforms."""
    nodes = result.compiled.model.nodes.values()
    return {name for node in nodes for name in node.rates} - {"platform"}


def _split_into_rows(blocks: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the blocks of each row. A row has one section, or as few as will fit them all on the page."""
    section_number, _ = pd.factorize(blocks["section"])
    section_count = section_number.max() + 1
    sections_in_a_row = math.ceil(section_count / MOST_ROWS)
    return [row_blocks for _, row_blocks in blocks.groupby(section_number // sections_in_a_row)]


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
        worst_place = f"km {worst_block['from_km']:.1f} to {worst_block['to_km']:.1f}"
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
