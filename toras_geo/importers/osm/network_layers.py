"""The layers of a network's study, from what is mapped on all the running lines of an extract."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.arrays import Bools, Objects
from toras_geo.errors import InputError
from toras_geo.importers.osm.crossings import draw_crossings
from toras_geo.importers.osm.layers import OsmLayers, draw_turnouts, keep_telling_posts
from toras_geo.importers.osm.lines import find_lines
from toras_geo.importers.osm.network_platforms import build_network_platforms, place_stations
from toras_geo.importers.osm.network_tracks import choose_network, note_tracks
from toras_geo.importers.osm.posts import find_posts, note_posts
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.signals import MAX_BLOCK_M, draw_signals, find_signals, keep_usable
from toras_geo.importers.osm.tags import Tags, speed_limit_kmh, structure_name, usual_sense
from toras_geo.importers.osm.tracks import draw_tracks
from toras_geo.importers.osm.ways import choose_running_lines, choose_tracks, list_segments, list_way_nodes
from toras_geo.route.crs import WGS84, sample_lonlat, working_crs


def build_network_layers(railway: Railway, station_points: gpd.GeoDataFrame) -> OsmLayers:
    """Build every layer from what lies on the running lines. `station_points` are those of `find_stations`."""
    crs = _choose_crs(railway)
    all_tracks = draw_tracks(railway, choose_tracks(railway), crs)
    lines = find_lines(railway, all_tracks)
    is_in_network = choose_network(railway)
    network = draw_tracks(railway, is_in_network, crs)
    tracks = gpd.GeoDataFrame({"line": lines.line[network.way]}, geometry=network.pieces, crs=crs)

    nodes = _place_nodes(railway, is_in_network, lines.line)
    stations, calls = place_stations(station_points.to_crs(crs), tracks)
    signals, signal_notes = _build_signals(railway, nodes, crs)
    platforms, platform_notes = build_network_platforms(railway, tracks, calls, crs)
    posts, unused_posts = find_posts(railway, all_tracks, lines)
    posts, post_notes = keep_telling_posts(posts, tracks)

    # A crossover's low limit is not its line's.
    is_running = choose_running_lines(railway)[network.way]
    running = tracks[is_running]
    running_tags = railway.ways["tags"].to_numpy()[network.way[is_running]]
    frames = {
        "tracks": tracks,
        "stations": stations,
        "signals": signals,
        "tunnels": _build_stretches(running, "name", [structure_name(tags, "tunnel") for tags in running_tags]),
        "bridges": _build_stretches(running, "name", [structure_name(tags, "bridge") for tags in running_tags]),
        "level_crossings": draw_crossings(nodes, crs),
        "platforms": platforms,
        "turnouts": draw_turnouts(nodes, crs),
        "speed_limits": _build_stretches(running, "speed_kmh", [_usual_limit_kmh(tags) for tags in running_tags]),
        "kilometre_posts": posts.drop(columns="is_in_miles"),
    }
    notes = [
        *note_tracks(railway, is_in_network, lines),
        *platform_notes,
        *signal_notes,
        *post_notes,
        *note_posts(posts, unused_posts),
    ]
    return OsmLayers(frames, notes)


def _choose_crs(railway: Railway) -> CRS:
    """Return a CRS of true metres for the running lines. Raise if there are none."""
    first = list_segments(railway, choose_running_lines(railway))
    if not len(first):
        raise InputError("has no running lines: its tracks are all sidings or crossovers, or lack their nodes.")
    return working_crs([], sample_lonlat(railway.lonlat[first], WGS84))


def _place_nodes(railway: Railway, is_in_network: Bools, line: Objects) -> pd.DataFrame:
    """Return the tagged nodes of the network, once for each `line` whose running track they are on.

    A node that is only on a crossover has the crossover's line.
    """
    on_way = list_way_nodes(railway, is_in_network)
    on_way = on_way[on_way["id"].isin(railway.nodes["id"])]
    is_running = choose_running_lines(railway)[on_way["way"]]
    on_way = on_way[is_running | ~on_way["id"].isin(on_way["id"][is_running])]
    on_way = on_way.assign(line=line[on_way["way"]]).drop_duplicates(["id", "line"])
    return railway.nodes.merge(on_way, on="id")


def _build_signals(railway: Railway, nodes: pd.DataFrame, crs: CRS) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the signals of the network, and notes on what is missing from them."""
    signals, notes = keep_usable(find_signals(railway).merge(nodes[["id", "line", "way"]], on="id"))
    way_sense = np.array([usual_sense(tags) for tags in railway.ways["tags"].to_numpy()[signals["way"]]])
    is_wrong_road = signals["sense"] * way_sense < 0
    if is_wrong_road.any():
        count = signals["id"][is_wrong_road].nunique()
        notes.append(f"Signals left out because they are for running against a track's usual direction: {count}.")
    signals = signals[~is_wrong_road]
    if signals.empty:
        notes.append("No main signals are mapped, so blocks are equal lengths and signal density is unknown.")
    else:
        notes.append(f"Signal density is unknown in any gap of over {MAX_BLOCK_M / 1000:g} km between mapped signals.")
    return draw_signals(signals, crs), notes


def _usual_limit_kmh(tags: Tags) -> float | None:
    """Return a track's limit in its usual direction or, if it has none, the lower of its two limits."""
    sense = usual_sense(tags)
    directions = [sense > 0] if sense else [True, False]
    limits_kmh = [speed_limit_kmh(tags, is_as_drawn=is_as_drawn) for is_as_drawn in directions]
    return min((limit for limit in limits_kmh if limit is not None), default=None)


def _build_stretches(tracks: gpd.GeoDataFrame, column: str, values: Sequence[str | float | None]) -> gpd.GeoDataFrame:
    """Return the pieces of track whose value is not None, joined where they follow on with one line and one value."""
    has_value = np.array([value is not None for value in values], dtype=bool)
    stretches = tracks[has_value].assign(**{column: [value for value in values if value is not None]})
    if not stretches.empty:
        stretches = stretches.dissolve(["line", column]).reset_index()
        stretches = stretches.set_geometry(stretches.line_merge()).explode(ignore_index=True)
    return stretches[[column, "line", "geometry"]]
