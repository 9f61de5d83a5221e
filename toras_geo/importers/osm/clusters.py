"""Making one feature of the several points that it is mapped with."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from toras_geo.arrays import Bools, Floats, Ints, Objects, lowest_in_each


def cluster_points(xy: Floats, keys: Objects, within_m: float) -> Ints:
    """Number the clusters from 0, and return each point's. Points of one key within that distance are in one."""
    if not len(xy):
        return np.empty(0, dtype=np.int64)
    one, other = KDTree(xy).query_pairs(within_m, output_type="ndarray").T
    is_alike = keys[one] == keys[other]
    links = coo_array((np.ones(is_alike.sum()), (one[is_alike], other[is_alike])), shape=(len(xy), len(xy)))
    _, cluster = connected_components(links, directed=False)
    return np.asarray(cluster, dtype=np.int64)


def find_middles(xy: Floats, cluster: Ints, *, is_preferred: Bools) -> Ints:
    """Return the point nearest to the middle of each cluster, among its preferred points if it has any."""
    middle_xy = pd.DataFrame(xy).groupby(cluster).transform("mean").to_numpy(dtype=float)
    offset_m = np.hypot(*(xy - middle_xy).T)
    return lowest_in_each(cluster, np.where(is_preferred, offset_m, offset_m + offset_m.max(initial=0) + 1))
