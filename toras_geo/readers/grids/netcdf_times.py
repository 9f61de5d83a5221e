"""The times of a NetCDF variable, by the CF conventions."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.readers.grids.bands import Timing
from toras_geo.readers.grids.netcdf_clocks import (
    REAL_CALENDARS,
    UNIT_S,
    Clock,
    counts_time,
    read_clock,
    read_counts,
    zone_in_attributes,
)
from toras_geo.readers.grids.netcdf_files import Group, Variables, read_axis, text_of
from toras_geo.study import GridSource

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MADE = "forecast_reference_time"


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
    data: xr.Variable, group: Group, further: dict[str, int], source: GridSource, account: Account
) -> Times | None:
    """Read the times of a variable whose `further` dimensions have those sizes. Return None if it has none."""

    def spread(variable: xr.Variable, values: Floats) -> Floats:
        return np.asarray(xr.Variable(variable.dims, values).set_dims(further).values)

    variables = group.visible
    counting = _time_variables(data, variables, further)
    made_name = next((name for name in counting if text_of(variables[name], "standard_name") == _MADE), None)
    name = next((name for name in counting if name != made_name), made_name)
    if name is None:
        return None
    variable = variables[name]
    named = zone_in_attributes(source, variable.attrs, data.attrs, group.attributes)
    clock = read_clock(variable, named, source, account)
    time = spread(variable, clock.seconds(read_counts(variable)))
    if named and (doubt := named.doubt(time)):
        account.warn(doubt)
    start = end = made = np.full(time.shape, np.nan)
    if made_name is not None:
        made_at = variables[made_name]
        made = spread(made_at, read_clock(made_at, named, source, account).seconds(read_counts(made_at)))

    bounds = variables.get(text_of(variable, "bounds").rpartition("/")[2] or f"{name}_bnds")
    if name == made_name:
        lead = _lead_variable(variables, further)
        if lead is None and not variable.ndim:
            return None
        if lead is None:
            raise InputError("its times are those at which a forecast was made. Give it one axis of valid times.")
        time = made + spread(lead, read_axis(lead) * _lead_unit_s(lead))
    elif bounds is not None and bounds.shape == (*variable.shape, 2):
        own_clock = read_clock(bounds, named, source, account, like=variable) if counts_time(bounds) else clock
        first, last = _read_bounds(read_counts(bounds, like=variable), own_clock)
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


def _time_variables(data: xr.Variable, variables: Variables, further: dict[str, int]) -> list[str]:
    """List the variables that give the data's times, with the likeliest first."""
    listed = text_of(data, "coordinates").split()
    names = [
        name
        for name, variable in variables.items()
        if counts_time(variable)
        and set(variable.dims) <= set(further)
        and (variable.ndim or name in listed or name.lower() in ("time", "valid_time", _MADE))
    ]
    return sorted(names, key=lambda name: (name != "valid_time", name not in further, name.lower() != "time"))


def _lead_unit_s(variable: xr.Variable) -> float:
    """Return the seconds in a unit of a length of time, or NaN if it is not one."""
    units = text_of(variable, "units").lower()
    return UNIT_S.get(units, UNIT_S.get(units.removesuffix("s"), np.nan))


def _lead_variable(variables: Variables, further: dict[str, int]) -> xr.Variable | None:
    """Return the variable that says how far ahead of its start each step of a forecast is."""
    for variable in variables.values():
        is_lead = text_of(variable, "standard_name") == "forecast_period" and _lead_unit_s(variable) > 0
        if is_lead and set(variable.dims) <= set(further):
            return variable
    return None


def _read_bounds(counts: Floats, clock: Clock) -> tuple[Floats, Floats]:
    """Return when each step starts and ends. They are NaN if no step has a length."""
    length_s = np.round(np.ptp(counts, axis=-1) * clock.unit_s)
    if not (length_s > 0).any():
        return np.full(length_s.shape, np.nan), np.full(length_s.shape, np.nan)
    start = clock.seconds(np.asarray(counts.min(axis=-1)))
    end = clock.seconds(np.asarray(counts.max(axis=-1))) if clock.calendar in REAL_CALENDARS else start + length_s
    is_last_second = length_s % 60 == 59  # as in 00:00:00 to 23:59:59
    return start, np.asarray(end + is_last_second)
