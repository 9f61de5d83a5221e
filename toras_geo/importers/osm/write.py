"""The layers and the commented study file that an import writes."""

import json
from pathlib import Path

import geopandas as gpd
import shapely

from toras_geo.errors import InputError
from toras_geo.importers.osm.layers import OsmLayers
from toras_geo.importers.osm.route_keys import RouteKeys
from toras_geo.importers.osm.signals import MAX_BLOCK_M
from toras_geo.route.crs import WGS84
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render

_STUDY_TEMPLATE = Path(__file__).parent / "templates" / "osm_study.toml"
_DEGREE_DECIMALS = 7  # about a centimetre


def write_osm_study(
    folder: Path, *, title: str, route: RouteKeys | None, timezone: str, layers: OsmLayers
) -> list[str]:
    """Write study.toml and a GeoJSON file for each layer. Returns a line for each thing that was kept.

    With no `route`, the study is of a network.
    """
    files = {f"{name}.geojson": _geojson_text(frame.to_crs(WGS84)) for name, frame in layers.frames.items()}
    files["study.toml"] = render(
        _STUDY_TEMPLATE,
        title=title,
        route=route,
        timezone=timezone,
        layers=layers.frames,
        unmapped=layers.unmapped,
        notes=layers.notes,
        max_block_m=MAX_BLOCK_M,
    )
    _refuse_differing_files(folder, files)
    outputs = Outputs(folder)
    for name, text in files.items():
        outputs.add(name, text)
    return outputs.write()


def _geojson_text(frame: gpd.GeoDataFrame) -> str:
    """Return a layer as GeoJSON, with one feature to a line."""
    rounded = shapely.transform(frame.geometry.to_numpy(), lambda lonlat: lonlat.round(_DEGREE_DECIMALS))
    features = frame.set_geometry(rounded).iterfeatures(drop_id=True)
    lines = [json.dumps(feature, ensure_ascii=False) for feature in features]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"


def _refuse_differing_files(folder: Path, files: dict[str, str]) -> None:
    """Raise if the folder has any of the files with other content, since a study is meant to be edited."""
    differing = []
    for name, text in files.items():
        path = folder / name
        if path.is_file() and path.read_bytes() != text.encode():
            differing.append(name)
    if differing:
        raise InputError(
            f"{folder}: already has {', '.join(differing)}, which may hold your edits. Choose another folder with -o."
        )
