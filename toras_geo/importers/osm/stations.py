"""The stations of an extract, and the places that a user names among them."""

import re
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import Tags, is_for_trains
from toras_geo.importers.osm.ways import choose_by_tags, choose_for_trains, choose_tracks, draw_ways
from toras_geo.route.crs import WGS84
from toras_geo.route.stations import centres, named

SAME_NAME_STATION_M = 1500.0  # points of one name that are this near count as one station in a layer
_STOPPING_POINT_REACH_M = 30.0
_STATION_REACH_M = 120.0
_MAX_NAMES = 30  # of one station
_ONE_STATION_DEG = 0.04  # points of one name that are further apart than this are different stations
_POSITION = re.compile(r"[\[(\s]*(?P<lon>-?\d+(?:\.\d+)?)\s*,\s*(?P<lat>-?\d+(?:\.\d+)?)[\])\s]*")


@dataclass(frozen=True)
class Waypoint:
    """A place that the journey starts from, passes or ends at."""

    typed: str  # as the user gave it
    name: str  # as it is mapped; empty if the user gave a position
    lonlat: Floats  # (positions, 2): a station may be mapped once for each track
    is_on_track: bool  # the positions are stopping points


def find_stations(railway: Railway) -> gpd.GeoDataFrame:
    """Return a point for each named station, halt and stopping point of trains.

    The columns are `name`, every name that it has (`name:0`, `name:1` and so on), and `is_stop` for a stopping point.
    """
    nodes = _station_nodes(railway)
    outlines, way_of_outline = draw_ways(railway, choose_for_trains(railway, "station"), WGS84)
    station_tags = [*nodes["tags"], *railway.ways["tags"].to_numpy()[way_of_outline]]
    node_points = shapely.points(nodes[["lon", "lat"]].to_numpy(dtype=float))
    points = np.r_[node_points, shapely.centroid(outlines)]

    frame = _tabulate_names(station_tags)
    frame["is_stop"] = [tags.get("railway") == "stop" for tags in station_tags]
    stations = gpd.GeoDataFrame(frame, geometry=points, crs=WGS84)
    return stations[frame["name"] != ""]


def station_reach_m(stations: gpd.GeoDataFrame) -> Floats:
    """Return how far from a track each of the points of `find_stations` may lie, and still be on it."""
    return np.where(stations["is_stop"], _STOPPING_POINT_REACH_M, _STATION_REACH_M)


def _station_nodes(railway: Railway) -> pd.DataFrame:
    """Return the nodes that are trains' stations, halts or stopping points. The last count only on a running line."""
    nodes = railway.nodes
    kind = nodes["kind"]
    track_node_ids = railway.node_ids[choose_tracks(railway)[railway.way_of]]
    is_stopping_point = (kind == "stop") & nodes["id"].isin(track_node_ids)
    is_station = kind.isin(("station", "halt")) & choose_by_tags(nodes, is_for_trains)
    return nodes[is_stopping_point | is_station]


def _tabulate_names(station_tags: list[Tags]) -> pd.DataFrame:
    """Return a row for each station, with its usual `name` and then a column for each of its names."""
    all_names = [_list_names(tags) for tags in station_tags]
    frame = pd.DataFrame([dict(enumerate(names)) for names in all_names], index=range(len(all_names)))
    frame = frame.add_prefix("name:").fillna("").astype(object)
    usual_names = [_usual_name(tags, names) for tags, names in zip(station_tags, all_names, strict=True)]
    frame.insert(0, "name", usual_names)
    return frame


def _list_names(tags: Tags) -> list[str]:
    """List a station's names in every language. One tag may hold several, apart by semicolons."""
    names = []
    for key, value in tags.items():
        if "name" in key:
            names.extend(value.split(";"))
    return names[:_MAX_NAMES]


def _usual_name(tags: Tags, names: list[str]) -> str:
    """Return the tag `name` or, failing that, the first of the station's other names."""
    if tags.get("name"):
        return tags["name"]
    return names[0] if names else ""


def locate_places(places: list[str], stations: gpd.GeoDataFrame) -> list[Waypoint]:
    """Find each place, which is a station's name or "longitude,latitude". All that cannot be found are reported."""
    errors = Errors()
    waypoints = []
    for place in places:
        with errors.caught():
            waypoints.append(_locate_place(place, stations))
    errors.raise_any()
    return waypoints


def _locate_place(place: str, stations: gpd.GeoDataFrame) -> Waypoint:
    """Read a place as a position if it is written as one, and otherwise as a station's name."""
    position = _POSITION.fullmatch(place)
    if position is None:
        return _locate_station(place, stations)
    lon = float(position["lon"])
    lat = float(position["lat"])
    if abs(lon) > 180 or abs(lat) > 90:
        raise InputError(f"'{place}' is not a longitude and a latitude, in that order.")
    return Waypoint(typed=place, name="", lonlat=np.array([[lon, lat]]), is_on_track=False)


def _locate_station(place: str, stations: gpd.GeoDataFrame) -> Waypoint:
    """Find the one station of that name. If it has stopping points, they alone are its positions."""
    rows = named(stations, place)
    lonlat = centres(rows)
    if np.ptp(lonlat, axis=0).max() > _ONE_STATION_DEG:
        _, one_of_each = np.unique(lonlat.round(1), axis=0, return_index=True)
        positions = listed(f"{lon:.4f},{lat:.4f}" for lon, lat in lonlat[one_of_each])
        raise InputError(f"several stations are called '{place}'. Give one's position: {positions}.")

    is_stop = rows["is_stop"].to_numpy(dtype=bool)
    has_stopping_points = bool(is_stop.any())
    if has_stopping_points:
        lonlat = lonlat[is_stop]
    return Waypoint(typed=place, name=str(rows["name"].iloc[0]), lonlat=lonlat, is_on_track=has_stopping_points)
