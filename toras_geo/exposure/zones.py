"""Construction zones: which count on a day and in a scenario, and their polygons for editing."""

import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Bools, Objects
from toras_geo.errors import InputError, listed
from toras_geo.exposure.clipping import simple_parts
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.route.line import Line

FIELDS = ("name", "scenario", "start_date", "end_date")
_BAND_M = 12.0  # either side of the track, for a zone that was not given as a polygon
_INSIDE_M = 1e-3  # a zone's dates are looked up just within its ends, which may be where the next train starts


def with_dates(zones: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the zones with both dates, empty where the source has none. One that ends before it starts is refused."""
    zones = zones.copy()
    for name in ("start_date", "end_date"):
        if name not in zones:
            zones[name] = pd.Series(pd.NaT, index=zones.index, dtype="datetime64[s]")
    backwards = zones["end_date"] < zones["start_date"]
    if backwards.any():
        raise InputError(f"end_date is before start_date in {listed(zones['label'][backwards])}. Correct the dates.")
    return zones


def is_in_force(zones: Placed, day: dt.date | None, days_later: Spans) -> Bools:
    """Tell for each interval whether its zone is in force on the date when the train is there.

    Both of a zone's dates are days of work. Without a day to compare, every zone counts.
    """
    if day is None:
        return np.ones(len(zones.row), dtype=bool)
    enters_on = np.datetime64(day) + days_later.at(zones.start + _INSIDE_M).astype("timedelta64[D]")
    leaves_on = np.datetime64(day) + days_later.at(zones.end - _INSIDE_M).astype("timedelta64[D]")
    # Both are false for an empty date, which so sets no limit.
    is_yet_to_start = zones.column("start_date") > leaves_on
    is_over = zones.column("end_date") < enters_on
    return np.asarray(~(is_yet_to_start | is_over), dtype=bool)


def polygons(placed: Placed, line: Line) -> Objects:
    """Return a MultiPolygon for each row: its own, or else a band along its stretch of track.

    A point or line that is off the route gets a band around itself. A row with no geometry and no stretch gets None.
    """
    geometry = shapely.force_2d(placed.frame.geometry.to_numpy())
    parts, row = simple_parts(geometry)
    is_area = shapely.get_dimensions(parts) == 2
    banded = placed.take(~np.isin(placed.row, row[is_area]))
    track_bands = shapely.buffer(line.cut(banded.start, banded.end), _BAND_M, cap_style="flat")
    is_elsewhere = ~np.isin(row, np.r_[row[is_area], banded.row])
    own_bands = shapely.buffer(parts[is_elsewhere], _BAND_M)

    shapes = np.r_[parts[is_area], track_bands, own_bands]
    shape_row = np.r_[row[is_area], banded.row, row[is_elsewhere]]
    pieces, shape = shapely.get_parts(shapes, return_index=True)
    piece_row = shape_row[shape]
    result = np.full(len(geometry), None, dtype=object)
    if len(pieces):
        order = np.argsort(piece_row, kind="stable")
        shapely.multipolygons(pieces[order], indices=piece_row[order], out=result)
    return result
