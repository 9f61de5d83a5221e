"""Checking kilometre posts against their neighbours on the same line.

Each function takes rows with a point, a `line` and a `km`, and the mask of the rows that they are checked against.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from toras_geo.arrays import Bools, Floats, Ints

_NEIGHBOUR_REACH_M = 5000.0
_SLACK_M = 120.0  # two rounded kilometres may differ from the distance between their posts by this much,
_SLACK_SHARE = 0.1  # and by this share of it, since the line bends
_LINES_APART_M = 1e8  # on a third axis, so that a search for neighbours keeps to one line


def measure_misfits(posts: gpd.GeoDataFrame, is_trusted: Bools) -> Floats:
    """Return how ill each post fits the two nearest trusted ones: up to 1 if it agrees, and infinite with none near."""
    misfits = _compare_with_neighbours(posts, is_trusted, count=2)
    return np.asarray(np.nan_to_num(np.fmax.reduce(misfits, axis=1), nan=np.inf))


def find_strays(posts: gpd.GeoDataFrame, is_trusted: Bools) -> Bools:
    """Tell which of the trusted posts disagree with all of the nearest others, where those agree with one another."""
    misfits = _compare_with_neighbours(posts, is_trusted, count=5)[:, 1:]  # the nearest is the post itself
    is_alone = is_trusted & ~(misfits <= 1).any(axis=1)
    misfits = _compare_with_neighbours(posts, is_trusted & ~is_alone, count=2)
    return np.asarray(is_alone & (misfits > 1).all(axis=1))


def has_neighbour(posts: gpd.GeoDataFrame, is_trusted: Bools, within_m: float) -> Bools:
    """Tell which posts have a trusted one within that distance."""
    apart_m, _ = _find_neighbours(posts, is_trusted, count=1)
    return np.asarray(apart_m[:, 0] <= within_m)


def _compare_with_neighbours(posts: gpd.GeoDataFrame, is_trusted: Bools, *, count: int) -> Floats:
    """Return how far the kilometres to each post's neighbours are from their distances, as a share of the slack."""
    apart_m, neighbour = _find_neighbours(posts, is_trusted, count=count)
    km = posts["km"].to_numpy(dtype=float)
    by_km_m = abs(km[:, None] - km[neighbour]) * 1000
    return np.asarray(abs(by_km_m - apart_m) / (_SLACK_M + _SLACK_SHARE * apart_m))


def _find_neighbours(posts: gpd.GeoDataFrame, is_trusted: Bools, *, count: int) -> tuple[Floats, Ints]:
    """Return each post's distance from the nearest few trusted ones of its line, and their rows.

    Both are (posts, count). The distance is NaN where there are too few within reach.
    """
    line_codes, _ = pd.factorize(posts["line"])
    places = np.column_stack([shapely.get_coordinates(posts.geometry.to_numpy()), line_codes * _LINES_APART_M])
    ranks = list(range(1, count + 1))
    apart_m, found = KDTree(places[is_trusted]).query(places, k=ranks, distance_upper_bound=_NEIGHBOUR_REACH_M)
    rows = np.r_[np.flatnonzero(is_trusted), 0]  # the last stands for a neighbour that is not found
    return np.where(np.isfinite(apart_m), apart_m, np.nan), rows[found]
