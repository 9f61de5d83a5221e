"""A result's blocks and scores as the compact JSON that the pages draw from. Places are metres on the `Axis`."""

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.layer_kinds import ZONES
from toras_geo.model.risk import ranked, section_numbers
from toras_geo.results.lines import rank_lines
from toras_geo.results.result import Result
from toras_geo.writers.palette import CHANGES, LEVEL_COLOURS, LEVEL_NAMES
from toras_geo.writers.web.axis import METRE_DECIMALS, Axis
from toras_geo.writers.web.kilometres import kilometre_data
from toras_geo.writers.web.overlay_data import mark_data, outline_zones, pack_marks
from toras_geo.writers.web.packing import Packed, pack_column, pack_steps, round_for_json
from toras_geo.writers.web.tracks import Tracks

_MOST_ASSETS = 500  # as many as the page lists


def route_data(result: Result, axis: Axis, tracks: Tracks, blocks: pd.DataFrame) -> dict[str, object]:
    """Return what all views share: the tracks, their kilometres, blocks, sections, factors and marks."""
    extents = result.block_extents
    section_of_block = section_numbers(blocks)
    _, first_blocks = np.unique(section_of_block, return_index=True)
    return {
        "isNetwork": result.is_network,
        **tracks.to_json(),
        **kilometre_data(axis),
        "blockStarts": pack_steps(axis.place(extents.route, extents.start), METRE_DECIMALS),
        "sectionOf": pack_steps(section_of_block),
        "sections": blocks["section"].iloc[first_blocks].tolist(),
        "factors": _factor_data(result),
        "marks": mark_data(result, axis),
        "levels": [{"colour": colour, "name": name} for colour, name in zip(LEVEL_COLOURS, LEVEL_NAMES, strict=True)],
        "changes": CHANGES,
    }


def _factor_data(result: Result) -> list[dict[str, object]]:
    """Return each factor's words and colour, and whether its prior is a chance."""
    factors = []
    for factor in result.factors:
        is_chance = any(each.measured[factor.name].is_probability for each in result.routes)
        factors.append(vars(factor) | {"isChance": is_chance})
    return factors


def view_data(
    name: str,
    result: Result,
    axis: Axis,
    *,
    blocks: pd.DataFrame,
    sections: pd.DataFrame,
    zones: gpd.GeoDataFrame | None = None,
    baseline: pd.DataFrame | None = None,
) -> dict[str, object]:
    """Return one scoring of the routes. A scenario's is stored as its differences from the `baseline` blocks."""
    factors = result.compiled.factors

    def pack(column: str, decimals: int) -> Packed:
        return pack_column(blocks[column], decimals, base=None if baseline is None else baseline[column])

    view: dict[str, object] = {
        "name": name,
        "risk": pack("risk", 4),
        "smooth": pack("risk_continuous", 4),
        "worst": pack("risk_max", 4),
        "level": pack("risk_level", 0),
        "top": pack_column(
            _top_factors(blocks, factors), 0, base=None if baseline is None else _top_factors(baseline, factors)
        ),
        "statuses": [result.origins[factor].status for factor in factors],
        "priors": [pack(factor, 3) for factor in factors],
        "parts": [pack(f"contribution_{factor}", 3) for factor in factors],
        "ranking": ranked(sections).index.tolist(),
        "worstBlock": pack_steps(sections["worst_block"] - 1),  # the scripts count from 0
        "zones": {
            "stretches": pack_marks(result.marks[result.marks["layer"] == ZONES], axis),
            "shapes": [] if zones is None else outline_zones(zones, axis),
        },
    }
    if result.is_network:
        view["lines"] = _line_data(rank_lines(result, blocks))
    has_intervals = "p_worst" in sections
    if has_intervals:
        view["low"] = pack("risk_continuous_low", 3)
        view["high"] = pack("risk_continuous_high", 3)
        view["chanceWorst"] = round_for_json(sections["p_worst"], 3)
    if baseline is not None:
        view["change"] = pack_column(blocks["risk_continuous_change"], 4)
        view["summed"] = pack_column(sections["summed_change"], 4)
    return view


def _top_factors(blocks: pd.DataFrame, factors: tuple[str, ...]) -> Floats:
    """Return the position among the factors of each block's top one, or -1 if it has none."""
    return pd.Index(factors).get_indexer(pd.Index(blocks["top_factor"])).astype(float)


def _line_data(lines: pd.DataFrame) -> list[dict[str, object]]:
    """Return a row for each ranked line."""
    columns = {
        "line": lines["line"].tolist(),
        "lengthKm": round_for_json(lines["length_m"] / 1000, 3),
        "summed": round_for_json(lines["summed_risk"], 3),
        "worstBlock": (lines["worst_block"] - 1).tolist(),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def asset_data(assets: pd.DataFrame, axis: Axis) -> dict[str, object]:
    """Return the `count` of ranked assets, and `rows` for the first of them, whose fields are read by position."""
    first = assets.head(_MOST_ASSETS)
    columns = (
        first["kind"],
        first["name"],
        first["action"],
        axis.place(first["route"], first["start"]).tolist(),
        axis.place(first["route"], first["end"]).tolist(),
        round_for_json(first["risk_fall"], 3),
        round_for_json(first["risk_fall_percent"], 2 if len(axis.routes) == 1 else 4),
    )
    return {"rows": list(zip(*columns, strict=True)), "count": len(assets)}
