"""Linear referencing on one line, in arrays. Nothing here walks the whole line for each question."""

from functools import cached_property

import numpy as np
import shapely

from toras_geo.arrays import Floats, Ints, Objects, lowest_in_each, ranges

SAME_POINT_M = 1e-6
_RING_GAP_M = 1.0  # the ends of a ring are nearer than this
_SHORTEST_RING_M = 10.0
_SAME_PASS_M = 5.0
_COMING_BACK_COSINE = -0.95
_AT_SEAM_M = 0.5  # a point this near the end of a ring is at its start


def segments(start: Floats, end: Floats) -> Objects:
    """Return a two-point LineString for each pair of rows."""
    return np.asarray(shapely.linestrings(np.stack([start, end], axis=1)))


def segment_lengths(xy: Floats) -> Floats:
    """Return the distance from each vertex to the next."""
    return np.asarray(np.hypot(*np.diff(xy, axis=0).T))


def project_on_segments(point: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Return how far along each segment (0 to 1) it comes nearest to its `point`, and how near that is."""
    step = end - start
    squared_length = (step * step).sum(axis=1)
    share = np.clip(((point - start) * step).sum(axis=1) / squared_length, 0, 1)
    nearest = start + share[:, None] * step
    return share, np.hypot(*(nearest - point).T)


class Line:
    """A polyline in a CRS of true metres. `m` is the distance of each vertex from the first."""

    def __init__(self, xy: Floats) -> None:
        step_m = segment_lengths(xy)
        has_length = step_m > SAME_POINT_M
        self.xy: Floats = xy[np.concatenate([[True], has_length])]
        self.m: Floats = np.concatenate([[0.0], np.cumsum(step_m[has_length])])

    @property
    def length(self) -> float:
        """The line's length in metres."""
        return float(self.m[-1])

    @cached_property
    def is_ring(self) -> bool:
        """Whether the line ends where it starts, and has not merely come back the way that it went."""
        gap_m = np.hypot(*(self.xy[0] - self.xy[-1]))
        if gap_m >= _RING_GAP_M or self.length <= _SHORTEST_RING_M:
            return False
        return bool(self.tangent[0] @ self.tangent[-1] > _COMING_BACK_COSINE)

    @cached_property
    def tangent(self) -> Floats:
        """The unit vector along each segment."""
        return np.diff(self.xy, axis=0) / np.diff(self.m)[:, None]

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the segments."""
        return shapely.STRtree(segments(self.xy[:-1], self.xy[1:]))

    def xy_at(self, m: Floats) -> Floats:
        """Return the coordinates at each distance along the line. A distance past an end gives that end."""
        x = np.interp(m, self.m, self.xy[:, 0])
        y = np.interp(m, self.m, self.xy[:, 1])
        return np.column_stack([x, y])

    def tangent_at(self, m: Floats) -> Floats:
        """Return the unit vector along the line at each distance."""
        return self.tangent[np.searchsorted(self.m[1:-1], m, "right")]

    def points_at(self, m: Floats) -> Objects:
        """Return the Point at each distance along the line."""
        return np.asarray(shapely.points(self.xy_at(m)))

    def cut(self, start: Floats, end: Floats) -> Objects:
        """Return the LineString from each start to its end, where start <= end."""
        # Each takes the vertices from the one before its start to the one after its end; those two are then moved in.
        first = np.searchsorted(self.m, start + SAME_POINT_M, "right") - 1
        last = np.maximum(np.searchsorted(self.m, end - SAME_POINT_M), first + 1)
        piece, vertex = ranges(first, last + 1)
        vertex_m = self.m[np.clip(vertex, 0, len(self.m) - 1)]
        m = np.clip(vertex_m, start[piece], end[piece])
        if not len(m):
            return np.array([], dtype=object)
        return np.asarray(shapely.linestrings(self.xy_at(m), indices=piece), dtype=object)

    def part(self, start: float, end: float) -> "Line":
        """Return the stretch between two distances, backwards where start > end."""
        low, high = sorted((start, end))
        inner_m = self.m[(self.m > low) & (self.m < high)]
        xy = self.xy_at(np.r_[low, inner_m, high])
        return Line(xy if start < end else xy[::-1])

    def reversed(self) -> "Line":
        """Return the same line, drawn from its other end."""
        return Line(self.xy[::-1])

    def passes(self, xy: Floats, within_m: float) -> tuple[Ints, Floats, Floats]:
        """Return each time that the line passes a point within that distance: the point, and as `project` gives them.

        A line that goes out and back passes a point twice. The passes are in order of point, and then along the line.
        """
        point, segment = self.tree.query(shapely.box(*(xy - within_m).T, *(xy + within_m).T))
        order = np.lexsort((segment, point))
        point = point[order]
        segment = segment[order]
        share, offset_m = project_on_segments(xy[point], self.xy[segment], self.xy[segment + 1])

        # The line comes nearest inside a segment, or at a vertex if it is nearer than the segments on both sides.
        follows = (point[1:] == point[:-1]) & (segment[1:] == segment[:-1] + 1)
        is_at_start = (segment == 0) & (share == 0)
        is_last = segment == len(self.m) - 2
        if self.is_ring:  # its first segment follows its last
            is_last &= np.isin(point, point[is_at_start])
            is_at_start[:] = False
        is_at_end = np.append(follows & (share[1:] == 0), False) | is_last
        is_nearest = np.where(share == 1, is_at_end, (share > 0) | is_at_start)
        kept = np.flatnonzero(is_nearest & (offset_m <= within_m))
        point = point[kept]
        offset_m = offset_m[kept]
        m = self._distance_along(xy[point], segment[kept], share[kept])

        # Both sides of a corner are one pass, and so are the two ends of a ring.
        order = np.lexsort((m, point))
        apart_m = np.diff(m[order]) - 2 * (offset_m[order][1:] + offset_m[order][:-1])
        is_new_pass = (np.diff(point[order]) != 0) | (apart_m > _SAME_PASS_M)
        pass_number = np.cumsum(np.concatenate([[0], is_new_pass]))[: len(order)]
        nearest = order[lowest_in_each(pass_number, offset_m[order])]
        if self.is_ring:
            seam_m = np.minimum(m[nearest], self.length - m[nearest])
            at_seam = nearest[seam_m <= 2 * offset_m[nearest] + _SAME_PASS_M]
            best_at_seam = at_seam[lowest_in_each(point[at_seam], offset_m[at_seam])]
            nearest = nearest[~np.isin(nearest, at_seam) | np.isin(nearest, best_at_seam)]
        return point[nearest], m[nearest], offset_m[nearest]

    def project(self, xy: Floats) -> tuple[Floats, Floats]:
        """Return each point's distance along the line, and from it.

        A point past either end gets a distance below 0 or above the length, so that it is not taken to be at the end.
        """
        if not len(xy):
            return np.empty(0), np.empty(0)
        found, nearest = self.tree.query_nearest(shapely.points(xy), all_matches=False)
        segment = np.zeros(len(xy), dtype=np.int64)
        segment[found] = nearest
        share, offset_m = project_on_segments(xy, self.xy[segment], self.xy[segment + 1])
        return self._distance_along(xy, segment, share), offset_m

    def _distance_along(self, xy: Floats, segment: Ints, share: Floats) -> Floats:
        """Return the distance along the line of points that are nearest to it at that share of those segments."""
        m = self.m[segment] + share * (self.m[segment + 1] - self.m[segment])
        if self.is_ring:
            return np.where(m > self.length - _AT_SEAM_M, 0, m)
        is_before_start = (segment == 0) & (share == 0)
        is_after_end = (segment == len(self.m) - 2) & (share == 1)
        along_tangent_m = ((xy - self.xy[segment]) * self.tangent[segment]).sum(axis=1)
        return np.where(is_before_start | is_after_end, self.m[segment] + along_tangent_m, m)
