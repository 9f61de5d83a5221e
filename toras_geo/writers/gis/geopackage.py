"""Putting layers into a GeoPackage in one transaction, keeping whatever its user has added or changed.

GDAL writes the layers to a draft; SQLite then copies them across. The file is never replaced, so QGIS may have it
open, and edits that are still in its -wal are seen like any others. Only `writers.staging` calls these functions.
"""

import json
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.layer_kinds import LAYER_KINDS, ZONES
from toras_geo.results.database import RECORD, open_database, read_record
from toras_geo.writers.gis import gpkg_tables as tables
from toras_geo.writers.gis.gpkg_draft import Layer, write_draft
from toras_geo.writers.gis.gpkg_styles import STYLES, renew_styles
from toras_geo.writers.gis.gpkg_systems import copy_systems, read_systems

_PLAIN_VERSION = "1"  # of a file that holds only layers and styles, which every release reads
_RECORD_COLUMNS = "fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, key TEXT NOT NULL UNIQUE, value TEXT"


@dataclass(frozen=True)
class Update:
    """Layers to write, and keys for the record.

    With `on_run`, they are added to the run of that id, whose format version stays. Without, they are a new run, and
    take the place of all ours.
    """

    layers: list[Layer]
    record: dict[str, str] = field(default_factory=dict)
    on_run: str | None = None

    @property
    def names(self) -> list[str]:
        """The names of its layers."""
        return [layer.name for layer in self.layers]


@dataclass(frozen=True)
class _Ours:
    """The layers and styles of a file that we wrote, as they were then."""

    layers: dict[str, tables.Known]
    styles: dict[str, str]  # digests, by layer


def create_geopackage(path: Path, update: Update) -> None:
    """Write a new GeoPackage."""
    write_draft(path, update.layers, systems=[])
    with open_database(path, write=True) as database:
        database.execute("BEGIN IMMEDIATE")
        layers = {name: tables.describe(database, name, "main") for name in update.names}
        _write_styles_and_record(database, update, _Ours(layers, styles={}))
        database.execute("COMMIT")


def update_geopackage(path: Path, draft: Path, update: Update, on_commit: Callable[[], None]) -> list[str]:
    """Change a GeoPackage of ours, by way of a `draft`. Returns a line for each thing of the user's that was kept."""
    with open_database(path, write=True) as database:
        _read_ours(database, path, update)
        systems = read_systems(database)
    write_draft(draft, update.layers, systems)

    with open_database(path, write=True) as database:
        database.execute("PRAGMA cache_spill = OFF")  # nothing reaches the file before the commit
        database.execute("ATTACH ? AS new", [str(draft)])
        database.execute("BEGIN IMMEDIATE")
        ours = _read_ours(database, path, update)
        copy_systems(database)
        kept = _replace_layers(database, update, ours.layers)
        kept += _write_styles_and_record(database, update, ours)
        database.execute("COMMIT")
        on_commit()
    return kept


def layers_replaced(path: Path, update: Update) -> set[str]:
    """Return the names of the layers that the update would replace or drop in a GeoPackage of ours."""
    with open_database(path) as database:
        known = _read_ours(database, path, update).layers
        written = {name for name in update.names if not _holds_edits(database, name, known)}
    return written | set(_dropped(update, known))


def _read_ours(database: sqlite3.Connection, path: Path, update: Update) -> _Ours:
    """Read what we wrote in the file. Raises unless it is ours, and still has the run that the update adds to."""
    record = read_record(database, path, "run", "layers", "styles")
    if update.on_run not in (None, record.get("run")):
        raise InputError(f"{path.name}: was run again while this was being worked out. Try again.")
    return _Ours(json.loads(record.get("layers", "{}")), json.loads(record.get("styles", "{}")))


def _dropped(update: Update, known: dict[str, tables.Known]) -> list[str]:
    """List the layers of ours that a new run no longer has."""
    if update.on_run is not None:
        return []
    return [name for name in known if name not in update.names]


def _holds_edits(database: sqlite3.Connection, name: str, known: dict[str, tables.Known]) -> bool:
    """Tell whether this is a layer for editing that has been edited, which a new run leaves as it is."""
    is_editable = name in LAYER_KINDS and LAYER_KINDS[name].is_editable
    return is_editable and tables.is_edited(database, name, known.get(name))


def _replace_layers(database: sqlite3.Connection, update: Update, known: dict[str, tables.Known]) -> list[str]:
    """Put the draft's layers in place, and bring `known` up to date. Returns what was kept."""
    kept = []
    for name in _dropped(update, known):
        kept += tables.remove(database, name, known.pop(name))
    for name in update.names:
        if _holds_edits(database, name, known):
            kept.append(_kept_edits(name))
        else:
            kept += tables.replace(database, name, known.get(name))
            known[name] = tables.describe(database, name, "new")
    theirs = sorted(set(tables.layer_names(database)) - {*known, RECORD, STYLES})
    if theirs and update.on_run is None:
        kept.append(f"Kept your layers: {', '.join(theirs)}.")
    return kept


def _kept_edits(name: str) -> str:
    """Say that an edited layer was kept, and that the results do not rest on it."""
    own = "zones (the layer baseline_zones)" if name == ZONES else name
    return f"Kept your edited {name}. The results use the study's own {own}; `toras whatif` scores yours against them."


def _write_styles_and_record(database: sqlite3.Connection, update: Update, ours: _Ours) -> list[str]:
    """Renew the styles, and record what we have now written. Returns a line if any style of the user's was kept."""
    styles = {layer.name: layer.style for layer in update.layers}
    digests, kept = renew_styles(database, styles, our_layers=set(ours.layers), written=ours.styles)
    record = update.record | {
        "layers": json.dumps(ours.layers),
        "styles": json.dumps(digests),
    }
    tables.create_attribute_table(database, RECORD, _RECORD_COLUMNS)
    if update.on_run is None:
        database.execute(f"DELETE FROM main.{RECORD}")
        record.setdefault("format_version", _PLAIN_VERSION)
    database.executemany(f"INSERT OR REPLACE INTO main.{RECORD} (key, value) VALUES (?, ?)", record.items())
    return kept
