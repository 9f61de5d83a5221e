"""The inputs as layers, drawn where they were counted. A feature is shown once on each line, however often passed."""

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, Ints, ranges, runs
from toras_geo.layer_kinds import LAYER_KINDS, STATIONS, ZONES
from toras_geo.results.frames import extents_of, with_geometry
from toras_geo.results.result import Result
from toras_geo.results.routes import Extents
from toras_geo.route.chainage import FALLING

_SAME_STRETCH_M = 5.0
_SAME_POINT_M = 1000.0  # a station that is mapped once for each track is met at another place in each direction


def input_layers(result: Result) -> dict[str, gpd.GeoDataFrame]:
    """Return the layers by their names in a GeoPackage. Zones are drawn apart."""
    layers = {}
    for name, marks in result.marks.groupby("layer", sort=False):
        if name != ZONES:
            layers[str(name).replace("factors.", "factor_")] = _input_layer(result, str(name), marks)
    return layers


def _input_layer(result: Result, name: str, marks: pd.DataFrame) -> gpd.GeoDataFrame:
    """Draw one layer's marks: as points if its kind is, else as stretches of the line."""
    kind = LAYER_KINDS.get(name)  # none for a layer that is bound under [factors]
    is_point = kind is not None and kind.is_point
    extents = extents_of(result, marks)
    if not is_point:
        mark, extents = extents.split_at_joints()
        marks = marks.iloc[mark]
    feature, _ = pd.factorize(marks["name" if name == STATIONS else "row"])
    shown, is_both_ways = once_each(extents, feature, slack_m=_SAME_POINT_M if is_point else _SAME_STRETCH_M)
    marks = marks.iloc[shown]
    extents = extents.take(shown)

    places = extents.line_columns()
    table = pd.DataFrame({"name": marks["name"].to_numpy(), "line": places["line"]})
    if kind is not None and "direction" in kind.extras:
        table["direction"] = np.where(is_both_ways, "both", places["direction"])
    if is_point:
        table["km"] = extents.middle_km()
    if (extents.end > extents.start).any():
        table = table.assign(**extents.within_legs().km_columns())
    if kind is not None and kind.value is not None:
        table[kind.value] = marks["value"].to_numpy()
    elif marks["value"].notna().any():
        table["value"] = marks["value"].to_numpy()
    return with_geometry(result, table, extents.middle_points() if is_point else extents.shapes())


def once_each(extents: Extents, feature: Ints, *, slack_m: float = _SAME_STRETCH_M) -> tuple[Ints, Bools]:
    """Return the positions of the stretches to show, and whether each of those is also passed the other way.

    One is left out if a longer one of the same feature, on another leg of the same line, takes in its kilometres.
    Of two that are as long, the rising one is shown.
    """
    places = extents.line_columns()
    is_falling = places["direction"] == FALLING
    line, names = pd.factorize(places["line"])
    length_m = (extents.end - extents.start).round(3)
    better, other = _pairs(feature * len(names) + line, preference=length_m - _SAME_STRETCH_M * is_falling)

    km = extents.within_legs().km_columns()
    low_m = 1000 * np.minimum(km["from_km"], km["to_km"])
    high_m = 1000 * np.maximum(km["from_km"], km["to_km"])
    takes_in = (low_m[better] <= low_m[other] + slack_m) & (high_m[better] >= high_m[other] - slack_m)
    leg = extents.legs()
    is_opposite = is_falling[better] != is_falling[other]
    is_passed_again = (extents.route[better] == extents.route[other]) & (leg[better] != leg[other])
    is_same_point = (length_m[better] == 0) & (leg[better] != leg[other])  # as where two pieces of a line meet
    repeats = takes_in & (is_opposite | is_passed_again | is_same_point)

    shown = np.setdiff1d(np.arange(len(extents)), other[repeats])
    return shown, np.isin(shown, better[repeats & is_opposite])


def _pairs(group: Ints, preference: Floats) -> tuple[Ints, Ints]:
    """List each pair of positions within a group, with the one of the higher preference first."""
    order = np.lexsort((-preference, group))
    first, stop = runs(group[order])
    one, other = ranges(np.arange(len(order)) + 1, np.repeat(stop, stop - first))
    return order[one], order[other]
