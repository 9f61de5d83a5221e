"""How scored turnouts are drawn, in QGIS and on the web page. Both colour them by the level of their index."""

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.analyses.turnouts.definition import WEATHER
from toras_geo.analyses.turnouts.scoring import INDEX_MEANING
from toras_geo.measure.site import Site
from toras_geo.study import Study
from toras_geo.writers.gis.styles import Look, Rule
from toras_geo.writers.palette import LEVEL_COLOURS
from toras_geo.writers.web.feature_map import Backdrop, Colouring, FeatureMap

_LEVEL_EDGES = (0.5, 1, 3, 10)  # an index that is just at an edge is of the level below
_LEVEL_NAMES = ("Under 0.5", "0.5 to 1", "1 to 3", "3 to 10", "Over 10")

_LEVEL_RULES = [
    Rule(name, colour, size=1.5 + 0.5 * level, when=f'"level" = {level}', is_cased=True)
    for level, (name, colour) in enumerate(zip(_LEVEL_NAMES, LEVEL_COLOURS, strict=True), 1)
]
_UNKNOWN_WEATHER_RULE = Rule(
    label="Some weather unknown: may be higher",
    colour="#ffffff",
    size=5.5,
    when="coalesce(\"unknown_weather\", '') <> ''",
    shape="diamond",
)
TURNOUTS_LOOK = Look(
    title="Turnouts",
    geometry_type="Point",
    rules=[_UNKNOWN_WEATHER_RULE, *_LEVEL_RULES],
    label='"name"',
    label_within=25_000,
    is_shown=True,
    about=INDEX_MEANING,
    aliases={"index": "Relative index"},
)


def add_levels(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the turnouts with a column `level`, from 1 to 5; it is empty where the index is unknown."""
    levels = pd.Series(np.searchsorted(_LEVEL_EDGES, points["index"]) + 1, dtype="Int64")
    return points.assign(level=levels.mask(points["index"].isna()))


def map_turnouts(points: gpd.GeoDataFrame, study: Study, site: Site, alpha: float) -> FeatureMap:
    """Return the web map of turnouts that have their levels, with the line under them."""
    bad_weather = _name_bad_weather(points)
    intervals = [
        f"{low:.2f} to {high:.2f}" for low, high in zip(points["index_low"], points["index_high"], strict=True)
    ]
    subtitles = [
        f"km {km:.3f} · {weather} · up to {high:.1f}"
        for km, weather, high in zip(points["km"], bad_weather, points["index_high"], strict=True)
    ]
    columns = {
        "Index": points["index"],
        f"Interval (alpha {alpha:g})": intervals,
        "Bad weather": bad_weather,
        "Likeliest mechanism": points["mechanism"],
        "Unknown": points["unknown_weather"],
        "title": [f"Turnout {name}".strip() for name in points["name"]],
        "subtitle": subtitles,
        "is_incomplete": points["unknown_weather"] != "",
    }
    features = gpd.GeoDataFrame(columns, geometry=points.geometry)
    colouring = Colouring("Relative index", values=points["index"], levels=points["level"], level_names=_LEVEL_NAMES)
    backdrop = Backdrop(
        name=study.name, route=site.route, stations=site.posts, crs=site.inputs.output_crs, credit=study.credit
    )
    return backdrop.map_of(features, [colouring])


def _name_bad_weather(points: gpd.GeoDataFrame) -> list[str]:
    """Name, for each turnout, the kinds of bad weather that it is known to have."""
    descriptions = []
    for turnout in points.to_dict("records"):
        known_bad = [name for name in WEATHER if turnout[name] == 1]
        descriptions.append(", ".join(known_bad) if known_bad else "none known")
    return descriptions
