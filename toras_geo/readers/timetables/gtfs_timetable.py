"""The timetable of a GTFS feed's rail routes."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats, Ints, ranges
from toras_geo.errors import InputError, listed, naming
from toras_geo.exposure.timetable import WEEKDAYS, Service, Timetable
from toras_geo.readers.tables.cells import MAX_ROWS
from toras_geo.readers.tables.dates import read_date
from toras_geo.readers.tables.times import clock_seconds
from toras_geo.readers.timetables.gtfs import Feed, read_feed_numbers

# The values of exception_type in calendar_dates.txt.
_DATE_ADDED = "1"
_DATE_REMOVED = "2"
_NO_REGULAR_DAYS = Service(weekdays=(False,) * 7)


def read_feed_timetable(feed: Feed) -> Timetable:
    """Read the trips of the feed's rail routes, with their calls, their stops and the days on which they run."""
    feed_trips = feed.read_rail_trips().reset_index(drop=True)
    service_of_trip, service_ids = pd.factorize(feed_trips["service_id"])
    short_name = feed_trips["trip_short_name"]
    trips = pd.DataFrame(
        {
            "name": short_name.where(short_name != "", feed_trips["trip_id"]),
            "id": feed_trips["trip_id"],
            "service": service_of_trip,
        }
    )

    platforms = feed.read_stops()
    calls = _read_calls(feed, trips["id"], platforms.index)

    stop_of_platform = _number_stops(platforms)
    _, first_platforms = np.unique(stop_of_platform, return_index=True)
    stops = platforms.iloc[first_platforms].reset_index(drop=True).assign(km=np.nan)
    calls = calls.rename(columns={"platform": "stop"})
    calls["stop"] = stop_of_platform[calls["stop"].to_numpy()]

    timezone = _read_timezone(feed)
    trips, calls = _repeat_patterns(feed, trips, calls)
    services = _read_services(feed, list(service_ids))

    notes = []
    if not feed.routes.left_out.empty:
        left_out = listed(feed.routes.left_out, 6)
        notes.append(
            f"Its metro and tram routes ({left_out}) are left out. If one shares the track, give it route_type 2."
        )
    return Timetable(trips=trips, calls=calls, stops=stops, services=services, timezone=timezone, notes=notes)


def _number_stops(platforms: pd.DataFrame) -> Ints:
    """Return the stop that each row of stops.txt belongs to, counted from 0.

    The platforms of one station are one stop: they have the same name, and the same offset from the first of that name
    to a tenth of a degree.
    """
    first_of_name = platforms.groupby("name")[["lon", "lat"]].transform("first")
    offset_deg = (platforms[["lon", "lat"]] - first_of_name).round(1).fillna(0)
    offset_deg = offset_deg + 0.0  # turns -0.0 into 0.0, which differ as text
    offset_text = offset_deg.astype(str).sum(axis=1)
    stop_of_platform, _ = pd.factorize(platforms["name"].astype(str) + "\0" + offset_text)
    return stop_of_platform


def _read_calls(feed: Feed, trip_ids: pd.Series, platform_ids: pd.Index) -> pd.DataFrame:
    """Read the calls of those trips, in order of trip and then of travel. `platform` is a row of stops.txt."""
    rows = feed.read_table("stop_times", ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"])
    rows = rows[rows["trip_id"].isin(trip_ids)]
    with naming("stop_times.txt"):
        unknown = sorted(set(rows["stop_id"]) - set(platform_ids))
        if unknown:
            raise InputError(f"names stops that are not in stops.txt: {listed(unknown)}.")
        arrival_s = clock_seconds(rows["arrival_time"])
        departure_s = clock_seconds(rows["departure_time"])

    calls = pd.DataFrame(
        {
            "trip": pd.Index(trip_ids).get_indexer(pd.Index(rows["trip_id"])),
            "platform": platform_ids.get_indexer(pd.Index(rows["stop_id"])),
            "arrival": arrival_s,
            "departure": departure_s,
            "order": read_feed_numbers(rows["stop_sequence"]),
        }
    )
    return calls.sort_values(["trip", "order"], kind="stable").drop(columns="order")


def _read_timezone(feed: Feed) -> str | None:
    """Read the time zone of the first agency. GTFS requires all of a feed's agencies to have the same."""
    agencies = feed.read_table("agency", ["agency_timezone"], may_be_absent=True)
    if agencies.empty:
        return None
    timezone: str = agencies["agency_timezone"].iloc[0]
    if timezone and timezone not in available_timezones():
        raise InputError(f"agency.txt: '{timezone}' is not a time zone.")
    return timezone


def _read_services(feed: Feed, service_ids: list[str]) -> list[Service]:
    """Read the days on which each service runs: its regular days, and the dates added to them or removed."""
    weekday_columns = [day.lower() for day in WEEKDAYS]
    calendar_columns = ["service_id", *weekday_columns, "start_date", "end_date"]
    calendar = feed.read_table("calendar", calendar_columns, may_be_absent=True)
    calendar_dates = feed.read_table("calendar_dates", ["service_id", "date", "exception_type"], may_be_absent=True)
    if calendar.empty and calendar_dates.empty:
        raise InputError("the feed has neither calendar.txt nor calendar_dates.txt.")

    with naming("calendar_dates.txt"):
        exceptions = _read_exceptions(calendar_dates)
    with naming("calendar.txt"):
        regular_days = _read_regular_days(calendar)
    return [
        replace(
            regular_days.get(service_id, _NO_REGULAR_DAYS),
            added=frozenset(exceptions[service_id, _DATE_ADDED]),
            removed=frozenset(exceptions[service_id, _DATE_REMOVED]),
        )
        for service_id in service_ids
    ]


def _read_exceptions(calendar_dates: pd.DataFrame) -> defaultdict[tuple[str, str], set[dt.date]]:
    """Gather the dates of calendar_dates.txt by service_id and exception_type."""
    date_by_text = {text: read_date(text, None) for text in calendar_dates["date"].unique()}
    exceptions: defaultdict[tuple[str, str], set[dt.date]] = defaultdict(set)
    for service_id, text, exception_type in calendar_dates.itertuples(index=False):
        date = date_by_text[text]
        if date is not None:
            exceptions[service_id, exception_type].add(date)
    return exceptions


def _read_regular_days(calendar: pd.DataFrame) -> dict[str, Service]:
    """Read the weekdays and the first and last date of each service in calendar.txt, by its id."""
    services = {}
    for service_id, *flags, start_date, end_date in calendar.itertuples(index=False):
        services[service_id] = Service(
            weekdays=tuple(flag == "1" for flag in flags),
            first=read_date(start_date, None) or dt.date.min,
            last=read_date(end_date, None) or dt.date.max,
        )
    return services


def _repeat_patterns(feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the trips and calls, with a new trip for each run of a pattern.

    A trip in frequencies.txt is a pattern, repeated from its start time until before its end time. It loses its own
    calls, and each run is named for it and for the time at which that run leaves.
    """
    periods = feed.read_table("frequencies", ["trip_id", "start_time", "end_time", "headway_secs"], may_be_absent=True)
    ids_with_calls = trips["id"].iloc[calls["trip"].unique()]
    periods = periods[periods["trip_id"].isin(ids_with_calls)]
    if periods.empty:
        return trips, calls
    with naming("frequencies.txt"):
        pattern, leaves_s = _list_runs(periods, trips, calls)

    clock = np.array([f" {_format_clock(seconds)}" for seconds in leaves_s], dtype=object)
    patterns = trips.iloc[pattern]
    new_trips = patterns.assign(name=patterns["name"] + clock, id=patterns["id"] + clock)
    new_calls = _copy_calls(calls, pattern, leaves_s, first_new_trip=len(trips))
    other_calls = calls[~calls["trip"].isin(pattern)]
    return pd.concat([trips, new_trips], ignore_index=True), pd.concat([other_calls, new_calls])


def _list_runs(periods: pd.DataFrame, trips: pd.DataFrame, calls: pd.DataFrame) -> tuple[Ints, Floats]:
    """Return, for each run that the rows of frequencies.txt ask for, the trip that it copies and when it leaves."""
    start_s = clock_seconds(periods["start_time"])
    end_s = clock_seconds(periods["end_time"])
    headway_s = read_feed_numbers(periods["headway_secs"])
    if not ((headway_s >= 1) & (end_s >= start_s)).all():
        raise InputError("each row needs a start_time, a later end_time, and headway_secs of 1 or more.")

    pattern = pd.Index(trips["id"]).get_indexer(pd.Index(periods["trip_id"]))
    run_count = np.ceil((end_s - start_s) / headway_s).astype(np.int64)
    calls_per_run = np.bincount(calls["trip"])[pattern]
    if (run_count * calls_per_run).sum() > MAX_ROWS:
        raise InputError(f"makes more than the limit of {MAX_ROWS:,} calls.")

    period, repeat = ranges(np.zeros_like(run_count), run_count)
    return pattern[period], start_s[period] + repeat * headway_s[period]


def _copy_calls(calls: pd.DataFrame, pattern: Ints, leaves_s: Floats, *, first_new_trip: int) -> pd.DataFrame:
    """Copy the calls of each run's pattern, moved in time so that the first departure is when the run leaves."""
    first_call = np.searchsorted(calls["trip"], pattern)
    past_last_call = np.searchsorted(calls["trip"], pattern, "right")
    run, call = ranges(first_call, past_last_call)

    pattern_leaves_s = calls.groupby("trip")["departure"].first()[pattern].to_numpy()
    shift_s = (leaves_s - pattern_leaves_s)[run]
    copies = calls.iloc[call]
    return copies.assign(
        trip=first_new_trip + run,
        arrival=copies["arrival"] + shift_s,
        departure=copies["departure"] + shift_s,
    )


def _format_clock(seconds: float) -> str:
    """Write a time as 07:30, or as 07:30:15 if it is not a whole minute."""
    hour = int(seconds // 3600)
    minute = int(seconds // 60 % 60)
    second = seconds % 60
    if second:
        return f"{hour:02}:{minute:02}:{int(second):02}"
    return f"{hour:02}:{minute:02}"
