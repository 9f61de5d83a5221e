"""The railway in an OpenStreetMap extract, read in streaming passes so that a country's fits in memory."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
from osmium.filter import IdFilter, KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, Node, Relation, TagList, Way, osm_entity_bits
from osmium.osm.types import OSMEntity

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.files import MEGABYTE, require_file
from toras_geo.importers.osm.tags import POSITION, Tags

_NODE_KINDS = ("station", "halt", "stop", "signal", "level_crossing", "crossing", "switch", "railway_crossing")
_TRACK_KINDS = ("rail", "narrow_gauge")
_OTHER_TRACK_KINDS = (
    "light_rail",
    "tram",
    "subway",
    "monorail",
    "funicular",
    "miniature",
    "preserved",
    "disused",
    "construction",
)
_CLOSED_TO_JOURNEYS = ("yard", "spur")  # values of the tag `service`
_LINE_ROUTES = ("tracks", "railway")  # values of the tag `route`; "train" is a passenger service
_KEPT_TAGS = {
    "railway",
    "ref",
    "service",
    "usage",
    "station",
    "train",
    "light_rail",
    "subway",
    "tram",
    "oneway",
    "tunnel",
    "tunnel:name",
    "bridge",
    "bridge:name",
    "maxspeed",
    "maxspeed:forward",
    "maxspeed:backward",
    "railway:preferred_direction",
    "railway:track_ref",
    "railway:switch",
}
_KEPT_PREFIXES = (
    POSITION,
    "railway:signal:direction",
    "railway:signal:main",
    "railway:signal:combined",
    "railway:signal:train_protection",
)

# Osmium's filter of ids takes 4 MB for each block of 2**25 ids that it touches, so ids are fetched in batches.
_ID_BLOCK_BITS = 25
_MIN_BLOCKS_A_PASS = 30
_MAX_BLOCKS_A_PASS = 100
_ID_LIMIT = 2**40


@dataclass(frozen=True)
class LineRelation:
    """A relation that gathers the ways of a line."""

    route: str  # tracks or railway
    ref: str
    way_ids: list[int]


@dataclass(frozen=True)
class Railway:
    """The nodes and ways of an extract that belong to its railways.

    The `tags` columns hold dicts. A way's `kind` is track (which a journey may use), other_track (a yard, a tramway and
    the like), platform or station. The three arrays have an entry for each vertex of each way.
    """

    nodes: pd.DataFrame  # id, lon, lat, tags, and kind, which is the tag `railway`
    ways: pd.DataFrame  # id, kind, tags
    way_of: Ints  # the vertex's row in `ways`
    node_ids: Ints
    lonlat: Floats  # NaN for a node that the extract lacks
    relations: list[LineRelation]


class _RailwayCollector:
    """Copies what is needed from osmium's objects, each of which lasts only until the next is read."""

    def __init__(self) -> None:
        self.nodes: list[tuple[int, float, float, Tags]] = []  # the rows of `Railway.nodes`
        self.ways: list[tuple[int, str, Tags]] = []  # the rows of `Railway.ways`
        self.vertex_ids = array("q")
        self.vertex_counts: list[int] = []
        self.platform_members: dict[int, Tags] = {}  # the ways of platforms mapped as relations, with those tags
        self.relations: list[LineRelation] = []

    @property
    def has_track(self) -> bool:
        """Whether any running line has been found."""
        return any(kind == "track" for _, kind, _ in self.ways)

    def add_node(self, node: Node) -> None:
        """Keep a node if it is of a kind that a layer needs, or has a kilometre."""
        kind = _railway_kind(node.tags) or ""
        is_wanted = kind in _NODE_KINDS or kind == "milestone" or any(key.startswith(POSITION) for key, _ in node.tags)
        if is_wanted and node.location.valid():
            tags = _copy_tags(node.tags, with_names=True)
            tags["railway"] = kind
            self.nodes.append((node.id, node.lon, node.lat, tags))

    def add_way(self, way: Way) -> None:
        """Keep a way if it is a track, a platform or a station."""
        kind = _railway_kind(way.tags)
        if kind in _TRACK_KINDS and way.tags.get("service") not in _CLOSED_TO_JOURNEYS:
            self.keep_way(way, "track", _copy_tags(way.tags, with_names=False))
        elif kind in _TRACK_KINDS or kind in _OTHER_TRACK_KINDS:
            self.keep_way(way, "other_track", _copy_tags(way.tags, with_names=False))
        elif kind == "platform":
            self.keep_way(way, "platform", _copy_tags(way.tags, with_names=True))
        elif kind in ("station", "halt"):
            self.keep_way(way, "station", _copy_tags(way.tags, with_names=True))

    def add_relation(self, relation: Relation) -> None:
        """Note the ways of a relation if it is a line or a platform. A later pass fetches a platform's ways."""
        way_ids = [member.ref for member in relation.members if member.type == "w"]
        route = relation.tags.get("route") or ""
        if route in _LINE_ROUTES:
            self.relations.append(LineRelation(route, relation.tags.get("ref") or "", way_ids))
        elif _railway_kind(relation.tags) == "platform":
            tags = _copy_tags(relation.tags, with_names=False)
            self.platform_members.update(dict.fromkeys(way_ids, tags))

    def keep_way(self, way: Way, kind: str, tags: Tags) -> None:
        """Keep a way as one of that kind, with those tags."""
        self.ways.append((way.id, kind, tags))
        self.vertex_ids.extend(node.ref for node in way.nodes)
        self.vertex_counts.append(len(way.nodes))


def read_railway(path: Path) -> Railway:
    """Read the railways in an .osm.pbf or .osm file."""
    require_file(path)
    try:
        return _read_in_passes(path)
    except (RuntimeError, osmium.InvalidLocationError, UnicodeError) as error:
        raise InputError(
            f"cannot be read as OpenStreetMap data ({error}). Give a whole .osm.pbf or .osm file."
        ) from None


def _read_in_passes(path: Path) -> Railway:
    """Read what is tagged as railway, then the ways of platforms' relations, and then where every vertex is."""
    collected = _collect_tagged(path)
    if not collected.has_track:
        raise InputError("has no railway lines (ways with railway=rail).")

    member_ids = np.array(sorted(collected.platform_members), dtype=np.int64)
    for way in _stream_by_id(path, WAY, member_ids):
        assert isinstance(way, Way)
        collected.keep_way(way, "platform", collected.platform_members[way.id])

    node_ids = np.frombuffer(collected.vertex_ids, dtype=np.int64)
    nodes = pd.DataFrame(collected.nodes, columns=["id", "lon", "lat", "tags"]).astype({"id": np.int64})
    nodes["kind"] = pd.Series([tags["railway"] for tags in nodes["tags"]], dtype=object)
    return Railway(
        nodes=nodes.drop_duplicates("id", ignore_index=True),  # extracts that were joined may hold a node twice
        ways=pd.DataFrame(collected.ways, columns=["id", "kind", "tags"]),
        way_of=np.repeat(np.arange(len(collected.ways)), collected.vertex_counts),
        node_ids=node_ids,
        lonlat=_read_locations(path, node_ids),
        relations=collected.relations,
    )


def _collect_tagged(path: Path) -> _RailwayCollector:
    """Collect the objects whose own tags say that they are part of a railway."""
    railway_tags = [("railway", kind) for kind in (*_TRACK_KINDS, *_OTHER_TRACK_KINDS, "platform", "station", "halt")]
    route_tags = [("route", route) for route in _LINE_ROUTES]
    tag_filter = TagFilter(*railway_tags, *route_tags, ("train", "yes"))
    tag_filter.enable_for(WAY | RELATION)
    node_filter = KeyFilter("railway", "train", POSITION, f"{POSITION}:exact")
    node_filter.enable_for(NODE)
    objects = osmium.FileProcessor(path.absolute(), NODE | WAY | RELATION)
    collected = _RailwayCollector()
    for item in objects.with_filter(node_filter).with_filter(tag_filter):
        if isinstance(item, Node):
            collected.add_node(item)
        elif isinstance(item, Way):
            collected.add_way(item)
        elif isinstance(item, Relation):
            collected.add_relation(item)
    return collected


def _railway_kind(tags: TagList) -> str | None:
    """Return the value of the tag `railway` or, failing that, what the tag `public_transport` makes the object."""
    kind = tags.get("railway")
    if kind:
        return kind
    role = tags.get("public_transport")
    return "stop" if role == "stop_position" else role


def _copy_tags(tags: TagList, *, with_names: bool) -> Tags:
    """Copy the tags that are used later, and if asked, every kind of name."""
    return {key: value for key, value in tags if _is_kept_key(key) or (with_names and _is_name_key(key))}


def _is_kept_key(key: str) -> bool:
    """Tell whether a tag is used later."""
    return key in _KEPT_TAGS or key.startswith(_KEPT_PREFIXES)


def _is_name_key(key: str) -> bool:
    """Tell whether a tag holds a name, as name, name:en and alt_name do."""
    before_colon = key.split(":")[0]
    return "name" in before_colon.split("_")


def _stream_by_id(path: Path, entities: osm_entity_bits, ids: Ints) -> Iterator[OSMEntity]:
    """Yield the objects with those ids, which must be sorted."""
    # Negative ids, from an editor's unsaved objects, are beyond osmium's filter.
    unsaved_ids = set(ids[ids < 0].tolist())
    if unsaved_ids:
        for item in osmium.FileProcessor(path.absolute(), entities):
            if item.id in unsaved_ids:
                yield item

    ids = ids[ids >= 0]
    if len(ids) and ids[-1] >= _ID_LIMIT:
        raise InputError(f"has the id {ids[-1]}, which is beyond any of OpenStreetMap's.")
    size_mb = path.stat().st_size // MEGABYTE
    blocks_a_pass = np.clip(size_mb, _MIN_BLOCKS_A_PASS, _MAX_BLOCKS_A_PASS)  # passes over a small file are cheap
    _, block_of_id = np.unique(ids >> _ID_BLOCK_BITS, return_inverse=True)
    batch_of_id = block_of_id // blocks_a_pass
    for batch in np.unique(batch_of_id):
        batch_ids = ids[batch_of_id == batch].tolist()
        yield from osmium.FileProcessor(path.absolute(), entities).with_filter(IdFilter(batch_ids))


def _read_locations(path: Path, node_ids: Ints) -> Floats:
    """Read the longitude and latitude of each node, or NaN for one that the extract lacks."""
    unique_ids, unique_row = np.unique(node_ids, return_inverse=True)
    found_ids = array("q")
    found_lonlat = array("d")
    for node in _stream_by_id(path, NODE, unique_ids):
        assert isinstance(node, Node)
        location = node.location
        if location.valid():
            found_ids.append(node.id)
            found_lonlat.extend((location.lon, location.lat))

    lonlat = np.full((len(unique_ids), 2), np.nan)
    found_rows = np.searchsorted(unique_ids, np.frombuffer(found_ids, dtype=np.int64))
    lonlat[found_rows] = np.frombuffer(found_lonlat).reshape(-1, 2)
    return lonlat[unique_row]
