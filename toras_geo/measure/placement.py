"""Putting one layer on a route, as its kind says, and accounting for whatever does not land there."""

from dataclasses import dataclass, field, replace

import numpy as np

from toras_geo.arrays import Bools, Ints, Objects
from toras_geo.errors import InputError, listed
from toras_geo.exposure.by_kilometres import find_on_two_legs
from toras_geo.exposure.misplaced import require_on_tracks
from toras_geo.exposure.ownership import keep_own
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import AGREE_M, Found, place_extents, place_points
from toras_geo.exposure.rows import Rows, Verdict, Verdicts
from toras_geo.exposure.signal_tracks import Choice, choose_signals
from toras_geo.exposure.strays import find_doubts, find_missed, judge_kilometres
from toras_geo.findings import Findings
from toras_geo.layer_kinds import POSTS, SIGNALS, STATIONS, LayerKind, Placing, Serves
from toras_geo.measure.inputs import InputLayer
from toras_geo.route.survey import Route, Survey
from toras_geo.study import Rules

_SIGNED_COLUMNS = ("direction", "gradient_permille")  # their sign goes by the way that the kilometres rise
_OTHER_PASS_M = 30.0  # a station is passed again on any track this much further from it


@dataclass(frozen=True)
class Located:
    """A layer on a route, for trains in either direction. `tracks` has the track of each signal."""

    placed: Placed
    tracks: Objects = field(default_factory=lambda: np.empty(0, dtype=object))
    verdicts: Verdicts = field(default_factory=dict)  # for rows that came near and were not counted, or need a look

    def turned(self, length_m: float) -> "Located":
        """Return the same on a route of that length that is travelled the other way."""
        if not len(self.placed.row):
            return self
        placed = self.placed.turned(length_m)
        order = np.argsort(placed.start, kind="stable")
        return Located(placed.take(order), self.tracks[order], self.verdicts)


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
    if kind.placing is Placing.POINT:
        return place_points(rows, route, reach_m)
    if kind.placing is Placing.CROSSING:
        return place_extents(rows, route, reach_m, point_m=rules.crossing_length_m)
    return place_extents(rows, route, reach_m)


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
    doubts = judge_kilometres(kind, rows, found, route, reach_of(kind, rules) + route.width_m)
    owned = keep_own(kind, rows, found.placed, survey)
    findings.problems.extend(find_doubts(kind, owned.placed, route, doubts))
    _warn_if_kilometres_differ(kind, rows, owned.placed, route, findings)
    placed = _signed_by_the_route(kind, rows, owned.placed, route, findings)
    _warn_if_counted(layer, rows, nearby, placed, found.by_km, route, findings)
    return Located(placed, owned.tracks, doubts | owned.verdicts)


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
    _doubt_bare_kilometres(kind, rows, located, missed, route, findings)
    _note_lines_without_rows(layer, route, findings)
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


def _doubt_bare_kilometres(
    kind: LayerKind, rows: Rows, located: Located, missed: Rows, route: Route, findings: Findings
) -> None:
    """Report the rows with neither geometry nor line that were placed, if the layer's other rows lie far and wide."""
    placed = located.placed
    is_bare = rows.has_only_km[placed.row] & (rows.line[placed.row] == "") & ~placed.is_vague
    is_bare &= placed.column("fault") == ""
    is_bare &= ~np.isin(placed.row, list(located.verdicts))
    drawn_xy = missed.xy[missed.dimension >= 0]
    if is_bare.any() and (route.line.project(drawn_xy)[1] > AGREE_M + _OTHER_PASS_M).any():
        verdict = Verdict("doubtful", "it has only a kilometre, and the layer holds other lines too")
        verdicts = dict.fromkeys(placed.row[is_bare].tolist(), verdict)
        findings.problems.extend(find_doubts(kind, placed.take(is_bare), route, verdicts))


def note_lineless(layer: InputLayer, placed: list[Placed], survey: Survey, lines: set[str], findings: Findings) -> None:
    """Say so where rows with only a kilometre were taken to be on those lines, though the tracks have others."""
    rows = layer.rows
    others = set() if survey.railway is None else set(survey.railway.pieces_by_line) - lines - {""}
    row = np.concatenate([each.row for each in placed])
    if others and (rows.has_only_km[row] & (rows.line[row] == "")).any():
        findings.note(
            f"{layer.kind.name}: it has kilometres but no `line`, so it is taken to be of the scored lines."
            " If it holds other lines' rows too, give it that column, or keep yours with `where`."
        )


def _note_lines_without_rows(layer: InputLayer, route: Route, findings: Findings) -> None:
    """Name the route's lines for which a layer has no row at all, if it has rows for its other lines."""
    lines = list(dict.fromkeys(leg.posted_line for leg in route.chainage.legs if leg.posted_line))
    bare = [line for line in lines if not len(layer.by_line.rows_for(line))]
    if 0 < len(bare) < len(lines) and layer.kind.factors and layer.kind.placing is not Placing.POINT:
        findings.note(f"{layer.kind.name}: it has no row for line {listed(bare)}, which {what_no_row_means(layer)}.")


def what_no_row_means(layer: InputLayer) -> str:
    """Complete "a line without a row ..."."""
    is_unknown = layer.kind.value is not None and layer.source.gaps == "unknown"
    return "counts as unknown" if is_unknown else "counts as having none"


def _warn_if_kilometres_differ(kind: LayerKind, rows: Rows, placed: Placed, route: Route, findings: Findings) -> None:
    """Warn if most features that have both a position and a kilometre disagree with the tracks' own kilometres."""
    if kind.name in (STATIONS, POSTS) or len(placed.row) < 2 or any(leg.is_counted for leg in route.chainage.legs):
        return
    is_foreign = _has_foreign_kilometre(rows, placed, route)
    count = (rows.has_km[placed.row] & (rows.dimension[placed.row] >= 0)).sum()
    if is_foreign.sum() > max(count / 2, 1):
        findings.note(
            f"{kind.name}: {is_foreign.sum()} of {count} features lie over {AGREE_M:g} m from their kilometre. They go"
            " by their geometry. If theirs are right, the line's are wrong, and so is all that is placed by kilometre."
        )


def _has_foreign_kilometre(rows: Rows, placed: Placed, route: Route) -> Bools:
    """Tell which intervals are of a drawn feature whose own kilometres are far from the line's there."""
    low_km = np.fmin.reduce(rows.km[placed.row], axis=1)
    high_km = np.fmax.reduce(rows.km[placed.row], axis=1)
    line_km = route.chainage.km_at(placed.middle)
    length_m = np.nan_to_num(abs(rows.length_m[placed.row]))
    is_far = 1000 * np.maximum(low_km - line_km, line_km - high_km) > AGREE_M + length_m
    return np.asarray(is_far & (rows.dimension[placed.row] >= 0))


def _warn_if_counted(
    layer: InputLayer, rows: Rows, nearby: Ints, placed: Placed, by_km: Ints, route: Route, findings: Findings
) -> None:
    """Warn where a layer relies on kilometres that were only counted along the track."""
    name = layer.kind.name
    is_counted = np.array([leg.is_counted for leg in route.chainage.legs])
    if not is_counted.any() or name == POSTS:
        return
    remedy = "Give the tracks or the stations their kilometres, or add `kilometre_posts`."
    bare = rows.take(nearby[rows.has_only_km[nearby]])
    if any(bare.may_be_on(leg).any() for leg in route.chainage.legs if leg.is_counted) or (
        is_counted.all() and len(by_km)
    ):
        findings.note(
            f"{name}: it is placed by kilometre, but the line's kilometres were only counted from its start, so they"
            f" are probably not the same kilometres. {remedy}"
        )
        return
    unposted = placed.take(is_counted[route.chainage.leg_at(placed.middle)] & ~rows.has_km[placed.row])
    signed = [column for column in _SIGNED_COLUMNS if column in placed.frame and unposted.column(column).any()]
    if signed and "travel_angle" not in placed.frame:
        findings.note(
            f"{name}: its {signed[0]} goes by rising kilometres, but the line's were only counted from its start, and"
            f" may run the other way. {remedy}"
        )


def _signed_by_the_route(kind: LayerKind, rows: Rows, placed: Placed, route: Route, findings: Findings) -> Placed:
    """Turn directions and gradients about, on each leg where the layer's own kilometres run against the leg's."""
    frame = placed.frame
    signed = [column for column in _SIGNED_COLUMNS if column in frame]
    if not signed or len(placed.row) < 2:
        return placed
    leg_number = route.chainage.leg_at(placed.middle)
    is_turned = np.zeros(len(frame), dtype=bool)
    for number in np.unique(leg_number):
        on_leg = placed.take(leg_number == number)
        is_turned[on_leg.row] |= _runs_against(rows, on_leg, route)
    if not is_turned.any() or not any(frame[column][is_turned].any() for column in signed):
        return placed
    findings.note(f"{kind.name}: its kilometres rise as the line's fall. Its {signed[0]} is read by its own.")
    turned = {column: np.where(is_turned, -frame[column], frame[column]) for column in signed}
    return replace(placed, frame=frame.assign(**turned))


def _runs_against(rows: Rows, placed: Placed, route: Route) -> bool:
    """Tell whether features placed by geometry have kilometres of another series, which rise as the leg's fall."""
    is_foreign = _has_foreign_kilometre(rows, placed, route)
    if is_foreign.sum() <= rows.has_km[placed.row].sum() / 2:
        return False
    foreign = placed.take(is_foreign)
    own_km = np.nanmean(rows.km[foreign.row], axis=1)
    # From one such feature to the next: 1 if its kilometres and the leg's move the same way, -1 if they do not.
    agreement = np.sign(np.diff(own_km) * np.diff(route.chainage.km_at(foreign.middle)))
    return bool(agreement.sum() < 0)


def for_the_train(layer: InputLayer, located: Located, survey: Survey, findings: Findings) -> Placed:
    """Return the features that apply to a train on the route: those that face it and, of signals, its own track's."""
    placed = located.placed
    if not len(placed.row) or layer.kind.name == STATIONS:
        return placed
    facing = placed.facing(survey.route)
    if layer.kind.name != SIGNALS:
        return placed if facing.min() >= 0 else placed.take(facing >= 0)
    return placed.take(_choose_signals(layer, located, facing, survey.route, findings))


def _choose_signals(layer: InputLayer, located: Located, facing: Ints, route: Route, findings: Findings) -> Bools:
    """Tell which signals bound the train's blocks, leg by leg, and say how many of other tracks do not."""
    m = located.placed.start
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
    _note_other_tracks(choices, int((~is_chosen & (facing >= 0)).sum()), findings)
    return is_chosen


def _note_other_tracks(choices: list[Choice], other_count: int, findings: Findings) -> None:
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
        findings.note(f"signals: {other_count} stand on another track, and bound no block.", topic="usual track")
