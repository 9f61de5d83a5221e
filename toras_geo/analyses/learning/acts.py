"""What a driver did in each block of a drive. docs/learning.md gives the rules."""

from typing import NamedTuple

import numpy as np

from toras_geo.analyses.learning.driving import CLOCK_SLACK_S, KMH_PER_MS, Drive, Tolerances
from toras_geo.arrays import Bools, Floats, Ints, runs
from toras_geo.exposure.spans import Spans

ACTS = ("overspeed", "late_braking", "human_failure")
COVERED = 0.9  # of a block's length, for the log to show that nothing happened in it
_SHORTEST_STEP_M = 1e-3  # so that a step at a standstill can hide something too

# Late braking
_SLOWING_MS2 = 0.15
_SLOWING_OVER_S = 4.0
_RESPONSE_S = 10.0  # after an indication ends, within which braking still answers it


class _LateBraking(NamedTuple):
    """The samples at which an indication comes on before the driver slows, and those where that is unclear."""

    is_late: Bools
    is_unclear: Bools


def label_acts(drive: Drive, m: Floats, edges: Floats, tolerances: Tolerances) -> dict[str, Floats]:
    """Label each block for each act: 1 where the log shows it, 0 where it shows the block and no act, and else NaN.

    `m` is each sample's position and `edges` are the blocks', both in the drive's direction.
    """
    samples = drive.samples
    block_count = len(edges) - 1
    block = np.clip(np.searchsorted(edges, m, "right") - 1, 0, block_count - 1)

    def label_blocks(*, happened: Bools, is_recorded: Bools) -> Floats:
        """Label each block for one act, given the samples at which it happened and those that record it."""
        has_act = np.bincount(block, weights=happened, minlength=block_count) > 0
        is_step_shown = drive.is_sound & is_recorded[:-1] & is_recorded[1:]
        labels = np.full(block_count, np.nan)
        labels[_find_shown_blocks(m, edges, is_step_shown)] = 0
        labels[has_act] = 1
        return labels

    excess_kmh = (samples["speed_kmh"] - samples["permitted_kmh"]).to_numpy()
    target = samples["target_indication"].to_numpy()
    braking = _find_late_braking(drive)
    brake = samples["protection_brake"].to_numpy()
    brake_comes_on = (brake == 1) & np.r_[True, brake[:-1] != 1]
    return {
        "overspeed": label_blocks(happened=excess_kmh > tolerances.overspeed_kmh, is_recorded=np.isfinite(excess_kmh)),
        "late_braking": label_blocks(happened=braking.is_late, is_recorded=np.isfinite(target) & ~braking.is_unclear),
        "human_failure": label_blocks(happened=brake_comes_on, is_recorded=np.isfinite(brake)),
    }


def _find_shown_blocks(m: Floats, edges: Floats, is_step_shown: Bools) -> Bools:
    """Mark the blocks that the shown steps cover well enough, and that no other step touches."""
    length_m = edges[-1]
    from_m = m[:-1]
    to_m = m[1:]
    shown = Spans.covering(length_m, from_m[is_step_shown], to_m[is_step_shown])
    hidden = Spans.covering(length_m, from_m[~is_step_shown], to_m[~is_step_shown] + _SHORTEST_STEP_M)
    return np.asarray((shown.mean(edges) >= COVERED) & (hidden.total(edges) == 0))


def _find_late_braking(drive: Drive) -> _LateBraking:
    """Find the indications that come on before the driver slows, and that the driver or the protection then answers."""
    samples = drive.samples
    speed_kmh = samples["speed_kmh"].to_numpy()
    controller = samples["controller"].to_numpy()
    target = samples["target_indication"].to_numpy()
    # A clock that never runs back: an unsound step takes a fixed time.
    step_s = np.where(drive.is_sound, np.diff(samples["seconds"]), CLOCK_SLACK_S)
    seconds = np.r_[0, np.cumsum(step_s)]

    # The controller tells whether the driver is slowing. Where it is not recorded, the speed does.
    lost_kmh = np.interp(seconds - _SLOWING_OVER_S, seconds, speed_kmh) - speed_kmh
    is_losing_speed = lost_kmh / KMH_PER_MS / _SLOWING_OVER_S >= _SLOWING_MS2
    is_slowing = np.where(np.isnan(controller), is_losing_speed, controller < 0)

    # From here on there is one value for each indication.
    first, stop = runs(target == 1)
    is_indication = target[first] == 1
    onset = first[is_indication]
    last = stop[is_indication] - 1
    before = onset - 1

    follows_sound_step = np.r_[False, drive.is_sound][onset]
    is_slowing_known = np.isfinite(controller[before]) | np.isfinite(lost_kmh[before] + lost_kmh[onset])
    is_onset_seen = (onset > 0) & follows_sound_step & (target[before] == 0) & is_slowing_known
    was_slowing = is_slowing[before] | (is_losing_speed[onset] & np.isnan(controller[onset]))

    brake = samples["protection_brake"].to_numpy()
    deadline = np.searchsorted(seconds, seconds[last] + _RESPONSE_S, "right")
    is_answered = _is_any_between(is_slowing | (brake == 1), onset, deadline)
    # A brake that is not recorded may have been on, unless the speed shows that none was.
    may_be_braking = (np.isnan(brake) | np.isnan(controller)) & (is_losing_speed | np.isnan(lost_kmh))
    may_be_answered = _is_any_between(may_be_braking, onset, deadline) | (deadline == len(samples))

    is_late = np.zeros(len(samples), dtype=bool)
    is_late[onset] = is_onset_seen & ~was_slowing & is_answered
    is_unclear = np.zeros(len(samples), dtype=bool)
    is_unclear[onset] = ~is_onset_seen | (~was_slowing & ~is_answered & may_be_answered)
    return _LateBraking(is_late, is_unclear)


def _is_any_between(marks: Bools, starts: Ints, stops: Ints) -> Bools:
    """Tell for each range of samples whether any in it is marked."""
    so_far = np.r_[0, np.cumsum(marks)]
    return np.asarray(so_far[stops] > so_far[starts])
