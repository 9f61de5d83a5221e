"""The geometry of rows: their own, or from columns of WKT or coordinates."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Bools, Floats, Objects, only
from toras_geo.errors import InputError
from toras_geo.readers.tables.numbers import as_text
from toras_geo.readers.vectors import Vectors
from toras_geo.route.crs import WGS84
from toras_geo.study import FeatureSource

_MAX_NESTING = 16
_NO_CRS = 'has no CRS. State it on the layer, as in { path = "...", crs = "EPSG:4326" }.'


def positions(
    rows: Vectors, numbers: Mapping[str, Floats], wkt: pd.Series | None, source: FeatureSource
) -> tuple[Objects | None, CRS | None, Bools]:
    """Each row's geometry (None for a layer without any), its CRS, and which rows have a broken one."""
    declared = CRS(source.crs) if source.crs else None
    is_projected = declared is not None and declared.is_projected
    pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(numbers)]
    pairs.sort(key=lambda pair: (pair[0] not in source.columns, is_projected != (pair[0] == "x")))
    is_chosen = bool(pairs) and pairs[0][0] in source.columns
    broken = rows.is_broken
    if rows.geometry is not None and (broken.any() or not shapely.is_missing(rows.geometry).all()) and not is_chosen:
        geometry, crs = rows.geometry.copy(), declared or rows.crs
    elif wkt is not None and not is_chosen and (parsed := _from_text(wkt)) is not None:
        geometry, crs, broken = parsed[0], declared or parsed[1], parsed[2]
    elif pairs:
        x, y = (numbers[name] for name in pairs[0])
        is_given = np.isfinite(x + y) & ((x != 0) | (y != 0))  # registers write 0, 0 for "not surveyed"
        geometry = only(shapely.points(np.nan_to_num(x), np.nan_to_num(y)), is_given)
        is_degrees = pairs[0][0] == "lon" and not (is_projected and np.nanmax(abs(np.r_[x, 0])) > 360)
        crs, broken = WGS84 if is_degrees and (is_projected or not declared) else declared, np.zeros_like(broken)
    else:
        return None if rows.geometry is None else rows.geometry, declared or rows.crs, broken
    geometry[shapely.is_empty(geometry)] = None
    if crs is None and not shapely.is_missing(geometry).all():
        raise InputError(_NO_CRS)
    broken = broken | _out_of_range(geometry, crs or WGS84)
    return only(geometry, ~broken), crs, broken


def _from_text(column: pd.Series) -> tuple[Objects, CRS | None, Bools] | None:
    """WKT, PostGIS's EWKT or hexadecimal WKB, or GeoJSON. None if the column holds something else."""
    texts = [as_text(cell) for cell in column]
    systems = {match[1] for text in texts if (match := re.match(r"SRID=(\d{4,5});", text, re.I))}
    geometry = np.empty(len(texts), dtype=object)
    geometry[:] = [_parse(re.sub(r"^SRID=\d+;", "", text, flags=re.I)) for text in texts]
    broken = shapely.is_missing(geometry) & np.array([bool(text) for text in texts], dtype=bool)
    if shapely.is_missing(geometry).all() and not any(re.match(r"[a-zA-Z ]+\(", text) for text in texts):
        return None
    systems |= {str(srid) for srid in shapely.get_srid(geometry) if srid > 0}
    if len(systems) > 1:
        raise InputError("mixes several coordinate systems. Save it in one.")
    is_degrees = bool((abs(shapely.get_coordinates(geometry)) <= 180).all())
    try:
        return geometry, CRS.from_epsg(systems.pop()) if systems else WGS84 if is_degrees else None, broken
    except RuntimeError:
        return geometry, None, broken


def _parse(text: str) -> shapely.Geometry | None:
    if not text or text.upper().count("COLLECTION") > _MAX_NESTING:
        return None
    try:
        if text.startswith("{"):
            return shapely.from_geojson(text, on_invalid="ignore") if "[" * _MAX_NESTING not in text else None
        if re.fullmatch(r"0[01]0[1-6][0-9a-fA-F]{30,}", text):
            return shapely.from_wkb(text, on_invalid="fix")
        return shapely.from_wkt(text, on_invalid="fix")
    except NotImplementedError:  # arcs
        return None


def _out_of_range(geometry: Objects, crs: CRS) -> Bools:
    xy, row = shapely.get_coordinates(geometry, return_index=True)
    fits = (abs(xy) <= ((360, 90) if crs.is_geographic else 1e9)).all(axis=1)
    outside = np.bincount(row, ~fits, len(geometry)) > 0
    if crs.is_geographic and outside.sum() > len(np.unique(row)) / 2:
        example = ", ".join(f"{value:.10g}" for value in xy[~fits][0])
        if (abs(xy[~fits]) <= (90, 180)).all():
            raise InputError(
                f"longitude and latitude are swapped ({example}). Swap them, in the file or with `columns`."
            )
        raise InputError(f"its coordinates ({example}) are not degrees, so it {_NO_CRS}")
    return np.asarray(outside)
