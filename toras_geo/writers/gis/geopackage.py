"""Putting layers into a GeoPackage in one transaction, keeping whatever its user has added or changed.

GDAL writes the layers to a scratch file; SQLite then copies them across. The file is never replaced, so QGIS may
have it open, and edits that are still in its -wal are seen like any others.
"""

import hashlib
import json
import sqlite3
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from toras_geo.errors import InputError
from toras_geo.files import for_gdal
from toras_geo.results.database import FORMAT_VERSION, RECORD, ZONES, has_table, opened, read_record
from toras_geo.writers.gis import gpkg_tables as tables

_STYLE_NAME = "TORAS"
_STYLES = """CREATE TABLE layer_styles (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT,
    styleSLD TEXT, useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""
_RECORD = (
    f"CREATE TABLE {RECORD} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, key TEXT NOT NULL UNIQUE, value TEXT)"
)


@dataclass(frozen=True)
class Layer:
    name: str
    frame: gpd.GeoDataFrame
    geometry_type: str
    style: str  # QML


@dataclass(frozen=True)
class Update:
    """With `on_run`, the layers are added to that run's.

    Without, they are a new run, and take the place of all ours.
    """

    layers: list[Layer]
    record: dict[str, str] = field(default_factory=dict)
    on_run: str | None = None


def write_geopackage(path: Path, scratch: Path, update: Update, committed: Callable[[], None]) -> list[str]:
    """Returns a line for each thing of the user's that was kept. `committed` is called straight after the commit."""
    is_new = not path.exists()
    new = scratch / "layers.gpkg"
    with for_gdal(new) as reachable:
        _write_layers(reachable, update.layers, [] if is_new else _systems(path, update))
    with opened(new if is_new else path, write=True) as database:
        database.execute("PRAGMA cache_spill = OFF")  # nothing reaches the file before the commit
        if not is_new:
            database.execute("ATTACH ? AS new", [str(new)])
        database.execute("BEGIN IMMEDIATE")
        earlier = {} if is_new else _check(database, path, update)
        known = json.loads(earlier.get("layers", "{}"))
        kept = [] if is_new else _replace_layers(database, update, known)
        if is_new:
            known = {layer.name: tables.describe(database, layer.name, "main") for layer in update.layers}
        styles = _restyle(database, update, set(known), json.loads(earlier.get("styles", "{}")), kept)
        record = update.record | {
            "format_version": str(FORMAT_VERSION),
            "layers": json.dumps(known),
            "styles": json.dumps(styles),
        }
        _create(database, RECORD, _RECORD)
        database.executemany(f"INSERT OR REPLACE INTO main.{RECORD} (key, value) VALUES (?, ?)", record.items())
        database.execute("COMMIT")
        if not is_new:
            committed()
    if is_new:
        for suffix in ("-wal", "-shm", "-journal"):  # left by a file that was deleted; SQLite would replay them
            path.with_name(path.name + suffix).unlink(missing_ok=True)
        new.replace(path)
        committed()
    return kept


def _check(database: sqlite3.Connection, path: Path, update: Update) -> dict[str, str]:
    record = read_record(database, path, "run", "layers", "styles")
    if update.on_run not in (None, record.get("run")):
        raise InputError(f"{path.name}: was run again while this was being worked out. Try again.")
    return record


def _systems(path: Path, update: Update) -> list[tuple[object, ...]]:
    """The file's coordinate systems. New layers must number theirs the same way, as each geometry holds the number."""
    with opened(path) as database:
        _check(database, path, update)
        return database.execute(f"SELECT {tables.SYSTEM_COLUMNS} FROM gpkg_spatial_ref_sys").fetchall()


def _write_layers(path: Path, layers: list[Layer], systems: list[tuple[object, ...]]) -> None:
    # GeoPackage 1.2, since QGIS before 3.32 warns of 1.4.
    options = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}
    previous = pyogrio.get_gdal_config_option("OGR_SQLITE_SYNCHRONOUS")
    pyogrio.set_gdal_config_options({"OGR_SQLITE_SYNCHRONOUS": False})  # the file is scratch until it is whole
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            if systems:
                pyogrio.write_dataframe(pd.DataFrame({"unused": [0]}), path, layer="unused", **options)
                with closing(sqlite3.connect(path)) as database, database:
                    database.executemany(
                        f"INSERT OR REPLACE INTO gpkg_spatial_ref_sys ({tables.SYSTEM_COLUMNS}) VALUES (?, ?, ?, ?,"
                        " ?, ?)",
                        systems,
                    )
            for layer in layers:
                geometry = {
                    "geometry_name": "geom",
                    "geometry_type": layer.geometry_type,
                    "crs": layer.frame.crs.to_wkt(),
                }
                pyogrio.write_arrow(_arrow(layer.frame), path, layer=layer.name, **geometry, **options)
    finally:
        pyogrio.set_gdal_config_options({"OGR_SQLITE_SYNCHRONOUS": previous})


def _arrow(frame: gpd.GeoDataFrame) -> pa.Table:
    columns = {}
    for name, column in frame.drop(columns="geometry").items():
        if pd.api.types.is_datetime64_any_dtype(column):
            columns[name] = pa.array(column.to_numpy().astype("datetime64[D]"), from_pandas=True)
        elif pd.api.types.is_numeric_dtype(column):
            columns[name] = pa.array(column, from_pandas=True)
        else:
            columns[name] = pa.array(np.asarray(column, dtype=object), pa.string(), from_pandas=True)
    return pa.table(columns | {"geom": pa.array(shapely.to_wkb(frame.geometry.to_numpy()), pa.binary())})


def _replace_layers(database: sqlite3.Connection, update: Update, known: dict[str, tables.Known]) -> list[str]:
    """Brings `known`, the layers that are ours and what they held when we wrote them, up to date."""
    kept, names = [], [layer.name for layer in update.layers]
    tables.copy_systems(database)
    if update.on_run is None:
        for name in [name for name in known if name not in names]:
            kept += tables.remove(database, name, known.pop(name))
    for name in names:
        if name == ZONES and tables.is_edited(database, name, known.get(name)):
            kept.append(
                f"Kept your edited {ZONES}. The results use the study's own zones (the layer baseline_zones); "
                "`toras whatif` scores yours against them."
            )
            continue
        kept += tables.replace(database, name, known.get(name))
        known[name] = tables.describe(database, name, "new")
    if own := sorted(set(tables.layer_names(database)) - {*known, RECORD, "layer_styles"}):
        kept += [f"Kept your layers: {', '.join(own)}."] if update.on_run is None else []
    return kept


def _create(database: sqlite3.Connection, name: str, statement: str) -> None:
    if not has_table(database, name):
        database.execute(statement)
        database.execute(
            "INSERT OR REPLACE INTO main.gpkg_contents (table_name, data_type, identifier, srs_id) VALUES (?,"
            " 'attributes', ?, 0)",
            [name, name],
        )


def _restyle(
    database: sqlite3.Connection, update: Update, ours: set[str], written: dict[str, str], kept: list[str]
) -> dict[str, str]:
    """Renew the styles that are still as we wrote them. Returns the digest of each layer's."""
    _create(database, "layer_styles", _STYLES)
    new = {layer.name: layer.style for layer in update.layers}
    theirs, is_default = set(), set()
    for row, layer, name, qml, default in database.execute(
        "SELECT rowid, f_table_name, styleName, styleQML, useAsDefault FROM main.layer_styles"
    ).fetchall():
        if name == _STYLE_NAME and written.get(layer) == _digest(qml):
            if layer in new or layer not in ours:
                database.execute("DELETE FROM main.layer_styles WHERE rowid = ?", [row])
        else:
            theirs.add((layer, name))
            is_default |= {layer} if default else set()
    for layer, qml in new.items():
        if (layer, _STYLE_NAME) not in theirs:
            database.execute(
                "INSERT INTO main.layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,"
                " styleName, styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', ?, 'geom', ?, ?, '',"
                " ?, '', '')",
                [layer, _STYLE_NAME, qml, layer not in is_default],
            )
    if styled := sorted({layer for layer, _ in theirs} & set(new)):
        kept.append(f"Kept your styles for: {', '.join(styled)}.")
    return {layer: digest for layer, digest in written.items() if layer in ours} | {
        n: _digest(q) for n, q in new.items()
    }


def _digest(qml: object) -> str:
    return hashlib.sha256(str(qml).encode()).hexdigest()[:24]
