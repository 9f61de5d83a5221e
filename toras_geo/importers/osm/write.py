"""The layers and the commented study file that an import writes."""

import json
from pathlib import Path

import geopandas as gpd
import shapely

from toras_geo.errors import InputError
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render


def _geojson(frame: gpd.GeoDataFrame) -> str:
    """One feature to a line, to the centimetre."""
    frame = frame.set_geometry(shapely.transform(frame.geometry.to_numpy(), lambda xy: xy.round(7)))
    features = (json.dumps(feature, ensure_ascii=False) for feature in frame.iterfeatures(drop_id=True))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def write_osm_study(
    folder: Path,
    title: str,
    ends: list[str],
    layers: dict[str, gpd.GeoDataFrame],
    unmapped: list[str],
    notes: list[str],
    max_block_m: int,
) -> list[str]:
    files = {f"{name}.geojson": _geojson(frame) for name, frame in layers.items()}
    files["study.toml"] = render(
        Path(__file__).parent / "templates" / "osm_study.toml",
        title=title,
        ends=ends,
        layers=layers,
        unmapped=unmapped,
        notes=notes,
        max_block_m=max_block_m,
    )
    if others := [
        name
        for name, text in files.items()
        if (folder / name).is_file() and (folder / name).read_bytes() != text.encode()
    ]:
        raise InputError(
            f"{folder}: already has {', '.join(others)}, which may hold your edits. Choose another folder with -o."
        )
    outputs = Outputs(folder)
    for name, text in files.items():
        outputs.add(name, text)
    return outputs.write()
