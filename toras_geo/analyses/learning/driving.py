"""What a driver did in each block, from a log's samples. docs/learning.md gives the rules."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, runs
from toras_geo.exposure.spans import Spans

ACTS = ("overspeed", "late_braking", "human_failure")
COVERED = 0.9  # of a block's length, for the log to show that nothing happened in it
_CLOCK_SLACK_S = 60.0
_TURN_BACK_M = 200.0
_LAYOVER_S = 3600.0
_FASTEST_MS = 140.0
_SLOWING_MS2, _SLOWING_OVER_S = 0.15, 4.0
_RESPONSE_S = 10.0


@dataclass(frozen=True)
class Tolerances:
    overspeed_kmh: float = 2.0
    gap_s: float = 30.0
    unsafe_share: float = 0.5  # of a block's length, for a factor's state to be 1


@dataclass(frozen=True)
class Drive:
    """Samples in one direction. `is_sound` is for each step between two: it is no gap and no jump."""

    samples: pd.DataFrame
    is_forward: bool
    is_sound: Bools
    is_clock_sure: bool


def drives(samples: pd.DataFrame, tolerances: Tolerances, faults: Counter[str]) -> Iterator[Drive]:
    """`samples` have `m` along the route. They are cut where the train turns back, lays over or appears elsewhere."""
    repeated = samples.duplicated() & samples["seconds"].notna()
    faults["duplicate samples"] += int(repeated.sum())
    for _, whole in samples[~repeated].groupby(["train", "trip"], sort=False):
        timed = whole["seconds"].dropna()
        is_unordered = len(timed) > 2 and (np.diff(timed) < 0).mean() > 0.2
        faults["logs that were not in order of time, and were sorted"] += int(is_unordered)
        trip = _mended(whole.sort_values("seconds", kind="stable") if is_unordered else whole, tolerances, faults)
        seconds, m = np.diff(trip["seconds"]), np.diff(trip["m"])
        is_elsewhere = (abs(m) > 1000 + _FASTEST_MS * np.maximum(seconds, 0)) | (
            (seconds > _LAYOVER_S) & (abs(m) > 1000)
        )
        is_elsewhere |= (seconds > _LAYOVER_S) & (trip["speed_kmh"].to_numpy()[1:] == 0)
        for _, part in trip.groupby(np.r_[0, np.cumsum(is_elsewhere)]):
            for piece, is_forward in _one_way(part):
                yield _checked(piece, is_forward, tolerances, faults)


def _mended(trip: pd.DataFrame, tolerances: Tolerances, faults: Counter[str]) -> pd.DataFrame:
    """A stray position, or a missing one or time or speed, is filled in from samples close by."""
    m, seconds = trip["m"], trip["seconds"].interpolate(limit_area="inside")
    is_stray = abs(m - m.rolling(5, center=True).median()) > _TURN_BACK_M
    is_stray &= seconds.shift(-1) - seconds.shift(1) <= 2 * tolerances.gap_s

    def filled(values: pd.Series) -> pd.Series:
        known = seconds.where(values.notna())
        is_brief = abs(known.bfill() - known.ffill()) <= tolerances.gap_s
        return values.interpolate(limit_area="inside").where(values.notna() | is_brief)

    faults["stray positions"] += int(is_stray.sum())
    faults["samples off the route, or without a time, position or speed"] += int(
        trip[["seconds", "m", "speed_kmh"]].isna().any(axis=1).sum()
    )
    mended = trip.assign(m=filled(m.mask(is_stray)), seconds=seconds, speed_kmh=filled(abs(trip["speed_kmh"])))
    return mended.dropna(subset=["m", "seconds"])


def _one_way(part: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, bool]]:
    m, start = part["m"].to_numpy(), 0
    while len(away := np.flatnonzero(abs(m[start:] - m[start]) > _TURN_BACK_M)):
        ahead = m[start:] * np.sign(m[start + away[0]] - m[start])
        back = np.flatnonzero(np.maximum.accumulate(ahead) - ahead > _TURN_BACK_M)
        stop = start + (int(ahead[: back[0]].argmax()) if len(back) else len(ahead) - 1)
        # A wait at either end belongs to neither this drive nor the next.
        timed = start + np.flatnonzero(abs(np.diff(part["seconds"].iloc[start : stop + 1])) <= _CLOCK_SLACK_S)
        first, last = (timed[0], timed[-1] + 1) if len(timed) else (start, stop)
        yield part.iloc[first : last + 1], bool(m[stop] > m[start])
        start = stop


def _checked(piece: pd.DataFrame, is_forward: bool, tolerances: Tolerances, faults: Counter[str]) -> Drive:
    seconds, metres = np.diff(piece["seconds"]), abs(np.diff(piece["m"]))
    speed = piece["speed_kmh"].to_numpy() / 3.6
    slowest = np.minimum(speed[:-1], speed[1:])
    is_jump = (seconds < 0) | (
        (seconds > _CLOCK_SLACK_S) & (slowest > 3) & (metres < slowest**2 / 2)
    )  # too near to have stopped
    is_gap = ~is_jump & (seconds > tolerances.gap_s) & (metres > 20)
    faults["clock jumps"] += int(is_jump.sum())
    faults[f"gaps of over {tolerances.gap_s:g} s"] += int(is_gap.sum())
    is_sound = ~is_jump & ~is_gap & (metres <= 100 + _FASTEST_MS * np.maximum(seconds, 1))
    return Drive(piece, is_forward, is_sound, not (is_jump & (abs(seconds) > _CLOCK_SLACK_S)).any())


def acts(drive: Drive, m: Floats, edges: Floats, tolerances: Tolerances) -> dict[str, Floats]:
    """For each block: 1 where the log shows the act, 0 where it shows all of the block and no act, and else NaN."""
    samples, block = drive.samples, np.clip(np.searchsorted(edges, m, "right") - 1, 0, len(edges) - 2)

    def verdict(happened: Bools, is_recorded: Bools) -> Floats:
        is_shown = drive.is_sound & is_recorded[:-1] & is_recorded[1:]
        shown = Spans.covering(edges[-1], m[:-1][is_shown], m[1:][is_shown]).mean(edges)
        hidden = Spans.covering(edges[-1], m[:-1][~is_shown], m[1:][~is_shown] + 1e-3).total(edges)
        return np.where(
            np.bincount(block, happened, len(shown)) > 0, 1, np.where((shown >= COVERED) & (hidden == 0), 0, np.nan)
        )

    excess = (samples["speed_kmh"] - samples["permitted_kmh"]).to_numpy()
    brake, target = samples["protection_brake"].to_numpy(), samples["target_indication"].to_numpy()
    is_late, is_unclear = _late_braking(drive)
    return {
        "overspeed": verdict(excess > tolerances.overspeed_kmh, np.isfinite(excess)),
        "late_braking": verdict(is_late, np.isfinite(target) & ~is_unclear),
        "human_failure": verdict((brake == 1) & np.r_[True, brake[:-1] != 1], np.isfinite(brake)),
    }


def _late_braking(drive: Drive) -> tuple[Bools, Bools]:
    """The samples at which an indication comes on before the driver slows, and those where that is unclear."""
    samples = drive.samples
    seconds = np.r_[0, np.cumsum(np.where(drive.is_sound, np.diff(samples["seconds"]), _CLOCK_SLACK_S))]
    speed, controller, target = (samples[name].to_numpy() for name in ("speed_kmh", "controller", "target_indication"))
    lost = np.interp(seconds - _SLOWING_OVER_S, seconds, speed) - speed
    losing = lost / 3.6 / _SLOWING_OVER_S >= _SLOWING_MS2
    is_slowing = np.where(np.isnan(controller), losing, controller < 0)
    first, stop = runs(target == 1)
    first, stop = first[target[first] == 1], stop[target[first] == 1]
    responses = np.r_[0, np.cumsum(is_slowing | (samples["protection_brake"].to_numpy() == 1))]
    until = np.searchsorted(seconds, seconds[stop - 1] + _RESPONSE_S, "right")
    is_seen = (first > 0) & np.r_[False, drive.is_sound][first] & (target[first - 1] == 0)
    is_seen &= np.isfinite(controller[first - 1]) | np.isfinite(lost[first - 1] + lost[first])
    was_slowing = is_slowing[first - 1] | (losing[first] & np.isnan(controller[first]))
    is_late, is_unclear = np.zeros((2, len(speed)), dtype=bool)
    is_late[first] = is_seen & ~was_slowing & (responses[until] > responses[first])
    is_unclear[first] = ~is_seen | (~was_slowing & ~is_late[first] & (until == len(speed)))
    return is_late, is_unclear
