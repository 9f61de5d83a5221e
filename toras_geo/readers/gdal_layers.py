"""GeoPackages, Shapefiles, File Geodatabases and FlatGeobuf files, through GDAL.

GDAL picks its driver by content, and some drivers fetch what a file points to; so the content is checked first.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyogrio
from pyogrio.errors import CRSError, DataLayerError, DataSourceError, FeatureError, FieldError, GeometryError

from toras_geo.account import Account
from toras_geo.arrays import Objects
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.files import for_gdal
from toras_geo.files_read import note_read
from toras_geo.readers.shapefiles import BYTE_FOR_BYTE, encoding_of, require_whole_shapefile
from toras_geo.readers.tables.columns import key
from toras_geo.readers.vectors import Vectors, decode_texts, from_wkb, require_within_limits, usable_crs

SUFFIXES = (".gpkg", ".shp", ".gdb", ".fgb")
_SIGNATURES = {".gpkg": b"SQLite format 3\x00", ".shp": b"\x00\x00\x27\x0a", ".fgb": b"fgb"}
_GDAL_ERRORS = (DataSourceError, DataLayerError, CRSError, FeatureError, FieldError, GeometryError, UnicodeError)
_MADE_UP_LAYER_NAMES = ("pyogrio_", "OGRGeoJSON")  # how the name starts that a nameless layer is given
_MEASURED_LINE_TYPES = (2002, 2005, 3002, 3005)  # WKB's LineString and MultiLineString, with M and with ZM


class _GdalLayer(NamedTuple):
    """One layer as GDAL gives it."""

    frame: pd.DataFrame
    wkb: Objects | None  # None for a table without geometry
    crs_text: str | None


@contextmanager
def explaining_gdal(format_name: str) -> Iterator[None]:
    """Turn GDAL's errors inside into ones for a user, and silence its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of dropped M values and mended features, which the readers deal with
            yield
    except _GDAL_ERRORS as error:
        if "database is locked" in str(error):
            raise InputError("is locked by another program. Save or stop the edit there, and try again.") from None
        # GDAL's own path for a file in memory, and its advice on drivers, mean nothing to a user.
        reason = re.sub(r"'?/vsimem/\S+|;? It might help.*", "", str(error)).strip(" .")
        raise InputError(f"cannot be read as {format_name} ({reason}). Save it again from your GIS.") from None


def read_gdal_layer(path: Path, layer: str | None, *, usual_name: str, encoding: str | None, with_m: bool) -> Vectors:
    """Read one layer of a file. Where it has several and none is named, the one called `usual_name` serves.

    `with_m` keeps lines' M values.
    """
    suffix = path.suffix.lower()
    _require_format(path)
    with for_gdal(path) as gdal_path, explaining_gdal(suffix[1:]):
        source = str(gdal_path)
        names = [name for name, _ in pyogrio.list_layers(source) if name != "layer_styles"]
        name = _choose_layer(names, layer, usual_name)
        options = {"encoding": BYTE_FOR_BYTE} if suffix == ".shp" else {}
        about = pyogrio.read_info(source, layer=name, force_feature_count=True, **options)
        require_within_limits(rows=about["features"], columns=len(about["fields"]))
        account = Account(unit="features", read=about["features"])
        frame, wkb, crs_text = _read_layer(source, name, options)
        if with_m and wkb is not None:
            _restore_m_values(wkb, source, name, options)
        if suffix == ".shp":
            frame = decode_texts(frame, encoding or encoding_of(gdal_path, frame), account)
    note_read(path, name)

    if account.read > len(frame) and suffix == ".shp":  # its count includes the records that are marked so
        account.left_out["marked as deleted"] = account.read - len(frame)
    elif account.read > len(frame):
        raise InputError(f"lists {account.read:,} features, but only {len(frame):,} can be read. Save it again.")
    account.read = max(account.read, len(frame))  # a GeoPackage's own count may be out of date
    return from_wkb(frame, wkb, usable_crs(crs_text), account)


def _require_format(path: Path) -> None:
    """Raise unless a file is what its suffix says."""
    suffix = path.suffix.lower()
    if suffix == ".gdb":
        if not path.is_dir():
            raise InputError("is not a File Geodatabase, which is a folder.")
        return
    with path.open("rb") as file:
        head = file.read(16)
    if not head.startswith(_SIGNATURES[suffix]):
        raise InputError(f"is not a {suffix} file, or is damaged. Save it again from your GIS.")
    if suffix == ".shp":
        require_whole_shapefile(path)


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


def _read_layer(source: str, name: str, options: dict[str, str]) -> _GdalLayer:
    """Read a layer's attributes as objects, with dates as text, and its geometry as WKB."""
    about, _, wkb, fields = pyogrio.raw.read(source, layer=name, datetime_as_string=True, **options)
    columns = {
        heading: pd.Series(list(values), dtype=object) for heading, values in zip(about["fields"], fields, strict=True)
    }
    row_count = len(fields[0]) if wkb is None else len(wkb)
    return _GdalLayer(pd.DataFrame(columns, index=range(row_count)), wkb, about["crs"])


def _restore_m_values(wkb: Objects, source: str, layer: str, options: dict[str, str]) -> None:
    """Put the lines that have M values into `wkb` again, with them. Only the Arrow reader keeps M values."""
    about, table = pyogrio.read_arrow(source, layer=layer, columns=[], **options)
    geometry_column = about["geometry_name"] or "wkb_geometry"
    for row, measured in enumerate(table[geometry_column].to_pylist()):
        if measured and _wkb_type(measured) in _MEASURED_LINE_TYPES:
            wkb[row] = measured


def _wkb_type(wkb: bytes) -> int:
    """Return the code of a geometry's type, which follows the byte that gives the byte order."""
    is_little_endian = wkb[0] != 0
    return int.from_bytes(wkb[1:5], "little" if is_little_endian else "big")
