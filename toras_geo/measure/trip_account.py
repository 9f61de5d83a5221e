"""The account of a timetable's trips on one route."""

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Ints
from toras_geo.errors import listed
from toras_geo.exposure.couplings import journey_key
from toras_geo.exposure.in_line import InLine
from toras_geo.exposure.journeys import Journey, StopPlaces
from toras_geo.exposure.timetable import Service, Timetable
from toras_geo.measure.merged_trips import find_merged_trips
from toras_geo.measure.speeds import describe_odd_times
from toras_geo.readers.timetables.gtfs import routes_key

_MOST_ROUTES_NAMED = 12
_MOST_TRAINS_NAMED = 3


def account_on_route(
    timetable: Timetable, places: StopPlaces, journeys: list[Journey], in_line: InLine, own_train: str
) -> Account:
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
    account.leave_out(len(here - distinct), "listed twice or coupled")

    _warn_of_merged_trips(timetable, find_merged_trips(timetable, journeys, places.length_m), own_train, account)
    _warn_of_other_routes(timetable, set(np.flatnonzero(is_on_route).tolist()), account)
    unsure = _warn_of_unsure_lines(timetable, np.setdiff1d(numbers[stop_count > 1], list(keys_by_trip)), account)
    hops = _list_hops(timetable)
    shared_hops = hops[is_on_route[hops["start"]] & is_on_route[hops["end"]] & ~hops["trip"].isin(unsure)]
    _warn_of_straying_shapes(timetable, shared_hops, places, journeys, account)
    _warn_of_trains_in_line(timetable, hops, in_line, journeys, account)
    _warn_of_odd_times(timetable, journeys, account)
    return account


def _warn_of_merged_trips(timetable: Timetable, pairs: list[tuple[int, int]], own_train: str, account: Account) -> None:
    """Say which pairs of trips count as one train, starting with those of the study's own."""
    if not pairs:
        return
    is_own = timetable.called(own_train)
    names = timetable.trips["name"].to_numpy()
    pairs = sorted(pairs, key=lambda pair: not is_own[list(pair)].any())
    told = dict.fromkeys(
        f"{names[one]} twice" if names[one] == names[other] else f"{names[one]} with {names[other]}"
        for one, other in pairs
    )
    account.assume("trips with the same calls at the same times are one train there")
    account.warn(
        "these trips make the same calls at the same times, and count there as one train, coupled or listed twice:"
        f" {listed(told, 6)}. If they are two trains, their headway is shorter than shown: check their times."
    )


def _warn_of_other_routes(timetable: Timetable, our_stops: set[int], account: Account) -> None:
    """Warn of the routes that are left out, although they call at two or more of the route's stops."""
    sharing = [route_id for route_id, stops in timetable.other_routes.items() if len(stops & our_stops) > 1]
    if sharing:
        account.warn(
            f"these routes share the line's stops, but are left out for their route_type: {listed(sharing)}. If they"
            " are trains on this track, headways are shorter than shown: add"
            f" {routes_key(sharing[:_MOST_ROUTES_NAMED])} beside the timetable's `path`."
        )


def _warn_of_unsure_lines(timetable: Timetable, trips: Ints, account: Account) -> Ints:
    """Warn of and return those trips, taken to use another line between our stations, whose shapes do not show it."""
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
    return by_trip.index[is_unsure].to_numpy()


def _list_hops(timetable: Timetable) -> pd.DataFrame:
    """Return each call that its train runs on from, as the `start` of a hop, with that hop's `end` and `arrives`."""
    calls = timetable.calls
    has_next = (calls["trip"].shift(-1) == calls["trip"]) & calls["runs_on"].astype(bool)
    hops = calls.assign(end=calls["stop"].shift(-1, fill_value=0), arrives=calls["arrival"].shift(-1))
    return hops[has_next].rename(columns={"stop": "start"})


def _name_trains(timetable: Timetable, trips: pd.Series) -> str:
    """Name the first few of some trips."""
    return listed(timetable.trips["name"].iloc[trips.unique()].unique(), 6)


def _uncounted(hops: pd.DataFrame, journeys: list[Journey]) -> pd.DataFrame:
    """Return the hops that are no part of a journey."""
    spans = pd.DataFrame(
        [(each.trip, each.seconds[0], each.seconds[-1]) for each in journeys], columns=["trip", "first_s", "last_s"]
    )
    pairs = hops.reset_index(names="call").merge(spans.astype({"trip": np.int64}), on="trip")
    is_within = (pairs["first_s"] <= pairs["departure"]) & (pairs["last_s"] >= pairs["arrives"])
    return hops[~hops.index.isin(pairs["call"][is_within])]


def _warn_of_straying_shapes(
    timetable: Timetable, hops: pd.DataFrame, places: StopPlaces, journeys: list[Journey], account: Account
) -> None:
    """Warn of the trains that make those hops between two of the route's stops, but whose shapes take another line."""
    hops = hops[(hops["shape"] >= 0) & (places.m[hops["start"]] != places.m[hops["end"]])]
    away = _uncounted(hops, journeys)
    if len(away):
        first_stops = away[["start", "end"]].iloc[0].to_numpy()
        start, end = timetable.stops["name"].iloc[first_stops]
        account.warn(
            f"these trains go from one of the route's stations to another (such as {start} to {end}), but by their"
            f" shapes on another line, where they do not count: {_name_trains(timetable, away['trip'])}. If they use"
            " this track, headways are shorter than shown: give them its shape_id in trips.txt."
        )


def _warn_of_trains_in_line(
    timetable: Timetable, hops: pd.DataFrame, in_line: InLine, journeys: list[Journey], account: Account
) -> None:
    """Warn of the trains that only their stops off the route put on it, or may put on it."""
    if not (in_line.assumed or in_line.doubted):
        return
    keys = pd.MultiIndex.from_frame(hops[["start", "end", "shape"]])
    remedy = "A shape, or tracks that reach their stops, would settle it."
    if in_line.assumed:
        names = _name_trains(timetable, hops["trip"][keys.isin(in_line.assumed)])
        account.warn(
            f"these trains run to or from a stop beyond the route and in line with it, and are assumed to use it at a"
            f" steady speed: {names}. {remedy}"
        )
    doubted = _uncounted(hops[keys.isin(in_line.doubted)], journeys) if in_line.doubted else hops[:0]
    if len(doubted):
        names = _name_trains(timetable, doubted["trip"])
        account.warn(
            f"these trains may use the route on their way to or from a stop off it, but are not counted there:"
            f" {names}. If they do, headways are shorter than shown. {remedy}"
        )


def _warn_of_odd_times(timetable: Timetable, journeys: list[Journey], account: Account) -> None:
    """Warn of the trains whose times make no sense for the distance."""
    names = timetable.trips["name"].to_numpy()
    doubts = {names[journey.trip]: doubt for journey in journeys if (doubt := describe_odd_times(journey))}
    if doubts:
        told = "; ".join(f"train {name} {doubt}" for name, doubt in list(doubts.items())[:_MOST_TRAINS_NAMED])
        others = f"; {len(doubts) - _MOST_TRAINS_NAMED} more are as odd" if len(doubts) > _MOST_TRAINS_NAMED else ""
        account.warn(f"{told}{others}. Check the times, and where the stations are.")
