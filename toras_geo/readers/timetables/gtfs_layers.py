"""The `tracks` and `stations` layers of a GTFS feed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Objects
from toras_geo.errors import InputError, listed
from toras_geo.readers.timetables.gtfs import Feed, open_feed
from toras_geo.readers.timetables.gtfs_stops import read_stations
from toras_geo.readers.vectors import Vectors
from toras_geo.route.crs import WGS84
from toras_geo.study import FeatureSource

_TIMETABLE_FILES = {
    f"{name}.txt" for name in ("agency", "calendar", "calendar_dates", "feed_info", "frequencies", "shapes", "stops")
}


def read_feed_layer(source: FeatureSource, layer: str) -> Vectors:
    """Read a feed's `tracks` or `stations`, with the account of its shapes or stops. `used` counts the features."""
    if layer not in ("tracks", "stations"):
        raise InputError("is a GTFS feed, which can serve only as tracks, stations or timetable.")
    with open_feed(source) as feed:
        features = _read_stations(feed) if layer == "stations" else _read_tracks(feed)
    feed.account.passed_over = [name for name in feed.account.passed_over if name not in _TIMETABLE_FILES]
    feed.account.used = len(features.frame)
    feed.account.left_out = +feed.account.left_out  # without the reasons that apply to none
    return replace(features, account=feed.account)


def _read_stations(feed: Feed) -> Vectors:
    """Read the stations at which trains call."""
    stations = read_stations(feed)
    has_position = stations.frame[["lon", "lat"]].notna().all(axis=1)
    placed = stations.frame[has_position]

    account = feed.account
    account.unit = "stops"
    account.read = len(stations.of_stop)
    account.left_out["where no train calls"] = int((stations.of_stop < 0).sum())
    account.left_out["merged into a station"] = int((stations.of_stop >= 0).sum()) - len(stations.frame)
    account.left_out["with no position"] = int((~has_position).sum())
    if not has_position.all():
        names = listed(stations.frame["name"][~has_position], 6)
        account.warn(f"these have no position in stops.txt, and make no section: {names}. Give stop_lat and stop_lon.")
    frame = placed[["name"]].copy()
    aliases = stations.aliases[~stations.aliases.reset_index().duplicated().to_numpy()]
    for number, each in aliases.groupby(aliases.groupby(level=0).cumcount().to_numpy()):
        frame[f"name:{number}"] = each.reindex(frame.index, fill_value="")  # so that [route] may use any of them
    return _to_vectors(frame, np.asarray(shapely.points(placed[["lon", "lat"]].to_numpy())))


def _read_tracks(feed: Feed) -> Vectors:
    """Read a line for each shape that a train follows, with its shape_id and the route_id of its first trip."""
    shapes, count = feed.read_shapes()
    if not shapes:
        raise InputError("the feed has no shapes for its rail trips in shapes.txt. Give tracks from another file.")
    feed.account.unit = "shapes"
    feed.account.read = count
    feed.account.left_out["of no train, or with no length"] = count - len(shapes)

    lines = np.array([shapely.LineString(lonlat) for lonlat in shapes.values()], dtype=object)
    first_trips = feed.trains.drop_duplicates("shape_id").set_index("shape_id", drop=False)
    return _to_vectors(first_trips.loc[list(shapes), ["shape_id", "route_id"]], lines)


def _to_vectors(frame: pd.DataFrame, geometry: Objects) -> Vectors:
    """Return features in WGS 84, numbered from 1."""
    numbered = frame.set_axis(range(1, len(frame) + 1)).astype(object)
    return Vectors(numbered, geometry, WGS84, is_broken=np.zeros(len(frame), dtype=bool))
