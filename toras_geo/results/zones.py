"""Construction zones as a layer for editing, and what each of its polygons stands for.

A zone given by kilometres is drawn as a band, and measuring that band again would not give exactly those back. So a
run records each polygon's stretches, and they hold for as long as nobody redraws it.
"""

import hashlib
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Objects
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.zones import FIELDS, polygons
from toras_geo.layer_kinds import ZONES
from toras_geo.results.frames import extents_of, with_geometry
from toras_geo.results.input_layers import once_each
from toras_geo.results.marks import layer_marks
from toras_geo.results.result import Result
from toras_geo.route.line import Line


class Extent(NamedTuple):
    """A stretch of one route that a zone takes up."""

    route: int
    start_m: float
    end_m: float
    is_vague: bool


ZoneExtents = dict[str, list[Extent]]  # by the key of a polygon's shape


@dataclass(frozen=True)
class ZoneLayer:
    """The study's zones as polygons, and the stretches that each stands for."""

    frame: gpd.GeoDataFrame
    extents: ZoneExtents


def shape_keys(geometry: Objects) -> list[str]:
    """Return a key for each shape, which changes if any of its vertices does."""
    return [hashlib.sha256(shapely.get_coordinates(shape).tobytes()).hexdigest()[:24] for shape in geometry]


def zone_layer(result: Result) -> ZoneLayer:
    """Draw the study's zones. Where it has none, the layer is a blank to draw on."""
    by_route = {number: each.study_zones for number, each in enumerate(result.routes) if each.study_zones is not None}
    if not by_route:
        types = {"name": "object", "scenario": "object", "start_date": "datetime64[s]", "end_date": "datetime64[s]"}
        blank = pd.DataFrame(columns=list(FIELDS)).astype(types)
        return ZoneLayer(with_geometry(result, blank, np.array([], dtype=object)), extents={})

    zones = next(iter(by_route.values())).frame
    marks = layer_marks(ZONES, by_route)
    marks["is_vague"] = np.concatenate([placed.is_vague for placed in by_route.values()])
    frame = with_geometry(result, zones[list(FIELDS)], _outlines(result, zones, marks))
    keys = shape_keys(frame.geometry.to_numpy())
    extents: ZoneExtents = {key: [] for key in keys}
    for row, *extent in marks[["row", "route", "start", "end", "is_vague"]].itertuples(index=False):
        extents[keys[row]].append(Extent(*extent))
    return ZoneLayer(frame[frame.geometry.notna()].reset_index(drop=True), extents)


def zones_in_force(result: Result) -> gpd.GeoDataFrame | None:
    """Return the rows of the study's zones that count on any route; None if it has no such layer."""
    placed = next((each.study_zones for each in result.routes if each.study_zones is not None), None)
    if placed is None:
        return None
    return placed.frame.take(result.marks.loc[result.marks["layer"] == ZONES, "row"].unique())


def _outlines(result: Result, zones: gpd.GeoDataFrame, marks: pd.DataFrame) -> Objects:
    """Return each zone's polygon. A stretch that is passed in both directions gets one band."""
    mark, pieces = extents_of(result, marks).split_at_joints()
    row = marks["row"].to_numpy()[mark]
    shown, _ = once_each(pieces, row)
    pieces = pieces.take(shown)

    # One line through all the routes, so that every band is cut from it at once.
    lines = [each.route.line for each in result.routes]
    gaps_m = [np.hypot(*(after.xy[0] - before.xy[-1])) for before, after in itertools.pairwise(lines)]
    starts_m = np.r_[0, np.cumsum(np.add([line.length for line in lines[:-1]], gaps_m))]
    placed = Placed(
        frame=zones,
        row=row[shown],
        start=pieces.start + starts_m[pieces.route],
        end=pieces.end + starts_m[pieces.route],
        is_vague=np.zeros(len(pieces), dtype=bool),
    )
    return polygons(placed, Line(np.concatenate([line.xy for line in lines])))
