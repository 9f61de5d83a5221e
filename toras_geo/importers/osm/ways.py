"""Choosing an extract's ways, and drawing them as lines."""

import numpy as np
import shapely
from pyproj import CRS

from toras_geo.arrays import Bools, Ints, Objects, runs
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import is_for_trains
from toras_geo.route.crs import WGS84, transform


def choose_tracks(railway: Railway) -> Bools:
    """Tell, for each way, whether it is a running line."""
    return (railway.ways["kind"] == "track").to_numpy()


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
