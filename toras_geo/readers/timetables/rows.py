"""A timetable from a table with one row for each call, which is how plain tables and TDX files hold one."""

import pandas as pd

from toras_geo.exposure.timetable import Service, Timetable


def timetable_from_rows(
    rows: pd.DataFrame, services: list[Service], *, timezone: str | None, notes: list[str]
) -> Timetable:
    """Sort rows into trips, stops and calls.

    `rows` have train, service (an index into `services`), station, other_name, lon, lat, km, arrival and departure.
    """
    trip = _number_trips(rows)
    trips = rows.groupby(trip)[["train", "service"]].first().rename(columns={"train": "name"})

    stop = rows.groupby("station", sort=False).ngroup()
    stops = rows.groupby(stop)[["station", "other_name", "lon", "lat", "km"]].first()

    calls = pd.DataFrame({"trip": trip, "stop": stop, "arrival": rows["arrival"], "departure": rows["departure"]})
    return Timetable(
        trips=trips.assign(id=_make_trip_ids(trips)),
        calls=calls,
        stops=stops.rename(columns={"station": "name"}),
        services=services,
        timezone=timezone,
        notes=notes,
        is_wall_clock=True,
    )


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
    is_only_journey = ~trips.duplicated(keep=False)
    return trips["name"].where(is_only_journey, numbered)
