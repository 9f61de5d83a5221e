"""Having GDAL write layers into a new GeoPackage, which is scratch until it is whole."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from toras_geo.files import for_gdal
from toras_geo.results.database import has_table, open_database, quoted
from toras_geo.writers.gis.gpkg_systems import SystemRow, write_systems

_OPTIONS = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}  # QGIS before 3.32 warns of 1.4


@dataclass(frozen=True)
class Layer:
    """A layer of a GeoPackage."""

    name: str
    frame: gpd.GeoDataFrame
    geometry_type: str
    style: str  # QML


def write_draft(path: Path, layers: list[Layer], systems: list[SystemRow]) -> None:
    """Write the layers. Raises OSError if they do not all arrive whole.

    `systems` are those of the file that they are bound for. The draft must number its own the same way, since each
    geometry holds that number.
    """
    try:
        with for_gdal(path) as reachable, _fast_and_quiet():
            if systems:
                pyogrio.write_dataframe(pd.DataFrame({"unused": [0]}), reachable, layer="unused", **_OPTIONS)
                with open_database(path, write=True) as database:
                    write_systems(database, systems)
            for layer in layers:
                _write_layer(reachable, layer)
    except (DataSourceError, DataLayerError) as error:
        raise OSError(f"GDAL could not write the GeoPackage: {error}") from None
    _require_whole(path, layers)


@contextmanager
def _fast_and_quiet() -> Iterator[None]:
    """Keep GDAL from waiting for the disk, and from warning of what does not matter in a draft."""
    previous = pyogrio.get_gdal_config_option("OGR_SQLITE_SYNCHRONOUS")
    pyogrio.set_gdal_config_options({"OGR_SQLITE_SYNCHRONOUS": False})
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    finally:
        pyogrio.set_gdal_config_options({"OGR_SQLITE_SYNCHRONOUS": previous})


def _write_layer(path: Path, layer: Layer) -> None:
    """Add one layer to the draft."""
    pyogrio.write_arrow(
        _to_arrow(layer.frame),
        path,
        layer=layer.name,
        geometry_name="geom",
        geometry_type=layer.geometry_type,
        crs=CRS(layer.frame.crs).to_wkt(),
        **_OPTIONS,
    )


def _to_arrow(frame: gpd.GeoDataFrame) -> pa.Table:
    """Return the frame with each column as dates, numbers or text, and its geometry as WKB."""
    columns = {}
    for name, column in frame.drop(columns="geometry").items():
        if pd.api.types.is_datetime64_any_dtype(column):
            columns[name] = pa.array(column.to_numpy().astype("datetime64[D]"), from_pandas=True)
        elif pd.api.types.is_numeric_dtype(column):
            columns[name] = pa.array(column, from_pandas=True)
        else:
            columns[name] = pa.array(np.asarray(column, dtype=object), pa.string(), from_pandas=True)
    columns["geom"] = pa.array(shapely.to_wkb(frame.geometry.to_numpy()), pa.binary())
    return pa.table(columns)


def _require_whole(path: Path, layers: list[Layer]) -> None:
    """Raise unless each layer has its rows and its index, since GDAL tells of no failure as it closes a file."""
    with open_database(path, write=True) as database:
        for layer in layers:
            is_there = has_table(database, layer.name) and has_table(database, f"rtree_{layer.name}_geom")
            count = f"SELECT count(*) FROM {quoted(layer.name)}"
            if not is_there or database.execute(count).fetchone()[0] != len(layer.frame):
                raise OSError(f"GDAL could not finish the layer {layer.name}")
