"""The times of a NetCDF variable, by the CF conventions. cftime does the calendars."""

import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.readers.grids.bands import DAY_S, HOUR_S, Timing
from toras_geo.readers.grids.names import note_timezone
from toras_geo.readers.grids.netcdf_files import Variables, read_axis, text_of

_UNIT_S = {
    **dict.fromkeys(("day", "d"), DAY_S),
    **dict.fromkeys(("hour", "hr", "h"), HOUR_S),
    **dict.fromkeys(("minute", "min"), 60),
    **dict.fromkeys(("second", "sec", "s"), 1),
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "nanosecond": 1e-9,
}
# IMERG calls its calendar julian, and means today's dates: the two have the same leap years from 1901 to 2099.
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_SINCE = re.compile(r"(?P<unit>\w+?)s?\s+since\s+(?P<origin>.+)", re.I)
# cftime passes over an offset such as +8:00 without a word, so the zone is taken off first.
_ORIGIN = re.compile(
    r"(?P<date>\d{1,4}-\d\d?-\d\d?)(?:(?:T|\s+)(?P<clock>\d\d?(?::\d\d?(?::\d\d?(?:\.\d*)?)?)?))?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.I,
)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MADE = "forecast_reference_time"


@dataclass(frozen=True)
class _Clock:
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


@dataclass(frozen=True)
class Times:
    """The times of a variable's bands. Each array is over the variable's further dimensions, and NaN where unknown."""

    time: Floats
    start: Floats  # of the bounds
    end: Floats
    made: Floats  # when its forecast starts
    zone: dt.tzinfo
    fills_step: bool
    is_sum: bool
    is_scalar: bool

    def timing(self, index: tuple[int, ...]) -> Timing | None:
        """Return one band's timing, or None if it has no real time."""
        time = float(self.time[index])
        if np.isnan(time):
            return None
        start = float(self.start[index])
        is_midnight = (_EPOCH + dt.timedelta(seconds=time)).astimezone(self.zone).time() == dt.time()
        return Timing(
            time=time,
            bounds=None if np.isnan(start) else (start, float(self.end[index])),
            fills_step=self.fills_step,
            is_sum=self.is_sum,
            date_from="axis" if is_midnight else None,
        )


def read_times(
    data: xr.Variable, variables: Variables, further: dict[str, int], timezone: str, account: Account
) -> Times | None:
    """Read the times of a variable whose `further` dimensions have those sizes. Return None if it has none."""

    def spread(variable: xr.Variable, values: Floats) -> Floats:
        return np.asarray(xr.Variable(variable.dims, values).set_dims(further).values)

    counting = _time_variables(data, variables, further)
    made_name = next((name for name in counting if text_of(variables[name], "standard_name") == _MADE), None)
    name = next((name for name in counting if name != made_name), made_name)
    if name is None:
        return None
    variable = variables[name]
    clock = _read_clock(variable, timezone, account)
    time = spread(variable, clock.seconds(read_axis(variable)))
    start = end = made = np.full(time.shape, np.nan)
    if made_name is not None:
        made_at = variables[made_name]
        made = spread(made_at, _read_clock(made_at, timezone, account).seconds(read_axis(made_at)))

    bounds = variables.get(text_of(variable, "bounds").rpartition("/")[2] or f"{name}_bnds")
    if name == made_name:
        lead = _lead_variable(variables, further)
        if lead is None and not variable.ndim:
            return None
        if lead is None:
            raise InputError("its times are those at which a forecast was made. Give it one axis of valid times.")
        time = made + spread(lead, read_axis(lead) * _lead_unit_s(lead))
    elif bounds is not None and bounds.shape == (*variable.shape, 2):
        own_clock = _read_clock(bounds, timezone, account, like=variable) if _counts_time(bounds) else clock
        first, last = _read_bounds(bounds, own_clock)
        start = spread(variable, first)
        end = spread(variable, last)

    method = re.search(rf"\b(?:time|{re.escape(name)}): *(sum|mean|max|min)", text_of(data, "cell_methods"))
    return Times(
        time=time,
        start=start,
        end=end,
        made=made,
        zone=clock.zone,
        fills_step=method is not None,
        is_sum=method is not None and method[1] == "sum",
        is_scalar=not variable.ndim,
    )


def _counts_time(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "fiu" and bool(_SINCE.fullmatch(text_of(variable, "units")))


def _time_variables(data: xr.Variable, variables: Variables, further: dict[str, int]) -> list[str]:
    """List the variables that give the data's times, with the likeliest first."""
    listed = text_of(data, "coordinates").split()
    names = [
        name
        for name, variable in variables.items()
        if _counts_time(variable)
        and set(variable.dims) <= set(further)
        and (variable.ndim or name in listed or name.lower() in ("time", "valid_time", _MADE))
    ]
    return sorted(names, key=lambda name: (name != "valid_time", name not in further, name.lower() != "time"))


def _lead_unit_s(variable: xr.Variable) -> float:
    """Return the seconds in a unit of a length of time, or NaN if it is not one."""
    units = text_of(variable, "units").lower()
    return _UNIT_S.get(units, _UNIT_S.get(units.removesuffix("s"), np.nan))


def _lead_variable(variables: Variables, further: dict[str, int]) -> xr.Variable | None:
    """Return the variable that says how far ahead of its start each step of a forecast is."""
    for variable in variables.values():
        is_lead = text_of(variable, "standard_name") == "forecast_period" and _lead_unit_s(variable) > 0
        if is_lead and set(variable.dims) <= set(further):
            return variable
    return None


def _read_bounds(bounds: xr.Variable, clock: _Clock) -> tuple[Floats, Floats]:
    """Return when each step starts and ends. They are NaN if no step has a length."""
    counts = read_axis(bounds)
    length_s = np.round(np.ptp(counts, axis=-1) * clock.unit_s)
    if not (length_s > 0).any():
        return np.full(length_s.shape, np.nan), np.full(length_s.shape, np.nan)
    start = clock.seconds(np.asarray(counts.min(axis=-1)))
    end = clock.seconds(np.asarray(counts.max(axis=-1))) if clock.calendar in _REAL_CALENDARS else start + length_s
    is_last_second = length_s % 60 == 59  # as in 00:00:00 to 23:59:59
    return start, np.asarray(end + is_last_second)


def _read_clock(variable: xr.Variable, timezone: str, account: Account, like: xr.Variable | None = None) -> _Clock:
    """Read a variable's units and calendar. Bounds have the calendar of the variable that they are `like`."""
    units = text_of(variable, "units")
    since = _SINCE.fullmatch(units)
    origin = _parse_origin(since["origin"]) if since else None
    if since is None or origin is None or since["unit"].lower() not in _UNIT_S:
        raise InputError(f"its times, in '{units}', cannot be read. Save them as in 'hours since 2024-05-01 00:00'.")
    calendar = text_of(variable if like is None else like, "calendar").lower() or "standard"
    if calendar not in _REAL_CALENDARS:
        account.warn(
            f"its calendar ({calendar}) is a climate model's. Its dates are taken as real ones, but its weather is not"
            " that of the real day."
        )
    zone: dt.tzinfo = dt.UTC
    if origin["hours"]:
        offset = dt.timedelta(hours=int(origin["hours"]), minutes=int(origin["minutes"] or 0))
        zone = dt.timezone(-offset if origin["sign"] == "-" else offset)
    elif not origin["utc"]:
        zone = ZoneInfo(timezone)
        note_timezone(timezone, account)
    clock = origin["clock"] or "0"
    clock += ":00" * (2 - clock.count(":"))
    return _Clock(_UNIT_S[since["unit"].lower()], f"{origin['date']} {clock}", calendar, zone)


def _parse_origin(text: str) -> re.Match[str] | None:
    """Split an origin into its date, time and zone. One that is not written as CF asks is left to pandas."""
    if match := _ORIGIN.fullmatch(text):
        return match
    try:
        return _ORIGIN.fullmatch(pd.Timestamp(re.sub(r"(UTC|GMT) ?(?=[-+])", "", text)).isoformat())
    except ValueError:
        return None
