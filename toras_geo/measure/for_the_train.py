"""Which of a route's features apply to a train: those that face it and, of signals, those of its own track."""

import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats
from toras_geo.exposure.named_tracks import OWN_TRACK
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.signal_tracks import Choice, choose_signals
from toras_geo.findings import Findings
from toras_geo.layer_kinds import SIGNALS, STATIONS
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.placement import Located
from toras_geo.route.parallel import PARALLEL_M
from toras_geo.route.survey import Survey


def for_the_train(layer: InputLayer, located: Located, survey: Survey, findings: Findings) -> Placed:
    """Return the features that apply to a train on the route: those that face it and, of signals, its own track's."""
    placed = located.placed
    if not len(placed.row) or layer.kind.name == STATIONS:
        return placed
    if layer.kind.name == SIGNALS:
        return placed.take(choose_on_route(layer, located, survey, findings))
    facing = placed.facing(survey.route)
    return placed if facing.min() >= 0 else placed.take(facing >= 0)


def choose_on_route(layer: InputLayer, located: Located, survey: Survey, findings: Findings) -> Bools:
    """Tell which signals bound the train's blocks, leg by leg, and say how many of other tracks do not."""
    route = survey.route
    m = located.placed.start
    facing = located.placed.facing(route)
    leg_number = route.chainage.leg_at(m)
    is_chosen = np.zeros(len(m), dtype=bool)
    choices = []
    for number, leg in enumerate(route.chainage.legs):
        on_leg = leg_number == number
        choice = choose_signals(
            m[on_leg],
            located.tracks[on_leg],
            facing[on_leg],
            is_rising=leg.rising,
            usage=layer.track_usage[leg.sign],
            is_on_one_track=not route.width_m,
        )
        is_chosen[on_leg] = choice.is_chosen
        choices.append(choice)
    is_passed_over = ~is_chosen & (facing >= 0) & (located.tracks == OWN_TRACK) & (not route.width_m)
    if is_passed_over.any():
        is_chosen[is_passed_over] = _is_single_track(m[is_passed_over], survey)
    _note_other_tracks(choices, int((~is_chosen & (facing >= 0)).sum()), findings, has_directions=bool(facing.any()))
    return is_chosen


def _is_single_track(m: Floats, survey: Survey) -> Bools:
    """Tell at which places no other track is drawn near the route, so that a train can only be on the route's own."""
    if survey.railway is None:
        return np.ones(len(m), dtype=bool)
    others = np.delete(survey.railway.tracks.geometry, survey.pieces)
    place, _ = shapely.STRtree(others).query(survey.route.line.points_at(m), predicate="dwithin", distance=PARALLEL_M)
    return ~np.isin(np.arange(len(m)), place)


def _note_other_tracks(choices: list[Choice], other_count: int, findings: Findings, *, has_directions: bool) -> None:
    """Say whose signals bound the blocks, where that many of other tracks' do not."""
    usual_tracks = sorted({choice.usual_track for choice in choices} - {""})
    if any(choice.is_side_assumed for choice in choices):
        findings.note(
            "signals: they stand on several tracks and have no `direction`. Trains are assumed to take the first"
            " track by name, or else the right-hand one, as the kilometres rise, and the second as they fall."
        )
    elif usual_tracks and other_count:
        findings.note(
            f"signals: those of {' or '.join(usual_tracks)} bound the blocks, and {other_count} of other tracks do not."
            " Choose another with `where`.",
            topic="usual track",
        )
    elif other_count:
        note = f"signals: {other_count} stand on another track, and bound no block."
        if not has_directions:
            note += " None has a `direction`, so the train is assumed to use the track nearest its stations."
        findings.note(note, topic="usual track")
