"""Whether a track's heights in its tunnels and on its bridges are its own, or were taken from the ground."""

from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, ranges
from toras_geo.route.gradient_error import STEEPEST_MAIN_LINE_PERMILLE, STEEPEST_PERMILLE

_OFF_LINE_M = 1.5  # above or below a straight line between the ends, which whole metres of height can also be
_RUN_ON_M = 300.0
_STEEPEST_RAILWAY = STEEPEST_PERMILLE / 1000
_STEEPEST_MAIN_LINE = STEEPEST_MAIN_LINE_PERMILLE / 1000


class Judged(NamedTuple):
    """For each structure. One that is neither has the track's own heights."""

    is_ground: Bools  # or missing
    is_in_doubt: Bools


def judge_heights(m: Floats, z: Floats, start: Floats, end: Floats, is_bridge: Bools) -> Judged:
    """Judge the evenly spaced heights `z` from each `start` to its `end`.

    The ground bulges above a tunnel and sags below a bridge. Heights that do so steeply are the ground's; those that do
    so gently may be a true summit or dip. A structure that the route starts or ends in shows only one of its ends, so
    its heights are the track's own only if they run straight on beyond that.
    """
    is_open = (start <= m[0]) | (end >= m[-1])
    margin_m = np.where(is_open, _RUN_ON_M, 0)
    first = np.searchsorted(m, start - margin_m).clip(0, len(m) - 2)
    last = (np.searchsorted(m, end + margin_m, "right") - 1).clip(first + 1, len(m) - 1)
    owner, sample = ranges(first, last)
    share = (sample - first[owner]) / (last - first)[owner]
    above_m = z[sample] - (z[first][owner] + share * (z[last] - z[first])[owner])
    slope = abs(np.diff(z) / np.diff(m))[sample]

    def anywhere(holds: Bools) -> Bools:
        return np.bincount(owner, weights=holds, minlength=len(start)) > 0

    is_like_ground = anywhere(np.where(is_bridge[owner], -above_m, above_m) > _OFF_LINE_M)
    is_ground = anywhere(~(slope <= _STEEPEST_RAILWAY)) | (is_like_ground & anywhere(slope > _STEEPEST_MAIN_LINE))
    is_in_doubt = np.where(is_open, anywhere(abs(above_m) > _OFF_LINE_M), is_like_ground)
    return Judged(is_ground, is_in_doubt & ~is_ground)
