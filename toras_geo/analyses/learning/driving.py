"""What a driver did in each block, from a log's samples. docs/learning.md gives the rules.

A step is the move from one sample to the next. `faults` counts what was wrong with a log, by the words that tell it.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, runs
from toras_geo.exposure.spans import Spans

ACTS = ("overspeed", "late_braking", "human_failure")
COVERED = 0.9  # of a block's length, for the log to show that nothing happened in it
_KMH_PER_MS = 3.6

# Cutting a log into drives
_UNORDERED_SHARE = 0.2  # of steps back in time; fewer are jumps of the clock
_STRAY_WINDOW = 5  # samples, whose median position a stray one is far from
_TURN_BACK_M = 200.0
_LAYOVER_S = 3600.0
_ELSEWHERE_M = 1000.0
_FASTEST_MS = 140.0

# Judging a step
_CLOCK_SLACK_S = 60.0
_POSITION_SLACK_M = 100.0
_STANDING_M = 20.0  # a long step that moves no further is a wait, and no gap
_RUNNING_MS = 3.0
_BRAKING_MS2 = 1.0
_SHORTEST_STEP_M = 1e-3  # so that a step at a standstill can hide something too

# Late braking
_SLOWING_MS2 = 0.15
_SLOWING_OVER_S = 4.0
_RESPONSE_S = 10.0  # after an indication ends, within which braking still answers it


@dataclass(frozen=True)
class Tolerances:
    """The user's thresholds for labelling a log."""

    overspeed_kmh: float = 2.0
    gap_s: float = 30.0
    unsafe_share: float = 0.5  # of a block's length, for a factor's state to be 1


@dataclass(frozen=True)
class Drive:
    """The samples of one train as it moves in one direction."""

    samples: pd.DataFrame
    is_forward: bool
    is_sound: Bools  # for each step: it is no gap and no jump
    is_clock_sure: bool


class _LateBraking(NamedTuple):
    """The samples at which an indication comes on before the driver slows, and those where that is unclear."""

    is_late: Bools
    is_unclear: Bools


def cut_drives(samples: pd.DataFrame, tolerances: Tolerances, faults: Counter[str]) -> Iterator[Drive]:
    """Cut a log into drives, where the train turns back, lays over or appears elsewhere.

    `samples` need a column `m`, the position along the route.
    """
    is_repeated = samples.duplicated() & samples["seconds"].notna()
    faults["duplicate samples"] += int(is_repeated.sum())
    for _, as_logged in samples[~is_repeated].groupby(["train", "trip"], sort=False):
        in_order = _sort_if_unordered(as_logged, faults)
        trip = _mend_samples(in_order, tolerances, faults)
        part_number = np.r_[0, np.cumsum(_find_breaks(trip))]
        for _, part in trip.groupby(part_number):
            for piece, is_forward in _cut_at_turns(part):
                yield _check_steps(piece, tolerances, faults, is_forward=is_forward)


def _sort_if_unordered(trip: pd.DataFrame, faults: Counter[str]) -> pd.DataFrame:
    """Sort the samples by time if many are out of order. Sorting a few would hide a jump of the clock."""
    seconds = trip["seconds"].dropna()
    is_unordered = len(seconds) > 2 and (np.diff(seconds) < 0).mean() > _UNORDERED_SHARE
    faults["logs that were not in order of time, and were sorted"] += int(is_unordered)
    if is_unordered:
        return trip.sort_values("seconds", kind="stable")
    return trip


def _mend_samples(trip: pd.DataFrame, tolerances: Tolerances, faults: Counter[str]) -> pd.DataFrame:
    """Fill in a stray position, or a missing position, time or speed, from samples close by.

    A sample that is left with no position or no time is dropped.
    """
    m = trip["m"]
    seconds = trip["seconds"].interpolate(limit_area="inside")
    median_m = m.rolling(_STRAY_WINDOW, center=True).median()
    has_close_neighbours = seconds.shift(-1) - seconds.shift(1) <= 2 * tolerances.gap_s
    is_stray = (abs(m - median_m) > _TURN_BACK_M) & has_close_neighbours
    is_incomplete = trip[["seconds", "m", "speed_kmh"]].isna().any(axis=1)
    faults["stray positions"] += int(is_stray.sum())
    faults["samples off the route, or without a time, position or speed"] += int(is_incomplete.sum())

    mended = trip.assign(
        m=_fill_brief_gaps(m.mask(is_stray), seconds, tolerances.gap_s),
        seconds=seconds,
        speed_kmh=_fill_brief_gaps(abs(trip["speed_kmh"]), seconds, tolerances.gap_s),
    )
    return mended.dropna(subset=["m", "seconds"])


def _fill_brief_gaps(values: pd.Series, seconds: pd.Series, longest_s: float) -> pd.Series:
    """Interpolate missing values where the known ones on either side are at most `longest_s` apart."""
    known_at_s = seconds.where(values.notna())
    is_brief = abs(known_at_s.bfill() - known_at_s.ffill()) <= longest_s
    return values.interpolate(limit_area="inside").where(values.notna() | is_brief)


def _find_breaks(trip: pd.DataFrame) -> Bools:
    """Mark the steps over which the train goes further than it could have, or lays over."""
    step_s = np.diff(trip["seconds"])
    step_m = abs(np.diff(trip["m"]))
    is_too_far = step_m > _ELSEWHERE_M + _FASTEST_MS * np.maximum(step_s, 0)
    ends_at_rest = trip["speed_kmh"].to_numpy()[1:] == 0
    is_layover = (step_s > _LAYOVER_S) & ((step_m > _ELSEWHERE_M) | ends_at_rest)
    return np.asarray(is_too_far | is_layover)


def _cut_at_turns(part: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, bool]]:
    """Yield each piece in which the train goes one way, and whether that way is forward along the route."""
    m = part["m"].to_numpy()
    start = 0
    while True:
        turn = _find_turn(m[start:])
        if turn is None:
            return
        end = start + turn
        yield _trim_waits(part.iloc[start : end + 1]), bool(m[end] > m[start])
        start = end


def _find_turn(m: Floats) -> int | None:
    """Return the sample at which the train turns back: the last if it never does, and None if it never sets off."""
    away = np.flatnonzero(abs(m - m[0]) > _TURN_BACK_M)
    if not len(away):
        return None
    direction = np.sign(m[away[0]] - m[0])
    progress_m = m * direction
    fallen_back = np.flatnonzero(np.maximum.accumulate(progress_m) - progress_m > _TURN_BACK_M)
    if not len(fallen_back):
        return len(m) - 1
    return int(progress_m[: fallen_back[0]].argmax())


def _trim_waits(piece: pd.DataFrame) -> pd.DataFrame:
    """Drop the long steps at either end: a wait there belongs to neither this drive nor the next."""
    short_steps = np.flatnonzero(abs(np.diff(piece["seconds"])) <= _CLOCK_SLACK_S)
    if not len(short_steps):
        return piece
    first_sample = short_steps[0]
    last_sample = short_steps[-1] + 1
    return piece.iloc[first_sample : last_sample + 1]


def _check_steps(piece: pd.DataFrame, tolerances: Tolerances, faults: Counter[str], *, is_forward: bool) -> Drive:
    """Make a drive of the samples, marking the steps that are gaps, or jumps of the clock or the position."""
    step_s = np.diff(piece["seconds"])
    step_m = abs(np.diff(piece["m"]))
    speed_ms = piece["speed_kmh"].to_numpy() / _KMH_PER_MS
    slower_ms = np.minimum(speed_ms[:-1], speed_ms[1:])

    # A long step with no room to have stopped in is the clock's doing, and no wait.
    stopping_m = slower_ms**2 / (2 * _BRAKING_MS2)
    cannot_have_stopped = (slower_ms > _RUNNING_MS) & (step_m < stopping_m)
    is_clock_jump = (step_s < 0) | ((step_s > _CLOCK_SLACK_S) & cannot_have_stopped)
    is_gap = ~is_clock_jump & (step_s > tolerances.gap_s) & (step_m > _STANDING_M)
    faults["clock jumps"] += int(is_clock_jump.sum())
    faults[f"gaps of over {tolerances.gap_s:g} s"] += int(is_gap.sum())

    is_within_reach = step_m <= _POSITION_SLACK_M + _FASTEST_MS * np.maximum(step_s, 1)
    is_long_jump = is_clock_jump & (abs(step_s) > _CLOCK_SLACK_S)
    return Drive(
        samples=piece,
        is_forward=is_forward,
        is_sound=~is_clock_jump & ~is_gap & is_within_reach,
        is_clock_sure=not is_long_jump.any(),
    )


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
    step_s = np.where(drive.is_sound, np.diff(samples["seconds"]), _CLOCK_SLACK_S)
    seconds = np.r_[0, np.cumsum(step_s)]

    # The controller tells whether the driver is slowing. Where it is not recorded, the speed does.
    lost_kmh = np.interp(seconds - _SLOWING_OVER_S, seconds, speed_kmh) - speed_kmh
    is_losing_speed = lost_kmh / _KMH_PER_MS / _SLOWING_OVER_S >= _SLOWING_MS2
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

    is_braking = is_slowing | (samples["protection_brake"].to_numpy() == 1)
    braking_so_far = np.r_[0, np.cumsum(is_braking)]
    deadline = np.searchsorted(seconds, seconds[last] + _RESPONSE_S, "right")
    is_answered = braking_so_far[deadline] > braking_so_far[onset]
    log_ends_first = deadline == len(samples)

    is_late = np.zeros(len(samples), dtype=bool)
    is_late[onset] = is_onset_seen & ~was_slowing & is_answered
    is_unclear = np.zeros(len(samples), dtype=bool)
    is_unclear[onset] = ~is_onset_seen | (~was_slowing & ~is_answered & log_ends_first)
    return _LateBraking(is_late, is_unclear)
