"""The real assets, ranked by how far the route's risk would fall without each."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from toras_geo.arrays import Floats, Ints, ranges
from toras_geo.exposure.spans import Spans, merge_intervals
from toras_geo.results.frames import drawn, extents
from toras_geo.results.result import Basis

REMEDIES = {
    "level_crossings": ("level_crossing", "Level crossing", "closed"),
    "construction_zones": ("construction", "Construction zone", "cleared"),
    "tunnels": ("light", "Tunnel", "lit"),
}
_SAME_ASSET = 0.9  # a tunnel or crossing mapped once for each track overlaps its twin by this share
_COLUMNS = ["kind", "name", "action", "start", "end", "risk_fall"]


def rank_assets(basis: Basis) -> pd.DataFrame:
    """Route risk is the sum of the blocks' `risk_continuous`. A fall can be negative: the network is not monotone."""
    found = [
        _falls(basis, marks, layer)
        for layer, marks in basis.marks.groupby("layer")
        if layer in REMEDIES and REMEDIES[layer][0] in basis.compiled.factors
    ]
    table = pd.concat(found) if found else pd.DataFrame({name: np.array([]) for name in _COLUMNS})
    table = table.sort_values(["risk_fall", "start"], ascending=[False, True]).reset_index(drop=True)
    total = basis.priors.mean(basis.compiled.risk_continuous).sum()
    return table.assign(rank=np.arange(1, len(table) + 1), risk_fall_percent=100 * table["risk_fall"] / (total or 1))


def asset_points(basis: Basis, assets: pd.DataFrame) -> gpd.GeoDataFrame:
    start, end = assets["start"].to_numpy(dtype=float), assets["end"].to_numpy(dtype=float)
    table = assets[["rank", "kind", "name", "action", "risk_fall", "risk_fall_percent"]].assign(
        **extents(basis, start, end)
    )
    table = table.astype(dict.fromkeys(("kind", "name", "action"), object))
    return drawn(basis, table, basis.route.line.points_at((start + end) / 2))


def _falls(basis: Basis, marks: pd.DataFrame, layer: str) -> pd.DataFrame:
    factor, kind, action = REMEDIES[layer]
    marks = marks.sort_values("start")
    start, end = marks["start"].to_numpy(), marks["end"].to_numpy()
    row = pd.factorize(marks["row"])[0]
    asset = row if layer == "construction_zones" else _twins(row, start, end)
    owner, low, high = merge_intervals(asset, start, end)

    # Risk is linear in one prior, so each metre that only this asset makes unsafe is worth the slope there.
    worth = _worth_of_a_metre(basis, factor)
    cuts = np.unique(np.r_[0, low, high, basis.route.line.length])
    depth = np.searchsorted(np.sort(low), cuts[:-1], "right") - np.searchsorted(np.sort(high), cuts[:-1], "right")
    freed = worth.combine(Spans(cuts, depth == 1.0), np.multiply).combine(basis.spans[factor], np.multiply)
    if factor == "light":
        freed = freed.combine(basis.spans["night"], lambda value, night: value * (1 - night))
    running = np.r_[0, np.cumsum(freed.total(cuts))]
    fall = np.bincount(owner, running[np.searchsorted(cuts, high)] - running[np.searchsorted(cuts, low)])
    grouped = marks.groupby(asset)
    names = grouped["name"].agg(lambda names: " + ".join(dict.fromkeys(filter(None, names))))
    values = (kind, names, action, grouped["start"].min(), grouped["end"].max(), fall.round(12) + 0.0)
    return pd.DataFrame(dict(zip(_COLUMNS, values, strict=True)))


def _twins(row: Ints, start: Floats, end: Floats) -> Ints:
    """A number for each asset, where rows that nearly cover one another are one asset. Starts are in order."""
    one, other = ranges(np.arange(len(row)) + 1, np.searchsorted(start, end))
    length = end - start
    is_twin = np.minimum(end[one], end[other]) - start[other] >= _SAME_ASSET * np.minimum(length[one], length[other])
    links = coo_array((np.ones(is_twin.sum()), (row[one[is_twin]], row[other[is_twin]])), shape=(row.max() + 1,) * 2)
    return np.asarray(connected_components(links, directed=False)[1][row])


def _worth_of_a_metre(basis: Basis, factor: str) -> Spans:
    index, priors, edges = basis.compiled.factors.index(factor), basis.priors, basis.blocks.edges
    slope = partial(basis.compiled.risk_slope, factor=index)(priors.known)
    per_metre = np.where(np.isnan(priors.values[index]), 0, 1 / np.diff(edges))
    if (parts := priors.stretches) is None:
        return Spans(edges, slope * per_metre)
    return Spans(np.r_[0, np.cumsum(parts.weight * np.diff(edges)[parts.block])], slope * per_metre[parts.block])
