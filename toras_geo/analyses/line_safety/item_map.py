"""A line's items as points: a layer for a GIS, and a map for the page."""

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.analyses.line_safety.inference import Assessed
from toras_geo.analyses.line_safety.tables import item_table
from toras_geo.route.crs import WGS84
from toras_geo.writers.gis.styles import Look, Rule
from toras_geo.writers.palette import LEVEL_COLOURS
from toras_geo.writers.web.feature_map import Backdrop, Colouring, FeatureMap

_LEVEL_EDGES = (1e-8, 1e-6, 1e-4, 1e-2)  # of ENSI
_LEVEL_NAMES = ("Under 1e-8", "to 1e-6", "to 1e-4", "to 0.01", "Over 0.01")
_FACT_NAMES = {"ensi": "ENSI", "planned_kmh": "Planned km/h", "cause": "Likeliest cause"}

ITEM_LOOK = Look(
    title="Items",
    geometry_type="Point",
    rules=[
        Rule(label=name, colour=colour, size=1.4 + 0.7 * index, when=f'"level" = {index + 1}', is_cased=True)
        for index, (name, colour) in enumerate(zip(_LEVEL_NAMES, LEVEL_COLOURS, strict=True))
    ],
    label='if("rank" <= 10, "rank" || \'. \' || "kind", \'\')',
    is_shown=True,
    aliases={"ensi": "Expected severe incidents a passage (assumed parameters)", "planned_kmh": "Planned speed (km/h)"},
)


def item_points(backdrop: Backdrop, assessed: Assessed) -> gpd.GeoDataFrame:
    """Return the ranked items that have a place: on the route if there is one, or else where their table says."""
    ranked = assessed.ranked()
    if backdrop.route is not None:
        points = backdrop.route.line.points_at(ranked["m"].to_numpy())
        geometry = gpd.GeoSeries(points, index=ranked.index, crs=backdrop.route.crs)
    else:
        places = np.array([shapely.Point(place) if place else None for place in ranked["place"]], dtype=object)
        geometry = gpd.GeoSeries(places, index=ranked.index, crs=WGS84)
    table = item_table(assessed).assign(level=np.searchsorted(_LEVEL_EDGES, ranked["ensi"]) + 1)
    frame = gpd.GeoDataFrame(table, geometry=geometry.to_crs(backdrop.crs))
    return frame.dropna(subset="geometry").reset_index(drop=True)


def item_map(backdrop: Backdrop, points: gpd.GeoDataFrame) -> FeatureMap:
    """Return the map of those points, which ranks them with or without the stretches between the items."""
    titles = [
        f"{kind.replace('_', ' ').capitalize()} {name}".strip()
        for kind, name in zip(points["kind"], points["name"], strict=True)
    ]
    subtitles = [f"km {km:.3f}" for km in points["km"]]
    facts = points[[*_FACT_NAMES, "geometry"]].rename(columns=_FACT_NAMES)
    features = facts.assign(title=titles, subtitle=subtitles, is_incomplete=False)

    ensi = points["ensi"]
    levels = points["level"]
    is_item = points["kind"] != "stretch"
    colourings = [
        Colouring("ENSI of items", ensi, levels, rows=is_item, level_names=_LEVEL_NAMES),
        Colouring("ENSI, with the stretches between", ensi, levels, level_names=_LEVEL_NAMES),
    ]
    return backdrop.map_of(features, colourings)
