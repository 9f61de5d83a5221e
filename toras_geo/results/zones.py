"""Construction zones as a layer for editing, and what each of its polygons stands for.

A zone given by kilometres is drawn as a band, and measuring that band again would not give exactly those back. So a
run records each polygon's stretches, and they hold for as long as nobody redraws it.
"""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Objects
from toras_geo.exposure.placing import Placed
from toras_geo.exposure.zones import FIELDS, polygons
from toras_geo.results.frames import with_geometry
from toras_geo.results.result import Result


class Extent(NamedTuple):
    """A stretch of the route that a zone takes up."""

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
    placed = result.routes[0].study_zones
    if placed is None:
        types = {"name": "object", "scenario": "object", "start_date": "datetime64[s]", "end_date": "datetime64[s]"}
        blank = pd.DataFrame(columns=list(FIELDS)).astype(types)
        return ZoneLayer(with_geometry(result, blank, np.array([], dtype=object)), extents={})

    frame = with_geometry(result, placed.frame[list(FIELDS)], polygons(placed, result.routes[0].route.line))
    keys = shape_keys(frame.geometry.to_numpy())
    extents: ZoneExtents = {key: [] for key in keys}
    for index, row in enumerate(placed.row):
        extent = Extent(float(placed.start[index]), float(placed.end[index]), bool(placed.is_vague[index]))
        extents[keys[row]].append(extent)
    return ZoneLayer(frame[frame.geometry.notna()].reset_index(drop=True), extents)


def keep_given_extents(placed: Placed, keys: list[str], extents: ZoneExtents) -> Placed:
    """Give the zones that are still as the run drew them their recorded stretches. `keys` has one for each zone."""
    has_shape = placed.frame.geometry.notna().to_numpy()
    is_as_drawn = np.array([key in extents for key in keys], dtype=bool) & has_shape
    redrawn = placed.take(~is_as_drawn[placed.row])
    rows = [row for row in np.flatnonzero(is_as_drawn) for _ in extents[keys[row]]]
    recorded = [extent for row in np.flatnonzero(is_as_drawn) for extent in extents[keys[row]]]
    return Placed(
        frame=placed.frame,
        row=np.append(redrawn.row, rows).astype(np.int64),
        start=np.append(redrawn.start, [extent.start_m for extent in recorded]),
        end=np.append(redrawn.end, [extent.end_m for extent in recorded]),
        is_vague=np.append(redrawn.is_vague, [extent.is_vague for extent in recorded]).astype(bool),
    )
