"""The layers of a study, from what is mapped along a path."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats, runs
from toras_geo.importers.osm.path import OsmPath
from toras_geo.importers.osm.platforms import build_platforms
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import is_main_signal, signal_sense, speed_limit_kmh, structure_name
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.line import Line
from toras_geo.route.stations import centres, name_key

MAX_BLOCK_M = 4000  # a longer gap between mapped signals is taken as missing signals, not as one block

# How far from the path each may lie, and still be on it.
_NODE_REACH_M = 0.05
_STOPPING_POINT_REACH_M = 30.0
_STATION_REACH_M = 120.0
# How near along the path two points must be to count as one station.
_SAME_NAME_STATION_M = 1500
_OTHER_NAME_STATION_M = 200
_JUST_BEFORE_M = 0.01


@dataclass(frozen=True)
class OsmLayers:
    """The layers of an import, and what the user should know of them."""

    frames: dict[str, gpd.GeoDataFrame]  # in WGS 84, by the layer's name
    notes: list[str]

    @property
    def unmapped(self) -> list[str]:
        """The names of the layers that are empty, though a line cannot be without them: they are not mapped."""
        return [name for name in ("signals", "platforms", "speed_limits") if self.frames[name].empty]


def build_layers(railway: Railway, stations: gpd.GeoDataFrame, journey: OsmPath) -> OsmLayers:
    """Build every layer from what lies along the path. `stations` are all those of the extract."""
    line = journey.line
    stations_on_path = _place_stations(stations, journey)
    nodes = _place_nodes(railway, journey)
    signals, signal_notes = _build_signals(nodes, line)
    platforms, platform_notes = build_platforms(railway, journey, stations_on_path)

    segment_tags = railway.ways["tags"].to_numpy()[journey.way]
    tunnel_names = [structure_name(tags, "tunnel") for tags in segment_tags]
    bridge_names = [structure_name(tags, "bridge") for tags in segment_tags]
    limits_kmh = [
        speed_limit_kmh(tags, is_as_drawn=sense > 0)
        for tags, sense in zip(segment_tags, journey.sense.tolist(), strict=True)
    ]

    frames = {
        "tracks": gpd.GeoDataFrame(geometry=[shapely.LineString(line.xy)]),
        "stations": _build_points(stations_on_path, line),
        "signals": signals,
        "tunnels": _build_stretches(tunnel_names, "name", journey),
        "bridges": _build_stretches(bridge_names, "name", journey),
        "level_crossings": _build_points(nodes[nodes["kind"] == "level_crossing"], line),
        "platforms": platforms,
        "turnouts": _build_points(nodes[nodes["kind"] == "switch"], line),
        "speed_limits": _build_stretches(limits_kmh, "speed_kmh", journey),
    }
    in_wgs84 = {name: frame.set_crs(journey.crs).to_crs(WGS84) for name, frame in frames.items()}
    return OsmLayers(in_wgs84, notes=[*platform_notes, *signal_notes])


def _place_stations(stations: gpd.GeoDataFrame, journey: OsmPath) -> pd.DataFrame:
    """Return the `name` and `m` of each station along the path, in order.

    A station has one point: an end of the path, its stopping point, or the station itself if it is beside the line.
    Of those, the nearest to the path serves.
    """
    line = journey.line
    m, offset_m = line.project(transform(centres(stations), WGS84, journey.crs))
    reach_m = np.where(stations["is_stop"], _STOPPING_POINT_REACH_M, _STATION_REACH_M)
    points = pd.DataFrame({"name": stations["name"].to_numpy(), "m": m, "offset_m": offset_m})
    nearest_first = points[offset_m <= reach_m].sort_values("offset_m")
    ends = pd.DataFrame({"name": [journey.start_name, journey.end_name], "m": [0, line.length]})
    candidates = pd.concat([ends[ends["name"] != ""], nearest_first])

    kept: list[tuple[str, float]] = []
    for name, at_m in candidates[["name", "m"]].itertuples(index=False):
        is_repeat = any(_is_same_station(name, kept_name, abs(at_m - kept_m)) for kept_name, kept_m in kept)
        if not is_repeat:
            kept.append((name, float(np.clip(at_m, 0, line.length))))
    return pd.DataFrame(kept, columns=["name", "m"]).sort_values("m")


def _is_same_station(name: str, other_name: str, apart_m: float) -> bool:
    """Tell whether two points, so far apart along the path, stand for one station."""
    if name_key(name) == name_key(other_name):
        return apart_m < _SAME_NAME_STATION_M
    return apart_m < _OTHER_NAME_STATION_M


def _place_nodes(railway: Railway, journey: OsmPath) -> pd.DataFrame:
    """Return the tagged nodes that the path runs through, in order, with their `m`, `kind` and `name`.

    `train_sense` is 1 where the train runs as the node's way is drawn, and -1 where it runs the other way.
    """
    is_vertex_of_used_way = np.isin(railway.way_of, journey.way)
    nodes = railway.nodes[railway.nodes["id"].isin(railway.node_ids[is_vertex_of_used_way])]
    xy = transform(nodes[["lon", "lat"]].to_numpy(dtype=float), WGS84, journey.crs)
    m, offset_m = journey.line.project(xy)

    # A node lies between two segments, and takes its sense from the one by which the train arrives.
    segment = np.searchsorted(journey.path.m, m - _JUST_BEFORE_M) - 1
    segment = np.clip(segment, 0, len(journey.way) - 1)
    nodes = nodes.assign(
        m=m,
        train_sense=journey.sense[segment],
        kind=[tags["railway"] for tags in nodes["tags"]],
        name=[tags.get("name") or tags.get("ref", "") for tags in nodes["tags"]],
    )
    return nodes[offset_m < _NODE_REACH_M].sort_values("m")


def _build_signals(nodes: pd.DataFrame, line: Line) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the main signals that face the train, and notes on what is missing from them."""
    is_main = nodes["tags"].map(is_main_signal).to_numpy(dtype=bool)
    # 1 for a signal that faces the train, -1 for one that faces away, 0 for both, and NaN where that is not mapped.
    facing = nodes["tags"].map(signal_sense).to_numpy(dtype=float) * nodes["train_sense"].to_numpy()
    is_kept = is_main & (facing >= 0)
    signals = nodes[is_kept]
    layer = _build_points(signals, line)
    layer.insert(1, "direction", np.where(facing[is_kept] == 0, "both", "rising"))

    undirected_count = int((is_main & np.isnan(facing)).sum())
    return layer, _note_missing_signals(signals["m"].to_numpy(dtype=float), undirected_count, line.length)


def _note_missing_signals(signal_m: Floats, undirected_count: int, length_m: float) -> list[str]:
    """Return notes on the signals that were left out, and on the parts of the line that have none."""
    notes = []
    if undirected_count:
        notes.append(f"{undirected_count} main signals have no direction mapped, and were left out.")

    gaps_m = np.diff(np.r_[0, signal_m, length_m])
    unsignalled_m = gaps_m[gaps_m > MAX_BLOCK_M].sum()
    if not len(signal_m):
        notes.append(
            "No main signal facing the train is mapped, so blocks are equal lengths and signal density is unknown."
        )
    elif unsignalled_m:
        notes.append(
            f"Signals are sparsely mapped: {unsignalled_m / 1000:.1f} km lie in gaps of over {MAX_BLOCK_M / 1000:g} km,"
            " where blocks are equal lengths and signal density is unknown."
        )
    return notes


def _build_points(rows: pd.DataFrame, line: Line) -> gpd.GeoDataFrame:
    """Return a point on the line for each row, from its `name` and `m`."""
    points = line.points_at(rows["m"].to_numpy(dtype=float))
    return gpd.GeoDataFrame({"name": rows["name"].to_numpy()}, geometry=points)


def _build_stretches(values: Sequence[str | float | None], column: str, journey: OsmPath) -> gpd.GeoDataFrame:
    """Return a line for each run of the path's segments that have the same value, other than None."""
    codes, _ = pd.factorize(np.array(values, dtype=object))
    first, stop = runs(codes)
    has_value = codes[first] >= 0  # None has the code -1
    first = first[has_value]
    stop = stop[has_value]
    vertex_m = journey.path.m
    stretches = journey.line.cut(vertex_m[first], vertex_m[stop])
    return gpd.GeoDataFrame({column: [values[segment] for segment in first]}, geometry=stretches)
