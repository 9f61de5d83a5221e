"""The `tracks` and `stations` layers of a GTFS feed."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Objects
from toras_geo.errors import InputError
from toras_geo.readers.timetables.gtfs import Feed, open_feed, read_feed_numbers
from toras_geo.readers.vectors import Vectors
from toras_geo.route.crs import WGS84

_LON_LAT = ["lon", "lat"]
_PLATFORM_OFFSET_DEG = 0.01  # about a kilometre: a stop this near the middle of its namesakes is their platform


def read_feed_layer(path: Path, layer: str) -> Vectors:
    """Read the rail trips' shapes as `tracks`, or their stops as `stations`."""
    if layer not in ("tracks", "stations"):
        raise InputError("is a GTFS feed, which can serve only as tracks, stations or timetable.")
    with open_feed(path) as feed:
        trips = feed.read_rail_trips()
        if layer == "stations":
            return _read_stations(feed, trips)
        return _read_tracks(feed, trips)


def _read_stations(feed: Feed, trips: pd.DataFrame) -> Vectors:
    """Read the stops at which the trips call, once for each name and place."""
    calls = feed.read_table("stop_times", ["trip_id", "stop_id"])
    called_at = calls["stop_id"][calls["trip_id"].isin(trips["trip_id"])]
    stops = feed.read_stops().dropna()
    stops = stops[stops.index.isin(called_at)]

    middle = stops.groupby("name")[_LON_LAT].transform("mean")
    is_platform = (abs(middle - stops[_LON_LAT]) < _PLATFORM_OFFSET_DEG).all(axis=1)
    stops.loc[is_platform, _LON_LAT] = middle[is_platform]
    stations = stops.drop_duplicates(["name", *_LON_LAT])

    points = shapely.points(stations[_LON_LAT].to_numpy())
    return _to_vectors(stations[["name"]], np.asarray(points))


def _read_tracks(feed: Feed, trips: pd.DataFrame) -> Vectors:
    """Read a line for each shape that the trips follow, with its shape_id and the route_id of its first trip."""
    numeric_columns = ["shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"]
    points = feed.read_table("shapes", ["shape_id", *numeric_columns])
    for name in numeric_columns:
        points[name] = read_feed_numbers(points[name])
    points = points.dropna()
    points = points[points["shape_id"].isin(trips["shape_id"])]
    points = points.sort_values(["shape_id", "shape_pt_sequence"])
    points = points[points.duplicated("shape_id", keep=False)]  # a single point makes no line
    if points.empty:
        raise InputError("the feed has no shapes for its rail trips. Give tracks from elsewhere.")

    shape_of_point, shape_ids = pd.factorize(points["shape_id"])
    lines = shapely.linestrings(points[["shape_pt_lon", "shape_pt_lat"]].to_numpy(), indices=shape_of_point)
    first_trips = trips.drop_duplicates("shape_id").set_index("shape_id", drop=False)
    return _to_vectors(first_trips.loc[shape_ids, ["shape_id", "route_id"]], np.asarray(lines))


def _to_vectors(frame: pd.DataFrame, geometry: Objects) -> Vectors:
    """Return features in WGS 84, numbered from 1."""
    numbered = frame.set_axis(range(1, len(frame) + 1)).astype(object)
    return Vectors(numbered, geometry, WGS84, is_broken=np.zeros(len(frame), dtype=bool))
