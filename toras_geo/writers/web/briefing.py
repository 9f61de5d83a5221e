"""The driver's page for one train."""

from typing import Any

import numpy as np
import pandas as pd

from toras_geo.factors import Factor
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions
from toras_geo.writers.palette import LEVEL_COLOURS
from toras_geo.writers.templating import render
from toras_geo.writers.web.page_data import route_data, view_data

MOST_ROWS = 64  # what one page holds; beyond it, neighbouring sections share a row
_WORTH_WATCHING = 0.15  # of a block's risk


def briefing_page(
    result: Result,
    blocks: pd.DataFrame,
    sections: pd.DataFrame,
    *,
    passed: np.ndarray,
    entry_times: pd.DatetimeIndex | None,
) -> str:
    """`passed` says which blocks the train runs through, and `entry_times` when it enters each."""
    edges, own = result.blocks.edges, blocks[passed]
    section = pd.factorize(own["section"])[0]
    groups = own.groupby(section // int(np.ceil((section.max() + 1) / MOST_ROWS)))
    intruding = {name for node in result.compiled.model.nodes.values() for name in node.rates} - {"platform"}
    rows = [
        _row(part, result.factors, intruding, None if entry_times is None else f"{entry_times[part.index[0]]:%H:%M}")
        for _, part in groups
    ]
    return render(
        "briefing.html",
        title=f"Driver's briefing: {result.about.name}",
        about=result.about,
        relative=RELATIVE_INDEX,
        cautions=cautions(result.origins, result.findings, result.factors),
        rows=rows,
        data=route_data(result)
        | {
            "views": [view_data("", result, blocks, sections, None)],
            "range": edges[[own.index[0], own.index[-1] + 1]].tolist(),
        },
    )


def _row(part: pd.DataFrame, factors: list[Factor], intruding: set[str], time: str | None) -> dict[str, Any]:
    """The factors that add most to the worst block, and any that can bring something onto the track anywhere in it."""
    worst, names = part.sort_values(["risk", "risk_continuous"]).iloc[-1], part["section"].unique()
    adds = {factor: worst[f"contribution_{factor.name}"] for factor in factors}
    main = sorted(
        (f for f in factors if adds[f] > max(_WORTH_WATCHING * worst["risk_continuous"], 0.1)), key=adds.__getitem__
    )[::-1][:3]
    hazards = [f for f in factors if f.name in intruding and f not in main and (part[f.name] > 0).any()]
    return {
        "time": time,
        "name": names[0] if len(names) == 1 else f"{names[0]} … {names[-1]}",
        "level": worst["risk_level"],
        "colour": LEVEL_COLOURS[worst["risk_level"] - 1],
        "km": f"{part['from_km'].iloc[0]:.1f}",
        "watch": ", ".join(factor.label.lower() for factor in (*main, *hazards)),
        "worst": f"km {worst['from_km']:.1f} to {worst['to_km']:.1f}" if main and len(part) > 1 else "",
    }
