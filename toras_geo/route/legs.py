"""From one layer's anchors to the legs that run through them, with each jump and break in their kilometres."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, runs
from toras_geo.errors import InputError, listed
from toras_geo.layer_kinds import TRACKS
from toras_geo.route.anchors import Anchors
from toras_geo.route.chainage import NUDGE_M, Chainage, Leg

_SAME_KILOMETRE_M = 1e-3
_LEAST_SCALE = 0.2  # posted metres to a measured one; outside these two, the kilometres are in some other unit
_GREATEST_SCALE = 5
_WIDEST_BREAK_M = 1100.0  # between posts this near, the place where kilometres step back is guessed
_OTHER_LINE_KM = 2.0  # on tracks that name no line, so great a step at one place is taken for a change of line
_MOST_STEPS_LISTED = 5


@dataclass(frozen=True)
class KilometreJump:
    """Two neighbouring anchors whose kilometres do not fit the length of track between them."""

    m: float  # midway between them
    reason: str
    is_in_doubt: bool  # the two are apart, so it is not known just where the kilometres change


class Fitted(NamedTuple):
    """A chainage, and the jumps in it."""

    chainage: Chainage
    jumps: list[KilometreJump]


def fit_legs(anchors: Anchors, line: str, length_m: float, *, is_lenient: bool = False) -> Fitted:
    """Return the chainage of a line through anchors that are in order.

    Kilometres that step back somewhere on a long stretch are an error, unless it `is_lenient`: they then do so midway.
    """
    anchors, sign = _find_step_directions(anchors)
    if not is_lenient and not (line and anchors.layer == TRACKS):  # one line's odd piece is a jump, and no more
        _require_placeable_breaks(anchors, sign)
        require_kilometre_unit(anchors, np.diff(anchors.m), 1000 * abs(np.diff(anchors.km)))

    step_km = np.diff(anchors.km)
    is_at_one_place = np.diff(anchors.m) <= anchors.slack_m
    changes_line = (is_at_one_place | _steps_back(anchors, sign)) & (abs(step_km) > _OTHER_LINE_KM) & (line == "")
    cuts = np.flatnonzero((sign[:-1] != sign[1:]) | changes_line) + 1
    joints = (anchors.m[cuts - 1] + anchors.m[cuts]) / 2

    firsts = np.r_[0, cuts]
    stops = np.r_[cuts, len(anchors)]
    edges_m = np.r_[0, joints, length_m]
    legs = [
        _fit_leg(anchors.take(slice(first, stop)), int(sign[first]), line, ends_m=edges_m[number : number + 2])
        for number, (first, stop) in enumerate(zip(firsts, stops, strict=True))
    ]
    return Fitted(Chainage(tuple(legs), tuple(joints.tolist())), _find_jumps(anchors, sign))


def find_km_direction(anchors: Anchors) -> int:
    """Return 1 if the kilometres mostly rise along the line, and -1 if they mostly fall.

    Each step counts for the lesser of its measured and its posted length, so that one great jump does not decide.
    Steps that fit the track count for more.
    """
    step_km = np.diff(anchors.km)
    fits = anchors.steps_agree(1) | anchors.steps_agree(-1)
    weight_m = np.minimum(np.diff(anchors.m), 1000 * abs(step_km)) * np.where(fits, 10, 1)
    trend = (np.sign(step_km) * weight_m).sum()
    if len(anchors) == 3 and not fits.any():  # the middle one may be a stray, which makes both steps wrong
        trend = anchors.km[-1] - anchors.km[0]
    return -1 if trend < 0 else 1


def _find_step_directions(anchors: Anchors) -> tuple[Anchors, Ints]:
    """Return the anchors, and for each 1 where the kilometres rise and -1 where they fall.

    An anchor at which they turn about is repeated, once for each side.
    """
    step_m = np.diff(anchors.m)
    step_sign, telling = _find_telling_steps(anchors)
    turns = np.flatnonzero(np.diff(step_sign[telling]))
    if not len(turns):
        sign = step_sign[telling[0]] if len(telling) else find_km_direction(anchors)
        return anchors, np.full(len(anchors), sign)

    # Between two steps that tell, the kilometres turn at the step that fits worst, or else at the anchor they share.
    misfit_m = abs(1000 * abs(np.diff(anchors.km)) - step_m)
    last_before = []
    first_after = []
    for before, after in zip(telling[turns], telling[turns + 1], strict=True):
        if after == before + 1:
            last_before.append(after)
            first_after.append(after)
        else:
            step = before + 1 + misfit_m[before + 1 : after].argmax()
            last_before.append(step)
            first_after.append(step + 1)
    groups = [np.arange(a, b + 1) for a, b in zip([0, *first_after], [*last_before, len(step_m)], strict=True)]
    signs = step_sign[telling[0]] * (-1) ** np.arange(len(groups))
    return anchors.take(np.concatenate(groups)), np.repeat(signs, [len(group) for group in groups])


def _find_telling_steps(anchors: Anchors) -> tuple[Ints, Ints]:
    """Return which way each step's kilometres run, or 0 if it does not fit; and the steps in runs long enough."""
    step_m = np.diff(anchors.m)
    step_sign = np.where(anchors.steps_agree(1), 1, 0) - np.where(anchors.steps_agree(-1), 1, 0)
    if anchors.layer == TRACKS:  # its steps may be shorter than the slack, but are exact
        posted_m = 1000 * np.diff(anchors.km)
        is_to_scale = (abs(posted_m) > step_m / 2) & (abs(posted_m) < 2 * step_m)
        step_sign = np.where(is_to_scale, np.sign(posted_m), 0).astype(np.int64)
    telling = np.flatnonzero(step_sign)
    if not len(telling):
        return step_sign, telling
    first, stop = runs(step_sign[telling])
    is_long = np.add.reduceat(step_m[telling], first) > anchors.slack_m
    if anchors.layer != TRACKS:  # one post may be a stray that happens to fit
        is_long &= stop - first > 1
    return step_sign, telling[np.repeat(is_long, stop - first)]


def _steps_back(anchors: Anchors, sign: Ints) -> Bools:
    """Tell for each step whether the kilometres fail to advance, by more than the anchors' slack can explain."""
    posted_m = sign[1:] * 1000 * np.diff(anchors.km)
    shortfall_m = np.diff(anchors.m) - posted_m
    return np.asarray((posted_m <= 0) & (shortfall_m > anchors.slack_m))


def _require_placeable_breaks(anchors: Anchors, sign: Ints) -> None:
    """Raise an error where the kilometres step back or turn about, and nothing says where."""
    is_break = _steps_back(anchors, sign) | (sign[:-1] != sign[1:])
    backwards = np.flatnonzero(is_break & (np.diff(anchors.m) > _WIDEST_BREAK_M))
    if len(backwards):
        steps = "; ".join(anchors.describe_step(i, i + 1) for i in backwards[:_MOST_STEPS_LISTED])
        raise InputError(
            f"kilometres run backwards or stand still {steps}. Correct them. If they are of different lines, give the"
            " tracks and this layer a column `line`; if they start again, give the place two `kilometre_posts`, one"
            " for each kilometre. Or set calibrate = false on this layer."
        )


def require_kilometre_unit(anchors: Anchors, measured_m: Floats, posted_m: Floats) -> None:
    """Raise an error if the typical posted kilometre, among those steps, is nothing like 1,000 m of track."""
    length_m = measured_m.sum()
    is_telling = (measured_m > anchors.slack_m / 10) & (posted_m > 0)
    if length_m <= anchors.slack_m or not is_telling.any():
        return
    scale = np.median(posted_m[is_telling] / measured_m[is_telling])
    if not _LEAST_SCALE < scale < _GREATEST_SCALE:
        units = listed(["m", "miles", "miles_chains", "miles_yards"])
        raise InputError(
            f"kilometres run {anchors.describe_step(0, -1)}, over {length_m / 1000:,.3f} km of track. "
            f"Correct them, or state their unit with km_unit ({units})."
        )


def _fit_leg(anchors: Anchors, sign: int, line: str, *, ends_m: Floats) -> Leg:
    """Return the leg through anchors that run one way. Where they step back, both runs go on to midway between."""
    cuts = np.flatnonzero(_steps_back(anchors, np.full(len(anchors), sign))) + 1
    breaks_m = (anchors.m[cuts - 1] + anchors.m[cuts]) / 2
    edges_m = np.r_[ends_m[0], breaks_m, ends_m[1]]
    all_m = []
    all_km = []
    for number, (m, km) in enumerate(zip(np.split(anchors.m, cuts), np.split(anchors.km, cuts), strict=True)):
        # An anchor may still repeat a kilometre, or fall back within its slack. It is left out.
        posted_m = sign * 1000 * km
        advances = np.r_[True, posted_m[1:] > np.maximum.accumulate(posted_m)[:-1] + _SAME_KILOMETRE_M]
        run = Leg(m=_parted(m[advances]), km=km[advances], rising=sign > 0)
        if len(cuts):
            run = run.reaching(edges_m[number], edges_m[number + 1])
        all_m.append(run.m)
        all_km.append(run.km)
    leg = Leg(m=_parted(np.concatenate(all_m)), km=np.concatenate(all_km), rising=sign > 0)
    return replace(leg, line=line, overlengths=anchors.overlengths)


def _parted(m: Floats) -> Floats:
    """Return distances that rise strictly. Both sides of a jump at a joint are at one place."""
    nudges_m = NUDGE_M * np.arange(len(m))
    return np.where(np.r_[False, np.diff(m) < NUDGE_M], np.maximum.accumulate(m - nudges_m) + nudges_m, m)


def _find_jumps(anchors: Anchors, sign: Ints) -> list[KilometreJump]:
    """Return the steps whose posted and measured lengths differ by more than slack and stretch allow."""
    fits = np.where(sign[1:] > 0, anchors.steps_agree(1), anchors.steps_agree(-1))
    jumps = []
    for step in np.flatnonzero(~fits).tolist():
        apart_m = anchors.m[step + 1] - anchors.m[step]
        is_in_doubt = apart_m > anchors.slack_m
        reason = f"kilometres jump {anchors.describe_step(step, step + 1)}"
        if is_in_doubt:
            reason += (
                f", over {apart_m / 1000:.3f} km of track; "
                "what is placed by kilometre between them may be out by the difference"
            )
        jumps.append(KilometreJump(float(anchors.m[step] + apart_m / 2), reason, is_in_doubt))
    return jumps
