"""Finding stations by name, and placing them on a line."""

import re
import unicodedata
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Floats
from toras_geo.errors import InputError, suggestion
from toras_geo.route.anchors import Anchors, calibrate
from toras_geo.route.line import Line

STATION_REACH_M = 250.0  # a station's point is often its building, or the middle of its yard
_STOP_REACH_M = 4 * STATION_REACH_M  # for a station that the study names as on its route
_SLACK_M = 400.0  # how far along the line a station's point may be from its kilometre


def name_key(name: str) -> str:
    """Return a name without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    plain = plain.replace("臺", "台")  # two ways to write the "Tai" of Taipei and the like
    return re.sub(r"[\W_]", "", plain)


def named(stations: gpd.GeoDataFrame | None, name: str) -> gpd.GeoDataFrame:
    """Return the rows of the station that has that name.

    An exact match of the main name is tried first, then a match by `name_key`, and last the stations' other names.
    """
    if stations is None:
        raise InputError(f"route: '{name}' is a station's name, but there is no stations layer. Add one.")
    all_names = stations.filter(regex=r"^name(:|$)")
    main_names = all_names[["name"]]
    for candidates, key in ((main_names, str), (main_names, name_key), (all_names, name_key)):
        wanted = key(name)
        is_match = (candidates.map(key) == wanted).any(axis=1)
        if wanted and is_match.any():
            return stations[is_match]
    known = filter(None, all_names.to_numpy().T.ravel())  # column by column, so that the main names come first
    raise InputError(f"route: there is no station '{name}'. {suggestion(name, known)}")


def centres(features: gpd.GeoDataFrame) -> Floats:
    """Return one point for each feature; NaN for a row without geometry."""
    points = shapely.centroid(features.geometry.to_numpy())
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def station_anchors(stations: gpd.GeoDataFrame, line: Line, stop_labels: list[str]) -> Anchors:
    """Return the stations near the line that have a position and a kilometre.

    Those in `stop_labels`, which the study names as on its route, count from further off.
    """
    xy = centres(stations)
    km = stations["km"].to_numpy(dtype=float) if "km" in stations else np.full(len(xy), np.nan)
    labels = stations["label"].to_numpy(dtype=object)
    is_usable = np.isfinite(km) & np.isfinite(xy[:, 0])
    m, offset_m = line.project(xy[is_usable])
    anchors = Anchors(m=m, km=km[is_usable], name=labels[is_usable], slack_m=_SLACK_M)
    reach_m = np.where(np.isin(anchors.name, stop_labels), _STOP_REACH_M, STATION_REACH_M)
    anchors = anchors.take(offset_m <= reach_m)
    if line.is_ring:
        return _settle_at_seam(anchors, line.length)
    return anchors


def _settle_at_seam(anchors: Anchors, ring_m: float) -> Anchors:
    """Put each station that is where a ring closes at its start or its end, whichever its kilometre fits."""
    is_at_seam = np.minimum(anchors.m, ring_m - anchors.m) < STATION_REACH_M
    if is_at_seam.all():
        return anchors
    chainage, _ = calibrate(anchors.take(~is_at_seam))
    expected_m = chainage.m_at(anchors.km)
    laps_off = np.clip(np.round((expected_m - anchors.m) / ring_m), -1, 1)
    return replace(anchors, m=anchors.m + np.where(is_at_seam, laps_off, 0) * ring_m)
