"""When a grid's steps end: from a NetCDF axis, a GRIB message, or a file's name."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.readers.grids.axes import open_variable, read_vector

_SECONDS = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86400,
}
_SHORT_UNITS = {"h": "hour", "hr": "hour", "d": "day", "min": "minute", "s": "second", "sec": "second"}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_SINCE = re.compile(r"\s*(?P<unit>\w+?)s? since (?P<origin>.+)", re.I)
_IN_NAME = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_]?(?P<month>\d\d)[-_]?(?P<day>\d\d)"
    r"[-_T. ]?(?P<hour>\d\d)(?:[-_:h]?(?P<minute>\d\d)(?:[-_:]?(?P<second>\d\d))?)?"
    r"(?P<offset>Z|\+\d\d(?::?\d\d)?|)(?!\d)"
    # What would make it another time than the period's end: -1400, or a forecast's lead, as in f006 or +6.
    r"(?P<more>-\d{4}(?!\d|[-_]?\d\d[-_]?\d\d)|[-_.]?[fF]\d\d+|\+\d+|)"
)


@dataclass(frozen=True)
class TimeAxis:
    """A NetCDF file's axis of time. `bounds` is (steps, 2): where each step starts and ends, if the file says."""

    name: str
    unit: str
    origin: str
    bounds: Floats | None

    def period_s(self) -> float | None:
        """Return the length of a step by its bounds, or None if they give none. Steps of no length are passed over."""
        if self.bounds is None:
            return None
        lengths_s = (np.ptp(self.bounds, axis=1) * _SECONDS[self.unit]).round()
        periods_s = np.setdiff1d(lengths_s, 0)
        if len(periods_s) > 1:
            raise InputError("its steps accumulate over different periods. Keep steps of one period.")
        return float(periods_s[0]) if len(periods_s) else None


def time_axis(dataset: DatasetReader) -> TimeAxis | None:
    """Return the first of a NetCDF file's further dimensions that counts time, as in "hours since 1900-01-01"."""
    tags = dataset.tags()
    for name in re.findall(r"[^{},]+", tags.get("NETCDF_DIM_EXTRA", "")):
        if match := _SINCE.fullmatch(tags.get(f"{name}#units", "")):
            return TimeAxis(
                name=name, unit=_spell_out(match["unit"]), origin=match["origin"], bounds=_read_bounds(dataset, name)
            )
    return None


def band_times(
    dataset: DatasetReader, axis: TimeAxis | None, name: str, timezone: str, *, quantity_has_time: bool
) -> Sequence[float | None]:
    """Return when each band's step ends, in seconds since 1970 (UTC); None for a band without a time.

    The file's `name` is looked at only if the file itself holds no times.
    """
    if dataset.driver == "GRIB":
        return [float(dataset.tags(band)["GRIB_VALID_TIME"].split()[0]) for band in dataset.indexes]
    if axis is not None:
        return _axis_times(dataset, axis, timezone)
    time = None
    if quantity_has_time:
        time = _time_in_name(name, timezone)
        if not time and re.search(r"time\b", dataset.tags(1).get("coordinates", "")):
            raise InputError(
                "has its time as a scalar, which cannot be read. Put it in the name, as in rain_20240501T1300.nc."
            )
    return [time] * int(dataset.count)


def _axis_times(dataset: DatasetReader, axis: TimeAxis, timezone: str) -> list[float]:
    """Return when each step of a NetCDF axis ends."""
    tags = dataset.tags()
    calendar = tags.get(f"{axis.name}#calendar", "standard")
    if calendar.lower() not in _REAL_CALENDARS:
        raise InputError(f"its calendar ({calendar}) is a climate model's, not the real one.")
    if tags.get(f"{axis.name}#standard_name") == "forecast_reference_time":
        return _valid_times(dataset, timezone)
    values = [float(dataset.tags(band)[f"NETCDF_DIM_{axis.name}"]) for band in dataset.indexes]
    if axis.bounds is not None:
        # A step may be labelled by its start or its middle.
        to_end = axis.bounds.max(axis=1).mean() - np.mean(values)
        values = [value + to_end for value in values]
    return _to_timestamps(values, axis.unit, axis.origin, timezone)


def _valid_times(dataset: DatasetReader, timezone: str) -> list[float]:
    """Return the times that a forecast is for. Its time axis only says when it was made."""
    valid = read_vector(dataset, "valid_time")
    if valid is not None and len(valid.values) == dataset.count:
        match = _SINCE.fullmatch(valid.units)
        if match:
            return _to_timestamps(valid.values.tolist(), _spell_out(match["unit"]), match["origin"], timezone)
    raise InputError("its times are those at which a forecast was made. Give it one axis of valid times.")


def _spell_out(unit: str) -> str:
    """Return a unit of time as `_SECONDS` names it."""
    return _SHORT_UNITS.get(unit.lower(), unit.lower())


def _read_bounds(dataset: DatasetReader, axis: str) -> Floats | None:
    """Read where each step of an axis starts and ends, if the file says."""
    variable = dataset.tags().get(f"{axis}#bounds")
    if not variable:
        return None
    with suppress(RasterioError), open_variable(dataset, variable) as bounds:
        return np.asarray(bounds.read(1), dtype=float).reshape(-1, 2)
    return None


def _to_timestamps(values: list[float], unit: str, origin: str, timezone: str) -> list[float]:
    """Turn counts of a unit since an origin into seconds since 1970 (UTC)."""
    origin = re.sub(r"(?:UTC|GMT) ?(?=[-+])", "", origin.strip())  # or UTC+8 would be read as POSIX's, 8 hours behind
    origin = re.sub(r"(:[\d.]+) (\d\d?:\d\d)$", r"\1 +\2", origin)  # an offset needs no sign in UDUNITS
    try:
        start = pd.Timestamp(origin).to_pydatetime()
        times = [start + dt.timedelta(seconds=round(value * _SECONDS[unit])) for value in values]
    except (ValueError, KeyError, OverflowError):
        raise InputError(f"its times, in {unit}s since {origin}, cannot be read.") from None
    return [_with_zone(time, timezone).timestamp() for time in times]


def _time_in_name(name: str, timezone: str) -> float | None:
    """Return the last time in a file's name, which for a period is its end."""
    for match in reversed(list(_IN_NAME.finditer(name))):
        parts = match.groupdict(default="0")
        month = int(parts["month"])
        day = int(parts["day"])
        hour = int(parts["hour"])
        minute = int(parts["minute"])
        if not (1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60):
            continue
        if parts["more"]:
            raise InputError(
                f"the time in the name {name} goes on with '{parts['more']}'. Name each file by the end of its period"
                " alone, as in rain_20240501T1300."
            )
        # Counted from the start of the month, since a datetime has no hour 24.
        start = _month_start(int(parts["year"]), month, parts["offset"], timezone)
        elapsed = dt.timedelta(days=day - 1, hours=hour, minutes=minute, seconds=int(parts["second"]))
        return (start + elapsed).timestamp()
    return None


def _month_start(year: int, month: int, offset: str, timezone: str) -> dt.datetime:
    """Return the start of the month, by the clock that the name or the study gives."""
    try:
        start = dt.datetime.fromisoformat(f"{year}-{month:02}-01T00:00{offset}")
    except ValueError:
        raise InputError(f"'{offset}' in a file's name is not an offset from UTC.") from None
    return _with_zone(start, timezone)


def _with_zone(time: dt.datetime, timezone: str) -> dt.datetime:
    """Put a time in that zone, unless it has one of its own."""
    if time.tzinfo is not None:
        return time
    return time.replace(tzinfo=ZoneInfo(timezone))
