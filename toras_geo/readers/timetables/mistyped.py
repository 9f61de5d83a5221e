"""Finding the routes that a feed calls buses, but that can only be trains."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats
from toras_geo.readers.tables.times import clock_seconds

_ON_RAILS_DEG = 0.0002  # about 20 m
_AS_QUICK = 1.1  # times the slowest train's time between two stops


def find_mistyped_routes(
    buses: pd.DataFrame,
    trains: pd.DataFrame,
    calls: pd.DataFrame,
    read_shapes: Callable[[pd.Series], dict[str, Floats]],
) -> list[str]:
    """Return the routes of buses that call only at the trains' platforms, follow their shapes, and are as quick.

    `buses` and `trains` are rows of trips.txt, and `calls` of stop_times.txt. `read_shapes` reads those of some ids.
    """
    train_calls = calls[calls["trip_id"].isin(trains["trip_id"])]
    off_the_rails = calls["trip_id"][~calls["stop_id"].isin(train_calls["stop_id"])]
    is_no_train = buses["trip_id"].isin(off_the_rails) | (buses["shape_id"] == "")
    buses = buses[~buses["route_id"].isin(buses["route_id"][is_no_train])]
    if buses.empty:
        return []

    shapes = read_shapes(pd.concat([buses["shape_id"], trains["shape_id"]]))
    rails = shapely.MultiLineString([shapes[name] for name in trains["shape_id"].unique() if name in shapes])
    shapely.prepare(rails)
    slowest_s = _hop_seconds(train_calls).groupby(level=[0, 1]).max()
    found = []
    for route_id, trips in buses.groupby("route_id"):
        if all(name in shapes and _is_on(rails, shapes[name]) for name in trips["shape_id"].unique()):
            own_s = _hop_seconds(calls[calls["trip_id"].isin(trips["trip_id"])])
            train_s = slowest_s.reindex(own_s.index).to_numpy()
            is_shared = np.isfinite(train_s)
            if is_shared.any() and own_s[is_shared].sum() <= _AS_QUICK * train_s[is_shared].sum():
                found.append(str(route_id))
    return found


def _is_on(rails: shapely.Geometry, lonlat: Floats) -> bool:
    """Tell whether a shape keeps to the rails, at its vertices and between them."""
    points = shapely.points(np.vstack([lonlat, (lonlat[:-1] + lonlat[1:]) / 2]))
    return bool(shapely.dwithin(rails, points, _ON_RAILS_DEG).all())


def _hop_seconds(calls: pd.DataFrame) -> pd.Series:
    """Return the time of each hop, indexed by the stops at its ends."""
    calls = calls.assign(order=pd.to_numeric(calls["stop_sequence"], errors="coerce")).sort_values(["trip_id", "order"])
    trip = calls["trip_id"].to_numpy()
    stop = calls["stop_id"].to_numpy()
    seconds = clock_seconds(calls["arrival_time"])[1:] - clock_seconds(calls["departure_time"])[:-1]
    hops = pd.Series(seconds, index=pd.MultiIndex.from_arrays([stop[:-1], stop[1:]]))
    return hops.where(trip[:-1] == trip[1:]).dropna()
