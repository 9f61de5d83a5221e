"""Putting a grid's bands in order as steps in time, with running totals told from amounts."""

from dataclasses import replace

from toras_geo.account import Account
from toras_geo.arrays import Ints
from toras_geo.errors import InputError
from toras_geo.readers.grids import totals
from toras_geo.readers.grids.bands import HOUR_S, GridBand
from toras_geo.readers.grids.steps import (
    Step,
    describe_length,
    lay_out_steps,
    settle_era5_midnights,
    shortest_to_each_end,
    with_stated_period,
    without_empty_periods,
    without_lone_date,
)
from toras_geo.readers.grids.units import is_daily_rate, is_depth
from toras_geo.study import GridSource


def arrange_steps(
    bands: list[GridBand],
    corners: Ints,
    source: GridSource,
    account: Account,
    *,
    is_rain: bool,
    is_timeless: bool,
    read_sample: totals.AmountReader,
) -> list[Step]:
    """Return the steps in order. A grid without times has one step, whose `timing` has no time."""
    timings = without_lone_date([band.timing for band in bands], source, account, is_rain=is_rain)
    units = source.units or bands[0].units
    if is_timeless or any(timing.time is None for timing in timings):
        has_times = not is_timeless and any(timing.time is not None for timing in timings)
        return [
            _timeless_step(bands, corners, source, account, is_mixed=has_times, is_amount=is_rain and is_depth(units))
        ]

    timings = settle_era5_midnights(timings, source, account)
    doubts = Account()
    steps = lay_out_steps(timings, source, doubts, is_daily_rate=is_daily_rate(units))
    for step in steps:
        if _repeats_a_tile(step.bands, corners):
            names = " and ".join(dict.fromkeys(bands[number].file.path.name for number in step.bands[:2]))
            raise InputError(f"has several grids for the same time (levels, members or copies) in {names}. Keep one.")
    steps = without_empty_periods(steps, source, account)

    running = _as_running_totals(steps, bands, source, account, read_sample if is_rain and is_depth(units) else None)
    if running is not None:
        steps = running
    else:
        account.assumptions += doubts.assumptions
        if is_rain or steps[0].end - steps[0].start > HOUR_S:
            account.warnings += doubts.warnings
        if totals.share_a_start(steps) and (is_rain or steps[0].timing.is_sum):
            steps = _from_one_start(steps, source, account)
    return with_stated_period(shortest_to_each_end(steps, account), source, account)


def _timeless_step(
    bands: list[GridBand], corners: Ints, source: GridSource, account: Account, *, is_mixed: bool, is_amount: bool
) -> Step:
    """Return the only step of a grid without times."""
    numbers = tuple(range(len(bands)))
    if is_mixed or _repeats_a_tile(numbers, corners):
        if len({band.file for band in bands}) == 1:
            raise InputError("has several grids of one place (levels, members or steps without times). Keep one.")
        raise InputError(
            "has several grids of one place, and not all have a time. Name files as in rain_20240501T1300."
        )
    if source.running_total:
        raise InputError("has no times, so it cannot be a running total. Remove `running_total`.")
    period_s = source.period_minutes * 60 if source.period_minutes else HOUR_S
    if is_amount and not source.period_minutes:
        account.assume(f"amounts of {describe_length(period_s)} (`period_minutes`)")
    return Step(start=0, end=period_s, bands=numbers, timing=replace(bands[0].timing, time=None))


def _repeats_a_tile(numbers: tuple[int, ...], corners: Ints) -> bool:
    """Tell whether two of a step's bands start at the same cell."""
    return len(numbers) > 1 and len({tuple(corners[number]) for number in numbers}) < len(numbers)


def _from_one_start(steps: list[Step], source: GridSource, account: Account) -> list[Step]:
    """Return steps whose own bounds start together, each as the time since the one before."""
    linked = totals.link_by_start(steps)
    if source.running_total is False:
        return [replace(step, start=step.own_start, before=None) for step in linked]
    account.assume("each total less the one before, since their periods start together")
    return linked


def _as_running_totals(
    steps: list[Step], bands: list[GridBand], source: GridSource, account: Account, read: totals.AmountReader | None
) -> list[Step] | None:
    """Return the steps as running totals, if the study or their product and values show what their bounds do not."""
    if source.running_total is False or totals.share_a_start(steps):
        return None
    makers = {band.running_total for band in bands} - {None}
    evidence = None
    has_beginnings = any(step.timing.total_since is not None for step in steps) and source.stamped_at in (None, "end")
    if has_beginnings and read is not None:
        evidence = totals.gather_evidence(steps, read)

    if not source.running_total:
        if evidence is None or evidence.falls:
            return None
        if "possible" in makers and not evidence.shows_totals:
            if evidence.wet_steps:
                account.warn(totals.MAY_BE_TOTALS)
            return None
        if makers != {"documented"}:
            account.warn(
                "it is read as running totals, as ERA5-Land and forecasts are, since its rain never falls back. Add"
                " running_total = true to confirm that, or false if each step holds only its own rain."
            )
    if evidence is not None and not evidence.falls and not evidence.ignores_restart:
        account.assume("running totals from 00 UTC or their forecast's start, each less the one before")
        if started := totals.from_their_beginnings(steps, account):
            return totals.link_by_start(started)
    if len(steps) < 2:
        raise InputError("has one step, and a running total needs the one before. Add it, or remove `running_total`.")
    account.assume("running totals, each less the one before, which begin again where they fall")
    account.leave_out(len(steps[0].bands), "only as the total before the next")
    return totals.without_holes(totals.link_in_turn(steps), account)
