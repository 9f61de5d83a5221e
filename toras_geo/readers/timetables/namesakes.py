"""Telling the platforms of one station from different stations of one name."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.route.stations import name_key

ONE_STATION_M = 400.0  # stops of one name that are no further apart are one station
BESIDE_M = 150.0  # and so are stops this close that the file sets apart, by a parent or by a code in the name
_DEGREE_M = 111_000
_APART_M = 1e8  # keeps stops of different names from being neighbours


def group_neighbours(names: list[str], lonlat: Floats, within_m: float, has_parent: Bools | None = None) -> Ints:
    """Number the groups of stops that have one name and lie that close. One with no position joins a namesake.

    Two that each have a parent station, whose position they are given, must be side by side.
    """
    name_number, _ = pd.factorize(pd.Series([name_key(name) or name for name in names], dtype=object))
    positions = pd.DataFrame(lonlat)
    lon, lat = (
        positions.fillna(positions.groupby(name_number).transform("first")).fillna(0).to_numpy().clip(-360, 360).T
    )
    usual_lat = pd.Series(lat).groupby(name_number).transform("first").to_numpy()
    points = np.column_stack([_DEGREE_M * lon * np.cos(np.radians(usual_lat)), _DEGREE_M * lat, _APART_M * name_number])
    one, other = KDTree(points).query_pairs(within_m, output_type="ndarray").T
    is_linked = np.ones(len(one), dtype=bool)
    if has_parent is not None:
        is_beside = np.linalg.norm(points[one] - points[other], axis=1) <= BESIDE_M
        is_linked = is_beside | ~(has_parent[one] & has_parent[other])
    links = coo_array((np.ones(is_linked.sum()), (one[is_linked], other[is_linked])), shape=(len(names), len(names)))
    _, group = connected_components(links, directed=False)
    return _without_chains(group.astype(np.int64), points[:, :2], within_m)


def on_the_globe(lonlat: Floats) -> Floats:
    """Return positions as points in space, in metres, so that near ones anywhere are their true distance apart."""
    lon, lat = np.radians(lonlat).T
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(np.degrees(_DEGREE_M) * unit)


def find_near_pairs(lonlat: Floats, within_m: float) -> Ints:
    """Return the rows of each two positions that lie that close, as (pairs, 2)."""
    known = np.flatnonzero(np.isfinite(lonlat).all(axis=1))
    return known[KDTree(on_the_globe(lonlat[known])).query_pairs(within_m, output_type="ndarray")]


def _without_chains(group: Ints, xy: Floats, within_m: float) -> Ints:
    """Part each group that is a row of stations, as along one street, each of which is near only the next."""
    by_group = pd.DataFrame(xy).groupby(group)
    width_m = np.hypot(*(by_group.max() - by_group.min()).to_numpy().T)
    group = group.copy()
    for number in np.flatnonzero(width_m > 1.5 * within_m):
        from scipy.cluster.hierarchy import fclusterdata  # few files need it

        stops = np.flatnonzero(group == number)
        group[stops] = group.max() + fclusterdata(xy[stops], within_m, criterion="distance", method="complete")
    return group
