"""Which period each of a grid's steps stands for: as the study says, as the files state, or else as is usual."""

from dataclasses import dataclass, replace

import numpy as np

from toras_geo.account import Account
from toras_geo.errors import InputError, listed
from toras_geo.readers.grids.bands import DAY_S, HOUR_S, Stamp, Timing
from toras_geo.study import GridSource

_SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}
_SHORTEST_DAY_S = 23 * HOUR_S  # when the clocks go forward


@dataclass(frozen=True, kw_only=True)
class Step:
    """The bands that hold one period, as tiles side by side. Times are seconds since 1970 (UTC)."""

    start: float
    end: float
    bands: tuple[int, ...]
    timing: Timing
    before: "Step | None" = None  # of a running total: the step whose total is taken from this one's
    may_restart: bool = False  # it is not known whether the total began again since then

    @property
    def own_start(self) -> float:
        """When the part begins that no earlier step holds."""
        return self.start if self.before is None else self.before.end


def describe_length(seconds: float) -> str:
    """Write a length of time in minutes, as `period_minutes` takes it."""
    return f"{seconds / 60:g} minutes"


def without_lone_date(timings: list[Timing], source: GridSource, account: Account, *, is_rain: bool) -> list[Timing]:
    """Take away a date that all the files' names share, unless something shows that they hold that day's weather."""
    is_lone = len({timing.time for timing in timings}) == 1 and timings[0].date_from == "name"
    if not is_lone or timings[0].stamped_at or source.stamped_at or source.period_minutes == DAY_S / 60:
        return timings
    if is_rain:
        account.warn(
            "its name has a date but no time, so it is taken to hold for any trip. If it is that day's rain, add"
            ' period_minutes = 1440 and stamped_at = "start".'
        )
    return [Timing()] * len(timings)


def settle_era5_midnights(timings: list[Timing], source: GridSource, account: Account) -> list[Timing]:
    """Where all of ERA5's steps are at midnight, let the study say whether they are days. Warn if it does not."""
    if not all(timing.may_be_day for timing in timings):
        return timings
    if timings[0].total_since is not None:  # ERA5-Land
        if source.stamped_at is None:
            account.warn(
                'its steps are all at midnight, where ERA5-Land holds the day before. Add stamped_at = "end" to'
                ' confirm that, or "start" if each is the sum for its own date.'
            )
        if source.stamped_at in (None, "end"):
            return timings
        return [replace(timing, total_since=None, period_s=DAY_S) for timing in timings]
    if source.period_minutes:
        return [replace(timing, period_s=None, stamped_at=None) for timing in timings]
    if timings[0].period_s:
        account.warn(
            f"its steps are all at midnight, and each is taken as the time just before: add period_minutes ="
            f" {timings[0].period_s / 60:g} to confirm that. For daily sums, add period_minutes = 1440 and stamped_at ="
            ' "start"; for daily means, also units = "m/h".'
        )
    return timings


def lay_out_steps(timings: list[Timing], source: GridSource, doubts: Account, *, is_daily_rate: bool) -> list[Step]:
    """Return the steps in the order of their ends. What had to be assumed goes into `doubts`."""
    tiles: dict[tuple[float | None, tuple[float, float] | None], list[int]] = {}
    for number, timing in enumerate(timings):
        tiles.setdefault((timing.time, timing.bounds), []).append(number)
    unbounded = [timing for timing in timings if timing.bounds is None]
    period_s, stamp = 0.0, "end"
    if unbounded:
        period_s, stamp = _usual_period(unbounded, source, doubts, is_daily_rate=is_daily_rate)

    steps = []
    for (time, bounds), bands in tiles.items():
        timing = timings[bands[0]]
        if bounds is None:
            length_s = period_s if source.period_minutes else timing.period_s or period_s
            start = (time or 0) - _SHARE_BEFORE_STAMP[stamp] * length_s
            bounds = (start, start + length_s)
        steps.append(Step(start=bounds[0], end=bounds[1], bands=tuple(bands), timing=timing))
    return sorted(steps, key=lambda step: (step.end, -step.start))


def with_stated_period(steps: list[Step], source: GridSource, account: Account) -> list[Step]:
    """Give the study's period to steps that have one of their own, and warn where the study and the files differ."""
    bounded = [step for step in steps if step.timing.bounds is not None]
    share = _SHARE_BEFORE_STAMP[source.stamped_at or "end"]
    if source.stamped_at and any(step.timing.time != step.start + share * (step.end - step.start) for step in bounded):
        account.warn("it states when each period starts and ends, so `stamped_at` is not used. Remove that key.")
    if not source.period_minutes:
        return steps
    period_s = source.period_minutes * 60
    own_lengths = {step.end - step.own_start for step in steps if step.timing.bounds or step.before}
    own_lengths |= {step.timing.period_s for step in steps if step.timing.period_s}
    if others := sorted(own_lengths - {period_s, 0}):
        account.warn(
            f"its own periods are of {listed(map(describe_length, others), 3)}, but the study says"
            f" {describe_length(period_s)}. Remove `period_minutes`, unless the files are wrong."
        )
    if any(step.before for step in steps):
        return steps
    return [replace(step, start=step.end - period_s) if step.timing.bounds else step for step in steps]


def without_empty_periods(steps: list[Step], source: GridSource, account: Account) -> list[Step]:
    """Leave out sums over no time, such as a forecast's first."""
    kept = [step for step in steps if step.end > step.start]
    if not kept:
        if source.period_minutes:
            return steps
        raise InputError("its sums are over no time, as at a forecast's start. Add later steps, or `period_minutes`.")
    account.leave_out(sum(len(step.bands) for step in steps) - sum(len(step.bands) for step in kept), "over no time")
    return kept


def shortest_to_each_end(steps: list[Step], account: Account) -> list[Step]:
    """Of steps that end together, keep the one that tells most closely when its rain fell."""
    best: dict[float, Step] = {}
    for step in sorted(steps, key=lambda step: (step.end, -step.own_start, -step.start)):
        best.setdefault(step.end, step)
    kept = list(best.values())
    bases = {step.before.bands for step in kept if step.before}
    for step in steps:
        if best[step.end] is not step and step.bands not in bases:
            account.leave_out(len(step.bands), "ending with a shorter period")
    return kept


def is_stamp_open(steps: list[Step], source: GridSource) -> bool:
    """Tell whether steps of an hour or less are only assumed to end at their times. Longer ones have a warning."""
    is_stated = any(step.timing.bounds or step.timing.stamped_at or step.before for step in steps)
    is_short = all(step.end - step.start <= HOUR_S for step in steps)
    return is_short and not is_stated and not source.stamped_at


def _usual_period(
    timings: list[Timing], source: GridSource, doubts: Account, *, is_daily_rate: bool
) -> tuple[float, Stamp]:
    """Return the period and the stamp of steps that have no bounds."""
    first = timings[0]
    gaps_s = np.diff(np.unique([timing.time or 0 for timing in timings]))
    spacing_s = float(gaps_s.min()) if len(gaps_s) else None
    stated_s = source.period_minutes * 60 if source.period_minutes else first.period_s

    is_daily = _SHORTEST_DAY_S <= spacing_s <= DAY_S if spacing_s else False
    is_daily = is_daily or is_daily_rate or stated_s == DAY_S or first.date_from == "name"
    are_dates = all(timing.date_from and timing.total_since is None for timing in timings)
    are_days = are_dates and is_daily and stated_s in (None, DAY_S)
    if stated_s:
        period_s = stated_s
    elif are_days:
        period_s = DAY_S
    elif first.fills_step and spacing_s:
        period_s = spacing_s
    else:
        period_s = min(spacing_s or HOUR_S, HOUR_S)
    stamp = source.stamped_at or first.stamped_at or ("start" if are_days else "end")

    doubts.assume(f"periods of {describe_length(period_s)} (`period_minutes`), stamped at their {stamp} (`stamped_at`)")
    if spacing_s and source.period_minutes and period_s > spacing_s + HOUR_S * are_days and period_s != first.period_s:
        doubts.warn(
            f"its steps are {describe_length(spacing_s)} apart, so periods of {describe_length(period_s)} overlap."
            " Correct `period_minutes`, unless each step is a sum over that long."
        )
    if spacing_s and not stated_s and not are_days and spacing_s > period_s:
        doubts.warn(
            f"its steps are {describe_length(spacing_s)} apart, and it does not say how long each lasts, so an hour is"
            f" assumed. If each lasts until the next, add period_minutes = {spacing_s / 60:g}; if not, 60."
        )
    if are_days and not stated_s and not is_daily_rate and not source.stamped_at and not first.fills_step:
        doubts.warn("each step is taken to last a day. If that is not so, add `period_minutes`.")
    is_at_half_past = period_s == HOUR_S and source.timezone == "UTC" and (first.time or 0) % HOUR_S == HOUR_S / 2
    if not source.stamped_at and not first.stamped_at and (period_s > HOUR_S or (is_at_half_past and spacing_s)):
        doubts.warn(
            f"it does not say whether a step's time is the start, middle or end of its {describe_length(period_s)}."
            f' The {stamp} is assumed: add stamped_at = "start", "middle" or "end".'
        )
    return period_s, stamp
