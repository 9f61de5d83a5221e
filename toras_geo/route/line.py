"""Linear referencing on one line, in arrays. Nothing here walks the whole line for each question."""

from functools import cached_property

import numpy as np
import shapely

from toras_geo.arrays import Floats, Objects, ranges

SAME_POINT_M = 1e-6
_RING_GAP_M = 1.0  # the ends of a ring are nearer than this
_SHORTEST_RING_M = 10.0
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
        self.xy: Floats = xy[np.r_[True, has_length]]
        self.m: Floats = np.r_[0, np.cumsum(step_m[has_length])]

    @property
    def length(self) -> float:
        """The line's length in metres."""
        return float(self.m[-1])

    @property
    def is_ring(self) -> bool:
        """Whether the line ends where it starts."""
        gap_m = np.hypot(*(self.xy[0] - self.xy[-1]))
        return bool(gap_m < _RING_GAP_M and self.length > _SHORTEST_RING_M)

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

    def project(self, xy: Floats) -> tuple[Floats, Floats]:
        """Return each point's distance along the line, and from it.

        A point past either end gets a distance below 0 or above the length, so that it is not taken to be at the end.
        """
        found, nearest = self.tree.query_nearest(shapely.points(xy), all_matches=False)
        segment = np.zeros(len(xy), dtype=np.int64)
        segment[found] = nearest
        share, offset_m = project_on_segments(xy, self.xy[segment], self.xy[segment + 1])
        m = self.m[segment] + share * (self.m[segment + 1] - self.m[segment])
        if self.is_ring:
            return np.where(m > self.length - _AT_SEAM_M, 0, m), offset_m
        is_before_start = (segment == 0) & (share == 0)
        is_after_end = (segment == len(self.m) - 2) & (share == 1)
        along_tangent_m = ((xy - self.xy[segment]) * self.tangent[segment]).sum(axis=1)
        return np.where(is_before_start | is_after_end, self.m[segment] + along_tangent_m, m), offset_m
