"""Array types, and the index arithmetic that stands in for loops."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Objects = NDArray[np.object_]


def numbers(frame: "pd.DataFrame", name: str) -> Floats:
    """Return a column as floats, which are all NaN if the frame has no such column."""
    if name not in frame:
        return np.full(len(frame), np.nan)
    return np.asarray(frame[name].to_numpy(dtype=float))


def texts(frame: "pd.DataFrame", name: str) -> Objects:
    """Return a column of text, which is all "" if the frame has no such column."""
    if name not in frame:
        return np.full(len(frame), "", dtype=object)
    return np.asarray(frame[name].to_numpy(dtype=object))


def only(values: NDArray[np.generic], kept: Bools) -> Objects:
    """Return the values as objects, with None in the place of those not kept."""
    result = values.astype(object)
    result[~kept] = None
    return result


def ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """List every member of the ranges `first[i]:stop[i]`, as an array of each one's i and an array of the members.

    The ranges 5:7 and 2:3 give [0, 0, 1] and [5, 6, 2].
    """
    count = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(count)), count)
    start_in_result = np.cumsum(count) - count
    member = np.arange(len(owner)) + np.repeat(first - start_in_result, count)
    return owner, member


def runs(values: NDArray[np.generic]) -> tuple[Ints, Ints]:
    """Find the runs of equal neighbours, as arrays `first` and `stop`: run i is `values[first[i]:stop[i]]`."""
    if len(values) == 0:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    is_edge = np.ones(len(values) + 1, dtype=bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    edges = np.flatnonzero(is_edge)
    return edges[:-1], edges[1:]


def lowest_in_each(group: Ints, value: Floats) -> Ints:
    """Return the index of the lowest value in each group, in order of group."""
    by_group_then_value = np.lexsort((value, group))
    first_of_group, _ = runs(group[by_group_then_value])
    return by_group_then_value[first_of_group]
