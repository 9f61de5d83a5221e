"""The track that the train runs on, where its signals show that the route was found on the other direction's."""

from dataclasses import replace

import numpy as np

from toras_geo.exposure.ownership import BESIDE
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
    if drawn is None or not len(signals.placed.row):
        return survey
    is_chosen = choose_on_route(layer, signals, survey.route, Findings())
    signal_m = signals.placed.start[is_chosen]
    tracks = signals.tracks[is_chosen]
    is_beside = np.array([track.startswith(BESIDE) for track in tracks], dtype=bool)
    if not is_beside.any():
        return survey

    edges = np.unique(np.concatenate([drawn.edges, signal_m]))
    middle_m = (edges[:-1] + edges[1:]) / 2
    next_signal = np.searchsorted(signal_m, middle_m)
    before = np.maximum(next_signal - 1, 0)
    after = np.minimum(next_signal, len(signal_m) - 1)
    beside_names = np.array([track.removeprefix(BESIDE).strip() for track in tracks], dtype=object)
    between_names = np.where(tracks[before] == tracks[after], beside_names[before], "")
    names = np.where(is_beside[before] | is_beside[after], between_names, drawn.at(middle_m))
    return replace(survey, track_names=TrackNames(edges, names))
