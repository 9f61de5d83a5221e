"""Where the routes of a feed that are left out share the trains' stations."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from toras_geo.readers.timetables.gtfs import Feed
from toras_geo.readers.timetables.gtfs_stops import Stations
from toras_geo.readers.timetables.namesakes import BESIDE_M, on_the_globe
from toras_geo.readers.timetables.route_types import ON_RAILS, REPLACEMENTS

_AT_PLATFORM_M = 25.0


def find_other_routes(feed: Feed, stations: Stations) -> dict[str, set[int]]:
    """Return the trains' stations at which each left-out route calls, unless the feed says that it replaces trains.

    Many buses stop outside two stations. So a bus counts only at the trains' own platforms or, if its name does not say
    that it goes by road, where it runs from beside one station's platform straight to the next.
    """
    others = feed.trips[~feed.trips["left_out"].isin(["", REPLACEMENTS]) & ~feed.trips["trip_id"].duplicated()]
    others = others[["trip_id", "route_id", "left_out", "says_bus"]]
    if others.empty:
        return {}
    stops = _find_nearest_platforms(stations)
    calls = feed.calls[["trip_id", "stop_id"]].merge(others, on="trip_id").drop_duplicates(["route_id", "stop_id"])
    calls = calls.join(stops, on="stop_id", how="inner")
    is_on_rails = calls["left_out"].isin(ON_RAILS)
    is_shared = calls["is_called_at"] | is_on_rails & (calls["is_of_station"] | (calls["apart_m"] <= _AT_PLATFORM_M))
    shared = [calls[is_shared & (calls["station"] >= 0)]]

    beside = stops["station"][stops["apart_m"] <= BESIDE_M]
    at_platforms = stops["station"][stops["apart_m"] <= _AT_PLATFORM_M]
    for is_such, station in (
        (others["left_out"].isin(ON_RAILS), beside),
        (~others["left_out"].isin(ON_RAILS) & ~others["says_bus"], at_platforms),
    ):
        near_routes = calls["route_id"][calls["stop_id"].isin(station.index)]
        hops = feed.list_hops(others["trip_id"][is_such & others["route_id"].isin(near_routes)])
        hops = hops.assign(start=hops["start"].map(station), end=hops["end"].map(station)).dropna()
        hops = hops[hops["start"] != hops["end"]].merge(others, on="trip_id")
        shared += [hops.assign(station=hops[end]) for end in ("start", "end")]

    found: dict[str, set[int]] = {}
    for each in shared:
        for route_id, numbers in each.groupby("route_id")["station"]:
            found.setdefault(str(route_id), set()).update(map(int, numbers.unique()))
    return found


def _find_nearest_platforms(stations: Stations) -> pd.DataFrame:
    """Return by stop_id how far off the trains' nearest platform is, and its own station or else that one's."""
    station = stations.of_stop.to_numpy()
    is_known = np.isfinite(stations.lonlat).all(axis=1)
    platforms = np.flatnonzero(is_known & stations.is_called_at.to_numpy())
    apart_m = np.full(len(station), np.inf)
    nearest = station.copy()
    if len(platforms):
        tree = KDTree(on_the_globe(stations.lonlat[platforms]))
        apart_m[is_known], found = tree.query(on_the_globe(stations.lonlat[is_known]))
        nearest[is_known] = station[platforms[found]]
    columns = {
        "station": np.where(station >= 0, station, nearest),
        "is_of_station": station >= 0,
        "is_called_at": stations.is_called_at.to_numpy(),
        "apart_m": apart_m,
    }
    return pd.DataFrame(columns, index=stations.of_stop.index)
