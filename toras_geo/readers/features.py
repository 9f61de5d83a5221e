"""Any layer of features as one kind of frame: our columns in our units, a label for each row, and its fault if any."""

import re
from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Bools
from toras_geo.errors import Errors, listed
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LayerKind
from toras_geo.readers.feature_values import COORDINATES, DATES, numeric_columns, read_line_names, read_values
from toras_geo.readers.positions import positions
from toras_geo.readers.sources import read_rows
from toras_geo.readers.tables.columns import CHAINAGES, LINE_COLUMNS, Column, key, recognise
from toras_geo.readers.tables.dates import are_dates
from toras_geo.readers.tables.numbers import as_text, is_empty
from toras_geo.readers.vectors import Vectors
from toras_geo.study import FeatureSource

_PLACE_COLUMNS = (*CHAINAGES, "length_m", *COORDINATES, "wkt")
_WAYS_TO_PLACE = ({"lon", "lat"}, {"x", "y"}, {"km"}, {"from_km", "to_km"}, {"from_km", "length_m"})
_BARE_ENDS = ("start", "end", "from", "to", "begin", "von", "bis")
_OTHER_NAME = re.compile(r"name[:_ ]|\w+_name$", re.I)


def read_features(
    kind: LayerKind, source: FeatureSource, findings: Findings, *, is_drawn: bool = False
) -> gpd.GeoDataFrame:
    """Read a layer, in its own CRS. A row's `fault` says what could not be read in it, and its `label` names it.

    A layer that `is_drawn` is placed by its geometry alone, whatever kilometres it has.
    """
    wanted = _wanted_columns(kind, is_drawn=is_drawn)
    rows, separator = read_rows(kind.name, source, wanted, findings)
    columns = _find_columns(kind, rows, wanted, source)
    cells = {ours: rows.frame[column.heading] for ours, column in columns.items()}

    frame = pd.DataFrame(index=rows.frame.index)
    frame["name"] = cells["name"].map(as_text).astype(object) if "name" in cells else ""
    frame = frame.assign(**read_values(kind, cells, columns, source, separator))
    if source.line is not None:
        frame["line"] = read_line_names(pd.Series(source.line, index=frame.index, dtype=object))
    if kind.has_other_names:
        frame = frame.assign(**_other_names(rows.frame))

    numeric = numeric_columns(kind, columns)
    numbers = {ours: frame[ours].to_numpy() for ours in numeric}
    geometry, crs, is_broken = positions(rows, numbers, cells.get("wkt"), source)
    frame["fault"] = _faults(frame[numeric], cells, columns, is_broken)
    labels = _labels(frame["name"], "row" if rows.geometry is None else "feature")
    frame["label"] = pd.Series(labels, index=frame.index, dtype=object)

    frame = frame.drop(columns=list(COORDINATES), errors="ignore").reset_index(drop=True)
    if geometry is None:
        geometry = np.full(len(frame), None, dtype=object)
    return gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(geometry, crs=crs))


def _wanted_columns(kind: LayerKind, *, is_drawn: bool) -> list[str]:
    """List the columns, under our names, that a layer of that kind may have."""
    wanted = ["name"]
    if not is_drawn:
        wanted.extend([*LINE_COLUMNS, *_PLACE_COLUMNS])
    if kind.value is not None:
        wanted.append(kind.value)
    return [*wanted, *kind.extras]


def _find_columns(kind: LayerKind, rows: Vectors, wanted: list[str], source: FeatureSource) -> dict[str, Column]:
    """Recognise the wanted columns among the file's. Raises if one that the layer needs is lacking."""
    headings = [str(heading) for heading in rows.frame.columns]
    has_rows = len(rows.frame) > 0
    is_blank = not headings and not has_rows  # an empty GeoJSON file has no headings to map
    columns = recognise(headings, wanted, {} if is_blank else source.columns)
    has_geometry = rows.geometry is not None or "wkt" in columns
    if has_geometry:
        columns = _beside_geometry(columns, kind, rows, source)
    if has_rows or not has_geometry:
        _require_columns(columns, kind, headings, has_geometry=has_geometry)
    return columns


def _beside_geometry(
    columns: dict[str, Column], kind: LayerKind, rows: Vectors, source: FeatureSource
) -> dict[str, Column]:
    """Drop what means something else on a map: "start" and "end" are seldom kilometres, nor "length" metres."""
    columns = dict(columns)
    for ours, date in zip(("from_km", "to_km"), DATES, strict=True):
        if ours in columns and ours not in source.columns and key(columns[ours].heading) in _BARE_ENDS:
            heading = columns.pop(ours).heading
            if date in kind.extras and are_dates(rows.frame[heading]):
                columns.setdefault(date, Column(heading))
    has_points = rows.geometry is None or (shapely.get_dimensions(rows.geometry) == 0).any()
    if not has_points and not columns.keys() & CHAINAGES:
        columns.pop("length_m", None)
    return columns


def _require_columns(columns: dict[str, Column], kind: LayerKind, headings: list[str], *, has_geometry: bool) -> None:
    """Raise unless the rows can be placed, and have the layer's value."""
    errors = Errors()
    remedy = f'Its columns are: {listed(headings, 20)}. Name yours with columns = {{ ours = "theirs" }}.'
    if not has_geometry and not any(way <= columns.keys() for way in _WAYS_TO_PLACE):
        by_km = "km" if kind.is_point else "from_km and to_km"
        errors.add(f"has no columns that place its rows: {by_km}, or lon and lat, or x and y, or wkt. {remedy}")
    if kind.value and kind.value not in columns:
        errors.add(f"has no column '{kind.value}'. {remedy}")
    errors.raise_any()


def _other_names(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns of names in other languages and the like, each as `name:` and its heading."""
    headings = [str(heading) for heading in table.columns]
    return {
        f"name:{heading}": table.iloc[:, headings.index(heading)].map(as_text).astype(object)
        for heading in headings
        if _OTHER_NAME.match(heading)
    }


def _faults(
    numbers: pd.DataFrame, cells: Mapping[str, pd.Series], columns: Mapping[str, Column], is_broken: Bools
) -> pd.Series:
    """Say for each row what could not be read in it: its first such number, or else its geometry; "" for nothing."""
    faults = np.where(is_broken, "its geometry is broken", "").astype(object)
    for ours in reversed(numbers.columns):
        is_unread = numbers[ours].isna().to_numpy().copy()
        is_unread[is_unread] = ~is_empty(cells[ours][is_unread])
        heading = columns[ours].heading
        faults[is_unread] = [f"{heading} '{as_text(cell)[:40]}' cannot be read" for cell in cells[ours][is_unread]]
    return pd.Series(faults, index=numbers.index, dtype=object)


def _labels(names: pd.Series, unit: str) -> list[str]:
    """Name each row as its user would look for it, as in "Mill road (row 12)"."""
    return [f"{name} ({unit} {number})" if name else f"{unit} {number}" for number, name in names.items()]
