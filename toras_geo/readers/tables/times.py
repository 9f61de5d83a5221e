"""Times of day, and moments in time."""

import datetime as dt
import math
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from toras_geo.arrays import Bools, Floats, Ints, Objects, runs
from toras_geo.errors import InputError, listed
from toras_geo.readers.tables.dates import order_shown, read_date
from toras_geo.readers.tables.numbers import NO_VALUE, as_text, tidy

DAY_S = 86400
_CLOCK = re.compile(r"(?P<hour>\d{1,3})[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<am_pm>[ap]m)?")
_MOMENT = re.compile(rf"^(?:(?P<date>.*?\S)[t ,]+)??{_CLOCK.pattern} ?(?P<zone>z|utc|[-+]\d\d:?\d\d|[-+]\d\d)?$")
_DOES_NOT_STOP = "|"  # in a timetable, in the place of a time
_SPREADSHEET_DAYS_OR_EMPTY = r"[2-7]\d{4}([.,]\d+)?|"  # from 1954 to 2119
_SPREADSHEET_1970_DAYS = 25569
_SPREADSHEET_CLOCK_ZERO = dt.datetime(1899, 12, 31)
_UNIX_TIME = r"\d{9,10}(\.\d+)?|\d{13}"  # seconds, or milliseconds
_MAX_UNIX_S = 1e11  # a larger count is of milliseconds
_MIDNIGHT_DROP_S = 0.9 * DAY_S  # a clock that falls back by more than this has passed midnight
_MAX_LOCAL_S = 8e9  # since 1970; pandas' timestamps in nanoseconds end in 2262


class Readings(NamedTuple):
    """Moments as seconds since 1970 (UTC), read by the clock as it was before any change, and as it was after.

    The two differ only for a local time that the clocks repeat or skip.
    """

    by_old_clock: Floats
    by_new_clock: Floats
    is_local: Bools  # it states no zone
    is_undated: Bools


def clock_seconds(column: pd.Series) -> Floats:
    """Read times of day as seconds since midnight, past 24:00 too, with NaN for an empty cell."""
    # Each distinct cell is read once. A missing cell has the code -1, and so takes the value that is put last.
    codes, cells = pd.factorize(column)
    readings = [_read_clock(cell) for cell in cells]
    are_wrong = [seconds is None or seconds < 0 for seconds in readings]
    if any(are_wrong):
        wrong_cells = column[np.array([*are_wrong, False])[codes]]
        examples = [f"row {row} has '{cell}'" for row, cell in wrong_cells.head(4).items()]
        raise InputError(f"column '{column.name}' needs times such as 06:57 or 25:10:30, but {listed(examples, 3)}.")
    return np.array([*readings, np.nan], dtype=float)[codes]


def _read_clock(cell: object) -> float | None:
    """Return a cell's seconds since midnight: NaN if it is empty, and None if it is no time."""
    # A spreadsheet keeps 25:10 as a duration, or as a time on its first day.
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    if isinstance(cell, dt.datetime) and cell.year <= 1900:
        return (cell - _SPREADSHEET_CLOCK_ZERO).total_seconds()

    text = tidy(as_text(cell))
    if text in NO_VALUE or text == _DOES_NOT_STOP:
        return math.nan
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    parts = match.groupdict(default="")
    second = float(parts["second"].replace(",", ".") or "0")
    seconds = float(_seconds_since_midnight(int(parts["hour"]), int(parts["minute"]), second, parts["am_pm"]))
    return None if math.isnan(seconds) else seconds


def _seconds_since_midnight(
    hour: float | Floats, minute: float | Floats, second: float | Floats, am_pm: str | Objects
) -> Floats:
    """Add up the parts of one time or of many, with NaN where one is out of range. `am_pm` is "am", "pm" or ""."""
    half_day_hours = np.where(am_pm == "pm", 12, 0)
    hour_of_day = np.where(am_pm == "", hour, hour % 12 + half_day_hours)
    is_valid = (minute < 60) & (second < 61)  # there are leap seconds
    return np.where(is_valid, hour_of_day * 3600 + minute * 60 + second, np.nan)


def moments(column: pd.Series, timezone: str | None, day: dt.date | None, order: str | None) -> Floats:
    """Read moments as seconds since 1970 (UTC), with NaN for an empty cell.

    The arguments are those of `read_moments`. The result is NaN too for a time that the clocks skip, or that they
    repeat where the order of rows does not tell which is meant.
    """
    readings = read_moments(column, timezone, day, order)
    old = readings.by_old_clock
    new = readings.by_new_clock
    seconds = np.where(old == new, old, np.nan)
    is_repeated = old < new
    if not is_repeated.any():
        return seconds
    for start, stop in zip(*runs(is_repeated), strict=True):
        put_back = np.flatnonzero(np.diff(old[start:stop]) <= 0)
        if is_repeated[start] and len(put_back) == 1:
            change = start + put_back[0] + 1
            seconds[start:change] = old[start:change]
            seconds[change:stop] = new[change:stop]
    return seconds


def read_moments(column: pd.Series, timezone: str | None, day: dt.date | None, order: str | None) -> Readings:
    """Read moments in both of the ways that a change of the clocks allows, with NaN for an empty cell.

    A cell has a date and time, a Unix time, or a time on `day`; or else all have a spreadsheet's count of days.
    A time that states no zone is in `timezone`. `order` is that of day and month, as `read_date` takes it.
    """
    texts = column.map(as_text).astype(str).str.lower()
    if len(texts) and texts.str.fullmatch(_SPREADSHEET_DAYS_OR_EMPTY).all():
        days_since_1970 = _read_decimals(texts) - _SPREADSHEET_1970_DAYS
        old, new = _local_to_utc((days_since_1970 * DAY_S).round(1), timezone)
        return Readings(old, new, is_local=np.isfinite(old), is_undated=np.zeros(len(old), dtype=bool))

    unix_s = _read_unix_times(texts)
    parts = texts.astype(object).str.extract(_MOMENT).fillna("")
    clock_s = _seconds_since_midnight(
        hour=_read_decimals(parts["hour"]),
        minute=_read_decimals(parts["minute"]),
        second=np.nan_to_num(_read_decimals(parts["second"])),
        am_pm=parts["am_pm"].to_numpy(),
    )
    has_clock = np.isfinite(clock_s)
    is_wrong = ~has_clock & np.isnan(unix_s) & ~texts.isin(NO_VALUE).to_numpy()
    if is_wrong.any():
        row = column.index[is_wrong][0]
        cell = column[is_wrong].iloc[0]
        raise InputError(f"row {row}: '{cell}' is not a time. Write it as in 2024-05-01 06:57:10.")

    days = _read_days(parts["date"], order, default_day=day)
    if (np.isnat(days) & has_clock).any():
        raise InputError(
            f"column '{column.name}' has times without a date. Add the date, or give the study's trip one."
        )
    midnight_s = days.astype("datetime64[s]").astype(float)
    is_undated = (parts["date"] == "").to_numpy()
    days_passed = _count_midnights(clock_s, is_undated)
    local_s = midnight_s + clock_s + DAY_S * days_passed

    old = np.where(np.isnan(unix_s), local_s - _read_zone_offsets(parts["zone"]), unix_s)
    new = old.copy()
    is_local = (parts["zone"] == "").to_numpy() & has_clock
    if is_local.any():
        old[is_local], new[is_local] = _local_to_utc(local_s[is_local], timezone)
    return Readings(old, new, is_local=is_local, is_undated=is_undated & has_clock)


def _read_decimals(texts: pd.Series) -> Floats:
    """Read figures that have either decimal mark, with NaN for an empty text."""
    with_points = texts.str.replace(",", ".")
    return pd.to_numeric(with_points, errors="coerce").to_numpy(dtype=float)


def _read_unix_times(texts: pd.Series) -> Floats:
    """Return the seconds since 1970 of each text that is a Unix time, and NaN for the others."""
    unix_texts = texts.where(texts.str.fullmatch(_UNIX_TIME))
    counts = pd.to_numeric(unix_texts, errors="coerce").to_numpy(dtype=float)
    return np.where(counts > _MAX_UNIX_S, counts / 1000, counts)


def _read_days(texts: pd.Series, order: str | None, default_day: dt.date | None) -> NDArray[np.datetime64]:
    """Read dates, with the default day for an empty text, or NaT if there is none."""
    codes, dates = pd.factorize(texts)
    order = order or order_shown(dates)
    distinct_days = [read_date(text, order) or default_day for text in dates]
    return np.array(distinct_days, dtype="datetime64[D]")[codes]


def _count_midnights(clock_s: Floats, is_undated: Bools) -> Ints:
    """Count the midnights that the clock has passed by each undated row. A row with a date of its own has 0."""
    last_known_s = pd.Series(clock_s).ffill().to_numpy()
    passes_midnight = np.diff(last_known_s, prepend=np.nan) < -_MIDNIGHT_DROP_S
    return np.where(is_undated, np.cumsum(passes_midnight), 0)


def _read_zone_offsets(zones: pd.Series) -> Ints:
    """Return the seconds by which each row's zone is ahead of UTC."""
    codes, distinct_zones = pd.factorize(zones)
    return np.array([_zone_offset_s(zone) for zone in distinct_zones], dtype=np.int64)[codes]


def _zone_offset_s(zone: str) -> int:
    """Read +02:00, -0530 or +02 as seconds. A zone with no digits, such as "z" or "", has 0."""
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    hours = int(digits[:2])
    minutes = int(digits[2:])
    offset_s = hours * 3600 + minutes * 60
    return -offset_s if zone.startswith("-") else offset_s


def _local_to_utc(local_s: Floats, timezone: str | None) -> tuple[Floats, Floats]:
    """Turn seconds since 1970 by the local clock into those in UTC: by the clock before any change, and after it."""
    if timezone is None:
        raise InputError('its times are local, so the study needs a timezone, as in timezone = "Europe/Berlin".')
    if (abs(local_s) > _MAX_LOCAL_S).any():
        raise InputError("has a time beyond the year 2200. Correct its date.")
    stamps = pd.to_datetime((local_s * 1000).round(), unit="ms")
    aware = stamps.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    old = np.array((aware - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)
    new = old.copy()

    in_changed_hour = np.isnan(old) & np.isfinite(local_s)
    clock_times = stamps[in_changed_hour].to_pydatetime()
    for fold, utc_s in enumerate((old, new)):
        utc_s[in_changed_hour] = [
            time.replace(tzinfo=ZoneInfo(timezone), fold=fold).timestamp() for time in clock_times
        ]
    return old, new
