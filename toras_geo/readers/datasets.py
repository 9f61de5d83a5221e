"""Choosing the file that holds a layer among those of an archive or a folder, and the reader for its format."""

import os
from pathlib import Path
from typing import NamedTuple

from toras_geo.errors import InputError, listed
from toras_geo.layer_kinds import TRACKS
from toras_geo.readers import gdal_layers, geojson
from toras_geo.readers.kml import read_kml
from toras_geo.readers.tables import cells as tables
from toras_geo.readers.tables.columns import key
from toras_geo.readers.vectors import Vectors
from toras_geo.study import FeatureSource

VECTOR_SUFFIXES = (*gdal_layers.SUFFIXES, *geojson.SUFFIXES, ".kml")
_MULTI_LAYER_SUFFIXES = (".gpkg", ".gdb", ".kml", ".xlsx", ".xlsm")
_FORMATS = "GeoPackage, Shapefile, GeoJSON, KML, FileGDB, FlatGeobuf, CSV and xlsx"


class Dataset(NamedTuple):
    """The file that holds a layer's rows."""

    path: Path
    layer: str | None  # the layer or sheet that is still to be chosen inside it
    others: list[str]  # the names of the files that could have been read, and are not


def read_vector_file(path: Path, layer: str | None, *, usual_name: str, encoding: str | None, has_crs: bool) -> Vectors:
    """Read a file with one of `VECTOR_SUFFIXES`, for our layer `usual_name`, which `has_crs` in the study or not."""
    suffix = path.suffix.lower()
    is_tracks = usual_name == TRACKS  # only their heights and M values are used
    if suffix in geojson.SUFFIXES:
        return geojson.read_geojson(path, encoding=encoding, has_crs=has_crs)
    if suffix == ".kml":
        return read_kml(path, layer, encoding=encoding, with_heights=is_tracks)
    return gdal_layers.read_gdal_layer(path, layer, usual_name=usual_name, encoding=encoding, with_m=is_tracks)


def choose_dataset(files: list[Path], source: FeatureSource, usual_name: str) -> Dataset:
    """Choose the file that `layer` names; or else the only one; or else the one that has the layer's usual name.

    `layer` is a file's name, with or without its suffix and folders, and may go on with "/" and a layer inside it.
    """
    paths_by_name = _name_datasets(files)
    if not paths_by_name:
        if source.file.name.lower().endswith((".osm", ".pbf")):
            raise InputError("is an OpenStreetMap extract. Turn it into layers with `toras import osm`.")
        raise InputError(f"is not in a format that can be read. These can: {_FORMATS}, also zipped (once).")

    name, inner_layer = _choose_name(list(paths_by_name), source.layer, usual_name)
    return Dataset(paths_by_name[name], inner_layer, others=[other for other in paths_by_name if other != name])


def _choose_name(names: list[str], layer: str | None, usual_name: str) -> tuple[str, str | None]:
    """Return the name of the dataset, and the layer that is still to be chosen inside it."""
    vector_names = [name for name in names if name.lower().endswith(VECTOR_SUFFIXES)]
    likeliest = vector_names or names  # a table beside a vector file is mostly its description
    if layer is not None:
        file_name, _, inner_layer = layer.rpartition("/")
        for name in names:
            if name.casefold() == layer.casefold():
                return name, None
            if name.casefold() == file_name.casefold():
                return name, inner_layer

    wanted_key = key(layer or usual_name)
    named = [name for name in likeliest if key(Path(name).stem) == wanted_key]
    if len(likeliest) == 1 and likeliest[0].lower().endswith(_MULTI_LAYER_SUFFIXES):
        return likeliest[0], layer
    if not named and (layer is not None or len(likeliest) > 1):
        named = [name for name in names if key(Path(name).stem) == wanted_key]
    if len(named) == 1:
        return named[0], None
    if len(likeliest) == 1:
        return likeliest[0], layer
    remedy = f'Name one with layer = "{likeliest[0]}"'
    if with_layers := [name for name in names if name.lower().endswith(_MULTI_LAYER_SUFFIXES)]:
        remedy += f', or a layer inside one as in "{with_layers[0]}/{usual_name}"'
    raise InputError(f"holds several files ({listed(names)}). {remedy}.")


def _name_datasets(files: list[Path]) -> dict[str, Path]:
    """Return the files that can be read, each by its path from the folder that holds them all."""
    # A File Geodatabase is a folder, which counts once for all its files.
    paths = {file.parent if file.parent.suffix.lower() == ".gdb" else file for file in files}
    readable = sorted(path for path in paths if path.suffix.lower() in (*VECTOR_SUFFIXES, *tables.SUFFIXES))
    if not readable:
        return {}
    folder = Path(os.path.commonpath([path.parent for path in readable]))
    return {path.relative_to(folder).as_posix(): path for path in readable}
