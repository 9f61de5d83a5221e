"""Vector files through GDAL: attributes, geometry and CRS, with a broken feature costing only itself."""

import json
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import CRSError, DataLayerError, DataSourceError, FeatureError, FieldError, GeometryError
from pyproj import CRS

from toras_geo.arrays import Objects
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.files import decode, read_bytes
from toras_geo.files_read import note_read
from toras_geo.readers.tables.columns import key

BY_PATH = (".gpkg", ".shp", ".gdb", ".fgb")  # GDAL gets the others as text that has been checked
SUFFIXES = (*BY_PATH, ".geojson", ".json", ".kml")
# GDAL picks its driver by content, and some drivers fetch what a file points to; so the content is checked first.
_MAGIC = {".gpkg": b"SQLite format 3\x00", ".shp": b"\x00\x00\x27\x0a", ".fgb": b"fgb"}
_GDAL_ERRORS = (DataSourceError, DataLayerError, CRSError, FeatureError, FieldError, GeometryError, UnicodeError)


@dataclass(frozen=True)
class Vectors:
    frame: pd.DataFrame  # indexed by feature number, from 1
    geometry: Objects | None  # None for a table without any
    crs: CRS | None
    is_broken: np.ndarray  # the feature has a geometry, but not a readable one


def from_wkb(frame: pd.DataFrame, wkb: Objects | None, crs: CRS | None) -> Vectors:
    frame = frame.set_axis(range(1, len(frame) + 1))
    if wkb is None:
        return Vectors(frame, None, None, np.zeros(len(frame), dtype=bool))
    with np.errstate(invalid="ignore"):
        try:
            geometry = shapely.from_wkb(wkb, on_invalid="fix")
        except NotImplementedError:  # an arc that its source did not straighten
            raise InputError("holds curved geometry. Save it with straight segments.") from None
    return Vectors(frame, geometry, crs, pd.notna(wkb) & shapely.is_missing(geometry))


def read_vectors(path: Path, layer: str | None, usual_name: str, encoding: str | None, *, with_m: bool) -> Vectors:
    """One layer of a file. Where it has several and none is named, the one called `usual_name` serves."""
    suffix = path.suffix.lower()
    source, options = _checked(path, encoding)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of dropped M values and mended features, both dealt with here
            names = [name for name, _ in pyogrio.list_layers(source) if name != "layer_styles"]
            chosen = names if suffix == ".kml" and layer is None else [_choose(names, layer, usual_name)]
            parts = [_read(source, name, options, with_m) for name in chosen]
    except _GDAL_ERRORS as error:
        reason = re.sub(r"'?/vsimem/\S+|;? It might help.*", "", str(error)).strip(" .")
        raise InputError(f"cannot be read as {suffix[1:]} ({reason}). Save it again from your GIS.") from None
    for name in chosen:
        note_read(path, name)
    if not parts:
        return from_wkb(pd.DataFrame(), np.array([], dtype=object), CRS("EPSG:4326"))
    frame = pd.concat([part[0] for part in parts]) if len(parts) > 1 else parts[0][0]
    if options.get("encoding") == "ISO-8859-1" != encoding:
        frame = _recoded(frame)
    crs = CRS(parts[0][2]) if parts[0][2] else None
    wkb = None if parts[0][1] is None else np.concatenate([part[1] for part in parts])
    is_usable = crs is not None and (crs.is_projected or crs.is_geographic) and "undefined" not in crs.name.lower()
    return from_wkb(frame, wkb, crs if is_usable else None)


def _checked(path: Path, encoding: str | None) -> tuple[str | bytes, dict[str, Any]]:
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json"):
        return _geojson(decode(read_bytes(path), encoding)[0]), {"DATE_AS_STRING": "YES"}
    if suffix == ".kml":
        text = decode(read_bytes(path), encoding)[0]
        if not (start := re.search(r"<kml[\s>]", text[:5000])) or re.search(r"<!ENTITY|<OGR|<VRT", text):
            raise InputError("is not a KML file. Save it again from your GIS.")
        return ('<?xml version="1.0" encoding="UTF-8"?>' + text[start.start() :]).encode(), {}
    if suffix != ".gdb":
        with path.open("rb") as file:
            if not file.read(16).startswith(_MAGIC[suffix]):
                raise InputError(f"is not a {suffix} file, or is damaged. Save it again from your GIS.")
    elif not path.is_dir():
        raise InputError("is not a File Geodatabase, which is a folder.")
    if suffix != ".shp":
        return str(path.absolute()), {}
    beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
    if missing := sorted({".shx", ".dbf"} - beside):
        raise InputError(f"lacks its {' and '.join(missing)}. Copy all of the Shapefile's files together.")
    return str(path.absolute()), {"encoding": encoding or (None if ".cpg" in beside else "ISO-8859-1")}


def _geojson(text: str) -> bytes:
    """The file's features and the name of its CRS, and nothing else: GDAL would fetch a CRS given as a link."""

    def without_links(pairs: dict[str, Any]) -> dict[str, Any]:
        crs = pairs.get("crs")
        if isinstance(crs, dict) and not re.fullmatch(r"name|epsg|ogc", str(crs.get("type")), re.I):
            raise InputError("gives its CRS as a link, which is not followed. Remove it, and give the layer a `crs`.")
        return pairs

    try:
        content = json.loads(
            text, object_hook=lambda pairs: without_links({k.lower(): v for k, v in pairs.items()}) and pairs
        )
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError("is nested too deeply.") from None
    if not isinstance(content, dict) or not {"features", "geometry", "geometries", "coordinates"} & set(content):
        raise InputError("is JSON, but not GeoJSON. Save it again from your GIS.")
    if not isinstance(content.get("features", []), list):
        raise InputError("is not GeoJSON: its features are not a list.")
    kept = ("type", "crs", "features", "geometry", "properties", "geometries", "coordinates")
    return json.dumps({name: content[name] for name in kept if name in content}).encode()


def _choose(names: list[str], layer: str | None, usual_name: str) -> str:
    if layer in names:
        return str(layer)
    if found := [name for name in names if key(name) == key(layer or usual_name)]:
        return found[0]
    if len(names) == 1 and (layer is None or names[0].startswith(("pyogrio_", "OGRGeoJSON"))):
        return names[0]
    if layer is not None:
        raise InputError(f"has no layer '{layer}'. {suggestion(layer, names)}")
    raise InputError(f'has {len(names)} layers ({listed(names)}). Name one with layer = "...".')


def _read(source: str | bytes, layer: str, options: dict[str, Any], with_m: bool) -> tuple[pd.DataFrame, Any, Any]:
    name = None if isinstance(source, bytes) and "DATE_AS_STRING" in options else layer
    meta, _, wkb, fields = pyogrio.raw.read(source, layer=name, datetime_as_string=True, **options)
    if with_m and wkb is not None and isinstance(source, str):  # only the Arrow reader keeps M values
        about, table = pyogrio.read_arrow(source, layer=layer, columns=[])
        measured = table[about["geometry_name"] or "wkb_geometry"].to_pylist()
        for row, data in enumerate(measured):
            kind = int.from_bytes(data[1:5], "little" if data[0] else "big") if data else 0
            wkb[row] = data if kind in (2002, 2005, 3002, 3005) else wkb[row]
    columns = {name: pd.Series(list(values), dtype=object) for name, values in zip(meta["fields"], fields, strict=True)}
    return pd.DataFrame(columns, index=range(len(fields[0]) if wkb is None else len(wkb))), wkb, meta["crs"]


def _recoded(frame: pd.DataFrame) -> pd.DataFrame:
    """A Shapefile without a .cpg file was read byte for byte; find its real encoding."""
    texts = list({cell for cell in (*frame.to_numpy().ravel(), *frame.columns) if isinstance(cell, str)})
    texts = [text for text in texts if not text.isascii()]
    if not texts or max(map(max, texts)) > "\xff":
        return frame
    joined = "\x1f".join(sorted(texts)).encode("latin-1")
    real = dict(zip(sorted(texts), decode(joined)[0].split("\x1f"), strict=True))
    return frame.map(lambda cell: real.get(cell, cell) if isinstance(cell, str) else cell).rename(columns=real)
