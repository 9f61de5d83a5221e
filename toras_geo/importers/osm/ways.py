"""Choosing an extract's ways, and drawing them as lines."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod

from toras_geo.arrays import Bools, Floats, Ints, Objects, runs
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import Tags, is_for_trains
from toras_geo.route.crs import WGS84, transform

_GEOD = Geod(ellps="WGS84")


def choose_tracks(railway: Railway) -> Bools:
    """Tell, for each way, whether a journey may use it: it is a running line, a crossover or a siding."""
    return (railway.ways["kind"] == "track").to_numpy()


def choose_running_lines(railway: Railway) -> Bools:
    """Tell, for each way, whether it is a running line."""
    is_service_track = choose_by_tags(railway.ways, lambda tags: tags.get("service") in ("siding", "crossover"))
    return choose_tracks(railway) & ~is_service_track


def choose_any_track(railway: Railway) -> Bools:
    """Tell, for each way, whether it is track of any kind, even a yard's or a tramway's."""
    return railway.ways["kind"].isin(("track", "other_track")).to_numpy()


def choose_by_tags(rows: pd.DataFrame, is_chosen: Callable[[Tags], bool]) -> Bools:
    """Tell, for each node or way, whether its tags pass a test."""
    return np.array([is_chosen(tags) for tags in rows["tags"]], dtype=bool)


def list_way_nodes(railway: Railway, is_chosen: Bools) -> pd.DataFrame:
    """Return a row for each vertex of the chosen ways, with its `way` and its node's `id`."""
    is_on_chosen = is_chosen[railway.way_of]
    return pd.DataFrame({"way": railway.way_of[is_on_chosen], "id": railway.node_ids[is_on_chosen]})


def list_segments(railway: Railway, is_chosen: Bools) -> Ints:
    """Return the first vertex of each segment of the chosen ways that has a length, and both ends in the extract."""
    step = np.diff(railway.lonlat, axis=0)
    has_length = np.hypot(*step.T) > 0
    is_in_one_way = np.diff(railway.way_of) == 0
    return np.flatnonzero(has_length & is_in_one_way & is_chosen[railway.way_of[:-1]])


def measure_ways(railway: Railway) -> Floats:
    """Return the length in metres of each track, as far as it is in the extract."""
    first = list_segments(railway, choose_any_track(railway))
    _, length_m = measure_segments(railway, first)
    return np.asarray(np.bincount(railway.way_of[first], weights=length_m, minlength=len(railway.ways)), dtype=float)


def measure_segments(railway: Railway, first: Ints) -> tuple[Floats, Floats]:
    """Return the compass bearing in degrees, and the length in metres, of the segments that start at those vertices."""
    start = railway.lonlat[first]
    end = railway.lonlat[first + 1]
    bearing_deg, _, length_m = _GEOD.inv(start[:, 0], start[:, 1], end[:, 0], end[:, 1])
    return np.asarray(bearing_deg), np.asarray(length_m)


def node_xy(nodes: pd.DataFrame, crs: CRS) -> Floats:
    """Return where some of `Railway.nodes` are."""
    return transform(nodes[["lon", "lat"]].to_numpy(dtype=float), WGS84, crs)


def choose_for_trains(railway: Railway, kind: str) -> Bools:
    """Tell, for each way, whether it is a "station" or a "platform" that serves trains."""
    ways = railway.ways
    return ((ways["kind"] == kind) & ways["tags"].map(is_for_trains)).to_numpy()


def draw_ways(railway: Railway, is_chosen: Bools, crs: CRS) -> tuple[Objects, Ints]:
    """Return the chosen ways as lines, and each line's way. One that leaves the extract and returns is two lines."""
    is_located = np.isfinite(railway.lonlat[:, 0])
    is_usable = is_chosen[railway.way_of] & is_located

    # A line is a run of two or more usable vertices of one way.
    first, stop = runs(np.where(is_usable, railway.way_of, -1))
    vertex_count = stop - first
    is_line = is_usable[first] & (vertex_count > 1)
    way_of_line = railway.way_of[first[is_line]]

    is_on_a_line = np.repeat(is_line, vertex_count)
    xy = transform(railway.lonlat[is_on_a_line], WGS84, crs)
    if not len(xy):
        return np.array([], dtype=object), way_of_line
    line_of_vertex = np.repeat(np.arange(is_line.sum()), vertex_count[is_line])
    return np.asarray(shapely.linestrings(xy, indices=line_of_vertex), dtype=object), way_of_line
