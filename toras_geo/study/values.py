"""The kinds of value that a study file holds, each with the check that says how to write it."""

import datetime as dt
import re
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from toras_geo.errors import suggestion


def _known_timezone(name: str) -> str:
    """Let through the name of a time zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone. {suggestion(name, sorted(available_timezones()))}") from None
    return name


def _known_crs(name: str) -> str:
    """Let through the name of a projected or geographic CRS."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS(name)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise ValueError(f"'{name}' is not a known CRS for maps. Write it as in \"EPSG:4326\"")
    return name


def _whole_number_as_text(value: object) -> object:
    """Take `train = 408` as "408"."""
    return str(value) if type(value) is int else value


def _number_as_text(value: object) -> object:
    """Take a line's number as its name: 830000 and 830000.0 as "830000"."""
    return str(value).removesuffix(".0") if type(value) in (int, float) else value


def _clock(value: object) -> dt.time:
    """Read a time of day, with or without quotes."""
    if isinstance(value, dt.time):
        return value
    match = re.fullmatch(r"\s*(\d\d?):(\d\d)(?::(\d\d))?\s*", value) if isinstance(value, str) else None
    if match is None:
        raise ValueError("write a local time, as in 06:57:00")
    return dt.time(hour=int(match[1]), minute=int(match[2]), second=int(match[3] or 0))


def _day(value: object) -> object:
    """Let through a date that starts with its year, since any other order is ambiguous."""
    is_written_out = isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)
    if not isinstance(value, dt.date) and not is_written_out:
        raise ValueError("write a date as year-month-day, as in 2024-05-01")
    return value


def _place(value: object) -> object:
    """Let through a station's name, or a longitude and a latitude."""
    if isinstance(value, str | int):
        return str(value)
    if isinstance(value, list | tuple) and len(value) == 2 and all(type(part) in (int, float) for part in value):
        lon, lat = value
        if abs(lon) <= 180 and abs(lat) <= 90:
            return value
    raise ValueError("write a station's name, or [longitude, latitude] in degrees and in that order")


def _places(value: object) -> object:
    """Take one place, which may itself be a pair of numbers, as a list of one."""
    is_several = isinstance(value, list | tuple) and not any(isinstance(item, int | float) for item in value)
    return value if is_several else [value]


def _as_list(value: object) -> object:
    """Take one value as a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Text = Annotated[str, BeforeValidator(_whole_number_as_text)]
LineName = Annotated[str, BeforeValidator(_number_as_text)]
LineNames = Annotated[tuple[LineName, ...], BeforeValidator(_as_list)]
Timezone = Annotated[str, AfterValidator(_known_timezone)]
CrsName = Annotated[Text, AfterValidator(_known_crs)]
Clock = Annotated[dt.time, BeforeValidator(_clock)]
Day = Annotated[dt.date, BeforeValidator(_day), Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))]
Place = Annotated[str | tuple[float, float], BeforeValidator(_place)]
Places = Annotated[tuple[Place, ...], BeforeValidator(_places)]
Wanted = Annotated[tuple[str | bool | int | float, ...], BeforeValidator(_as_list)]
Metres = Annotated[float, Field(gt=0, le=1e7, strict=True)]
Threshold = Annotated[float, Field(ge=0, strict=True)]
