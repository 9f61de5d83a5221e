"""What an import gives, for a route and for a network alike."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.errors import listed
from toras_geo.importers.osm.tags import is_turnout, node_name
from toras_geo.importers.osm.ways import choose_by_tags, node_xy

_NEVER_ABSENT = ("signals", "platforms", "speed_limits", "kilometre_posts")


@dataclass(frozen=True)
class OsmLayers:
    """The layers of an import, and what the user should know of them."""

    frames: dict[str, gpd.GeoDataFrame]  # by the layer's name, in a CRS of true metres
    notes: list[str]

    @property
    def unmapped(self) -> list[str]:
        """The names of the layers that are empty, though a line cannot be without them: they are not mapped."""
        return [name for name in _NEVER_ABSENT if self.frames[name].empty]

    @property
    def length_km(self) -> float:
        """The length of the tracks."""
        return float(self.frames["tracks"].length.sum() / 1000)

    def count_features(self) -> str:
        """Say how many features each layer has, as in "4 stations, 12 signals"."""
        counts = {name: f"{len(frame)} {name.replace('_', ' ')}" for name, frame in self.frames.items()}
        del counts["tracks"]
        kinds = self.frames["level_crossings"]["kind"]
        if len(kinds):
            counts["level_crossings"] += f" ({(kinds == 'road').sum()} road, {(kinds == 'footpath').sum()} footpath)"
        return ", ".join(counts.values())


def draw_turnouts(nodes: pd.DataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Return the turnouts among some nodes that have a `line`."""
    nodes = nodes[choose_by_tags(nodes, is_turnout)]
    columns = {"name": [node_name(tags) for tags in nodes["tags"]], "line": nodes["line"].to_numpy()}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(node_xy(nodes, crs)), crs=crs)


def keep_telling_posts(posts: gpd.GeoDataFrame, tracks: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the posts of the lines that have two kilometres or more, and a note on the other lines.

    One kilometre does not tell which way the kilometres run, and a guess would mirror them.
    """
    posts = posts[posts.groupby("line")["km"].transform("nunique") > 1]
    if posts.empty:
        return posts, ["Too few kilometre posts are mapped, so kilometres are counted, and are not the railway's own."]
    lacking = sorted(set(tracks["line"]) - set(posts["line"]) - {""})
    if not lacking:
        return posts, []
    note = f"Lines with fewer than two posts, whose kilometres are counted and not the railway's: {listed(lacking)}."
    return posts, [note]
