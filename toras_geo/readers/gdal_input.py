"""Checking a vector file before GDAL sees it.

GDAL picks its driver by content, and some drivers fetch what a file points to; so the content is checked first.
"""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from toras_geo.decoding import decode
from toras_geo.errors import InputError
from toras_geo.files import read_bytes

_SIGNATURES = {".gpkg": b"SQLite format 3\x00", ".shp": b"\x00\x00\x27\x0a", ".fgb": b"fgb"}
_KML_PREAMBLE_CHARACTERS = 5000  # the <kml> tag must come within so many
_GEOJSON_CONTENT = {"features", "geometry", "geometries", "coordinates"}  # any GeoJSON has one of these members
_GEOJSON_MEMBERS_KEPT = ("type", "crs", "features", "geometry", "properties", "geometries", "coordinates")


@dataclass(frozen=True)
class GdalInput:
    """A vector file that is safe to hand to GDAL, and how to read it."""

    source: str | bytes  # its path, or its checked text
    options: dict[str, str | None] = field(default_factory=dict)  # keywords for pyogrio
    is_geojson: bool = False
    is_read_as_latin1: bool = False  # its encoding is unknown, so it is read byte for byte and decoded afterwards


def check_for_gdal(path: Path, encoding: str | None) -> GdalInput:
    """Check that a file is what its suffix says, and return what GDAL may be given."""
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json"):
        text, _ = decode(read_bytes(path), encoding)
        return GdalInput(_clean_geojson(text), options={"DATE_AS_STRING": "YES"}, is_geojson=True)
    if suffix == ".kml":
        text, _ = decode(read_bytes(path), encoding)
        return GdalInput(_clean_kml(text))
    if suffix == ".gdb":
        if not path.is_dir():
            raise InputError("is not a File Geodatabase, which is a folder.")
        return GdalInput(str(path.absolute()))

    with path.open("rb") as file:
        head = file.read(16)
    if not head.startswith(_SIGNATURES[suffix]):
        raise InputError(f"is not a {suffix} file, or is damaged. Save it again from your GIS.")
    if suffix == ".shp":
        return _check_shapefile(path, encoding)
    return GdalInput(str(path.absolute()))


def _check_shapefile(path: Path, encoding: str | None) -> GdalInput:
    """Check that a Shapefile has its other files, and settle the encoding in which it is read."""
    suffixes = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
    missing = sorted({".shx", ".dbf"} - suffixes)
    if missing:
        raise InputError(f"lacks its {' and '.join(missing)}. Copy all of the Shapefile's files together.")

    source = str(path.absolute())
    if encoding:
        return GdalInput(source, options={"encoding": encoding})
    if ".cpg" in suffixes:  # that file names the encoding, and GDAL reads it
        return GdalInput(source, options={"encoding": None})
    return GdalInput(source, options={"encoding": "ISO-8859-1"}, is_read_as_latin1=True)


def _clean_kml(text: str) -> bytes:
    """Return the document from its <kml> tag on, as UTF-8. Refuse entities, and the tags of GDAL's virtual formats."""
    kml_tag = re.search(r"<kml[\s>]", text[:_KML_PREAMBLE_CHARACTERS])
    if not kml_tag or re.search(r"<!ENTITY|<OGR|<VRT", text):
        raise InputError("is not a KML file. Save it again from your GIS.")
    document = '<?xml version="1.0" encoding="UTF-8"?>' + text[kml_tag.start() :]
    return document.encode()


def _clean_geojson(text: str) -> bytes:
    """Return the file's features and the name of its CRS, and nothing else."""
    try:
        content = json.loads(text, object_hook=_refuse_linked_crs)
    except InputError:  # it is a ValueError too, but has its own message
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError("is nested too deeply.") from None
    if not isinstance(content, dict) or _GEOJSON_CONTENT.isdisjoint(content):
        raise InputError("is JSON, but not GeoJSON. Save it again from your GIS.")
    if not isinstance(content.get("features", []), list):
        raise InputError("is not GeoJSON: its features are not a list.")
    kept = {name: content[name] for name in _GEOJSON_MEMBERS_KEPT if name in content}
    return json.dumps(kept).encode()


def _refuse_linked_crs(members: dict[str, object]) -> dict[str, object]:
    """Return a JSON object as it is, unless it gives a CRS as a link, which GDAL would fetch."""
    by_lower_case = {name.lower(): value for name, value in members.items()}
    crs = by_lower_case.get("crs")
    if isinstance(crs, dict) and not re.fullmatch(r"name|epsg|ogc", str(crs.get("type")), re.I):
        raise InputError("gives its CRS as a link, which is not followed. Remove it, and give the layer a `crs`.")
    return members
