"""Which stops lie between which, as a timetable's stopping trains show."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from toras_geo.arrays import Floats, Ints
from toras_geo.exposure.timetable import Timetable

_QUICKEST_HOP_S = 30  # times in whole minutes can make a hop take no time


class _QuickestWays(NamedTuple):
    """From one stop to each of the others."""

    seconds: Floats
    previous: Ints  # the stop before it on the way; negative if there is none


class StopOrder:
    """Which stops lie between which, as the stopping trains show. A pattern is the stops of a trip, in order."""

    def __init__(self, timetable: Timetable, patterns: set[tuple[int, ...]]) -> None:
        self._timetable = timetable
        self._patterns = patterns
        self._ways: dict[int, _QuickestWays] = {}

    def between(self, start: int, end: int) -> list[int]:
        """Return the stops that a train passes between two, in order."""
        previous = self._ways_from(start).previous
        stops = []
        stop = previous[end]
        while stop >= 0 and stop != start:
            stops.append(int(stop))
            stop = previous[stop]
        return stops[::-1]

    def time_share(self, start: int, passed: int, end: int) -> float:
        """Return the share of the time from `start` to `end` that it takes to reach a stop between them."""
        seconds = self._ways_from(start).seconds
        return float(seconds[passed] / seconds[end])

    def _ways_from(self, start: int) -> _QuickestWays:
        """Search from a stop, once only."""
        if start not in self._ways:
            seconds, previous = dijkstra(self._links, directed=False, indices=[start], return_predecessors=True)
            self._ways[start] = _QuickestWays(seconds=seconds[0], previous=previous[0].astype(np.int64))
        return self._ways[start]

    @cached_property
    def _links(self) -> csr_array:
        """Pairs of stops between which no train calls, with the least time that any takes."""
        calls = self._timetable.calls
        count = len(self._timetable.stops)
        stop = calls["stop"].to_numpy()
        is_hop = np.diff(calls["trip"]) == 0
        seconds = calls["arrival"].to_numpy()[1:] - calls["departure"].to_numpy()[:-1]
        pair = _number_pairs(stop[:-1], stop[1:], count)
        least_s = pd.Series(seconds[is_hop]).groupby(pair[is_hop]).min().clip(lower=_QUICKEST_HOP_S)
        for pattern in self._patterns:
            if len(set(pattern)) < len(pattern):  # a trip that comes back to a stop does not show their order
                continue
            stops = np.array(pattern)
            earlier, later = np.triu_indices(len(stops), 2)  # the pairs that are at least two calls apart
            with_call_between = _number_pairs(stops[earlier], stops[later], count)
            least_s = least_s[~np.isin(least_s.index, with_call_between)]
        one, other = np.divmod(least_s.index.to_numpy(), count)
        return csr_array((least_s.to_numpy(), (one, other)), shape=(count, count))


def _number_pairs(one: Ints, other: Ints, count: int) -> Ints:
    """Give each pair among `count` stops a number, which is the same either way round."""
    return np.asarray(np.minimum(one, other) * count + np.maximum(one, other))
