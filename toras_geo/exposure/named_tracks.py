"""Holding the track that a row names against the one that the route is on."""

from dataclasses import replace

import numpy as np

from toras_geo.arrays import Objects, ranges
from toras_geo.exposure.placed import Placed
from toras_geo.layer_kinds import SIGNALS, LayerKind
from toras_geo.route.line_names import is_same_track
from toras_geo.route.survey import Survey, TrackNames

OWN_TRACK = "the route's track"
BESIDE = "beside the route, on"  # and then the name of another drawn track


def cut_where_its_track_ends(placed: Placed, named: Objects, own: TrackNames) -> Placed:
    """Cut each interval that names a track where the route joins or leaves that, so that each part is judged apart."""
    index = []
    start = []
    end = []
    for name in sorted(set(named)):
        is_on_it = np.array([not name or not track or is_same_track(name, track) for track in own.names])
        cuts = np.concatenate([[-np.inf], own.edges[1:-1][np.diff(is_on_it)], [np.inf]])
        whole = np.flatnonzero(named == name)
        first = np.searchsorted(cuts, placed.start[whole], "right") - 1
        stop = np.maximum(np.searchsorted(cuts, placed.end[whole]), first + 1)
        which, stretch = ranges(first, stop)
        index.append(whole[which])
        start.append(np.maximum(placed.start[whole[which]], cuts[stretch]))
        end.append(np.minimum(placed.end[whole[which]], cuts[stretch + 1]))
    if sum(map(len, index)) == len(placed.row):
        return placed
    parts = placed.take(np.concatenate(index))
    return replace(parts, start=np.concatenate(start), end=np.concatenate(end)).in_order()


def apply_track_names(
    kind: LayerKind, named: Objects, placed: Placed, survey: Survey, *, reasons: Objects, tracks: Objects
) -> None:
    """Let the track that a row names overrule its geometry, by changing `reasons` and `tracks`.

    A row with a direction is kept, since the route may have been found on the track of the other direction.
    """
    has_name = named != ""
    if not has_name.any() or survey.railway is None:
        return
    is_by_geometry = (tracks != OWN_TRACK) & (survey.route.width_m == 0)
    tracks[has_name & ~is_by_geometry] = named[has_name & ~is_by_geometry]
    if survey.track_names is None:  # nothing says which of those is the route's
        return

    drawn_tracks = set(survey.railway.tracks.track)
    is_drawn = {name: any(is_same_track(name, drawn) for drawn in drawn_tracks) for name in set(named)}
    own = survey.track_names.at(placed.middle)
    has_direction = placed.facing(survey.route) != 0
    for index in np.flatnonzero(has_name & (own != "")):
        if is_same_track(named[index], own[index]):
            reasons[index] = ""
            tracks[index] = OWN_TRACK
        elif is_drawn[named[index]] and kind.name == SIGNALS:
            tracks[index] = f"{BESIDE} {named[index]}"
        elif is_drawn[named[index]] and not has_direction[index]:
            reasons[index] = f"it is on track {named[index]}, and the route is on {own[index]}"
