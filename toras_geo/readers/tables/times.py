"""Times of day, and moments in time."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed
from toras_geo.readers.tables.dates import order_shown, read_date
from toras_geo.readers.tables.numbers import NO_VALUE, as_text, tidy

DAY_S = 86400
_SPREADSHEET_1970 = 25569
_CLOCK = r"(\d{1,3})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
_MOMENT = re.compile(rf"^(?:(.*?\S)[t ,]+)??{_CLOCK} ?(z|utc|[-+]\d\d:?\d\d|[-+]\d\d)?$")


def _seconds(hour: Any, minute: Any, second: Any, half: Any) -> Any:
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    return np.where((minute < 60) & (second < 61), hour * 3600 + minute * 60 + second, np.nan)


def clock_seconds(column: pd.Series) -> Floats:
    """Seconds since midnight, past 24:00 too. NaN for an empty cell."""
    codes, cells = pd.factorize(column)
    values = np.array([*map(_clock, cells), np.nan])[codes]
    if (values < 0).any():
        examples = listed((f"row {row} has '{cell}'" for row, cell in column[values < 0].head(4).items()), 3)
        raise InputError(f"column '{column.name}' needs times such as 06:57 or 25:10:30, but {examples}.")
    return np.asarray(values)


def _clock(cell: Any) -> float:
    """-1 if it is no time. A spreadsheet keeps 25:10 as a duration, or as a time on its first day."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    if isinstance(cell, dt.datetime) and cell.year <= 1900:
        return (cell - dt.datetime(1899, 12, 31)).total_seconds()
    text = tidy(as_text(cell))
    if not (match := re.fullmatch(_CLOCK, text)):
        return np.nan if text in NO_VALUE or text == "|" else -1  # a train that does not stop
    return float(
        np.nan_to_num(
            _seconds(int(match[1]), int(match[2]), float((match[3] or "0").replace(",", ".")), match[4] or ""), nan=-1
        )
    )


def moments(column: pd.Series, timezone: str | None, day: dt.date | None, order: str | None) -> Floats:
    """Seconds since 1970 (UTC), from a date and time, a Unix time, or a time on `day`. NaN for an empty cell."""
    texts = column.map(as_text).astype(str).str.lower()
    if len(texts) and texts.str.fullmatch(r"[2-7]\d{4}([.,]\d+)?|").all():  # a spreadsheet's count of days
        days = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
        return _from_local(((days - _SPREADSHEET_1970) * DAY_S).round(1), timezone)
    unix = pd.to_numeric(texts.where(texts.str.fullmatch(r"\d{9,10}(\.\d+)?|\d{13}")), errors="coerce").to_numpy(
        dtype=float
    )
    parts = texts.astype(object).str.extract(_MOMENT).fillna("")
    hour, minute, second = (
        pd.to_numeric(parts[i].str.replace(",", "."), errors="coerce").to_numpy(dtype=float) for i in (1, 2, 3)
    )
    clock = _seconds(hour, minute, np.nan_to_num(second), parts[4].to_numpy())
    if (wrong := np.isnan(clock) & np.isnan(unix) & ~texts.isin(NO_VALUE).to_numpy()).any():
        raise InputError(
            f"row {column.index[wrong][0]}: '{column[wrong].iloc[0]}' is not a time. Write it as in 2024-05-01"
            " 06:57:10."
        )
    codes, dates = pd.factorize(parts[0])
    order = order or order_shown(dates)
    days = np.array([read_date(text, order) or day for text in dates], dtype="datetime64[D]")[codes]
    if (np.isnat(days) & np.isfinite(clock)).any():
        raise InputError(
            f"column '{column.name}' has times without a date. Add the date, or give the study's trip one."
        )
    past_midnight = (
        np.cumsum(np.diff(pd.Series(clock).ffill().to_numpy(), prepend=np.nan) < -0.9 * DAY_S)
        * (parts[0] == "").to_numpy()
    )
    local = days.astype("datetime64[s]").astype(float) + clock + DAY_S * past_midnight
    codes, zones = pd.factorize(parts[5])
    seconds = local - np.array([_offset_s(zone) for zone in zones])[codes]
    if (is_local := (parts[5] == "").to_numpy() & np.isfinite(clock)).any():
        seconds[is_local] = _from_local(local[is_local], timezone)
    return np.asarray(np.where(np.isnan(unix), seconds, np.where(unix > 1e11, unix / 1000, unix)))


def _offset_s(zone: str) -> float:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (int(digits[:2]) * 3600 + int(digits[2:]) * 60)


def _from_local(local: Floats, timezone: str | None) -> Floats:
    """NaN for a time that the clocks skip, or that they repeat where the order of rows does not tell which is meant."""
    if timezone is None:
        raise InputError("its times are local, so the study needs a timezone.")
    if (abs(local) > 8e9).any():
        raise InputError("has a time beyond the year 2200. Correct its date.")
    stamps = pd.to_datetime((local * 1000).round(), unit="ms")
    try:
        aware = stamps.tz_localize(timezone, ambiguous="infer", nonexistent="NaT")
    except ValueError:
        aware = stamps.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    return np.asarray((aware - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)
