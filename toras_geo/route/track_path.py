"""`TrackPath`: a way along the tracks, which still knows the piece that each metre is from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, Objects
from toras_geo.route.graph import list_vertices
from toras_geo.route.line import SAME_POINT_M, Line, project_on_segments, segment_lengths

_STRAIGHT_M = 0.001  # a vertex this near the chord between its neighbours adds nothing to the shape


@dataclass(frozen=True)
class TrackPath:
    """Segments of track in the order of travel, each with the piece that it is from and its place on that."""

    xy: Floats  # (segments + 1, 2)
    along: Floats  # (segments, 2): see `PieceVertices`
    piece: Ints  # (segments,)

    @cached_property
    def m(self) -> Floats:
        """Each vertex's distance from the start."""
        return np.concatenate([[0.0], np.cumsum(segment_lengths(self.xy))])

    @property
    def length(self) -> float:
        """The path's length in metres."""
        return float(self.m[-1])

    @property
    def is_link(self) -> Bools:
        """Which segments are no drawn track, but stand for the points between two lines."""
        return np.asarray((self.along[:, 0] == self.along[:, 1]) & (np.diff(self.m) > SAME_POINT_M))

    @property
    def drawn_m(self) -> float:
        """The length of the pieces that it runs on, which leaves out the gaps that it bridges."""
        return float(abs(self.along[:, 1] - self.along[:, 0]).sum())

    @cached_property
    def line(self) -> Line:
        """The path's shape. A vertex that only splits a chord between two pieces is left out, as it is no survey's."""
        is_joint = self.piece[:-1] != self.piece[1:]
        if not is_joint.any():
            return Line(self.xy)
        is_straight = self._is_straight()
        is_drawn_straight = np.concatenate([[False], is_straight & ~is_joint, [False]])
        splits_chord = is_joint & is_straight & ~is_drawn_straight[:-2] & ~is_drawn_straight[2:]
        return Line(self.xy[np.concatenate([[True], ~splits_chord, [True]])])

    def _is_straight(self) -> Bools:
        """Tell for each inner vertex whether it lies on the chord between its neighbours."""
        with np.errstate(invalid="ignore", divide="ignore"):  # at a reversal the two are one point
            _, offset_m = project_on_segments(self.xy[1:-1], self.xy[:-2], self.xy[2:])
        return offset_m < _STRAIGHT_M

    def reversed(self) -> "TrackPath":
        """Return the same path, travelled the other way."""
        return TrackPath(self.xy[::-1], self.along[::-1, ::-1], self.piece[::-1])

    def take(self, first: int, stop: int) -> "TrackPath":
        """Return the path of the segments from `first` up to `stop`."""
        return TrackPath(self.xy[first : stop + 1], self.along[first:stop], self.piece[first:stop])

    def part(self, start_m: float, end_m: float) -> "TrackPath":
        """Return the path between two distances, backwards where the start is the greater."""
        if start_m > end_m:
            return self.part(end_m, start_m).reversed()
        if start_m <= 0 and end_m >= self.length:
            return self
        first = int(np.searchsorted(self.m[1:-1], start_m + SAME_POINT_M))
        stop = max(first, int(np.searchsorted(self.m[1:-1], end_m - SAME_POINT_M))) + 1
        xy = self.xy[first : stop + 1].copy()
        along = self.along[first:stop].copy()
        for end, segment, m in ((0, first, start_m), (-1, stop - 1, end_m)):
            ends_m = self.m[segment : segment + 2]
            xy[end] = [np.interp(m, ends_m, axis) for axis in self.xy[segment : segment + 2].T]
            along[end, end] = np.interp(m, ends_m, self.along[segment])
        return TrackPath(xy, along, self.piece[first:stop])

    def then(self, other: "TrackPath") -> "TrackPath":
        """Return this path and then another, which starts where this one ends."""
        xy = np.vstack([self.xy, other.xy[1:]])
        return TrackPath(xy, np.vstack([self.along, other.along]), np.concatenate([self.piece, other.piece]))

    def started_at(self, m: float) -> "TrackPath":
        """Return the same ring, from that distance round to it again."""
        if not SAME_POINT_M < m < self.length - SAME_POINT_M:
            return self
        return self.part(m, self.length).then(self.part(0, m))

    def unbroken_runs(self) -> tuple[Ints, Ints]:
        """Return the first segment of each run that follows one piece without a skip, and the one after its last."""
        skips = (self.piece[:-1] != self.piece[1:]) | (abs(self.along[:-1, 1] - self.along[1:, 0]) > 1)
        cuts = np.flatnonzero(skips | self.is_link[:-1] | self.is_link[1:]) + 1
        return np.concatenate([[0], cuts]), np.concatenate([cuts, [len(self.piece)]])

    def reversals(self) -> Ints:
        """Return the vertices at which the path goes back along the segment that it came by, or by a link."""
        goes_back = (self.along[:-1] == self.along[1:, ::-1]).all(axis=1) & (self.along[1:, 0] != self.along[1:, 1])
        step = np.diff(self.xy, axis=0)
        goes_back |= self.is_link[1:] & ((step[:-1] * step[1:]).sum(axis=1) < 0)
        return np.flatnonzero(goes_back) + 1


def path_as_drawn(pieces: Objects) -> TrackPath:
    """Return the path along a single piece."""
    vertices = list_vertices(pieces)
    along = np.column_stack([vertices.along[:-1], vertices.along[1:]])
    return TrackPath(vertices.xy, along, vertices.piece[1:])
