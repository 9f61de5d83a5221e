"""The track that the train runs on, where its signals show that the route was found on the other direction's."""

from dataclasses import replace

import numpy as np

from toras_geo.exposure.hosts import find_hosts
from toras_geo.exposure.named_tracks import BESIDE
from toras_geo.exposure.signal_tracks import is_by_position
from toras_geo.findings import Findings
from toras_geo.measure.for_the_train import choose_on_route
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.placement import Located
from toras_geo.route.survey import Survey, TrackNames


def on_the_trains_track(survey: Survey, layer: InputLayer, signals: Located) -> Survey:
    """Return the survey with the names of the tracks whose signals the train obeys, so that their rows count too.

    Between a signal of the route's own track and one beside it, the train changes over, and the name is empty.
    """
    drawn = survey.track_names
    if drawn is None or survey.railway is None or not len(signals.placed.row):
        return survey
    is_chosen = choose_on_route(layer, signals, survey.route, Findings())
    if not is_chosen.any() and (signals.placed.facing(survey.route) < 0).any():  # nothing says which track it takes
        return replace(survey, track_names=None)

    signal_m = signals.placed.start[is_chosen]
    tracks = signals.tracks[is_chosen]
    is_named_beside = np.array([track.startswith(BESIDE) for track in tracks], dtype=bool)
    is_drawn_beside = is_by_position(tracks)
    is_beside = is_named_beside | is_drawn_beside
    if not is_beside.any():
        return survey

    signal_names = drawn.at(signal_m)
    signal_names[is_named_beside] = [track.removeprefix(BESIDE).strip() for track in tracks[is_named_beside]]
    if is_drawn_beside.any():
        rows = layer.rows.take(signals.placed.row[is_chosen][is_drawn_beside])
        hosts = find_hosts(rows.xy, signal_m[is_drawn_beside], rows.line, survey, survey.railway)
        signal_names[is_drawn_beside] = hosts.track

    edges = np.unique(np.concatenate([drawn.edges, signal_m]))
    middle_m = (edges[:-1] + edges[1:]) / 2
    next_signal = np.searchsorted(signal_m, middle_m)
    before = np.maximum(next_signal - 1, 0)
    after = np.minimum(next_signal, len(signal_m) - 1)
    between_names = np.where(signal_names[before] == signal_names[after], signal_names[before], "")
    names = np.where(is_beside[before] | is_beside[after], between_names, drawn.at(middle_m))
    return replace(survey, track_names=TrackNames(edges, names))
