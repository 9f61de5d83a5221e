"""The path between named stations on an extract's running lines."""

import re
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Floats, Ints, Objects, runs
from toras_geo.errors import Errors, InputError, listed
from toras_geo.importers.osm import tags as osm_tags
from toras_geo.importers.osm.read import Railway
from toras_geo.route.crs import WGS84, transform, working_crs
from toras_geo.route.graph import build_graph
from toras_geo.route.path import Path, Stop, between
from toras_geo.route.stations import centres, named

_ONE_STATION_DEG = 0.04
_MARGINS_M = (30_000, 150_000, 600_000)  # around the stops; a wider search is made only if a narrower one finds no path


@dataclass(frozen=True)
class OsmPath:
    path: Path
    way: Ints  # for each of the path's segments
    crs: CRS
    names: list[str]  # of the stops, as mapped


def way_lines(railway: Railway, chosen: np.ndarray, crs: CRS) -> tuple[Objects, Ints]:
    """The chosen ways as lines, with each line's way. One that leaves the extract and returns is two lines."""
    is_kept = chosen[railway.way_of] & np.isfinite(railway.lonlat[:, 0])
    first, stop = runs(np.where(is_kept, railway.way_of, -1))
    is_line = is_kept[first] & (stop - first > 1)
    vertices = np.repeat(is_line, stop - first)
    index = np.repeat(np.arange(is_line.sum()), (stop - first)[is_line])
    xy = transform(railway.lonlat[vertices], WGS84, crs)
    return (
        np.asarray(shapely.linestrings(xy, indices=index) if len(xy) else [], dtype=object),
        railway.way_of[first[is_line]],
    )


def stations_of(railway: Railway) -> gpd.GeoDataFrame:
    """Named stations, halts and stopping points of trains. A stopping point counts only on a running line."""
    nodes, ways = railway.nodes, railway.ways
    kind = nodes["tags"].map(lambda tags: tags["railway"])
    on_track = nodes["id"].isin(railway.node_ids[(ways["kind"] == "track").to_numpy()[railway.way_of]])
    points = nodes[
        ((kind == "stop") & on_track) | (kind.isin(("station", "halt")) & nodes["tags"].map(osm_tags.is_for_trains))
    ]
    is_area = ((ways["kind"] == "station") & ways["tags"].map(osm_tags.is_for_trains)).to_numpy()
    outlines, way = way_lines(railway, is_area, WGS84)
    tags = [*points["tags"], *ways["tags"].to_numpy()[way]]
    others = [[part for k, v in t.items() if "name" in k for part in v.split(";")][:30] for t in tags]
    frame = (
        pd.DataFrame([dict(enumerate(names)) for names in others], index=range(len(tags)))
        .add_prefix("name:")
        .fillna("")
        .astype(object)
    )
    frame.insert(0, "name", [t.get("name") or (names or [""])[0] for t, names in zip(tags, others, strict=True)])
    frame["is_stop"] = [t.get("railway") == "stop" for t in tags]
    geometry = np.r_[shapely.points(points[["lon", "lat"]].to_numpy(dtype=float)), shapely.centroid(outlines)]
    return gpd.GeoDataFrame(frame, geometry=geometry, crs=WGS84)[frame["name"] != ""]


def _stop(place: str, stations: gpd.GeoDataFrame) -> tuple[str, Floats, bool]:
    """The name, the positions, and whether those are stopping points."""
    if match := re.fullmatch(r"[\[(\s]*(-?\d+(?:\.\d+)?)\s*,\s*(-?\d+(?:\.\d+)?)[\])\s]*", place):
        if abs(float(match[1])) > 180 or abs(float(match[2])) > 90:
            raise InputError(f"'{place}' is not a longitude and a latitude, in that order.")
        return "", np.array([[float(match[1]), float(match[2])]]), False
    rows = named(stations, place)
    lonlat = centres(rows)
    if np.ptp(lonlat, axis=0).max() > _ONE_STATION_DEG:
        apart = lonlat[np.unique(lonlat.round(1), axis=0, return_index=True)[1]]
        raise InputError(
            f"several stations are called '{place}'. Give one's position:"
            f" {listed(f'{x:.4f},{y:.4f}' for x, y in apart)}."
        )
    is_stop = rows["is_stop"].to_numpy(dtype=bool)
    return str(rows["name"].iloc[0]), lonlat[is_stop] if is_stop.any() else lonlat, bool(is_stop.any())


def find_path(railway: Railway, stations: gpd.GeoDataFrame, places: list[str]) -> OsmPath:
    errors, found = Errors(), []
    for place in places:
        with errors.caught():
            found.append(_stop(place, stations))
    errors.raise_any()
    lonlat = np.vstack([positions for _, positions, _ in found])
    crs = working_crs([], lonlat)
    stops = [
        Stop(name or place, transform(at, WGS84, crs), is_on_track)
        for place, (name, at, is_on_track) in zip(places, found, strict=True)
    ]
    if len(stops) == 2 and np.hypot(*(stops[0].xy.mean(axis=0) - stops[1].xy.mean(axis=0))) < 50:
        raise InputError("--from and --to are the same place. For a round trip, add --via.")
    corridor = shapely.linestrings([stop.xy[0] for stop in stops])
    lines, way = way_lines(railway, (railway.ways["kind"] == "track").to_numpy(), crs)
    distance = np.where(shapely.length(lines) > 0.01, shapely.distance(shapely.get_point(lines, 0), corridor), np.inf)
    costs, failure, searched = _costs(railway), InputError("there is no railway near those places."), 0
    for margin in _MARGINS_M:
        near = np.flatnonzero(distance <= margin + corridor.length / 4)
        if len(near) > searched:
            try:
                path = between(build_graph(lines[near]), stops, crs, costs[way[near]])
                return OsmPath(path, way[near][path.piece], crs, [name for name, *_ in found])
            except InputError as error:
                failure, searched = error, len(near)
    raise failure


def _costs(railway: Railway) -> Floats:
    signals = railway.nodes[railway.nodes["tags"].map(osm_tags.is_main_signal).astype(bool)]
    sense = (
        pd.Series(signals["tags"].map(osm_tags.signal_sense).to_numpy(dtype=float), signals["id"])
        .groupby(level=0)
        .first()
    )
    facing = np.bincount(railway.way_of, sense.reindex(railway.node_ids).fillna(0).to_numpy(), len(railway.ways))
    return np.array(
        [osm_tags.costs(tags, sense) for tags, sense in zip(railway.ways["tags"], facing.tolist(), strict=True)]
    )
