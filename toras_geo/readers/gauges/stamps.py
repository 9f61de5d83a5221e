"""The time of each reading as its table writes it, and then in UTC."""

import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.errors import InputError, naming
from toras_geo.readers.gauges.headings import TIME_COLUMNS
from toras_geo.readers.gauges.tables import Table, as_texts
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.dates import order_shown, read_date
from toras_geo.readers.tables.numbers import NO_VALUE, tidy
from toras_geo.readers.tables.times import DAY_S, moments
from toras_geo.readers.zone_names import NamedZone, find_zone

_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[t ]?([0-2]\d)(?::?([0-5]\d)(?:[0-5]\d)?)?(z?)")
_HOUR = re.compile(r"([01]?\d|2[0-4])(?:[.,]0| ?[h時时])?|([01]?\d|2[0-4])([0-5]\d)")  # 7, 07h, 0700
_RANGE = re.compile(r"\d\d?(?::\d\d)? ?[-~] ?(\d\d?(?::\d\d)?)")
_CLOCK = re.compile(r"\d\d?[:h]\d\d.{0,16}")
_DAY_LATER = re.compile(r"1 day, 0:00:00|(1899-12-31|1900-01-01) 00:00:00")  # how spreadsheets keep 24:00
_SPREADSHEET_DAYS = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_UNIX_TIME = re.compile(r"\d{9,13}(\.\d+)?")
_UTC_HEADINGS = ("messdatum", "aaaammjjhh", "aaaammjjhhmn")  # the DWD's and Météo-France's
_STANDARD_TIME_AMOUNTS = ("hourlyprecipitation", "hpcp")  # NOAA's


@dataclass(frozen=True, kw_only=True)
class Stamps:
    """A time for each row, in seconds since 1970: in UTC, or by the local clock. NaN where it has none."""

    seconds: Floats
    is_local: Bools
    is_date_only: bool
    says_end: bool  # it has an hour 24, or ranges of hours, whose ends were taken


def choose_clock(table: Table) -> str | None:
    """Return which of our columns has the time of day; None if only a column of dates can.

    Beside a column of hours, one that is headed "time" may hold only dates, and one headed "date" the whole time.
    """
    if "hour" in table and "time" in table and "date" not in table and not _shows_time_of_day(table, "time"):
        table.columns["date"] = table.columns.pop("time")
    clock = next((ours for ours in ("time", "end", "start", "hour") if ours in table), None)
    if clock == "hour" and "date" in table and _shows_time_of_day(table, "date"):
        return None
    return clock


def read_stamps(table: Table, clock: str | None, date_order: str | None) -> Stamps:
    """Read each row's time from our column `clock`, with the date from other columns where it has none."""
    parts = {"date": _dates(table), "clock": table.texts(clock) if clock else ""}
    if clock == "hour" and "minute" in table:
        parts["clock"] = table.texts("hour") + ":" + table.texts("minute").str.zfill(2)
    pairs = pd.DataFrame(parts, index=table.frame.index)
    codes = pairs.groupby(["date", "clock"], sort=False).ngroup().to_numpy()
    distinct = pairs.drop_duplicates()  # each with the number of its first row
    dates = [tidy(text) for text in distinct["date"]]
    clocks = [tidy(text) for text in distinct["clock"]]
    texts = [_join(date, text, has_clock=clock is not None) for date, text in zip(dates, clocks, strict=True)]

    heading = table.columns[clock or ("date" if "date" in table else "day")]
    column = pd.Series([_with_clock(text) for text in texts], index=distinct.index, dtype=object, name=heading)
    undated = column[[bool(_HOUR.fullmatch(text) or _CLOCK.fullmatch(text)) for text in texts]]
    if len(undated):
        raise InputError(
            f"row {undated.index[0]}, column '{heading}': '{undated.iloc[0]}' has no date. Write it as in"
            ' 2024-05-01 07:00, or add a column `date`, or name yours with columns = { date = "..." }.'
        )
    with naming(f"column '{heading}'"):
        _require_dates(column, date_order)
        seconds = moments(column, "UTC", None, date_order).round()
        is_local = moments(column, "Etc/GMT-1", None, date_order).round() != seconds  # a stated zone overrules ours

    is_known = np.isfinite(seconds)
    shows_clock = clock is not None and any(":" in text for text in texts)
    is_midnight = is_local & (seconds % DAY_S == 0)
    return Stamps(
        seconds=seconds[codes],
        is_local=(is_local & is_known)[codes],
        is_date_only=bool(is_midnight[is_known].all()) and not shows_clock,
        says_end=any(" 24:00" in text.replace("t", " ") for text in texts) or any(map(_RANGE.fullmatch, clocks)),
    )


def zone_stated(table: Table, local_zone: str) -> NamedZone | None:
    """Return the zone that the table's headings state, or that its publisher always uses; None if it is open."""
    headings = [table.columns[ours] for ours in TIME_COLUMNS if ours in table]
    words = tidy(" ".join(headings))
    named = find_zone(" ".join(headings))
    if named and named.zone:
        return named
    is_environment_agency = key(table.columns.get("gauge", "")) == "measure"
    if is_environment_agency or any(key(each) in _UTC_HEADINGS for each in headings):
        return NamedZone("UTC", dt.UTC)
    if re.search(r"lst\b", words) or key(table.columns.get("rain", "")) in _STANDARD_TIME_AMOUNTS:
        winter_and_summer = [dt.datetime(2020, month, 1, tzinfo=ZoneInfo(local_zone)) for month in (1, 7)]
        return NamedZone("LST", dt.timezone(min(day.utcoffset() or dt.timedelta() for day in winter_and_summer)))
    return NamedZone("local", ZoneInfo(local_zone)) if "local" in words else named


def find_closing_midnights(local_s: Floats, gauge: Ints) -> Bools:
    """Tell which rows have 00:00 for the end of their date, as shown by their place: after its 22:00 and 23:00."""
    seconds = pd.Series(local_s)
    by_gauge = seconds.groupby(gauge)
    is_closing = np.zeros(len(seconds), dtype=bool)
    for way in (1, -1):  # the newest row may be first
        last, last_but_one, following = (by_gauge.shift(way * rows) - seconds for rows in (1, 2, -1))
        ends_its_date = (last_but_one > 0) & (last_but_one < last) & (last < DAY_S) & ~following.between(0, DAY_S - 1)
        is_closing |= ((seconds % DAY_S == 0) & ends_its_date).to_numpy()
    return is_closing


def list_clock_columns(table: Table) -> list[str]:
    """Return the headings that are not used, and whose cells are times of day."""
    return [
        str(heading)
        for heading, column in table.sample.items()
        if heading not in table.columns.values() and as_texts(column).str.fullmatch(_CLOCK.pattern).mean() > 0.5
    ]


def to_utc(local_s: Floats, gauge: Ints, zone: dt.tzinfo) -> Floats:
    """Turn local times, in the order of their rows, into UTC.

    A time that the clocks skip is NaN. So is one that they repeat, unless its gauge has it twice, in rows that are in
    order of time.
    """
    stamps = pd.DatetimeIndex(local_s.astype("datetime64[s]"))

    def localise(*, is_summer: bool) -> Floats:
        aware = stamps.tz_localize(zone, ambiguous=np.full(len(stamps), is_summer), nonexistent="NaT")
        return np.asarray((aware - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)

    in_summer, in_winter = localise(is_summer=True), localise(is_summer=False)
    earlier_s, later_s = np.minimum(in_summer, in_winter), np.maximum(in_summer, in_winter)
    is_repeated = earlier_s < later_s
    if not is_repeated.any():
        return earlier_s

    steps_s = pd.Series(local_s[~is_repeated]).groupby(gauge[~is_repeated]).diff()
    rises = np.isin(gauge[is_repeated], gauge[~is_repeated][steps_s > 0])
    falls = np.isin(gauge[is_repeated], gauge[~is_repeated][steps_s < 0])
    alike = pd.Series(local_s[is_repeated]).groupby([gauge[is_repeated], local_s[is_repeated]])
    is_settled = (alike.transform("size").to_numpy() == 2) & (rises != falls)
    is_earlier = (alike.cumcount().to_numpy() == 0) == rises
    chosen_s = np.where(is_earlier, earlier_s[is_repeated], later_s[is_repeated])
    earlier_s[is_repeated] = np.where(is_settled, chosen_s, np.nan)
    return earlier_s


def _shows_time_of_day(table: Table, ours: str) -> bool:
    """Tell whether some of a column's cells have a time other than midnight."""
    texts = table.texts(ours).drop_duplicates()
    has_time = texts.str.contains(r"\d:\d\d|\d{9}") & ~texts.str.contains(r"[T ]0?0:00(?::00)?$")
    return bool(has_time.any())


def _require_dates(column: pd.Series, date_order: str | None) -> None:
    """Raise for the first row whose date cannot be read. Each text is a date and a time of day."""
    dates = column.str.extract(r"^(.*?\S)[t ,]+\d{1,3}[:h]\d\d")[0].dropna().drop_duplicates()
    order = date_order or order_shown(dates)
    for row, text in dates.items():
        with naming(f"row {row}"):
            read_date(text, order)


def _dates(table: Table) -> pd.Series | str:
    """Return each row's date as text, or "" if the table has no column for that."""
    if "date" in table:
        return table.texts("date")
    if all(ours in table for ours in ("year", "month", "day")):
        return table.texts("year") + "-" + table.texts("month") + "-" + table.texts("day")
    return table.texts("day") if "day" in table else ""


def _join(date: str, clock: str, *, has_clock: bool) -> str:
    """Write a row's date and its time of day as one text. Either may hold both. A text with no figure is no time."""
    text = clock if has_clock else date
    if text in NO_VALUE or not re.search(r"\d", text):
        return ""
    if has_clock and date not in NO_VALUE:
        if hours := _RANGE.fullmatch(clock):
            clock = re.sub(r"^0?0(:00)?$", "24", hours[1])
        if hour := _HOUR.fullmatch(clock):
            clock = f"{hour[1] or hour[2]}:{hour[3] or '00'}"
        if _DAY_LATER.fullmatch(clock):
            clock = "24:00"
        if _CLOCK.fullmatch(clock):
            return f"{re.sub(r'[t ]0?0:00.*', '', date)} {clock}"
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour_of_day, minute, zone = compact.groups()
        return f"{year}-{month}-{day} {hour_of_day}:{minute or '00'}{zone}"
    return re.sub(r"^(\d{4}-\d\d-\d\d)[t ](\d\d?)$", r"\1 \2:00", text)


def _with_clock(text: str) -> str:
    """Put midnight after a date that has no time of day."""
    has_time = re.search(r"\d[:h]\d", text) or _UNIX_TIME.fullmatch(text) or _SPREADSHEET_DAYS.fullmatch(text)
    return text if has_time or not text or _HOUR.fullmatch(text) else f"{text} 00:00"
