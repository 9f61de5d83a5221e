"""Track pieces as a graph of straight segments. `joining.py` builds it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from toras_geo.arrays import Bools, Floats, Ints, Objects, lowest_in_each
from toras_geo.route.line import SAME_POINT_M, project_on_segments, segment_lengths, segments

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
    def tangent(self) -> Floats:
        """The unit vector along each segment, as drawn."""
        return np.asarray((self.xy[self.ends[:, 1]] - self.xy[self.ends[:, 0]]) / self.length[:, None])

    @property
    def is_link(self) -> Bools:
        """Which segments are no drawn track, but stand for the points between two lines."""
        return np.asarray(self.along[:, 0] == self.along[:, 1])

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
