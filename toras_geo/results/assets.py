"""The real assets, ranked by how far the route's risk would fall without each."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from toras_geo.arrays import Floats, Ints, lowest_in_each, ranges, runs
from toras_geo.exposure.spans import Spans, merge_intervals
from toras_geo.layer_kinds import LAYER_KINDS, ZONES, Remedy
from toras_geo.results.frames import extents_of, with_geometry
from toras_geo.results.result import Result
from toras_geo.results.routes import Extents, end_to_end, route_starts
from toras_geo.route.chainage import FALLING

_SAME_ASSET = 0.9  # a tunnel or crossing mapped once for each track overlaps its twin by this share
_SAME_LENGTH_M = 1.0
_DECIMALS = 9  # of a fall; beyond them is rounding error, which must not settle a rank
_COLUMNS = ("kind", "name", "action", "route", "start", "end", "risk_fall")


def rank_assets(result: Result) -> pd.DataFrame:
    """Rank the assets by the fall in route risk, the sum of the blocks' `risk_continuous`, that a remedy would bring.

    An asset's fall is summed over every time that it is passed. It can be negative: the model is not monotone.
    `route`, `start` and `end` give one stretch on which it lies.
    """
    tables = []
    for layer, remedy in sorted(_remedies(result).items()):
        marks = result.marks[result.marks["layer"] == layer]
        if len(marks):
            tables.append(_falls(result, marks, remedy, may_have_twins=layer != ZONES))
    table = pd.concat(tables) if tables else pd.DataFrame({name: np.array([]) for name in _COLUMNS})
    table = table.sort_values(["risk_fall", "route", "start"], ascending=[False, True, True]).reset_index(drop=True)
    route_risk = result.priors.mean(result.compiled.risk_continuous).sum()
    return table.assign(
        rank=np.arange(1, len(table) + 1),
        risk_fall_percent=100 * table["risk_fall"] / (route_risk or 1),
    )


def asset_points(result: Result, assets: pd.DataFrame) -> gpd.GeoDataFrame:
    """Return the ranked assets as a layer, each at its middle."""
    extents = extents_of(result, assets)
    table = assets[["rank", "kind", "name", "action", "risk_fall", "risk_fall_percent"]]
    table = table.assign(line=extents.line_columns()["line"], **extents.within_legs().km_columns())
    table = table.astype({"kind": object, "name": object, "action": object})
    return with_geometry(result, table, extents.middle_points())


def _remedies(result: Result) -> dict[str, Remedy]:
    """Return, by layer, the remedies that change this result. One whose factor `[factors]` sets changes nothing."""
    from_layers = set(result.compiled.factors) - result.about.bound_factors
    return {
        name: kind.remedy for name, kind in LAYER_KINDS.items() if kind.remedy and kind.remedy.factor in from_layers
    }


def _falls(result: Result, marks: pd.DataFrame, remedy: Remedy, *, may_have_twins: bool) -> pd.DataFrame:
    """Return a row for each asset of one layer, with the fall in route risk that the remedy brings."""
    starts = route_starts(result.routes)
    marks = marks.sort_values(["route", "start"])
    start_m = marks["start"].to_numpy() + starts[marks["route"]]
    end_m = marks["end"].to_numpy() + starts[marks["route"]]
    row, _ = pd.factorize(marks["row"])
    asset = _join_twins(row, start_m, end_m) if may_have_twins else row
    owner, low_m, high_m = merge_intervals(asset, start_m, end_m)

    cuts = np.unique(np.r_[0, low_m, high_m, starts[-1]])
    begun = np.searchsorted(np.sort(low_m), cuts[:-1], "right")
    ended = np.searchsorted(np.sort(high_m), cuts[:-1], "right")
    in_one_asset = Spans(cuts, (begun - ended == 1).astype(float))

    # Risk is linear in one prior, so each metre that only this asset makes unsafe is worth the slope there.
    freed = _worth_of_a_metre(result, remedy.factor).combine(in_one_asset, np.multiply)
    freed = freed.combine(
        end_to_end([each.measured[remedy.factor].spans for each in result.routes], starts), np.multiply
    )
    if remedy.factor == "light":  # a lit tunnel is still passed at night
        freed = freed.combine(
            end_to_end([each.night for each in result.routes], starts), lambda worth, night: worth * (1 - night)
        )
    running = np.r_[0, np.cumsum(freed.total(cuts))]
    fall = np.bincount(owner, running[np.searchsorted(cuts, high_m)] - running[np.searchsorted(cuts, low_m)])

    place = _main_stretches(extents_of(result, marks), asset)
    return pd.DataFrame(
        {
            "kind": remedy.asset,
            "name": _joined_names(asset, marks["name"]),
            "action": remedy.action,
            "route": place.route,
            "start": place.start,
            "end": place.end,
            "risk_fall": fall.round(_DECIMALS) + 0.0,  # adding 0 turns -0 into 0
        }
    )


def _main_stretches(marks: Extents, asset: Ints) -> Extents:
    """Return each asset's longest unbroken stretch of one route. Of two that are as long, it is the rising one."""
    route_count = len(marks.routes)
    owner, start_m, end_m = merge_intervals(asset * route_count + marks.route, marks.start, marks.end)
    stretches = Extents(marks.routes, owner % route_count, start_m, end_m)
    is_falling = stretches.line_columns()["direction"] == FALLING
    length_m = (end_m - start_m).round(3) - _SAME_LENGTH_M * is_falling
    return stretches.take(lowest_in_each(owner // route_count, -length_m))


def _joined_names(asset: Ints, names: pd.Series) -> list[str]:
    """Join the names of each asset's rows, each once."""
    distinct = pd.DataFrame({"asset": asset, "name": names.to_numpy()}).drop_duplicates()
    distinct = distinct.sort_values("asset", kind="stable")
    texts = distinct["name"].tolist()
    first, stop = runs(distinct["asset"].to_numpy())
    return [" + ".join(filter(None, texts[low:high])) for low, high in zip(first, stop, strict=True)]


def _join_twins(row: Ints, start_m: Floats, end_m: Floats) -> Ints:
    """Number the assets, where rows that nearly cover one another are one asset. Starts are in order."""
    one, other = ranges(np.arange(len(row)) + 1, np.searchsorted(start_m, end_m))
    length_m = end_m - start_m
    overlap_m = np.minimum(end_m[one], end_m[other]) - start_m[other]
    is_twin = overlap_m >= _SAME_ASSET * np.minimum(length_m[one], length_m[other])
    size = int(row.max()) + 1
    links = coo_array((np.ones(is_twin.sum()), (row[one[is_twin]], row[other[is_twin]])), shape=(size, size))
    _, asset_of_row = connected_components(links, directed=False)
    return asset_of_row[row].astype(np.int64)


def _worth_of_a_metre(result: Result, factor: str) -> Spans:
    """Return how much route risk one more unsafe metre of the factor adds, at each place. It is 0 where unknown."""
    index = result.compiled.factors.index(factor)
    priors = result.priors
    starts = route_starts(result.routes)
    blocks = result.block_extents
    edges = np.r_[blocks.start + starts[blocks.route], starts[-1]]
    slope = result.compiled.risk_slope(priors.known, factor=index)
    prior_per_metre = np.where(np.isnan(priors.values[index]), 0, 1 / np.diff(edges))
    stretches = priors.stretches
    if stretches is None:
        return Spans(edges, slope * prior_per_metre)
    stretch_m = stretches.weight * np.diff(edges)[stretches.block]
    return Spans(np.r_[0, np.cumsum(stretch_m)], slope * prior_per_metre[stretches.block])
