"""Putting one layer on a route, as its kind says, and accounting for whatever does not land there."""

from dataclasses import replace

from toras_geo.errors import InputError
from toras_geo.exposure.placing import Placed, place_extents, place_points, runs_against
from toras_geo.exposure.strays import find_strays, require_on_tracks
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LayerKind, Placing
from toras_geo.measure.inputs import InputLayer
from toras_geo.route.build import Route, Survey
from toras_geo.route.stations import STATION_REACH_M
from toras_geo.study import Rules

_SIGNED_COLUMNS = ("direction", "gradient_permille")  # their sign goes by the way that the kilometres rise


def locate_features(layer: InputLayer, route: Route, rules: Rules) -> Placed:
    """Return the stretch of the route that each of the layer's features takes up."""
    reach_m = _reach_m(layer.kind, rules)
    if layer.kind.placing is Placing.POINT:
        return place_points(layer.frame, route, reach_m)
    if layer.kind.placing is Placing.CROSSING:
        return place_extents(layer.frame, route, reach_m, point_m=rules.crossing_length_m)
    return place_extents(layer.frame, route, reach_m)


def place_layer(layer: InputLayer, survey: Survey, rules: Rules, findings: Findings) -> Placed:
    """Return the features that apply to a train on the route. Raises if the layer is in the wrong place."""
    kind = layer.kind
    route = survey.route
    reach_m = _reach_m(kind, rules)
    placed = locate_features(layer, route, rules)

    require_on_tracks(placed, survey, within_m=reach_m + kind.may_miss_by_m, own_crs=layer.own_crs)
    if kind.holds_everywhere and len(placed.row) and placed.is_vague.all():
        raise InputError("has only points, so it does not say how far each value holds. Give from_km and to_km.")
    findings.problems.extend(find_strays(kind, placed, route, reach_m))
    if len(layer.frame) and not len(placed.row):
        findings.note(f"{kind.name}: none of its {len(layer.frame)} features is on this route.")
    return _signed_by_the_route(kind, placed, route, findings).facing(route)


def _reach_m(kind: LayerKind, rules: Rules) -> float:
    """Return how far from the track a feature of that kind still counts."""
    return max(rules.reach_m, STATION_REACH_M) if kind.is_beside_track else rules.reach_m


def _signed_by_the_route(kind: LayerKind, placed: Placed, route: Route, findings: Findings) -> Placed:
    """Turn directions and gradients about, where the layer's own kilometres run against the route's."""
    frame = placed.frame
    signed = [column for column in _SIGNED_COLUMNS if column in frame and frame[column].any()]
    if not signed or not runs_against(placed, route):
        return placed
    findings.note(f"{kind.name}: its kilometres rise as the line's fall. Its {signed[0]} is read by its own.")
    return replace(placed, frame=frame.assign(**{column: -frame[column] for column in signed}))
