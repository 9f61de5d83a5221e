"""The QGIS project, which opens a GeoPackage's layers in order."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.writers.gis.styles import LOOKS, Styled
from toras_geo.writers.palette import CASING
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render


def _seal(content: bytes) -> bytes:
    return b"toras " + hashlib.sha256(content).hexdigest().encode()


def is_as_written(path: Path) -> bool:
    """Our projects carry their own digest as the archive's comment. One that QGIS has saved does not."""
    try:
        with zipfile.ZipFile(path) as archive:
            first = archive.infolist()[0]
            return (
                len(archive.infolist()) == 1
                and first.file_size < 2**26
                and archive.comment == _seal(archive.read(first))
            )
    except (zipfile.BadZipFile, IndexError, OSError):
        return False


def add_project(
    outputs: Outputs, geopackage: str, title: str, layers: Sequence[Styled], main: str = "blocks"
) -> list[str]:
    """Returns a line if the user's own project of that name was kept instead. The view opens on the `main` layer."""
    name = Path(geopackage).with_suffix(".qgz").name
    if (outputs.folder / name).exists() and not is_as_written(outputs.folder / name):
        return [f"Kept your own {name}. Delete it to get a fresh one."]
    order = list(LOOKS)
    layers = sorted(layers, key=lambda layer: order.index(layer.name) if layer.name in order else len(order))
    frame = next(layer.frame for layer in layers if layer.name == main)
    west, south, east, north = frame.total_bounds
    margin = 0.06 * max(east - west, north - south)
    authority = frame.crs.to_authority(min_confidence=100)
    content = render(
        "project.qgs",
        title=title,
        about=RELATIVE_INDEX,
        geopackage=geopackage,
        layers=layers,
        casing=CASING,
        crs={
            "wkt": frame.crs.to_wkt(),
            "id": ":".join(authority or ()),
            "name": frame.crs.name,
            "is_geographic": frame.crs.is_geographic,
        },
        extent=(west - margin, south - margin, east + margin, north + margin),
    ).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(Path(name).with_suffix(".qgs").name, content)
        archive.comment = _seal(content)
    outputs.add(name, packed.getvalue(), is_known_as_ours=True)
    return []
