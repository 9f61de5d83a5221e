"""Places with both a position and a kilometre, and the leg that runs through them."""

from dataclasses import dataclass

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, Objects
from toras_geo.errors import InputError, listed
from toras_geo.route.chainage import Chainage, Leg

STRETCH_SHARE = 0.05  # kilometres and measured length may differ by this share before it counts as a jump
_AT_ANCHOR_M = 1  # an end of the route this near an anchor is at it
_SAME_KILOMETRE_M = 1e-3
_NUDGE_M = 1e-6  # parts anchors that are at one place
_LEAST_SCALE = 0.2  # posted metres to a measured one; outside these two, the kilometres are in some other unit
_GREATEST_SCALE = 5
_MOST_STEPS_LISTED = 5


@dataclass(frozen=True)
class Anchors:
    """Places with both a position and a kilometre. `slack_m` is how far off such a position may be."""

    m: Floats
    km: Floats
    name: Objects
    slack_m: float

    def __len__(self) -> int:
        return len(self.m)

    @property
    def km_falls(self) -> bool:
        """Whether the last anchor's kilometre is below the first's."""
        return len(self) > 1 and bool(self.km[-1] < self.km[0])

    def take(self, which: Ints | Bools) -> "Anchors":
        """Return the anchors that an index or a mask picks."""
        return Anchors(self.m[which], self.km[which], self.name[which], self.slack_m)

    def around(self, low_m: float, high_m: float) -> "Anchors":
        """Return those between two distances and the next on each side: a fault further off is not the route's."""
        first_m = self.m[self.m <= low_m + _AT_ANCHOR_M].max(initial=-np.inf)
        last_m = self.m[self.m >= high_m - _AT_ANCHOR_M].min(initial=np.inf)
        return self.take((self.m >= first_m) & (self.m <= last_m))

    def describe_step(self, one: int, other: int) -> str:
        """Return the way from one anchor to another, in words for a message."""
        return f"from {self.name[one]} (km {self.km[one]:.3f}) to {self.name[other]} (km {self.km[other]:.3f})"


NO_ANCHORS = Anchors(m=np.empty(0), km=np.empty(0), name=np.empty(0, dtype=object), slack_m=0.0)


@dataclass(frozen=True)
class KilometreJump:
    """Two neighbouring anchors whose kilometres do not fit the length of track between them."""

    m: float  # midway between them
    reason: str


def calibrate(anchors: Anchors) -> tuple[Chainage, list[KilometreJump]]:
    """Return the chainage through the anchors, and the jumps in it. Kilometres that run backwards are an error."""
    anchors = anchors.take(np.argsort(anchors.m, kind="stable"))
    sign = _find_km_direction(anchors)
    posted_m = sign * anchors.km * 1000
    _require_advancing(anchors, posted_m)

    # An anchor may still repeat a kilometre, or fall back within its slack. It is left out.
    highest_m = np.maximum.accumulate(posted_m)
    advances = np.r_[True, posted_m[1:] > highest_m[:-1] + _SAME_KILOMETRE_M]
    anchors = anchors.take(advances)
    measured_step_m = np.diff(anchors.m)
    posted_step_m = np.diff(posted_m[advances])
    _require_kilometre_unit(anchors, measured_step_m, posted_step_m)
    jumps = _find_jumps(anchors, measured_step_m, posted_step_m)

    # Both sides of a jump at a joint are at one place, but a chainage's distances must rise strictly.
    nudges = np.r_[0, np.cumsum(measured_step_m <= 0)]
    return Chainage((Leg(m=anchors.m + _NUDGE_M * nudges, km=anchors.km, rising=sign > 0),)), jumps


def _find_km_direction(anchors: Anchors) -> int:
    """Return 1 if the kilometres mostly rise along the line, and -1 if they mostly fall.

    Each step counts for the lesser of its measured and its posted length, so that one great jump does not decide.
    """
    step_km = np.diff(anchors.km)
    weight_m = np.minimum(np.diff(anchors.m), 1000 * abs(step_km))
    trend = (np.sign(step_km) * weight_m).sum()
    return -1 if trend < 0 else 1


def _require_advancing(anchors: Anchors, posted_m: Floats) -> None:
    """Raise an error where the kilometres fail to advance, by more than the anchors' slack can explain."""
    posted_step_m = np.diff(posted_m)
    shortfall_m = np.diff(anchors.m) - posted_step_m
    backwards = np.flatnonzero((posted_step_m <= 0) & (shortfall_m > anchors.slack_m))
    if len(backwards):
        steps = "; ".join(anchors.describe_step(i, i + 1) for i in backwards[:_MOST_STEPS_LISTED])
        raise InputError(
            f"kilometres run backwards or stand still {steps}. "
            "Correct them, keep one line's with `where`, or set calibrate = false on this layer."
        )


def _require_kilometre_unit(anchors: Anchors, measured_step_m: Floats, posted_step_m: Floats) -> None:
    """Raise an error if the typical posted kilometre is nothing like 1,000 m of track."""
    length_m = measured_step_m.sum()
    is_long_enough_to_tell = length_m > anchors.slack_m
    if not is_long_enough_to_tell:
        return
    has_length = measured_step_m > 0
    scale = np.median(posted_step_m[has_length] / measured_step_m[has_length])
    if not _LEAST_SCALE < scale < _GREATEST_SCALE:
        units = listed(["m", "miles", "miles_chains", "miles_yards"])
        raise InputError(
            f"kilometres run {anchors.describe_step(0, -1)}, over {length_m / 1000:,.3f} km of track. "
            f"Correct them, or state their unit with km_unit ({units})."
        )


def _find_jumps(anchors: Anchors, measured_step_m: Floats, posted_step_m: Floats) -> list[KilometreJump]:
    """Return the steps whose posted and measured lengths differ by more than slack and stretch allow."""
    allowed_m = anchors.slack_m + STRETCH_SHARE * measured_step_m
    is_jump = abs(posted_step_m - measured_step_m) > allowed_m
    jumps = []
    for i in np.flatnonzero(is_jump).tolist():
        reason = (
            f"kilometres jump {anchors.describe_step(i, i + 1)}, over {measured_step_m[i] / 1000:.3f} km of track; "
            "what is placed by kilometre between them may be out by the difference"
        )
        jumps.append(KilometreJump(m=float(anchors.m[i] + measured_step_m[i] / 2), reason=reason))
    return jumps
