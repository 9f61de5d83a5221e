"""Which end of each piece of track is its `from_km`, since a piece may be drawn against its kilometres.

Its neighbours on the same line tell, and so do stations and posts beside it. If nothing does, it is taken as drawn.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from toras_geo.arrays import Floats, Ints, lowest_in_each
from toras_geo.route.line_names import is_same_line
from toras_geo.route.markers import Markers
from toras_geo.route.tracks import Tracks

_MEETING_M = 50.0  # two pieces meet if their ends are this near
_EXACT_KM = 0.01
_CLOSE_KM = 0.3  # kilometres that meet this closely may turn both pieces
_UNNAMED_JUMP_KM = 1.0  # across a greater jump, pieces that name no line may be of different ones
_MARKER_WEIGHT = 0.5  # against 1 for a neighbour whose kilometres meet exactly


def orient_pieces(tracks: Tracks, markers: list[Markers]) -> Tracks:
    """Return the tracks with the two kilometres of each piece that is drawn against them swapped."""
    has_km = abs(np.diff(tracks.end_km, axis=1)[:, 0]) > 0
    if not has_km.any():
        return tracks
    pieces = tracks.take(has_km)
    votes = _votes_of_neighbours(pieces)
    undecided = np.flatnonzero(abs(votes) < _MARKER_WEIGHT)
    for each in markers:
        votes[undecided] += _MARKER_WEIGHT * np.sign(_votes_of_markers(pieces.take(undecided), each))
    is_against = np.zeros(len(tracks), dtype=bool)
    is_against[has_km] = votes < -1e-9
    return replace(tracks, end_km=np.where(is_against[:, None], tracks.end_km[:, ::-1], tracks.end_km))


def _votes_of_neighbours(pieces: Tracks) -> Floats:
    """Return for each piece how strongly its neighbours say that it is as drawn (above 0) or against (below 0).

    Where one piece's kilometres carry on from another's, the two ends that meet have the two nearest kilometres.
    """
    piece, end = _find_meeting_ends(pieces)
    km = pieces.end_km[piece]  # (meetings, 2 pieces, 2 ends)
    low_km = km.min(axis=2)
    high_km = km.max(axis=2)
    middle_km = km.mean(axis=2)
    is_lower = middle_km < middle_km[:, ::-1]
    meeting_km = np.where(is_lower, high_km, low_km)
    is_as_drawn = pieces.end_km[piece, end] == meeting_km

    jump_km = low_km.max(axis=1) - high_km.min(axis=1)  # below 0 where they overlap
    carries_on = jump_km > -(high_km - low_km).min(axis=1) / 2
    is_named = pieces.line[piece[:, 0]] != ""
    is_close = abs(jump_km) <= _CLOSE_KM
    turns_only_one = is_as_drawn.any(axis=1) & (km[:, :, 0] < km[:, :, 1]).all(axis=1)
    counts = carries_on & (is_close | (turns_only_one & (is_named | (abs(jump_km) <= _UNNAMED_JUMP_KM))))

    weight = np.where(counts, 1 / (1 + abs(jump_km) / _EXACT_KM), 0)
    votes = np.where(is_as_drawn, 1, -1) * weight[:, None]
    return np.bincount(piece.ravel(), weights=votes.ravel(), minlength=len(pieces)).astype(float)


def _find_meeting_ends(pieces: Tracks) -> tuple[Ints, Ints]:
    """Return each pair of pieces of one line that meet, and which end (0 or 1) of each does. Both are (pairs, 2)."""
    ends = shapely.get_point(pieces.geometry[:, None], np.array([0, -1]))
    xy = shapely.get_coordinates(ends.ravel())
    pairs = KDTree(xy).query_pairs(_MEETING_M, output_type="ndarray")
    line = pieces.line_numbers[pairs // 2]
    pairs = pairs[(pairs[:, 0] // 2 != pairs[:, 1] // 2) & (line[:, 0] == line[:, 1])]

    # Both ends of a short piece are near its neighbour, and the two halves of a ring meet twice. Only one end may tell.
    apart_m = np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)
    _, meeting = np.unique(pairs[:, 0] // 2 * len(pieces) + pairs[:, 1] // 2, return_inverse=True)
    nearest = lowest_in_each(meeting, apart_m)
    as_near_count = np.bincount(meeting, weights=apart_m <= apart_m[nearest][meeting] + 1)
    piece, end = np.divmod(pairs[nearest[as_near_count == 1]], 2)
    return piece, end


def _votes_of_markers(pieces: Tracks, markers: Markers) -> Floats:
    """Return for each piece how many markers fit it only as drawn, less how many fit it only the other way."""
    points = np.asarray(shapely.points(markers.xy))
    piece, marker = shapely.STRtree(points).query(pieces.geometry, predicate="dwithin", distance=markers.reach_m)
    lines = zip(markers.line[marker], pieces.line[piece], strict=True)
    is_its_own = np.array([not of_marker or is_same_line(of_marker, of_piece) for of_marker, of_piece in lines], bool)

    share = shapely.line_locate_point(pieces.geometry[piece], points[marker], normalized=True)
    start_km, end_km = pieces.end_km[piece].T
    as_drawn_miss_m = 1000 * abs(start_km + share * (end_km - start_km) - markers.km[marker])
    against_miss_m = 1000 * abs(end_km + share * (start_km - end_km) - markers.km[marker])
    least_miss_m = np.minimum(as_drawn_miss_m, against_miss_m)
    tells = (least_miss_m <= markers.slack_m) & (abs(as_drawn_miss_m - against_miss_m) > markers.slack_m)
    votes = np.where(is_its_own & tells, np.sign(against_miss_m - as_drawn_miss_m), 0)
    return np.bincount(piece, weights=votes, minlength=len(pieces)).astype(float)
