"""What the makers of CHIRPS, IMERG, ERA5, ERA5-Land and forecasts document, but do not put in their NetCDF files."""

import math
import re
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from toras_geo.account import Account
from toras_geo.readers.grids.bands import DAY_S, HOUR_S, GridBand, Likelihood
from toras_geo.readers.grids.netcdf_files import Group, as_text, numbers_of, text_of
from toras_geo.readers.grids.netcdf_times import Times
from toras_geo.readers.grids.products import ERA5_DEGREES, ERA5_LAND_DEGREES
from toras_geo.readers.grids.units import is_depth

_ENSEMBLE_PERIOD_S = 3 * HOUR_S
_STATISTIC = r"(sum|mean|max|min)"
# The Climate Data Store's daily statistics say what they are in their `history`, and in their names.
_DAILY_AS_PUBLISHED = rf"daily_reduce\(.*?how={_STATISTIC}|_daily-{_STATISTIC}"
_DAILY_IN_NAME = rf"daily[-_ ]?{_STATISTIC}"
_HOURS_AHEAD = r"time_shift\W+hours\W+?(-?\d+(?:\.\d+)?)"


def with_product_habits(
    bands: list[GridBand], name: str, data: xr.Variable, group: Group, times: Times, account: Account
) -> list[GridBand]:
    """Return a file's steps of rain with what its product is known to hold."""
    first = bands[0]
    if first.timing.bounds is not None:
        return bands
    if text_of(data, "time_step") == "day":  # CHIRPS
        return _with_period(bands, DAY_S, "start")

    about = " ".join([first.file.path.name, *map(as_text, group.attributes.values())])
    if _is_imerg_half_hours(bands, about):
        return _with_period(bands, HOUR_S / 2, "start")
    step_type = text_of(data, "GRIB_stepType")
    is_total = name == "tp" and step_type in ("", "accum")
    is_from_ecmwf = is_total and bool(step_type or re.search(r"ecmw?f|era5", about, re.I))
    is_named_land = bool(re.search(r"era5[-_ ]?land", about, re.I))
    is_land = is_total and (is_named_land or first.place.has_cells_of(ERA5_LAND_DEGREES))
    is_at_midnights = all(band.timing.date_from for band in bands)
    if is_from_ecmwf and is_at_midnights and (days := _as_daily_statistics(bands, about, account, is_land=is_land)):
        return days

    made = [float(times.made[tuple(max(at, 0) for at in band.index)]) for band in bands]
    is_forecast = not np.isnan(made).any() and len(set(made)) < len(made)
    if is_from_ecmwf and "era5" not in about.lower():  # one step of a forecast, or one of each
        is_forecast |= all(start < (band.timing.time or 0) for band, start in zip(bands, made, strict=True))
    if not is_forecast and is_from_ecmwf:
        bands = [replace(band, timing=replace(band.timing, may_be_day=bool(band.timing.date_from))) for band in bands]
    if is_land and not is_forecast:
        # Its totals run from 00 UTC, and the step at 00 UTC holds the whole day before.
        made = [(math.ceil((band.timing.time or 0) / DAY_S) - 1) * DAY_S for band in bands]
    elif not is_forecast:
        period_s = _era5_period_s(bands, data, about) if is_from_ecmwf else None
        if period_s is None:
            return bands
        return _with_period(bands, period_s, "end")
    likelihood: Likelihood = "documented" if is_named_land else "likely" if is_from_ecmwf else "possible"
    return [
        replace(band, timing=replace(band.timing, total_since=since), running_total=likelihood)
        for band, since in zip(bands, made, strict=True)
    ]


def _with_period(bands: list[GridBand], period_s: float, stamped_at: Literal["start", "end"]) -> list[GridBand]:
    """Return the steps as periods of that length, which start or end at their times."""
    return [replace(band, timing=replace(band.timing, period_s=period_s, stamped_at=stamped_at)) for band in bands]


def _shortest_gap_s(bands: list[GridBand]) -> float:
    """Return the least time between two steps; infinite if there is only one."""
    gaps_s = np.diff(np.unique([band.timing.time or 0 for band in bands]))
    return float(gaps_s.min()) if len(gaps_s) else np.inf


def _is_imerg_half_hours(bands: list[GridBand], about: str) -> bool:
    """Tell whether the steps are IMERG's half hours. Joining its files often drops their bounds."""
    are_half_hours = _shortest_gap_s(bands) == HOUR_S / 2
    return bool(re.search(r"3IMERGHH|3B-HHR", about)) or ("imerg" in about.lower() and are_half_hours)


def _era5_period_s(bands: list[GridBand], data: xr.Variable, about: str) -> float | None:
    """Return the time before its stamp that a step covers, however far apart the steps are; None if that is open."""
    members = numbers_of(data, "GRIB_totalNumber")
    if any(members) or text_of(data, "GRIB_dataType") == "em" or re.search(r"stream-enda|ensemble", about, re.I):
        return _ENSEMBLE_PERIOD_S
    may_be_ensemble = not members and _shortest_gap_s(bands) == _ENSEMBLE_PERIOD_S
    return HOUR_S if bands[0].place.has_cells_of(ERA5_DEGREES) and not may_be_ensemble else None


def _as_daily_statistics(bands: list[GridBand], about: str, account: Account, *, is_land: bool) -> list[GridBand]:
    """Return the steps as days, if the file says that each is a statistic of its date's hours; else none."""
    published = re.search(_DAILY_AS_PUBLISHED, about)
    found = published or re.search(_DAILY_IN_NAME, bands[0].file.path.name.lower())
    if found is None:
        return []
    statistic = found[found.lastindex or 0]
    units = bands[0].units
    if statistic != "sum" and is_depth(units):
        units = f"{units}/h"
        account.assume(f"each value is the {statistic} of a day's hourly amounts")
    if statistic in ("max", "min") or (is_land and statistic == "mean"):
        of_what = "running totals" if is_land else "hours"
        account.warn(
            f"it holds the {statistic} of each day's {of_what}, which is not the day's rain. Give hourly steps."
        )
    ahead = re.search(_HOURS_AHEAD, about)
    ahead_s = float(ahead[1]) * HOUR_S if ahead else 0  # its days are those of a zone that the user chose

    days = []
    for band in bands:
        timing = replace(band.timing, period_s=DAY_S, stamped_at="start" if published else None)
        if ahead_s:
            timing = replace(timing, time=round((band.timing.time or 0) / DAY_S) * DAY_S - ahead_s)
        days.append(replace(band, units=units, timing=timing, running_total="no"))
    return days
