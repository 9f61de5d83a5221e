"""The `level_crossings` layer: one point for each road or footpath, however many nodes it is mapped with."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.importers.osm.clusters import cluster_points, find_middles
from toras_geo.importers.osm.tags import node_name
from toras_geo.importers.osm.ways import node_xy

_ONE_CROSSING_M = 20.0  # a crossing has a node on each track, for each carriageway and each pavement


def draw_crossings(nodes: pd.DataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Return the crossings among some nodes that have a `line`. The `kind` of each is road or footpath."""
    nodes = nodes[nodes["kind"].isin(("level_crossing", "crossing"))]
    xy = node_xy(nodes, crs)
    crossing = cluster_points(xy, nodes["line"].to_numpy(), _ONE_CROSSING_M)
    is_road = (nodes["kind"] == "level_crossing").to_numpy()
    middle = find_middles(xy, crossing, is_preferred=is_road)

    names = pd.Series([node_name(tags) or None for tags in nodes["tags"]], dtype=object).groupby(crossing).first()
    usual_names = np.where(is_road[middle], "", "Footpath crossing")
    columns = {
        "name": np.where(names.isna(), usual_names, names),
        "line": nodes["line"].to_numpy()[middle],
        "kind": np.where(is_road[middle], "road", "footpath"),
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy[middle]), crs=crs)
