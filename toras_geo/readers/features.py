"""Any layer of features as one kind of frame: our columns in our units, a label for each row, and its fault if any."""

import re
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed
from toras_geo.findings import Findings
from toras_geo.readers.positions import positions
from toras_geo.readers.sources import read_rows
from toras_geo.readers.tables.columns import CHAINAGES, Column, key, recognise
from toras_geo.readers.tables.dates import are_dates, order_shown, read_dates
from toras_geo.readers.tables.kilometres import read_kilometres
from toras_geo.readers.tables.numbers import Notation, as_text, is_empty, marks_in, read_numbers, tidy
from toras_geo.readers.tables.times import clock_seconds
from toras_geo.readers.vectors import Vectors
from toras_geo.study import FeatureSource

_COORDINATES = ("lon", "lat", "x", "y")
_BARE_ENDS = ("start", "end", "from", "to", "begin", "von", "bis")
_DATES = ("start_date", "end_date")
_UNITS = {
    "length_m": {"m": 1.0, "km": 1000.0},
    "radius_m": {"m": 1.0, "km": 1000.0},
    "gradient_permille": {"‰": 1.0, "%": 10.0, "mm/m": 1.0},
    "headway_min": {"min": 1.0, "mins": 1.0, "minutes": 1.0, "s": 1 / 60},
    "speed_kmh": {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344},
    "lon": {"°": 1.0, "e": 1.0, "°e": 1.0, "w": -1.0, "°w": -1.0},
    "lat": {"°": 1.0, "n": 1.0, "°n": 1.0, "s": -1.0, "°s": -1.0},
    "x": {"m": 1.0},
    "y": {"m": 1.0},
    "value": {},
}
_HEADWAY_CLOCK = r"0+:\d\d:\d\d"  # not hours: a spreadsheet stores a typed 2:30 as 02:30:00
_STRAIGHT = ("straight", "tangent", "inf", "infinity", "∞")
# Registers mean different things by up and down, so those two words are not here. C, D and B are SNCF's.
_DIRECTIONS = {
    "rising": "rising increasing ascending forward forwards positive croissant c + +1 1",
    "falling": "falling decreasing descending backward backwards reverse negative décroissant decroissant d - -1",
    "both": "both any all either bidirectional b",
}


@dataclass(frozen=True)
class Schema:
    """What a layer needs besides a place: one `value` column, and some `extras` that it may have."""

    is_point: bool = False
    value: str | None = None
    extras: tuple[str, ...] = ()
    is_drawn: bool = False  # placed by its geometry alone

    @property
    def columns(self) -> list[str]:
        places = () if self.is_drawn else (*CHAINAGES, "length_m", *_COORDINATES, "wkt")
        return ["name", *places, *filter(None, [self.value]), *self.extras]


def read_features(layer: str, source: FeatureSource, schema: Schema, findings: Findings) -> gpd.GeoDataFrame:
    """A frame in the source's own CRS. A row's `fault` says what could not be read in it; `label` names it."""
    rows, separator = read_rows(layer, source, schema.columns, findings)
    cells = rows.frame
    headings = [str(heading) for heading in cells.columns]
    columns = recognise(headings, schema.columns, source.columns if headings or len(cells) else {})
    has_geometry = rows.geometry is not None or "wkt" in columns
    if has_geometry:
        columns = _on_a_map(columns, rows, source, schema)
    if len(cells) or not has_geometry:
        _require_columns(columns, schema, has_geometry, headings)
    column = {ours: cells[found.heading] for ours, found in columns.items()}
    numeric = [ours for ours in columns if ours in _UNITS or ours in CHAINAGES]
    seen = frozenset(marks_in(cell for ours in numeric for cell in column[ours]))
    notation = Notation(source.decimal, seen, separator)

    errors, frame = Errors(), pd.DataFrame(index=cells.index)
    frame["name"] = column["name"].map(as_text).astype(object) if "name" in column else ""
    order = source.date_order or order_shown(cell for ours in _DATES for cell in column.get(ours, ()))
    for ours in column:
        with errors.caught():
            if ours in numeric:
                frame[ours] = _numbers(ours, column[ours], columns[ours], source, notation)
            elif ours in _DATES:
                frame[ours] = read_dates(column[ours], order, is_start=ours == "start_date")
            elif ours == "direction":
                frame[ours] = _directions(column[ours], source)
            elif ours == "scenario":
                frame[ours] = column[ours].map(as_text).astype(object).mask(is_empty(column[ours]), "")
    errors.raise_any()
    for heading in (h for h in headings if layer == "stations" and re.match(r"name[:_ ]|\w+_name$", h, re.I)):
        frame[f"name:{heading}"] = cells.iloc[:, headings.index(heading)].map(as_text).astype(object)

    geometry, crs, broken = positions(rows, {n: frame[n].to_numpy() for n in numeric}, column.get("wkt"), source)
    frame["fault"] = np.where(broken, "its geometry is broken", "").astype(object)
    for ours in reversed(numeric):
        unread = frame[ours].isna().to_numpy().copy()
        unread[unread] = ~is_empty(column[ours][unread])
        frame.loc[unread, "fault"] = [
            f"{columns[ours].heading} '{as_text(c)[:40]}' cannot be read" for c in column[ours][unread]
        ]
    where = "row" if rows.geometry is None else "feature"
    frame["label"] = [f"{name} ({where} {row})" if name else f"{where} {row}" for row, name in frame["name"].items()]
    frame = frame.drop(columns=list(_COORDINATES), errors="ignore").reset_index(drop=True)
    shapes = gpd.GeoSeries([None] * len(frame) if geometry is None else geometry, crs=crs)
    return gpd.GeoDataFrame(frame, geometry=shapes)


def _on_a_map(columns: dict[str, Column], rows: Vectors, source: FeatureSource, schema: Schema) -> dict[str, Column]:
    """Beside a geometry, "start" and "end" are seldom kilometres, and a shape's "length" is in some unit of its own."""
    columns = dict(columns)
    for ours, date in (("from_km", "start_date"), ("to_km", "end_date")):
        if ours in columns and ours not in source.columns and key(columns[ours].heading) in _BARE_ENDS:
            heading = columns.pop(ours).heading
            if date in schema.extras and are_dates(rows.frame[heading]):
                columns.setdefault(date, Column(heading))
    has_points = rows.geometry is None or (shapely.get_dimensions(rows.geometry) == 0).any()
    if not has_points and not columns.keys() & CHAINAGES:
        columns.pop("length_m", None)
    return columns


def _require_columns(columns: dict[str, Column], schema: Schema, has_geometry: bool, headings: list[str]) -> None:
    errors = Errors()
    remedy = f'Its columns are: {listed(headings, 20)}. Name yours with columns = {{ ours = "theirs" }}.'
    places = [{"lon", "lat"}, {"x", "y"}, {"km"}, {"from_km", "to_km"}, {"from_km", "length_m"}]
    if not has_geometry and not any(place <= columns.keys() for place in places):
        wanted = "km" if schema.is_point else "from_km and to_km"
        errors.add(f"has no columns that place its rows: {wanted}, or lon and lat, or x and y, or wkt. {remedy}")
    if schema.value and schema.value not in columns:
        errors.add(f"has no column '{schema.value}'. {remedy}")
    errors.raise_any()


def _numbers(ours: str, cells: pd.Series, column: Column, source: FeatureSource, notation: Notation) -> Floats:
    if ours in CHAINAGES:
        return read_kilometres(cells, column, source.km_unit, notation)
    if ours == "headway_min" and (is_clock := cells.map(as_text).astype(str).str.fullmatch(_HEADWAY_CLOCK)).any():
        cells = cells.mask(
            is_clock, pd.Series(clock_seconds(cells[is_clock]) / 60 / (column.scale or 1), cells.index[is_clock])
        )
    if ours == "radius_m":
        cells = cells.map(lambda cell: 0 if tidy(as_text(cell)) in _STRAIGHT else cell).astype(object)
    if (
        ours == "gradient_permille"
        and column.scale is None
        and not all(re.search("[%‰]|^$", as_text(c)) for c in cells)
    ):
        raise InputError(
            f"column '{column.heading}' does not say whether it is per mille or per cent. Call it gradient_permille or "
            f'gradient_percent, or confirm it with columns = {{ gradient_permille = "{column.heading}" }}.'
        )
    is_large = ours in ("length_m", "radius_m", "x", "y", "value") and (column.scale or 1) <= 1
    values = read_numbers(cells, notation, scale=column.scale or 1.0, units=_UNITS[ours], is_large=is_large)
    if ours == "length_m" and column.scale is None and (values > 0).any() and np.median(values[values > 0]) < 5:
        raise InputError(f"column '{column.heading}' may be in metres or kilometres. Call it length_m or length_km.")
    return np.asarray(values.round(9) if ours not in _COORDINATES else values)


def _directions(cells: pd.Series, source: FeatureSource) -> pd.Series:
    """1 for trains that run with rising kilometres, -1 for falling, and 0 for both."""
    words = {word: meaning for meaning, spellings in _DIRECTIONS.items() for word in spellings.split()}
    words |= {"": "both"} | {tidy(word): meaning for word, meaning in source.directions.items()}
    texts = cells.map(lambda cell: tidy(as_text(cell)))
    if unknown := sorted(set(texts) - set(words)):
        raise InputError(
            f"column '{cells.name}' has directions that are not understood: {listed(unknown)}. Write rising, falling "
            f'or both (by the kilometres), or translate them: directions = {{ "{unknown[0]}" = "rising" }}.'
        )
    return texts.map(words).map({"rising": 1, "falling": -1, "both": 0}).astype(int)
