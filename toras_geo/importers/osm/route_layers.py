"""The layers of a route's study, from what is mapped along its path."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats, Objects, runs
from toras_geo.importers.osm.crossings import draw_crossings
from toras_geo.importers.osm.layers import OsmLayers, draw_turnouts, keep_telling_posts
from toras_geo.importers.osm.lines import follow_lines
from toras_geo.importers.osm.path import OsmPath
from toras_geo.importers.osm.platforms import build_platforms
from toras_geo.importers.osm.posts import POST_REACH_M, find_posts, note_posts
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.signals import MAX_BLOCK_M, draw_signals, find_signals, keep_usable
from toras_geo.importers.osm.stations import SAME_NAME_STATION_M, station_reach_m
from toras_geo.importers.osm.tags import speed_limit_kmh, structure_name
from toras_geo.importers.osm.ways import node_xy
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.line import Line
from toras_geo.route.stations import centres, name_key

_NODE_REACH_M = 0.05  # a node this near a vertex of the path is that vertex
_OTHER_NAME_STATION_M = 200  # points of different names, this near along the path, count as one station


def build_route_layers(railway: Railway, stations: gpd.GeoDataFrame, journey: OsmPath) -> OsmLayers:
    """Build every layer from what lies along the path. `stations` are all those of the extract."""
    segment_line = follow_lines(journey.lines, journey.way, np.diff(journey.path.m))
    tracks = _build_stretches(segment_line.tolist(), "line", segment_line, journey)
    stations_on_path = _place_stations(stations, journey)
    passes = _list_passes(railway, journey, segment_line)
    nodes = railway.nodes.merge(passes.drop_duplicates("id")[["id", "line", "m"]], on="id").sort_values("m")
    signals, signal_notes = _build_signals(railway, passes, journey)
    platforms, platform_notes = build_platforms(railway, journey, stations_on_path)
    posts, post_notes = _build_posts(railway, tracks, journey)

    segment_tags = railway.ways["tags"].to_numpy()[journey.way]
    tunnel_names = [structure_name(tags, "tunnel") for tags in segment_tags]
    bridge_names = [structure_name(tags, "bridge") for tags in segment_tags]
    limits_kmh = [
        speed_limit_kmh(tags, is_as_drawn=sense > 0)
        for tags, sense in zip(segment_tags, journey.sense.tolist(), strict=True)
    ]

    frames = {
        "tracks": tracks,
        "stations": _build_stations(stations_on_path, journey),
        "signals": signals,
        "tunnels": _build_stretches(tunnel_names, "name", segment_line, journey),
        "bridges": _build_stretches(bridge_names, "name", segment_line, journey),
        "level_crossings": draw_crossings(nodes, journey.crs),
        "platforms": platforms.set_crs(journey.crs),
        "turnouts": draw_turnouts(nodes, journey.crs),
        "speed_limits": _build_stretches(limits_kmh, "speed_kmh", segment_line, journey),
        "kilometre_posts": posts,
    }
    return OsmLayers(frames, notes=[*_note_reversals(journey), *platform_notes, *signal_notes, *post_notes])


def _note_reversals(journey: OsmPath) -> list[str]:
    """Return a note for each place where the train reverses."""
    return [
        f"The train reverses after {m / 1000:.1f} km, as there is no other way. What it passes twice counts twice."
        for m in journey.reversal_m
    ]


def _place_stations(stations: gpd.GeoDataFrame, journey: OsmPath) -> pd.DataFrame:
    """Return the `name` and `m` of each station along the path, in order.

    A station has one point: an end of the path, its stopping point, or the station itself if it is beside the line.
    Of those, the nearest to the path serves.
    """
    line = journey.line
    m, offset_m = line.project(transform(centres(stations), WGS84, journey.crs))
    points = pd.DataFrame({"name": stations["name"].to_numpy(), "m": m, "offset_m": offset_m})
    nearest_first = points[offset_m <= station_reach_m(stations)].sort_values("offset_m")
    ends = pd.DataFrame({"name": [journey.start_name, journey.end_name], "m": [0, line.length]})
    candidates = pd.concat([ends[ends["name"] != ""], nearest_first])

    kept: list[tuple[str, float]] = []
    for name, at_m in candidates[["name", "m"]].itertuples(index=False):
        is_repeat = any(_is_same_station(line, (name, at_m), other) for other in kept)
        if not is_repeat:
            kept.append((name, float(np.clip(at_m, 0, line.length))))
    return pd.DataFrame(kept, columns=["name", "m"]).sort_values("m")


def _is_same_station(line: Line, one: tuple[str, float], other: tuple[str, float]) -> bool:
    """Tell whether two points, each a name and a distance along the path, stand for one station."""
    name, m = one
    other_name, other_m = other
    if name_key(name) != name_key(other_name):
        return abs(m - other_m) < _OTHER_NAME_STATION_M
    xy, other_xy = line.xy_at(np.array([m, other_m]))  # the path may pass a station twice
    return bool(np.hypot(*(xy - other_xy)) < SAME_NAME_STATION_M)


def _build_stations(stations: pd.DataFrame, journey: OsmPath) -> gpd.GeoDataFrame:
    """Return a point on the path for each station, from its `name` and `m`."""
    points = journey.line.points_at(stations["m"].to_numpy(dtype=float))
    return gpd.GeoDataFrame({"name": stations["name"].to_numpy()}, geometry=points, crs=journey.crs)


def _list_passes(railway: Railway, journey: OsmPath, segment_line: Objects) -> pd.DataFrame:
    """Return each pass of the path through a tagged node, in order: its `id`, `m`, `line` and `train_sense`.

    The last is 1 where the train runs as the node's way is drawn, and -1 where it runs the other way. Where the train
    reverses, it passes the node in both.
    """
    is_vertex_of_used_way = np.isin(railway.way_of, journey.way)
    nodes = railway.nodes[railway.nodes["id"].isin(railway.node_ids[is_vertex_of_used_way])]
    node_points = shapely.STRtree(np.asarray(shapely.points(node_xy(nodes, journey.crs))))
    vertex, node = node_points.query(shapely.points(journey.path.xy), "dwithin", _NODE_REACH_M)

    arriving_and_leaving = np.clip(np.r_[vertex - 1, vertex], 0, len(journey.way) - 1)
    passes = pd.DataFrame(
        {
            "id": np.tile(nodes["id"].to_numpy()[node], 2),
            "m": np.tile(journey.path.m[vertex], 2),
            "line": segment_line[arriving_and_leaving],
            "train_sense": journey.sense[arriving_and_leaving],
        }
    )
    return passes.drop_duplicates(["id", "m", "train_sense"]).sort_values("m", kind="stable")


def _build_signals(railway: Railway, passes: pd.DataFrame, journey: OsmPath) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the signals that face the train, and notes on what is missing from them."""
    passed = passes.merge(find_signals(railway), on="id")
    faces_away = passed["sense"] * passed["train_sense"] < 0
    signals, notes = keep_usable(passed[~faces_away])
    notes.extend(_note_missing_signals(signals["m"].to_numpy(dtype=float), journey.line.length))
    return draw_signals(signals.drop_duplicates("id"), journey.crs), notes


def _note_missing_signals(signal_m: Floats, length_m: float) -> list[str]:
    """Return notes on the parts of the line that have none."""
    notes = []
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


def _build_posts(railway: Railway, tracks: gpd.GeoDataFrame, journey: OsmPath) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the posts that stand beside the path where it is on their line, and notes on what is missing from them."""
    posts, unused = find_posts(railway, journey.tracks, journey.lines)
    pieces = shapely.STRtree(tracks.geometry.to_numpy())
    post, piece = pieces.query(posts.geometry.to_numpy(), "dwithin", POST_REACH_M)
    is_own = posts["line"].to_numpy()[post] == tracks["line"].to_numpy()[piece]
    posts, notes = keep_telling_posts(posts.iloc[np.unique(post[is_own])], tracks)
    unused_row, _ = pieces.query(unused.geometry.to_numpy(), "dwithin", POST_REACH_M)
    notes.extend(note_posts(posts, unused.iloc[np.unique(unused_row)]))
    return posts.drop(columns="is_in_miles"), notes


def _build_stretches(
    values: Sequence[str | float | None], column: str, segment_line: Objects, journey: OsmPath
) -> gpd.GeoDataFrame:
    """Return a feature for each run of the path's segments that have one line and one value, other than None.

    A run also ends where the train reverses.
    """
    codes, _ = pd.factorize(np.array(values, dtype=object))
    line_codes, _ = pd.factorize(segment_line)
    keys = np.column_stack([codes, line_codes, journey.leg])
    first, stop = runs(np.cumsum(np.diff(keys, axis=0, prepend=keys[:1]).any(axis=1)))
    has_value = codes[first] >= 0  # None has the code -1
    first = first[has_value]
    stop = stop[has_value]
    vertex_m = journey.path.m
    columns = {column: [values[segment] for segment in first], "line": segment_line[first].tolist()}
    return gpd.GeoDataFrame(columns, geometry=journey.line.cut(vertex_m[first], vertex_m[stop]), crs=journey.crs)
