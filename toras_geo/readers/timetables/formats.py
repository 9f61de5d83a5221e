"""The `timetable` layer: a GTFS feed, Taiwan's TDX JSON, or a plain table."""

import datetime as dt
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from toras_geo.errors import InputError, listed
from toras_geo.exposure.timetable import WEEKDAYS, Service, Timetable
from toras_geo.files import MAX_TEXT_BYTES, decode, read_bytes
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.dates import order_shown, read_date
from toras_geo.readers.tables.numbers import without_point_zero
from toras_geo.readers.tables.plain import read_plain
from toras_geo.readers.tables.times import DAY_S, clock_seconds
from toras_geo.readers.timetables.gtfs import feed_timetable, is_feed, open_feed
from toras_geo.study import FeatureSource

_SPELLINGS = {
    "train": "train_no train_number train_id trip_id 車次",
    "station": "stop station_name stop_name 車站 站名",
    "arrival": "arrival_time arr arrives 到站時間",
    "departure": "departure_time dep departs 離站時間",
    "days": "weekdays runs operating_days running_days days_of_operation service_days",
    "date": "日期",
}
_LONGEST_TRIP_S = 10 * DAY_S
_ROUNDING_S = 60  # by which a time may fall behind the one before
_DAY_COLUMNS = {day.lower(): day[:3].lower() for day in WEEKDAYS}


def read_timetable(source: FeatureSource) -> Timetable:
    if source.where or source.is_database:
        raise InputError("a timetable is a whole file: it takes no `where`, since every train counts towards headways.")
    if is_feed(source.file):
        with open_feed(source.file) as feed:
            return _checked(feed_timetable(feed))
    if ".json" in source.file.name.lower():
        with unpacked(source.file, MAX_TEXT_BYTES) as files:
            return _checked(_tdx(files[0] if files else source.file))
    return _checked(_plain(source))


def _checked(timetable: Timetable) -> Timetable:
    """A call with one time has it for both. A fall of over twelve hours is midnight."""
    calls = (
        timetable.calls.dropna(subset=["arrival", "departure"], how="all")
        .sort_values("trip", kind="stable")
        .reset_index(drop=True)
    )
    if calls.empty:
        raise InputError("has no train with times.")
    trip = np.repeat(calls["trip"].to_numpy(), 2)
    seconds = np.column_stack(
        [calls["arrival"].fillna(calls["departure"]), calls["departure"].fillna(calls["arrival"])]
    ).ravel()
    is_same = np.r_[False, np.diff(trip) == 0]
    is_midnight = is_same & (np.diff(seconds, prepend=0) < -DAY_S / 2)
    seconds = seconds + DAY_S * pd.Series(is_midnight).groupby(trip).cumsum().to_numpy()
    latest = pd.Series(seconds).groupby(trip).cummax().to_numpy()
    seconds = np.where(latest - seconds <= _ROUNDING_S, latest, seconds)
    wrong = np.flatnonzero((is_same & (np.diff(seconds, prepend=0) < 0)) | (seconds > _LONGEST_TRIP_S))
    if len(wrong):
        names = (
            timetable.trips["name"].to_numpy()[trip[wrong]],
            timetable.stops["name"].to_numpy()[calls["stop"].to_numpy()[wrong // 2]],
        )
        where = listed((f"train {train} at {stop}" for train, stop in zip(*names, strict=True)), 5)
        raise InputError(
            f"times run backwards, or for over ten days: {where}. List each train's stops in the order of travel."
        )
    return replace(timetable, calls=calls.assign(arrival=seconds[::2], departure=seconds[1::2]))


def _from_rows(rows: pd.DataFrame, services: list[Service], timezone: str | None, notes: list[str]) -> Timetable:
    """`rows` have train, service, station, other_name, lon, lat, km, arrival and departure."""
    # A number may serve several journeys a day: one ends with no departure, and the next starts with no arrival.
    by = [rows["train"], rows["service"]]
    ends = (rows["arrival"].notna() & rows["departure"].isna()).groupby(by).shift(fill_value=False)
    leg = (ends & rows["arrival"].isna() & rows["departure"].notna()).groupby(by).cumsum()
    trip, stop = rows.groupby([*by, leg], sort=False).ngroup(), rows.groupby("station", sort=False).ngroup()
    trips = rows.groupby(trip)[["train", "service"]].first().rename(columns={"train": "name"})
    number = trips.groupby(["name", "service"]).cumcount() + 1
    ids = trips["name"].where(~trips.duplicated(keep=False), trips["name"] + " (" + number.astype(str) + ")")
    stops = (
        rows.groupby(stop)[["station", "other_name", "lon", "lat", "km"]].first().rename(columns={"station": "name"})
    )
    calls = pd.DataFrame({"trip": trip, "stop": stop, "arrival": rows["arrival"], "departure": rows["departure"]})
    return Timetable(trips.assign(id=ids), calls, stops, services, timezone, notes, is_wall_clock=True)


def _plain(source: FeatureSource) -> Timetable:
    wanted = [*_SPELLINGS, *_DAY_COLUMNS, "start_date", "end_date", "lon", "lat", "km"]
    table = read_plain(
        source.file, wanted, _SPELLINGS | _DAY_COLUMNS, source.columns, sheet=source.layer, encoding=source.encoding
    )
    table.require("train", "station", "arrival" if "arrival" in table else "departure")
    rows = pd.DataFrame(
        {name: table.texts(name) for name in ("train", "station", "days", "date", "start_date", "end_date")},
        table.cells.index,
    )
    rows["train"] = without_point_zero(rows["train"])
    if (blank := (rows["train"] == "") | (rows["station"] == "")).any():
        raise InputError(f"row {listed(rows.index[blank], 5)}: give the train and the station on every row.")
    if any(day in table for day in _DAY_COLUMNS):
        table.require(*_DAY_COLUMNS)
        flags = np.column_stack([table.flags(day) for day in _DAY_COLUMNS])
        patterns = ["".join(row) for row in np.where(flags == 1, "1", "0")]
        rows["days"] = np.where(np.isnan(flags).all(axis=1), rows["days"], patterns)
    when = ["days", "date", "start_date", "end_date"]
    rows[when] = rows[when].where((rows[when] != "").any(axis=1), axis=0).groupby(rows["train"]).ffill().fillna("")
    order, services = source.date_order or order_shown(np.unique(rows[when[1:]].to_numpy(dtype=object))), []
    times = {name: clock_seconds(table.raw(name)) for name in ("arrival", "departure")}
    rows["date"] = _day_of_setting_out(rows, pd.Series(np.fmin(*times.values()), rows.index))
    for days, *dates in rows[when].drop_duplicates().itertuples(index=False):
        day, first, last = (read_date(text, order) for text in dates)
        services.append(Service(_weekdays(days), day or first or dt.date.min, day or last or dt.date.max))
    rows = rows.assign(
        service=rows.groupby(when, sort=False).ngroup(),
        other_name="",
        **{name: table.numbers(name, km_unit=source.km_unit) for name in ("lon", "lat", "km")},
        **times,
    )
    return _from_rows(rows, services, None, [])


def _day_of_setting_out(rows: pd.DataFrame, seconds: pd.Series) -> pd.Series:
    """Where each row has its own date, the calls soon after midnight belong to the day before."""
    by_train = rows.groupby("train")
    is_new_day = rows["date"] != by_train["date"].shift()
    since = seconds.groupby(rows["train"]).ffill().groupby(rows["train"]).diff() + DAY_S * is_new_day
    is_at_origin = rows["station"] == by_train["station"].transform("first")
    is_soon = since.between(0, DAY_S * np.where(is_at_origin, 0.25, 0.5))
    starts = (is_new_day | is_at_origin) & ~is_soon
    return rows["date"].where(starts).groupby(rows["train"]).ffill()


def _weekdays(text: str) -> tuple[bool, ...]:
    """Empty, "daily", "1111100", or names and ranges such as "Mon-Fri, Sun"."""
    text = {"": "mon-sun", "daily": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun"}.get(
        text.lower(), text.lower()
    )
    if re.fullmatch(r"[01]{7}", text):
        return tuple(flag == "1" for flag in text)
    chosen: set[int] = set()
    for part in re.split(r"[,;/ ]+", re.sub(r" *(?:-|–| to ) *", "-", text)):
        ends = [
            [n for n, name in enumerate(WEEKDAYS) if len(end) > 1 and name.lower().startswith(end)]
            for end in part.split("-")
        ]
        if len(ends) > 2 or not all(ends):
            raise InputError(f"days: '{text}' is not understood. Write daily, Mon-Fri, or Sat Sun.")
        chosen |= {(ends[0][0] + step) % 7 for step in range((ends[-1][0] - ends[0][0]) % 7 + 1)}
    return tuple(day in chosen for day in range(7))


def _tdx(path: Path) -> Timetable:
    try:
        content = json.loads(decode(read_bytes(path))[0])
        rows, services = _tdx_rows(content)
        expires = str(content.get("ExpireDate") or "")[:10]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"is not a TDX train timetable ({type(error).__name__}: {str(error)[:80]}).") from None
    times = {name: clock_seconds(rows[name]) for name in ("arrival", "departure")}
    notes = ["It has no calendar of holidays, so each day is taken as its ordinary weekday."] * (
        "TrainDate" not in content
    )
    notes += [f"It states that it expires on {expires}; any later day is assumed to repeat it."] * bool(expires)
    return _from_rows(rows.assign(lon=np.nan, lat=np.nan, km=np.nan, **times), services, "Asia/Taipei", notes)


def _tdx_rows(content: Any) -> tuple[pd.DataFrame, list[Service]]:
    """A general timetable gives each train's weekdays; a daily one has one `TrainDate`."""
    day, first = (read_date(str(content.get(name) or "")[:10], None) for name in ("TrainDate", "EffectiveDate"))
    services: dict[Service, int] = {}
    rows = []
    for train in content["TrainTimetables"]:
        weekdays = (True,) * 7 if day else tuple(bool(train["ServiceDay"][name]) for name in WEEKDAYS)
        service = services.setdefault(Service(weekdays, day or first or dt.date.min, day or dt.date.max), len(services))
        for call in sorted(train["StopTimes"], key=lambda call: call["StopSequence"]):
            names = [str(call["StationName"].get(language) or "") for language in ("Zh_tw", "En")]
            times = [str(call.get(name) or "") for name in ("ArrivalTime", "DepartureTime")]
            rows.append((str(train["TrainInfo"]["TrainNo"]), service, names[0] or names[1], names[1], *times))
    columns = ["train", "service", "station", "other_name", "arrival", "departure"]
    return pd.DataFrame(rows, columns=columns, dtype=object).astype({"service": int}), list(services)
