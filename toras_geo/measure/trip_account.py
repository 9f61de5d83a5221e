"""The account of a timetable's trips on one route."""

import numpy as np

from toras_geo.account import Account
from toras_geo.arrays import Ints
from toras_geo.errors import listed
from toras_geo.exposure.couplings import journey_key
from toras_geo.exposure.journeys import Journey, StopPlaces
from toras_geo.exposure.timetable import Service, Timetable
from toras_geo.measure.speeds import describe_odd_times
from toras_geo.readers.timetables.gtfs import routes_key

_MOST_ROUTES_NAMED = 12
_MOST_TRAINS_NAMED = 3


def account_on_route(timetable: Timetable, places: StopPlaces, journeys: list[Journey]) -> Account:
    """Carry on the reader's account: of the trips that it could use, only those with a journey here are used."""
    account = timetable.account.copy()
    numbers = np.arange(len(timetable.trips))
    keys_by_trip: dict[int, bytes] = {}
    for journey in journeys:
        keys_by_trip[journey.trip] = keys_by_trip.get(journey.trip, b"") + journey_key(journey)
    services = timetable.trips["service"].to_numpy()
    first_of_kind: dict[tuple[bytes, Service], int] = {}
    for trip, key in keys_by_trip.items():
        first_of_kind.setdefault((key, timetable.services[services[trip]]), trip)

    is_on_route = (places.m >= 0) & (places.m <= places.length_m)
    calls = timetable.calls[is_on_route[timetable.calls["stop"].to_numpy()]]
    stop_count = calls.groupby("trip")["stop"].nunique().reindex(numbers, fill_value=0).to_numpy()
    here = timetable.records_of(np.isin(numbers, list(keys_by_trip)))
    distinct = timetable.records_of(np.isin(numbers, list(first_of_kind.values())))
    by_other_line = timetable.records_of(stop_count > 1) - here
    account.leave_out(account.used - len(here) - len(by_other_line), "not on this route")
    account.leave_out(len(by_other_line), "between its stations by another line")
    account.leave_out(len(here - distinct), "duplicates or coupled portions")
    account.assume("trips with the same times from stop to stop are one train there")

    _warn_of_other_routes(timetable, set(np.flatnonzero(is_on_route).tolist()), account)
    _warn_of_unsure_lines(timetable, np.setdiff1d(numbers[stop_count > 1], list(keys_by_trip)), account)
    _warn_of_odd_times(timetable, journeys, account)
    return account


def _warn_of_other_routes(timetable: Timetable, our_stops: set[int], account: Account) -> None:
    """Warn of the routes that are left out, although they call at two or more of the route's stops."""
    sharing = [route_id for route_id, stops in timetable.other_routes.items() if len(stops & our_stops) > 1]
    if sharing:
        account.warn(
            f"these routes share the line's stops, but are left out for their route_type: {listed(sharing)}. If they"
            " are trains on this track, headways are shorter than shown: add"
            f" {routes_key(sharing[:_MOST_ROUTES_NAMED])} beside the timetable's `path`."
        )


def _warn_of_unsure_lines(timetable: Timetable, trips: Ints, account: Account) -> None:
    """Warn of those trips, taken to use another line between the route's stations, whose shapes do not show it."""
    calls = timetable.calls[timetable.calls["trip"].isin(trips)]
    by_trip = calls.groupby("trip")["shape"].agg(["first", "size"])
    vertex_counts = np.array([*map(len, timetable.shapes), 0])  # the last is for a trip with no shape
    is_unsure = vertex_counts[by_trip["first"].to_numpy()] <= by_trip["size"].to_numpy()
    if is_unsure.any():
        names = timetable.trips["name"].iloc[by_trip.index[is_unsure]].unique()
        account.warn(
            f"these trains are taken to use another line between the route's stations: {listed(names, 6)}. Only their"
            " stops, or straight lines between them, show it. If they use this track, check their stops' names and"
            " positions, and their shapes."
        )


def _warn_of_odd_times(timetable: Timetable, journeys: list[Journey], account: Account) -> None:
    """Warn of the trains whose times make no sense for the distance."""
    names = timetable.trips["name"].to_numpy()
    doubts = {names[journey.trip]: doubt for journey in journeys if (doubt := describe_odd_times(journey))}
    if doubts:
        told = "; ".join(f"train {name} {doubt}" for name, doubt in list(doubts.items())[:_MOST_TRAINS_NAMED])
        others = f"; {len(doubts) - _MOST_TRAINS_NAMED} more are as odd" if len(doubts) > _MOST_TRAINS_NAMED else ""
        account.warn(f"{told}{others}. Check the times, and where the stations are.")
