"""Drawing tracks so that a train cannot turn on a diamond.

OpenStreetMap gives the two tracks of a diamond a node in common, and tracks that share a vertex are joined. So each
track gets a vertex of its own there, a little way along it.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import shapely
from pyproj import CRS

from toras_geo.arrays import Bools, Floats, Ints, Objects
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import is_diamond
from toras_geo.importers.osm.ways import choose_any_track, choose_by_tags, list_segments
from toras_geo.route.crs import WGS84, transform

_SHIFT_M = 0.2  # of a track's vertex, away from the diamond's node
_CLEARANCE_M = 25.0  # a track that ends on a diamond stops this far short of it, or its loose end would be joined on

Arm = tuple[int, int]  # a segment that meets a node, and which of its ends does so (0 or 1)


@dataclass(frozen=True)
class Tracks:
    """Some of an extract's tracks, as lines."""

    pieces: Objects
    way: Ints  # for each piece, its row in `Railway.ways`
    crs: CRS


@dataclass(frozen=True)
class _Segments:
    """The straight segments of every track. Their ends are moved, and some are dropped, in place."""

    xy: Floats  # (segments, 2 ends, 2)
    node_ids: Ints  # (segments, 2 ends)
    is_kept: Bools

    @cached_property
    def _ends_by_node(self) -> Ints:
        """The segments' ends in the order of their nodes' ids. End 2 i is the start of segment i."""
        return np.argsort(self.node_ids.ravel(), kind="stable")

    @cached_property
    def _sorted_ids(self) -> Ints:
        """The node of each of `_ends_by_node`."""
        return self.node_ids.ravel()[self._ends_by_node]

    def arms_at(self, node_id: int) -> list[Arm]:
        """Return the segments that meet a node."""
        first, stop = np.searchsorted(self._sorted_ids, [node_id, node_id + 1])
        return [divmod(int(end), 2) for end in self._ends_by_node[first:stop]]

    def outwards(self, arm: Arm) -> Floats:
        """Return the step from an arm's node to its other end."""
        segment, side = arm
        return np.asarray(self.xy[segment, 1 - side] - self.xy[segment, side])


def draw_tracks(railway: Railway, is_chosen: Bools, crs: CRS) -> Tracks:
    """Return the chosen ways as lines that share a vertex only where a train can pass from one to the other."""
    first = list_segments(railway, choose_any_track(railway))
    vertices = np.column_stack([first, first + 1])
    way = railway.way_of[first]
    xy = transform(railway.lonlat[vertices.ravel()], WGS84, crs)
    segments = _Segments(xy.reshape(-1, 2, 2), railway.node_ids[vertices], is_kept=is_chosen[way])
    _part_diamonds(segments, railway.nodes["id"].to_numpy()[choose_by_tags(railway.nodes, is_diamond)])
    pieces, way_of_piece = _join_segments(segments.xy[segments.is_kept], way[segments.is_kept])
    return Tracks(pieces, way_of_piece, crs)


def _part_diamonds(segments: _Segments, diamond_ids: Ints) -> None:
    """Part the tracks at each diamond. Those that are not kept still show which arms belong together."""
    cut_short: list[Arm] = []
    for diamond_id in diamond_ids:
        tracks = _pair_arms(segments, segments.arms_at(diamond_id))
        kept_tracks = [[arm for arm in track if segments.is_kept[arm[0]]] for track in tracks]
        kept_tracks = sorted(filter(None, kept_tracks), key=len, reverse=True)
        if len(kept_tracks) < 2:
            continue
        through_tracks = [track for track in kept_tracks if len(track) == 2]
        for track in through_tracks[1:]:
            _shift_vertex(segments, track)
        cut_short.extend(track[0] for track in kept_tracks if len(track) == 1)
    for arm in cut_short:
        _cut_short(segments, arm)


def _pair_arms(segments: _Segments, arms: list[Arm]) -> list[list[Arm]]:
    """Sort a diamond's arms into tracks: pairs that lie opposite each other, and any that is left over."""
    heading = {arm: np.arctan2(*segments.outwards(arm)) for arm in arms}
    if len(arms) == 4:
        clockwise = sorted(arms, key=heading.__getitem__)
        return [clockwise[0::2], clockwise[1::2]]

    tracks = []
    unpaired = list(arms)
    while len(unpaired) > 1:
        straightest = min(combinations(unpaired, 2), key=lambda pair: np.cos(heading[pair[0]] - heading[pair[1]]))
        tracks.append(list(straightest))
        unpaired = [arm for arm in unpaired if arm not in straightest]
    return [*tracks, unpaired]


def _shift_vertex(segments: _Segments, track: list[Arm]) -> None:
    """Move the vertex at which two arms meet a little way along the first."""
    step = segments.outwards(track[0])
    share = min(_SHIFT_M / np.hypot(*step), 0.5)
    for segment, side in track:
        segments.xy[segment, side] += share * step


def _cut_short(segments: _Segments, arm: Arm) -> None:
    """Take the last metres off a track that ends on a diamond, but nothing beyond a turnout."""
    remaining_m = _CLEARANCE_M
    while True:
        segment, side = arm
        step = segments.outwards(arm)
        length_m = np.hypot(*step)
        if length_m > remaining_m + _SHIFT_M:
            segments.xy[segment, side] += step * remaining_m / length_m
            return
        segments.is_kept[segment] = False
        remaining_m -= length_m
        arms = segments.arms_at(segments.node_ids[segment, 1 - side])
        onward = [other for other in arms if segments.is_kept[other[0]]]
        if len(onward) != 1 or remaining_m <= 0:
            return
        arm = onward[0]


def _join_segments(xy: Floats, way: Ints) -> tuple[Objects, Ints]:
    """Return a line for each run of segments that follow on in one way, and each line's way."""
    if not len(way):
        return np.array([], dtype=object), way
    follows_on = (way[1:] == way[:-1]) & (xy[1:, 0] == xy[:-1, 1]).all(axis=1)
    starts_piece = np.r_[True, ~follows_on]
    is_vertex = np.column_stack([starts_piece, np.ones_like(starts_piece)])
    piece_of_end = np.repeat(np.cumsum(starts_piece) - 1, 2)
    pieces = shapely.linestrings(xy[is_vertex], indices=piece_of_end[is_vertex.ravel()])
    return np.asarray(pieces, dtype=object), way[starts_piece]
