"""Changing line at a stop, where the two lines' tracks pass it without touching, as they often do at a terminus."""

import numpy as np

from toras_geo.arrays import Floats, Ints
from toras_geo.route.moves import LINK_COST_M, Moves
from toras_geo.route.track_path import TrackPath

_WIDEST_TRANSFER_M = 100.0
_SLOPE = 1 / 15  # of the link that stands for the points between the two


def transfer_costs(moves: Moves, cost: Floats, toll: Floats) -> tuple[Floats, Ints]:
    """Return the cost of each move away from a stop by way of a transfer, and the move that arrived before it.

    `cost` is that of arriving by each move, and `toll` that of serving the stop from each node.
    """
    graph = moves.graph
    line = np.repeat(graph.line, 2)
    arrivals = np.flatnonzero(np.isfinite(cost) & (line != 0))
    departures = np.flatnonzero(np.isfinite(toll[moves.tail]) & (line != 0))
    transfer_cost = np.full(len(cost), np.inf)
    arrival = np.zeros(len(cost), dtype=np.int64)
    if len(arrivals) and len(departures):
        apart_m = np.linalg.norm(graph.xy[moves.tail[departures], None] - graph.xy[moves.head[arrivals]], axis=2)
        may_transfer = (apart_m <= _WIDEST_TRANSFER_M) & (line[departures, None] != line[arrivals])
        by_pair = np.where(may_transfer, cost[arrivals] + apart_m, np.inf)
        transfer_cost[departures] = by_pair.min(axis=1) + LINK_COST_M + moves.cost[departures]
        arrival[departures] = arrivals[by_pair.argmin(axis=1)]
    return transfer_cost, arrival


def linked(before: TrackPath, after: TrackPath) -> TrackPath:
    """Return one path of two that a transfer joins. A link takes the place of the first metres of the second."""
    apart_m = float(np.hypot(*(after.xy[0] - before.xy[-1])))
    rest = after.part(min(1 + apart_m / _SLOPE, after.length / 2), after.length)
    link = TrackPath(np.array([before.xy[-1], rest.xy[0]]), np.full((1, 2), rest.along[0, 0]), rest.piece[:1])
    return before.then(link).then(rest)
