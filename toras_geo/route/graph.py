"""Track pieces as a graph of straight segments, joined where they meet or nearly do."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from toras_geo.arrays import Bools, Floats, Ints, Objects, lowest_in_each
from toras_geo.route.line import SAME_POINT_M, project_on_segments, segment_lengths, segments

NODE_M = 0.001  # vertices that round to the same millimetre are one node
SNAP_M = 1.0  # a loose end this near a track joins it; parallel tracks are 3.5 m or more apart
GAP_M = 25.0  # two loose ends that point at each other join across this
_GAP_SIDEWAYS_M = 3.0
_LINE_GAP_M = 50.0  # and across this, if they are of one numbered line
_LINE_GAP_SIDEWAYS_M = 15.0
_FACING_COSINE = -0.7  # two directions point at each other if they are within about 45 degrees of opposite
_AT_NODE_M = 0.01  # a segment is not split this near one of its ends

_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True)
class PieceVertices:
    """Every vertex of some pieces of track.

    `along` is a vertex's distance along all the pieces laid end to end, a metre apart. Whatever a vertex carries (a
    height, a measure) can be interpolated on `along` for any point of a path.
    """

    xy: Floats
    piece: Ints
    along: Floats


def list_vertices(pieces: Objects) -> PieceVertices:
    """Return the vertices of the pieces, in the order drawn."""
    xy, piece = shapely.get_coordinates(pieces, return_index=True)
    # Two vertices at one place are kept apart, as they may carry the two kilometres of an equation.
    step_m = np.where(np.diff(piece) == 0, np.maximum(segment_lengths(xy), SAME_POINT_M), 1)
    return PieceVertices(xy, piece, along=np.concatenate([[0.0], np.cumsum(step_m)]))


@dataclass(frozen=True)
class Approaches:
    """Pairs of a point and a segment, with where the segment comes nearest to the point."""

    point: Ints
    segment: Ints
    share: Floats  # of the way along the segment
    offset_m: Floats

    def take(self, is_kept: Bools) -> "Approaches":
        """Return the pairs that a mask picks."""
        return Approaches(self.point[is_kept], self.segment[is_kept], self.share[is_kept], self.offset_m[is_kept])


@dataclass(frozen=True)
class Graph:
    """Nodes, and the straight segments of track between them."""

    xy: Floats  # (nodes, 2)
    ends: Ints  # (segments, 2): nodes, in the order drawn
    along: Floats  # (segments, 2): see `PieceVertices`
    piece: Ints  # (segments,)
    piece_line: Ints  # (pieces,): a number for each one's line; 0 for none

    @property
    def line(self) -> Ints:
        """The number of each segment's line."""
        return self.piece_line[self.piece]

    def take(self, segments_kept: Ints | Bools) -> "Graph":
        """Return the graph with only those segments. It keeps all its nodes."""
        return replace(
            self, ends=self.ends[segments_kept], along=self.along[segments_kept], piece=self.piece[segments_kept]
        )

    @cached_property
    def length(self) -> Floats:
        """Each segment's length in metres."""
        step = self.xy[self.ends[:, 1]] - self.xy[self.ends[:, 0]]
        return np.asarray(np.hypot(*step.T))

    @cached_property
    def degree(self) -> Ints:
        """How many segments meet at each node."""
        return np.bincount(self.ends.ravel(), minlength=len(self.xy))

    @cached_property
    def component(self) -> Ints:
        """For each node, a number that it shares with every node to which it is connected."""
        return _label_components(len(self.xy), self.ends[:, 0], self.ends[:, 1])

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the segments."""
        return shapely.STRtree(segments(self.xy[self.ends[:, 0]], self.xy[self.ends[:, 1]]))

    def find_approaches(self, xy: Floats, within_m: float) -> Approaches:
        """Return each pair of a point and a segment that are within that distance of each other."""
        point, segment = self.tree.query(shapely.points(xy), predicate="dwithin", distance=within_m)
        start_xy = self.xy[self.ends[segment, 0]]
        end_xy = self.xy[self.ends[segment, 1]]
        share, offset_m = project_on_segments(xy[point], start_xy, end_xy)
        return Approaches(point, segment, share, offset_m)

    def along_at(self, segment: Ints, share: Floats) -> Floats:
        """Return `along` at that share of the way along each segment."""
        start = self.along[segment, 0]
        end = self.along[segment, 1]
        return np.asarray(start + share * (end - start))

    def split(self, segment: Ints, share: Floats) -> tuple["Graph", Ints]:
        """Return the graph with a node at that share of the way along each segment, and those nodes."""
        length_m = self.length[segment]
        is_at_start = share * length_m < _AT_NODE_M
        is_at_end = ~is_at_start & ((1 - share) * length_m < _AT_NODE_M)
        is_inner = ~is_at_start & ~is_at_end
        node = np.where(is_at_end, self.ends[segment, 1], self.ends[segment, 0])
        # As complex numbers, pairs are sorted and made unique in one quick step.
        cuts, cut_of_place = np.unique(segment[is_inner] + 1j * share[is_inner], return_inverse=True)
        node[is_inner] = len(self.xy) + cut_of_place
        return self._with_new_nodes(cuts.real.astype(np.int64), cuts.imag), node

    def _with_new_nodes(self, segment: Ints, share: Floats) -> "Graph":
        """Return the graph with a node added at each place. The places are distinct, sorted, and inside segments."""
        start_xy = self.xy[self.ends[segment, 0]]
        end_xy = self.xy[self.ends[segment, 1]]
        new_xy = start_xy + share[:, None] * (end_xy - start_xy)
        new_node = len(self.xy) + np.arange(len(segment))
        return replace(
            self,
            xy=np.vstack([self.xy, new_xy]),
            ends=_split_rows(self.ends, segment, new_node),
            along=_split_rows(self.along, segment, self.along_at(segment, share)),
            piece=np.insert(self.piece, segment, self.piece[segment]),
        )

    def merged(self, one: Ints, other: Ints) -> "Graph":
        """Return the graph with each pair of nodes made one."""
        group = _label_components(len(self.xy), one, other)
        is_loose = self.degree == 1
        kept_node = lowest_in_each(group, is_loose.astype(float))  # a loose end moves, not the track it meets
        return replace(self, ends=kept_node[group][self.ends]).tidied()

    def tidied(self) -> "Graph":
        """Return the graph without the segments that have no length, or that double another of the same line."""
        pair_key = self.ends.min(axis=1) * len(self.xy) + self.ends.max(axis=1)
        _, distinct = np.unique(pair_key + 1j * self.line, return_index=True)
        has_length = (self.xy[self.ends[distinct, 0]] != self.xy[self.ends[distinct, 1]]).any(axis=1)
        return self.take(np.sort(distinct[has_length]))


def _split_rows(pairs: NDArray[_Value], row: Ints, middle: NDArray[_Value]) -> NDArray[_Value]:
    """Return the pairs with each of those rows, (start, end), made two: (start, middle) and (middle, end)."""
    starts = np.insert(pairs[:, 0], row + 1, middle)
    ends = np.insert(pairs[:, 1], row, middle)
    return np.column_stack([starts, ends])


def _label_components(node_count: int, one: Ints, other: Ints) -> Ints:
    """Return a number for each node, the same for all that are connected by the links from `one` to `other`."""
    links = coo_array((np.ones(len(one)), (one, other)), shape=(node_count, node_count))
    _, component = connected_components(links, directed=False)
    return np.asarray(component, dtype=np.int64)


def build_graph(pieces: Objects, piece_line: Ints | None = None) -> Graph:
    """Join pieces at shared vertices, at loose ends that touch a track, and across small gaps; not where they cross.

    `piece_line` has a number for each piece's line, with 0 for none.
    """
    if piece_line is None:
        piece_line = np.zeros(len(pieces), dtype=np.int64)
    graph = _join_shared_vertices(list_vertices(pieces), piece_line)
    graph = _snap_loose_ends(graph)
    return _close_gaps(graph)


def _join_shared_vertices(vertices: PieceVertices, piece_line: Ints) -> Graph:
    """Return the graph in which pieces meet only where they have a vertex in common."""
    cell = np.round(vertices.xy / NODE_M)
    _, first_vertex, node = np.unique(cell[:, 0] + 1j * cell[:, 1], return_index=True, return_inverse=True)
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


def _find_loose_ends(graph: Graph) -> tuple[Ints, Ints, Ints]:
    """Return each loose end's node, its segment, and which end of that segment it is (0 or 1)."""
    segment, side = np.nonzero(graph.degree[graph.ends] == 1)
    return graph.ends[segment, side], segment, side


def _snap_loose_ends(graph: Graph) -> Graph:
    """Join each loose end to the nearest track that it touches, other than the last few metres of its own piece."""
    node, own_segment, side = _find_loose_ends(graph)
    near = graph.find_approaches(graph.xy[node], SNAP_M)
    is_same_piece = graph.piece[near.segment] == graph.piece[own_segment[near.point]]
    own_along = graph.along[own_segment, side][near.point]
    apart_along_m = abs(graph.along_at(near.segment, near.share) - own_along)
    is_itself = is_same_piece & (apart_along_m < GAP_M)
    others = np.flatnonzero(~is_itself)
    nearest = others[lowest_in_each(near.point[others], near.offset_m[others])]
    if not len(nearest):
        return graph
    graph, target = graph.split(near.segment[nearest], near.share[nearest])
    return graph.merged(node[near.point[nearest]], target)


def _close_gaps(graph: Graph) -> Graph:
    """Join the pairs of loose ends that point at each other across a small gap, where each is the other's best."""
    node, segment, side = _find_loose_ends(graph)
    xy = graph.xy[node]
    length_m = graph.length[segment]
    inner_node = graph.ends[segment, 1 - side]
    outward = (xy - graph.xy[inner_node]) / length_m[:, None]

    one, other = KDTree(xy).query_pairs(_LINE_GAP_M, output_type="ndarray").T
    gap = xy[other] - xy[one]
    heading = (outward[one] - outward[other]) / 2
    overlap_m = -(gap * heading).sum(axis=1)
    sideways_m = abs(gap[:, 0] * heading[:, 1] - gap[:, 1] * heading[:, 0])
    is_facing = (outward[one] * outward[other]).sum(axis=1) < _FACING_COSINE
    line = graph.line[segment]
    is_one_line = (line[one] == line[other]) & (line[one] != 0) & (overlap_m < -sideways_m)
    is_small = (np.hypot(*gap.T) <= GAP_M) & (sideways_m <= _GAP_SIDEWAYS_M)
    is_small |= is_one_line & (sideways_m <= _LINE_GAP_SIDEWAYS_M)
    fits = is_facing & is_small & (overlap_m < np.minimum(length_m[one], length_m[other]))
    one = one[fits]
    other = other[fits]

    is_mutual = _is_best_for_both(one, other, sideways_m[fits])
    if not is_mutual.any():
        return graph
    return graph.merged(node[one[is_mutual]], node[other[is_mutual]])


def _is_best_for_both(one: Ints, other: Ints, misfit: Floats) -> Bools:
    """Return which pairs have the least misfit of all the pairs that either of their members is in."""
    pair = np.tile(np.arange(len(one)), 2)
    chosen = pair[lowest_in_each(np.r_[one, other], misfit[pair])]
    return np.asarray(np.bincount(chosen, minlength=len(one)) == 2)
