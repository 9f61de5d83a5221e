"""The stations and platforms of a network: where each line runs beside a platform, and where that is not known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Ints, Objects
from toras_geo.errors import listed
from toras_geo.importers.osm.clusters import cluster_points, find_middles
from toras_geo.importers.osm.platforms import (
    CENTRE_LINE_REACH_M,
    OTHER_TRACK_REACH_M,
    OUTLINE_REACH_M,
    SHORTEST_STRETCH_M,
    STATION_REACH_M,
    lies_across,
)
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.stations import SAME_NAME_STATION_M, station_reach_m
from toras_geo.importers.osm.ways import choose_for_trains, draw_ways
from toras_geo.route.stations import centres, name_key


def place_stations(points: gpd.GeoDataFrame, tracks: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return one point for each station that is on the tracks; and its calls, which are a point on each of its lines.

    `points` are those of `find_stations`, in the tracks' CRS. A stopping point stands for its station if it has one.
    """
    geometry = points.geometry.to_numpy()
    pieces = tracks.geometry.to_numpy()
    names = points["name"].to_numpy(dtype=object)
    xy = centres(points)
    keys = np.array([name_key(name) or name for name in names], dtype=object)
    station = cluster_points(xy, keys, SAME_NAME_STATION_M)
    point, piece = shapely.STRtree(pieces).query(geometry, "dwithin", station_reach_m(points))

    links = shapely.shortest_line(pieces[piece], geometry[point])
    columns = {
        "name": names[point],
        "line": tracks["line"].to_numpy()[piece],
        "station": station[point],
        "offset_m": shapely.length(links),
    }
    calls = gpd.GeoDataFrame(columns, geometry=shapely.get_point(links, 0), crs=tracks.crs)
    calls = calls.sort_values("offset_m", kind="stable").drop_duplicates(["station", "line"]).sort_values("station")

    near = np.unique(point)
    middle = near[find_middles(xy[near], station[near], is_preferred=points["is_stop"].to_numpy(dtype=bool)[near])]
    stations = gpd.GeoDataFrame({"name": names[middle]}, geometry=geometry[middle], crs=tracks.crs)
    return stations, calls[["name", "line", "geometry"]]


def build_network_platforms(
    railway: Railway, tracks: gpd.GeoDataFrame, calls: gpd.GeoDataFrame, crs: CRS
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the stretches of track beside a platform, and notes for the user.

    Where a line passes a station with no platform mapped near it, it gets a point, which counts as unknown.
    """
    platforms, _ = draw_ways(railway, choose_for_trains(railway, "platform"), crs)
    stretches = _find_stretches(platforms, tracks)
    if stretches.empty:
        return stretches, ["No platforms are mapped beside these lines, so that factor is unknown."]

    stretch, call = shapely.STRtree(calls.geometry.to_numpy()).query_nearest(
        stretches.geometry.to_numpy(), max_distance=STATION_REACH_M, all_matches=False
    )
    names = np.full(len(stretches), "", dtype=object)
    names[stretch] = calls["name"].to_numpy()[call]
    stretches.insert(0, "name", names)

    unmapped = calls[~np.isin(np.arange(len(calls)), _find_calls_with_platform(platforms, tracks, calls))]
    notes = []
    if len(unmapped):
        notes.append(f"No platform is mapped at {listed(unmapped['name'].unique())}, so that factor is unknown there.")
    return gpd.GeoDataFrame(pd.concat([stretches, unmapped], ignore_index=True), crs=crs), notes


def _find_stretches(platforms: Objects, tracks: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return each stretch of track that is beside a platform, with its `line`."""
    pieces = tracks.geometry.to_numpy()
    zones = _draw_zones(platforms)
    platform, piece = shapely.STRtree(pieces).query(zones, "intersects")
    parts, pair = shapely.get_parts(shapely.intersection(zones[platform], pieces[piece]), return_index=True)
    is_line = shapely.length(parts) > 0
    columns = {"platform": platform[pair], "line": tracks["line"].to_numpy()[piece[pair]]}
    stretches = gpd.GeoDataFrame(columns, geometry=parts, crs=tracks.crs)[is_line]
    if stretches.empty:
        return stretches[["line", "geometry"]]

    stretches = stretches.dissolve(["platform", "line"]).reset_index()
    stretches = stretches.set_geometry(stretches.line_merge()).explode(ignore_index=True)
    beside_m = np.asarray(stretches.length, dtype=np.float64)
    own = platforms[stretches["platform"]]
    platform_length_m = shapely.length(own) / np.where(shapely.is_closed(own), 2, 1)  # an outline has two sides
    is_kept = ~lies_across(beside_m, platform_length_m) & (beside_m > SHORTEST_STRETCH_M)
    return stretches[is_kept][["line", "geometry"]]


def _draw_zones(platforms: Objects) -> Objects:
    """Return the area around each platform in which a track is beside it. Cut corners keep it to its length."""
    reach_m = np.where(shapely.is_closed(platforms), OUTLINE_REACH_M, CENTRE_LINE_REACH_M)
    return np.asarray(shapely.buffer(platforms, reach_m, cap_style="flat", join_style="bevel"), dtype=object)


def _find_calls_with_platform(platforms: Objects, tracks: gpd.GeoDataFrame, calls: gpd.GeoDataFrame) -> Ints:
    """Return the rows of the calls that have a platform near their line, though perhaps on a loop or another line."""
    tree = shapely.STRtree(platforms)
    piece, near_line = tree.query(tracks.geometry.to_numpy(), "dwithin", OTHER_TRACK_REACH_M)
    call, near_call = tree.query(calls.geometry.to_numpy(), "dwithin", STATION_REACH_M)
    by_line = pd.DataFrame({"platform": near_line, "line": tracks["line"].to_numpy()[piece]}).drop_duplicates()
    by_call = pd.DataFrame({"platform": near_call, "line": calls["line"].to_numpy()[call], "call": call})
    return by_call.merge(by_line)["call"].to_numpy(dtype=np.int64)
