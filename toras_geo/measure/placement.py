"""Putting one layer on a route, as its kind says, and accounting for whatever does not land there."""

from dataclasses import dataclass, field, replace

import numpy as np

from toras_geo.arrays import Ints, Objects
from toras_geo.errors import InputError
from toras_geo.exposure.by_kilometres import find_on_two_legs
from toras_geo.exposure.extent_doubts import judge_extents
from toras_geo.exposure.misplaced import require_on_tracks
from toras_geo.exposure.ownership import keep_own
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import Found, place_extents, place_points
from toras_geo.exposure.rows import Rows, Verdicts
from toras_geo.exposure.strays import find_doubts, find_missed, judge_kilometres
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LayerKind, Placing, Serves
from toras_geo.measure.drawn_changes import up_to_the_next
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.lineless_rows import doubt_bare_kilometres, note_lineless, note_lines_without_rows
from toras_geo.measure.own_kilometres import signed_by_the_route, warn_if_counted, warn_if_kilometres_differ
from toras_geo.readers.change_points import IS_CHANGE_POINT
from toras_geo.route.survey import Route, Survey
from toras_geo.study import Rules

_OTHER_PASS_M = 30.0  # a station is passed again on any track this much further from it


@dataclass(frozen=True)
class Located:
    """A layer on a route, for trains in either direction. `tracks` has the track of each signal."""

    placed: Placed
    tracks: Objects = field(default_factory=lambda: np.empty(0, dtype=object))
    verdicts: Verdicts = field(default_factory=dict)  # for rows that came near and were not counted, or need a look
    may_be: Placed | None = None  # of points: each place where one that could not be settled may be

    def turned(self, length_m: float) -> "Located":
        """Return the same on a route of that length that is travelled the other way."""
        may_be = None if self.may_be is None else self.may_be.turned(length_m)
        if not len(self.placed.row):
            return replace(self, may_be=may_be)
        placed = self.placed.turned(length_m)
        order = np.argsort(placed.start, kind="stable")
        return Located(placed.take(order), self.tracks[order], self.verdicts, may_be)


def reach_of(kind: LayerKind, rules: Rules) -> float:
    """Return how far from the track a feature of that kind still counts."""
    return max(rules.reach_m, kind.least_reach_m)


def locate_features(layer: InputLayer, route: Route, rules: Rules) -> Placed:
    """Return the stretch of the route that each of the layer's features takes up."""
    return _find(layer.kind, layer.rows, route, rules).placed


def _find(kind: LayerKind, rows: Rows, route: Route, rules: Rules) -> Found:
    """Place those rows on the route, or on the parallel tracks that it stands for."""
    reach_m = reach_of(kind, rules) + route.width_m
    if kind.placing is Placing.POINT and kind.serves is Serves.ITS_LINE:
        return place_points(rows, route, reach_m, other_pass_m=_OTHER_PASS_M)
    if kind.placing is Placing.POINT or _are_drawn_changes(rows):
        return place_points(rows, route, reach_m)
    if kind.placing is Placing.CROSSING:
        return place_extents(rows, route, reach_m, point_m=rules.crossing_length_m)
    return place_extents(rows, route, reach_m, counts_lines_across=kind.serves is Serves.ITS_LINE)


def _are_drawn_changes(rows: Rows) -> bool:
    """Tell whether the rows are points of change that only their geometry places."""
    return IS_CHANGE_POINT in rows.frame and "to_km" not in rows.frame


def with_doubts_between_legs(rows: Rows, routes: list[Route], which: Ints) -> Rows:
    """Return the rows with a `km_doubt` for each of `which` that has only a kilometre, and fits two of the legs."""
    which = which[rows.has_only_km[which] & (rows.km_doubt[which] == "")]
    doubled = which[find_on_two_legs(rows.take(which), routes)]
    if not len(doubled):
        return rows
    km_doubt = rows.km_doubt.copy()
    km_doubt[doubled] = np.where(
        rows.line[doubled] == "",
        "its kilometre occurs twice, on different lines, and it has no `line`",
        "its kilometre occurs twice on its line",
    )
    return replace(rows, km_doubt=km_doubt)


def locate_layer(
    layer: InputLayer, rows: Rows, nearby: Ints, survey: Survey, rules: Rules, findings: Findings
) -> Located:
    """Return those of the `nearby` rows that are the route's own, and report the ones that need a look."""
    kind = layer.kind
    route = survey.route
    if not len(nearby):
        return Located(Placed.nowhere(layer.frame))
    found = _find(kind, rows.take(nearby), route, rules)
    reach_m = reach_of(kind, rules) + route.width_m
    doubts = judge_kilometres(kind, rows, found, route, reach_m)
    owned = keep_own(kind, rows, found.placed, survey)
    if _are_drawn_changes(rows):
        owned = replace(owned, placed=up_to_the_next(kind, rows, owned.placed, route))
    elif kind.placing is Placing.EXTENT and kind.serves is Serves.ITS_TRACK:
        doubts = judge_extents(rows, owned.placed, survey, reach_m) | doubts
    findings.problems.extend(find_doubts(kind, owned.placed, route, doubts))
    warn_if_kilometres_differ(kind, rows, owned.placed, route, findings)
    placed = signed_by_the_route(kind, rows, owned.placed, route, findings)
    warn_if_counted(layer, rows, nearby, placed, found.by_km, route, findings)
    return Located(placed, owned.tracks, doubts | owned.verdicts, found.may_be)


def place_layer(layer: InputLayer, survey: Survey, rules: Rules, findings: Findings) -> Located:
    """Return a layer on a study's one route, with every row accounted for. Raises if it is in the wrong place."""
    kind = layer.kind
    route = survey.route
    rows = with_doubts_between_legs(layer.rows, [route], layer.rows.number)
    may_be_on = [rows.may_be_on(leg) | (not leg.posted_line) for leg in route.chainage.legs]
    located = locate_layer(layer, rows, np.flatnonzero(np.any(may_be_on, axis=0)), survey, rules, findings)
    placed = located.placed
    require_usable(layer, [located], survey, rules)

    missed = rows.take(~np.isin(rows.number, placed.row))
    problems = find_missed(kind, missed, [route], reach_of(kind, rules), located.verdicts)
    findings.problems.extend(problems)
    doubt_bare_kilometres(
        kind, rows, placed.take(~np.isin(placed.row, list(located.verdicts))), missed, route, findings
    )
    note_lines_without_rows(layer, route, findings)
    note_lineless(layer, [placed], survey, {leg.line for leg in route.chainage.legs}, findings)
    if len(rows) and not len(placed.row):
        findings.note(f"{kind.name}: none of its {len(rows)} features is on this route.")
    return located


def require_usable(layer: InputLayer, located: list[Located], survey: Survey, rules: Rules) -> None:
    """Raise if a layer, as it lies on all the routes, is in the wrong place or says nothing."""
    kind = layer.kind
    is_vague = np.concatenate([each.placed.is_vague for each in located])
    has_verdicts = any(each.verdicts for each in located)
    if not len(is_vague) and not has_verdicts:
        within_m = reach_of(kind, rules) + kind.may_miss_by_m
        require_on_tracks(layer.rows, survey, within_m=within_m, own_crs=layer.own_crs)
    is_unsettled = any(verdict.kind == "unplaced" for each in located for verdict in each.verdicts.values())
    if kind.holds_everywhere and len(is_vague) and is_vague.all() and not is_unsettled:
        raise InputError("has only points, so it does not say how far each value holds. Give from_km and to_km.")
