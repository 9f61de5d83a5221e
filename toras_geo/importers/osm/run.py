"""From an OpenStreetMap extract to editable layers and a study. Kilometres count from the start of the journey."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats, runs
from toras_geo.errors import naming
from toras_geo.exposure.clipping import beside
from toras_geo.exposure.spans import Spans
from toras_geo.importers.osm import tags as osm_tags
from toras_geo.importers.osm.path import OsmPath, find_path, stations_of, way_lines
from toras_geo.importers.osm.read import Railway, read_railway
from toras_geo.importers.osm.write import write_osm_study
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.line import Line
from toras_geo.route.stations import centres, name_key

MAX_BLOCK_M = 4000  # a longer gap between mapped signals is taken as missing signals, not as one block
_STOP_REACH_M, _STATION_REACH_M = 30.0, 120.0
_PLATFORM_REACH_M = 4.0  # its edge is under 2 m from the track's centre; the next track's platform is over 5 m away
_PLATFORM_AT_STATION_M = 400.0
_WIDEST_PLATFORM_M = 20.0


def import_osm(extract: Path, places: list[str], folder: Path) -> list[str]:
    """Returns what to tell the user."""
    with naming(extract.name):
        railway = read_railway(extract)
    stations = stations_of(railway)
    found = find_path(railway, stations, places)
    line = Line(found.path.xy)
    stops = _stations(stations, found, line)
    nodes = _own_nodes(railway, found, line)
    is_main = nodes["tags"].map(osm_tags.is_main_signal).to_numpy(dtype=bool)
    sense = nodes["tags"].map(osm_tags.signal_sense).to_numpy(dtype=float) * nodes["sense"].to_numpy()
    signals = nodes[is_main & (sense >= 0)]
    platforms, notes = _platforms(railway, found, line, stops)
    tags = railway.ways["tags"].to_numpy()[found.way]
    is_as_drawn = np.diff(found.path.along, axis=1)[:, 0] > 0

    layers = {
        "tracks": gpd.GeoDataFrame(geometry=[shapely.linestrings(line.xy)]),
        "stations": _points(stops, line),
        "signals": _points(signals, line, direction=np.where(sense[is_main & (sense >= 0)] == 0, "both", "rising")),
        "tunnels": _stretches([osm_tags.structure(t, "tunnel") for t in tags], "name", found, line),
        "bridges": _stretches([osm_tags.structure(t, "bridge") for t in tags], "name", found, line),
        "level_crossings": _points(nodes[nodes["kind"] == "level_crossing"], line),
        "platforms": platforms,
        "turnouts": _points(nodes[nodes["kind"] == "switch"], line),
        "speed_limits": _stretches(
            [osm_tags.speed_kmh(t, is_as_drawn=bool(a)) for t, a in zip(tags, is_as_drawn, strict=True)],
            "speed_kmh",
            found,
            line,
        ),
    }
    notes += _signal_notes(signals["m"].to_numpy(dtype=float), int((is_main & np.isnan(sense)).sum()), line.length)
    # A line cannot be without these, so none means that they are not mapped.
    unmapped = [name for name in ("signals", "platforms", "speed_limits") if layers[name].empty]
    ends = [found.names[0] or "Start", found.names[-1] or "End"]
    frames = {name: frame.set_crs(found.crs).to_crs(WGS84) for name, frame in layers.items()}
    write_osm_study(
        folder,
        " to ".join(ends),
        ends if all(found.names[:: len(found.names) - 1]) and ends[0] != ends[1] else [],
        frames,
        unmapped,
        notes,
        MAX_BLOCK_M,
    )
    counts = ", ".join(f"{len(frame)} {name.replace('_', ' ')}" for name, frame in layers.items() if name != "tracks")
    return [f"{' to '.join(ends)}: {line.length / 1000:.1f} km, with {counts}.", *notes]


def _points(rows: pd.DataFrame, line: Line, **more: Any) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(
        {"name": rows["name"].to_numpy(), **more}, geometry=line.points_at(rows["m"].to_numpy(dtype=float))
    )


def _own_nodes(railway: Railway, found: OsmPath, line: Line) -> pd.DataFrame:
    """The tagged nodes that the path runs through, in order, with `sense` 1 where it runs as their way is drawn."""
    nodes = railway.nodes[railway.nodes["id"].isin(railway.node_ids[np.isin(railway.way_of, found.way)])]
    m, offset = line.project(transform(nodes[["lon", "lat"]].to_numpy(dtype=float), WGS84, found.crs))
    segment = np.clip(np.searchsorted(found.path.m, m - 0.01) - 1, 0, len(found.way) - 1)
    nodes = nodes.assign(
        m=m,
        sense=np.sign(np.diff(found.path.along, axis=1)[segment, 0]),
        kind=[tags["railway"] for tags in nodes["tags"]],
        name=[tags.get("name") or tags.get("ref", "") for tags in nodes["tags"]],
    )
    return nodes[offset < 0.05].sort_values("m")


def _stretches(values: Sequence[Any], column: str, found: OsmPath, line: Line) -> gpd.GeoDataFrame:
    """A line for each run of segments that have the same value, other than None."""
    codes = pd.factorize(np.array(values, dtype=object))[0]
    first, stop = runs(codes)
    first, stop = first[codes[first] >= 0], stop[codes[first] >= 0]
    return gpd.GeoDataFrame(
        {column: [values[i] for i in first]}, geometry=line.cut(found.path.m[first], found.path.m[stop])
    )


def _stations(stations: gpd.GeoDataFrame, found: OsmPath, line: Line) -> pd.DataFrame:
    """One point for each: its nearest stopping point or, failing that, the station itself if it is beside the line."""
    m, offset = line.project(transform(centres(stations), WGS84, found.crs))
    rows = pd.DataFrame({"name": stations["name"].to_numpy(), "m": m, "offset": offset})
    rows = rows[offset <= np.where(stations["is_stop"], _STOP_REACH_M, _STATION_REACH_M)].sort_values("offset")
    ends = pd.DataFrame({"name": [found.names[0], found.names[-1]], "m": [0, line.length]})
    kept: list[tuple[str, float]] = []
    for name, at in pd.concat([ends[ends["name"] != ""], rows])[["name", "m"]].itertuples(index=False):
        if not any(abs(at - other) < (1500 if name_key(name) == name_key(known) else 200) for known, other in kept):
            kept.append((name, float(np.clip(at, 0, line.length))))
    return pd.DataFrame(kept, columns=["name", "m"]).sort_values("m")


def _platforms(railway: Railway, found: OsmPath, line: Line, stops: pd.DataFrame) -> tuple[gpd.GeoDataFrame, list[str]]:
    """The stretches beside a platform. A station with none mapped near it gets a point, which counts as unknown."""
    ways = railway.ways
    outlines, _ = way_lines(
        railway, ((ways["kind"] == "platform") & ways["tags"].map(osm_tags.is_for_trains)).to_numpy(), found.crs
    )
    is_area = shapely.is_closed(outlines)
    near = [beside(line, outlines[is_area], _PLATFORM_REACH_M), beside(line, outlines[~is_area], 2 * _PLATFORM_REACH_M)]
    low, high = np.concatenate([n.start for n in near]), np.concatenate([n.end for n in near])
    size = np.r_[
        shapely.length(outlines[is_area])[near[0].feature] / 2, shapely.length(outlines[~is_area])[near[1].feature]
    ]
    is_across = (high - low < _WIDEST_PLATFORM_M) & (size > 3 * _WIDEST_PLATFORM_M)  # of a line above or below
    spans = Spans.covering(line.length, low[~is_across], high[~is_across])
    start, end = spans.where((spans.values > 0) & (np.diff(spans.edges) > 5))
    if not len(start):
        return gpd.GeoDataFrame({"name": []}, geometry=[]), [
            "No platforms are mapped beside this line, so that factor is unknown."
        ]
    at, names = stops["m"].to_numpy(dtype=float), stops["name"].to_numpy(dtype=object)
    gap = abs((start + end)[:, None] / 2 - np.r_[at, np.inf])
    # A line may pass a station on a track without a platform, but the stations at its ends must have one.
    nearby = shapely.STRtree(outlines[line.tree.query(outlines, "dwithin", _STOP_REACH_M)[0]])
    is_passed = np.isin(np.arange(len(at)), nearby.query(line.points_at(at), "dwithin", _PLATFORM_AT_STATION_M)[0])
    is_passed &= (at > 0) & (at < line.length)
    bare = np.flatnonzero(~is_passed & (gap.min(axis=0)[:-1] > _PLATFORM_AT_STATION_M))
    owners = np.where(gap.min(axis=1) <= _PLATFORM_AT_STATION_M, np.r_[names, [""]][gap.argmin(axis=1)], "")
    frame = gpd.GeoDataFrame(
        {"name": np.r_[owners, names[bare]]}, geometry=np.r_[line.cut(start, end), line.points_at(at[bare])]
    )
    return frame, [f"No platform is mapped at {', '.join(names[bare])}, so that factor is unknown there."] * bool(
        len(bare)
    )


def _signal_notes(m: Floats, undirected: int, length: float) -> list[str]:
    gaps = np.diff(np.r_[0, m, length])
    notes = [f"{undirected} main signals have no direction mapped, and were left out."] * bool(undirected)
    if not len(m):
        notes.append(
            "No main signal facing the train is mapped, so blocks are equal lengths and signal density is unknown."
        )
    elif sparse := gaps[gaps > MAX_BLOCK_M].sum():
        notes.append(
            f"Signals are sparsely mapped: {sparse / 1000:.1f} km lie in gaps of over {MAX_BLOCK_M / 1000:g} km, "
            "where blocks are equal lengths and signal density is unknown."
        )
    return notes
