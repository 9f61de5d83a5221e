"""Construction zones in a result: their spans, their marks and their layer."""

import hashlib
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Objects
from toras_geo.exposure.placing import Placed
from toras_geo.exposure.zones import FIELDS, polygons
from toras_geo.results.frames import drawn
from toras_geo.results.result import Basis

Extent = tuple[float, float, bool]  # start, end, is_vague


@dataclass(frozen=True)
class ZoneLayer:
    """The zones as polygons for editing, and what each polygon stands for as long as nobody redraws it.

    A zone given by kilometres is drawn as a band, and measuring that band again would not give exactly those back.
    """

    frame: gpd.GeoDataFrame
    extents: dict[str, list[Extent]]


def shape_keys(geometry: Objects) -> list[str]:
    return [hashlib.sha256(shapely.get_coordinates(shape).tobytes()).hexdigest()[:24] for shape in geometry]


def zone_layer(basis: Basis, placed: Placed | None) -> ZoneLayer:
    if placed is None:
        kinds = dict(zip(FIELDS, (object, object, "datetime64[s]", "datetime64[s]"), strict=True))
        return ZoneLayer(drawn(basis, pd.DataFrame(columns=list(FIELDS)).astype(kinds), np.array([], dtype=object)), {})
    frame = drawn(basis, placed.frame[list(FIELDS)], polygons(placed, basis.route.line))
    keys = shape_keys(frame.geometry.to_numpy())
    extents: dict[str, list[Extent]] = {key: [] for key in keys}
    for row, *extent in zip(
        placed.row, placed.start.tolist(), placed.end.tolist(), placed.is_vague.tolist(), strict=True
    ):
        extents[keys[row]].append(tuple(extent))
    return ZoneLayer(frame.dropna(subset="geometry").reset_index(drop=True), extents)


def marks_of(layer: str, placed: Placed, value: str | None = None) -> pd.DataFrame:
    """Rows for `Basis.marks`."""
    values = placed.column(value) if value and value in placed.frame else np.full(len(placed.row), np.nan)
    columns = {
        "name": placed.column("name"),
        "row": placed.row,
        "start": placed.start,
        "end": placed.end,
        "value": values,
    }
    return pd.DataFrame({"layer": np.full(len(placed.row), layer, dtype=object), **columns})
