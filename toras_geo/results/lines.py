"""The numbered lines, ranked."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Bools, Ints
from toras_geo.model.risk import merge_unknown_factors, worst_in_each
from toras_geo.results.frames import with_geometry
from toras_geo.results.result import Result
from toras_geo.results.routes import Extents, between_edges


def rank_lines(result: Result, blocks: pd.DataFrame) -> gpd.GeoDataFrame:
    """Return a row for each line, with the one whose blocks have the most `risk_continuous` in all first.

    That sum is the route risk by which assets are ranked. A mean or a worst block would put the shortest lines first.
    """
    line, names = pd.factorize(blocks["line"])
    worst = blocks.iloc[worst_in_each(line, blocks)]
    block_m = result.block_extents.end - result.block_extents.start
    risk_continuous = blocks["risk_continuous"].to_numpy()
    legs, line_of_leg = _legs_to_draw(result, names)
    table = pd.DataFrame(
        {
            "line": np.asarray(names, dtype=object),
            "length_m": np.bincount(line_of_leg, legs.end - legs.start, len(names)).round(3),
            "parallel_m": np.round(
                [result.parallel_m.get(name, 0.0) if result.is_network else np.nan for name in names], 3
            ),
            "blocks": np.bincount(line),
            "summed_risk": np.bincount(line, risk_continuous),
            "mean_risk": np.bincount(line, risk_continuous * block_m) / np.bincount(line, block_m),
            "risk": worst["risk"].to_numpy(),
            "risk_max": blocks["risk_max"].groupby(line).max().to_numpy(),
            "risk_level": worst["risk_level"].to_numpy(),
            "worst_block": worst["block"].to_numpy(),
            "worst_direction": worst["direction"].to_numpy(),
            "worst_from_km": worst["from_km"].to_numpy(),
            "worst_to_km": worst["to_km"].to_numpy(),
            "top_factor": worst["top_factor"].to_numpy(),
            "unknown_factors": merge_unknown_factors(line, blocks),
        }
    )
    by_line = np.argsort(line_of_leg, kind="stable")
    shapes = np.asarray(shapely.multilinestrings(legs.shapes()[by_line], indices=line_of_leg[by_line]))

    order = np.argsort(-table["summed_risk"].to_numpy().round(9), kind="stable")
    table = table.iloc[order]
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return with_geometry(result, table, shapes[order])


def _legs_to_draw(result: Result, names: pd.Index) -> tuple[Extents, Ints]:
    """Return the legs that make up each line, and the position in `names` of the line of each."""
    edges = [np.array([0, *each.route.chainage.joints, each.route.line.length]) for each in result.routes]
    legs = between_edges(result.routes, edges)
    places = legs.line_columns()
    line = names.get_indexer(pd.Index(places["line"]))
    is_drawn: Bools = line >= 0
    if result.is_network:  # both directions run over the same track
        is_rising = places["direction"] == "rising"
        is_drawn &= is_rising | ~np.isin(line, line[is_rising])
    drawn = np.flatnonzero(is_drawn)
    return legs.take(drawn), line[drawn]
