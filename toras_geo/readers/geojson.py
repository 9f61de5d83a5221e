"""GeoJSON, and the JSON of ArcGIS services.

GDAL is given the geometry alone: it drops a feature that it does not recognise, and may fetch what a file points to.
"""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from toras_geo.account import Account
from toras_geo.arrays import Bools, Objects
from toras_geo.decoding import decode
from toras_geo.errors import InputError
from toras_geo.files import read_bytes
from toras_geo.readers.gdal_layers import explaining_gdal
from toras_geo.readers.vectors import Vectors, frame_of_records, from_wkb, readable_vertices, usable_crs

SUFFIXES = (".geojson", ".json")
_GEOMETRY_MEMBERS = {"geometries", "coordinates"}
_ARCGIS_MEMBERS = ("geometryType", "spatialReference", "hasZ", "hasM")
_ARCGIS_PARTS = {"x", "points", "paths", "rings"}

_Json = dict[str, Any]  # its shape is checked where it is used


def read_geojson(path: Path, *, encoding: str | None, has_crs: bool) -> Vectors:
    """Read every feature of a file. If the layer `has_crs` in the study, the file need not state one that is usable."""
    text, guessed_encoding = decode(read_bytes(path), encoding)
    content = _parse(text, has_crs=has_crs)
    features = _list_features(content)
    account = Account(unit="features", read=len(features))
    if guessed_encoding:
        account.assume(f"text in {guessed_encoding}")
    _warn_if_cut_short(content, account)

    frame = frame_of_records([_attributes(feature) for feature in features])
    shapes = [feature.get("geometry") for feature in features]
    wkb, crs_text = _read_shapes(content, shapes)
    rows = from_wkb(frame, wkb, usable_crs(crs_text), account)
    assert rows.geometry is not None
    is_broken = rows.is_broken | _has_lost_vertices(shapes, rows.geometry)
    _blank_missing_heights(shapes, rows.geometry, is_broken)
    for row in np.flatnonzero(is_broken):
        shape = shapes[row]
        rows.geometry[row] = readable_vertices(_positions(shape.get("coordinates")) if isinstance(shape, dict) else [])
    return replace(rows, is_broken=is_broken)


def _parse(text: str, *, has_crs: bool) -> _Json:
    """Parse the file, without any CRS that it gives as a link."""

    def without_linked_crs(members: _Json) -> _Json:
        """Return a JSON object without such a CRS, which is refused unless the study gives one."""
        for name in [name for name in members if name.lower() == "crs" and isinstance(members[name], dict)]:
            if not re.fullmatch(r"name|epsg|ogc", str(members[name].get("type")), re.I):
                if not has_crs:
                    raise InputError(
                        'gives its CRS as a link, which is not followed. State it on the layer: crs = "EPSG:...".'
                    )
                del members[name]
        return members

    try:
        content = json.loads(text, object_hook=without_linked_crs)
    except InputError:  # it is a ValueError too, but has its own message
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError("is nested too deeply.") from None
    if not isinstance(content, dict) or content.keys().isdisjoint({"features", "geometry", *_GEOMETRY_MEMBERS}):
        raise InputError("is JSON, but not GeoJSON. Save it again from your GIS.")
    return content


def _list_features(content: object) -> list[_Json]:
    """Return the features of a collection, and of any inside it. A bare geometry is a feature without attributes."""
    if not isinstance(content, dict):
        return [{"geometry": content}]
    if "features" not in content:
        is_bare_geometry = "geometry" not in content and not content.keys().isdisjoint(_GEOMETRY_MEMBERS)
        return [content | {"geometry": content} if is_bare_geometry else content]
    if not isinstance(content["features"], list):
        raise InputError("is not GeoJSON: its features are not a list.")
    return [feature for member in content["features"] for feature in _list_features(member)]


def _attributes(feature: _Json) -> dict[str, object]:
    """Return a feature's attributes, with its id if that is text. One that is a list or an object is given as JSON."""
    members = feature.get("properties") or feature.get("attributes")
    attributes: dict[str, object] = {"id": feature["id"]} if isinstance(feature.get("id"), str) else {}
    if isinstance(members, dict):
        for name, value in members.items():
            cell = json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
            attributes[_whole_characters(name)] = _whole_characters(cell) if isinstance(cell, str) else cell
    return attributes


def _whole_characters(text: str) -> str:
    """Return the text with ? for half a character, which is left where a web form has cut an emoji in two."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _warn_if_cut_short(content: _Json, account: Account) -> None:
    """Warn if a server marked the file as one page of a longer answer, as ArcGIS, WFS and OGC API services do."""
    marks = [content, *(content[name] for name in ("properties", "metadata") if isinstance(content.get(name), dict))]
    matched = content.get("numberMatched", content.get("totalFeatures"))
    has_more = isinstance(matched, int) and matched > account.read
    if has_more or any(each.get("exceededTransferLimit") is True for each in marks):
        account.warn(
            f"its server sent only the first {account.read:,} features and marked the file as cut short, so others are"
            " missing and count as none. Download the whole layer, for instance with QGIS."
        )


def _read_shapes(content: _Json, shapes: list[object]) -> tuple[Objects, str | None]:
    """Return the WKB of each shape, or None where there is none that can be read; and the CRS."""
    objects = [shape if isinstance(shape, dict) else None for shape in shapes]
    if any(shape and not _ARCGIS_PARTS.isdisjoint(shape) and "coordinates" not in shape for shape in objects):
        collection = {name: content[name] for name in _ARCGIS_MEMBERS if name in content}
        collection["features"] = [{"attributes": {}, "geometry": shape} for shape in objects]
    else:
        collection = {"type": "FeatureCollection", "crs": content.get("crs")}
        collection["features"] = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in objects]
    with explaining_gdal("geojson"):
        about, _, wkb, _ = pyogrio.raw.read(json.dumps(collection).encode())
    if wkb is None:
        wkb = np.full(len(shapes), None, dtype=object)
    if len(wkb) != len(shapes):
        raise InputError(f"has {len(shapes):,} features, but only {len(wkb):,} can be read. Save it again.")
    return wkb, about["crs"]


def _positions(coordinates: object) -> list[Any]:
    """Return the positions in a geometry's coordinates, however deep they lie."""
    if not isinstance(coordinates, list) or not coordinates:
        return []
    first = coordinates[0]
    if not isinstance(first, list):
        return [coordinates]
    if first and not isinstance(first[0], list):
        return coordinates
    return [position for part in coordinates for position in _positions(part)]


def _has_lost_vertices(shapes: list[object], geometry: Objects) -> Bools:
    """Tell which features have a geometry of which all or a part could not be read."""
    written = [len(_positions(shape.get("coordinates"))) if isinstance(shape, dict) else 0 for shape in shapes]
    is_unread = np.array([bool(shape) for shape in shapes], dtype=bool) & shapely.is_missing(geometry)
    return np.asarray(is_unread | (shapely.get_num_coordinates(geometry) < np.array(written)))


def _blank_missing_heights(shapes: list[Any], geometry: Objects, is_broken: Bools) -> None:
    """Make the height NaN at each position that has none, where GDAL gives 0. This changes `geometry`."""
    xyz, row = shapely.get_coordinates(geometry, include_z=True, return_index=True)
    for index in np.unique(row[(xyz[:, 2] == 0) & ~is_broken[row]]):
        lacks_height = [len(position) < 3 for position in _positions(shapes[index].get("coordinates"))]
        if any(lacks_height):
            own_xyz = shapely.get_coordinates(geometry[index], include_z=True)
            own_xyz[np.flatnonzero(lacks_height), 2] = np.nan
            geometry[index] = shapely.set_coordinates(geometry[index], own_xyz)
