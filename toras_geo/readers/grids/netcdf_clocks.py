"""What the numbers on a NetCDF time axis count, and in which zone. cftime does the calendars."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.readers.grids.bands import DAY_S, HOUR_S
from toras_geo.readers.grids.names import choose_zone
from toras_geo.readers.grids.netcdf_files import as_text, read_axis, text_of
from toras_geo.readers.zone_names import NamedZone, find_zone
from toras_geo.study import GridSource

UNIT_S = {
    **dict.fromkeys(("day", "d"), DAY_S),
    **dict.fromkeys(("hour", "hr", "h"), HOUR_S),
    **dict.fromkeys(("minute", "min"), 60),
    **dict.fromkeys(("second", "sec", "s"), 1),
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "nanosecond": 1e-9,
}
# IMERG calls its calendar julian, and means today's dates: the two have the same leap years from 1901 to 2099.
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_SINCE = re.compile(r"(?P<unit>\w+?)s?\s+since\s+(?P<origin>.+)", re.I)
_WRITTEN_OUT = re.compile(r"\w+ as %Y.*")
_DAYS_WRITTEN_OUT = "day as %Y%m%d.%f"  # CDO's: 20240502.5 is noon on 2 May 2024
_ZONE_ATTRIBUTES = ("time_zone", "timezone", "tz")
# cftime passes over an offset such as +8:00 without a word, so the zone is taken off first.
_ORIGIN = re.compile(
    r"(?P<date>\d{1,4}-\d\d?-\d\d?)(?:(?:T|\s+)(?P<clock>\d\d?(?::\d\d?(?::\d\d?(?:\.\d*)?)?)?))?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.I,
)


@dataclass(frozen=True)
class Clock:
    """Turns a variable's counts, such as hours since 1900, into seconds since 1970 (UTC)."""

    unit_s: float
    origin: str
    calendar: str
    zone: dt.tzinfo

    def seconds(self, counts: Floats) -> Floats:
        """Return the times; NaN for a count that is missing, or a date that is not in the real calendar."""
        seconds = np.full(counts.shape, np.nan)
        is_given = np.isfinite(counts)
        try:
            elapsed_s = np.round(counts[is_given] * self.unit_s)
            dates = cftime.num2date(elapsed_s, f"seconds since {self.origin}", self.calendar)
        except (ValueError, OverflowError):
            raise InputError(
                f"its times, since {self.origin} in the calendar '{self.calendar}', cannot be read. Save it with the"
                " standard calendar."
            ) from None
        seconds[is_given] = [self._real_time(date) for date in dates]
        return seconds

    def _real_time(self, date: cftime.datetime) -> float:
        """Return the real time that has this date and time of day, or NaN if there is none."""
        try:
            day = dt.date(date.year, date.month, date.day)
        except ValueError:
            return np.nan
        return dt.datetime.combine(day, dt.time(date.hour, date.minute, date.second), self.zone).timestamp()


def counts_time(variable: xr.Variable) -> bool:
    """Tell whether a variable's units are those of a time."""
    units = text_of(variable, "units")
    return variable.dtype.kind in "fiu" and bool(_SINCE.fullmatch(units) or _WRITTEN_OUT.fullmatch(units))


def read_counts(variable: xr.Variable, like: xr.Variable | None = None) -> Floats:
    """Return the counts that a variable's `Clock` takes. Bounds may have the units of the one that they are `like`."""
    values = read_axis(variable)
    if text_of(variable if like is None or counts_time(variable) else like, "units") != _DAYS_WRITTEN_OUT:
        return values
    dates = pd.to_datetime([f"{day:.0f}" for day in np.floor(values).ravel()], format="%Y%m%d", errors="coerce")
    days = np.asarray((dates - pd.Timestamp(0)).days, dtype=float).reshape(values.shape)
    return np.asarray(days + np.round(values % 1 * 1440) / 1440)


def zone_in_attributes(source: GridSource, *attributes: Mapping[Any, Any]) -> NamedZone | None:
    """Return the zone in the first attribute such as `time_zone`, unless the study states one."""
    texts = [as_text(value) for each in attributes for name, value in each.items() if name.lower() in _ZONE_ATTRIBUTES]
    if "timezone" in source.model_fields_set or not any(texts):
        return None
    text = next(filter(None, texts))
    return find_zone(text) or NamedZone(text, None)


def read_clock(
    variable: xr.Variable,
    named: NamedZone | None,
    source: GridSource,
    account: Account,
    like: xr.Variable | None = None,
) -> Clock:
    """Read a variable's units and calendar. Bounds have the calendar of the variable that they are `like`."""
    units = text_of(variable, "units")
    since = _SINCE.fullmatch("days since 1970-01-01" if units == _DAYS_WRITTEN_OUT else units)
    origin = _parse_origin(since["origin"]) if since else None
    if since is None or origin is None or since["unit"].lower() not in UNIT_S:
        raise InputError(f"its times, in '{units}', cannot be read. Save them as in 'hours since 2024-05-01 00:00'.")
    calendar = text_of(variable if like is None else like, "calendar").lower() or "standard"
    if calendar not in REAL_CALENDARS:
        account.warn(
            f"its calendar ({calendar}) is a climate model's. Its dates are taken as real ones, but its weather is not"
            " that of the real day."
        )
    zone: dt.tzinfo = dt.UTC
    if origin["hours"]:
        offset = dt.timedelta(hours=int(origin["hours"]), minutes=int(origin["minutes"] or 0))
        zone = dt.timezone(-offset if origin["sign"] == "-" else offset)
    elif not origin["utc"]:
        zone = choose_zone(named, source, account)
    clock = origin["clock"] or "0"
    clock += ":00" * (2 - clock.count(":"))
    return Clock(UNIT_S[since["unit"].lower()], f"{origin['date']} {clock}", calendar, zone)


def _parse_origin(text: str) -> re.Match[str] | None:
    """Split an origin into its date, time and zone. One that is not written as CF asks is left to pandas."""
    if match := _ORIGIN.fullmatch(text):
        return match
    try:
        return _ORIGIN.fullmatch(pd.Timestamp(re.sub(r"(UTC|GMT) ?(?=[-+])", "", text)).isoformat())
    except ValueError:
        return None
