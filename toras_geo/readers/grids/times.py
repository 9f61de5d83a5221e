"""When a grid's steps end: from a NetCDF axis, a GRIB message, or a file's name."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import rasterio
from rasterio.errors import RasterioError

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.readers.grids.axes import vector

_SECONDS = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86400,
}
_SINCE = r"\s*(\w+?)s? since (.+)"
# GRIB2, by the WMO's Manual on Codes: the templates of a statistic over an interval, and code table 4.4 in seconds.
_OVER_AN_INTERVAL = ("8", "9", "10", "11", "12")
_GRIB_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600, 13: 1}
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T. ]?(\d\d)(?:[-_:h]?(\d\d)(?:[-_:]?(\d\d))?)?"
    r"(Z|\+\d\d(?::?\d\d)?|)(?!\d)(-\d{4}(?!\d|[-_]?\d\d[-_]?\d\d)|[-_.]?[fF]\d\d+|\+\d+|)"
)


@dataclass(frozen=True)
class TimeAxis:
    """A NetCDF file's. `bounds` is (steps, 2): where each step starts and ends, if the file says."""

    name: str
    unit: str
    origin: str
    bounds: Floats | None

    def period_s(self) -> float | None:
        if self.bounds is None:
            return None
        periods = np.setdiff1d((np.ptp(self.bounds, axis=1) * _SECONDS[self.unit]).round(), 0)
        if len(periods) > 1:
            raise InputError("its steps accumulate over different periods. Keep steps of one period.")
        return float(periods[0]) if len(periods) else None


def time_axis(dataset: Any) -> TimeAxis | None:
    tags = dataset.tags()
    for name in re.findall(r"[^{},]+", tags.get("NETCDF_DIM_EXTRA", "")):
        if match := re.fullmatch(_SINCE, tags.get(f"{name}#units", ""), re.I):
            return TimeAxis(name, _unit(match[1]), match[2], _bounds(dataset, name))
    return None


def band_times(
    dataset: Any, axis: TimeAxis | None, name: str, timezone: str, *, quantity_has_time: bool
) -> list[float | None]:
    """Seconds since 1970 (UTC) for each band; None for a band without a time."""
    if dataset.driver == "GRIB":
        return [float(dataset.tags(band)["GRIB_VALID_TIME"].split()[0]) for band in dataset.indexes]
    if axis is not None:
        calendar = dataset.tags().get(f"{axis.name}#calendar", "standard")
        if calendar.lower() not in ("standard", "gregorian", "proleptic_gregorian"):
            raise InputError(f"its calendar ({calendar}) is a climate model's, not the real one.")
        if dataset.tags().get(f"{axis.name}#standard_name") == "forecast_reference_time":
            return [*_valid_times(dataset, timezone)]
        values = [float(dataset.tags(band)[f"NETCDF_DIM_{axis.name}"]) for band in dataset.indexes]
        late = 0.0 if axis.bounds is None else axis.bounds.max(axis=1).mean() - np.mean(values)
        return [*_since([value + late for value in values], axis.unit, axis.origin, timezone)]
    time = _in_name(name, timezone) if quantity_has_time else None
    if quantity_has_time and not time and re.search(r"time\b", dataset.tags(1).get("coordinates", "")):
        raise InputError(
            "has its time as a scalar, which cannot be read. Put it in the name, as in rain_20240501T1300.nc."
        )
    return [time] * int(dataset.count)


def _valid_times(dataset: Any, timezone: str) -> list[float]:
    """Of a forecast, whose time axis is when it was made."""
    valid = vector(dataset, "valid_time")
    if valid and len(valid.values) == dataset.count and (match := re.fullmatch(_SINCE, valid.units, re.I)):
        return _since(valid.values.tolist(), _unit(match[1]), match[2], timezone)
    raise InputError("its times are those at which a forecast was made. Give it one axis of valid times.")


def _unit(word: str) -> str:
    return {"h": "hour", "hr": "hour", "d": "day", "min": "minute", "s": "second", "sec": "second"}.get(
        word.lower(), word.lower()
    )


def _bounds(dataset: Any, axis: str) -> Floats | None:
    if not (variable := dataset.tags().get(f"{axis}#bounds")):
        return None
    with suppress(RasterioError), rasterio.open(f'NETCDF:"{dataset.files[0]}":{variable}', driver="netCDF") as bounds:
        return np.asarray(bounds.read(1), dtype=float).reshape(-1, 2)
    return None


def _since(values: list[float], unit: str, origin: str, timezone: str) -> list[float]:
    origin = re.sub(r"(?:UTC|GMT) ?(?=[-+])", "", origin.strip())  # or UTC+8 would be read as POSIX's, 8 hours behind
    origin = re.sub(r"(:[\d.]+) (\d\d?:\d\d)$", r"\1 +\2", origin)  # an offset needs no sign in UDUNITS
    try:
        start = pd.Timestamp(origin).to_pydatetime()
        times = [start + dt.timedelta(seconds=round(value * _SECONDS[unit])) for value in values]
    except (ValueError, KeyError, OverflowError):
        raise InputError(f"its times, in {unit}s since {origin}, cannot be read.") from None
    return [time.replace(tzinfo=time.tzinfo or ZoneInfo(timezone)).timestamp() for time in times]


def _in_name(name: str, timezone: str) -> float | None:
    """The last time in the name, which for a period is its end."""
    for *parts, offset, more in reversed(_IN_NAME.findall(name)):
        year, month, day, hour, minute, second = (int(part or 0) for part in parts)
        if 1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60:
            if more:
                raise InputError(
                    f"the time in the name {name} goes on with '{more}'. Name each file by the end of its period alone,"
                    " as in rain_20240501T1300."
                )
            start = _clock(year, month, offset, timezone)
            return (start + dt.timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)).timestamp()
    return None


def _clock(year: int, month: int, offset: str, timezone: str) -> dt.datetime:
    """The start of the month, by the clock that the name or the study gives."""
    try:
        start = dt.datetime.fromisoformat(f"{year}-{month:02}-01T00:00{offset}")
    except ValueError:
        raise InputError(f"'{offset}' in a file's name is not an offset from UTC.") from None
    return start.replace(tzinfo=start.tzinfo or ZoneInfo(timezone))


def grib_period_s(tags: dict[str, str]) -> float | None:
    """The length of an accumulation: as the message codes it, or else as its name for the quantity states."""
    if (interval := _interval(tags)) and interval[2] in _GRIB_SECONDS:
        return float(interval[3] * _GRIB_SECONDS[interval[2]]) or None
    match = re.search(
        r"(\d+) ?(?:hr|hour)|_(\d\d)H\b", f"{tags.get('GRIB_COMMENT', '')} {tags.get('GRIB_ELEMENT', '')}"
    )
    return float(match[1] or match[2]) * 3600 or None if match else None


def is_accumulated(tags: dict[str, str]) -> bool:
    return _interval(tags)[:1] == [1]


def _interval(tags: dict[str, str]) -> list[int]:
    """Such a template's last six values: the statistic, the kind of step, the unit, the length and two more."""
    values = tags.get("GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES", "").split()
    return [int(value) for value in values[-6:]] if tags.get("GRIB_PDS_PDTN") in _OVER_AN_INTERVAL else []
