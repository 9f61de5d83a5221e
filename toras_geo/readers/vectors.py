"""Vector files through GDAL: attributes, geometry and CRS, with a broken feature costing only itself."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import CRSError, DataLayerError, DataSourceError, FeatureError, FieldError, GeometryError
from pyproj import CRS

from toras_geo.arrays import Bools, Objects
from toras_geo.decoding import decode
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.files_read import note_read
from toras_geo.readers.gdal_input import GdalInput, check_for_gdal
from toras_geo.readers.tables.columns import key

SUFFIXES_READ_BY_PATH = (".gpkg", ".shp", ".gdb", ".fgb")  # GDAL gets the others as text that has been checked
SUFFIXES = (*SUFFIXES_READ_BY_PATH, ".geojson", ".json", ".kml")
_GDAL_ERRORS = (DataSourceError, DataLayerError, CRSError, FeatureError, FieldError, GeometryError, UnicodeError)
_MADE_UP_LAYER_NAMES = ("pyogrio_", "OGRGeoJSON")  # how the name starts that a nameless layer is given
_MEASURED_LINE_TYPES = (2002, 2005, 3002, 3005)  # WKB's LineString and MultiLineString, with M and with ZM
_UNIT_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Vectors:
    """The rows of a layer as its source holds them."""

    frame: pd.DataFrame  # indexed by feature number, from 1
    geometry: Objects | None  # None for a table without any
    crs: CRS | None
    is_broken: Bools  # the feature has a geometry, but not a readable one

    @classmethod
    def without_geometry(cls, frame: pd.DataFrame) -> "Vectors":
        """Return the rows of a table that has no geometry."""
        return cls(frame, geometry=None, crs=None, is_broken=np.zeros(len(frame), dtype=bool))


@dataclass(frozen=True)
class _GdalLayer:
    """One layer as GDAL gives it."""

    frame: pd.DataFrame
    wkb: Objects | None  # None for a table without geometry
    crs_text: str | None


def from_wkb(frame: pd.DataFrame, wkb: Objects | None, crs: CRS | None) -> Vectors:
    """Number the features from 1 and parse their geometry, mending what can be mended."""
    frame = frame.set_axis(range(1, len(frame) + 1))
    if wkb is None:
        return Vectors.without_geometry(frame)
    with np.errstate(invalid="ignore"):
        try:
            geometry = shapely.from_wkb(wkb, on_invalid="fix")
        except NotImplementedError:  # an arc that its source did not straighten
            raise InputError("holds curved geometry. Save it with straight segments.") from None
    return Vectors(frame, geometry, crs, is_broken=pd.notna(wkb) & shapely.is_missing(geometry))


def read_vectors(path: Path, layer: str | None, *, usual_name: str, encoding: str | None, with_m: bool) -> Vectors:
    """Read one layer of a file. Where it has several and none is named, the one called `usual_name` serves.

    A KML file's layers are its folders, so all of them are read unless one is named. `with_m` keeps lines' M values.
    """
    suffix = path.suffix.lower()
    checked = check_for_gdal(path, encoding)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of dropped M values and mended features, both dealt with here
            names = [name for name, _ in pyogrio.list_layers(checked.source) if name != "layer_styles"]
            reads_every_layer = suffix == ".kml" and layer is None
            chosen = names if reads_every_layer else [_choose_layer(names, layer, usual_name)]
            parts = [_read_layer(checked, name, with_m=with_m) for name in chosen]
    except _GDAL_ERRORS as error:
        if "database is locked" in str(error):
            raise InputError("is locked by another program. Save or stop the edit there, and try again.") from None
        # GDAL's own path for a file in memory, and its advice on drivers, mean nothing to a user.
        reason = re.sub(r"'?/vsimem/\S+|;? It might help.*", "", str(error)).strip(" .")
        raise InputError(f"cannot be read as {suffix[1:]} ({reason}). Save it again from your GIS.") from None
    for name in chosen:
        note_read(path, name)

    if not parts:
        return from_wkb(pd.DataFrame(), np.array([], dtype=object), CRS("EPSG:4326"))
    whole = _join_layers(parts)
    frame = whole.frame
    if checked.is_read_as_latin1:
        frame = _decode_texts(frame)
    return from_wkb(frame, whole.wkb, _usable_crs(whole.crs_text))


def _choose_layer(names: list[str], layer: str | None, usual_name: str) -> str:
    """Choose the layer with the name asked for, or one spelt much like it, or else the only one."""
    if layer is not None and layer in names:
        return layer
    wanted_key = key(layer or usual_name)
    for name in names:
        if key(name) == wanted_key:
            return name
    if len(names) == 1 and (layer is None or names[0].startswith(_MADE_UP_LAYER_NAMES)):
        return names[0]
    if layer is not None:
        raise InputError(f"has no layer '{layer}'. {suggestion(layer, names)}")
    raise InputError(f'has {len(names)} layers ({listed(names)}). Name one with layer = "...".')


def _read_layer(checked: GdalInput, name: str, *, with_m: bool) -> _GdalLayer:
    """Read a layer's attributes as objects, with dates as text, and its geometry as WKB."""
    layer = None if checked.is_geojson else name  # GeoJSON has one layer, and GDAL only makes up its name
    about, _, wkb, fields = pyogrio.raw.read(checked.source, layer=layer, datetime_as_string=True, **checked.options)
    if with_m and wkb is not None and isinstance(checked.source, str):
        _restore_m_values(wkb, checked.source, name)
    columns = {
        heading: pd.Series(list(values), dtype=object) for heading, values in zip(about["fields"], fields, strict=True)
    }
    row_count = len(fields[0]) if wkb is None else len(wkb)
    return _GdalLayer(pd.DataFrame(columns, index=range(row_count)), wkb, about["crs"])


def _restore_m_values(wkb: Objects, path: str, layer: str) -> None:
    """Put the lines that have M values into `wkb` again, with them. Only the Arrow reader keeps M values."""
    about, table = pyogrio.read_arrow(path, layer=layer, columns=[])
    geometry_column = about["geometry_name"] or "wkb_geometry"
    for row, measured in enumerate(table[geometry_column].to_pylist()):
        if measured and _wkb_type(measured) in _MEASURED_LINE_TYPES:
            wkb[row] = measured


def _wkb_type(wkb: bytes) -> int:
    """Return the code of a geometry's type, which follows the byte that gives the byte order."""
    is_little_endian = wkb[0] != 0
    return int.from_bytes(wkb[1:5], "little" if is_little_endian else "big")


def _join_layers(parts: list[_GdalLayer]) -> _GdalLayer:
    """Put layers end to end, in the CRS of the first."""
    first = parts[0]
    if len(parts) == 1:
        return first
    frame = pd.concat([part.frame for part in parts])
    wkbs = [part.wkb for part in parts if part.wkb is not None]
    wkb = None if first.wkb is None else np.concatenate(wkbs)
    return _GdalLayer(frame, wkb, first.crs_text)


def _usable_crs(crs_text: str | None) -> CRS | None:
    """Return a file's CRS, or None if it has none that places it on the Earth."""
    if not crs_text:
        return None
    crs = CRS(crs_text)
    if (crs.is_projected or crs.is_geographic) and "undefined" not in crs.name.lower():
        return crs
    return None


def _decode_texts(frame: pd.DataFrame) -> pd.DataFrame:
    """Decode the cells and headings of a Shapefile that has no .cpg file, and so was read byte for byte."""
    cells = (*frame.to_numpy().ravel(), *frame.columns)
    texts = sorted({cell for cell in cells if isinstance(cell, str) and not cell.isascii()})
    if not texts:
        return frame
    is_decoded_already = any(max(text) > "\xff" for text in texts)
    if is_decoded_already:
        return frame

    # One short text says little about its encoding, so all are decoded as one.
    joined, _ = decode(_UNIT_SEPARATOR.join(texts).encode("latin-1"))
    decoded = dict(zip(texts, joined.split(_UNIT_SEPARATOR), strict=True))
    frame = frame.map(lambda cell: decoded.get(cell, cell) if isinstance(cell, str) else cell)
    return frame.rename(columns=decoded)
