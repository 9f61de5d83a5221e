"""A timetable as a plain table, with a row for each call of a train at a station."""

import datetime as dt
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed
from toras_geo.exposure.timetable import WEEKDAYS, Service, Timetable, train_key
from toras_geo.readers.tables.dates import order_shown, read_date
from toras_geo.readers.tables.numbers import as_text, without_point_zero
from toras_geo.readers.tables.overlooked import seems_to_hold
from toras_geo.readers.tables.plain import Plain, read_plain
from toras_geo.readers.tables.times import DAY_S, clock_seconds
from toras_geo.readers.timetables.rows import timetable_from_rows
from toras_geo.study import FeatureSource

_SPELLINGS = {
    "train": "train_no train_number train_id trip_id 車次",
    "station": "stop station_name stop_name 車站 站名",
    "arrival": "arrival_time arr arrives 到站時間",
    "departure": "departure_time dep departs 離站時間",
    "days": "weekdays runs operating_days running_days days_of_operation service_days",
    "date": "日期",
    "cancelled": "canceled is_cancelled is_canceled suspended suspended_flag 停駛",
}
_WEEKDAY_COLUMNS = {day.lower(): day[:3].lower() for day in WEEKDAYS}  # each with its short spelling
_DATE_COLUMNS = ["date", "start_date", "end_date"]
_SERVICE_COLUMNS = ["days", *_DATE_COLUMNS]
_PLACE_COLUMNS = ["lon", "lat", "km"]
_CANCELLED_WORDS = r"(?i)cancel|suspend|ausfall|fällt aus|entfällt|supprim|annul|soppress|opgeheven|停駛|停驶|運休"
_RUNNING_WORDS = r"(?i)runs|running|scheduled|planned|normal|ok|active|on time|not cancell?ed"
_BUS_WORDS = r"(?i)(?:(?:rail )?replacement )?(?:bus|coach)|sev|(?:schienen)?ersatzverkehr|autocar"
_NAMED_DAYS = {"": "mon-sun", "daily": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun"}

# The longest time from one call to the next within a journey. A train back at its origin is sooner taken to start anew.
_LONGEST_STEP_S = DAY_S / 2
_LONGEST_STEP_TO_ORIGIN_S = DAY_S / 4


def read_plain_timetable(source: FeatureSource) -> Timetable:
    """Read a timetable from a CSV file or a spreadsheet."""
    wanted = [*_SPELLINGS, *_WEEKDAY_COLUMNS, "start_date", "end_date", *_PLACE_COLUMNS]
    spellings = _SPELLINGS | _WEEKDAY_COLUMNS
    table = read_plain(source.file, wanted, spellings, source.columns, sheet=source.layer, encoding=source.encoding)
    time_column = "arrival" if "arrival" in table else "departure"
    table.require("train", "station", time_column)

    rows = _read_texts(table)
    if any(day in table for day in _WEEKDAY_COLUMNS):
        rows["days"] = _read_weekday_columns(table, rows["days"])
    rows[_SERVICE_COLUMNS] = _fill_services_down(rows)
    date_order = source.date_order or order_shown(np.unique(rows[_DATE_COLUMNS].to_numpy(dtype=object)))

    rows["arrival"] = clock_seconds(table.raw("arrival"))
    rows["departure"] = clock_seconds(table.raw("departure"))
    rows["date"] = _date_of_setting_out(rows)

    services = _read_services(rows, date_order)
    rows["service"] = rows.groupby(_SERVICE_COLUMNS, sort=False).ngroup()
    rows["other_name"] = ""
    for name in _PLACE_COLUMNS:
        rows[name] = table.numbers(name, km_unit=source.km_unit)
    rows["cancelled"] = _read_cancellations(table)
    return timetable_from_rows(rows, services, _start_account(table, source), timezone=None, notes=[])


def _read_cancellations(table: Plain) -> Floats:
    """Read 1 for a call that is cancelled, 0 for one that is not, and NaN for an empty cell."""
    if "cancelled" not in table:
        return np.full(len(table), np.nan)
    texts = pd.Series(table.texts("cancelled"), index=table.cells.index, dtype=object)
    says_cancelled = texts.str.contains(_CANCELLED_WORDS) | texts.str.fullmatch("[xX]")
    flags = texts.mask(says_cancelled, "1").mask(texts.str.fullmatch(_RUNNING_WORDS), "0")
    return replace(table, cells=flags.to_frame(table.columns["cancelled"].heading)).flags("cancelled")


def _start_account(table: Plain, source: FeatureSource) -> Account:
    """Return the table's account, ready to count trips, with a warning for each column that may matter."""
    account = table.account.copy()
    account.source = source.shown
    account.passed_over.extend(f"rows: {count} {reason}" for reason, count in account.left_out.items())
    account.left_out.clear()
    if not any(name in table for name in (*_SERVICE_COLUMNS, *_WEEKDAY_COLUMNS)):
        account.assume("every train runs every day")
    for heading, cells in table.others.items():
        warning = _explain_passed_over(table, str(heading), cells)
        if warning:
            account.warn(f"column '{heading}' is not used, but seems to {warning}")
    return account


def _explain_passed_over(table: Plain, heading: str, cells: pd.Series) -> str:
    """Say what a column that was passed over seems to hold, and how to bring it in; "" if it cannot matter."""
    texts = cells.map(as_text).astype(object)
    texts = texts[texts != ""]
    if texts.empty:
        return ""
    quoted = json.dumps(heading, ensure_ascii=False)
    if re.search(_CANCELLED_WORDS, heading) or texts.str.contains(_CANCELLED_WORDS).any():
        return f"mark cancelled trains, which still count. Add columns = {{ cancelled = {quoted} }}."
    if texts.str.fullmatch(_BUS_WORDS).any():
        return "mark buses, which count as trains. Delete their rows."
    content = seems_to_hold(heading, cells)
    if content == "weekdays" and "days" not in table and "monday" not in table:
        return f"hold weekdays, so trains count on days when they do not run. Add columns = {{ days = {quoted} }}."
    if content == "dates" and "date" not in table and not ("start_date" in table and "end_date" in table):
        return (
            f"hold dates, so trains count on days when they do not run. Add columns = {{ date = {quoted} }}, or name"
            " it as start_date or end_date."
        )
    return ""


def _read_texts(table: Plain) -> pd.DataFrame:
    """Read each row's train, station, days and dates as text. Every row must have the first two."""
    texts = {name: table.texts(name) for name in ("train", "station", *_SERVICE_COLUMNS)}
    rows = pd.DataFrame(texts, index=table.cells.index)
    rows["train"] = without_point_zero(rows["train"].map({name: train_key(name) for name in rows["train"].unique()}))
    is_incomplete = (rows["train"] == "") | (rows["station"] == "")
    if is_incomplete.any():
        raise InputError(f"row {listed(rows.index[is_incomplete], 5)}: give the train and the station on every row.")
    return rows


def _read_weekday_columns(table: Plain, days: pd.Series) -> pd.Series:
    """Turn the seven columns of weekdays into patterns such as "1111100". A row with all seven empty keeps `days`."""
    table.require(*_WEEKDAY_COLUMNS)
    flags = np.column_stack([table.flags(day) for day in _WEEKDAY_COLUMNS])
    patterns = ["".join(digits) for digits in np.where(flags == 1, "1", "0")]
    is_empty = np.isnan(flags).all(axis=1)
    return pd.Series(np.where(is_empty, days, patterns), index=days.index)


def _fill_services_down(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the days and dates of each row. A row that gives none has those of its train's row before."""
    services = rows[_SERVICE_COLUMNS]
    gives_any = (services != "").any(axis=1)
    return services.where(gives_any, axis=0).groupby(rows["train"]).ffill().fillna("")


def _date_of_setting_out(rows: pd.DataFrame) -> pd.Series:
    """Return the date on which each row's journey starts.

    Where each row has its own date, the calls soon after midnight belong to the day before.
    """
    train = rows["train"]
    by_train = rows.groupby("train")
    is_new_date = rows["date"] != by_train["date"].shift()
    is_at_origin = rows["station"] == by_train["station"].transform("first")

    earliest_s = pd.Series(np.fmin(rows["arrival"], rows["departure"]), index=rows.index)
    clock_s = earliest_s.groupby(train).ffill()
    step_s = clock_s.groupby(train).diff() + np.where(is_new_date, DAY_S, 0)
    longest_step_s = np.where(is_at_origin, _LONGEST_STEP_TO_ORIGIN_S, _LONGEST_STEP_S)
    follows_soon = step_s.between(0, longest_step_s)

    starts_journey = (is_new_date | is_at_origin) & ~follows_soon
    return rows["date"].where(starts_journey).groupby(train).ffill()


def _read_services(rows: pd.DataFrame, date_order: str | None) -> list[Service]:
    """Read a service for each combination of days and dates, in the order in which they first appear."""
    services = []
    for days, date, start_date, end_date in rows[_SERVICE_COLUMNS].drop_duplicates().itertuples(index=False):
        only_day = read_date(date, date_order)
        first = read_date(start_date, date_order) or dt.date.min
        last = read_date(end_date, date_order) or dt.date.max
        weekdays = _read_weekdays(days)
        if only_day is None:
            services.append(Service(weekdays, first, last))
        else:
            services.append(Service(weekdays, first=only_day, last=only_day))
    return services


def _read_weekdays(text: str) -> tuple[bool, ...]:
    """Read on which days a train runs, from Monday on.

    The text is empty, "daily", a pattern such as "1111100", or names and ranges such as "Mon-Fri, Sun".
    """
    text = text.lower()
    text = _NAMED_DAYS.get(text, text)
    if re.fullmatch(r"[01]{7}", text):
        return tuple(flag == "1" for flag in text)

    hyphenated = re.sub(r" *(?:-|–| to ) *", "-", text)
    running_days: set[int] = set()
    for day_or_range in re.split(r"[,;/ ]+", hyphenated):
        ends = [_find_weekday(name) for name in day_or_range.split("-")]
        first = ends[0]
        last = ends[-1]
        if len(ends) > 2 or first is None or last is None:
            raise InputError(f"days: '{text}' is not understood. Write daily, Mon-Fri, or Sat Sun.")
        day_count = (last - first) % 7 + 1  # a range may pass the end of the week, as Fri-Mon does
        running_days |= {(first + step) % 7 for step in range(day_count)}
    return tuple(day in running_days for day in range(7))


def _find_weekday(name: str) -> int | None:
    """Return the number of the weekday, from 0 for Monday, that starts with these two or more letters."""
    if len(name) < 2:
        return None
    for number, weekday in enumerate(WEEKDAYS):
        if weekday.lower().startswith(name):
            return number
    return None
