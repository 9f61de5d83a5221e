"""A map of ranked features (blocks over a season, items of a line, turnouts), with a report below it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Floats
from toras_geo.route.build import Route
from toras_geo.route.crs import WGS84
from toras_geo.writers.palette import LEVEL_COLOURS, LEVEL_NAMES
from toras_geo.writers.templating import render
from toras_geo.writers.web.leaflet import map_parts
from toras_geo.writers.web.report import Section, cell, shown

_MOST_VERTICES = 150_000


@dataclass(frozen=True)
class Measure:
    """One way to colour and rank. A feature with no level is drawn as `blank`, unless it is not among `rows`."""

    name: str
    values: pd.Series
    levels: pd.Series
    rows: pd.Series | None = None
    level_names: Sequence[str] = LEVEL_NAMES
    blank: str = "Unknown"


@dataclass(frozen=True)
class FeatureMap:
    """`features` has `title`, `subtitle` and `is_incomplete`; its other columns are the facts that a click shows."""

    features: gpd.GeoDataFrame
    measures: Sequence[Measure]
    track: gpd.GeoSeries | None = None
    stations: Sequence[gpd.GeoDataFrame] = field(default_factory=list)
    credit: str = ""


@dataclass(frozen=True)
class Setting:
    """The line that features stand on, where it is known."""

    name: str
    route: Route | None = None
    stations: tuple[Floats, list[str]] | None = None
    crs: CRS = WGS84
    credit: str = ""

    def under(self, features: gpd.GeoDataFrame, measures: Sequence[Measure]) -> FeatureMap:
        if self.route is None or self.stations is None:
            return FeatureMap(features, measures)
        line, crs = self.route.line, self.route.crs
        stations = station_points(self.route, self.stations)
        return FeatureMap(
            features, measures, gpd.GeoSeries([shapely.linestrings(line.xy)], crs=crs), [stations], self.credit
        )


def station_points(route: Route, posts: tuple[Floats, list[str]]) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"name": posts[1]}, geometry=route.line.points_at(posts[0]), crs=route.crs)


def _places(geometry: gpd.GeoSeries) -> list[Any]:
    """[latitude, longitude] lists, thinned until they are few enough for a page."""
    shapes, tolerance = geometry.to_crs(WGS84).to_numpy(), 1e-5
    least = 2 * len(shapes) + _MOST_VERTICES
    while (
        shapely.get_num_coordinates(shapes := shapely.simplify(shapes, tolerance, preserve_topology=False)).sum()
        > least
    ):
        tolerance *= 2
    lonlat, row = shapely.get_coordinates(shapes, return_index=True)
    return [
        part.tolist() for part in np.split(lonlat[:, ::-1].round(5), np.searchsorted(row, np.arange(1, len(shapes))))
    ]


def _measure(measure: Measure) -> dict[str, Any]:
    rows = measure.values if measure.rows is None else measure.values[measure.rows]
    order = rows.sort_values(ascending=False, kind="stable").index
    return {
        "name": measure.name,
        "ranking": order.tolist(),
        "values": [cell(float(value))[0] for value in measure.values[order]],
        "levels": measure.levels[order].fillna(0).astype(int).tolist(),
        "levelNames": list(measure.level_names),
        "blank": measure.blank,
    }


def feature_page(title: str, lead: str, drawn: FeatureMap, sections: Sequence[Section], cautions: Sequence[str]) -> str:
    features = drawn.features
    facts = features.drop(columns=["geometry", "title", "subtitle", "is_incomplete"])
    data = {
        "levels": [{"colour": colour} for colour in LEVEL_COLOURS],
        "shapes": _places(features.geometry),
        "titles": features["title"].tolist(),
        "subtitles": features["subtitle"].tolist(),
        "incomplete": features["is_incomplete"].astype(int).tolist(),
        "facts": {name: [cell(value)[0] for value in column] for name, column in facts.items()},
        "measures": [_measure(measure) for measure in drawn.measures],
        "track": [] if drawn.track is None else _places(drawn.track),
        "stations": [
            [place[0], name]
            for frame in drawn.stations
            if len(frame)
            for place, name in zip(_places(frame.geometry), frame["name"], strict=True)
        ],
    }
    bounds = (features.geometry if drawn.track is None else drawn.track).to_crs(WGS84).total_bounds.reshape(2, 2)
    values = {"title": title, "lead": lead, "credit": drawn.credit, "cautions": list(filter(None, cautions))}
    return render("feature_map.html", **map_parts(bounds), **values, sections=shown(sections), data=data)
