"""Joining pieces of track into a graph: where they meet, nearly meet, or are plainly meant to."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from toras_geo.arrays import Bools, Floats, Ints, Objects, lowest_in_each, runs
from toras_geo.route.graph import Graph, PieceVertices, list_vertices

NODE_M = 0.001  # vertices that round to the same millimetre are one node
SNAP_M = 1.0  # a loose end this near a track joins it; parallel tracks are 3.5 m or more apart
GAP_M = 25.0  # two loose ends that point at each other join across this
_GAP_SIDEWAYS_M = 3.0
_LINE_GAP_M = 50.0  # and across this, if they are of one numbered line
_CERTAIN_GAP_M = 300.0  # or across this, if they have the same kilometre too
_LINE_GAP_SIDEWAYS_M = 15.0
_SAME_KM = 0.05
_FACING_COSINE = -0.7  # two directions point at each other if they are within about 45 degrees of opposite
_HOOK_COSINE = -0.87  # a piece that turns by over 150 degrees near its end has a misplaced last vertex
# A line that ends this near another, and runs the same way, is taken to branch from it. It is the usual reach, so that
# what is drawn on the other line still counts on the link.
_JUNCTION_M = 30.0
_JUNCTION_COSINE = 0.8
_LINK_SLOPE = 1 / 15
_LINK_SEARCH_M = 200.0  # the other line may curve this far away from the straight way ahead


def build_graph(pieces: Objects, piece_line: Ints | None = None, end_km: Floats | None = None) -> Graph:
    """Join pieces at shared vertices, at loose ends that touch a track, and across small gaps; not where they cross.

    `piece_line` has a number for each piece's line, with 0 for none, and `end_km` the kilometres of its two ends.
    Each line is joined up in itself first, so that no other line takes its ends.
    """
    if piece_line is None:
        piece_line = np.zeros(len(pieces), dtype=np.int64)
    if end_km is None:
        end_km = np.full((len(pieces), 2), np.nan)
    graph = _without_hooks(_join_shared_vertices(list_vertices(pieces), piece_line))
    if np.ptp(piece_line):
        graph = _close_gaps(_snap_loose_ends(graph, is_by_line=True), end_km, is_by_line=True)
        graph = _join_lines_at_shared_nodes(graph)
    return _close_gaps(_snap_loose_ends(graph, is_by_line=False), end_km, is_by_line=False)


def _cells(xy: Floats) -> np.ndarray:
    """Return a number for each point, which it shares with those in the same millimetre, and which sorts by x and y."""
    cell = np.round(xy / NODE_M)
    return np.asarray(cell[:, 0] + 1j * cell[:, 1])


def _join_shared_vertices(vertices: PieceVertices, piece_line: Ints) -> Graph:
    """Return the graph in which pieces meet only where two of one line have a vertex in common."""
    _, first_vertex, node = np.unique(_cells(vertices.xy), return_index=True, return_inverse=True)
    if np.ptp(piece_line):
        keys = node * (piece_line.max() + 1) + piece_line[vertices.piece]
        _, first_vertex, node = np.unique(keys, return_index=True, return_inverse=True)
    start = np.flatnonzero(np.diff(vertices.piece) == 0)
    vertex_pairs = np.column_stack([start, start + 1])
    graph = Graph(
        xy=vertices.xy[first_vertex],
        ends=node[vertex_pairs],
        along=vertices.along[vertex_pairs],
        piece=vertices.piece[start],
        piece_line=piece_line,
    )
    return graph.tidied()


def _join_lines_at_shared_nodes(graph: Graph) -> Graph:
    """Make one of the nodes that different lines have at one place."""
    used = np.flatnonzero(graph.degree > 0)
    _, first, same = np.unique(_cells(graph.xy[used]), return_index=True, return_inverse=True)
    return graph.merged(used, used[first[same]])


def _without_hooks(graph: Graph) -> Graph:
    """Leave out the first or last segment of a numbered line's piece, where it only runs a little way back."""
    first, stop = runs(graph.piece)
    has_room = (stop - first > 1) & (graph.line[first] != 0)
    outer = np.concatenate([first[has_room], stop[has_room] - 1])
    inner = np.concatenate([first[has_room] + 1, stop[has_room] - 2])
    piece_m = np.tile(np.add.reduceat(graph.length, first)[has_room], 2)
    is_hook = (graph.tangent[outer] * graph.tangent[inner]).sum(axis=1) < _HOOK_COSINE
    is_hook &= graph.length[outer] < np.minimum(_CERTAIN_GAP_M, piece_m / 2)
    if not is_hook.any():
        return graph
    return graph.take(np.setdiff1d(np.arange(len(graph.piece)), outer[is_hook]))


def _find_loose_ends(graph: Graph) -> tuple[Ints, Ints, Ints]:
    """Return each loose end's node, its segment, and which end of that segment it is (0 or 1).

    Two lines that share their last segment have one loose end.
    """
    is_loose = graph.degree[graph.ends] == 1
    if np.ptp(graph.piece_line):
        neighbour = graph.ends[:, ::-1]
        pairs, first = np.unique(graph.ends * len(graph.xy) + neighbour, return_index=True)
        neighbour_count = np.bincount(pairs // len(graph.xy), minlength=len(graph.xy))
        is_loose.flat[first] = neighbour_count[graph.ends.flat[first]] == 1
    segment, side = np.nonzero(is_loose)
    return graph.ends[segment, side], segment, side


def _outward(graph: Graph, segment: Ints, side: Ints) -> Floats:
    """Return the unit vector in which each of those ends points."""
    return np.asarray(graph.tangent[segment] * np.where(side == 1, 1, -1)[:, None])


def _snap_loose_ends(graph: Graph, *, is_by_line: bool) -> Graph:
    """Join each loose end to the nearest track that it touches, other than the last few metres of its own piece."""
    node, own_segment, side = _find_loose_ends(graph)
    near = graph.find_approaches(graph.xy[node], SNAP_M)
    is_same_piece = graph.piece[near.segment] == graph.piece[own_segment[near.point]]
    own_along = graph.along[own_segment, side][near.point]
    apart_along_m = abs(graph.along_at(near.segment, near.share) - own_along)
    may_join = ~(is_same_piece & (apart_along_m < GAP_M))
    may_join &= (graph.ends[near.segment] != node[near.point, None]).all(axis=1)
    if is_by_line:
        may_join &= graph.line[near.segment] == graph.line[own_segment[near.point]]
    others = np.flatnonzero(may_join)
    nearest = others[lowest_in_each(near.point[others], near.offset_m[others])]
    if not len(nearest):
        return graph
    graph, target = graph.split(near.segment[nearest], near.share[nearest])
    return graph.merged(node[near.point[nearest]], target)


def _close_gaps(graph: Graph, end_km: Floats, *, is_by_line: bool) -> Graph:
    """Join the pairs of loose ends that point at each other across a small gap, where each is the other's best."""
    node, segment, side = _find_loose_ends(graph)
    xy = graph.xy[node]
    length_m = graph.length[segment]
    outward = _outward(graph, segment, side)
    line = graph.line[segment]
    km = end_km[graph.piece[segment], side]

    one, other = KDTree(xy).query_pairs(_CERTAIN_GAP_M if line.any() else GAP_M, output_type="ndarray").T
    gap = xy[other] - xy[one]
    gap_m = np.hypot(*gap.T)
    heading = (outward[one] - outward[other]) / 2
    overlap_m = -(gap * heading).sum(axis=1)
    sideways_m = abs(gap[:, 0] * heading[:, 1] - gap[:, 1] * heading[:, 0])
    is_facing = (outward[one] * outward[other]).sum(axis=1) < _FACING_COSINE

    is_one_line = (
        (line[one] == line[other]) & (line[one] != 0) & (graph.piece[segment[one]] != graph.piece[segment[other]])
    )
    is_line_gap = is_one_line & (sideways_m <= _LINE_GAP_SIDEWAYS_M) & (overlap_m < -sideways_m)
    is_line_gap &= (gap_m <= _LINE_GAP_M) | (abs(km[one] - km[other]) <= _SAME_KM)
    is_small = (gap_m <= GAP_M) & (sideways_m <= _GAP_SIDEWAYS_M) & ((line[one] == line[other]) | (not is_by_line))
    leaves_both = overlap_m < np.minimum(length_m[one], length_m[other]) - NODE_M  # not a short piece's own two ends
    fits = is_facing & (is_small | is_line_gap) & leaves_both
    one = one[fits]
    other = other[fits]

    is_mutual = _is_best_for_both(one, other, sideways_m[fits] + np.where(is_small[fits], 0, gap_m[fits]))
    if not is_mutual.any():
        return graph
    return graph.merged(node[one[is_mutual]], node[other[is_mutual]])


def _is_best_for_both(one: Ints, other: Ints, misfit: Floats) -> Bools:
    """Return which pairs have the least misfit of all the pairs that either of their members is in."""
    pair = np.tile(np.arange(len(one)), 2)
    chosen = pair[lowest_in_each(np.r_[one, other], misfit[pair])]
    return np.asarray(np.bincount(chosen, minlength=len(one)) == 2)


def with_junction_links(graph: Graph) -> Graph:
    """Add a link from each numbered line that ends beside another, gently onto that.

    Where each line is drawn as one centre line, a branch often stops short of the line that it joins. The link
    runs beside that line and counts as part of it, so that no stretch of its registers is passed by.
    """
    node, segment, side = _find_loose_ends(graph)
    outward = _outward(graph, segment, side)
    near = graph.find_approaches(graph.xy[node], _JUNCTION_M)
    own_line = graph.line[segment[near.point]]
    is_another = (own_line != 0) & (graph.line[near.segment] != 0) & (graph.line[near.segment] != own_line)
    near = near.take(
        is_another & (abs((outward[near.point] * graph.tangent[near.segment]).sum(axis=1)) > _JUNCTION_COSINE)
    )
    if not len(near.point):
        return graph

    # Each end is linked once to each line beside it, at a place far enough ahead.
    nearest = lowest_in_each(near.point * len(graph.piece_line) + graph.line[near.segment], near.offset_m)
    end = near.point[nearest]
    ahead_xy = graph.xy[node[end]] + outward[end] * (SNAP_M + near.offset_m[nearest, None] / _LINK_SLOPE)
    ahead = graph.find_approaches(ahead_xy, _LINK_SEARCH_M)
    ahead = ahead.take(graph.line[ahead.segment] == graph.line[near.segment[nearest]][ahead.point])
    best = lowest_in_each(ahead.point, ahead.offset_m)
    end = end[ahead.point[best]]
    along = graph.along_at(ahead.segment[best], ahead.share[best])
    piece = graph.piece[ahead.segment[best]]
    graph, target = graph.split(ahead.segment[best], ahead.share[best])
    linked = replace(
        graph,
        ends=np.vstack([graph.ends, np.column_stack([node[end], target])]),
        along=np.vstack([graph.along, np.column_stack([along, along])]),
        piece=np.concatenate([graph.piece, piece]),
    )
    return linked.tidied()
