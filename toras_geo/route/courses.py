"""Courses: paths that between them cover a line's track once, with parallel tracks counted as one.

The longest path is taken first, then the longest in what is left, and so on. Of each, only the parts count that do not
run beside one already taken. No choice depends on the order of the pieces, or the way that they are drawn.
"""

from collections.abc import Iterator

import numpy as np

from toras_geo.arrays import Floats, Ints, lowest_in_each
from toras_geo.route.graph import Graph
from toras_geo.route.joining import SNAP_M, build_graph
from toras_geo.route.line import SAME_POINT_M
from toras_geo.route.moves import Moves
from toras_geo.route.parallel import Course, Courses
from toras_geo.route.path import path_of
from toras_geo.route.track_path import TrackPath, path_as_drawn
from toras_geo.route.tracks import Tracks

_CARRYING_ON_COSINE = 0.5  # two paths that meet end to end are one, if the train turns less than 60 degrees


def find_courses(tracks: Tracks, others: list[Course] | None = None) -> list[Course]:
    """Return the courses of those pieces, from west to east. Track beside one of the `others` is counted with that."""
    courses = Courses(others or [])
    for path in _longest_paths_first(tracks):
        courses.add(from_the_west(path))
    joined = _join_end_to_end(courses.added)
    return sorted(joined, key=lambda course: _place_key(course.path))


def from_the_west(path: TrackPath) -> TrackPath:
    """Return the path from its west end, or its south end if it runs more that way. A ring runs anticlockwise."""
    if path.line.is_ring:
        x, y = (path.xy - path.xy[0]).T
        is_onward = (x[:-1] * y[1:] - x[1:] * y[:-1]).sum() > 0
    else:
        east_m, north_m = (path.xy[-1] - path.xy[0]).round(3)
        is_onward = east_m > 0 if abs(east_m) >= abs(north_m) else north_m > 0
    return path if is_onward else path.reversed()


def _place_key(path: TrackPath) -> tuple[float, ...]:
    """Return a key that sorts paths from west to east."""
    return tuple(np.concatenate([path.xy.min(axis=0), path.xy.max(axis=0)]).round(3).tolist())


def _longest_paths_first(tracks: Tracks) -> Iterator[TrackPath]:
    """Yield paths that use each segment of the tracks once."""
    if len(tracks) == 1:
        path = path_as_drawn(tracks.geometry)
        step = path.line.xy[:, 0] + 1j * path.line.xy[:, 1]
        if len(np.unique(step[1:])) == len(step) - 1:  # it never meets itself
            yield path
            return
    graph = build_graph(tracks.geometry, tracks.line_numbers, tracks.end_km)
    while len(graph.piece):
        moves = Moves(graph)
        traced = _trace_across_components(moves)
        paths = [path_of(moves, taken) for taken in traced]
        paths = [path for path in paths if path.line.length > 0]  # specks may be joined into a point
        yield from sorted(paths, key=lambda path: (-round(path.length, 2), _place_key(path)))
        is_left = np.ones(len(graph.piece), dtype=bool)
        is_left[np.concatenate(traced) // 2] = False
        graph = graph.take(is_left)


def _trace_across_components(moves: Moves) -> list[list[int]]:
    """Return the moves of a long path through each connected part of the graph.

    The node furthest from its west end is one end of the path, and the node furthest from that is the other.
    """
    graph = moves.graph
    component = graph.component[moves.tail]
    is_inner = graph.degree[moves.tail] != 1
    x, y = graph.xy[moves.tail].T
    first_moves = _first_in_each(component, is_inner, x, y, -graph.xy[moves.head, 1])
    is_ring = np.bincount(component, weights=graph.degree[moves.tail] != 2) == 0

    cost, _ = moves.search(first_moves, moves.cost[first_moves])
    far_moves = _furthest_arrivals(graph, moves, cost, is_ring[component])
    cost, previous = moves.search(far_moves ^ 1, moves.cost[far_moves])
    last_moves = _furthest_arrivals(graph, moves, cost, is_ring[component])
    return [_without_repeats(moves.trace(last, previous)) for last in last_moves.tolist()]


def _furthest_arrivals(graph: Graph, moves: Moves, cost: Floats, is_in_ring: np.ndarray) -> Ints:
    """Return for each part of the graph the move that first reaches its furthest node, or that closes it if a ring."""
    node_cost = np.full(len(graph.xy), np.inf)
    np.minimum.at(node_cost, moves.head, cost)
    arrivals = np.flatnonzero(np.isfinite(cost) & (is_in_ring | (cost <= node_cost[moves.head])))
    # The node that a search starts from has no cost of its own, but is not far for having been reached again.
    starts = moves.tail[np.isfinite(cost) & (cost <= moves.cost + SAME_POINT_M)]
    arrivals = arrivals[is_in_ring[arrivals] | ~np.isin(moves.head[arrivals], starts)]
    x, y = graph.xy[moves.head[arrivals]].T
    furthest = _first_in_each(graph.component[moves.head[arrivals]], -cost[arrivals].round(2), x, y)
    return np.asarray(arrivals[furthest])


def _first_in_each(group: Ints, *keys: np.ndarray) -> Ints:
    """Return the index of the first member of each group, when they are sorted by the keys in turn."""
    rank = np.empty(len(group))
    rank[np.lexsort(keys[::-1])] = np.arange(len(group))
    return lowest_in_each(group, rank)


def _without_repeats(taken: list[int]) -> list[int]:
    """Return the moves up to the first that uses a segment again."""
    _, first_use = np.unique(np.array(taken) // 2, return_index=True)
    is_repeat = np.ones(len(taken) + 1, dtype=bool)
    is_repeat[first_use] = False
    return taken[: int(is_repeat.argmax())]


def _join_end_to_end(courses: list[Course]) -> list[Course]:
    """Make one of each two courses of which one carries on where the other ends, such as the halves of a loop."""
    joined: list[Course] = []
    ends_xy = np.empty((0, 2, 2))
    for course in courses:
        apart_m = np.linalg.norm(ends_xy[:, :, None] - course.path.xy[[0, -1]], axis=3)
        for number in np.flatnonzero((apart_m <= SNAP_M).any(axis=(1, 2))).tolist():
            longer = _carried_on(joined[number], course)
            if longer is not None:
                joined[number] = longer
                ends_xy[number] = longer.path.xy[[0, -1]]
                break
        else:
            joined.append(course)
            ends_xy = np.concatenate([ends_xy, course.path.xy[None, [0, -1]]])
    return joined


def _carried_on(one: Course, other: Course) -> Course | None:
    """Return the two courses as one, if a train can run from an end of one onto an end of the other."""
    if one.path.line.is_ring or other.path.line.is_ring:
        return None
    for before in (one.path, one.path.reversed()):
        for after in (other.path, other.path.reversed()):
            meets = np.hypot(*(before.xy[-1] - after.xy[0])) <= SNAP_M
            if meets and before.line.tangent[-1] @ after.line.tangent[0] > _CARRYING_ON_COSINE:
                return Course(from_the_west(before.then(after)), parallel=one.parallel + other.parallel)
    return None
