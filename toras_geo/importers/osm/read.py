"""The railway in an OpenStreetMap extract, read in streaming passes so that a country's fits in memory."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
from osmium.filter import IdFilter, TagFilter

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.files import require_file

_NODES = ("station", "halt", "stop", "signal", "level_crossing", "switch")
_TRACKS = ("rail", "narrow_gauge")
_NOT_RUNNING = ("yard", "spur")
_TAGS = (
    *("railway", "ref", "service", "usage", "station", "train", "light_rail", "subway", "tram", "oneway"),
    *("tunnel", "tunnel:name", "bridge", "bridge:name", "maxspeed", "maxspeed:forward", "maxspeed:backward"),
    *("railway:preferred_direction", "railway:signal:direction", "railway:signal:main", "railway:signal:combined"),
)
# Osmium's filter of ids takes 4 MB for each block of 2**25 ids that it touches, so ids are fetched in batches.
_ID_BLOCK_BITS, _BLOCKS_A_PASS = 25, 100


@dataclass(frozen=True)
class Railway:
    """`tags` columns hold dicts.

    A way's `kind` is track, platform or station; `way_of` and `lonlat` are its vertices.
    """

    nodes: pd.DataFrame  # id, lon, lat, tags
    ways: pd.DataFrame  # id, kind, tags
    way_of: Ints
    node_ids: Ints
    lonlat: Floats  # NaN for a node that the extract lacks


def read_railway(path: Path) -> Railway:
    require_file(path)
    try:
        return _read(path)
    except (RuntimeError, osmium.InvalidLocationError, UnicodeError) as error:
        raise InputError(
            f"cannot be read as OpenStreetMap data ({error}). Give a whole .osm.pbf or .osm file."
        ) from None


def _objects(path: Path, entities: Any, *filters: Any) -> Iterator[Any]:
    processor = osmium.FileProcessor(path.absolute(), entities)
    for each in filters:
        processor.with_filter(each)
    return iter(processor)


def _kept(tags: Any, *, with_names: bool) -> dict[str, str]:
    return {k: v for k, v in tags if k in _TAGS or (with_names and "name" in k.split(":")[0].split("_"))}


def _read(path: Path) -> Railway:
    nodes, ways, refs, counts = [], [], array("q"), []
    members: dict[int, dict[str, str]] = {}  # of platforms mapped as relations

    def add_way(way: Any, kind: str, tags: dict[str, str]) -> None:
        ways.append((way.id, kind, tags))
        refs.extend(node.ref for node in way.nodes)
        counts.append(len(way.nodes))

    wanted = [("railway", value) for value in (*_NODES, *_TRACKS, "platform")] + [("train", "yes")]
    for item in _objects(path, osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION, TagFilter(*wanted)):
        kind = item.tags.get("railway") or {"stop_position": "stop"}.get(
            role := item.tags.get("public_transport"), role
        )
        if item.is_node() and kind in _NODES and item.location.valid():
            nodes.append((item.id, item.lon, item.lat, _kept(item.tags, with_names=True) | {"railway": kind}))
        elif item.is_way() and kind in _TRACKS and item.tags.get("service") not in _NOT_RUNNING:
            add_way(item, "track", _kept(item.tags, with_names=False))
        elif item.is_way() and kind in ("platform", "station", "halt"):
            add_way(item, "platform" if kind == "platform" else "station", _kept(item.tags, with_names=True))
        elif item.is_relation() and kind == "platform":
            members |= {member.ref: _kept(item.tags, with_names=False) for member in item.members if member.type == "w"}
    if not any(kind == "track" for _, kind, _ in ways):
        raise InputError("has no railway lines (ways with railway=rail).")
    for way in _by_id(path, osmium.osm.WAY, np.array(sorted(members), dtype=np.int64)):
        add_way(way, "platform", members[way.id])

    node_ids = np.frombuffer(refs, dtype=np.int64)
    return Railway(
        pd.DataFrame(nodes, columns=["id", "lon", "lat", "tags"]),
        pd.DataFrame(ways, columns=["id", "kind", "tags"]),
        np.repeat(np.arange(len(counts)), counts),
        node_ids,
        _locations(path, node_ids),
    )


def _by_id(path: Path, entities: Any, ids: Ints) -> Iterator[Any]:
    """`ids` are sorted. Negative ones, from an editor's unsaved objects, are beyond osmium's filter."""
    if new := set(ids[ids < 0].tolist()):
        yield from (item for item in _objects(path, entities) if item.id in new)
    ids = ids[ids >= 0]
    blocks_a_pass = np.clip(path.stat().st_size // 2**20, 30, _BLOCKS_A_PASS)  # passes over a small file are cheap
    batch = np.unique(ids >> _ID_BLOCK_BITS, return_inverse=True)[1] // blocks_a_pass
    if len(ids) and ids[-1] >= 2**40:
        raise InputError(f"has the id {ids[-1]}, which is beyond any of OpenStreetMap's.")
    for number in np.unique(batch):
        yield from _objects(path, entities, IdFilter(ids[batch == number].tolist()))


def _locations(path: Path, node_ids: Ints) -> Floats:
    unique, which = np.unique(node_ids, return_inverse=True)
    found, places = array("q"), array("d")
    for node in _by_id(path, osmium.osm.NODE, unique):
        if (location := node.location).valid():
            found.append(node.id)
            places.extend((location.lon, location.lat))
    lonlat = np.full((len(unique), 2), np.nan)
    lonlat[np.searchsorted(unique, np.frombuffer(found, dtype=np.int64))] = np.frombuffer(places).reshape(-1, 2)
    return lonlat[which]
