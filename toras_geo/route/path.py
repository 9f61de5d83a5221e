"""Finding the path that a train can take through the track graph."""

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np
import shapely
from pyproj import CRS

from toras_geo.arrays import Bools, Floats, lowest_in_each
from toras_geo.errors import InputError
from toras_geo.route.crs import describe_point
from toras_geo.route.graph import Approaches, Graph
from toras_geo.route.joining import with_junction_links
from toras_geo.route.moves import Moves
from toras_geo.route.track_path import TrackPath
from toras_geo.route.transfers import linked, transfer_costs

MAX_STOP_OFFSET_M = 1000.0
_TOUCHING_M = 0.5
_STATION_WIDTH_M = 200.0  # tracks up to this much further off than the nearest may serve a station
_OFFSET_COST = 20.0  # metres of detour worth taking to pass one metre nearer a station
_MISSED_STOP_COST_M = 1000.0  # the detour worth taking to use a track on which trains are known to stop
_REVERSAL_COST_M = 1000.0
_LONGEST_WAY_ROUND = 1.5  # times the way that reverses
_ON_TRACK_M = 0.5  # a stopping point this near a track is on it
_SAME_OFFSET_M = 1e-9
_STRAY_M = 50.0  # track that a single line may leave unused, such as overlaps at joints


@dataclass(frozen=True)
class Stop:
    """A place that a path must pass."""

    name: str
    xy: Floats  # (positions, 2): a station may be mapped once for each track
    is_on_track: bool = False  # the positions are stopping points, each on its own track


def trace_single_line(graph: Graph) -> TrackPath | None:
    """Return the whole track, the way most of it is drawn, if its pieces form one line or one ring; else None."""
    loose_ends = np.flatnonzero(graph.degree == 1)
    if len(loose_ends) not in (0, 2) or not len(graph.piece):
        return None
    moves = Moves(graph)
    if len(loose_ends):
        start, end = loose_ends
    else:
        start = end = moves.tail[0]
    first_move = np.flatnonzero(moves.tail == start)[:1]
    cost, previous = moves.search(first_move, moves.cost[first_move])
    cost_to_end = np.where(moves.head == end, cost, np.inf)
    if np.isinf(cost_to_end.min()):
        return None
    path = path_of(moves, moves.trace(int(cost_to_end.argmin()), previous))
    if abs(graph.length.sum() - path.m[-1]) > _STRAY_M:
        return None
    is_mostly_as_drawn = np.diff(path.along, axis=1).sum() >= 0
    return path if is_mostly_as_drawn else path.reversed()


def find_journey(graph: Graph, stops: list[Stop], crs: CRS) -> TrackPath:
    """Return the path of a study's route, which may reverse at a `via`, and cross between lines that nearly touch."""
    return between(with_junction_links(graph), stops, crs, may_reverse=True, may_transfer=True)


def between(
    graph: Graph,
    stops: list[Stop],
    crs: CRS,
    costs: Floats | None = None,
    *,
    may_reverse: bool = False,
    may_transfer: bool = False,
) -> TrackPath:
    """Return the cheapest path past the stops.

    If it `may_reverse`, it does so at a stop on the way where it must, or where going round would be much longer.
    If it `may_transfer` too, it may change there to another line that passes close by.
    `costs` is (pieces, 2): what a metre of each piece costs as drawn, and the other way.
    """
    graph, tolls = _add_stop_nodes(graph, stops)
    moves = Moves(graph, costs)
    if not may_reverse or len(stops) == 2:
        return _search_past_stops(moves, stops, tolls, crs, may_reverse=False)

    reversing = _search_past_stops(moves, stops, tolls, crs, may_reverse=True, may_transfer=may_transfer)
    if len(reversing.reversals()) or reversing.is_link.any():
        with suppress(InputError):
            onward = _search_past_stops(moves, stops, tolls, crs, may_reverse=False)
            if onward.m[-1] <= _LONGEST_WAY_ROUND * reversing.m[-1]:
                return onward
    return reversing


def _search_past_stops(
    moves: Moves, stops: list[Stop], tolls: Floats, crs: CRS, *, may_reverse: bool, may_transfer: bool = False
) -> TrackPath:
    """Return the cheapest path past the stops, with a small cost for each reversal and a large one for a transfer."""
    onward = np.arange(len(moves.cost))
    # Each hop starts from every move that serves its first stop, at the cost so far. `arrival` is the move that came.
    cost = tolls[0][moves.tail] + moves.cost
    arrival = onward
    hops = []
    for stop in range(1, len(stops)):
        reached = np.flatnonzero(np.isfinite(cost))
        cost, previous = moves.search(reached, cost[reached])
        cost = cost + tolls[stop][moves.head]
        if np.isinf(cost.min()):
            hop = slice(stop - 1, stop + 1)
            raise InputError(_explain_no_path(moves.graph, stops[hop], tolls[hop], crs))
        hops.append((previous, arrival))
        last_move = int(cost.argmin())
        if may_reverse:
            transfer_toll = tolls[stop] if may_transfer else np.full_like(tolls[stop], np.inf)
            transfer_cost, transfer_arrival = transfer_costs(moves, cost, transfer_toll)
            ways_on = np.array([cost, cost[onward ^ 1] + moves.cost + _REVERSAL_COST_M, transfer_cost])
            arrival = np.choose(ways_on.argmin(axis=0), [onward, onward ^ 1, transfer_arrival])
            cost = ways_on.min(axis=0)

    parts = [[last_move]]  # a transfer lies between each two
    for previous, arrival in reversed(hops):
        parts[0] = moves.trace(parts[0][0], previous) + parts[0][1:]
        came_by = int(arrival[parts[0][0]])
        if came_by == parts[0][0] ^ 1:
            parts[0].insert(0, came_by)
        elif came_by != parts[0][0]:
            parts.insert(0, [came_by])
    return reduce(linked, [path_of(moves, taken) for taken in parts])


def path_of(moves: Moves, taken: list[int]) -> TrackPath:
    """Return the path that those moves make."""
    move = np.array(taken)
    nodes = np.r_[moves.tail[move[0]], moves.head[move]]
    return TrackPath(
        xy=moves.graph.xy[nodes],
        along=np.column_stack([moves.tail_along[move], moves.head_along[move]]),
        piece=moves.graph.piece[move // 2],
    )


def _add_stop_nodes(graph: Graph, stops: list[Stop]) -> tuple[Graph, Floats]:
    """Return the graph with a node wherever a track passes a stop, and the tolls.

    The tolls are (stops, nodes): what it costs, in metres, to serve a stop from a node; infinite where that cannot be.
    """
    by_stop = [_find_closest_approaches(graph, stop) for stop in stops]
    segment = np.concatenate([found.segment for found in by_stop])
    share = np.concatenate([found.share for found in by_stop])
    offset_m = np.concatenate([found.offset_m for found in by_stop])
    stop_index = np.repeat(np.arange(len(stops)), [len(found.segment) for found in by_stop])
    graph, node = graph.split(segment, share)

    has_stopping_points = np.array([stop.is_on_track for stop in stops])
    misses_stopping_point = has_stopping_points[stop_index] & (offset_m > _ON_TRACK_M)
    toll_m = _OFFSET_COST * offset_m + np.where(misses_stopping_point, _MISSED_STOP_COST_M, 0)
    tolls = np.full((len(stops), len(graph.xy)), np.inf)
    np.minimum.at(tolls, (stop_index, node), toll_m)
    return graph, tolls


def require_near(stop: Stop, offset_m: float) -> None:
    """Raise an error if a stop is too far from the nearest track, or that distance is NaN."""
    if not offset_m <= MAX_STOP_OFFSET_M:
        raise InputError(
            f"route: {stop.name} is {offset_m / 1000:,.1f} km from the nearest track. "
            "Check its CRS, and that longitude and latitude are not swapped."
        )


def _find_closest_approaches(graph: Graph, stop: Stop) -> Approaches:
    """Return where each track near the stop comes closest to it."""
    _, distance_m = graph.tree.query_nearest(shapely.points(stop.xy), return_distance=True)
    nearest_m = float(distance_m.min(initial=np.inf))
    require_near(stop, nearest_m)
    near = graph.find_approaches(stop.xy, nearest_m + _STATION_WIDTH_M)
    near = near.take(~graph.is_link[near.segment])  # a train stops only on track that is drawn

    # A segment that is closest at one of its ends counts only if no other segment at that node comes closer.
    # A key stands for one of the stop's positions and one node.
    end_keys = near.point[:, None] * len(graph.xy) + graph.ends[near.segment]
    keys = end_keys.ravel()
    offset_m = np.repeat(near.offset_m, 2)
    best_of_key = lowest_in_each(keys, offset_m)
    closest_end_key = np.where(near.share == 1, end_keys[:, 1], end_keys[:, 0])
    best_there = best_of_key[np.searchsorted(keys[best_of_key], closest_end_key)]
    is_best_at_node = near.offset_m <= offset_m[best_there] + _SAME_OFFSET_M

    is_inside_segment = (near.share > 0) & (near.share < 1)
    return near.take(is_inside_segment | is_best_at_node)


def _explain_no_path(graph: Graph, stops: list[Stop], tolls: Floats, crs: CRS) -> str:
    """Return the message for two stops, with their tolls, that no path joins."""
    origin, destination = stops
    problem = f"route: there is no path from {origin.name} to {destination.name}"
    serves_origin, serves_destination = np.isfinite(tolls)
    joins_origin = np.isin(graph.component, graph.component[serves_origin])
    joins_destination = np.isin(graph.component, graph.component[serves_destination])
    if (joins_origin & joins_destination).any():
        return f"{problem} without reversing. Name the place where the train reverses in `via`, or check the turnouts."
    gap = describe_narrowest_gap(graph, joins_origin, joins_destination, crs)
    return f"{problem}: their tracks are not connected. {gap}"


def describe_narrowest_gap(graph: Graph, is_in_one: Bools, is_in_other: Bools, crs: CRS) -> str:
    """Return a sentence that says how near two parts of the graph, given by their nodes, come to each other."""
    one = graph.tree.geometries[is_in_one[graph.ends[:, 0]]]
    other = graph.tree.geometries[is_in_other[graph.ends[:, 0]]]
    fewer, more = sorted((one, other), key=len)
    pairs, distance_m = shapely.STRtree(more).query_nearest(fewer, return_distance=True, all_matches=False)
    nearest = distance_m.argmin()
    gap = shapely.shortest_line(fewer[pairs[0, nearest]], more[pairs[1, nearest]])
    where = describe_point(shapely.get_coordinates(gap)[0], crs)
    if gap.length < _TOUCHING_M:
        return f"They only cross, as on a bridge or a diamond, at {where}."
    return f"The narrowest gap is {gap.length:,.0f} m, at {where}."
