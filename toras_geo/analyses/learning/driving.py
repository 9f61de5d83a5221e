"""A log's samples, mended and cut into drives. docs/learning.md gives the rules.

A step is the move from one sample to the next. `faults` counts what was wrong with a log, by the words that tell it.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats

KMH_PER_MS = 3.6

# Cutting a log into drives
_UNORDERED_SHARE = 0.2  # of steps back in time; fewer are jumps of the clock
_STRAY_WINDOW = 5  # samples, whose median position a stray one is far from
_TURN_BACK_M = 200.0
_LAYOVER_S = 3600.0
_ELSEWHERE_M = 1000.0
_FASTEST_MS = 140.0

# Judging a step
CLOCK_SLACK_S = 60.0
_POSITION_SLACK_M = 100.0
_STANDING_M = 20.0  # a long step that moves no further is a wait, and no gap
_RUNNING_MS = 3.0
_BRAKING_MS2 = 1.0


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


def cut_drives(samples: pd.DataFrame, tolerances: Tolerances, faults: Counter[str]) -> Iterator[Drive]:
    """Cut a log into drives, where the train turns back, lays over or appears elsewhere.

    `samples` need a column `m`, the position along the route.
    """
    is_repeated = find_duplicates(samples)
    faults["duplicate samples"] += int(is_repeated.sum())
    for _, as_logged in samples[~is_repeated].groupby(["train", "trip"], sort=False):
        in_order = _sort_if_unordered(as_logged, faults)
        trip = _mend_samples(in_order, tolerances, faults)
        if trip.empty:
            continue
        part_number = np.r_[0, np.cumsum(_find_breaks(trip))]
        for _, part in trip.groupby(part_number):
            for piece, is_forward in _cut_at_turns(part):
                yield _check_steps(piece, tolerances, faults, is_forward=is_forward)


def find_duplicates(samples: pd.DataFrame) -> pd.Series:
    """Mark the samples that repeat an earlier one. One without a time cannot be told to."""
    return samples.duplicated() & samples["seconds"].notna()


def is_unordered(seconds: Floats) -> bool:
    """Tell whether so many of these times go back that the rows are not in the order in which they were logged."""
    return len(seconds) > 2 and bool((np.diff(seconds) < 0).mean() > _UNORDERED_SHARE)


def _sort_if_unordered(trip: pd.DataFrame, faults: Counter[str]) -> pd.DataFrame:
    """Sort the samples by time if many are out of order. Sorting a few would hide a jump of the clock."""
    if is_unordered(trip["seconds"].dropna().to_numpy()):
        faults["logs that were not in order of time, and were sorted"] += 1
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
    lacks_speed = trip["speed_kmh"].isna() & bool(trip["speed_kmh"].count())  # a log need record none at all
    faults["stray positions"] += int(is_stray.sum())
    faults["samples off the route, or without a time or position"] += int((trip["seconds"].isna() | m.isna()).sum())
    faults["samples without a speed, which still count for the rest"] += int(lacks_speed.sum())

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
    short_steps = np.flatnonzero(abs(np.diff(piece["seconds"])) <= CLOCK_SLACK_S)
    if not len(short_steps):
        return piece
    first_sample = short_steps[0]
    last_sample = short_steps[-1] + 1
    return piece.iloc[first_sample : last_sample + 1]


def _check_steps(piece: pd.DataFrame, tolerances: Tolerances, faults: Counter[str], *, is_forward: bool) -> Drive:
    """Make a drive of the samples, marking the steps that are gaps, or jumps of the clock or the position."""
    step_s = np.diff(piece["seconds"])
    step_m = abs(np.diff(piece["m"]))
    speed_ms = np.asarray(piece["speed_kmh"] / KMH_PER_MS, dtype=float)
    slower_ms = _find_slower_ends(speed_ms, step_m.astype(float), step_s.astype(float))

    # A long step with no room to have stopped in is the clock's doing, and no wait.
    stopping_m = slower_ms**2 / (2 * _BRAKING_MS2)
    cannot_have_stopped = (slower_ms > _RUNNING_MS) & (step_m < stopping_m)
    is_clock_jump = (step_s < 0) | ((step_s > CLOCK_SLACK_S) & cannot_have_stopped)
    is_gap = ~is_clock_jump & (step_s > tolerances.gap_s) & (step_m > _STANDING_M)
    faults["clock jumps"] += int(is_clock_jump.sum())
    faults[f"gaps of over {tolerances.gap_s:g} s"] += int(is_gap.sum())

    is_within_reach = step_m <= _POSITION_SLACK_M + _FASTEST_MS * np.maximum(step_s, 1)
    is_long_jump = is_clock_jump & (abs(step_s) > CLOCK_SLACK_S)
    return Drive(
        samples=piece,
        is_forward=is_forward,
        is_sound=~is_clock_jump & ~is_gap & is_within_reach,
        is_clock_sure=not is_long_jump.any(),
    )


def _find_slower_ends(speed_ms: Floats, step_m: Floats, step_s: Floats) -> Floats:
    """Return the lesser of the speeds at each step's ends. Where one is not recorded, the next step's pace serves.

    That is good enough to tell running from standing, but no act is judged by it.
    """
    pace_ms = step_m / np.where(step_s > 0, step_s, np.nan)
    entering_ms = np.where(np.isnan(speed_ms[:-1]), np.r_[np.nan, pace_ms][:-1], speed_ms[:-1])
    leaving_ms = np.where(np.isnan(speed_ms[1:]), np.r_[pace_ms, np.nan][1:], speed_ms[1:])
    return np.asarray(np.minimum(entering_ms, leaving_ms))
