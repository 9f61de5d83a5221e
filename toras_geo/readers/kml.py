"""The placemarks of a KML file.

GDAL's reader is not used. It takes any altitude for a height and a picture on the ground for a polygon, does not give a
placemark its folder's dates, and fails on a document without a name.
"""

import calendar
import re
from collections.abc import Iterator
from html import unescape
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import shapely

from toras_geo.account import Account
from toras_geo.decoding import decode
from toras_geo.errors import InputError, suggestion
from toras_geo.files import read_bytes
from toras_geo.readers.tables.columns import key
from toras_geo.readers.vectors import Vectors, frame_of_records, readable_vertices
from toras_geo.route.crs import WGS84

_PREAMBLE_CHARACTERS = 5000  # the <kml> tag must come within so many
_CONTAINERS = ("kml", "Document", "Folder")
_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "Track")
_NUMERIC_TYPES = re.compile(r"(xsd:)?(u?int|u?short|float|double)")
_PICTURES = ("GroundOverlay", "PhotoOverlay", "ScreenOverlay")
_TABLE_ROW = re.compile(r"<tr[^<>]*>((?:\s*<t[dh][^<>]*>[^<]*</t[dh]>)+)\s*</tr>", re.I)
_EMPHASIS = re.compile(r"</?(b|i|strong|em|font|span)\b[^<>]*>", re.I)
_TABLE_CELL = re.compile(r"<t[dh][^<>]*>([^<]*)<", re.I)
_MAX_DEPTH = 100  # of folders


class _Placemark(NamedTuple):
    """A placemark, with what it takes from the folders that it is in."""

    element: Element
    folders: tuple[str, ...]  # the names by which `layer` may choose it
    dates: dict[str, object]


def read_kml(path: Path, layer: str | None, *, encoding: str | None, with_heights: bool) -> Vectors:
    """Read all the placemarks, or those in the folder called `layer`. `with_heights` says that those would be used."""
    root = _parse(read_bytes(path), encoding)
    everything = list(_find_placemarks(root, folders=(), dates={}, depth=0))
    placemarks = everything if layer is None else _in_folder(everything, layer, root)
    account = Account(unit="placemarks", read=len(root.findall(".//Placemark")), used=len(placemarks))
    if account.read > account.used:
        account.left_out["in other folders"] = account.read - account.used
    _account_for_others(root, account)

    fields = root.iter("SimpleField")
    numeric_fields = {field.get("name", "") for field in fields if _NUMERIC_TYPES.fullmatch(field.get("type", ""))}
    frame = frame_of_records([_attributes(placemark, numeric_fields) for placemark in placemarks])
    geometry = np.full(len(placemarks), None, dtype=object)
    is_broken = np.zeros(len(placemarks), dtype=bool)
    for row, placemark in enumerate(placemarks):
        try:
            geometry[row] = _read_geometry(placemark.element, account if with_heights else Account())
        except (ValueError, shapely.errors.GEOSException):
            is_broken[row] = True
            text = " ".join(each.text or "" for each in placemark.element.iter("coordinates"))
            geometry[row] = readable_vertices(position.split(",") for position in text.split())
    return Vectors(frame.set_axis(range(1, len(frame) + 1)), geometry, WGS84, is_broken, account)


def _parse(data: bytes, encoding: str | None) -> Element:
    """Parse the document from its <kml> tag on, with no namespaces. Without what comes before, it has no entities."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", data, re.I)
    text, _ = decode(data, encoding or (declared[1].decode() if declared and not _is_utf8(data) else None))
    kml_tag = re.search(r"<(\w+:)?kml[\s>]", text[:_PREAMBLE_CHARACTERS])
    if not kml_tag or "<!ENTITY" in text:
        raise InputError("is not a KML file. Save it again from your GIS.")

    # Prefixes are cut off and not looked up, since programs often use gx: and xsi: without declaring them.
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.buffer_text = True
    try:
        parser.Parse(text[kml_tag.start() :].rstrip("\0"), True)
    except expat.ExpatError as error:
        raise InputError(f"cannot be read as kml ({error}). Save it again from your GIS.") from None
    return builder.close()


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _find_placemarks(
    container: Element, *, folders: tuple[str, ...], dates: dict[str, object], depth: int
) -> Iterator[_Placemark]:
    """Yield the placemarks in a container and in those within it. One without dates has its container's."""
    if depth > _MAX_DEPTH:
        raise InputError(f"has folders nested more than {_MAX_DEPTH} deep.")
    dates = _read_dates(container) or dates
    name = _text(container, "name")
    inner_folders = (*folders, name) if container.tag == "Folder" else folders
    for child in container:
        if child.tag == "Placemark":
            yield _Placemark(child, (*folders, name), _read_dates(child) or dates)
        elif child.tag in _CONTAINERS:
            yield from _find_placemarks(child, folders=inner_folders, dates=dates, depth=depth + 1)


def _in_folder(placemarks: list[_Placemark], layer: str, root: Element) -> list[_Placemark]:
    """Return the placemarks in the folder of that name and below it, or those that lie loose in such a document."""
    names = [_text(element, "name") for element in root.iter() if element.tag in _CONTAINERS]
    if not any(names):
        return placemarks
    wanted = key(re.sub(r" \(#\d+\)$", "", layer))  # a GIS numbers the folders that share a name
    if wanted not in map(key, names):
        raise InputError(f"has no layer '{layer}'. {suggestion(layer, filter(None, names))}")
    chosen = [placemark for placemark in placemarks if wanted in map(key, placemark.folders)]
    is_whole_document = wanted == key(_text(root, "Document/name"))
    return placemarks if is_whole_document and not chosen else chosen


def _account_for_others(root: Element, account: Account) -> None:
    """Say what the file holds beside its placemarks."""
    account.passed_over.extend(f"{tag} elements" for tag in _PICTURES if root.find(f".//{tag}") is not None)
    links = root.findall(".//NetworkLink")
    remedy = "Open it in Google Earth, and save the linked folders' contents as KML."
    if links and not account.read:
        raise InputError(f"holds only links to other files, which are not followed. {remedy}")
    if links:
        account.warn(
            f"its links to other files ({len(links)}) are not followed, so their features count as none. {remedy}"
        )


def _read_dates(feature: Element) -> dict[str, object]:
    """Return a feature's `begin`, `end` and `timestamp`. A year or a month alone is taken whole."""
    dates: dict[str, object] = {}
    for name, path in (("begin", "TimeSpan/begin"), ("end", "TimeSpan/end"), ("timestamp", "TimeStamp/when")):
        text = _text(feature, path)
        if partial := re.fullmatch(r"(\d{4})(?:-(0[1-9]|1[0-2]))?", text):
            year = int(partial[1])
            month = int(partial[2] or (12 if name == "end" else 1))
            day = calendar.monthrange(year, month)[1] if name == "end" else 1
            text = f"{year}-{month:02}-{day:02}"
        if text:
            dates[name] = text
    return dates


def _attributes(placemark: _Placemark, numeric_fields: set[str]) -> dict[str, object]:
    """Return a placemark's name, description, dates and data. Of its data, a name comes before the placemark's own."""
    element = placemark.element
    own = {"id": element.get("id"), "Name": _text(element, "name"), "description": _text(element, "description")}
    attributes: dict[str, object] = {name: text for name, text in own.items() if text} | placemark.dates
    data = _read_table(own["description"] or "")
    data |= {each.get("name", ""): _text(each, "value") for each in element.iterfind("ExtendedData/Data")}
    data |= {each.get("name", ""): (each.text or "").strip() for each in element.iterfind("ExtendedData/*/SimpleData")}
    for name, text in data.items():
        is_number = name in numeric_fields and re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", text)
        if text or key(name) != "name":
            attributes["Name" if key(name) == "name" else name] = float(text) if is_number else text
    return attributes


def _read_table(description: str) -> dict[str, str]:
    """Return the attributes in a description's table, as ArcGIS writes them: a row for each, or headings across."""
    description = _EMPHASIS.sub("", description)
    rows = _TABLE_ROW.findall(description)
    cells = [[unescape(cell).strip() for cell in _TABLE_CELL.findall(row)] for row in rows]
    if len(rows) == 2 and "<td" not in rows[0].lower() and len(cells[0]) == len(cells[1]):
        return dict(zip(*cells, strict=True))
    return {row[0]: row[1] for row in cells if len(row) == 2}


def _read_geometry(placemark: Element, account: Account) -> shapely.Geometry | None:
    """Return a placemark's geometry, or None if it has none. Raises a ValueError if any of it cannot be read."""
    rings = {ring for polygon in placemark.iter("Polygon") for ring in polygon.iter("LinearRing")}
    elements = [element for element in placemark.iter() if element.tag in _SHAPES and element not in rings]
    parts = [_read_shape(element, placemark, account) for element in elements]
    if not parts:
        return None
    # A point beside a line or an area only anchors its label.
    if len(parts) > 1 and shapely.get_dimensions(parts).max() > 0:
        parts = [part for part in parts if shapely.get_dimensions(part) > 0]
    if len(parts) == 1:
        return parts[0]
    dimensions = set(shapely.get_dimensions(parts))
    if len(dimensions) > 1:
        return shapely.GeometryCollection(parts)
    collect = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimensions.pop()]
    return collect(np.array(parts, dtype=object))  # type: ignore[return-value]  # the stubs allow for an array


def _read_shape(element: Element, placemark: Element, account: Account) -> shapely.Geometry:
    """Read a point, line or polygon. An altitude is a height above the sea only with the altitudeMode `absolute`."""
    if element.tag == "Polygon":
        outer = _read_positions(element.findtext("outerBoundaryIs/LinearRing/coordinates"))
        inner = [_read_positions(ring.text) for ring in element.iterfind("innerBoundaryIs/LinearRing/coordinates")]
        return shapely.Polygon(outer[:, :2], [ring[:, :2] for ring in inner])
    mode = _text(element, "altitudeMode")
    if element.tag == "Track":
        mode = mode or _text(placemark, "MultiTrack/altitudeMode")
        xyz = _read_positions(" ".join(",".join(each.text.split()) for each in element.iter("coord") if each.text))
    else:
        xyz = _read_positions(element.findtext("coordinates"))
    if element.tag == "Point":
        return shapely.Point(xyz[0, :2])

    heights = xyz[np.isfinite(xyz[:, 2]), 2]
    if mode == "absolute" and len(heights):
        with np.errstate(invalid="ignore"):  # a position may lack its altitude
            return shapely.LineString(xyz)
    if len(heights) and np.ptp(heights) > 0:
        account.warn(
            f"its altitudes give no gradients, since with the altitudeMode {mode or 'clampToGround'} they are not"
            " heights above the sea. If they are, save it with the altitude mode `absolute`."
        )
    return shapely.LineString(xyz[:, :2])


def _read_positions(text: str | None) -> np.ndarray:
    """Read "lon,lat,altitude lon,lat ..." as rows of three, with NaN for a missing altitude."""
    tuples = [position.rstrip(",").split(",") for position in re.sub(r"\s*,[ \t]*(?=\S)", ",", text or "").split()]
    if not tuples or any(len(position) not in (2, 3) for position in tuples):
        raise ValueError("a position has two or three numbers")
    xyz = np.array([[*position, "nan"][:3] for position in tuples], dtype=float)
    if not np.isfinite(xyz[:, :2]).all():
        raise ValueError("a position has no longitude or latitude")
    return xyz
