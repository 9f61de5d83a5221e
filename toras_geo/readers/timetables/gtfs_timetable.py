"""The timetable of a GTFS feed's rail routes."""

import datetime as dt
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats, Ints, ranges
from toras_geo.errors import InputError, listed, naming
from toras_geo.exposure.timetable import Timetable, train_key
from toras_geo.readers.tables.cells import MAX_ROWS
from toras_geo.readers.tables.times import clock_seconds
from toras_geo.readers.timetables.feed_files import show_cells
from toras_geo.readers.timetables.gtfs import Feed, read_feed_numbers, routes_key
from toras_geo.readers.timetables.gtfs_calendar import read_feed_dates, read_services
from toras_geo.readers.timetables.gtfs_stops import Stations, read_stations
from toras_geo.readers.timetables.other_routes import find_other_routes
from toras_geo.readers.timetables.route_types import BUSES, ON_RAILS, UNKNOWN


def read_feed_timetable(feed: Feed) -> Timetable:
    """Read the feed's trains, with their calls, their stops, their shapes and the days on which they run."""
    trains = feed.trains.reset_index(drop=True)
    service_of_trip, service_ids = pd.factorize(trains["service_id"])
    number = trains["trip_short_name"].map(train_key).astype(object)
    headsign = trains["trip_headsign"]  # where SNCF, among others, has the train's number
    trips = pd.DataFrame(
        {
            "name": number.where(number != "", trains["trip_id"]),
            "id": trains["trip_id"],
            "service": service_of_trip,
            "number": number.mask((number == "") & headsign.str.fullmatch(r"\d{3,6}"), headsign),
            "block": trains["block_id"],
            "records": [(record,) for record in trains.index],
        }
    )
    _count_trips(feed)

    stations = read_stations(feed)
    shapes = _read_shapes(feed)
    calls = _read_calls(feed, trips["id"], stations)
    calls["shape"] = pd.Index(list(shapes), dtype=object).get_indexer(pd.Index(trains["shape_id"]))[calls["trip"]]
    trips, calls = _repeat_patterns(feed, trips, calls)

    others = feed.trips[feed.trips["left_out"] != ""]
    reasons = dict(zip(others["trip_short_name"], others["left_out"], strict=True))
    return Timetable(
        trips=trips,
        calls=calls.assign(runs_on=True),
        stops=stations.frame.assign(km=np.nan),
        services=read_services(feed, list(service_ids)),
        timezone=_read_timezone(feed),
        stated_dates=read_feed_dates(feed),
        shapes=list(shapes.values()),
        other_routes=find_other_routes(feed, stations),
        left_out=reasons | dict(zip(others["trip_id"], others["left_out"], strict=True)),
        counted_by=_find_counting_keys(feed),
        account=feed.account,
    )


def _find_counting_keys(feed: Feed) -> dict[str, str]:
    """Return the `routes` setting that would count each trip left out for its route_type, by its name and its id."""
    others = feed.trips[feed.trips["left_out"].isin([*ON_RAILS, BUSES])]
    keys = others["route_id"].map({each: routes_key([*feed.source.routes, each]) for each in set(others["route_id"])})
    return dict(zip(others["trip_short_name"], keys, strict=True)) | dict(zip(others["trip_id"], keys, strict=True))


def _count_trips(feed: Feed) -> None:
    """Start the account of the feed's trips, and warn of those that its files do not agree on."""
    trips = feed.trips
    account = feed.account
    account.unit = "trips"
    account.read = len(trips)
    account.left_out.update(trips["left_out"][trips["left_out"] != ""])

    mistyped = trips["route_id"][trips["is_mistyped"]].unique().tolist()
    if mistyped:
        account.warn(
            "these routes have a bus's route_type, but the trains' own stops, shapes and speed, so they count as"
            f" trains: {listed(mistyped)}. To confirm it, add {routes_key(mistyped)} beside the timetable's `path`. If"
            " they are buses, give them route_type 714."
        )
    doubtful = trips["route_id"][trips["may_be_bus"]].unique().tolist()
    if doubtful:
        account.warn(
            f"these routes count as trains, but their names speak of buses: {listed(doubtful)}. If they go by road,"
            f" give them route_type 714. If not, add {routes_key(doubtful)} beside the timetable's `path`."
        )
    hinted = trips[trips["is_hinted_bus"]]
    if len(hinted):
        key = routes_key([*feed.source.routes, *hinted["route_id"].unique()])
        account.warn(
            f"these trips count as trains, but their headsigns or stops speak of buses: {listed(hinted['trip_id'], 6)}."
            f" If they go by road, give them trip_route_type 714 in trips.txt. If not, add {key} beside the"
            " timetable's `path`."
        )
    unknown = trips["route_id"][trips["left_out"] == UNKNOWN].unique().tolist()
    if unknown:
        account.warn(
            f"routes.txt gives no known route_type for {listed(unknown, 6)}, whose trips are left out. If they are"
            " trains, give them route_type 2 there."
        )
    distinct = trips.drop_duplicates(["trip_id", "route_id", "service_id"])
    repeated = distinct["trip_id"][distinct["trip_id"].duplicated() & distinct["trip_id"].isin(feed.trains["trip_id"])]
    if len(repeated):
        account.warn(f"trips.txt repeats a trip_id ({show_cells(repeated)}), and only its first row counts.")
    strays = feed.calls["trip_id"][~feed.calls["trip_id"].isin(trips["trip_id"])].drop_duplicates()
    if len(strays):
        account.warn(f"stop_times.txt has trips that are not in trips.txt, and are left out: {show_cells(strays)}.")


def _read_shapes(feed: Feed) -> dict[str, Floats]:
    """Read the trains' shapes. A timetable can do without them, so a fault in them is only a warning."""
    try:
        shapes, _ = feed.read_shapes()
    except InputError as error:
        feed.account.warn(f"{error} Without its shapes, only a train's stops tell which line it takes.")
        return {}
    return shapes


def _read_calls(feed: Feed, trip_ids: pd.Series, stations: Stations) -> pd.DataFrame:
    """Read the calls of those trips, in order of trip and then of travel."""
    rows = feed.calls[feed.calls["trip_id"].isin(trip_ids)]
    with naming("stop_times.txt"):
        unordered = rows["stop_sequence"][rows["stop_sequence"] == ""]
        if len(unordered):
            raise InputError(f"column 'stop_sequence' needs a number on every row, but {show_cells(unordered)}.")
        calls = pd.DataFrame(
            {
                "trip": pd.Index(trip_ids).get_indexer(pd.Index(rows["trip_id"])),
                "stop": stations.of_stop.reindex(rows["stop_id"]).to_numpy(),
                "arrival": clock_seconds(rows["arrival_time"]),
                "departure": clock_seconds(rows["departure_time"]),
                "order": read_feed_numbers(rows["stop_sequence"]),
            }
        )
    return calls.drop_duplicates().sort_values(["trip", "order"], kind="stable").drop(columns="order")


def _read_timezone(feed: Feed) -> str | None:
    """Read the time zone of the first agency. GTFS requires all of a feed's agencies to have the same."""
    agencies = feed.read_table("agency", ["agency_timezone"], may_be_absent=True)
    if agencies.empty:
        return None
    timezone: str = agencies["agency_timezone"].iloc[0]
    if timezone and timezone not in available_timezones():
        raise InputError(f"agency.txt: '{timezone}' is not a time zone. Write one such as Europe/Paris.")
    zones = [zone for zone in agencies["agency_timezone"].unique() if zone in available_timezones()]
    seasons = [dt.datetime(2024, month, 1) for month in (1, 7)]
    if len({tuple(ZoneInfo(zone).utcoffset(day) for day in seasons) for zone in zones}) > 1:
        feed.account.warn(
            f"agency.txt has several time zones ({listed(zones, 4)}), and all times are taken to be in the first."
            " Put your own railway's row first."
        )
    return timezone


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
    new_trips = patterns.assign(name=patterns["name"] + clock, id=patterns["id"] + clock, number="", block="")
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

    leaves = calls["departure"].fillna(calls["arrival"])
    pattern_leaves_s = leaves.groupby(calls["trip"]).first()[pattern].to_numpy()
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
