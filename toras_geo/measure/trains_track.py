"""The track that the train runs on, where its signals show that the route was found on the other direction's."""

from dataclasses import replace

import numpy as np

from toras_geo.exposure.clipping import beside
from toras_geo.exposure.hosts import find_hosts
from toras_geo.exposure.named_tracks import BESIDE
from toras_geo.exposure.signal_tracks import is_beside_by_name, is_by_position
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Findings
from toras_geo.measure.for_the_train import choose_on_route
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.placement import Located
from toras_geo.route.line_names import is_same_track
from toras_geo.route.railway import Railway
from toras_geo.route.survey import Survey, TrackNames

_WIDEST_APART_M = 200.0  # two tracks of a line may part this far, as for bores of their own


def on_the_trains_track(survey: Survey, layer: InputLayer, signals: Located) -> Survey:
    """Return the survey with the names of the tracks whose signals the train obeys, so that their rows count too.

    Between a signal of the route's own track and one beside it, the train changes over, and the name is empty.
    Where no track of such a name is drawn beside the route, the train can only be on the route's own.
    """
    drawn = survey.track_names
    if drawn is None or survey.railway is None or not len(signals.placed.row):
        return survey
    is_chosen = choose_on_route(layer, signals, survey, Findings())
    if not is_chosen.any() and (signals.placed.facing(survey.route) < 0).any():  # nothing says which track it takes
        return replace(survey, track_names=None)

    signal_m = signals.placed.start[is_chosen]
    tracks = signals.tracks[is_chosen]
    is_named_beside = is_beside_by_name(tracks)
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

    is_there_by_name = {name: _where_drawn(name, survey, survey.railway) for name in set(signal_names[is_beside])}
    edges = np.unique(np.concatenate([drawn.edges, signal_m, *(spans.edges for spans in is_there_by_name.values())]))
    middle_m = (edges[:-1] + edges[1:]) / 2
    next_signal = np.searchsorted(signal_m, middle_m)
    before = np.maximum(next_signal - 1, 0)
    after = np.minimum(next_signal, len(signal_m) - 1)
    between_names = np.where(signal_names[before] == signal_names[after], signal_names[before], "")
    may_be_beside = np.zeros(len(middle_m), dtype=bool)
    for name, is_there in is_there_by_name.items():
        is_its_signal = is_beside & (signal_names == name)
        may_be_beside |= (is_its_signal[before] | is_its_signal[after]) & (is_there.at(middle_m) > 0)
    names = np.where(may_be_beside, between_names, drawn.at(middle_m))
    return replace(survey, track_names=TrackNames(edges, names))


def _where_drawn(name: str, survey: Survey, railway: Railway) -> Spans:
    """Return 1 where a track of that name runs beside the route, on one of its lines or on none; and 0 elsewhere."""
    tracks = railway.tracks
    names = [other for other in set(tracks.track) if other == name or is_same_track(other, name)]
    is_it = np.isin(tracks.track, names) & np.isin(tracks.line, ["", *tracks.line[survey.pieces]])
    line = survey.route.line
    found = beside(line, tracks.geometry[is_it], _WIDEST_APART_M)
    return Spans.covering(line.length, found.start, found.end)
