"""From readings to steps of time: each gauge's period, its repeats and running totals, and checks for sense."""

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats
from toras_geo.errors import listed
from toras_geo.readers.gauges.amounts import REASONS, Fault
from toras_geo.readers.tables.times import DAY_S
from toras_geo.study import RainSource

HOUR_S = 3600
_SLACK = 0.05  # of a period: a logger's clock drifts, and a day has 23 or 25 hours when the clocks change
_TOO_SOON = 0.75  # of a period
_FEWEST_GAPS = 3  # that show a gauge's own rhythm
_FEWEST_WET_STEPS = 6  # that show a running total
_MOST_FALLS = 0.1  # the share of wet steps after which a running total falls; for amounts it is about half
# The world's record falls lie under this many millimetres, times the hours to this power (Jennings 1950).
_RECORD_MM = 422
_RECORD_POWER = 0.475


def make_steps(readings: pd.DataFrame, source: RainSource, account: Account) -> pd.DataFrame:
    """Return the readings in order of `gauge` and time, each with its `start_s`, `end_s` and `mm_per_hour`."""
    steps = _merge_repeats(readings.sort_values(["gauge", "seconds", "fault"], ignore_index=True), account)
    steps["gap_s"] = steps.groupby("gauge")["seconds"].diff()
    _settle_periods(steps, source, account)
    _mark(steps, (steps.groupby("gauge")["fault"].shift() == Fault.HELD_OVER).to_numpy(), Fault.HELD_OVER)
    if steps["is_running"].any():
        _subtract_totals(steps)
    elif source.running_total is None:
        _warn_of_running_totals(steps, account)

    _add_edges(steps)
    hours = steps["period_s"] / HOUR_S
    steps["mm_per_hour"] = (steps["mm"] * HOUR_S / steps["per_s"].fillna(steps["period_s"])).round(9)
    is_impossible = (steps["mm_per_hour"] * hours > _RECORD_MM * hours**_RECORD_POWER).to_numpy()
    if is_impossible.any():
        account.warn(
            f"{_first(steps, is_impossible)} has more rain than has ever been measured, so such steps are unknown."
            " Check `units`, `scale` and `running_total`."
        )
    _mark(steps, is_impossible, Fault.IMPOSSIBLE)
    steps["mm_per_hour"] = steps["mm_per_hour"].where(steps["fault"] == Fault.NONE)

    for fault, reason in REASONS.items():
        account.leave_out(int((steps["fault"] == fault).sum()), reason)
    return steps.sort_values(["gauge", "end_s"], ignore_index=True)


def _mark(steps: pd.DataFrame, is_faulty: Bools, fault: Fault) -> None:
    """Give those steps a fault, unless they have one, and take their amounts away."""
    is_new = is_faulty & (steps["fault"] == Fault.NONE).to_numpy()
    steps.loc[is_new, "fault"] = int(fault)
    steps.loc[is_new, "mm"] = np.nan


def _first(steps: pd.DataFrame, is_chosen: Bools) -> str:
    """Name the first of those readings, for a message."""
    step = steps[is_chosen].iloc[0]
    name = f"of {step['name']} " if step["name"] else ""
    return f"The reading {name}at {pd.Timestamp(step['seconds'], unit='s'):%Y-%m-%d %H:%M} UTC"


def _merge_repeats(readings: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Keep one reading for each gauge and time. It is unknown if they give different amounts."""
    is_repeat = readings.duplicated(["gauge", "seconds"]).to_numpy()
    if not is_repeat.any():
        return readings
    alike = readings.groupby(["gauge", "seconds"])["mm"]
    disagrees = (alike.transform("max") - alike.transform("min") > 1e-6).to_numpy()
    if disagrees.any():
        account.warn(
            f"{_first(readings, disagrees)} is given twice, with different amounts, so such steps are unknown. Remove"
            " one; or if the table holds other measurements than rain, choose its rows with `where`."
        )
    _mark(readings, disagrees, Fault.DISAGREES)
    account.leave_out(int((is_repeat & disagrees).sum()), REASONS[Fault.DISAGREES])
    account.leave_out(int((is_repeat & ~disagrees).sum()), "repeated")
    return readings[~is_repeat].reset_index(drop=True)


def _usual_gaps(steps: pd.DataFrame) -> Floats:
    """Return, for each step, its gauge's commonest time between readings; NaN if no gauge has two."""
    minutes = (steps["gap_s"] / 60).round().clip(lower=1)
    counts = pd.DataFrame({"gauge": steps["gauge"], "minutes": minutes}).value_counts().reset_index()
    if counts.empty:
        return np.full(len(steps), np.nan)
    commonest = counts.sort_values(["count", "minutes"], ascending=[False, True]).drop_duplicates("gauge")
    own = steps["gauge"].map(commonest.set_index("gauge")["minutes"]).to_numpy(dtype=float)
    has_few = minutes.groupby(steps["gauge"]).transform("count").to_numpy() < _FEWEST_GAPS
    return np.asarray(60 * np.where(has_few, np.fmin(own, minutes.mode().min()), own))


def _settle_periods(steps: pd.DataFrame, source: RainSource, account: Account) -> None:
    """Fill in `period_s`, and warn where it does not fit the steps.

    Readings that are hours apart may be all that is left of hourly ones, so only daily ones stand for over an hour.
    """
    usual_s = _usual_gaps(steps)
    is_open = steps["period_s"].isna().to_numpy()
    gaps = steps.groupby("gauge")["gap_s"]
    gap_count = gaps.transform("count").to_numpy()
    is_daily = (usual_s == DAY_S) & (gap_count >= _FEWEST_GAPS)
    steps.loc[is_open, "period_s"] = np.where(is_daily, DAY_S, np.fmin(usual_s, HOUR_S))[is_open]
    period_s = steps["period_s"].to_numpy()
    if is_open.any():
        lengths = listed([f"{seconds / 60:g}" for seconds in np.unique(period_s[is_open])], 4)
        account.assume(f"steps of {lengths} minutes")

    is_sparse = (gaps.transform("min").to_numpy() > period_s * (1 + _SLACK)) & (gap_count > 1)
    if is_sparse.any():
        apart, taken = usual_s[is_sparse][0] / 60, period_s[is_sparse][0] / 60
        account.warn(
            f"Some gauges' readings are {apart:g} minutes apart, but each is taken to cover {taken:g}, so the time"
            f" between is unknown. If each covers all of it, state period_minutes = {apart:g}."
        )

    is_too_soon = steps["gap_s"].to_numpy() < period_s * _TOO_SOON
    if is_too_soon.any():
        gap, taken = steps["gap_s"].to_numpy()[is_too_soon][0] / 60, period_s[is_too_soon][0] / 60
        is_doubtful = is_too_soon & is_open & (source.period_minutes is None)
        outcome = "such steps are unknown" if is_doubtful.any() else "they overlap"
        account.warn(
            f"{_first(steps, is_too_soon)} comes {gap:g} minutes after the one before, but each is taken to cover"
            f" {taken:g}, so {outcome}. State the time that an amount covers with `period_minutes`; or if each"
            " includes those before it, running_total = true."
        )
        _mark(steps, is_doubtful, Fault.TOO_SOON)

    if (period_s > HOUR_S * (1 + _SLACK)).any() and source.period_minutes is None:
        account.warn(
            f"Amounts over {period_s.max() / HOUR_S:g} hours are spread evenly, so a shower may be missed and a dry"
            f" hour count as wet. Give hourly amounts, or accept this with period_minutes = {period_s.max() / 60:g}."
        )


def _subtract_totals(steps: pd.DataFrame) -> None:
    """Turn running totals into the amount of each step.

    A total that falls by more than half has started again. So has each at a time of day at which most totals fall.
    """
    total = steps["mm"]
    before = steps.groupby("gauge")["mm"].shift().where(steps["gap_s"] <= steps["period_s"] * (1 + _SLACK))
    falls = total < before
    could_fall = (before > 0) & total.notna()
    by_time_of_day = [steps["gauge"], steps["seconds"] % DAY_S]
    fall_count = falls.groupby(by_time_of_day).transform("sum")
    restarts_daily = (fall_count > 1) & (fall_count > could_fall.groupby(by_time_of_day).transform("sum") / 2)
    amount = total.where(restarts_daily | (total < before / 2), (total - before).where(~falls))

    is_running = steps["is_running"]
    steps["mm"] = amount.where(is_running, total)
    steps.loc[is_running, "lead"] = 1.0
    _mark(steps, steps["mm"].isna().to_numpy(), Fault.NO_EARLIER_TOTAL)


def _warn_of_running_totals(steps: pd.DataFrame, account: Account) -> None:
    """Warn of gauges whose amounts rise and hardly ever fall back."""
    before = steps.groupby("gauge")["mm"].shift()
    follows_rain = (before > 0) & steps["mm"].notna()
    changes = pd.DataFrame(
        {"wet": follows_rain, "rises": follows_rain & (steps["mm"] > before), "falls": steps["mm"] < before}
    )
    counts = changes.groupby(steps["gauge"]).transform("sum")
    is_suspect = (
        (counts["wet"] >= _FEWEST_WET_STEPS - 1)
        & (counts["rises"] > counts["falls"])
        & (counts["falls"] <= counts["wet"] * _MOST_FALLS)
    )
    if is_suspect.any():
        names = listed([name or "a gauge" for name in steps.loc[is_suspect, "name"].unique()], 5)
        account.warn(
            f"The rain hardly ever falls back at {names}, so it may be a running total. It is taken as the amount of"
            " each step. State running_total = true or false."
        )


def _add_edges(steps: pd.DataFrame) -> None:
    """Give each step its start and end. One that all but meets its neighbour is made to meet it."""
    period_s = steps["period_s"]
    start_s = steps["seconds"] - steps["lead"] * period_s
    end_s = start_s + period_s
    end_before_s = end_s.groupby(steps["gauge"]).shift()
    start_after_s = start_s.groupby(steps["gauge"]).shift(-1)
    meets_before = ((start_s - end_before_s).abs() <= period_s * _SLACK) & (steps["lead"] > 0)
    meets_after = ((start_after_s - end_s).abs() <= period_s * _SLACK) & (steps["lead"] == 0)
    steps["start_s"] = end_before_s.where(meets_before, start_s).round().astype(np.int64)
    steps["end_s"] = start_after_s.where(meets_after, end_s).round().astype(np.int64)
