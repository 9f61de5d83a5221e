"""`Railway`: all the tracks with what calibrates them. Any number of routes share one, and its indexes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS

from toras_geo.arrays import Floats, Ints, Objects, lowest_in_each
from toras_geo.route.graph import Graph
from toras_geo.route.joining import build_graph
from toras_geo.route.line import SAME_POINT_M, project_on_segments, segment_lengths, segments
from toras_geo.route.line_names import is_same_line, natural_order
from toras_geo.route.markers import Markers
from toras_geo.route.orientation import orient_pieces
from toras_geo.route.tracks import Tracks


@dataclass(frozen=True, kw_only=True)
class NearestTracks:
    """For some points, the place at which a track comes nearest to each."""

    point: Ints
    piece: Ints
    xy: Floats
    tangent: Floats
    offset_m: Floats


@dataclass(frozen=True)
class Railway:
    """The tracks, and the layers of markers that may calibrate them, the more exact first."""

    tracks: Tracks
    markers: list[Markers]
    crs: CRS

    @classmethod
    def of(cls, tracks: Tracks, markers: list[Markers], crs: CRS) -> "Railway":
        """Return the railway, with each piece's kilometres at the right ends of it."""
        markers = [each.among_lines(tracks.geometry, tracks.line) for each in markers]
        return cls(orient_pieces(tracks, markers), markers, crs)

    def only(self, pieces: Ints) -> "Railway":
        """Return the railway with just those pieces of track."""
        return replace(self, tracks=self.tracks.take(pieces))

    @cached_property
    def pieces_by_line(self) -> dict[str, Ints]:
        """The pieces of each line, in the order of their names. Those with no line are under ""."""
        numbers = self.tracks.line_numbers
        by_number = np.argsort(numbers, kind="stable")
        groups = np.split(by_number, np.flatnonzero(np.diff(numbers[by_number])) + 1)
        by_name = {str(self.tracks.line[pieces[0]]): pieces for pieces in groups}
        return {name: by_name[name] for name in sorted(by_name, key=natural_order)}

    @cached_property
    def graph(self) -> Graph:
        """The graph in which routes are searched for."""
        return build_graph(self.tracks.geometry, self.tracks.line_numbers, self.tracks.end_km)

    @cached_property
    def _segment_starts(self) -> Ints:
        """The first vertex of each segment that has a length."""
        vertices = self.tracks.vertices
        return np.flatnonzero((np.diff(vertices.piece) == 0) & (segment_lengths(vertices.xy) > SAME_POINT_M))

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the tracks' segments."""
        xy = self.tracks.vertices.xy
        return shapely.STRtree(segments(xy[self._segment_starts], xy[self._segment_starts + 1]))

    def find_nearest(self, xy: Floats, within_m: Floats, lines: Objects) -> NearestTracks:
        """Return the nearest track to each point that has one within its distance, and not of another line than its."""
        reach = within_m[:, None]
        point, segment = self.tree.query(shapely.box(*(xy - reach).T, *(xy + reach).T))
        vertex = self._segment_starts[segment]
        piece = self.tracks.vertices.piece[vertex]
        start_xy = self.tracks.vertices.xy[vertex]
        step = self.tracks.vertices.xy[vertex + 1] - start_xy
        share, offset_m = project_on_segments(xy[point], start_xy, start_xy + step)

        may_be_on = offset_m <= within_m[point]
        both_named = np.flatnonzero(may_be_on & (lines[point] != "") & (self.tracks.line[piece] != ""))
        pairs = zip(lines[point[both_named]], self.tracks.line[piece[both_named]], strict=True)
        may_be_on[both_named] = [is_same_line(one, other) for one, other in pairs]
        candidates = np.flatnonzero(may_be_on)
        nearest = candidates[lowest_in_each(point[candidates], offset_m[candidates])]
        return NearestTracks(
            point=point[nearest],
            piece=piece[nearest],
            xy=start_xy[nearest] + share[nearest, None] * step[nearest],
            tangent=step[nearest] / np.hypot(*step[nearest].T)[:, None],
            offset_m=offset_m[nearest],
        )
