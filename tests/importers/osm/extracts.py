"""Small OpenStreetMap extracts, drawn in metres east and north of a point in Germany."""

import tomllib
from xml.sax.saxutils import quoteattr

import geopandas as gpd
from pyproj import Transformer

from tests.studies import toras

LOCAL = "+proj=tmerc +lat_0=50 +lon_0=9 +datum=WGS84 +units=m"
_TO_LONLAT = Transformer.from_crs(LOCAL, 4326, always_xy=True)


def signal(direction="forward", kind="main", **more):
    tags = {f"railway:signal:{kind}": "DE-ESO:ks", "railway:signal:direction": direction}
    return {"railway": "signal"} | tags | {f"railway:signal:{kind}:{key}": value for key, value in more.items()}


def post(value, key="railway:position"):
    return {"railway": "milestone", key: value}


def _place(at):
    return at if isinstance(at, tuple) else (at, 0)


def _tags(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(str(value))}/>" for key, value in tags.items())


class Extract:
    """A place is (east, north), or just east. Ways that have a place in common share its node."""

    def __init__(self, folder):
        self.folder = folder
        self.study = folder / "study/study.toml"
        self.nodes = {}
        self.ways = []
        self.relations = []

    def node(self, at, tags):
        self.nodes[_place(at)] = tags
        return self

    def stops(self, **places):
        for name, at in places.items():
            self.node(at, {"railway": "stop", "name": name})
        return self

    def way(self, *places, **tags):
        """Add a track, unless the tags say otherwise, and return its id."""
        self.ways.append(([_place(at) for at in places], {"railway": "rail"} | tags))
        return len(self.ways)

    def relation(self, *way_ids, **tags):
        self.relations.append((way_ids, tags))

    def _xml(self):
        places = dict.fromkeys([*self.nodes, *(at for places, _ in self.ways for at in places)])
        ids = {at: number for number, at in enumerate(places, 1)}
        parts = []
        for at, number in ids.items():
            lon, lat = _TO_LONLAT.transform(*at)
            parts.append(f'<node id="{number}" lon="{lon:.7f}" lat="{lat:.7f}">{_tags(self.nodes.get(at, {}))}</node>')
        for number, (places, tags) in enumerate(self.ways, 1):
            members = "".join(f'<nd ref="{ids[at]}"/>' for at in places)
            parts.append(f'<way id="{number}">{members}{_tags(tags)}</way>')
        for number, (way_ids, tags) in enumerate(self.relations, 1):
            members = "".join(f'<member type="way" ref="{way_id}" role=""/>' for way_id in way_ids)
            parts.append(f'<relation id="{number}">{members}{_tags(tags)}</relation>')
        return f'<osm version="0.6">{"".join(parts)}</osm>'

    def attempt(self, *stations):
        """Import the route through the stations, or with none the network."""
        path = self.folder / "x.osm"
        path.write_text(self._xml(), encoding="utf-8")
        options = []
        if stations:
            options = ["--from", stations[0], "--to", stations[-1], *(f"--via={name}" for name in stations[1:-1])]
        return toras("import", "osm", path, *options, "-o", self.study.parent)

    def imported(self, *stations):
        """Import, and return what was printed."""
        done = self.attempt(*stations)
        assert done.status == 0, done.err
        return done.out

    def layer(self, name):
        return gpd.read_file(self.study.parent / f"{name}.geojson").to_crs(LOCAL)

    def settings(self):
        return tomllib.loads(self.study.read_text(encoding="utf-8"))

    def ask_route(self, start, end):
        """Turn the network's study into one of a route."""
        text = self.study.read_text(encoding="utf-8")
        self.study.write_text(text.replace("\n[network]", f'\n[route]\nfrom = "{start}"\nto = "{end}"'), "utf-8")
