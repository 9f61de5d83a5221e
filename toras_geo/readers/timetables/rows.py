"""A timetable from a table with one row for each call, which is how plain tables and TDX files hold one."""

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.exposure.timetable import Service, Timetable
from toras_geo.readers.timetables.namesakes import ONE_STATION_M, group_neighbours
from toras_geo.route.stations import without_platform

_CANCELLED = "cancelled"


def timetable_from_rows(
    rows: pd.DataFrame, services: list[Service], account: Account, *, timezone: str | None, notes: list[str]
) -> Timetable:
    """Sort rows into trips, stops and calls, and count the trips in the `account`.

    `rows` have train, service (an index into `services`), station, other_name, lon, lat, km, arrival, departure and
    cancelled: 1, 0 or NaN. They have `entry` too if the file tells which rows are of one trip.
    """
    trip = rows.groupby("entry", sort=False).ngroup() if "entry" in rows else _number_trips(rows)
    trips = rows.groupby(trip)[["train", "service"]].first().rename(columns={"train": "name"})
    trips = trips.assign(id=_make_trip_ids(trips), number=trips["name"], block="")
    trips["records"] = [(record,) for record in trips.index]

    station = rows["station"].map({name: without_platform(name) for name in rows["station"].unique()})
    other_name = rows["other_name"].mask((rows["other_name"] == "") & (station != rows["station"]), rows["station"])
    rows = rows.assign(name=station, other_name=other_name)
    stop = _number_stops(rows)
    stops = rows.groupby(stop)[["name", "other_name", "lon", "lat", "km"]].first()

    is_cancelled = _find_cancelled_calls(rows["cancelled"], trip)
    by_trip = is_cancelled.groupby(trip)
    # A train passes through one station at which its call is cancelled, but does not run through several.
    runs_on = ~(by_trip.shift(-1, fill_value=False) & by_trip.shift(-2, fill_value=False))
    calls = rows[["arrival", "departure"]].assign(trip=trip, stop=stop, shape=-1, runs_on=runs_on)[~is_cancelled]

    calls_left = (~is_cancelled).groupby(trip).sum()
    is_trip_cancelled = by_trip.any() & (calls_left < 2)
    account.unit = "trips"
    account.read = len(trips)
    account.used = len(trips)
    account.leave_out(int(is_trip_cancelled.sum()), _CANCELLED)
    kept = np.flatnonzero(~is_trip_cancelled)
    calls = calls[calls["trip"].isin(kept)]
    return Timetable(
        trips=trips.iloc[kept].reset_index(drop=True),
        calls=calls.assign(trip=np.searchsorted(kept, calls["trip"])),
        stops=stops,
        services=services,
        timezone=timezone,
        notes=notes,
        is_wall_clock=True,
        left_out=dict.fromkeys(trips["name"][is_trip_cancelled], _CANCELLED),
        account=account,
    )


def _number_stops(rows: pd.DataFrame) -> pd.Series:
    """Return the stop of each row, counted from 0. Stations of one name are told apart by their positions."""
    columns = ["name", "lon", "lat"]
    place = rows.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()
    places = rows[columns].iloc[np.unique(place, return_index=True)[1]]
    group = group_neighbours(places["name"].tolist(), places[["lon", "lat"]].to_numpy(dtype=float), ONE_STATION_M)
    return rows.assign(station=group[place]).groupby(["name", "station"], sort=False).ngroup()


def _find_cancelled_calls(flags: pd.Series, trip: pd.Series) -> pd.Series:
    """Tell which calls are cancelled. A mark on a trip's first row, with nothing on its others, is for all of it."""
    is_marked = flags == 1
    is_marked_once = is_marked.groupby(trip).transform("first") & (flags.groupby(trip).transform("count") == 1)
    return is_marked | is_marked_once


def _number_trips(rows: pd.DataFrame) -> pd.Series:
    """Return the trip of each row, counted from 0.

    A train's number may serve several journeys a day: one ends with no departure, and the next starts with no arrival.
    """
    train_and_service = [rows["train"], rows["service"]]
    only_arrives = rows["arrival"].notna() & rows["departure"].isna()
    only_departs = rows["arrival"].isna() & rows["departure"].notna()
    follows_an_end = only_arrives.groupby(train_and_service).shift(fill_value=False)
    journey = (follows_an_end & only_departs).groupby(train_and_service).cumsum()
    return rows.groupby([*train_and_service, journey], sort=False).ngroup()


def _make_trip_ids(trips: pd.DataFrame) -> pd.Series:
    """Return each trip's name, with (1), (2) and so on after it where the train makes several journeys a day."""
    journey = trips.groupby(["name", "service"]).cumcount() + 1
    numbered = trips["name"] + " (" + journey.astype(str) + ")"
    is_only_journey = ~trips.duplicated(["name", "service"], keep=False)
    return trips["name"].where(is_only_journey, numbered)
