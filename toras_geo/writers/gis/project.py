"""The QGIS project, which opens a GeoPackage's layers in order."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from pyproj import CRS

from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.writers.gis.styles import LOOKS, Styled
from toras_geo.writers.palette import CASING
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render

_MARGIN_SHARE = 0.06  # of the view's longer side
_MOST_BYTES = 2**26  # no project of ours is as large, so a larger one is not unpacked


def add_project(
    outputs: Outputs, geopackage: str, title: str, layers: Sequence[Styled], main: str = "blocks"
) -> list[str]:
    """Add a project for the GeoPackage's layers, whose view opens on the `main` one.

    Returns a line if the user's own project of that name was kept instead.
    """
    name = Path(geopackage).with_suffix(".qgz").name
    path = outputs.folder / name
    if path.exists() and not is_as_written(path):
        return [f"Kept your own {name}. Delete it to get a fresh one."]
    project_xml = _render_project(geopackage, title, layers, main)
    archive = _pack_and_seal(path.with_suffix(".qgs").name, project_xml.encode())
    outputs.add(name, archive, is_known_as_ours=True)
    return []


def is_as_written(path: Path) -> bool:
    """Tell whether a project is ours and untouched.

    Ours carry their own digest as the archive's comment. One that QGIS has saved does not.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) != 1 or members[0].file_size >= _MOST_BYTES:
                return False
            return archive.comment == _seal_of(archive.read(members[0]))
    except (zipfile.BadZipFile, IndexError, OSError):
        return False


def _render_project(geopackage: str, title: str, layers: Sequence[Styled], main: str) -> str:
    """Return the project's XML. Layers are listed in the order of `LOOKS`, with any others below them."""
    position = {name: number for number, name in enumerate(LOOKS)}
    layers = sorted(layers, key=lambda layer: position.get(layer.name, len(position)))
    main_frame = next(layer.frame for layer in layers if layer.name == main)
    west, south, east, north = main_frame.total_bounds
    margin = _MARGIN_SHARE * max(east - west, north - south)
    return render(
        "project.qgs",
        title=title,
        about=RELATIVE_INDEX,
        geopackage=geopackage,
        layers=layers,
        casing=CASING,
        crs=_describe_crs(CRS.from_user_input(main_frame.crs)),
        extent=(west - margin, south - margin, east + margin, north + margin),
    )


def _describe_crs(crs: CRS) -> dict[str, str | bool]:
    """Return what a project says of its CRS. It has an id, such as EPSG:3826, only if that matches exactly."""
    authority = crs.to_authority(min_confidence=100)
    return {
        "wkt": crs.to_wkt(),
        "id": ":".join(authority) if authority else "",
        "name": crs.name,
        "is_geographic": crs.is_geographic,
    }


def _pack_and_seal(member_name: str, content: bytes) -> bytes:
    """Return a .qgz: a zip archive of the one file, with our seal as its comment."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member_name, content)
        archive.comment = _seal_of(content)
    return packed.getvalue()


def _seal_of(content: bytes) -> bytes:
    """Return the comment that marks an archive of this content as ours."""
    return b"toras " + hashlib.sha256(content).hexdigest().encode()
