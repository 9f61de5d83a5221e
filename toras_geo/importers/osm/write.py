"""The layers and the commented study file that an import writes."""

import json
from pathlib import Path

import geopandas as gpd
import shapely

from toras_geo.importers.osm.layers import OsmLayers
from toras_geo.importers.osm.route_keys import RouteKeys
from toras_geo.importers.osm.signals import MAX_BLOCK_M
from toras_geo.route.crs import WGS84
from toras_geo.writers.studies import write_study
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
    return write_study(folder, files)


def _geojson_text(frame: gpd.GeoDataFrame) -> str:
    """Return a layer as GeoJSON, with one feature to a line."""
    rounded = shapely.transform(frame.geometry.to_numpy(), lambda lonlat: lonlat.round(_DEGREE_DECIMALS))
    features = frame.set_geometry(rounded).iterfeatures(drop_id=True)
    lines = [json.dumps(feature, ensure_ascii=False) for feature in features]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"
