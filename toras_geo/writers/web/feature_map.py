"""A map of ranked features (blocks over a season, items of a line, turnouts), with a report below it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.measure.site import Posts
from toras_geo.route.crs import WGS84
from toras_geo.route.survey import Route
from toras_geo.writers.palette import LEVEL_COLOURS, LEVEL_NAMES
from toras_geo.writers.templating import render
from toras_geo.writers.web.leaflet import map_parts
from toras_geo.writers.web.report import Section, format_cell, lay_out_sections
from toras_geo.writers.web.thinning import thin_shapes

_MOST_INNER_VERTICES = 150_000  # besides each line's two ends, which thinning cannot take away
_TOLERANCE_DEGREES = 1e-5  # about a metre
_DEGREE_DECIMALS = 5
_NO_LEVEL = 0  # as feature_map.js takes it


@dataclass(frozen=True)
class Colouring:
    """One way to colour and rank the features."""

    name: str
    values: pd.Series
    levels: pd.Series
    rows: pd.Series | None = None  # true for the features that it draws and ranks; None for all
    level_names: Sequence[str] = LEVEL_NAMES
    blank: str = "Unknown"  # what the legend calls one of those features that has no level


@dataclass(frozen=True)
class FeatureMap:
    """All that the map draws.

    `features` has `title`, `subtitle` and `is_incomplete`; its other columns are the facts that a click shows.
    """

    features: gpd.GeoDataFrame
    colourings: Sequence[Colouring]
    track: gpd.GeoSeries | None = None
    stations: Sequence[gpd.GeoDataFrame] = field(default_factory=list)  # one frame for each line
    credit: str = ""


@dataclass(frozen=True)
class Backdrop:
    """The line that features stand on, where it is known."""

    name: str
    route: Route | None = None
    stations: Posts | None = None
    crs: CRS = WGS84
    credit: str = ""

    def map_of(self, features: gpd.GeoDataFrame, colourings: Sequence[Colouring]) -> FeatureMap:
        """Return a map of the features, with this line's track and stations under them if it is known."""
        if self.route is None:
            return FeatureMap(features, colourings)
        track = gpd.GeoSeries([shapely.LineString(self.route.line.xy)], crs=self.route.crs)
        stations = [] if self.stations is None else [station_points(self.route, self.stations)]
        return FeatureMap(features, colourings, track=track, stations=stations, credit=self.credit)


def station_points(route: Route, stations: Posts) -> gpd.GeoDataFrame:
    """Return a route's stations as named points."""
    return gpd.GeoDataFrame({"name": stations.names}, geometry=route.line.points_at(stations.m), crs=route.crs)


def feature_page(title: str, lead: str, drawn: FeatureMap, sections: Sequence[Section], cautions: Sequence[str]) -> str:
    """Return the page. Its map opens on the track, or on the features if there is none. Empty cautions are left out."""
    in_view = drawn.features.geometry if drawn.track is None else drawn.track
    corners = in_view.to_crs(WGS84).total_bounds.reshape(2, 2)
    return render(
        "feature_map.html",
        **map_parts(corners),
        title=title,
        lead=lead,
        credit=drawn.credit,
        cautions=[caution for caution in cautions if caution],
        sections=lay_out_sections(sections),
        data=_map_data(drawn),
    )


def _map_data(drawn: FeatureMap) -> dict[str, object]:
    """Return the JSON that feature_map.js draws from."""
    features = drawn.features
    facts = features.drop(columns=["geometry", "title", "subtitle", "is_incomplete"])
    return {
        "levels": [{"colour": colour} for colour in LEVEL_COLOURS],
        "shapes": _list_vertices(features.geometry),
        "titles": features["title"].tolist(),
        "subtitles": features["subtitle"].tolist(),
        "incomplete": features["is_incomplete"].astype(int).tolist(),
        "facts": {name: [format_cell(value) for value in column] for name, column in facts.items()},
        "measures": [_colouring_data(colouring) for colouring in drawn.colourings],
        "track": [] if drawn.track is None else _list_vertices(drawn.track),
        "stations": _station_data(drawn.stations),
    }


def _colouring_data(colouring: Colouring) -> dict[str, object]:
    """Return a colouring's features, values and levels, from the highest value down."""
    values = colouring.values if colouring.rows is None else colouring.values[colouring.rows]
    ranking = values.sort_values(ascending=False, kind="stable").index
    return {
        "name": colouring.name,
        "ranking": colouring.values.index.get_indexer(ranking).tolist(),  # as places in the list of features
        "values": [format_cell(float(value)) for value in colouring.values[ranking]],
        "levels": colouring.levels[ranking].fillna(_NO_LEVEL).astype(int).tolist(),
        "levelNames": list(colouring.level_names),
        "blank": colouring.blank,
    }


def _station_data(frames: Sequence[gpd.GeoDataFrame]) -> list[tuple[list[float], str]]:
    """Return each station's [latitude, longitude] and name."""
    stations: list[tuple[list[float], str]] = []
    for frame in frames:
        if len(frame):
            places = [vertices[0] for vertices in _list_vertices(frame.geometry)]
            stations.extend(zip(places, frame["name"], strict=True))
    return stations


def _list_vertices(geometry: gpd.GeoSeries) -> list[list[list[float]]]:
    """Return each shape's vertices as [latitude, longitude], thinned until they are few enough for a page."""
    shapes = thin_shapes(
        geometry.to_crs(WGS84).to_numpy(),
        tolerance=_TOLERANCE_DEGREES,
        most_vertices=2 * len(geometry) + _MOST_INNER_VERTICES,
    )
    lonlat, owner = shapely.get_coordinates(shapes, return_index=True)
    latlon = lonlat[:, ::-1].round(_DEGREE_DECIMALS)
    cuts = np.searchsorted(owner, np.arange(1, len(shapes)))
    return [vertices.tolist() for vertices in np.split(latlon, cuts)]
