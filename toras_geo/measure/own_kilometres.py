"""Where a layer's kilometres may not be the line's: the warnings, and reading its directions by its own."""

from dataclasses import replace

import numpy as np

from toras_geo.arrays import Bools, Ints
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import AGREE_M
from toras_geo.exposure.rows import Rows
from toras_geo.findings import Findings
from toras_geo.layer_kinds import POSTS, STATIONS, LayerKind
from toras_geo.measure.inputs import InputLayer
from toras_geo.route.survey import Route

_SIGNED_COLUMNS = ("direction", "gradient_permille")  # their sign goes by the way that the kilometres rise


def warn_if_counted(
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


def warn_if_kilometres_differ(kind: LayerKind, rows: Rows, placed: Placed, route: Route, findings: Findings) -> None:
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


def signed_by_the_route(kind: LayerKind, rows: Rows, placed: Placed, route: Route, findings: Findings) -> Placed:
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


def _has_foreign_kilometre(rows: Rows, placed: Placed, route: Route) -> Bools:
    """Tell which intervals are of a drawn feature whose own kilometres are far from the line's there."""
    low_km = np.fmin.reduce(rows.km[placed.row], axis=1)
    high_km = np.fmax.reduce(rows.km[placed.row], axis=1)
    line_km = route.chainage.km_at(placed.middle)
    length_m = np.nan_to_num(abs(rows.length_m[placed.row]))
    is_far = 1000 * np.maximum(low_km - line_km, line_km - high_km) > AGREE_M + length_m
    return np.asarray(is_far & (rows.dimension[placed.row] >= 0))
